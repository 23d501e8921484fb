//! Which functions get an instance of their own for each call.
//!
//! A copy matters only if the function moves addresses between its caller and memory, as a constructor, a container's
//! operation or a wrapper of `malloc` or `free` does. Each copy is small, so all of them together grow with the number of calls.

use batman_frontend::ir::{Expr, Function, FunctionId, Id, Op, Table};

use super::Syntax;
use crate::graph::components::components;

/// A function is copied if it has at most this many steps, with those of the copies that it needs itself. More tells
/// more callers apart, and each call costs up to that much.
const MOST_STEPS: usize = 200;
/// The same for a function that allocates what it returns, or creates a thread. Without a copy, all its objects are one.
const MOST_STEPS_OF_MAKER: usize = 800;
/// A function that is no such maker is not copied if all its copies together would have more steps than this, and than
/// the program has.
const MOST_STEPS_OF_COPIES: usize = 40_000;

#[derive(Clone, Copy, Debug, Default)]
pub struct Copying {
    pub is_copied: bool,
    /// Whether it returns what it allocates, or creates a thread, itself or through a copied callee.
    pub is_maker: bool,
    steps: usize,
}

fn named_callees(function: &Function) -> impl Iterator<Item = FunctionId> {
    function.nodes.values().filter_map(|node| match node.op {
        Op::Call { callee: Expr::Function(callee), .. } | Op::Spawn { function: Expr::Function(callee), .. } => {
            Some(callee)
        }
        _ => None,
    })
}

pub fn copying(syntax: &Syntax) -> Table<FunctionId, Copying> {
    let functions = &syntax.program.functions;
    let callees = |id: u32| named_callees(&functions[FunctionId(id)]).map(|callee| callee.0);
    let (component, _) = components(functions.len(), 0..functions.len() as u32, callees);
    let mut calls = functions.map(|_| 0);
    functions.values().flat_map(named_callees).for_each(|callee| calls[callee] += 1);
    let most_in_all = MOST_STEPS_OF_COPIES.max(functions.values().map(|function| function.nodes.len()).sum());

    let mut callees_first: Vec<FunctionId> = functions.ids().collect();
    callees_first.sort_by_key(|id| component[id.index()]);
    let mut all = functions.map(|_| Copying::default());
    for id in callees_first {
        let function = &functions[id];
        let is_recursive = named_callees(function).any(|callee| component[callee.index()] == component[id.index()]);
        let copied: Vec<Copying> = named_callees(function).map(|it| all[it]).filter(|it| it.is_copied).collect();
        let steps = function.nodes.len() + copied.iter().map(|callee| callee.steps).sum::<usize>();
        let has = |test: &dyn Fn(&Op) -> bool| function.nodes.values().any(|node| test(&node.op));

        let returns_pointer = has(&|op| matches!(op, Op::Return(Some(value)) if Syntax::is_pointer(value)));
        let allocates =
            has(&|op| matches!(op, Op::Allocate { .. }) || op.opens()) || copied.iter().any(|callee| callee.is_maker);
        let is_maker = returns_pointer && allocates || has(&|op| matches!(op, Op::Spawn { .. }));
        let takes_pointer = function.parameters.iter().any(|it| syntax.program.variables[*it].size >= 4);
        let moves_pointers = returns_pointer || !copied.is_empty() || has(&|op| stores_pointer(syntax, op));
        let is_worth_it = match is_maker {
            true => steps <= MOST_STEPS_OF_MAKER,
            false => takes_pointer && moves_pointers && steps <= MOST_STEPS && steps * calls[id] <= most_in_all,
        };
        all[id] = Copying { is_copied: is_worth_it && !is_recursive, is_maker, steps };
    }
    all
}

fn stores_pointer(syntax: &Syntax, op: &Op) -> bool {
    match op {
        Op::Assign(place, value) => syntax.register_of(place).is_none() && Syntax::is_pointer(value),
        Op::Call { callee, .. } => !matches!(callee, Expr::Function(_)),
        Op::Copy { .. } | Op::Allocate { .. } => true,
        _ => op.deallocation().is_some(),
    }
}
