//! The attributes of functions, calls and variables, reduced to the few that the analysis goes by.
//!
//! All others promise something, and to ignore a promise only widens an answer. One that the decoder has never heard of
//! may do more, as `byval` does, and so is refused.

use llvm_bitcode::schema::blocks::AttributeCode;
use llvm_bitcode::schema::values::AttrKind;
use rustc_hash::FxHashMap;

use super::fault::{Allowance, Result, damaged, unknown};
use super::fields::Fields;
use super::stream::{Block, Record, known};
use super::types::{Type, Types};
use crate::ir::listing::Touches;
use crate::support::collections::ids::{IdVec, define_id, id_vec};

define_id!(
    /// The attributes of one function, call or variable. The first list is empty.
    ListId
);

/// A function with one of these attributes handles an interrupt.
pub const INTERRUPT: [&str; 2] = ["interrupt", "signal"];
/// `#pragma clang section` leaves these on a variable in place of a section.
const SECTIONS: [&[u8]; 4] = [b"bss-section", b"data-section", b"relro-section", b"rodata-section"];
/// The position of a function's own attributes. That of its result is 0, and its parameters follow.
const OWN: u64 = u32::MAX as u64;

#[derive(Clone, Default)]
pub struct List {
    pub is_naked: bool,
    pub returns_twice: bool,
    pub is_interrupt: bool,
    /// `builtin` on a call overrules `nobuiltin`.
    pub is_builtin: bool,
    pub is_not_builtin: bool,
    /// In this function no name need mean the library's function; or these need not.
    denies_all: bool,
    denied: Vec<Vec<u8>>,
    pub has_section_by_pragma: bool,
    /// Of a function, up to clang 18.
    pub section: Vec<u8>,
    /// The memory that it is said to leave alone.
    never_reads: bool,
    never_writes: bool,
    only_arguments: bool,
    /// Each `byval` parameter with its type, in order.
    by_value: Vec<(u32, Type)>,
}

impl List {
    /// The type of which the callee gets its own copy, for a `byval` parameter.
    #[inline]
    pub fn by_value(&self, parameter: usize) -> Option<Type> {
        let at = self.by_value.binary_search_by_key(&parameter, |&(position, _)| position as usize).ok()?;
        Some(self.by_value[at].1)
    }

    #[inline]
    pub fn denies_any(&self) -> bool {
        self.denies_all || !self.denied.is_empty()
    }

    /// Whether `name` need not mean the library's function here.
    pub fn denies(&self, name: &[u8]) -> bool {
        self.denies_all || self.denied.binary_search_by(|denied| denied.as_slice().cmp(name)).is_ok()
    }

    pub fn touches(&self) -> Touches {
        match (self.never_reads && self.never_writes, self.only_arguments, self.never_writes) {
            (true, ..) => Touches::Nothing,
            (_, false, _) => Touches::Anything,
            (.., true) => Touches::ReadsArguments,
            _ => Touches::UsesArguments,
        }
    }

    fn weight(&self) -> usize {
        self.section.len() + self.by_value.len() + self.denied.iter().map(|name| name.len() + 24).sum::<usize>()
    }

    fn take_named(&mut self, key: &[u8], value: Vec<u8>) {
        self.is_interrupt |= INTERRUPT.iter().any(|name| name.as_bytes() == key);
        self.has_section_by_pragma |= SECTIONS.contains(&key);
        self.denies_all |= key == b"no-builtins";
        self.denied.extend(key.strip_prefix(b"no-builtin-").map(Vec::from));
        if key == b"implicit-section-name" {
            self.section = value;
        }
    }

    fn take(&mut self, kind: AttrKind, number: u64) {
        match kind {
            AttrKind::Naked => self.is_naked = true,
            AttrKind::ReturnsTwice => self.returns_twice = true,
            AttrKind::Builtin => self.is_builtin = true,
            AttrKind::NoBuiltin => self.is_not_builtin = true,
            // Clang 15 spells `memory` with these three.
            AttrKind::ReadNone => (self.never_reads, self.never_writes) = (true, true),
            AttrKind::ReadOnly => self.never_writes = true,
            AttrKind::ArgMemOnly => self.only_arguments = true,
            // Two bits, "reads" and "writes", for each kind of memory, with that of the arguments first. The top byte
            // is the version of this code; a later one promises nothing to us.
            AttrKind::Memory if number >> 56 <= 1 => {
                let effects = number & ((1 << 56) - 1);
                (self.never_reads, self.never_writes) =
                    (effects & 0x5555_5555_5555_5555 == 0, effects & 0xAAAA_AAAA_AAAA_AAAA == 0);
                self.only_arguments = effects >> 2 == 0;
            }
            _ => {}
        }
    }
}

/// The attributes at one position.
enum Group {
    Own(List),
    ByValue(u32, Type),
    Other,
}

pub type Lists = IdVec<ListId, List>;

/// `groups` and `lists` are the two blocks, where the module has them.
pub fn read(groups: Option<Block<'_>>, lists: Option<Block<'_>>, types: &Types, bytes: usize) -> Result<Lists> {
    let (mut record, mut by_id, mut all) = (Record::default(), FxHashMap::default(), id_vec![List::default()]);
    let (Some(mut groups), Some(mut lists)) = (groups, lists) else { return Ok(all) };
    while next(&mut groups, &mut record, AttributeCode::GroupEntry)? {
        let mut fields = Fields(&record.fields);
        by_id.insert(fields.next()?, group(fields, types)?);
    }
    let mut allowance = Allowance::new(bytes, "bytes of attributes");
    while next(&mut lists, &mut record, AttributeCode::Entry)? {
        let (mut own, mut by_value) = (None, Vec::new());
        for id in &record.fields {
            match by_id.get(id).ok_or_else(|| damaged("a group of attributes is missing"))? {
                Group::Own(_) if own.is_some() => return Err(damaged("a function has two groups of attributes")),
                Group::Own(list) => own = Some(list),
                &Group::ByValue(parameter, ty) => by_value.push((parameter, ty)),
                Group::Other => {}
            }
        }
        by_value.sort_unstable();
        allowance.spend(own.map_or(0, List::weight))?;
        all.push(List { by_value, ..own.cloned().unwrap_or_default() });
    }
    Ok(all)
}

fn next(block: &mut Block<'_>, record: &mut Record, expected: AttributeCode) -> Result<bool> {
    match block.next_record(record)? {
        Some(code) if code != expected as u32 => Err(unknown("a record of attributes", code)),
        code => Ok(code.is_some()),
    }
}

fn group(mut fields: Fields<'_>, types: &Types) -> Result<Group> {
    let (position, mut list, mut by_value) = (fields.next()?, List::default(), None);
    while let Some(form) = fields.optional() {
        if let 3 | 4 = form {
            let (key, value) = (text(&mut fields)?, if form == 4 { text(&mut fields)? } else { Vec::new() });
            list.take_named(&key, value);
            continue;
        }
        let kind: AttrKind = known(fields.next()?, "an attribute")?;
        match form {
            6 if kind == AttrKind::ByVal => by_value = Some(types.get(fields.next()?)?),
            _ if kind == AttrKind::ByVal => return Err(unknown("a form of byval", form)),
            // Alone; with a number; with a type that is left out, or that is given.
            0 => list.take(kind, u64::MAX),
            1 => list.take(kind, fields.next()?),
            5 => {}
            6 => drop(types.get(fields.next()?)?),
            // With one range, or with a list of them.
            7 | 8 => {
                let (count, width) = (if form == 8 { fields.next()? } else { 1 }, fields.next()?);
                (0..count).try_for_each(|_| fields.pass_range(width))?;
            }
            _ => return Err(unknown("a form of attribute", form)),
        }
    }
    list.denied.sort_unstable();
    Ok(match (position, by_value) {
        (OWN, _) => Group::Own(list),
        (1..OWN, Some(ty)) => Group::ByValue(position as u32 - 1, ty),
        _ => Group::Other,
    })
}

/// It ends in a zero.
fn text(fields: &mut Fields<'_>) -> Result<Vec<u8>> {
    let length = fields.0.iter().position(|&field| field == 0).unwrap_or(fields.0.len());
    Ok(fields.take(length as u64 + 1)?[..length].iter().map(|&field| field as u8).collect())
}

/// The list that a record's field names.
#[inline]
pub fn list(lists: &Lists, field: u64) -> Result<ListId> {
    if field < lists.len() as u64 { Ok(ListId(field as u32)) } else { Err(damaged("a list of attributes is missing")) }
}
