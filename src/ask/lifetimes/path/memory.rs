//! What one path has stored. Two addresses are taken to differ unless they are the same expression, so pointers that
//! merely may alias never make a finding. Where `flow` says that they may, the caller of [`State::forget`] acts on it.

use std::cmp::Reverse;

use super::state::{Fate, State, Status};
use super::symbols::{Expression, Sym, Symbols, Taken, Value};
use crate::ir::constraints::ValueId;
use crate::ir::listing::SiteId;

/// Beyond this many cells, a path forgets one that holds no block.
pub const MOST_CELLS: usize = 24;
/// The size of a cell that goes on to the end of its object.
pub const ENDLESS: u32 = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Value(Value),
    /// These two lie beneath the cells with values.
    Zeros,
    /// What was at this address before the path stored there. If that is unknown, so are the bytes.
    CopyOf(Value),
}

#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub address: Value,
    pub size: u32,
    pub content: Content,
    /// The program's value for the address.
    pub pointer: ValueId,
    /// The path may not have stored it, so it is not for the callers.
    pub is_guessed: bool,
}

/// A load or a store.
#[derive(Clone, Copy)]
pub struct Access {
    pub address: Value,
    pub size: u32,
    pub pointer: ValueId,
}

impl Content {
    /// The value that it mentions.
    pub fn value(self) -> Option<Value> {
        if let Self::Value(value) | Self::CopyOf(value) = self { Some(value) } else { None }
    }

    pub fn map(self, change: impl FnOnce(Value) -> Value) -> Self {
        match self {
            Self::Value(value) => Self::Value(change(value)),
            Self::CopyOf(source) => Self::CopyOf(change(source)),
            Self::Zeros => self,
        }
    }
}

impl Cell {
    pub fn value(&self) -> Option<Value> {
        if let Content::Value(value) = self.content { Some(value) } else { None }
    }

    /// What lies beneath comes first.
    pub fn key(&self) -> (Sym, bool, i32, Reverse<u32>) {
        (self.address.base, self.value().is_some(), self.address.offset, Reverse(self.size))
    }

    pub fn access(&self) -> Access {
        Access { address: self.address, size: self.size, pointer: self.pointer }
    }
}

impl Access {
    fn ends(self) -> (i64, i64) {
        (self.address.offset.into(), i64::from(self.address.offset) + i64::from(self.size))
    }

    fn meets(self, other: Self) -> bool {
        self.address.base == other.address.base && self.ends().0 < other.ends().1 && other.ends().0 < self.ends().1
    }

    fn covers(self, other: Self) -> bool {
        self.address.base == other.address.base && self.ends().0 <= other.ends().0 && other.ends().1 <= self.ends().1
    }

    fn half(self, index: u32) -> Self {
        Self { address: self.address.plus((index * self.size / 2) as i32), size: self.size / 2, ..self }
    }
}

impl State {
    pub fn load(&mut self, symbols: &mut Symbols, access: Access, is_number: bool) -> Value {
        let (root, mut beneath, mut is_mixed) = (symbols.root(access.address), None, false);
        let is_it = |cell: &&Cell| cell.address == access.address && cell.size == access.size;
        if let Some(value) = self.cells.iter().filter(is_it).find_map(Cell::value) {
            return value;
        } else if access.size == 16 {
            let [a, b] = [0, 1].map(|index| self.load(symbols, access.half(index), false));
            return symbols.pair(a, b);
        }
        for at in 0..self.cells.len() {
            let cell = self.cells[at];
            // An element with another index may be this one.
            let is_beside = cell.address.base != access.address.base && symbols.root(cell.address) == root;
            match cell.content {
                Content::Value(value) if cell.access().meets(access) || (is_beside && cell.size <= access.size) => {
                    self.hand_on(symbols, value, Status::HandedOn);
                    is_mixed |= !is_beside;
                    beneath = beneath.filter(|it: &Cell| it.content != Content::Zeros);
                }
                Content::CopyOf(source) if is_beside => symbols.take(Taken::Contents(symbols.root(source))),
                Content::Zeros | Content::CopyOf(_) if cell.access().covers(access) => beneath = Some(cell),
                _ => {}
            }
        }
        let address = match beneath {
            _ if is_mixed => return symbols.unknown(is_number),
            Some(Cell { content: Content::CopyOf(source), address, .. }) => {
                source.plus(access.address.offset.wrapping_sub(address.offset))
            }
            Some(_) => return Value::number(0),
            None => access.address,
        };
        symbols.held(address, access.size, is_number, access.pointer)
    }

    pub fn store(&mut self, symbols: &mut Symbols, access: Access, content: Content, at: (SiteId, u32)) {
        let root = symbols.root(access.address);
        if let Content::Value(value) = content {
            if let (Expression::Pair(a, b), 16) = (symbols.get(value.base), access.size) {
                return (0..)
                    .zip([a, b])
                    .for_each(|it| self.store(symbols, access.half(it.0), Content::Value(it.1), at));
            } else if self.is_handed_on(symbols, root)
                || !symbols.notes[access.address.base].is_exact
                || (access.address.base != root && !self.is_private(symbols, root))
            {
                self.hand_on(symbols, value, Status::HandedOn);
            }
        }
        let mut index = 0;
        while let Some(&cell) = self.cells.get(index) {
            let is_covered = access.covers(cell.access());
            match cell.value() {
                // An index that is kept in memory may have moved on unnoticed.
                Some(old) if is_covered && access.address.base == root => self.drop_pointer(symbols, old, at),
                Some(old) if access.meets(cell.access()) => self.hand_on(symbols, old, Status::HandedOn),
                None if is_covered => {}
                _ => {
                    index += 1;
                    continue;
                }
            }
            self.cells.remove(index);
        }
        if access.address.base != root {
            let held = content.value().and_then(|it| self.fate_mut(symbols.root(it)));
            held.into_iter().for_each(|fate| fate.is_element = true);
            self.blur_zeros(symbols, root);
            // The characters of a text are not worth a cell each.
            if access.size < 4 {
                return self.writes_more |= !self.is_private(symbols, root);
            }
        }
        let Access { address, size, pointer } = access;
        self.insert(Cell { address, size, content, pointer, is_guessed: false });
        self.limit_cells(symbols, MOST_CELLS);
    }

    pub fn limit_cells(&mut self, symbols: &mut Symbols, most: usize) {
        while self.cells.len() > most {
            let worth = |cell: &Cell| {
                let fate = cell.value().and_then(|it| self.fate(symbols.root(it)));
                (fate.is_some_and(Fate::is_at_stake), !cell.is_guessed, Reverse(symbols.notes[cell.address.base].depth))
            };
            let least = self.cells.iter().enumerate().min_by_key(|it| worth(it.1)).map_or(0, |it| it.0);
            self.remove(symbols, least);
        }
    }

    /// Keeps what a load has given, if there is room.
    pub fn remember(&mut self, access: Access, value: Value) {
        if self.cells.len() < MOST_CELLS / 2
            && !self.cells.iter().any(|it| it.value().is_some() && it.access().meets(access))
        {
            let Access { address, size, pointer } = access;
            self.insert(Cell { address, size, content: Content::Value(value), pointer, is_guessed: true });
        }
    }

    pub fn insert(&mut self, cell: Cell) {
        self.cells.insert(self.cells.partition_point(|it| it.key() < cell.key()), cell);
    }

    /// Does without a cell, and so without what follows from it.
    pub fn remove(&mut self, symbols: &mut Symbols, index: usize) {
        let cell = self.cells.remove(index);
        self.lose_track(symbols, cell.content);
        self.blur_zeros(symbols, symbols.root(cell.address));
        self.fresh.retain(|it| it.address != cell.address);
        self.writes_more |= symbols.is_input(symbols.root(cell.address));
    }

    pub fn lose_track(&mut self, symbols: &mut Symbols, content: Content) {
        match content {
            Content::Value(value) => self.hand_on(symbols, value, Status::HandedOn),
            Content::CopyOf(source) => symbols.take(Taken::Contents(symbols.root(source))),
            Content::Zeros => {}
        }
    }

    fn blur_zeros(&mut self, symbols: &mut Symbols, root: Sym) {
        for cell in &mut self.cells {
            if cell.content == Content::Zeros && symbols.root(cell.address) == root {
                cell.content = Content::CopyOf(symbols.unknown(false));
            }
        }
    }

    /// `memcpy`, with a known size.
    pub fn copy(&mut self, symbols: &mut Symbols, to: Access, from: Value, at: (SiteId, u32)) {
        let (source, root) = (Access { address: from, ..to }, symbols.root(from));
        let cells = Vec::from_iter(self.cells.iter().copied().filter(|cell| symbols.root(cell.address) == root));
        self.store(symbols, to, Content::CopyOf(from), at);
        if self.is_handed_on(symbols, symbols.root(to.address)) {
            self.hand_on_contents(symbols, root, Status::HandedOn);
        }
        for cell in cells {
            let address = to.address.plus(cell.address.offset.wrapping_sub(from.offset));
            match cell.content {
                content if source.covers(cell.access()) => {
                    self.store(symbols, Access { address, size: cell.size, ..to }, content, at)
                }
                Content::Zeros if cell.access().covers(source) => self.store(symbols, to, Content::Zeros, at),
                Content::CopyOf(first) if cell.access().covers(source) => {
                    let first = first.plus(from.offset.wrapping_sub(cell.address.offset));
                    self.store(symbols, to, Content::CopyOf(first), at)
                }
                content if cell.address.base != from.base || cell.access().meets(source) => {
                    self.lose_track(symbols, content)
                }
                _ => {}
            }
        }
    }

    /// Makes the cells that pass a test unknown. One that holds a private object stays: whoever changes it without
    /// taking that object only loses it sooner.
    pub fn forget(&mut self, symbols: &mut Symbols, test: impl Fn(&Self, &Symbols, &Cell) -> bool) {
        for at in 0..self.cells.len() {
            let cell = self.cells[at];
            let is_parameter =
                |it: Value| !symbols.is_number(it) && matches!(symbols.get(symbols.root(it)), Expression::Parameter(_));
            let stays = |it: Value| {
                self.is_private(symbols, symbols.root(it))
                    || (is_parameter(it)
                        && self.fate(symbols.root(it)).is_none()
                        && self.is_private(symbols, symbols.root(cell.address)))
            };
            if !cell.value().is_some_and(stays) && test(self, symbols, &cell) {
                self.lose_track(symbols, cell.content);
                let unknown = symbols.unknown(cell.value().is_some_and(|it| symbols.is_number(it) && cell.size < 8));
                let content = cell.value().map_or(Content::CopyOf(unknown), |_| Content::Value(unknown));
                self.cells[at] = Cell { content, is_guessed: true, ..cell };
            }
        }
    }

    /// Other code may have filled a local, so that it no longer has what an earlier load has found.
    pub fn refill(&mut self, symbols: &mut Symbols, local: Sym) {
        if self.cells.len() < MOST_CELLS
            && !self.cells.iter().any(|it| it.address == local.into() && it.size == ENDLESS)
        {
            let (content, pointer) = (Content::CopyOf(symbols.unknown(false)), ValueId::NOTHING);
            self.insert(Cell { address: local.into(), size: ENDLESS, content, pointer, is_guessed: true });
        }
    }
}
