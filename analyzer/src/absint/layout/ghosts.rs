//! Ghost variables: dimensions for the state of the program's threads and locks.

use std::collections::BTreeSet;
use std::sync::Arc;

use batman_domains::Dim;
use batman_frontend::ir::{Id, Op};

use super::{DimRole, Layout, LockId, ThreadPool};
use crate::absint::limits::Limit;
use crate::facts::context_graph::{Count, ObjectId, Origin, PointId, ThreadId};
use crate::facts::lockset::Lockset;
use crate::facts::stride::Stride;

/// The most locks in one object that a step tells apart. Beyond it the step takes an unidentified lock, which protects
/// nothing. Each identified lock multiplies the must-locksets at a point.
pub const MOST_LOCKS: usize = 256;

/// Which ghost variables a layout has, and so what threads see of each other beside shared memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ghosts {
    pub locks: bool,
    pub locations: bool,
    /// Whether a location moves only with a step that writes a shared dimension, unless properties can see every step.
    pub moves_with_writes: bool,
    pub exposes_locals: bool,
    /// Whether wait queues have [flags](super::QueueFlag), and the log has the states in which threads rest.
    pub queues: bool,
    /// Whether threads keep the tallies that [sums](crate::absint::sums) add up.
    pub sums: bool,
    /// Whether large arrays have a [window](super::MemoryCell::window). A read moves the window, which only the product
    /// engine can model.
    pub windows: bool,
    /// Whether arrays and the fields of nodes have [segments](super::Segment).
    pub segments: bool,
    /// Whether arrays that start as zeros have their [marks](super::Marks) counted.
    pub marks: bool,
    /// Whether places that are read again have [ghosts](super::StepLoads).
    pub loads: bool,
}

#[derive(Debug, Default)]
pub struct ThreadDims {
    /// The thread's footprint: the shared dimensions that its own steps read or write, sorted.
    pub footprint: Vec<Dim>,
    /// The summary objects, which stand for several real ones, that only this thread uses.
    pub summarised: Vec<ObjectId>,
    pub locks: Vec<LockId>,
    /// The [status](DimRole::Status) of the thread, if another thread creates it.
    pub status: Option<Dim>,
    /// The number and the base of the thread's argument, between its creation and its start.
    pub argument: Option<[Dim; 2]>,
    pub pool: Option<ThreadPool>,
    /// The value of `self`, for a group that is analysed once for all its copies.
    pub index: Option<Dim>,
    /// For a single thread, the position after its last visible step. Once it has ended, the number of its points.
    pub location: Option<Dim>,
    /// For a thread with several copies, how many have ended.
    pub ended: Option<Dim>,
}

#[derive(Debug)]
pub struct Lock {
    pub object: ObjectId,
    pub offset: i64,
    /// The lock's name, as the source first spells it.
    pub spelling: Arc<str>,
    /// Whether each real thread has its own instance of the lock, which then excludes nobody.
    pub is_private: bool,
    pub held: Option<Dim>,
}

impl Layout<'_> {
    pub(super) fn add_ghosts(&mut self, ghosts: Ghosts, untrusted: &Lockset) {
        let context_graph = &self.facts.context_graph;
        for (id, thread) in context_graph.threads.iter() {
            match thread.origin {
                Origin::Spawned(_) => {
                    self.threads[id].status = Some(self.add_dim(DimRole::Status(id), true));
                    self.threads[id].argument = Some([(); 2].map(|()| self.add_dim(DimRole::Argument, false)));
                }
                Origin::Group(..) if thread.count == Count::One => {}
                Origin::Group(..) => self.threads[id].index = Some(self.add_dim(DimRole::Index(id), false)),
            }
            for point in &thread.points {
                self.add_locks(id, *point, ghosts, untrusted);
            }
            if ghosts.locations {
                self.add_locations(id);
            }
        }
        if ghosts.queues {
            self.add_queue_flags();
        }
    }

    fn add_locks(&mut self, thread: ThreadId, point: PointId, ghosts: Ghosts, untrusted: &Lockset) {
        let facts = self.facts;
        let Op::Lock { lock, name, .. } = &facts.context_graph.node(facts.program, point).op else { return };
        let addresses = facts.value(Some(facts.context_graph.points[point].frame), &lock.value);
        for (object, bytes) in facts.inside(&addresses, 1, 1).filter(|(object, _)| facts.is_single(*object)) {
            let Some(offsets) = bytes.starts.members(MOST_LOCKS) else {
                self.limits.note(Limit::Locks);
                continue;
            };
            for offset in offsets {
                // An untrusted lock gets no id, so it is in no must-lockset and excludes nobody.
                if facts.escapes(object) && untrusted.has_any(object, Stride::point(offset)) {
                    continue;
                }
                let id = self.lock_at(object, offset).unwrap_or_else(|| {
                    let (id, is_private) = (LockId::new(self.locks.len()), !facts.escapes(object));
                    let held = (ghosts.locks && !is_private).then(|| self.add_dim(DimRole::Held(id), true));
                    self.lock_at.insert((object, offset), id);
                    self.locks.push(Lock { object, offset, spelling: name.clone(), is_private, held })
                });
                if !self.threads[thread].locks.contains(&id) {
                    self.threads[thread].locks.push(id);
                }
            }
        }
    }

    fn add_locations(&mut self, id: ThreadId) {
        let thread = &self.facts.context_graph.threads[id];
        if thread.count == Count::One {
            self.threads[id].location = Some(self.add_dim(DimRole::Location(id), true));
            return;
        }
        let (points, sees_every_step) = (&self.facts.context_graph.points, self.facts.program.has_observable_state());
        let shown = thread.points.iter().filter(|point| sees_every_step || self.is_visible[**point]);
        let mut stops: BTreeSet<PointId> =
            shown.flat_map(|point| [points[*point].next, points[*point].other]).flatten().collect();
        stops.extend(thread.points.iter().take(if sees_every_step { usize::MAX } else { 1 }));
        for point in stops {
            let counter = self.add_dim(DimRole::Counter(id), true);
            self.counters.insert(point, counter);
        }
        if sees_every_step {
            self.threads[id].ended = Some(self.add_dim(DimRole::Counter(id), true));
        }
    }
}
