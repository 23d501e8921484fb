//! The bounds that widening tries before infinity.

use crate::range::{INFINITY, Range, word_of};
use crate::{Int, Interval};

/// Candidate bounds for widening. Each value and its negation may bound a dimension, or a relation between two.
#[derive(Clone, Default, Debug, PartialEq, Eq)]
pub struct Thresholds {
    sorted: Vec<Int>,
    /// Those that fit a word.
    words: Vec<i64>,
}

impl FromIterator<Int> for Thresholds {
    fn from_iter<I: IntoIterator<Item = Int>>(values: I) -> Self {
        let mut sorted: Vec<Int> = values.into_iter().flat_map(|value| [-&value, value]).collect();
        sorted.sort_unstable();
        sorted.dedup();
        Self { words: sorted.iter().filter_map(word_of).collect(), sorted }
    }
}

impl Thresholds {
    /// The least threshold that is at least `bound`.
    fn above(&self, bound: &Int) -> Option<&Int> {
        self.sorted.get(self.sorted.partition_point(|threshold| threshold < bound))
    }

    /// The least threshold that is at least `bound` and fits a word, or else infinity.
    pub(crate) fn word_above(&self, bound: i64) -> i64 {
        self.words.get(self.words.partition_point(|threshold| *threshold < bound)).map_or(INFINITY, |word| *word)
    }

    /// Keeps an upper bound that is stable, and raises any other to a threshold.
    pub(crate) fn widen_upper(&self, old: Option<Int>, new: Option<Int>) -> Option<Int> {
        let (old, new) = (old?, new?);
        if new <= old { Some(old) } else { self.above(&new).cloned() }
    }

    pub(crate) fn widen(&self, old: &Range, new: &Range) -> Range {
        if new.is_within(old) {
            return old.clone();
        }
        let side = |sign: &Int| self.widen_upper(old.upper_times(sign), new.upper_times(sign));
        Range::grown_to(&Interval::new(side(&Int::NEG_ONE).map(|bound| -bound), side(&Int::ONE)))
    }

    /// How many more times the bounds of `range` can reach a threshold or infinity as it grows.
    pub(crate) fn steps_left(&self, range: &Interval) -> usize {
        let steps = |bound: Int| 1 + self.sorted.len() - self.sorted.partition_point(|threshold| *threshold <= bound);
        [Int::ONE, Int::NEG_ONE].iter().filter_map(|sign| range.upper_times(sign)).map(steps).sum()
    }
}
