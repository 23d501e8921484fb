//! The reachable states in which no thread can move, and not all have finished.

use std::collections::BTreeMap;

use batman_frontend::pv::{Action, Holding, Operation, Site, Step};

use super::retreat::{Retreat, Spot};
use super::standoffs::{Solver, Stance, Stances};
use super::{Space, Stopped};

/// A reachable state in which no thread can move, and some have not finished.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Deadlock {
    /// By thread, how many actions stand before its next one in its text, or all of them if it has finished.
    pub positions: Vec<usize>,
    /// By thread, a point with that position at which it is in this deadlock.
    pub points: Vec<usize>,
}

impl Space<'_> {
    /// In the order of their positions.
    pub fn deadlocks(&self) -> Result<Vec<Deadlock>, Stopped> {
        let mut retreat = Retreat::new(self, &self.pace);
        let mut states = vec![vec![0; self.program.threads.len()]];
        for group in &self.groups {
            let standstills = self.standstills(group, &mut retreat)?;
            let mut combined = Vec::new();
            for (state, standstill) in states.iter().flat_map(|state| standstills.iter().map(move |it| (state, it))) {
                self.pace.check()?;
                let mut state = state.clone();
                standstill.iter().for_each(|(thread, point)| state[*thread] = *point);
                combined.push(state);
            }
            states = combined;
        }
        let mut deadlocks = Vec::new();
        for points in states {
            self.pace.check()?;
            let positions: Vec<_> = points.iter().enumerate().map(|(thread, at)| self.position(thread, *at)).collect();
            if positions.iter().zip(&self.program.threads).any(|(position, thread)| *position < thread.length) {
                deadlocks.push(Deadlock { positions, points });
            }
        }
        deadlocks.sort_unstable_by(|one, other| one.positions.cmp(&other.positions));
        Ok(deadlocks)
    }

    /// One reachable state of the group for each tuple of positions at which all are blocked or finished.
    fn standstills(&self, group: &[usize], retreat: &mut Retreat) -> Result<Vec<Vec<Spot>>, Stopped> {
        let mut by_positions = BTreeMap::new();
        let found = &mut |state: &[Spot]| {
            let positions: Vec<_> = state.iter().map(|(thread, point)| self.position(*thread, *point)).collect();
            if !by_positions.contains_key(&positions) && retreat.is_reachable(state)? {
                by_positions.insert(positions, state.to_vec());
            }
            Ok(())
        };
        let stances: Vec<_> = group.iter().map(|thread| self.stopping_stances(*thread)).collect();
        Solver { pace: &self.pace, surely_held: self.usage(), perhaps_held: self.usage(), found }.solve(&stances)?;
        Ok(by_positions.into_values().collect())
    }

    fn stopping_stances(&self, thread: usize) -> Stances<Spot> {
        let mut stances = Stances::new();
        // All resources count here: one that is not contended can still block a thread that asks for too much.
        for (number, point, _) in self.points(thread) {
            let needs = match point.step {
                Step::Act(Site { action: Action { operation: Operation::Acquire, resource, permits, .. }, .. }, _) => {
                    Holding::from_iter([(resource, point.held.of(resource) + permits)])
                }
                Step::End => Holding::default(),
                _ => continue,
            };
            stances.entry(Stance { held: point.held.clone(), needs }).or_default().push((thread, number));
        }
        stances
    }
}
