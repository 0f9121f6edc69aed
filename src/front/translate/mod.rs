//! Turns the program form into constraints: what each instruction and constant does with addresses, and what the models
//! say of library calls.

mod assembly;
mod builder;
mod calls;
mod constants;
mod instructions;
mod integers;
mod lengths;
mod library;
mod locals;
mod look_ups;
mod signals;
mod world;

use crate::ir::constraints::{Constraint, Form, Origin, Role, ValueId, ValueKind};
use crate::ir::listing::{Site, SiteId, SymbolId};
use crate::ir::module::ConstantId;
use crate::ir::module::{Body, Module};
use crate::ir::unit::Unit;
use crate::support::collections::ids::{IdVec, Span, id_vec};
pub use builder::Builder;
pub use calls::assertion_kind;
pub use look_ups::LookUps;
pub use world::has_operating_system;

struct Translator<'m> {
    module: &'m Module,
    sites: IdVec<SiteId, Site>,
    unit: Unit,
    /// The value of each constant expression.
    constants: IdVec<ConstantId, ValueId>,
    /// The function at hand, and the value of its first parameter or instruction.
    body: Option<&'m Body>,
    first_local: u32,
    origin: Origin,
    is_bare: bool,
}

/// A later piece of a module gives a unit that is good only for [`Unit::append`].
///
/// `follow_locals` adds the `Flow` constraints that the sharper analyses use.
pub fn translate(mut module: Module, follow_locals: bool) -> Unit {
    let sites = std::mem::take(&mut module.sites);
    name_main(&mut module);
    // Nothing, the external value and the address of unknown provenance; then the symbols.
    let mut values = id_vec![ValueKind::SHARED; 3 + module.earlier_symbols + module.symbols.len()];
    values[ValueId::NOTHING].pointer = false;
    values.reserve(sites.capacity());
    let unit = Unit { values, constraints: Vec::with_capacity(sites.capacity()), ..Unit::default() };
    let mut translator = Translator {
        module: &module,
        sites,
        unit,
        constants: IdVec::new(),
        body: None,
        first_local: 0,
        origin: Origin::Constant,
        is_bare: !has_operating_system(&module.triple),
    };
    translator.constant_expressions();
    translator.definitions();
    for (body, symbol) in module.bodies.iter().zip(module.first_body..) {
        translator.function(SymbolId(symbol), body, follow_locals);
    }
    let Translator { sites, mut unit, .. } = translator;
    if module.earlier_symbols > 0 {
        unit.values.drain(..3 + module.earlier_symbols);
    }
    Unit {
        assembly_words: assembly::names(module.inline_assembly.iter().chain([&module.module_assembly])),
        has_module_assembly: !module.module_assembly.trim().is_empty(),
        assembly_may_call: module.inline_assembly.iter().any(|text| assembly::may_call(text)),
        types: module.types.all,
        declarations: module.types.declarations,
        is_optimised: module.is_optimised,
        amendments: module.amendments,
        names: module.names,
        files: module.files,
        pointer_size: module.pointer_size,
        triple: module.triple,
        symbols: module.symbols,
        sites,
        ..unit
    }
}

/// On WebAssembly, clang gives `main` a name for each of its two types. The start-up code calls whichever is there.
fn name_main(module: &mut Module) {
    let named = |name: &str| module.symbols.iter().position(|symbol| module.names[symbol.name] == *name);
    if module.triple.starts_with("wasm")
        && let (None, Some(main)) = (named("main"), named("__main_argc_argv").or_else(|| named("__original_main")))
    {
        module.symbols[main].name = module.names.add("main");
    }
}

impl Translator<'_> {
    fn value(&mut self, kind: ValueKind) -> ValueId {
        ValueId::push(&mut self.unit.values, kind)
    }

    fn add(&mut self, form: Form) {
        self.add_as(Role::Plain, form);
    }

    fn add_as(&mut self, role: Role, form: Form) {
        if form.has_effect() {
            self.unit.constraints.push(Constraint { form, role, origin: self.origin });
        }
    }

    fn constraints_since(&self, start: usize) -> Span {
        Span::new(start, self.unit.constraints.len())
    }
}
