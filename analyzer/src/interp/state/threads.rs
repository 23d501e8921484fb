//! Threads and their call frames. A thread is identified by its parent and by how many threads that one had started
//! before, and a frame by the calls that led to it, so neither identity depends on the schedule.

use batman_frontend::ir::{Copies, FunctionId, GroupId, Program, Table};
use rustc_hash::FxHashMap;

use crate::interp::bytecode::{Code, Pc};
use crate::interp::state::store::{SlotIndex, Store};
use crate::interp::state::value::{MemoryObjectId, StackFrameId, Tid, Value};

/// The members of a group up to this size are counted one by one. A tally is faster to read, and makes states larger.
const MOST_UNTALLIED: u32 = 64;

pub const DETACHED: i64 = 1;
pub const JOINED: i64 = 2;

/// The slots of a thread.
#[derive(Clone, Copy)]
pub enum Field {
    /// The thread's frame and instruction. [`Value::ABSENT`] before it starts, and [`Value::NONE`] after its end.
    Control,
    /// The lockset of the locks that the thread holds exclusively. The next field counts all the locks that it holds.
    LockBits,
    LockCount,
    /// The address of the thread's wait queue. The next field has its place there, if that queue is ordered.
    Queue,
    Position,
    /// How much longer the thread sleeps, or just 1 if a zone says that.
    Sleep,
    /// How many threads this one has started.
    Children,
    /// The set of threads whose end this one has waited for, itself or through others.
    Joined,
    /// [`DETACHED`] or [`JOINED`], once the thread can no longer be joined.
    Disposal,
    Result,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Parent {
    Group(GroupId),
    Thread(Tid),
}

pub struct ThreadRecord {
    pub parent: Parent,
    pub index: u32,
    pub handle: MemoryObjectId,
    pub first_slot: SlotIndex,
}

pub struct StackFrame {
    pub function: FunctionId,
    pub base: SlotIndex,
    pub caller: Option<(StackFrameId, Pc)>,
    pub depth: u32,
    /// The progress at the frame's first stage. `stride` is that from one stage to the next. See [`Threads::progress`].
    pub origin: u64,
    pub stride: u64,
}

#[derive(Default)]
pub struct Threads {
    pub all: Table<Tid, ThreadRecord>,
    pub frames: Table<StackFrameId, StackFrame>,
    pub members: Table<GroupId, Vec<Tid>>,
    /// For each large group, the first of the slots that count its members at each label.
    pub tallies: Table<GroupId, Option<SlotIndex>>,
    /// The slot with the set of threads that have started. The next slot has one more than the greatest of their
    /// numbers.
    pub started: SlotIndex,
    pub by_parent: FxHashMap<(Parent, u32), Tid>,
    pub by_call: FxHashMap<(Tid, StackFrameId, Pc, FunctionId), StackFrameId>,
    pub bases: FxHashMap<(Tid, u32, FunctionId), SlotIndex>,
}

impl Threads {
    pub const NO_FRAME: StackFrameId = StackFrameId(u32::MAX);

    pub fn new(program: &Program, store: &mut Store) -> Self {
        let tallies = program.threads.map(|group| {
            let is_large = match group.copies {
                Copies::Single => false,
                Copies::Exactly(count) => count > MOST_UNTALLIED,
                Copies::AnyNumber => true,
            };
            is_large.then(|| store.reserve(program.labels.len()))
        });
        Self { members: program.threads.map(|_| Vec::new()), tallies, started: store.reserve(2), ..Self::default() }
    }

    #[inline]
    pub fn slot(&self, thread: Tid, field: Field) -> SlotIndex {
        self.all[thread].first_slot + field as SlotIndex
    }

    #[inline]
    pub fn field(&self, store: &Store, thread: Tid, field: Field) -> Value {
        store.get(self.slot(thread, field))
    }

    #[inline]
    pub fn counter(&self, store: &Store, thread: Tid, field: Field) -> i64 {
        store.count(self.slot(thread, field))
    }

    pub fn set_field(&self, store: &mut Store, thread: Tid, field: Field, value: Value) {
        store.set(self.slot(thread, field), value);
    }

    pub fn update(&self, store: &mut Store, thread: Tid, field: Field, change: impl FnOnce(i64) -> i64) {
        store.update(self.slot(thread, field), change);
    }

    /// Where a thread is, if it has started and not ended.
    #[inline]
    pub fn control(&self, store: &Store, thread: Tid) -> Option<(StackFrameId, Pc)> {
        self.field(store, thread, Field::Control)
            .as_small()
            .map(|control| (StackFrameId((control >> 28) as u32), control as Pc & !(!0 << 28)))
    }

    pub fn running(&self, store: &Store) -> impl Iterator<Item = Tid> {
        self.known_threads(store).filter(|thread| self.control(store, *thread).is_some())
    }

    /// Every thread that has started, and some that have not.
    pub fn known_threads(&self, store: &Store) -> impl ExactSizeIterator<Item = Tid> + use<> {
        (0..store.count(self.started + 1) as u32).map(Tid)
    }

    pub fn group_of(&self, thread: Tid) -> Option<(GroupId, u32)> {
        match self.all[thread] {
            ThreadRecord { parent: Parent::Group(group), index, .. } => Some((group, index)),
            _ => None,
        }
    }

    /// A key for a thread that is the same on every machine: its index, those of its ancestors, and their group.
    pub fn lineage(&self, mut thread: Tid) -> Vec<u32> {
        let mut lineage = Vec::new();
        loop {
            lineage.push(self.all[thread].index);
            match self.all[thread].parent {
                Parent::Thread(parent) => thread = parent,
                Parent::Group(group) => return [lineage, vec![group.0]].concat(),
            }
        }
    }

    /// The frames and instructions of a thread, from the innermost out.
    pub fn stack(&self, top: (StackFrameId, Pc)) -> impl Iterator<Item = (StackFrameId, Pc)> {
        std::iter::successors(Some(top), |(frame, _)| self.frames[*frame].caller)
    }

    /// A measure of how far a thread has come, which never falls as it runs. The reduction uses it to tell that an
    /// access lies in a thread's past.
    #[inline]
    pub fn progress(&self, code: &Code, (frame, pc): (StackFrameId, Pc)) -> u64 {
        let frame = &self.frames[frame];
        frame.origin + frame.stride * u64::from(code.instructions[pc as usize].stage)
    }

    /// The greatest [`Self::progress`] until this instruction is over. A call writes its result from the end of its
    /// callee.
    #[inline]
    pub fn progress_during(&self, code: &Code, (frame, pc): (StackFrameId, Pc)) -> u64 {
        self.progress(code, (frame, pc)) + self.frames[frame].stride.saturating_sub(1)
    }

    pub fn registers_of(&self, code: &Code, frame: StackFrameId) -> std::ops::Range<SlotIndex> {
        let frame = &self.frames[frame];
        frame.base..frame.base + code.routines[frame.function].registers
    }
}

impl Tid {
    /// A set of threads is one word. This bit stands for all the threads that have no bit of their own.
    pub const OTHERS: u64 = 1 << 61;

    pub fn bit(self) -> u64 {
        1 << self.0.min(61)
    }
}
