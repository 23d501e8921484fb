//! Locks, and the creation and the end of threads.

use batman_domains::{Domain, Interval, Linear, Numeric};
use batman_frontend::ir::{CheckId, Expr, LockMode, Op, Place, Pointer, Waiting};
use smallvec::smallvec;

use super::locate::{AccessSite, Length};
use super::read_write::AbstractStates;
use super::step::{AbstractSuccessor, AbstractSuccessors, going_to};
use super::{
    AbstractState, AbstractValue, Awaited, Cases, Disjuncts, HeldLock, LoggedWait, Need, Rest, Transfer, confined,
};
use crate::absint::inferred::is_unawaited_ghost;
use crate::absint::layout::{LockId, code, ranges_of};
use crate::absint::limits::Limit;
use crate::facts::context_graph::{Count, PointId};
use crate::facts::points_to::Targets;

/// How deep a recursive or shared lock is counted. Each depth is another state at each point, and beyond the last the
/// lock counts as possibly held.
const DEEPEST: u8 = 4;
pub const RUNNING: i32 = 1;
const ENDED: i32 = 2;

impl Transfer<'_> {
    pub(super) fn note_wait(&mut self, awaited: Awaited) {
        if let Some((_, before)) = self.at {
            self.note_wait_in(awaited, &before.values);
        }
    }

    /// Logs a wait that can block the thread only in the states `values`.
    pub(super) fn note_wait_in(&mut self, awaited: Awaited, values: &Numeric) {
        let queue = self.at.and_then(|(_, before)| self.joined_queue(before));
        if let (Some(log), Some((point, before))) = (&mut self.log, self.at) {
            let holding = before.control.held().map(|held| HeldLock { depth: 1, is_new: false, ..held }).collect();
            // An atomic block waits at its start, so once it has changed the must-lockset the lock order says nothing.
            let has_changed = before.control.must_lockset.iter().any(|held| held.is_new || held.depth == 0);
            let awaited = if has_changed && awaited != Awaited::Nothing { Awaited::Something } else { awaited };
            let wait = LoggedWait { point, holding, awaited };
            if self.layout.queue_flags.is_some() && awaited != Awaited::Nothing {
                let thread = self.facts.context_graph.thread_at(point);
                let mut values = before.before_step(values.clone());
                if !before.written.is_empty() {
                    // Tallies are not rolled back to the start of the atomic block.
                    values.retain(|dim| self.layout.is_shared(dim));
                }
                let rest = Rest::new(self.layout, thread, Some(wait.clone()), values);
                log.rests.push(Rest { queue, is_alone: before.control.is_alone, ..rest });
            }
            log.waits.insert(wait);
        }
    }

    /// Logs that the thread is blocked in an `Await` in the states `values`, and may stay so for ever.
    pub(super) fn note_blocked(&mut self, values: Numeric, op: &Op, waiting: &Waiting) {
        let is_plain = matches!(waiting, Waiting::Plain) && !op.hides_lock_wait();
        self.note_wait_in(if is_plain { Awaited::Condition } else { Awaited::Something }, &values);
        let Waiting::Due { missed } = waiting else { return };
        for (values, missed) in self.evaluate_number(values, missed) {
            let sets = values.bounds(&missed);
            let greatest = sets.high().and_then(|high| u64::try_from(high).ok()).unwrap_or(u64::MAX);
            let may_have = |bit: u64| if sets.as_point().is_some() { greatest & bit != 0 } else { bit <= greatest };
            for (check, _) in self.program.event_checks().filter(|(_, bit)| may_have(*bit)) {
                self.note_check(Some(check), true);
            }
        }
    }

    /// Where the pointer `lock` points in each case, with the lock's id if it can be told from all others.
    fn find_lock(&mut self, values: Numeric, lock: &Pointer) -> Cases<(AccessSite, Option<LockId>)> {
        let sites = self.dereference(values, lock, &Expr::constant(0), &Length::exactly(1));
        let sites = self.each(sites, |this, values, site| {
            this.note_access(&values, &site, None, false);
            this.split_offsets(values, site, |object| this.facts.is_single(object))
        });
        let identified = sites.into_iter().map(|(values, site)| {
            let id = site.only().and_then(|(object, offset)| self.layout.lock_at(object, offset));
            (values, (site, id))
        });
        identified.collect()
    }

    fn may_be(&self, site: &AccessSite, lock: LockId) -> bool {
        let lock = &self.layout.locks[lock];
        matches!(site, AccessSite::Forged(_))
            || site.spots().iter().any(|(object, bytes)| *object == lock.object && bytes.starts.contains(lock.offset))
    }

    pub(super) fn holds(&mut self, values: Numeric, lock: &Expr) -> (Disjuncts, Disjuncts) {
        let (_, before) = self.at.expect("only a step asks what it holds");
        let (mut holds, mut fails) = (Disjuncts::new(), Disjuncts::new());
        let targets = self.facts.value(self.frame, lock);
        // To ask whether a lock is held is no access, so a pointer to no lock gives false and not an error.
        if targets.integers.is_some() || targets.objects().any(|object| self.facts.sizes[object].is_none()) {
            let stray = self.evaluate(values.clone(), lock).into_iter();
            fails.extend(stray.filter_map(|(values, value)| confined(values, &value.base, &Interval::between(0, 1))));
        }
        for (values, (site, id)) in self.find_lock(values, &Pointer { value: lock.clone(), null: None, bounds: None }) {
            let is_certain = before.control.held().any(|held| Some(held.lock) == id);
            let is_possible =
                before.control.may_hold_other_locks || before.control.held().any(|held| self.may_be(&site, held.lock));
            if is_possible {
                holds.push(values.clone());
            }
            if !is_certain {
                fails.push(values);
            }
        }
        (holds, fails)
    }

    pub(super) fn lock(
        &mut self,
        point: PointId,
        state: AbstractState,
        lock: &Pointer,
        mode: LockMode,
    ) -> AbstractSuccessors {
        let at = &self.facts.context_graph.points[point];
        let mut successors = AbstractSuccessors::new();
        for (values, (_, id)) in self.find_lock(state.values.clone(), lock) {
            let mut state = state.with(values);
            if let Some(busy) = at.other {
                successors.extend(going_to(Some(busy), [state.clone()]));
            }
            let Some(wanted) = id.map(|id| HeldLock::wanted(id, mode)) else {
                let function = &self.program.functions[self.facts.context_graph.frames[at.frame].function];
                if !is_unawaited_ghost(function, &function.nodes[at.node].op) {
                    self.note_wait(Awaited::Something);
                }
                state.control.may_hold_other_locks = true;
                successors.extend(going_to(at.next, [state]));
                continue;
            };
            let position = state.control.must_lockset.binary_search_by_key(&wanted.lock, |held| held.lock);
            if let Some(held) =
                position.ok().map(|index| &mut state.control.must_lockset[index]).filter(|held| held.depth > 0)
                && mode != LockMode::Exclusive
                && held.is_shared == wanted.is_shared
            {
                if held.depth < DEEPEST {
                    held.depth += 1;
                } else {
                    self.layout.limits.note(Limit::LockDepth);
                    state.control.may_hold_other_locks = true;
                    self.note_wait(Awaited::Something);
                }
                successors.extend(going_to(at.next, [state]));
                continue;
            }
            if at.other.is_none() {
                self.note_wait(Awaited::Lock(wanted));
            }
            successors.extend(self.take(state, wanted, mode).map(|(state, acquired)| AbstractSuccessor {
                point: at.next,
                state,
                acquired,
            }));
        }
        successors
    }

    /// Adds `wanted` to the must-lockset, and returns the lock too if it was free. `None` if the step cannot go on, as
    /// when the thread would wait for itself.
    fn take(
        &mut self,
        mut state: AbstractState,
        wanted: HeldLock,
        mode: LockMode,
    ) -> Option<(AbstractState, Option<LockId>)> {
        let locks = &mut state.control.must_lockset;
        // A recursive lock may have been held all along without being in the must-lockset.
        let mut was_free = !(mode == LockMode::Recursive && state.control.may_hold_other_locks);
        match locks.binary_search_by_key(&wanted.lock, |held| held.lock) {
            Ok(index) if locks[index].depth > 0 => return None,
            Ok(index) => {
                state.control.has_downgraded |= wanted.is_shared && !locks[index].is_shared;
                locks[index] = HeldLock { is_new: true, ..wanted };
                was_free = false;
            }
            Err(index) => locks.insert(index, wanted),
        }
        if let Some(held) = self.layout.locks[wanted.lock].held {
            state.values = confined(state.values, &Linear::dim(held), &Interval::point(0))?;
            if !wanted.is_shared {
                self.assign(&mut state, held, &Linear::constant(1));
            }
        }
        Some((state, was_free.then_some(wanted.lock)))
    }

    fn is_in_model(&self) -> bool {
        self.frame.is_some_and(|frame| self.program.functions[self.facts.context_graph.frames[frame].function].is_model)
    }

    /// Logs an assertion that does not end the execution when it fails, such as that a wait holds its mutex.
    pub(super) fn note_hold(&mut self, condition: &Expr, check: CheckId, holds: &[Numeric], fails: &[Numeric]) {
        if !holds.is_empty() {
            self.note_possible_hold(Some(check));
        }
        let (Expr::Holds(lock), Some((point, _)), Some(_)) = (condition, self.at, &self.log) else { return };
        let lock = Pointer { value: (**lock).clone(), null: None, bounds: None };
        for values in fails {
            for (_, (site, _)) in self.find_lock(values.clone(), &lock) {
                self.note_unheld((point, Need::Assertion), &site);
            }
        }
    }

    fn note_possible_hold(&mut self, check: Option<CheckId>) {
        if let Some(log) = &mut self.log {
            log.possible_holds.extend(check);
        }
    }

    fn note_unheld(&mut self, step: (PointId, Need), site: &AccessSite) {
        if let Some(log) = &mut self.log
            && self.program.has_first_class_locks()
        {
            let locks = log.unheld.entry(step).or_default();
            locks.places.extend(site.spots());
            locks.has_all |= matches!(site, AccessSite::Forged(_));
        }
    }

    pub(super) fn unlock(
        &mut self,
        point: PointId,
        state: AbstractState,
        lock: &Pointer,
        check: Option<CheckId>,
    ) -> AbstractStates {
        let cases = self.find_lock(state.values.clone(), lock);
        let sites: Vec<AccessSite> = cases.iter().map(|(_, (site, _))| site.clone()).collect();
        let is_matched =
            !state.control.may_hold_other_locks && sites.len() > 1 && self.layout.held_unlocks().contains(&point);
        let mut states = AbstractStates::new();
        for (values, (site, id)) in cases {
            let is_held = state.control.held().any(|held| Some(held.lock) == id);
            if is_matched && !is_held {
                continue;
            }
            self.note_check(check, !is_held);
            if state.control.may_hold_other_locks || state.control.held().any(|held| self.may_be(&site, held.lock)) {
                self.note_possible_hold(check);
            }
            if !is_held {
                // An unlock that the user calls through a pointer has no place for a check.
                let need = if check.is_some() || self.is_in_model() { Need::Unlock } else { Need::Release };
                self.note_unheld((point, need), &site);
            }
            let mut state = state.with(values);
            for index in 0..state.control.must_lockset.len() {
                let held = state.control.must_lockset[index];
                // An uncertain unlock releases every lock that any of its cases may mean. To keep the others would
                // multiply the must-locksets.
                let is_released =
                    if is_held { Some(held.lock) == id } else { sites.iter().any(|site| self.may_be(site, held.lock)) };
                if held.depth == 0 || !is_released {
                    continue;
                }
                state.control.must_lockset[index].depth -= 1;
                state.control.may_hold_other_locks |= !is_held;
                if !is_held {
                    self.note_wait(Awaited::Something);
                }
                if held.depth == 1
                    && !held.is_shared
                    && let Some(dim) = self.layout.locks[held.lock].held
                {
                    self.assign(&mut state, dim, &Linear::constant(0));
                }
            }
            states.push(state);
        }
        states
    }

    pub(super) fn spawn(
        &mut self,
        point: PointId,
        state: AbstractState,
        function: &Expr,
        argument: &Expr,
        handle: Option<&Place>,
    ) -> AbstractStates {
        let context_graph = &self.facts.context_graph;
        let roots = context_graph.points[point].children.iter().map(|child| context_graph.threads[*child].root);
        let mut states = AbstractStates::new();
        for (values, root) in self.callees(state.values.clone(), function, roots) {
            let child = context_graph.frames[root].thread;
            let dims = &self.layout.threads[child];
            let (status, [number, base]) = dims.status.zip(dims.argument).expect("a thread that is created has both");
            // Each new thread would guarantee the making of its shared locals only from a state in which the other has
            // not made its own, which is unsound.
            let mut own = context_graph.locals_of(self.program, root).chain(context_graph.thread_locals_of(child));
            if self.keeps_old && !state.control.spawned.is_empty() && own.any(|it| self.layout.is_shared_object(it)) {
                self.note_unsupported("threads that share their locals and are created within one atomic section");
                continue;
            }
            if state.control.spawned.contains(&child) {
                self.note_unsupported("a loop that creates threads within one atomic section");
                continue;
            }
            for (values, passed) in self.evaluate(values, argument) {
                let mut state = state.with(values);
                self.add_to_pool(&mut state, child, (argument, &passed), handle);
                state.values.assign(number, &passed.number);
                state.values.assign(base, &passed.base);
                let address = AbstractValue {
                    base: Linear::constant(code(context_graph.threads[child].object)),
                    number: Linear::constant(0),
                };
                for mut state in handle.map_or_else(
                    || smallvec![state.clone()],
                    |place| self.store_if_live(state.clone(), place, &address),
                ) {
                    self.assign(&mut state, status, &Linear::constant(RUNNING));
                    self.expect_marks(&mut state, child, number);
                    state.control.spawned.push(child);
                    states.push(state);
                }
            }
        }
        states
    }

    pub(super) fn join(&mut self, state: AbstractState, handle: &Expr, result: Option<&Place>) -> AbstractStates {
        let joined = match self.join_in_pool(&state, handle) {
            Some((thread, states)) => {
                self.note_wait(Awaited::Thread(Some(thread)));
                let results = self.facts.result_of(self.facts.context_graph.threads[thread].object);
                states.into_iter().map(|state| (state, results.clone())).collect()
            }
            None => self.join_any(&state, handle),
        };
        let stored = joined.into_iter().flat_map(|(mut state, results): (AbstractState, Targets)| {
            let Some(place) = result else { return smallvec![state] };
            let (numbers, bases) = ranges_of(&self.facts.wrapped(place.scalar, results), place.scalar);
            let result = AbstractValue {
                base: self.any_of(&mut state.values, &bases),
                number: self.any_of(&mut state.values, &numbers),
            };
            self.store_if_live(state, place, &result)
        });
        stored.collect()
    }

    /// For each thread that the handle can be, the state once it has ended, and what it can have returned.
    fn join_any(&mut self, state: &AbstractState, handle: &Expr) -> Vec<(AbstractState, Targets)> {
        let (facts, layout) = (self.facts, self.layout);
        let targets = facts.value(self.frame, handle);
        let mut joined = Vec::new();
        for (values, handle) in self.evaluate(state.values.clone(), handle) {
            let with_base = |base: i64| confined(values.clone(), &handle.base, &Interval::point(base));
            if let Some(values) = targets.integers.and_then(|_| with_base(0)) {
                self.note_wait(Awaited::Thread(None));
                joined.push((state.with(values), Targets::any_integer()));
            }
            for (object, values) in targets.objects().filter_map(|object| Some((object, with_base(code(object))?))) {
                let thread = layout.thread_behind(object);
                self.note_wait(Awaited::Thread(thread));
                let only = thread.filter(|thread| facts.context_graph.threads[*thread].count == Count::One);
                let ended = match only.and_then(|thread| layout.threads[thread].status) {
                    Some(status) => confined(values, &Linear::dim(status), &Interval::point(ENDED)),
                    None => Some(values),
                };
                joined.extend(ended.map(|values| (state.with(values), facts.result_of(object))));
            }
        }
        joined
    }

    pub(super) fn end_thread(&mut self, mut state: AbstractState) -> AbstractSuccessor {
        let thread = self.thread();
        if state.control.held().next().is_some() {
            self.note_wait(Awaited::Nothing);
        }
        if self.facts.context_graph.threads[thread].count == Count::One
            && let Some(status) = self.layout.threads[thread].status
        {
            self.assign(&mut state, status, &Linear::constant(ENDED));
        }
        state.control.atomic_depth = 0;
        AbstractSuccessor { point: None, state, acquired: None }
    }
}
