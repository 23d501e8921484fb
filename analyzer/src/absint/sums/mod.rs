//! Sums over the copies of threads: facts about a variable that many threads add to.
//!
//! Each thread gets private ghosts, its *tallies*: of what it has added to each counter, of the threads that it has
//! created, and of how often it has taken each step that lets a family of variables grow. An ordinary thread-modular
//! run relates a tally to the thread's own loops, as with the auxiliary variables of Owicki and Gries, "An Axiomatic
//! Proof Technique for Parallel Programs". The modules here add the tallies up over all copies.
//!
//! What is learnt from one run, after it has been verified, is used by the next. No run relies on its own sums, so the
//! reasoning is not circular.

mod families;
mod meetings;
mod signals;
mod standstill;
mod totals;

use batman_domains::{Dim, Domain, Interval, Numeric};
use batman_frontend::ir::{Id, Scalar, Table};
use rustc_hash::FxHashMap;

use crate::absint::layout::{CellId, FIRST_COUNT, Layout};
use crate::facts::context_graph::{ObjectId, PointId, ThreadId};
use crate::facts::stride::Bytes;
pub use families::{Addition, Family, GrowthLog, families};
pub use meetings::Meetings;
pub use signals::{Move, Queue, QueueEvent, SignalLog};
pub use standstill::Balance;
pub use totals::{Share, Totals};

/// The part of a layout that is about sums.
pub struct Sums<'p> {
    pub counters: Vec<Counter>,
    pub families: Vec<Family>,
    /// The assignments to the cells of families.
    pub additions: FxHashMap<PointId, Addition<'p>>,
    pub threads: Table<ThreadId, Tallies>,
    /// What the run before has proved.
    pub totals: Option<Totals>,
}

/// A shared integer that threads add to, or the count of the [marks](crate::absint::layout::Marks) in an array.
#[derive(Clone, Copy, Debug)]
pub struct Counter {
    /// The memory whose writes change it.
    pub object: ObjectId,
    pub bytes: Bytes,
    pub dim: Dim,
    pub scalar: Scalar,
}

/// The private ghosts of one thread. Each is 0 when the thread starts.
#[derive(Debug, Default)]
pub struct Tallies {
    /// For each counter that the thread writes, the sum of its changes since there first were several threads.
    pub changes: Vec<Change>,
    /// For each thread with several copies that this one creates, how many it has created.
    pub creations: Vec<(ThreadId, Dim)>,
    /// For each step in a loop that lets a family grow, how often the thread has taken it.
    pub runs: Vec<(PointId, Dim)>,
    /// Whether the copies of this thread are counted by the tallies of creators that come before it.
    pub is_counted: bool,
}

/// The tally of what one thread has added to one counter.
#[derive(Clone, Debug)]
pub struct Change {
    pub counter: Counter,
    pub tally: Dim,
    /// The tally counts multiples of this, so that an octagon can relate it to a loop.
    pub unit: i64,
}

/// A tally, of which the dimension `sum` takes `unit` times the sum over all copies.
#[derive(Debug)]
pub struct Summand {
    pub tally: Dim,
    sum: Dim,
    unit: i64,
}

/// What the steps of a verified run have done to counters, families and wait queues.
#[derive(Debug, Default)]
pub struct SumLog {
    /// The counters for which some change was tallied modulo the size of their type.
    pub wrapped: Vec<Dim>,
    /// The counters for which some change was no multiple of its unit, and so was not tallied.
    pub untallied: Vec<Dim>,
    pub growth: GrowthLog,
    pub signals: SignalLog,
}

impl Tallies {
    /// The tallies that are summed with their relations.
    pub fn summands(&self) -> impl Iterator<Item = Summand> {
        let changes = self.changes.iter().map(|it| Summand { tally: it.tally, sum: it.counter.sum(), unit: it.unit });
        changes.chain(self.creations.iter().map(|&(child, tally)| Summand { tally, sum: copies_of(child), unit: 1 }))
    }

    fn has_summands(&self) -> bool {
        self.summands().next().is_some()
    }

    pub fn dims(&self) -> impl Iterator<Item = Dim> {
        self.summands().map(|it| it.tally).chain(self.runs.iter().map(|(_, tally)| *tally))
    }
}

impl Counter {
    /// Whether the step may write the counter, or else read it.
    pub fn is_accessed(self, layout: &Layout, point: PointId, writes: bool) -> bool {
        let mut footprints = layout.footprints[point].iter();
        footprints.any(|it| it.writes == writes && it.object == self.object && it.bytes.overlaps(self.bytes))
    }

    /// The dimension in which the counter's first value and the tallies of its changes are added up.
    fn sum(self) -> Dim {
        crate::absint::layout::old(self.dim)
    }
}

impl SumLog {
    pub fn append(&mut self, other: Self) {
        self.wrapped.extend(other.wrapped);
        self.untallied.extend(other.untallied);
        self.growth.append(other.growth);
        self.signals.append(other.signals);
    }
}

/// The dimension in which the copies of a thread are added up.
fn copies_of(thread: ThreadId) -> Dim {
    Dim(FIRST_COUNT.0 + thread.index() as u32)
}

/// Adds `values` to a union that is kept as one convex set.
pub fn include(hull: &mut Option<Numeric>, values: Numeric) {
    match hull {
        _ if values.is_bottom() => {}
        Some(known) if values.is_within(known) => {}
        Some(known) => *known = known.join(&values),
        None => *hull = Some(values),
    }
}

impl Layout<'_> {
    /// Keeps what a run has proved for the next one, and tells whether that knows more than this one did.
    pub fn learn(&mut self, mut totals: Totals, log: &SumLog) -> bool {
        // Whether a step makes or clears a mark depends on a run's precision, so that count holds of one run alone.
        self.marks.iter().for_each(|marks| totals.forget(marks.count));
        let Some(sums) = &self.sums else { return false };
        let mut ranges: Vec<(CellId, Interval)> = Vec::new();
        for (index, family) in sums.families.iter().enumerate() {
            let range = families::range(self, index, &totals, &log.growth);
            ranges.extend(family.cells.iter().map(|cell| (*cell, range.clone())));
        }
        let mut is_new = sums.totals.as_ref().is_none_or(|known| !known.has_shares_within(&totals));
        for (cell, range) in ranges {
            let known = &mut self.cells[cell].number.range;
            is_new |= !known.is_within(&range);
            *known = known.meet(&range);
        }
        if let Some(sums) = &mut self.sums {
            sums.totals = Some(totals);
        }
        is_new
    }
}
