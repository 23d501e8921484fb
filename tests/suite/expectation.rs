//! The true verdicts, which a program's comments give.
//!
//! `// holds` or `// fails` after code is about the assertion or the property on that line. `// bounds holds, race
//! fails` names the kinds. On a line of its own it is about that kind in the whole program.

use std::fmt;

use batman_analyzer::{Finding, Report, Status};
use batman_frontend::ir::CheckKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Expectation {
    pub kind: CheckKind,
    /// `None` is the whole program.
    pub line: Option<u32>,
    /// Never `Unknown`.
    pub truth: Status,
}

impl Expectation {
    pub fn all_in(text: &str) -> Vec<Self> {
        let comments = text.lines().zip(1..).filter_map(|(line, number)| Some((line.split_once("//")?, number)));
        let on_line = |((code, comment), number): ((&str, &str), u32)| -> Option<Vec<Self>> {
            comment.split(',').map(|claim| Self::parse(code.trim(), claim, number)).collect()
        };
        comments.filter_map(on_line).flatten().collect()
    }

    /// `None` for an ordinary comment.
    fn parse(code: &str, claim: &str, line: u32) -> Option<Self> {
        let named = |name: &str| CheckKind::ALL.iter().copied().find(|kind| kind.name() == name);
        let (kind, truth) = match claim.split_whitespace().collect::<Vec<_>>()[..] {
            [truth] => (code.split(' ').next().and_then(named), truth),
            [kind, truth] => (Some(named(kind)?), truth),
            _ => return None,
        };
        let truth = match truth {
            "holds" => Status::Proved,
            "fails" => Status::Violated,
            _ => return None,
        };
        Some(Self { kind: kind.unwrap_or(CheckKind::Assert), line: (!code.is_empty()).then_some(line), truth })
    }

    fn is_about(&self, finding: &Finding) -> bool {
        let has_many_places = matches!(finding.kind, CheckKind::Race | CheckKind::Deadlock);
        let related = finding.related.iter().filter(|_| has_many_places).map(|note| note.span);
        let mut spans = finding.span.into_iter().chain(related);
        finding.kind == self.kind && self.line.is_none_or(|line| spans.any(|span| span.line == line))
    }

    /// What the report answers. `None` if there is no such check.
    pub fn answer(&self, report: &Report) -> Option<Status> {
        let is_about_all = |finding: &Finding| finding.kind == self.kind && finding.span.is_none();
        let relevant = report.findings.iter().filter(|finding| self.is_about(finding) || is_about_all(finding));
        let worst = relevant.map(|finding| finding.status).max();
        // An access that no finding names is free of races.
        worst.or((self.kind == CheckKind::Race).then_some(Status::Proved))
    }
}

impl fmt::Display for Expectation {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {}", self.line.map_or("*".to_owned(), |line| line.to_string()), self.kind.name())
    }
}

/// All in which the report contradicts the truth, or itself.
pub fn mistakes(expectations: &[Expectation], report: &Report) -> Vec<String> {
    let wrong = expectations.iter().filter_map(|expected| match expected.answer(report) {
        None => Some(format!("{expected} is not in the report")),
        Some(status) if status == expected.truth || status == Status::Unknown => None,
        Some(status) => Some(format!("{expected} is wrongly {}", status.name())),
    });
    let is_expected =
        |finding: &Finding| expectations.iter().any(|it| it.truth == Status::Violated && it.is_about(finding));
    let violated = report.findings.iter().filter(|finding| finding.status == Status::Violated);
    let unexpected = violated.filter(|finding| !is_expected(finding)).map(|finding| {
        let line = finding.span.map(|span| span.line);
        format!("{} is unexpectedly violated", Expectation { kind: finding.kind, line, truth: Status::Proved })
    });
    wrong.chain(unexpected).chain(report.internal_errors.iter().cloned()).collect()
}
