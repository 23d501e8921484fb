//! The analysis by closed forms: it proves what threads have computed by the time that they are joined, such as that a
//! parallel sum equals the serial one, for arrays of any length.
//!
//! The program is run once, on [terms](crate::smt). Paths are merged where they meet, a loop is replaced by the solutions
//! of its [recurrences], and a thread runs to its end where it is created. A join adds what the thread has changed to
//! the joiner's memory. The solver then decides each check from the guard of its path.
//!
//! # The argument
//!
//! Whatever a thread does in an execution is on one of its paths, with some values for the symbols.
//!
//! - An access that no write of another thread is concurrent with sees the last write that happens before it, which is
//!   what the path has in memory.
//! - Any other access is *contended*. Such a read gives a new symbol. Such a write adds the difference between the new
//!   and the old value to the path's memory. Each change of a scalar is thus counted once, by the thread that makes it,
//!   and differences add up in any order. So once all writers are joined, the sum is the real value.
//! - The old value is another new symbol, unless the thread has read or written the scalar in the same atomic block, or
//!   under a lock that all concurrent writers hold.
//!
//! Which accesses are contended, and which locks protect them, are [`Hypotheses`]. Take the first step of an execution
//! that breaks one. All before it is on the paths, and so is the step itself. The review compares it with every write of
//! another thread, so it drops that hypothesis, and the run starts again. Verdicts come only from a run whose hypotheses
//! all stay.
//!
//! Within a thread:
//!
//! - A probe of a loop is repeated until it changes no slot beyond those that it started with symbols for. It then
//!   stands for every iteration.
//! - Each type of scalar in an object has a memory of its own. The run gives up unless all accesses that it records
//!   agree on which bytes are which scalar. Probes record nothing, since the iteration that follows them covers all.
//! - [Addresses](addresses) are the numbers of a real run. A read through a pointer whose object is not known gives a new
//!   symbol, and at such a write the run gives up.
//!
//! An access outside its object ends an execution, and the run goes on past it. That adds paths and loses none.

mod addresses;
mod arrays;
mod counts;
mod evaluate;
mod hypotheses;
mod loops;
mod memory;
mod outline;
mod recurrences;
mod run;
mod series;
mod state;
mod step;
mod threads;

use std::collections::BTreeMap;

use batman_frontend::ir::{CheckKind, Op, Program};

use super::fixpoint::Spent;
use super::layout::refused_steps;
use crate::budget::Budget;
use crate::facts::liveness::Liveness;
use crate::facts::points_to::PointsTo;
use crate::outcome::{Goals, Outcome, Verdict};
use crate::smt::{self, Terms};
use hypotheses::Hypotheses;
use run::{Halt, Obligation, Run};

/// The kinds that it proves. Each check of them is an `Assert`, a `Within` or a `NonZero`.
pub const KINDS: [CheckKind; 3] = [CheckKind::Assert, CheckKind::Overflow, CheckKind::Division];

/// Whether the program is C with sequentially consistent memory, and has no step whose meaning is not modelled.
pub fn applies_to(program: &Program, facts: &PointsTo) -> bool {
    program.starts_single_threaded()
        && !program.takes_turns()
        && !program.atomics.is_weak()
        && refused_steps(facts).is_empty()
}

/// The checks that it has proved, and whether more work could prove more.
pub fn analyze(program: &Program, liveness: &Liveness, goals: &Goals, budget: Budget) -> (Outcome, Result<(), Spent>) {
    let (mut terms, mut hypotheses) = (Terms::new(budget), Hypotheses::default());
    let outcome = loop {
        let mut run = Run::new(program, liveness, goals, &hypotheses, &mut terms);
        if let Err(halt) = run.program() {
            if let Halt::Unsupported(what) = halt {
                tracing::debug!("closed forms do not follow {what}");
            }
            break Outcome::default();
        }
        let (events, obligations) = (run.events, run.obligations);
        if hypotheses.review(&events, &mut terms) {
            break conclude(program, goals, obligations, &mut terms);
        }
    };
    (outcome, if terms.is_spent() { Err(Spent) } else { Ok(()) })
}

fn conclude(program: &Program, goals: &Goals, obligations: Vec<Obligation>, terms: &mut Terms) -> Outcome {
    let mut by_check: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for node in program.functions.values().flat_map(|function| function.nodes.values()) {
        if let Op::Assert(_, check) = node.op
            && program.checks[check].kind == CheckKind::Assert
            && goals.checks.contains(&check)
        {
            by_check.entry(check).or_default();
        }
    }
    obligations.into_iter().for_each(|it| by_check.entry(it.check).or_default().push(it));
    let mut outcome = Outcome::default();
    // Assertions go first, because the work may run out, and they are what the other engines leave open.
    let (assertions, rest): (Vec<_>, Vec<_>) =
        by_check.into_iter().partition(|(check, _)| program.checks[*check].kind == CheckKind::Assert);
    for (check, obligations) in assertions.into_iter().chain(rest) {
        if obligations.iter().all(|it| smt::refutes(terms, &it.failure, u64::MAX)) {
            let reachable = obligations.iter().any(|it| it.can_pass);
            outcome.checks.insert(check, Verdict::Proved { reachable, schedule: None });
        }
    }
    outcome
}
