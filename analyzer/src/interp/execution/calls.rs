//! Calls and returns, and the start, end and join of threads.

use batman_frontend::ir::{FunctionId, GroupId, Id, LabelId, Span};
use smallvec::SmallVec;

use crate::interp::bytecode::{Action, Expr, Jump, Lvalue, Pc};
use crate::interp::execution::events::Event;
use crate::interp::machine::{Blocker, Halt, Machine, StepResult};
use crate::interp::state::memory::{AllocationSite, Background};
use crate::interp::state::store::SlotIndex;
use crate::interp::state::threads::{Field, JOINED, Parent, StackFrame, ThreadRecord, Threads};
use crate::interp::state::value::{StackFrameId, Tid, Value};
use crate::interp::weak::Handover;

/// The deepest recursion that is run. Frames are never freed, so a greater depth costs memory in a runaway recursion.
const DEEPEST_CALL: u32 = 20_000;

impl Machine<'_> {
    /// The frame and instruction of a thread, if it has started and not ended.
    #[inline]
    pub fn control(&self, thread: Tid) -> Option<(StackFrameId, Pc)> {
        self.threads.control(&self.store, thread)
    }

    /// The threads that have started and not ended.
    pub fn running(&self) -> impl Iterator<Item = Tid> {
        self.threads.running(&self.store)
    }

    /// Every thread that has started, and some that have not.
    pub fn known_threads(&self) -> impl ExactSizeIterator<Item = Tid> + use<> {
        self.threads.known_threads(&self.store)
    }

    /// Where a thread's next step is, as the user sees it.
    pub fn next_span(&self, thread: Tid) -> StepResult<Span> {
        self.control(thread).map(|(frame, pc)| self.span_at(frame, pc)).ok_or(Halt::Misfit)
    }

    /// Stores where the running thread is.
    #[inline]
    pub fn save_control(&mut self) {
        let control = match self.cursor.frame {
            Threads::NO_FRAME => Value::NONE,
            frame => Value::small(i64::from(frame.0) << 28 | i64::from(self.cursor.pc)),
        };
        self.tally(-1);
        self.threads.set_field(&mut self.store, self.cursor.thread, Field::Control, control);
        self.tally(1);
    }

    /// Adds to the tallies of the labels at which the running thread's slot has it.
    #[inline]
    fn tally(&mut self, change: i64) {
        if self.program.labels.is_empty() {
            return;
        }
        let first = self.threads.group_of(self.cursor.thread).and_then(|(group, _)| self.threads.tallies[group]);
        let (Some(first), Some((_, pc))) = (first, self.control(self.cursor.thread)) else { return };
        for label in &self.code.instructions[pc as usize].source.labels {
            self.store.update(first + label.0, |count| count + change);
        }
    }

    #[inline]
    pub fn switch_to(&mut self, thread: Tid, (frame, pc): (StackFrameId, Pc)) {
        (self.cursor.thread, self.cursor.frame, self.cursor.pc) = (thread, frame, pc);
        self.cursor.base = if frame == Threads::NO_FRAME { 0 } else { self.threads.frames[frame].base };
    }

    pub fn switch_to_nobody(&mut self) {
        self.switch_to(Tid(0), (Threads::NO_FRAME, 0));
    }

    /// The source place of an instruction. A step of a library model is shown at the user's nearest call, or else where
    /// its thread was started.
    pub fn span_at(&self, frame: StackFrameId, pc: Pc) -> Span {
        let is_the_users = |frame: StackFrameId| !self.program.functions[self.threads.frames[frame].function].is_model;
        let is_shown =
            |(frame, _): &(StackFrameId, Pc)| is_the_users(*frame) || self.threads.frames[*frame].caller.is_none();
        let (_, pc) = self.threads.stack((frame, pc)).find(is_shown).unwrap_or((frame, pc));
        self.code.instructions[pc as usize].source.span
    }

    /// The slots of the running call's registers.
    pub fn registers(&self) -> std::ops::Range<SlotIndex> {
        if self.cursor.frame == Threads::NO_FRAME {
            0..0
        } else {
            self.threads.registers_of(&self.code, self.cursor.frame)
        }
    }

    pub fn count_at_label(&mut self, group: GroupId, copy: Option<u32>, label: LabelId) -> i64 {
        if let (Some(first), None) = (self.threads.tallies[group], copy) {
            return self.store.count(first + label.0);
        }
        let members = self.threads.members[group].as_slice();
        let members = copy.map_or(members, |copy| members.get(copy as usize..=copy as usize).unwrap_or_default());
        self.work += members.len() as u64 / 2;
        let controls = members.iter().filter_map(|thread| self.control(*thread));
        controls.filter(|(_, pc)| self.code.instructions[*pc as usize].source.labels.contains(&label)).count() as i64
    }

    #[inline]
    pub fn take(&mut self, edge: &Jump) {
        self.forget(&edge.dead);
        self.cursor.pc = edge.target;
    }

    #[inline]
    pub fn forget(&mut self, registers: &[u32]) {
        for register in registers {
            self.store.set(self.cursor.base + register, Value::ABSENT);
        }
    }

    pub fn eval_all(&mut self, exprs: &[Expr]) -> StepResult<SmallVec<[Value; 4]>> {
        exprs.iter().map(|expr| self.eval(expr)).collect()
    }

    pub fn eval_function(&mut self, callee: &Expr) -> StepResult<FunctionId> {
        let value = self.eval(callee)?;
        match value.as_address().map(|(object, offset)| (self.memory.objects[object].origin, offset)) {
            Some((AllocationSite::Function(function), 0)) => Ok(function),
            _ if value.as_unknown().is_some() => Err(self.depends_on(value)),
            _ => Err(self.unmodelled("a call through a pointer that is no function")),
        }
    }

    fn callee_frame(&mut self, function: FunctionId) -> StepResult<StackFrameId> {
        let call = (self.cursor.thread, self.cursor.frame, self.cursor.pc, function);
        if let Some(frame) = self.threads.by_call.get(&call) {
            return Ok(*frame);
        }
        let caller = (self.cursor.frame != Threads::NO_FRAME).then_some((self.cursor.frame, self.cursor.pc));
        let (depth, origin, room) = caller.map_or((0, 0, u64::MAX), |caller| {
            let frame = &self.threads.frames[caller.0];
            let repeats = self.code.instructions[caller.1 as usize].is_in_loop;
            (frame.depth + 1, self.threads.progress(&self.code, caller), if repeats { 0 } else { frame.stride })
        });
        if depth > DEEPEST_CALL {
            return Err(self.unmodelled("a very deep recursion"));
        }
        let routine = &self.code.routines[function];
        let bases = self.threads.bases.entry((self.cursor.thread, depth, function));
        let base = *bases.or_insert_with(|| self.store.reserve(routine.registers as usize));
        let stride = room / u64::from(routine.stages.max(1));
        let frame = self.threads.frames.push(StackFrame { function, base, caller, depth, origin, stride });
        self.threads.by_call.insert(call, frame);
        Ok(frame)
    }

    pub fn enter(&mut self, function: FunctionId, arguments: &[Value]) -> StepResult<()> {
        let code = self.code.clone();
        let routine = &code.routines[function];
        let frame = self.callee_frame(function)?;
        self.switch_to(self.cursor.thread, (frame, routine.entry));
        for (id, register) in &routine.objects {
            let variable = &self.program.variables[*id];
            let address =
                self.allocate(AllocationSite::Variable(*id), variable.size as i64, Background::of(&variable.initial))?;
            self.store.set(self.cursor.base + register, address);
        }
        let events = self.events.take();
        let bound = self.bind(&routine.parameters, arguments).and_then(|()| self.initialise(&routine.initial));
        self.events = events;
        self.forget(&routine.dead_at_entry);
        self.work += 4;
        bound
    }

    fn bind(&mut self, parameters: &[Lvalue], arguments: &[Value]) -> StepResult<()> {
        parameters.iter().enumerate().try_for_each(|(index, parameter)| {
            let argument = arguments.get(index).copied();
            let argument = argument.unwrap_or_else(|| self.store.values.unknown("an argument that was not passed"));
            self.convert_and_assign(parameter, argument)
        })
    }

    pub fn initialise(&mut self, stores: &[(Lvalue, Expr)]) -> StepResult<()> {
        stores.iter().try_for_each(|(place, value)| self.eval(value).and_then(|value| self.assign(place, value)))
    }

    /// Pops a frame, and gives the caller's.
    fn leave(&mut self) -> Option<(StackFrameId, Pc)> {
        self.work += self.registers().len() as u64 / 8;
        for slot in self.registers() {
            self.store.set(slot, Value::ABSENT);
        }
        let caller = self.threads.frames[self.cursor.frame].caller;
        self.switch_to(self.cursor.thread, caller.unwrap_or((Threads::NO_FRAME, 0)));
        caller
    }

    pub fn return_with(&mut self, value: Option<Value>) -> StepResult<()> {
        let Some((_, pc)) = self.leave() else {
            self.end_thread(value.unwrap_or(Value::ABSENT));
            return Ok(());
        };
        let code = self.code.clone();
        let call = &code.instructions[pc as usize];
        if let Action::Call { result: Some(place), .. } = &call.action {
            let value = value.unwrap_or_else(|| self.missing_result());
            self.convert_and_assign(place, value)?;
        }
        self.take(&call.next);
        Ok(())
    }

    fn missing_result(&mut self) -> Value {
        self.store.values.unknown("the result of a function that returned none")
    }

    pub fn end_thread(&mut self, result: Value) {
        while self.cursor.frame != Threads::NO_FRAME {
            self.leave();
        }
        self.threads.set_field(&mut self.store, self.cursor.thread, Field::Result, result);
        self.cursor.atomic_depth = 0;
    }

    /// The child of `parent` with this index, which may not have started.
    pub fn thread_named(&mut self, parent: Parent, index: u32) -> Tid {
        *self.threads.by_parent.entry((parent, index)).or_insert_with(|| {
            let thread = Tid::new(self.threads.all.len());
            if thread.0 == Tid::OTHERS.ilog2() {
                tracing::info!(target: "limit", "stubborn sets are not used in states with over {} threads", thread.0);
            }
            if let Parent::Group(group) = parent {
                self.threads.members[group].push(thread);
            }
            self.store.align();
            let first_slot = self.store.reserve(Field::Result as usize + 1);
            self.threads.all.push(ThreadRecord {
                parent,
                index,
                handle: self.memory.handle(&mut self.store, thread),
                first_slot,
            })
        })
    }

    pub fn launch(&mut self, thread: Tid, function: FunctionId, arguments: &[Value]) -> StepResult<()> {
        let (parent, place, tracking) =
            (self.cursor.thread, (self.cursor.frame, self.cursor.pc), std::mem::take(&mut self.tracking));
        self.store.update(self.threads.started, |started| started | thread.bit() as i64);
        self.store.update(self.threads.started + 1, |count| count.max(i64::from(thread.0) + 1));
        self.switch_to(thread, (Threads::NO_FRAME, 0));
        let (code, events) = (self.code.clone(), self.events.take());
        // No other thread knows the new one's variables yet, so their accesses are not tracked. A merged step must
        // still make no choice.
        self.tracking = tracking.untracked();
        let entered = self.initialise(&code.thread_variables).and_then(|()| self.enter(function, arguments));
        self.save_control();
        (self.tracking, self.events) = (tracking, events);
        self.switch_to(parent, place);
        self.spawned.push(thread);
        self.work += 20;
        entered
    }

    pub fn spawn(&mut self, function: &Expr, argument: &Expr, handle: Option<&Lvalue>) -> StepResult<()> {
        let (function, argument) = (self.eval_function(function)?, self.eval(argument)?);
        let child = self.thread_named(
            Parent::Thread(self.cursor.thread),
            self.threads.counter(&self.store, self.cursor.thread, Field::Children) as u32,
        );
        if let Some(place) = handle {
            let events = self.events.take();
            let stored = self.assign(place, Value::start_of(self.threads.all[child].handle));
            self.events = events;
            stored?;
        }
        self.threads.update(&mut self.store, self.cursor.thread, Field::Children, |children| children + 1);
        let joined = self.threads.field(&self.store, self.cursor.thread, Field::Joined);
        self.threads.set_field(&mut self.store, child, Field::Joined, joined);
        self.emit(Event::Spawned(child, function));
        self.pass_view_to(child)?;
        self.launch(child, function, &[argument])
    }

    pub fn join(&mut self, handle: &Expr, result: Option<&Lvalue>) -> StepResult<()> {
        let handle = self.eval(handle)?;
        let thread = match handle.as_address().map(|(object, _)| self.memory.objects[object].origin) {
            Some(AllocationSite::Handle(thread)) => thread,
            _ => return Err(self.unmodelled("a join of something that is no thread")),
        };
        self.check_join(thread)?;
        if self.control(thread).is_some() {
            self.step.conflicting |= thread.bit();
            return Err(self.block(Blocker::Thread(thread)));
        }
        let known = self.threads.counter(&self.store, thread, Field::Joined) | (thread.bit() & !Tid::OTHERS) as i64;
        self.threads.update(&mut self.store, self.cursor.thread, Field::Joined, |joined| joined | known);
        self.threads.set_field(&mut self.store, thread, Field::Disposal, Value::small(JOINED));
        self.acquire_view(Handover::End(thread.0))?;
        self.emit(Event::Joined(thread));
        let Some(place) = result else { return Ok(()) };
        let value =
            Some(self.threads.field(&self.store, thread, Field::Result)).filter(|value| *value != Value::ABSENT);
        let value = value.unwrap_or_else(|| self.missing_result());
        self.convert_and_assign(place, value)
    }
}
