//! The outer fixpoint, over the interference map.
//!
//! The threads of a round run in parallel against the same map, and their guarantees are then added in a fixed order,
//! so the result does not depend on scheduling. The generic fixpoint iterator takes one node at a time, and so does not
//! serve here.

use std::collections::BTreeSet;

use batman_domains::Numeric;
use batman_frontend::ir::{Id, Table};
use rayon::prelude::*;

use super::context::ModularContext;
use super::interference_map::{InterferenceMap, MapKey, merged};
use super::rely::Rely;
use super::thread::Invariants;
use crate::absint::fixpoint::{Meter, Spent};
use crate::budget::Budget;
use crate::facts::context_graph::ThreadId;

pub struct Fixpoint<'s> {
    pub context: &'s ModularContext<'s>,
    pub first_states: Vec<Numeric>,
    pub interference_map: InterferenceMap,
    pub invariants: Table<ThreadId, Invariants>,
}

impl<'s> Fixpoint<'s> {
    pub fn solve(context: &'s ModularContext<'s>, budget: &mut Budget) -> Result<Self, Spent> {
        let first_states = budget.spend(|_| Ok(context.first_states(None).into_vec()))?;
        let invariants = context.layout.threads.map(|_| Invariants::default());
        let mut fixpoint = Self { context, first_states, interference_map: InterferenceMap::new(context), invariants };
        let mut affected: BTreeSet<ThreadId> = context.layout.threads.ids().collect();
        if !context.starts_alone() {
            for values in &fixpoint.first_states {
                let key = MapKey::FirstSpawn(Default::default());
                fixpoint.interference_map.absorb(context, key, values.clone(), &mut affected);
            }
        }
        fixpoint.settle(affected, budget)?;
        Ok(fixpoint)
    }

    /// Goes on from the present invariants, as if no step had been taken from them.
    pub fn resume(&mut self, budget: &mut Budget) -> Result<(), Spent> {
        self.invariants.values_mut().for_each(Invariants::reopen);
        self.settle(self.threads().into_iter().collect(), budget)
    }

    fn settle(&mut self, mut affected: BTreeSet<ThreadId>, budget: &mut Budget) -> Result<(), Spent> {
        while !affected.is_empty() {
            affected = self.round(affected, budget)?;
        }
        Ok(())
    }

    /// Analyses `threads` again, and returns the threads that their new guarantees affect.
    fn round(&mut self, threads: BTreeSet<ThreadId>, budget: &mut Budget) -> Result<BTreeSet<ThreadId>, Spent> {
        self.interference_map.round += 1;
        let Self { context, first_states, interference_map, invariants } = self;
        let round = tracing::debug_span!("round", number = interference_map.round - 1, threads = threads.len());
        let _entered = round.enter();
        let tasks: Vec<_> =
            threads.into_iter().map(|thread| (thread, std::mem::take(&mut invariants[thread]))).collect();
        let results = in_parallel(tasks, budget, |(thread, mut known), meter| {
            let name = &context.layout.facts.context_graph.threads[thread].name;
            let _entered = tracing::debug_span!(parent: &round, "thread", %name).entered();
            let rely = Rely::of_thread(context, interference_map, thread);
            let guarantees = known.update(&rely, interference_map, first_states, meter)?;
            Ok((thread, known, merged(guarantees)))
        })?;
        budget.spend(|meter| {
            let mut affected = BTreeSet::new();
            for (thread, known, guarantees) in results {
                invariants[thread] = known;
                for (map_key, values) in guarantees {
                    meter.tick()?;
                    interference_map.absorb(context, map_key, values, &mut affected);
                }
            }
            Ok(affected)
        })
    }

    pub fn threads(&self) -> Vec<ThreadId> {
        (0..self.invariants.len()).map(ThreadId::new).collect()
    }
}

/// Runs the tasks in parallel on one budget. Whether the budget suffices depends only on the sum of their work, and so
/// not on how they are scheduled.
pub fn in_parallel<T: Send, U: Send>(
    tasks: Vec<T>,
    budget: &mut Budget,
    run: impl Fn(T, &mut Meter) -> Result<U, Spent> + Sync,
) -> Result<Vec<U>, Spent> {
    use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
    let (used, has_weakened) = (AtomicU64::new(0), AtomicBool::new(false));
    let results = tasks.into_par_iter().map(|task| {
        let mut left = *budget;
        left.charge(used.load(Relaxed))?;
        let (result, effort) = Meter::run(left, |meter| run(task, meter))?;
        used.fetch_add(effort.work, Relaxed);
        has_weakened.fetch_or(effort.has_weakened, Relaxed);
        Ok(result)
    });
    let results = results.collect::<Result<Vec<U>, Spent>>()?;
    budget.has_weakened |= has_weakened.into_inner();
    budget.charge(used.into_inner()).map(|()| results)
}
