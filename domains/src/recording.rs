//! A log of the operations that an analysis performs, for benchmarks to repeat. It is no stable interface.

use std::cell::RefCell;

use crate::{Constraint, Dim, Linear, Numeric};

/// An operation, without the value that it is called on.
#[allow(missing_docs, reason = "each variant is named after its method")]
pub enum Operation {
    Join(Numeric),
    Meet(Numeric),
    Widen(Numeric),
    IsWithin(Numeric),
    Guard(Constraint),
    Assign(Dim, Linear),
    Forget(Vec<Dim>),
    Rename(Vec<(Dim, Dim)>),
    Bounds(Linear),
}

thread_local! {
    static LOG: RefCell<Option<Vec<(Numeric, Operation)>>> = const { RefCell::new(None) };
}

/// The operations that `work` performs on this thread, in order.
pub fn record(work: impl FnOnce()) -> Vec<(Numeric, Operation)> {
    let outer = LOG.replace(Some(Vec::new()));
    work();
    LOG.replace(outer).unwrap_or_default()
}

pub(crate) fn note(value: &Numeric, operation: impl FnOnce() -> Operation) {
    LOG.with_borrow_mut(|log| {
        if let Some(log) = log {
            log.push((value.clone(), operation()));
        }
    });
}
