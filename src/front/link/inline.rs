//! The inline definitions of C. A call may run its module's own copy, or the external definition:
//!
//! ```c
//! inline int *pick(void) { return &a; }    /* one.c */
//! int *pick(void) { return &b; }           /* two.c */
//! ```
//!
//! Nearly always both come from one header, and then the copy can be dropped.

use rustc_hash::FxHashMap;

use crate::ir::constraints::{Form, Role, Shift, ValueId};
use crate::ir::listing::{Linkage, SymbolId};
use crate::ir::types::TypeId;
use crate::ir::unit::{Unit, symbol_value};

/// A function with a body, in its module.
pub type Body<'a> = (&'a Unit, SymbolId);

/// A part of a body, in terms that mean the same in every module.
#[derive(PartialEq)]
enum Token<'a> {
    /// With its values left out; they follow.
    Constraint(Form, Role),
    Number(u32),
    /// A value, by the order in which they come up.
    Value(usize),
    Symbol(&'a str),
    Literal(&'a str),
}

/// Whether two bodies have the same instructions, and make the same constraints about the same symbols.
pub fn is_same(a: Body<'_>, b: Body<'_>) -> bool {
    let instructions = |(unit, symbol): Body<'_>| {
        let function = unit.functions.get(symbol.index())?;
        let sites = unit.sites[function.sites].iter().map(|site| (site.opcode, site.size));
        Some((sites.collect::<Vec<_>>(), function.control.edges.clone()))
    };
    instructions(a).is_some_and(|first| Some(first) == instructions(b))
        && tokens(a).is_some_and(|first| Some(first) == tokens(b))
}

/// None if the body names a static, which is another one in each module.
fn tokens((unit, symbol): Body<'_>) -> Option<Vec<Token<'_>>> {
    let (function, mut tokens) = (&unit.functions[symbol], Vec::new());
    let fixed = (0..symbol_value(SymbolId(0)).0)
        .map(ValueId)
        .chain(function.parameters.iter().copied())
        .chain([function.result]);
    let mut numbers: FxHashMap<ValueId, usize> = fixed.zip(0..).collect();
    let (mut work, first_new) =
        (unit.constraints[function.constraints].to_vec(), numbers.len() + function.parameters.len());
    while let Some(constraint) = work.pop() {
        let mut values = Vec::new();
        let blank = constraint.form.map_values(|value| {
            values.push(value);
            ValueId::NOTHING
        });
        match blank {
            Form::Address { object, .. } => tokens.push(Token::Number(unit.objects[object].size)),
            Form::Call { call } => {
                let (call, arguments) = (unit.calls[call], &unit.arguments[unit.calls[call].arguments]);
                tokens.extend(arguments.iter().map(|argument| Token::Number(argument.number)));
                values.extend([call.callee, call.result].into_iter().chain(arguments.iter().map(|it| it.value)));
            }
            Form::Copy { to, from, shift } => {
                tokens.push(Token::Constraint(
                    Form::Copy { to, from, shift: Shift { ty: TypeId::NONE, ..shift } },
                    constraint.role,
                ));
            }
            form => tokens.push(Token::Constraint(form, constraint.role)),
        }
        for value in values {
            let next = first_new + numbers.len();
            tokens.push(match unit.symbol_of(value).map(|symbol| &unit.symbols[symbol]) {
                Some(symbol) => match symbol.literal {
                    Some(text) => Token::Literal(&unit.names[text]),
                    None => Token::Symbol(Some(unit.link_name(symbol)).filter(|_| symbol.linkage != Linkage::Local)?),
                },
                None => Token::Value(*numbers.entry(value).or_insert_with(|| {
                    // A constant expression brings its own constraints.
                    let constants = unit.constants.iter().flat_map(|&span| &unit.constraints[span]);
                    work.extend(constants.filter(|it| matches!(it.form, Form::Copy { to, .. } if to == value)));
                    next
                })),
            });
        }
    }
    Some(tokens)
}
