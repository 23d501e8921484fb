//! Marks: how many elements of an array are not zero, and how far they reach. With them, a flag that each thread sets
//! in an element of its own counts as if all had added to one variable.
//!
//! # The argument
//!
//! A *mark* is a scalar of a [column](super::segments) that is not zero. The column starts with none, and only
//! assignments write it. There are never more marks than `count`, and each has an index below `end`. An assignment
//! that may make a mark adds one to `count`, and moves `end` past itself. So a read that finds a mark bounds both.
//!
//! It is always sound to raise `end`, so the creation of a thread that makes marks moves it past the thread's argument.
//! If each copy marks the element of its argument, nothing else moves it, and its creator knows where it is.
//!
//! `count` falls only where zero is assigned to what is certainly a mark. If all steps that may assign zero belong to
//! one real thread, a mark that this thread has found stays one until its own next such step.

use std::collections::BTreeSet;

use batman_domains::Dim;
use batman_frontend::ir::{Contents, Op, Scalar};

use super::{DimRole, Layout};
use crate::facts::context_graph::{Count, Object, ObjectId, ThreadId};
use crate::facts::footprints::Footprint;
use crate::facts::stride::{Bytes, Stride};

/// The most columns that have their marks counted. Each is another counter in the sums.
const MOST_COLUMNS: usize = 3;

#[derive(Debug)]
pub struct Marks {
    pub object: ObjectId,
    pub bytes: Bytes,
    pub scalar: Scalar,
    pub count: Dim,
    pub end: Dim,
    /// The threads that make marks.
    pub markers: BTreeSet<ThreadId>,
    /// The one thread that clears marks, and its private ghost for the index of the mark that it found last. The ghost
    /// is unconstrained if there is no such mark.
    pub clearer: Option<(ThreadId, Dim)>,
}

/// The threads that assign to a column.
#[derive(Default)]
struct Writers {
    markers: BTreeSet<ThreadId>,
    clearers: BTreeSet<ThreadId>,
}

impl Layout<'_> {
    pub(super) fn add_marks<'t>(&mut self, tracked: impl Iterator<Item = &'t Footprint>) {
        let reads = tracked.filter(|it| !it.writes && it.bytes.starts.step() >= it.bytes.length);
        let reads: BTreeSet<_> = reads.filter_map(|it| Some((it.object, it.scalar?, it.bytes))).collect();
        for (object, scalar, read) in reads {
            let is_known = self.marks.iter().any(|it| it.object == object && it.bytes.overlaps(read));
            if is_known || self.marks.len() == MOST_COLUMNS || !self.starts_unmarked(object) {
                continue;
            }
            let holds_numbers = self.facts.held(object, read.starts, scalar).addresses.is_empty();
            if holds_numbers
                && matches!(scalar, Scalar::Bool | Scalar::Int { .. })
                && let Some(writers) = self.writers(object, read, scalar)
            {
                self.add_column(object, read, scalar, writers);
            }
        }
    }

    fn add_column(&mut self, object: ObjectId, bytes: Bytes, scalar: Scalar, Writers { markers, clearers }: Writers) {
        let threads = &self.facts.context_graph.threads;
        let only = clearers.first().filter(|it| clearers.len() == 1 && threads[**it].count == Count::One);
        let clearer = only.map(|thread| (*thread, self.add_dim(DimRole::Marks, false)));
        let [count, end] = [(); 2].map(|()| self.add_dim(DimRole::Marks, true));
        // Each thread tracks them, since any may read the column or create a thread that marks it.
        self.threads.values_mut().for_each(|thread| thread.footprint.extend([count, end]));
        self.marks.push(Marks { object, bytes, scalar, count, end, markers, clearer });
    }

    /// Whether the object is one that threads share, and is all zero when it is made.
    fn starts_unmarked(&self, object: ObjectId) -> bool {
        let (program, graph) = (self.facts.program, &self.facts.context_graph);
        let is_zero = match graph.objects[object] {
            Object::Global(variable) => program.variables[variable].initial.is_zero(),
            Object::Heap(point) => {
                matches!(graph.node(program, point).op, Op::Allocate { contents: Contents::Zero, .. })
            }
            _ => false,
        };
        is_zero && self.facts.is_single(object) && self.is_shared_object(object)
    }

    /// `None` unless some step makes a mark, and each write is an assignment that always makes or always clears one.
    fn writers(&self, object: ObjectId, bytes: Bytes, scalar: Scalar) -> Option<Writers> {
        let (facts, graph) = (self.facts, &self.facts.context_graph);
        let mut writers = Writers::default();
        for (point, footprints) in self.footprints.iter() {
            for write in footprints.iter().filter(|it| it.writes && it.object == object && it.bytes.overlaps(bytes)) {
                let value = match &graph.node(facts.program, point).op {
                    Op::Allocate { .. } if graph.points[point].allocates == Some(object) => continue,
                    Op::Library(call) if call.frees() => continue,
                    Op::Assign(place, value) if place.scalar == scalar && bytes.is_aligned_with(write.bytes) => value,
                    _ => return None,
                };
                let numbers = facts.wrapped(scalar, facts.value(Some(graph.points[point].frame), value)).as_number()?;
                if numbers == Stride::ZERO {
                    writers.clearers.insert(graph.thread_at(point));
                } else if Stride::ZERO.is_within(numbers) {
                    return None;
                } else {
                    writers.markers.insert(graph.thread_at(point));
                }
            }
        }
        (!writers.markers.is_empty()).then_some(writers)
    }
}
