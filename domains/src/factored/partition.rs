//! Union-find on a few places.

use smallvec::SmallVec;

use crate::shape::Places;

pub(super) struct Partition {
    /// The least member of each place's class. Classes are small, so a union relabels at once.
    leaders: Places,
}

impl Partition {
    pub fn new(places: usize) -> Self {
        Self { leaders: (0..places).collect() }
    }

    pub fn unite(&mut self, a: usize, b: usize) {
        let (a, b) = (self.leaders[a], self.leaders[b]);
        if a != b {
            self.leaders.iter_mut().filter(|leader| **leader == a.max(b)).for_each(|leader| *leader = a.min(b));
        }
    }

    /// Unites all of `places`, unless their class would get more than `limit` members.
    pub fn unite_up_to(&mut self, places: &[usize], limit: usize) {
        let leaders: Places = places.iter().map(|place| self.leaders[*place]).collect();
        let is_split = leaders.iter().any(|leader| *leader != leaders[0]);
        if is_split && self.leaders.iter().filter(|leader| leaders.contains(leader)).count() <= limit {
            places.iter().for_each(|place| self.unite(places[0], *place));
        }
    }

    /// The classes, each sorted.
    pub fn classes(&self) -> SmallVec<[Places; 2]> {
        let count = self.leaders.len();
        let members = |leader| (leader..count).filter(|place| self.leaders[*place] == leader).collect();
        (0..count).filter(|place| self.leaders[*place] == *place).map(members).collect()
    }
}
