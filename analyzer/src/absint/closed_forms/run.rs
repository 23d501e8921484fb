//! Takes states through the nodes of a function, in weak topological order.

use std::collections::BTreeMap;
use std::rc::Rc;

use batman_frontend::ir::{CheckId, Expr, FunctionId, Initial, NodeId, Program, Scalar, Storage, VariableId};
use rustc_hash::FxHashMap;

use super::hypotheses::{Event, Hypotheses};
use super::memory::{Kind, ObjectId, Objects};
use super::outline::Outline;
use super::state::{Slot, State};
use super::threads::Child;
use crate::facts::liveness::Liveness;
use crate::facts::points_to::scalar_of;
use crate::outcome::Goals;
use crate::smt::{self, Term, Terms};

/// The most work for a question that is not a check. To leave one open loses only precision.
pub const QUESTION_WORK: u64 = 1_000_000;
const STEP_WORK: u64 = 50;
/// The most calls and threads inside each other, and the most states at a node that cannot be merged.
const MOST_DEPTH: usize = 24;
const MOST_STATES: usize = 24;
/// A variable with more initial values starts with arbitrary ones, since each makes every state larger.
const MOST_INITIAL_VALUES: usize = 64;

/// Why a run has ended early.
#[derive(Clone, Copy, Debug)]
pub enum Halt {
    Spent,
    Unsupported(&'static str),
}

/// A state on its way to a node of the running function, or with `None` back to its caller.
pub type Edge = (Option<NodeId>, State);

/// One time that a check is reached.
pub struct Obligation {
    pub check: CheckId,
    /// The formulas that all hold if it fails.
    pub failure: Vec<Term>,
    /// False if the condition is the constant 0, so that a proof shows that nothing reaches the check.
    pub can_pass: bool,
}

/// What belongs to the running thread.
#[derive(Default)]
pub struct Thread {
    pub handle: Option<Term>,
    /// The objects of its own variables, and of those of the running call.
    variables: FxHashMap<VariableId, ObjectId>,
    /// The states in which it ends other than by returning.
    pub early_ends: Vec<State>,
}

pub struct Run<'r, 'a> {
    pub program: &'r Program,
    pub liveness: &'r Liveness,
    pub goals: &'r Goals,
    pub hypotheses: &'r Hypotheses,
    pub terms: &'r mut Terms<'a>,
    pub objects: Objects,
    globals: FxHashMap<VariableId, ObjectId>,
    functions: FxHashMap<FunctionId, ObjectId>,
    /// The object through which a function or a thread gives its result.
    result: Option<ObjectId>,
    outlines: FxHashMap<FunctionId, Rc<Outline>>,
    depth: usize,
    pub thread: Thread,
    pub thread_count: usize,
    pub children: FxHashMap<Term, Rc<Child>>,
    /// Whether the run only looks at what an iteration of a loop does. It then records nothing.
    pub is_probing: bool,
    pub events: Vec<Event>,
    pub obligations: Vec<Obligation>,
}

impl<'r, 'a> Run<'r, 'a> {
    pub fn new(
        program: &'r Program,
        liveness: &'r Liveness,
        goals: &'r Goals,
        hypotheses: &'r Hypotheses,
        terms: &'r mut Terms<'a>,
    ) -> Self {
        let (objects, globals, functions, result, outlines, depth) = Default::default();
        let (thread, thread_count, children, is_probing, events, obligations) = Default::default();
        Self {
            program,
            liveness,
            goals,
            hypotheses,
            terms,
            objects,
            globals,
            functions,
            result,
            outlines,
            depth,
            thread,
            thread_count,
            children,
            is_probing,
            events,
            obligations,
        }
    }

    pub fn program(&mut self) -> Result<(), Halt> {
        let [main] = self.program.threads.values().as_slice() else {
            return Err(Halt::Unsupported("several threads at the start"));
        };
        self.result = Some(self.new_object(Kind::Data { is_zeroed: false, is_private: true }));
        for function in self.program.functions.ids() {
            let object = self.new_object(Kind::Function(function));
            self.functions.insert(function, object);
        }
        let (mut state, globals) = (State::default(), self.variables_of(Storage::Global));
        for variable in &globals {
            let object = self.new_variable(*variable);
            self.globals.insert(*variable, object);
        }
        globals.iter().try_for_each(|variable| self.initialise(&mut state, *variable))?;
        self.start_thread(state, main.function, &[]).map(|_| ())
    }

    /// The states in which the running thread returns from its first function.
    pub fn start_thread(
        &mut self,
        mut state: State,
        function: FunctionId,
        arguments: &[Term],
    ) -> Result<Vec<State>, Halt> {
        let own = self.variables_of(Storage::Thread);
        self.declare(&own);
        own.iter().try_for_each(|variable| self.initialise(&mut state, *variable))?;
        self.call(state, function, arguments)
    }

    fn variables_of(&self, storage: Storage) -> Vec<VariableId> {
        self.program.variables.iter().filter(|(_, it)| it.storage == storage).map(|(id, _)| id).collect()
    }

    fn initial_values(&self, variable: VariableId) -> Option<&'r [(u64, Scalar, Expr)]> {
        let is_argument_vector = self.program.command_line.is_some_and(|it| it.vector == variable);
        match &self.program.variables[variable] {
            it if it.is_string_literal()
                || is_argument_vector
                || self.program.outside.variables.contains(&variable) =>
            {
                None
            }
            it => match &it.initial {
                Initial::Values(values) if values.len() <= MOST_INITIAL_VALUES => Some(values),
                _ => None,
            },
        }
    }

    fn new_variable(&mut self, variable: VariableId) -> ObjectId {
        let is_private = self.liveness.is_register(self.program, variable);
        self.new_object(Kind::Data { is_zeroed: self.initial_values(variable).is_some(), is_private })
    }

    fn declare(&mut self, variables: &[VariableId]) {
        for variable in variables {
            let object = self.new_variable(*variable);
            self.thread.variables.insert(*variable, object);
        }
    }

    fn initialise(&mut self, state: &mut State, variable: VariableId) -> Result<(), Halt> {
        let Initial::Values(values) = &self.program.variables[variable].initial else { return Ok(()) };
        for (offset, scalar, value) in values.iter().filter(|_| !self.program.variables[variable].is_string_literal()) {
            let (value, offset) = (self.evaluate(state, value)?, self.terms.constant(*offset));
            if self.initial_values(variable).is_some() {
                let site = self.site(self.object_of(variable), *scalar, offset);
                self.write(state, site, value)?;
            }
        }
        Ok(())
    }

    pub fn object_of(&self, variable: VariableId) -> ObjectId {
        self.thread.variables.get(&variable).map_or_else(|| self.globals[&variable], |object| *object)
    }

    pub fn address_of_function(&self, function: FunctionId) -> Term {
        self.address(self.functions[&function])
    }

    pub fn function_at(&self, address: Term) -> Result<FunctionId, Halt> {
        match self.target(address).filter(|object| self.address(*object) == address).map(|it| self.kind(it)) {
            Some(Kind::Function(function)) => Ok(function),
            _ => Err(Halt::Unsupported("a call of one of several functions")),
        }
    }

    fn result_slot(&self) -> Slot {
        Slot { object: self.result.expect("the run has started"), scalar: Scalar::Unbounded, offset: Some(0) }
    }

    pub fn give_result(&mut self, state: &mut State, result: Term) {
        state.memory.insert(self.result_slot(), result);
    }

    pub fn take_result(&mut self, state: &mut State) -> Term {
        state.memory.remove(&self.result_slot()).unwrap_or_else(|| self.terms.symbol(None))
    }

    /// The states in which the call returns.
    pub fn call(&mut self, state: State, function: FunctionId, arguments: &[Term]) -> Result<Vec<State>, Halt> {
        if self.depth >= MOST_DEPTH {
            return Err(Halt::Unsupported("deep recursion"));
        }
        let (outer, locals) = (self.thread.variables.clone(), &self.program.functions[function].locals);
        self.declare(locals);
        let objects: Vec<ObjectId> = locals.iter().map(|local| self.object_of(*local)).collect();
        self.depth += 1;
        let edges = self.body(state, function, arguments);
        (self.depth, self.thread.variables) = (self.depth - 1, outer);
        let mut states: Vec<State> = edges?.into_iter().map(|(_, state)| state).collect();
        states.iter_mut().for_each(|state| state.memory.retain(|slot, _| !objects.contains(&slot.object)));
        Ok(self.merged(states))
    }

    fn body(&mut self, mut state: State, id: FunctionId, arguments: &[Term]) -> Result<Vec<Edge>, Halt> {
        let function = &self.program.functions[id];
        for (index, parameter) in function.parameters.iter().enumerate() {
            let site = self.site(self.object_of(*parameter), scalar_of(self.program, *parameter), Terms::ZERO);
            let value = match arguments.get(index) {
                Some(argument) => self.converted(&mut state, site.slot.scalar, *argument),
                None => self.arbitrary(site.slot),
            };
            self.write(&mut state, site, value)?;
        }
        for local in function.locals.iter().filter(|local| !function.parameters.contains(local)) {
            self.initialise(&mut state, *local)?;
        }
        self.stretch(id, function.entry, None, state)
    }

    pub fn outline(&mut self, function: FunctionId) -> Rc<Outline> {
        self.outlines.entry(function).or_insert_with(|| Outline::new(&self.program.functions[function]).into()).clone()
    }

    /// Takes the state from `first` to the returns. With `loop_end`, it goes once through the loop that starts there
    /// instead, and the edges are those that leave the loop or go back.
    pub fn stretch(
        &mut self,
        function: FunctionId,
        first: NodeId,
        loop_end: Option<usize>,
        state: State,
    ) -> Result<Vec<Edge>, Halt> {
        let outline = self.outline(function);
        let (mut pending, mut leaving) =
            (BTreeMap::from([((outline.positions[first], first), vec![state])]), Vec::new());
        while let Some(((position, node), mut states)) = pending.pop_first() {
            let inner_end = outline.loop_ends[node].filter(|_| loop_end.is_none() || node != first);
            if states.len() > 1 || inner_end.is_some() {
                states.iter_mut().for_each(|state| self.forget_dead(state, function, node));
                states = self.merged(states);
            }
            if states.len() > MOST_STATES {
                return Err(Halt::Unsupported("too many paths with different threads or locks"));
            }
            for state in states {
                let edges = match inner_end {
                    Some(end) => self.whole_loop(function, node, end, state)?,
                    None => self.step(&self.program.functions[function].nodes[node], state)?,
                };
                self.terms.charge(STEP_WORK);
                if self.terms.is_spent() {
                    return Err(Halt::Spent);
                }
                for (to, state) in edges.into_iter().filter(|(_, state)| !state.is_dead()) {
                    match to.map(|to| (outline.positions[to], to)) {
                        Some(key) if key.0 > position && loop_end.is_none_or(|end| key.0 <= end) => {
                            pending.entry(key).or_default().push(state);
                        }
                        // Only a jump into the middle of a loop gets round it without having come by its head.
                        Some((at, _)) if at <= position && (loop_end.is_none() || at > outline.positions[first]) => {
                            return Err(Halt::Unsupported("a jump into a loop"));
                        }
                        _ => leaving.push((to, state)),
                    }
                }
            }
        }
        Ok(leaving)
    }

    /// Forgets the registers of the running call that are dead at the node.
    pub fn forget_dead(&self, state: &mut State, function: FunctionId, node: NodeId) {
        let live = self.liveness.live_before(function, node);
        let is_dead =
            |it: &&VariableId| self.liveness.is_register(self.program, **it) && live.binary_search(it).is_err();
        let locals = self.program.functions[function].locals.iter();
        let dead: Vec<ObjectId> = locals.filter(is_dead).map(|local| self.object_of(*local)).collect();
        state.memory.retain(|slot, _| dead.binary_search(&slot.object).is_err());
    }

    /// Whether the formula holds on the path.
    pub fn proves(&mut self, state: &State, formula: Term) -> bool {
        let denial = self.terms.not(formula);
        state.guard.contains(&formula)
            || smt::refutes(self.terms, &[&state.guard[..], &[denial]].concat(), QUESTION_WORK)
    }
}
