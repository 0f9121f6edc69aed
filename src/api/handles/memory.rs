//! Pointers, the objects that they point to, and the classes of those.

use std::fmt::{self, Display};

use super::{Function, Instruction, handle};
use crate::api::answers::Place;
use crate::api::kinds::ObjectKind;
use crate::api::state::Analysis;
use crate::ask::names::Named;
use crate::ask::reach::Reach;
use crate::ask::solved::Solved;
use crate::ir::constraints::{ObjectId, UNSIZED, ValueId};
use crate::ir::listing::{SiteId, Yields};
use crate::solve::solution::{self, Access};

/// The number of a class, as in the report. Two pointers with different ones never alias.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ClassId(pub u32);

impl ClassId {
    /// Its position among [`Analysis::classes`].
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl From<ClassId> for u32 {
    fn from(id: ClassId) -> Self {
        id.0
    }
}

impl Display for ClassId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.0, f)
    }
}

handle! {
    /// A value that is an address: a result, an operand or a parameter. It displays as its class.
    Pointer(ValueId), count: |solved| solved.program.constraints.values.len()
}

handle! {
    /// A piece of memory: a variable, a function, or all the blocks from one call of an allocator. It displays as its
    /// [`label`](Self::label).
    Object(ObjectId), count: |solved| solved.program.objects.len()
}

handle! {
    /// The objects that Steensgaard's analysis does not tell apart. Every analysis has the same classes.
    Class(solution::ClassId), count: |solved| solved.solution.classes().len()
}

/// A place that a pointer may point to: `offset` bytes into an object, plus any multiple of `stride`.
///
/// So `&a[i].x` has the offset of `x` and the size of `a[0]`. A stride of 1 means anywhere in the object, which is all
/// that the default analysis knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Target<'a> {
    /// The object.
    pub object: Object<'a>,
    /// Where the calls of a wrapper such as `xmalloc` are told apart, the call that is meant.
    pub via: Option<Instruction<'a>>,
    /// In bytes.
    pub offset: i64,
    /// In bytes; 0 if the offset is exact.
    pub stride: u32,
}

impl<'a> Target<'a> {
    pub(crate) fn all(analysis: &'a Analysis, reach: &Reach<'_>) -> Option<Vec<Self>> {
        let all = reach.places()?.into_iter().map(|(member, offset, stride)| Self {
            object: Object::new(analysis, member.object),
            via: member.via.map(|site| Instruction::new(analysis, site)),
            offset: offset.into(),
            stride,
        });
        Some(all.collect())
    }
}

fn objects<'a>(analysis: &'a Analysis, reach: &Reach<'_>) -> Option<Vec<Object<'a>>> {
    let mut objects: Vec<_> = reach.members()?.into_iter().map(|it| Object::new(analysis, it.object)).collect();
    objects.dedup();
    Some(objects)
}

impl<'a> Pointer<'a> {
    pub(crate) fn of(analysis: &'a Analysis, solved: &Solved, value: ValueId) -> Option<Self> {
        (value != ValueId::NOTHING && solved.program.constraints.values[value].pointer)
            .then(|| Self::new(analysis, value))
    }

    fn reach(self, solved: &Solved) -> Reach<'_> {
        Reach::of(&Named::of_values("", [self.id]), &solved.solution)
    }

    /// The class that it points into. Without one it may alias anything.
    pub fn class(self) -> Option<ClassId> {
        self.analysis.solved().solution.class(self.id).map(|class| ClassId(class.0))
    }

    /// The objects that it may point to, under the chosen analysis; `None` if none is known, so that it may be any.
    pub fn points_to(self) -> Option<Vec<Object<'a>>> {
        objects(self.analysis, &self.reach(&self.analysis.solved()))
    }

    /// The same with the offsets.
    pub fn targets(self) -> Option<Vec<Target<'a>>> {
        Target::all(self.analysis, &self.reach(&self.analysis.solved()))
    }

    /// Whether it may point into this object. `false` is never wrong.
    pub fn may_point_to(self, object: Object<'_>) -> bool {
        !std::ptr::eq(self.analysis, object.analysis) || object.may_be_at(&self.analysis.solved(), self.id)
    }

    /// Whether the two may point into one object. `false` is never wrong.
    pub fn may_alias(self, other: Pointer<'_>) -> bool {
        let [a, b] = [self.id, other.id].map(|pointer| Access { pointer, size: UNSIZED });
        !std::ptr::eq(self.analysis, other.analysis) || self.analysis.solved().solution.may_overlap(a, b)
    }
}

impl<'a> Object<'a> {
    /// No class lists the fixed addresses, so nothing rules them out.
    fn may_be_at(self, Solved { program, solution, .. }: &Solved, pointer: ValueId) -> bool {
        Some(self.id) == program.constraints.unknown_provenance || solution.may_point_to(pointer, self.id)
    }

    /// Whether the two are one. Of an object from another analysis nothing is known, so then it is `true`.
    pub fn may_be(self, other: Object<'_>) -> bool {
        self.id == other.id || !std::ptr::eq(self.analysis, other.analysis)
    }

    /// What it is.
    pub fn kind(self) -> ObjectKind {
        ObjectKind::of(self.analysis.solved().program.objects[self.id].kind)
    }

    /// As in the report: `width`, `malloc@demo.c:7`.
    pub fn name(self) -> String {
        self.analysis.solved().program.object_name(self.id)
    }

    /// The same with the function of a local: `main:width`.
    pub fn label(self) -> String {
        self.analysis.solved().program.object_label(self.id)
    }

    /// Where it is declared or allocated.
    pub fn place(self) -> Option<Place> {
        let program = &self.analysis.solved().program;
        Place::of(program, program.objects[self.id].loc)
    }

    /// The function that declares or allocates it.
    pub fn function(self) -> Option<Function<'a>> {
        let program = &self.analysis.solved().program;
        Some(Function::new(self.analysis, program.functions[program.objects[self.id].function?].symbol))
    }

    /// The instruction that makes it.
    pub fn instruction(self) -> Option<Instruction<'a>> {
        Some(Instruction::new(self.analysis, self.analysis.solved().program.objects[self.id].site?))
    }

    /// Its class. Only the fixed addresses have none.
    pub fn class(self) -> Option<ClassId> {
        self.analysis.solved().solution.class_of_object(self.id).map(|class| ClassId(class.0))
    }

    /// Whether unseen code may reach it. `false` is never wrong.
    pub fn has_escaped(self) -> bool {
        let solution = &self.analysis.solved().solution;
        solution.class_of_object(self.id).is_none() || solution.has_escaped(self.id)
    }

    /// The objects that the pointers stored in it may point to; `None` if none is known.
    pub fn points_to(self) -> Option<Vec<Self>> {
        let solved = &self.analysis.solved();
        objects(self.analysis, &self.analysis.contents(solved).of(solved, self.id))
    }

    /// The objects that may hold a pointer to it. It takes a pass over all objects.
    pub fn pointed_to_by(self) -> Vec<Self> {
        let solved = &self.analysis.solved();
        let holders = self.analysis.contents(solved).holders(solved, self.id);
        holders.into_iter().map(|holder| Self::new(self.analysis, holder)).collect()
    }

    /// The instructions whose result may point to it, also those with no known object. It takes a pass over them all.
    pub fn pointers(self) -> Vec<Instruction<'a>> {
        let solved = &self.analysis.solved();
        let sites = SiteId::enumerate(&solved.program.sites).filter(|(_, site)| site.yields == Yields::Pointer);
        sites.filter(|it| self.may_be_at(solved, it.1.result)).map(|it| Instruction::new(self.analysis, it.0)).collect()
    }
}

impl<'a> Class<'a> {
    /// As in the report.
    pub fn id(self) -> ClassId {
        ClassId(self.id.0)
    }

    /// The objects in it.
    pub fn objects(self) -> impl ExactSizeIterator<Item = Object<'a>> + Clone {
        let solution = &self.analysis.solved().solution;
        Vec::from_iter(solution.members(self.id).iter().map(|it| Object::new(self.analysis, it.object))).into_iter()
    }

    /// The class that the pointers stored in its objects point into.
    pub fn points_to(self) -> Option<Self> {
        self.analysis.solved().solution.points_to(self.id).map(|class| Self::new(self.analysis, class))
    }

    /// Whether it holds the memory of unseen code, and with that all that has escaped.
    pub fn is_external(self) -> bool {
        self.analysis.solved().solution.is_external(self.id)
    }
}

impl Display for Pointer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.class().map_or("no known object".into(), |class| format!("into #{class}")))
    }
}

impl Display for Object<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.label())
    }
}

impl Display for Class<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("#{}", self.id()))
    }
}
