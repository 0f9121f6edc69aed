//! A chain of constraints, as the lines of the source that they come from.

use crate::ask::names::{ValueNames, notation};
use crate::ask::solved::Solved;
use crate::ir::constraints::{Constraint, ConstraintId, Form, Origin, Role};
use crate::ir::listing::Loc;
use crate::ir::program::{Meaning, Target};
use crate::ir::unit::EXTERNAL;

/// What one line of the source, or one fact about the world, adds to the chain.
pub struct Step {
    pub loc: Loc,
    /// Stands in for the source where there is none.
    pub summary: String,
    pub notes: Vec<String>,
    pub statements: Vec<String>,
    /// It only hands a pointer on: between locals, into a call or out of one.
    pub is_copy: bool,
}

pub fn steps(solved: &Solved, chain: &[ConstraintId]) -> Vec<Step> {
    let (program, names) = (&solved.program, ValueNames::new(&solved.program));
    let mut steps: Vec<Step> = Vec::new();
    for constraint in chain.iter().map(|&id| &program.constraints.all[id]) {
        let (loc, note) = (program.origin_loc(constraint.origin), note(solved, constraint));
        let text = notation::spell(program, &names, constraint.form);
        // That a variable has an address, or that a parameter is put in its place, tells a reader nothing.
        let is_declaration = matches!(constraint.form, Form::Address { to, .. } if names.value(to).starts_with('&'));
        let is_silent =
            !program.files.is_empty() && loc.known().is_none() && !matches!(constraint.origin, Origin::Symbol(_));
        let summary = match constraint.origin {
            _ if is_declaration || is_silent || constraint.origin == Origin::World => String::new(),
            Origin::Instruction(site) if loc.known().is_none() => format!("{}: {text}", program.site_place(site)),
            Origin::Exposed(_) => String::new(),
            _ => text.clone(),
        };
        let loc = if is_declaration { Loc::default() } else { loc };
        let is_same = |step: &Step| {
            (step.loc.file, step.loc.line) == (loc.file, loc.line)
                && (loc.line != 0
                    || (summary.is_empty() && step.summary.is_empty() && step.notes.first() == note.as_ref()))
        };
        let at = steps.iter().position(is_same).unwrap_or_else(|| {
            steps.push(Step { loc, summary, notes: Vec::new(), statements: Vec::new(), is_copy: true });
            steps.len() - 1
        });
        let step = &mut steps[at];
        step.statements.push(text);
        step.is_copy &= note.is_none()
            && match constraint.form {
                Form::Copy { .. } => true,
                Form::Load { pointer, .. } | Form::Store { pointer, .. } => names.is_local(pointer),
                _ => is_declaration,
            };
        step.notes.extend(note.filter(|note| !step.notes.contains(note)));
    }
    steps
}

/// What the source line alone does not show.
fn note(solved: &Solved, constraint: &Constraint) -> Option<String> {
    let program = &solved.program;
    let (escapes, returns) = match constraint.form {
        Form::Copy { to, from, .. } => (to == EXTERNAL, from == EXTERNAL),
        _ => (false, false),
    };
    match constraint.origin {
        _ if constraint.role == Role::Jump => {
            Some("the callee may be data or a fixed address, so this calls unseen code".into())
        }
        Origin::World if solved.solution.class(EXTERNAL).is_some() => {
            Some("unseen code may read, write, keep, return and call all that escapes to it".into())
        }
        Origin::World => Some("the library's own state".into()),
        Origin::Exposed(symbol) if escapes || returns => Some(match program.symbols[symbol].meaning {
            Meaning::Unknown => {
                format!("{} escapes: it is defined elsewhere, and has no model", program.symbol_name(symbol))
            }
            _ if program.world.open => {
                format!("{} escapes: the world is open, so unseen code can name it", program.symbol_name(symbol))
            }
            _ => format!(
                "{} escapes: a library, an entry point, assembly or its section makes it known outside",
                program.symbol_name(symbol)
            ),
        }),
        Origin::Instruction(site) if constraint.role != Role::Binding => match program.call_at(site)?.target {
            Target::Symbol(symbol) if matches!(program.symbols[symbol].meaning, Meaning::Modelled(_)) => {
                (!matches!(constraint.form, Form::Address { .. }))
                    .then(|| format!("by the model of {}", program.symbol_name(symbol)))
            }
            Target::Symbol(symbol) if escapes => {
                Some(format!("escapes to {}, which has no model", program.symbol_name(symbol)))
            }
            Target::Symbol(symbol) if returns => Some(format!(
                "{} has no model, so it may return anything that has escaped",
                program.symbol_name(symbol)
            )),
            Target::Assembly => Some("escapes to inline assembly".into()),
            _ => None,
        },
        _ => None,
    }
}
