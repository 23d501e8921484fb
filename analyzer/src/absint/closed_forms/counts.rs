//! How many iterations a loop makes. Sums cancel by their form only once that number is a term of the loop's bounds.

use batman_domains::Int;
use dashu_int::ops::BitTest;

use super::recurrences::Summary;
use super::run::Run;
use super::series::Series;
use super::state::State;
use crate::smt::{Operator, Term, Terms};

/// Each guess costs two questions at each exit. Those that come from the limits of types are the first to go.
const MOST_GUESSES: usize = 3;

impl Run<'_, '_> {
    /// For each comparison that is linear in `count`, the first iteration in which it may be false.
    pub fn guesses(&mut self, conditions: &[Term], count: Term) -> Vec<Term> {
        let mut guesses = Vec::new();
        for &condition in conditions {
            let is_denied = *self.terms.operator(condition) == Operator::Not;
            let comparison = if is_denied { self.terms.operands(condition)[0] } else { condition };
            let is_equation = match self.terms.operator(comparison) {
                Operator::IsZero if is_denied => true,
                Operator::IsNatural => false,
                _ => continue,
            };
            // The loop goes on while `room` is positive, or for an equation while it is not 0.
            let mut operand = self.terms.operands(comparison)[0];
            if is_equation && matches!(self.terms.operator(operand), Operator::Residue(_)) {
                operand = self.terms.operands(operand)[0];
            }
            let room = if is_denied { self.terms.times(operand, -1) } else { self.terms.plus(operand, 1) };
            let mut rest = self.terms.linear(room);
            let Some(step) = rest.atoms.remove(&count).filter(|step| is_equation || *step < Int::ZERO) else {
                continue;
            };
            let (rest, size) = (self.terms.of_linear(rest), step.signum() * &step);
            let rest = self.terms.times(rest, -step.signum());
            let rounded_up = self.terms.plus(rest, &size - Int::ONE);
            if !self.terms.contains(rest, count) && self.target(rest).is_none() {
                guesses.push(self.terms.quotient(rounded_up, &size));
            }
        }
        guesses.sort_by_key(|guess| self.terms.linear(*guess).constant.bit_len());
        guesses.truncate(MOST_GUESSES);
        guesses
    }

    /// Assumes that the settled conditions have held in each iteration so far. The solver gets that of the given
    /// iterations, and of those that read an element which it knows.
    pub fn assume_for_each_iteration(
        &mut self,
        head: &mut State,
        conditions: &[Term],
        series: &Series,
        iterations: &[Term],
    ) {
        let all = self.terms.and(conditions);
        for &iteration in iterations {
            let is_past = self.terms.between(Terms::ZERO, iteration, series.count);
            let has_held = self.terms.substitute(all, &[(series.count, iteration)]);
            head.assume(self.terms.implies(is_past, has_held));
        }
        head.assume(series.for_each_iteration(self.terms, all));
    }

    /// Replaces the number of iterations in memory by a term that it equals on this path, if one of the guesses does.
    pub fn replace_count(&mut self, state: &mut State, Summary { count, guesses, .. }: &Summary) {
        let at_least_zero: Vec<Term> = guesses.iter().map(|guess| self.terms.maximum(*guess, Terms::ZERO)).collect();
        for guess in guesses.iter().copied().chain(at_least_zero) {
            let is_right = self.terms.equal(*count, guess);
            if self.proves(state, is_right) {
                state.memory.values_mut().for_each(|value| *value = self.terms.substitute(*value, &[(*count, guess)]));
                return;
            }
        }
    }
}
