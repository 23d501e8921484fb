//! Union-find on the places of a block.

use smallvec::SmallVec;

use crate::shape::Places;

pub(crate) struct Partition {
    /// A lesser member of each place's class, or the place itself if it is the least.
    parents: SmallVec<[u32; 32]>,
    count: usize,
}

impl Partition {
    pub fn new(places: usize) -> Self {
        Self { parents: (0..places as u32).collect(), count: places }
    }

    /// Whether there is just one class.
    pub fn is_whole(&self) -> bool {
        self.count == 1
    }

    /// The least member of a place's class.
    #[inline]
    pub fn leader(&mut self, place: usize) -> usize {
        let parents = &mut self.parents[..];
        let mut leader = place;
        while parents[leader] as usize != leader {
            parents[leader] = parents[parents[leader] as usize];
            leader = parents[leader] as usize;
        }
        leader
    }

    #[inline]
    pub fn unite(&mut self, a: usize, b: usize) {
        let (a, b) = (self.leader(a), self.leader(b));
        if a != b {
            self.parents[a.max(b)] = a.min(b) as u32;
            self.count -= 1;
        }
    }

    /// Unites all of `places`, unless their class would get more than `limit` members.
    pub fn unite_up_to(&mut self, places: &[usize], limit: usize) {
        let leaders: Places = places.iter().map(|place| self.leader(*place)).collect();
        let is_split = leaders.iter().any(|leader| *leader != leaders[0]);
        if is_split && (0..self.parents.len()).filter(|place| leaders.contains(&self.leader(*place))).count() <= limit {
            places.iter().for_each(|place| self.unite(places[0], *place));
        }
    }

    /// The classes, each sorted.
    pub fn classes(&self) -> SmallVec<[Places; 3]> {
        let mut classes = SmallVec::<[Places; 3]>::with_capacity(self.count);
        let mut class_of = Places::with_capacity(self.parents.len());
        for (place, parent) in self.parents.iter().enumerate() {
            let class = class_of.get(*parent as usize).copied().unwrap_or_else(|| {
                classes.push(Places::new());
                classes.len() - 1
            });
            class_of.push(class);
            classes[class].push(place);
        }
        classes
    }
}
