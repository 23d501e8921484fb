//! One seeded execution, and the errors that it runs into.

pub mod random_scheduler;
pub mod realign;
mod replay;

use batman_frontend::ir::{CheckId, CheckKind, Program, Span};

use crate::explore::counterexample::names::DisplayNames;
use crate::explore::run::random_scheduler::RandomScheduler;
pub use crate::explore::run::replay::{Misfit, fails_under_rc11, replay};
use crate::facts::liveness::Liveness;
use crate::interp::execution::choices::{Inputs, Random};
use crate::interp::execution::tracking::Tracking;
use crate::interp::machine::{Halt, Machine, Seeded, World};
use crate::interp::state::value::Tid;

/// An error that an execution has run into.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The kind of check that failed.
    pub kind: CheckKind,
    /// Where it failed.
    pub span: Span,
    /// What should have held, or for a race or a deadlock, what went wrong.
    pub message: String,
}

/// Why a seeded execution is over.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// The program exited, or all its threads ended or have no more work.
    Finished,
    /// It stopped at the last of its faults.
    Faulted,
    /// It took as many steps as it was allowed.
    OutOfSteps,
    /// No thread can move, and one is at a false `assume`; or no first state was found.
    Assumed,
    /// The next step depends on something that is not modelled.
    Unfollowed {
        /// What is not modelled, in words.
        what: String,
        /// Where the step is.
        span: Span,
    },
    /// No thread can move until a client or a signal comes from outside.
    Idle,
    /// The program wants more memory than it is allowed.
    OutOfMemory,
}

/// What a seeded execution did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// The errors of the execution, in the order in which they happened.
    pub faults: Vec<Fault>,
    /// Why it went no further.
    pub ending: Ending,
}

/// Executes at most `steps` steps of a schedule that depends on the seed alone. `print` gets the program's output.
pub fn run(program: &Program, seed: u64, steps: u64, print: &mut dyn FnMut(&[u8])) -> Run {
    let mut machine = Machine::new(program, &Liveness::new(program), World::Usual);
    let mut random = Random(seed);
    (machine.choices.random, machine.output) = (Some(Random(!seed)), Some(Vec::new()));
    machine.seeded = Some(Seeded::default());
    let mut runner = Runner { machine, names: DisplayNames::default(), faults: Vec::new(), print };
    let ending = runner.start(&mut random).unwrap_or_else(|| runner.run(&mut random, steps));
    Run { faults: runner.faults, ending }
}

pub struct Runner<'p, 'a> {
    pub machine: Machine<'p>,
    pub names: DisplayNames,
    pub faults: Vec<Fault>,
    pub print: &'a mut dyn FnMut(&[u8]),
}

impl Runner<'_, '_> {
    pub fn fail(&mut self, check: CheckId) {
        let check = &self.machine.program.checks[check];
        let fault = Fault { kind: check.kind, span: check.span, message: check.message.clone() };
        if check.kind != CheckKind::Reachable && !self.faults.contains(&fault) {
            self.faults.push(fault);
        }
    }

    pub fn look_for_deadlock(&mut self) -> bool {
        let waits = self.machine.waits_for_ever();
        if waits.is_empty() {
            return false;
        }
        for (check, _) in self.machine.program.event_checks() {
            if !self.machine.misses(check).is_empty() {
                self.fail(check);
            }
        }
        for (thread, wait) in &waits {
            let note = self.names.describe_wait(&self.machine, *thread, *wait);
            self.faults.push(Fault { kind: CheckKind::Deadlock, span: note.span, message: note.message });
        }
        true
    }

    /// Takes the events of the latest step, and prints its output if it was taken.
    pub fn flush(&mut self, is_taken: bool) {
        self.names.take_events(&mut self.machine, is_taken);
        let output = self.machine.output.replace(Vec::new()).unwrap_or_default();
        if is_taken && !output.is_empty() {
            (self.print)(&output);
        }
    }

    /// Looks for an initial state. Inputs stay lazy until one is found, so that `initial` is solved and not guessed.
    /// Gives the ending if there is none to run from.
    fn start(&mut self, random: &mut Random) -> Option<Ending> {
        let (blank, mut ending) = (self.machine.store.mark(), Some(Ending::Assumed));
        for _ in 0..1000 {
            self.machine.store.undo(blank);
            self.machine.choices.rewind_to(&[]);
            ending = match self.machine.start() {
                Ok(()) => None,
                Err(Halt::Failed(check)) => {
                    self.fail(check);
                    Some(Ending::Faulted)
                }
                Err(_) => continue,
            };
            break;
        }
        self.machine.inputs = Inputs::Drawn(Random(random.below(usize::MAX) as u64));
        self.names.name_first_threads(&self.machine);
        self.flush(true);
        ending
    }

    fn run(&mut self, random: &mut Random, steps: u64) -> Ending {
        let (first, mut scheduler) = (self.machine.store.mark(), RandomScheduler::default());
        scheduler.add(self.machine.running());
        for _ in 0..steps {
            self.machine.store.compact_since(first);
            self.machine.spawned.clear();
            self.check_properties();
            match scheduler.offer_step(random, |thread| self.try_step(thread)) {
                Some((_, Err(ending))) => return ending,
                Some((thread, Ok(()))) if self.machine.control(thread).is_none() => scheduler.remove_latest(),
                Some(_) => {
                    scheduler.rest_latest(self.machine.seeded.replace(Seeded::default()).unwrap_or_default().sleep)
                }
                None if scheduler.wake_first() => {}
                None if self.look_for_deadlock() => return Ending::Faulted,
                None => {
                    let enabledness = self.machine.enabledness();
                    if !enabledness.can_move && self.machine.tick().is_err() {
                        return if enabledness.assumes { Ending::Assumed } else { Ending::Finished };
                    }
                    self.machine.spawned.clear();
                }
            }
            scheduler.add(self.machine.spawned.drain(..));
        }
        Ending::OutOfSteps
    }

    fn check_properties(&mut self) {
        for (index, property) in self.machine.program.properties.iter().enumerate() {
            self.machine.choices.rewind_to(&[]);
            if self.machine.shows(index, Tracking::Off) {
                self.fail(property.check);
            }
        }
    }

    /// Takes a step of a thread, or gives `None` if it cannot move. No wait ends spuriously.
    fn try_step(&mut self, thread: Tid) -> Option<Result<(), Ending>> {
        let (before, span) = (self.machine.store.mark(), self.machine.next_span(thread).ok()?);
        self.machine.choices.rewind_to(&[]);
        self.machine.spawned.clear();
        let result = self.machine.step(thread, Tracking::Off);
        let is_taken =
            !self.machine.step.is_spurious && !matches!(result, Err(Halt::Blocked | Halt::Assumed | Halt::Asleep));
        self.flush(is_taken);
        if !is_taken {
            if result.is_ok() {
                self.machine.store.undo(before);
            }
            return None;
        }
        for check in self.machine.failures(result).collect::<Vec<_>>() {
            self.fail(check);
        }
        Some(result.map_err(|halt| match halt {
            Halt::Exited => Ending::Finished,
            Halt::Unmodelled(cause) => {
                Ending::Unfollowed { what: self.machine.store.values.describe(cause).to_owned(), span }
            }
            _ => Ending::Faulted,
        }))
    }
}
