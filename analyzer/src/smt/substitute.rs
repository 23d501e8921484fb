//! Looks inside terms, and replaces their parts.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::term::{Operator, Term, Terms};

impl Terms<'_> {
    /// The terms and all their parts outside the bodies of binders, each part before the terms that have it.
    pub fn parts(&mut self, terms: &[Term]) -> Vec<Term> {
        let (mut pending, mut found) = (BTreeSet::from_iter(terms.iter().copied()), Vec::new());
        while let Some(term) = pending.pop_last() {
            pending.extend(&self.operands(term)[self.operator(term).bound_operands()..]);
            found.push(term);
        }
        self.charge(10 * found.len() as u64);
        found.reverse();
        found
    }

    pub fn contains(&mut self, term: Term, part: Term) -> bool {
        let mut pending = BTreeSet::from([term]);
        while let Some(next) = pending.pop_last() {
            self.charge(10);
            if next == part {
                return true;
            }
            if self.may_contain(next, part) && !self.binds(next, part) {
                pending.extend(self.operands(next));
            }
        }
        false
    }

    /// Whether the term is a binder of this variable. Such a term has no free use of it, even outside its body.
    fn binds(&self, term: Term, variable: Term) -> bool {
        let variables = self.operator(term).bound_operands().saturating_sub(1);
        self.operands(term)[..variables].contains(&variable)
    }

    /// Replaces each first atom of the pairs by the second term, all at once, and normalises the result.
    pub fn substitute(&mut self, term: Term, pairs: &[(Term, Term)]) -> Term {
        self.replaced(term, pairs, &mut pairs.iter().copied().collect())
    }

    /// The value at `argument` of a term that stands for a function.
    pub fn apply(&mut self, function: Term, argument: Term) -> Term {
        self.substitute(function, &[(Self::ARGUMENT, argument)])
    }

    fn replaced(&mut self, term: Term, pairs: &[(Term, Term)], done: &mut FxHashMap<Term, Term>) -> Term {
        if let Some(known) = done.get(&term) {
            return *known;
        }
        if !pairs.iter().any(|(old, _)| self.may_contain(term, *old)) {
            return term;
        }
        if pairs.iter().any(|(old, _)| self.binds(term, *old)) {
            let free: Vec<_> = pairs.iter().copied().filter(|(old, _)| !self.binds(term, *old)).collect();
            return self.substitute(term, &free);
        }
        let old = self.operands(term);
        let new: Vec<Term> = old.iter().map(|operand| self.replaced(*operand, pairs, done)).collect();
        let result = if new[..] == old[..] { term } else { self.build(self.operator(term).clone(), &new) };
        self.charge(10);
        done.insert(term, result);
        result
    }

    fn build(&mut self, operator: Operator, operands: &[Term]) -> Term {
        match (operator, operands) {
            (Operator::Linear { factors, constant }, _) => {
                let mut sum = super::Linear { constant, ..Default::default() };
                operands.iter().zip(&factors).for_each(|(operand, factor)| sum.add(&self.linear(*operand), factor));
                self.of_linear(sum)
            }
            (Operator::Product, _) => operands.iter().fold(Self::ONE, |product, it| self.multiply(product, *it)),
            (Operator::If, &[condition, then, otherwise]) => self.choice(condition, then, otherwise),
            (Operator::Quotient(divisor), &[term]) => self.quotient(term, &divisor),
            (Operator::Residue(modulus), &[term]) => self.residue(term, &modulus),
            (Operator::Sum, &[index, body, end]) => self.sum(index, body, Self::ZERO, end),
            (Operator::Fold, &[index, value, body, initial, start, end]) => {
                self.fold([index, value, body, initial, start, end])
            }
            (Operator::ForAll, &[index, body]) => self.for_all(index, body),
            (Operator::Not, &[formula]) => self.not(formula),
            (Operator::And, _) => self.and(operands),
            (Operator::IsNatural, &[term]) => self.is_natural(term),
            (Operator::IsZero, &[term]) => self.is_zero(term),
            (operator, _) => self.intern(operator, operands),
        }
    }
}
