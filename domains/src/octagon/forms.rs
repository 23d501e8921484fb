//! Arbitrary linear forms on octagons.

use smallvec::SmallVec;

use super::matrix::{Line, Matrix, add, entry_for};
use super::unary::wide;
use super::{Octagon, literal_form, sign};
use crate::effort::{charge, interrupted};
use crate::integer::{floor_div, is_negative, magnitude, tighter};
use crate::range::{INFINITY, LIMIT, Range, word_of};
use crate::shape::{Failure, Outcome, Region, Shape};
use crate::{Dim, Int, Linear};

/// Up to this many terms every way to pair them is tried; longer forms are paired greedily.
const MAX_SEARCHED_TERMS: usize = 4;
/// The longest guard from which bounds on pairs are derived.
const MAX_PAIRED_TERMS: usize = 8;

/// A positive multiple of a literal.
#[derive(Clone)]
struct Term {
    literal: usize,
    weight: Int,
}

type Terms = SmallVec<[Term; 4]>;

fn literal_of(dim: Dim, weight: &Int) -> usize {
    2 * dim.place() + usize::from(is_negative(weight))
}

fn terms_of(form: &Linear) -> Terms {
    form.terms()
        .iter()
        .map(|(dim, weight)| Term { literal: literal_of(*dim, weight), weight: magnitude(weight) })
        .collect()
}

/// The two literals whose sum, with a constant, is the form.
fn as_pair(form: &Linear) -> Option<(usize, usize)> {
    let unit = |(dim, weight): &(Dim, Int)| matches!(word_of(weight), Some(1 | -1)).then(|| literal_of(*dim, weight));
    if let [x, y] = form.terms() { unit(x).zip(unit(y)) } else { None }
}

fn to_entry(bound: Option<Int>) -> i64 {
    entry_for(wide(bound.as_ref(), false))
}

pub(super) fn upper<'a>(matrix: &Matrix, form: &Linear, range: impl Fn(usize) -> &'a Range) -> Option<Int> {
    if let Some((x, y)) = as_pair(form)
        && let (Range::Words(of_x), Range::Words(of_y)) = (range(x / 2), range(y / 2))
    {
        let most = matrix.get(x, y).min(of_x[x % 2] + of_y[y % 2]);
        return (most <= 2 * LIMIT).then(|| form.offset() + Int::from(most));
    }
    let alone = |literal: usize| range(literal / 2).upper_times(&sign(literal));
    Some(upper_by_pairs(matrix, terms_of(form), &alone)? + form.offset())
}

/// Bounds the last term alone or together with a partner, and the rest likewise.
fn upper_by_pairs(matrix: &Matrix, mut terms: Terms, alone: &impl Fn(usize) -> Option<Int>) -> Option<Int> {
    charge(5 + 4 * terms.len());
    terms.retain(|term| !term.weight.is_zero());
    let is_searched = terms.len() <= MAX_SEARCHED_TERMS;
    let Some(last) = terms.last().cloned() else { return Some(Int::ZERO) };
    let last_alone = alone(last.literal);
    let mut best = None;
    for (index, partner) in terms[..terms.len() - 1].iter().enumerate() {
        let entry = matrix.get(last.literal, partner.literal);
        let apart = || Some(last_alone.as_ref()? + alone(partner.literal)?);
        if entry == INFINITY || apart().is_some_and(|apart| apart <= entry.into()) {
            continue;
        }
        let shared = (&last.weight).min(&partner.weight);
        let mut rest = terms.clone();
        rest[index].weight -= shared;
        rest[terms.len() - 1].weight -= shared;
        best = tighter(best, upper_by_pairs(matrix, rest, alone).map(|rest| rest + shared * entry));
        if !is_searched {
            let apart = terms.iter().map(|term| Some(alone(term.literal)? * &term.weight)).sum();
            return tighter(best, apart);
        }
    }
    terms.pop();
    tighter(best, last_alone.and_then(|bound| Some(bound * last.weight + upper_by_pairs(matrix, terms, alone)?)))
}

fn upper_in(region: &Region<Octagon>, form: &Linear) -> Option<Int> {
    upper(&region.shape.0, form, |place| &region.ranges[place])
}

/// Adds the bounds on each literal and each pair that follow from `form <= 0`.
pub(super) fn guard(region: &mut Region<Octagon>, form: &Linear) -> Outcome {
    if let Some(((x, y), offset)) = as_pair(form).zip(word_of(form.offset())) {
        return region.shape.0.lower_and_close(x, y, -offset);
    }
    let slack = -form.clone();
    if upper_in(region, &slack).is_some_and(|most| is_negative(&most)) {
        return Err(Failure::Empty);
    }
    for (dim, weight) in form.terms() {
        if let Some(limit) = upper_in(region, &slack.without(*dim)) {
            region.ranges[dim.place()].confine(&Range::solving(weight, limit))?;
        }
    }
    let terms = terms_of(form);
    if terms.len() > MAX_PAIRED_TERMS {
        return Ok(());
    }
    let mut is_changed = false;
    for (index, a) in terms.iter().enumerate() {
        for b in &terms[..index] {
            let shared = (&a.weight).min(&b.weight);
            let pair = (literal_form(a.literal) + literal_form(b.literal)).scale(shared);
            let bound = to_entry(upper_in(region, &(slack.clone() + pair)).map(|limit| floor_div(limit, shared)));
            is_changed |= region.shape.0.cells().lower(a.literal, b.literal, bound);
        }
    }
    if is_changed { region.shape.0.close(form.dims().map(Dim::place)) } else { Ok(()) }
}

pub(super) fn assign(region: &mut Region<Octagon>, target: usize, value: &Linear, range: Range) -> Outcome {
    let is_copy = matches!(value.terms(), [(_, weight)] if magnitude(weight).is_one());
    let line_of =
        |value: &Linear| if is_copy { copied_line(region, value) } else { derived_line(region, target, value) };
    let lines = [line_of(value), line_of(&-value.clone())];
    let doubles = [value.clone(), -value.clone()].map(|value| match value.terms() {
        [(dim, weight)] if is_copy => {
            let source = literal_of(*dim, weight);
            add(region.shape.0.get(source, source), to_entry(Some(value.offset() * 2)))
        }
        _ => to_entry(upper_in(region, &value).map(|bound| bound * 2)),
    });
    let literals = region.shape.0.literals();
    let mut cells = region.shape.0.cells();
    for ((literal, line), double) in (2 * target..).zip(lines).zip(doubles) {
        cells.set_line(literal, &line.bounds()[..literals]);
        cells.set(literal, literal, double);
        cells.set(literal, literal ^ 1, 0);
    }
    region.ranges[target] = range;
    // A copy is as tight as its source.
    if is_copy { Ok(()) } else { region.shape.0.close([target]).and_then(|()| Octagon::reduce(region)) }
}

/// The bounds on a literal plus a constant, added to each literal.
fn copied_line(region: &Region<Octagon>, value: &Linear) -> Line {
    let (dim, weight) = &value.terms()[0];
    let shift = to_entry(Some(value.offset().clone()));
    charge(region.ranges.len() / 2);
    let mut line = Line::unbounded(region.shape.0.literals());
    line.relax(shift, &region.shape.0.line(literal_of(*dim, weight)));
    line
}

/// The bounds on `value` added to each literal but those of `target`, closed under paths among those literals.
fn derived_line(region: &Region<Octagon>, target: usize, value: &Linear) -> Line {
    let matrix = &region.shape.0;
    let mut line = Line::unbounded(matrix.literals());
    for other in (0..matrix.literals()).filter(|other| other / 2 != target && !interrupted()) {
        let bound = to_entry(upper_in(region, &(value.clone() + literal_form(other))));
        charge(10 + matrix.literals() / 10);
        line.relax(bound, &matrix.line(other ^ 1));
    }
    line
}
