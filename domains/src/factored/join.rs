//! Union.

use smallvec::SmallVec;

use super::describe::complexity;
use super::partition::Partition;
use super::{Dims, Factored, place_of};
use crate::effort::interrupted;
use crate::shape::{Outcome, Places, Region, Shape};
use crate::{Dim, Int, Interval};

/// Where a join looks for relations.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Discovery {
    WithinBlocks,
    AcrossBlocks,
}

/// A group on which two values differ.
struct Difference<'a, S> {
    dims: Dims,
    /// The value that holds the other on this group, if one does.
    larger: Option<&'a Factored<S>>,
}

/// An upper bound of two values, computed group by group.
pub(super) trait Merge<S> {
    fn ranges(&self, a: &Interval, b: &Interval) -> Interval;
    fn regions(&self, a: &Region<S>, b: &Region<S>, ranges: Vec<Interval>) -> Outcome<Region<S>>;
}

struct Hull;

impl<S: Shape> Merge<S> for Hull {
    fn ranges(&self, a: &Interval, b: &Interval) -> Interval {
        a.join(b)
    }

    fn regions(&self, a: &Region<S>, b: &Region<S>, ranges: Vec<Interval>) -> Outcome<Region<S>> {
        Ok(Region { shape: S::join(a, b)?, ranges })
    }
}

impl<S: Shape> Factored<S> {
    pub fn join(&self, other: &Self, discovery: Discovery) -> Self {
        if self.is_bottom || other.is_bottom {
            return if self.is_bottom { other } else { self }.clone();
        }
        let mut differences = SmallVec::<[Difference<S>; 4]>::new();
        for dims in self.differing_groups(other) {
            match (other.is_within_on(self, &dims), self.is_within_on(other, &dims)) {
                (true, true) => {}
                (true, false) => differences.push(Difference { dims, larger: Some(self) }),
                (false, grows) => differences.push(Difference { dims, larger: grows.then_some(other) }),
            }
        }
        let mut result = Self { stalls: self.stalls.max(other.stalls), ..self.clone() };
        let is_larger = |value: &Self| differences.iter().all(|it| it.larger.is_some_and(|l| std::ptr::eq(l, value)));
        if is_larger(other) && !differences.is_empty() {
            result.entries = other.entries.clone();
        } else if !is_larger(self) {
            let discovers = self.is_relational && discovery == Discovery::AcrossBlocks;
            let (relatable, apart): (Vec<_>, Vec<_>) =
                differences.iter().partition(|difference| discovers && self.may_relate(other, &difference.dims));
            apart.into_iter().for_each(|difference| result.join_group(self, other, difference));
            let mut rest = &relatable[..];
            while !rest.is_empty() {
                let (pack, later) = rest.split_at(self.pack_size(other, rest));
                result.join_pack(self, other, pack);
                rest = later;
            }
        }
        result
    }

    /// Whether a group can become related to another. A lone dimension needs a bound that moves but stays finite.
    fn may_relate(&self, other: &Self, dims: &[Dim]) -> bool {
        let moves = |a: Option<&Int>, b: Option<&Int>| a.zip(b).is_some_and(|(a, b)| a != b);
        let (a, b) = (self.range(dims[0]), other.range(dims[0]));
        dims.len() > 1 || moves(a.low(), b.low()) || moves(a.high(), b.high())
    }

    /// How many of the first groups can be joined as one.
    fn pack_size(&self, other: &Self, groups: &[&Difference<S>]) -> usize {
        let (mut places, mut weights) = (0, [1usize; 2]);
        let fitting = groups.iter().take(S::MAX_JOINED_GROUPS).take_while(|group| {
            places += group.dims.len();
            for (weight, value) in weights.iter_mut().zip([self, other]) {
                *weight = weight.saturating_mul(value.weight(&group.dims));
            }
            places <= S::MAX_PLACES && weights[0].max(weights[1]) <= S::MAX_JOINED_WEIGHT
        });
        fitting.count().max(1)
    }

    fn weight(&self, dims: &[Dim]) -> usize {
        let of_dim = |dim: &Dim| match (self.block(*dim), self.range(*dim)) {
            (Some(block), _) if block.is_led_by(*dim) => block.shape.weight(),
            (None, range) if range.low().zip(range.high()).is_some_and(|(low, high)| low < high) => 2,
            _ => 1,
        };
        dims.iter().map(of_dim).fold(1, usize::saturating_mul)
    }

    fn join_pack(&mut self, a: &Self, b: &Self, pack: &[&Difference<S>]) {
        let dims: Dims = pack.iter().flat_map(|group| group.dims.iter().copied()).collect();
        if pack.len() == 1 || self.merge_exactly(a, b, &dims, &Hull).is_err() {
            pack.iter().for_each(|group| self.join_group(a, b, group));
        }
    }

    /// `self` starts as a copy of `a`.
    fn join_group(&mut self, a: &Self, b: &Self, group: &Difference<S>) {
        match group.larger {
            Some(larger) if std::ptr::eq(larger, a) => {}
            Some(larger) => self.copy_from(larger, &group.dims),
            None => self.merge(a, b, &group.dims, &Hull),
        }
    }

    /// Stores an upper bound of `a` and `b` on a group, in pieces if it is too big.
    pub(super) fn merge(&mut self, a: &Self, b: &Self, dims: &[Dim], merge: &impl Merge<S>) {
        if dims.len() == 1 || interrupted() {
            self.merge_ranges(a, b, dims, merge);
        } else if self.merge_exactly(a, b, dims, merge).is_err() {
            for piece in a.pieces(b, dims) {
                self.merge(&a.project(&piece), &b.project(&piece), &piece, merge);
            }
            self.ensure_above([a, b], dims);
        }
    }

    pub(super) fn merge_ranges(&mut self, a: &Self, b: &Self, dims: &[Dim], merge: &impl Merge<S>) {
        dims.iter().for_each(|dim| self.put(*dim, merge.ranges(a.range(*dim), b.range(*dim)), None));
    }

    fn merge_exactly(&mut self, a: &Self, b: &Self, dims: &[Dim], merge: &impl Merge<S>) -> Outcome {
        let (a, b) = (a.gather(dims)?, b.gather(dims)?);
        let ranges = a.ranges.iter().zip(&b.ranges).map(|(a, b)| merge.ranges(a, b)).collect();
        self.store(dims, merge.regions(&a, &b, ranges)?);
        Ok(())
    }

    /// Cuts a group into smaller sorted sets. The simplest relations that hold in both values are the last to be cut.
    fn pieces(&self, other: &Self, dims: &[Dim]) -> Vec<Dims> {
        let mut relations = Vec::new();
        for (a, b) in [(self, other), (other, self)] {
            for block in a.blocks(dims.iter().copied()) {
                relations.extend(a.relations(block).map(|relation| (!b.entails(&relation), relation)));
            }
        }
        relations.sort_by_cached_key(|(is_one_sided, relation)| (*is_one_sided, complexity(relation)));
        let mut partition = Partition::new(dims.len());
        for (_, relation) in relations {
            let places: Places = relation.form.dims().filter_map(|dim| place_of(dims, dim)).collect();
            partition.unite_up_to(&places, S::MAX_PLACES.min(dims.len() * 2 / 3));
        }
        let to_dims = |places: Places| {
            let mut piece: Dims = places.into_iter().map(|place| dims[place]).collect();
            piece.sort_unstable();
            piece
        };
        partition.classes().into_iter().map(to_dims).collect()
    }

    /// Weakens a group until inclusion can tell that it holds the arguments.
    ///
    /// It holds them already, but the proof may rest on rounding, which inclusion does not repeat.
    pub(super) fn ensure_above(&mut self, arguments: [&Self; 2], dims: &[Dim]) {
        for &dim in dims {
            let mut block = self.block(dim).cloned();
            if let Some(unproved) = block.take_if(|it| it.is_led_by(dim) && !arguments.iter().all(|a| a.satisfies(it)))
            {
                unproved.dims.iter().for_each(|dim| self.put(*dim, self.range(*dim).clone(), None));
            }
            let range = arguments.iter().fold(self.range(dim).clone(), |range, it| range.join(it.range(dim)));
            if range != *self.range(dim) {
                self.put(dim, range, block);
            }
        }
    }
}
