//! The calls that no body here shows: those of the library, of unseen code, and of the compiler.

use rustc_hash::FxHashMap;

use super::{Builder, Conduct, Meant, Node, Way};
use crate::ask::follow::library::{self, Layer};
use crate::ask::follow::roots::RootKind;
use crate::ask::solved::Solved;
use crate::ir::libraries::{is_compiler_helper, is_instrument};
use crate::ir::listing::{Linkage, SymbolId, SymbolKind};
use crate::ir::model::Property;
use crate::ir::opcode::Opcode;
use crate::ir::program::{CallSite, FunctionId, Meaning, Target};

/// The symbols by which code finds the constructors, and runs them.
const CONSTRUCTOR_LISTS: [&str; 4] = ["init_array", "fini_array", "ctors", "CTOR_"];

impl Builder<'_> {
    fn started_as(&self, kind: RootKind) -> Vec<Node> {
        let mut nodes: Vec<Node> = self.started.iter().filter(|root| root.kind == kind).map(|root| root.node).collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// What `pthread_cleanup_push` may be given. glibc's macro calls it through a pointer, once `pthread_exit` has
    /// jumped back.
    fn cleanup_handlers(&mut self) -> Vec<Node> {
        let program = &self.solved.program;
        let is_last = |symbol: SymbolId| {
            ["__pthread_unwind_next", "__pthread_cleanup_routine"].contains(&program.symbol_name(symbol))
        };
        let symbols: Vec<SymbolId> = (0..program.symbols.len()).map(SymbolId::new).filter(|&it| is_last(it)).collect();
        let unwinds = |call: &CallSite| matches!(call.target, Target::Symbol(callee) if symbols.contains(&callee));
        let has_macro = |&function: &FunctionId| {
            symbols.contains(&program.functions[function].symbol) || program.calls_of(function).iter().any(unwinds)
        };
        let functions = program.function_ids().filter(|_| !symbols.is_empty()).filter(has_macro);
        let mut handlers = Vec::new();
        for call in functions.flat_map(|function| program.calls_of(function)) {
            // An optimiser may have made the call direct.
            match self.target(call.target) {
                Some((node, [])) => handlers.push(node),
                Some((_, members)) => handlers.extend(members),
                None => {}
            }
        }
        handlers
    }

    pub(super) fn insides(&mut self) {
        let (Solved { program, solution, .. }, unseen) = (self.solved, self.unseen());
        let is_function = |&symbol: &SymbolId| {
            program.symbols[symbol].symbol.kind == SymbolKind::Function
                && !program.symbol_name(symbol).starts_with("llvm.")
        };
        let has_escaped = |&symbol: &SymbolId| {
            let linked = &program.symbols[symbol];
            linked.meaning != Meaning::Unknown && linked.object.is_some_and(|object| solution.has_escaped(object))
        };
        let escaped = (0..program.symbols.len()).map(SymbolId::new).filter(is_function).filter(has_escaped);
        let escaped: Vec<Node> = escaped.map(|symbol| symbol.0).collect();
        escaped.iter().for_each(|&node| self.add(unseen, Some(node), Way::Unseen, None));
        let at_exit = [self.started_as(RootKind::AtExit), self.cleanup_handlers()].concat();
        let [at_exit, signals, constructors, escaped] =
            [at_exit, self.started_as(RootKind::Signal), self.started_as(RootKind::Constructor), escaped]
                .map(|members| self.add_set(&members));
        let (hooks, kept, mut layers) =
            (library::Hooks::new(program), self.started_as(RootKind::Kept), FxHashMap::default());
        for node in 0..self.nodes.len() as Node {
            let Meant::Function(symbol) = self.nodes[node as usize] else { continue };
            if is_function(&symbol)
                && matches!(program.symbols[symbol].meaning, Meaning::Unknown | Meaning::Replaceable)
            {
                self.add(node, Some(unseen), Way::Unseen, None);
            }
            let Some(&Conduct { layer, raises, loads, is_unseen, .. }) = self.conducts.get(&symbol) else { continue };
            let inside = *layers.entry(layer).or_insert_with(|| {
                let may_call = |name: &str| layer.may_call_hook(&program.models, name);
                let own = hooks.own.iter().filter(|&&hook| may_call(program.symbol_name(hook))).map(|hook| hook.0);
                let asked = self.library_functions().filter(|(_, name)| layer.may_call(&program.models, name));
                let kept = kept.iter().copied().filter(|_| matches!(layer, Layer::Any { .. }));
                let other = hooks.unseen.iter().any(|name| may_call(name)).then_some(unseen);
                self.add_set(&Vec::from_iter(own.chain(asked.map(|it| it.0)).chain(kept).chain(other)))
            });
            let exits = loads || layer == Layer::Any { exits: true };
            self.add(node, inside, Way::Inside, None);
            self.add(node, at_exit.filter(|_| exits), Way::Handler, None);
            self.add(node, constructors.filter(|_| loads), Way::Handler, None);
            self.add(node, signals.filter(|_| raises), Way::Handler, None);
            let may_leave = is_unseen || (loads && program.constraints.external.is_some());
            self.add(node, may_leave.then_some(unseen), Way::Inside, None);
            // Unseen code may have made a handler of any function whose address it has.
            let runs_handlers = exits || (raises && !program.is_bare) || hooks.may_be_set_for(layer);
            self.add(node, escaped.filter(|_| runs_handlers), Way::Inside, None);
        }
        // Unseen code may call any function of a library, `exit` and `raise` among them.
        let finds_constructors = |symbol: SymbolId| {
            program.has(symbol, Property::LoadsCode)
                || CONSTRUCTOR_LISTS.iter().any(|list| program.symbol_name(symbol).contains(list))
        };
        let may_construct = program.is_bare || program.unmodelled().any(finds_constructors);
        let asked: Vec<Node> = self.library_functions().map(|it| it.0).collect();
        let named = hooks.own.iter().map(|hook| hook.0).chain(kept).chain(asked).map(Some);
        named
            .chain([at_exit, signals, constructors.filter(|_| may_construct)])
            .for_each(|to| self.add(unseen, to, Way::Unseen, None));
    }

    /// Where the program has its own `__aeabi_uidiv` or `__stack_chk_fail`, a function may call it without saying so.
    pub(super) fn compiler_helpers(&mut self) {
        let program = &self.solved.program;
        let is_helper = |&symbol: &SymbolId| {
            let name = program.symbol_name(symbol);
            !matches!(program.symbols[symbol].symbol.linkage, Linkage::Local | Linkage::Undefined | Linkage::Copied)
                && program.symbols[symbol].symbol.kind != SymbolKind::Variable
                && (is_compiler_helper(name) || is_instrument(name))
        };
        let divides = |function: FunctionId| {
            use Opcode::*;
            let is_intrinsic = |call: &CallSite| matches!(call.target, Target::Symbol(it) if program.symbol_name(it).contains("div") || program.symbol_name(it).starts_with("llvm.pow"));
            program.sites_of(function).any(|(_, site)| matches!(site.opcode, UDiv | SDiv | URem | SRem | FDiv | FRem))
                || program.calls_of(function).iter().any(is_intrinsic)
        };
        for helper in (0..program.symbols.len()).map(SymbolId::new).filter(is_helper) {
            let is_division = ["div", "mod"].iter().any(|part| program.symbol_name(helper).contains(part));
            let to = program.symbols[helper].target.unwrap_or(helper);
            for function in program.function_ids().filter(|&function| !is_division || divides(function)) {
                let from = program.functions[function].symbol;
                self.add(from.0, (from != to).then_some(to.0), Way::Added, None);
            }
        }
    }
}
