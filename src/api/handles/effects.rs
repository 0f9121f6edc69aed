//! What a function or an instruction reads and writes.

use super::{Instruction, Object};
use crate::api::state::Analysis;
use crate::ask::follow::effects::{self, Footprint, How, Subject};
use crate::support::error::Result;

/// The memory that something may read and write.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Effects<'a> {
    /// The closest first.
    pub reads: Vec<Effect<'a>>,
    /// The closest first.
    pub writes: Vec<Effect<'a>>,
    /// The instructions that read through a pointer with no known object. If there is one, anything may be read.
    pub unknown_reads: Vec<Instruction<'a>>,
    /// The same for writing.
    pub unknown_writes: Vec<Instruction<'a>>,
}

/// One object or member that may be read or written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Effect<'a> {
    /// The object. It has an entry for each of its members that is known.
    pub object: Object<'a>,
    /// The member as the source would spell it, such as `server.limit`; `None` for any part of the object.
    pub member: Option<String>,
    /// An instruction names the variable. Else the way is through a pointer, the library or unseen code.
    pub direct: bool,
    /// The first instruction that does it; `None` for unseen code.
    pub instruction: Option<Instruction<'a>>,
}

impl<'a> Effects<'a> {
    pub(super) fn of(analysis: &'a Analysis, subject: Subject<'_>) -> Result<Self> {
        let Footprint { reads, writes, .. } = analysis.about(&[], |solved| {
            let graph = &analysis.graph(solved);
            effects::find(graph, analysis.basis(graph), subject, &analysis.inputs, false)
        })?;
        let instruction = |site| Instruction::new(analysis, site);
        let effect = |it: effects::Effect| Effect {
            object: Object::new(analysis, it.object),
            member: it.member,
            direct: it.how <= How::Callee,
            instruction: it.site.map(instruction),
        };
        Ok(Self {
            reads: reads.all.into_iter().map(effect).collect(),
            writes: writes.all.into_iter().map(effect).collect(),
            unknown_reads: reads.unknown.into_iter().map(instruction).collect(),
            unknown_writes: writes.unknown.into_iter().map(instruction).collect(),
        })
    }

    /// Whether the object may be read, also through a pointer with no known object.
    pub fn may_read(&self, object: Object<'_>) -> bool {
        !self.unknown_reads.is_empty() || self.reads.iter().any(|it| it.object.may_be(object))
    }

    /// Whether the object may be written, also through a pointer with no known object.
    pub fn may_write(&self, object: Object<'_>) -> bool {
        !self.unknown_writes.is_empty() || self.writes.iter().any(|it| it.object.may_be(object))
    }
}
