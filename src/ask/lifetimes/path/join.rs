//! Keeps the paths to one place few, by making one of two that are alike.
//!
//! Paths stay apart as long as they differ in what has become of a block, so a flag that tells which it was keeps its
//! meaning (as in ESP: Das, Lerner and Seigle, PLDI 2002). Where even those must be joined, the block is handed on.

use super::memory::{Cell, Content, MOST_CELLS};
use super::ranges::Range;
use super::state::{Blurred, Fate, State, Status};
use super::symbols::{Expression, Sym, Symbols, Value, has_bit};

/// What it costs to join two paths that differ in a plain value, and so on.
const VALUE: u32 = 1;
const TRUTH: u32 = 4;
/// From here on the two paths are of different *kinds*.
const FREED: u32 = 200;
const PARAMETER: u32 = 400;
const OWNED: u32 = 20_000;
const MOST_BLURRED: usize = 32;

#[derive(Clone, Copy)]
pub struct Room {
    pub of_a_kind: usize,
    /// Once there are so many paths, only one of a new kind is added.
    pub for_twins: usize,
    pub in_all: usize,
    /// Whether a parameter's memory is touched counts as a difference.
    pub minds_uses: bool,
    /// Only the blocks that are owned make a kind.
    pub is_tight: bool,
}

/// Adds a path to those that have come to the same place.
pub fn add(all: &mut Vec<State>, mut new: State, symbols: &mut Symbols, room: Room) {
    new.drop_void(symbols);
    let (mut nearest, mut alike, is_full) = ((u32::MAX, 0), 0, all.len() >= room.in_all);
    let other_kind = if room.is_tight { OWNED } else { FREED };
    for (at, old) in all.iter().enumerate() {
        let mut distance = between_fates(old, &new, symbols);
        if distance < other_kind || (is_full && distance < nearest.0) {
            distance += between_values(old, &new, symbols) + u32::from(room.minds_uses && old.used != new.used);
            symbols.work += new.size();
        }
        (nearest, alike) = (nearest.min((distance, at)), alike + usize::from(distance < other_kind));
        if distance == 0 {
            break;
        }
    }
    symbols.work += new.size() + all.len() * (1 + new.fates.len());
    let has_room = all.len() < room.for_twins && alike < room.of_a_kind;
    if nearest.0 == 0 || (alike > 0 && !has_room) {
        return join(&mut all[nearest.1], new, symbols);
    }
    // Two of a kind make room for a new kind.
    let mut pairs = (1..all.len().min(room.for_twins)).filter(|_| is_full).flat_map(|b| (0..b).map(move |a| (a, b)));
    if let Some((a, b)) = pairs.find(|&(a, b)| are_of_a_kind(&all[a], &all[b], symbols)) {
        let second = all.remove(b);
        join(&mut all[a], second, symbols);
        all.push(new)
    } else if !is_full {
        all.push(new)
    } else {
        join(&mut all[nearest.1], new, symbols)
    }
}

pub fn are_of_a_kind(a: &State, b: &State, symbols: &Symbols) -> bool {
    between_fates(a, b, symbols) + between_values(a, b, symbols) < FREED
}

/// Visits two sorted lists side by side.
fn side_by_side<'t, T, K: Ord>(
    a: &'t [T],
    b: &'t [T],
    key: impl Fn(&T) -> K,
    mut visit: impl FnMut(Option<&'t T>, Option<&'t T>),
) {
    let (mut a, mut b) = (a.iter().peekable(), b.iter().peekable());
    loop {
        let order = match (a.peek(), b.peek()) {
            (None, None) => return,
            (Some(x), Some(y)) => key(x).cmp(&key(y)),
            (x, y) => y.is_some().cmp(&x.is_some()),
        };
        visit(a.next_if(|_| order.is_le()), b.next_if(|_| order.is_ge()));
    }
}

/// Whether `other` cannot share a fate. To free null is to do nothing.
fn disagrees(fate: &Fate, other: &State, symbols: &Symbols) -> bool {
    fate.is_at_stake()
        && other.status(fate.root) != Some(fate.status)
        && !(fate.status == Status::Freed && other.is_void(symbols, fate.root))
}

fn cost(fate: &Fate, symbols: &Symbols) -> u32 {
    match (fate.status, symbols.get(fate.root)) {
        (Status::Owned, _) => OWNED,
        (_, Expression::Parameter(_)) => PARAMETER,
        _ => FREED,
    }
}

fn between_fates(a: &State, b: &State, symbols: &Symbols) -> u32 {
    let one_way = |state: &State, other| {
        state.fates.iter().filter(|it| disagrees(it, other, symbols)).map(|it| cost(it, symbols)).sum::<u32>()
    };
    PARAMETER * (a.handed_on ^ b.handed_on).count_ones() + one_way(a, b) + one_way(b, a)
}

fn between_values(a: &State, b: &State, symbols: &Symbols) -> u32 {
    let (mut kinds, mut values) = (0, 0);
    let mut compare = |x: Option<Value>, y: Option<Value>| {
        if x == y {
            return;
        }
        let roots = [x, y].map(|it| it.map_or(Sym::ZERO, |it| symbols.root(it)));
        for (state, root) in [a, b].into_iter().zip(roots).filter(|it| it.1 != Sym::ZERO && roots[0] != roots[1]) {
            let is_takeable =
                matches!(symbols.get(root), Expression::Parameter(it) if has_bit(symbols.takeable[0], it));
            let otherwise =
                if is_takeable && !symbols.notes[root].is_number && x.is_some() && y.is_some() { FREED } else { 0 };
            kinds += state.fate(root).filter(|it| it.is_at_stake()).map_or(otherwise, |it| cost(it, symbols));
        }
        let is_zero = |it: Option<Value>| it == Some(Value::number(0));
        values += if is_zero(x) == is_zero(y) { VALUE } else { TRUTH };
    };
    side_by_side(&a.locals, &b.locals, |it| it.0, |x, y| compare(x.map(|it| it.1), y.map(|it| it.1)));
    side_by_side(&a.cells, &b.cells, Cell::key, |x, y| compare(x.and_then(Cell::value), y.and_then(Cell::value)));
    // After `if (a || b) free(p);` the two paths that free have facts that one path could not hold.
    // So it is after `if (!a || !b)`, where the caller's blocks are at stake.
    let is_callers = |sym: Sym| {
        matches!(symbols.get(sym), Expression::Parameter(it) if has_bit(symbols.takeable[0], it))
            && !symbols.notes[sym].is_number
    };
    let is_at_stake = || {
        a.fates.iter().any(Fate::is_at_stake)
            || [a, b].iter().any(|it| it.facts.0.iter().any(|it| it.1 == Range::only(0) && is_callers(it.0)))
    };
    if kinds + values == 0 && is_at_stake() && !a.facts.joins_exactly(&b.facts) {
        return VALUE;
    }
    kinds + values.min(FREED - 2)
}

struct Join<'a> {
    sides: [&'a mut State; 2],
    symbols: &'a mut Symbols,
    /// Two variables that are equal on each path stay so.
    made: Vec<([Value; 2], Value, Range)>,
}

pub fn join(a: &mut State, mut b: State, symbols: &mut Symbols) {
    let (resumed, moment) = (symbols.begin_aside(), symbols.stamp.0);
    symbols.work += 3 * b.size();
    let mut join = Join { sides: [a, &mut b], symbols, made: Vec::new() };
    join.give_up_on_differences();
    let (locals, cells, made) = (join.locals(), join.cells(), join.made);
    symbols.stamp = resumed;
    (a.locals, a.cells) = (locals, cells);
    for &theirs in &b.fates {
        match a.fate_mut(theirs.root) {
            Some(ours) if theirs.status == Status::HandedOn => *ours = theirs,
            Some(_) => {}
            None => a.fates.push(theirs),
        }
    }
    let only_ours = Vec::from_iter(a.used_inside.extract_if(.., |it| !b.used_inside.contains(it)));
    let only_theirs = Vec::from_iter(
        b.used_inside.iter().copied().filter(|it| !a.used_inside.contains(it) && a.is_void(symbols, *it)),
    );
    a.used_inside.extend(only_ours.into_iter().filter(|&it| b.is_void(symbols, it)).chain(only_theirs));
    if a.fates.iter().any(Fate::is_at_stake) && (!made.is_empty() || !a.facts.joins_exactly(&b.facts)) {
        let differing = a.facts.news(&b.facts).chain(b.facts.news(&a.facts));
        b.blurred.extend(differing.chain(made.iter().map(|it| it.1.base)).map(|sym| Blurred {
            join: moment,
            sym,
            has_tested_other: false,
        }));
    }
    a.blurred.extend(b.blurred);
    a.blurred.sort_unstable_by(|x, y| y.cmp(x));
    a.blurred.dedup_by_key(|it| (it.join, it.sym));
    a.blurred.truncate(MOST_BLURRED);
    a.has_failed &= b.has_failed;
    a.facts.join(&b.facts);
    made.into_iter().filter(|it| it.2 != Range::ALL).for_each(|(_, value, range)| a.facts.set(value.base, range));
    (a.handed_on, a.used, a.writes_more) = (a.handed_on | b.handed_on, a.used | b.used, a.writes_more || b.writes_more);
    a.dereferenced &= b.dereferenced;
    a.limit_cells(symbols, MOST_CELLS);
    a.fresh.retain(|it| b.fresh.iter().any(|theirs| theirs.address == it.address));
    for (ours, theirs) in a.trips.iter_mut().zip(b.trips).filter(|(ours, theirs)| ours.header == theirs.header) {
        (ours.count, ours.is_widened) = (ours.count.max(theirs.count), ours.is_widened && theirs.is_widened);
    }
}

impl Join<'_> {
    fn give_up_on_differences(&mut self) {
        // To hand on a block hands on its contents, which the other side must then do too.
        while let Some((side, root)) = (0..2).find_map(|side| {
            let (state, other) = (&*self.sides[side], &*self.sides[1 - side]);
            state.fates.iter().find(|it| disagrees(it, other, self.symbols)).map(|it| (side, it.root))
        }) {
            let state = &mut *self.sides[side];
            state.fates.retain(|it| it.root != root || it.status != Status::Freed);
            state.hand_on(self.symbols, root.into(), Status::HandedOn);
        }
    }

    fn value(&mut self, values: [Value; 2]) -> Value {
        if values[0] == values[1] {
            return values[0];
        } else if let Some(&(_, known, _)) = self.made.iter().find(|it| it.0 == values) {
            return known;
        }
        let symbols = &mut *self.symbols;
        // On the path that has shown `p` to be null, null is `p`.
        let fits = |side: usize| self.sides[side].facts.settled(symbols, values[1 - side]) == values[side];
        if let Some(side) = (0..2).find(|&side| fits(side)) {
            return values[1 - side];
        }
        let [ours, theirs] = [0, 1].map(|side| {
            let facts = &self.sides[side].facts;
            let value = facts.decided(symbols, values[side]);
            facts.range(symbols, value)
        });
        let range = ours.or(theirs);
        let is_number = values.iter().all(|&it| symbols.is_number(it));
        let value = if !is_number && symbols.root(values[0]) == symbols.root(values[1]) {
            symbols.anywhere_in(values[usize::from(symbols.notes[values[0].base].is_exact)])
        } else {
            (0..2).for_each(|side| self.sides[side].hand_on(symbols, values[side], Status::HandedOn));
            symbols.unknown(is_number)
        };
        self.made.push((values, value, range));
        value
    }

    fn locals(&mut self) -> Vec<(u32, Value)> {
        let [ours, theirs] = [0, 1].map(|side| std::mem::take(&mut self.sides[side].locals));
        if ours == theirs {
            return ours;
        }
        let mut all = Vec::with_capacity(ours.len());
        side_by_side(
            &ours,
            &theirs,
            |it| it.0,
            |x, y| {
                all.extend(x.zip(y).map(|(x, y)| (x.0, self.value([x.1, y.1]))).or(x.or(y).copied()));
            },
        );
        all
    }

    fn cells(&mut self) -> Vec<Cell> {
        let ([ours, theirs], mut all) = ([0, 1].map(|side| self.sides[side].cells.clone()), Vec::new());
        side_by_side(&ours, &theirs, Cell::key, |x, y| {
            let (Some(&cell), contents) = (x.or(y), [x, y].map(|it| it.map(|it| it.content))) else { return };
            let root = self.symbols.root(cell.address);
            // Nothing reads the memory of what is null, or is not there.
            let lacks = |side: &State| {
                side.is_void(self.symbols, root)
                    || (matches!(self.symbols.get(root), Expression::Block(_)) && side.fate(root).is_none())
            };
            let content =
                if contents[0] == contents[1] || (0..2).any(|it| contents[it].is_none() && lacks(self.sides[it])) {
                    cell.content
                } else if let Some(value) = cell.value() {
                    let is_number = self.symbols.is_number(value) && cell.size < 8;
                    let values = [0, 1].map(|side| self.sides[side].load(self.symbols, cell.access(), is_number));
                    Content::Value(self.value(values))
                } else {
                    contents.into_iter().flatten().for_each(|it| self.sides[0].lose_track(self.symbols, it));
                    Content::CopyOf(self.symbols.unknown(false))
                };
            let is_guessed = [x, y].iter().any(|it| it.map_or(content != cell.content, |it| it.is_guessed));
            all.push(Cell { content, is_guessed, ..cell });
        });
        all
    }
}
