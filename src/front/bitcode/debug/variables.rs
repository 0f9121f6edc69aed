//! Which value of the IR stands for which variable of the source.

use rustc_hash::FxHashMap;

use super::nodes::{Node, Ref};
use super::source_types::SourceType;
use crate::front::bitcode::fault::{Allowance, Result, damaged, ensure};
use crate::front::bitcode::values::{Kind, Value};
use crate::front::bitcode::view::View;
use crate::ir::listing::Yields;
use crate::ir::opcode::Opcode;

/// How many casts and offsets are taken off a constant address.
const MOST_OFFSETS: usize = 64;

/// What a debug record says, or the call of a debug intrinsic.
#[derive(Clone, Copy)]
pub struct Mark {
    pub variable: Ref,
    pub expression: Ref,
    pub whereabouts: Whereabouts,
}

#[derive(Clone, Copy)]
pub enum Whereabouts {
    /// The variable lies at this address.
    Address(Ref),
    /// It has this value, or one that is computed from these.
    Values(Ref),
    Value(Value),
    /// The value is assigned to it, at that address unless the optimiser has done away with the store.
    Assigned {
        value: Ref,
        address: Ref,
        address_expression: Ref,
    },
}

#[derive(Clone, Copy)]
pub struct DebugVariable<'a> {
    /// The function that declares it.
    pub scope: &'a [u8],
    pub name: &'a [u8],
    pub file: (&'a [u8], &'a [u8]),
    pub line: u32,
    pub is_storage: bool,
    /// The value is the whole variable, or its address, and not a part of it or something near it.
    pub is_plain: bool,
    pub ty: SourceType,
    /// None where the optimiser lost it.
    pub value: Option<Value>,
}

impl<'a> View<'a> {
    /// The variable of the source that a global is.
    pub fn global_variable(self, address: Value) -> Option<DebugVariable<'a>> {
        let (nodes, metadata) = (self.nodes(), &self.outline.metadata);
        let attached = metadata.of_globals.get(&address).filter(|_| metadata.has_debug_info())?;
        let Node::Global { variable, expression } = *nodes.get(*attached) else { return None };
        let is_plain = self.expression(expression).0 == 0;
        Some(DebugVariable { is_storage: true, is_plain, value: Some(address), ..self.variable(variable)?.0 })
    }

    /// Those of the function, once for each value that they are said to have.
    pub fn local_variables(self) -> Result<Vec<DebugVariable<'a>>> {
        let (nodes, mut found, mut scopes) = (self.nodes(), Vec::new(), FxHashMap::default());
        let mut allowance = Allowance::new(self.body.size, "values of variables");
        for &Mark { variable, expression, whereabouts } in &self.body.marks {
            let Some((mut variable, scope)) = self.variable(variable) else { continue };
            variable.scope = self.function_of(scope, &mut scopes)?;
            let (words, loads) = self.expression(expression);
            let is_storage = loads || matches!(whereabouts, Whereabouts::Address(_));
            let mut add = |value: Value| {
                let base = self.without_offsets(self.checked(value)?);
                let (is_plain, value) = (base == value && words == usize::from(loads), self.unless_lost(base));
                found.push(DebugVariable { is_storage, is_plain, value, ..variable });
                allowance.spend(4)
            };
            let node = match whereabouts {
                Whereabouts::Value(value) => {
                    add(value)?;
                    continue;
                }
                Whereabouts::Address(node) | Whereabouts::Values(node) => node,
                Whereabouts::Assigned { value, address, address_expression } => match *nodes.get(address) {
                    Node::Value(address) if self.unless_lost(self.checked(address)?).is_some() => {
                        // Each store to a part of the variable names that part's address too.
                        let is_plain = words == 0 && self.expression(address_expression).0 == 0;
                        found.push(DebugVariable { is_storage: true, is_plain, value: Some(address), ..variable });
                        continue;
                    }
                    _ => value,
                },
            };
            let parts = if let Node::Arguments(parts) = nodes.get(node) { parts } else { &[node][..] };
            for &part in parts {
                if let Node::Value(value) = *nodes.get(part) {
                    add(value)?;
                }
            }
        }
        Ok(found)
    }

    /// With its scope, and as yet without a value.
    fn variable(self, node: Ref) -> Option<(DebugVariable<'a>, Ref)> {
        let nodes = self.nodes();
        let Node::Variable { scope, name, file, line, ty } = *nodes.get(node) else { return None };
        let (name, file, ty) = (nodes.text(name), nodes.file(file), ty.into());
        Some((
            DebugVariable { scope: &[], name, file, line, is_storage: false, is_plain: false, ty, value: None },
            scope,
        ))
    }

    fn expression(self, node: Ref) -> (usize, bool) {
        if let Node::Expression { words, loads } = *self.nodes().get(node) { (words, loads) } else { (0, false) }
    }

    /// The name of the function around a scope. `known` has the blocks that have been passed, with None while under way.
    fn function_of(self, mut scope: Ref, known: &mut FxHashMap<Ref, Option<&'a [u8]>>) -> Result<&'a [u8]> {
        let (nodes, mut passed) = (self.nodes(), Vec::new());
        let name = loop {
            match *nodes.get(scope) {
                Node::Subprogram { name, .. } => break nodes.text(name),
                Node::Block { parent, .. } => match known.get(&scope) {
                    Some(name) => break name.ok_or_else(|| damaged("a scope lies inside itself"))?,
                    None => {
                        known.insert(scope, None);
                        passed.push(std::mem::replace(&mut scope, parent));
                    }
                },
                _ => break &[],
            }
        };
        known.extend(passed.into_iter().map(|scope| (scope, Some(name))));
        Ok(name)
    }

    fn checked(self, value: Value) -> Result<Value> {
        ensure(value.0 < self.body.values.end(), "the value of a variable is missing").map(|()| value)
    }

    fn unless_lost(self, value: Value) -> Option<Value> {
        (self.kind(value) != Kind::Undefined).then_some(value)
    }

    /// The object that a constant address lies in.
    fn without_offsets(self, mut value: Value) -> Value {
        for _ in 0..MOST_OFFSETS {
            let Kind::Expression { opcode, is_in_bounds, .. } = self.kind(value) else { break };
            let is_cast = matches!(opcode, Opcode::BitCast | Opcode::AddrSpaceCast);
            match self.operands(value) {
                &[base, ..] if (is_in_bounds || is_cast) && self.yields(base) == Yields::Pointer => value = base,
                _ => break,
            }
        }
        value
    }
}
