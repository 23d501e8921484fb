//! Gives the relational engines their turns: how much work each attempt gets, which are skipped, and the facts and covers
//! that they run on.

use batman_domains::DomainKind;

use super::Portfolio;
use super::patience::Prospect;
use super::refinement::{Attempt, RefinementSequence};
use super::stage::{Stage, counted};
use crate::absint::fixpoint::Spent;
use crate::absint::inferred::InferredLocks;
use crate::absint::precision::Precision;
use crate::absint::weak::Cover;
use crate::budget::Budget;
use crate::facts::context_graph::Detail;
use crate::facts::points_to::PointsTo;
use crate::outcome::{Goals, Outcome};
use crate::unknown::UnknownCause;

/// The shares of the product for cooperative threads, which alone shows that their waits end. More delays the rest.
const TURNS_SHARE: u64 = 4;
/// The shares of an attempt with sums, which makes up to three runs. Polyhedra get one, since they often never finish.
const SUMS_SHARE: u64 = 3;
/// The shares of an attempt with segments, which is made only where a check depends on the elements of an array.
const SEGMENTS_SHARE: u64 = 3;
/// The shares of the first level of the pair engine, which gives up early where it cannot help.
pub const PAIRS_SHARE: u64 = 4;

impl Portfolio<'_> {
    /// Makes the attempts of a sequence until one hits its budget. The first attempt of all gets `first_work`.
    pub(super) fn refine(&mut self, sequence: &mut RefinementSequence, first_work: u64, work: u64) {
        while let Some(&attempt) = sequence.front() {
            if self.is_over() {
                return;
            }
            let is_first = self.finished_attempts == 0;
            let share = match attempt.precision {
                precision if precision.tracks_waits => TURNS_SHARE,
                precision if precision.ghosts.sums && precision.domain != DomainKind::Polyhedra => SUMS_SHARE,
                precision if precision.ghosts.segments => SEGMENTS_SHARE,
                precision if precision == Precision::pairs(precision.domain) => PAIRS_SHARE,
                _ => 1,
            };
            let work = if is_first { first_work } else { share * work };
            let Some(work) = self.allowance(attempt, work) else { return sequence.clear() };
            let open = self.results.goals().count();
            if (is_first || self.results.could_gain_from(attempt)) && self.attempt(attempt, work).is_err() {
                self.wasted_work += work;
                return;
            }
            if self.results.goals().count() < open {
                self.wasted_work = 0;
            }
            self.finished_attempts += usize::from(!attempt.precision.relates_pairs && !attempt.precision.ghosts.sums);
            sequence.pop_front();
        }
    }

    /// How much of this work an attempt may do. `None` if refinement has stopped paying.
    fn allowance(&self, attempt: Attempt, work: u64) -> Option<u64> {
        let (goals, patience) = (self.results.goals_for(attempt.engine), self.patience);
        let may_prove_waits = patience.tries_numbers_on_races() && (goals.deadlock || goals.lock_order);
        let has_open_checks = !goals.checks.is_empty() || goals.invariants || goals.needs_premises();
        if patience.keeps_to_numeric_causes() && !(has_open_checks || goals.races || may_prove_waits) {
            tracing::info!(target: "limit", "numbers are not tried: they would not decide what is open");
            return None;
        }
        // The first attempt is the only source of verdicts on the checks of operations, so it is never given up.
        if self.finished_attempts == 0 && (has_open_checks || !patience.keeps_to_numeric_causes()) {
            return Some(work);
        }
        let prospect = if has_open_checks || self.results.has_numeric_races() {
            Prospect::Much
        } else if may_prove_waits && goals.deadlock {
            Prospect::Waits
        } else {
            Prospect::FewRaces
        };
        let left = patience.most_wasted_work(prospect).saturating_sub(self.wasted_work);
        if left == 0 || left < work && self.finished_attempts > 0 {
            tracing::info!(target: "limit", "refinement ends before {attempt}: too much work has decided nothing");
            return None;
        }
        Some(work.min(left))
    }

    /// Whether the graph of the first attempt shows that this attempt cannot finish, or can add nothing.
    fn is_futile(&self, attempt: Attempt) -> bool {
        let Some((_, first)) = self.facts.first() else { return false };
        let graph = &first.context_graph;
        let goals = self.results.goals_for(attempt.engine);
        let adds_nothing = attempt.has_nothing_to_count(graph)
            || attempt.has_nothing_to_sum(first, &goals)
            || attempt.has_no_segments(first, &goals)
            || self.uses_all_engines && attempt.is_outdone_by_product(graph);
        if !adds_nothing && attempt.has_too_many_threads(graph) {
            tracing::info!(target: "limit", "{attempt} is skipped: {} threads are too many", graph.threads.len());
            return true;
        }
        adds_nothing
    }

    /// The index in `facts` of those of this cover with this detail, which are computed when they are first needed.
    fn facts_with(&mut self, cover: usize, detail: Detail) -> Result<usize, Spent> {
        if let Some(index) = self.facts.iter().position(|(known, _)| *known == (cover, detail)) {
            return Ok(index);
        }
        let (program, liveness, settled) = InferredLocks::or(self.inferred_locks(), self.program, self.liveness);
        let stage = Stage::start("facts");
        let covers = self.covers.get_or_init(|| Cover::all(program, liveness, settled, self.stop));
        if self.stop.is_requested() {
            return Err(Spent);
        }
        let (program, liveness) = covers.get(cover).map_or((program, liveness), Cover::parts);
        let facts = PointsTo::new(program, liveness, detail, self.stop).ok_or(Spent)?;
        let graph = &facts.context_graph;
        stage.end(format_args!(
            "{}, {}, {}, {}",
            counted(graph.threads.len(), "thread"),
            counted(graph.frames.len(), "context"),
            counted(graph.points.len(), "point"),
            counted(graph.objects.len(), "object"),
        ));
        self.facts.push(((cover, detail), facts));
        Ok(self.facts.len() - 1)
    }

    fn attempt(&mut self, attempt: Attempt, work: u64) -> Result<(), Spent> {
        if self.is_futile(attempt) {
            tracing::debug!("{attempt} is futile");
            return Ok(());
        }
        let index = self.facts_with(0, attempt.precision.detail)?;
        let (facts, first_facts) = (&self.facts[index].1, &self.facts[0].1);
        if attempt.needs_unrolling() && facts.context_graph.points.len() == first_facts.context_graph.points.len() {
            tracing::debug!("{attempt} has no loop to unroll");
            return Ok(());
        }
        let stage = Stage::start(attempt);
        let goals = self.results.goals_for(attempt.engine);
        let Ok(outcome) = self.run_on_covers(attempt, &goals, work) else {
            stage.end(if self.stop.is_requested() { "stopped" } else { "hit its budget" });
            return Err(Spent);
        };
        if outcome.is_weakened {
            tracing::info!(target: "limit", "{}", UnknownCause::WeakenedRelations);
        }
        self.results.record_attempt(attempt, outcome);
        stage.end_with_progress(&goals, self.results.goals());
        Ok(())
    }

    /// The outcome for the first cover that reaches nothing unsupported, or else for the last.
    fn run_on_covers(&mut self, attempt: Attempt, goals: &Goals, work: u64) -> Result<Outcome, Spent> {
        let mut cover = 0;
        loop {
            let index = self.facts_with(cover, attempt.precision.detail)?;
            let outcome = attempt.run(&self.facts[index].1, goals, Budget::new(self.stop, work))?;
            let cause = outcome.unknown_reason.as_ref().map(|reason| &reason.cause);
            let is_void = matches!(cause, Some(UnknownCause::UnsupportedConstruct { .. }));
            cover += 1;
            if !is_void || cover >= self.covers.get().map_or(0, Vec::len) {
                return Ok(outcome);
            }
        }
    }
}
