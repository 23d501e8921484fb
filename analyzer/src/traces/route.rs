//! A thread as a deterministic graph of *hills*: runs of actions that acquire and then release.
//!
//! An acquisition can always be swapped to later, and a release to earlier (Lipton, 1975). So every class has an
//! execution that takes each hill in one go, and two hills can be swapped just when both peaks can be held at once.

use std::collections::BTreeMap;

use batman_frontend::pv::{Action, Holding, Operation, Step};
use rustc_hash::FxHashSet;

use super::{Numbering, Space, Stopped};

/// It starts at the first valley. No two of its paths have the same actions.
pub type Route = Vec<Valley>;

/// All holdings here are of the contended resources alone.
pub struct Valley {
    pub held: Holding,
    /// Whether the thread may end here.
    pub is_final: bool,
    pub hills: Vec<Hill>,
}

pub struct Hill {
    pub actions: Vec<Action>,
    pub peak: Holding,
    pub to: usize,
}

/// The points at which one sequence of actions can leave the thread.
struct Node<'s> {
    held: &'s Holding,
    is_final: bool,
    edges: Vec<(Action, usize)>,
}

impl Space<'_> {
    pub(super) fn route(&self, thread: usize) -> Result<Route, Stopped> {
        let nodes = self.determinise(thread)?;
        let mut entries = vec![0; nodes.len()];
        entries[0] = 1;
        nodes.iter().flat_map(|node| &node.edges).for_each(|(_, next)| entries[*next] += 1);
        let (mut starts, mut route) = (Numbering::from_iter([0]), Vec::new());
        while let Some(&start) = starts.get_index(route.len()) {
            let Node { held, is_final, edges } = &nodes[start];
            let hills = edges.iter().map(|edge| {
                let hill = self.climb(&nodes, &entries, held, *edge);
                Hill { to: starts.insert_full(hill.to).0, ..hill }
            });
            route.push(Valley { held: (*held).clone(), is_final: *is_final, hills: hills.collect() });
        }
        Ok(route)
    }

    /// The hill ends at a node where paths part or meet, or before it would rise again.
    fn climb(&self, nodes: &[Node], entries: &[usize], held: &Holding, mut edge: (Action, usize)) -> Hill {
        let is = |operation, action: Action| action.operation == operation && self.is_contended[action.resource];
        let (mut actions, mut peak, mut is_falling) = (Vec::new(), held, false);
        loop {
            let (action, to) = edge;
            actions.push(action);
            is_falling |= is(Operation::Release, action);
            if !is_falling {
                peak = nodes[to].held;
            }
            match nodes[to].edges[..] {
                [next]
                    if entries[to] == 1 && !nodes[to].is_final && !(is_falling && is(Operation::Acquire, next.0)) =>
                {
                    edge = next;
                }
                _ => return Hill { actions, peak: peak.clone(), to },
            }
        }
    }

    fn determinise(&self, thread: usize) -> Result<Vec<Node<'_>>, Stopped> {
        let (points, held) = (&self.program.threads[thread].points, &self.held[thread]);
        let settle = |starts: Vec<usize>| {
            let holding = held[starts[0]].as_ref()?;
            Some((holding, self.past_choices(thread, starts)))
        };
        let (mut subsets, mut nodes) = (Numbering::from_iter(settle(vec![0])), Vec::new());
        while let Some((held, subset)) = subsets.get_index(nodes.len()) {
            self.pace.check()?;
            let (held, mut is_final, mut by_action) = (*held, false, BTreeMap::<Action, Vec<usize>>::new());
            for point in subset {
                match &points[*point].step {
                    Step::Act(site, next) => by_action.entry(site.action).or_default().push(*next),
                    _ => is_final = true,
                }
            }
            let edges = by_action.into_iter().filter_map(|(action, next)| {
                // One node can have very many edges, and the check above reports the stop.
                let subset = self.pace.check().ok().and_then(|()| settle(next))?;
                Some((action, subsets.insert_full(subset).0))
            });
            nodes.push(Node { held, is_final, edges: edges.collect() });
        }
        self.pace.check().map(|()| nodes)
    }

    /// The actions and ends that choices alone lead to.
    pub(super) fn past_choices(&self, thread: usize, mut pending: Vec<usize>) -> Vec<usize> {
        let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
        while let Some(point) = pending.pop() {
            match &self.program.threads[thread].points[point].step {
                _ if !seen.insert(point) => {}
                Step::Choose(branches) => pending.extend(branches),
                _ => found.push(point),
            }
        }
        found.sort_unstable();
        found
    }
}
