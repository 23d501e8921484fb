//! Dropping and renaming dimensions.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Block, Dims, Factored};
use crate::Dim;
use crate::shape::{Places, Region, Shape};

impl<S: Shape> Factored<S> {
    pub fn forget(&mut self, dims: &[Dim]) {
        for &dim in dims {
            if let Some(block) = self.block(dim).cloned() {
                block.dims.iter().filter(|dim| dims.contains(dim)).for_each(|dim| self.entries.remove(*dim));
                self.store_projection(&block, |dim| !dims.contains(&dim));
            } else {
                self.entries.remove(dim);
            }
        }
    }

    pub fn project(&self, dims: &[Dim]) -> Self {
        debug_assert!(dims.is_sorted());
        if self.is_bottom {
            return self.clone();
        }
        let mut result = Self { stalls: self.stalls, ..Self::top(self.is_relational) };
        result.copy_from(self, dims);
        let is_kept = |dim: Dim| dims.binary_search(&dim).is_ok();
        for block in self.blocks(dims.iter().copied()) {
            if !block.dims.iter().all(|dim| is_kept(*dim)) {
                result.store_projection(block, is_kept);
            }
        }
        result
    }

    /// Replaces a block by its projection. Only the entries of the kept dimensions are read and written.
    fn store_projection(&mut self, block: &Block<S>, is_kept: impl Fn(Dim) -> bool) {
        let places: Places = (0..block.dims.len()).filter(|place| is_kept(block.dims[*place])).collect();
        let dims: Dims = places.iter().map(|place| block.dims[*place]).collect();
        match dims[..] {
            [] => {}
            [dim] => self.put(dim, self.range(dim).clone(), None),
            _ => self.store(&dims, Region { shape: block.shape.project(&places), ranges: self.ranges(&dims) }),
        }
    }

    pub fn rename(&mut self, pairs: &[(Dim, Dim)]) {
        let mut pairs = SmallVec::<[(Dim, Dim); 8]>::from_slice(pairs);
        pairs.sort_unstable();
        let target = |dim: Dim| pairs.binary_search_by_key(&dim, |(from, _)| *from).ok().map(|index| pairs[index].1);
        let overwritten: Dims = pairs.iter().map(|(_, to)| *to).filter(|to| target(*to).is_none()).collect();
        self.forget(&overwritten);

        let mut moved = SmallVec::<[_; 8]>::new();
        for &(from, to) in &pairs {
            let Some(entry) = self.entries.get(from) else { continue };
            let Some(block) = entry.block.clone() else {
                moved.push((to, entry.range.clone(), None));
                self.entries.remove(from);
                continue;
            };
            let dims = block.dims.iter().map(|dim| target(*dim).unwrap_or(*dim)).collect();
            let renamed = Arc::new(Block { dims, shape: block.shape.clone() });
            for (&old, &new) in block.dims.iter().zip(&renamed.dims) {
                moved.push((new, self.range(old).clone(), Some(renamed.clone())));
                self.entries.remove(old);
            }
        }
        for (dim, range, block) in moved {
            assert!(self.entries.get(dim).is_none(), "two dimensions are renamed to {dim:?}");
            self.put(dim, range, block);
        }
    }
}
