//! Entering and leaving functions, threads and the program.

use batman_domains::{Domain, DomainKind, Interval, Linear, Numeric};
use batman_frontend::ir::{AccessId, Expr, Op, Place};
use smallvec::smallvec;

use super::locate::AccessSite;
use super::read_write::AbstractStates;
use super::step::{AbstractSuccessors, going_to};
use super::{AbstractState, AbstractValue, Control, Disjuncts, Transfer, confined};
use crate::absint::layout::{Users, code, type_range};
use crate::facts::context_graph::{FrameId, Object, ObjectId, PointId, ThreadId};
use crate::facts::nonnull::is_nonnull_at;
use crate::facts::points_to::{Filler, Targets, scalar_of};
use crate::facts::stride::Stride;

impl Transfer<'_> {
    /// Shared memory before the first step. An object that does not exist yet is all zeros.
    pub fn start_program(mut self, domain: DomainKind) -> Disjuncts {
        let (layout, context_graph) = (self.layout, &self.facts.context_graph);
        let mut state = AbstractState::new(Control::default(), Numeric::top(domain));
        self.keeps_old = false;
        let shared = || context_graph.objects.ids().filter(|object| layout.is_shared_object(*object));
        for object in shared() {
            self.make(&mut state, object, Filler::Zero, true);
        }
        let statuses = layout.threads.values().filter_map(|thread| thread.status);
        let sizes = shared().filter_map(|object| layout.objects[object].size);
        let queue_flags = layout.queue_flags.iter().flatten().map(|flag| flag.dim);
        let marks = layout.marks.iter().flat_map(|marks| [marks.count, marks.end]);
        let held = layout.locks.values().filter_map(|lock| lock.held);
        for dim in statuses.chain(sizes).chain(queue_flags).chain(marks).chain(held) {
            state.values.set(dim, &Interval::point(0));
        }
        let globals = context_graph.globals().filter(|global| layout.is_shared_object(*global));
        let states = globals.fold(smallvec![state], |states, global| self.initialise_each(states, global, true));
        let mut starts: Disjuncts =
            states.into_iter().flat_map(|state| self.test(state.values, &self.program.initial).0).collect();
        for values in &mut starts {
            self.drop_scratch(values);
        }
        starts
    }

    /// Makes the thread's own variables. `state` holds shared memory, and the argument if the thread has one.
    pub fn start_thread(mut self, thread: ThreadId, mut state: AbstractState) -> AbstractStates {
        let (layout, facts) = (self.layout, self.facts);
        let root = facts.context_graph.threads[thread].root;
        self.frame = Some(root);
        // The summaries of objects that the thread has yet to make stand for nothing, so any value is sound for them.
        let is_own = |object: &ObjectId| layout.objects[*object].users == Users::Only(thread);
        for object in &layout.threads[thread].summarised {
            self.make(&mut state, *object, Filler::Zero, true);
        }
        let mut states = smallvec![state];
        for global in facts.context_graph.globals().filter(is_own) {
            states = self.initialise_each(states, global, true);
        }
        for object in facts.context_graph.thread_locals_of(thread) {
            states = self.initialise_each(states, object, facts.is_single(object));
        }
        let dims = layout.threads[thread].argument;
        let argument =
            dims.map(|[number, base]| AbstractValue { base: Linear::dim(base), number: Linear::dim(number) });
        let mut states: AbstractStates =
            states.into_iter().flat_map(|state| self.enter(state, root, argument.as_slice())).collect();
        for state in &mut states {
            state.values.forget(dims.as_ref().map_or(&[], |dims| dims));
            self.start_tallies(thread, state);
            self.drop_scratch(&mut state.values);
        }
        states
    }

    fn initialise_each(&mut self, states: AbstractStates, object: ObjectId, is_only: bool) -> AbstractStates {
        states.into_iter().flat_map(|state| self.initialise(state, object, is_only)).collect()
    }

    fn enter(&mut self, state: AbstractState, frame: FrameId, arguments: &[AbstractValue]) -> AbstractStates {
        let (facts, caller) = (self.facts, self.frame.replace(frame));
        let function = &self.program.functions[facts.context_graph.frames[frame].function];
        let live = self.live_at(facts.context_graph.frames[frame].entry);
        let mut states: AbstractStates = smallvec![state];
        let is_parameter = |local| function.parameters.contains(local);
        for local in function.parameters.iter().chain(function.locals.iter().filter(|local| !is_parameter(local))) {
            let object = facts.context_graph.object_of(self.program, Some(frame), *local);
            let Some(index) = function.parameters.iter().position(|parameter| parameter == local) else {
                states = self.initialise_each(states, object, facts.is_single(object));
                continue;
            };
            let scalar = scalar_of(self.program, *local);
            let passed = std::mem::take(&mut states).into_iter().flat_map(|mut state| {
                let unknown = || AbstractValue::integer(Linear::dim(self.scratch()));
                let argument = arguments.get(index).cloned().unwrap_or_else(unknown);
                self.make(&mut state, object, Filler::Anything, facts.is_single(object));
                let cases = self.wrap(state.values.clone(), scalar, argument);
                let write = |(values, value): (Numeric, AbstractValue)| {
                    let mut state = state.with(values);
                    self.write_at(&mut state, object, 0, scalar, &value);
                    state
                };
                cases.into_iter().map(write).collect::<AbstractStates>()
            });
            states = passed.collect();
        }
        for local in function
            .locals
            .iter()
            .filter(|local| facts.liveness.is_register(self.program, **local) && !live.contains(local))
        {
            for cell in self.layout.cells_of(facts.context_graph.object_of(self.program, Some(frame), *local)) {
                for state in &mut states {
                    self.forget_cell(state, cell);
                }
            }
        }
        self.frame = caller;
        states
    }

    /// For each of `frames` that the pointer `function` can mean, the part of the state in which it does.
    pub(super) fn callees(
        &mut self,
        values: Numeric,
        function: &Expr,
        frames: impl Iterator<Item = FrameId> + Clone,
    ) -> Vec<(Numeric, FrameId)> {
        let (facts, mut cases) = (self.facts, Vec::new());
        let targets = facts.value(self.frame, function);
        // An integer that is installed as a signal handler is `SIG_IGN` or its kin, by assumption.
        let thread = &facts.context_graph.threads[self.thread()];
        let is_delivery = thread.is_handler && self.frame == Some(thread.root);
        for (values, pointer) in self.evaluate(values, function) {
            if targets.may_be_forged
                && !is_delivery
                && let Some(integer) = confined(values.clone(), &pointer.base, &Interval::point(0))
                && !integer.bounds(&pointer.number).is_within(&Interval::point(0))
            {
                self.note_unsupported("a call through a pointer that came from outside code or from an integer");
            }
            self.note_stray_call(&values, function, &pointer, &targets);
            for frame in frames.clone() {
                let object = facts.context_graph.function_object(facts.context_graph.frames[frame].function);
                let part = confined(values.clone(), &pointer.base, &Interval::point(code(object)));
                if let Some(values) = part
                    && targets.objects().any(|target| target == object)
                {
                    cases.push((values, frame));
                }
            }
        }
        cases
    }

    /// Logs a call through a pointer to data or a small integer, which fails as a call of null does.
    fn note_stray_call(&mut self, values: &Numeric, function: &Expr, pointer: &AbstractValue, targets: &Targets) {
        let can_be = |base: i64| confined(values.clone(), &pointer.base, &Interval::point(base)).is_some();
        let is_data = |object: &ObjectId| !matches!(self.facts.context_graph.objects[*object], Object::Function(_));
        let data: Vec<ObjectId> = targets.objects().filter(is_data).filter(|object| can_be(code(*object))).collect();
        if data.iter().any(|object| object.is_library_owned()) {
            self.note_unsupported("a call through a pointer that the C library gave");
        }
        if let Expr::NonZero(_, check) = function {
            self.note_check(Some(*check), !data.is_empty() || targets.integers.is_some() && can_be(0));
        }
    }

    pub(super) fn call(
        &mut self,
        point: PointId,
        state: AbstractState,
        callee: &Expr,
        arguments: &[Expr],
    ) -> AbstractSuccessors {
        let context_graph = &self.facts.context_graph;
        let mut successors = AbstractSuccessors::new();
        for (values, frame) in
            self.callees(state.values.clone(), callee, context_graph.points[point].callees.iter().copied())
        {
            for (values, arguments) in
                self.evaluate_all(values, arguments, context_graph.frames[frame].recursion.is_some())
            {
                let entered = self.enter(state.with(values), frame, &arguments);
                successors.extend(going_to(Some(context_graph.frames[frame].entry), entered));
            }
        }
        successors
    }

    pub(super) fn leave(&mut self, state: AbstractState, result: Option<&Expr>) -> AbstractSuccessors {
        let (context_graph, frame) = (&self.facts.context_graph, self.frame.expect("a return is in a function"));
        let results = match result {
            Some(result) => self.evaluate(state.values.clone(), result),
            None => smallvec![(state.values.clone(), AbstractValue::integer(Linear::dim(self.scratch())))],
        };
        let mut successors = AbstractSuccessors::new();
        for (mut values, result) in results {
            let result = self.pinned(&mut values, &result);
            let mut state = state.with(values);
            self.forget_frame(&mut state, frame);
            for call in &context_graph.frames[frame].callers {
                successors.extend(self.resume(state.clone(), frame, *call, &result));
            }
            if context_graph.threads[self.thread()].root == frame {
                successors.push(self.end_thread(state));
            }
        }
        successors
    }

    fn resume(
        &mut self,
        mut state: AbstractState,
        callee: FrameId,
        call: PointId,
        result: &AbstractValue,
    ) -> AbstractSuccessors {
        let context_graph = &self.facts.context_graph;
        let (caller, next) = (context_graph.points[call].frame, context_graph.points[call].next);
        // The calls of a recursive function share one frame, so the callee has overwritten the caller's locals.
        if context_graph.frames[caller].recursion.is_some()
            && context_graph.frames[caller].recursion == context_graph.frames[callee].recursion
        {
            self.forget_frame(&mut state, caller);
            self.restore_nonnull(&mut state, call);
        }
        let mut states = match &context_graph.node(self.program, call).op {
            Op::Call { result: Some(place), .. } => {
                self.frame = Some(caller);
                let cases = self.wrap(state.values.clone(), place.scalar, result.clone());
                let stored = cases
                    .into_iter()
                    .flat_map(|(values, result)| self.store_for(call, state.with(values), place, &result))
                    .collect();
                self.frame = Some(callee);
                stored
            }
            Op::Call { .. } => AbstractStates::from_iter([state]),
            _ => return going_to(Some(call), [state]).collect(),
        };
        if let Some(next) = next {
            for state in &mut states {
                self.forget_dead(state, call, next);
            }
        }
        going_to(next, states).collect()
    }

    /// Notes again which of the caller's pointers are addresses, since a call cannot have changed its registers.
    fn restore_nonnull(&self, state: &mut AbstractState, call: PointId) {
        let (graph, scalar) = (&self.facts.context_graph, self.program.pointer);
        // Each return would search the function again.
        if graph.is_large() {
            return;
        }
        let (at, (function, node)) = (&graph.points[call], graph.site(call));
        for register in at.next.map_or(&[][..], |next| self.live_at(next)) {
            let object = graph.object_of(self.program, Some(at.frame), *register);
            if let Some(base) = self.layout.exact_cell(object, 0, scalar).and_then(|cell| cell.base.dim)
                && self.program.variables[*register].size == scalar.size()
                && self.facts.held(object, Stride::ZERO, scalar).integers == Some(Stride::ZERO)
                && is_nonnull_at(&self.program.functions[function], node, *register)
            {
                state.values.restrict(base, &Interval::new(Some(1.into()), None));
            }
        }
    }

    /// Forgets the locals of `frame`. Those that escape keep their values, as do summaries, which stand for other
    /// calls' locals too.
    fn forget_frame(&self, state: &mut AbstractState, frame: FrameId) {
        let locals = self.facts.context_graph.locals_of(self.program, frame);
        for local in locals.filter(|local| !self.facts.escapes(*local) && self.facts.is_single(*local)) {
            for cell in self.layout.cells_of(local) {
                self.forget_cell(state, cell);
            }
        }
    }

    /// Calls outside code, which may overwrite all that is exposed. It may call back any number of times, so
    /// a callback returns to the same point.
    pub(super) fn call_unknown(
        &mut self,
        point: PointId,
        state: AbstractState,
        arguments: &[Expr],
        result: Option<&Place>,
        access: AccessId,
    ) -> AbstractSuccessors {
        let (layout, at) = (self.layout, &self.facts.context_graph.points[point]);
        let site = AccessSite::Forged(self.facts.exposed_bytes().collect());
        let mut successors = AbstractSuccessors::new();
        for (values, _) in self.evaluate_all(state.values.clone(), arguments, false) {
            self.note_access(&values, &site, Some(access), true);
            let mut state = state.with(values);
            for cell in site.spots().iter().flat_map(|(object, _)| layout.cells_of(*object)) {
                self.forget_cell(&mut state, cell);
            }
            for frame in &at.callees {
                let entered = self.enter(state.clone(), *frame, &[]);
                successors.extend(going_to(Some(self.facts.context_graph.frames[*frame].entry), entered));
            }
            let returned = match result {
                Some(place) => {
                    let any = AbstractValue::integer(self.any_of(&mut state.values, &type_range(place.scalar)));
                    self.store_if_live(state, place, &any)
                }
                None => smallvec![state],
            };
            successors.extend(going_to(at.next, returned));
        }
        successors
    }
}
