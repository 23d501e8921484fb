//! Lays out pools: threads that one loop creates, often with their handles in an array.

use std::collections::{BTreeMap, BTreeSet};

use batman_domains::Dim;
use batman_frontend::ir::{Op, Table};

use super::{DimRole, Layout};
use crate::facts::context_graph::{Count, ObjectId, PointId, ThreadId};
use crate::facts::footprints::Footprint;
use crate::facts::handles::HandleSource;
use crate::facts::stride::{Bytes, Stride};

/// The copies of a thread that a single thread creates at a single point. The dimensions are the creator's.
#[derive(Debug)]
pub struct ThreadPool {
    /// The argument of the copy that was created last, in multiples of `unit`, so that an octagon can relate it to the
    /// loop's counter.
    pub last_argument: Dim,
    pub unit: i64,
    pub creator: ThreadId,
    pub handles: Option<HandleArray>,
}

/// The array that holds a pool's handles. The copies that are not yet joined are those at the indices `first..end`.
#[derive(Debug)]
pub struct HandleArray {
    pub object: ObjectId,
    pub bytes: Bytes,
    pub first: Dim,
    pub end: Dim,
    /// For each join whose handle an earlier step may have read from the array, the index at which it did.
    pub joined_indices: BTreeMap<PointId, Dim>,
    /// The steps that create other threads, and put their handles in the same array.
    pub other_creations: BTreeSet<PointId>,
    /// The creator's other steps that may overwrite a handle.
    pub overwriting_steps: BTreeSet<PointId>,
}

impl Layout<'_> {
    pub(super) fn add_pools(&mut self, footprints: &Table<PointId, Vec<Footprint>>) {
        let context_graph = &self.facts.context_graph;
        let mut creations = context_graph.threads.map(|_| Vec::new());
        for (id, point) in context_graph.points.iter() {
            for child in &point.children {
                creations[*child].push(id);
            }
        }
        for (child, points) in creations.iter() {
            if let [point] = points[..]
                && context_graph.threads[child].count == Count::Any
                && context_graph.threads[context_graph.thread_at(point)].count == Count::One
            {
                let last_argument = self.add_dim(DimRole::Argument, false);
                self.threads[child].pool = Some(ThreadPool {
                    last_argument,
                    unit: self.unit_at(point),
                    creator: context_graph.thread_at(point),
                    handles: self.handles(point, footprints),
                });
            }
        }
    }

    /// A common divisor of the offsets of all the arguments that the step `creation` passes.
    fn unit_at(&self, creation: PointId) -> i64 {
        let facts = self.facts;
        let Op::Spawn { argument, .. } = &facts.context_graph.node(facts.program, creation).op else { return 1 };
        let targets = facts.value(Some(facts.context_graph.points[creation].frame), argument);
        let numbers = targets.addresses.iter().map(|(_, offsets)| *offsets).fold(Stride::ZERO, Stride::join);
        numbers.step().max(1)
    }

    fn handles(&mut self, creation: PointId, footprints: &Table<PointId, Vec<Footprint>>) -> Option<HandleArray> {
        let (facts, point) = (self.facts, &self.facts.context_graph.points[creation]);
        let Op::Spawn { handle: Some(handle), .. } = &facts.context_graph.node(facts.program, creation).op else {
            return None;
        };
        let [(object, own)] = facts.place(Some(point.frame), handle)[..] else { return None };
        let is_creation = |id: &PointId| matches!(facts.context_graph.node(facts.program, *id).op, Op::Spawn { .. });
        // One loop may join the threads of several creations, so the array takes in the handles of all.
        let mut bytes = own;
        for footprint in footprints.iter().filter(|(id, _)| is_creation(id)).flat_map(|(_, footprints)| footprints) {
            let starts = bytes.starts.join(footprint.bytes.starts);
            if footprint.writes && footprint.object == object && starts.step() == own.starts.step() {
                bytes.starts = starts;
            }
        }
        let overwrites =
            |footprint: &Footprint| footprint.writes && footprint.object == object && footprint.bytes.overlaps(bytes);
        let overwriting_steps: BTreeSet<PointId> = footprints
            .iter()
            .filter(|(id, footprints)| *id != creation && footprints.iter().any(overwrites))
            .map(|(id, _)| id)
            .collect();
        let creator: ThreadId = facts.context_graph.thread_at(creation);
        let is_private = overwriting_steps.iter().all(|step| facts.context_graph.thread_at(*step) == creator);
        let do_overlap = (1..bytes.length).contains(&bytes.starts.step());
        if !is_private || do_overlap || !facts.is_single(object) || point.children.len() != 1 {
            return None;
        }
        let (other_creations, overwriting_steps) = overwriting_steps.into_iter().partition(is_creation);
        let (first, end) = (self.add_dim(DimRole::Argument, false), self.add_dim(DimRole::Argument, false));
        let reads_array = |source: &HandleSource| {
            let spots = facts.place(Some(facts.context_graph.points[source.point].frame), source.place);
            facts.context_graph.thread_at(source.point) == creator && spots.iter().any(|(it, _)| *it == object)
        };
        let sources = self.handle_sources.iter().filter(|(join, source)| source.point != **join && reads_array(source));
        let joins: BTreeSet<PointId> = sources.map(|(join, _)| *join).collect();
        let joined_indices = joins.into_iter().map(|join| (join, self.add_dim(DimRole::Argument, false))).collect();
        Some(HandleArray { object, bytes, first, end, joined_indices, other_creations, overwriting_steps })
    }
}
