//! What an analysis may ask of an abstract value.

use crate::{Constraint, Dim, Interval, Linear, Thresholds};

/// An over-approximation of a set of integer points. Every operation over-approximates its exact counterpart.
pub trait Domain: Clone {
    /// Whether the set is known to be empty.
    fn is_bottom(&self) -> bool;

    /// Whether the set is known to lie within `other`.
    fn is_within(&self, other: &Self) -> bool;

    /// The union. Both arguments are [within](Self::is_within) the result.
    fn join(&self, other: &Self) -> Self;

    /// The intersection.
    fn meet(&self, other: &Self) -> Self;

    /// A union that extrapolates: feeding each result back as `self` becomes stable, whatever `next` is.
    fn widen(&self, next: &Self, thresholds: &Thresholds) -> Self;

    /// A value between the intersection and `self`: feeding each result back as `self` becomes stable.
    fn narrow(&self, next: &Self) -> Self;

    /// Keeps the points that satisfy `constraint`.
    fn guard(&mut self, constraint: &Constraint);

    /// Gives `dim` the result of `value`, which may mention it.
    fn assign(&mut self, dim: Dim, value: &Linear);

    /// Makes every dimension unconstrained that `keep` rejects.
    fn retain(&mut self, keep: impl Fn(Dim) -> bool);

    /// Moves each `from` to its `to`, all at once. No two pairs share a `from`, or a `to`.
    ///
    /// What a `to` held is lost unless it moves too. A `from` that is no `to` becomes unconstrained.
    fn rename(&mut self, pairs: &[(Dim, Dim)]);

    /// The values that `form` may take.
    fn bounds(&self, form: &Linear) -> Interval;

    /// The set as a short conjunction, for people to read. Bottom is `1 <= 0`.
    fn constraints(&self) -> Vec<Constraint>;

    /// Gives `dim` any value in `range`.
    fn set(&mut self, dim: Dim, range: &Interval) {
        self.retain(|other| other != dim);
        range_constraints(dim, range).for_each(|constraint| self.guard(&constraint));
    }
}

pub(crate) fn range_constraints(dim: Dim, range: &Interval) -> impl Iterator<Item = Constraint> + use<> {
    form_constraints(Linear::dim(dim), range)
}

/// The inequalities that keep `form` within `range`.
pub(crate) fn form_constraints(form: Linear, range: &Interval) -> impl Iterator<Item = Constraint> + use<> {
    let low = range.low().map(|low| Constraint::le(Linear::constant(low.clone()), form.clone()));
    low.into_iter().chain(range.high().map(|high| Constraint::le(form, Linear::constant(high.clone()))))
}
