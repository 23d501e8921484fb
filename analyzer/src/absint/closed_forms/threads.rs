//! Creation, joins and locks. Vector clocks record the order that creation and joins give.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use batman_frontend::ir::LockMode;

use super::memory::Kind;
use super::run::{Halt, Run};
use super::state::{Control, State};
use crate::smt::Term;

/// The most threads of a run. Each is run on its own.
const MOST_THREADS: usize = 64;

/// A thread by its number, and how many threads it has created or joined.
pub type Epoch = (usize, u32);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Clock {
    pub thread: usize,
    /// For each thread, how many of its epochs have ended before this one.
    ended: BTreeMap<usize, u32>,
}

/// A thread that has been run.
pub struct Child {
    start: State,
    ends: Vec<State>,
}

impl Clock {
    pub fn epoch(&self) -> Epoch {
        (self.thread, self.ended.get(&self.thread).copied().unwrap_or(0))
    }

    /// Whether any thread has been created before this epoch.
    pub fn has_company(&self) -> bool {
        !self.ended.is_empty()
    }

    pub fn is_concurrent_with(&self, other: &Self) -> bool {
        let follows = |late: &Self, (thread, epoch): Epoch| late.ended.get(&thread).is_some_and(|it| *it > epoch);
        self.thread != other.thread && !follows(self, other.epoch()) && !follows(other, self.epoch())
    }

    /// The clock of the thread's next epoch.
    fn next(&self) -> Self {
        let mut next = self.clone();
        *next.ended.entry(self.thread).or_default() += 1;
        next
    }

    /// The clock of the thread's next epoch, which follows the whole of `child`.
    fn after(&self, child: &Self) -> Self {
        let mut next = self.next();
        for (thread, epochs) in child.next().ended {
            let known = next.ended.entry(thread).or_default();
            *known = epochs.max(*known);
        }
        next
    }
}

impl Run<'_, '_> {
    pub fn new_handle(&mut self) -> Result<Term, Halt> {
        if self.is_probing || self.thread_count >= MOST_THREADS {
            return Err(Halt::Unsupported("any number of threads"));
        }
        let thread = self.new_object(Kind::Thread);
        Ok(self.address(thread))
    }

    /// Runs a new thread to its end.
    pub fn spawn(&mut self, state: &mut State, handle: Term, function: Term, argument: Term) -> Result<(), Halt> {
        self.thread_count += 1;
        state.glimpses.clear();
        state.control.clock = Rc::new(state.control.clock.next());
        state.control.children.insert(handle);
        let clock = Rc::new(Clock { thread: self.thread_count, ..(*state.control.clock).clone() });
        let start = State { control: Control { clock, ..Control::default() }, ..self.copy(state) };
        let parent = std::mem::take(&mut self.thread);
        self.thread.handle = Some(handle);
        let returns =
            self.function_at(function).and_then(|function| self.start_thread(start.clone(), function, &[argument]));
        let mut ends = std::mem::replace(&mut self.thread, parent).early_ends;
        ends.extend(returns?);
        let ends = self.merged(ends);
        self.children.insert(handle, Rc::new(Child { start, ends }));
        Ok(())
    }

    /// The thread's result and the joiner's state, for each way in which the thread can end.
    pub fn join(&mut self, mut state: State, handle: Term) -> Result<Vec<(Term, State)>, Halt> {
        if self.is_probing || !state.control.children.remove(&handle) {
            return Err(Halt::Unsupported("a join of a thread that is not known to be the joiner's child"));
        }
        state.glimpses.clear();
        let (child, mut joined) = (self.children[&handle].clone(), Vec::new());
        for end in &child.ends {
            let (mut end, mut after) = (self.copy(end), self.copy(&state));
            let result = self.take_result(&mut end);
            for &slot in BTreeSet::from_iter([&state, &child.start, &end].iter().flat_map(|it| it.memory.keys())) {
                let [own, old, new] = [&state, &child.start, &end].map(|it| self.value_of(it, slot));
                let value = match own == old {
                    true => new,
                    false if new == old => own,
                    false => self.changed(slot, own, old, new),
                };
                after.memory.insert(slot, value);
            }
            end.guard[child.start.guard.len()..].iter().for_each(|formula| after.assume(*formula));
            after.control.clock = Rc::new(state.control.clock.after(&end.control.clock));
            joined.push((result, after));
        }
        Ok(joined)
    }

    pub fn lock(&mut self, state: &mut State, lock: Term, mode: LockMode) {
        state.control.locks.push((lock, mode != LockMode::Shared));
    }

    /// An unlock by another thread than the holder would end the holder's protection.
    pub fn unlock(&mut self, state: &mut State, lock: Term) -> Result<(), Halt> {
        let position = state.control.locks.iter().rposition(|(held, _)| *held == lock);
        state.control.locks.remove(position.ok_or(Halt::Unsupported("an unlock of what may not be held"))?);
        state.drop_lapsed_glimpses();
        Ok(())
    }
}
