//! What spoils the analysis that was asked for: its widest calls, its busiest objects, and likely allocators.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::pools::{self, Pool};
use crate::ask::solved::Solved;
use crate::ir::listing::SiteId;
use crate::ir::program::{FunctionId, Program, Target};
use crate::solve::shared::points_to::{Member, PointsTo, RegionId};
use crate::support::collections::ids::id_vec;

const SHOWN: usize = 5;

pub struct Spoilers {
    /// Under a sharper analysis.
    pub sharper: Option<(IndirectCalls, Vec<Busy>)>,
    pub allocators: Vec<Allocator>,
}

pub struct IndirectCalls {
    pub count: usize,
    pub mean_targets: f64,
    pub mean_by_signature: f64,
    pub widest: Vec<(SiteId, usize)>,
}

/// Objects that the analysis does not tell apart. All that has escaped counts as one.
pub struct Busy {
    pub accesses: usize,
    pub members: Vec<Member>,
    pub escaped: bool,
}

pub struct Allocator {
    pub function: FunctionId,
    /// How many of its calls get the same object.
    pub merged: usize,
    pub model: String,
}

pub fn find(solved: &Solved) -> Spoilers {
    let Solved { program, solution, .. } = solved;
    let allocator =
        |pool: &Pool| Allocator { function: pool.function, merged: pool.merged, model: model(program, pool) };
    Spoilers {
        sharper: solution.sharper().map(|layer| (calls(solved), busiest(program, layer))),
        allocators: pools::find(program, solution).iter().take(SHOWN).map(allocator).collect(),
    }
}

fn calls(Solved { program, solution, .. }: &Solved) -> IndirectCalls {
    let taken: Vec<_> =
        program.constraints.signatures.iter().filter(|it| it.object.is_some()).map(|it| it.prototype).collect();
    let (mut calls, mut by_signature) = (Vec::new(), 0);
    for call in &program.calls {
        if let Target::Pointer(callee) = call.target {
            calls.push((call.site, program.callee_names(solution.callees(callee).1).len()));
            by_signature += taken.iter().filter(|&&function| call.prototype.equals(function)).count();
        }
    }
    let (count, targets) = (calls.len(), calls.iter().map(|call| call.1).sum());
    let mean = |sum: usize| sum as f64 / count.max(1) as f64;
    calls.sort_by_key(|call| Reverse(call.1));
    calls.truncate(SHOWN);
    IndirectCalls { count, mean_targets: mean(targets), mean_by_signature: mean(by_signature), widest: calls }
}

fn busiest(program: &Program, layer: &PointsTo) -> Vec<Busy> {
    let (mut sets, mut touched, mut outside) = (FxHashMap::default(), id_vec![0; layer.region_count()], 0);
    for site in program.sites.iter().filter(|site| site.opcode.is_access()) {
        layer.set(site.operand).into_iter().for_each(|set| *sets.entry(set).or_insert(0) += 1);
    }
    for (set, accesses) in sets {
        outside += if layer.sets[set].escaped { accesses } else { 0 };
        layer.regions_in(set).for_each(|region| touched[region] += accesses);
    }
    let members = |region: RegionId| {
        layer.members.get(region.0).iter().copied().filter(|it| !program.constraints.objects[it.object].read_only)
    };
    let (escaped, inside): (Vec<_>, Vec<_>) =
        (0..layer.region_count()).map(RegionId::new).partition(|&it| layer.escaped[it]);
    let one = |it: RegionId| Busy { accesses: touched[it], members: members(it).collect(), escaped: false };
    let mut rows: Vec<Busy> = inside.into_iter().map(one).collect();
    rows.push(Busy { accesses: outside, members: escaped.into_iter().flat_map(members).collect(), escaped: true });
    rows.retain(|row| row.accesses > 0 && !row.members.is_empty());
    rows.sort_by_key(|row| Reverse((row.accesses, row.members.len())));
    rows.truncate(SHOWN);
    rows
}

/// The entry of a model file that declares it.
fn model(program: &Program, pool: &Pool) -> String {
    let function = &program.functions[pool.function];
    // Of several numbers, the last is mostly the size.
    let (size, old) = (pool.shape.size.checked_ilog2(), pool.shape.old.checked_ilog2());
    let count = (pool.shape.size.count_ones() == 2).then(|| pool.shape.size.trailing_zeros()).filter(|_| old.is_none());
    let names = [(size, "size"), (count, "count"), (old, "block")];
    let name = |at: u32| names.iter().find(|name| name.0 == Some(at)).map_or("_", |name| name.1);
    let parameters: Vec<&str> = (0..function.parameters.len() as u32).map(name).collect();
    let effects = match (count, old) {
        (_, Some(_)) => "free(block); return new(size), block",
        (Some(_), _) => "return new(count * size)",
        _ => "return new(size)",
    };
    format!("{}({}) override: {effects}", program.function_name(pool.function), parameters.join(", "))
}
