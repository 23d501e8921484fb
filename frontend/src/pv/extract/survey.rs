//! What is known of a `.prog` program before its threads are followed.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{
    Base, BinaryOp, Comparison, Expr, Function, FunctionId, Initial, Node, NodeId, Op, Place, Program, Span, Use,
    VariableId,
};
use crate::pv::Operation;

pub struct Survey<'p> {
    pub program: &'p Program,
    /// The variables that some step writes.
    pub written: FxHashSet<VariableId>,
    /// The variables whose values can decide which actions a thread does.
    pub followed: FxHashSet<VariableId>,
    semaphores: FxHashSet<VariableId>,
}

/// A step that acquires or releases.
pub struct Request<'p> {
    pub operation: Operation,
    pub variable: VariableId,
    /// `None` is 0.
    pub index: Option<&'p Expr>,
    /// `None` for a mutex.
    pub permits: Option<&'p Expr>,
    pub next: NodeId,
}

impl<'p> Survey<'p> {
    pub fn new(program: &'p Program, follows_tests: bool) -> Self {
        let (written, followed, semaphores) = Default::default();
        let mut survey = Self { program, written, followed, semaphores };
        for (function, node) in survey.nodes() {
            survey.semaphores.extend(acquisition(function, node).map(|request| request.variable));
            node.op.uses(&mut |operand| {
                if let Use::Store(place) = operand {
                    survey.written.extend(variable_of(place));
                }
            });
        }
        survey.follow(follows_tests);
        survey
    }

    fn nodes(&self) -> impl Iterator<Item = (&'p Function, &'p Node)> + use<'p> {
        self.program.functions.values().flat_map(|function| function.nodes.values().map(move |node| (function, node)))
    }

    fn is_semaphore(&self, place: &Place) -> bool {
        variable_of(place).is_some_and(|variable| self.semaphores.contains(&variable))
    }

    pub fn request(&self, function: &'p Function, node: &'p Node) -> Option<Request<'p>> {
        let mutex = |operation, address: &'p Expr| {
            let (base, index) = match address {
                Expr::Binary(BinaryOp::Add, base, index) => (&**base, Some(&**index)),
                _ => (address, None),
            };
            let Expr::Address(variable) = *base else { return None };
            Some(Request { operation, variable, index, permits: None, next: node.next })
        };
        match &node.op {
            Op::Lock { lock, .. } => mutex(Operation::Acquire, &lock.value),
            Op::Unlock { lock, .. } => mutex(Operation::Release, &lock.value),
            Op::Assign(place, Expr::Binary(BinaryOp::Add, before, permits))
                if self.is_semaphore(place) && **before == place.clone().load() =>
            {
                semaphore(Operation::Release, place, permits, node.next)
            }
            _ => acquisition(function, node),
        }
    }

    /// Those of the thread's function and of all that it may call, in the order of the text.
    pub fn sites(&self, thread: FunctionId) -> Vec<Span> {
        let (mut sites, mut seen, mut pending) = (Vec::new(), FxHashSet::from_iter([thread]), vec![thread]);
        while let Some(function) = pending.pop().map(|function| &self.program.functions[function]) {
            for node in function.nodes.values() {
                sites.extend(self.request(function, node).map(|_| node.span));
                pending.extend(callee(&node.op).filter(|callee| seen.insert(*callee)));
            }
        }
        sites.sort_unstable();
        sites
    }

    fn follow(&mut self, follows_tests: bool) {
        let (mut pending, mut sources) = (Vec::new(), FxHashMap::<VariableId, Vec<&Expr>>::default());
        let mut flows = |variable: Option<VariableId>, values: Vec<&'p Expr>| {
            variable.into_iter().for_each(|variable| sources.entry(variable).or_default().extend(&values));
        };
        for (function, node) in self.nodes() {
            pending.extend(self.request(function, node).into_iter().flat_map(|it| [it.index, it.permits]).flatten());
            match &node.op {
                Op::Branch { condition, .. } if follows_tests => pending.push(condition),
                Op::Assume(condition) | Op::Await(condition, ..) => pending.push(condition),
                Op::Assign(place, value) => flows(variable_of(place), vec![&place.offset, value]),
                Op::Call { callee: Expr::Function(callee), arguments, result } => {
                    let callee = &self.program.functions[*callee];
                    callee.parameters.iter().zip(arguments).for_each(|(to, value)| flows(Some(*to), vec![value]));
                    if let Some(place) = result {
                        flows(variable_of(place), returned(callee).chain([&place.offset]).collect());
                    }
                }
                _ => {}
            }
        }
        for (id, variable) in self.program.variables.iter() {
            if let Initial::Values(values) = &variable.initial {
                flows(Some(id), values.iter().map(|(.., value)| value).collect());
            }
        }
        while let Some(value) = pending.pop() {
            value.walk(&mut |part| {
                if let Expr::Load(place) = part
                    && let Some(variable) = variable_of(place).filter(|variable| self.followed.insert(*variable))
                {
                    pending.extend(sources.remove(&variable).unwrap_or_default());
                }
            });
        }
    }
}

pub fn variable_of(place: &Place) -> Option<VariableId> {
    if let Base::Variable(variable) = place.base { Some(variable) } else { None }
}

fn callee(op: &Op) -> Option<FunctionId> {
    if let Op::Call { callee: Expr::Function(callee), .. } = op { Some(*callee) } else { None }
}

fn returned(function: &Function) -> impl Iterator<Item = &Expr> {
    function.nodes.values().filter_map(|node| if let Op::Return(value) = &node.op { value.as_ref() } else { None })
}

/// `acquire` waits until a counter is large enough, and takes from it within the same statement.
fn acquisition<'p>(function: &'p Function, node: &'p Node) -> Option<Request<'p>> {
    let Op::Await(Expr::Compare(Comparison::GreaterOrEqual, counter, permits), ..) = &node.op else { return None };
    let take = &function.nodes[node.next];
    let Op::Assign(place, rest) = &take.op else { return None };
    let is_taken = **counter == place.clone().load()
        && *rest == Expr::binary(BinaryOp::Subtract, (**counter).clone(), (**permits).clone());
    semaphore(Operation::Acquire, place, permits, take.next).filter(|_| is_taken && !take.starts_statement)
}

fn semaphore<'p>(operation: Operation, place: &'p Place, permits: &'p Expr, next: NodeId) -> Option<Request<'p>> {
    Some(Request { operation, variable: variable_of(place)?, index: Some(&place.offset), permits: Some(permits), next })
}
