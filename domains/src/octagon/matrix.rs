//! Bounds on the sums of two literals, in machine integers.
//!
//! Literal `2p` is the dimension at place `p`, and literal `2p + 1` is its negation. The matrix of bounds is
//! symmetric, so a row is stored only as far as the group of lanes that holds its diagonal entry. Lanes beyond the
//! last literal are infinite. Overflow only ever loosens a bound.

use std::sync::Arc;

use smallvec::SmallVec;

use super::kernels::{self, LANES, Lanes, UNBOUNDED, row_span, row_start, saturated};
use crate::effort::{charge, interrupted};
use crate::range::{INFINITY, LIMIT};
use crate::shape::{Failure, Outcome};

/// A bound for each literal.
#[derive(Clone)]
pub(super) struct Line(Vec<Lanes>);

impl Line {
    pub fn unbounded(literals: usize) -> Self {
        Self(vec![UNBOUNDED; literals.div_ceil(LANES)])
    }

    pub fn groups(&self) -> &[Lanes] {
        &self.0
    }

    pub fn groups_mut(&mut self) -> &mut [Lanes] {
        &mut self.0
    }

    pub fn bounds(&self) -> &[i64] {
        self.0.as_flattened()
    }

    pub fn bounds_mut(&mut self) -> &mut [i64] {
        self.0.as_flattened_mut()
    }

    /// Lowers each bound to `first` plus its counterpart in `second`.
    pub fn relax(&mut self, first: i64, second: &Self) {
        if first != INFINITY {
            kernels::relax_line(&mut self.0, first, &second.0);
        }
    }
}

/// The least entry that is at least `bound`.
pub(super) fn entry_for(bound: i128) -> i64 {
    if bound > LIMIT.into() { INFINITY } else { bound.max((-LIMIT).into()) as i64 }
}

pub(super) fn add(a: i64, b: i64) -> i64 {
    saturated(a + b)
}

#[derive(Clone)]
pub(super) struct Matrix {
    literals: usize,
    entries: Arc<Vec<Lanes>>,
}

impl PartialEq for Matrix {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.entries, &other.entries) || self.entries == other.entries
    }
}

fn index(i: usize, j: usize) -> usize {
    LANES * row_start(i.max(j)) + i.min(j)
}

impl Matrix {
    pub fn from_groups(literals: usize, entries: Vec<Lanes>) -> Self {
        charge(4 + entries.len() / 8);
        Self { literals, entries: Arc::new(entries) }
    }

    pub fn unconstrained(literals: usize) -> Self {
        let mut entries = vec![UNBOUNDED; row_start(literals)];
        (0..literals).for_each(|i| entries.as_flattened_mut()[LANES * row_start(i) + (i ^ 1)] = 0);
        Self::from_groups(literals, entries)
    }

    pub fn literals(&self) -> usize {
        self.literals
    }

    pub fn groups(&self) -> &[Lanes] {
        &self.entries
    }

    /// Counts one pass of a kernel.
    pub fn charge_pass(&self) {
        charge(2 + self.literals / 4 + self.entries.len() / 8);
    }

    #[inline]
    pub fn get(&self, i: usize, j: usize) -> i64 {
        self.entries.as_flattened()[index(i, j)]
    }

    /// Write access to single entries, which does not keep the matrix closed.
    pub fn cells(&mut self) -> Cells<'_> {
        Cells(Arc::make_mut(&mut self.entries).as_mut_slice())
    }

    /// The entries of a literal with every literal.
    pub fn line(&self, i: usize) -> Line {
        let mut line = Line::unbounded(self.literals);
        self.read_line(i, &mut line);
        line
    }

    fn read_line(&self, i: usize, line: &mut Line) {
        let row = &self.entries[row_span(i)];
        line.0[..row.len()].copy_from_slice(row);
        let rest = line.bounds_mut().get_mut(LANES * row.len()..self.literals).unwrap_or_default();
        self.read_column(i, LANES * row.len(), rest);
    }

    /// Reads the entries of literal `i` with the later literals from `first` on.
    #[inline]
    fn read_column(&self, i: usize, first: usize, into: &mut [i64]) {
        let (entries, mut at) = (self.entries.as_flattened(), LANES * row_start(first) + i);
        for (j, slot) in (first..).zip(into) {
            *slot = entries[at];
            at += (j | (LANES - 1)) + 1;
        }
    }

    /// Visits the finite entries `(i, j)` with `j <= i`.
    pub fn for_each_finite(&self, mut visit: impl FnMut(usize, usize, i64)) {
        charge(2 + self.entries.len());
        for i in 0..self.literals {
            let row = &self.entries[row_span(i)].as_flattened()[..=i];
            row.iter().enumerate().filter(|(_, entry)| **entry != INFINITY).for_each(|(j, entry)| visit(i, j, *entry));
        }
    }

    /// Takes the entries among some places from `source`. Each pair is a place there and its place here.
    pub fn copy_places(&mut self, source: &Self, places: &[(usize, usize)]) {
        let runs: SmallVec<[_; 8]> = places.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == *b).collect();
        charge(places.len() * (2 * runs.len() + places.len() / 12) / 2);
        let entries = Arc::make_mut(&mut self.entries);
        for (from, to) in places.iter().flat_map(|(from, to)| [(2 * from, 2 * to), (2 * from + 1, 2 * to + 1)]) {
            let row = entries[row_span(to)].as_flattened_mut();
            let stored = source.entries[row_span(from)].as_flattened();
            for run in &runs {
                let (first, start) = (2 * run[0].0, 2 * run[0].1);
                let end = row.len().min(start + 2 * run.len());
                let Some(slots) = row.get_mut(start..end) else { continue };
                let stored = stored.get(first..).unwrap_or_default();
                let (in_row, in_column) = slots.split_at_mut(stored.len().min(slots.len()));
                in_row.copy_from_slice(&stored[..in_row.len()]);
                source.read_column(from, first + in_row.len(), in_column);
            }
        }
    }

    /// Restores closure under shortest paths, given that each loose path turns only at the places in `pivots`.
    ///
    /// So after some entries of a closed matrix are lowered, their places are enough.
    pub fn close(&mut self, pivots: impl IntoIterator<Item = usize>) -> Outcome {
        let mut pivots = pivots.into_iter().peekable();
        if pivots.peek().is_none() {
            return Ok(());
        }
        let mut lines = [(); 2].map(|()| Line::unbounded(self.literals));
        pivots.take_while(|_| !interrupted()).for_each(|place| self.pivot(place, &mut lines));
        kernels::saturate(self.cells().0);
        self.check_cycles()
    }

    fn check_cycles(&self) -> Outcome {
        let has_negative_cycle = (0..self.literals).step_by(2).any(|i| self.get(i, i + 1) < 0);
        if has_negative_cycle { Err(Failure::Empty) } else { Ok(()) }
    }

    /// One step of Floyd and Warshall's algorithm, for both literals of a place. It leaves entries unsaturated.
    fn pivot(&mut self, place: usize, [plus, minus]: &mut [Line; 2]) {
        for (literal, line) in [(2 * place, &mut *plus), (2 * place + 1, &mut *minus)] {
            self.read_line(literal, line);
            kernels::saturate(&mut line.0);
        }
        plus.relax(plus.bounds()[2 * place], minus);
        minus.relax(minus.bounds()[2 * place + 1], plus);
        self.charge_pass();
        let rows = [&*plus, &*minus].map(|line| &line.bounds()[..self.literals]);
        kernels::relax_rows_roughly(self.cells().0, rows, [plus.groups(), minus.groups()]);
    }

    /// Lowers the entry of two literals of different places, and keeps the matrix closed, in one pass (Chawdhary,
    /// Robbins and King, FMSD 2019).
    pub fn lower_and_close(&mut self, x: usize, y: usize, bound: i64) -> Outcome {
        if bound >= self.get(x, y) {
            return Ok(());
        }
        let [mut row_plus, mut row_less, less_y] = [x, y, y ^ 1].map(|literal| self.line(literal));
        let (mut plus_x, mut less_x) = (row_plus.clone(), self.line(x ^ 1));
        plus_x.relax(bound, &less_y);
        plus_x.relax(add(bound, add(bound, self.get(y ^ 1, y ^ 1))), &less_x);
        less_x.relax(add(bound, self.get(x ^ 1, x ^ 1)), &less_y);
        // A row changes only if its entry with `x` or with `y` does.
        let old = row_plus.bounds_mut().iter_mut().zip(row_less.bounds_mut());
        for ((with_x, with_y), (plus, less)) in old.zip(plus_x.bounds().iter().zip(less_x.bounds())) {
            let gains = (*plus < *with_x) | (add(*less, bound) < *with_y);
            (*with_x, *with_y) = if gains { (*plus, *less) } else { (INFINITY, INFINITY) };
        }
        charge(5 + self.literals / 2 + self.entries.len() / 6);
        let rows = [&row_plus, &row_less].map(|line| &line.bounds()[..self.literals]);
        kernels::relax_rows(self.cells().0, rows, [plus_x.groups(), less_x.groups()]);
        self.check_cycles()
    }
}

pub(super) struct Cells<'a>(&'a mut [Lanes]);

impl Cells<'_> {
    #[inline]
    pub fn set(&mut self, i: usize, j: usize, bound: i64) {
        let entries = self.0.as_flattened_mut();
        entries[index(i, j)] = bound;
        if i / LANES == j / LANES {
            entries[LANES * row_start(i.min(j)) + i.max(j)] = bound;
        }
    }

    /// Gives a literal these entries with the literals from zero.
    pub fn set_line(&mut self, i: usize, bounds: &[i64]) {
        let row = self.0[row_span(i)].as_flattened_mut();
        let stored = row.len().min(bounds.len());
        row[..stored].copy_from_slice(&bounds[..stored]);
        let (entries, first) = (self.0.as_flattened_mut(), i - i % LANES);
        let mut at = LANES * row_start(first) + i;
        for (j, bound) in bounds.iter().enumerate().skip(first) {
            entries[at] = *bound;
            at += (j | (LANES - 1)) + 1;
        }
    }

    /// Returns whether the bound is tighter than the entry was.
    pub fn lower(&mut self, i: usize, j: usize, bound: i64) -> bool {
        let is_tighter = bound < self.0.as_flattened()[index(i, j)];
        if is_tighter {
            self.set(i, j, bound);
        }
        is_tighter
    }

    /// Lowers every entry to its counterpart in a matrix of the same size, and marks the places whose entries change.
    pub fn lower_all(&mut self, other: &Matrix, is_changed: &mut [bool]) {
        other.charge_pass();
        let mut gains = Line(vec![[0; LANES]; other.literals.div_ceil(LANES)]);
        kernels::meet(self.0, other.literals, other.groups(), gains.groups_mut());
        is_changed.iter_mut().zip(gains.bounds().chunks(2)).for_each(|(place, gains)| *place = gains != [0, 0]);
    }
}
