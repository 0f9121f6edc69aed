//! The records of a module's functions, variables, aliases and ifuncs.

use std::borrow::Cow;

use llvm_bitcode::schema::values::Linkage as Stated;

use super::attributes::{self, ListId, Lists};
use super::fault::{Result, damaged, ensure, unknown};
use super::stream::known;
use super::types::{Shape, Type, Types};
use super::values::{Value, absolute};
use crate::ir::control;
use crate::ir::listing::{Linkage, SymbolKind};

pub struct Symbol<'b> {
    pub name: Cow<'b, [u8]>,
    pub kind: SymbolKind,
    /// Of the variable or the function itself, and of its address.
    pub ty: Type,
    pub address_type: Type,
    pub linkage: Linkage,
    /// A declaration that may stay undefined.
    pub is_weak_reference: bool,
    pub has_one_definition_rule: bool,
    /// The loader cannot put another definition in its place.
    pub binds_locally: bool,
    /// Only the optimiser gives this mark.
    pub has_local_unnamed_address: bool,
    pub is_read_only: bool,
    /// As `setjmp` does.
    pub returns_twice: bool,
    /// Counted from 1 among the module's sections; 0 for none.
    pub section: usize,
    pub attributes: ListId,
    pub calling_convention: u64,
    /// A variable's initializer, an alias's target, an ifunc's resolver, a function's personality.
    pub operand: Option<Value>,
    /// The constants that lie at the start of a function's code and just before it: its prologue and its prefix.
    pub data_in_code: [Option<Value>; 2],
}

/// Where a kind of record has each field. All start with the name's place in the table of strings, and the type.
struct Columns {
    /// How many clang 15 writes at least, and how many clang 22 does at most.
    least: usize,
    most: usize,
    visibility: usize,
    unnamed_address: usize,
    binds_locally: usize,
}

const LINKAGE: usize = 5;
const VARIABLE: Columns = Columns { least: 8, most: 20, visibility: 8, unnamed_address: 10, binds_locally: 15 };
const FUNCTION: Columns = Columns { least: 19, most: 21, visibility: 9, unnamed_address: 11, binds_locally: 17 };
const ALIAS: Columns = Columns { least: 11, most: 13, visibility: 6, unnamed_address: 9, binds_locally: 10 };
const IFUNC: Columns = Columns { least: 7, most: 10, visibility: 6, unnamed_address: usize::MAX, binds_locally: 7 };

pub struct Tables<'t, 'b> {
    pub strings: &'b [u8],
    pub types: &'t Types,
    pub attributes: &'t Lists,
    pub sections: usize,
}

pub fn read<'b>(kind: SymbolKind, fields: &[u64], tables: &Tables<'_, 'b>) -> Result<Symbol<'b>> {
    let columns = match kind {
        SymbolKind::Variable => VARIABLE,
        SymbolKind::Function => FUNCTION,
        SymbolKind::Alias => ALIAS,
        SymbolKind::IFunc => IFUNC,
    };
    ensure(fields.len() >= columns.least, "the record of a symbol is too short")?;
    // A field that is added later means "as before" where it is 0.
    if let Some(more) = fields.iter().skip(columns.most).find(|&&field| field != 0) {
        return Err(unknown("a property of a symbol", more));
    }
    let (field, types) = (|at: usize| fields.get(at).copied().unwrap_or(0), tables.types);
    let counted_from_one = |at: usize| field(at).checked_sub(1).map(absolute);
    let (space, is_defined, operand, section, attributes) = match kind {
        SymbolKind::Variable => (field(3) >> 2, field(4) != 0, counted_from_one(4), field(7), field(14)),
        SymbolKind::Function => (field(18), field(4) == 0, counted_from_one(16), field(8), field(6)),
        SymbolKind::Alias | SymbolKind::IFunc => (field(3), true, Some(absolute(field(4))), 0, 0),
    };
    let (ty, stated) = (types.get(field(2))?, known(field(LINKAGE), "a linkage")?);
    match kind {
        SymbolKind::Function => drop(types.signature(ty)?),
        SymbolKind::Variable => ensure(field(3) & 2 != 0, "a variable has no type")?,
        _ => {}
    }
    ensure(section <= tables.sections as u64, "a section is missing")?;
    let name = usize::try_from(field(0)).ok().zip(usize::try_from(field(1)).ok());
    let name = name.and_then(|(start, length)| tables.strings.get(start..)?.get(..length));
    let name = name.ok_or_else(|| damaged("the name of a symbol is missing"))?;
    let (linkage, attributes) = (linkage(stated)?, attributes::list(tables.attributes, attributes)?);
    let returns_twice =
        tables.attributes[attributes].returns_twice || str::from_utf8(name).is_ok_and(control::returns_twice);
    Ok(Symbol {
        name: name.into(),
        kind,
        ty,
        address_type: types.find(Shape::Pointer { space })?,
        linkage: if is_defined { linkage } else { Linkage::Undefined },
        is_weak_reference: stated == Stated::ExternWeak,
        has_one_definition_rule: matches!(stated, Stated::WeakOdr | Stated::LinkOnceOdr),
        binds_locally: field(columns.binds_locally) != 0 || field(columns.visibility) != 0,
        has_local_unnamed_address: field(columns.unnamed_address) == 2,
        is_read_only: kind == SymbolKind::Variable && field(3) & 1 != 0,
        returns_twice: kind == SymbolKind::Function && returns_twice,
        section: section as usize,
        attributes,
        calling_convention: if kind == SymbolKind::Function { field(3) } else { 0 },
        operand,
        data_in_code: [12, 15].map(|at| counted_from_one(at).filter(|_| kind == SymbolKind::Function)),
    })
}

fn linkage(stated: Stated) -> Result<Linkage> {
    Ok(match stated {
        Stated::Internal | Stated::Private | Stated::Appending => Linkage::Local,
        Stated::AvailableExternally => Linkage::Copied,
        Stated::External => Linkage::Strong,
        Stated::Common => Linkage::Common,
        Stated::ExternWeak | Stated::WeakAny | Stated::WeakOdr | Stated::LinkOnceAny | Stated::LinkOnceOdr => {
            Linkage::Weak
        }
        other => return Err(unknown("a linkage", other as u8)),
    })
}

impl Symbol<'_> {
    pub fn has_body(&self) -> bool {
        self.kind == SymbolKind::Function && self.linkage != Linkage::Undefined
    }

    /// Up to clang 18, calls of these carry the debug info of variables. They count as no instructions, as in later LLVMs.
    pub fn is_debug_intrinsic(&self) -> bool {
        self.kind == SymbolKind::Function && !self.has_body() && self.name.starts_with(b"llvm.dbg.")
    }
}
