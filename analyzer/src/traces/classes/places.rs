//! Valleys without their threads and actions. Those with the same future are one *place*, so that threads which are
//! alike share their counts.

use batman_frontend::pv::Holding;
use fixedbitset::FixedBitSet;

use crate::traces::route::{Hill, Route, Valley};
use crate::traces::usage::exclude;
use crate::traces::{Numbering, Space, Stopped};

/// So many ways out of a place fit in a mask.
const MOST_WAYS: usize = u32::BITS as usize;

#[derive(PartialEq, Eq, Hash)]
pub struct Place {
    pub held: Holding,
    /// Then there is no way on.
    pub is_end: bool,
    /// In the order of the valley's hills.
    pub ways: Vec<Way>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Way {
    pub peak: usize,
    pub to: u32,
}

/// Sets of peaks.
pub struct Outlook {
    /// Those that the thread may still have.
    pub future: FixedBitSet,
    /// Those that exclude one of its next.
    pub next_rivals: FixedBitSet,
    /// Those that exclude one in its future.
    pub future_rivals: FixedBitSet,
}

#[derive(Default)]
pub struct Places {
    /// Each comes after all that it leads to.
    pub places: Numbering<Place>,
    pub peaks: Numbering<Holding>,
    /// By peak, those that it excludes.
    pub rivals: Vec<FixedBitSet>,
    /// By place.
    pub outlooks: Vec<Outlook>,
}

impl Places {
    /// Also gives each route's first place. The routes gain hills without actions.
    pub fn new(space: &Space, routes: &mut [(usize, Route)]) -> Result<(Self, Vec<u32>), Stopped> {
        let mut this = Self::default();
        let mut starts = Vec::new();
        for (_, route) in routes {
            narrow(route);
            starts.push(this.add(route, 0, &mut vec![None; route.len()]));
        }
        this.find_rivals(space)?;
        for place in &this.places {
            space.pace.check()?;
            this.outlooks.push(this.outlook(place));
        }
        Ok((this, starts))
    }

    fn add(&mut self, route: &Route, valley: usize, known: &mut [Option<u32>]) -> u32 {
        if let Some(place) = known[valley] {
            return place;
        }
        let Valley { held, is_final, hills } = &route[valley];
        let mut ways = Vec::new();
        for hill in hills {
            ways.push(Way { peak: self.peaks.insert_full(hill.peak.clone()).0, to: self.add(route, hill.to, known) });
        }
        if *is_final {
            self.peaks.insert(held.clone());
        }
        let place = self.places.insert_full(Place { held: held.clone(), is_end: *is_final, ways }).0 as u32;
        *known[valley].insert(place)
    }

    fn find_rivals(&mut self, space: &Space) -> Result<(), Stopped> {
        let resources = &space.program.resources;
        let mut users = vec![Vec::new(); resources.len()];
        for (number, peak) in self.peaks.iter().enumerate() {
            peak.iter().for_each(|(resource, _)| users[resource].push(number));
        }
        for peak in &self.peaks {
            space.pace.check()?;
            let mut rivals = FixedBitSet::with_capacity(self.peaks.len());
            for &other in peak.iter().flat_map(|(resource, _)| &users[resource]) {
                rivals.set(other, rivals[other] || exclude(resources, peak, &self.peaks[other]));
            }
            self.rivals.push(rivals);
        }
        Ok(())
    }

    fn outlook(&self, place: &Place) -> Outlook {
        let mut future = FixedBitSet::with_capacity(self.peaks.len());
        let mut next_rivals = future.clone();
        // What a thread holds as it ends is in the others' way for ever.
        let kept = self.peaks.get_index_of(&place.held).filter(|_| place.is_end);
        for peak in place.ways.iter().map(|way| way.peak).chain(kept) {
            future.insert(peak);
            next_rivals.union_with(&self.rivals[peak]);
        }
        let mut future_rivals = next_rivals.clone();
        for later in place.ways.iter().map(|way| &self.outlooks[way.to as usize]) {
            future.union_with(&later.future);
            future_rivals.union_with(&later.future_rivals);
        }
        Outlook { future, next_rivals, future_rivals }
    }
}

/// Makes a choice to end into a hill of its own, and a wide choice into several narrow ones.
fn narrow(route: &mut Route) {
    for valley in 0..route.len() {
        if route[valley].is_final && !route[valley].hills.is_empty() {
            route[valley].is_final = false;
            branch_off(route, valley, Vec::new());
        }
        while route[valley].hills.len() > MOST_WAYS {
            let hills = route[valley].hills.drain(..MOST_WAYS).collect();
            branch_off(route, valley, hills);
        }
    }
}

fn branch_off(route: &mut Route, valley: usize, hills: Vec<Hill>) {
    let (held, to) = (route[valley].held.clone(), route.len());
    route[valley].hills.push(Hill { actions: Vec::new(), peak: held.clone(), to });
    route.push(Valley { held, is_final: hills.is_empty(), hills });
}
