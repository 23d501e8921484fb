//! Checks the fixpoint again, with no worklist and no widening: each invariant is inductive and stable, and each step
//! is within its thread's guarantee. Verdicts come only from what this pass logs.
//!
//! These are the proof obligations of Jones, "Development Methods for Computer Programs including a Notion of
//! Interference", checked on abstract states.

use batman_frontend::ir::Id;

use super::interference_map::Guarantees;
use super::rely::Rely;
use super::rounds::{Fixpoint, in_parallel};
use super::stabilise::Stabiliser;
use super::stepper::{Arrival, ThreadStepper};
use super::thread::{PointInvariant, StateKey};
use crate::absint::fixpoint::{Meter, Spent};
use crate::absint::transfer::{AbstractState, Log, Rest};
use crate::budget::Budget;
use crate::facts::context_graph::ThreadId;

/// How often the iteration may go on after a failed check. A flaw that outlasts that is an internal error.
const MOST_REPAIRS: usize = 3;

/// Which proof obligation the supposed fixpoint fails.
pub type Flaw = String;

impl Fixpoint<'_> {
    /// Checks every thread's invariants, and returns the log of each thread.
    ///
    /// The test of inclusion is not complete on the integers. A state that it once found within an invariant may so fail
    /// it after the invariant has grown. The iteration then goes on, which adds that state, and all is checked again.
    pub fn verify(&mut self, budget: &mut Budget) -> Result<Result<Vec<Log>, Flaw>, Spent> {
        for _ in 0..MOST_REPAIRS {
            if let Ok(logs) = self.check(budget)? {
                return Ok(Ok(logs));
            }
            self.resume(budget)?;
        }
        self.check(budget)
    }

    fn check(&self, budget: &mut Budget) -> Result<Result<Vec<Log>, Flaw>, Spent> {
        let _entered = tracing::debug_span!("verify").entered();
        let logs = in_parallel(self.threads(), budget, |thread, meter| self.verify_thread(thread, meter))?;
        Ok(logs.into_iter().collect())
    }

    fn verify_thread(&self, thread: ThreadId, meter: &mut Meter) -> Result<Result<Log, Flaw>, Spent> {
        let (context, invariants) = (self.context, &self.invariants[thread].at);
        let flaw = |what: &str| {
            Ok(Err(format!("an invariant of `{}` {what}", context.layout.facts.context_graph.threads[thread].name)))
        };
        let is_covered = |arrivals: Vec<Arrival>| {
            arrivals.iter().all(|(position, key, state)| invariants[*position].covers(key, state))
        };
        let mut log = Log::default();
        if thread.index() == 0 {
            context.first_states(Some(&mut log));
        }
        let rely = Rely::of_thread(context, &self.interference_map, thread);
        let mut stabiliser = Stabiliser::new(&rely);
        let mut stepper = ThreadStepper { rely: &rely, thread, guarantees: Guarantees::new(), log: Some(log) };
        if !is_covered(stepper.start(&self.interference_map, &self.first_states)?) {
            return flaw("does not hold at its start");
        }
        for (position, states) in invariants.iter().enumerate() {
            if context.needs_stability(thread, position) && !is_stable(states, &mut stabiliser, meter)? {
                return flaw("is not stable");
            }
            let Some(point) = context.layout.facts.context_graph.threads[thread].points.get(position) else { continue };
            for (key, state) in states.iter() {
                meter.tick()?;
                if !is_covered(stepper.step(*point, key, state)?) {
                    return flaw("is not inductive");
                }
            }
        }
        if !stepper.guarantees.iter().all(|(map_key, values)| self.interference_map.covers(map_key, values)) {
            return flaw("allows a step that it did not promise");
        }
        let mut log = stepper.log.unwrap_or_default();
        if let Some(ended) = invariants.last().filter(|_| context.precision.ghosts.queues) {
            log.rests.extend(ended.iter().map(|(_, end)| Rest::new(context.layout, thread, None, end.values.clone())));
        }
        Ok(Ok(log))
    }
}

pub fn is_stable(states: &PointInvariant, stabiliser: &mut Stabiliser, meter: &mut Meter) -> Result<bool, Spent> {
    for (key, state) in states.iter().filter(|(key, _)| key.is_interruptible()) {
        for index in stabiliser.candidates(key, &state.values) {
            for (classes, image) in stabiliser.images(index, key, &state.values, meter)? {
                if !states.covers(&StateKey { classes, ..key.clone() }, &AbstractState::new(key.control.clone(), image))
                {
                    return Ok(false);
                }
            }
        }
        stabiliser.note_stable(key, &state.values);
    }
    Ok(true)
}
