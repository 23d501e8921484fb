//! Counts classes without listing them, where two hills can either always or never be swapped.
//!
//! Classes are then Mazurkiewicz traces, and a search with persistent sets and sleep sets meets each exactly once. The
//! number below a state is remembered, and is a product where the threads fall into parts that no longer meet.

use std::ops::ControlFlow;

use dashu_int::UBig;
use smallvec::SmallVec;

use super::memo::Memo;
use super::places::{Outlook, Place, Places, Way};
use super::{Move, Visit, moves};
use crate::persistent;
use crate::traces::route::Route;
use crate::traces::usage::Usage;
use crate::traces::{Space, Stopped};

/// One thread in a state.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Walker {
    place: u32,
    /// The ways that must wait for a rival, because the classes in which they come before it are counted elsewhere.
    asleep: u32,
}

type State = SmallVec<[Walker; 12]>;

/// A walker of a state, and one of its ways.
type Turn = (usize, usize);

pub struct Counter<'s> {
    pub space: &'s Space<'s>,
    routes: Vec<(usize, Route)>,
    places: Places,
    start: State,
    usage: Usage<'s>,
    known: Memo<Walker, UBig>,
}

impl<'s> Counter<'s> {
    pub fn new(space: &'s Space<'s>, mut routes: Vec<(usize, Route)>) -> Result<Self, Stopped> {
        let (places, starts) = Places::new(space, &mut routes)?;
        let start = starts.into_iter().map(|place| Walker { place, asleep: 0 }).collect();
        Ok(Self { space, routes, places, start, usage: space.usage(), known: Memo::new() })
    }

    pub fn total(&mut self) -> Result<UBig, Stopped> {
        self.count(self.start.clone())
    }

    pub fn for_each(&mut self, visit: &mut Visit) -> Result<ControlFlow<()>, Stopped> {
        self.list(self.start.clone(), &mut vec![0; self.routes.len()], &mut Vec::new(), visit)
    }

    fn count(&mut self, mut state: State) -> Result<UBig, Stopped> {
        self.space.pace.check()?;
        state.retain(|walker| !(self.place(*walker).is_end && self.place(*walker).held.is_empty()));
        state.sort_unstable();
        if let Some(count) = self.known.get(&state) {
            return Ok(count.clone());
        }
        let (mut product, mut rest) = (UBig::ONE, &mut state[..]);
        while !rest.is_empty() && !product.is_zero() {
            let size = persistent::gather(rest, |member, other| {
                !self.outlook(member).future_rivals.is_disjoint(&self.outlook(other).future)
            });
            let part;
            (part, rest) = rest.split_at_mut(size);
            part.sort_unstable();
            product *= self.count_part(part)?;
        }
        Ok(product)
    }

    fn count_part(&mut self, part: &[Walker]) -> Result<UBig, Stopped> {
        if let Some(count) = self.known.get(part) {
            return Ok(count.clone());
        }
        let Some(turns) = self.turns(part)? else { return Ok(UBig::ONE) };
        let (mut sum, mut state) = (UBig::ZERO, State::from_slice(part));
        for turn in &turns {
            let next = self.take(&mut state, *turn);
            sum += self.count(next)?;
        }
        self.known.insert(part, sum.clone());
        Ok(sum)
    }

    fn list(
        &mut self,
        mut state: State,
        valleys: &mut [usize],
        execution: &mut Vec<Move>,
        visit: &mut Visit,
    ) -> Result<ControlFlow<()>, Stopped> {
        let Some(turns) = self.turns(&state)? else { return visit(execution) };
        let (length, is_forced) = (execution.len(), turns.len() == 1);
        for turn @ (walker, way) in turns {
            let next = self.take(&mut state, turn);
            if !is_forced && self.count(next.clone())?.is_zero() {
                continue;
            }
            let ((thread, route), from) = (&self.routes[walker], valleys[walker]);
            let hill = &route[from].hills[way];
            execution.extend(moves(*thread, hill));
            valleys[walker] = hill.to;
            let flow = self.list(next, valleys, execution, visit)?;
            valleys[walker] = from;
            execution.truncate(length);
            if flow.is_break() {
                return Ok(flow);
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// The open ways of the persistent set that has fewest. `None` if all threads have ended.
    fn turns(&mut self, state: &[Walker]) -> Result<Option<Vec<Turn>>, Stopped> {
        let open = self.open_ways(state);
        let (mut best, mut fewest) = (None, u32::MAX);
        let mut order: SmallVec<[usize; 16]> = SmallVec::new();
        let is_repeat = |seed: usize| seed > 0 && state[seed] == state[seed - 1];
        for seed in (0..state.len()).filter(|seed| !self.place(state[*seed]).is_end && !is_repeat(*seed)) {
            self.space.pace.check()?;
            order.clear();
            order.extend((0..=seed).rev().chain(seed + 1..state.len()));
            // A set that takes in an earlier seed has all of that seed's set, and is no better.
            let mut is_outdone = false;
            let size = persistent::gather(&mut order, |member, other| {
                let depends = !is_outdone
                    && !self.outlook(state[member]).next_rivals.is_disjoint(&self.outlook(state[other]).future);
                is_outdone |= depends && other < seed && !self.place(state[other]).is_end;
                depends
            });
            let ways = order[..size].iter().map(|member| open[*member].count_ones()).sum();
            if !is_outdone && ways < fewest {
                (best, fewest) = (Some(SmallVec::<[usize; 16]>::from_slice(&order[..size])), ways);
            }
            if fewest <= 1 {
                break;
            }
        }
        Ok(best.map(|members| {
            let ways = |walker: usize| (0..self.place(state[walker]).ways.len()).map(move |way| (walker, way));
            let mut turns: Vec<Turn> =
                members.into_iter().flat_map(ways).filter(|(walker, way)| open[*walker] >> way & 1 == 1).collect();
            // Ways with one peak then fall asleep together, which makes for few different states.
            turns.sort_unstable_by_key(|turn| (self.way(state, *turn).peak, *turn));
            turns
        }))
    }

    /// By walker, the ways that are awake and not blocked.
    fn open_ways(&mut self, state: &[Walker]) -> SmallVec<[u32; 16]> {
        let Places { places, peaks, .. } = &self.places;
        self.usage.with(state.iter().map(|walker| &places[walker.place as usize].held), |usage| {
            let open = |walker: &Walker| {
                let Place { held, ways, .. } = &places[walker.place as usize];
                let admitted = ways.iter().enumerate().filter(|(_, way)| usage.admits(held, &peaks[way.peak]));
                admitted.map(|(way, _)| 1 << way).sum::<u32>() & !walker.asleep
            };
            state.iter().map(open).collect()
        })
    }

    /// The state after a turn. In the state before, the way falls asleep.
    fn take(&self, state: &mut State, turn @ (mover, way): Turn) -> State {
        let Way { peak, to } = self.way(state, turn);
        let mut next = State::from_slice(state);
        for walker in next.iter_mut().filter(|walker| walker.asleep != 0) {
            for (index, way) in self.place(*walker).ways.iter().enumerate() {
                walker.asleep &= !(u32::from(self.places.rivals[peak][way.peak]) << index);
            }
        }
        next[mover] = Walker { place: to, asleep: 0 };
        state[mover].asleep |= 1 << way;
        next
    }

    fn place(&self, walker: Walker) -> &Place {
        &self.places.places[walker.place as usize]
    }

    fn outlook(&self, walker: Walker) -> &Outlook {
        &self.places.outlooks[walker.place as usize]
    }

    fn way(&self, state: &[Walker], (walker, way): Turn) -> Way {
        self.place(state[walker]).ways[way]
    }
}
