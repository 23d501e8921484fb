//! Numbers the classes from each state to the end, for threads whose swaps depend on what the others hold.
//!
//! A class is a first hill and a class of the state after it. Where two first hills can be swapped, the two ways to
//! each class after both are one class. Nothing else joins two, so this is exact for every program.

use petgraph::unionfind::UnionFind;

use super::memo::Memo;
use super::{Move, moves};
use crate::traces::route::Route;
use crate::traces::usage::Usage;
use crate::traces::{Space, Stopped};

/// A route, and a hill out of its current valley.
type Turn = (u32, u32);

struct Edge {
    turn: Turn,
    to: usize,
    /// The candidate that stands for this hill and then the first class of `to`. The others follow it.
    first: usize,
}

struct Node {
    edges: Vec<Edge>,
    /// By candidate. Where all threads may end, the first candidate is to do so.
    classes: Vec<u32>,
    /// By class, one of its candidates.
    witnesses: Vec<u32>,
}

pub struct Table {
    routes: Vec<(usize, Route)>,
    /// The first state is the last node.
    nodes: Vec<Node>,
}

struct Builder<'s> {
    space: &'s Space<'s>,
    routes: &'s [(usize, Route)],
    usage: Usage<'s>,
    numbers: Memo<u32, usize>,
    nodes: Vec<Node>,
}

impl Table {
    pub fn new(space: &Space, routes: Vec<(usize, Route)>) -> Result<Self, Stopped> {
        let mut builder =
            Builder { space, routes: &routes, usage: space.usage(), numbers: Memo::new(), nodes: Vec::new() };
        builder.node(&mut vec![0; routes.len()])?;
        Ok(Self { nodes: builder.nodes, routes })
    }

    pub fn count(&self) -> usize {
        self.nodes[self.nodes.len() - 1].witnesses.len()
    }

    pub fn append_representative(&self, class: usize, execution: &mut Vec<Move>) {
        let (mut node, mut valleys) = (&self.nodes[self.nodes.len() - 1], vec![0; self.routes.len()]);
        let mut candidate = node.witnesses[class] as usize;
        while let Some(&Edge { turn: (mover, hill), to, first }) = node.edges.iter().rfind(|it| it.first <= candidate) {
            let ((thread, route), valley) = (&self.routes[mover as usize], &mut valleys[mover as usize]);
            let hill = &route[*valley].hills[hill as usize];
            execution.extend(moves(*thread, hill));
            (*valley, node) = (hill.to, &self.nodes[to]);
            candidate = node.witnesses[candidate - first] as usize;
        }
    }
}

impl Builder<'_> {
    /// `usage` has what is held in these valleys.
    fn node(&mut self, valleys: &mut [u32]) -> Result<usize, Stopped> {
        if let Some(number) = self.numbers.get(valleys) {
            return Ok(*number);
        }
        let routes = self.routes;
        let may_end = routes.iter().zip(&*valleys).all(|((_, route), valley)| route[*valley as usize].is_final);
        let (mut edges, mut candidates) = (Vec::new(), usize::from(may_end));
        for (mover, (_, route)) in routes.iter().enumerate() {
            let from = valleys[mover];
            let valley = &route[from as usize];
            for (index, hill) in valley.hills.iter().enumerate() {
                if !self.usage.admits(&valley.held, &hill.peak) {
                    continue;
                }
                self.usage.remove(&valley.held);
                self.usage.add(&route[hill.to].held);
                valleys[mover] = hill.to as u32;
                let to = self.node(valleys)?;
                valleys[mover] = from;
                self.usage.remove(&route[hill.to].held);
                self.usage.add(&valley.held);
                if !self.nodes[to].witnesses.is_empty() {
                    edges.push(Edge { turn: (mover as u32, index as u32), to, first: candidates });
                    candidates += self.nodes[to].witnesses.len();
                }
            }
        }
        let joined = self.join_swaps(valleys, &edges, candidates)?;
        self.nodes.push(number_classes(edges, joined));
        self.numbers.insert(valleys, self.nodes.len() - 1);
        Ok(self.nodes.len() - 1)
    }

    fn join_swaps(&mut self, valleys: &[u32], edges: &[Edge], candidates: usize) -> Result<UnionFind<u32>, Stopped> {
        if u32::try_from(candidates).is_err() {
            return Err(Stopped { cause: "there are too many classes to number".to_owned() });
        }
        self.space.pace.check()?;
        let (mut joined, routes) = (UnionFind::new(candidates), self.routes);
        let climb = |(mover, hill): Turn| {
            let valley = &routes[mover as usize].1[valleys[mover as usize] as usize];
            (&valley.held, &valley.hills[hill as usize].peak)
        };
        let nodes = &self.nodes;
        // The candidates that start with these two hills, by the class that follows.
        let through = |edge: &Edge, second: Turn| {
            let (middle, first) = (&nodes[edge.to], edge.first as u32);
            let next = &middle.edges[middle.edges.binary_search_by_key(&second, |edge| edge.turn).ok()?];
            let classes = &middle.classes[next.first..][..nodes[next.to].witnesses.len()];
            Some(classes.iter().map(move |class| first + class))
        };
        for (index, one) in edges.iter().enumerate() {
            for other in edges[..index].iter().filter(|other| other.turn.0 != one.turn.0) {
                if self.usage.admits_both(climb(one.turn), climb(other.turn))
                    && let Some((left, right)) = through(one, other.turn).zip(through(other, one.turn))
                {
                    self.space.pace.check()?;
                    left.zip(right).for_each(|(left, right)| _ = joined.union(left, right));
                }
            }
        }
        Ok(joined)
    }
}

fn number_classes(edges: Vec<Edge>, joined: UnionFind<u32>) -> Node {
    let mut classes = joined.into_labeling();
    let witnesses: Vec<u32> = (0..classes.len() as u32).filter(|it| classes[*it as usize] == *it).collect();
    let mut numbers = vec![0; classes.len()];
    witnesses.iter().zip(0..).for_each(|(witness, class)| numbers[*witness as usize] = class);
    classes.iter_mut().for_each(|root| *root = numbers[*root as usize]);
    Node { edges, classes, witnesses }
}
