//! An instruction, with its pointers and its callees.

use std::fmt::{self, Display};

use super::{ClassId, Effects, Function, Object, Pointer, handle};
use crate::api::answers::Place;
use crate::api::state::Analysis;
use crate::ask::calls::{self, NoTarget};
use crate::ask::follow::effects::Subject;
use crate::ask::solved::Solved;
use crate::ir::constraints::{UNSIZED, ValueId};
use crate::ir::listing::{Site, SiteId, SymbolId, SymbolKind, Yields};
use crate::ir::program::Target;
use crate::solve::solution::Access;
use crate::support::error::Result;

handle! {
    /// An instruction of LLVM's. It displays as its opcode and its place: `store at demo.c:12`.
    Instruction(SiteId), count: |solved| solved.program.sites.len()
}

fn result(site: &Site) -> Option<ValueId> {
    (site.yields == Yields::Pointer).then_some(site.result)
}

fn accessed(site: &Site) -> Option<ValueId> {
    site.opcode.is_access().then_some(site.operand)
}

impl<'a> Instruction<'a> {
    #[inline]
    fn site(self) -> Site {
        self.analysis.solved().program.sites[self.id]
    }

    #[inline]
    fn class_of(self, value: fn(&Site) -> Option<ValueId>) -> Option<ClassId> {
        let Solved { program, solution, .. } = &*self.analysis.solved();
        solution.class(value(&program.sites[self.id])?).map(|class| ClassId(class.0))
    }

    /// The function that has it.
    pub fn function(self) -> Function<'a> {
        let program = &self.analysis.solved().program;
        Function::new(self.analysis, program.functions[program.function_of(self.id)].symbol)
    }

    /// Its position in that function, from 0: the report's `index`.
    pub fn index(self) -> usize {
        self.analysis.solved().program.index_of(self.id) as usize
    }

    /// As LLVM spells it: `load`, `store`, `call`, `getelementptr`.
    pub fn opcode(self) -> &'static str {
        self.site().opcode.spelling()
    }

    /// Where it is in the source.
    pub fn place(self) -> Option<Place> {
        let program = &self.analysis.solved().program;
        Place::of(program, program.sites[self.id].loc)
    }

    /// What a load, a store or an indirect call goes through, as the source spells it: `c->command->run`.
    pub fn expression(self) -> Option<String> {
        self.analysis.solved().program.expression_at(self.id).map(String::from)
    }

    /// The pointer that it yields, if it yields one.
    pub fn result(self) -> Option<Pointer<'a>> {
        result(&self.site()).map(|value| Pointer::new(self.analysis, value))
    }

    /// The address that it touches, if it is a load, a store or an atomic operation.
    pub fn accessed(self) -> Option<Pointer<'a>> {
        accessed(&self.site()).map(|value| Pointer::new(self.analysis, value))
    }

    /// The class of its [`result`](Self::result): the report's `class`. A pointer without one may alias anything.
    #[inline]
    pub fn class(self) -> Option<ClassId> {
        self.class_of(result)
    }

    /// The class of what is [`accessed`](Self::accessed): the report's `access`.
    #[inline]
    pub fn access_class(self) -> Option<ClassId> {
        self.class_of(accessed)
    }

    /// The objects that its result may point to, under the chosen analysis. `None` if it yields no pointer, or if no
    /// object is known, so that it may be any.
    pub fn points_to(self) -> Option<Vec<Object<'a>>> {
        self.result()?.points_to()
    }

    /// Whether two instructions may be about the same memory. `false` is never wrong. It takes constant time under the
    /// default analysis, and a search of the smaller set under the others.
    ///
    /// A load or store stands for the bytes that it touches, and any other instruction for the objects that its
    /// result points into. With one that has neither, or that is of another analysis, the answer is `true`. For
    /// what a call touches, ask for its [`effects`](Self::effects).
    pub fn may_alias(self, other: Instruction<'_>) -> bool {
        let Solved { program, solution, .. } = &*self.analysis.solved();
        let access = |id: SiteId| {
            let site = &program.sites[id];
            let whole = || result(site).map(|pointer| Access { pointer, size: UNSIZED });
            accessed(site).map(|pointer| Access { pointer, size: site.size }).or_else(whole)
        };
        let theirs = std::ptr::eq(self.analysis, other.analysis).then(|| access(other.id)).flatten();
        match access(self.id).zip(theirs) {
            Some((a, b)) if a.size == UNSIZED || b.size == UNSIZED => solution.may_overlap(a, b),
            Some((a, b)) => solution.may_alias(a, b),
            None => true,
        }
    }

    /// Whether it is a call: by name, through a pointer, or of inline assembly.
    pub fn is_call(self) -> bool {
        self.site().opcode.is_call()
    }

    /// Whether it is a call through a pointer.
    pub fn is_indirect_call(self) -> bool {
        self.analysis.solved().program.call_at(self.id).is_some_and(|it| matches!(it.target, Target::Pointer(_)))
    }

    /// The functions that a call may enter, with `<unseen code>` last. If its pointer may come from input, those are
    /// all whose address is taken. If an indirect call has none, [`no_target`](Self::no_target) says why.
    pub fn callees(self) -> impl ExactSizeIterator<Item = Function<'a>> + Clone {
        let solved = &self.analysis.solved();
        self.entered(solved, solved.program.call_at(self.id).map(|call| call.target)).into_iter()
    }

    /// The functions that a library function may call back for this call, as `qsort` does.
    pub fn callbacks(self) -> impl ExactSizeIterator<Item = Function<'a>> + Clone {
        let solved @ Solved { program, .. } = &*self.analysis.solved();
        let made = program.call_at(self.id).into_iter().flat_map(|call| &program.constraints.calls[call.callbacks]);
        self.entered(solved, made.map(|it| program.target_of(it.callee))).into_iter()
    }

    fn entered(self, solved: &Solved, targets: impl IntoIterator<Item = Target>) -> Vec<Function<'a>> {
        let (program, mut entered) = (&solved.program, Vec::new());
        for target in targets {
            let (functions, unseen) = calls::functions(solved, &target);
            let module = || program.symbols[program.functions[program.function_of(self.id)].symbol].module as usize;
            let unseen = unseen || (matches!(target, Target::Assembly) && program.sources[module()].assembly_may_call);
            entered.extend(functions.iter().map(|&symbol| Function::new(self.analysis, symbol)));
            if matches!(target, Target::Pointer(pointer) if solved.solution.callees(pointer).1.is_lost) {
                let taken = SymbolId::enumerate(&program.symbols)
                    .filter(|(_, it)| it.symbol.kind == SymbolKind::Function && it.object.is_some());
                entered.extend(taken.map(|it| Function::new(self.analysis, it.0)));
            }
            entered.extend(unseen.then(|| Function::unseen(self.analysis, solved)));
        }
        entered.sort_unstable();
        entered.dedup();
        entered
    }

    /// Why an indirect call has no known function: `dead-code`, `never-set`, `lost` or `ruled-out`, as in the report.
    pub fn no_target(self) -> Option<&'static str> {
        NoTarget::of(&self.analysis.solved(), self.id).map(NoTarget::name)
    }

    /// The arguments of a call, as LLVM has them; `None` for one that is null or no pointer.
    pub fn arguments(self) -> Vec<Option<Pointer<'a>>> {
        let solved @ Solved { program, .. } = &*self.analysis.solved();
        let values = program.call_at(self.id).into_iter().flat_map(|call| &program.constraints.lists[call.arguments]);
        values.map(|&value| Pointer::of(self.analysis, solved, value)).collect()
    }

    /// What it may read and write; for a call, with all that may run because of it. The frames that the call itself
    /// makes are left out. It takes a walk over those functions.
    pub fn effects(self) -> Result<Effects<'a>> {
        Effects::of(self.analysis, Subject::Instruction(self.id))
    }
}

impl Display for Instruction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = self.analysis.solved().program.site_place(self.id);
        f.pad(&format!("{} at {place}", self.opcode()))
    }
}
