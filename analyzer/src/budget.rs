//! When to give up. Work is counted and not timed, so that a run that nobody stops always reports the same.

use std::sync::{Arc, OnceLock};

use batman_domains::Interrupt;

/// Lets another thread end an analysis early. The analysis then reports what it has.
#[derive(Clone, Debug, Default)]
pub struct Stop {
    cause: Arc<OnceLock<String>>,
    interrupt: Interrupt,
}

impl Stop {
    /// The cause goes into the message of each check that is still open, as in "the time limit of 60 s ran out".
    pub fn request(&self, cause: impl Into<String>) {
        self.cause.get_or_init(|| cause.into());
        self.interrupt.raise();
    }

    pub fn is_requested(&self) -> bool {
        self.cause.get().is_some()
    }

    pub(crate) fn interrupt(&self) -> &Interrupt {
        &self.interrupt
    }

    pub(crate) fn cause(&self) -> Option<&str> {
        self.cause.get().map(String::as_str)
    }
}

/// One turn of an engine.
#[derive(Clone, Copy, Debug)]
pub struct Budget<'a> {
    pub stop: &'a Stop,
    /// A unit is about 10 ns.
    pub work: u64,
}
