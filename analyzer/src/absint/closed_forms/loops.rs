//! Loops. A *probe* runs one iteration from a state in which each slot that the loop changes is a symbol, which gives the
//! [recurrences](super::recurrences). Their solutions are the state at the head after any number of iterations.

use std::collections::BTreeMap;

use batman_frontend::ir::{FunctionId, NodeId};

use super::memory::ObjectId;
use super::recurrences::{Recurrence, Summary};
use super::run::{Edge, Halt, Run};
use super::state::{Slot, State};
use crate::smt::{Term, Terms};

/// A loop that is known to go back to its head no more often than this is unrolled, which loses nothing.
const SHORT: usize = 16;
/// How often a loop with no summary, such as one that creates threads, is unrolled before the run gives up.
const MOST_ITERATIONS: usize = 64;

#[derive(Clone, Copy)]
struct Loop {
    function: FunctionId,
    head: NodeId,
    /// The position of its last node.
    end: usize,
}

impl Run<'_, '_> {
    /// The edges that leave the loop.
    pub fn whole_loop(
        &mut self,
        function: FunctionId,
        head: NodeId,
        end: usize,
        entry: State,
    ) -> Result<Vec<Edge>, Halt> {
        let it = Loop { function, head, end };
        let was_probing = std::mem::replace(&mut self.is_probing, true);
        let summary = self.summary(it, &entry);
        self.is_probing = was_probing;
        let summary = match summary {
            Ok(summary) => summary,
            Err(Halt::Spent) => return Err(Halt::Spent),
            Err(halt) => {
                let (exits, is_whole) = self.unrolled(it, entry, MOST_ITERATIONS)?;
                return if is_whole { Ok(exits) } else { Err(halt) };
            }
        };
        let most = self.terms.constant(SHORT);
        let is_short = self.terms.at_most(summary.count, most);
        if self.proves(&summary.head, is_short) {
            return Ok(self.unrolled(it, entry, SHORT + 1)?.0);
        }
        let (_, mut exits) = self.iteration(it, summary.head.clone())?;
        exits.iter_mut().for_each(|(_, state)| self.replace_count(state, &summary));
        Ok(exits)
    }

    /// The states that go back to the head, and the edges that leave.
    fn iteration(&mut self, it: Loop, state: State) -> Result<(Vec<State>, Vec<Edge>), Halt> {
        let edges = self.stretch(it.function, it.head, Some(it.end), state)?;
        let (back, exits): (Vec<Edge>, Vec<Edge>) = edges.into_iter().partition(|(to, _)| *to == Some(it.head));
        let mut back: Vec<State> = back.into_iter().map(|(_, state)| state).collect();
        back.iter_mut().for_each(|state| self.forget_dead(state, it.function, it.head));
        Ok((self.merged(back), exits))
    }

    /// The edges that leave within so many iterations, and whether no path goes further.
    fn unrolled(&mut self, it: Loop, entry: State, iterations: usize) -> Result<(Vec<Edge>, bool), Halt> {
        let (mut states, mut exits) = (vec![entry], Vec::new());
        for _ in 0..iterations {
            for state in std::mem::take(&mut states) {
                let guard = state.guard.clone();
                let (back, more) = self.iteration(it, state)?;
                exits.extend(more);
                states.extend(back.into_iter().filter(|it| it.guard == guard || !self.proves(it, Terms::FALSE)));
            }
            states = self.merged(states);
        }
        Ok((exits, states.is_empty()))
    }

    fn summary(&mut self, it: Loop, entry: &State) -> Result<Summary, Halt> {
        let entry = State { glimpses: BTreeMap::new(), ..self.copy(entry) };
        let count = self.terms.symbol(None);
        // The slots that the loop changes, each with the object that its value keeps pointing into.
        let mut changing: BTreeMap<Slot, Option<ObjectId>> = BTreeMap::new();
        loop {
            let (mut head, mut recurrences) = (self.copy(&entry), Vec::new());
            for (&slot, &target) in &changing {
                let symbol = if target.is_some() { self.terms.symbol(None) } else { self.arbitrary(slot) };
                let base = target.map_or(Terms::ZERO, |object| self.address(object));
                let first = self.value_of(&entry, slot);
                let first = self.terms.subtract(first, base);
                head.memory.insert(slot, self.terms.add(base, symbol));
                recurrences.push(Recurrence { slot, base, symbol, first, next: symbol });
            }
            let (mut back, _) = self.iteration(it, head.clone())?;
            if back.len() > 1 || back.iter().any(|state| state.control != entry.control) {
                return Err(Halt::Unsupported("a loop that changes which locks are held"));
            }
            let back = back
                .pop()
                .unwrap_or_else(|| State { guard: [&entry.guard[..], &[Terms::FALSE]].concat(), ..head.clone() });
            if self.add_changes(&mut changing, &entry, &head, &back, count) {
                continue;
            }
            for recurrence in &mut recurrences {
                let next = self.value_of(&back, recurrence.slot);
                recurrence.next = self.terms.subtract(next, recurrence.base);
            }
            let goes_on = self.terms.and(&back.guard[entry.guard.len()..]);
            return Ok(self.solve(entry, count, goes_on, recurrences));
        }
    }

    /// Adds what the iteration from `head` to `back` does to the objects that are older than the loop. False if all that
    /// was known.
    fn add_changes(
        &mut self,
        changing: &mut BTreeMap<Slot, Option<ObjectId>>,
        entry: &State,
        head: &State,
        back: &State,
        count: Term,
    ) -> bool {
        let (before, mut differences) = (changing.clone(), self.differences(head, back));
        differences.retain(|(slot, ..)| self.terms.age(self.address(slot.object)) < self.terms.age(count));
        for (slot, _, next) in differences {
            let first = self.value_of(entry, slot);
            let target = changing.entry(slot).or_insert(slot.offset.and(self.target(first)));
            *target = target.filter(|object| self.target(next) == Some(*object));
        }
        // The first probe sees the first index as a constant, and so gives that element a slot. Such slots are dropped once
        // the whole array changes. The next probe adds again those that the loop does write by a constant index.
        let arrays: Vec<Slot> =
            changing.keys().copied().filter(|it| it.offset.is_none() && !before.contains_key(it)).collect();
        changing.retain(|slot, _| slot.offset.is_none() || !arrays.contains(&slot.rest()));
        *changing != before
    }
}
