//! What a run takes for granted about other threads, and the review that holds it against their writes.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::memory::Site;
use super::run::QUESTION_WORK;
use super::state::{Protection, Slot};
use super::threads::{Clock, Epoch};
use crate::smt::{self, Term, Terms};

/// An access to shared memory.
pub struct Event {
    pub site: Site,
    pub writes: bool,
    pub guard: Term,
    pub clock: Rc<Clock>,
    pub holds: BTreeSet<Protection>,
    /// What has protected the scalar since the thread last saw it, if the access relies on that.
    pub relies_on: Option<BTreeSet<Protection>>,
}

/// That no access is contended, and that each lock protects what is used under it. The fields list the exceptions, so to
/// drop a hypothesis is to add to them.
#[derive(Default)]
pub struct Hypotheses {
    contended: BTreeMap<Epoch, BTreeSet<Slot>>,
    unprotected: BTreeSet<Slot>,
}

impl Hypotheses {
    pub fn is_contended(&self, epoch: Epoch, slot: Slot) -> bool {
        self.contended.get(&epoch).is_some_and(|slots| slots.range(slot.family()).any(|it| may_overlap(*it, slot)))
    }

    pub fn trusts_locks(&self, slot: Slot) -> bool {
        !self.unprotected.contains(&slot.rest())
    }

    /// Drops the hypotheses that the events may break. True if there are none.
    pub fn review(&mut self, events: &[Event], terms: &mut Terms) -> bool {
        let mut writes: BTreeMap<Slot, Vec<&Event>> = BTreeMap::new();
        for event in events.iter().filter(|event| event.writes) {
            writes.entry(event.site.slot.rest()).or_default().push(event);
        }
        let mut all_hold = true;
        for event in events {
            let slot = event.site.slot;
            for write in writes.get(&slot.rest()).into_iter().flatten() {
                terms.charge(10);
                if !may_overlap(slot, write.site.slot) || !event.clock.is_concurrent_with(&write.clock) {
                    continue;
                }
                let contended = self.contended.entry(event.clock.epoch()).or_default();
                if !contended.contains(&slot) && can_meet(event, write, terms) {
                    contended.insert(slot);
                    all_hold = false;
                }
                if let Some(protections) = &event.relies_on
                    && !protections.contains(&Protection::AtomicBlock)
                    && protections.is_disjoint(&write.holds)
                    && self.unprotected.insert(slot.rest())
                {
                    all_hold = false;
                }
            }
        }
        all_hold
    }
}

/// Of two slots of one family.
fn may_overlap(one: Slot, other: Slot) -> bool {
    one.offset.zip(other.offset).is_none_or(|(one, other)| one == other)
}

fn can_meet(one: &Event, other: &Event, terms: &mut Terms) -> bool {
    let is_same = terms.equal(one.site.offset, other.site.offset);
    is_same == Terms::TRUE || !smt::refutes(terms, &[one.guard, other.guard, is_same], QUESTION_WORK)
}
