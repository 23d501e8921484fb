//! Objects, and the reads and writes of their scalars.

use std::collections::BTreeSet;

use batman_domains::Int;
use batman_frontend::ir::{FunctionId, Pointer, Scalar, Table};
use dashu_int::ops::RemEuclid;
use rustc_hash::FxHashMap;

use super::hypotheses::Event;
use super::run::{Halt, Run};
use super::state::{Glimpse, Protection, Slot, State};
use crate::smt::{Term, Terms, gcd};

batman_frontend::ids! {
    pub ObjectId;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Memory that starts with zeros, or else with arbitrary values. No other thread can reach a private object.
    Data {
        is_zeroed: bool,
        is_private: bool,
    },
    Function(FunctionId),
    Thread,
}

pub struct Object {
    pub address: Term,
    kind: Kind,
    uses: BTreeSet<Use>,
}

/// Accesses of one type, at offsets that differ from `offset` by multiples of `stride`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Use {
    scalar: Scalar,
    stride: Int,
    offset: Int,
}

#[derive(Default)]
pub struct Objects {
    pub table: Table<ObjectId, Object>,
    pub by_address: FxHashMap<Term, ObjectId>,
}

/// One scalar in memory.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub slot: Slot,
    pub offset: Term,
}

impl Object {
    pub fn is_unused(&self) -> bool {
        self.uses.is_empty()
    }
}

impl Use {
    /// Whether any two such accesses are either to the same scalar or to different bytes.
    fn agrees_with(&self, other: &Self) -> bool {
        let (stride, distance) = (gcd(&self.stride, &other.stride), &other.offset - &self.offset);
        let (size, other_size) = (Int::from(self.scalar.size()), Int::from(other.scalar.size()));
        if stride.is_zero() {
            return distance.is_zero() && self.scalar == other.scalar || distance >= size || -distance >= other_size;
        }
        let distance = Int::from(distance.rem_euclid(&stride));
        match distance == Int::ZERO {
            true => self.scalar == other.scalar && stride >= size,
            false => distance >= size && stride - distance >= other_size,
        }
    }
}

impl Run<'_, '_> {
    pub fn new_object(&mut self, kind: Kind) -> ObjectId {
        let null_page = Pointer::NULL_PAGE.into();
        let address = self.terms.symbol(self.program.pointer.range().map(|(_, highest)| (null_page, highest)));
        let object = self.objects.table.push(Object { address, kind, uses: BTreeSet::new() });
        self.objects.by_address.insert(address, object);
        object
    }

    pub fn address(&self, object: ObjectId) -> Term {
        self.objects.table[object].address
    }

    pub fn kind(&self, object: ObjectId) -> Kind {
        self.objects.table[object].kind
    }

    pub fn site(&mut self, object: ObjectId, scalar: Scalar, offset: Term) -> Site {
        let constant = self.terms.as_constant(offset).and_then(|offset| u64::try_from(offset).ok());
        Site { slot: Slot { object, scalar, offset: constant }, offset }
    }

    /// A value for the slot of which only the type is known.
    pub fn arbitrary(&mut self, slot: Slot) -> Term {
        let (age, arguments) = (self.terms.new_age(), slot.offset.map_or(&[Terms::ARGUMENT][..], |_| &[]));
        self.terms.unknown(age, slot.scalar.range(), arguments)
    }

    pub fn value_of(&mut self, state: &State, slot: Slot) -> Term {
        match (state.memory.get(&slot), slot.offset) {
            (Some(value), _) => *value,
            (None, Some(offset)) => {
                let (rest, offset) = (self.value_of(state, slot.rest()), self.terms.constant(offset));
                self.terms.apply(rest, offset)
            }
            (None, None) if matches!(self.kind(slot.object), Kind::Data { is_zeroed: true, .. }) => Terms::ZERO,
            (None, None) => {
                let age = self.terms.age(self.address(slot.object));
                self.terms.unknown(age, slot.scalar.range(), &[Terms::ARGUMENT])
            }
        }
    }

    pub fn read(&mut self, state: &mut State, site: Site) -> Result<Term, Halt> {
        if self.note_access(state, site, false)? {
            return Ok(self.glimpse(state, site));
        }
        if site.slot.offset.is_some() {
            return Ok(self.value_of(state, site.slot));
        }
        let rest = self.value_of(state, site.slot);
        let mut value = self.terms.apply(rest, site.offset);
        for (own, is_meant) in self.aliases(state, site) {
            value = self.terms.choice(is_meant, state.memory[&own], value);
        }
        Ok(value)
    }

    pub fn write(&mut self, state: &mut State, site: Site, value: Term) -> Result<(), Halt> {
        let (slot, is_contended) = (site.slot, self.note_access(state, site, true)?);
        match (slot.offset, is_contended) {
            (Some(_), false) => _ = state.memory.insert(slot, value),
            (Some(_), true) => {
                let (old, total) = (self.glimpse(state, site), self.value_of(state, slot));
                state.memory.insert(slot, self.changed(slot, total, old, value));
                state.glimpses.entry(slot).and_modify(|glimpse| glimpse.value = value);
            }
            (None, false) => {
                for (own, is_meant) in self.aliases(state, site) {
                    state.memory.insert(own, self.terms.choice(is_meant, value, state.memory[&own]));
                }
                let (is_meant, rest) = (self.terms.equal(Terms::ARGUMENT, site.offset), self.value_of(state, slot));
                state.memory.insert(slot, self.terms.choice(is_meant, value, rest));
            }
            (None, true) => {
                state.memory.retain(|own, _| own.rest() != slot);
                state.glimpses.retain(|own, _| own.rest() != slot);
                state.memory.insert(slot, self.arbitrary(slot));
            }
        }
        Ok(())
    }

    /// `total` with the change from `old` to `new` added, in the range of the slot's type.
    pub fn changed(&mut self, slot: Slot, total: Term, old: Term, new: Term) -> Term {
        let change = self.terms.subtract(new, old);
        let sum = self.terms.add(total, change);
        slot.scalar.range().map_or(sum, |range| self.terms.wrap(sum, &range))
    }

    /// The scalars with slots of their own that a site with no constant offset may be, each with the condition.
    fn aliases(&mut self, state: &State, site: Site) -> Vec<(Slot, Term)> {
        let slots = state.memory.range(site.slot.family()).filter_map(|(slot, _)| Some((*slot, slot.offset?)));
        let with_condition = |(slot, offset)| {
            let offset = self.terms.constant(offset);
            (slot, self.terms.equal(site.offset, offset))
        };
        slots.map(with_condition).collect()
    }

    /// The present value of a contended scalar.
    fn glimpse(&mut self, state: &mut State, Site { slot, .. }: Site) -> Term {
        if let Some(glimpse) = state.glimpses.get(&slot) {
            return glimpse.value;
        }
        let (value, mut protections) = (self.terms.symbol(slot.scalar.range()), state.control.protections());
        protections.retain(|it| *it == Protection::AtomicBlock || self.hypotheses.trusts_locks(slot));
        if slot.offset.is_some() && !protections.is_empty() {
            state.glimpses.insert(slot, Glimpse { value, protections });
        }
        value
    }

    /// Records the access for the review, and tells whether it is contended.
    fn note_access(&mut self, state: &State, site: Site, writes: bool) -> Result<bool, Halt> {
        let Slot { object, scalar, .. } = site.slot;
        let Kind::Data { is_private, .. } = self.kind(object) else {
            return Err(Halt::Unsupported("an access to a function or a thread"));
        };
        let clock = &state.control.clock;
        let is_shared = !is_private && clock.has_company();
        if !self.is_probing {
            let offset = self.terms.linear(site.offset).constant;
            let varying = self.terms.plus(site.offset, -&offset);
            let (new, uses) =
                (Use { scalar, stride: self.terms.divisor(varying), offset }, &mut self.objects.table[object].uses);
            if !uses.contains(&new) && !uses.iter().chain([&new]).all(|other| other.agrees_with(&new)) {
                return Err(Halt::Unsupported("bytes that are used as different scalars"));
            }
            uses.insert(new);
            if is_shared {
                let relies_on = state.glimpses.get(&site.slot).map(|glimpse| glimpse.protections.clone());
                let (guard, holds) = (self.terms.and(&state.guard), state.control.protections());
                self.events.push(Event { site, writes, guard, clock: clock.clone(), holds, relies_on });
            }
        }
        Ok(is_shared && self.hypotheses.is_contended(clock.epoch(), site.slot))
    }
}
