//! Finds the least solution of the equations, with a work list. A node's value is only ever joined with more, and the
//! lattice has finite height, so it ends.

use std::collections::VecDeque;

use super::contexts::System;
use super::equations::Formula;
use super::steps::Reg;
use super::values::{Val, Values};
use crate::solve::shared::deadline::Deadline;
use crate::solve::shared::points_to::Place;
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::IdVec;

/// Gives the value of each node, or nothing if the deadline passes first.
pub fn solve(system: &System, values: &mut Values, deadline: Deadline) -> Option<IdVec<Reg, Val>> {
    let mut inputs = Vec::new();
    for (node, formula) in Reg::enumerate(&system.nodes) {
        formula.map(|input| {
            inputs.push((input.0, node));
            input
        });
    }
    let users = Groups::new(system.nodes.len(), inputs.into_iter());
    let successors = Groups::new(system.nodes.len(), system.edges.iter().map(|&(from, to)| (from.0, to)));
    let first = |formula: &Formula| if let Formula::Constant(value) = formula { *value } else { Val::NEVER };
    let mut found: IdVec<Reg, Val> = system.nodes.iter().map(first).collect();
    let mut is_queued: IdVec<Reg, bool> = found.iter().map(|&value| value != Val::NEVER).collect();
    let mut work: VecDeque<Reg> =
        Reg::enumerate(&is_queued).filter(|(_, is_queued)| **is_queued).map(|(node, _)| node).collect();
    for step in 0u32.. {
        let Some(node) = work.pop_front() else { break };
        is_queued[node] = false;
        if step.is_multiple_of(1 << 14) {
            deadline.check()?;
        }
        let next =
            successors.get(node.0).iter().map(|&to| (to, false)).chain(users.get(node.0).iter().map(|&to| (to, true)));
        for (to, is_user) in next {
            let new = if is_user { evaluate(system, values, &found, system.nodes[to]) } else { found[node] };
            let new = values.join(found[to], new);
            if std::mem::replace(&mut found[to], new) != new && !std::mem::replace(&mut is_queued[to], true) {
                work.push_back(to);
            }
        }
    }
    Some(found)
}

fn evaluate(system: &System, values: &mut Values, found: &IdVec<Reg, Val>, formula: Formula) -> Val {
    let value = |reg: Reg| found[reg];
    let bounded = |value: Val, bound: Val| if value == Val::ANY { bound } else { value };
    let behind = |place: &Place, offset: u32| {
        Place::new(place.region, i64::from(place.offset) + i64::from(offset), place.stride)
    };
    match formula {
        Formula::Constant(value) => value,
        Formula::Shift(input, shift) => values.shift(value(input), shift),
        Formula::Bounded(input, bound) => bounded(value(input), bound),
        Formula::Read { pointer, offset, cell, held, bound } => {
            let is_read = values
                .places(value(pointer))
                .unwrap_or_default()
                .iter()
                .any(|it| behind(it, offset) == system.cells[cell]);
            if is_read { bounded(value(held), bound) } else { Val::NEVER }
        }
        Formula::ReadRest { pointer, offset, first, count, bound } => {
            let cells = &system.read_cells[first as usize..][..count as usize];
            match values.places(value(pointer)) {
                Some(places) if places.iter().all(|place| cells.binary_search(&behind(place, offset)).is_ok()) => {
                    if values.has_other(value(pointer)) {
                        Val::OTHER
                    } else {
                        Val::NEVER
                    }
                }
                _ => bound,
            }
        }
        Formula::Write { pointer, offset, size, cell, before, from } => {
            let (Some(places), cell) = (values.places(value(pointer)), system.cells[cell]) else { return Val::ANY };
            let (mut is_hit, mut is_missed) = (false, values.has_other(value(pointer)));
            for place in places.iter().map(|place| behind(place, offset)) {
                match from {
                    Some(_) if place == cell => is_hit = true,
                    _ if place.region == cell.region && place.overlaps(size, cell, system.pointer_size) => {
                        return Val::ANY;
                    }
                    _ => is_missed = true,
                }
            }
            let (stored, kept) = (from.filter(|_| is_hit), Some(before).filter(|_| is_missed));
            values.join(stored.map_or(Val::NEVER, value), kept.map_or(Val::NEVER, value))
        }
        Formula::Gate { pointer, function, input } => {
            let is_open = match (function, values.places(value(pointer))) {
                (Some(function), Some(places)) => places.iter().any(|place| place.region.0 == function.0),
                _ => values.has_other(value(pointer)),
            };
            if is_open { value(input) } else { Val::NEVER }
        }
    }
}
