//! Items grouped by a dense key, which serves as a graph; and strongly connected components.

/// For each key, its items in the order given.
#[derive(Debug)]
pub struct Groups<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Groups<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T: Copy> Groups<T> {
    pub fn new(keys: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0u32; keys + 2];
        pairs.clone().for_each(|(key, _)| starts[key as usize + 2] += 1);
        for key in 2..starts.len() {
            starts[key] += starts[key - 1];
        }
        // Any item will do to fill the places, since each is written below.
        let mut items = pairs.clone().next().map_or(Vec::new(), |(_, item)| vec![item; starts[keys + 1] as usize]);
        for (key, item) in pairs {
            let next = &mut starts[key as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        }
        starts.pop();
        Self { starts, items }
    }

    pub fn keys(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn get(&self, key: u32) -> &[T] {
        &self.items[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }
}

/// Strongly connected components, numbered so that every edge leads to the same or a lower number.
pub struct Components {
    pub of: Vec<u32>,
    pub members: Groups<u32>,
}

/// Tarjan's algorithm, with its stack on the heap. That of `petgraph` recurses, and a long chain of copies would overflow
/// the stack.
pub fn components<'a>(nodes: usize, successors: impl Fn(u32) -> &'a [u32]) -> Components {
    const UNSET: u32 = u32::MAX;
    let (mut order, mut low, mut of) = (vec![UNSET; nodes], vec![0; nodes], vec![UNSET; nodes]);
    let (mut open, mut path) = (Vec::new(), Vec::<(u32, u32)>::new());
    let (mut visited, mut found) = (0, 0);
    for root in 0..nodes as u32 {
        if order[root as usize] == UNSET {
            path.push((root, 0));
        }
        while let Some((node, edge)) = path.pop() {
            let at = node as usize;
            if edge == 0 {
                (order[at], low[at]) = (visited, visited);
                visited += 1;
                open.push(node);
            }
            if let Some(&next) = successors(node).get(edge as usize) {
                path.push((node, edge + 1));
                if order[next as usize] == UNSET {
                    path.push((next, 0));
                } else if of[next as usize] == UNSET {
                    low[at] = low[at].min(order[next as usize]);
                }
            } else if low[at] == order[at] {
                while let Some(member) = open.pop() {
                    of[member as usize] = found;
                    if member == node {
                        break;
                    }
                }
                found += 1;
            } else if let Some(&(parent, _)) = path.last() {
                low[parent as usize] = low[parent as usize].min(low[at]);
            }
        }
    }
    let members = Groups::new(found as usize, of.iter().copied().zip(0..));
    Components { of, members }
}

/// Which nodes can be reached from `roots`, the roots included.
pub fn reachable<I: IntoIterator<Item = u32>>(
    nodes: usize,
    roots: impl IntoIterator<Item = u32>,
    successors: impl Fn(u32) -> I,
) -> Vec<bool> {
    let mut seen = vec![false; nodes];
    let mut work: Vec<u32> = roots.into_iter().collect();
    while let Some(node) = work.pop() {
        if !std::mem::replace(&mut seen[node as usize], true) {
            work.extend(successors(node));
        }
    }
    seen
}

/// A graph that is made in one pass, for where it is not worth sorting into [`Groups`]. Each edge may carry an item.
pub struct Edges<T = u32> {
    /// Each node's edges are a linked list, which ends at link 0 and so counts `links` from 1.
    first: Vec<u32>,
    links: Vec<(T, u32)>,
}

impl<T: Copy> Edges<T> {
    pub fn new(nodes: usize, edges: impl Iterator<Item = (u32, T)>) -> Self {
        let mut graph = Self::with_capacity(nodes, edges.size_hint().1.unwrap_or(0));
        edges.for_each(|(from, item)| graph.add(from, item));
        graph
    }

    pub fn with_capacity(nodes: usize, edges: usize) -> Self {
        Self { first: vec![0; nodes], links: Vec::with_capacity(edges) }
    }

    #[inline]
    pub fn add(&mut self, from: u32, item: T) {
        let link = self.links.len() as u32 + 1;
        self.links.push((item, std::mem::replace(&mut self.first[from as usize], link)));
    }

    /// The last that was added comes first.
    #[inline]
    pub fn from(&self, node: u32) -> impl Iterator<Item = T> {
        let follow = |link: u32| link.checked_sub(1).map(|at| self.links[at as usize]);
        std::iter::successors(follow(self.first[node as usize]), move |&(_, next)| follow(next)).map(|(item, _)| item)
    }
}

impl Edges {
    /// Which nodes can be reached from `roots`, the roots included.
    pub fn reach(&self, roots: impl IntoIterator<Item = u32>) -> Vec<bool> {
        reachable(self.first.len(), roots, |node| self.from(node))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_is_one_component_after_what_it_reaches() {
        let edges = Groups::new(5, [(0, 1), (1, 2), (2, 1), (2, 3), (4, 0)].into_iter());
        assert_eq!(components(5, |node| edges.get(node)).of, [2, 1, 1, 0, 3]);
    }
}
