//! The state of one path: its variables, and what has become of each block.

use super::facts::Facts;
use super::memory::{Cell, Content};
use super::symbols::{Expression, Sym, Symbols, Taken, Value, has_bit};
use crate::ask::lifetimes::Resource;
use crate::ir::constraints::ValueId;
use crate::ir::listing::{SiteId, SymbolId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// The function must free it, or leave it where its caller can.
    Owned,
    /// It may have a new owner, or be freed. Of a local: other code may have its address.
    HandedOn,
    /// The same, but only since unseen code has got it: this function, or one behind a pointer.
    Unseen(Option<SymbolId>),
    Freed,
}

/// An allocation or a `free`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    /// The call in this function.
    pub site: SiteId,
    /// The call of the library, which may lie in a function that this one calls.
    pub inner: SiteId,
    /// The outermost call on the way out that gives the block as its result.
    pub wrapper: SiteId,
    /// How long the trail was then.
    pub time: u32,
}

#[derive(Clone, Copy, Debug)]
pub struct Fate {
    pub root: Sym,
    pub status: Status,
    pub resource: Resource,
    pub born: Option<Event>,
    pub freed: Option<Event>,
    /// The latest instruction that has done away with a pointer to it, and the time.
    pub dropped: Option<(SiteId, u32)>,
    /// It lies in an array of unknown length. Any loop or call may free it.
    pub is_element: bool,
}

impl Fate {
    pub fn new(root: Sym, status: Status, resource: Resource, born: Option<Event>) -> Self {
        Self { root, status, resource, born, freed: None, dropped: None, is_element: false }
    }

    /// Whether a finding may come of it.
    pub fn is_at_stake(&self) -> bool {
        matches!(self.status, Status::Owned | Status::Freed)
    }
}

#[derive(Clone, Copy)]
pub struct Fresh {
    pub address: Value,
    pub pointer: ValueId,
}

/// A symbol in which the paths of a rough join differed, while a block was at stake. A test of one such symbol fits some
/// path; a test of a second one may fit none.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Blurred {
    pub join: u32,
    pub sym: Sym,
    pub has_tested_other: bool,
}

/// A path's way through one loop.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Trip {
    pub header: u32,
    pub count: u8,
    /// The latest test in the header compared two numbers.
    pub is_counted: bool,
    /// What the loop changes is unknown by now, so this trip stands for all later ones.
    pub is_widened: bool,
    /// The state at the start of the trip, among those that the run keeps.
    pub start: u32,
}

#[derive(Clone, Default)]
pub struct State {
    /// By instruction, sorted: the results, and what the plain locals hold.
    pub locals: Vec<(u32, Value)>,
    /// Sorted.
    pub cells: Vec<Cell>,
    /// Of the blocks, of whatever is freed, and of the locals that are handed on.
    pub fates: Vec<Fate>,
    pub facts: Facts,
    /// With a bit for each parameter that is handed on, and for each whose memory is touched.
    pub handed_on: u32,
    pub used: u32,
    /// The same for those that cannot be null, since every path that this one stands for has gone through them.
    pub dereferenced: u32,
    /// The pointers from the caller's memory whose own memory is touched.
    pub used_inside: Vec<Sym>,
    /// Shared memory that the path has read or written, and that nothing may have changed since.
    pub fresh: Vec<Fresh>,
    /// The cells do not show all that has been written.
    pub writes_more: bool,
    pub blurred: Vec<Blurred>,
    /// A `realloc` has failed, which may happen whatever the caller has done.
    pub has_failed: bool,
    pub trips: Vec<Trip>,
    /// The latest step, as a position in the run's trail, counted from 1.
    pub trail: u32,
}

impl State {
    pub fn local(&self, at: u32) -> Option<Value> {
        self.locals.binary_search_by_key(&at, |it| it.0).ok().map(|index| self.locals[index].1)
    }

    /// Gives the old value.
    pub fn set(&mut self, at: u32, value: Value) -> Option<Value> {
        match self.locals.binary_search_by_key(&at, |it| it.0) {
            Ok(index) => return Some(std::mem::replace(&mut self.locals[index].1, value)),
            Err(index) => self.locals.insert(index, (at, value)),
        }
        None
    }

    pub fn fate(&self, root: Sym) -> Option<&Fate> {
        self.fates.iter().find(|fate| fate.root == root)
    }

    pub fn fate_mut(&mut self, root: Sym) -> Option<&mut Fate> {
        self.fates.iter_mut().find(|fate| fate.root == root)
    }

    pub fn status(&self, root: Sym) -> Option<Status> {
        self.fate(root).map(|fate| fate.status)
    }

    /// Whether the path has shown it to be null, a failure, or one of the three standard descriptors.
    pub fn is_void(&self, symbols: &Symbols, root: Sym) -> bool {
        self.facts.range(symbols, root.into()).high() <= if symbols.notes[root].is_number { 2 } else { 0 }
    }

    /// Nothing comes of a block that is not there.
    pub fn drop_void(&mut self, symbols: &Symbols) {
        while let Some(at) = self.fates.iter().position(|it| it.is_at_stake() && self.is_void(symbols, it.root)) {
            let root = self.fates.remove(at).root;
            self.cells.retain(|it| symbols.root(it.address) != root);
        }
    }

    /// What it costs to copy or to compare it.
    pub fn size(&self) -> usize {
        8 + self.locals.len() + 2 * self.cells.len() + self.fates.len() + self.facts.0.len()
    }

    /// Whether only this function can reach an object.
    pub fn is_private(&self, symbols: &Symbols, root: Sym) -> bool {
        match symbols.get(root) {
            Expression::Local(_) => self.fate(root).is_none(),
            Expression::Block(_) => self.status(root) == Some(Status::Owned),
            _ => false,
        }
    }

    /// Whether what is stored in an object is handed on by that.
    pub fn is_handed_on(&self, symbols: &Symbols, root: Sym) -> bool {
        match symbols.get(root) {
            Expression::Parameter(index) => has_bit(self.handed_on, index),
            Expression::Global(_) => false,
            _ => !self.is_private(symbols, root),
        }
    }

    /// Gives up on finding a leak of what a value points to, and of all that is stored there.
    pub fn hand_on(&mut self, symbols: &mut Symbols, value: Value, status: Status) {
        let root = symbols.root(value);
        match (symbols.get(root), self.status(root)) {
            (Expression::Pair(a, b), _) => [a, b].into_iter().for_each(|it| self.hand_on(symbols, it, status)),
            (_, Some(old @ (Status::Owned | Status::Unseen(_))))
                if old == Status::Owned || status == Status::HandedOn =>
            {
                self.fate_mut(root).into_iter().for_each(|fate| fate.status = status);
                self.hand_on_contents(symbols, root, status);
            }
            (Expression::Local(_), None) => {
                self.fates.push(Fate::new(root, status, Resource::Memory, None));
                self.hand_on_contents(symbols, root, status);
            }
            (Expression::Parameter(index), None) if has_bit(symbols.takeable[0], index) => {
                self.handed_on |= 1u32.checked_shl(index).unwrap_or(0);
            }
            (Expression::Held(_, size), None) if size >= 4 => symbols.take(Taken::Itself(root)),
            _ => {}
        }
    }

    /// The same for what is stored there alone.
    pub fn hand_on_contents(&mut self, symbols: &mut Symbols, root: Sym, status: Status) {
        symbols.take(Taken::Contents(root));
        for at in 0..self.cells.len() {
            let cell = self.cells[at];
            match cell.content {
                _ if !symbols.lineage(symbols.root(cell.address)).any(|it| it == root) => {}
                Content::Value(value) => self.hand_on(symbols, value, status),
                Content::CopyOf(source) => symbols.take(Taken::Contents(symbols.root(source))),
                Content::Zeros => {}
            }
        }
    }

    /// A callee may have taken this, whose root has that value here.
    pub fn take(&mut self, symbols: &mut Symbols, taken: Taken, value: Value, status: Status) {
        let root = symbols.root(value);
        match taken {
            Taken::Itself(_) => self.hand_on(symbols, value, status),
            Taken::Contents(_) => self.hand_on_contents(symbols, root, status),
            Taken::Numbers(_) => {
                for inner in self.reach(symbols, [value]) {
                    match symbols.notes[inner].is_number {
                        true => self.hand_on(symbols, inner.into(), status),
                        false => symbols.take(Taken::Numbers(inner)),
                    }
                }
            }
        }
    }

    pub fn hand_on_elements(&mut self, symbols: &mut Symbols, among: impl Fn(Sym) -> bool) {
        while let Some(fate) =
            self.fates.iter().find(|it| it.is_element && it.status == Status::Owned && among(it.root))
        {
            self.hand_on(symbols, fate.root.into(), Status::HandedOn);
        }
    }

    pub fn mind_dereference(&mut self, symbols: &Symbols, pointer: Value) {
        if let Expression::Parameter(index) = symbols.get(symbols.root(pointer)) {
            self.dereferenced |= 1u32.checked_shl(index).unwrap_or(0);
        }
    }

    /// Notes that one pointer to it is gone, in case that was the last.
    pub fn drop_pointer(&mut self, symbols: &Symbols, value: Value, at: (SiteId, u32)) {
        self.fate_mut(symbols.root(value)).into_iter().for_each(|fate| fate.dropped = Some(at));
    }

    /// The objects that these values lead to, also through the cells.
    pub fn reach(&self, symbols: &Symbols, values: impl IntoIterator<Item = Value>) -> Vec<Sym> {
        fn add(symbols: &Symbols, found: &mut Vec<Sym>, value: Value) {
            let root = symbols.root(value);
            if let Expression::Pair(a, b) = symbols.get(root) {
                [a, b].into_iter().for_each(|it| add(symbols, found, it));
            } else if root != Sym::ZERO && !found.contains(&root) {
                found.push(root);
            }
        }
        let (mut found, mut next) = (Vec::new(), 0);
        values.into_iter().for_each(|value| add(symbols, &mut found, value));
        while let Some(&root) = found.get(next).filter(|_| !self.cells.is_empty()) {
            let cells = self.cells.iter().filter(|cell| symbols.root(cell.address) == root);
            cells.filter_map(Cell::value).for_each(|value| add(symbols, &mut found, value));
            next += 1;
        }
        found
    }

    /// What is stored in the objects that pass a test.
    pub fn stored<'a>(
        &'a self,
        symbols: &'a Symbols,
        test: impl Fn(Sym) -> bool + 'a,
    ) -> impl Iterator<Item = Value> + 'a {
        self.cells.iter().filter(move |cell| test(symbols.root(cell.address))).filter_map(Cell::value)
    }
}
