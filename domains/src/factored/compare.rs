//! Inclusion, and where two values differ.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Block, Dims, Entry, Factored};
use crate::Dim;
use crate::effort::interrupted;
use crate::range::Range;
use crate::shape::Shape;

/// Dimensions that are whole blocks in each of two values.
pub(super) type Groups = SmallVec<[Dims; 4]>;

impl<S: Shape> Factored<S> {
    pub fn is_within(&self, other: &Self) -> bool {
        if interrupted() {
            return false;
        }
        if self.is_bottom || other.is_bottom {
            return self.is_bottom;
        }
        // Ranges come first, because they are the cheaper way to fail.
        let mut blocks = SmallVec::<[_; 4]>::new();
        let has_ranges_within = other.entries.all_unshared(&self.entries, |_, outer, inner| match (outer, inner) {
            (Entry::Alone(range), _) => self.range_in(inner).is_within(range),
            (Entry::Leader(block), Some(Entry::Leader(own))) if Arc::ptr_eq(block, own) => true,
            (Entry::Leader(block), _) => {
                blocks.push(block);
                self.has_ranges_of(block)
            }
            (Entry::Member { .. }, _) => true,
        });
        has_ranges_within && blocks.into_iter().all(|block| self.satisfies(block))
    }

    /// Inclusion on a group.
    pub(super) fn is_within_on(&self, other: &Self, dims: &[Dim]) -> bool {
        if let Some(block) = other.block_of_all(dims) {
            return self.has_ranges_of(block) && self.satisfies(block);
        }
        self.ranges(dims).zip(other.ranges(dims)).all(|(inner, outer)| inner.is_within(outer))
            && other.blocks(dims).into_iter().all(|block| self.satisfies(block))
    }

    /// Whether the ranges of a block hold.
    fn has_ranges_of(&self, block: &Block<S>) -> bool {
        let is_within = |(inner, outer): (&Range, &Range)| inner.is_within(outer);
        match self.block_of_all(&block.dims) {
            Some(own) => own.region.ranges.iter().zip(&block.region.ranges).all(is_within),
            None => self.ranges(&block.dims).zip(&block.region.ranges).all(is_within),
        }
    }

    /// Whether this value has a block with the same relations, whatever its ranges.
    pub(super) fn has_shape_of(&self, block: &Block<S>) -> bool {
        self.block_of_all(&block.dims).is_some_and(|own| own.region.shape == block.region.shape)
    }

    /// Whether the relations of a block hold.
    pub(super) fn satisfies(&self, block: &Block<S>) -> bool {
        let (dims, shape) = (&block.dims, &block.region.shape);
        match self.block_of_all(dims) {
            Some(own) => own.region.shape == *shape || shape.contains(&own.region.ranges, &[own.as_part(dims)]),
            None => shape.contains(&self.ranges(dims).cloned().collect::<SmallVec<[_; 8]>>(), &self.parts(dims)),
        }
    }

    pub fn differences(&self, other: &Self) -> Vec<Dim> {
        let mut dims: Vec<Dim> = self.differing_groups(other).into_iter().flatten().collect();
        dims.sort_unstable();
        dims
    }

    /// The least groups that cover every difference between the two values.
    pub(super) fn differing_groups(&self, other: &Self) -> Groups {
        let mut seeds = Dims::new();
        let mut common = self.entries.len();
        self.entries.for_each_unshared(&other.entries, |dim, entry, counterpart| {
            common -= usize::from(counterpart.is_none());
            if !matches!(entry, Entry::Member { .. }) && counterpart != Some(entry) {
                seeds.push(dim);
            }
        });
        if common < other.entries.len() {
            other.entries.for_each_unshared(&self.entries, |dim, _, own| seeds.extend(own.is_none().then_some(dim)));
            seeds.sort_unstable();
        }
        self.groups(other, &seeds)
    }

    /// The least groups that cover the sorted `seeds`.
    pub(super) fn groups(&self, other: &Self, seeds: &[Dim]) -> Groups {
        let mut is_covered = SmallVec::<[bool; 32]>::from_elem(false, seeds.len());
        let mut groups = Groups::new();
        for (index, seed) in seeds.iter().enumerate() {
            if !is_covered[index] {
                let group = self.group_of(other, *seed);
                group.iter().filter_map(|dim| seeds.binary_search(dim).ok()).for_each(|seed| is_covered[seed] = true);
                groups.push(group);
            }
        }
        groups
    }

    fn group_of(&self, other: &Self, seed: Dim) -> Dims {
        let mut group = self.with_related([seed]);
        if other.block_of_all(&group).is_some() {
            return group;
        }
        let mut visited = SmallVec::<[&Arc<Block<S>>; 4]>::new();
        let mut done = 0;
        while done < group.len() {
            let blocks = other.blocks(&group[done..]);
            done = group.len();
            for block in blocks {
                if !visited.iter().any(|old| Arc::ptr_eq(old, block)) {
                    visited.push(block);
                    self.add_related(&mut group, block.dims.iter().copied());
                }
            }
        }
        group
    }
}
