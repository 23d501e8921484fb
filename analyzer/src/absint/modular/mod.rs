//! The thread-modular engine, which is rely-guarantee reasoning by abstract interpretation. Each thread is analysed
//! against its *rely*, the guarantees of the others, until no guarantee grows.
//!
//! After Monat and Miné, "Precise Thread-Modular Abstract Interpretation of Concurrent Programs Using Relational
//! Interference Abstractions". Here there is an interference for each step instead of one for each thread, threads can
//! be created and joined, and the copies of a thread are analysed once. Lock invariants are those of Miné, "Relational
//! Thread-Modular Static Value Analysis by Abstract Interpretation".

mod context;
mod describe;
mod interference_map;
mod packing;
mod properties;
mod rely;
mod rounds;
mod sections;
mod stabilise;
mod stepper;
mod sums;
mod sweeps;
mod thread;
mod verify;

use crate::absint::checks::{self, Trusting};
use crate::absint::fixpoint::{Spent, Splitting};
use crate::absint::layout::{Ghosts, Layout};
use crate::absint::precision::Precision;
use crate::absint::sums::{SumLog, Totals};
use crate::budget::Budget;
use crate::facts::lockset::Lockset;
use crate::facts::points_to::PointsTo;
use crate::outcome::{Goals, Outcome, UnknownReason};
pub use context::MOST_OF_NARROW;
use context::ModularContext;
use rounds::Fixpoint;

/// The most runs of one attempt, each of which may use the sums that the one before has proved. A semaphore takes two
/// before its posts are known never to saturate.
const MOST_RUNS: usize = 3;

pub fn analyze(facts: &PointsTo, precision: Precision, goals: &Goals, budget: Budget) -> Result<Outcome, Spent> {
    checks::until_trust_holds(|untrusted| analyze_trusting(facts, precision, goals, untrusted, budget))
}

fn analyze_trusting(
    facts: &PointsTo,
    precision: Precision,
    goals: &Goals,
    untrusted: &Lockset,
    mut budget: Budget,
) -> Result<Trusting, Spent> {
    let loads = precision.keeps_guards && goals.has_value_checks(facts.program);
    let mut layout = Layout::new(facts, Ghosts { loads, ..precision.ghosts }, goals, untrusted);
    let mut runs = 0;
    loop {
        let mut learnt = None;
        let outcome = run(&layout, precision, goals, &mut budget, &mut learnt)?;
        runs += 1;
        let goes_on = runs < MOST_RUNS && outcome.as_ref().is_ok_and(|outcome| outcome.leaves_open(goals));
        if !goes_on || !learnt.is_some_and(|(totals, log)| layout.learn(totals, &log)) {
            return Ok(outcome);
        }
    }
}

/// Solves, verifies and concludes. The sums that the run proves are left in `learnt`.
fn run(
    layout: &Layout,
    precision: Precision,
    goals: &Goals,
    budget: &mut Budget,
    learnt: &mut Option<(Totals, SumLog)>,
) -> Result<Trusting, Spent> {
    let mut context = ModularContext::new(layout, precision, goals);
    if precision.splitting == Splitting::Control {
        context.split_by(&[]);
    } else if precision.splitting > Splitting::None {
        let coarse = ModularContext::new(layout, precision.coarse(), goals);
        let logs = Fixpoint::solve(&coarse, budget)?.verify(budget)?;
        context.split_by(&logs.unwrap_or_default());
    }
    let mut fixpoint = Fixpoint::solve(&context, budget)?;
    let logs = match fixpoint.verify(budget)? {
        Ok(logs) => logs,
        Err(flaw) => {
            return Ok(Ok(Outcome {
                unknown_reason: Some(UnknownReason::internal_error(&flaw)),
                ..Outcome::default()
            }));
        }
    };
    let mut log = crate::absint::transfer::Log::default();
    for more in logs {
        log.append(more);
    }
    if let Err(locks) = checks::review_unlocks(layout, &mut log) {
        return Ok(Err(locks));
    }
    let outcome = budget.spend(|meter| {
        let totals = fixpoint.totals(&mut log.sums, meter)?;
        if precision.ghosts.queues && goals.deadlock {
            checks::rule_out_waits(layout, &mut log, totals.as_ref(), meter)?;
        }
        let mut outcome = checks::conclude(layout, &log, goals);
        outcome.premises = checks::premises(layout, &log, goals);
        if goals.races {
            checks::find_races(layout, &log, totals.as_ref(), goals, &mut outcome, meter)?;
        }
        // Sums hold up to the first unsupported step, so the next run may use them to show that there is none.
        *learnt = totals.map(|totals| (totals, std::mem::take(&mut log.sums)));
        if let Some(unknown_reason) = checks::unsupported_construct(layout, &log) {
            return Ok(outcome.into_suspects(unknown_reason));
        }
        fixpoint.check_properties(goals, &mut outcome, meter)?;
        outcome.invariants = goals.invariants.then(|| fixpoint.describe());
        Ok(outcome)
    })?;
    Ok(Ok(Outcome { is_weakened: budget.has_weakened, ..outcome }))
}
