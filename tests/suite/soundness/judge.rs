//! Runs every engine on one program, and holds each against the concrete executions.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use batman_analyzer::audit::{attempt_each, closed_forms, first_tier, search};
use batman_analyzer::{Fault, Finding, Options, Report, RunOptions, Status, Stop, analyze, replay, simulate};
use batman_frontend::ir::{CheckKind, Program, Span};
use batman_tests::configuration::Configuration;

use super::formula::Formula;
use super::observation::{Observations, Stand};

const SEARCH_WORK: u64 = 300_000;
const ATTEMPT_WORK: u64 = 400_000;
/// Each program gets one attempt in so many, by turns. More programs find more than all attempts on a few.
const ROTATION: u64 = 8;
/// A whole analysis costs as much as all the rest, so only one program in so many gets it.
const WHOLE_ANALYSES: u64 = 61;

/// How many schedules of a C program the simulator runs, and for how many steps each.
const SIMULATED_RUNS: u64 = 12;
const SIMULATED_STEPS: u64 = 20_000;

pub const FIRST_TIER: &str = "modular locksets";

#[derive(Clone, Debug)]
pub struct Flaw {
    culprit: String,
    deed: &'static str,
    detail: String,
}

/// How often each thing was tested.
#[derive(Default)]
pub struct Tally(BTreeMap<String, usize>);

pub fn judge(program: &Program, seed: u64) -> Result<Tally, Flaw> {
    let (seen, mut tally) = (Observations::of(program), Tally::default());
    let (reduced, full) = (search(program, SEARCH_WORK, true), search(program, SEARCH_WORK, false));
    tally.count("programs", 1);
    tally.count("states", seen.states);
    tally.count("programs that both searches decide", usize::from([&reduced, &full].iter().all(|it| is_decided(it))));

    let (mut rng, mut turns) = (fastrand::Rng::with_seed(seed), seed..);
    let mut attempts = attempt_each(program, ATTEMPT_WORK, |_| {
        // What is asked for decides the slice and the reductions, so each way needs testing.
        let mut options = Options::default();
        match rng.u8(..5) {
            0 | 1 => options.invariants = true,
            2 | 3 => options.kinds = rng.choice(&full.findings).map(|finding| vec![CheckKind::Assert, finding.kind]),
            _ => {}
        }
        turns.next()?.is_multiple_of(ROTATION).then_some(options)
    });
    attempts.push((FIRST_TIER.to_owned(), first_tier(program)));
    attempts
        .extend(closed_forms(program, ATTEMPT_WORK).map(|report| ("modular closed-forms".to_owned(), Some(report))));
    let whole = seed
        .is_multiple_of(WHOLE_ANALYSES)
        .then(|| analyze(program, &Configuration::AUTO.options(1), &Stop::default()));
    let faults = simulated_faults(program);
    tally.count(SIMULATED, faults.len());
    let oracles = [("the reduced search", &reduced), ("the full search", &full)];
    let finished = attempts.iter().filter_map(|(name, report)| Some((name.as_str(), report.as_ref()?)));
    for (name, report) in oracles.into_iter().chain(finished).chain(whole.iter().map(|it| ("the whole analysis", it))) {
        if let Some(error) = report.internal_errors.first() {
            return Err(Flaw::new(name, "has an internal error", error));
        }
        tally.count(REPLAYED, replay_all(program, name, report)?);
        tally.count(CHECKED, check_invariants(name, report, &seen)?);
        for (_, oracle) in oracles {
            never_proves_what_fails(name, report, oracle)?;
            never_refutes_what_holds(name, report, oracle)?;
        }
        never_proves_what_a_run_fails(name, report, &faults)?;
        tally.count(&format!("runs of {name}"), 1);
    }
    for finding in &full.findings {
        let reports = attempts.iter().filter_map(|(_, report)| report.as_ref());
        let is_proved = finding.span.is_some() && reports.into_iter().any(|report| clears(report, finding));
        tally.count(PROVED, usize::from(is_proved && finding.reachable && finding.kind == CheckKind::Assert));
        tally.count(&format!("violated {}", finding.kind.name()), usize::from(finding.status == Status::Violated));
    }
    Ok(tally)
}

/// The simulator shares no model with the engines that prove, so it judges the models too.
pub fn simulated_faults(program: &Program) -> Vec<Fault> {
    let mut faults = Vec::new();
    for seed in (0..SIMULATED_RUNS).filter(|_| program.has_machine_values()) {
        let mut options = RunOptions::default();
        (options.seed, options.steps) = (seed, Some(SIMULATED_STEPS));
        for fault in simulate(program, &options, &mut |_, _| {}).faults {
            if !faults.contains(&fault) {
                faults.push(fault);
            }
        }
    }
    faults
}

pub fn never_proves_what_a_run_fails(name: &str, report: &Report, faults: &[Fault]) -> Result<(), Flaw> {
    for fault in faults {
        let is_about =
            |it: &&Finding| it.kind == fault.kind && (it.kind == CheckKind::Deadlock || it.span == Some(fault.span));
        let mut findings = report.findings.iter().filter(is_about).peekable();
        if findings.peek().is_some() && findings.all(|finding| finding.status == Status::Proved) {
            let detail = format!("{} at line {}: {}", fault.kind.name(), fault.span.line, fault.message);
            return Err(Flaw::new(name, "proves what a simulated run fails", detail));
        }
    }
    Ok(())
}

fn is_decided(report: &Report) -> bool {
    report.findings.iter().all(|finding| finding.status != Status::Unknown)
}

pub fn violations(report: &Report) -> impl Iterator<Item = &Finding> {
    report.findings.iter().filter(|finding| finding.status == Status::Violated)
}

pub fn never_proves_what_fails(name: &str, report: &Report, oracle: &Report) -> Result<(), Flaw> {
    let wrong = violations(oracle).find(|finding| clears(report, finding));
    wrong.map_or(Ok(()), |finding| Err(Flaw::new(name, "proves what a search refutes", describe(finding))))
}

fn never_refutes_what_holds(name: &str, report: &Report, oracle: &Report) -> Result<(), Flaw> {
    let wrong = violations(report).find(|finding| clears(oracle, finding));
    wrong.map_or(Ok(()), |finding| Err(Flaw::new(name, "refutes what a search proves", describe(finding))))
}

fn places(finding: &Finding) -> impl Iterator<Item = Span> {
    finding.span.into_iter().chain(finding.related.iter().map(|note| note.span))
}

/// Whether the report proves the check that another's finding is about. Of a race, one cleared access is enough.
fn clears(report: &Report, finding: &Finding) -> bool {
    let mut open = report.findings.iter().filter(|it| it.kind == finding.kind && it.status != Status::Proved);
    match finding.kind {
        _ if report.findings.iter().all(|it| it.kind != finding.kind) => false,
        CheckKind::Deadlock | CheckKind::LockOrder => open.next().is_none(),
        CheckKind::Race => places(finding)
            .any(|access| !open.clone().any(|it| it.span.is_none() || places(it).any(|span| span == access))),
        _ => !open.any(|it| it.span == finding.span && it.message == finding.message),
    }
}

fn describe(finding: &Finding) -> String {
    let lines: Vec<u32> = places(finding).map(|span| span.line).collect();
    format!("{} at lines {lines:?}: {}", finding.kind.name(), finding.message)
}

/// Tells how many schedules there are.
fn replay_all(program: &Program, name: &str, report: &Report) -> Result<usize, Flaw> {
    let shown = report.findings.iter().filter(|finding| match finding.kind {
        CheckKind::Reachable => finding.schedule.is_some(),
        _ => finding.status == Status::Violated,
    });
    for finding in shown.clone() {
        let faults = finding.schedule.as_ref().and_then(|schedule| replay(program, schedule, &mut |_| {}).ok());
        // A run tells of a cycle of locks as of any other deadlock.
        let kind = if finding.kind.is_about_waits() { CheckKind::Deadlock } else { finding.kind };
        let is_there = faults.is_some_and(|faults| {
            finding.kind == CheckKind::Reachable
                || faults.iter().any(|fault| fault.kind == kind && Some(fault.span) == finding.span)
        });
        if !is_there {
            return Err(Flaw::new(name, "has no schedule that replays", describe(finding)));
        }
    }
    Ok(shown.count())
}

/// Tells how many states of threads were tested.
fn check_invariants(name: &str, report: &Report, seen: &Observations) -> Result<usize, Flaw> {
    let mut tested = 0;
    for (Stand { span, thread }, sightings) in &seen.at {
        // Which of an engine's threads a C thread is cannot be told from outside, so it may be any.
        let can_be = |other: &str| {
            thread.as_ref().is_none_or(|(name, copy)| other == name || other == format!("{name}[{copy}]"))
        };
        let here = report.invariants.iter().filter(|it| it.span == *span && can_be(&it.thread));
        let formulas: Vec<Formula> = here.clone().map(|it| Formula::parse(&it.holds, sightings)).collect();
        let mut rows = sightings.rows.iter().filter(|_| !formulas.is_empty()).inspect(|_| tested += 1);
        if let Some(row) = rows.find(|row| !formulas.iter().any(|formula| formula.admits(row))) {
            let known = sightings.names.iter().zip(row).filter_map(|(name, value)| Some((name, (*value)?)));
            let (state, holds) = (BTreeMap::from_iter(known), Vec::from_iter(here.map(|it| &it.holds)));
            let detail = format!("at line {}, {thread:?} has {state:?}, which is outside {holds:?}", span.line);
            return Err(Flaw::new(name, "misses a state", detail));
        }
    }
    Ok(tested)
}

impl Flaw {
    pub fn new(culprit: &str, deed: &'static str, detail: impl Display) -> Self {
        Self { culprit: culprit.to_owned(), deed, detail: detail.to_string() }
    }

    pub fn is_like(&self, other: &Self) -> bool {
        self.deed == other.deed
    }
}

impl Display for Flaw {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {}: {}", self.culprit, self.deed, self.detail)
    }
}

const REPLAYED: &str = "schedules replayed";
const SIMULATED: &str = "errors in simulated runs";
const CHECKED: &str = "states of threads held against invariants";
const PROVED: &str = "assertions reached, and proved by some attempt";

impl Tally {
    fn count(&mut self, what: &str, times: usize) {
        if times > 0 {
            *self.0.entry(what.to_owned()).or_default() += times;
        }
    }

    pub fn add(&mut self, other: Self) {
        other.0.iter().for_each(|(what, times)| self.count(what, *times));
    }

    /// A generator whose claims all hold, or all fail, would let anything pass.
    pub fn has_teeth(&self) -> bool {
        let is_common = |what: &str| self.0.get(what).is_some_and(|times| 8 * times >= self.0["programs"]);
        [REPLAYED, CHECKED, PROVED].into_iter().all(is_common)
            && ["violated assert", SIMULATED].into_iter().any(is_common)
    }
}

impl Display for Tally {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|(what, times)| writeln!(formatter, "{times:10} {what}"))
    }
}
