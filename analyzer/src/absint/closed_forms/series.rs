//! Sums over the iterations of a loop. They are linear, so each is split into those of its atoms, which two loops then
//! have in common however they group them.

use std::collections::BTreeMap;

use batman_domains::Int;

use crate::smt::{Linear, Operator, Term, Terms};

/// The most atoms that one sum is split into. Nested conditions can double them at each level.
const MOST_ATOMS: usize = 48;

pub struct Series {
    /// The symbol for the number of iterations, which in a summand is the number of its own iteration.
    pub count: Term,
    /// The symbol for the sum of each summand that is not settled.
    unknown_sums: BTreeMap<Term, Term>,
    atoms_left: usize,
}

/// A term of the iterations as one of an index, which goes from `start` up to `end`.
pub struct Position {
    pub index: Term,
    pub body: Term,
    pub start: Term,
    pub end: Term,
}

impl Series {
    pub fn new(count: Term) -> Self {
        Self { count, unknown_sums: BTreeMap::new(), atoms_left: 0 }
    }

    pub fn is_settled(&self, terms: &Terms, term: Term) -> bool {
        terms.age(term) <= terms.age(self.count)
    }

    pub fn is_invariant(&self, terms: &Terms, term: Term) -> bool {
        terms.age(term) < terms.age(self.count)
    }

    /// The sum of the term over all iterations so far. `None` if it has too many atoms.
    pub fn total(&mut self, terms: &mut Terms, term: Term) -> Option<Term> {
        self.atoms_left = MOST_ATOMS;
        self.total_where(terms, Terms::TRUE, term)
    }

    fn total_where(&mut self, terms: &mut Terms, condition: Term, term: Term) -> Option<Term> {
        let Linear { atoms, constant } = terms.linear(term);
        let mut total = Terms::ZERO;
        for (atom, factor) in atoms.into_iter().chain([(Terms::ONE, constant)]).filter(|(_, it)| !it.is_zero()) {
            self.atoms_left = self.atoms_left.checked_sub(1)?;
            let share = match (terms.operator(atom), &terms.operands(atom)[..]) {
                (Operator::If, &[test, then, otherwise]) if !self.is_invariant(terms, atom) => {
                    let (both, more) = (terms.and(&[condition, test]), terms.subtract(then, otherwise));
                    let shares = [self.total_where(terms, condition, otherwise)?, self.total_where(terms, both, more)?];
                    terms.add(shares[0], shares[1])
                }
                _ => self.total_of_product(terms, condition, atom),
            };
            total = terms.add_multiple(total, factor, share);
        }
        Some(total)
    }

    /// The factors and conditions that are the same in each iteration go outside the sum.
    fn total_of_product(&mut self, terms: &mut Terms, condition: Term, product: Term) -> Term {
        let (mut outer, mut inner) = (Terms::ONE, Terms::ONE);
        for factor in terms.factors(product) {
            let side = if self.is_invariant(terms, factor) { &mut outer } else { &mut inner };
            *side = terms.multiply(*side, factor);
        }
        let (fixed, varying): (Vec<Term>, Vec<Term>) =
            terms.conjuncts(condition).into_iter().partition(|it| self.is_invariant(terms, *it));
        let (fixed, varying) = (terms.and(&fixed), terms.and(&varying));
        let summand = terms.choice(varying, inner, Terms::ZERO);
        let sum = match summand {
            Terms::ZERO => Terms::ZERO,
            Terms::ONE => self.count,
            _ if self.is_settled(terms, summand) => {
                let Position { index, body, start, end } = self.position(terms, summand, true);
                terms.sum(index, body, start, end)
            }
            _ => *self.unknown_sums.entry(summand).or_insert_with(|| terms.symbol(None)),
        };
        let total = terms.multiply(outer, sum);
        terms.choice(fixed, total, Terms::ZERO)
    }

    /// What the ranges of the summands say of the unknown sums.
    pub fn bounds(&self, terms: &mut Terms) -> Vec<Term> {
        let mut bounds = Vec::new();
        for (&summand, &sum) in &self.unknown_sums {
            let is_small = terms.is_within(summand, &(i16::MIN.into(), u16::MAX.into()));
            if let Some((low, high)) = terms.range(summand).filter(|_| is_small).cloned() {
                let (least, most) = (terms.times(self.count, low), terms.times(self.count, high));
                bounds.extend([terms.at_most(least, sum), terms.at_most(sum, most)]);
            }
        }
        bounds
    }

    /// The formula that says that a settled one has held in each iteration so far.
    pub fn for_each_iteration(&self, terms: &mut Terms, formula: Term) -> Term {
        let index = terms.variable_above(&[formula]);
        let (is_past, body) =
            (terms.between(Terms::ZERO, index, self.count), terms.substitute(formula, &[(self.count, index)]));
        let claim = terms.implies(is_past, body);
        terms.for_all(index, claim)
    }

    /// Makes the index that of the first element which the term reads, so that loops over parts of one array agree.
    /// With `may_reverse`, the index rises even if the loop goes down the array.
    pub fn position(&self, terms: &mut Terms, term: Term, may_reverse: bool) -> Position {
        let mut elements = Vec::new();
        for part in terms.parts(&[term]) {
            if let (&Operator::Unknown { age, .. }, &[offset]) = (terms.operator(part), &terms.operands(part)[..]) {
                let mut rest = terms.linear(offset);
                let step = rest.atoms.remove(&self.count).filter(|step| may_reverse || *step > Int::ZERO);
                if rest.atoms.keys().all(|atom| self.is_invariant(terms, *atom)) {
                    elements.extend(step.map(|step| (age, step, rest)));
                }
            }
        }
        let first = elements.into_iter().min_by_key(|(age, _, rest)| (*age, rest.constant.clone()));
        let (sign, origin) = first.map_or((Int::ONE, Terms::ZERO), |(_, step, rest)| {
            (step.signum(), terms.of_linear(rest.divided(&(step.signum() * &step))))
        });
        // The index of an iteration is `origin + sign * count`.
        let index = terms.variable_above(&[term]);
        let distance = terms.subtract(index, origin);
        let iteration = terms.times(distance, sign.clone());
        let body = terms.substitute(term, &[(self.count, iteration)]);
        let beyond = terms.add_multiple(origin, sign.clone(), self.count);
        let (start, end) =
            if sign.is_one() { (origin, beyond) } else { (terms.plus(beyond, 1), terms.plus(origin, 1)) };
        Position { index, body, start, end }
    }
}
