//! What the run knows on a path, and how paths are merged.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use batman_frontend::ir::Scalar;

use super::memory::ObjectId;
use super::run::Run;
use super::threads::Clock;
use crate::smt::{Term, Terms};

/// The work charged for each thing that a state knows, when it is copied or compared.
const COPY_WORK: u64 = 4;

/// The scalars of one type in an object: the one at an offset, or with `None` all that have no slot of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot {
    pub object: ObjectId,
    pub scalar: Scalar,
    pub offset: Option<u64>,
}

/// What keeps other threads from a scalar.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Protection {
    AtomicBlock,
    /// The exclusive lock at this address.
    Lock(Term),
}

/// The value of a contended scalar, while one of the protections lasts.
#[derive(Clone, Debug)]
pub struct Glimpse {
    pub value: Term,
    pub protections: BTreeSet<Protection>,
}

/// What paths must agree on to be merged.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Control {
    pub clock: Rc<Clock>,
    /// The handles of the threads that this one has created and not joined.
    pub children: BTreeSet<Term>,
    pub atomic_depth: u32,
    /// The locks held, each with whether that is exclusive.
    pub locks: Vec<(Term, bool)>,
}

#[derive(Clone, Debug, Default)]
pub struct State {
    /// What holds on the path, oldest first.
    pub guard: Vec<Term>,
    /// The value of the *rest*, the slot with no offset, is a function of the offset. A missing slot takes its value from
    /// the rest, and a missing rest from the object's first contents.
    pub memory: BTreeMap<Slot, Term>,
    pub glimpses: BTreeMap<Slot, Glimpse>,
    pub control: Control,
}

impl Slot {
    pub fn rest(self) -> Self {
        Self { offset: None, ..self }
    }

    /// The slots of the same object and type, as a range of keys.
    pub fn family(self) -> std::ops::RangeInclusive<Self> {
        self.rest()..=Self { offset: Some(u64::MAX), ..self }
    }
}

impl Control {
    pub fn protections(&self) -> BTreeSet<Protection> {
        let locks = self.locks.iter().filter(|(_, is_exclusive)| *is_exclusive).map(|(it, _)| Protection::Lock(*it));
        locks.chain((self.atomic_depth > 0).then_some(Protection::AtomicBlock)).collect()
    }
}

impl State {
    pub fn assume(&mut self, formula: Term) {
        if formula != Terms::TRUE && !self.guard.contains(&formula) {
            self.guard.push(formula);
        }
    }

    pub fn is_dead(&self) -> bool {
        self.guard.contains(&Terms::FALSE)
    }

    /// Forgets the glimpses that nothing has protected all along.
    pub fn drop_lapsed_glimpses(&mut self) {
        let protections = self.control.protections();
        self.glimpses.retain(|_, glimpse| {
            glimpse.protections.retain(|it| protections.contains(it));
            !glimpse.protections.is_empty()
        });
    }

    fn common_guard(&self, other: &Self) -> usize {
        self.guard.iter().zip(&other.guard).take_while(|(one, other)| one == other).count()
    }
}

impl Run<'_, '_> {
    pub fn copy(&mut self, state: &State) -> State {
        self.terms.charge(COPY_WORK * (state.memory.len() + state.guard.len()) as u64);
        state.clone()
    }

    /// The slots whose values differ, with the value in each state. A slot that only one state has also counts if the rest
    /// of its object differs, since it must not take its value from a changed rest.
    pub fn differences(&mut self, one: &State, other: &State) -> Vec<(Slot, Term, Term)> {
        self.terms.charge(COPY_WORK * (one.memory.len() + other.memory.len()) as u64);
        let mut differences = Vec::new();
        for slot in one.memory.keys().chain(other.memory.keys().filter(|slot| !one.memory.contains_key(slot))) {
            let (first, second) = (self.value_of(one, *slot), self.value_of(other, *slot));
            let is_in_both = one.memory.contains_key(slot) && other.memory.contains_key(slot);
            if first != second || !is_in_both && one.memory.get(&slot.rest()) != other.memory.get(&slot.rest()) {
                differences.push((*slot, first, second));
            }
        }
        differences
    }

    /// One state for each control. The paths that parted last are merged first, which keeps the conditions short.
    pub fn merged(&mut self, mut states: Vec<State>) -> Vec<State> {
        states.retain(|state| !state.is_dead());
        states.sort_by(|one, other| one.guard.cmp(&other.guard));
        loop {
            let partner = |at: usize| (at + 1..states.len()).find(|it| states[*it].control == states[at].control);
            let pairs = (0..states.len()).filter_map(|first| Some((first, partner(first)?)));
            let Some((first, second)) = pairs.max_by_key(|(one, other)| states[*one].common_guard(&states[*other]))
            else {
                return states;
            };
            let other = states.remove(second);
            self.merge(&mut states[first], other);
        }
    }

    /// Two paths never both happen with the same values of the symbols, so the guard of one tells them apart.
    fn merge(&mut self, state: &mut State, other: State) {
        let own = state.guard.split_off(state.common_guard(&other));
        let others = &other.guard[state.guard.len()..];
        let guards = [self.terms.and(&own), self.terms.and(others)];
        let is_own = match (own.first(), others.first()) {
            (Some(&first), Some(&second)) if self.terms.not(first) == second => first,
            _ => guards[0],
        };
        state.assume(self.terms.or(&guards));
        for (slot, first, second) in self.differences(state, &other) {
            state.memory.insert(slot, self.terms.choice(is_own, first, second));
        }
        state.glimpses.retain(|slot, glimpse| {
            let Some(second) = other.glimpses.get(slot) else { return false };
            glimpse.value = self.terms.choice(is_own, glimpse.value, second.value);
            glimpse.protections.retain(|it| second.protections.contains(it));
            !glimpse.protections.is_empty()
        });
    }
}
