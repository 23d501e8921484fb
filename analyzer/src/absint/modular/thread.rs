//! The inner fixpoint: the invariants of one thread under its rely.
//!
//! Points are taken in weak topological order, after Bourdoncle, "Efficient Chaotic Iteration Strategies with
//! Widenings", but from a worklist and not recursively. Narrowing is a restart from what came along the back edges.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use batman_domains::Numeric;
use batman_frontend::ir::Op;

use super::context::{MOST_OF_NARROW, ModularContext};
use super::interference_map::{Guarantees, InterferenceMap};
use super::rely::Rely;
use super::stabilise::Stabiliser;
use super::stepper::{Arrival, ThreadStepper};
use super::sweeps::Sweeps;
use crate::absint::fixpoint::{ClassVector, Growing, Meter, Spent, Widening};
use crate::absint::limits::Limit;
use crate::absint::transfer::{AbstractState, Control};
use crate::facts::context_graph::{PointId, ThreadId};
use crate::graph::fixpoint::{Analysis, iterate};

/// How many times a thread is iterated from scratch in one round, if widening was used. Each pass after the first
/// narrows, and costs as much as the first.
const PASSES: usize = 3;
/// Like [`PASSES`], for the cheap precision whose interferences have no guards.
const ROUGH_PASSES: usize = 2;
/// In a large program, a thread of up to this width resumes from its last round. A wider one starts afresh, because to
/// bring each of its points up to date would cost as much as its width.
const MOST_TO_RESUME: usize = 256;

/// The index of a point in its thread's weak topological order. One past the last stands for the thread's end.
pub type Position = usize;

/// The key that keeps the states at one point apart. States with different keys are never joined.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct StateKey {
    pub control: Control,
    /// Where the thread's last visible step led, if locations are tracked.
    pub location: Option<PointId>,
    /// The state's part of the partition. Inside an atomic block, the part that the block started in.
    pub classes: ClassVector,
}

#[derive(Debug)]
pub struct KeyedState {
    growing: Growing,
    /// The state is stable under the interferences that last grew before this round.
    stable_before: u32,
    has_stepped: bool,
}

/// The invariant at one point: the union of one state for each key.
#[derive(Debug, Default)]
pub struct PointInvariant(BTreeMap<StateKey, KeyedState>);

#[derive(Debug, Default)]
pub struct Invariants {
    /// The invariant at each position of the thread.
    pub at: Vec<PointInvariant>,
    /// Whether later rounds must go on from these invariants, and not start afresh.
    must_resume: bool,
}

impl PointInvariant {
    pub fn iter(&self) -> impl Iterator<Item = (&StateKey, &AbstractState)> {
        self.0.iter().map(|(key, entry)| (key, &entry.growing.state))
    }

    pub fn covers(&self, key: &StateKey, state: &AbstractState) -> bool {
        self.0.get(key).is_some_and(|entry| entry.growing.state.covers(state))
    }

    /// Adds a state, and tells whether the invariant grew. Pass `widening` on an edge that closes a cycle.
    pub fn add(&mut self, key: StateKey, state: AbstractState, widening: Option<&Widening>) -> bool {
        match self.0.entry(key) {
            Entry::Vacant(slot) => {
                slot.insert(KeyedState { growing: Growing::new(state), stable_before: 0, has_stepped: false });
            }
            Entry::Occupied(mut slot) => {
                let entry = slot.get_mut();
                if !entry.growing.absorb(state, widening) {
                    return false;
                }
                (entry.stable_before, entry.has_stepped) = (0, false);
            }
        }
        true
    }

    pub fn step_again(&mut self) {
        self.0.values_mut().for_each(|entry| entry.has_stepped = false);
    }

    fn is_pending(&self) -> bool {
        self.0.values().any(|entry| !entry.has_stepped)
    }

    /// Closes each interruptible state under the interferences that were guaranteed before `round`.
    pub fn stabilise(&mut self, stabiliser: &mut Stabiliser, round: u32, meter: &mut Meter) -> Result<(), Spent> {
        // This worklist is not the generic one, because its nodes are keys, which are too large to copy.
        let rely = stabiliser.rely;
        let unstable = self.0.iter().filter(|(key, entry)| entry.stable_before < round && key.is_interruptible());
        let mut pending: BTreeSet<StateKey> = unstable.map(|(key, _)| key.clone()).collect();
        while let Some(key) = pending.pop_first() {
            let entry = self.0.get_mut(&key).expect("only keys of the map are pending");
            let values = &mut entry.growing.state.values;
            let mut candidates = stabiliser.candidates(&key, values);
            candidates.retain(|index| rely.interferences[*index].round >= entry.stable_before);
            let before = values.clone();
            let spilled = stabiliser.close(&key, values, candidates, meter)?;
            entry.has_stepped &= values.differences(&before).is_empty();
            entry.stable_before = round;
            for (classes, values) in spilled {
                let sibling = StateKey { classes, ..key.clone() };
                if self.add(
                    sibling.clone(),
                    AbstractState::new(key.control.clone(), values),
                    Some(&rely.context.widening),
                ) {
                    pending.insert(sibling);
                }
            }
        }
        Ok(())
    }
}

impl StateKey {
    /// Whether other threads can run while this thread is in a state with this key.
    pub fn is_interruptible(&self) -> bool {
        self.control.atomic_depth == 0 && !self.control.is_alone
    }
}

impl ModularContext<'_> {
    /// Whether the invariant at `position` must be stable. A step on private data commutes with the steps of other
    /// threads, so interferences need not be applied before it.
    pub fn needs_stability(&self, thread: ThreadId, position: Position) -> bool {
        let point = self.layout.facts.context_graph.threads[thread].points.get(position);
        self.observes_all
            || self.precision.ghosts.queues && point.is_none()
            || self.precision.ghosts.locations && self.layout.facts.program.has_observable_state()
            || point.is_some_and(|point| self.layout.is_visible[*point])
    }
}

impl Invariants {
    /// Makes the next update take each step and apply each interference again.
    pub fn reopen(&mut self) {
        self.must_resume = true;
        for entry in self.at.iter_mut().flat_map(|states| states.0.values_mut()) {
            (entry.stable_before, entry.has_stepped) = (0, false);
        }
    }

    /// Brings the invariants up to date with the interference map, and returns the thread's guarantee.
    pub fn update(
        &mut self,
        rely: &Rely,
        interference_map: &InterferenceMap,
        first_states: &[Numeric],
        meter: &mut Meter,
    ) -> Result<Guarantees, Spent> {
        let thread = rely.thread.expect("an observer has no invariants of its own");
        let mut stepper = ThreadStepper { rely, thread, guarantees: Guarantees::new(), log: None };
        let positions = rely.context.layout.facts.context_graph.threads[thread].points.len() + 1;
        let (facts, precision) = (rely.context.layout.facts, rely.context.precision);
        let width = rely.context.widths[thread];
        let is_too_large = !precision.keeps_guards && facts.context_graph.is_large() && width <= MOST_TO_RESUME;
        if precision.ghosts.locks || is_too_large || self.must_resume {
            if is_too_large && !precision.ghosts.locks {
                rely.context.layout.limits.note(Limit::LargeNoNarrowing);
            }
            // With many states, resuming from the last round is much cheaper than starting afresh and narrowing.
            self.at.resize_with(positions, PointInvariant::default);
            for (point, states) in facts.context_graph.threads[thread].points.iter().zip(&mut self.at) {
                let meets_invariant = !precision.ghosts.locks
                    && matches!(facts.context_graph.node(facts.program, *point).op, Op::Lock { .. });
                if meets_invariant {
                    states.step_again();
                }
            }
            self.ascend((0..positions).collect(), None, &mut stepper, interference_map, first_states, meter)?;
            return Ok(stepper.guarantees);
        }
        // To narrow, a later pass starts from what came along each back edge, not from what widening made of that.
        let mut seeds = Vec::new();
        let mut sweeps = (width > MOST_OF_NARROW).then(|| Sweeps::new(positions));
        let passes = if precision.keeps_guards { PASSES } else { ROUGH_PASSES };
        for _ in 0..passes {
            self.at = std::iter::repeat_with(PointInvariant::default).take(positions).collect();
            if let Some(sweeps) = &mut sweeps {
                sweeps.keep_seeds(std::mem::take(&mut seeds));
            }
            let unstable = seeds.into_iter().filter_map(|arrival| self.add(arrival, None)).collect();
            stepper.guarantees.clear();
            seeds = self.ascend(unstable, sweeps.as_mut(), &mut stepper, interference_map, first_states, meter)?;
            let mut entries = self.at.iter().flat_map(|states| states.0.values());
            if !entries.any(|entry| entry.growing.has_widened(&rely.context.widening)) {
                break;
            }
        }
        Ok(stepper.guarantees)
    }

    /// Adds a state, and returns its position if the invariant there grew.
    fn add(&mut self, (position, key, state): Arrival, widening: Option<&Widening>) -> Option<Position> {
        self.at[position].add(key, state, widening).then_some(position)
    }

    /// Iterates from the thread's start and from the `unstable` positions until no invariant grows. Returns the states
    /// that came along back edges.
    fn ascend(
        &mut self,
        mut unstable: Vec<Position>,
        sweeps: Option<&mut Sweeps>,
        stepper: &mut ThreadStepper,
        interference_map: &InterferenceMap,
        first_states: &[Numeric],
        meter: &mut Meter,
    ) -> Result<Vec<Arrival>, Spent> {
        let starts = stepper.start(interference_map, first_states)?;
        let mut ascent = ThreadAscent {
            invariants: self,
            stabiliser: Stabiliser::new(stepper.rely),
            stepper,
            sweeps,
            meter,
            round: interference_map.round,
            back_edge_states: BTreeMap::new(),
        };
        unstable.extend(starts.into_iter().filter_map(|arrival| ascent.arrive(arrival, false)));
        while !unstable.is_empty() {
            iterate(&mut ascent, unstable.drain(..))?;
            // A head that a sweep has kept may not have been reached again.
            if let (Some(_), [points @ .., _]) = (&ascent.sweeps, &ascent.invariants.at[..]) {
                unstable.extend((0..points.len()).filter(|position| points[*position].is_pending()));
            }
        }
        Ok(ascent.back_edge_states.into_values().flatten().collect())
    }
}

/// One ascending iteration over the points of a thread.
struct ThreadAscent<'a, 'r, 'm> {
    invariants: &'a mut Invariants,
    stepper: &'a mut ThreadStepper<'r>,
    stabiliser: Stabiliser<'r>,
    /// `None` unless the thread is wide.
    sweeps: Option<&'a mut Sweeps>,
    meter: &'a mut Meter<'m>,
    round: u32,
    /// The latest states that each source sent along a back edge.
    back_edge_states: BTreeMap<(Position, StateKey), Vec<Arrival>>,
}

impl ThreadAscent<'_, '_, '_> {
    /// Adds a state, and returns its position if that must be stepped again.
    fn arrive(&mut self, arrival: Arrival, closes_loop: bool) -> Option<Position> {
        let (context, position) = (self.stepper.rely.context, arrival.0);
        let widening = closes_loop.then_some(&context.widening);
        let Some(sweeps) = &mut self.sweeps else { return self.invariants.add(arrival, widening) };
        let context_graph = &context.layout.facts.context_graph;
        let point = context_graph.threads[self.stepper.thread].points.get(position);
        let is_head = point.is_some_and(|point| context_graph.points[*point].rank.is_head);
        if is_head && self.invariants.at[position].0.is_empty() {
            for seed in sweeps.enter(position, &arrival.2.values) {
                self.invariants.add(seed, None);
            }
        }
        self.invariants.add(arrival, widening);
        self.invariants.at[position].is_pending().then_some(position)
    }
}

impl Analysis for ThreadAscent<'_, '_, '_> {
    type Node = Position;
    type Edge = Arrival;
    type Error = Spent;

    fn transfer(&mut self, position: Position, arrivals: &mut Vec<Arrival>) -> Result<(), Spent> {
        let (context, thread) = (self.stepper.rely.context, self.stepper.thread);
        if let Some(sweeps) = &self.sweeps {
            sweeps.restart_at(position, &mut self.invariants.at);
        }
        let invariant = &mut self.invariants.at[position];
        self.meter.charge_scan(invariant.0.len());
        if context.needs_stability(thread, position) {
            invariant.stabilise(&mut self.stabiliser, self.round, self.meter)?;
        }
        let Some(point) = context.layout.facts.context_graph.threads[thread].points.get(position) else {
            return Ok(());
        };
        for (key, entry) in invariant.0.iter_mut().filter(|(_, entry)| !entry.has_stepped) {
            self.meter.tick()?;
            entry.has_stepped = true;
            let found = self.stepper.step(*point, key, &entry.growing.state)?;
            let backward: Vec<Arrival> = found.iter().filter(|(target, ..)| *target <= position).cloned().collect();
            if !backward.is_empty() {
                self.back_edge_states.insert((position, key.clone()), backward);
            }
            arrivals.extend(found);
        }
        Ok(())
    }

    fn merge(&mut self, source: Position, arrival: Arrival) -> Option<Position> {
        let closes_loop = arrival.0 <= source;
        if let Some(sweeps) = &mut self.sweeps {
            sweeps.note_edge(source, arrival.0);
        }
        self.arrive(arrival, closes_loop)
    }
}
