//! Values as an exact range for each dimension, and independent blocks of related dimensions.

mod compare;
mod describe;
mod join;
mod meet;
mod partition;
mod projection;
mod transfer;
mod widening;

use std::sync::Arc;

use smallvec::SmallVec;

pub(crate) use self::join::Discovery;
use self::partition::Partition;
use crate::dim_map::DimMap;
use crate::effort::charge;
use crate::interval::TOP;
use crate::shape::{Failure, Outcome, Part, Region, Shape};
use crate::{Constraint, Dim, Interval, Linear};

type Dims = SmallVec<[Dim; 8]>;

#[derive(Clone)]
pub(crate) struct Factored<S> {
    /// Empty in bottom. No entry is both unbounded and unrelated, and no range is empty.
    entries: DimMap<Entry<S>>,
    is_bottom: bool,
    /// Whether blocks may form.
    is_relational: bool,
    /// How many widenings in a row have led here with no sign of converging.
    stalls: u8,
}

#[derive(Clone)]
struct Entry<S> {
    range: Interval,
    /// Every dimension of a block points to the same allocation.
    block: Option<Arc<Block<S>>>,
}

/// Two or more related dimensions.
#[derive(PartialEq)]
struct Block<S> {
    /// The dimension at each place of the shape, in no particular order.
    dims: Dims,
    shape: S,
}

impl<S> Block<S> {
    /// Whether `dim` is the one that stands for the block, so that a walk over dimensions meets each block once.
    fn is_led_by(&self, dim: Dim) -> bool {
        self.dims[0] == dim
    }

    /// The block as seen from the numbering of `dims`.
    fn as_part(&self, dims: &[Dim]) -> Part<'_, S> {
        let places = self.dims.iter().enumerate().filter_map(|(own, dim)| Some((own, place_of(dims, *dim)?)));
        Part { shape: &self.shape, places: places.collect() }
    }
}

fn place_of(dims: &[Dim], dim: Dim) -> Option<usize> {
    dims.iter().position(|other| *other == dim)
}

/// The terms of `form` that are in `dims`, written in their places.
fn in_places(form: &Linear, dims: &[Dim]) -> Linear {
    form.renamed(|dim| place_of(dims, dim).map(Dim::at))
}

impl<S: Shape> Factored<S> {
    pub fn top(is_relational: bool) -> Self {
        Self { entries: DimMap::new(), is_bottom: false, is_relational, stalls: 0 }
    }

    pub fn to_bottom(&self) -> Self {
        Self { is_bottom: true, ..Self::top(self.is_relational) }
    }

    pub fn is_bottom(&self) -> bool {
        self.is_bottom
    }

    pub fn is_relational(&self) -> bool {
        self.is_relational
    }

    pub fn dims(&self) -> Vec<Dim> {
        self.entries.dims()
    }

    pub fn range(&self, dim: Dim) -> &Interval {
        self.entries.get(dim).map_or(&TOP, |entry| &entry.range)
    }

    /// Runs a step that is not defined on bottom, and that fails only by finding the value empty.
    pub fn update(&mut self, step: impl FnOnce(&mut Self) -> Outcome) {
        if !self.is_bottom
            && let Err(failure) = step(self)
        {
            assert_eq!(failure, Failure::Empty, "a step must weaken what is too big");
            *self = self.to_bottom();
        }
    }

    /// The given dimensions and all that share a block with one. Each block keeps its order.
    pub fn with_related(&self, dims: impl IntoIterator<Item = Dim>) -> Dims {
        let mut all = Dims::new();
        for dim in dims {
            if !all.contains(&dim) {
                all.extend_from_slice(self.block(dim).map_or(&[dim][..], |block| &block.dims));
            }
        }
        all
    }

    fn block(&self, dim: Dim) -> Option<&Arc<Block<S>>> {
        self.entries.get(dim)?.block.as_ref()
    }

    /// The blocks that hold any of `dims`, each once.
    fn blocks(&self, dims: impl IntoIterator<Item = Dim>) -> SmallVec<[&Arc<Block<S>>; 4]> {
        let mut blocks = SmallVec::<[&Arc<Block<S>>; 4]>::new();
        for block in dims.into_iter().filter_map(|dim| self.block(dim)) {
            if !blocks.iter().rev().any(|seen| Arc::ptr_eq(seen, block)) {
                blocks.push(block);
            }
        }
        blocks
    }

    fn ranges(&self, dims: &[Dim]) -> Vec<Interval> {
        charge(4 + 2 * dims.len());
        dims.iter().map(|dim| self.range(*dim).clone()).collect()
    }

    fn parts(&self, dims: &[Dim]) -> SmallVec<[Part<'_, S>; 2]> {
        self.blocks(dims.iter().copied()).into_iter().map(|block| block.as_part(dims)).collect()
    }

    fn region(&self, block: &Block<S>) -> Region<S> {
        Region { shape: block.shape.clone(), ranges: self.ranges(&block.dims) }
    }

    /// The constraints of a block, but for those that its ranges imply.
    fn relations(&self, block: &Block<S>) -> impl Iterator<Item = Constraint> {
        S::constraints(&self.region(block)).into_iter().map(|Constraint { form, relation }| Constraint {
            form: form.renamed(|place| Some(block.dims[place.place()])),
            relation,
        })
    }

    fn put(&mut self, dim: Dim, range: Interval, block: Option<Arc<Block<S>>>) {
        if block.is_none() && range.is_top() {
            self.entries.remove(dim);
        } else {
            self.entries.insert(dim, Entry { range, block });
        }
    }

    /// Takes what `source` says of `dims`, which are whole blocks in both values.
    fn copy_from(&mut self, source: &Self, dims: &[Dim]) {
        for &dim in dims {
            self.put(dim, source.range(dim).clone(), source.block(dim).cloned());
        }
    }

    /// One region for `dims`, which are whole blocks.
    fn gather(&self, dims: &[Dim]) -> Outcome<Region<S>> {
        if !self.is_relational || dims.len() > S::MAX_PLACES {
            return Err(Failure::TooBig);
        }
        if let Some(block) = self.block(dims[0]).filter(|block| *block.dims == *dims) {
            return Ok(self.region(block));
        }
        let ranges = self.ranges(dims);
        Ok(Region { shape: S::assemble(&ranges, &self.parts(dims))?, ranges })
    }

    /// Replaces what is known of `dims` by a region, split into its independent blocks.
    fn store(&mut self, dims: &[Dim], region: Region<S>) {
        let mut partition = Partition::new(dims.len());
        S::links(&region, |a, b| partition.unite(a, b));
        for places in partition.classes() {
            let block = (places.len() > 1).then(|| {
                charge(10);
                let is_whole = places.len() == dims.len();
                let shape = if is_whole { region.shape.clone() } else { region.shape.factor(&places) };
                let block = Block { dims: places.iter().map(|place| dims[*place]).collect(), shape };
                self.block(block.dims[0]).filter(|old| ***old == block).cloned().unwrap_or_else(|| Arc::new(block))
            });
            for place in places {
                let (dim, range) = (dims[place], &region.ranges[place]);
                if self.block(dim).map(Arc::as_ptr) != block.as_ref().map(Arc::as_ptr) || self.range(dim) != range {
                    self.put(dim, range.clone(), block.clone());
                }
            }
        }
    }

    /// Applies `change` to one region that holds `dims`. On failure the value stays as it was.
    fn modify(
        &mut self,
        dims: impl IntoIterator<Item = Dim>,
        change: impl FnOnce(&mut Region<S>, &[Dim]) -> Outcome,
    ) -> Outcome {
        let dims = self.with_related(dims);
        let mut region = self.gather(&dims)?;
        change(&mut region, &dims)?;
        S::reduce(&mut region)?;
        self.store(&dims, region);
        Ok(())
    }
}
