//! The longest way through the net, one SCC at a time, callees first.
//!
//! An SCC whose edges weigh nothing is a loop of tail calls, and has a bound. Any other is recursion. The way that is
//! shown then goes through it once.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;

use super::net::{Net, Vertex};
use super::{Cause, Frame, Unknown};
use crate::support::collections::graph::{Groups, components};

/// The deepest stack below a vertex, and the first edge of the way there.
#[derive(Clone, Copy, Default)]
struct Best {
    bytes: u64,
    next: Option<(u32, u64)>,
}

pub struct Bounds<'a> {
    vertices: &'a [Vertex],
    best: Vec<Best>,
    scc: Vec<u32>,
    /// Each with the vertex to name, and the one that has the cause.
    unknowns: Vec<(u32, Cause, u32)>,
    /// By SCC: those that lie below it. By vertex: that of code without source, which only its callers with source list.
    below: Vec<FixedBitSet>,
    inner: Vec<Option<usize>>,
}

impl<'a> Bounds<'a> {
    pub fn new(Net { vertices, .. }: &'a Net) -> Self {
        let edges = || {
            (0..)
                .zip(vertices)
                .flat_map(|(from, it): (u32, _)| it.edges.iter().map(move |&(to, bytes)| (from, to, bytes)))
        };
        let next = Groups::new(vertices.len(), edges().map(|(from, to, _)| (from, to)));
        let entering = Groups::new(vertices.len(), edges().map(|(from, to, bytes)| (to, (from, bytes))));
        let sccs = components(vertices.len(), |at| next.get(at));
        let (mut is_recursive, count) = (vec![false; sccs.members.keys()], vertices.len());
        for (from, _, _) in
            edges().filter(|&(from, to, bytes)| bytes > 0 && sccs.of[from as usize] == sccs.of[to as usize])
        {
            is_recursive[sccs.of[from as usize] as usize] = true;
        }
        let (best, inner) = (vec![Best::default(); count], vec![None; count]);
        let mut bounds = Self { vertices, best, scc: sccs.of, unknowns: Vec::new(), below: Vec::new(), inner };
        let own = bounds.list_unknowns(&is_recursive, &sccs.members, &entering);
        for scc in 0..sccs.members.keys() as u32 {
            bounds.solve(sccs.members.get(scc), &entering);
            let mut below = FixedBitSet::new();
            for &at in sccs.members.get(scc) {
                let Vertex { edges, is_foreign, is_modelled, .. } = &vertices[at as usize];
                let entered = edges
                    .iter()
                    .filter(|_| !is_foreign || *is_modelled)
                    .filter_map(|&(to, _)| bounds.inner[to as usize]);
                own.get(at).iter().copied().chain(entered).for_each(|unknown| below.grow_and_insert(unknown));
                edges
                    .iter()
                    .filter_map(|&(to, _)| bounds.below.get(bounds.scc[to as usize] as usize))
                    .for_each(|it| below.union_with(it));
            }
            bounds.below.push(below);
        }
        bounds
    }

    /// Gives those of each vertex with source, and fills in those of the others.
    fn list_unknowns(
        &mut self,
        is_recursive: &[bool],
        members: &Groups<u32>,
        entering: &Groups<(u32, u64)>,
    ) -> Groups<usize> {
        let (mut own, mut queue, vertices) = (Vec::new(), VecDeque::new(), self.vertices);
        let has_source = |at: &u32| !vertices[*at as usize].is_foreign && vertices[*at as usize].label.is_some();
        let is_own_recursion: Vec<bool> =
            (0..members.keys() as u32).map(|scc| members.get(scc).iter().any(has_source)).collect();
        for (at, vertex) in (0..).zip(vertices) {
            let scc = self.scc[at as usize] as usize;
            let recurses = is_recursive[scc] && if is_own_recursion[scc] { has_source(&at) } else { vertex.is_foreign };
            for cause in vertex.cause.iter().map(|it| it.0).chain(recurses.then_some(Cause::Recursion)) {
                match vertex.is_foreign {
                    true => queue.push_back((at, cause, at)),
                    false => {
                        own.push((at, self.unknowns.len()));
                        self.unknowns.push((at, cause, at));
                    }
                }
            }
        }
        while let Some(unknown @ (at, cause, inside)) = queue.pop_front() {
            if self.inner[at as usize].is_none() {
                self.inner[at as usize] = Some(self.unknowns.len());
                self.unknowns.push(unknown);
                let callers = entering.get(at).iter().filter(|(from, _)| vertices[*from as usize].is_foreign);
                queue.extend(callers.map(|&(from, _)| (from, cause, inside)));
            }
        }
        Groups::new(vertices.len(), own.into_iter())
    }

    fn solve(&mut self, members: &[u32], entering: &Groups<(u32, u64)>) {
        let scc = self.scc[members[0] as usize];
        for &at in members {
            let vertex = &self.vertices[at as usize];
            let mut best = Best { bytes: vertex.frame, next: None };
            for &(to, bytes) in vertex.edges.iter().filter(|(to, _)| self.scc[*to as usize] != scc) {
                let total = bytes.saturating_add(self.best[to as usize].bytes);
                // Of two ways that are as deep, that by a direct call is the real one.
                let is_plainer = best.next.is_some_and(|(known, _)| self.vertices[known as usize].is_pointer);
                if total > best.bytes || (total == best.bytes && is_plainer) {
                    best = Best { bytes: total, next: Some((to, bytes)) };
                }
            }
            self.best[at as usize] = best;
        }
        // Each member gets a way to the deepest one.
        let deepest =
            members.iter().copied().max_by_key(|&at| self.best[at as usize].bytes).filter(|_| members.len() > 1);
        let (mut queue, mut seen) = (VecDeque::from_iter(deepest), rustc_hash::FxHashSet::from_iter(deepest));
        while let Some(at) = queue.pop_front() {
            for &(from, bytes) in
                entering.get(at).iter().filter(|(from, _)| self.scc[*from as usize] == scc && seen.insert(*from))
            {
                self.best[from as usize] =
                    Best { bytes: bytes.saturating_add(self.best[at as usize].bytes), next: Some((at, bytes)) };
                queue.push_back(from);
            }
        }
    }

    /// The deepest way from any of `starts`. Code without a name counts for the function that calls it.
    pub fn path(&self, starts: &[u32]) -> Vec<Frame> {
        let (mut path, mut is_indirect) = (Vec::<Frame>::new(), false);
        let mut next = starts.iter().copied().max_by_key(|&at| self.best[at as usize].bytes);
        while let Some(at) = next {
            let (vertex, edge) = (&self.vertices[at as usize], self.best[at as usize].next);
            let bytes = edge.map_or(vertex.frame, |(_, bytes)| bytes);
            is_indirect |= vertex.is_pointer;
            let is_import =
                |last: &Frame| vertex.is_foreign && last.bytes == 0 && vertex.label.as_ref() == Some(&last.function);
            match (&vertex.label, path.last_mut()) {
                (None, Some(last)) => last.bytes = last.bytes.saturating_add(bytes),
                (_, Some(last)) if is_import(last) => last.bytes = bytes,
                (label, _) => {
                    let (function, symbol) = (label.clone().unwrap_or_default(), vertex.symbol.clone());
                    let is_indirect = std::mem::take(&mut is_indirect);
                    path.push(Frame { function, symbol, bytes, is_indirect, is_modelled: vertex.is_modelled });
                }
            }
            next = edge.map(|(to, _)| to);
        }
        path
    }

    /// All that keeps `starts` from having a bound: first what is no recursion, and else the nearest first.
    pub fn unknowns(&self, starts: &[u32]) -> Vec<usize> {
        let mut all = FixedBitSet::new();
        for &start in starts {
            all.union_with(&self.below[self.scc[start as usize] as usize]);
            self.inner[start as usize].into_iter().for_each(|unknown| all.grow_and_insert(unknown));
        }
        let (recursive, others): (Vec<usize>, Vec<usize>) =
            all.ones().partition(|&at| self.unknowns[at].1 == Cause::Recursion);
        [others, recursive].concat()
    }

    pub fn unknown(&self, at: usize) -> Unknown {
        let name = |at: u32| {
            let vertex = &self.vertices[at as usize];
            vertex.label.clone().or_else(|| vertex.cause.as_ref()?.1.clone())
        };
        let (named, cause, inside) = self.unknowns[at];
        let function = name(named).unwrap_or_else(|| "<code without a name>".into());
        Unknown { inside: name(inside).filter(|inside| *inside != function), function, cause }
    }
}
