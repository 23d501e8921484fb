//! The order in which the run visits the nodes of a function, and where its loops end.

use batman_frontend::ir::{Function, Id, NodeId, Table};

use crate::graph::order::weak_topological;

pub struct Outline {
    /// The place of each node in a weak topological order.
    pub positions: Table<NodeId, usize>,
    /// For the head of a loop, the position of the loop's last node.
    pub loop_ends: Table<NodeId, Option<usize>>,
}

impl Outline {
    pub fn new(function: &Function) -> Self {
        // The entry is vertex 0, so that a loop's head is the node at which it is entered.
        let swapped = |index: usize| match index {
            0 => function.entry.index(),
            _ if index == function.entry.index() => 0,
            _ => index,
        };
        let successors_of = |vertex| function.nodes[NodeId::new(swapped(vertex))].successors();
        let successors: Vec<Vec<usize>> =
            (0..function.nodes.len()).map(|it| successors_of(it).map(|next| swapped(next.index())).collect()).collect();
        let ranks = weak_topological(&successors);
        let position = |vertex: usize| ranks[vertex].position as usize;
        let mut order: Vec<usize> = (0..ranks.len()).collect();
        order.sort_by_key(|vertex| position(*vertex));
        // Going backwards, the ends of inner loops are known before those of the loops around them.
        let mut last: Vec<usize> = (0..order.len()).collect();
        for (at, vertex) in order.iter().enumerate().rev() {
            for head in successors[*vertex].iter().map(|next| position(*next)).filter(|head| *head <= at) {
                last[head] = last[head].max(at);
            }
            last[at] = last[at..=last[at]].iter().copied().max().unwrap_or(at);
        }
        let vertices = || (0..ranks.len()).map(swapped);
        Self {
            positions: vertices().map(position).collect(),
            loop_ends: vertices().map(|it| ranks[it].is_head.then(|| last[position(it)])).collect(),
        }
    }
}
