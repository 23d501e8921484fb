//! What an octagon would know of a polyhedron. Whatever drops facets keeps this, so as not to be the weaker domain.

use super::cone::System;
use super::description::{Description, Literal, SIGNS, bound_row};
use super::row::Row;
use super::{Polyhedron, form_of, row_of};
use crate::effort::interrupted;
use crate::integer::magnitude;
use crate::range::Range;
use crate::{Constraint, Int, Linear};

/// Whether a constraint on the form bounds a dimension, or the sum or the difference of two.
pub(crate) fn is_octagonal(form: &Linear) -> bool {
    match form.terms() {
        [(_, first), (_, second)] => magnitude(first) == magnitude(second),
        terms => terms.len() < 2,
    }
}

impl Polyhedron {
    /// A polyhedron with as many of some inequalities, and then of the bounds in `ranges`, as fit.
    pub fn around(inequalities: &[Constraint], mut ranges: Vec<Range>) -> Self {
        let width = ranges.len() + 1;
        let rays = inequalities.iter().map(|it| row_of(&it.form, width).negated().primitive()).collect();
        let relations = Description::universe(width).rebuilt_from(&System { lines: Vec::new(), rays });
        let mut bounded = Self::from(relations.clone());
        match bounded.reduce_with(&mut ranges) {
            Ok(()) => bounded,
            Err(_) => Description { lacks_bounds: true, ..relations }.into(),
        }
    }

    pub fn places(&self) -> usize {
        self.0.width - 1
    }

    pub fn is_octagonal(&self) -> bool {
        self.0.constraints.rows().all(|row| is_octagonal(&form_of(row)))
    }

    /// The bounds on sums and differences that those on single dimensions do not imply.
    pub fn pair_constraints(&self) -> impl Iterator<Item = Constraint> {
        pair_bounds(&self.0, |_, most| Some(most)).into_iter().map(|row| Constraint::at_most_zero(form_of(&row)))
    }
}

/// The bounds on single dimensions, and then those on pairs.
pub(super) fn envelope(polyhedron: &Description) -> Vec<Row> {
    let width = polyhedron.width;
    let columns = (1..width).flat_map(|column| SIGNS.map(|sign| (column, sign)));
    let bound = |(column, sign)| Some(bound_row(width, column, &sign, polyhedron.extent(column, &sign)?.ceil()));
    columns.filter_map(bound).chain(pair_bounds(polyhedron, |_, most| Some(most))).collect()
}

/// The bounds on `±x ± y` that say more than those of `x` and `y` do, each as `loosen` leaves it.
pub(super) fn pair_bounds(polyhedron: &Description, loosen: impl Fn([Literal; 2], Int) -> Option<Int>) -> Vec<Row> {
    let with_extent = |it: Literal| (it, polyhedron.extent(it.0, &it.1.into()).map(|most| most.ceil()));
    let literals: Vec<_> = (1..polyhedron.width).flat_map(|it| [(it, 1), (it, -1)]).map(with_extent).collect();
    let bound = |(x, of_x): &(Literal, Option<Int>), (y, of_y): &(Literal, Option<Int>)| {
        let most = polyhedron.maximum_of_pair([*x, *y])?.ceil();
        if of_x.as_ref().zip(of_y.as_ref()).is_some_and(|(of_x, of_y)| of_x + of_y <= most) {
            return None;
        }
        Some(Row::sparse(polyhedron.width, [(0, loosen([*x, *y], most)?), (x.0, (-x.1).into()), (y.0, (-y.1).into())]))
    };
    let pairs = literals.iter().enumerate().flat_map(|(index, x)| literals[..index & !1].iter().map(move |y| (x, y)));
    pairs.take_while(|_| !interrupted()).filter_map(|(x, y)| bound(x, y)).collect()
}
