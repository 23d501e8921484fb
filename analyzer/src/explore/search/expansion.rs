//! The successors of one state, and the errors that it shows.

use std::ops::Range;

use batman_frontend::ir::{GroupId, Program, Table};
use rustc_hash::FxHashMap;

use crate::explore::liveness::lasso::StateGraph;
use crate::explore::reduction::stubborn::{ThreadMoves, members, smallest_stubborn_set};
use crate::explore::reduction::symmetry::{symmetric_groups, symmetry_key};
use crate::explore::search::packing::Packer;
use crate::explore::search::{Settings, StateId, VisitedStates};
use crate::explore::{OpenGoals, WorkSlice};
use crate::interp::execution::enabledness::{Enabledness, ThreadStatus};
use crate::interp::execution::trace::{MoveKind, Objective, Trace, TraceMove};
use crate::interp::execution::tracking::Tracking;
use crate::interp::log::Incompleteness;
use crate::interp::machine::{ByteAccess, Machine};
use crate::interp::state::store::Mark;
use crate::interp::state::value::{Tid, Value};
use crate::interp::state::zone::Zone;

/// How many combinations of one step's choices are tried for each unit of breadth. More samples less, and lets one
/// state take longer.
const WAYS_PER_BREADTH: usize = 256;

pub struct Context<'a, 'p> {
    pub machine: &'a mut Machine<'p>,
    pub open: &'a mut OpenGoals,
    pub packer: &'a mut Packer,
    pub states: &'a mut VisitedStates,
    pub settings: Settings,
    pub slice: WorkSlice<'a>,
}

impl Context<'_, '_> {
    fn report(&mut self, target: Objective, state: StateId, more: impl IntoIterator<Item = TraceMove>) {
        self.open.candidates.push((target, self.states.trace(state, self.settings.breadth, more)));
    }

    /// Undoes one way of a step, and tells whether there is another to try.
    fn next_way(&mut self, tried: &mut usize) -> bool {
        self.machine.store.undo(Mark::default());
        self.machine.spawned.clear();
        *tried += 1;
        let is_more = self.machine.choices.advance();
        if is_more && (*tried >= WAYS_PER_BREADTH * self.settings.breadth || self.slice.stop.is_requested()) {
            if !self.machine.log.has_sampled && !self.slice.stop.is_requested() {
                tracing::info!(target: "limit", "a step has over {tried} combinations of choices, and the rest are left out");
            }
            self.machine.note_incompleteness(Incompleteness::SampledInput);
            return false;
        }
        is_more
    }
}

struct PackedSuccessor {
    by: TraceMove,
    packed: Range<usize>,
    /// Its zone, and its packed form without that, if time is symbolic.
    timed: Option<(Value, Range<usize>)>,
}

/// Expands states. Its buffers are used again for each one.
#[derive(Default)]
pub struct Expansion {
    threads: Vec<Tid>,
    moves: Vec<ThreadMoves>,
    successors: Vec<PackedSuccessor>,
    packed: Vec<u8>,
    footprint: Vec<(Tid, ByteAccess)>,
    enabledness: Enabledness,
    /// For each symmetry key in this state, the index of the moves that stand for all threads with that key.
    representatives: FxHashMap<Vec<Value>, usize>,
    is_symmetric: Table<GroupId, bool>,
}

impl Expansion {
    pub fn new(program: &Program) -> Self {
        Self { is_symmetric: symmetric_groups(program), ..Self::default() }
    }

    /// Adds the successors of the machine's state. Gives false if it was stopped halfway.
    pub fn expand(&mut self, mut context: Context, state: StateId, graph: &mut StateGraph) -> bool {
        self.moves.clear();
        self.successors.clear();
        self.packed.clear();
        self.footprint.clear();
        self.enabledness.clear();
        self.representatives.clear();
        context.machine.work += 10;
        if state == 0 {
            self.start(&mut context);
        } else {
            for (target, claim) in context.open.decided_properties(context.machine) {
                context.report(target, state, [claim]);
            }
            if self.try_threads(&mut context, state) {
                return true;
            }
            self.inspect(&mut context, state);
        }
        if context.slice.stop.is_requested() {
            return false;
        }
        if context.settings.keeps_edges {
            self.add_to_graph(&mut context, state, graph);
        } else if !self.add_stubborn_set(&mut context, state) {
            self.add(&mut context, state, 0..self.successors.len());
        }
        true
    }

    /// Whether an execution can be over in the state that was expanded last.
    pub fn can_end(&self) -> bool {
        self.enabledness.assumes || self.moves.iter().any(|own| own.can_end)
    }

    fn push(&mut self, context: &mut Context, kind: MoveKind) {
        let (start, slot) = (self.packed.len(), context.machine.zone_slot());
        context.machine.work += context.packer.pack(&context.machine.store, &mut self.packed);
        let by = TraceMove { kind, script: context.machine.choices.script() };
        let (packed, store) = (start..self.packed.len(), &mut context.machine.store);
        let timed = slot.map(|slot| {
            let (mark, zone) = (store.mark(), store.get(slot));
            store.set_zone(slot, Zone::default());
            context.machine.work += 10 + context.packer.pack(store, &mut self.packed);
            store.undo(mark);
            (zone, packed.end..self.packed.len())
        });
        self.successors.push(PackedSuccessor { by, packed, timed });
    }

    fn start(&mut self, context: &mut Context) {
        context.machine.choices.rewind_to(&[]);
        if let Some(excursion) = &context.states.excursion {
            context.machine.store.apply(&excursion.state);
            self.push(context, MoveKind::Start);
            return context.machine.store.undo(Mark::default());
        }
        let mut tried = 0;
        loop {
            let result = context.machine.start();
            if result.is_ok() {
                self.push(context, MoveKind::Start);
            }
            for check in context.machine.failures(result).collect::<Vec<_>>() {
                context.machine.log.unchecked.insert(check);
                if context.open.wants(Objective::Check(check)) {
                    let moves = vec![TraceMove { kind: MoveKind::Start, script: context.machine.choices.script() }];
                    let trace = Trace { moves, breadth: context.settings.breadth, loop_start: None };
                    context.open.candidates.push((Objective::Check(check), trace));
                }
            }
            if !context.next_way(&mut tried) {
                break;
            }
        }
    }

    /// Tries every thread, unless one is a stubborn set on its own. Then that thread's successors are added, and the
    /// result is true.
    fn try_threads(&mut self, context: &mut Context, state: StateId) -> bool {
        self.threads.clear();
        if let Some(excursion) = &context.states.excursion {
            self.threads.extend(excursion.threads.iter().filter(|it| context.machine.control(**it).is_some()));
            // The threads that are left out may be able to move.
            self.enabledness.can_move = true;
        } else {
            self.threads.extend(context.machine.running());
            context.machine.work += context.machine.known_threads().len() as u64 / 4;
        }
        for index in 0..self.threads.len() {
            let thread = self.threads[index];
            if context.settings.reduces_interleavings
                && let Some(key) = symmetry_key(context.machine, &self.is_symmetric, thread)
                && let Some(own) = self.moves.get(*self.representatives.entry(key).or_insert(self.moves.len()))
            {
                context.machine.work += 5;
                self.enabledness.add(thread, own.status);
                continue;
            }
            let own = self.try_thread(context, state, thread);
            let goes_first =
                context.settings.reduces_interleavings && own.progresses && own.conflicting == 0 && !own.is_observed;
            if goes_first && self.add(context, state, own.successors.clone()) {
                return true;
            }
            self.enabledness.add(thread, own.status);
            self.moves.push(own);
            if context.slice.stop.is_requested() {
                break;
            }
        }
        false
    }

    fn try_thread(&mut self, context: &mut Context, state: StateId, thread: Tid) -> ThreadMoves {
        let first = self.successors.len();
        let (mut status, mut conflicting, mut is_observed, mut progresses, mut can_end) =
            (None, 0, false, false, false);
        context.machine.choices.rewind_to(&[]);
        let mut tried = 0;
        loop {
            let result = context.machine.step(thread, Tracking::FirstStep);
            let (machine, shown) = (&*context.machine, context.machine.status_after(result));
            conflicting |= machine.step.conflicting;
            is_observed |= machine.step.is_observed;
            status = Some(status.map_or(shown, |status: ThreadStatus| status.or(shown)));
            self.footprint.extend(machine.step.footprint.iter().map(|accessed| (thread, *accessed)));
            for check in machine.failures(result).collect::<Vec<_>>() {
                if context.open.wants(Objective::Check(check)) {
                    let attempt =
                        TraceMove { kind: MoveKind::Attempt(thread), script: context.machine.choices.script() };
                    context.report(Objective::Check(check), state, [attempt]);
                }
            }
            while let Some(target) =
                context.open.wanted_race(context.machine).or(context.open.wanted_expiry(result.err()))
            {
                let attempt = TraceMove { kind: MoveKind::Attempt(thread), script: context.machine.choices.script() };
                context.report(target, state, [attempt]);
            }
            if result.is_ok() {
                progresses |= !context.machine.step.is_spurious;
                let more = if context.settings.merges_steps { context.machine.merge_invisible_steps().0 } else { 0 };
                self.push(context, MoveKind::Run(thread, 1 + more));
            } else if context.machine.step.has_learnt() && context.machine.store.differs_from(Mark::default()) {
                // With these inputs the thread does not go on, and the others have to be tried knowing that.
                (progresses, status) = (true, Some(ThreadStatus::Moves));
                self.push(context, MoveKind::Attempt(thread));
            } else {
                can_end |= matches!(shown, ThreadStatus::Moves);
            }
            if !context.next_way(&mut tried) {
                break;
            }
        }
        // After samples of a step, it is not known that none of its ways goes on.
        let status = match status {
            Some(ThreadStatus::Moves) | None => ThreadStatus::Moves,
            Some(status) if tried == 1 => status,
            Some(_) => context.machine.status(thread),
        };
        ThreadMoves {
            thread,
            status,
            successors: first..self.successors.len(),
            conflicting,
            is_observed,
            progresses,
            can_end,
        }
    }

    /// Looks for races and deadlocks, and lets time pass.
    fn inspect(&mut self, context: &mut Context, state: StateId) {
        self.footprint.sort_by_key(|(_, accessed)| accessed.object);
        for footprint in self.footprint.chunk_by(|(_, one), (_, other)| one.object == other.object) {
            for (index, one) in footprint.iter().enumerate() {
                for other in &footprint[index + 1..] {
                    if let Some((target, attempts)) = context.open.race_behind(context.machine, [*one, *other]) {
                        context.report(target, state, attempts);
                    }
                }
            }
            context.machine.work += (footprint.len() * footprint.len() / 8) as u64;
        }
        let sees_all_waits = context.states.excursion.is_none();
        if sees_all_waits
            && !self.enabledness.waits.is_empty()
            && (context.open.goals.deadlock || context.open.goals.lock_order)
        {
            self.look_for_deadlock(context, state);
        }
        if self.enabledness.lets_time_pass() {
            context.machine.choices.rewind_to(&[]);
            let mut tried = 0;
            loop {
                if context.machine.tick().is_ok() {
                    self.push(context, MoveKind::Tick);
                }
                if !context.next_way(&mut tried) {
                    break;
                }
            }
        }
    }

    fn look_for_deadlock(&self, context: &mut Context, state: StateId) {
        let both = [Objective::Deadlock, Objective::LockCycle];
        let Some(stuck) = self.enabledness.stuck(context.machine) else {
            context.open.inconclusive.extend(both);
            return;
        };
        if stuck.is_empty() {
            return;
        }
        let has_cycle = !self.enabledness.cycles(context.machine).is_empty();
        let instructions = &context.machine.code.instructions;
        if stuck.iter().any(|(_, wait)| instructions[wait.pc as usize].source.op.hides_lock_wait()) {
            context.open.inconclusive.insert(Objective::LockCycle);
        }
        if self.enabledness.assumes {
            if has_cycle {
                // The cycle of waits may have closed before the thread at a false `assume` came to it.
                context.open.inconclusive.extend(both);
            }
            return;
        }
        if context.open.wants(Objective::Deadlock) {
            context.report(Objective::Deadlock, state, []);
        }
        if has_cycle && context.open.wants(Objective::LockCycle) {
            context.report(Objective::LockCycle, state, []);
        }
    }

    /// Adds the successors of a stubborn set, and tells whether they are enough.
    fn add_stubborn_set(&self, context: &mut Context, state: StateId) -> bool {
        if !context.settings.reduces_interleavings || self.threads.last().is_none_or(|last| last.bit() == Tid::OTHERS) {
            return false;
        }
        let Some(set) = smallest_stubborn_set(&self.moves) else { return false };
        members(&self.moves, set).all(|own| self.add(context, state, own.successors.clone()))
    }

    /// Adds successors, and tells whether all are later in the queue than `state`. This is the cycle proviso: every
    /// cycle has an edge to a state that is not later, and at its source no thread is left out.
    fn add(&self, context: &mut Context, state: StateId, successors: Range<usize>) -> bool {
        context.machine.work += 8 * successors.len() as u64;
        let mut are_later = true;
        let values = &context.machine.store.values;
        for PackedSuccessor { by, packed, timed } in &self.successors[successors] {
            let timed = timed.as_ref().map(|(zone, untimed)| (&self.packed[untimed.clone()], *zone));
            let cover = timed.and_then(|(untimed, zone)| context.states.covering.cover_of(values, untimed, zone));
            let successor = cover.unwrap_or_else(|| context.states.add(&self.packed[packed.clone()], state, by));
            if let (None, Some((untimed, zone))) = (cover, timed) {
                context.states.covering.add(values, untimed, zone, successor);
            }
            are_later &= successor > state;
        }
        are_later
    }

    fn add_to_graph(&self, context: &mut Context, state: StateId, graph: &mut StateGraph) {
        for PackedSuccessor { by, packed, .. } in &self.successors {
            let to = context.states.add(&self.packed[packed.clone()], state, by);
            graph.add_edge(to, context.states.number_move(by));
        }
        context.machine.work += 12 * self.successors.len() as u64;
        let able = self.moves.iter().filter(|own| matches!(own.status, ThreadStatus::Moves)).map(|own| own.thread);
        let is_cut_short =
            self.moves.iter().any(|own| own.can_end) || self.enabledness.assumes && self.successors.is_empty();
        graph.finish_state(context.machine, &context.open.run_properties, able, is_cut_short);
    }
}
