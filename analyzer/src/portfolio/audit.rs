//! Single attempts and searches, for the soundness test. In a whole analysis one engine's answer hides the others'.

use batman_frontend::ir::{CheckKind, Program};

use super::refinement::{Attempt, all_attempts};
use super::results::Results;
use crate::absint::inferred::{InferredLocks, Subject};
use crate::absint::weak::Cover;
use crate::absint::{closed_forms, indices, locksets};
use crate::budget::Budget;
use crate::explore::Explorer;
use crate::facts::liveness::Liveness;
use crate::facts::points_to::PointsTo;
use crate::interp::machine::World;
use crate::{Engine, Options, Report, Stop};

/// Makes by itself each attempt for whose name `choose` gives options. One that takes more than `work` has no report.
pub fn attempt_each(
    program: &Program,
    work: u64,
    mut choose: impl FnMut(&str) -> Option<Options>,
) -> Vec<(String, Option<Report>)> {
    let (liveness, stop) = (Liveness::new(program), Stop::default());
    let inferred = Subject::new(program, &liveness).and_then(|subject| InferredLocks::new(&subject, &stop));
    let report = |attempt: Attempt, options: Options| {
        let inferred = inferred.as_ref().filter(|_| !options.invariants);
        let (locked, liveness, settled) = InferredLocks::or(inferred, program, &liveness);
        let covers = Cover::all(locked, liveness, settled, &stop);
        let subjects =
            if covers.is_empty() { vec![(locked, liveness)] } else { covers.iter().map(Cover::parts).collect() };
        let mut results = Results::new(program, &options);
        for (analysed, liveness) in &subjects {
            let facts = PointsTo::new(analysed, liveness, attempt.precision.detail, &stop)?;
            let outcome = attempt.run(&facts, results.goals(), Budget::new(&stop, work)).ok()?;
            results.record_attempt(attempt, outcome);
        }
        Some(results.into_report(None))
    };
    let mut reports = Vec::new();
    for attempt in all_attempts() {
        let name = attempt.to_string();
        if let Some(options) = choose(&name) {
            reports.push((name, report(attempt, options)));
        }
    }
    reports
}

/// What the tier with no numbers alone decides, of the usual kinds and `lock-order`. `None` if it is not for this program.
pub fn first_tier(program: &Program) -> Option<Report> {
    if !program.has_machine_values() || program.takes_turns() {
        return None;
    }
    let mut results = with_lock_order(program);
    let (liveness, stop) = (Liveness::new(program), Stop::default());
    let mut outcome = locksets::analyze(program, &liveness, results.goals(), &stop)?;
    if let Some(inferred) = Subject::new(program, &liveness).and_then(|it| InferredLocks::new(&it, &stop)) {
        inferred.improve(&mut outcome, results.goals(), &stop);
    }
    results.record(Engine::Modular, outcome);
    Some(results.into_report(None))
}

/// What the analysis of indices alone decides of those kinds. `None` if it does not apply, or takes more than `work`.
pub fn indices(program: &Program, work: u64) -> Option<Report> {
    let (liveness, stop, mut results) = (Liveness::new(program), Stop::default(), with_lock_order(program));
    let facts = PointsTo::new(program, &liveness, indices::DETAIL, &stop)?;
    let conclusion = indices::analyze(&facts, results.goals(), Budget::new(&stop, work)).ok()??;
    results.record_proofs(conclusion.outcome);
    Some(results.into_report(None))
}

/// What the analysis by closed forms alone proves with this much work. `None` if it does not apply.
pub fn closed_forms(program: &Program, work: u64) -> Option<Report> {
    let (liveness, stop, mut results) = (Liveness::new(program), Stop::default(), with_lock_order(program));
    let facts = PointsTo::new(program, &liveness, indices::DETAIL, &stop)?;
    if !closed_forms::applies_to(program, &facts) {
        return None;
    }
    let (outcome, _) = closed_forms::analyze(program, &liveness, results.goals(), Budget::new(&stop, work));
    results.record_proofs(outcome);
    Some(results.into_report(None))
}

fn with_lock_order(program: &Program) -> Results<'_> {
    let mut results = Results::new(program, &Options::default());
    results.kinds.push(CheckKind::LockOrder);
    results.update_goals();
    results
}

/// What the explorer alone finds with this much work, of the usual kinds and `lock-order`.
pub fn search(program: &Program, work: u64, reduces: bool) -> Report {
    let explorer = Explorer::new(program, &Liveness::new(program), World::Any);
    let mut explorer = if reduces { explorer } else { explorer.without_reductions() };
    let mut results = with_lock_order(program);
    let outcome = explorer.advance(results.goals(), Budget::new(&Stop::default(), work));
    results.record(Engine::Explore, outcome);
    results.into_report(None)
}
