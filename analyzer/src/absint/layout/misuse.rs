//! The steps at which a thread, a synchronizer or an address may be misused, as far as the points-to facts tell.

use std::collections::BTreeSet;

use batman_frontend::ir::{AccessId, BinaryOp, Expr, Marker, Op, Scalar};
use rustc_hash::FxHashMap;

use super::second_joins::second_joins;
use crate::facts::context_graph::{Count, ObjectId, PointId};
use crate::facts::footprints::Footprint;
use crate::facts::handlers;
use crate::facts::pointers::Syntax;
use crate::facts::points_to::PointsTo;
use crate::facts::synchronizers::SynchronizerReads;
use crate::outcome::Goals;

const CROSSING: &str = "an address that is moved by the distance between two objects";

pub fn synchronizer_reads(facts: &PointsTo, goals: &Goals) -> FxHashMap<PointId, (AccessId, Vec<Footprint>)> {
    let mut found = FxHashMap::default();
    if !goals.races {
        return found;
    }
    let reads = SynchronizerReads::new(facts.program);
    for (point, at) in facts.context_graph.points.iter() {
        if let Some((access, address)) = reads.at(facts.context_graph.node(facts.program, point))
            && goals.may_race(access)
        {
            let targets = facts.value(Some(at.frame), address);
            let spots = facts.inside(&targets, 1, 1);
            let footprints = spots.map(|(object, bytes)| Footprint { object, bytes, scalar: None, writes: false });
            found.insert(point, (access, footprints.collect()));
        }
    }
    found
}

/// The steps whose meaning is not modelled, each with the reason.
pub fn refused_steps(facts: &PointsTo) -> FxHashMap<PointId, &'static str> {
    let mut refused = refused_joins(facts);
    let threads = facts.context_graph.threads.values().filter(|thread| thread.is_handler);
    for point in threads.flat_map(|thread| &thread.points).filter(|point| uses_own_thread(facts, **point)) {
        refused.insert(*point, handlers::USE_OF_OWN_THREAD);
    }
    refused.extend(crossings(facts).into_iter().map(|point| (point, CROSSING)));
    refused
}

/// The steps that move an address, as an integer, by what may be the distance between two objects. The engines keep a
/// moved address on its object, and so would take a use of it for a `bounds` error.
fn crossings(facts: &PointsTo) -> Vec<PointId> {
    let (mut measured, mut moves) = (BTreeSet::new(), Vec::new());
    for (point, at) in facts.context_graph.points.iter() {
        let objects = |expr: &Expr| BTreeSet::from_iter(facts.value(Some(at.frame), expr).objects());
        facts.context_graph.walk_step(facts.program, point, &mut |expr| match expr {
            Expr::Binary(BinaryOp::Subtract, left, right) if right.as_constant().is_none() => {
                let (left, right) = (objects(left), objects(right));
                if !left.is_empty() && !right.is_empty() && left.union(&right).count() > 1 {
                    measured.extend(left.union(&right).filter(|it| **it != ObjectId::UNWRITTEN));
                }
            }
            Expr::Wrap(Scalar::Int { .. }, sum) => {
                if let Expr::Binary(BinaryOp::Add | BinaryOp::Subtract, address, distance) = &**sum
                    && distance.as_constant().is_none()
                    && !Syntax::is_pointer(sum)
                    && facts.value(Some(at.frame), distance).may_be_forged
                    && objects(distance).is_empty()
                {
                    moves.push((point, objects(address)));
                }
            }
            _ => {}
        });
    }
    let may_leave = |objects: &BTreeSet<ObjectId>| !objects.is_disjoint(&measured) && !objects.is_superset(&measured);
    moves.into_iter().filter(|(_, objects)| may_leave(objects)).map(|(point, _)| point).collect()
}

fn uses_own_thread(facts: &PointsTo, point: PointId) -> bool {
    let mut found = handlers::uses_own_thread(facts.program, &facts.context_graph.node(facts.program, point).op);
    facts
        .context_graph
        .walk_step(facts.program, point, &mut |expr| found |= handlers::is_of_own_thread(facts.program, expr));
    found
}

/// The joins that the C library may refuse, each with the reason. Copies of one thread are not told apart, so a cycle
/// of joins among them shows only as a possible deadlock.
fn refused_joins(facts: &PointsTo) -> FxHashMap<PointId, &'static str> {
    let context_graph = &facts.context_graph;
    let (mut joins, mut detached) = (Vec::new(), BTreeSet::new());
    for (point, at) in context_graph.points.iter() {
        let op = &context_graph.node(facts.program, point).op;
        if let Op::Join { handle, .. } = op {
            let joiner = &context_graph.threads[context_graph.thread_at(point)];
            joins.extend(facts.value(Some(at.frame), handle).objects().map(|target| (point, joiner, target)));
        } else if let Some((Marker::Detach, [handle])) = op.marker() {
            detached.extend(facts.value(Some(at.frame), handle).objects());
        }
    }
    let edges: BTreeSet<_> = joins.iter().map(|(_, joiner, target)| (joiner.object, *target)).collect();
    let mut refused = FxHashMap::default();
    for point in second_joins(facts) {
        refused.insert(point, "a join of a thread that may have been joined");
    }
    for (point, joiner, target) in joins {
        if detached.contains(&target) {
            refused.insert(point, "a join of a thread that may be detached");
        } else if joiner.count == Count::One && edges.contains(&(target, joiner.object)) {
            refused.insert(point, "a thread that may join itself, or one that is joining it");
        }
    }
    refused
}
