//! The memory that a call touches by itself: the structs that it copies, and what the model of its callee says.

use std::cell::{OnceCell, RefCell};

use rustc_hash::FxHashMap;

use super::reach::Reach;
use super::solved::Solved;
use crate::ir::constraints::{ObjectId, ValueId};
use crate::ir::listing::{SymbolId, SymbolKind};
use crate::ir::model::{Access, Effect, Expr, Model, Property};
use crate::ir::program::{CallSite, Linked, ObjectKind, Program, Target};
use crate::solve::shared::points_to::{PointsTo, SetId};
use crate::solve::solution::{self, Numbers, Solution};

pub fn callees<'a>(program: &Program, solution: &'a Solution, call: &'a CallSite) -> &'a [SymbolId] {
    match &call.target {
        Target::Symbol(symbol) if program.has(*symbol, Property::MarksLifetime) => &[],
        Target::Symbol(symbol) => std::slice::from_ref(symbol),
        Target::Pointer(callee) => solution.callees(*callee).1.functions.as_slice(),
        Target::Assembly => &[],
    }
}

/// The structs that a call itself copies: what it reads, and the callee's copy that it writes.
pub fn passed_by_value<'a>(
    program: &'a Program,
    solution: &'a Solution,
    call: &'a CallSite,
) -> impl Iterator<Item = (solution::Access, ObjectId)> {
    let bodies = callees(program, solution, call).iter().filter_map(|&callee| program.symbols[callee].body);
    bodies.flat_map(|body| program.copied_parameters(body)).filter_map(|(position, copy)| {
        let pointer = *program.constraints.lists[call.arguments].get(position)?;
        Some((solution::Access { pointer, size: program.constraints.objects[copy].size }, copy))
    })
}

/// The memory that the effects of a model touch.
fn places(model: &Model) -> impl Iterator<Item = (&Expr, Access)> {
    let accesses = |effect| match effect {
        &Effect::Touch(ref place, access) => [Some((place, access)), None],
        Effect::Store { pointer, .. } => [Some((pointer, Access::Write)), None],
        Effect::Copy { to, from, .. } => [Some((to, Access::Write)), Some((from, Access::Read))],
        _ => [None, None],
    };
    model.effects.iter().flat_map(move |(effect, _)| accesses(effect)).flatten()
}

/// The built-in entries for what the C library touches although no argument leads there.
const ANY_FUNCTION: &str = "steens.any_function";
const INSIDE: &str = "steens.inside";

/// Finds the memory that models name in their own words. The solver has not followed it unless it moves an address.
pub struct Further<'a> {
    solved: &'a Solved,
    layers: Vec<Layer<'a>>,
}

struct Layer<'a> {
    sets: &'a PointsTo,
    numbers: OnceCell<Numbers<'a>>,
    /// What the memory of some sets holds.
    held: RefCell<FxHashMap<Vec<SetId>, Vec<SetId>>>,
}

impl<'a> Further<'a> {
    pub fn new(solved: &'a Solved) -> Self {
        let layer = |sets: &'a PointsTo| Layer { sets, numbers: OnceCell::new(), held: RefCell::default() };
        Self { solved, layers: solved.solution.layers().map(layer).collect() }
    }

    /// What the model of `callee` touches at this call.
    pub fn at(&self, call: &CallSite, callee: SymbolId) -> Vec<(&'a Expr, Access)> {
        let Some(model) = self.solved.program.model_of(callee) else { return Vec::new() };
        let counted = model.effects.iter().filter_map(|(effect, _)| match effect {
            Effect::Print { format, value } if !value.is_argument() && self.may_count(call, callee, format) => {
                Some((value, Access::Write))
            }
            _ => None,
        });
        places(model).chain(counted).collect()
    }

    /// Whether a `printf` format may have `%n`, which writes through its argument.
    fn may_count(&self, call: &CallSite, callee: SymbolId, format: &Expr) -> bool {
        let Solved { program, solution, .. } = self.solved;
        let counts = |rest: &str| {
            rest.trim_start_matches(|c: char| "0123456789$'-+ #.*hlLqjztwfIZ".contains(c)).starts_with('n')
        };
        let may_have = |object: ObjectId| {
            let text = program.objects[object].name.filter(|_| program.objects[object].kind == ObjectKind::Literal);
            text.is_none_or(|text| program.names[text].split('%').skip(1).any(counts))
        };
        let members = Reach::of_sets(solution, |layer| self.sets(Some((call, callee)), format, layer)).members();
        members.is_none_or(|members| members.iter().any(|member| may_have(member.object)))
    }

    /// What a function of the library touches wherever it is called: `errno`, or a buffer that `setvbuf` has left there.
    pub fn inside(&self, callee: SymbolId) -> impl Iterator<Item = (&'a Expr, Access)> {
        let (program, has) = (&self.solved.program, |property| self.solved.program.has(callee, property));
        let (Linked { symbol, .. }, name) = (&program.symbols[callee], program.symbol_name(callee));
        let is_library = symbol.kind == SymbolKind::Function && !name.starts_with("llvm.");
        let entries = match program.model_of(callee).filter(|_| is_library) {
            None => &[][..],
            Some(model) if model.local || (has(Property::SystemCall) && !has(Property::RaisesSignal)) => {
                &[ANY_FUNCTION]
            }
            Some(_) => &[ANY_FUNCTION, INSIDE],
        };
        entries.iter().filter_map(|name| program.models.function(name)).flat_map(|id| places(program.models.get(id)))
    }

    /// Where a value of a model points; at a call of this function, if it speaks of the arguments.
    pub fn sets(&self, call: Option<(&CallSite, SymbolId)>, value: &Expr, layer: &PointsTo) -> Vec<SetId> {
        let program = &self.solved.program;
        let arguments = call.map_or(&[][..], |(call, _)| &program.constraints.lists[call.arguments]);
        let fixed = call.and_then(|(_, callee)| program.model_of(callee)).map_or(0, |model| model.parameters.len());
        let values: Vec<ValueId> = match value {
            Expr::Parameter(index) => Vec::from_iter(arguments.get(usize::from(*index)).copied()),
            Expr::Extra => arguments.iter().skip(fixed).copied().collect(),
            Expr::State(name) => program.state.iter().filter(|(known, _)| known == name).map(|it| it.1).collect(),
            Expr::External => Vec::from_iter(program.constraints.external.map(|(value, _)| value)),
            Expr::Inside(inner) => return self.sets(call, inner, layer),
            Expr::Load { pointer, .. } => return self.held(self.sets(call, pointer, layer), layer),
            _ => Vec::new(),
        };
        values.into_iter().map(|value| layer.of_value[value]).collect()
    }

    fn held(&self, pointers: Vec<SetId>, layer: &PointsTo) -> Vec<SetId> {
        let Solved { program, solution, .. } = self.solved;
        if pointers.contains(&SetId::WILD) {
            return vec![SetId::WILD];
        } else if pointers.iter().all(|set| set.known().is_none()) {
            return Vec::new();
        }
        let own = self.layers.iter().find(|it| std::ptr::eq(it.sets, layer)).expect("a layer of this solution");
        let search = |pointers: &Vec<SetId>| {
            let numbers = own.numbers.get_or_init(|| solution.numbers(&program.constraints, layer));
            numbers.in_memory(pointers.iter().filter_map(|set| set.known()), layer).unwrap_or(vec![SetId::WILD])
        };
        own.held.borrow_mut().entry(pointers).or_insert_with_key(search).clone()
    }
}
