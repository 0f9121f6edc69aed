//! Adds the calls of the run time (`runtime/`) to a module.

use std::ffi::CString;

use inkwell::attributes::Attribute;
use rustc_hash::{FxHashMap, FxHashSet};

use super::record::ObjectNumbers;
use crate::ask::solved::Solved;
use crate::ir::constraints::{Form, ObjectId, ValueId};
use crate::ir::listing::{Linkage, SiteId, SymbolId, SymbolKind, Yields};
use crate::ir::model::{Access, Fresh};
use crate::ir::opcode::Opcode;
use crate::ir::program::{Allocation, FunctionId, Meaning, ObjectKind, Program, Target};
use crate::llvm::edit::Editor;
use crate::llvm::{IrModule, Kind, Value, annotate};
use crate::solve::flow::Flow;
use crate::support::options::Assumption;

/// How many bytes a library function is taken to write, as when it fills a struct or copies a string.
const WRITTEN_WITHOUT_SIZE: u32 = 512;

struct Instrumenter<'a, 'm> {
    program: &'a Program,
    numbers: &'a ObjectNumbers,
    calls_only: bool,
    flow: Option<&'a Flow>,
    module: IrModule<'m>,
    editor: Editor<'m>,
    /// The run is to show whether memory is read as what it was stored as.
    checks_types: bool,
}

/// `index` is the module's place in the program.
pub fn instrument(
    Solved { program, solution, .. }: &Solved,
    numbers: &ObjectNumbers,
    calls_only: bool,
    index: usize,
    module: IrModule<'_>,
) {
    let checks_types = solution.assumptions.contains(&Assumption::TypedMemory);
    let instrumenter = Instrumenter {
        program,
        numbers,
        calls_only,
        flow: solution.flow(),
        module,
        editor: Editor::new(module),
        checks_types,
    };
    let symbols: Vec<Value<'_>> = module.symbols().collect();
    for annotate::Body { id, function, instructions } in annotate::bodies(program, index, module) {
        if calls_only {
            instructions.iter().for_each(|&(site, instruction)| instrumenter.callee(site, instruction));
        } else if !function.function_has_attribute(Attribute::get_named_enum_kind_id("naked")) {
            instrumenter.body(id, function, &instructions);
        }
    }
    instrumenter.symbols(index, &symbols);
}

impl<'m> Instrumenter<'_, 'm> {
    /// A function that tells the run time where the module's variables and functions lie.
    fn symbols(&self, index: usize, symbols: &[Value<'m>]) {
        let (program, editor) = (self.program, &self.editor);
        let pairs = || symbols.iter().copied().zip(program.modules[index].iter().map(|&id| (id, &program.symbols[id])));
        for (value, (_, linked)) in pairs() {
            if matches!(linked.meaning, Meaning::Assertion(_)) && value.is_declaration() {
                editor.give_body(value);
            } else if linked.module as usize != index && value.linkage() == Linkage::Strong {
                editor.give_way(value);
            }
        }
        editor.define(&CString::new(format!("__steens_module_{index}")).expect("no zero in a number"));
        for (value, (id, linked)) in pairs()
            .filter(|(value, (_, linked))| linked.module as usize == index && !value.name().starts_with(b"llvm."))
        {
            let is_defined = linked.symbol.linkage > Linkage::Copied;
            match (linked.symbol.kind, linked.object) {
                (SymbolKind::Variable, Some(object))
                    if is_defined && !self.calls_only && value.section() != b"llvm.metadata" =>
                {
                    editor.keep_distinct(value);
                    editor.call(
                        c"__steens_global",
                        &[value, editor.number(self.module.alloc_size(value.value_type())), self.object(object)],
                    );
                }
                (SymbolKind::Function, object) if is_defined || object.is_some() => {
                    let allocates = linked
                        .allocation
                        .filter(|allocation| allocation.through.is_none())
                        .map_or(0, |allocation| self.numbers.of(allocation.object) + 1);
                    editor.call(c"__steens_function", &[value, editor.number(id.0), editor.number(allocates)]);
                }
                _ => {}
            }
        }
    }

    fn object(&self, object: ObjectId) -> Value<'m> {
        self.editor.number(self.numbers.of(object))
    }

    /// The allocas that are only ever loaded from and stored to. Most accesses go to those, and none of them can touch
    /// anything else; so they are counted, and not checked one by one.
    fn plain_locals(&self, instructions: &[(SiteId, Value<'m>)]) -> FxHashSet<Value<'m>> {
        let opcode = |site: SiteId| self.program.sites[site].opcode;
        let allocas = instructions.iter().filter(|&&(site, _)| opcode(site) == Opcode::Alloca);
        let mut plain: FxHashSet<Value<'m>> = allocas.map(|&(_, alloca)| alloca).collect();
        for &(site, instruction) in instructions {
            let used = match opcode(site) {
                Opcode::Load => 0,
                Opcode::Store => 1,
                _ => usize::MAX,
            };
            instruction.operands().take(used).for_each(|operand| _ = plain.remove(&operand));
        }
        plain
    }

    /// Adds up the accesses of plain locals in each run of instructions, and hands the sum in when the function ends.
    fn count_plain_accesses(&self, instructions: &[(SiteId, Value<'m>)], plain: &FxHashSet<Value<'m>>) {
        let (editor, mut count) = (&self.editor, 0u32);
        let counter = editor.before(instructions[0].1).counter();
        for (at, &(site, instruction)) in instructions.iter().enumerate() {
            let opcode = self.program.sites[site].opcode;
            count += u32::from(opcode.is_access() && plain.contains(&instruction.accessed()));
            let next = instructions.get(at + 1).map(|&(next, _)| self.program.sites[next].opcode);
            let never_returns = opcode == Opcode::Call && next == Some(Opcode::Unreachable);
            let follows_tail_call = instructions[..at].last().is_some_and(|(_, before)| before.is_must_tail_call());
            let leaves =
                never_returns || instruction.is_must_tail_call() || (opcode == Opcode::Ret && !follows_tail_call);
            if count > 0 && (leaves || instruction.ends_block()) {
                editor.before(instruction).add_to(counter, std::mem::take(&mut count));
            }
            if leaves {
                editor.before(instruction).call(c"__steens_plain_accesses", &[editor.take(counter)]);
            }
        }
    }

    fn stack_objects(&self, function: FunctionId) -> FxHashMap<ValueId, ObjectId> {
        let constraints = &self.program.constraints;
        let list = &constraints.all[constraints.signatures[self.program.functions[function].signature].body];
        let object = |form: Form| if let Form::Address { to, object } = form { Some((to, object)) } else { None };
        list.iter()
            .filter_map(|constraint| object(constraint.form))
            .filter(|&(_, object)| self.program.objects[object].kind == ObjectKind::Stack)
            .collect()
    }

    fn body(&self, id: FunctionId, function: Value<'m>, instructions: &[(SiteId, Value<'m>)]) {
        let (program, editor, objects) = (self.program, &self.editor, self.stack_objects(id));
        let (plain, stand_in) = (self.plain_locals(instructions), program.stand_in(program.functions[id].symbol));
        if !plain.is_empty() {
            self.count_plain_accesses(instructions, &plain);
        }
        let has_frame = stand_in.is_some() || objects.len() > plain.len();
        editor.before(instructions[0].1);
        let mark = has_frame.then(|| editor.call(c"__steens_mark", &[]));
        if stand_in.is_some() {
            editor.call(c"__steens_stand_in", &[]);
        }
        for ((parameter, (_, value)), at) in function.parameters().zip(&program.functions[id].parameters).zip(0..) {
            if let Some((ty, object)) = function
                .parameter_type_attribute(at, Attribute::get_named_enum_kind_id("byval"))
                .zip(objects.get(value))
            {
                editor.call(
                    c"__steens_local",
                    &[parameter, editor.number(self.module.alloc_size(ty)), self.object(*object)],
                );
            }
        }
        let mut released = false;
        for &(site, instruction) in instructions {
            let opcode = program.sites[site].opcode;
            if let Some(fresh) = stand_in.and_then(|model| model.fresh).filter(|_| opcode == Opcode::Ret && !released) {
                self.handed_out(function, instruction, fresh);
            }
            // Nothing may come between a `musttail` call and its return.
            if instruction.is_must_tail_call()
                || (matches!(opcode, Opcode::Ret | Opcode::Resume) && !std::mem::take(&mut released))
            {
                mark.into_iter().for_each(|mark| _ = editor.before(instruction).call(c"__steens_release", &[mark]));
                released = opcode == Opcode::Call;
            }
            if plain.contains(&if opcode.is_access() { instruction.accessed() } else { instruction }) {
                continue;
            } else if opcode == Opcode::Alloca {
                let size = editor.after(instruction).multiply(
                    instruction.operand(0),
                    editor.number(self.module.alloc_size(instruction.allocated_type())),
                );
                editor.call(c"__steens_local", &[instruction, size, self.object(objects[&program.sites[site].result])]);
            } else if opcode.is_access() {
                if self.checks_types && opcode == Opcode::Store && program.sites[site].size > 1 {
                    editor.before(instruction).call(
                        c"__steens_overwrite",
                        &[instruction.accessed(), editor.number(program.sites[site].size)],
                    );
                }
                editor.before(instruction).call(c"__steens_access", &[instruction.accessed(), editor.number(site.0)]);
                if let Some(place) = self.flow.and_then(|flow| flow.address(program.sites[site].operand)) {
                    let may_move = program.objects[place.region.object()].kind != ObjectKind::Heap;
                    let [offset, site, may_move] =
                        [place.offset as u64, site.0.into(), may_move.into()].map(|it| editor.number(it));
                    editor.call(c"__steens_certain", &[instruction.accessed(), offset, site, may_move]);
                }
            } else if opcode.is_call() {
                self.call(site, instruction);
            }
        }
    }

    fn callee(&self, site: SiteId, instruction: Value<'m>) {
        let is_indirect = self.program.sites[site].opcode.is_call() && instruction.callee().kind() == Kind::Local;
        if is_indirect {
            self.editor.before(instruction).call(c"__steens_call", &[instruction.callee(), self.editor.number(site.0)]);
        }
    }

    fn call(&self, site: SiteId, instruction: Value<'m>) {
        let (program, editor) = (self.program, &self.editor);
        let Some(call) = program.call_at(site) else { return };
        let has_sequel = instruction.opcode() == Opcode::Call && !instruction.is_must_tail_call();
        match call.target {
            Target::Symbol(symbol) if matches!(program.symbols[symbol].meaning, Meaning::Assertion(_)) => {
                let pointers: Vec<_> =
                    instruction.arguments().take(2).filter(|it| it.ty().yields() == Yields::Pointer).collect();
                if let [a, b] = pointers[..] {
                    editor.before(instruction).call(c"__steens_assertion", &[a, b, editor.number(site.0)]);
                }
            }
            // These are removed afterwards.
            Target::Symbol(symbol) if program.symbol_name(symbol).starts_with("llvm.lifetime.") => return,
            Target::Symbol(symbol) if program.symbol_name(symbol).starts_with("llvm.stackrestore") => {
                editor.before(instruction).call(c"__steens_restore", &[instruction.operand(0)]);
            }
            Target::Pointer(_) if instruction.callee().kind() == Kind::Local => {
                self.callee(site, instruction);
                if has_sequel && program.sites[site].yields == Yields::Pointer {
                    editor.after(instruction).call(c"__steens_returned", &[instruction.callee(), instruction]);
                }
            }
            Target::Symbol(symbol) if has_sequel => {
                if self.checks_types && program.symbols[symbol].body.is_none() {
                    self.written(instruction, symbol);
                }
                if let Some(allocation) = call.allocation {
                    self.allocated(instruction, allocation, program.models.is_from_user(program.symbol_name(symbol)));
                }
            }
            _ => {}
        }
        // A `longjmp` to here leaves frames behind that never return.
        if has_sequel && instruction.returns_twice(Attribute::get_named_enum_kind_id("returns_twice")) {
            let mark = editor.before(instruction).call(c"__steens_mark", &[]);
            editor.after(instruction).call(c"__steens_release", &[mark]);
        }
    }

    /// A library function may write what its arguments point to; as much as any of its numbers says.
    fn written(&self, call: Value<'m>, callee: SymbolId) {
        let (editor, model) = (self.editor.after(call), self.program.model_of(callee));
        let is_copy = self.program.symbol_name(callee).starts_with("llvm.mem");
        let numbers = call.arguments().filter(|argument| argument.is_integer());
        let sizes: Vec<Value<'m>> = if is_copy {
            call.arguments().nth(2).into_iter().collect()
        } else {
            numbers.chain([editor.number(WRITTEN_WITHOUT_SIZE)]).collect()
        };
        for (at, pointer) in
            call.arguments().enumerate().filter(|(_, argument)| argument.ty().yields() == Yields::Pointer)
        {
            if model.is_none_or(|model| model.access(at) != Access::Read) {
                for &size in &sizes {
                    editor.call(c"__steens_written", &[pointer, size]);
                }
            }
        }
    }

    fn size(&self, factors: [Option<Value<'m>>; 2]) -> Value<'m> {
        match factors.map(|factor| factor.filter(|factor| factor.is_integer())) {
            [Some(count), Some(size)] => self.editor.multiply(count, size),
            [size, _] => size.unwrap_or(self.editor.number(0u64)),
        }
    }

    fn handed_out(&self, function: Value<'m>, exit: Value<'m>, fresh: Fresh) {
        let (editor, parameter) =
            (self.editor.before(exit), |index: Option<u8>| function.parameters().nth(index?.into()));
        let (hook, pointer) = match parameter(fresh.through) {
            Some(place) => (c"__steens_handed_out_through", Some(place)),
            None => (c"__steens_handed_out", exit.operands().next()),
        };
        if let Some(pointer) = pointer.filter(|pointer| pointer.ty().yields() == Yields::Pointer) {
            editor.call(hook, &[pointer, self.size(fresh.size.map(parameter))]);
        }
    }

    fn allocated(&self, call: Value<'m>, allocation: Allocation, by_user_model: bool) {
        let editor = self.editor.after(call);
        let argument = |index: Option<u8>| call.arguments().nth(index?.into());
        let size = self.size(allocation.size.map(argument));
        let (hook, pointer) = argument(allocation.through)
            .map_or((c"__steens_allocated", call), |place| (c"__steens_allocated_through", place));
        if pointer.ty().yields() == Yields::Pointer {
            editor.call(hook, &[pointer, size, self.object(allocation.object), editor.number(by_user_model)]);
        }
    }
}
