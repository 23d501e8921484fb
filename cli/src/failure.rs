//! The ways in which a command ends without a report.

use std::fmt::Display;
use std::io::Write;
use std::panic::PanicHookInfo;
use std::process::ExitCode;

use batman_frontend::InputError;

use crate::output::printable;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Input(#[from] InputError),
    #[error("{0}")]
    Usage(String),
    /// A panic, which has been reported already.
    #[error("there is no verdict, because of a bug in batman; please report it, with the input and the options")]
    Internal,
}

impl Failure {
    pub fn no_thread(cause: impl Display) -> Self {
        Self::Usage(format!("cannot start a thread: {cause}"))
    }

    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Input(_) | Self::Usage(_) => 2,
            Self::Internal => 70,
        }
    }

    pub fn report(&self) -> ExitCode {
        complain(&format!("error: {self}"));
        self.exit_status().into()
    }
}

pub fn report_panic(panic: &PanicHookInfo) {
    complain(&format!("internal error: {panic}"));
    let backtrace = std::backtrace::Backtrace::capture();
    if backtrace.status() == std::backtrace::BacktraceStatus::Captured {
        complain(&backtrace.to_string());
    }
}

pub fn complain(text: &str) {
    for line in text.lines() {
        // With standard error closed, the exit status is all that is left to tell.
        let _ = writeln!(std::io::stderr(), "{}", printable(line));
    }
}
