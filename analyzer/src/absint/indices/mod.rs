//! The analysis of indices: it proves that threads use different elements of an array, or take its locks in order, for
//! any length and any number of threads.
//!
//! Each thread is run on symbolic paths, from the path of its creator on. Values are polynomials, and a loop is run once
//! for a symbolic iteration. Two accesses are then compared as dependence tests compare two iterations of a loop: see
//! Pugh, "The Omega Test", and Betts et al., "GPUVerify: a Verifier for GPU Kernels".
//!
//! # The argument
//!
//! Whatever a thread does in an execution is on one of its paths, with some values for the symbols. A symbol has one
//! value for each iteration and thread of the scopes that it was made in, so two threads agree on all others.
//!
//! That holds as long as the [`Hypotheses`] do: a read gives what the path last knew to be there, only a holder releases
//! a lock, and a counter keeps to its bounds. Take the first step of an execution that breaks one. All before it is on
//! the paths, and so is the step itself. The review compares every such step with every write of another thread, so it
//! drops that hypothesis, and the run starts again. Verdicts come only from a run whose hypotheses all stay.
//!
//! Besides their offsets, these keep two accesses apart:
//!
//! - The order of creation and joining. A join ends the thread whose handle was put at the address that it was read
//!   from, if nothing can overwrite that handle first.
//! - Locks at equal addresses.
//! - *Claims*. If every write raises a counter from the value that it had, the ranges of two writes do not overlap.
//! - [Slots](slots) with equal marks, which have one holder at a time.
//!
//! Each of those orders by happens-before, or follows from the order in which one location is modified, and any other
//! read may give any value that is ever written. So the proofs also hold with weak memory orders, and need no cover.

mod bits;
mod branch;
mod conditions;
mod evaluate;
mod hypotheses;
mod invariant;
mod locks;
mod loops;
mod memory;
mod outline;
mod pairs;
mod path;
mod polynomial;
mod prover;
mod run;
mod slots;
mod step;
mod threads;
mod trace;
mod verdicts;

use std::collections::BTreeSet;

use batman_frontend::ir::{Op, Scalar};

use super::fixpoint::Spent;
use crate::budget::Budget;
use crate::facts::context_graph::Detail;
use crate::facts::points_to::PointsTo;
use crate::facts::stride::Stride;
use crate::outcome::{Goals, Outcome};
use hypotheses::Hypotheses;
use outline::Outline;
use pairs::Pairs;
use path::Cell;
use prover::Prover;
use run::{Halt, Run};
use slots::Pool;
use trace::Remark;

pub const NO_WRAPPING: &str = "A 64-bit counter whose steps are at most 65,536 grows by less than 2^61 in all.";
/// The graph that it needs, which is that of the first relational attempt.
pub const DETAIL: Detail = Detail { unrolls: false, separate_copies: 1 };
/// How many guesses at a pool of slots are tried. Each costs up to two more analyses.
const MOST_POOLS: usize = 3;

/// What the analysis has decided.
pub struct Conclusion {
    pub outcome: Outcome,
    /// Whether that rests on [`NO_WRAPPING`].
    pub assumes_no_wrapping: bool,
}

/// Whether a created thread writes shared memory or takes a lock at a place that varies, or several creations fill one
/// array with handles.
pub fn applies_to(facts: &PointsTo) -> bool {
    has_varying_places(facts) || has_mixed_handles(facts)
}

fn has_mixed_handles(facts: &PointsTo) -> bool {
    let graph = &facts.context_graph;
    let mut arrays = BTreeSet::new();
    for (point, at) in graph.points.iter().filter(|(_, at)| at.rank.is_in_cycle) {
        if let Op::Spawn { handle: Some(handle), .. } = &graph.node(facts.program, point).op {
            for (array, _) in facts.place(Some(at.frame), handle).into_iter().filter(|(_, it)| it.starts.step() > 0) {
                if !arrays.insert(array) || at.children.len() > 1 {
                    return true;
                }
            }
        }
    }
    false
}

fn has_varying_places(facts: &PointsTo) -> bool {
    let graph = &facts.context_graph;
    let varies = |object, starts: Stride| starts.as_point().is_none() || !facts.is_single(object);
    graph.points.iter().filter(|(point, _)| graph.thread_at(*point) != Outline::MAIN).any(|(point, at)| {
        match &graph.node(facts.program, point).op {
            Op::Lock { lock, .. } => {
                let targets = facts.value(Some(at.frame), &lock.value).addresses;
                targets.len() > 1 || targets.iter().any(|(object, starts)| varies(*object, *starts))
            }
            _ => (facts.footprints()[point].iter())
                .any(|it| it.writes && facts.escapes(it.object) && varies(it.object, it.bytes.starts)),
        }
    })
}

/// `None` if the program has something that the analysis does not follow.
pub fn analyze(facts: &PointsTo, goals: &Goals, budget: Budget) -> Result<Option<Conclusion>, Spent> {
    let Some(outline) = Outline::new(facts) else { return Ok(None) };
    let prover = Prover::new(budget);
    let attempt =
        |bounded, pools| settle(facts, &outline, &prover, goals, Hypotheses::new(facts, &outline, bounded, pools));
    let Some(Settled { mut conclusion, counters, pools: guesses }) = attempt(BTreeSet::new(), Vec::new())? else {
        return Ok(None);
    };
    let open = |Conclusion { outcome: it, .. }: &Conclusion| {
        let waits = [(goals.deadlock, &it.deadlock), (goals.lock_order, &it.lock_order)];
        it.races.len() + goals.checks.len() - it.checks.len()
            + waits.iter().filter(|(is_asked, verdict)| *is_asked && verdict.is_none()).count()
    };
    let mut pools: Vec<Pool> = Vec::new();
    for guess in guesses.into_iter().take(MOST_POOLS).flat_map(Pool::variants) {
        if open(&conclusion) > 0 && !pools.iter().any(|pool| pool.excludes(&guess)) {
            let more = [&pools[..], &[guess]].concat();
            if let Some(better) = attempt(BTreeSet::new(), more.clone())?
                && open(&better.conclusion) < open(&conclusion)
            {
                (conclusion, pools) = (better.conclusion, more);
            }
        }
    }
    if open(&conclusion) > 0
        && !counters.is_empty()
        && let Some(better) = attempt(counters, pools)?
        && open(&better.conclusion) < open(&conclusion)
    {
        conclusion = better.conclusion;
    }
    Ok(Some(conclusion))
}

/// The verdicts of a run whose hypotheses hold, and the further hypotheses that may help.
struct Settled {
    conclusion: Conclusion,
    counters: BTreeSet<Cell>,
    pools: Vec<Pool>,
}

/// Runs the threads until the hypotheses hold. `None` if a step is not followed, or a pool is disturbed or may run out.
fn settle(
    facts: &PointsTo,
    outline: &Outline,
    prover: &Prover,
    goals: &Goals,
    mut hypotheses: Hypotheses,
) -> Result<Option<Settled>, Spent> {
    while !prover.is_spent() {
        let (trace, symbols) = match Run::all_threads(facts, outline, prover, &mut hypotheses) {
            Ok(run) => run,
            Err(Halt::Unsupported) if !prover.is_spent() => return Ok(None),
            Err(_) => continue,
        };
        let (lost_handles, counters) = Default::default();
        let mut pairs = Pairs { facts, trace: &trace, symbols: &symbols, prover, lost_handles, counters };
        pairs.prepare();
        if hypotheses.review(&pairs) {
            let may_run_out = !hypotheses.pools.iter().all(|pool| pool.lasts(&pairs));
            if (may_run_out || trace.remarks.contains(&Remark::DisturbedPool)) && !prover.is_spent() {
                return Ok(None);
            }
            let (outcome, mut counters) = (verdicts::conclude(&pairs, goals), pairs.changed_cells());
            counters.retain(|it| matches!(it.scalar, Scalar::Int { bytes: 2..=8, .. }));
            let conclusion = Conclusion { outcome, assumes_no_wrapping: hypotheses.assumes_bound };
            let settled = Settled { conclusion, counters, pools: Pool::merged(&trace.takes) };
            return if prover.is_spent() { Err(Spent) } else { Ok(Some(settled)) };
        }
    }
    Err(Spent)
}
