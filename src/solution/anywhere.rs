//! Pointers that may be any address at all. They get no known object, and so the answer "may"; giving them every
//! object instead would merge the whole program.

use crate::form::constraints::{Constraints, Rule, ValueId};
use crate::form::plain_flow::PlainFlow;
use crate::form::points_to::{PointsTo, SetId};

/// Forgets the objects of `roots`, and of all that may be copied or loaded from them.
pub fn forget(constraints: &Constraints, roots: &[ValueId], layer: &mut PointsTo) {
    if roots.is_empty() {
        return;
    }
    let (flow, mut roots) = (PlainFlow::new(constraints), roots.to_vec());
    let (mut holds_one, mut stores_through_one) = (vec![false; layer.region_count()], false);
    loop {
        let (wild, known) = (flow.reach(roots.iter().copied()), roots.len());
        let regions = |pointer: ValueId| layer.set(pointer).into_iter().flat_map(|set| layer.regions_in(set));
        let rules = || constraints.statements.iter().map(|statement| statement.rule);
        for rule in rules() {
            if let Rule::Store { pointer, from, .. } = rule
                && constraints.values[from].pointer
            {
                stores_through_one |= wild[pointer];
                regions(pointer).filter(|_| wild[from]).for_each(|region| holds_one[region] = true);
            }
        }
        let is_wild = |pointer: ValueId| {
            stores_through_one || wild[pointer.index()] || regions(pointer).any(|region| holds_one[region])
        };
        roots.extend(rules().filter_map(|rule| match rule {
            Rule::Load { to, pointer, .. }
                if constraints.values[to].pointer
                    && !wild[to]
                    && !constraints.values[to].shared
                    && is_wild(pointer) =>
            {
                Some(to)
            }
            _ => None,
        }));
        if roots.len() == known {
            let sets = layer.of_value.iter_mut().zip(wild).chain(layer.contents.iter_mut().zip(holds_one));
            return sets.filter(|(_, is_wild)| *is_wild).for_each(|(set, _)| *set = SetId::UNKNOWN);
        }
    }
}
