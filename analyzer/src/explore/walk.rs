//! Seeded random walks, which reach the depths that a breadth-first search never will.

use std::collections::BTreeSet;

use super::style::{Queues, Style};
use super::{Agenda, Slice};
use crate::concrete::choices::Random;
use crate::concrete::machine::{Halt, Machine, Touch};
use crate::concrete::sharing::Watch;
use crate::concrete::store::Mark;
use crate::concrete::trace::{Act, Move, Target, Trace};
use crate::concrete::value::ThreadId;

/// The work that a walk of the lowest level may take. Each level has four times more, and all get the same in sum.
const SHORTEST: u64 = 1 << 13;
const LEVELS: usize = 9;
const WORK_PER_TRANSITION: u64 = 16;

/// How often a transition is drawn again when its choices lead nowhere.
const REDRAWS: usize = 5;
/// Up to this many moves are kept apart, so that each can be left out when the trace is shortened.
const SEPARATE_MOVES: usize = 500;
const MOST_PENDING: usize = 96;

pub struct Walker {
    random: Random,
    spent: [u64; LEVELS],
    /// How many transitions the last walk of each level took.
    usual: [u64; LEVELS],
    /// The instructions that another thread was seen to conflict with.
    contended: Vec<u32>,
    is_contended: BTreeSet<u32>,
}

impl Walker {
    pub fn new() -> Self {
        let (contended, is_contended) = Default::default();
        Self { random: Random(0), spent: [0; LEVELS], usual: [16; LEVELS], contended, is_contended }
    }

    pub fn work(&self) -> u64 {
        self.spent.iter().sum()
    }

    /// Takes one walk, from the blank state and back to it. It may overrun the slice by a part of all its work so far.
    pub fn walk(&mut self, machine: &mut Machine, agenda: &mut Agenda, slice: Slice) {
        let limit = |level: usize| SHORTEST << (2 * level);
        let affordable = (0..LEVELS).filter(|level| *level == 0 || limit(*level) <= 2 * self.work());
        let level = affordable.min_by_key(|level| self.spent[*level]).unwrap_or(0);
        let random = &mut self.random;
        let style = Style::new(random, limit(level) / WORK_PER_TRANSITION, self.usual[level], &self.contended);
        machine.breadth =
            Machine::DEFAULT_BREADTH << if random.one_in(2) { 0 } else { random.below(2 * level + 2).min(8) };
        machine.choices.habit = random.one_in(2).then(|| random.skewed_below(8) as u32);
        machine.choices.random = Some(Random(random.below(usize::MAX) as u64));
        machine.records_touches = false;
        let first_work = machine.work;
        let trace = Trace { moves: Vec::new(), breadth: machine.breadth, loop_start: None };
        let mut walk = Walk { walker: self, machine, agenda, queues: Queues::new(style), trace, pending: Vec::new() };
        let transitions =
            if walk.start() { walk.run(Slice { end: walk.machine.work + limit(level), ..slice }) } else { 0 };
        machine.store.undo(Mark::default());
        machine.work += 100;
        self.usual[level] = transitions;
        self.spent[level] += machine.work - first_work;
    }
}

struct Walk<'a, 'p> {
    walker: &'a mut Walker,
    machine: &'a mut Machine<'p>,
    agenda: &'a mut Agenda,
    queues: Queues,
    trace: Trace,
    /// The accesses that threads are about to make.
    pending: Vec<(ThreadId, Touch)>,
}

impl Walk<'_, '_> {
    fn start(&mut self) -> bool {
        let is_started = (0..4 * REDRAWS).any(|_| {
            self.machine.store.undo(Mark::default());
            self.machine.spawned.clear();
            self.machine.choices.follow(&[]);
            self.machine.start().is_ok()
        });
        if is_started {
            self.record(Act::Start);
            self.arrive(None, true);
        }
        is_started
    }

    /// Gives the number of transitions.
    fn run(&mut self, slice: Slice) -> u64 {
        let (mut transitions, mut at_last_sweep) = (0, u64::MAX);
        while !slice.is_over(self.machine) {
            self.machine.store.compact_since(Mark::default());
            self.machine.work += 4;
            match self.queues.next(&mut self.walker.random) {
                Some(entrant) if self.advance(entrant.thread) => {
                    let next = self.machine.control(entrant.thread).map(|(_, pc)| pc);
                    self.queues.moved(entrant, next, &mut self.walker.random);
                    transitions += 1;
                }
                Some(entrant) => self.queues.stalled(entrant),
                None if at_last_sweep != transitions || self.tick() => {
                    at_last_sweep = transitions;
                    self.queues.retry(usize::MAX);
                }
                None => break,
            }
        }
        // A cycle of waits never opens again, so it is enough to look at the end.
        if self.agenda.wants(Target::Deadlock) && !self.machine.deadlock().is_empty() {
            self.report(Target::Deadlock, []);
        }
        transitions
    }

    fn tick(&mut self) -> bool {
        self.machine.choices.follow(&[]);
        let passes =
            self.machine.has_sleeper() && self.machine.census().lets_time_pass() && self.machine.tick().is_ok();
        if passes {
            self.record(Act::Tick);
            self.arrive(None, true);
        }
        passes
    }

    /// Takes one transition of a thread, if it can.
    fn advance(&mut self, thread: ThreadId) -> bool {
        let (before, habit) = (self.machine.store.mark(), self.machine.choices.habit);
        let mut has_moved = false;
        for draws_left in (0..REDRAWS).rev() {
            if let Some(moved) = self.draw(thread, before, draws_left == 0) {
                has_moved = moved;
                break;
            }
            self.machine.store.undo(before);
            self.machine.choices.habit = None;
        }
        self.machine.choices.habit = habit;
        has_moved
    }

    /// Whether the thread moved. `None` if other choices may take it further.
    fn draw(&mut self, thread: ThreadId, before: Mark, is_last: bool) -> Option<bool> {
        let (_, pc) = self.machine.control(thread)?;
        self.machine.choices.follow(&[]);
        self.machine.spawned.clear();
        let result = self.machine.step(thread, Watch::Lead);
        let script = self.machine.choices.script();
        if self.machine.step.rivals != 0 && self.walker.is_contended.insert(pc) {
            self.walker.contended.push(pc);
        }
        if let Some(target) = self.agenda.wanted_check(self.machine.failures(result)) {
            self.report(target, [Move { act: Act::Attempt(thread), script: script.clone() }]);
        }
        let is_final = is_last || script.is_empty();
        if result.is_err() || self.machine.step.is_spurious && !self.queues.style.wakes_spuriously {
            if is_final && result.is_err() && self.machine.step.has_learnt() && self.machine.store.differs_from(before)
            {
                self.record(Act::Attempt(thread));
            } else {
                self.machine.store.undo(before);
            }
            return is_final.then_some(false);
        }
        let is_observed = self.machine.step.is_observed;
        let (more, halt) = self.machine.follow();
        let failure =
            if let Some(Halt::Failed(check)) = halt { self.agenda.wanted_check([check].into_iter()) } else { None };
        if !is_final
            && failure.is_none()
            && matches!(halt, Some(Halt::Exited | Halt::Failed(_) | Halt::Cut(_) | Halt::Assumed))
        {
            return None;
        }
        self.record(Act::Run(thread, 1 + more));
        if let Some(target) = failure {
            self.report(target, [Move { act: Act::Attempt(thread), script: Default::default() }]);
        }
        self.arrive(Some(thread), is_observed || self.machine.control(thread).is_none());
        Some(true)
    }

    fn record(&mut self, act: Act) {
        let script = self.machine.choices.script();
        if self.trace.moves.len() >= SEPARATE_MOVES
            && let Act::Run(thread, steps) = act
            && let Some(Move { act: Act::Run(last, earlier), script: choices }) = self.trace.moves.last_mut()
            && *last == thread
        {
            *earlier += steps;
            choices.extend(script);
        } else {
            self.trace.moves.push(Move { act, script });
        }
    }

    fn report(&mut self, target: Target, more: impl IntoIterator<Item = Move>) {
        let mut trace = self.trace.clone();
        trace.moves.extend(more);
        self.agenda.leads.push((target, trace));
    }

    /// Admits new threads, and looks at the new state.
    fn arrive(&mut self, moved: Option<ThreadId>, is_observed: bool) {
        let spawned = std::mem::take(&mut self.machine.spawned);
        spawned.iter().for_each(|thread| self.queues.admit(*thread, &mut self.walker.random));
        if is_observed {
            for (target, claim) in self.agenda.decided_properties(self.machine) {
                self.report(target, [claim]);
            }
        }
        if self.agenda.goals.races {
            moved.into_iter().chain(spawned).for_each(|thread| self.look_ahead(thread));
        }
    }

    /// Compares the accesses that a thread is about to make with those of the others.
    fn look_ahead(&mut self, thread: ThreadId) {
        self.pending.retain(|(other, _)| *other != thread);
        let before = self.machine.store.mark();
        self.machine.choices.follow(&[]);
        self.machine.records_touches = true;
        let is_running = self.machine.attempt(thread, Watch::Off) != Err(Halt::Misfit);
        self.machine.records_touches = false;
        self.machine.store.undo(before);
        let touches = if is_running { std::mem::take(&mut self.machine.step.touches) } else { Vec::new() };
        for touch in touches {
            self.machine.work += self.pending.len() as u64 / 4;
            for index in 0..self.pending.len() {
                if let Some((target, attempts)) =
                    self.agenda.race_behind(self.machine, [self.pending[index], (thread, touch)])
                {
                    self.report(target, attempts);
                }
            }
            if self.pending.len() >= MOST_PENDING {
                self.pending.swap_remove(self.walker.random.below(MOST_PENDING));
            }
            self.pending.push((thread, touch));
        }
    }
}
