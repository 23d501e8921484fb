//! A control-flow graph, built in source order.

use crate::ir::{Expr, Id, LabelId, Node, NodeId, Op, Span, Table};

/// An edge that has no target yet.
#[derive(Clone, Copy)]
pub enum Edge {
    Next(NodeId),
    Otherwise(NodeId),
}

#[derive(Default)]
pub struct Graph {
    pub nodes: Table<NodeId, Node>,
    /// The edges that lead to the node that is added next.
    pub open: Vec<Edge>,
}

impl Graph {
    pub fn next_id(&self) -> NodeId {
        NodeId::new(self.nodes.len())
    }

    pub fn add(&mut self, op: Op, span: Span) -> NodeId {
        let id = self.next_id();
        let goes_on = !matches!(op, Op::Return(_));
        self.nodes.push(Node { op, next: id, span, starts_statement: false, labels: Vec::new() });
        self.jump(id);
        self.open.extend(goes_on.then_some(Edge::Next(id)));
        id
    }

    /// Goes on where the condition holds, and gives the other edge.
    pub fn branch(&mut self, condition: Expr, span: Span) -> Vec<Edge> {
        let otherwise = self.next_id();
        vec![Edge::Otherwise(self.add(Op::Branch { condition, otherwise }, span))]
    }

    /// Goes on from `edges`, and gives those that were open.
    pub fn switch_to(&mut self, edges: Vec<Edge>) -> Vec<Edge> {
        std::mem::replace(&mut self.open, edges)
    }

    pub fn jump(&mut self, target: NodeId) {
        for edge in self.open.drain(..) {
            match edge {
                Edge::Next(node) => self.nodes[node].next = target,
                Edge::Otherwise(node) => {
                    if let Op::Branch { otherwise, .. } = &mut self.nodes[node].op {
                        *otherwise = target;
                    }
                }
            }
        }
    }

    /// Marks the nodes from `first` on as one statement. All stand at its labels, or just the first.
    pub fn mark_statement(&mut self, first: NodeId, labels: &[LabelId], labels_all: bool) {
        self.nodes[first].starts_statement = true;
        let end = if labels_all { self.nodes.len() } else { first.index() + 1 };
        for index in first.index()..end {
            self.nodes[NodeId::new(index)].labels = labels.to_vec();
        }
    }
}
