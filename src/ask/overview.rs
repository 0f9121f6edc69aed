//! What matters most in a program, for the first screen of a report.

use std::cmp::Reverse;

use super::names::ValueNames;
use super::solved::Solved;
use crate::ir::constraints::{ObjectId, ValueId};
use crate::ir::listing::Yields;
use crate::ir::opcode::Opcode;
use crate::ir::program::{ObjectKind, Target};
use crate::solve::solution::ClassId;
use crate::support::collections::ids::{IdVec, id_vec};

pub struct Overview {
    /// The classes that are accessed through pointers, each with the number of those accesses; the busiest first.
    pub busiest: Vec<(ClassId, usize)>,
    pub accesses: usize,
    pub literals: usize,
    pub indirect_calls: usize,
    /// A much used pointer variable with several objects, to ask about.
    pub example: Option<String>,
}

pub fn has_only_literals(Solved { program, solution, .. }: &Solved, class: ClassId) -> bool {
    solution.members(class).iter().all(|member| program.objects[member.object].kind == ObjectKind::Literal)
}

pub fn find(solved: &Solved, names: &ValueNames<'_>) -> Overview {
    let Solved { program, solution, .. } = solved;
    let mut variable = id_vec![None; program.constraints.values.len()];
    for (id, object) in
        ObjectId::enumerate(&program.objects).filter(|(_, it)| it.kind == ObjectKind::Stack && it.name.is_some())
    {
        object.site.into_iter().for_each(|site| variable[program.sites[site].result] = Some(id));
    }
    program.symbols.iter().for_each(|linked| variable[linked.value] = linked.object);
    let (mut touched, mut loaded) = (id_vec![0; solution.classes().len()], id_vec![0u32; program.objects.len()]);
    // By value: it is a place in a variable that the code names.
    let mut is_named: IdVec<ValueId, bool> =
        ValueId::enumerate(&program.constraints.values).map(|(id, kind)| kind.shared || names.is_local(id)).collect();
    for site in &program.sites {
        if site.opcode == Opcode::GetElementPtr {
            is_named[site.result] = is_named[site.operand];
        } else if site.opcode.is_access() && !is_named[site.operand] {
            solution.class(site.operand).into_iter().for_each(|class| touched[class] += 1);
        } else if let Some((object, class)) = variable[site.operand].zip(solution.class(site.result))
            && (site.opcode, site.yields) == (Opcode::Load, Yields::Pointer)
        {
            loaded[object] += if solution.members(class).len() > 1 { 16 } else { 1 };
        }
    }
    let mut busiest: Vec<_> = solution.classes().map(|class| (class, touched[class])).collect();
    busiest.retain(|&(class, accesses)| accesses > 0 && !has_only_literals(solved, class));
    busiest.sort_by_key(|&(_, accesses)| Reverse(accesses));
    // The symbol of a static local, or of a C++ function's, is not what a query takes.
    let is_plain = |name: &String| !name.contains('.') && !name.starts_with("_ZZ");
    let mut used: Vec<_> = ObjectId::enumerate(&loaded).filter(|(_, loads)| **loads > 0).collect();
    used.sort_by_key(|&(_, loads)| Reverse(loads));
    Overview {
        accesses: touched.iter().sum(),
        busiest,
        literals: program.objects.iter().filter(|object| object.kind == ObjectKind::Literal).count(),
        indirect_calls: program.calls.iter().filter(|call| matches!(call.target, Target::Pointer(_))).count(),
        example: used.into_iter().map(|(object, _)| program.object_label(object)).find(is_plain),
    }
}
