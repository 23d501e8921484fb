//! Which loops to unroll. A wrong guess costs only time: the last copy of a loop's body still loops.

use batman_frontend::ir::{Base, BinaryOp, Expr, Function, Id, Initial, Node, NodeId, Op, Place, Program};
use batman_frontend::ir::{Storage, Table, VariableId};

use crate::graph::components::{is_cycle, subgraph_components};

/// The greatest bound of a loop that is unrolled. Each iteration tells its threads, locks and objects apart, and costs
/// a copy of the body with all that it calls.
const MOST_ITERATIONS: u8 = 16;
/// How many operations, assignments and calls a bound is traced back through. It keeps a cycle from being endless.
const MOST_STEPS: u32 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unrolled {
    pub head: NodeId,
    pub iterations: u8,
}

/// For each node, the unrolled loop that it is in. Such loops do not nest.
pub fn unrolled_loops(program: &Program, function: &Function) -> Table<NodeId, Option<Unrolled>> {
    let successors: Vec<Vec<usize>> =
        function.nodes.values().map(|node| node.successors().map(Id::index).collect()).collect();
    let mut loops = function.nodes.map(|_| None);
    let mut pending =
        vec![std::iter::once(function.entry).chain(function.nodes.ids()).map(Id::index).collect::<Vec<_>>()];
    while let Some(nodes) = pending.pop() {
        for body in subgraph_components(&nodes, &successors).into_iter().filter(|body| is_cycle(body, &successors)) {
            match iterations(program, function, &body) {
                Some(iterations) => {
                    let unrolled = Unrolled { head: NodeId::new(body[0]), iterations };
                    body.iter().for_each(|node| loops[NodeId::new(*node)] = Some(unrolled));
                }
                None => pending.push(body[1..].to_vec()),
            }
        }
    }
    loops
}

/// The small number that a loop counts up to or down from, if its body does something worth telling apart.
fn iterations(program: &Program, function: &Function, body: &[usize]) -> Option<u8> {
    let nodes = body.iter().map(|node| &function.nodes[NodeId::new(*node)]);
    let pays = |op: &Op| {
        matches!(op, Op::Spawn { .. } | Op::Join { .. } | Op::Allocate { .. } | Op::Lock { .. } | Op::Call { .. })
    };
    if !nodes.clone().any(|node| pays(&node.op)) {
        return None;
    }
    let leaves = |node: &&Node| node.successors().any(|next| !body.contains(&next.index()));
    let limit = nodes.filter(leaves).find_map(|node| {
        let Op::Branch { condition: Expr::Compare(_, left, right), .. } = &node.op else { return None };
        let value = |expr| likely_value(program, function, expr, MOST_STEPS);
        let limit = value(right)?.max(value(left).unwrap_or(0));
        // A variable that is at most 1 is a flag, and bounds no loop.
        if limit == 1 && right.as_constant().is_none_or(|constant| !constant.is_one()) {
            return None;
        }
        u8::try_from(limit).ok().filter(|limit| (1..=MOST_ITERATIONS).contains(limit))
    })?;
    Some(limit + 1)
}

/// The greatest value of an expression in `function`, if constants alone give it. For a counter it is the first.
fn likely_value(program: &Program, function: &Function, value: &Expr, steps: u32) -> Option<i64> {
    let steps = steps.checked_sub(1)?;
    let value_of = |expr| likely_value(program, function, expr, steps);
    match value {
        Expr::Constant(constant) => i64::try_from(constant).ok(),
        Expr::Wrap(_, inner) | Expr::Within { value: inner, .. } | Expr::NonZero(inner, _) => value_of(inner),
        Expr::Binary(op, left, right) => {
            let (left, right) = (value_of(left)?, value_of(right)?);
            match op {
                BinaryOp::Add => left.checked_add(right),
                BinaryOp::Subtract => left.checked_sub(right),
                BinaryOp::Multiply => left.checked_mul(right),
                BinaryOp::Divide => left.checked_div(right),
                _ => None,
            }
        }
        Expr::Load(place) => {
            let Base::Variable(variable) = place.base else { return None };
            let sources = sources(program, function, variable);
            let values = sources.into_iter().map(|(owner, source)| likely_value(program, owner, source, steps));
            values.collect::<Option<Vec<i64>>>()?.into_iter().max()
        }
        _ => None,
    }
}

/// What a variable is set to, other than from itself, each with the function that computes it.
fn sources<'p>(program: &'p Program, function: &'p Function, variable: VariableId) -> Vec<(&'p Function, &'p Expr)> {
    let is_it = |place: &Place| matches!(place.base, Base::Variable(it) if it == variable);
    let position = function.parameters.iter().position(|parameter| *parameter == variable);
    let is_set_elsewhere = position.is_some() || program.variables[variable].storage == Storage::Global;
    let mut sources = Vec::new();
    for owner in program.functions.values().filter(|it| is_set_elsewhere || std::ptr::eq(*it, function)) {
        for node in owner.nodes.values() {
            match &node.op {
                Op::Assign(to, from) if is_it(to) => {
                    let mut is_update = false;
                    from.walk(&mut |expr| is_update |= matches!(expr, Expr::Load(place) if is_it(place)));
                    if !is_update {
                        sources.push((owner, from));
                    }
                }
                Op::Call { callee: Expr::Function(callee), arguments, .. }
                    if std::ptr::eq(&program.functions[*callee], function) =>
                {
                    sources.extend(position.and_then(|position| arguments.get(position)).map(|it| (owner, it)));
                }
                _ => {}
            }
        }
    }
    if let Initial::Values(values) = &program.variables[variable].initial
        && let [(_, _, only)] = &values[..]
    {
        sources.push((function, only));
    }
    sources
}
