//! Where the handle that a join waits for was read, however it has been copied and passed since.
//!
//! It follows reaching definitions backwards from the join, as far as each register has just one.

use std::collections::BTreeSet;

use batman_frontend::ir::{Base, Expr, Op, Place, Use};
use rustc_hash::FxHashMap;

use super::context_graph::{ObjectId, PointId};
use super::points_to::{PointsTo, scalar_of};

/// A handle is followed back over at most this many steps. A cancellation point and a few wrappers have fewer.
const MOST_STEPS: usize = 128;

/// The latest run of the step at `point` has read the handle from `place`, and its thread has created no other since.
/// Unless the step is the join itself, `place` is the same just after it.
#[derive(Clone, Copy, Debug)]
pub struct HandleSource<'p> {
    pub point: PointId,
    pub place: &'p Place,
}

type Predecessors = FxHashMap<PointId, Vec<PointId>>;

/// The source of the handle of each join.
pub fn handle_sources<'p>(facts: &PointsTo<'p>) -> FxHashMap<PointId, HandleSource<'p>> {
    let (graph, mut sources) = (&facts.context_graph, FxHashMap::default());
    for thread in graph.threads.values() {
        let mut predecessors = Predecessors::default();
        for &join in &thread.points {
            let Op::Join { handle: Expr::Load(place), .. } = &graph.node(facts.program, join).op else { continue };
            if predecessors.is_empty() {
                for &point in &thread.points {
                    let successors = graph.successors(facts.program, point).into_iter();
                    successors.for_each(|next| predecessors.entry(next).or_default().push(point));
                }
            }
            let (mut source, mut passed) = (HandleSource { point: join, place }, BTreeSet::new());
            while let Some(earlier) = definition(facts, &predecessors, source, &mut passed) {
                source = earlier;
            }
            sources.insert(join, source);
        }
    }
    sources
}

/// The one step that copies a handle into the register that `later` reads. It is none of the steps in `passed`, which
/// lie between it and the join.
fn definition<'p>(
    facts: &PointsTo<'p>,
    predecessors: &Predecessors,
    later: HandleSource,
    passed: &mut BTreeSet<PointId>,
) -> Option<HandleSource<'p>> {
    let (program, graph) = (facts.program, &facts.context_graph);
    let register = register_at(facts, later.point, later.place)?;
    let (mut found, mut seen, mut pending) = (BTreeSet::new(), BTreeSet::new(), vec![later.point]);
    passed.insert(later.point);
    while let Some(point) = pending.pop() {
        for &earlier in predecessors.get(&point).filter(|_| point != graph.entry_of(graph.thread_at(point)))? {
            let is_recursive = graph.frames[graph.points[earlier].frame].recursion.is_some();
            if is_recursive || matches!(graph.node(program, earlier).op, Op::Spawn { .. }) || passed.len() > MOST_STEPS
            {
                return None;
            }
            if facts.footprints()[earlier].iter().any(|it| it.writes && it.object == register) {
                found.insert(earlier);
            } else if seen.insert(earlier) {
                passed.insert(earlier);
                pending.push(earlier);
            }
        }
    }
    let point = found.pop_first().filter(|point| found.is_empty() && !passed.contains(point))?;
    let value = match (&graph.node(program, point).op, &graph.points[point].callees[..]) {
        (Op::Assign(target, value), _) if register_at(facts, point, target) == Some(register) => value,
        (Op::Call { arguments, .. }, &[callee]) => {
            let mut parameters = program.functions[graph.frames[callee].function].parameters.iter();
            arguments.get(parameters.position(|it| graph.object_of(program, Some(callee), *it) == register)?)?
        }
        _ => return None,
    };
    let Expr::Load(place) = value else { return None };
    let mut reads = Vec::new();
    facts.footprints_of(Some(graph.points[point].frame), Use::Value(value), &mut reads);
    let is_copy = place.scalar.size() == later.place.scalar.size() && reads.iter().all(|it| it.object != register);
    is_copy.then_some(HandleSource { point, place })
}

/// The register that `place` is the whole of.
pub fn register_at(facts: &PointsTo, point: PointId, place: &Place) -> Option<ObjectId> {
    let (program, graph) = (facts.program, &facts.context_graph);
    let Base::Variable(variable) = place.base else { return None };
    let is_whole =
        program.variables[variable].size == place.scalar.size() && scalar_of(program, variable) == place.scalar;
    (is_whole && facts.liveness.is_register(program, variable))
        .then(|| graph.object_of(program, Some(graph.points[point].frame), variable))
}
