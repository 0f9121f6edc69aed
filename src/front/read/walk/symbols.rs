//! Functions and globals, and what defines them.

use super::layouts::prototype;
use super::{Walk, narrow};
use crate::front::bitcode::{self, Kind, Result, View};
use crate::front::read::{INTERRUPT_CONVENTIONS, is_placed, touches};
use crate::ir::constraints::UNSIZED;
use crate::ir::listing::{Initial, Linkage, Loc, Symbol, SymbolId, SymbolKind, Touches, Yields};
use crate::ir::module::literal_text;
use crate::ir::prototype::Prototype;
use crate::ir::types::TypeId;
use crate::support::text::from_bytes;

impl Walk<'_> {
    pub fn symbols(&mut self, view: View<'_>) -> Result<()> {
        self.module.symbols.reserve(view.outline.symbols.len());
        view.outline.symbols.iter().try_for_each(|symbol| self.symbol(view, symbol))
    }

    /// All that only the first piece has, after the symbols.
    pub fn definitions(&mut self, view: View<'_>) -> Result<()> {
        let outline = view.outline;
        for (id, symbol) in SymbolId::enumerate(&outline.symbols) {
            for data in symbol.data_in_code.into_iter().flatten() {
                let data = self.at_any_offset(view, data)?;
                self.module.definitions.extend(data.map(|data| (id, data)));
            }
            if let Some(definition) = symbol.operand.filter(|_| symbol.kind != SymbolKind::Function) {
                let definition = self.operand(view, definition)?;
                self.module.definitions.push((id, definition));
            }
        }
        self.module.triple = from_bytes(&outline.triple).into_owned();
        self.module.module_assembly = from_bytes(&outline.assembly).into_owned();
        self.module.is_optimised = self.wanted.types && outline.symbols.iter().any(|it| it.has_local_unnamed_address);
        Ok(())
    }

    fn symbol(&mut self, view: View<'_>, symbol: &bitcode::Symbol<'_>) -> Result<()> {
        let (outline, types, &bitcode::Symbol { kind, linkage, ty, .. }) = (view.outline, view.types(), symbol);
        let (attributes, has_body) = (&outline.attributes[symbol.attributes], symbol.has_body());
        let (is_variable, is_function) = (kind == SymbolKind::Variable, kind == SymbolKind::Function);
        let initializer = symbol.operand.filter(|_| symbol.is_read_only && linkage == Linkage::Local);
        let bytes = initializer.filter(|&it| matches!(view.kind(it), Kind::Bytes(_))).and_then(|it| view.bytes(it));
        let mut new = Symbol {
            name: self.module.names.add(&from_bytes(&symbol.name)),
            source_name: None,
            literal: bytes.and_then(literal_text).map(|text| self.module.names.add(&from_bytes(text))),
            kind,
            linkage,
            read_only: symbol.is_read_only,
            placed: (is_variable || has_body) && is_placed(kind, outline.section(symbol))
                || (is_variable && attributes.has_section_by_pragma),
            has_section: has_body && !outline.section(symbol).is_empty(),
            interposable: linkage == Linkage::Strong && outline.metadata.allows_interposition && !symbol.binds_locally,
            not_builtin: is_function && linkage <= Linkage::Copied && attributes.denies(&symbol.name),
            optional: symbol.is_weak_reference,
            equivalent: symbol.has_one_definition_rule,
            is_interrupt: has_body
                && (attributes.is_interrupt
                    || INTERRUPT_CONVENTIONS.map(u64::from).contains(&symbol.calling_convention)),
            touches: Touches::Anything,
            initial: match symbol.operand {
                Some(initializer) if is_variable && self.wanted.control => super::control::initial(view, initializer),
                _ => Initial::Unknown,
            },
            size: if is_variable { narrow(types.size(ty)) } else { UNSIZED },
            ty: if is_variable { self.layouts.declared(ty, true) } else { TypeId::NONE },
            prototype: Prototype::ANY,
            loc: Loc::default(),
        };
        if is_function {
            let signature = types.signature(ty)?;
            let mut parameters = signature.parameters.iter().copied();
            new.prototype = prototype(types, signature, parameters.clone().map(Some), false);
            if has_body {
                new.prototype = new.prototype.defined(None);
            } else {
                let is_number = |ty| types.is_scalar(ty) && types.yields(ty) != Yields::Pointer;
                let only_numbers = !signature.is_variadic && is_number(signature.result) && parameters.all(is_number);
                new.touches =
                    touches(&symbol.name, types.yields(signature.result), only_numbers, || attributes.touches());
            }
        }
        self.module.symbols.push(new);
        Ok(())
    }
}
