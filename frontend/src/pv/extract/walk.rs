//! Follows one thread of a `.prog` program through all the states of its calls and locals.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::survey::{Request, Survey};
use super::values::{Evaluator, Locals, Values};
use crate::InputError;
use crate::ir::{Assumption, Expr, FunctionId, Node, NodeId, Op, Span, VariableId};
use crate::pv::unfold::Sketch;
use crate::pv::{Action, Resource, Site, Step, limits};

const DEEPEST_CALLS: usize = 64;
/// How far the two sides of a test are followed to see whether they come to the same actions.
const LOOKAHEAD: usize = 200;

pub enum Refusal {
    At(Span, String),
    TooLarge,
    Input(InputError),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Frame {
    function: FunctionId,
    node: NodeId,
    locals: Locals,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct State {
    /// Empty when the thread has ended.
    frames: Vec<Frame>,
    atomic_depth: usize,
    /// Whether the open atomic block has acted or chosen.
    is_committed: bool,
}

pub struct Walker<'a> {
    survey: &'a Survey<'a>,
    resources: Vec<Resource>,
    numbers: FxHashMap<(VariableId, u64), usize>,
    /// The tests whose outcome matters and is not known.
    guesses: BTreeSet<Span>,
    steps: usize,
    locals: usize,
}

impl Refusal {
    pub fn at(span: Span, cause: impl Into<String>) -> Self {
        Self::At(span, cause.into())
    }
}

impl From<InputError> for Refusal {
    fn from(error: InputError) -> Self {
        Self::Input(error)
    }
}

impl State {
    /// With the innermost call replaced.
    fn with(&self, node: NodeId, locals: Option<Locals>) -> Self {
        let mut next = self.clone();
        let frame = next.frames.last_mut().expect("a thread that has ended takes no step");
        frame.node = node;
        locals.into_iter().for_each(|locals| frame.locals = locals);
        next
    }
}

impl<'a> Walker<'a> {
    pub fn new(survey: &'a Survey<'a>) -> Self {
        Self {
            survey,
            resources: Vec::new(),
            numbers: FxHashMap::default(),
            guesses: BTreeSet::new(),
            steps: 0,
            locals: 0,
        }
    }

    pub fn finish(self) -> (Vec<Resource>, Vec<Assumption>) {
        let assume = |span| Assumption { text: "This test can go either way.".to_owned(), span: Some(span) };
        (self.resources, self.guesses.into_iter().map(assume).collect())
    }

    pub fn sketch(&mut self, name: String, function: FunctionId, copy: usize) -> Result<Sketch, Refusal> {
        let (evaluator, sites) = (Evaluator { survey: self.survey, copy }, self.survey.sites(function));
        let mut sketch = Sketch { name, length: sites.len(), steps: vec![Step::End] };
        let (mut numbers, mut pending, mut tests) = (FxHashMap::default(), Vec::new(), Vec::new());
        let (mut index, mut site, mut successors) = (0, None, enter(evaluator, &State::default(), function, &[])?);
        loop {
            let mut next = Vec::new();
            for state in successors {
                self.charge(&state)?;
                next.push(*numbers.entry(state).or_insert_with_key(|state| {
                    pending.push((sketch.open(), state.clone()));
                    sketch.last()
                }));
            }
            sketch.steps[index] = match site {
                Some(site) => Step::Act(site, next[0]),
                None if next.is_empty() => Step::End,
                None => Step::Choose(next),
            };
            let Some((number, state)) = pending.pop() else { break };
            (index, site, successors) = (number, None, Vec::new());
            let Some(frame) = state.frames.last() else { continue };
            let function = &self.survey.program.functions[frame.function];
            let node = &function.nodes[frame.node];
            if let Some(request) = self.survey.request(function, node) {
                let action = self.action(evaluator, &request, &state, node.span)?;
                let position = sites.partition_point(|site| *site < node.span);
                site = Some(Site { action, position, span: node.span }).filter(|_| action.permits > 0);
                successors.push(State { is_committed: state.atomic_depth > 0, ..state.with(request.next, None) });
            } else {
                successors = follow(evaluator, &state, node, &mut || tests.push((index, node.span)))?;
                let is_committed = state.atomic_depth > 0 && successors.len() > 1;
                successors.iter_mut().for_each(|next| next.is_committed |= is_committed);
            }
        }
        self.guesses.extend(tests.into_iter().filter(|(test, _)| matters(&sketch.steps, *test)).map(|(_, span)| span));
        Ok(sketch)
    }

    fn charge(&mut self, state: &State) -> Result<(), Refusal> {
        self.steps += 1;
        self.locals += state.frames.iter().map(|frame| 1 + frame.locals.len()).sum::<usize>();
        if self.steps > limits::POINTS || self.locals > limits::HELD { Err(Refusal::TooLarge) } else { Ok(()) }
    }

    fn action(
        &mut self,
        evaluator: Evaluator,
        request: &Request,
        state: &State,
        span: Span,
    ) -> Result<Action, Refusal> {
        if state.is_committed {
            return Err(Refusal::at(span, "this comes after another action, or a choice, within one atomic step"));
        }
        let variable = &self.survey.program.variables[request.variable];
        let locals = &state.frames[state.frames.len() - 1].locals;
        let known = |expr: Option<&Expr>, default, what: &str| {
            let cause =
                || format!("the {what} does not follow from the thread's locals and constants, or is out of range");
            let value = expr.map_or(Some(default), |expr| evaluator.natural(expr, locals));
            value.filter(|value| *value <= limits::CAPACITY).ok_or_else(|| Refusal::at(span, cause()))
        };
        let (index, permits) = (known(request.index, 0, "index")?, known(request.permits, 1, "number of permits")?);
        let start = request.permits.and(evaluator.initial(request.variable, index));
        let capacity = known(start.map(Expr::Constant).as_ref(), 1, "semaphore's first value")?;
        let resource = *self.numbers.entry((request.variable, index)).or_insert_with(|| {
            self.resources.push(Resource { name: variable.name.clone() + &variable.shape.part_at(index).0, capacity });
            self.resources.len() - 1
        });
        Ok(Action { operation: request.operation, resource, permits })
    }
}

/// The states after a step that is no action. Calls `guess` if it is a test whose outcome is not known.
fn follow(evaluator: Evaluator, state: &State, node: &Node, guess: &mut dyn FnMut()) -> Result<Vec<State>, Refusal> {
    let (frame, callers) = state.frames.split_last().expect("a thread that has ended takes no step");
    let values = |expr| evaluator.values(expr, &frame.locals);
    let next = state.with(node.next, None);
    Ok(match &node.op {
        Op::Skip | Op::Assert(..) => vec![next],
        Op::BeginAtomic => vec![State { atomic_depth: state.atomic_depth + 1, ..next }],
        Op::EndAtomic => {
            let atomic_depth = state.atomic_depth - 1;
            vec![State { atomic_depth, is_committed: state.is_committed && atomic_depth > 0, ..next }]
        }
        Op::Assign(place, value) => {
            let cases = evaluator.store(place, values(value), frame.locals.clone());
            cases.into_iter().map(|locals| state.with(node.next, Some(locals))).collect()
        }
        Op::Branch { condition, otherwise } => {
            let outcomes = values(condition).unwrap_or_else(|| {
                guess();
                [0.into(), 1.into()].into()
            });
            outcomes
                .iter()
                .rev()
                .map(|it| state.with(if it.is_zero() { *otherwise } else { node.next }, None))
                .collect()
        }
        Op::Call { .. } if state.frames.len() > DEEPEST_CALLS => {
            return Err(Refusal::at(node.span, format!("the calls go deeper than the limit of {DEEPEST_CALLS}")));
        }
        Op::Call { callee: Expr::Function(callee), arguments, .. } => {
            let parameters = evaluator.survey.program.functions[*callee].parameters.iter().copied();
            enter(evaluator, state, *callee, &parameters.zip(arguments.iter().map(values)).collect::<Vec<_>>())?
        }
        Op::Return(value) => {
            leave(evaluator, State { frames: callers.to_vec(), ..next }, value.as_ref().and_then(values))
        }
        Op::Assume(condition) | Op::Await(condition, ..) if values(condition) == Some([1.into()].into()) => vec![next],
        Op::Assume(_) | Op::Await(..) => {
            return Err(Refusal::at(node.span, "the thread waits for a condition on data"));
        }
        Op::Delay(_) => return Err(Refusal::at(node.span, "the thread waits for time to pass")),
        _ => return Err(Refusal::at(node.span, "conditions, barriers and fifo semaphores have queues of threads")),
    })
}

fn enter(
    evaluator: Evaluator,
    caller: &State,
    function: FunctionId,
    arguments: &[(VariableId, Values)],
) -> Result<Vec<State>, Refusal> {
    let callee = &evaluator.survey.program.functions[function];
    let entered = evaluator.declare(&callee.locals, arguments).ok_or(Refusal::TooLarge)?.into_iter().map(|locals| {
        let mut state = caller.clone();
        state.frames.push(Frame { function, node: callee.entry, locals });
        state
    });
    Ok(entered.collect())
}

/// `caller` stands at the call.
fn leave(evaluator: Evaluator, caller: State, returned: Values) -> Vec<State> {
    let Some(frame) = caller.frames.last() else { return vec![State::default()] };
    let call = &evaluator.survey.program.functions[frame.function].nodes[frame.node];
    let Op::Call { result: Some(place), .. } = &call.op else { return vec![caller.with(call.next, None)] };
    let cases = evaluator.store(place, returned, frame.locals.clone());
    cases.into_iter().map(|locals| caller.with(call.next, Some(locals))).collect()
}

/// Whether the sides of a test lead to different actions, or one leads back to it, as when a thread spins on a flag.
fn matters(steps: &[Step], test: usize) -> bool {
    let next_actions = |side: &usize| {
        let (mut seen, mut found, mut pending) = (FxHashSet::default(), BTreeSet::new(), vec![*side]);
        while let Some(step) = pending.pop() {
            match &steps[step] {
                _ if step == test || seen.len() > LOOKAHEAD => return None,
                _ if !seen.insert(step) => {}
                Step::Choose(branches) => pending.extend(branches),
                _ => _ = found.insert(step),
            }
        }
        Some(found)
    };
    let sides: Vec<_> = steps[test].successors().iter().map(next_actions).collect();
    sides[0].is_none() || sides[0] != sides[1]
}
