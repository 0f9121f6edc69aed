//! Joins the symbols of all modules by name, with a linker's rules, and decides what each one means.

use rustc_hash::FxHashMap;

use super::LinkInput;
use crate::error::{Error, Result};
use crate::form::constraints::ValueId;
use crate::form::listing::{Linkage, SymbolId, SymbolKind, Touches};
use crate::form::program::{Linked, Meaning};
use crate::form::unit::symbol_value;
use crate::models::Models;
use crate::translate::assertion_kind;
use crate::util::text::Plain;

/// Names and places in the symbols are still those of their own modules.
pub struct Table {
    pub symbols: Vec<Linked>,
    pub by_name: FxHashMap<Box<str>, SymbolId>,
    /// For each module, the program's symbol for each of its own.
    pub modules: Vec<Vec<SymbolId>>,
    /// Weak definitions that lost, but live on as a rival or under an alias: by module and symbol there.
    pub survivors: FxHashMap<(u32, SymbolId), SymbolId>,
}

impl Table {
    pub fn join(inputs: &[LinkInput], models: &Models) -> Result<Self> {
        let mut table = Self {
            symbols: Vec::new(),
            by_name: FxHashMap::default(),
            modules: Vec::new(),
            survivors: FxHashMap::default(),
        };
        for (input, module) in inputs.iter().zip(0..) {
            let own = (0..input.unit.symbols.len()).map(|index| table.add(inputs, module, SymbolId::new(index)));
            let own = own.collect::<Result<_>>()?;
            table.modules.push(own);
        }
        for linked in &mut table.symbols {
            linked.meaning = meaning(linked, &inputs[linked.module as usize].unit.names[linked.symbol.name], models);
        }
        for (input, module) in inputs.iter().zip(0..) {
            table.keep_rivals(inputs, module);
            table.resolve_aliases(input, module);
            table.check_calls(input, module, models);
        }
        Ok(table)
    }

    fn push(&mut self, input: &LinkInput, module: u32, own: SymbolId) -> SymbolId {
        let (symbol, value) = (input.unit.symbols[own], symbol_value(SymbolId::new(self.symbols.len())));
        let linked = Linked {
            symbol,
            value,
            object: None,
            body: None,
            meaning: Meaning::Defined,
            module,
            target: None,
            rivals: Vec::new(),
            allocation: None,
        };
        SymbolId::push(&mut self.symbols, linked)
    }

    fn add(&mut self, inputs: &[LinkInput], module: u32, own: SymbolId) -> Result<SymbolId> {
        let input = &inputs[module as usize];
        let symbol = input.unit.symbols[own];
        // A leading \x01 tells LLVM to take the name as it is.
        let name = input.unit.names[symbol.name].trim_start_matches('\x01');
        if symbol.linkage == Linkage::Local || name.is_empty() {
            return Ok(self.push(input, module, own));
        }
        let Some(&id) = self.by_name.get(name) else {
            let id = self.push(input, module, own);
            self.by_name.insert(name.into(), id);
            return Ok(id);
        };
        let known = &mut self.symbols[id];
        let mut wins = symbol.linkage > known.symbol.linkage;
        if symbol.linkage == Linkage::Strong && known.symbol.linkage == Linkage::Strong {
            let first = &inputs[known.module as usize];
            // A linker takes from an archive only what is still missing.
            if first.archive == input.archive {
                return Err(Error::new(format_args!(
                    "{} and {} both define `{name}`, so they are not parts of one program. Give the files of one program \
                     (an @list file can name them), or use `steens-llvm suite` to take each file on its own",
                    first.name, input.name
                )));
            }
            wins = input.archive.is_none();
            let (winner, loser) = if wins { (input, first) } else { (first, input) };
            tracing::warn!("`{}` is taken from {}, not from {}", Plain(name), Plain(&winner.name), Plain(&loser.name));
        }
        let not_builtin = known.symbol.not_builtin || symbol.not_builtin;
        if wins {
            (known.symbol, known.module) = (symbol, module);
        }
        known.symbol.not_builtin = not_builtin;
        Ok(id)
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

    /// A strong definition in an archive beats a weak one only if something else makes the linker take that member.
    fn keep_rivals(&mut self, inputs: &[LinkInput], module: u32) {
        let input = &inputs[module as usize];
        for (own, _) in SymbolId::enumerate(&input.unit.symbols).filter(|(_, symbol)| symbol.linkage == Linkage::Weak) {
            let id = self.modules[module as usize][own];
            let archive = &inputs[self.symbols[id].module as usize].archive;
            if self.symbols[id].symbol.linkage == Linkage::Strong && archive.is_some() && *archive != input.archive {
                let rival = self.revive(input, module, own);
                self.symbols[id].rivals.push(rival);
            }
        }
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
            if let Meaning::Modelled(model) = linked.meaning
                && !models.get(model).accepts(
                    unit.arguments[call.arguments].iter().map(|argument| unit.values[argument.value].pointer),
                    yields_number,
                )
            {
                let (file, name) = (Plain(&input.name), Plain(&unit.names[unit.symbols[own].name]));
                tracing::warn!(
                    "{file}: a call of `{name}` does not fit its model, so it counts as some other function"
                );
                linked.meaning = Meaning::Unknown;
            }
        }
    }
}

fn meaning(linked: &Linked, name: &str, models: &Models) -> Meaning {
    let is_function = linked.symbol.kind == SymbolKind::Function;
    if let Some(kind) = assertion_kind(name).filter(|_| is_function) {
        return Meaning::Assertion(kind);
    }
    if linked.symbol.linkage > Linkage::Copied {
        if is_function && models.is_from_user(name) {
            tracing::warn!("the model of `{}` is not used, since the program defines that function", Plain(name));
        }
        return Meaning::Defined;
    }
    let model = if is_function { models.function(name) } else { models.variable(name) };
    let by_attributes = || match linked.symbol.touches {
        Touches::Anything => None,
        Touches::Nothing => models.function("steens.touches_nothing"),
        Touches::ReadsArguments => models.function("steens.reads_arguments"),
        Touches::UsesArguments => models.function("steens.uses_arguments"),
    };
    model.or_else(by_attributes).map_or(Meaning::Unknown, Meaning::Modelled)
}
