//! Picks engines and merges what they find.

use batman_frontend::ir::Program;

use crate::{Options, Report, Stop};

/// Proves or refutes the checks of a program, until all are decided, no engine can go further, or `stop` says so.
pub fn analyze(program: &Program, _options: &Options, _stop: &Stop) -> Report {
    let undecided = |check: &batman_frontend::ir::Check| crate::Finding {
        kind: check.kind,
        status: crate::Status::Unknown,
        span: Some(check.span),
        message: check.message.clone(),
        cause: Some("no engine has looked at it".to_owned()),
        engine: None,
        reachable: true,
        related: Vec::new(),
        schedule: None,
    };
    Report { findings: program.checks.values().map(undecided).collect(), ..Report::default() }
}
