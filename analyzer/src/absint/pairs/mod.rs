//! The pair engine: an invariant over shared memory and any two threads, which holds whatever the number of copies.
//!
//! It is the second level of Hoenicke, Majumdar and Podelski, "Thread Modularity at Many Levels" (2017). There a solver
//! of Horn clauses finds the invariant, and here abstract interpretation does.
//!
//! A *view* is what a state shows of shared memory and of two different threads. The claim is that the invariant has
//! every view of every reachable state, in one order of the two threads or the other. It follows by induction from
//! three obligations, which `solve.rs` checks in a pass of its own:
//!
//! 1. The invariant has the views of the first states.
//! 2. It is closed under a step of either thread of a view.
//! 3. It is closed under a step of a third thread. The views of that thread with each of the two are in the invariant
//!    too, so the step starts from the intersection of three views.
//!
//! A copy of `thread p[*]` that does not exist counts as one that has ended, so there always are two threads.

mod deadlock;
mod invariant;
mod packs;
mod partition;
mod properties;
mod restored;
mod rewrite;
mod slots;
mod solve;
mod step;
mod survey;

use std::collections::BTreeSet;

use batman_frontend::ir::{Base, Expr, Place, Program, Storage, Use};

use crate::absint::checks;
use crate::absint::fixpoint::{Meter, Spent};
use crate::absint::layout::Layout;
use crate::absint::precision::Precision;
use crate::absint::transfer::{Awaited, Log};
use crate::budget::Budget;
use crate::facts::liveness::Liveness;
use crate::facts::lockset::Lockset;
use crate::facts::points_to::PointsTo;
use crate::outcome::{Goals, Outcome, UnknownReason, Verdict};
use invariant::Invariant;
use partition::Partition;
use rewrite::Rewritten;
use slots::Slots;
use step::Stepper;
use survey::Survey;

/// Whether the program is a model in which some thread has more than two copies.
pub fn suits(program: &Program) -> bool {
    !program.has_machine_values() && program.threads.values().any(|group| rewrite::has_room(group.copies, 3))
}

/// Whether each step uses only the global elements at its thread's own index, so that no two copies of a thread meet.
pub fn keeps_copies_apart(program: &Program) -> bool {
    let is_own = |place: &Place| match (&place.base, &place.offset) {
        (Base::Variable(variable), _) if program.variables[*variable].storage != Storage::Global => true,
        (_, Expr::Within { value, .. }) => **value == Expr::ThreadIndex,
        (_, offset) => *offset == Expr::ThreadIndex,
    };
    let mut are_apart = program.properties.is_empty();
    for node in program.functions.values().flat_map(|function| function.nodes.values()) {
        node.op.uses(&mut |operand| are_apart &= !matches!(operand, Use::Store(place) if !is_own(place)));
        node.op.walk(&mut |expr| are_apart &= !matches!(expr, Expr::Load(place) if !is_own(place)));
    }
    are_apart
}

/// Decides nothing where the copies neither draw tickets nor look at each other's elements.
pub fn analyze(program: &Program, precision: Precision, goals: &Goals, mut budget: Budget) -> Result<Outcome, Spent> {
    let Some(rewritten) = Rewritten::new(program) else { return Ok(Outcome::default()) };
    let liveness = Liveness::new(&rewritten.program);
    let facts = PointsTo::new(&rewritten.program, &liveness, precision.detail, budget.stop).ok_or(Spent)?;
    let goals = Goals { invariants: false, premises: BTreeSet::new(), ..goals.clone() };
    let layout = Layout::new(&facts, precision.ghosts, &goals, &Lockset::default());
    let Some(slots) = Slots::new(&rewritten, &layout) else { return Ok(Outcome::default()) };
    budget.spend(|meter| {
        let survey = Survey::new(&slots, precision.domain, &goals, meter)?;
        let Some(partition) = Partition::new(&slots, &survey) else {
            return Ok(Outcome::default());
        };
        let stepper = Stepper::new(&slots, survey, partition, precision.domain);
        decide(&stepper, &goals, meter)
    })
}

fn decide(stepper: &Stepper, goals: &Goals, meter: &mut Meter) -> Result<Outcome, Spent> {
    // What a part of the invariant does not prove, the whole will not.
    let is_promising = |part: &Invariant, log: &mut Log, meter: &mut Meter| {
        let outcome = conclude(stepper, part, log, goals, meter)?;
        Ok(!outcome.checks.is_empty() || outcome.deadlock.is_some())
    };
    let Some(invariant) = solve::solve(stepper, is_promising, meter)? else { return Ok(Outcome::default()) };
    let Some(mut log) = solve::verify(stepper, &invariant, meter)? else {
        let flaw = UnknownReason::internal_error("the invariant of pairs of threads is not inductive");
        return Ok(Outcome { unknown_reason: Some(flaw), ..Outcome::default() });
    };
    match checks::unsupported_construct(stepper.slots.layout, &log) {
        Some(reason) => Ok(Outcome { unknown_reason: Some(reason), ..Outcome::default() }),
        None => conclude(stepper, &invariant, &mut log, goals, meter),
    }
}

/// Has only the verdicts that decide, because the reasons for an unknown would speak of the rewritten program.
fn conclude(
    stepper: &Stepper,
    invariant: &Invariant,
    log: &mut Log,
    goals: &Goals,
    meter: &mut Meter,
) -> Result<Outcome, Spent> {
    let (layout, waits) = (stepper.slots.layout, log.waits.clone());
    if goals.deadlock && deadlock::awaits_end(stepper, invariant, log, meter)? {
        log.waits.retain(|wait| wait.awaited != Awaited::Condition);
    }
    let mut outcome = checks::conclude(layout, log, goals);
    log.waits = waits;
    for question in checks::questions(layout.facts.program, goals) {
        let is_possible = properties::is_possible(stepper, invariant, &question, meter)?;
        outcome.checks.insert(question.check, question.verdict(is_possible));
    }
    let is_decided = |verdict: &Verdict| !matches!(verdict, Verdict::Unknown(_));
    outcome.checks.retain(|_, verdict| is_decided(verdict));
    Ok(Outcome {
        deadlock: outcome.deadlock.filter(is_decided),
        lock_order: outcome.lock_order.filter(is_decided),
        ..outcome
    })
}
