//! Holds the run time's notes against the solution.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use union_find::{QuickUnionUf, UnionBySize, UnionFind};

use super::record::{ObjectNumbers, Runs};
use crate::ask::check::{self, Assertion};
use crate::ask::solved::Solved;
use crate::ir::constraints::ObjectId;
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::opcode::Opcode;
use crate::ir::program::FunctionId;
use crate::solve::solution::Access;
use crate::support::options::Assumption;

/// As in `runtime/record.h`.
const NOBODY: u32 = 0x7fff_ffff;
const EQUAL: u32 = 1;
const DIFFERENT: u32 = 2;
const MISPLACED: u32 = 3;
const UNATTRIBUTED: u32 = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Violation {
    /// The instruction touched an object that the solution rules out.
    Touched(SiteId, ObjectId),
    /// Two instructions that "never alias" touched the same byte of one object.
    SameByte(SiteId, SiteId),
    Called(SiteId, Option<SymbolId>),
    /// It lies in a function that "nothing can call".
    Ran(SiteId),
    /// Its pointer was not the one address that it "certainly" is.
    Misplaced(SiteId),
    /// The two pointers of an assertion differed although they "must" alias, or were equal although they "never" do.
    Assertion {
        site: SiteId,
        must: bool,
    },
}

pub struct Verdict {
    pub runs: Runs,
    /// The accesses and calls that ran although the solution knows nothing that their pointer points to.
    pub unknown_pointers: Vec<SiteId>,
    /// Those with one cause stand together, and the largest such group first.
    pub violations: Vec<Vec<Violation>>,
    /// The program's assertions, with what the run showed.
    pub assertions: Vec<Assertion>,
}

pub fn judge(solved: &Solved, runs: Runs) -> Verdict {
    let (Solved { program, solution, .. }, numbers) = (solved, ObjectNumbers::new(&solved.program));
    let (mut violations, mut unknown, mut seen) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    // By function: the first of its instructions that ran.
    let mut ran = FxHashMap::<FunctionId, u32>::default();
    // A wild store of the program could reach the notes, so their numbers are checked.
    let access =
        |site: u32| program.sites.get(site as usize).map(|site| Access { pointer: site.operand, size: site.size });
    for &note in &runs.notes {
        let (site, other) = ((note >> 31) as u32 & NOBODY, note as u32 & NOBODY);
        let Some(ours) = access(site) else { continue };
        ran.entry(program.function_of(SiteId(site))).and_modify(|first| *first = site.min(*first)).or_insert(site);
        let (site, has_no_object) = (SiteId(site), solution.sharpest().set(ours.pointer).is_none());
        violations.extend(match note >> 62 {
            0 if other == MISPLACED => Some(Violation::Misplaced(site)),
            0 => {
                unknown.extend((other == UNATTRIBUTED && has_no_object).then_some(site));
                seen.insert((site, other));
                None
            }
            1 => {
                unknown.extend(has_no_object.then_some(site));
                let object = numbers.object(other).filter(|&object| !solution.may_point_to(ours.pointer, object));
                object.map(|object| Violation::Touched(site, object))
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
                let is_listed = |callee: SymbolId| {
                    callees.functions.contains(&callee) || (callees.unseen && solution.is_relayed(program, callee))
                };
                let is_unknown =
                    callees.functions.is_empty() && !callees.is_ruled_out && (callees.is_lost || !callees.unseen);
                unknown.extend(is_unknown.then_some(site));
                (is_unknown || !callee.map_or(callees.unseen, is_listed)).then_some(Violation::Called(site, callee))
            }
            _ => None,
        });
    }
    // A missed call explains why its callee ran.
    if !violations.iter().any(|violation| matches!(violation, Violation::Called(..))) {
        let is_ruled_out = |function: FunctionId| !solved.may_run()[program.functions[function].symbol];
        violations.extend(ran.into_iter().filter(|it| is_ruled_out(it.0)).map(|it| Violation::Ran(SiteId(it.1))));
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
    Verdict { runs, unknown_pointers: unknown.into_iter().collect(), violations: grouped(violations), assertions }
}

/// One lost flow shows at each instruction that goes through it, and for each object that it should have brought. So
/// violations that share an instruction, an object or a function are taken to have one cause.
fn grouped(violations: BTreeSet<Violation>) -> Vec<Vec<Violation>> {
    #[derive(PartialEq, Eq, Hash)]
    enum Part {
        Site(SiteId),
        Object(ObjectId),
        Function(SymbolId),
    }
    let (mut causes, mut first_with) = (QuickUnionUf::<UnionBySize>::new(violations.len()), FxHashMap::default());
    for (at, &violation) in violations.iter().enumerate() {
        let other = match violation {
            Violation::Touched(_, object) => Some(Part::Object(object)),
            Violation::SameByte(_, site) => Some(Part::Site(site)),
            Violation::Called(_, callee) => callee.map(Part::Function),
            Violation::Ran(_) | Violation::Misplaced(_) | Violation::Assertion { .. } => None,
        };
        for part in [Part::Site(violation.site())].into_iter().chain(other) {
            causes.union(at, *first_with.entry(part).or_insert(at));
        }
    }
    let mut groups = FxHashMap::<usize, Vec<Violation>>::default();
    violations.into_iter().enumerate().for_each(|(at, it)| groups.entry(causes.find(at)).or_default().push(it));
    let mut groups: Vec<Vec<Violation>> = groups.into_values().collect();
    groups.sort_by_key(|group| (std::cmp::Reverse(group.len()), group[0]));
    groups
}

impl Verdict {
    pub fn violation_count(&self) -> usize {
        self.violations.iter().map(Vec::len).sum()
    }
}

impl Violation {
    pub fn site(self) -> SiteId {
        let (Self::Touched(site, _)
        | Self::SameByte(site, _)
        | Self::Called(site, _)
        | Self::Ran(site)
        | Self::Misplaced(site)
        | Self::Assertion { site, .. }) = self;
        site
    }

    /// Whether it is a call through a pointer that came from input, which the analysis does not follow.
    pub fn is_lost(self, Solved { program, solution, .. }: &Solved) -> bool {
        matches!(self, Self::Called(site, _) if solution.callees(program.sites[site].operand).1.is_lost)
    }

    /// The user's promise that this shows to be broken. The analysis is sound without any.
    pub fn broken(self, solved @ Solved { program, solution, .. }: &Solved) -> Option<Assumption> {
        let is_misfit = matches!(self, Self::Called(site, Some(callee))
        if program.call_at(site).is_some_and(|call| !call.prototype.fits(program.symbols[callee].symbol.prototype)));
        let likely = if is_misfit { Assumption::TypedCalls } else { Assumption::TypedMemory };
        solution
            .assumptions
            .iter()
            .copied()
            .filter(|_| !self.is_lost(solved))
            .max_by_key(|&assumption| assumption == likely)
    }
}
