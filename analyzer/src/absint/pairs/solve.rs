//! Finds the invariant, and checks it again with no worklist and no widening of its entries.

use std::collections::BTreeMap;

use batman_domains::{Domain, Numeric};

use super::invariant::{Entry, Invariant, Stand, View};
use super::step::{Stepper, ThirdSlot, any_locks};
use crate::absint::fixpoint::{Meter, Spent};
use crate::absint::transfer::{AbstractState, Log};

/// With more entries the attempt is given up, because it would not end in useful time.
const MOST_ENTRIES: usize = 8_000;
/// The views of a third thread with another are joined if they are more than this. The work grows with the square.
const MOST_VIEWS_OF_THIRD: usize = 4;

/// After this many changes the search first asks whether it is still promising, and again whenever they have doubled.
const FIRST_REVIEW: u64 = 200;

/// The stands from which a move can write what other threads see, each with the time when that was found.
type Writers = BTreeMap<Stand, u64>;

/// `None` if the invariant grows too large, or a part of it, with the log of its steps, is not promising.
pub fn solve(
    stepper: &Stepper,
    is_promising: impl Fn(&Invariant, &mut Log, &mut Meter) -> Result<bool, Spent>,
    meter: &mut Meter,
) -> Result<Option<Invariant>, Spent> {
    let (mut invariant, mut writers) = (Invariant::default(), Writers::new());
    for view in stepper.first_views(None, meter)? {
        invariant.add(stepper, view);
    }
    // For each entry, the time up to which the moves of its own threads are known.
    let mut moved = Vec::new();
    let (mut log, mut next_review) = (Log::default(), FIRST_REVIEW);
    let mut last_round = 0;
    while invariant.now > last_round {
        let (start, mut position) = (invariant.now, 0);
        while let Some(entry) = invariant.entries.get(position) {
            moved.resize(invariant.entries.len(), 0);
            if entry.changed > moved[position] {
                moved[position] = invariant.now;
                for view in own_moves(stepper, &invariant, entry, &mut writers, &mut log, meter)? {
                    invariant.add(stepper, view);
                }
            }
            if invariant.entries.len() > MOST_ENTRIES {
                tracing::info!(target: "limit", "pairs of threads have over {MOST_ENTRIES} classes of states");
                return Ok(None);
            }
            if invariant.now >= next_review {
                if !is_promising(&invariant, &mut log, meter)? {
                    return Ok(None);
                }
                next_review = 2 * invariant.now;
            }
            position += 1;
        }
        // The moves of third threads cost most, and so wait until the others add nothing.
        if invariant.now > start {
            continue;
        }
        let thirds = Thirds::new(stepper, &invariant, &writers, last_round);
        for position in 0..invariant.entries.len() {
            for view in thirds.moves(stepper, &invariant, &invariant.entries[position], meter)? {
                invariant.add(stepper, view);
            }
        }
        last_round = start;
    }
    Ok(Some(invariant))
}

/// The log of all steps, or `None` if the invariant is not inductive.
pub fn verify(stepper: &Stepper, invariant: &Invariant, meter: &mut Meter) -> Result<Option<Log>, Spent> {
    let covers = |views: Vec<View>| views.into_iter().all(|view| invariant.covers(stepper, view));
    let (mut log, mut writers) = (Log::default(), Writers::new());
    let mut holds = covers(stepper.first_views(Some(&mut log), meter)?);
    for entry in &invariant.entries {
        holds &= covers(own_moves(stepper, invariant, entry, &mut writers, &mut log, meter)?);
    }
    let thirds = Thirds::new(stepper, invariant, &writers, 0);
    for entry in &invariant.entries {
        holds &= covers(thirds.moves(stepper, invariant, entry, meter)?);
    }
    Ok(holds.then_some(log))
}

/// The views after a move of either thread of the entry.
fn own_moves(
    stepper: &Stepper,
    invariant: &Invariant,
    entry: &Entry,
    writers: &mut Writers,
    log: &mut Log,
    meter: &mut Meter,
) -> Result<Vec<View>, Spent> {
    let mut views = Vec::new();
    for View { stands: [mover, other], controls, values } in &entry.views {
        let values = stepper.restored.assume(values.clone(), invariant.debts_around(*mover));
        let state = AbstractState::new(controls[0].clone(), values);
        for end in stepper.make_move(*mover, state, ThirdSlot::Free, Some(log), meter)?.ends {
            if end.effects.interferes {
                writers.entry(*mover).or_insert(invariant.now);
            }
            for (debts, values) in stepper.restored.settle(stepper.slots.trimmed(end.state.values), end.effects.debts) {
                let stands = [Stand { point: end.point, debts, ..*mover }, *other];
                views.push(View { stands, controls: [end.state.control.clone(), controls[1].clone()], values });
            }
        }
    }
    Ok(views)
}

/// The views of the writers with each other thread, for one round.
struct Thirds {
    /// By the stand of the other thread, and then by that of the writer.
    sides: BTreeMap<Stand, BTreeMap<Stand, Side>>,
    /// What has not changed after this time is left out.
    since: u64,
}

#[derive(Default)]
struct Side {
    /// The writer is in slot 0, and the other thread in slot 1 of the first and in slot 2 of the second.
    values: [Vec<Numeric>; 2],
    changed: u64,
}

impl Thirds {
    fn new(stepper: &Stepper, invariant: &Invariant, writers: &Writers, since: u64) -> Self {
        let mut sides: BTreeMap<Stand, BTreeMap<Stand, Side>> = BTreeMap::new();
        for entry in &invariant.entries {
            for View { stands: [writer, other], values, .. } in &entry.views {
                let Some(found) = writers.get(writer) else { continue };
                let side = sides.entry(*other).or_default().entry(*writer).or_default();
                side.changed = side.changed.max(entry.changed).max(*found);
                side.values[0].push(values.clone());
            }
        }
        for Side { values: [first, second], .. } in sides.values_mut().flat_map(BTreeMap::values_mut) {
            if first.len() > MOST_VIEWS_OF_THIRD {
                *first = first.drain(..).reduce(|all, more| all.join(&more)).into_iter().collect();
            }
            second.extend(first.iter().map(|values| stepper.slots.moved(values.clone(), &[(0, 0), (1, 2)])));
        }
        Self { sides, since }
    }

    /// The views after a move of a thread that is neither of the entry's.
    fn moves(
        &self,
        stepper: &Stepper,
        invariant: &Invariant,
        entry: &Entry,
        meter: &mut Meter,
    ) -> Result<Vec<View>, Spent> {
        let (slots, view, mut views) = (stepper.slots, &entry.views[0], Vec::new());
        let [Some(with_one), Some(with_other)] = view.stands.map(|stand| self.sides.get(&stand)) else {
            return Ok(views);
        };
        let watchers = slots.moved(view.values.clone(), &[(0, 1), (1, 2)]);
        for (writer, one) in with_one {
            let Some(other) = with_other.get(writer) else { continue };
            let is_new = entry.changed.max(one.changed).max(other.changed) > self.since;
            if !is_new || !slots.can_differ(&[writer.thread, view.stands[0].thread, view.stands[1].thread]) {
                continue;
            }
            let watchers = stepper.restored.assume(watchers.clone(), invariant.debts_around(*writer));
            for two in one.values[0].iter().map(|values| watchers.meet(values)).filter(|two| !two.is_bottom()) {
                for three in other.values[1].iter().map(|values| two.meet(values)) {
                    let state = AbstractState::new(any_locks(), three);
                    let ends = stepper.make_move(*writer, state, ThirdSlot::Taken, None, meter)?.ends;
                    for end in ends.into_iter().filter(|end| end.effects.interferes) {
                        views.push(View { values: slots.moved(end.state.values, &[(1, 0), (2, 1)]), ..view.clone() });
                    }
                }
            }
        }
        Ok(views)
    }
}
