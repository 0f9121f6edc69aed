//! Lets the solver say why it joins what it joins. Ordinary runs use `()`, which compiles to nothing.

use super::{Node, Part};
use crate::ir::constraints::ConstraintId;

/// A *slot* is a node inside a type: what a location holds, or a position of a signature.
pub trait Trace {
    type Cause: Copy;

    fn constraint(&mut self, id: ConstraintId) -> Self::Cause;

    /// `slot` was made for the type of `owner`. `by` is the constraint that needed it, or none if `owner` is an object.
    fn born(&mut self, slot: Node, part: Part, owner: Node, by: Option<Self::Cause>);

    /// A cause that consists of `cause` and of the fact that the type of `node` has `slot`.
    fn has_slot(&mut self, cause: Self::Cause, node: Node, slot: Node) -> Self::Cause;

    /// The cause for joining the slots `a` and `b`: they are at the same position of two types that `trigger` has
    /// joined.
    fn congruent(&mut self, trigger: Self::Cause, a: Node, b: Node) -> Self::Cause;

    /// `merged` is false where the two were one class already.
    fn joined(&mut self, part: Part, a: Node, b: Node, cause: Self::Cause, merged: bool);
}

impl Trace for () {
    type Cause = ();

    fn constraint(&mut self, _: ConstraintId) {}
    fn born(&mut self, _: Node, _: Part, _: Node, _: Option<()>) {}
    fn has_slot(&mut self, _: (), _: Node, _: Node) {}
    fn congruent(&mut self, _: (), _: Node, _: Node) {}
    fn joined(&mut self, _: Part, _: Node, _: Node, _: (), _: bool) {}
}
