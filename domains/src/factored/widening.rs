//! Widening and narrowing.
//!
//! Results are normalised before they are fed back, which can restore a dropped bound for ever (Miné, "The Octagon
//! Abstract Domain", 2006). So termination rests on a measure instead: the steps that the bounds on dimensions and on
//! pairs have left before infinity. It never grows, and after too many widenings that fail to lower it, unstable groups
//! lose their relations. Only fixed distances between two dimensions stay: both ends grow at once, so neither restores
//! a bound of the other.

use super::join::Merge;
use super::{Discovery, Factored};
use crate::range::Range;
use crate::shape::{Outcome, Region, Shape};
use crate::{Constraint, Dim, Linear, Thresholds};

/// The stalls after which the measure on pairs, which is dearer, is consulted too.
const STALLS_BEFORE_PAIRS: u8 = 8;
/// The stalls after which unstable groups lose their relations. More give relations longer to settle, and each is
/// another iteration of the loop.
const MAX_STALLS: u8 = 24;

impl<S: Shape> Merge<S> for Thresholds {
    fn ranges(&self, old: &Range, new: &Range) -> Range {
        self.widen(old, new)
    }

    fn regions(&self, old: &Region<S>, new: &Region<S>, ranges: Vec<Range>) -> Outcome<Region<S>> {
        Ok(S::widen(old, new, ranges, self))
    }
}

impl<S: Shape> Factored<S> {
    pub fn widen(&self, next: &Self, thresholds: &Thresholds) -> Self {
        if self.is_bottom {
            return Self { stalls: 0, ..next.clone() };
        }
        if next.is_within(self) || next.is_bottom {
            return self.clone();
        }
        let is_stuck = self.stalls >= MAX_STALLS;
        let joined = self.join(next, if is_stuck { Discovery::WithinBlocks } else { Discovery::AcrossBlocks });
        let mut result = self.clone();
        let mut converges = false;
        for dims in self.differing_groups(&joined) {
            if is_stuck {
                result.merge_ranges(self, &joined, &dims, thresholds);
                result.keep_distances(&joined, &dims);
            } else {
                result.merge(self, &joined, &dims, thresholds);
            }
            result.ensure_above([self, next], &dims);
            converges = converges
                || result.has_looser_range(self, &dims, thresholds)
                || (self.stalls >= STALLS_BEFORE_PAIRS && result.has_looser_pair(self, &dims, thresholds));
        }
        result.stalls = if converges { 0 } else { self.stalls.saturating_add(1) };
        result
    }

    /// Takes the intersection on each group where that bounds something unbounded, which cannot go on for ever.
    pub fn narrow(&self, next: &Self) -> Self {
        let met = self.meet(next);
        if met.is_bottom {
            return met;
        }
        let none = Thresholds::default();
        let mut result = self.clone();
        for dims in self.differing_groups(&met) {
            let gains = self.has_looser_range(&met, &dims, &none) || self.has_looser_pair(&met, &dims, &none);
            if gains && met.is_within_on(self, &dims) {
                result.copy_from(&met, &dims);
            }
        }
        result
    }

    /// Relates each two of `dims` that are a fixed distance apart in `source`, which this value holds.
    fn keep_distances(&mut self, source: &Self, dims: &[Dim]) {
        for block in source.blocks(dims) {
            for form in pairs(&block.dims).flat_map(|(x, y)| [x.clone() - y.clone(), x + y]) {
                if let Some(distance) = source.bounds(&form).as_point() {
                    let fixed = Constraint::eq(form, Linear::constant(distance.clone()));
                    self.update(|value| value.guard(&fixed));
                }
            }
        }
    }

    fn has_looser_range(&self, tight: &Self, dims: &[Dim], thresholds: &Thresholds) -> bool {
        let steps = |range: &Range| thresholds.steps_left(&range.interval());
        self.ranges(dims).zip(tight.ranges(dims)).any(|(loose, tight)| loose != tight && steps(loose) < steps(tight))
    }

    fn has_looser_pair(&self, tight: &Self, dims: &[Dim], thresholds: &Thresholds) -> bool {
        let steps = |value: &Self, form: &Linear| thresholds.steps_left(&value.bounds(form));
        tight.blocks(dims).into_iter().any(|block| {
            let mut forms = pairs(&block.dims).flat_map(|(x, y)| [x.clone() - y.clone(), x + y]);
            forms.any(|form| steps(self, &form) < steps(tight, &form))
        })
    }
}

/// Every unordered pair of dimensions.
pub(super) fn pairs(dims: &[Dim]) -> impl Iterator<Item = (Linear, Linear)> {
    dims.iter().enumerate().flat_map(|(index, x)| dims[..index].iter().map(|y| (Linear::dim(*y), Linear::dim(*x))))
}
