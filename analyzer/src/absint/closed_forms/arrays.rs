//! The closed form of an array that a loop fills.

use batman_domains::Int;

use super::recurrences::Recurrence;
use super::run::Run;
use super::series::Series;
use crate::smt::{Operator, Term, Terms};

impl Run<'_, '_> {
    /// The contents of an array to which each iteration writes a settled value, at a place that moves by a constant.
    pub fn array(&mut self, it: &Recurrence, next: Term, series: &Series) -> Option<Term> {
        let (start, step) = self.terms.parts(&[next]).into_iter().find_map(|it| self.moving_place(it, series))?;
        let place = self.terms.add_multiple(start, step.clone(), series.count);
        let is_written = self.terms.equal(Terms::ARGUMENT, place);
        if self.terms.substitute(next, &[(is_written, Terms::FALSE)]) != it.symbol {
            return None;
        }
        // No earlier iteration has written the place, so it still has its first value.
        let [written, old, original] = [next, it.symbol, it.first].map(|array| self.terms.apply(array, place));
        let written = self.terms.substitute(written, &[(old, original)]);
        if !series.is_settled(self.terms, written) {
            return None;
        }
        let distance = self.terms.subtract(Terms::ARGUMENT, start);
        let forwards = self.terms.times(distance, step.signum());
        let when = self.terms.quotient(forwards, &(step.signum() * &step));
        let moved = self.terms.times(when, step);
        let conditions = [self.terms.equal(moved, distance), self.terms.between(Terms::ZERO, when, series.count)];
        let (is_reached, value) =
            (self.terms.and(&conditions), self.terms.substitute(written, &[(series.count, when)]));
        Some(self.terms.choice(is_reached, value, it.first))
    }

    /// `start` and `step`, if the term says that an array's offset is `start + step * count`.
    fn moving_place(&mut self, term: Term, series: &Series) -> Option<(Term, Int)> {
        let (Operator::IsZero, &[difference]) = (self.terms.operator(term), &self.terms.operands(term)[..]) else {
            return None;
        };
        let mut rest = self.terms.linear(difference);
        rest.atoms.remove(&Terms::ARGUMENT).filter(Int::is_one)?;
        let step = -rest.atoms.remove(&series.count)?;
        let rest = self.terms.of_linear(rest);
        let is_fixed = series.is_invariant(self.terms, rest) && !self.terms.contains(rest, Terms::ARGUMENT);
        is_fixed.then(|| (self.terms.times(rest, -1), step))
    }
}
