//! Chooses the counters and the families, and lays out the tallies of each thread. See [`crate::absint::sums`].

use std::collections::BTreeSet;

use batman_frontend::ir::{Id, Scalar};
use rustc_hash::FxHashMap;

use super::{CellId, DimRole, Layout, Marks, MemoryCell, ThreadDims};
use crate::absint::sums::{Addition, Change, Counter, Family, Sums, Tallies, families};
use crate::facts::context_graph::{Count, Object, Origin, PointId, ThreadId};
use crate::facts::stride::Stride;

/// The most counters that are summed. Their sums share one polyhedron, whose cost grows exponentially with them.
const MOST_COUNTERS: usize = 6;
/// The most steps that one thread tallies. Each is another dimension in relation with its loops.
const MOST_RUNS: usize = 12;

impl Layout<'_> {
    /// Leaves the layout with no sums if the program has nothing to add up.
    pub(super) fn add_sums(&mut self) {
        let graph = &self.facts.context_graph;
        if graph.is_large() {
            return;
        }
        let (families, additions) = families(self);
        if families.is_empty() && self.marks.is_empty() {
            return;
        }
        let of_marks =
            |it: &Marks| Counter { object: it.object, bytes: it.bytes, dim: it.count, scalar: Scalar::Unbounded };
        let of_families = families.iter().flat_map(|it| self.counters_in(it));
        let counters: Vec<Counter> = self.marks.iter().map(of_marks).chain(of_families).take(MOST_COUNTERS).collect();
        // That waits end follows from counters alone, and so does what marks are for.
        let most_runs = if self.queue_flags.is_some() || !self.marks.is_empty() { 0 } else { MOST_RUNS };
        if most_runs == 0 && counters.is_empty() {
            return;
        }
        let mut threads = graph.threads.map(|_| Tallies::default());
        for (id, thread) in graph.threads.iter().rev() {
            for counter in &counters {
                if thread.points.iter().any(|point| counter.is_accessed(self, *point, true)) {
                    let tally = self.add_dim(DimRole::Tally, false);
                    let family = families.iter().position(|family| {
                        family.cells.iter().any(|cell| self.cells[*cell].number.dim == Some(counter.dim))
                    });
                    let unit = family.map_or(1, |family| self.unit_of_changes(id, family, &additions));
                    threads[id].changes.push(Change { counter: *counter, tally, unit });
                }
            }
            let steps: Vec<PointId> = (families.iter().flat_map(|family| &family.growing_steps).copied())
                .filter(|point| graph.thread_at(*point) == id)
                .collect();
            for point in steps.iter().filter(|point| graph.points[**point].rank.is_in_cycle).take(most_runs) {
                let tally = self.add_dim(DimRole::Tally, false);
                threads[id].runs.push((*point, tally));
            }
            let creates =
                |it: &ThreadId| graph.threads[*it].points.iter().any(|at| graph.points[*at].children.contains(&id));
            let creators: Vec<ThreadId> = graph.threads.ids().filter(creates).collect();
            if (threads[id].dims().next().is_some() || !steps.is_empty())
                && matches!(thread.origin, Origin::Spawned(_))
                && thread.count != Count::One
                && !thread.is_handler
                && creators.iter().all(|creator| *creator < id)
            {
                threads[id].is_counted = true;
                for creator in creators {
                    let tally = self.add_dim(DimRole::Tally, false);
                    threads[creator].creations.push((id, tally));
                }
            }
        }
        // Totals relate the counters, so a thread that tracks one must see the changes of all.
        for ThreadDims { footprint, .. } in self.threads.values_mut() {
            if counters.iter().any(|counter| footprint.contains(&counter.dim)) {
                footprint.extend(counters.iter().map(|counter| counter.dim));
                footprint.sort_unstable();
                footprint.dedup();
            }
        }
        self.sums = Some(Sums { counters, families, additions, threads, totals: None });
    }

    /// The shared cells of a family, unless they are elements that an index picks, or that the start of a thread
    /// writes.
    fn counters_in(&self, family: &Family) -> Vec<Counter> {
        let graph = &self.facts.context_graph;
        let is_counter = |id: &&CellId| {
            let cell = &self.cells[**id];
            let is_made_by_start = match graph.objects[cell.object] {
                Object::Global(_) | Object::Heap(_) => false,
                Object::Local(frame, _) => {
                    let thread = graph.frames[frame].thread;
                    let is_alone = thread.index() == 0 && self.facts.program.starts_single_threaded();
                    graph.threads[thread].root == frame && !is_alone
                }
                _ => true,
            };
            let mut footprints = family.growing_steps.iter().flat_map(|point| &self.footprints[*point]);
            let is_picked = footprints
                .any(|it| it.object == cell.object && it.bytes.overlaps(cell.bytes) && it.bytes != cell.bytes);
            !cell.is_summary && self.is_shared_object(cell.object) && !is_made_by_start && !is_picked
        };
        let counter = |id: &CellId| {
            let MemoryCell { object, bytes, scalar, ref number, .. } = self.cells[*id];
            Some(Counter { object, bytes, dim: number.dim?, scalar })
        };
        family.cells.iter().filter(is_counter).filter_map(counter).collect()
    }

    /// The greatest common divisor of what the thread adds to a family, if all of that is constant, and else 1.
    fn unit_of_changes(&self, thread: ThreadId, family: usize, additions: &FxHashMap<PointId, Addition>) -> i64 {
        let graph = &self.facts.context_graph;
        let mut multiples = Stride::ZERO;
        for point in &graph.threads[thread].points {
            let addition = additions.get(point).filter(|it| it.family == family && !it.members.is_empty());
            for (_, term) in addition.iter().flat_map(|addition| &addition.rest) {
                let amounts = self.facts.value(Some(graph.points[*point].frame), term).as_number();
                match amounts.filter(|amounts| amounts.as_point().is_some()) {
                    Some(amount) => multiples = multiples.join(amount),
                    None => return 1,
                }
            }
        }
        multiples.step().max(1)
    }

    /// Whether some step that lets a family grow is inside two loops.
    pub fn tallies_in_nested_loops(&self) -> bool {
        let graph = &self.facts.context_graph;
        let position = |point: PointId| graph.points[point].rank.position;
        let is_nested = |step: &PointId| {
            let later = &graph.threads[graph.thread_at(*step)].points[position(*step) as usize..];
            let targets = later.iter().flat_map(|point| [graph.points[*point].next, graph.points[*point].other]);
            let heads: BTreeSet<PointId> =
                targets.flatten().filter(|head| position(*head) <= position(*step)).collect();
            heads.len() > 1
        };
        self.sums.iter().flat_map(|sums| &sums.families).flat_map(|family| &family.growing_steps).any(is_nested)
    }

    /// Whether the step may write the cell, or else read it.
    pub fn may_access(&self, point: PointId, cell: CellId, writes: bool) -> bool {
        let cell = &self.cells[cell];
        let mut footprints = self.footprints[point].iter();
        footprints.any(|it| it.writes == writes && it.object == cell.object && it.bytes.overlaps(cell.bytes))
    }
}
