//! Chooses the functions that are cloned for each call, for the solvers that tell calling contexts apart.
//!
//! A function's *expanded size* is its own, plus that of each callee that is cloned into it. A callee is cloned if its
//! expanded size is within a bound. The choice affects only precision and cost: a call may always use the one shared
//! instance instead.

/// Tries the `bounds` in turn, and gives the `plan` for the first whose size is within `room`; else for the last.
/// It also gives whether it had to go beyond the first.
pub fn first_that_fits<B: Copy, P>(
    bounds: impl Iterator<Item = B>,
    room: usize,
    mut plan: impl FnMut(B) -> (P, usize),
) -> (P, bool) {
    let (mut last, mut is_cut) = (None, false);
    for bound in bounds {
        is_cut = last.is_some();
        if last.insert(plan(bound)).1 <= room {
            break;
        }
    }
    (last.expect("there is a bound").0, is_cut)
}
