//! The layout of memory: which numeric dimension stands for which scalar, thread status or lock.
//!
//! A *cell* is a scalar that the program reads. Cells may overlap: a write sets the cell that it fits and makes the
//! others unknown. A cell has a dimension for its number and, if it can point to several things, one for its *base*: 0
//! for an integer, else the [`code`] of the object. What has no cell is known only through the points-to facts.
//!
//! Cells are those of Miné, "Field-Sensitive Value Analysis of Embedded C Programs with Union Types and Pointer
//! Arithmetics". Here they are fixed before the analysis, from the points-to facts, and no cell's value is rebuilt from
//! those that overlap it.

mod availability;
mod cells;
mod ghosts;
mod loads;
mod marks;
mod misuse;
mod names;
mod pools;
mod queues;
mod second_joins;
mod segments;
mod sums;
mod terms;

use std::collections::BTreeSet;
use std::sync::{OnceLock, PoisonError, RwLock};

use batman_domains::{Dim, Int, Interval, Numeric};
use batman_frontend::ids;
use batman_frontend::ir::{AccessId, Id, Scalar, Table};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::absint::limits::{Limit, ReachedLimits};
use crate::absint::sums::Sums;
use crate::facts::context_graph::{Count, Object, ObjectId, PointId, ThreadId};
use crate::facts::footprints::Footprint;
use crate::facts::handles::{HandleSource, handle_sources};
use crate::facts::lockset::Lockset;
use crate::facts::ownership::Ownership;
use crate::facts::points_to::{PointsTo, Targets};
use crate::facts::slice::{Criterion, Slice};
use crate::facts::stride::{Bytes, Stride};
use crate::lifetimes::Site;
use crate::outcome::Goals;
pub use ghosts::{Ghosts, Lock, MOST_LOCKS, ThreadDims};
pub use loads::{AvailablePlace, StepLoads};
pub use marks::Marks;
pub use misuse::refused_steps;
pub use pools::{HandleArray, ThreadPool};
pub use queues::QueueFlag;
pub use segments::{Extremes, Segment, Span, is_clearing};

ids! {
    pub CellId;
    pub LockId;
}

/// The dimensions of one attempt, with the facts about steps that its transfer functions look up.
pub struct Layout<'p> {
    pub facts: &'p PointsTo<'p>,
    pub cells: Table<CellId, MemoryCell>,
    pub objects: Table<ObjectId, ObjectDims>,
    pub threads: Table<ThreadId, ThreadDims>,
    pub locks: Table<LockId, Lock>,
    /// For each point, the dimension that counts the copies of its thread whose location it is.
    pub counters: FxHashMap<PointId, Dim>,
    /// `None` unless the attempt is to show that waits end.
    pub queue_flags: Option<Vec<QueueFlag>>,
    /// `None` unless the attempt adds up what the copies of threads do.
    pub sums: Option<Sums<'p>>,
    /// For each step, whether it uses shared memory or synchronises.
    pub is_visible: Table<PointId, bool>,
    pub footprints: &'p Table<PointId, Vec<Footprint>>,
    /// The reads of synchronizers that may race, and what they may read.
    pub synchronizer_reads: FxHashMap<PointId, (AccessId, Vec<Footprint>)>,
    /// The joins that the C library may refuse, and why.
    pub refused_steps: FxHashMap<PointId, &'static str>,
    /// The steps that the premises of `lifetime` are about.
    pub watched_steps: FxHashSet<Site>,
    /// The steps that use or change available loads.
    pub loads: FxHashMap<PointId, StepLoads<'p>>,
    has_segments: bool,
    pub marks: Vec<Marks>,
    /// For each join, where its handle was read.
    pub handle_sources: FxHashMap<PointId, HandleSource<'p>>,
    pub limits: ReachedLimits,
    /// The cache of [`Self::ever_read`].
    known_reads: RwLock<FxHashMap<Read, (Interval, Interval)>>,
    lock_at: FxHashMap<(ObjectId, i64), LockId>,
    held_unlocks: OnceLock<BTreeSet<PointId>>,
    /// For each dimension and its [`old`] twin, what the pair stands for and whether threads share it.
    roles: Vec<(DimRole, bool)>,
}

/// The size of the widest scalar, and so how far before a range of bytes a cell that overlaps it can start.
const WIDEST_CELL: i64 = 16;

type Read = (ObjectId, Stride, Scalar);

#[derive(Debug)]
pub struct MemoryCell {
    pub object: ObjectId,
    pub bytes: Bytes,
    pub scalar: Scalar,
    /// Whether the cell stands for several scalars, each with a value in the range of its dimension. A summary gets
    /// only weak updates.
    pub is_summary: bool,
    /// If set, the cell is a *window*: it stands for the one array element that was last accessed, and this dimension
    /// is that element's index.
    pub window: Option<Dim>,
    /// If set, this has all the cell's dimensions.
    pub segment: Option<Segment>,
    pub number: CellPart,
    pub base: CellPart,
}

/// The number or the base of a cell's value. It has no dimension if it never varies.
#[derive(Debug)]
pub struct CellPart {
    pub dim: Option<Dim>,
    pub range: Interval,
}

#[derive(Debug, Default)]
pub struct ObjectDims {
    /// The cells that stand for one scalar each, sorted by offset.
    exact: Vec<CellId>,
    summaries: Vec<CellId>,
    /// The dimension of the object's size, for a single heap object whose size varies.
    pub size: Option<Dim>,
    pub users: Users,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Users {
    #[default]
    Nobody,
    /// Each real object is used by only one real thread, which is a copy of this one.
    Only(ThreadId),
    Several,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DimRole {
    Number(CellId),
    Base(CellId),
    Size,
    Window,
    /// A limit or an extreme of a [`Segment`].
    Segment,
    /// A ghost of [`Marks`].
    Marks,
    /// A value or a flag of [`StepLoads`]. Steps of other threads write it, although it is not shared.
    Available,
    /// A thread's status: 0 until it is created, 1 while it runs, and 2 once its only copy has ended. The status of a
    /// pool is 0 again once all its copies are joined.
    Status(ThreadId),
    /// The value of `self` in a group of threads.
    Index(ThreadId),
    /// What a creator keeps about the threads that it creates: their argument, or the bounds of their handles.
    Argument,
    /// A lock's state: 1 while some thread holds it exclusively, else 0.
    Held(LockId),
    /// A [`QueueFlag`].
    Queued,
    /// One of a thread's [tallies](crate::absint::sums::Tallies).
    Tally,
    Location(ThreadId),
    Counter(ThreadId),
}

/// The number that stands for `object` in the base of an address.
pub fn code(object: ObjectId) -> i64 {
    object.index() as i64 + 1
}

/// The dimension that holds the value which `dim` had before the step under way.
pub fn old(dim: Dim) -> Dim {
    Dim(dim.0 | 1)
}

/// In an interference, the value of `self` in the thread that makes the step.
pub const WRITER_INDEX: Dim = Dim((1 << 30) - 2);
/// Dimensions from here on hold the counts of a property.
pub const FIRST_COUNT: Dim = Dim(3 << 29);
/// Dimensions from here on live within one step.
pub const FIRST_SCRATCH: Dim = Dim(1 << 30);

pub fn interval_of(stride: Stride) -> Interval {
    let (low, high) = stride.bounds();
    Interval::new(low, high)
}

pub fn type_range(scalar: Scalar) -> Interval {
    scalar.range().map_or_else(Interval::top, |(low, high)| Interval::between(low, high))
}

/// The ranges of the number and of the base of a value that is read with this type.
pub fn ranges_of(targets: &Targets, scalar: Scalar) -> (Interval, Interval) {
    let mut numbers = targets.numbers().map_or_else(Interval::empty, interval_of);
    if targets.addresses.is_empty() && !matches!(scalar, Scalar::Pointer { .. }) {
        numbers = numbers.meet(&type_range(scalar));
    }
    let codes = targets.objects().map(code).chain(targets.integers.map(|_| 0));
    (numbers, codes.fold(Interval::empty(), |all, code| all.join(&Interval::point(Int::from(code)))))
}

impl MemoryCell {
    /// The numbers that the cell can hold in `values`.
    pub fn range_in(&self, values: &Numeric) -> Interval {
        self.number.dim.map_or_else(|| self.number.range.clone(), |dim| values.range(dim))
    }

    pub fn dims(&self) -> impl Iterator<Item = Dim> + use<> {
        let of_segment = self.segment.as_ref().map(Segment::dims).into_iter().flatten();
        self.number.dim.into_iter().chain(self.base.dim).chain(of_segment)
    }
}

impl<'p> Layout<'p> {
    pub fn new(facts: &'p PointsTo<'p>, ghosts: Ghosts, goals: &Goals, untrusted: &Lockset) -> Self {
        let context_graph = &facts.context_graph;
        let mut layout = Self {
            facts,
            cells: Table::default(),
            objects: context_graph.objects.map(|_| ObjectDims::default()),
            threads: context_graph.threads.map(|_| ThreadDims::default()),
            locks: Table::default(),
            counters: FxHashMap::default(),
            queue_flags: None,
            sums: None,
            is_visible: Table::default(),
            footprints: facts.footprints(),
            synchronizer_reads: misuse::synchronizer_reads(facts, goals),
            refused_steps: misuse::refused_steps(facts),
            watched_steps: goals.premises.iter().map(|premise| premise.step()).collect(),
            loads: FxHashMap::default(),
            has_segments: false,
            marks: Vec::new(),
            handle_sources: handle_sources(facts),
            limits: ReachedLimits::default(),
            known_reads: RwLock::default(),
            lock_at: FxHashMap::default(),
            held_unlocks: OnceLock::new(),
            roles: Vec::new(),
        };
        let at_points = facts.footprints();
        let by_threads: Table<ThreadId, Vec<Footprint>> =
            context_graph.threads.ids().map(|id| footprints_by(facts, id, at_points)).collect();
        let by_claims = facts.footprints_of_claims();
        layout.find_users(&by_threads, ghosts);
        let accesses = &|access| goals.races && goals.may_race(access);
        let slice = Slice::new(facts, &Criterion { checks: &goals.checks, accesses, all_values: goals.invariants });
        // In a large program, tracking memory that is exposed costs much and gains little.
        let mut wiped: BTreeSet<ObjectId> = BTreeSet::new();
        if context_graph.is_large() {
            wiped.extend(facts.exposed());
        }
        if !wiped.is_empty() {
            layout.limits.note(Limit::LargeUntracked);
        }
        let is_tracked =
            |footprint: &&Footprint| slice.has(footprint.object, footprint.bytes) && !wiped.contains(&footprint.object);
        layout.add_cells(by_threads.values().flatten().chain(&by_claims).filter(is_tracked), ghosts);
        layout.is_visible =
            at_points.iter().map(|(point, footprints)| layout.is_visible_step(point, footprints)).collect();
        for (thread, footprints) in by_threads.iter() {
            layout.threads[thread].footprint = layout.shared_dims_under(footprints);
        }
        layout.add_ghosts(ghosts, untrusted);
        if ghosts.marks && !context_graph.is_large() {
            layout.add_marks(by_threads.values().flatten().filter(is_tracked));
        }
        layout.add_pools(at_points);
        if ghosts.sums {
            layout.add_sums();
        }
        if ghosts.loads && !context_graph.is_large() {
            layout.add_available_loads(|footprint| is_tracked(&footprint));
        }
        layout
    }

    fn find_users(&mut self, footprints: &Table<ThreadId, Vec<Footprint>>, ghosts: Ghosts) {
        let context_graph = &self.facts.context_graph;
        let of_synchronizers =
            self.synchronizer_reads.iter().map(|(point, (_, read))| (context_graph.thread_at(*point), read));
        for (thread, footprints) in footprints.iter().chain(of_synchronizers) {
            let is_one = context_graph.threads[thread].count == Count::One;
            for Footprint { object, .. } in footprints {
                let users = &mut self.objects[*object].users;
                let is_mine = *users == Users::Nobody || *users == Users::Only(thread);
                let is_private = is_mine && if is_one { !ghosts.exposes_locals } else { !self.facts.escapes(*object) };
                *users = if is_private { Users::Only(thread) } else { Users::Several };
            }
        }
        // Properties and printed invariants may name any global, so all globals count as shared.
        if self.facts.program.has_observable_state() {
            for global in context_graph.globals() {
                self.objects[global].users = Users::Several;
            }
        }
    }

    /// Whether the step at `point` uses shared memory or synchronises.
    fn is_visible_step(&self, point: PointId, footprints: &[Footprint]) -> bool {
        use batman_frontend::ir::Op::*;
        let is_plain = match self.facts.context_graph.node(self.facts.program, point).op {
            Skip | Assign(..) | Branch { .. } | Assert(..) | Assume(_) | Call { .. } | Allocate { .. } => true,
            Copy { .. } | Fill { .. } | Library(_) => true,
            Return(_) => {
                self.facts.context_graph.threads[self.facts.context_graph.thread_at(point)].root
                    != self.facts.context_graph.points[point].frame
            }
            _ => false,
        };
        !is_plain || footprints.iter().any(|footprint| self.is_shared_object(footprint.object))
    }

    pub fn shared_dims_under(&self, footprints: &[Footprint]) -> Vec<Dim> {
        let shared = footprints.iter().filter(|footprint| self.is_shared_object(footprint.object));
        let under = |footprint: &Footprint| {
            self.cells_over(footprint.object, footprint.bytes)
                .flat_map(MemoryCell::dims)
                .chain(self.objects[footprint.object].size)
        };
        let mut dims: Vec<Dim> = shared.flat_map(under).collect();
        dims.sort_unstable();
        dims.dedup();
        dims
    }

    fn add_dim(&mut self, role: DimRole, is_shared: bool) -> Dim {
        self.roles.push((role, is_shared));
        let dim = Dim(2 * (self.roles.len() as u32 - 1));
        assert!(dim < WRITER_INDEX, "the layout ran into the reserved dimensions");
        dim
    }

    /// What `dim` stands for. An [`old`] dimension has the role of its current one, and a scratch dimension has none.
    pub fn role(&self, dim: Dim) -> Option<DimRole> {
        self.roles.get(dim.0 as usize / 2).map(|(role, _)| *role)
    }

    /// Whether threads share `dim`. An [`old`] dimension is shared if its current one is.
    pub fn is_shared(&self, dim: Dim) -> bool {
        self.roles.get(dim.0 as usize / 2).is_some_and(|(_, is_shared)| *is_shared)
    }

    pub fn shared_dims(&self) -> impl Iterator<Item = Dim> {
        (0..self.roles.len() as u32).map(|pair| Dim(2 * pair)).filter(|dim| self.is_shared(*dim))
    }

    pub fn is_shared_object(&self, object: ObjectId) -> bool {
        self.objects[object].users == Users::Several
    }

    pub fn cells_of(&self, object: ObjectId) -> impl Iterator<Item = &MemoryCell> + use<'_, 'p> {
        self.cells_over(object, Bytes::ALL)
    }

    pub fn cells_over(&self, object: ObjectId, bytes: Bytes) -> impl Iterator<Item = &MemoryCell> + use<'_, 'p> {
        let ObjectDims { exact, summaries, .. } = &self.objects[object];
        let first =
            exact.partition_point(|cell| self.cells[*cell].bytes.starts.low() + WIDEST_CELL <= bytes.starts.low());
        let near = exact[first..].iter().take_while(move |cell| self.cells[**cell].bytes.starts.low() < bytes.end());
        near.chain(summaries).map(|cell| &self.cells[*cell]).filter(move |cell| cell.bytes.overlaps(bytes))
    }

    pub fn exact_cell(&self, object: ObjectId, start: i64, scalar: Scalar) -> Option<&MemoryCell> {
        let exact = &self.objects[object].exact;
        let key = |cell: &CellId| (self.cells[*cell].bytes.starts.low(), self.cells[*cell].scalar);
        exact.binary_search_by_key(&(start, scalar), key).ok().map(|index| &self.cells[exact[index]])
    }

    /// The ranges of the number and of the base of every value that `read` can give, by the points-to facts.
    pub fn ever_read(&self, read: Read) -> (Interval, Interval) {
        let known = self.known_reads.read().unwrap_or_else(PoisonError::into_inner).get(&read).cloned();
        known.unwrap_or_else(|| {
            let (object, starts, scalar) = read;
            let ranges = ranges_of(&self.facts.held(object, starts, scalar), scalar);
            self.known_reads.write().unwrap_or_else(PoisonError::into_inner).insert(read, ranges.clone());
            ranges
        })
    }

    /// The dimensions of the index and of the element of each window.
    pub fn window_dims(&self) -> Vec<Dim> {
        self.cells.values().filter_map(|cell| Some([cell.window?, cell.number.dim?])).flatten().collect()
    }

    pub fn has_exact_cells(&self, object: ObjectId) -> bool {
        !self.objects[object].exact.is_empty()
    }

    /// The lock at this address, if it is one that can be told from all others.
    pub fn lock_at(&self, object: ObjectId, offset: i64) -> Option<LockId> {
        self.lock_at.get(&(object, offset)).copied()
    }

    /// The unlocks whose pointer is certainly the one that a held lock was taken through.
    pub fn held_unlocks(&self) -> &BTreeSet<PointId> {
        self.held_unlocks.get_or_init(|| Ownership::new(self.facts, &Lockset::default(), &|_, _| false).held_unlocks)
    }

    /// The thread that the object `handle` stands for, if it is a thread's handle.
    pub fn thread_behind(&self, handle: ObjectId) -> Option<ThreadId> {
        match self.facts.context_graph.objects[handle] {
            Object::Thread(thread) => Some(thread),
            _ => None,
        }
    }
}

fn footprints_by(facts: &PointsTo, thread: ThreadId, at_points: &Table<PointId, Vec<Footprint>>) -> Vec<Footprint> {
    let context_graph = &facts.context_graph;
    let mut footprints: Vec<Footprint> =
        context_graph.threads[thread].points.iter().flat_map(|point| &at_points[*point]).copied().collect();
    facts.footprints_on_entry(context_graph.threads[thread].root, &mut footprints);
    footprints.extend(context_graph.thread_locals_of(thread).map(Footprint::overwrites));
    footprints.sort_unstable();
    footprints.dedup();
    footprints
}
