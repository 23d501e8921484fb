//! Executions as lists of moves, and the check that one really ends in its error.

use std::collections::BTreeSet;

use batman_frontend::ir::{CheckId, Claim};

use crate::interp::execution::choices::Script;
use crate::interp::execution::enabledness::ThreadStatus;
use crate::interp::execution::tracking::Tracking;
use crate::interp::machine::{ByteAccess, Halt, Machine, RacingAccesses, StepResult};
use crate::interp::state::store::Mark;
use crate::interp::state::value::Tid;
use crate::outcome::AccessPair;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MoveKind {
    Start,
    /// This many steps of one thread.
    Run(Tid, u32),
    /// Tries a step, and keeps of it only what it learns about the inputs.
    Attempt(Tid),
    Tick,
    /// Evaluates a property.
    Claim(usize),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TraceMove {
    pub kind: MoveKind,
    pub script: Script,
}

#[derive(Clone, Debug)]
pub struct Trace {
    pub moves: Vec<TraceMove>,
    /// The [`Machine::breadth`] that the scripts of the moves are meant for.
    pub breadth: usize,
    /// The moves from this one on repeat for ever. Such a trace is for an eager machine.
    pub loop_start: Option<usize>,
}

/// What a search tries to show with an execution: an error, or that a `reachable` property holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Objective {
    Check(CheckId),
    Race(AccessPair),
    Deadlock,
    LockCycle,
    Lifetime,
}

/// Plays moves one by one, and keeps what it takes to judge the end of the execution.
#[derive(Default)]
pub struct Player {
    /// The checks that the attempts and claims since the last step have decided.
    shown: Vec<CheckId>,
    pub attempts: Vec<(Tid, Vec<ByteAccess>)>,
    /// Whether one of those attempts has had a `lifetime` error.
    pub has_expired: bool,
    /// The races of those attempts with earlier accesses, which only weak orders have.
    unordered: Vec<RacingAccesses>,
    /// For each `leadsto`: whether its first condition has held, and its second not since, nor in the loop.
    starving: Vec<(usize, bool)>,
    /// Where the loop began, and the threads that have neither moved nor been unable to since.
    lasso: Option<(Mark, BTreeSet<Tid>)>,
    is_served_in_loop: BTreeSet<usize>,
}

impl Player {
    /// Makes the machine ready for an execution with or without a loop.
    pub fn new(machine: &mut Machine, has_loop: bool) -> Self {
        machine.is_eager = has_loop;
        let properties = machine.program.properties.iter().enumerate();
        let properties = properties.filter(|(_, property)| has_loop && matches!(property.claim, Claim::LeadsTo(..)));
        Self { starving: properties.map(|(index, _)| (index, false)).collect(), ..Self::default() }
    }

    /// Plays a whole trace from the blank state, and stays at its end.
    pub fn play_trace(machine: &mut Machine, trace: &Trace) -> StepResult<Self> {
        let mut player = Self::new(machine, trace.loop_start.is_some());
        let blank = machine.store.mark();
        (machine.breadth, machine.choices.random) = (trace.breadth, None);
        for index in 0..=trace.moves.len() {
            if trace.loop_start == Some(index) {
                player.begin_loop(machine);
            }
            let Some(TraceMove { kind, script }) = trace.moves.get(index) else { break };
            machine.choices.rewind_to(script);
            player.play(machine, *kind, blank)?;
        }
        Ok(player)
    }

    pub fn begin_loop(&mut self, machine: &mut Machine) {
        self.lasso = Some((machine.store.mark(), machine.running().collect()));
        self.update_fairness(machine);
    }

    /// Plays one move. `blank` is the mark of the blank state.
    pub fn play(&mut self, machine: &mut Machine, kind: MoveKind, blank: Mark) -> StepResult<()> {
        match kind {
            MoveKind::Start => match machine.start() {
                // An error in an initial value ends the execution before it has a thread.
                Err(Halt::Failed(check)) => {
                    self.shown.push(check);
                    return Ok(());
                }
                result => result?,
            },
            MoveKind::Run(thread, steps) => {
                return (0..steps).try_for_each(|_| self.step(machine, thread, blank));
            }
            MoveKind::Attempt(thread) => return self.attempt(machine, thread),
            MoveKind::Tick if machine.enabledness().lets_time_pass() => machine.tick()?,
            MoveKind::Tick => return Err(Halt::Misfit),
            MoveKind::Claim(property) => return self.claim(machine, property),
        }
        self.arrive(machine);
        Ok(())
    }

    fn step(&mut self, machine: &mut Machine, thread: Tid, blank: Mark) -> StepResult<()> {
        machine.store.compact_since(self.lasso.as_ref().map_or(blank, |(mark, _)| *mark));
        if machine.stop.is_requested() {
            return Err(Halt::Misfit);
        }
        machine.step(thread, Tracking::Off)?;
        if let Some((_, neglected)) = &mut self.lasso {
            neglected.remove(&thread);
        }
        self.arrive(machine);
        Ok(())
    }

    fn arrive(&mut self, machine: &mut Machine) {
        self.shown.clear();
        self.attempts.clear();
        self.has_expired = false;
        self.unordered.clear();
        machine.spawned.clear();
        self.update_fairness(machine);
    }

    fn attempt(&mut self, machine: &mut Machine, thread: Tid) -> StepResult<()> {
        let recorded = std::mem::replace(&mut machine.records_footprint, true);
        let result = machine.attempt(thread, Tracking::Off);
        machine.records_footprint = recorded;
        self.shown.extend(machine.failures(result));
        self.has_expired |= result == Err(Halt::Expired);
        self.unordered.extend(&machine.step.unordered);
        let footprint = if result == Err(Halt::Inconsistent) { Vec::new() } else { machine.step.footprint.clone() };
        self.attempts.push((thread, footprint));
        if result == Err(Halt::Misfit) { result } else { Ok(()) }
    }

    fn claim(&mut self, machine: &mut Machine, property: usize) -> StepResult<()> {
        let check = machine.program.properties.get(property).ok_or(Halt::Misfit)?.check;
        if machine.shows(property, Tracking::Off) {
            self.shown.push(check);
        }
        Ok(())
    }

    fn update_fairness(&mut self, machine: &mut Machine) {
        for (property, is_starving) in &mut self.starving {
            if machine.surely(*property, 1) != Some(false) {
                *is_starving = false;
                if self.lasso.is_some() {
                    self.is_served_in_loop.insert(*property);
                }
            } else if machine.surely(*property, 0) == Some(true) {
                *is_starving = true;
            }
        }
        if let Some((_, neglected)) = &mut self.lasso {
            neglected.retain(|thread| matches!(machine.status(*thread), ThreadStatus::Moves));
        }
    }

    /// The accesses that the attempts since the last step would both make, and then those that one of them would make
    /// with an earlier one that does not happen before it. The lesser access of each pair comes first.
    pub fn races(&self) -> impl Iterator<Item = RacingAccesses> {
        let footprint =
            || self.attempts.iter().flat_map(|(thread, footprint)| footprint.iter().map(|it| (*thread, *it)));
        let pairs = footprint().flat_map(move |one| footprint().map(move |other| [one, other]));
        let unordered = self.unordered.iter().flat_map(|[earlier, later]| [[*earlier, *later], [*later, *earlier]]);
        pairs.chain(unordered).filter(|[(one, first), (other, second)]| {
            one != other
                && first.access <= second.access
                && first.is_certain
                && second.is_certain
                && first.races_with(second)
        })
    }

    /// Whether a thread has attempted this access since the last step.
    pub fn has_attempted(&self, (thread, access): (Tid, ByteAccess)) -> bool {
        self.attempts
            .iter()
            .any(|(by, footprint)| *by == thread && footprint.iter().any(|it| it.access == access.access))
    }

    /// The checks that the end of the execution decides.
    pub fn checks(&self, machine: &Machine) -> Vec<CheckId> {
        let is_fair_loop =
            |(mark, neglected): &(Mark, BTreeSet<_>)| neglected.is_empty() && !machine.store.differs_from(*mark);
        let starving = self.starving.iter().filter(|(property, is_starving)| {
            *is_starving && !self.is_served_in_loop.contains(property) && self.lasso.as_ref().is_some_and(is_fair_loop)
        });
        self.shown.iter().copied().chain(starving.map(|(index, _)| machine.program.properties[*index].check)).collect()
    }

    pub fn has_shown(&self, machine: &mut Machine, target: Objective) -> bool {
        match target {
            Objective::Check(check) => self.checks(machine).contains(&check) || !machine.misses(check).is_empty(),
            Objective::Race(pair) => self.races().any(|[one, other]| AccessPair(one.1.access, other.1.access) == pair),
            Objective::Deadlock => !machine.waits_for_ever().is_empty(),
            Objective::Lifetime => self.has_expired,
            Objective::LockCycle => !machine.lock_cycles().is_empty(),
        }
    }
}

impl Machine<'_> {
    /// Tries a step of a thread, and keeps of it only what it learns about the inputs.
    pub fn attempt(&mut self, thread: Tid, tracking: Tracking) -> StepResult<()> {
        let spawned = self.spawned.len();
        let result = self.step(thread, tracking);
        if result.is_ok() {
            self.retract();
        }
        self.spawned.truncate(spawned);
        result
    }

    /// The checks that the latest step failed. A step that was not taken failed none.
    pub fn failures(&self, result: StepResult<()>) -> impl Iterator<Item = CheckId> {
        let is_taken = matches!(result, Ok(()) | Err(Halt::Failed(_) | Halt::Expired | Halt::Exited));
        let fatal = if let Err(Halt::Failed(check)) = result { Some(check) } else { None };
        self.step.failed.iter().copied().filter(move |_| is_taken).chain(fatal)
    }

    /// Whether this state violates an `invariant` or `final` property, or satisfies a `reachable` one.
    pub fn shows(&mut self, property: usize, tracking: Tracking) -> bool {
        let is_false = |result| matches!(result, Ok(false) | Err(Halt::Failed(_)));
        match self.program.properties[property].claim {
            Claim::Invariant(_) => is_false(self.claim(property, 0, tracking)),
            Claim::Final(_) => self.running().next().is_none() && is_false(self.claim(property, 0, Tracking::Off)),
            Claim::Reachable(_) => self.claim(property, 0, tracking) == Ok(true),
            Claim::LeadsTo(..) => {
                (0..2).any(|part| matches!(self.claim(property, part, tracking), Err(Halt::Failed(_))))
            }
        }
    }

    /// The value of one condition of a property, if that does not depend on a choice.
    fn surely(&mut self, property: usize, condition: usize) -> Option<bool> {
        let value = |machine: &mut Self| {
            let holds = machine.claim(property, condition, Tracking::Off).ok();
            Some(if machine.choices.count() == 0 { holds } else { None })
        };
        self.search_choices(value).0.flatten()
    }

    /// The choices with which [`Self::shows`] holds, if any. The locations that the property reads are marked as
    /// observed.
    pub fn find_showing(&mut self, property: usize) -> Option<Script> {
        let mark = self.store.mark();
        let random = self.choices.random.take();
        self.choices.rewind_to(&[]);
        let script = loop {
            let script = self.shows(property, Tracking::Property).then(|| self.choices.script());
            self.store.undo(mark);
            if script.is_some() || !self.choices.advance() {
                break script;
            }
        };
        self.choices.random = random;
        script
    }

    /// Attempts by two threads, with the same inputs, that make a pair of accesses race; and whether all were tried.
    pub fn find_race(&mut self, threads: [Tid; 2], pair: AccessPair) -> (Option<[TraceMove; 2]>, bool) {
        let attempt = |machine: &mut Self, thread| {
            let mut player = Player::default();
            player.attempt(machine, thread).ok()?;
            Some((
                player.attempts.pop()?,
                TraceMove { kind: MoveKind::Attempt(thread), script: machine.choices.script() },
            ))
        };
        let mut are_all_whole = true;
        let (found, is_whole) = self.search_choices(|machine| {
            let (one, first) = attempt(machine, threads[0])?;
            let (found, is_whole) = machine.search_choices(|machine| {
                let (other, second) = attempt(machine, threads[1])?;
                let player = Player { attempts: vec![one.clone(), other], ..Player::default() };
                player.has_shown(machine, Objective::Race(pair)).then(|| [first.clone(), second])
            });
            are_all_whole &= is_whole;
            found
        });
        (found, is_whole && are_all_whole)
    }
}
