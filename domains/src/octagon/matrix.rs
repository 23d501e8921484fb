//! Bounds on the sums of two literals, in machine integers.
//!
//! Literal `2p` is the dimension at place `p`, and literal `2p + 1` is its negation. The matrix of bounds is
//! symmetric, so only its lower half is stored. Overflow only ever loosens a bound.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::effort::{charge, interrupted};
use crate::shape::{Failure, Outcome};

/// No bound. The sum of two entries never overflows, and is above `LIMIT` if either is this.
pub(super) const INFINITY: i64 = i64::MAX / 2;
/// The greatest magnitude of a finite entry.
const LIMIT: i64 = 1 << 60;

pub(super) type Line = SmallVec<[i64; 32]>;

/// The least entry that is at least `bound`.
pub(super) fn entry_for(bound: i128) -> i64 {
    if bound > LIMIT.into() { INFINITY } else { bound.max((-LIMIT).into()) as i64 }
}

pub(super) fn add(a: i64, b: i64) -> i64 {
    let sum = a + b;
    if sum > LIMIT { INFINITY } else { sum.max(-LIMIT) }
}

#[derive(Clone)]
pub(super) struct Matrix {
    literals: usize,
    entries: Arc<[i64]>,
}

impl PartialEq for Matrix {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.entries, &other.entries) || self.entries == other.entries
    }
}

fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

fn index(i: usize, j: usize) -> usize {
    row_start(i.max(j)) + i.min(j)
}

impl Matrix {
    /// Builds a matrix from its entries `(i, j)` with `j <= i`.
    pub fn from_fn(literals: usize, mut entry: impl FnMut(usize, usize) -> i64) -> Self {
        charge(5 + row_start(literals) / 4);
        let (mut i, mut j) = (0, 0);
        let entries = (0..row_start(literals)).map(|_| {
            let value = entry(i, j);
            (i, j) = if j == i { (i + 1, 0) } else { (i, j + 1) };
            value
        });
        Self { literals, entries: entries.collect() }
    }

    pub fn unconstrained(literals: usize) -> Self {
        Self::from_fn(literals, |i, j| if i ^ 1 == j { 0 } else { INFINITY })
    }

    pub fn literals(&self) -> usize {
        self.literals
    }

    pub fn get(&self, i: usize, j: usize) -> i64 {
        self.entries[index(i, j)]
    }

    /// Write access to single entries, which does not keep the matrix closed.
    pub fn cells(&mut self) -> Cells<'_> {
        Cells(Arc::make_mut(&mut self.entries))
    }

    /// The entries of a literal with every literal.
    pub fn line(&self, i: usize) -> Line {
        (0..self.literals).map(|j| self.get(i, j)).collect()
    }

    /// Visits the finite entries `(i, j)` with `j <= i`.
    pub fn for_each_finite(&self, mut visit: impl FnMut(usize, usize, i64)) {
        charge(2 + self.entries.len() / 4);
        for i in 0..self.literals {
            let row = &self.entries[row_start(i)..=row_start(i) + i];
            row.iter().enumerate().filter(|(_, entry)| **entry != INFINITY).for_each(|(j, entry)| visit(i, j, *entry));
        }
    }

    /// Restores closure under shortest paths, given that each loose path turns only at the places in `pivots`.
    ///
    /// So after some entries of a closed matrix are lowered, their places are enough.
    pub fn close(&mut self, pivots: impl IntoIterator<Item = usize>) -> Outcome {
        pivots.into_iter().take_while(|_| !interrupted()).for_each(|place| self.pivot(place));
        let has_negative_cycle = (0..self.literals).step_by(2).any(|i| self.get(i, i + 1) < 0);
        if has_negative_cycle { Err(Failure::Empty) } else { Ok(()) }
    }

    /// One step of Floyd and Warshall's algorithm, for both literals of a place.
    fn pivot(&mut self, place: usize) {
        charge(5 + self.literals + self.entries.len() / 5);
        let (plus, minus) = (self.line(2 * place), self.line(2 * place + 1));
        let turned = |direct: &Line, opposite: &Line, turn: i64| -> Line {
            direct.iter().zip(opposite).map(|(direct, opposite)| add(*opposite, turn).min(*direct)).collect()
        };
        let (plus, minus) = (turned(&plus, &minus, plus[2 * place]), turned(&minus, &plus, minus[2 * place + 1]));
        let entries = Arc::make_mut(&mut self.entries);
        for i in 0..self.literals {
            let row = &mut entries[row_start(i)..=row_start(i) + i];
            relax(row, plus[i], &minus);
            relax(row, minus[i], &plus);
        }
    }
}

/// Lowers each entry of `row` to `first` plus its counterpart in `second`.
pub(super) fn relax(row: &mut [i64], first: i64, second: &[i64]) {
    if first != INFINITY {
        row.iter_mut().zip(second).for_each(|(entry, second)| *entry = add(first, *second).min(*entry));
    }
}

pub(super) struct Cells<'a>(&'a mut [i64]);

impl Cells<'_> {
    pub fn set(&mut self, i: usize, j: usize, bound: i64) {
        self.0[index(i, j)] = bound;
    }

    /// Returns whether the bound is tighter than the entry was.
    pub fn lower(&mut self, i: usize, j: usize, bound: i64) -> bool {
        let entry = &mut self.0[index(i, j)];
        let is_tighter = bound < *entry;
        *entry = bound.min(*entry);
        is_tighter
    }
}
