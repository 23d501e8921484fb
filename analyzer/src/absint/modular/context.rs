//! The context of one modular analysis: which dimensions each thread tracks, and how its states are partitioned.

use std::collections::BTreeSet;
use std::ops::Range;

use batman_domains::{Dim, Domain, DomainKind, Interval, Numeric};
use batman_frontend::ir::Table;

use super::packing::{Packing, width};
use super::sections::{LockParts, Part};
use crate::absint::fixpoint::{Splitting, StatePartition, Widening};
use crate::absint::layout::{DimRole, Layout, LockId};
use crate::absint::limits::Limit;
use crate::absint::precision::Precision;
use crate::absint::transfer::{AbstractState, Control, Disjuncts, Log, Transfer};
use crate::facts::context_graph::{Count, Origin, PointId, ThreadId};
use crate::outcome::Goals;

/// With up to this many threads, each tracks all shared variables, and with more only those that it needs. Tracking all
/// keeps relations through third threads, but applies every interference to every thread.
const FEW_THREADS: usize = 16;
/// A thread that uses more dimensions of shared or global memory than this is *wide*. Its steps then must not take time
/// for each of them.
pub const MOST_OF_NARROW: usize = 64;

pub struct ModularContext<'m> {
    pub layout: &'m Layout<'m>,
    pub precision: Precision,
    pub widening: Widening,
    /// The shared dimensions that each thread tracks, sorted. `None` if every thread tracks all of them.
    pub views: Option<Table<ThreadId, Vec<Dim>>>,
    /// For each thread, how many dimensions of shared or global memory it uses.
    pub widths: Table<ThreadId, usize>,
    /// `None` unless some thread is wide, and interferences need not keep all their guards.
    pub packing: Option<Packing>,
    /// The statuses of all threads, sorted.
    pub statuses: Vec<Dim>,
    pub partitions: Table<ThreadId, StatePartition>,
    /// The part of the partitions that is about shared dimensions only.
    pub shared_partition: StatePartition,
    /// Whether states are wanted at all points, and not just before steps that use shared memory.
    pub observes_all: bool,
}

impl<'m> ModularContext<'m> {
    pub fn new(layout: &'m Layout<'m>, precision: Precision, goals: &Goals) -> Self {
        let (program, threads) = (layout.facts.program, &layout.facts.context_graph.threads);
        let sees_all = precision.splitting > Splitting::None || precision.keeps_guards && threads.len() <= FEW_THREADS;
        if !sees_all && precision.keeps_guards {
            layout.limits.note(Limit::Threads);
        }
        let widths: Table<ThreadId, usize> = threads.ids().map(|thread| width(layout, thread)).collect();
        // Marks need relations and no bounds, and each threshold that a count climbs costs a round.
        let needs_bounds = layout.marks.is_empty();
        let (mut widening, mut packing) = (Widening::new(program, precision.keeps_guards && needs_bounds), None);
        if !precision.keeps_guards && widths.values().any(|width| *width > MOST_OF_NARROW) {
            packing = Some(Packing::new(layout));
            if precision.domain != DomainKind::Interval {
                layout.limits.note(Limit::Packs);
                widening = widening.with_constants();
            }
        }
        // A tally is exact only if the end of its loop is. Polyhedra pay dearly for thresholds, and need none for one
        // loop.
        if layout.sums.is_some()
            && needs_bounds
            && (precision.domain != DomainKind::Polyhedra || layout.tallies_in_nested_loops())
        {
            widening = widening.with_constants();
        }
        let statuses: Vec<Dim> = layout.threads.values().filter_map(|thread| thread.status).collect();
        Self {
            layout,
            precision,
            widening,
            views: (!sees_all).then(|| views(layout, &statuses)),
            widths,
            packing,
            statuses,
            partitions: threads.map(|_| StatePartition::default()),
            shared_partition: StatePartition::default(),
            observes_all: goals.invariants || !program.properties.is_empty(),
        }
    }

    /// Chooses the partitions from what each thread did in a coarser analysis.
    pub fn split_by(&mut self, logs: &[Log]) {
        let mut all = Log::default();
        for log in logs {
            all.comparisons.extend(log.comparisons.iter().cloned());
            all.indices.extend(log.indices.iter().cloned());
        }
        let is_shared = |dim| self.layout.is_shared(dim);
        self.shared_partition = StatePartition::of_flags(self.layout, &all, self.precision.splitting);
        if self.precision.ghosts.exposes_locals {
            self.shared_partition =
                self.shared_partition.clone().with_tests(self.layout, &all, is_shared).with_orders(self.layout, &all);
        }
        for (index, partition) in self.partitions.values_mut().enumerate() {
            *partition = self.shared_partition.clone();
            if self.precision.splitting == Splitting::Tests
                && let Some(log) = logs.get(index)
            {
                *partition = partition.clone().with_tests(self.layout, log, |_| true);
            }
        }
    }

    /// Shared memory before the first step, with every thread at its entry.
    pub fn first_states(&self, mut log: Option<&mut Log>) -> Disjuncts {
        let (layout, context_graph) = (self.layout, &self.layout.facts.context_graph);
        let mut states = Transfer::new(layout, true, log.as_deref_mut()).start_program(self.precision.domain);
        for thread in context_graph.threads.ids().filter(|thread| self.has_started(*thread)) {
            let start = |values| {
                Transfer::new(layout, false, log.as_deref_mut())
                    .start_thread(thread, AbstractState::new(Control::default(), values))
            };
            states = states.into_iter().flat_map(start).map(|state| state.values).collect();
        }
        if let Some(packing) = &self.packing {
            states.iter_mut().for_each(|values| values.set_packs(packing.packs.clone()));
        }
        if !self.precision.ghosts.locations {
            return states;
        }
        for values in &mut states {
            let places = layout
                .shared_dims()
                .filter(|dim| matches!(layout.role(*dim), Some(DimRole::Location(_) | DimRole::Counter(_))));
            for dim in places {
                values.set(dim, &Interval::point(0));
            }
            for (id, thread) in
                context_graph.threads.iter().filter(|(_, thread)| matches!(thread.origin, Origin::Group(..)))
            {
                let copies = match thread.count {
                    Count::One => continue,
                    Count::Exactly(copies) => Interval::point(copies),
                    Count::Any => Interval::new(Some(0.into()), None),
                };
                values.set(layout.counters[&context_graph.entry_of(id)], &copies);
            }
        }
        states
    }

    /// The parts of the invariant of `lock` that the step at `point` takes or gives back. With `None`, all parts.
    pub fn parts_of(&self, lock: LockId, point: Option<PointId>) -> Range<Part> {
        match (self.lock_parts(lock), point) {
            (Some(parts), Some(point)) => parts.at(point),
            (Some(parts), None) => 0..parts.dims.len(),
            (None, _) => 0..1,
        }
    }

    fn lock_parts(&self, lock: LockId) -> Option<&LockParts> {
        self.packing.as_ref()?.locks[lock].as_ref()
    }

    /// Projects `values` on what a part of the invariant of `lock` may speak of.
    pub fn guarded_by(&self, lock: LockId, part: Part, values: &Numeric) -> Numeric {
        self.lock_parts(lock).map_or_else(|| values.clone(), |parts| values.project(&parts.dims[part]))
    }

    /// Projects a state of shared memory on the dimensions that `thread` tracks.
    pub fn seen_by(&self, thread: ThreadId, values: &Numeric) -> Numeric {
        self.views.as_ref().map_or_else(|| values.clone(), |views| values.project(&views[thread]))
    }

    /// Whether the first states already have the locals of `thread`.
    ///
    /// Where other threads see those locals, making them cannot be a step of its own: each thread would guarantee that
    /// step only from a state in which no other has made it.
    pub fn has_started(&self, thread: ThreadId) -> bool {
        let is_one = self.layout.facts.context_graph.threads[thread].count == Count::One;
        self.precision.ghosts.exposes_locals && is_one && !self.starts_alone()
    }

    pub fn starts_alone(&self) -> bool {
        self.layout.facts.program.starts_single_threaded()
    }
}

/// The dimensions that each thread tracks: all statuses, its own footprint, the footprints of the threads that share a
/// lock with it, and what its children track.
fn views(layout: &Layout, statuses: &[Dim]) -> Table<ThreadId, Vec<Dim>> {
    let context_graph = &layout.facts.context_graph;
    let mut takers = layout.locks.map(|_| Vec::new());
    for (id, thread) in layout.threads.iter() {
        for lock in &thread.locks {
            takers[*lock].push(id);
        }
    }
    let mut views = layout.threads.map(|thread| {
        let partners: BTreeSet<ThreadId> = thread.locks.iter().flat_map(|lock| &takers[*lock]).copied().collect();
        let under_locks = partners.into_iter().flat_map(|partner| &layout.threads[partner].footprint);
        thread.footprint.iter().chain(under_locks).chain(statuses).copied().collect::<BTreeSet<Dim>>()
    });
    for (child, thread) in context_graph.threads.iter().rev() {
        if let Origin::Spawned(parent) = thread.origin {
            let needed = views[child].clone();
            views[parent].extend(needed);
        }
    }
    views.map(|view| view.iter().copied().collect())
}
