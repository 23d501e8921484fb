//! The order in which the run visits the nodes of a function, and where its loops end.

use batman_frontend::ir::{Function, Id, NodeId, Table};

use crate::graph::order::{loop_ends, weak_topological};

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
        let mut in_order = vec![Vec::new(); ranks.len()];
        for (vertex, targets) in successors.iter().enumerate() {
            in_order[position(vertex)].extend(targets.iter().map(|target| position(*target)));
        }
        let last = loop_ends(&in_order);
        let vertices = || (0..ranks.len()).map(swapped);
        Self {
            positions: vertices().map(position).collect(),
            loop_ends: vertices().map(|it| ranks[it].is_head.then(|| last[position(it)])).collect(),
        }
    }
}
