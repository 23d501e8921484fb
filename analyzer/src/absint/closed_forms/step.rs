//! The meaning of a step on terms.

use batman_frontend::ir::{Contents, Expr, Extent, LibraryCall, Marker, Node, Op, Place, Use};

use super::memory::Kind;
use super::run::{Edge, Halt, Run};
use super::state::State;
use crate::smt::{Term, Terms};

impl Run<'_, '_> {
    /// A step that is not followed ends the run only if it can be reached. What it has recorded before it failed
    /// stays, and only adds to what must be proved.
    pub fn step(&mut self, node: &Node, state: State) -> Result<Vec<Edge>, Halt> {
        let before = State { guard: state.guard.clone(), ..State::default() };
        match self.successors(node, state) {
            Err(Halt::Unsupported(_)) if self.proves(&before, Terms::FALSE) => Ok(Vec::new()),
            successors => successors,
        }
    }

    fn successors(&mut self, node: &Node, mut state: State) -> Result<Vec<Edge>, Halt> {
        let next = Some(node.next);
        match &node.op {
            // A thread may leave a wait queue at any time, for all that the run knows.
            Op::Skip | Op::Park(..) => {}
            Op::Enqueue { queue, .. } | Op::Wake(queue, _) => _ = self.evaluate(&mut state, queue)?,
            Op::Assign(place, value) => {
                let value = self.evaluate(&mut state, value)?;
                self.store(&mut state, place, value)?;
            }
            Op::Branch { condition, otherwise } => {
                let holds = self.test(&mut state, condition)?;
                let (first, second) = self.split(state, holds);
                return Ok(vec![(next, first), (Some(*otherwise), second)]);
            }
            Op::Assert(condition, check) => {
                let holds = self.test(&mut state, condition)?;
                self.require(&mut state, holds, *check);
            }
            Op::Assume(condition) | Op::Await(condition, ..) => {
                let holds = self.test(&mut state, condition)?;
                state.assume(holds);
            }
            Op::Call { callee, arguments, result } => {
                let callee = self.evaluate(&mut state, callee)?;
                let arguments = self.evaluate_all(&mut state, arguments)?;
                let states = self.call(state, self.function_at(callee)?, &arguments)?;
                let cases = states.into_iter().map(|mut state| (self.take_result(&mut state), state)).collect();
                return self.store_each(cases, result.as_ref(), node);
            }
            Op::Return(value) => {
                let value = match value {
                    Some(value) => self.evaluate(&mut state, value)?,
                    None => self.terms.symbol(None),
                };
                self.give_result(&mut state, value);
                return Ok(vec![(None, state)]);
            }
            Op::EndThread(value) => {
                let value = self.evaluate(&mut state, value)?;
                self.give_result(&mut state, value);
                if !self.is_probing {
                    self.thread.early_ends.push(state);
                }
                return Ok(Vec::new());
            }
            Op::Exit => return Ok(Vec::new()),
            Op::BeginAtomic => state.control.atomic_depth += 1,
            Op::EndAtomic => {
                state.control.atomic_depth = state.control.atomic_depth.saturating_sub(1);
                state.drop_lapsed_glimpses();
            }
            Op::Spawn { function, argument, handle } => {
                let (function, argument) = (self.evaluate(&mut state, function)?, self.evaluate(&mut state, argument)?);
                let thread = self.new_handle()?;
                handle.iter().try_for_each(|place| self.store(&mut state, place, thread))?;
                self.spawn(&mut state, thread, function, argument)?;
            }
            Op::Join { handle, result } => {
                let handle = self.evaluate(&mut state, handle)?;
                let cases = self.join(state, handle)?;
                return self.store_each(cases, result.as_ref(), node);
            }
            Op::Lock { lock, mode, busy, .. } => {
                let lock = self.evaluate(&mut state, &lock.value)?;
                let is_free = if busy.is_some() { self.either_way() } else { Terms::TRUE };
                let (mut taken, refused) = self.split(state, is_free);
                self.lock(&mut taken, lock, *mode);
                return Ok([(next, taken)].into_iter().chain(busy.map(|busy| (Some(busy), refused))).collect());
            }
            Op::Unlock { lock, .. } => {
                let lock = self.evaluate(&mut state, &lock.value)?;
                self.unlock(&mut state, lock)?;
            }
            Op::Allocate { result, size, contents } => {
                self.evaluate(&mut state, size)?;
                let object = self.new_object(Kind::Data { is_zeroed: *contents == Contents::Zero, is_private: false });
                self.store(&mut state, result, self.address(object))?;
            }
            Op::Library(call) => self.library(&mut state, &node.op, call)?,
            Op::Copy { .. } | Op::Fill { .. } => return Err(Halt::Unsupported("a write of a stretch of memory")),
            Op::Delay(_) | Op::CallUnknown { .. } | Op::Unsupported(_) => {
                return Err(Halt::Unsupported("code that has no model"));
            }
        }
        Ok(vec![(next, state)])
    }

    /// The paths on which the formula holds, and on which it does not.
    pub fn split(&mut self, mut state: State, formula: Term) -> (State, State) {
        let (mut other, denial) = (self.copy(&state), self.terms.not(formula));
        let decided =
            [(formula, Terms::TRUE), (denial, Terms::FALSE)].into_iter().find(|it| state.guard.contains(&it.0));
        let formula = decided.map_or(formula, |(_, truth)| truth);
        state.assume(formula);
        other.assume(self.terms.not(formula));
        (state, other)
    }

    /// A formula that may be true or false.
    pub fn either_way(&mut self) -> Term {
        let choice = self.terms.symbol(None);
        self.terms.is_natural(choice)
    }

    fn store_each(&mut self, cases: Vec<(Term, State)>, place: Option<&Place>, node: &Node) -> Result<Vec<Edge>, Halt> {
        let mut edges = Vec::new();
        for (value, mut state) in cases {
            if let Some(place) = place {
                let value = self.converted(&mut state, place.scalar, value);
                self.store(&mut state, place, value)?;
            }
            edges.push((Some(node.next), state));
        }
        Ok(edges)
    }

    fn library(&mut self, state: &mut State, op: &Op, call: &LibraryCall) -> Result<(), Halt> {
        match op.marker() {
            Some((Marker::EnterHandler, _)) => return Err(Halt::Unsupported("a signal handler")),
            Some((Marker::Initialise, _)) if state.control.clock.has_company() || !state.control.locks.is_empty() => {
                return Err(Halt::Unsupported("the initialisation of a lock that may be held"));
            }
            _ => {}
        }
        let mut operands: Vec<&Expr> = call.arguments.iter().collect();
        op.uses(&mut |operand| {
            if let Use::ReadRegion(region) | Use::WriteRegion(region) = operand {
                operands.push(&region.start.value);
                if let Extent::Bytes(length) | Extent::AtMost(length) = &region.extent {
                    operands.push(length);
                }
            }
        });
        for operand in operands {
            self.evaluate(state, operand)?;
        }
        for (region, _) in call.writes.iter().filter(|(_, contents)| *contents != Contents::Unwritten) {
            // A declaration changes nothing where no write has reached the variable yet.
            let start = self.evaluate(state, &region.start.value)?;
            let is_untouched = |object| {
                matches!(self.kind(object), Kind::Data { is_zeroed: false, .. })
                    && self.objects.table[object].is_unused()
            };
            if &*call.name != LibraryCall::DECLARATION
                || self.is_probing
                || !self.target(start).is_some_and(is_untouched)
            {
                return Err(Halt::Unsupported("a write by the library"));
            }
        }
        if let Some((place, value)) = &call.returns {
            let value = self.evaluate(state, value)?;
            self.store(state, place, value)?;
        }
        Ok(())
    }
}
