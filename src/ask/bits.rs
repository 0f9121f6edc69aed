//! Which bits a load really reads, and which bits a store really changes.
//!
//! A bit-field shares its word with its neighbours. `s.b = 0` loads the word, clears one bit and stores all of it again;
//! `s.a` loads the word and masks it. Such a store replaces what was stored before only in its own bits. Its load and
//! its store have one place in the source, unlike those of `w = w & ~7 | 1`, which assigns all of `w`.

use num_integer::gcd;

use crate::ir::bit_field::{BitField, in_memory};
use crate::ir::constraints::ValueId;
use crate::ir::control::{Control, Term};
use crate::ir::listing::{Site, SiteId};
use crate::ir::opcode::Opcode;
use crate::ir::program::Program;
use crate::solve::shared::points_to::{Place, PointsTo};

/// How many instructions are looked at for the old word in a stored value. Beyond that, it is taken to be there.
const MOST_STEPS: u32 = 64;

/// The bits of an access, from the lowest of the value. A wider access has all bits or an unknown part of them.
pub type Bits = u64;

pub enum Written {
    All,
    /// The other bits keep their values.
    Only(Bits),
    /// Some bits may keep their values.
    Some,
}

struct Body<'a> {
    sites: &'a [Site],
    control: &'a Control,
}

impl<'a> Body<'a> {
    fn around(program: &'a Program, site: SiteId) -> (Self, u32) {
        let function = &program.functions[program.function_of(site)];
        (Self { sites: &program.sites[function.sites], control: &function.control }, site.0 - function.sites.start)
    }

    fn definition(&self, term: Term) -> Option<(Opcode, &'a [Term])> {
        let Term::Instruction(at) = term else { return None };
        Some((self.sites[at as usize].opcode, self.control.terms(at)))
    }

    /// The bits of a value that matter to the instructions that use it, looking through so many shifts.
    fn used(&self, value: u32, width: u32, shifts_left: u32) -> Bits {
        let users =
            (0..self.sites.len() as u32).filter(|&at| self.control.terms(at).contains(&Term::Instruction(value)));
        let (all, within) = (Bits::MAX >> (Bits::BITS - width), |count: i32| (0..width as i32).contains(&count));
        let used_by = |user: u32| match (self.sites[user as usize].opcode, self.control.terms(user)) {
            (Opcode::And, &[_, Term::Number(mask)]) => i64::from(mask) as Bits,
            _ if shifts_left == 0 => all,
            (Opcode::LShr, &[_, Term::Number(count)]) if within(count) => {
                self.used(user, width, shifts_left - 1) << count
            }
            (Opcode::AShr, &[_, Term::Number(count)]) if within(count) => all << count,
            (Opcode::Shl, &[_, Term::Number(count)]) if within(count) => {
                self.used(user, width, shifts_left - 1) >> count
            }
            _ => all,
        };
        users.map(used_by).reduce(|a, b| a | b).unwrap_or(all) & all
    }

    /// Whether a value may have bits of a word that was loaded, in their old places.
    fn keeps(&self, value: Term, is_old: &impl Fn(Term) -> bool, steps: &mut u32) -> bool {
        *steps += 1;
        match self.definition(value) {
            _ if *steps > MOST_STEPS => true,
            Some((Opcode::And | Opcode::Or | Opcode::Xor | Opcode::Select | Opcode::Phi | Opcode::Freeze, terms)) => {
                terms.iter().any(|&term| is_old(term) || self.keeps(term, is_old, steps))
            }
            _ => false,
        }
    }
}

/// The bits of a load that the program goes on to use.
pub fn read(program: &Program, load: SiteId) -> Option<Bits> {
    let (Site { opcode, size, .. }, (body, at)) = (program.sites[load], Body::around(program, load));
    (opcode == Opcode::Load && (1..=8).contains(&size)).then(|| body.used(at, 8 * size, 2))
}

/// `may_overlap` tells whether a load may read the memory that the store writes.
pub fn written(program: &Program, store: SiteId, may_overlap: impl Fn(&Site) -> bool) -> Written {
    let (Site { opcode, operand, size, loc, .. }, (body, at)) = (program.sites[store], Body::around(program, store));
    let (Opcode::Store, &[value, _]) = (opcode, body.control.terms(at)) else { return Written::All };
    let load = |term: Term| match term {
        Term::Instruction(at) => Some(&body.sites[at as usize]).filter(|site| site.opcode == Opcode::Load),
        _ => None,
    };
    // `*word = *word & keep | new`, as clang writes it.
    if let Some((Opcode::Or, &[kept, new])) = body.definition(value)
        && let Some((Opcode::And, &[old, Term::Number(keep)])) = body.definition(kept)
        && load(old).is_some_and(|old| old.operand == operand && old.loc == loc && old.size == size && size <= 8)
        && let Some(new) = may_be_set(&body, new)
        && matches!(old, Term::Instruction(old) if old < at && (old + 1..at).all(|it| is_pure(&body.sites[it as usize])))
    {
        return Written::Only(!(i64::from(keep) as Bits) | new);
    }
    if body.keeps(value, &|term| load(term).is_some_and(&may_overlap), &mut 0) { Written::Some } else { Written::All }
}

/// Whether a load or a store shares the word of a bit-field, but is for other bits. `storage` is the bit-field's address.
pub fn is_for_neighbour(program: &Program, layer: &PointsTo, site: SiteId, storage: ValueId, field: BitField) -> bool {
    let Site { opcode, operand, size, .. } = program.sites[site];
    if program.functions[program.function_of(site)].control.blocks.is_empty() {
        return false;
    }
    let bits = match written(program, site, |_| true) {
        Written::Only(bits) => Some(bits),
        _ if opcode == Opcode::Load => read_by_itself(program, site),
        _ => None,
    };
    let places = |value: ValueId| {
        layer.set(value).filter(|&set| !layer.sets[set].external).map(|set| &layer.places[layer.sets[set].places])
    };
    let (Some(bits), Some(ours), Some(theirs), 1..=8) = (bits, places(storage), places(operand), size) else {
        return false;
    };
    let bits = in_memory(bits, size, program.triple.as_bytes());
    let meet = |ours: &Place, theirs: &Place| {
        let (apart, step) = (i64::from(ours.offset) - i64::from(theirs.offset), gcd(ours.stride, theirs.stride));
        let is_possible = |distance: &i64| distance.abs_diff(apart).is_multiple_of(step.into());
        let mut distances = (1 - field.bytes().min(64) as i64..i64::from(size)).filter(is_possible);
        ours.region == theirs.region && distances.any(|distance| field.meets(bits, distance))
    };
    !ours.iter().any(|ours| theirs.iter().any(|theirs| meet(ours, theirs)))
}

/// The bits that a load is for. One that only feeds the store of a bit-field is for none.
fn read_by_itself(program: &Program, load: SiteId) -> Option<Bits> {
    let (Site { operand, loc, .. }, function) = (program.sites[load], program.function_of(load));
    let mut after = (load.0 + 1..program.functions[function].sites.end).map(SiteId);
    let next = after.find(|&site| !is_pure(&program.sites[site]))?;
    let (body, at) = Body::around(program, load);
    let users = (0..body.sites.len() as u32).filter(|&it| body.control.terms(it).contains(&Term::Instruction(at)));
    let is_own = program.sites[next].operand == operand && program.sites[next].loc == loc && users.count() == 1;
    if is_own && matches!(written(program, next, |_| true), Written::Only(_)) { Some(0) } else { read(program, load) }
}

fn is_pure(site: &Site) -> bool {
    matches!(site.opcode, Opcode::And | Opcode::Or | Opcode::Shl)
}

/// The bits that may be 1 in the new value of a bit-field.
fn may_be_set(body: &Body<'_>, value: Term) -> Option<Bits> {
    let masked = |value: Term| match (value, body.definition(value)) {
        (Term::Number(bits), _) | (_, Some((Opcode::And, &[_, Term::Number(bits)]))) => Some(i64::from(bits) as Bits),
        _ => None,
    };
    match body.definition(value) {
        Some((Opcode::Shl, &[value, Term::Number(count)])) => masked(value)?.checked_shl(count.try_into().ok()?),
        _ => masked(value),
    }
}
