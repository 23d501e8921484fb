//! Counting work, and cutting it short.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static WORK: Cell<u64> = const { Cell::new(0) };
    static WEAKENINGS: Cell<u64> = const { Cell::new(0) };
    static WATCHED: RefCell<Option<Interrupt>> = const { RefCell::new(None) };
}

/// The effort that operations have spent on this thread. It is deterministic; a unit is roughly 10 ns.
pub fn work_done() -> u64 {
    WORK.get()
}

pub(crate) fn charge(units: usize) {
    WORK.set(WORK.get() + units as u64);
}

/// How often operations on this thread have given up relations to stay within a limit on size. It is deterministic.
pub fn weakenings() -> u64 {
    WEAKENINGS.get()
}

pub(crate) fn note_weakening() {
    WEAKENINGS.set(WEAKENINGS.get() + 1);
}

/// A shared flag that cuts operations short.
///
/// Once the flag that a thread watches is raised, its long operations return at once with a sound
/// over-approximation, and [`Domain::is_within`](crate::Domain::is_within) answers `false`.
#[derive(Clone, Default, Debug)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Raises the flag, for good.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether this flag or a clone of it has been raised.
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Runs `work` with the current thread watching this flag.
    pub fn watch<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Restore(Option<Interrupt>);
        impl Drop for Restore {
            fn drop(&mut self) {
                WATCHED.set(self.0.take());
            }
        }
        let _restore = Restore(WATCHED.replace(Some(self.clone())));
        work()
    }
}

pub(crate) fn interrupted() -> bool {
    WATCHED.with_borrow(|watched| watched.as_ref().is_some_and(Interrupt::is_raised))
}
