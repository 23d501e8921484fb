//! A pointer analysis for programs of any size, with the call graph, the threads and the escape analysis that follow
//! from it.
//!
//! It is inclusion-based, as in Andersen, "Program Analysis and Specialization for the C Programming Language" (1994),
//! with byte offsets, and with the difference propagation of Pearce, Kelly and Hankin, "Efficient Field-Sensitive
//! Pointer Analysis of C" (2007). Unlike [`points_to`](super::points_to), it knows no integers, and copies a function
//! for its caller only where that is cheap and can matter. No pointer points at anything: see [`Cluster`].

mod calls;
mod constraints;
mod escape;
pub mod evaluate;
mod instances;
mod memory;
mod puns;
mod sets;
mod solver;

use std::collections::BTreeSet;

use batman_frontend::ids;
use batman_frontend::ir::{FunctionId, Node, NodeId, Program, Span, Table, VariableId};
use rustc_hash::FxHashMap;

pub use self::evaluate::Syntax;
pub use self::sets::{Interner, SetId, Sets, Target};
use self::solver::Solver;
use super::liveness::Liveness;
use super::stride::{Bytes, ENDLESS, Stride};
use crate::Stop;

ids! {
    pub InstanceId;
    pub PointeeId;
    /// One creation of threads that run one function, in one instance. The main thread is the first.
    pub SpawnId;
}

/// A step of one instance.
pub type StepId = (InstanceId, NodeId);

/// A set of objects that one target stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cluster {
    /// The memory of outside code, and all that has escaped to it.
    Outside,
    /// What a pointer that is made from an integer, or read from input, can point at: the objects whose address was
    /// converted to an integer or written to output.
    Exposed,
    /// The objects whose address may have been read in pieces, as a byte-wise copy does.
    Pieces,
    /// The members of every set that grew too large.
    Crowd,
}

impl Cluster {
    pub const ALL: [Self; 4] = [Self::Outside, Self::Exposed, Self::Pieces, Self::Crowd];

    pub fn id(self) -> PointeeId {
        PointeeId(self as u32)
    }
}

/// An abstract object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pointee {
    Cluster(Cluster),
    /// Bytes that cannot race and hold no address, such as those of a string literal.
    Inert,
    LibraryOwned,
    /// The buffers that functions such as `localtime` overwrite.
    LibraryBuffers,
    OutsideOwned,
    /// What is at an address that is just a number, such as a device's.
    Absolute,
    /// What an integer holds that may be such an address. Only the solver has it: see [`puns`].
    Number,
    Global(VariableId),
    ThreadLocal(VariableId),
    Local(InstanceId, VariableId),
    Heap(StepId),
    /// A stream or the like. It has no bytes: each pointer to it also points at the library's memory.
    Opened(StepId),
    Function(FunctionId),
    Thread(SpawnId),
    /// What a copy has read and not yet written.
    InTransit(StepId),
}

impl PointeeId {
    pub const INERT: Self = Self(4);
    pub const OUTSIDE_OWNED: Self = Self(5);
    const NUMBER: Self = Self(6);

    pub fn as_cluster(self) -> Option<Cluster> {
        Cluster::ALL.get(self.0 as usize).copied()
    }
}

/// A function, either for one call or for all the calls that get no copy of their own.
#[derive(Clone, Copy, Debug)]
pub struct Instance {
    pub function: FunctionId,
    /// The call or creation that this copy is for.
    pub caller: Option<StepId>,
}

#[derive(Clone, Copy, Debug)]
pub struct Spawn {
    /// `None` for the main thread.
    pub step: Option<StepId>,
    /// For a thread that runs outside code, the instance that creates it.
    pub entry: InstanceId,
    pub is_outside: bool,
}

/// The abstract objects that have been met.
#[derive(Default)]
pub struct Pointees {
    pub kinds: Table<PointeeId, Pointee>,
    /// The greatest size of each, or `ENDLESS`.
    sizes: Table<PointeeId, i64>,
    ids: FxHashMap<Pointee, PointeeId>,
}

impl Pointees {
    fn new() -> Self {
        let mut pointees = Self::default();
        let fixed = [Pointee::Inert, Pointee::OutsideOwned, Pointee::Number];
        for pointee in Cluster::ALL.map(Pointee::Cluster).into_iter().chain(fixed) {
            pointees.add(pointee, ENDLESS);
        }
        pointees
    }

    fn add(&mut self, pointee: Pointee, size: i64) -> PointeeId {
        *self.ids.entry(pointee).or_insert_with(|| {
            self.sizes.push(size);
            self.kinds.push(pointee)
        })
    }

    pub fn id(&self, pointee: Pointee) -> Option<PointeeId> {
        self.ids.get(&pointee).copied()
    }

    pub fn is_opened(&self, id: PointeeId) -> bool {
        matches!(self.kinds[id], Pointee::Opened(_))
    }

    /// Whether offsets into the object mean something.
    pub fn has_layout(&self, id: PointeeId) -> bool {
        use Pointee::{Global, Heap, InTransit, Local, ThreadLocal};
        matches!(self.kinds[id], Global(_) | ThreadLocal(_) | Local(..) | Heap(_) | InTransit(_))
    }

    /// The bytes that an access of up to `length` bytes at these offsets can touch. `None` if it is never inside the
    /// object, and so ends the execution.
    pub fn fit(&self, id: PointeeId, offsets: Stride, length: i64) -> Option<Bytes> {
        if !self.has_layout(id) {
            use Pointee::{Function, Inert, Number, Opened, Thread};
            let is_data = !matches!(self.kinds[id], Inert | Number | Opened(_) | Function(_) | Thread(_));
            return is_data.then_some(Bytes::ALL);
        }
        let size = self.sizes[id];
        let last = if size == ENDLESS { ENDLESS } else { size - 1 };
        Some(Bytes { starts: offsets.clip(0, last)?, length: length.min(size) })
    }
}

pub struct Pointers<'p> {
    pub syntax: Syntax<'p>,
    pub pointees: Pointees,
    pub sets: Sets,
    pub instances: Table<InstanceId, Instance>,
    pub spawns: Table<SpawnId, Spawn>,
    /// For each instance, a step of an earlier one that enters it.
    first_callers: Table<InstanceId, Option<StepId>>,
    callees: FxHashMap<StepId, Vec<InstanceId>>,
    children: FxHashMap<StepId, Vec<SpawnId>>,
    /// The functions that a call through a cluster may go to, and the calls through pointers that do not tell them apart.
    pub callbacks: BTreeSet<(InstanceId, Cluster)>,
    pub cluster_calls: BTreeSet<(StepId, Cluster)>,
    pub outside_knows_locks: bool,
    results: Table<InstanceId, SetId>,
    registers: FxHashMap<(InstanceId, VariableId), SetId>,
    /// All that is ever stored in each object.
    pub contents: Table<PointeeId, Vec<(Bytes, SetId)>>,
    /// By [`Cluster`]: its members, and what a load through it gives.
    pub clusters: [(SetId, SetId); 4],
    /// By [`Cluster`]: the objects that an access through it can touch, in order.
    pub all_members: [Vec<PointeeId>; 4],
    pub escapes: Table<PointeeId, bool>,
    /// Whether the object stands for at most one real object in an execution.
    pub is_single: Table<PointeeId, bool>,
    /// Whether the object is, or may be, a lock.
    pub is_lock: Table<PointeeId, bool>,
    /// Whether some access goes through a pointer that was made from an integer.
    forges_pointers: bool,
    /// The handles of all threads, and of those that may be detached.
    pub handles: SetId,
    pub detached: SetId,
}

impl<'p> Pointers<'p> {
    /// `None` if stopped.
    pub fn new(program: &'p Program, liveness: &'p Liveness, stop: &Stop) -> Option<Self> {
        let syntax = Syntax::new(program, liveness);
        let mut solver = Solver::new(&syntax);
        solver.start();
        solver.solve(stop)?;
        let solution = solver.into_solution();
        Some(Self::from_solution(syntax, solution))
    }

    pub fn node(&self, (instance, node): StepId) -> &'p Node {
        &self.syntax.program.functions[self.instances[instance].function].nodes[node]
    }

    /// Where the user sees a step: inside a model, at the call that first led there.
    pub fn user_span(&self, mut step: StepId) -> Span {
        while self.syntax.program.functions[self.instances[step.0].function].is_model
            && let Some(caller) = self.first_callers[step.0]
        {
            step = caller;
        }
        self.node(step).span
    }

    /// Whether the object has bytes that can be read or written.
    pub fn is_data(&self, pointee: PointeeId) -> bool {
        self.pointees.fit(pointee, Stride::ALL, 1).is_some()
    }

    pub fn callees(&self, step: StepId) -> &[InstanceId] {
        self.callees.get(&step).map_or(&[], Vec::as_slice)
    }

    pub fn calls(&self) -> impl Iterator<Item = (StepId, InstanceId)> {
        self.callees.iter().flat_map(|(step, callees)| callees.iter().map(|callee| (*step, *callee)))
    }

    pub fn children(&self, step: StepId) -> &[SpawnId] {
        self.children.get(&step).map_or(&[], Vec::as_slice)
    }

    pub fn is_callback(&self, instance: InstanceId) -> bool {
        Cluster::ALL.iter().any(|cluster| self.callbacks.contains(&(instance, *cluster)))
    }

    /// All that the register ever holds.
    pub fn register(&self, instance: InstanceId, variable: VariableId) -> SetId {
        self.registers.get(&(instance, variable)).copied().unwrap_or(SetId::EMPTY)
    }

    /// All that the instance ever returns.
    pub fn result(&self, instance: InstanceId) -> SetId {
        self.results[instance]
    }

    /// Whether the object is a cluster with no members.
    pub fn is_void(&self, pointee: PointeeId) -> bool {
        pointee.as_cluster().is_some_and(|cluster| self.members(cluster) == SetId::EMPTY)
    }

    /// The threads that these handles may be of.
    pub fn threads_of(&self, handles: SetId) -> Vec<SpawnId> {
        let as_thread = |id| if let Pointee::Thread(thread) = self.pointees.kinds[id] { Some(thread) } else { None };
        let mut threads: Vec<_> = self.with_members(handles).into_iter().filter_map(as_thread).collect();
        threads.sort_unstable();
        threads
    }

    /// The first bytes that these pointers can point at, with each cluster replaced by its members.
    pub fn spots(&self, set: SetId) -> Vec<(PointeeId, Stride)> {
        if let Some(only) = self.single_target(set) {
            return vec![(only.pointee, self.sets.offsets(only.offsets))];
        }
        let (clusters, plain): (Vec<Target>, Vec<_>) =
            self.sets.targets(set).iter().partition(|it| it.pointee.as_cluster().is_some());
        let mut spots: Vec<_> = plain.iter().map(|it| (it.pointee, self.sets.offsets(it.offsets))).collect();
        for cluster in clusters.iter().filter_map(|target| target.pointee.as_cluster()) {
            spots.extend(self.all_members[cluster as usize].iter().map(|member| (*member, Stride::ALL)));
        }
        spots
    }

    /// Whether two pointers with these targets can be equal.
    pub fn may_alias(&self, one: SetId, other: SetId) -> bool {
        if one == SetId::EMPTY || other == SetId::EMPTY {
            return false;
        }
        let (mut own, its) = (self.spots(one), self.spots(other));
        own.sort_unstable();
        its.into_iter().any(|(pointee, offsets)| {
            let same = own[own.partition_point(|(it, _)| *it < pointee)..].iter().take_while(|(it, _)| *it == pointee);
            same.into_iter().any(|(_, own)| own.subtract(offsets).contains(0))
        })
    }

    pub fn members(&self, cluster: Cluster) -> SetId {
        self.clusters[cluster as usize].0
    }

    /// All that a read of this many bytes through one of these pointers can give.
    pub fn load(&mut self, address: SetId, length: i64) -> SetId {
        let mut parts = Vec::new();
        for &Target { pointee, offsets } in self.sets.targets(address) {
            if let Some(cluster) = pointee.as_cluster() {
                parts.push(self.clusters[cluster as usize].1);
            } else if let Some(bytes) = self.pointees.fit(pointee, self.sets.offsets(offsets), length) {
                let slots = self.contents[pointee].iter().filter(|(slot, _)| slot.overlaps(bytes));
                parts.extend(slots.map(|(_, value)| *value));
            }
        }
        self.sets.union_all(parts)
    }

    /// What is left of addresses that have been taken apart: the cluster stands for them.
    pub fn scrambled(&mut self, set: SetId, cluster: Cluster) -> SetId {
        let sets = &mut self.sets;
        let clusters = sets.pointees(set).take_while(|pointee| pointee.as_cluster().is_some()).count();
        if clusters == sets.targets(set).len() {
            return set;
        }
        let kept = sets.targets(set)[..clusters].iter().copied().chain([Target::start_of(cluster.id())]).collect();
        sets.collect(kept)
    }

    /// The one real location that a lock at one of these addresses is, if there is just one.
    pub fn single_target(&self, set: SetId) -> Option<Target> {
        let mut targets = self.sets.targets(set).iter().filter(|target| !self.is_void(target.pointee));
        match (targets.next(), targets.next()) {
            (Some(only), None) if self.is_single[only.pointee] => {
                self.sets.offsets(only.offsets).as_point().map(|_| *only)
            }
            _ => None,
        }
    }

    /// Whether some thread may get at the object without being handed a pointer to it.
    pub fn can_be_forged(&self, pointee: PointeeId) -> bool {
        self.forges_pointers && self.sets.contains(self.members(Cluster::Exposed), pointee)
    }
}
