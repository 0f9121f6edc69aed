//! The events in a block's life, and the findings that they make.

use super::Run;
use crate::ask::lifetimes::path::state::{Event, Fate, State, Status};
use crate::ask::lifetimes::path::symbols::{Expression, Sym, Taken, Value};
use crate::ask::lifetimes::{Happening, Loss, Misuse, MisuseKind, Path, Resource};
use crate::ir::control::Term;
use crate::ir::listing::{Site, SiteId};
use crate::ir::opcode::Opcode;
use crate::support::collections::graph;

/// For how many pointers from its caller's memory a path remembers that it has used them.
const MOST_USED_INSIDE: usize = 6;

impl Run<'_> {
    pub(super) fn event(&self, at: u32, inner: Option<SiteId>) -> Event {
        let site = self.site(at);
        Event { site, inner: inner.unwrap_or(site), wrapper: site, time: self.time() }
    }

    pub(super) fn begin_life(&mut self, state: &mut State, fate: Fate) {
        if let Some(born) = fate.born {
            self.found.births.entry(born.inner).or_default().entry(born.site).or_insert(false);
        }
        state.fates.retain(|it| it.root != fate.root);
        state.fates.push(fate);
    }

    /// The memory at a pointer is read or written; by `inner`, if that is in a callee.
    pub(super) fn touch(&mut self, state: &mut State, pointer: Value, at: u32, inner: Option<SiteId>) {
        let root = self.symbols.root(pointer);
        match self.symbols.get(root) {
            _ if state.status(root) == Some(Status::Freed) => {
                return self.misuse(state, root, MisuseKind::UseAfterFree, self.event(at, inner));
            }
            Expression::Parameter(index) => state.used |= 1u32.checked_shl(index).unwrap_or(0),
            Expression::Held(..) if self.symbols.is_input(root) && self.symbols.notes[root].depth == 1 => {
                if state.used_inside.len() < MOST_USED_INSIDE && !state.used_inside.contains(&root) {
                    state.used_inside.push(root);
                }
            }
            _ => return,
        }
        self.symbols.notes[root].first_use.get_or_insert(inner.unwrap_or(SiteId(self.first + at)));
    }

    pub(super) fn free(&mut self, state: &mut State, pointer: Value, resource: Resource, event: Event) {
        let note = self.symbols.notes[pointer.base];
        let root = note.root;
        // `close(i + 1)` is about another descriptor, and `munmap` may take a part.
        let is_whole = note.is_exact && (resource == Resource::Memory && !note.is_number || pointer == root.into());
        match self.symbols.get(root) {
            Expression::Zero | Expression::Global(_) | Expression::Local(_) => return,
            _ if state.facts.range(&self.symbols, root.into()).high() <= 0 => return,
            _ if !is_whole => return state.hand_on(&mut self.symbols, pointer, Status::HandedOn),
            _ if state.status(root) == Some(Status::Freed) => {
                return self.misuse(state, root, MisuseKind::DoubleFree, event);
            }
            Expression::Held(..) if !self.symbols.is_input(root) => self.symbols.take(Taken::Itself(root)),
            _ => {}
        }
        for value in Vec::from_iter(state.stored(&self.symbols, |it| it == root)) {
            state.drop_pointer(&self.symbols, value, (event.site, event.time));
        }
        state.cells.retain(|cell| self.symbols.root(cell.address) != root);
        let old = state.fate(root).copied();
        let (born, resource) = old.map_or((None, resource), |it| (it.born, it.resource));
        self.has_other_fate.extend(born.map(|it| it.site));
        state.fates.retain(|it| it.root != root);
        state.fates.push(Fate { freed: Some(event), ..Fate::new(root, Status::Freed, resource, born) });
    }

    /// The steps from the first of these events to the last, on the way to `step`.
    fn path(&self, mut step: u32, events: &[(Event, Happening)]) -> Path {
        let mut path = Vec::new();
        for (at, &(event, happening)) in events.iter().enumerate().rev() {
            path.push((event.inner, happening));
            let calls = [event.wrapper, event.site].into_iter().filter(|&it| it != event.inner);
            path.extend(calls.map(|it| (it, Happening::Call)));
            while at > 0 && step > events[at - 1].0.time {
                let (site, happening, before) = self.trail[step as usize - 1];
                path.extend((step <= event.time).then_some((site, happening)));
                step = before;
            }
        }
        path.dedup();
        path.reverse();
        path
    }

    fn misuse(&mut self, state: &mut State, root: Sym, kind: MisuseKind, event: Event) {
        let Some(&Fate { resource, born, freed: Some(freed), .. }) =
            state.fate(root).filter(|_| !state.is_void(&self.symbols, root))
        else {
            return;
        };
        // One finding tells of all later uses on the path, but for a second `free`.
        let is_told = |it: &Misuse| {
            it.freed_at == freed.site
                && (it.site == event.site || (it.kind, kind) == (MisuseKind::UseAfterFree, MisuseKind::UseAfterFree))
        };
        if !self.found.misuses.iter().any(is_told) {
            let last = (event, if kind == MisuseKind::DoubleFree { Happening::SecondFree } else { Happening::Use });
            let events = Vec::from_iter(
                born.map(|it| (it, Happening::Allocation)).into_iter().chain([(freed, Happening::Free), last]),
            );
            let (path, allocated_at) = (self.path(state.trail, &events), born.map(|it| it.site));
            self.found.misuses.push(Misuse {
                kind,
                resource,
                site: event.site,
                freed_at: freed.site,
                allocated_at,
                path,
            });
        }
    }

    /// No variable leads to these roots any more, and this is one of them. Gives whether the path is done with it.
    pub(super) fn ends(&mut self, state: &State, root: Sym, all: &[Sym], block: u32, jump_back: Option<u32>) -> bool {
        let fate = *state.fate(root).expect("it has a fate");
        let end = self.dropped(fate).or(jump_back.map(|at| (self.event(at, None), Happening::NextTrip)));
        match end {
            _ if self.layout.is_doomed[block as usize] && fate.status == Status::Owned => {}
            None if fate.status == Status::Owned => return false,
            end => self.lose(state, fate, all, end),
        }
        true
    }

    pub(super) fn dropped(&self, fate: Fate) -> Option<(Event, Happening)> {
        let (site, time) = fate.dropped?;
        let is_store = self.program.sites[site].opcode == Opcode::Store;
        Some((
            Event { site, inner: site, wrapper: site, time },
            if is_store { Happening::Overwrite } else { Happening::HolderGone },
        ))
    }

    /// A path is at the end of a block, and of `all` with it.
    pub(super) fn lose(&mut self, state: &State, fate: Fate, all: &[Sym], end: Option<(Event, Happening)>) {
        let Some(born) = fate.born.filter(|_| !state.is_void(&self.symbols, fate.root)) else { return };
        // The members of a lost struct go without saying, if one call has made them all.
        let is_twin = |root: Sym| {
            root != fate.root
                && all.contains(&root)
                && state.fate(root).is_some_and(|it| {
                    it.status == fate.status && it.born.is_some_and(|it| it.site == born.site) && root < fate.root
                })
        };
        let is_member = state.stored(&self.symbols, is_twin).any(|it| self.symbols.root(it) == fate.root);
        // One call may give several blocks, or one of several.
        let is_beside = |wrapper: SiteId| {
            state.fates.iter().any(|it| {
                it.status == Status::Owned
                    && all.contains(&it.root)
                    && it.born.is_some_and(|it| (it.site, it.wrapper) == (born.site, wrapper))
            })
        };
        let is_told = self
            .found
            .losses
            .iter()
            .any(|it| it.site == born.site && (it.wrapper == born.wrapper || !is_beside(it.wrapper)));
        match (fate.status, end) {
            (Status::Owned, Some(end)) if !is_member && !is_told => {
                let path = self.path(state.trail, &[(born, Happening::Allocation), end]);
                let Event { site, wrapper, .. } = born;
                self.found.losses.push(Loss { resource: fate.resource, site, wrapper, is_always: true, path });
            }
            (Status::Owned, _) => {}
            (Status::Unseen(blame), _) => _ = self.found.left_out.entry(born.site).or_insert(blame),
            _ => _ = self.has_other_fate.insert(born.site),
        }
    }

    /// Reports what is left in globals alone, out of which nothing will take it.
    pub(super) fn strand(&mut self, state: &mut State, result: Value, at: u32) {
        for fate in Vec::from_iter(state.fates.iter().copied().filter(|it| it.status == Status::Owned)) {
            let is_it = |value: Value| self.symbols.root(value) == fate.root;
            let holders =
                state.cells.iter().filter(|it| it.value().is_some_and(is_it)).map(|it| self.symbols.root(it.address));
            let holders = Vec::from_iter(holders.filter(|&it| !matches!(self.symbols.get(it), Expression::Local(_))));
            let happening = match holders.iter().all(|&it| self.is_dead_end(it)) {
                // For memory, the points-to sets tell that.
                true if holders.is_empty() || fate.resource == Resource::Memory => continue,
                true => Happening::LeftInGlobal,
                false if holders.iter().all(|&it| self.is_set_before_use(it)) => Happening::LeftToBeOverwritten,
                false => continue,
            };
            if !state.reach(&self.symbols, [result]).contains(&fate.root) {
                self.lose(state, fate, &[], Some((self.event(at, None), happening)));
                state.fates.retain(|it| it.root != fate.root);
            }
        }
    }

    /// Whether it is a global that only this function loads, and never for what an earlier call has left there.
    fn is_set_before_use(&self, root: Sym) -> bool {
        let Expression::Global(global) = self.symbols.get(root) else { return false };
        let first_access = |block: u32| {
            let is_it =
                |&at: &u32| matches!(self.control.terms(at).last(), Some(&Term::Address(it, _)) if it == global);
            self.control.block(block).find(is_it).map(|at| self.sites[at as usize])
        };
        let sets_all = |it: Site| it.opcode == Opcode::Store && it.size == self.program.symbols[global].symbol.size;
        let next = |block: u32| {
            self.layout.successors.get(block).iter().copied().filter(move |_| first_access(block).is_none())
        };
        self.is_own(global)
            && (0..)
                .zip(graph::reachable(self.control.block_count(), [0], next))
                .all(|(block, is_reached)| !is_reached || first_access(block).is_none_or(sets_all))
    }

    pub(super) fn finish_findings(&mut self) {
        for loss in &mut self.found.losses {
            let was_shown = self.found.left_out.remove(&loss.site).is_some();
            loss.is_always = self.summary.is_whole && !was_shown && !self.has_other_fate.contains(&loss.site);
        }
    }
}
