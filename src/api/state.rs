//! What an [`Analysis`] holds: the solved program, and the tables that its questions make once.
//!
//! The program is written only to add a member that is asked about for the first time. A waiting writer holds up new
//! readers, so no thread takes the lock twice, and none takes it while it fills a table.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock, PoisonError, RwLock, RwLockReadGuard};

use super::wording::guarded;
use crate::ask::contents::Contents;
use crate::ask::follow::effects::Basis;
use crate::ask::follow::graph::{Graph, Shape};
use crate::ask::follow::roots::{self, Root};
use crate::ask::names::UNSEEN;
use crate::ask::solved::Solved;
use crate::ir::listing::{SymbolId, SymbolKind};
use crate::ir::machine::Binary;
use crate::project::input::Inputs;
use crate::support::error::Result;
use crate::support::options::Options;

/// A program and its solution. It is `Send` and `Sync`, and no question solves the program again.
///
/// Walk it with [`functions`](Self::functions), [`objects`](Self::objects) and [`classes`](Self::classes), or ask by
/// name. Pointers are named as on the command line: `function:variable`, `global`, a member such as `server.owner` or
/// `own:c->owner`, `file.c:LINE[:COL]` or `function:%value`. A name means the pointer that it holds, and `&name` its own
/// storage.
pub struct Analysis {
    solved: RwLock<Solved>,
    pub(super) inputs: Inputs,
    pub(super) options: Options,
    /// The name and the label of each symbol, and then of unseen code.
    names: OnceLock<Vec<[Box<str>; 2]>>,
    /// Without the calls among the library's functions, and with them.
    shapes: [OnceLock<Arc<Shape>>; 2],
    library: OnceLock<BTreeMap<String, SymbolId>>,
    roots: OnceLock<Vec<Root>>,
    basis: OnceLock<Basis>,
    contents: OnceLock<Contents>,
    pub(super) binaries: OnceLock<Result<Vec<Binary>>>,
}

impl Analysis {
    pub(super) fn new(solved: Solved, inputs: Inputs, options: Options) -> Self {
        let (names, shapes, library, roots, basis, contents, binaries) = Default::default();
        Self { solved: RwLock::new(solved), inputs, options, names, shapes, library, roots, basis, contents, binaries }
    }

    #[inline]
    pub(super) fn solved(&self) -> RwLockReadGuard<'_, Solved> {
        self.solved.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Asks a question in which these names stand for pointers.
    pub(super) fn about<T>(&self, names: &[&str], ask: impl FnOnce(&Solved) -> Result<T>) -> Result<T> {
        guarded(|| {
            if names.iter().any(|name| self.solved().lacks(name)) {
                self.solved.write().unwrap_or_else(PoisonError::into_inner).add_members(names, &self.inputs)?;
            }
            ask(&self.solved())
        })
    }

    pub(super) fn names(&self) -> &[[Box<str>; 2]] {
        self.names.get().unwrap_or_else(|| {
            let solved = self.solved();
            let symbols = (0..solved.program.symbols.len()).map(SymbolId::new);
            let names = symbols.map(|it| [solved.program.symbol_name(it), solved.label(it)]).chain([[UNSEEN; 2]]);
            self.names.get_or_init(|| names.map(|both| both.map(Box::from)).collect())
        })
    }

    pub(super) fn graph<'s>(&self, solved: &'s Solved) -> Graph<'s> {
        Graph { solved, shape: self.shapes[0].get_or_init(|| Graph::new(solved, &[]).shape).clone() }
    }

    /// The functions that the program declares and does not define.
    pub(super) fn library_functions(&self, Solved { program, .. }: &Solved) -> &BTreeMap<String, SymbolId> {
        self.library.get_or_init(|| {
            let declared = SymbolId::enumerate(&program.symbols)
                .filter(|(_, it)| it.symbol.kind == SymbolKind::Function && it.body.is_none())
                .map(|(symbol, _)| (program.symbol_name(symbol).to_owned(), symbol));
            declared.filter(|it| !it.0.starts_with("llvm.")).collect()
        })
    }

    pub(super) fn graph_with_library<'s>(&self, solved: &'s Solved) -> Graph<'s> {
        let new = || Graph::new(solved, &Vec::from_iter(self.library_functions(solved).keys().cloned())).shape;
        Graph { solved, shape: self.shapes[1].get_or_init(new).clone() }
    }

    /// Sorted by node, and then by kind.
    pub(super) fn all_roots(&self, solved: &Solved) -> &[Root] {
        self.roots.get_or_init(|| {
            let mut roots = roots::in_every_way(&self.graph(solved));
            roots.sort_by_key(|root| (root.node, root.kind));
            roots.dedup_by_key(|root| (root.node, root.kind));
            roots
        })
    }

    pub(super) fn basis(&self, graph: &Graph<'_>) -> &Basis {
        self.basis.get_or_init(|| Basis::new(graph, self.options.jobs() > 1))
    }

    pub(super) fn contents(&self, solved: &Solved) -> &Contents {
        self.contents.get_or_init(|| Contents::new(solved))
    }
}
