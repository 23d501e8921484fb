//! Inclusion, and where two values differ.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Block, Dims, Entry, Factored};
use crate::Dim;
use crate::effort::interrupted;
use crate::interval::TOP;
use crate::shape::Shape;

/// Dimensions that are whole blocks in each of two values.
pub(super) type Groups = SmallVec<[Dims; 4]>;

pub(super) fn is_same_block<S: Shape>(block: &Arc<Block<S>>, entry: Option<&Entry<S>>) -> bool {
    entry.and_then(|entry| entry.block.as_ref()).is_some_and(|other| Arc::ptr_eq(block, other) || block == other)
}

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
        let has_ranges_within = other.entries.all_unshared(&self.entries, |dim, outer, inner| {
            blocks.extend(outer.block.as_ref().filter(|block| block.is_led_by(dim)));
            inner.map_or(&TOP, |inner| &inner.range).is_within(&outer.range)
        });
        has_ranges_within && blocks.into_iter().all(|block| self.satisfies(block))
    }

    /// Inclusion on a group.
    pub(super) fn is_within_on(&self, other: &Self, dims: &[Dim]) -> bool {
        dims.iter().all(|dim| self.range(*dim).is_within(other.range(*dim)))
            && other.blocks(dims.iter().copied()).into_iter().all(|block| self.satisfies(block))
    }

    pub(super) fn satisfies(&self, block: &Arc<Block<S>>) -> bool {
        is_same_block(block, self.entries.get(block.dims[0]))
            || block.shape.contains(&self.ranges(&block.dims), &self.parts(&block.dims))
    }

    pub fn differences(&self, other: &Self) -> Vec<Dim> {
        let mut dims: Vec<Dim> = self.differing_groups(other).into_iter().flatten().collect();
        dims.sort_unstable();
        dims
    }

    /// The least groups that cover every difference between the two values.
    pub(super) fn differing_groups(&self, other: &Self) -> Groups {
        let mut seeds = Dims::new();
        for (a, b) in [(self, other), (other, self)] {
            a.entries.for_each_unshared(&b.entries, |dim, entry, counterpart| {
                let has_own_block = |block: &Arc<Block<S>>| block.is_led_by(dim) && !is_same_block(block, counterpart);
                if counterpart.is_none_or(|other| other.range != entry.range)
                    || entry.block.as_ref().is_some_and(has_own_block)
                {
                    seeds.push(dim);
                }
            });
        }
        seeds.sort_unstable();
        seeds.dedup();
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
        let mut visited = SmallVec::<[&Arc<Block<S>>; 4]>::new();
        let mut next = 0;
        while let Some(&dim) = group.get(next) {
            next += 1;
            let Some(block) = other.block(dim).filter(|block| !visited.iter().any(|old| Arc::ptr_eq(old, block)))
            else {
                continue;
            };
            visited.push(block);
            for &member in &block.dims {
                if !group.contains(&member) {
                    group.extend(self.with_related([member]));
                }
            }
        }
        group
    }
}
