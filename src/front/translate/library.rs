//! Turns a model into constraints, afresh at each call, so that two calls of one function merge nothing.

use std::sync::Arc;

use super::Builder;
use crate::ir::constraints::{Form, ObjectId, Shift, UNSIZED, ValueId, ValueKind};
use crate::ir::listing::{SymbolId, SymbolKind};
use crate::ir::model::{Effect, Expr, Fresh, Model, ModelId};
use crate::ir::program::{Allocation, InputBuffer, ObjectKind};
use crate::ir::unit::{Argument, EXTERNAL};

/// One call of a model.
struct Instance<'a> {
    builder: &'a mut Builder,
    model: &'a Model,
    symbol: Option<SymbolId>,
    arguments: &'a [Argument],
    /// What `...` stands for, in the effect at hand.
    extra: ValueId,
    fresh: Option<(ValueId, ObjectId)>,
}

impl Builder {
    pub(super) fn call_model(
        &mut self,
        id: ModelId,
        symbol: Option<SymbolId>,
        arguments: &[Argument],
        result: ValueId,
    ) -> Option<Allocation> {
        let model = Arc::clone(self.program.models.get(id));
        let mut instance =
            Instance { builder: self, model: &model, symbol, arguments, extra: ValueId::NOTHING, fresh: None };
        for (effect, repeats) in &model.effects {
            if let Effect::Return(Expr::Load { pointer, .. }) = effect
                && matches!(&**pointer, Expr::State(name) if name == "stream_bytes")
                && result != ValueId::NOTHING
            {
                instance.builder.program.input_values.push(result);
            }
            if effect.mentions(&instance.builder.absent) {
                continue;
            }
            // With no extra argument, the rest of the effect still happens.
            let extras = arguments.get(model.parameters.len()..).filter(|extras| *repeats && !extras.is_empty());
            for argument in extras.unwrap_or(&[Argument { value: ValueId::NOTHING, number: UNSIZED }]) {
                instance.extra = argument.value;
                instance.effect(effect, result);
            }
        }
        let fresh = instance.fresh;
        // A model that is silent about a pointer result does not show that it points nowhere.
        if self.program.constraints.values[result].pointer
            && !model.effects.iter().any(|(effect, _)| matches!(effect, Effect::Return(_)))
        {
            self.add(Form::copy(result, EXTERNAL));
        }
        let (object, fresh) = fresh.map(|(_, object)| object).zip(model.fresh.filter(|fresh| fresh.heap))?;
        Some(Allocation { object, through: fresh.through, size: fresh.size })
    }

    /// The address of a piece of library state. Its object is made at the end, by `library_state`.
    pub(super) fn state(&mut self, name: &str) -> ValueId {
        let name = self.program.models.variable(name).map_or(name, |id| &self.program.models.get(id).names[0]);
        if let Some((_, value)) = self.program.state.iter().find(|(known, _)| known == name) {
            return *value;
        }
        let name = name.to_owned();
        let value = self.value(ValueKind::SHARED);
        self.program.state.push((name, value));
        value
    }

    /// Gives each piece of state from `first` on its object and its first contents; these may bring in more state.
    pub(super) fn library_state(&mut self, first: usize) {
        let mut next = first;
        while let Some((name, value)) = self.program.state.get(next).cloned() {
            next += 1;
            let id = self.program.models.variable(&name);
            let names = id.map_or(&[][..], |id| &self.program.models.get(id).names);
            let symbols = names
                .iter()
                .filter_map(|name| self.by_name.get(name.as_str()))
                .map(|&symbol| &self.program.symbols[symbol]);
            // A program may declare or define the variable itself, under any of its names.
            let addresses: Vec<ValueId> = symbols
                .filter(|linked| linked.symbol.kind == SymbolKind::Variable)
                .map(|linked| linked.value)
                .collect();
            if addresses.is_empty() {
                self.allocate_named(value, ObjectKind::Library, &name);
            }
            for address in addresses {
                self.add(Form::copy(value, address));
                self.add(Form::copy(address, value));
            }
            if let Some(id) = id {
                self.call_model(id, None, &[], ValueId::NOTHING);
            }
        }
    }
}

impl Instance<'_> {
    fn effect(&mut self, effect: &Effect, result: ValueId) {
        match effect {
            // A plain allocator needs no value in between.
            Effect::Return(Expr::Fresh)
                if self.model.effects.len() == 1 && self.builder.program.constraints.values[result].pointer =>
            {
                self.fresh(self.model.fresh.expect("it has a `new`"), Some(result));
            }
            Effect::Return(value) if result != ValueId::NOTHING => {
                let from = self.evaluate(value);
                self.builder.add(Form::copy(result, from));
            }
            // Where the result is not wanted, the callbacks in it still run.
            Effect::Return(value) | Effect::Evaluate(value) => drop(self.evaluate(value)),
            Effect::Store { pointer, anywhere, value } => {
                let (pointer, from) = (self.evaluate(pointer), self.evaluate(value));
                self.builder.add(Form::Store { pointer, from, size: self.access_size(*anywhere) });
            }
            Effect::Copy { to, from, size } => {
                let (to, from, size) = (self.evaluate(to), self.evaluate(from), self.number(*size));
                let pointer = (self.access_size(false)..UNSIZED).contains(&size);
                let bytes = self.builder.value(ValueKind { pointer, block: true, ..ValueKind::DATA });
                Form::block_copy(to, from, bytes, size.max(1)).into_iter().for_each(|form| self.builder.add(form));
            }
            Effect::Free(value) => {
                let value = self.evaluate(value);
                if value != ValueId::NOTHING {
                    self.builder.program.constraints.values[value].pointer = true;
                    self.builder.program.freed.push((value, self.builder.origin));
                }
            }
            Effect::Escape(value) => {
                let value = self.evaluate(value);
                self.builder.escape(value);
            }
            Effect::Execute { memory, protection } => {
                if may_execute(self.number(*protection)) {
                    let (is_mapped, memory) = (matches!(memory, Expr::State(_)), self.evaluate(memory));
                    if is_mapped {
                        // Like code at a fixed address, it only runs if something calls it.
                        let unknown_provenance = self.builder.unknown_provenance();
                        self.builder.add(Form::copy(memory, unknown_provenance));
                    } else {
                        // Permission goes by pages, and the program's objects share theirs.
                        self.builder.program.constraints.executable_data = true;
                        self.builder.share(memory);
                    }
                }
            }
            Effect::Print { format, value } => {
                let registers = !self.builder.absent.iter().any(|state| state == "printf_handlers");
                if registers || (self.builder.program.world.open && self.may_be(format, has_own_conversion)) {
                    let value = self.evaluate(value);
                    self.builder.escape(value);
                }
            }
            Effect::Input { memory, size } => {
                // The loads are left to whoever asks, so that they join no classes.
                let (mut memory, mut loads) = (memory, 0);
                while let Expr::Load { pointer, .. } = memory {
                    (memory, loads) = (pointer, loads + 1);
                }
                let buffer = InputBuffer { pointer: self.evaluate(memory), loads, size: self.product(*size) };
                self.builder.program.input_buffers.push(buffer);
            }
            Effect::Shared(memory) => {
                let memory = self.evaluate(memory);
                self.builder.program.shared_memory.push(memory);
            }
            Effect::Touch(..) => {}
            Effect::Scan { format, target } => {
                if self.may_be(format, scans_pointers) {
                    let (pointer, from, unknown_provenance) =
                        (self.evaluate(target), self.builder.value(ValueKind::DATA), self.builder.unknown_provenance());
                    self.builder.add(Form::copy(from, unknown_provenance));
                    self.builder.add(Form::Store { pointer, from, size: self.access_size(false) });
                }
            }
        }
    }

    /// Whether a format is not known, or is of this `kind`.
    fn may_be(&mut self, format: &Expr, kind: fn(&str) -> bool) -> bool {
        let format = self.evaluate(format);
        let program = &self.builder.program;
        let text = self.builder.program.symbol_at(format).and_then(|symbol| program.symbols[symbol].symbol.literal);
        text.is_none_or(|text| kind(&program.names[text]))
    }

    fn access_size(&self, anywhere: bool) -> u32 {
        if anywhere { UNSIZED } else { self.builder.program.constraints.pointer_size }
    }

    fn number(&self, parameter: Option<u8>) -> u32 {
        parameter.and_then(|index| self.arguments.get(usize::from(index))).map_or(UNSIZED, |argument| argument.number)
    }

    fn product(&self, [first, second]: [Option<u8>; 2]) -> u32 {
        self.number(first).saturating_mul(second.map_or(1, |_| self.number(second)))
    }

    fn evaluate(&mut self, expr: &Expr) -> ValueId {
        match expr {
            Expr::Null => ValueId::NOTHING,
            Expr::Parameter(index) => {
                self.arguments.get(usize::from(*index)).map_or(ValueId::NOTHING, |argument| argument.value)
            }
            Expr::Extra => self.extra,
            Expr::Arguments | Expr::Rest => {
                let any = self.builder.value(ValueKind::DATA);
                self.arguments.iter().for_each(|argument| self.builder.add(Form::copy(any, argument.value)));
                any
            }
            Expr::Fresh => self.model.fresh.map_or(ValueId::NOTHING, |fresh| self.fresh(fresh, None)),
            Expr::State(name) => self.builder.state(name),
            Expr::External => EXTERNAL,
            Expr::UnknownProvenance => self.builder.unknown_provenance(),
            Expr::Varargs => self.varargs(),
            Expr::Inside(inner) => self.derive(inner, true, |to, from| Form::Copy { to, from, shift: Shift::ANY }),
            Expr::Load { pointer, anywhere } => {
                let size = self.access_size(*anywhere);
                self.derive(pointer, false, |to, pointer| Form::Load { to, pointer, size })
            }
            Expr::Call { callee, arguments, if_function } => {
                let callee = self.evaluate(callee);
                let (given, fixed) = (self.arguments, self.model.parameters.len());
                let arguments: Vec<Argument> = (arguments.iter())
                    .flat_map(|argument| match argument {
                        Expr::Rest => given.get(fixed..).unwrap_or_default().to_vec(),
                        _ => vec![Argument { value: self.evaluate(argument), number: UNSIZED }],
                    })
                    .collect();
                let result = self.builder.value(ValueKind::DATA);
                self.builder.call_back(callee, &arguments, result, *if_function);
                result
            }
        }
    }

    fn derive(&mut self, inner: &Expr, same_type: bool, form: impl Fn(ValueId, ValueId) -> Form) -> ValueId {
        let from = self.evaluate(inner);
        if from == ValueId::NOTHING {
            return from;
        }
        let pointer = same_type && self.builder.program.constraints.values[from].pointer;
        let to = self.builder.value(ValueKind { pointer, ..ValueKind::DATA });
        self.builder.add(form(to, from));
        to
    }

    fn fresh(&mut self, fresh: Fresh, into: Option<ValueId>) -> ValueId {
        if let Some((value, _)) = self.fresh {
            return value;
        }
        // Such a program may use more than it asked for.
        let asks_for_size =
            ["malloc_usable_size", "malloc_size"].iter().any(|it| self.builder.by_name.contains_key(*it));
        let size = if asks_for_size { UNSIZED } else { self.product(fresh.size) };
        let builder = &mut *self.builder;
        let name = self.symbol.map(|symbol| builder.program.symbols[symbol].symbol.name);
        let value = into.unwrap_or_else(|| builder.value(ValueKind::POINTER));
        let object =
            builder.allocate(value, if fresh.heap { ObjectKind::Heap } else { ObjectKind::Handle }, name, size);
        self.fresh = Some((value, object));
        // The block then comes from the program's allocator, and goes back to it, in calls that we do not see.
        if !builder.own_allocator.is_empty() {
            builder.share(value);
        }
        value
    }

    /// The area that holds the calling function's `...`.
    fn varargs(&mut self) -> ValueId {
        let builder = &mut *self.builder;
        let signature = builder.function.map(|function| builder.program.functions[function].signature);
        let Some(rest) = signature.and_then(|signature| builder.program.constraints.signatures[signature].rest) else {
            return EXTERNAL;
        };
        let area = builder.value(ValueKind::POINTER);
        builder.allocate_named(area, ObjectKind::Varargs, "...");
        builder.add(Form::Store { pointer: area, from: rest, size: UNSIZED });
        area
    }
}

/// Whether a `scanf` format has `%p`, or allocates with `%ms` or the older `%as`.
fn scans_pointers(format: &str) -> bool {
    let conversion = |rest: &str| {
        rest.trim_start_matches(|c: char| c.is_ascii_digit() || "$'lh".contains(c)).starts_with(['p', 'm', 'a'])
    };
    format.split('%').skip(1).any(conversion)
}

/// Whether a `printf` format has a conversion that the C library does not know by itself.
fn has_own_conversion(format: &str) -> bool {
    let is_own = |rest: &str| {
        let conversion = rest.trim_start_matches(|c: char| c.is_ascii_digit() || "$'-+ #.*hlLqjzt".contains(c));
        !conversion.starts_with(|c: char| "diouxXeEfFgGaAcspnmCS".contains(c))
    };
    format.replace("%%", "").split('%').skip(1).any(is_own)
}

/// Whether flags for `mmap` or `mprotect` have `PROT_EXEC`, or are not known.
fn may_execute(protection: u32) -> bool {
    protection & 4 != 0
}
