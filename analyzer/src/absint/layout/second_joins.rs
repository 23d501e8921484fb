//! The joins of a thread that may have been joined before. The library refuses those, whereas the engines would let
//! them succeed.
//!
//! A join is found if it surely waits for what another has waited for: the same single thread, or the handle in the
//! same cell with no write in between. A loop over an array counts with the cell that it starts at.

use std::collections::BTreeMap;

use batman_frontend::ir::{Base, BinaryOp, Expr, Int, Op};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::facts::context_graph::{Count, ObjectId, PointId};
use crate::facts::handles::{HandleSource, handle_sources, register_at};
use crate::facts::points_to::PointsTo;
use crate::facts::stride::Bytes;
use crate::graph::reach::reachable;

/// Constants are followed over at most this many steps. A wrapper and a test of its result have fewer.
const MOST_STEPS: usize = 32;

/// What a join waits for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Thread(ObjectId),
    Cell(ObjectId, Bytes),
}

struct Join {
    point: PointId,
    /// Whether every run of the step has the subject, and not only the first of a loop.
    is_fixed: bool,
}

/// The values of some registers.
type Constants = FxHashMap<ObjectId, Int>;

pub fn second_joins(facts: &PointsTo) -> Vec<PointId> {
    let (graph, mut found) = (&facts.context_graph, Vec::new());
    for (subject, joins) in joins_by_subject(facts) {
        for first in joins.iter().filter(|join| join.is_fixed || joins.len() > 1) {
            let (joiner, later) = (graph.thread_at(first.point), later_points(facts, first.point, subject));
            for second in &joins {
                let is_concurrent =
                    graph.thread_at(second.point) != joiner || graph.threads[joiner].count != Count::One;
                let is_later = later.contains(&second.point) && (first.is_fixed || first.point != second.point);
                if is_later || is_concurrent && matches!(subject, Subject::Thread(_)) {
                    found.push(second.point);
                }
            }
        }
    }
    found
}

fn joins_by_subject(facts: &PointsTo) -> BTreeMap<Subject, Vec<Join>> {
    let graph = &facts.context_graph;
    let mut joins: BTreeMap<Subject, Vec<Join>> = BTreeMap::new();
    for (point, source) in handle_sources(facts) {
        let Op::Join { handle, .. } = &graph.node(facts.program, point).op else { continue };
        let targets = facts.value(Some(graph.points[point].frame), handle);
        if let [target] = targets.objects().filter(|it| *it != ObjectId::UNWRITTEN).collect::<Vec<_>>()[..]
            && graph.threads.values().any(|thread| thread.object == target && thread.count == Count::One)
        {
            joins.entry(Subject::Thread(target)).or_default().push(Join { point, is_fixed: true });
        }
        if let Some(cell) = cell(facts, source, &Constants::default()) {
            joins.entry(cell).or_default().push(Join { point, is_fixed: true });
        } else if let Some(cell) = first_cell(facts, source) {
            joins.entry(cell).or_default().push(Join { point, is_fixed: false });
        }
    }
    joins
}

/// The cell from which the handle is read, if the constants decide that.
fn cell(facts: &PointsTo, source: HandleSource, constants: &Constants) -> Option<Subject> {
    let HandleSource { point, place } = source;
    let frame = Some(facts.context_graph.points[point].frame);
    let (object, start) = match &place.base {
        Base::Variable(id) => (facts.context_graph.object_of(facts.program, frame, *id), Int::ZERO),
        Base::Pointer(pointer) => address(facts, point, &pointer.value, constants)?,
    };
    let start = start + evaluate(facts, point, &place.offset, constants)?;
    Some(Subject::Cell(object, Bytes::at(start.try_into().ok()?, place.scalar.size())))
}

/// The cell from which a loop reads its first handle.
fn first_cell(facts: &PointsTo, source: HandleSource) -> Option<Subject> {
    let graph = &facts.context_graph;
    let sets_constant = |point: &&PointId| {
        graph.points[**point].frame == graph.points[source.point].frame
            && matches!(graph.node(facts.program, **point).op, Op::Assign(_, Expr::Constant(_)))
    };
    graph.threads[graph.thread_at(source.point)].points.iter().filter(sets_constant).find_map(|start| {
        let (end, constants) = follow(facts, *start, Some(source.point));
        if end == source.point { cell(facts, source, &constants) } else { None }
    })
}

/// The one real object that a pointer leads to, and the offset into it.
fn address(facts: &PointsTo, point: PointId, pointer: &Expr, constants: &Constants) -> Option<(ObjectId, Int)> {
    if let Expr::Binary(BinaryOp::Add, base, distance) = pointer {
        let (object, start) = address(facts, point, base, constants)?;
        return Some((object, start + evaluate(facts, point, distance, constants)?));
    }
    let mut targets = facts.value(Some(facts.context_graph.points[point].frame), pointer).addresses;
    targets.retain(|(object, _)| *object != ObjectId::UNWRITTEN);
    let [(object, offsets)] = targets[..] else { return None };
    Some((object, offsets.as_point()?.into())).filter(|_| facts.is_single(object))
}

/// The points that may come after the join, and not after a later change of its subject.
fn later_points(facts: &PointsTo, join: PointId, subject: Subject) -> FxHashSet<PointId> {
    let graph = &facts.context_graph;
    let successors = |point| if point == join { Vec::new() } else { graph.successors(facts.program, point) };
    let Some(next) = graph.points[join].next else { return FxHashSet::default() };
    // Following the result leaves out the retry of a join that has succeeded.
    let later = reachable([follow(facts, next, None).0], successors);
    let Subject::Cell(object, bytes) = subject else { return later };
    let writes = |point: &PointId| {
        facts.footprints()[*point].iter().any(|it| it.writes && it.object == object && it.bytes.overlaps(bytes))
    };
    let changes = reachable([next], successors).into_iter().filter(writes);
    &later - &reachable(changes, successors)
}

/// Runs assignments, and the branches that constants decide. On the way to a `goal` it also enters the bodies of loops.
fn follow(facts: &PointsTo, mut point: PointId, goal: Option<PointId>) -> (PointId, Constants) {
    let (graph, mut constants) = (&facts.context_graph, Constants::default());
    for _ in 0..MOST_STEPS {
        let at = &graph.points[point];
        let next = match &graph.node(facts.program, point).op {
            _ if Some(point) == goal => None,
            Op::Assign(place, value) => {
                if let Some(register) = register_at(facts, point, place) {
                    match evaluate(facts, point, value, &constants) {
                        Some(value) => constants.insert(register, value),
                        None => constants.remove(&register),
                    };
                }
                at.next
            }
            Op::Skip => at.next,
            Op::Branch { condition, .. } => match evaluate(facts, point, condition, &constants) {
                Some(truth) if truth.is_zero() => at.other,
                Some(_) => at.next,
                None => goal.and(at.next),
            },
            _ => None,
        };
        let Some(next) = next else { break };
        point = next;
    }
    (point, constants)
}

fn evaluate(facts: &PointsTo, point: PointId, expr: &Expr, constants: &Constants) -> Option<Int> {
    let operand = |expr| evaluate(facts, point, expr, constants);
    match expr {
        Expr::Load(place) => constants.get(&register_at(facts, point, place)?).cloned(),
        Expr::Binary(op, left, right) => op.apply(&operand(left)?, &operand(right)?),
        Expr::Compare(test, left, right) => Some(test.accepts(operand(left)?.cmp(&operand(right)?)).into()),
        Expr::Not(value) => Some(operand(value)?.is_zero().into()),
        Expr::Wrap(scalar, value) => Some(scalar.wrap(operand(value)?)),
        Expr::Within { value, .. } => operand(value),
        _ => expr.as_constant().cloned(),
    }
}
