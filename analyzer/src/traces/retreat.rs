//! Whether a state is reachable, by a search backwards.
//!
//! A thread that holds nothing could have run that far before the others started. So the search need only take each
//! thread back to where its hands were empty, however long the program is.

use batman_frontend::pv::{Holding, Operation};
use rustc_hash::FxHashSet;

use super::pace::Pace;
use super::usage::Usage;
use super::{Space, Stopped};

/// A thread, and its point.
pub type Spot = (usize, usize);

pub struct Retreat<'s> {
    space: &'s Space<'s>,
    pace: &'s Pace<'s>,
    /// By thread and point.
    predecessors: Vec<Vec<Vec<usize>>>,
    /// Empty between searches.
    usage: Usage<'s>,
}

impl<'s> Retreat<'s> {
    pub fn new(space: &'s Space<'s>, pace: &'s Pace<'s>) -> Self {
        let mut predecessors: Vec<_> = space.held.iter().map(|points| vec![Vec::new(); points.len()]).collect();
        for (thread, predecessors) in predecessors.iter_mut().enumerate() {
            for (number, point, _) in space.points(thread) {
                point.step.successors().iter().for_each(|next| predecessors[*next].push(number));
            }
        }
        Self { space, pace, predecessors, usage: space.usage() }
    }

    /// The state must keep to the capacities. Threads that it leaves out are at their start.
    pub fn is_reachable(&mut self, state: &[Spot]) -> Result<bool, Stopped> {
        let (mut seen, mut pending) = (FxHashSet::default(), vec![state.to_vec()]);
        while let Some(mut state) = pending.pop() {
            state.iter_mut().for_each(|spot| *spot = self.slide(*spot));
            state.iter().for_each(|spot| self.usage.add(self.held(*spot)));
            self.dismiss(&mut state)?;
            if state.is_empty() {
                return Ok(true);
            }
            if seen.insert(state.clone()) {
                for (index, spot) in state.iter().enumerate() {
                    for earlier in self.steps_back(*spot, self.held(*spot)) {
                        pending.push([&state[..index], &[earlier], &state[index + 1..]].concat());
                    }
                }
            }
            state.iter().for_each(|spot| self.usage.remove(self.held(*spot)));
        }
        Ok(false)
    }

    fn held(&self, (thread, point): Spot) -> &'s Holding {
        self.space.held[thread][point].as_ref().expect("the search keeps to points that a thread can reach alone")
    }

    /// Goes back for as long as there is no choice, and the thread comes to hold no more.
    fn slide(&self, (thread, mut point): Spot) -> Spot {
        while let [earlier] = self.predecessors[thread][point][..]
            && !self.held((thread, point)).is_empty()
            && self.space.program.threads[thread].points[earlier].step.site().is_none_or(|site| {
                site.action.operation == Operation::Acquire || !self.space.is_contended[site.action.resource]
            })
        {
            point = earlier;
        }
        (thread, point)
    }

    /// Takes out each thread that can empty its hands while the others stand still.
    fn dismiss(&mut self, state: &mut Vec<Spot>) -> Result<(), Stopped> {
        let mut index = 0;
        while let Some(&spot) = state.get(index) {
            index += 1;
            if self.can_leave(spot)? {
                self.usage.remove(self.held(state.remove(index - 1)));
                index = 0;
            }
        }
        Ok(())
    }

    fn can_leave(&self, start: Spot) -> Result<bool, Stopped> {
        let own = self.held(start);
        if own.is_empty() {
            return Ok(true);
        }
        let (mut seen, mut pending) = (FxHashSet::default(), vec![start]);
        while let Some(spot) = pending.pop() {
            self.pace.charge(1)?;
            if self.held(spot).is_empty() {
                return Ok(true);
            }
            pending.extend(self.steps_back(spot, own).filter(|earlier| seen.insert(*earlier)));
        }
        Ok(false)
    }

    /// `own` is what the usage has for this thread.
    fn steps_back(&self, (thread, point): Spot, own: &Holding) -> impl Iterator<Item = Spot> {
        let earlier = self.predecessors[thread][point].iter().map(move |earlier| (thread, *earlier));
        earlier.filter(|spot| self.usage.admits(own, self.held(*spot)))
    }
}
