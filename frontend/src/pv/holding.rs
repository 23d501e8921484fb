//! Multisets of resources.

/// How many permits of each resource. A resource is an index into [`Program::resources`](super::Program::resources).
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Holding(Vec<(usize, u64)>);

impl Holding {
    /// The permits held of that resource.
    pub fn of(&self, resource: usize) -> u64 {
        self.find(resource).map_or(0, |index| self.0[index].1)
    }

    /// Replaces the permits held of that resource.
    pub fn set(&mut self, resource: usize, permits: u64) {
        match (self.find(resource), permits) {
            (Ok(index), 0) => _ = self.0.remove(index),
            (Ok(index), _) => self.0[index].1 = permits,
            (Err(_), 0) => {}
            (Err(index), _) => self.0.insert(index, (resource, permits)),
        }
    }

    /// The resources that are held, in order, each with its permits.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (usize, u64)> + Clone {
        self.0.iter().copied()
    }

    /// Whether nothing is held.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn find(&self, resource: usize) -> Result<usize, usize> {
        self.0.binary_search_by_key(&resource, |(held, _)| *held)
    }
}

/// Of two amounts of one resource, the later stands.
impl FromIterator<(usize, u64)> for Holding {
    fn from_iter<Pairs: IntoIterator<Item = (usize, u64)>>(pairs: Pairs) -> Self {
        let mut holding = Self::default();
        pairs.into_iter().for_each(|(resource, permits)| holding.set(resource, permits));
        holding
    }
}
