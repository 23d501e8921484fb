//! When to give up.

use std::cell::Cell;

use crate::Stop;

/// A [`Stop`] was requested before the answer was complete.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
#[non_exhaustive]
pub struct Stopped {
    /// As in "the time limit of 60 s ran out".
    pub cause: String,
}

pub struct Pace<'a> {
    pub stop: &'a Stop,
    work_left: Cell<usize>,
}

impl<'a> Pace<'a> {
    pub fn new(stop: &'a Stop, work: usize) -> Self {
        Self { stop, work_left: Cell::new(work) }
    }

    pub fn check(&self) -> Result<(), Stopped> {
        self.stop.cause().map_or(Ok(()), |cause| Err(Stopped { cause: cause.to_owned() }))
    }

    pub fn charge(&self, work: usize) -> Result<(), Stopped> {
        let left = self.work_left.get().checked_sub(work);
        self.work_left.set(left.ok_or_else(|| Stopped { cause: "it is too much work".to_owned() })?);
        self.check()
    }
}
