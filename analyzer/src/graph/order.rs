//! The weak topological order of a graph whose vertices are 0 to n - 1.
//!
//! After Bourdoncle, "Efficient chaotic iteration strategies with widenings" (1993): take the head off each strongly
//! connected component, and order the rest in the same way. The result is flat, a rank for each vertex, where the
//! paper has a nested list.

use super::components::{is_cycle, subgraph_components};

/// A vertex's place in a weak topological order.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rank {
    /// Only an edge into the head of a loop goes to a position that is not greater.
    pub position: u32,
    pub is_head: bool,
    pub is_in_cycle: bool,
}

/// The rank of each vertex. Each loop is contiguous and starts with its head.
pub fn weak_topological(successors: &[Vec<usize>]) -> Vec<Rank> {
    let mut ranks = vec![Rank::default(); successors.len()];
    let everything: Vec<usize> = (0..successors.len()).collect();
    let mut pending: Vec<_> =
        subgraph_components(&everything, successors).into_iter().rev().map(|part| (part, false)).collect();
    let mut position = 0;
    while let Some((component, is_nested)) = pending.pop() {
        let is_head = is_cycle(&component, successors);
        ranks[component[0]] = Rank { position, is_head, is_in_cycle: is_nested || is_head };
        position += 1;
        if component.len() > 1 {
            pending.extend(subgraph_components(&component[1..], successors).into_iter().rev().map(|part| (part, true)));
        }
    }
    // Widening only at heads terminates because every cycle has an edge that goes back, and so has a head.
    debug_assert!(successors.iter().zip(&ranks).all(|(targets, source)| {
        targets.iter().all(|target| ranks[*target].is_head || ranks[*target].position > source.position)
    }));
    ranks
}

/// Of a graph whose vertices are numbered in a weak topological order, the last vertex of the loop that each one heads.
/// A vertex that heads none gets itself.
pub fn loop_ends(successors: &[Vec<usize>]) -> Vec<usize> {
    let mut ends: Vec<usize> = (0..successors.len()).collect();
    // Going backwards, the ends of inner loops are known before those of the loops around them.
    for (vertex, targets) in successors.iter().enumerate().rev() {
        for &head in targets.iter().filter(|target| **target <= vertex) {
            ends[head] = ends[head].max(vertex);
        }
        ends[vertex] = ends[vertex..=ends[vertex]].iter().copied().max().unwrap_or(vertex);
    }
    ends
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_comes_whole_before_its_exit() {
        let graph = [vec![1], vec![5, 2], vec![3, 4], vec![2], vec![1], vec![]];
        let ranks = weak_topological(&graph);
        assert_eq!(loop_ends(&graph), [0, 4, 3, 3, 4, 5]);
        assert_eq!(ranks.iter().map(|rank| rank.position).collect::<Vec<_>>(), [0, 1, 2, 3, 4, 5]);
        assert_eq!(
            ranks.iter().map(|rank| rank.is_in_cycle).collect::<Vec<_>>(),
            [false, true, true, true, true, false]
        );
    }
}
