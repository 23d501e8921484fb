//! The report as plain data. Serialized, it is the JSON format; every other format is drawn from it.

use batman_analyzer::{self as analyzer, Finding, Report};
use batman_frontend::ir::{Assumption, CheckKind, Program, Span};
use serde::{Deserialize, Serialize};

const VERSION: u32 = 1;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Document {
    pub version: u32,
    pub verdict: Status,
    pub checks: Vec<Check>,
    #[serde(default)]
    pub assumptions: Vec<String>,
    #[serde(default)]
    pub invariants: Vec<Invariant>,
    #[serde(default)]
    pub interferences: Vec<Interference>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Proved,
    Unknown,
    Violated,
}

/// With no line, it stands for the whole program.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub file: String,
    pub line: Option<u32>,
    pub column: Option<u32>,
    /// In characters.
    pub length: Option<u32>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Check {
    pub kind: String,
    pub status: Status,
    #[serde(flatten)]
    pub place: Place,
    /// It ends with the cause, if there is one.
    pub message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    pub engine: Option<String>,
    #[serde(default = "yes")]
    pub reachable: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub related: Vec<Related>,
    #[serde(flatten)]
    pub execution: Option<Execution>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Related {
    #[serde(flatten)]
    pub place: Place,
    pub message: String,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Execution {
    #[serde(default)]
    pub start: Vec<String>,
    #[serde(default)]
    pub start_choices: Vec<String>,
    pub schedule: Vec<Step>,
    pub loop_start: Option<usize>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub thread: String,
    #[serde(flatten)]
    pub place: Place,
    #[serde(default)]
    pub effects: Vec<String>,
    #[serde(default)]
    pub choices: Vec<String>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Invariant {
    pub thread: String,
    #[serde(flatten)]
    pub place: Place,
    pub holds: String,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Interference {
    pub thread: String,
    pub holds: String,
}

fn yes() -> bool {
    true
}

impl Document {
    pub fn new(report: &Report, program: &Program) -> Self {
        let assumption = |assumption: &Assumption| match assumption.span {
            Some(span) => format!("{}:{}: {}", program.files[span.file].path, span.line, assumption.text),
            None => assumption.text.clone(),
        };
        let invariant = |invariant: &analyzer::Invariant| Invariant {
            thread: invariant.thread.clone(),
            place: Place::new(invariant.span, program),
            holds: invariant.holds.clone(),
        };
        let interference = |interference: &analyzer::Interference| Interference {
            thread: interference.thread.clone(),
            holds: interference.holds.clone(),
        };
        Self {
            version: VERSION,
            verdict: report.verdict().into(),
            checks: report.findings.iter().map(|finding| Check::new(finding, program)).collect(),
            assumptions: report.assumptions.iter().map(assumption).collect(),
            invariants: report.invariants.iter().map(invariant).collect(),
            interferences: report.interferences.iter().map(interference).collect(),
        }
    }

    /// For an analysis that handed in nothing.
    pub fn unfinished(kinds: &[CheckKind], cause: &str) -> Self {
        let check = |kind: &CheckKind| Check {
            kind: kind.name().to_owned(),
            status: Status::Unknown,
            place: Place::default(),
            message: with_cause("not finished", cause),
            cause: Some(cause.to_owned()),
            engine: None,
            reachable: true,
            related: Vec::new(),
            execution: None,
        };
        Self {
            version: VERSION,
            verdict: Status::Unknown,
            checks: kinds.iter().map(check).collect(),
            assumptions: Vec::new(),
            invariants: Vec::new(),
            interferences: Vec::new(),
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a document has no map, so it always serializes") + "\n"
    }
}

impl Check {
    fn new(finding: &Finding, program: &Program) -> Self {
        let whole_program = || {
            let file = program.files.values().next().map(|file| file.path.clone()).unwrap_or_default();
            Place { file, ..Place::default() }
        };
        let related =
            |note: &analyzer::Note| Related { place: Place::new(note.span, program), message: note.message.clone() };
        let cause = finding.cause.clone().filter(|_| finding.status == analyzer::Status::Unknown);
        Self {
            kind: finding.kind.name().to_owned(),
            status: finding.status.into(),
            place: finding.span.map_or_else(whole_program, |span| Place::new(span, program)),
            message: cause
                .as_ref()
                .map_or_else(|| finding.message.clone(), |cause| with_cause(&finding.message, cause)),
            cause,
            engine: finding.engine.map(|engine| engine.name().to_owned()),
            reachable: finding.reachable,
            related: finding.related.iter().map(related).collect(),
            execution: finding.schedule.as_ref().map(|schedule| Execution::new(schedule, program)),
        }
    }

    /// The message without the cause.
    pub fn claim(&self) -> &str {
        let suffix = self.cause.as_ref().map(|cause| with_cause("", cause));
        suffix.and_then(|suffix| self.message.strip_suffix(&suffix)).unwrap_or(&self.message)
    }
}

fn with_cause(claim: &str, cause: &str) -> String {
    format!("{claim}: {cause}")
}

impl Execution {
    fn new(schedule: &analyzer::Schedule, program: &Program) -> Self {
        let step = |step: &analyzer::Step| Step {
            thread: step.thread.clone(),
            place: Place::new(step.span, program),
            effects: step.effects.clone(),
            choices: step.choices.clone(),
        };
        Self {
            start: schedule.start.clone(),
            start_choices: schedule.start_choices.clone(),
            schedule: schedule.steps.iter().map(step).collect(),
            loop_start: schedule.loop_start,
        }
    }
}

impl Place {
    fn new(span: Span, program: &Program) -> Self {
        let file = program.files[span.file].path.clone();
        Self { file, line: Some(span.line), column: Some(span.column), length: Some(span.length) }
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.file)?;
        self.line.map_or(Ok(()), |line| write!(formatter, ":{line}"))
    }
}

impl From<analyzer::Status> for Status {
    fn from(status: analyzer::Status) -> Self {
        match status {
            analyzer::Status::Proved => Self::Proved,
            analyzer::Status::Unknown => Self::Unknown,
            analyzer::Status::Violated => Self::Violated,
        }
    }
}
