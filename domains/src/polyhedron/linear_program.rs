//! Bounds from constraints and ranges together, where their generators would be too many.
//!
//! Any sum of multiples of the constraints, completed by the ranges, proves a bound (Neumaier and Shcherbina,
//! Mathematical Programming 2004). A solver picks the multiples in floating point, and the sum is then formed exactly.
//! So an error of the solver costs only precision.

use good_lp::solvers::WithTimeLimit;
use good_lp::{Expression, ProblemVariables, Solution, SolverModel, Variable, microlp, variable};

use super::description::{Description, SIGNS, bound_row};
use super::form_of;
use super::row::Row;
use crate::effort::{charge, interrupted};
use crate::integer::{floor_div, gcd, is_negative};
use crate::range::Range;
use crate::shape::upper_by_ranges;
use crate::{Int, Linear};

/// Larger numbers would drown the others in floating point.
const MAX_COEFFICIENT: i64 = 1 << 20;
const MAX_CONSTANT: i64 = 1 << 40;
const MAX_DENOMINATOR: f64 = 1e6;
const TOLERANCE: f64 = 1e-9;
/// Only a solver that cycles gets this far.
const MAX_SECONDS: f64 = 2.0;

/// An upper bound of `objective` on the integer points of the polyhedron that lie within the ranges.
pub(super) fn upper(polyhedron: &Description, ranges: &[Range], objective: &Row) -> Option<Int> {
    certified_upper(polyhedron, ranges, objective, f64::INFINITY)
}

/// Whether no point of the polyhedron can lie within the ranges: then even zero has a negative bound.
pub(super) fn is_empty(polyhedron: &Description, ranges: &[Range]) -> bool {
    certified_upper(polyhedron, ranges, &Row::sparse(polyhedron.width, []), 1.0).is_some_and(|most| is_negative(&most))
}

fn certified_upper(polyhedron: &Description, ranges: &[Range], objective: &Row, max_multiple: f64) -> Option<Int> {
    let mut rows: Vec<Row> = polyhedron.constraints.one_way_rows().filter(is_moderate).collect();
    let relations = rows.len();
    for (column, range) in (1..).zip(ranges) {
        let bound = |sign: &Int| Some(bound_row(polyhedron.width, column, sign, range.upper_times(sign)?));
        rows.extend(SIGNS.iter().filter_map(bound).filter(is_moderate));
    }
    let multiples = best_multiples(&rows, objective, max_multiple)?;

    // `sum` is at least `scale` times the objective, wherever the rows hold.
    let (mut sum, mut scale): (Linear, Int) = (-form_of(objective), Int::ONE);
    for (row, multiple) in rows[..relations].iter().zip(multiples).filter(|(_, multiple)| *multiple > TOLERANCE) {
        let (numerator, denominator) = nearby_fraction(multiple);
        let common = gcd([&scale, &denominator]);
        let growth = denominator / &common;
        sum = sum.scale(&growth) - form_of(row).scale(&(numerator * &scale / common));
        scale *= growth;
    }
    Some(floor_div(upper_by_ranges(&sum, |place| &ranges[place])?, &scale))
}

fn is_moderate(row: &Row) -> bool {
    let Some([constant, weights @ ..]) = row.words() else { return false };
    constant.abs() <= MAX_CONSTANT && weights.iter().all(|weight| weight.abs() <= MAX_COEFFICIENT)
}

/// Solves the dual program: the multiples of the rows that cancel the objective and leave the least constant.
fn best_multiples(rows: &[Row], objective: &Row, max_multiple: f64) -> Option<Vec<f64>> {
    if interrupted() || !is_moderate(objective) {
        return None;
    }
    charge(1000 + 12 * rows.len() * objective.width());
    let mut problem = ProblemVariables::new();
    let multiples: Vec<Variable> = problem.add_vector(variable().min(0).max(max_multiple), rows.len());
    let entry = |row: &Row, column: usize| row.words().map_or(0.0, |words| words[column] as f64);
    let total = |column: usize| -> Expression {
        let present = rows.iter().zip(&multiples).filter(|(row, _)| row.sign(column) != 0);
        present.map(|(row, multiple)| entry(row, column) * *multiple).sum()
    };
    let cancellations = (1..objective.width()).map(|column| total(column).eq(-entry(objective, column)));
    let model = problem.minimise(total(0)).using(microlp).with_time_limit(MAX_SECONDS);
    let solution = model.with_all(cancellations).solve().ok()?;
    Some(multiples.iter().map(|multiple| solution.value(*multiple)).collect())
}

/// The simplest fraction near a positive number, by continued fractions. Neither part is negative.
fn nearby_fraction(value: f64) -> (Int, Int) {
    let (mut previous, mut current, mut rest) = ((1.0, 0.0), (value.floor(), 1.0), value.fract());
    while (current.0 / current.1 - value).abs() > TOLERANCE * value.max(1.0) {
        let term = rest.recip().floor();
        let next = (term * current.0 + previous.0, term * current.1 + previous.1);
        if next.1 > MAX_DENOMINATOR {
            break;
        }
        (previous, current, rest) = (current, next, rest.recip().fract());
    }
    ((current.0 as u64).into(), (current.1 as u64).max(1).into())
}
