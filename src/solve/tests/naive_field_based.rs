//! The rules of `docs/typed-memory.md`, applied to plain sets until nothing changes. It shares with the real solver only
//! the functions that go by layouts alone.

use std::collections::{BTreeMap, BTreeSet};

use crate::ir::constraints::{Callee, Constraints, ObjectId, UNSIZED, ValueId};
use crate::ir::types::{LeafId, TypeId, Types};
use crate::solve::field_based::kinship::{Bond, Kinship, overlapping};
use crate::solve::field_based::result::reach::{Layouts, OWN};
use crate::solve::field_based::result::views::{Block, Lane};
use crate::solve::field_based::steps::{Change, Exit, Step, Steps};

pub type Views = BTreeSet<(Block, Lane)>;

/// The rules that a test can take out, by their names in the page.
pub const RULES: [&str; 15] = [
    "use",
    "leave",
    "loose",
    "plain",
    "alike",
    "cut",
    "overlay",
    "union",
    "pun",
    "meet",
    "meet inside",
    "meet member",
    "call",
    "hand",
    "unseen",
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cell {
    /// What the program stores in the object.
    Object(ObjectId),
    /// What unseen code does.
    Filled(ObjectId),
    /// What is stored as the leaf.
    Stored(LeafId),
    /// What is read as it.
    Read(LeafId),
    Value(ValueId),
    Arguments,
    Known,
    Offered,
}

#[derive(Clone, Default, PartialEq)]
struct State {
    cells: BTreeMap<Cell, Views>,
    /// The views that are used as each struct.
    used: BTreeMap<TypeId, Views>,
    in_slices: BTreeSet<(Block, TypeId)>,
    bonds: BTreeSet<(LeafId, LeafId, Bond)>,
}

struct Naive<'a> {
    constraints: &'a Constraints,
    layouts: Layouts<'a>,
    kinship: Kinship<'a>,
    steps: &'a Steps,
    without: &'a str,
    state: State,
}

/// By value.
pub fn solve(constraints: &Constraints, types: &Types, steps: &Steps, without: &str) -> Vec<Views> {
    let (layouts, kinship) = (Layouts { types, word: 8, bytes_fit: false }, Kinship::new(types, 8));
    let mut naive = Naive { constraints, layouts, kinship, steps, without, state: State::default() };
    loop {
        let before = naive.state.clone();
        for (object, extent) in ObjectId::enumerate(&constraints.objects).filter(|it| it.1.ty != TypeId::NONE) {
            naive.use_as(extent.ty, [(Block::Object(object), Lane::Start)].into());
        }
        steps.all.iter().for_each(|&step| naive.step(step));
        naive.meet();
        naive.cross_bonds();
        naive.run_unseen_code();
        if naive.state == before {
            return (0..constraints.values.len()).map(|value| naive.value(ValueId::new(value))).collect();
        }
    }
}

impl Naive<'_> {
    fn has(&self, form: &str) -> bool {
        assert!(RULES.contains(&form));
        form != self.without
    }

    fn get(&self, cell: Cell) -> Views {
        self.state.cells.get(&cell).cloned().unwrap_or_default()
    }

    fn add(&mut self, cell: Cell, views: Views) {
        self.state.cells.entry(cell).or_default().extend(views);
    }

    fn value(&self, value: ValueId) -> Views {
        self.get(Cell::Value(value))
    }

    fn assign(&mut self, value: ValueId, views: Views) {
        let is_unseen = self.constraints.external.is_some_and(|external| external.0 == value);
        self.add(if is_unseen { Cell::Arguments } else { Cell::Value(value) }, views);
    }

    fn is_unseen(&self, block: Block) -> bool {
        self.constraints.external.is_some_and(|external| block == Block::Object(external.1))
    }

    fn is_function(&self, block: Block) -> bool {
        matches!(block, Block::Object(it) if self.constraints.signatures.iter().any(|function| function.object == Some(it)))
            && !self.is_unseen(block)
    }

    fn changed(&self, views: Views, change: Change) -> Views {
        let changed = |(block, lane): (Block, Lane)| match change {
            _ if self.is_unseen(block) => Some((block, lane)),
            Change::Elements | Change::Data | Change::OnlyMoved if self.is_function(block) => None,
            _ if self.is_function(block) => Some((block, lane)),
            Change::Bytes | Change::Elements if lane == Lane::Start => Some((block, Lane::Moved)),
            Change::OnlyMoved if lane != Lane::Moved => None,
            Change::Sliced => (!matches!(block, Block::Slice(_))).then_some((block, Lane::Sliced)),
            _ => Some((block, lane)),
        };
        views.into_iter().filter_map(changed).collect()
    }

    fn use_as(&mut self, ty: TypeId, views: Views) {
        self.state.used.entry(ty).or_default().extend(views);
    }

    /// The structs that a block is used as in these lanes.
    fn types(&self, block: Block, lanes: &[Lane]) -> BTreeSet<TypeId> {
        let is_used =
            |views: &Views| lanes.iter().any(|&lane| views.contains(&(block, lane))) && !self.is_function(block);
        self.state.used.iter().filter(|it| is_used(it.1)).map(|it| *it.0).collect()
    }

    fn types_behind(&self, (block, lane): (Block, Lane)) -> BTreeSet<TypeId> {
        let in_slices = self.state.in_slices.iter().filter(|it| it.0 == block).map(|it| it.1);
        self.types(block, &[Lane::Start, Lane::Moved])
            .into_iter()
            .chain(in_slices)
            .filter(|_| lane != Lane::Sliced)
            .collect()
    }

    /// The named and the loose cells of an access.
    fn cells(
        &self,
        views: &Views,
        size: u32,
        port: fn(LeafId) -> Cell,
        writes: bool,
        by_unseen: bool,
    ) -> [Vec<Cell>; 2] {
        let (mut named, mut loose) = (Vec::new(), Vec::new());
        for &(block, lane) in views {
            match block {
                Block::Object(object) if writes && self.constraints.objects[object].read_only => continue,
                Block::Object(_) if self.is_function(block) => continue,
                Block::Object(_) if self.is_unseen(block) && by_unseen && writes => {}
                Block::Object(_) if self.is_unseen(block) => {
                    let unseen = Cell::Value(self.constraints.external.unwrap().0);
                    named.push(if matches!(port(LeafId::RAW), Cell::Read(_)) { unseen } else { Cell::Arguments });
                }
                Block::Object(object) if matches!(port(LeafId::RAW), Cell::Read(_)) => {
                    named.extend([Cell::Object(object), Cell::Filled(object)])
                }
                Block::Object(object) => {
                    named.push(if by_unseen { Cell::Filled(object) } else { Cell::Object(object) })
                }
                Block::Member(member) => self.layouts.in_member(member, lane, size, &mut |leaf| {
                    if self.layouts.is_named(member, leaf) { named.push(port(leaf)) } else { loose.push(port(leaf)) }
                }),
                Block::Slice(_) => {}
            }
            for ty in self.types_behind((block, lane)).into_iter().filter(|_| by_unseen || !self.is_unseen(block)) {
                self.layouts.in_struct(ty, lane, size, &mut |leaf| loose.push(port(leaf)));
            }
        }
        [named, if self.has("loose") && size >= 8 { loose } else { Vec::new() }]
    }

    fn load(&self, pointer: &Views, size: u32, by_unseen: bool) -> Views {
        self.cells(pointer, size, Cell::Read, false, by_unseen)
            .concat()
            .into_iter()
            .flat_map(|it| self.get(it))
            .collect()
    }

    fn store(&mut self, cells: [Vec<Cell>; 2], views: [Views; 2]) {
        cells
            .into_iter()
            .zip(views)
            .for_each(|(cells, views)| cells.into_iter().for_each(|it| self.add(it, views.clone())));
    }

    /// The blocks around the members among some views, and those around these.
    fn around(&self, views: Views, exit: Exit) -> Views {
        let (mut found, mut work) = (Views::new(), Vec::from_iter(views.into_iter().map(|view| (view, exit))));
        while let Some(((block, lane), exit)) = work.pop() {
            let (Block::Member(member), Lane::Start | Lane::Moved) = (block, lane) else { continue };
            let blocks = exit.from(self.layouts.types, member).and_then(|owner| self.state.used.get(&owner).cloned());
            let blocks = self.changed(blocks.unwrap_or_default(), Change::Bytes);
            work.extend(blocks.into_iter().filter(|&view| found.insert(view)).map(|view| (view, Exit::Back)));
        }
        found
    }

    /// The structs that a copy or a slice takes along.
    fn carried(&self, value: ValueId) -> Vec<TypeId> {
        let (types, views) = (self.layouts.types, self.value(value));
        let parts = views.iter().filter_map(|view| {
            if let Block::Member(it) = view.0 { Some(types.element(types.owner(it).1.ty)) } else { None }
        });
        let seen = views.iter().filter(|view| !self.is_unseen(view.0)).flat_map(|&view| self.types_behind(view));
        parts.filter(|&ty| types.scalar(ty).is_none()).chain(seen).collect()
    }

    fn step(&mut self, step: Step) {
        let (constraints, mut bonds) = (self.constraints, Vec::new());
        match step {
            Step::View { to, block, lane } => self.assign(to, [(block, lane)].into()),
            Step::Flow { to, from, change } => self.assign(to, self.changed(self.value(from), change)),
            Step::Leave { to, from, exit } if self.has("leave") => self.assign(to, self.around(self.value(from), exit)),
            Step::Use { pointer, ty } if self.has("use") => self.use_as(ty, self.value(pointer)),
            Step::Load { to, pointer, size } => self.assign(to, self.load(&self.value(pointer), size, false)),
            Step::Store { pointer, from, size, initializes } => {
                let cells = self.cells(&self.value(pointer), size, Cell::Stored, !initializes, false);
                self.store(cells, [self.value(from), self.changed(self.value(from), Change::Data)]);
            }
            Step::Plain { pointer, functions, size, initializes } if self.has("plain") => {
                let cells = self.cells(&self.value(pointer), size, Cell::Stored, !initializes, false);
                self.store(cells, [Views::new(), self.value(functions)]);
            }
            Step::Alike { to, from } if self.has("alike") => {
                self.carried(from).into_iter().for_each(|ty| self.use_as(ty, self.value(to)))
            }
            Step::Cut { slice, pool, by_cursor } if self.has("cut") => {
                for (block, _) in self.value(pool) {
                    let inside = self
                        .types(block, &[Lane::Start, Lane::Moved])
                        .into_iter()
                        .filter(|_| by_cursor && !self.is_unseen(block));
                    Vec::from_iter(inside).into_iter().for_each(|ty| self.use_as(ty, self.value(slice)));
                    let carried = self.carried(slice).into_iter().filter(|_| !self.is_function(block));
                    self.state.in_slices.extend(Vec::from_iter(carried).into_iter().map(|ty| (block, ty)));
                }
            }
            Step::Overlay { to, from, size } if self.has("overlay") => {
                let pairs = overlapping(self.layouts.types, to, from, size).into_iter();
                pairs.for_each(|(target, source)| self.add(Cell::Stored(target), self.get(Cell::Read(source))));
            }
            Step::Union { outer, offset, inner } if self.has("union") => {
                self.kinship.member_of_union(outer, offset, inner, &mut bonds)
            }
            Step::Pun(a, b) if self.has("pun") => self.kinship.pun(a, b, &mut bonds),
            Step::Call(call) if self.has("call") => {
                let (call, Callee::Indirect(callee)) = (constraints.calls[call], constraints.calls[call].callee) else {
                    unreachable!()
                };
                let callees = self.value(callee);
                for signature in constraints
                    .signatures
                    .iter()
                    .filter(|it| callees.iter().any(|view| view.0 == Block::Object(it.object.unwrap())))
                {
                    let copies = constraints.bindings(signature, &constraints.lists[call.arguments], call.result);
                    copies.for_each(|(to, from)| self.assign(to, self.value(from)));
                }
            }
            Step::Hand(function) if self.has("hand") && constraints.external.is_some() => {
                self.add(Cell::Offered, self.value(function))
            }
            _ => {}
        }
        self.state.bonds.extend(bonds);
    }

    fn with_nested(&self, types: impl IntoIterator<Item = TypeId>) -> BTreeSet<TypeId> {
        let mut all = BTreeSet::new();
        types.into_iter().for_each(|ty| self.kinship.nested(ty, &mut |inner| all.extend([inner])));
        all
    }

    fn meet(&mut self) {
        let (mut bonds, mut meetings) = (Vec::new(), Vec::new());
        for block in self.state.used.values().flatten().map(|view| view.0).collect::<BTreeSet<_>>() {
            let all = self.types(block, &[Lane::Start, Lane::Moved]);
            if self.is_unseen(block) {
                let known = self.get(Cell::Known).into_iter().flat_map(|view| self.types_behind(view));
                let mut found = Vec::new();
                for b in self.with_nested(known) {
                    all.iter().for_each(|&a| self.kinship.meet(a.min(b), a.max(b), &mut found));
                }
                bonds.extend(found.into_iter().map(|(a, b, _)| (a, b, Bond::Unseen)));
                continue;
            }
            meetings.extend(self.has("meet").then(|| (all.clone(), self.types_behind((block, Lane::Start)))));
            meetings.extend(
                self.has("meet inside").then(|| (self.types(block, &[Lane::Moved]), self.with_nested(all.clone()))),
            );
            if let (Block::Member(member), true) = (block, self.has("meet member")) {
                all.into_iter().for_each(|ty| self.kinship.meet_member(member, ty, &mut bonds));
            }
        }
        for (ours, theirs) in meetings {
            ours.iter().for_each(|&a| theirs.iter().for_each(|&b| self.kinship.meet(a.min(b), a.max(b), &mut bonds)));
        }
        self.state.bonds.extend(bonds);
    }

    fn cross_bonds(&mut self) {
        let types = self.layouts.types;
        (1..types.leaf_count).map(LeafId).for_each(|leaf| self.add(Cell::Read(leaf), self.get(Cell::Stored(leaf))));
        for (from, to, bond) in
            self.state.bonds.clone().into_iter().flat_map(|(a, b, bond)| [(a, b, bond), (b, a, bond)])
        {
            let stored = self.get(Cell::Stored(from));
            if bond == Bond::Merge {
                self.add(Cell::Stored(to), stored);
                self.add(Cell::Read(to), self.get(Cell::Read(from)));
                continue;
            } else if bond == Bond::Unseen {
                self.add(Cell::Read(to), self.value(self.constraints.external.unwrap().0));
                continue;
            } else if bond == Bond::Link && self.layouts.are_narrow(from, to) {
                continue;
            }
            let is_union = bond == Bond::Union || (types.is_union_word(from) && types.is_union_word(to));
            self.add(Cell::Read(to), if is_union { stored } else { self.changed(stored, Change::Data) });
            self.add(Cell::Read(to), self.steps.plain_members[from].map_or(Views::new(), |it| self.value(it)));
        }
    }

    fn run_unseen_code(&mut self) {
        let Some((value, object)) = self.constraints.external else { return };
        self.add(Cell::Offered, [(Block::Object(object), Lane::Moved)].into());
        self.add(Cell::Value(value), &self.get(Cell::Offered) | &[(Block::Object(object), Lane::Start)].into());
        self.add(Cell::Known, &self.get(Cell::Arguments) | &[(Block::Object(object), Lane::Start)].into());
        if !self.has("unseen") {
            return;
        }
        for view in self.get(Cell::Arguments) {
            let passed = match view.0 {
                Block::Object(object) => self.get(Cell::Object(object)),
                Block::Member(member) if self.layouts.is_list(member) => self.load(&[view].into(), OWN, false),
                _ => continue,
            };
            self.add(Cell::Arguments, passed);
        }
        for cell in [Cell::Arguments, Cell::Known] {
            self.add(cell, self.around(self.get(cell), Exit::Back));
        }
        let known = self.get(Cell::Known);
        self.add(Cell::Known, self.load(&known, UNSIZED, true));
        self.store(self.cells(&known, UNSIZED, Cell::Stored, true, true), [self.value(value), self.get(Cell::Offered)]);
        let (constraints, known) =
            (self.constraints, Vec::from_iter(known.into_iter().filter(|view| self.is_function(view.0))));
        for signature in constraints
            .signatures
            .iter()
            .filter(|it| known.iter().any(|view| view.0 == Block::Object(it.object.unwrap())))
        {
            let copies =
                constraints.bindings(signature, &[value; super::MOST_ARGUMENTS + 1], value).collect::<Vec<_>>();
            copies.into_iter().for_each(|(to, from)| self.assign(to, self.value(from)));
        }
    }
}
