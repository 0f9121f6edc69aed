//! What a call means, now that its callee is known to be defined, modelled or neither.

use super::Builder;
use crate::ir::constraints::{Call, CallId, Callee, Form, Origin, Role, SignatureId, ValueId};
use crate::ir::listing::{SymbolId, SymbolKind};
use crate::ir::program::{Allocation, AssertionKind, CallSite, Linked, Meaning, Target};
use crate::ir::prototype::Prototype;
use crate::ir::unit::{Argument, EXTERNAL};
use crate::support::collections::ids::Span;

const fn assertion(name: &'static str, claims_alias: bool, expected_to_fail: bool) -> AssertionKind {
    AssertionKind { name, claims_alias, expected_to_fail }
}

const ASSERTIONS: [AssertionKind; 6] = [
    assertion("MAYALIAS", true, false),
    assertion("MUSTALIAS", true, false),
    assertion("PARTIALALIAS", true, false),
    assertion("NOALIAS", false, false),
    assertion("EXPECTEDFAIL_MAYALIAS", true, true),
    assertion("EXPECTEDFAIL_NOALIAS", false, true),
];

/// Knows the C name, the Itanium and Microsoft manglings, and the suffixes that LLVM gives to copies.
pub fn assertion_kind(symbol: &str) -> Option<AssertionKind> {
    let name = match symbol.strip_prefix("_ZL").or(symbol.strip_prefix("_Z")) {
        Some(mangled) => {
            let (length, rest) = mangled.split_at(mangled.find(|c: char| !c.is_ascii_digit())?);
            rest.get(..length.parse().ok()?)?
        }
        None => symbol.trim_start_matches('?').split(['.', '@']).next()?,
    };
    ASSERTIONS.into_iter().find(|kind| kind.name == name)
}

impl Builder {
    /// Adds a call instruction, or the call that defines an ifunc.
    pub fn call(&mut self, callee: ValueId, arguments: &[Argument], result: ValueId, prototype: Prototype) {
        let list = self.list(arguments);
        let first_call = self.program.constraints.calls.len();
        let (target, allocation) = self.dispatch(callee, arguments, list, result);
        if matches!(target, Target::Pointer(_)) && self.typed_calls {
            self.program.constraints.calls[first_call..].iter_mut().for_each(|call| call.prototype = prototype);
        }
        if let Origin::Instruction(site) = self.origin {
            let is_library = matches!(target, Target::Symbol(symbol) if self.program.symbols[symbol].body.is_none());
            let callbacks =
                if is_library { Span::new(first_call, self.program.constraints.calls.len()) } else { Span::default() };
            self.program.calls.push(CallSite { site, target, arguments: list, callbacks, prototype, allocation });
        }
    }

    /// A call that no instruction makes. With `if_function`, a callee that is data is not called.
    pub(super) fn call_back(&mut self, callee: ValueId, arguments: &[Argument], result: ValueId, if_function: bool) {
        let list = self.list(arguments);
        match self.program.symbol_at(callee).map(|symbol| &self.program.symbols[symbol]) {
            Some(linked) if linked.meaning == Meaning::Defined && linked.body.is_some() => {
                self.dispatch(callee, arguments, list, result);
            }
            _ if if_function => self.call_functions(callee, list, result),
            _ => self.call_pointer(callee, list, result),
        }
    }

    fn list(&mut self, arguments: &[Argument]) -> Span {
        for argument in arguments {
            self.mention(argument.value);
        }
        Span::extend(&mut self.program.constraints.lists, arguments.iter().map(|argument| argument.value))
    }

    fn dispatch(
        &mut self,
        callee: ValueId,
        arguments: &[Argument],
        list: Span,
        result: ValueId,
    ) -> (Target, Option<Allocation>) {
        if callee == EXTERNAL {
            self.call_unseen(arguments, result);
            return (Target::Assembly, None);
        }
        let symbols = &self.program.symbols;
        let symbol = self
            .program
            .symbol_at(callee)
            .filter(|&symbol| symbols[symbol].rivals.is_empty())
            .map(|symbol| symbols[symbol].target.unwrap_or(symbol));
        let Some(symbol) = symbol
            .filter(|&symbol| symbols[symbol].symbol.kind == SymbolKind::Function && symbols[symbol].rivals.is_empty())
        else {
            self.call_pointer(callee, list, result);
            return (Target::Pointer(callee), None);
        };
        (Target::Symbol(symbol), self.call_symbol(symbol, arguments, list, result))
    }

    /// A call of this very function, whatever else its name may stand for.
    pub(super) fn call_symbol(
        &mut self,
        symbol: SymbolId,
        arguments: &[Argument],
        list: Span,
        result: ValueId,
    ) -> Option<Allocation> {
        let Linked { body, meaning, stand_in, .. } = self.program.symbols[symbol];
        if let (Some(function), Some(model), Meaning::Defined) = (body, stand_in, meaning) {
            // The body still does all else with its arguments.
            let mut kept = arguments.to_vec();
            for (_, argument) in
                kept.iter_mut().enumerate().filter(|(at, _)| self.program.models.get(model).takes_over(*at))
            {
                argument.value = ValueId::NOTHING;
            }
            let (kept, signature) = (self.list(&kept), self.program.functions[function].signature);
            self.call_body(signature, kept, ValueId::NOTHING);
            return self.call_model(model, Some(symbol), arguments, result);
        }
        if let Some(function) = body.filter(|_| !matches!(meaning, Meaning::Assertion(_))) {
            self.call_body(self.program.functions[function].signature, list, result);
        }
        let mut allocation = None;
        match meaning {
            Meaning::Defined => {}
            Meaning::Modelled(model) => {
                allocation = self.call_model(model, Some(symbol), arguments, result);
                self.call_lowered(symbol, arguments);
                if self.look_ups.is_some() && self.program.symbol_name(symbol) == "dlsym" {
                    self.look_up(arguments, result);
                }
            }
            Meaning::Unknown | Meaning::Replaceable => self.call_unseen(arguments, result),
            // No constraint; but someone will ask about the arguments, whatever their type.
            Meaning::Assertion(_) => {
                for argument in arguments.iter().filter(|argument| argument.value != ValueId::NOTHING) {
                    self.program.constraints.values[argument.value].pointer = true;
                }
            }
        }
        allocation
    }

    /// The back end turns `llvm.memcpy` into a call of `memcpy`, which may be the program's own.
    fn call_lowered(&mut self, intrinsic: SymbolId, arguments: &[Argument]) {
        let plain = self.program.symbol_name(intrinsic).strip_prefix("llvm.").and_then(|rest| rest.split('.').next());
        let own = plain.and_then(|plain| self.by_name.get(plain)).map(|&own| &self.program.symbols[own]);
        if let Some(own) = own.filter(|own| {
            own.body.is_some() && self.program.models.function(&self.program.names[own.symbol.name]).is_some()
        }) {
            self.call_back(own.value, arguments, ValueId::NOTHING, false);
        }
    }

    fn call_body(&mut self, signature: SignatureId, arguments: Span, result: ValueId) {
        let constraints = &mut self.program.constraints;
        let call = CallId::push(&mut constraints.calls, Call::new(Callee::Direct(signature), arguments, result));
        let bindings: Vec<_> =
            constraints.bindings(&constraints.signatures[signature], &constraints.lists[arguments], result).collect();
        self.add(Form::Call { call });
        for (to, from) in bindings {
            self.add_as(Role::Binding, Form::copy(to, from));
        }
    }

    fn call_pointer(&mut self, callee: ValueId, arguments: Span, result: ValueId) {
        self.has_jumps |= callee != ValueId::NOTHING;
        self.program.constraints.add(Form::copy(callee, EXTERNAL), Role::Jump, self.origin);
        self.call_functions(callee, arguments, result);
    }

    fn call_functions(&mut self, callee: ValueId, arguments: Span, result: ValueId) {
        if self.mention(callee) != ValueId::NOTHING {
            let call = Call::new(Callee::Indirect(callee), arguments, result);
            let call = CallId::push(&mut self.program.constraints.calls, call);
            self.add(Form::Call { call });
        }
    }

    fn call_unseen(&mut self, arguments: &[Argument], result: ValueId) {
        arguments.iter().for_each(|argument| self.escape(argument.value));
        self.add(Form::copy(result, EXTERNAL));
    }
}
