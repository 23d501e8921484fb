//! The lives of objects and synchronizers. To end one is a write of the whole object, so the reductions keep it in order
//! with every use.

use batman_frontend::ir::{
    self, AccessId, Allocation, CheckKind, FunctionId, Program, Scalar, Shape, Span, Storage, VariableId,
};
use rustc_hash::FxHashSet;

use crate::explore::run::Fault;
use crate::facts::exits::last_function;
use crate::facts::liveness::Liveness;
use crate::findings::Note;
use crate::interp::bytecode::{Expr, Pc};
use crate::interp::execution::tracking::AccessKind;
use crate::interp::machine::{Blocker, Halt, Machine, StepResult};
use crate::interp::state::memory::{AllocationSite, SynchronizerKind};
use crate::interp::state::value::{LocationId, MemoryObjectId, StackFrameId, Tid, Value};

/// The offset of the cell that says where the life of its object has ended. No access reaches it.
const ENDED: i64 = -64;

/// What a machine that ends executions at `lifetime` errors knows.
#[derive(Clone)]
pub struct Lives {
    /// The latest error, with the place where the life has ended.
    pub error: Option<(Fault, Option<Note>)>,
    /// Whether some execution has had an error, or something that could not be told from one.
    pub is_in_doubt: bool,
    /// Whether the step under way is a model's own work, which the real library does not do.
    pub(super) is_bookkeeping: bool,
    /// The thread-local variables that a pointer may lead to.
    thread_variables: Vec<VariableId>,
    /// The function whose return ends the program, and with it all threads.
    last_function: Option<FunctionId>,
    /// The places that allocate something other than a block for `free`.
    other_allocations: FxHashSet<Span>,
    /// The accesses that end a life.
    endings: FxHashSet<AccessId>,
    /// What the first word of a destroyed synchronizer holds, by the instruction that has destroyed it.
    marks: Vec<(Value, Span)>,
}

impl Lives {
    pub fn new(program: &Program, liveness: &Liveness) -> Box<Self> {
        let nodes = || program.functions.values().flat_map(|function| function.nodes.values());
        let variables = program.variables.iter().filter(|(id, variable)| {
            // Of the library's variables, the program gets a pointer only to `errno` and `h_errno`.
            let is_known = !variable.is_hidden || matches!(variable.shape, Shape::Scalar(Scalar::Int { .. }));
            variable.storage == Storage::Thread && is_known && liveness.is_address_taken(*id)
        });
        let others = nodes().filter(|node| program.allocation(node).is_some_and(|it| it != Allocation::Heap));
        let endings = nodes().filter(|node| node.op.deallocation().is_some() || node.op.destruction().is_some());
        let access =
            |node: &ir::Node| if let ir::Op::Library(call) = &node.op { call.writes.first()?.0.access } else { None };
        Box::new(Self {
            error: None,
            is_in_doubt: false,
            is_bookkeeping: false,
            thread_variables: variables.map(|(id, _)| id).collect(),
            last_function: last_function(program),
            other_allocations: others.map(|node| node.span).collect(),
            endings: endings.filter_map(access).collect(),
            marks: Vec::new(),
        })
    }
}

impl Machine<'_> {
    pub fn doubt_lives(&mut self) {
        self.lives.iter_mut().for_each(|lives| lives.is_in_doubt = true);
    }

    /// Ends the execution at a `lifetime` error.
    fn expire(&mut self, message: String, ending: Option<(Span, String)>) -> StepResult<()> {
        let span = self.span_at(self.cursor.frame, self.cursor.pc);
        let Some(lives) = &mut self.lives else { return Ok(()) };
        lives.is_in_doubt = true;
        if lives.is_bookkeeping {
            return Ok(());
        }
        let note = ending.map(|(span, message)| Note { span, message });
        lives.error = Some((Fault { kind: CheckKind::Lifetime, span, message }, note));
        Err(Halt::Expired)
    }

    /// The cell that says where the life of the object has ended.
    pub fn ending_cell(&mut self, object: MemoryObjectId) -> LocationId {
        let known = self.memory.objects[object].ending;
        let cell = known.unwrap_or_else(|| self.memory.cell(&mut self.store, object, ENDED, 1));
        *self.memory.objects[object].ending.insert(cell)
    }

    #[inline]
    fn ended_at(&self, object: MemoryObjectId) -> Option<Span> {
        let cell = self.memory.objects[object].ending.filter(|_| self.lives.is_some())?;
        let pc = self.store.get(self.memory.locations[cell].slot).as_small()?;
        Some(self.code.instructions[pc as usize].source.span)
    }

    fn end_life(&mut self, object: MemoryObjectId) -> StepResult<()> {
        self.track_object(object, AccessKind::Write)?;
        let is_users =
            |(frame, _): &(StackFrameId, Pc)| !self.program.functions[self.threads.frames[*frame].function].is_model;
        let shown = self.threads.stack((self.cursor.frame, self.cursor.pc)).find(is_users);
        let (pc, cell) = (shown.map_or(self.cursor.pc, |(_, pc)| pc), self.ending_cell(object));
        self.store.set(self.memory.locations[cell].slot, Value::small(pc.into()));
        Ok(())
    }

    /// Checks an access that has been tracked. One that is not certain to be made is no error.
    #[inline]
    pub fn require_alive(
        &mut self,
        object: MemoryObjectId,
        access: Option<AccessId>,
        is_certain: bool,
    ) -> StepResult<()> {
        self.ended_at(object).map_or(Ok(()), |ending| self.use_after(ending, object, access, is_certain))
    }

    #[cold]
    fn use_after(
        &mut self,
        ending: Span,
        object: MemoryObjectId,
        access: Option<AccessId>,
        is_certain: bool,
    ) -> StepResult<()> {
        if !is_certain {
            self.doubt_lives();
            return Ok(());
        }
        let named = |access: AccessId| format!("`{}`", self.program.accesses[access].name);
        let subject = access.map_or("the memory that is used here".to_owned(), named);
        let object = match self.memory.objects[object].origin {
            AllocationSite::Variable(id) if !self.program.variables[id].is_hidden => {
                format!("`{}`", self.program.variables[id].name)
            }
            AllocationSite::Variable(id) if self.program.variables[id].storage == Storage::Thread => {
                format!("`{}`", self.program.variables[id].name.trim_start_matches('_'))
            }
            AllocationSite::Heap(span) => format!("the memory allocated at line {}", span.line),
            _ => "a temporary".to_owned(),
        };
        self.expire(
            format!("{subject} is used only while it is alive"),
            Some((ending, format!("the life of {object} ends here"))),
        )
    }

    /// Notes a read of memory, which may be that of a semaphore or a barrier after its destruction.
    #[inline]
    pub fn note_read(&mut self, value: Value) {
        if let Some(lives) = self.lives.as_mut().filter(|_| value.as_unknown().is_some()) {
            lives.is_in_doubt |= lives.marks.iter().any(|(mark, _)| *mark == value);
        }
    }

    /// Checks the use of a lock or a wait queue.
    pub fn require_intact(&mut self, address: Value, is_certain: bool) -> StepResult<()> {
        let Some(address) = address.as_address().filter(|_| self.lives.is_some()) else { return Ok(()) };
        let Some(word) = self.first_word(address) else { return Ok(()) };
        self.track(word, AccessKind::Read)?;
        self.require_alive(address.0, None, is_certain)?;
        let value = self.store.get(self.memory.locations[word].slot);
        let marks = self.lives.iter().filter(|lives| !lives.is_bookkeeping).flat_map(|lives| &lives.marks);
        match marks.copied().find(|(mark, _)| *mark == value) {
            Some((_, span)) if is_certain => {
                let message = "the lock or condition is not used after it is destroyed".to_owned();
                self.expire(message, Some((span, "it was destroyed here".to_owned())))
            }
            _ => Ok(()),
        }
    }

    /// Marks a synchronizer in its own bytes, so that whatever overwrites it makes it usable again.
    pub(super) fn destroy(&mut self, address: (MemoryObjectId, i64), pointer: Value) -> StepResult<()> {
        let Some(word) = self.lives.is_some().then(|| self.first_word(address)).flatten() else { return Ok(()) };
        self.require_intact(pointer, true)?;
        let [lock, queue] = [SynchronizerKind::Lock, SynchronizerKind::Queue]
            .map(|kind| self.memory.synchronizer(&mut self.store, address, kind));
        self.track(lock, AccessKind::Try)?;
        self.track(queue, AccessKind::Read)?;
        // The library then refuses, or waits.
        if !self.holders(Blocker::Lock(lock)).is_empty() || self.store.count(self.memory.locations[queue].slot) > 0 {
            self.doubt_lives();
            return Ok(());
        }
        let span = self.span_at(self.cursor.frame, self.cursor.pc);
        let mark = self.store.values.unknown(&format!("what was destroyed at line {}", span.line));
        for lives in self.lives.iter_mut().filter(|lives| lives.marks.iter().all(|(own, _)| *own != mark)) {
            lives.marks.push((mark, span));
        }
        self.write_cell(word, mark)
    }

    pub(super) fn revive(&mut self, address: (MemoryObjectId, i64)) -> StepResult<()> {
        let Some(word) = self.lives.is_some().then(|| self.first_word(address)).flatten() else { return Ok(()) };
        let value = self.store.get(self.memory.locations[word].slot);
        let is_marked = self.lives.iter().flat_map(|lives| &lives.marks).any(|(mark, _)| *mark == value);
        if is_marked { self.write_cell(word, Value::ZERO) } else { Ok(()) }
    }

    /// Checks what the running call of the library does to lives, beside the accesses of its regions.
    pub fn before_library_call(&mut self, arguments: &[Value]) -> StepResult<()> {
        let op = &self.code.instructions[self.cursor.pc as usize].source.op;
        if self.lives.is_none() {
            return Ok(());
        }
        if op.printed_list().is_some() || op.kept_argument().is_some_and(|index| self.is_mortal(arguments[index])) {
            self.doubt_lives();
        }
        // The lives that markers end are left to the first tier.
        let deallocation = op.deallocation().filter(|_| op.marker().is_none());
        let Some((pointer, (_, allocation))) = arguments.first().zip(deallocation) else { return Ok(()) };
        self.before_deallocation(*pointer, allocation)
    }

    /// Whether the pointer may be to an object whose life can end.
    fn is_mortal(&self, pointer: Value) -> bool {
        match pointer.as_address().map(|(object, _)| self.memory.objects[object].origin) {
            Some(AllocationSite::Variable(id)) => self.program.variables[id].storage != Storage::Global,
            _ => pointer != Value::ZERO,
        }
    }

    fn before_deallocation(&mut self, pointer: Value, allocation: Allocation) -> StepResult<()> {
        let Some(lives) = self.lives.as_ref().filter(|_| pointer != Value::ZERO) else { return Ok(()) };
        let is_plain = |(object, _): &(MemoryObjectId, i64)| !matches!(self.memory.objects[*object].origin, AllocationSite::Heap(span) if lives.other_allocations.contains(&span));
        let Some((object, offset)) = pointer.as_address().filter(is_plain).filter(|_| allocation == Allocation::Heap)
        else {
            self.doubt_lives();
            return Ok(());
        };
        if offset != 0 || !self.memory.is_on_heap(object) {
            return self.expire("only the start of allocated memory is freed".to_owned(), None);
        }
        self.track_object(object, AccessKind::Write)?;
        let Some(ending) = self.ended_at(object) else { return Ok(()) };
        self.expire(
            "only memory that is still allocated is freed".to_owned(),
            Some((ending, "it was freed here before".to_owned())),
        )
    }

    /// Ends the life of a block. Where lives are not followed, that only lets a later block have its address.
    pub fn mark_freed(&mut self, block: Value) -> StepResult<()> {
        let Some((object, offset)) = block.as_address().filter(|(object, _)| self.memory.is_on_heap(*object)) else {
            return Ok(());
        };
        let source = self.code.instructions[self.cursor.pc as usize].source;
        match source.op.deallocation() {
            Some((_, Allocation::Heap)) if self.lives.is_some() && offset == 0 => self.end_life(object),
            // Some pages of a mapping may stay, so the mark says only that it has ended somewhere.
            _ => {
                let cell = self.ending_cell(object);
                self.track(cell, AccessKind::Write)?;
                self.write_cell(cell, Value::NONE)
            }
        }
    }

    /// Whether the program ends when this call returns.
    fn is_last(&self, frame: StackFrameId) -> bool {
        let frame = &self.threads.frames[frame];
        let last_function = self.lives.as_ref().and_then(|lives| lives.last_function);
        self.cursor.thread == Tid(0) && frame.depth == 1 && Some(frame.function) == last_function
    }

    /// Notes an allocation. What is on the stack does not end with its call here, so it leaves `lifetime` open.
    pub(super) fn note_allocation(&mut self, source: &ir::Node) {
        if self.lives.is_some()
            && self.program.allocation(source) == Some(Allocation::Stack)
            && !self.is_last(self.cursor.frame)
        {
            self.doubt_lives();
        }
    }

    /// Ends the lives of the running call's locals, and with `ends_thread` those of all that the thread has.
    pub(super) fn end_locals(&mut self, ends_thread: bool) -> StepResult<()> {
        let Some(lives) = self.lives.as_ref().filter(|_| ends_thread || !self.is_last(self.cursor.frame)) else {
            return Ok(());
        };
        let mut objects = Vec::new();
        let frames =
            self.threads.stack((self.cursor.frame, self.cursor.pc)).take(if ends_thread { usize::MAX } else { 1 });
        for frame in frames.map(|(frame, _)| &self.threads.frames[frame]) {
            let registers = self.code.routines[frame.function].objects.iter();
            objects.extend(registers.filter_map(|(_, register)| self.store.get(frame.base + register).as_address()));
        }
        if ends_thread || self.threads.frames[self.cursor.frame].caller.is_none() {
            for variable in lives.thread_variables.clone() {
                objects.extend(self.eval(&Expr::ThreadVariable(variable))?.as_address());
            }
        }
        for (object, _) in objects {
            self.end_life(object)?;
            self.note_end_of_variable(object)?;
        }
        Ok(())
    }

    /// Under weak orders, a use that happens-before does not put before the end of the life leaves `lifetime` open.
    pub(super) fn note_unordered_endings(&mut self) {
        if let Some(lives) = &mut self.lives {
            lives.is_in_doubt |= self.step.unordered.iter().flatten().any(|(_, it)| lives.endings.contains(&it.access));
        }
    }
}
