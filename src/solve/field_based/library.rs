//! Unseen code: the rules *unseen* and *hand*. One view, that of its own object, stands for all that it knows. It may
//! store that wherever it can reach, and pass it to every function that it knows.

use super::cells::{Port, Shape};
use super::result::reach::OWN;
use super::result::views::{Block, Lane};
use super::steps::Exit;
use super::{Solver, Use};
use crate::ir::constraints::{ObjectId, Signature, UNSIZED, ValueId};
use crate::solve::shared::graph::NodeId;
use crate::solve::shared::sets::Bits;

/// Unseen code: its value and object in the constraints, and its nodes in the graph.
#[derive(Clone, Copy)]
pub struct Library {
    pub value: ValueId,
    pub object: ObjectId,
    /// What unseen code returns, passes to callbacks and stores in named cells: its own view, and all of `offered`.
    pub anything: NodeId,
    /// What it stores in loose cells: its own view in [`Lane::Moved`], and the functions that the program names in
    /// calls of it.
    pub offered: NodeId,
    /// What the program gives it, directly or in an array, and the blocks around the members among that.
    pub arguments: NodeId,
    /// The `arguments`, and all that can be reached from them.
    pub known: NodeId,
}

impl Solver<'_> {
    pub(super) fn start_library(&mut self) {
        let Some((value, object)) = self.constraints.external else { return };
        let [anything, offered, arguments, known] = [(); 4].map(|()| self.graph.add_node());
        self.library = Some(Library { value, object, anything, offered, arguments, known });
        [anything, known].into_iter().for_each(|node| self.send(node, Block::Object(object), Lane::Start));
        self.send(offered, Block::Object(object), Lane::Moved);
        let (loaded, stored) =
            (self.sides(known, Shape::load(UNSIZED)), self.sides(known, Shape { port: Port::Unseen, size: UNSIZED }));
        // An argument may come in an array or a `va_list`.
        let passed = self.sides(arguments, Shape { port: Port::Passed, size: OWN });
        let flows = [
            (passed.named, arguments),
            (loaded.named, known),
            (loaded.loose, known),
            (arguments, known),
            (offered, anything),
            (anything, stored.named),
            (offered, stored.loose),
        ];
        flows.into_iter().for_each(|(from, to)| self.graph.add_edge(from, to));
        // Unseen code may use `container_of` too.
        [arguments, known].into_iter().for_each(|node| self.watch(node, Use::Leave(Exit::Back, node)));
        self.watch(known, Use::CallBack);
    }

    /// Lets unseen code call each of the program's functions in `views`.
    pub(super) fn call_back(&mut self, views: Bits) {
        let Some(Library { anything, arguments, .. }) = self.library else { return };
        let own = self.store.filter(views, |index| self.masks.functions.word(index));
        for function in self.functions_in(own).collect::<Vec<_>>() {
            let Signature { parameters, rest, result, .. } = self.constraints.signatures[function];
            for &parameter in
                self.constraints.lists[parameters].iter().chain(&rest).filter(|&&it| it != ValueId::NOTHING)
            {
                self.graph.add_edge(anything, self.sink(parameter));
            }
            self.graph.add_edge(self.nodes[result], arguments);
        }
    }
}
