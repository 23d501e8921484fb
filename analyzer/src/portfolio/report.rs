//! Turns the results into a report.

use batman_frontend::ir::{CheckKind, Span};

use super::results::Results;
use crate::outcome::{UnknownCause, UnknownReason, Verdict};
use crate::{Engine, Finding, Report, Status};

impl Finding {
    pub(super) fn new(
        kind: CheckKind,
        status: Status,
        span: Option<Span>,
        message: String,
        engine: Option<Engine>,
    ) -> Self {
        let (cause, advice, likelihood, related, stronger_orders, schedule) = Default::default();
        Self {
            kind,
            status,
            span,
            message,
            cause,
            advice,
            likelihood,
            engine,
            reachable: true,
            related,
            stronger_orders,
            schedule,
        }
    }
}

impl Results<'_> {
    /// The findings in source order. `stopped` is why the analysis was cut short, if it was.
    pub fn into_report(mut self, stopped: Option<&str>) -> Report {
        let mut findings = Vec::new();
        let hidings = self.left_out.hidings();
        for (id, known) in &self.checks {
            let check = &self.program.checks[*id];
            let mut finding = self.finding(check.kind, Some(check.span), check.message.clone(), known.clone(), stopped);
            if let Some(hiding) = hidings.iter().find(|hiding| !hiding.spared.contains(id)) {
                hiding.retract(&mut finding);
            }
            findings.push(finding);
        }
        findings.extend(self.deadlock_findings(hidings.first(), stopped));
        let mut shared = Vec::new();
        if self.kinds.contains(&CheckKind::Race) && self.program.forbids_data_races() {
            self.restore_later_races();
            let races;
            (races, shared) = self.race_findings(hidings.iter().find(|hiding| hiding.hides_races), stopped);
            findings.extend(races);
        }
        let mut assumptions = self.program.assumptions.clone();
        findings.extend(self.lifetime_findings(hidings.first(), stopped, &mut assumptions));
        findings.append(&mut self.simulated_findings);
        for &kind in &self.kinds {
            // Unless it is named, `lifetime` is an assumption where it is not decided.
            let is_assumed = kind == CheckKind::Lifetime && self.program.has_machine_values();
            if !is_assumed && findings.iter().all(|finding| finding.kind != kind) {
                let message = "there is nothing of this kind to check".to_owned();
                findings.push(Finding::new(kind, Status::Proved, None, message, None));
            }
        }
        findings.sort_by_key(|finding| (finding.span.is_none(), finding.span, finding.kind));
        let (invariants, interferences) = self.invariants.take().unwrap_or_default();
        let flaws = self
            .engine_reasons
            .iter()
            .filter(|(reason, _)| reason.is_internal_error())
            .map(|(reason, _)| reason.cause.to_string());
        let mut warnings = self.left_out.warnings();
        for warning in &self.simulated_warnings {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        warnings.sort_by_key(|warning| (warning.span, warning.kind));
        Report {
            findings,
            assumptions: assumptions.into_iter().chain(self.left_out.assumption()).collect(),
            warnings,
            invariants,
            interferences,
            shared,
            internal_errors: flaws.collect(),
        }
    }

    pub(super) fn finding(
        &self,
        kind: CheckKind,
        span: Option<Span>,
        message: String,
        known: Option<(Verdict, Engine)>,
        stopped: Option<&str>,
    ) -> Finding {
        let (verdict, engine) = known.unzip();
        let finding = |status| {
            Finding::new(kind, status, span, message, engine.or(self.engine_reasons.last().map(|(_, engine)| *engine)))
        };
        match verdict {
            Some(Verdict::Proved { reachable, schedule }) => Finding { reachable, schedule, ..finding(Status::Proved) },
            Some(Verdict::Violated { schedule, notes }) => {
                Finding { schedule, related: notes, ..finding(Status::Violated) }
            }
            Some(Verdict::Unknown(reason)) => self.explain(finding(Status::Unknown), Some(reason), stopped),
            None => self.explain(finding(Status::Unknown), None, stopped),
        }
    }

    /// Gives an unknown finding one cause: its `own` reason, or else what has kept the engines from it.
    pub(super) fn explain(&self, mut finding: Finding, own: Option<UnknownReason>, stopped: Option<&str>) -> Finding {
        let of_engine = |is_search: bool| {
            let reasons =
                self.engine_reasons.iter().filter(move |(_, engine)| (*engine == Engine::Explore) == is_search);
            reasons.map(|(reason, _)| reason)
        };
        let stop = stopped.map(|cause| UnknownReason::new(UnknownCause::Stopped(cause.to_owned())));
        let flaw = of_engine(false).find(|reason| reason.is_internal_error());
        let general = of_engine(false).chain(&stop).chain(&self.simulation_reasons).chain(of_engine(true));
        let reason = flaw.into_iter().chain(&own).chain(general).next();
        let cause = reason.map_or(&UnknownCause::NoEngine, |reason| &reason.cause);
        // The related places of a race or a deadlock are read as its accesses or its waits.
        if own.is_some() && flaw.is_none() || finding.kind != CheckKind::Race && !finding.kind.is_about_waits() {
            finding.related.extend(reason.into_iter().flat_map(|reason| reason.notes.iter().cloned()));
        }
        // What has cut the work short is not why the finding is open, so it only follows the advice.
        let weakening = (self.is_weakened && own.is_some()).then_some(&UnknownCause::WeakenedRelations);
        let mut obstacles = stop.iter().chain(&self.simulation_reasons).map(|reason| &reason.cause).chain(weakening);
        finding.advice = cause.advice().map(|advice| match obstacles.find(|obstacle| *obstacle != cause) {
            Some(obstacle) => format!("{advice} (in this run, {obstacle})"),
            None => advice.to_owned(),
        });
        finding.cause = Some(cause.to_string());
        finding
    }
}
