//! Holds the run time's notes against the solution.

use std::collections::BTreeSet;
use std::io::{self, Read};

use crate::ask::check::{self, Assertion};
use crate::options::Assumption;
use crate::solved::Solved;

use crate::solution::Access;
use crate::stage_data::constraints::ObjectId;
use crate::stage_data::listing::{SiteId, SymbolId};
use crate::stage_data::opcode::Opcode;

/// The counters before the table, as in `runtime.c`.
pub const HEADER_WORDS: u64 = 5;
const NOBODY: u32 = 0x7fff_ffff;
const EQUAL: u32 = 1;
const DIFFERENT: u32 = 2;
const MISPLACED: u32 = 3;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Violation {
    /// The instruction touched an object that the solution rules out.
    Touched(SiteId, ObjectId),
    /// Two instructions that "never alias" touched the same byte of one object.
    SameByte(SiteId, SiteId),
    Called(SiteId, Option<SymbolId>),
    /// Its pointer was not the one address that it "certainly" is.
    Misplaced(SiteId),
    /// The two pointers of an assertion differed although they "must" alias, or were equal although they "never" do.
    Assertion {
        site: SiteId,
        must: bool,
    },
}

pub struct Verdict {
    pub accesses: u64,
    pub unattributed: u64,
    pub calls: u64,
    /// Notes that did not fit the table.
    pub dropped: u64,
    /// Instructions that touched an object although the solution knows none for them, and so says "may".
    pub unknown_pointers: usize,
    pub violations: Vec<Violation>,
    /// The program's assertions, with what the run showed.
    pub assertions: Vec<Assertion>,
}

pub fn judge(solved: &Solved, notes: impl Read) -> io::Result<Verdict> {
    let (Solved { program, solution, .. }, mut seen) = (solved, BTreeSet::new());
    let mut notes = io::BufReader::with_capacity(1 << 20, notes);
    let mut word = || {
        let mut bytes = [0; 8];
        notes.read_exact(&mut bytes).map(|()| u64::from_ne_bytes(bytes))
    };
    let (accesses, unattributed, calls, _, dropped) = (word()?, word()?, word()?, word()?, word()?);
    let (mut violations, mut unknown) = (BTreeSet::new(), BTreeSet::new());
    // A wild store of the program could reach the notes, so their numbers are checked.
    let access =
        |site: u32| program.sites.get(site as usize).map(|site| Access { pointer: site.operand, size: site.size });
    for note in std::iter::from_fn(|| word().ok()).filter(|&note| note != 0) {
        let (site, other) = ((note >> 31) as u32 & NOBODY, note as u32 & NOBODY);
        let Some(ours) = access(site) else { continue };
        let site = SiteId(site);
        violations.extend(match note >> 62 {
            0 if other == MISPLACED => Some(Violation::Misplaced(site)),
            0 => {
                seen.insert((site, other));
                None
            }
            1 if (other as usize) < program.objects.len() => {
                unknown.extend(solution.class(ours.pointer).is_none().then_some(site));
                (!solution.may_point_to(ours.pointer, ObjectId(other)))
                    .then_some(Violation::Touched(site, ObjectId(other)))
            }
            2 => access(other)
                // A store may give a block a new type.
                .filter(|&theirs| match program.sites[site].opcode {
                    Opcode::Store => !solution.may_overlap(ours, theirs),
                    _ => !solution.may_alias(ours, theirs),
                })
                .map(|_| Violation::SameByte(site, SiteId(other))),
            3 => {
                let (callees, callee) = (
                    solution.callees(ours.pointer).1,
                    ((other as usize) < program.symbols.len()).then_some(SymbolId(other)),
                );
                // A promise may rule out every target.
                let is_unknown = callees.functions.is_empty()
                    && !callees.unseen
                    && (solution.assumptions.is_empty() || solution.class(ours.pointer).is_none());
                let is_listed = |callee: SymbolId| {
                    callees.functions.contains(&callee) || (callees.unseen && solution.is_relayed(program, callee))
                };
                unknown.extend(is_unknown.then_some(site));
                (!is_unknown && !callee.map_or(callees.unseen, is_listed)).then_some(Violation::Called(site, callee))
            }
            _ => None,
        });
    }
    let mut assertions = check::run(solved);
    for assertion in &mut assertions {
        let site = assertion.site;
        assertion.observe(seen.contains(&(site, EQUAL)), seen.contains(&(site, DIFFERENT)));
        violations.extend(assertion.is_refuted.then_some(Violation::Assertion { site, must: assertion.must }));
    }
    // Where one of two instructions has the wrong object, that says it all.
    let wrong: BTreeSet<SiteId> = violations
        .iter()
        .filter_map(|violation| if let Violation::Touched(site, _) = violation { Some(*site) } else { None })
        .collect();
    violations
        .retain(|violation| !matches!(violation, Violation::SameByte(a, b) if wrong.contains(a) || wrong.contains(b)));
    Ok(Verdict {
        accesses,
        unattributed,
        calls,
        dropped,
        unknown_pointers: unknown.len(),
        violations: violations.into_iter().collect(),
        assertions,
    })
}

impl Violation {
    /// The user's promise that this shows to be broken. The analysis is sound without any.
    pub fn broken(self, Solved { program, solution, .. }: &Solved) -> Option<Assumption> {
        let is_misfit = matches!(self, Self::Called(site, Some(callee))
        if program.call_at(site).is_some_and(|call| !call.prototype.fits(program.symbols[callee].symbol.prototype)));
        let likely = if is_misfit { Assumption::TypedCalls } else { Assumption::TypedMemory };
        solution.assumptions.iter().copied().max_by_key(|&assumption| assumption == likely)
    }
}
