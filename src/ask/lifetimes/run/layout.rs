//! The shape of one function: the order of its basic blocks, its loops, and where each value is still needed.

use fixedbitset::FixedBitSet;

use crate::ir::control::{Control, Term};
use crate::ir::listing::Site;
use crate::ir::opcode::Opcode;
use crate::support::collections::graph::{self, Groups};

const NOT_SHARED: u32 = u32::MAX;
/// If the basic blocks times the values that outlive one are more than this, all of those count as needed everywhere.
const MOST_LIVE_BITS: usize = 1 << 27;

pub struct Layout {
    pub successors: Groups<u32>,
    /// By basic block: its SCC. Edges lead to the same or a lower one.
    component: Vec<u32>,
    /// By SCC: its instructions.
    sizes: Vec<u32>,
    pub is_header: Vec<bool>,
    /// By basic block: every way on from there ends the program.
    pub is_doomed: Vec<bool>,
    /// By instruction: the last one in its basic block that uses it, or 0.
    last_use: Vec<u32>,
    /// By instruction: its bit in `live`, if it is a plain local or a result that outlives its basic block.
    bit: Vec<u32>,
    /// By basic block: what is needed once its phis have their values.
    live: Vec<FixedBitSet>,
    /// By instruction: it is a plain local or a phi that gets the result of arithmetic.
    pub is_counter: Vec<bool>,
}

impl Layout {
    pub fn new(control: &Control, sites: &[Site], is_dead_end: &[bool]) -> Self {
        let (successors, predecessors, blocks) = (control.successors(), control.predecessors(), control.block_count());
        let components = graph::components(blocks, |block| successors.get(block));
        let size = |it: u32| components.members.get(it).iter().map(|&block| control.block(block).len() as u32).sum();
        let mut layout = Self {
            sizes: (0..components.members.keys() as u32).map(size).collect(),
            component: components.of,
            successors,
            is_header: vec![false; blocks],
            is_doomed: Vec::new(),
            last_use: vec![0; sites.len()],
            bit: vec![NOT_SHARED; sites.len()],
            live: Vec::new(),
            is_counter: vec![false; sites.len()],
        };
        for &(from, to) in &control.edges {
            layout.is_header[to as usize] |= layout.goes_back(from, to);
        }
        let goes_on = |block: &u32| !is_dead_end[*block as usize];
        let is_end = |&block: &u32| {
            layout.is_header[block as usize] || sites[control.block(block).end as usize - 1].opcode == Opcode::Ret
        };
        let ends = (0..blocks as u32).filter(is_end).filter(goes_on);
        let reached = graph::reachable(blocks, ends, |block| predecessors.get(block).iter().copied().filter(goes_on));
        layout.is_doomed = reached.into_iter().map(|it| !it).collect();
        layout.find_uses(control, sites, &predecessors);
        layout
    }

    fn find_uses(&mut self, control: &Control, sites: &[Site], predecessors: &Groups<u32>) {
        use Opcode::*;
        // A value, and a basic block that needs it at its start; the same for one that sets it.
        let (mut needs, mut sets) = (Vec::new(), Vec::new());
        let mut stored_in = vec![u32::MAX; sites.len()];
        for block in 0..control.block_count() as u32 {
            let span = control.block(block);
            for at in span.clone() {
                let (opcode, terms) = (sites[at as usize].opcode, control.terms(at));
                for (position, &term) in terms.iter().enumerate() {
                    let Term::Instruction(used) = term else { continue };
                    let (source, index) = (sites[used as usize].opcode, used as usize);
                    if matches!(source, Add | Sub | Mul | Shl | LShr | AShr | SDiv | UDiv | GetElementPtr | Trunc) {
                        match (opcode, terms) {
                            (Store, &[_, Term::Instruction(slot)]) if position == 0 => {
                                self.is_counter[slot as usize] = true
                            }
                            (Phi, _) => self.is_counter[at as usize] = true,
                            _ => {}
                        }
                    }
                    match (source, opcode, terms.get(position + 1)) {
                        (Alloca, Store, _) if control.not_taken[index] => {
                            stored_in[index] = block;
                            sets.push((used, block));
                        }
                        (Alloca, Load, _) if control.not_taken[index] && stored_in[index] != block => {
                            needs.push((used, block))
                        }
                        (Alloca, ..) => {}
                        (_, Phi, Some(&Term::Number(from)))
                            if source != Phi && control.block(from as u32).contains(&used) =>
                        {
                            self.last_use[index] = u32::MAX
                        }
                        (_, Phi, Some(&Term::Number(from))) => needs.push((used, from as u32)),
                        _ if span.contains(&used) && source != Phi => {
                            self.last_use[index] = self.last_use[index].max(at)
                        }
                        _ => needs.push((used, block)),
                    }
                }
            }
        }
        let mut count = 0;
        for &(value, _) in needs.iter().chain(&sets) {
            if self.bit[value as usize] == NOT_SHARED {
                (self.bit[value as usize], count) = (count, count + 1);
            }
        }
        if control.block_count() * count as usize > MOST_LIVE_BITS {
            return;
        }
        sets.sort_unstable();
        self.live = vec![FixedBitSet::with_capacity(count as usize); control.block_count()];
        while let Some((value, block)) = needs.pop() {
            let defines = |block: u32| match sites[value as usize].opcode {
                Alloca => sets.binary_search(&(value, block)).is_ok(),
                opcode => opcode != Phi && control.block(block).contains(&value),
            };
            let is_own_phi = sites[value as usize].opcode == Phi && control.block(block).contains(&value);
            if !self.live[block as usize].put(self.bit[value as usize] as usize) && !is_own_phi {
                needs.extend(predecessors.get(block).iter().filter(|&&it| !defines(it)).map(|&it| (value, it)));
            }
        }
    }

    /// The basic block with the least key runs first. So a loop is done before what follows it.
    pub fn key(&self, block: u32) -> (std::cmp::Reverse<u32>, u32) {
        (std::cmp::Reverse(self.component[block as usize]), block)
    }

    pub fn share_a_loop(&self, a: u32, b: u32) -> bool {
        self.component[a as usize] == self.component[b as usize]
    }

    pub fn goes_back(&self, from: u32, to: u32) -> bool {
        to <= from && self.share_a_loop(from, to)
    }

    /// The instructions of the outermost loop around a basic block.
    pub fn loop_size(&self, block: u32) -> u32 {
        self.sizes[self.component[block as usize] as usize]
    }

    pub fn is_needed_in(&self, value: u32, block: u32) -> bool {
        let bit = self.bit[value as usize];
        bit != NOT_SHARED && self.live.get(block as usize).is_none_or(|live| live.contains(bit as usize))
    }

    pub fn is_needed_after(&self, value: u32, at: u32) -> bool {
        self.bit[value as usize] != NOT_SHARED || self.last_use[value as usize] > at
    }
}
