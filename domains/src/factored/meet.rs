//! Intersection.

use std::sync::Arc;

use smallvec::SmallVec;

use super::compare::is_same_block;
use super::{Block, Factored};
use crate::effort::interrupted;
use crate::interval::TOP;
use crate::shape::{Failure, Outcome, Shape};

impl<S: Shape> Factored<S> {
    pub fn meet(&self, other: &Self) -> Self {
        if other.is_bottom {
            return other.clone();
        }
        let (large, small) =
            if self.is_bottom || self.entries.len() >= other.entries.len() { (self, other) } else { (other, self) };
        let mut result = Self { stalls: self.stalls.max(other.stalls), ..large.clone() };
        result.update(|result| result.absorb(large, small));
        result
    }

    /// Adds what `extra` says to `self`, which starts as a copy of `base`.
    fn absorb(&mut self, base: &Self, extra: &Self) -> Outcome {
        let mut new_blocks = SmallVec::<[_; 4]>::new();
        let mut narrowed = SmallVec::<[_; 4]>::new();
        let is_inhabited = extra.entries.all_unshared(&base.entries, |dim, entry, own| {
            new_blocks.extend(entry.block.as_ref().filter(|block| block.is_led_by(dim) && !is_same_block(block, own)));
            let own_range = own.map_or(&TOP, |own| &own.range);
            if own_range.is_within(&entry.range) {
                return true;
            }
            let range = own_range.meet(&entry.range);
            let is_inhabited = !range.is_empty();
            let block = own.and_then(|own| own.block.clone());
            narrowed.extend(block.is_some().then_some(dim));
            self.put(dim, range, block);
            is_inhabited
        });
        if !is_inhabited {
            return Err(Failure::Empty);
        }
        for block in new_blocks {
            self.absorb_block(block, extra)?;
        }
        for block in base.blocks(narrowed) {
            if self.block(block.dims[0]).is_some_and(|current| Arc::ptr_eq(current, block)) {
                self.modify([block.dims[0]], |_, _| Ok(()))?;
            }
        }
        Ok(())
    }

    fn absorb_block(&mut self, block: &Arc<Block<S>>, owner: &Self) -> Outcome {
        if block.dims.iter().all(|dim| self.block(*dim).is_none()) {
            let has_same_ranges = block.dims.iter().all(|dim| self.range(*dim) == owner.range(*dim));
            for &dim in &block.dims {
                self.put(dim, self.range(dim).clone(), Some(block.clone()));
            }
            return if has_same_ranges { Ok(()) } else { self.modify([block.dims[0]], |_, _| Ok(())) };
        }
        let outcome = self.modify(block.dims.iter().copied(), |region, dims| region.shape.meet(&block.as_part(dims)));
        if outcome != Err(Failure::TooBig) {
            return outcome;
        }
        let mut relations: Vec<_> = owner.relations(block).collect();
        relations.sort_by_cached_key(super::describe::complexity);
        relations.iter().take_while(|_| !interrupted()).try_for_each(|relation| self.guard(relation))
    }
}
