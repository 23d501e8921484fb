//! What the symbolic run looks up about the program's loops, threads and handles.

use std::collections::BTreeSet;

use batman_frontend::ir::Op;
use rustc_hash::FxHashMap;

use crate::absint::layout::refused_steps;
use crate::facts::context_graph::{Count, ObjectId, Origin, PointId, ThreadId};
use crate::facts::points_to::PointsTo;
use crate::facts::stride::Bytes;
use crate::facts::synchronizers::SynchronizerReads;
use crate::graph::order;

pub struct Outline {
    /// For the head of each loop, the position of the loop's last point.
    pub loop_ends: FxHashMap<PointId, usize>,
    /// The steps at which a single thread creates another, with where they put the handle.
    pub creations: Vec<(PointId, Vec<(ObjectId, Bytes)>)>,
    /// The shared memory that threads other than the first may write.
    pub written_by_children: Vec<(ObjectId, Bytes)>,
    pub synchronizer_reads: SynchronizerReads,
    pub refused_steps: FxHashMap<PointId, &'static str>,
}

impl Outline {
    pub const MAIN: ThreadId = ThreadId(0);

    /// `None` if a frame or a thread stands for several that are nested, or if there are signal handlers.
    pub fn new(facts: &PointsTo) -> Option<Self> {
        let graph = &facts.context_graph;
        let has_shared_frames = graph.frames.values().any(|it| it.recursion.is_some() || it.callers.len() > 1);
        let has_odd_threads = graph
            .threads
            .iter()
            .any(|(id, thread)| thread.is_handler || matches!(thread.origin, Origin::Group(..)) != (id == Self::MAIN));
        let started: usize = graph.points.values().map(|point| point.children.len()).sum();
        if has_shared_frames || has_odd_threads || started + 1 != graph.threads.len() {
            return None;
        }
        let (mut creations, mut written) = (Vec::new(), BTreeSet::new());
        for (point, at) in graph.points.iter() {
            let thread = graph.thread_at(point);
            if let Op::Spawn { handle: Some(handle), .. } = &graph.node(facts.program, point).op
                && graph.threads[thread].count == Count::One
            {
                creations.push((point, facts.place(Some(at.frame), handle)));
            }
            if thread != Self::MAIN {
                let writes = facts.footprints()[point].iter().filter(|it| it.writes && facts.escapes(it.object));
                written.extend(writes.map(|it| (it.object, it.bytes)));
            }
        }
        Some(Self {
            loop_ends: loop_ends(facts),
            creations,
            written_by_children: written.into_iter().collect(),
            synchronizer_reads: SynchronizerReads::new(facts.program),
            refused_steps: refused_steps(facts),
        })
    }
}

fn loop_ends(facts: &PointsTo) -> FxHashMap<PointId, usize> {
    let (graph, mut ends) = (&facts.context_graph, FxHashMap::default());
    for thread in graph.threads.values() {
        let position = |point: PointId| graph.points[point].rank.position as usize;
        let successors = |point: &PointId| graph.successors(facts.program, *point).into_iter().map(position).collect();
        let last = order::loop_ends(&Vec::from_iter(thread.points.iter().map(successors)));
        ends.extend(thread.points.iter().copied().zip(last).filter(|(point, _)| graph.points[*point].rank.is_head));
    }
    ends
}
