//! Replays the schedule of a report, which may come from an earlier release.

use std::collections::VecDeque;

use batman_frontend::ir::{CheckKind, Int, Op, Program};

use crate::explore::counterexample::names::DisplayNames;
use crate::explore::counterexample::text::{ATTEMPT, CLAIM, LEAPS, LIVES, STEPS, TICK, USUAL, WEAK};
use crate::explore::run::realign::Alignment;
use crate::explore::run::{Fault, Runner};
use crate::explore::simulation::{is_simulated, replay_in};
use crate::facts::liveness::Liveness;
use crate::findings::Schedule;
use crate::interp::execution::choices::Inputs;
use crate::interp::execution::lives::Lives;
use crate::interp::execution::trace::{MoveKind, Player};
use crate::interp::machine::{Halt, Machine, StepResult, World};
use crate::interp::state::store::Mark;
use crate::interp::state::value::Tid;
use crate::interp::vm::Stream;
use crate::interp::weak::WeakMemory;
use crate::wrapping::{WRAPS, wrapping};

/// The work that goes into realigning a schedule. More rescues longer schedules, and delays the refusal of wrong ones.
const REALIGNING_WORK: u64 = 50_000_000;

/// A schedule is not one of this program's.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the schedule does not fit the program at {}", step.map_or("its start".to_owned(), |it| format!("step {}", it + 1)))]
#[non_exhaustive]
pub struct Misfit {
    /// The index of the first entry of the schedule that does not fit. `None` is its start.
    pub step: Option<usize>,
}

/// Replays a schedule, and gives the errors at its end. `print` gets the program's output.
///
/// If the recorded step counts lead to no error, as when a library model has changed since the schedule was made, nearby
/// counts that keep its threads, lines and inputs are tried.
pub fn replay(program: &Program, schedule: &Schedule, print: &mut dyn FnMut(&[u8])) -> Result<Vec<Fault>, Misfit> {
    if is_simulated(schedule) {
        return replay_in(program, schedule, &Default::default(), &mut |stream, bytes| {
            if stream == Stream::Output {
                print(bytes);
            }
        });
    }
    let wrapped = as_scheduled(program, schedule);
    let program = wrapped.as_ref().unwrap_or(program);
    let liveness = Liveness::new(program);
    let mut best = Replayed::new(program, &liveness, schedule, Counting::Exact);
    if !best.shows_fault(schedule) {
        let older = Replayed::new(program, &liveness, schedule, Counting::WithoutMarkers);
        if older.shows_fault(schedule) || best.faults.is_err() && older.faults.is_ok() {
            best = older;
        }
    }
    // The schedule of a `reachable` property fits and ends in no error.
    let is_witness = best.faults.is_ok() && words(schedule).any(|word| word.starts_with(CLAIM));
    if !best.shows_fault(schedule)
        && !is_witness
        && let Some(realigned) = realign(program, &liveness, schedule)
    {
        best = realigned;
    }
    if !best.output.is_empty() {
        print(&best.output);
    }
    best.faults
}

/// Whether a schedule that was made under RC11 ends in an error, step for step, with this program's orders. `given` is
/// the world that the search had.
pub fn fails_under_rc11(program: &Program, schedule: &Schedule, given: &crate::World) -> bool {
    if is_simulated(schedule) {
        return replay_in(program, schedule, given, &mut |_, _| {}).is_ok_and(|faults| !faults.is_empty());
    }
    if !schedule.start_choices.iter().any(|word| word == WEAK) {
        return false;
    }
    let wrapped = as_scheduled(program, schedule);
    let program = wrapped.as_ref().unwrap_or(program);
    Replayed::new(program, &Liveness::new(program), schedule, Counting::Exact).shows_fault(schedule)
}

/// The program with arithmetic that wraps, if the schedule is one of that.
fn as_scheduled(program: &Program, schedule: &Schedule) -> Option<Program> {
    if schedule.start_choices.iter().any(|word| word == WRAPS) { wrapping(program) } else { None }
}

fn realign(program: &Program, liveness: &Liveness, schedule: &Schedule) -> Option<Replayed> {
    let mut pending = VecDeque::from([Alignment::new(false), Alignment::new(true)]);
    let mut work = 0;
    while let Some(mut alignment) = pending.pop_front() {
        let replayed = Replayed::new(program, liveness, schedule, Counting::Realigned(&mut alignment));
        if replayed.shows_fault(schedule) {
            return Some(replayed);
        }
        work += replayed.work;
        if work > REALIGNING_WORK && !pending.front().is_some_and(Alignment::is_first_guess) {
            break;
        }
        // No more are queued than the remaining work can replay.
        if work + pending.len() as u64 * replayed.work < REALIGNING_WORK {
            pending.extend(alignment.refinements());
        }
    }
    None
}

/// How the `steps=N` of a schedule are read.
enum Counting<'a> {
    Exact,
    /// Markers are not counted, as in the first release. See [`Marker`](batman_frontend::ir::Marker).
    WithoutMarkers,
    Realigned(&'a mut Alignment),
}

/// The result of one way to read a schedule.
struct Replayed {
    faults: Result<Vec<Fault>, Misfit>,
    output: Vec<u8>,
    work: u64,
}

impl Replayed {
    fn new(program: &Program, liveness: &Liveness, schedule: &Schedule, counting: Counting) -> Self {
        let world = if schedule.start_choices.iter().any(|word| word == USUAL) { World::Usual } else { World::Any };
        let mut machine = Machine::new(program, liveness, world);
        machine.ticks_singly = !schedule.start_choices.iter().any(|word| word == LEAPS);
        machine.lives = schedule.start_choices.iter().any(|word| word == LIVES).then(|| Lives::new(program, liveness));
        if schedule.start_choices.iter().any(|word| word == WEAK) {
            machine.weak = Some(WeakMemory::new(program));
            // A machine learns from one execution which accesses it must watch for races in the next.
            machine = Self::on(machine, schedule, Counting::Exact).1;
            machine.store.undo(Mark::default());
        }
        Self::on(machine, schedule, counting).0
    }

    fn on<'p>(mut machine: Machine<'p>, schedule: &Schedule, counting: Counting) -> (Self, Machine<'p>) {
        machine.inputs = given_inputs(words(schedule));
        (machine.output, machine.events) = (Some(Vec::new()), Some(Vec::new()));
        let (player, blank) = (Player::new(&mut machine, schedule.loop_start.is_some()), machine.store.mark());
        let mut output = Vec::new();
        let mut print = |bytes: &[u8]| output.extend(bytes);
        let runner = Runner { machine, names: DisplayNames::default(), faults: Vec::new(), print: &mut print };
        let mut replayer = Replayer { runner, player, schedule, counting, blank };
        let faults = replayer.play_schedule().map(|()| replayer.faults());
        let machine = replayer.runner.machine;
        let compiling = 50 * machine.code.instructions.len() as u64;
        let work = machine.work + compiling + 50 * schedule.steps.len() as u64 + 5000;
        (Self { faults, output, work }, machine)
    }

    /// Whether it ends in an error of the sort that the schedule was made for: one with an attempt shows no deadlock.
    fn shows_fault(&self, schedule: &Schedule) -> bool {
        let ends_in_attempt = schedule.steps.last().is_some_and(|step| step.choices.iter().any(|it| it == ATTEMPT));
        let is_expected = |fault: &Fault| !ends_in_attempt || fault.kind != CheckKind::Deadlock;
        self.faults.as_ref().is_ok_and(|faults| faults.iter().any(is_expected))
    }
}

struct Replayer<'p, 'a> {
    runner: Runner<'p, 'a>,
    player: Player,
    schedule: &'a Schedule,
    counting: Counting<'a>,
    /// The mark of the blank state.
    blank: Mark,
}

impl Replayer<'_, '_> {
    fn play_schedule(&mut self) -> Result<(), Misfit> {
        let schedule = self.schedule;
        self.player.play(&mut self.runner.machine, MoveKind::Start, self.blank).map_err(|_| Misfit { step: None })?;
        if !self.player.checks(&self.runner.machine).is_empty() {
            return if schedule.steps.is_empty() { Ok(()) } else { Err(Misfit { step: None }) };
        }
        self.runner.names.name_first_threads(&self.runner.machine);
        self.pass_markers(Tid(0));
        self.play_words(None, &schedule.start_choices).map_err(|_| Misfit { step: None })?;
        for index in 0..=schedule.steps.len() {
            if schedule.loop_start == Some(index) {
                self.player.begin_loop(&mut self.runner.machine);
            }
            if index < schedule.steps.len() {
                self.play_entry(index).map_err(|_| Misfit { step: Some(index) })?;
            }
        }
        Ok(())
    }

    fn play_entry(&mut self, index: usize) -> StepResult<()> {
        let (entries, machine) = (&self.schedule.steps, &mut self.runner.machine);
        let entry = &entries[index];
        let thread = self.runner.names.thread_named(&entry.thread).ok_or(Halt::Misfit)?;
        if let Counting::Realigned(alignment) = &mut self.counting {
            let steps = entry.choices.iter().position(|word| word.starts_with(STEPS));
            let (before, after) = entry.choices.split_at(steps.map_or(0, |at| at + 1));
            if let Some((word, inputs)) = before.split_last() {
                let (kind, recorded) = parse_move(word, Some(thread)).ok_or(Halt::Misfit)?;
                machine.inputs = given_inputs(inputs.iter());
                let count = alignment.count(machine, thread, entries, index, recorded).ok_or(Halt::Misfit)?;
                self.play_move(kind, count)?;
                self.runner.machine.inputs = given_inputs(after.iter());
                return self.play_words(Some(thread), after);
            }
            machine.inputs = given_inputs(after.iter());
        }
        if machine.next_span(thread)?.line != entry.span.line {
            return Err(Halt::Misfit);
        }
        self.play_words(Some(thread), &entry.choices)
    }

    fn play_words(&mut self, thread: Option<Tid>, words: &[String]) -> StepResult<()> {
        for word in words
            .iter()
            .filter(|word| word.parse::<Int>().is_err() && ![LEAPS, LIVES, USUAL, WEAK, WRAPS].contains(&word.as_str()))
        {
            let (kind, times) = parse_move(word, thread).ok_or(Halt::Misfit)?;
            self.play_move(kind, times)?;
        }
        Ok(())
    }

    fn play_move(&mut self, kind: MoveKind, times: u64) -> StepResult<()> {
        for _ in 0..times {
            let started = self.runner.machine.known_threads().len();
            self.player.play(&mut self.runner.machine, kind, self.blank)?;
            self.runner.flush(!matches!(kind, MoveKind::Attempt(_)));
            if let MoveKind::Run(thread, _) = kind {
                for child in self.runner.machine.known_threads().skip(started) {
                    self.pass_markers(child);
                }
                self.pass_markers(thread);
            }
        }
        Ok(())
    }

    /// Where markers are not counted, takes a thread's next steps while they are markers or atomic blocks that start
    /// with one.
    fn pass_markers(&mut self, thread: Tid) {
        if !matches!(self.counting, Counting::WithoutMarkers) {
            return;
        }
        let code = self.runner.machine.code.clone();
        // A loop may have nothing but markers in it.
        for _ in 0..code.instructions.len() {
            let Some((_, pc)) = self.runner.machine.control(thread) else { return };
            let mut first = &code.instructions[pc as usize];
            if matches!(first.source.op, Op::BeginAtomic) {
                first = &code.instructions[first.next.target as usize];
            }
            if first.source.op.marker().is_none() {
                return;
            }
            let is_taken = self.player.play(&mut self.runner.machine, MoveKind::Run(thread, 1), self.blank).is_ok();
            self.runner.flush(is_taken);
            if !is_taken {
                return;
            }
        }
    }

    /// The errors at the end of the schedule.
    fn faults(&mut self) -> Vec<Fault> {
        let runner = &mut self.runner;
        for check in self.player.checks(&runner.machine) {
            runner.fail(check);
        }
        let error = runner.machine.lives.as_mut().and_then(|lives| lives.error.take());
        runner.faults.extend(error.filter(|_| self.player.has_expired).map(|(fault, _)| fault));
        for sides in self.player.races() {
            let accesses = sides.map(|(_, accessed)| &runner.machine.program.accesses[accessed.access]);
            let message = format!("`{}` races with `{}`", accesses[0].name, accesses[1].name);
            for access in accesses {
                runner.faults.push(Fault { kind: CheckKind::Race, span: access.span, message: message.clone() });
            }
        }
        runner.look_for_deadlock();
        std::mem::take(&mut runner.faults)
    }
}

fn words(schedule: &Schedule) -> impl Iterator<Item = &String> {
    schedule.start_choices.iter().chain(schedule.steps.iter().flat_map(|step| &step.choices))
}

fn given_inputs<'a>(words: impl Iterator<Item = &'a String>) -> Inputs {
    Inputs::Given(words.filter_map(|word| word.parse().ok()).collect())
}

/// The move that a keyword of a schedule stands for, and how often it is played.
fn parse_move(word: &str, thread: Option<Tid>) -> Option<(MoveKind, u64)> {
    Some(match (word, word.strip_prefix(STEPS)) {
        (ATTEMPT, _) => (MoveKind::Attempt(thread?), 1),
        (TICK, _) => (MoveKind::Tick, 1),
        (_, Some(steps)) => (MoveKind::Run(thread?, 1), steps.parse().ok()?),
        _ => (MoveKind::Claim(word.strip_prefix(CLAIM)?.parse().ok()?), 1),
    })
}
