//! Picks engines and merges what they find.
//!
//! Engines take turns, with budgets that grow from pass to pass, so that a check which is hard for one engine does
//! not keep the others from theirs.

mod ledger;
mod plan;
mod race_findings;
mod report;

use batman_frontend::ir::Program;

use crate::budget::Budget;
use crate::facts::liveness::Liveness;
use crate::facts::points_to::PointsTo;
use crate::facts::unfolding::Detail;
use crate::fixpoint::Spent;
use crate::precision::Precision;
use crate::{Engine, Options, Report, Stop, modular, product};
use ledger::Ledger;
use plan::{Attempt, Ladder};

/// About 20 ms.
const FIRST_BUDGET: u64 = 2_000_000;
const GROWTH: u64 = 3;
const PASSES: u32 = 16;
/// After these, rough invariants will do, unless a check needs better ones.
const PASSES_FOR_INVARIANTS: u32 = 4;

/// Proves or refutes the checks of a program, until all are decided, no engine can go further, or `stop` says so.
pub fn analyze(program: &Program, options: &Options, stop: &Stop) -> Report {
    let liveness = Liveness::new(program);
    let mut scheduler =
        Scheduler { program, liveness: &liveness, stop, facts: Vec::new(), ledger: Ledger::new(program, options) };
    scheduler.run(options);
    scheduler.ledger.into_report(stop.cause())
}

struct Scheduler<'a> {
    program: &'a Program,
    liveness: &'a Liveness,
    stop: &'a Stop,
    facts: Vec<(Detail, PointsTo<'a>)>,
    ledger: Ledger<'a>,
}

impl<'a> Scheduler<'a> {
    fn run(&mut self, options: &Options) {
        let mut ladders = plan::ladders(options);
        for pass in 0..options.passes.map_or(PASSES, |passes| passes.min(PASSES)) {
            let work = FIRST_BUDGET * GROWTH.pow(pass);
            if pass >= PASSES_FOR_INVARIANTS {
                self.ledger.settle_for_invariants();
            }
            for (index, ladder) in ladders.iter_mut().enumerate() {
                // The other ladders refine what the first one starts, so they wait for its first answer.
                if index == 0 || self.ledger.has_abstract_answer() {
                    self.climb(ladder, work);
                }
            }
            if self.is_over() || ladders.iter().all(Ladder::is_empty) {
                return;
            }
        }
    }

    fn is_over(&self) -> bool {
        self.stop.is_requested() || self.ledger.goals().is_empty()
    }

    /// Makes attempts until one runs out of its budget.
    fn climb(&mut self, ladder: &mut Ladder, work: u64) {
        while let Some(&attempt) = ladder.front().filter(|_| !self.is_over()) {
            let work = if self.ledger.has_abstract_answer() { work } else { work * GROWTH.pow(2) };
            if self.ledger.could_gain_from(attempt) && self.attempt(attempt, work).is_err() {
                return;
            }
            ladder.pop_front();
        }
    }

    fn attempt(&mut self, attempt: Attempt, work: u64) -> Result<(), Spent> {
        let Attempt { engine, precision } = attempt;
        if !self.facts.iter().any(|(detail, _)| *detail == precision.detail) {
            let facts = PointsTo::new(self.program, self.liveness, precision.detail, self.stop).ok_or(Spent)?;
            self.facts.push((precision.detail, facts));
        }
        let (_, facts) =
            self.facts.iter().find(|(detail, _)| *detail == precision.detail).expect("they were just found");
        let plain = &self.facts[0].1.unfolding;
        let is_repeat =
            precision == Precision::unrolled(precision.domain) && facts.unfolding.points.len() == plain.points.len();
        if self.ledger.has_abstract_answer() && (is_repeat || attempt.is_hopeless(plain)) {
            return Ok(());
        }
        let analyze = if engine == Engine::Product { product::analyze } else { modular::analyze };
        let started = std::time::Instant::now();
        let outcome = analyze(facts, precision, &self.ledger.goals_for(engine), Budget { stop: self.stop, work });
        if std::env::var_os("BATMAN_TRACE").is_some() {
            let open = outcome.as_ref().map(|o| {
                (
                    o.checks.values().filter(|v| matches!(v, crate::outcome::Verdict::Unknown(_))).count(),
                    o.races.len(),
                    o.obstacle.as_ref().map(|d| &d.cause),
                )
            });
            eprintln!(
                "{engine:?} {:?} {:?} loc={} locals={} guards={} unroll={} points={} work={work} {:?} {open:?}",
                precision.domain,
                precision.splitting,
                precision.ghosts.locations,
                precision.ghosts.exposes_locals,
                precision.keeps_guards,
                precision.detail.unrolls,
                facts.unfolding.points.len(),
                started.elapsed()
            );
        }
        self.ledger.record_attempt(attempt, outcome?);
        Ok(())
    }
}
