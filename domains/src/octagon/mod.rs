//! Integer octagons (Miné, HOSC 2006).
//!
//! The matrix is closed under shortest paths, and the ranges beside it hold its rounded consequences. The lesser of
//! an entry and the sum of two ranges is then the entry of the tight closure (Bagnara, Hill and Zaffanella, VMCAI
//! 2008). So a new bound on one dimension leaves the matrix shared, and bounds too big for it stay exact.

mod forms;
mod matrix;

use smallvec::SmallVec;

use self::matrix::{INFINITY, Matrix, entry_for};
use crate::integer::is_negative;
use crate::shape::{Outcome, Part, Places, Region, Shape, confine};
use crate::{Constraint, Dim, Int, Interval, Linear, Thresholds};

#[derive(Clone, PartialEq)]
pub(crate) struct Octagon(Matrix);

/// The sign that a literal gives its dimension.
fn sign(literal: usize) -> Int {
    if literal & 1 == 0 { Int::ONE } else { Int::NEG_ONE }
}

fn literal_form(literal: usize) -> Linear {
    Linear::from_terms([(Dim::at(literal / 2), sign(literal))], Int::ZERO)
}

/// Beyond this magnitude a bound is not propagated.
const WIDE_LIMIT: i128 = 1 << 120;
const WIDE_INFINITY: i128 = 1 << 124;

/// An upper bound that can be added to another without overflow.
fn wide(bound: Option<&Int>, is_negated: bool) -> i128 {
    let Some(bound) = bound else { return WIDE_INFINITY };
    match i128::try_from(bound) {
        Ok(value) if value.unsigned_abs() <= WIDE_LIMIT as u128 => value * if is_negated { -1 } else { 1 },
        _ if is_negative(bound) != is_negated => -WIDE_LIMIT,
        _ => WIDE_INFINITY,
    }
}

/// The upper bound of each literal.
struct Unary(SmallVec<[i128; 16]>);

impl Unary {
    fn of(ranges: &[Interval]) -> Self {
        let mut bounds = SmallVec::with_capacity(2 * ranges.len());
        for range in ranges {
            bounds.push(wide(range.high(), false));
            bounds.push(wide(range.low(), true));
        }
        Self(bounds)
    }

    /// The entry that the ranges imply.
    fn entry(&self, i: usize, j: usize) -> i64 {
        entry_for(self.0[i] + self.0[j])
    }
}

/// The entries of a region's tight closure.
fn tight_entries(matrix: &Matrix, ranges: &[Interval]) -> impl Fn(usize, usize) -> i64 {
    let unary = Unary::of(ranges);
    move |i, j| matrix.get(i, j).min(unary.entry(i, j))
}

impl Octagon {
    /// Lowers entries to those of a part, and reports the places of each entry that changes.
    fn overlay(&mut self, part: &Part<Self>, mut changed: impl FnMut(usize, usize)) {
        let mut cells = self.0.cells();
        for (index, &(own_p, p)) in part.places.iter().enumerate() {
            crate::effort::charge(1 + index);
            for &(own_q, q) in &part.places[..=index] {
                for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                    if cells.lower(2 * p + a, 2 * q + b, part.shape.0.get(2 * own_p + a, 2 * own_q + b)) {
                        changed(p, q);
                    }
                }
            }
        }
    }

    fn product(places: usize, parts: &[Part<Self>]) -> Self {
        let mut product = Self(Matrix::unconstrained(2 * places));
        parts.iter().for_each(|part| product.overlay(part, |_, _| {}));
        product
    }

    /// Visits the entries on two places that the ranges do not imply.
    fn for_each_relation(region: &Region<Self>, mut visit: impl FnMut(usize, usize, i64)) {
        let unary = Unary::of(&region.ranges);
        region.shape.0.for_each_finite(|i, j, bound| {
            if i / 2 != j / 2 && bound < unary.entry(i, j) {
                visit(i, j, bound);
            }
        });
    }
}

impl Shape for Octagon {
    const MAX_PLACES: usize = 128;
    const MAX_JOINED_GROUPS: usize = 24;
    const MAX_JOINED_WEIGHT: usize = usize::MAX;

    fn weight(&self) -> usize {
        1
    }

    fn assemble(ranges: &[Interval], parts: &[Part<Self>]) -> Outcome<Self> {
        Ok(Self::product(ranges.len(), parts))
    }

    fn contains(&self, ranges: &[Interval], parts: &[Part<Self>]) -> bool {
        let inner = Self::product(ranges.len(), parts);
        let entry = tight_entries(&inner.0, ranges);
        let mut holds = true;
        self.0.for_each_finite(|i, j, bound| holds &= entry(i, j) <= bound);
        holds
    }

    fn reduce(region: &mut Region<Self>) -> Outcome {
        let Unary(given) = Unary::of(&region.ranges);
        let mut bounds = given.clone();
        let matrix = &region.shape.0;
        for (i, bound) in bounds.iter_mut().enumerate().filter(|(i, _)| matrix.get(*i, *i) != INFINITY) {
            *bound = i128::from(matrix.get(i, i) >> 1).min(*bound);
        }
        matrix.for_each_finite(|i, j, sum| {
            bounds[i] = bounds[i].min(i128::from(sum) + bounds[j ^ 1]);
            bounds[j] = bounds[j].min(i128::from(sum) + bounds[i ^ 1]);
        });
        for (i, bound) in bounds.into_iter().enumerate().filter(|(i, bound)| *bound < given[*i].min(2 * WIDE_LIMIT)) {
            confine(&mut region.ranges[i / 2], &Interval::solving(&sign(i), bound.into()))?;
        }
        Ok(())
    }

    fn guard(region: &mut Region<Self>, constraint: &Constraint) -> Outcome {
        constraint.sides().try_for_each(|side| forms::guard(region, &side))
    }

    fn assign(region: &mut Region<Self>, target: usize, value: &Linear) -> Outcome {
        forms::assign(region, target, value)
    }

    fn meet(&mut self, part: &Part<Self>) -> Outcome {
        let mut is_changed = SmallVec::<[bool; 32]>::from_elem(false, self.0.literals() / 2);
        self.overlay(part, |p, q| (is_changed[p], is_changed[q]) = (true, true));
        let pivots: Places = (0..is_changed.len()).filter(|place| is_changed[*place]).collect();
        self.0.close(pivots)
    }

    fn join(a: &Region<Self>, b: &Region<Self>) -> Outcome<Self> {
        let (in_a, in_b) = (tight_entries(&a.shape.0, &a.ranges), tight_entries(&b.shape.0, &b.ranges));
        Ok(Self(Matrix::from_fn(a.shape.0.literals(), |i, j| in_a(i, j).max(in_b(i, j)))))
    }

    fn widen(old: &Region<Self>, new: &Region<Self>, ranges: Vec<Interval>, thresholds: &Thresholds) -> Region<Self> {
        let (in_old, in_new) = (tight_entries(&old.shape.0, &old.ranges), tight_entries(&new.shape.0, &new.ranges));
        let new_unary = Unary::of(&new.ranges);
        let literals = old.shape.0.literals();
        let matrix = Matrix::from_fn(literals, |i, j| match (in_old(i, j), in_new(i, j)) {
            (old, new) if new <= old => old,
            // What the ranges imply is widened with them; a threshold here would invent a relation.
            (_, new) if new == new_unary.entry(i, j) => INFINITY,
            (_, new) => entry_for(wide(thresholds.above(&new.into()), false)),
        });
        let mut region = Region { shape: Self(matrix), ranges: ranges.clone() };
        match region.shape.0.close(0..literals / 2).and_then(|()| Self::reduce(&mut region)) {
            Ok(()) => region,
            // Overflow had hidden that the arguments are empty.
            Err(_) => Region { shape: Self(Matrix::unconstrained(literals)), ranges },
        }
    }

    fn project(&self, kept: &[usize]) -> Self {
        let own = |literal: usize| 2 * kept[literal / 2] + literal % 2;
        Self(Matrix::from_fn(2 * kept.len(), |i, j| self.0.get(own(i), own(j))))
    }

    fn links(region: &Region<Self>, mut link: impl FnMut(usize, usize)) {
        Self::for_each_relation(region, |i, j, _| link(i / 2, j / 2));
    }

    fn factor(&self, kept: &[usize]) -> Self {
        self.project(kept)
    }

    fn simplified(&self) -> Option<Self> {
        None
    }

    fn upper<'a>(&self, form: &Linear, range: impl Fn(usize) -> &'a Interval) -> Option<Int> {
        forms::upper(&self.0, form, range)
    }

    fn constraints(region: &Region<Self>) -> Vec<Constraint> {
        let mut constraints = Vec::new();
        Self::for_each_relation(region, |i, j, bound| {
            constraints.push(Constraint::le(literal_form(i) + literal_form(j), Linear::constant(bound)));
        });
        constraints
    }
}
