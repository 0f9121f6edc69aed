//! What lies around the program: who calls it, what unseen code can reach, and what the library holds.

use super::Builder;
use crate::ir::constraints::{Form, Origin, Role, Signature, SignatureId, UNSIZED, ValueId, ValueKind};
use crate::ir::listing::{Linkage, SymbolId, SymbolKind};
use crate::ir::program::{Linked, Meaning, ObjectKind};
use crate::ir::prototype::Prototype;
use crate::ir::unit::{Argument, EXTERNAL, UNKNOWN_PROVENANCE};
use crate::support::collections::ids::Span;

/// The built-in model of how `main` and the constructors are called.
const START: &str = "steens.start";

/// Such a target keeps interrupts to itself, and refuses to run data as code unless the program asks for that.
pub fn has_operating_system(triple: &str) -> bool {
    triple.is_empty() || ["linux", "apple", "bsd", "windows", "wasm"].iter().any(|system| triple.contains(system))
}

impl Builder {
    /// Gives each global variable its object.
    pub fn variables(&mut self) {
        for symbol in (0..self.program.symbols.len()).map(SymbolId::new) {
            let Linked { symbol: info, value, meaning, .. } = self.program.symbols[symbol];
            if info.kind != SymbolKind::Variable {
                continue;
            }
            self.origin = Origin::Symbol(symbol);
            let kind =
                if info.literal.is_some() && info.source_name.is_none() && is_anonymous(&self.program.names[info.name])
                {
                    ObjectKind::Literal
                } else {
                    ObjectKind::Global
                };
            // Any other definition may lose to a larger or a writable one. C++ promises that its copies of a
            // table of virtual functions are all the same.
            let is_final =
                (info.linkage >= Linkage::Strong || info.equivalent) && !info.placed && meaning != Meaning::Replaceable;
            let name = if kind == ObjectKind::Literal { info.literal } else { Some(info.name) };
            let object = self.allocate(value, kind, name, if is_final { info.size } else { UNSIZED });
            self.program.constraints.objects[object].read_only = is_final && info.read_only;
            self.program.constraints.objects[object].ty = info.ty;
            self.program.symbols[symbol].object = Some(object);
        }
    }

    /// Adds all that happens outside the program's own code. `exposed` are entry points, and names in assembly.
    pub fn surround(&mut self, exposed: &[SymbolId]) {
        self.function = None;
        for symbol in (0..self.program.symbols.len()).map(SymbolId::new) {
            self.expose(symbol);
        }
        for symbol in [exposed, &self.own_allocator].concat() {
            self.origin = Origin::Exposed(symbol);
            self.escape(self.program.symbols[symbol].value);
        }
        self.signal_handlers();
        // A stub can bring in library state, and state can take a function's address.
        let mut states = 0;
        loop {
            self.origin = Origin::World;
            self.library_state(states);
            states = self.program.state.len();
            for symbol in (0..self.program.symbols.len()).map(SymbolId::new) {
                self.function_as_value(symbol);
            }
            if self.program.state.len() == states {
                break;
            }
        }
        self.origin = Origin::World;
        self.unseen_code();
    }

    fn expose(&mut self, symbol: SymbolId) {
        let Linked { symbol: info, value, meaning, body, .. } = self.program.symbols[symbol];
        let (name, open) = (self.program.names[info.name].to_owned(), self.program.world.open);
        self.origin = Origin::Exposed(symbol);
        for rival in self.program.symbols[symbol].rivals.clone() {
            self.add(Form::copy(value, self.program.symbols[rival].value));
        }
        let is_exported = info.linkage != Linkage::Local;
        if info.kind == SymbolKind::Variable && is_exported && self.program.models.variable(&name).is_some() {
            self.state(&name);
        }
        let is_list = |list: &str| info.kind == SymbolKind::Variable && name == list;
        match meaning {
            _ if is_list("llvm.global_ctors") || is_list("llvm.global_dtors") => {
                let entry = self.value(ValueKind::SHARED);
                self.add(Form::Load { to: entry, pointer: value, size: UNSIZED });
                self.start(entry);
            }
            // A function that is only ever called needs no address.
            Meaning::Unknown if info.kind == SymbolKind::Function => {}
            Meaning::Unknown | Meaning::Replaceable => self.share(value),
            _ if info.placed => self.share(value),
            _ if is_list("llvm.used") || is_list("llvm.compiler.used") => self.escape(value),
            Meaning::Defined if open && is_exported => self.escape(value),
            Meaning::Defined if is_exported && name == "main" && info.kind != SymbolKind::Variable => {
                if body.is_none_or(|main| !self.program.functions[main].parameters.is_empty()) {
                    self.start(value);
                }
            }
            Meaning::Defined | Meaning::Modelled(_) | Meaning::Assertion(_) => {}
        }
    }

    fn start(&mut self, entry: ValueId) {
        let model = self.program.models.function(START).expect("a built-in model");
        self.call_model(model, None, &[Argument { value: entry, number: UNSIZED }], ValueId::NOTHING);
    }

    /// A function whose address is taken becomes an object, with a signature.
    fn function_as_value(&mut self, symbol: SymbolId) {
        let Linked { symbol: info, value, meaning, body, object, stand_in, .. } = self.program.symbols[symbol];
        if info.kind != SymbolKind::Function || object.is_some() || !self.is_used(value) {
            return;
        }
        self.origin = Origin::Symbol(symbol);
        let object = self.allocate(value, ObjectKind::Function, Some(info.name), UNSIZED);
        self.program.constraints.objects[object].read_only = meaning != Meaning::Unknown;
        self.program.symbols[symbol].object = Some(object);
        let signature = match body {
            Some(function)
                if meaning == Meaning::Replaceable || (meaning == Meaning::Defined && stand_in.is_none()) =>
            {
                self.program.functions[function].signature
            }
            _ => self.stub(symbol),
        };
        self.program.constraints.signatures[signature].object = Some(object);
        self.add(Form::Function { to: value, signature });
        if meaning == Meaning::Unknown {
            self.origin = Origin::Exposed(symbol);
            self.share(value);
        }
    }

    /// A body that does nothing but call `symbol`, so that a library function keeps its meaning behind a pointer.
    fn stub(&mut self, symbol: SymbolId) -> SignatureId {
        let model = self.program.model_of(symbol).or(self.program.stand_in(symbol));
        let (fixed, is_variadic) = model.map_or((0, true), |model| (model.parameters.len(), model.extra.is_some()));
        let start = self.program.constraints.all.len();
        let arguments: Vec<Argument> = (0..fixed + usize::from(is_variadic))
            .map(|_| Argument { value: self.value(ValueKind::POINTER), number: UNSIZED })
            .collect();
        let list = Span::extend(&mut self.program.constraints.lists, arguments.iter().map(|argument| argument.value));
        let result = self.value(ValueKind::DATA);
        self.program.symbols[symbol].allocation = self.call_symbol(symbol, &arguments, list, result);
        let signature = Signature {
            parameters: Span { end: list.start + fixed as u32, ..list },
            rest: is_variadic.then(|| arguments[fixed].value),
            result,
            object: None,
            body: Span::new(start, self.program.constraints.all.len()),
            prototype: self.program.symbols[symbol].symbol.prototype,
        };
        SignatureId::push(&mut self.program.constraints.signatures, signature)
    }

    /// Unseen code may read, write, keep, return and call all that escapes to it. It shares the library with us.
    fn unseen_code(&mut self) {
        let program = &self.program;
        let runs = self.is_used(EXTERNAL)
            || program.world.open
            || !program.unseen_files.is_empty()
            || program.libraries.iter().any(|library| !library.is_run_time)
            || program.unmodelled().next().is_some();
        if self.is_used(UNKNOWN_PROVENANCE) {
            self.program.constraints.unknown_provenance =
                Some(self.allocate_named(UNKNOWN_PROVENANCE, ObjectKind::UnknownProvenance, "<fixed address>"));
        }
        if !runs && !self.has_jumps {
            return;
        }
        let first = self.program.constraints.all.len();
        if self.is_used(UNKNOWN_PROVENANCE) {
            self.share(UNKNOWN_PROVENANCE);
        }
        for (_, value) in self.program.state.clone() {
            self.escape(value);
        }
        let object = self.allocate_named(EXTERNAL, ObjectKind::External, "<unseen code>");
        let signature = Signature {
            parameters: Span::default(),
            rest: Some(EXTERNAL),
            result: EXTERNAL,
            object: Some(object),
            body: Span::default(),
            prototype: Prototype::ANY,
        };
        let signature = SignatureId::push(&mut self.program.constraints.signatures, signature);
        self.program.constraints.external = Some((EXTERNAL, object));
        self.add(Form::Load { to: EXTERNAL, pointer: EXTERNAL, size: UNSIZED });
        self.add(Form::Store { pointer: EXTERNAL, from: EXTERNAL, size: UNSIZED });
        self.add(Form::Function { to: EXTERNAL, signature });
        if !runs {
            self.program.constraints.all[first..].iter_mut().for_each(|it| it.role = Role::Dormant);
        }
    }
}

/// The names that clang gives to string literals.
fn is_anonymous(name: &str) -> bool {
    name.is_empty()
        || [".str", "str.", "??_C@", "__func__.", "__FUNCTION__.", "__PRETTY_FUNCTION__."]
            .iter()
            .any(|prefix| name.starts_with(prefix))
        || name == "str"
}
