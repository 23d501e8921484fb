//! Integer octagons, after Miné, "The Octagon Abstract Domain" (2006).
//!
//! The matrix is closed under shortest paths. Unlike in the paper it is not strengthened: the ranges beside it hold its
//! rounded consequences. The lesser of an entry and the sum of two ranges is then the entry of the tight closure of
//! Bagnara, Hill and Zaffanella, "An Improved Tight Closure Algorithm for Integer Octagonal Constraints" (2008). So a
//! new bound on one dimension leaves the matrix shared, and bounds too big for it stay exact.

mod forms;
mod kernels;
mod matrix;
mod unary;

use std::borrow::Cow;

use smallvec::SmallVec;

use self::kernels::row_span;
use self::matrix::{Matrix, add};
use self::unary::{Tight, Unary};
use crate::effort::charge;
use crate::partition::Partition;
use crate::range::{INFINITY, Range};
use crate::shape::{Outcome, Part, Region, Shape};
use crate::{Constraint, Dim, Int, Linear, Thresholds};

#[derive(Clone, PartialEq)]
pub(crate) struct Octagon(Matrix);

/// The sign that a literal gives its dimension.
fn sign(literal: usize) -> Int {
    if literal & 1 == 0 { Int::ONE } else { Int::NEG_ONE }
}

fn literal_form(literal: usize) -> Linear {
    Linear::from_terms([(Dim::at(literal / 2), sign(literal))], Int::ZERO)
}

/// The pairs of literals of two places.
fn literal_pairs(p: usize, q: usize) -> [(usize, usize); 4] {
    [(2 * p, 2 * q), (2 * p, 2 * q + 1), (2 * p + 1, 2 * q), (2 * p + 1, 2 * q + 1)]
}

fn tight(region: &Region<Octagon>) -> Tight<'_> {
    Tight::of(Cow::Borrowed(&region.shape.0), &region.ranges)
}

fn product<'a>(places: usize, parts: &[Part<'a, Octagon>]) -> Cow<'a, Matrix> {
    match parts {
        [part] if part.shape.0.literals() == 2 * places && part.is_in_order(places) => Cow::Borrowed(&part.shape.0),
        _ => {
            let mut product = Matrix::unconstrained(2 * places);
            parts.iter().for_each(|part| product.copy_places(&part.shape.0, &part.places));
            Cow::Owned(product)
        }
    }
}

/// The constraints on those pairs of literals that `is_wanted` accepts, but for what the ranges imply.
fn constraints_where(region: &Region<Octagon>, is_wanted: impl Fn(usize, usize) -> bool) -> Vec<Constraint> {
    let mut constraints = Vec::new();
    let unary = Unary::of(&region.ranges);
    region.shape.0.for_each_finite(|i, j, bound| {
        if i / 2 != j / 2 && bound < unary.entry(i, j) && is_wanted(i, j) {
            constraints.push(Constraint::le(literal_form(i) + literal_form(j), Linear::constant(bound)));
        }
    });
    constraints
}

impl Octagon {
    pub fn unconstrained(places: usize) -> Self {
        Self(Matrix::unconstrained(2 * places))
    }

    /// The projection on the `kept` places, which become the places from zero.
    pub fn on_places(&self, kept: &[usize]) -> Self {
        let places: SmallVec<[_; 8]> = kept.iter().copied().zip(0..).collect();
        Self(product(kept.len(), &[Part { shape: self, places }]).into_owned())
    }

    /// Like [`Shape::constraints`], without those that follow through a third literal. One that is at a fixed distance
    /// from either end does not count, since two constraints would then each be dropped for the other.
    pub fn essential_constraints(region: &Region<Self>) -> Vec<Constraint> {
        let matrix = &region.shape.0;
        let is_fixed = |i: usize, j: usize| add(matrix.get(i, j), matrix.get(i ^ 1, j ^ 1)) == 0;
        constraints_where(region, |i, j| {
            charge(matrix.literals() / 4);
            let mut others = (0..matrix.literals()).filter(|k| k / 2 != i / 2 && k / 2 != j / 2);
            !others.any(|k| {
                add(matrix.get(i, k ^ 1), matrix.get(k, j)) <= matrix.get(i, j)
                    && !is_fixed(i, k ^ 1)
                    && !is_fixed(k, j)
            })
        })
    }

    /// Lowers entries to those of a whole part, and marks the places of each entry that changes.
    fn overlay(&mut self, part: &Part<Self>, is_changed: &mut [bool]) {
        let mut cells = self.0.cells();
        if part.is_in_order(is_changed.len()) {
            return cells.lower_all(&part.shape.0, is_changed);
        }
        for (index, &(own_p, p)) in part.places.iter().enumerate() {
            charge(1 + index);
            for &(own_q, q) in &part.places[..=index] {
                for ((i, j), (own_i, own_j)) in literal_pairs(p, q).into_iter().zip(literal_pairs(own_p, own_q)) {
                    if cells.lower(i, j, part.shape.0.get(own_i, own_j)) {
                        (is_changed[p], is_changed[q]) = (true, true);
                    }
                }
            }
        }
    }
}

impl Shape for Octagon {
    const MAX_PLACES: usize = 256;
    const MAX_JOINED_GROUPS: usize = 24;
    const MAX_JOINED_WEIGHT: usize = usize::MAX;
    const RELATES_ONLY_BY_RANGES: bool = true;
    const OVERWRITES: bool = true;

    fn weight(&self) -> usize {
        1
    }

    fn assemble(ranges: &[Range], parts: &[Part<Self>]) -> Outcome<Self> {
        Self::assemble_relations(ranges.len(), parts)
    }

    fn assemble_relations(places: usize, parts: &[Part<Self>]) -> Outcome<Self> {
        Ok(Self(product(places, parts).into_owned()))
    }

    fn contains(&self, ranges: &[Range], parts: &[Part<Self>]) -> bool {
        let inner = Tight::of(product(ranges.len(), parts), ranges);
        kernels::is_within(self.0.literals(), inner.bounded(), self.0.groups())
    }

    fn reduce(region: &mut Region<Self>) -> Outcome {
        unary::reduce(&region.shape.0, &mut region.ranges)
    }

    fn guard(region: &mut Region<Self>, constraint: &Constraint) -> Outcome {
        constraint.sides().try_for_each(|side| forms::guard(region, &side))
    }

    fn assign(region: &mut Region<Self>, target: usize, value: &Linear, range: Range) -> Outcome {
        forms::assign(region, target, value, range)
    }

    fn meet(&mut self, part: &Part<Self>) -> Outcome {
        let mut is_changed = SmallVec::<[bool; 32]>::from_elem(false, self.0.literals() / 2);
        self.overlay(part, &mut is_changed);
        self.0.close((0..is_changed.len()).filter(|place| is_changed[*place]))
    }

    fn join(a: &Region<Self>, b: &Region<Self>) -> Outcome<Self> {
        let literals = a.shape.0.literals();
        Ok(Self(Matrix::from_groups(literals, kernels::join(literals, tight(a).bounded(), tight(b).bounded()))))
    }

    fn widen(old: &Region<Self>, new: &Region<Self>, ranges: Vec<Range>, thresholds: &Thresholds) -> Region<Self> {
        let literals = old.shape.0.literals();
        let (old, new) = (tight(old), tight(new));
        let [mut entries, grown] = [&old, &new].map(|it| kernels::join(literals, it.bounded(), it.bounded()));
        charge(2 * entries.len());
        for i in 0..literals {
            let row = entries[row_span(i)].as_flattened_mut().iter_mut().zip(grown[row_span(i)].as_flattened());
            for (j, (entry, &bound)) in row.enumerate().filter(|(_, (entry, bound))| **bound > **entry) {
                // What the ranges imply is widened with them; a threshold here would invent a relation.
                *entry = if bound == new.unary.entry(i, j) { INFINITY } else { thresholds.word_above(bound) };
            }
        }
        let matrix = Matrix::from_groups(literals, entries);
        let mut region = Region { shape: Self(matrix), ranges: ranges.clone() };
        match region.shape.0.close(0..literals / 2).and_then(|()| Self::reduce(&mut region)) {
            Ok(()) => region,
            // Overflow had hidden that the arguments are empty.
            Err(_) => Region { shape: Self::unconstrained(literals / 2), ranges },
        }
    }

    fn project(region: &Region<Self>, kept: &[usize]) -> Self {
        region.shape.on_places(kept)
    }

    fn link(&self, ranges: &[Range], partition: &mut Partition) {
        let (matrix, unary, places) = (&self.0, Unary::of(ranges), ranges.len());
        let is_related = |p: usize, q: usize| {
            charge(1);
            literal_pairs(p, q).into_iter().any(|(i, j)| matrix.get(i, j) < unary.entry(i, j))
        };
        // One link for each place mostly connects them all.
        for p in 1..places {
            (0..p).rev().find(|q| is_related(p, *q)).into_iter().for_each(|q| partition.unite(p, q));
        }
        if partition.is_whole() {
            return;
        }
        let mut classes = partition.classes();
        classes.sort_by_key(|class| class.len());
        classes.pop();
        for p in classes.into_iter().flatten() {
            for q in 0..places {
                if partition.leader(p) != partition.leader(q) && is_related(p, q) {
                    partition.unite(p, q);
                }
            }
        }
    }

    fn factor(&self, _: &[Range], kept: &[usize]) -> Self {
        self.on_places(kept)
    }

    fn simplified(&self) -> Option<Self> {
        None
    }

    fn upper<'a>(&self, form: &Linear, range: impl Fn(usize) -> &'a Range) -> Option<Int> {
        forms::upper(&self.0, form, range)
    }

    fn constraints(region: &Region<Self>) -> Vec<Constraint> {
        constraints_where(region, |_, _| true)
    }
}
