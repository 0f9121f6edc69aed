//! Joins the symbols of all modules by name, with a linker's rules, and decides what each one means.

use rustc_hash::FxHashMap;

use super::{LinkInput, inline};
use crate::front::translate::assertion_kind;
use crate::ir::constraints::ValueId;
use crate::ir::listing::{Linkage, SymbolId, SymbolKind, Touches};
use crate::ir::model::{ModelId, Models};
use crate::ir::program::{Linked, Meaning};
use crate::ir::unit::symbol_value;
use crate::support::collections::ids::IdVec;
use crate::support::text::Plain;

/// Names and places in the symbols are still those of their own modules.
pub struct Table {
    pub symbols: IdVec<SymbolId, Linked>,
    pub by_name: FxHashMap<Box<str>, SymbolId>,
    /// For each module, the program's symbol for each of its own.
    pub modules: Vec<IdVec<SymbolId, SymbolId>>,
    /// Definitions that lost, but live on as a rival or under an alias: by module and symbol there.
    pub survivors: FxHashMap<(u32, SymbolId), SymbolId>,
}

impl Table {
    pub fn join(
        inputs: &[LinkInput],
        chosen: &FxHashMap<&str, Vec<usize>>,
        redirected: &[(String, String)],
        models: &Models,
    ) -> Self {
        let mut table = Self {
            symbols: IdVec::new(),
            by_name: FxHashMap::default(),
            modules: Vec::new(),
            survivors: FxHashMap::default(),
        };
        for (input, module) in inputs.iter().zip(0..) {
            let own = (0..input.unit.symbols.len()).map(|index| table.add(input, module, SymbolId::new(index), chosen));
            let own = own.collect();
            table.modules.push(own);
        }
        table.keep_inline_copies(inputs);
        for (name, other) in redirected {
            if let (Some(&plain), Some(&other)) = (table.by_name.get(name.as_str()), table.by_name.get(other.as_str()))
            {
                table.symbols[plain].rivals.push(other);
            }
        }
        for linked in &mut table.symbols {
            let name = &inputs[linked.module as usize].unit.names[linked.symbol.name];
            (linked.meaning, linked.stand_in) = (meaning(linked, name, models), stand_in(linked, name, models));
        }
        for (input, module) in inputs.iter().zip(0..) {
            table.resolve_aliases(input, module);
            table.check_calls(input, module, models);
        }
        table
    }

    fn push(&mut self, input: &LinkInput, module: u32, own: SymbolId) -> SymbolId {
        let (symbol, value) = (input.unit.symbols[own], symbol_value(SymbolId::new(self.symbols.len())));
        let linked = Linked {
            symbol,
            value,
            object: None,
            body: None,
            meaning: Meaning::Defined,
            is_provided: false,
            library: None,
            module,
            target: None,
            rivals: Vec::new(),
            allocation: None,
            stand_in: None,
        };
        SymbolId::push(&mut self.symbols, linked)
    }

    fn add(&mut self, input: &LinkInput, module: u32, own: SymbolId, chosen: &FxHashMap<&str, Vec<usize>>) -> SymbolId {
        let symbol = input.unit.symbols[own];
        let name = input.unit.link_name(&symbol);
        if symbol.linkage == Linkage::Local || name.is_empty() {
            return self.push(input, module, own);
        }
        let id = self.by_name.get(name).copied().unwrap_or_else(|| {
            let id = self.push(input, module, own);
            self.by_name.insert(name.into(), id);
            id
        });
        let choice = chosen.get(name).filter(|_| symbol.linkage > Linkage::Copied);
        let rank = choice.map(|modules| modules.iter().position(|&it| it == module as usize));
        let known = &mut self.symbols[id];
        let (not_builtin, optional) =
            (known.symbol.not_builtin || symbol.not_builtin, known.symbol.optional && symbol.optional);
        if rank.map_or(symbol.linkage > known.symbol.linkage, |rank| rank == Some(0)) {
            (known.symbol, known.module) = (symbol, module);
        }
        (known.symbol.not_builtin, known.symbol.optional) = (not_builtin, optional);
        if let Some(Some(1..)) = rank {
            tracing::info!("`{}` may also be the one in {}", Plain(name), Plain(&input.name));
            let rival = self.revive(input, module, own);
            self.symbols[id].rivals.push(rival);
        }
        id
    }

    /// Makes a rival of each [`inline`] copy that differs from the definition. C++ forbids that.
    fn keep_inline_copies(&mut self, inputs: &[LinkInput]) {
        let mut bodies = FxHashMap::<SymbolId, Vec<inline::Body<'_>>>::default();
        for (input @ LinkInput { unit, .. }, module) in inputs.iter().zip(0..) {
            for (own, symbol) in SymbolId::enumerate(&unit.symbols).take(unit.functions.len()) {
                let id = self.modules[module as usize][own];
                let chosen = self.symbols[id].module as usize;
                if symbol.linkage != Linkage::Copied
                    || chosen == module as usize
                    || unit.link_name(symbol).starts_with("_Z")
                {
                    continue;
                }
                let definition = || self.modules[chosen].iter().position(|&it| it == id).map(SymbolId::new);
                let known = bodies
                    .entry(id)
                    .or_insert_with(|| Vec::from_iter(definition().map(|it| (&inputs[chosen].unit, it))));
                if !known.iter().any(|&body| inline::is_same(body, (unit, own))) {
                    known.push((unit, own));
                    let rival = self.revive(input, module, own);
                    self.symbols[id].rivals.push(rival);
                }
            }
        }
    }

    /// The symbol that stands for a module's own definition of `own`, unless that is dropped.
    pub fn kept(&self, module: u32, own: SymbolId) -> Option<SymbolId> {
        let id = self.modules[module as usize][own];
        if self.symbols[id].module == module { Some(id) } else { self.survivors.get(&(module, own)).copied() }
    }

    fn revive(&mut self, input: &LinkInput, module: u32, own: SymbolId) -> SymbolId {
        let id = self.push(input, module, own);
        self.symbols[id].symbol.linkage = Linkage::Local;
        self.survivors.insert((module, own), id);
        id
    }

    /// An alias names its own module's definition, even where the target's name goes to another.
    fn resolve_aliases(&mut self, input: &LinkInput, module: u32) {
        for &(alias, target) in &input.unit.aliases {
            let Some(alias) = self.kept(module, alias) else { continue };
            let target = self.kept(module, target).unwrap_or_else(|| self.revive(input, module, target));
            self.symbols[alias].target = Some(target);
        }
    }

    /// A function that is called with other arguments than its model has is some other function of that name.
    fn check_calls(&mut self, input: &LinkInput, module: u32, models: &Models) {
        let unit = &input.unit;
        for call in &unit.calls {
            let yields_number = call.result != ValueId::NOTHING && !unit.values[call.result].pointer;
            let Some(own) = input.unit.symbol_of(call.callee) else { continue };
            let linked = &mut self.symbols[self.modules[module as usize][own]];
            let model = if let Meaning::Modelled(model) = linked.meaning { Some(model) } else { linked.stand_in };
            if let Some(model) = model
                && !models.get(model).accepts(
                    unit.arguments[call.arguments].iter().map(|argument| unit.values[argument.value].pointer),
                    yields_number,
                )
            {
                let (file, name) = (Plain(&input.name), Plain(&unit.names[unit.symbols[own].name]));
                if linked.stand_in.take().is_some() {
                    tracing::warn!(
                        "{file}: a call of `{name}` does not fit its model, so the definition counts instead"
                    );
                    continue;
                }
                tracing::warn!(
                    "{file}: a call of `{name}` does not fit its model, so it counts as some other function"
                );
                linked.meaning = Meaning::Unknown;
            }
        }
    }
}

fn stand_in(linked: &Linked, name: &str, models: &Models) -> Option<ModelId> {
    let is_defined = linked.symbol.kind == SymbolKind::Function && linked.symbol.linkage > Linkage::Copied;
    (is_defined && models.is_from_user(name))
        .then(|| models.function(name))
        .flatten()
        .filter(|&id| models.get(id).overrides)
}

fn meaning(linked: &Linked, name: &str, models: &Models) -> Meaning {
    let is_function = linked.symbol.kind == SymbolKind::Function;
    if let Some(kind) = assertion_kind(name).filter(|_| is_function) {
        return Meaning::Assertion(kind);
    }
    if linked.symbol.linkage > Linkage::Copied {
        if is_function && models.is_from_user(name) && stand_in(linked, name, models).is_none() {
            tracing::warn!(
                "the model of `{}` is not used, since the program defines that function; add `override` to its entry",
                Plain(name)
            );
        }
        return Meaning::Defined;
    }
    let model = if is_function { models.function(name) } else { models.variable(name) };
    let by_attributes = || match linked.symbol.touches {
        Touches::Anything | Touches::Numbers => None,
        Touches::Nothing => models.function("steens.touches_nothing"),
        Touches::ReadsArguments => models.function("steens.reads_arguments"),
        Touches::UsesArguments => models.function("steens.uses_arguments"),
    };
    model.or_else(by_attributes).map_or(Meaning::Unknown, Meaning::Modelled)
}
