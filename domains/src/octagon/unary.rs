//! The bounds that the ranges of a block put on its literals, and their exchange with the matrix.

use std::borrow::Cow;

use super::kernels::{self, Bounded};
use super::matrix::{Line, Matrix, add, entry_for};
use super::sign;
use crate::Int;
use crate::integer::is_negative;
use crate::range::{INFINITY, LIMIT, Range};
use crate::shape::Outcome;

/// Beyond this magnitude a bound is not propagated.
const WIDE_LIMIT: i128 = 1 << 120;
const WIDE_INFINITY: i128 = 1 << 124;

/// An upper bound that can be added to another without overflow.
pub(super) fn wide(bound: Option<&Int>, is_negated: bool) -> i128 {
    let Some(bound) = bound else { return WIDE_INFINITY };
    match i128::try_from(bound) {
        Ok(value) if value.unsigned_abs() <= WIDE_LIMIT as u128 => value * if is_negated { -1 } else { 1 },
        _ if is_negative(bound) != is_negated => -WIDE_LIMIT,
        _ => WIDE_INFINITY,
    }
}

/// The upper bound of each literal.
pub(super) struct Unary {
    /// Loosened to lie from `-LIMIT` to `2 * LIMIT`, or to infinity.
    words: Line,
    /// The exact bounds, if some range is wide.
    exact: Option<Vec<i128>>,
}

impl Unary {
    pub fn of(ranges: &[Range]) -> Self {
        let mut words = Line::unbounded(2 * ranges.len());
        for (words, range) in words.bounds_mut().chunks_exact_mut(2).zip(ranges) {
            let Range::Words(uppers) = range else { return Self::of_wide(ranges) };
            words.copy_from_slice(uppers);
        }
        Self { words, exact: None }
    }

    fn of_wide(ranges: &[Range]) -> Self {
        let uppers = |range: &Range| match range {
            Range::Words(uppers) => uppers.map(|word| if word == INFINITY { WIDE_INFINITY } else { word.into() }),
            Range::Wide(interval) => [wide(interval.high(), false), wide(interval.low(), true)],
        };
        let exact: Vec<i128> = ranges.iter().flat_map(uppers).collect();
        let mut words = Line::unbounded(exact.len());
        for (word, bound) in words.bounds_mut().iter_mut().zip(&exact).filter(|(_, it)| **it <= (2 * LIMIT).into()) {
            *word = (*bound).max((-LIMIT).into()) as i64;
        }
        Self { words, exact: Some(exact) }
    }

    /// The entry that the ranges imply.
    #[inline]
    pub fn entry(&self, i: usize, j: usize) -> i64 {
        match &self.exact {
            None => add(self.words.bounds()[i], self.words.bounds()[j]),
            Some(exact) => entry_for(exact[i] + exact[j]),
        }
    }
}

/// The entries of a region's tight closure: the lesser of the matrix's and of what the ranges imply.
pub(super) struct Tight<'a> {
    matrix: Cow<'a, Matrix>,
    pub unary: Unary,
}

impl<'a> Tight<'a> {
    pub fn of(mut matrix: Cow<'a, Matrix>, ranges: &[Range]) -> Self {
        let unary = Unary::of(ranges);
        // Only a bound far below zero brings one that is too big for a word down to the size of an entry.
        if unary.exact.iter().flatten().any(|bound| *bound < (-LIMIT).into()) {
            let mut cells = matrix.to_mut().cells();
            for (i, j) in (0..2 * ranges.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                cells.lower(i, j, unary.entry(i, j));
            }
        }
        Self { matrix, unary }
    }

    pub fn bounded(&self) -> Bounded<'_> {
        self.matrix.charge_pass();
        Bounded { entries: self.matrix.groups(), unary: self.unary.words.groups() }
    }
}

/// Narrows the ranges to what follows from them and from a closed matrix.
pub(super) fn reduce(matrix: &Matrix, ranges: &mut [Range]) -> Outcome {
    let Unary { mut words, exact } = Unary::of(ranges);
    if let Some(exact) = exact {
        return reduce_wide(matrix, ranges, &exact);
    }
    matrix.charge_pass();
    let mut opposite = words.clone();
    for (i, bound) in words.bounds_mut().iter_mut().enumerate().take(matrix.literals()) {
        *bound = half_of_double(matrix, i).map_or(*bound, |half| half.min(*bound));
        opposite.bounds_mut()[i ^ 1] = *bound;
    }
    kernels::least_sums(words.groups_mut(), matrix.literals(), matrix.groups(), opposite.groups());
    for (range, uppers) in ranges.iter_mut().zip(words.bounds().chunks_exact(2)) {
        let uppers = [uppers[0], uppers[1]].map(|bound| if bound > 2 * LIMIT { INFINITY } else { bound });
        if uppers.iter().all(|bound| *bound == INFINITY || bound.abs() <= LIMIT) {
            *range = Range::of_words(uppers)?;
        } else {
            for (literal, bound) in uppers.into_iter().enumerate().filter(|(_, bound)| *bound != INFINITY) {
                range.confine(&Range::solving(&sign(literal), bound.into()))?;
            }
        }
    }
    Ok(())
}

fn half_of_double(matrix: &Matrix, literal: usize) -> Option<i64> {
    Some(matrix.get(literal, literal)).filter(|double| *double != INFINITY).map(|double| double >> 1)
}

fn reduce_wide(matrix: &Matrix, ranges: &mut [Range], given: &[i128]) -> Outcome {
    let halved =
        |(i, bound): (usize, &i128)| half_of_double(matrix, i).map_or(*bound, |half| (*bound).min(half.into()));
    let mut bounds: Vec<i128> = given.iter().enumerate().map(halved).collect();
    matrix.for_each_finite(|i, j, sum| {
        bounds[i] = bounds[i].min(i128::from(sum) + bounds[j ^ 1]);
        bounds[j] = bounds[j].min(i128::from(sum) + bounds[i ^ 1]);
    });
    for (i, bound) in bounds.into_iter().enumerate().filter(|(i, bound)| *bound < given[*i].min(2 * WIDE_LIMIT)) {
        ranges[i / 2].confine(&Range::solving(&sign(i), bound.into()))?;
    }
    Ok(())
}
