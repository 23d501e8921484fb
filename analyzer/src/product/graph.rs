//! The reachable tuples of locations, each with its invariant.

use std::collections::BTreeSet;

use batman_domains::{Domain, Numeric};
use batman_frontend::ir::{Id, Language, Op};
use rustc_hash::FxHashMap;

use crate::facts::unfolding::{Origin, PointId, ThreadId};
use crate::fixpoint::{Growing, Meter, Spent, Widening};
use crate::memory::Memory;
use crate::outcome::Goals;
use crate::precision::Precision;
use crate::transfer::{Control, Log, State, Successor, Transfer};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    Unborn,
    At(PointId, Control),
    /// With the locks that it never released.
    Ended(Control),
}

/// By thread.
pub type Tuple = Vec<Place>;

pub struct Move {
    pub tuple: Tuple,
    pub values: Numeric,
    pub closes_loop: bool,
}

pub struct Graph<'m> {
    pub memory: &'m Memory<'m>,
    pub precision: Precision,
    pub nodes: Vec<(Tuple, Growing)>,
    index: FxHashMap<Tuple, usize>,
    /// Whether orders of steps that no check can tell apart are skipped.
    reduces: bool,
}

impl Place {
    pub fn control(&self) -> Option<&Control> {
        match self {
            Self::Unborn => None,
            Self::At(_, control) | Self::Ended(control) => Some(control),
        }
    }
}

impl<'m> Graph<'m> {
    pub fn solve(
        memory: &'m Memory<'m>,
        precision: Precision,
        goals: &Goals,
        meter: &mut Meter,
    ) -> Result<Self, Spent> {
        let reduces = !goals.invariants && memory.facts.program.properties.is_empty();
        let mut graph = Self { memory, precision, nodes: Vec::new(), index: FxHashMap::default(), reduces };
        let widening = Widening::new(memory.facts.program, true);
        let mut pending = BTreeSet::new();
        let mut moves = graph.first_moves(&mut Log::default());
        loop {
            for Move { tuple, values, closes_loop } in moves {
                let (progress, state) = (graph.progress(&tuple), State::new(Control::default(), values));
                match graph.index.get(&tuple) {
                    Some(&node) => pending.extend(
                        graph.nodes[node].1.absorb(state, closes_loop.then_some(&widening)).then_some((progress, node)),
                    ),
                    None => {
                        pending.insert((progress, graph.nodes.len()));
                        graph.index.insert(tuple.clone(), graph.nodes.len());
                        graph.nodes.push((tuple, Growing::new(state)));
                    }
                }
            }
            let Some((_, node)) = pending.pop_first() else { return Ok(graph) };
            let (tuple, known) = &graph.nodes[node];
            moves = graph.moves(tuple, &known.state.values, &mut Log::default(), meter)?;
        }
    }

    pub fn covers(&self, step: &Move) -> bool {
        self.index.get(&step.tuple).is_some_and(|node| step.values.is_within(&self.nodes[*node].1.state.values))
    }

    /// Every step but one that closes a loop makes it greater, so it orders the work.
    fn progress(&self, tuple: &Tuple) -> usize {
        let unfolding = &self.memory.facts.unfolding;
        let each = unfolding.threads.values().zip(tuple).map(|(thread, place)| match place {
            Place::Unborn => 0,
            Place::At(point, _) => 1 + unfolding.points[*point].rank.position as usize,
            Place::Ended(_) => 1 + thread.points.len(),
        });
        each.sum()
    }

    pub fn first_moves(&self, log: &mut Log) -> Vec<Move> {
        let threads = &self.memory.facts.unfolding.threads;
        let starts = Transfer::new(self.memory, false, Some(&mut *log)).start_program(self.precision.domain);
        let moves = starts.into_iter().map(|values| Move {
            tuple: vec![Place::Unborn; threads.len()],
            values,
            closes_loop: false,
        });
        let control = Control { is_alone: self.memory.facts.program.language == Language::C, ..Control::default() };
        let first = threads.ids().filter(|thread| matches!(threads[*thread].origin, Origin::Group(..)));
        first.fold(moves.collect(), |moves, thread| self.start(moves, thread, &control, log))
    }

    fn start(&self, moves: Vec<Move>, thread: ThreadId, control: &Control, log: &mut Log) -> Vec<Move> {
        let (entry, mut started) = (self.memory.facts.unfolding.entry_of(thread), Vec::new());
        for Move { tuple, values, closes_loop } in moves {
            if tuple[thread.index()] != Place::Unborn {
                log.unsupported
                    .get_or_insert_with(|| (entry, "more than one copy of a thread in the product engine".to_owned()));
                continue;
            }
            for state in Transfer::new(self.memory, false, Some(&mut *log))
                .start_thread(thread, State::new(control.clone(), values))
            {
                let mut tuple = tuple.clone();
                tuple[thread.index()] = Place::At(entry, state.control);
                started.push(Move { tuple, values: state.values, closes_loop });
            }
        }
        started
    }

    /// The threads that have a next step, with their point and their control.
    pub fn running(tuple: &Tuple) -> impl Iterator<Item = (ThreadId, PointId, &Control)> + Clone {
        tuple.iter().enumerate().filter_map(|(thread, place)| match place {
            Place::At(point, control) => Some((ThreadId::new(thread), *point, control)),
            _ => None,
        })
    }

    pub fn moves(&self, tuple: &Tuple, values: &Numeric, log: &mut Log, meter: &mut Meter) -> Result<Vec<Move>, Spent> {
        let running = Self::running(tuple);
        let uninterrupted = running.clone().find(|(_, _, control)| control.atomic_depth > 0);
        let mut private =
            running.clone().filter(|(_, point, _)| self.reduces && uninterrupted.is_none() && self.is_private(*point));
        if let Some((thread, point, control)) = private.next() {
            meter.tick()?;
            let mut own = Log::default();
            let moves = self.moves_of(tuple, values, (thread, point, control), &mut own);
            // Going first must not hide the others' steps: not for ever in a loop, and not behind an error.
            if !own.has_failures() && !moves.is_empty() && moves.iter().all(|step| !step.closes_loop) {
                log.append(own);
                return Ok(moves);
            }
        }
        let mut moves = Vec::new();
        for mover in running.filter(|(thread, ..)| uninterrupted.is_none_or(|(only, ..)| only == *thread)) {
            meter.tick()?;
            moves.extend(self.moves_of(tuple, values, mover, log));
        }
        Ok(moves)
    }

    /// A step on private data, which goes on in every state unless it fails a check.
    fn is_private(&self, point: PointId) -> bool {
        let op = &self.memory.facts.unfolding.node(self.memory.facts.program, point).op;
        let mut can_stop = matches!(op, Op::Assume(_))
            || matches!(op, Op::Call { callee, .. } if !matches!(callee, batman_frontend::ir::Expr::Function(_)));
        op.walk(&mut |expr| {
            if let batman_frontend::ir::Expr::Input(low, high) = expr {
                can_stop |= low.as_constant().zip(high.as_constant()).is_none_or(|(low, high)| low > high);
            }
        });
        !self.memory.is_visible[point] && !can_stop
    }

    pub fn moves_of(
        &self,
        tuple: &Tuple,
        values: &Numeric,
        (thread, point, control): (ThreadId, PointId, &Control),
        log: &mut Log,
    ) -> Vec<Move> {
        let (points, state) = (&self.memory.facts.unfolding.points, State::new(control.clone(), values.clone()));
        let mut moves = Vec::new();
        for Successor { point: next, state: State { mut control, values, .. }, .. } in
            Transfer::new(self.memory, false, Some(&mut *log)).step(point, &state)
        {
            let mut others = tuple
                .iter()
                .enumerate()
                .filter(|(other, _)| *other != thread.index())
                .filter_map(|(_, place)| place.control());
            if others.any(|other| control.excludes(&other.locks, self.memory)) {
                continue;
            }
            let mut children = Default::default();
            if control.atomic_depth == 0 {
                children = control.spawned.clone();
                control.is_alone &= control.spawned.is_empty();
                control.end_step();
            }
            let mut tuple = tuple.clone();
            let closes_loop = next.is_some_and(|next| points[next].rank.position <= points[point].rank.position);
            tuple[thread.index()] = match next {
                Some(next) => Place::At(next, control),
                None => Place::Ended(control),
            };
            let step = vec![Move { tuple, values, closes_loop }];
            moves.extend(
                children.into_iter().fold(step, |moves, child| self.start(moves, child, &Control::default(), log)),
            );
        }
        moves
    }
}
