//! The reachable tuples of locations, each with its invariant.

use std::collections::BTreeSet;

use batman_domains::{Domain, Numeric};
use batman_frontend::ir::Id;
use rustc_hash::FxHashMap;

use super::independence::Independence;
use crate::facts::unfolding::{PointId, ThreadId};
use crate::fixpoint::{Growing, Meter, Spent, Widening};
use crate::memory::Memory;
use crate::outcome::Goals;
use crate::precision::Precision;
use crate::transfer::{Control, Log, State};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    Unborn,
    At(PointId, Control),
    /// It is never run again, which stands for the states in which it cannot go on. It keeps its locks.
    Halted(Control),
    /// With the locks that it never released.
    Ended(Control),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Tuple {
    /// By thread.
    pub places: Vec<Place>,
    /// The thread to try first. It passes on each time round a loop, so independent loops run in lockstep.
    pub turn: usize,
}

pub struct Move {
    pub tuple: Tuple,
    pub values: Numeric,
    pub closes_loop: bool,
}

/// A node, and which of its moves.
type Path = (usize, usize);

pub struct Graph<'m> {
    pub memory: &'m Memory<'m>,
    pub precision: Precision,
    pub nodes: Vec<(Tuple, Growing)>,
    /// The nodes of each tuple, whose invariant is their union.
    index: FxHashMap<Tuple, Vec<(Path, usize)>>,
    /// Whether a step on private data may go first. Properties and printed invariants see every state.
    pub hurries: bool,
    /// To skip the orders of independent steps on shared data too, which races do see.
    pub independence: Option<Independence<'m>>,
}

impl Place {
    pub fn control(&self) -> Option<&Control> {
        match self {
            Self::Unborn => None,
            Self::At(_, control) | Self::Halted(control) | Self::Ended(control) => Some(control),
        }
    }
}

impl Tuple {
    /// The threads that have a next step, with their point and their control.
    pub fn running(&self) -> impl Iterator<Item = (ThreadId, PointId, &Control)> + Clone {
        self.places.iter().enumerate().filter_map(|(thread, place)| match place {
            Place::At(point, control) => Some((ThreadId::new(thread), *point, control)),
            _ => None,
        })
    }

    /// The thread that is inside an atomic block.
    pub fn uninterrupted(&self) -> Option<(ThreadId, PointId, &Control)> {
        self.running().find(|(_, _, control)| control.atomic_depth > 0)
    }
}

impl<'m> Graph<'m> {
    pub fn solve(
        memory: &'m Memory<'m>,
        precision: Precision,
        goals: &Goals,
        meter: &mut Meter,
    ) -> Result<Self, Spent> {
        let hurries = !goals.invariants && memory.facts.program.properties.is_empty();
        let independence = (hurries && !goals.races).then(|| Independence::new(memory));
        let mut graph =
            Self { memory, precision, nodes: Vec::new(), index: FxHashMap::default(), hurries, independence };
        let widening = Widening::new(memory.facts.program, true);
        let mut pending = BTreeSet::new();
        let (mut source, mut moves) = (usize::MAX, graph.first_moves(&mut Log::default()));
        loop {
            for (choice, step) in moves.into_iter().enumerate() {
                let progress = graph.progress(&step.tuple);
                pending.extend(graph.add(step, (source, choice), &widening).map(|node| (progress, node)));
            }
            let Some((_, node)) = pending.pop_first() else { return Ok(graph) };
            let (tuple, known) = &graph.nodes[node];
            (source, moves) = (node, graph.moves(tuple, &known.state.values, &mut Log::default(), meter)?);
        }
    }

    /// Gives the node that grew. Paths are kept apart as far as the precision allows, until a round of loops ends.
    fn add(&mut self, step: Move, path: Path, widening: &Widening) -> Option<usize> {
        if self.covers(&step) {
            return None;
        }
        let points = &self.memory.facts.unfolding.points;
        let Move { tuple, values, closes_loop } = step;
        let has_turn_left = |(thread, point, _): (ThreadId, PointId, &Control)| {
            thread.index() >= tuple.turn && points[point].rank.is_in_cycle
        };
        let ends_round = closes_loop && (tuple.turn == 0 || !tuple.running().any(has_turn_left));
        let (siblings, state) = (self.index.entry(tuple.clone()).or_default(), State::new(Control::default(), values));
        let is_full = ends_round || siblings.len() >= self.precision.disjuncts;
        match siblings.iter().find(|(known, _)| *known == path && !ends_round).or(siblings.first().filter(|_| is_full))
        {
            Some(&(_, node)) => self.nodes[node].1.absorb(state, closes_loop.then_some(widening)).then_some(node),
            None => {
                siblings.push((path, self.nodes.len()));
                self.nodes.push((tuple, Growing::new(state)));
                Some(self.nodes.len() - 1)
            }
        }
    }

    pub fn covers(&self, step: &Move) -> bool {
        let mut siblings = self.index.get(&step.tuple).into_iter().flatten();
        siblings.any(|(_, node)| step.values.is_within(&self.nodes[*node].1.state.values))
    }

    /// Every step but one that closes a loop makes it greater, so it orders the work.
    fn progress(&self, tuple: &Tuple) -> usize {
        let unfolding = &self.memory.facts.unfolding;
        let each = unfolding.threads.values().zip(&tuple.places).map(|(thread, place)| match place {
            Place::Unborn => 0,
            Place::At(point, _) => 1 + unfolding.points[*point].rank.position as usize,
            Place::Halted(_) | Place::Ended(_) => 1 + thread.points.len(),
        });
        each.sum()
    }
}
