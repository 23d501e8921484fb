//! Takes a thread's own steps, and collects their guarantee: what the other threads must allow for.

use batman_domains::{Dim, Domain, DomainKind, Interval, Linear, Numeric};

use super::interference_map::{Guarantees, InterferenceMap, MapKey, Steps};
use super::rely::Rely;
use super::thread::{Position, StateKey};
use crate::absint::fixpoint::{ClassVector, Spent};
use crate::absint::layout::{WRITER_INDEX, old};
use crate::absint::transfer::{AbstractState, AbstractSuccessor, Control, HeldLock, Log, Transfer, confined};
use crate::facts::context_graph::{Origin, PointId, ThreadId};

/// An interference without guards still keeps the relations of what it writes, in blocks of up to this many dimensions.
/// More is more precise, and makes each application of it dearer.
const SMALL_BLOCK: usize = 4;

/// A state, with the position and the key at which it arrives.
pub type Arrival = (Position, StateKey, AbstractState);

/// Steps one thread under its rely, and gathers its guarantee.
pub struct ThreadStepper<'r> {
    pub rely: &'r Rely<'r>,
    pub thread: ThreadId,
    pub guarantees: Guarantees,
    pub log: Option<Log>,
}

impl ThreadStepper<'_> {
    pub fn start(
        &mut self,
        interference_map: &InterferenceMap,
        first_states: &[Numeric],
    ) -> Result<Vec<Arrival>, Spent> {
        let (context, thread) = (self.rely.context, self.thread);
        let context_graph = &context.layout.facts.context_graph;
        let entry = context_graph.entry_of(thread);
        let (is_first, sources): (bool, Vec<Numeric>) = match context_graph.threads[thread].origin {
            Origin::Group(..) => (true, first_states.iter().map(|values| context.seen_by(thread, values)).collect()),
            Origin::Spawned(_) => (false, interference_map.starts_of(thread).cloned().collect()),
        };
        let control = Control { is_alone: is_first && context.starts_alone(), ..Control::default() };
        let location = context.precision.ghosts.locations.then_some(entry);
        let mut arrivals = Vec::new();
        for values in sources {
            let Some(values) = self.present_at(location, values) else { continue };
            for (classes, values) in self.rely.partition().split(context.layout, values)? {
                let key = StateKey { control: control.clone(), location, classes };
                let transfer = Transfer::new(context.layout, true, self.log.as_mut());
                let state = AbstractState::new(control.clone(), values);
                let states =
                    if context.has_started(thread) { [state].into() } else { transfer.start_thread(thread, state) };
                for state in states {
                    self.end_step(entry, &key, Some(entry), state, &mut arrivals)?;
                }
            }
        }
        Ok(arrivals)
    }

    fn counter_at(&self, location: Option<PointId>) -> Option<Dim> {
        self.rely.context.layout.counters.get(&location?).copied()
    }

    fn present_at(&self, location: Option<PointId>, values: Numeric) -> Option<Numeric> {
        match self.counter_at(location) {
            Some(counter) => confined(values, &Linear::dim(counter), &Interval::new(Some(1.into()), None)),
            None => Some(values),
        }
    }

    pub fn step(&mut self, point: PointId, key: &StateKey, state: &AbstractState) -> Result<Vec<Arrival>, Spent> {
        let layout = self.rely.context.layout;
        let (accesses, rests) = self.log.as_ref().map_or((0, 0), |log| (log.accesses.len(), log.rests.len()));
        let successors = Transfer::new(layout, true, self.log.as_mut()).step(point, state);
        let counter = self.counter_at(key.location);
        if let Some(log) = &mut self.log {
            for access in &mut log.accesses[accesses..] {
                access.counter = counter;
            }
            for rest in &mut log.rests[rests..] {
                rest.counter = counter;
            }
        }
        let mut arrivals = Vec::new();
        for AbstractSuccessor { point: next, mut state, acquired } in successors {
            if let Some(lock) = acquired
                && !state.control.is_alone
                && let Some(parts) = self.rely.lock_invariants.get(&lock)
            {
                let parts = parts[self.rely.context.parts_of(lock, Some(point))].iter().cloned();
                let Some(Some(mut invariant)) = parts.reduce(|all, more| Some(all?.meet(&more?))) else { continue };
                invariant.rename(&state.written.iter().map(|dim| (*dim, old(*dim))).collect::<Vec<_>>());
                state.values = state.values.meet(&invariant);
            }
            if state.values.is_bottom() {
                continue;
            }
            if state.control.atomic_depth > 0 {
                arrivals.push((self.position(next), StateKey { control: state.control.clone(), ..key.clone() }, state));
                continue;
            }
            let is_silent = self.rely.context.precision.ghosts.moves_with_writes && state.written.is_empty();
            let is_visible = layout.is_visible[point] && !is_silent;
            let moves = layout.facts.program.has_observable_state() || is_visible || next.is_none();
            let location =
                key.location.map(|location| if moves { self.relocate(&mut state, location, next) } else { location });
            let first_new = self.end_step(point, key, next, state, &mut arrivals)?;
            for (_, key, _) in &mut arrivals[first_new..] {
                key.location = location;
            }
        }
        Ok(arrivals)
    }

    fn position(&self, point: Option<PointId>) -> Position {
        let context_graph = &self.rely.context.layout.facts.context_graph;
        point.map_or(context_graph.threads[self.thread].points.len(), |point| {
            context_graph.points[point].rank.position as usize
        })
    }

    /// Updates the ghost variables of the thread's location after a visible step, and returns the new location. The
    /// location of an ended thread means nothing.
    fn relocate(&self, state: &mut AbstractState, from: PointId, to: Option<PointId>) -> PointId {
        let dims = &self.rely.context.layout.threads[self.thread];
        let mut add = |dim: Option<Dim>, change: i32| {
            if let Some(dim) = dim {
                change_by(state, dim, change);
            }
        };
        match (dims.location, self.counter_at(to)) {
            _ if to == Some(from) => {}
            (Some(location), _) => {
                state.keep_old(location);
                state.values.assign(location, &Linear::constant(self.position(to)));
            }
            (None, None) if to.is_some() => return from,
            (None, counter) => {
                add(self.counter_at(Some(from)), -1);
                add(counter.or(dims.ended), 1);
            }
        }
        to.unwrap_or(self.rely.context.layout.facts.context_graph.entry_of(self.thread))
    }

    /// Adds a finished step to the guarantee and the states after it to `arrivals`. Returns the index of the first
    /// arrival that it added.
    fn end_step(
        &mut self,
        point: PointId,
        key: &StateKey,
        next: Option<PointId>,
        mut state: AbstractState,
        arrivals: &mut Vec<Arrival>,
    ) -> Result<usize, Spent> {
        let (context, first) = (self.rely.context, arrivals.len());
        let (layout, spawned) = (context.layout, state.control.spawned.clone());
        debug_assert_eq!(state.control.atomic_depth, 0, "no other thread may see the inside of an atomic block");
        if key.location.is_some() {
            for child in &spawned {
                if let Some(counter) = self.counter_at(Some(layout.facts.context_graph.entry_of(*child))) {
                    change_by(&mut state, counter, 1);
                }
            }
        }
        if !state.control.is_alone && !state.written.is_empty() {
            self.guarantee_step(point, key, &state);
        }
        state.values.forget(&std::mem::take(&mut state.written).into_iter().map(old).collect::<Vec<_>>());
        for child in &spawned {
            self.guarantee_start(*child, &mut state.values)?;
        }
        if !context.precision.ghosts.locks {
            self.guarantee_releases(point, &state);
        }
        state.control.is_alone &= spawned.is_empty();
        state.control.end_step();
        for (classes, values) in self.rely.partition().split(context.layout, state.values)? {
            let key = StateKey { control: state.control.clone(), location: key.location, classes };
            arrivals.push((self.position(next), key, AbstractState::new(state.control.clone(), values)));
        }
        Ok(first)
    }

    fn guarantee_step(&mut self, point: PointId, key: &StateKey, state: &AbstractState) {
        let context = self.rely.context;
        let (layout, keeps_guards) = (context.layout, context.precision.keeps_guards);
        let mut relation = state.values.clone();
        if let Some(index) = layout.threads[self.thread].index {
            relation.rename(&[(index, WRITER_INDEX)]);
        }
        if !keeps_guards {
            relation = relation.project(&self.near(&state.written, &relation));
        }
        relation.retain(|dim| dim == WRITER_INDEX || layout.is_shared(dim));
        let locks = state.control.must_lockset.iter().filter(|held| !layout.locks[held.lock].is_private);
        let steps = Steps {
            thread: self.thread,
            point: (keeps_guards || layout.threads[self.thread].status.is_none()).then_some(point),
            location: key.location,
            written: state.written.clone(),
            must_lockset: locks.map(|held| HeldLock { depth: 1, is_new: false, ..*held }).collect(),
            classes: ClassVector::from(&key.classes[..context.shared_partition.len()]),
        };
        self.guarantees.push((MapKey::Steps(steps), relation));
    }

    /// The sorted dimensions that an interference without guards keeps of `relation`.
    fn near(&self, written: &[Dim], relation: &Numeric) -> Vec<Dim> {
        let context = self.rely.context;
        let mut near = context.statuses.clone();
        for &dim in written {
            near.extend([dim, old(dim)]);
            let block = relation.related(dim);
            if block.len() <= SMALL_BLOCK {
                near.extend(block);
            }
            if let Some(packing) = &context.packing
                && context.precision.domain != DomainKind::Interval
            {
                near.extend(packing.shared_beside(dim));
            }
        }
        near.push(WRITER_INDEX);
        near.sort_unstable();
        near.dedup();
        near
    }

    fn guarantee_start(&mut self, child: ThreadId, values: &mut Numeric) -> Result<(), Spent> {
        let context = self.rely.context;
        let argument = context.layout.threads[child].argument.expect("a thread that is created has an argument");
        let is_tracked = |dim: Dim| context.views.as_ref().is_none_or(|views| views[child].binary_search(&dim).is_ok());
        let mut start = values.clone();
        start.retain(|dim| argument.contains(&dim) || context.layout.is_shared(dim) && is_tracked(dim));
        values.forget(&argument);
        for (classes, start) in context.shared_partition.split(context.layout, start)? {
            self.guarantees.push((MapKey::Start(child, classes), start));
        }
        Ok(())
    }

    fn guarantee_releases(&mut self, point: PointId, state: &AbstractState) {
        let (context, control) = (self.rely.context, &state.control);
        let mut guarantee = |map_key: MapKey, mut values: Numeric| {
            values.retain(|dim| context.layout.is_shared(dim));
            self.guarantees.push((map_key, values));
        };
        let is_released = |held: &&HeldLock| if held.is_shared { control.has_downgraded } else { held.depth == 0 };
        for HeldLock { lock, .. } in control.must_lockset.iter().filter(|held| is_released(held) && !control.is_alone) {
            for part in context.parts_of(*lock, Some(point)) {
                guarantee(MapKey::Release(*lock, part, self.thread), context.guarded_by(*lock, part, &state.values));
            }
        }
        if control.is_alone && !control.spawned.is_empty() {
            guarantee(MapKey::FirstSpawn(control.held().collect()), state.values.clone());
        }
    }
}

fn change_by(state: &mut AbstractState, dim: Dim, change: i32) {
    state.keep_old(dim);
    state.values.assign(dim, &Linear::dim(dim).plus(change));
}
