//! The portfolio: it picks engines and merges their results.
//!
//! Engines take turns, with budgets that grow from pass to pass, so that a check which is hard for one engine does
//! not keep the others from theirs. The explorer goes on where it stopped. An abstract attempt starts again.

mod attempts;
pub mod audit;
mod closed_forms;
mod deadlock_findings;
mod hand_made;
mod indices;
mod left_out;
mod lifetimes;
mod patience;
mod race_findings;
mod refinement;
mod report;
mod results;
mod searches;
mod simulation;
mod stage;
mod strengthening;

use std::cell::OnceCell;

use batman_frontend::ir::{Assumption, CheckKind, Program};

use crate::absint::inferred::InferredLocks;
use crate::absint::locksets;
use crate::absint::weak::Cover;
use crate::facts::context_graph::Detail;
use crate::facts::liveness::Liveness;
use crate::facts::points_to::PointsTo;
use crate::lifetimes::Interest;
use crate::outcome::Outcome;
use crate::wrapping::{WRAPS, wrapping};
use crate::{Engine, Options, Report, Stop};
use attempts::PAIRS_SHARE;
use patience::Patience;
use refinement::RefinementSequence;
use results::Results;
use searches::Searches;
use simulation::Simulation;
use stage::{Stage, counted};

/// One share of work in the first pass, about 10 ms. More restarts fewer attempts, but delays the easy answers.
const FIRST_BUDGET: u64 = 1_000_000;
/// The factor between the budgets of two passes. More loses less work to restarts, but makes each turn longer, and so
/// a time limit falls less evenly on the engines.
const GROWTH: u64 = 3;
/// The passes of an analysis that nobody stops. The last takes days, and many more would overflow a budget.
const PASSES: u32 = 18;
/// After this many passes, rough invariants will do, and what else may race beside a known race is left open. More
/// gives fuller reports, and slower ones.
const PASSES_FOR_EXTRAS: u32 = 5;
/// The passes for which the attempts with sums wait for the plain level. Fewer wastes them where that level suffices.
const PASSES_BEFORE_SUMS: u32 = 2;
/// The explorer's shares of a pass, where an abstract attempt has one. More finds violations sooner, and proofs later.
const EXPLORER_SHARE: u64 = 3;
/// The simulator's shares where the explorer cannot compute all values, and so the simulator alone gets far. Elsewhere
/// it has one, from the pass `FIRST_SIMULATED_PASS` on, so that the explorer's shorter schedules come first.
const SIMULATOR_SHARE: u64 = 8;
const FIRST_SIMULATED_PASS: u32 = 2;
/// The shares of the first abstract attempt, which clears most checks. More restarts it less often in a large
/// program, but delays the first search.
const FIRST_SHARE: u64 = 20;

/// Proves or refutes the checks of a program, until all are decided, no engine can go further, or `stop` says so.
pub fn analyze(program: &Program, options: &Options, stop: &Stop) -> Report {
    let mut report = analyze_as_written(program, options, stop);
    strengthening::suggest_orders(program, options, stop, analyze_as_written, &mut report);
    report
}

fn analyze_as_written(program: &Program, options: &Options, stop: &Stop) -> Report {
    let omits_overflow = options.kinds.as_ref().is_some_and(|kinds| !kinds.contains(&CheckKind::Overflow));
    let wrapped = if omits_overflow && !options.overflow_ends_execution { wrapping(program) } else { None };
    let Some(wrapped) = wrapped else { return decide(program, options, false, stop) };
    let mut report = decide(&wrapped, options, true, stop);
    for schedule in report.findings.iter_mut().filter_map(|finding| finding.schedule.as_mut()) {
        schedule.start_choices.push(WRAPS.to_owned());
    }
    let text = "Signed arithmetic wraps, and a variable shift count is taken modulo the width.".to_owned();
    report.assumptions.push(Assumption { text, span: None });
    report
}

fn decide(program: &Program, options: &Options, wraps: bool, stop: &Stop) -> Report {
    let liveness = Liveness::new(program);
    let (inferred, covers) = (OnceCell::new(), OnceCell::new());
    let mut portfolio = Portfolio {
        program,
        liveness: &liveness,
        inferred: &inferred,
        covers: &covers,
        stop,
        facts: Vec::new(),
        results: Results::new(program, options),
        explores: options.allows(Engine::Explore),
        uses_all_engines: options.engine.is_none(),
        searches: Searches::new(program, &liveness),
        simulation: Simulation::new(program, options, wraps),
        patience: Patience::new(program, options),
        uses_locksets: options.allows(Engine::Modular) && program.has_machine_values() && !program.takes_turns(),
        locksets: None,
        tries_indices: program.has_machine_values() && !program.takes_turns() && options.allows(Engine::Modular),
        tries_closed_forms: options.allows(Engine::Modular) && options.domain.is_none(),
        assumptions: Vec::new(),
        fruitless_search: 0,
        finished_attempts: 0,
        wasted_work: 0,
    };
    portfolio.run(refinement::sequences(program, options), options.passes.map_or(PASSES, |passes| passes.min(PASSES)));
    let mut report = portfolio.results.into_report(stop.cause());
    report.assumptions.extend(inferred.get().into_iter().flatten().filter_map(|locks| locks.assumption.clone()));
    report.assumptions.append(&mut portfolio.assumptions);
    if let Some(cover) = covers.get().and_then(|covers| covers.last()) {
        cover.annotate(&mut report);
    }
    report
}

struct Portfolio<'a> {
    program: &'a Program,
    liveness: &'a Liveness,
    /// The program with ghost locks for those that it makes by hand, once an engine has needed it.
    inferred: &'a OnceCell<Option<InferredLocks>>,
    /// What the relational engines analyse in place of a program with weak memory orders, once one has needed it.
    covers: &'a OnceCell<Vec<Cover>>,
    stop: &'a Stop,
    /// The facts for each cover and each detail of its context-expanded graph that an attempt has needed, in that order.
    facts: Vec<((usize, Detail), PointsTo<'a>)>,
    results: Results<'a>,
    /// Whether the explorer is allowed, and can still find something.
    explores: bool,
    uses_all_engines: bool,
    searches: Searches<'a>,
    simulation: Simulation<'a>,
    patience: Patience,
    uses_locksets: bool,
    /// What the first tier has found, until it is recorded.
    locksets: Option<Outcome>,
    /// Whether the analysis of indices is still to be made.
    tries_indices: bool,
    /// Whether the analysis by closed forms is still to be made.
    tries_closed_forms: bool,
    /// What proofs have assumed, beyond what the program does.
    assumptions: Vec<Assumption>,
    /// The explorer's work since it last decided something.
    fruitless_search: u64,
    /// How many abstract attempts have finished or were skipped, beside those with pairs or sums.
    finished_attempts: usize,
    /// Work wasted on attempts that hit their budget since an attempt last decided a check.
    wasted_work: u64,
}

impl Portfolio<'_> {
    fn run(&mut self, mut sequences: Vec<RefinementSequence>, passes: u32) {
        self.run_locksets();
        // Only the relational engine notices an unchecked error that hides others. A small program can wait for it.
        if self.patience.keeps_to_numeric_causes() || self.patience.is_large() {
            self.record_locksets();
        }
        if self.patience.is_large() || self.simulation.is_hinted() {
            self.simulate(self.simulation.opening_work());
        }
        for pass in 0..passes {
            let work = FIRST_BUDGET * GROWTH.pow(pass);
            let _span = tracing::debug_span!("pass", pass, work).entered();
            if pass == PASSES_FOR_EXTRAS {
                self.results.give_up_extras();
            }
            self.patience.has_violation = self.results.has_violation();

            let program = self.program;
            let comes_first =
                |sequence: &RefinementSequence| sequence.front().is_some_and(|it| it.comes_first(program));
            if let Some(early) = sequences.iter_mut().find(|sequence| comes_first(sequence)) {
                // It keeps the shares of a first attempt once that has finished, lest its budget shrink.
                self.refine(early, FIRST_SHARE * work, FIRST_SHARE / PAIRS_SHARE * work);
            }
            if let Some(first) = sequences.first_mut() {
                // With no explorer to take turns with, the first attempt would only lose by starting again.
                let share = if self.explores { work } else { FIRST_BUDGET * GROWTH.pow(passes - 1) };
                self.refine(first, FIRST_SHARE * share, work);
            }
            self.record_locksets();
            self.analyze_indices(work);
            // Most errors show early, so in later passes a search that cannot end in a proof gets less.
            let has_full_share = self.searches.may_prove() || pass < PASSES_FOR_EXTRAS - 1;
            self.explore(if has_full_share { EXPLORER_SHARE * work } else { work });
            self.find_closed_forms(work);
            if self.searches.has_met_unknown() || !self.explores || self.patience.is_large() {
                self.simulate(SIMULATOR_SHARE * work);
            } else if pass >= FIRST_SIMULATED_PASS {
                self.simulate(work);
            }
            // The other sequences cost more than the plain level, which is the second attempt, and so wait for it.
            let is_plain_done = self.finished_attempts >= 2 || sequences.first().is_none_or(|first| first.is_empty());
            for sequence in sequences.iter_mut().skip(1).filter(|sequence| !comes_first(sequence)) {
                // Sums build on the rough level, and may cost far less than a plain one that takes this long.
                let has_sums = sequence.front().is_some_and(|attempt| attempt.precision.ghosts.sums);
                let is_overdue = has_sums && pass >= PASSES_BEFORE_SUMS && self.finished_attempts > 0;
                if is_plain_done || is_overdue || self.program.takes_turns() {
                    self.refine(sequence, work, work);
                }
            }
            let are_others_done =
                self.is_over() || !self.explores && sequences.iter().all(RefinementSequence::is_empty);
            if self.stop.is_requested() || are_others_done && !self.simulation.could_gain(&self.results) {
                return;
            }
        }
    }

    fn run_locksets(&mut self) {
        let goals = self.results.goals();
        let has_unlocks = goals.checks.iter().any(|check| self.program.checks[*check].kind == CheckKind::Lock);
        if self.uses_locksets && (goals.races || goals.lock_order || has_unlocks || goals.lifetimes != Interest::None) {
            let stage = Stage::start("modular locksets");
            self.locksets = locksets::analyze(self.program, self.liveness, goals, self.stop);
            stage.end(open_locations(self.locksets.as_ref()));
            self.add_inferred_locksets();
            if let Some(outcome) = &mut self.locksets {
                self.results.record_endings(outcome);
            }
        }
    }

    fn record_locksets(&mut self) {
        let Some(outcome) = self.locksets.take() else { return };
        self.results.record(Engine::Modular, outcome);
        if self.patience.keeps_to_numeric_causes() {
            self.results.set_races_aside(!self.patience.tries_numbers_on_races());
        }
    }

    /// Whether the analysis must end or has nothing left to do. It also publishes the number of open checks.
    fn is_over(&self) -> bool {
        let goals = self.results.goals();
        let waits = goals.deadlock || goals.lock_order;
        self.stop.set_undecided(goals.checks.len() + usize::from(goals.races) + usize::from(waits));
        self.stop.is_requested() || goals.is_empty()
    }

    fn simulate(&mut self, work: u64) {
        self.simulation.advance(&mut self.results, self.stop, work);
    }

    fn explore(&mut self, work: u64) {
        if self.results.goals_for(Engine::Explore).is_empty() {
            self.explores = false;
        } else if self.explores && !self.stop.is_requested() {
            let work = work.min(self.patience.most_fruitless_work().saturating_sub(self.fruitless_search));
            let open = self.results.goals().count();
            self.explores = self.searches.advance(&mut self.results, self.stop, work);
            self.fruitless_search = if self.results.goals().count() < open { 0 } else { self.fruitless_search + work };
            if self.explores && self.fruitless_search >= self.patience.most_fruitless_work() {
                tracing::info!(target: "limit", "the search of states ends: too much work has decided nothing");
                self.explores = false;
            }
        }
    }
}

/// What a stage of the first tier says when it ends.
fn open_locations(outcome: Option<&Outcome>) -> String {
    let locations = outcome.iter().flat_map(|outcome| outcome.locations.iter().flatten());
    let open = locations.clone().filter(|location| !location.suspects.is_empty()).count();
    format!("{}, {open} open", counted(locations.count(), "shared location"))
}
