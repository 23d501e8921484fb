//! Builds integer terms in normal form: sums of products, in which no residue stands inside another that ignores it.

use std::collections::BTreeMap;

use batman_domains::Int;
use dashu_int::ops::{DivEuclid, Gcd, RemEuclid, UnsignedAbs};

use super::term::{Operator, Range, Term, Terms};

/// A product with more factors, or one that would expand to more monomials, is not multiplied out.
const MOST_FACTORS: usize = 4;
const MOST_MONOMIALS: usize = 64;

/// A sum of *atoms*, the terms that are not `Linear`, each with a factor that is not zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Linear {
    pub atoms: BTreeMap<Term, Int>,
    pub constant: Int,
}

impl Linear {
    pub fn add(&mut self, other: &Self, factor: &Int) {
        self.constant += &other.constant * factor;
        for (atom, own) in &other.atoms {
            *self.atoms.entry(*atom).or_default() += own * factor;
        }
        self.atoms.retain(|_, factor| !factor.is_zero());
    }

    /// The greatest common divisor of the atoms' factors, which is 0 if there are none.
    pub fn content(&self) -> Int {
        self.atoms.values().fold(Int::ZERO, |all, factor| gcd(&all, factor))
    }

    /// Divides each factor and the constant by a positive number, rounding down.
    pub fn divided(&self, divisor: &Int) -> Self {
        let atoms = self.atoms.iter().map(|(atom, factor)| (*atom, floor(factor, divisor)));
        Self { atoms: atoms.filter(|(_, it)| !it.is_zero()).collect(), constant: floor(&self.constant, divisor) }
    }
}

pub(super) fn floor(value: &Int, positive_divisor: &Int) -> Int {
    value.div_euclid(positive_divisor)
}

pub fn gcd(one: &Int, other: &Int) -> Int {
    if one.is_zero() && other.is_zero() { Int::ZERO } else { one.unsigned_abs().gcd(other.unsigned_abs()).into() }
}

impl Terms<'_> {
    pub fn constant(&mut self, value: impl Into<Int>) -> Term {
        self.intern(Operator::Linear { factors: Vec::new(), constant: value.into() }, &[])
    }

    pub fn as_constant(&self, term: Term) -> Option<&Int> {
        match self.operator(term) {
            Operator::Linear { factors, constant } if factors.is_empty() => Some(constant),
            _ => None,
        }
    }

    pub fn linear(&self, term: Term) -> Linear {
        match self.operator(term) {
            Operator::Linear { factors, constant } => {
                let atoms = self.operands(term).into_iter().zip(factors.iter().cloned()).collect();
                Linear { atoms, constant: constant.clone() }
            }
            _ => Linear { atoms: [(term, Int::ONE)].into(), constant: Int::ZERO },
        }
    }

    pub fn of_linear(&mut self, Linear { atoms, constant }: Linear) -> Term {
        let (atoms, factors): (Vec<Term>, Vec<Int>) = atoms.into_iter().filter(|(_, it)| !it.is_zero()).unzip();
        if factors == [Int::ONE] && constant.is_zero() {
            return atoms[0];
        }
        self.intern(Operator::Linear { factors, constant }, &atoms)
    }

    /// `term + factor * other`.
    pub fn add_multiple(&mut self, term: Term, factor: impl Into<Int>, other: Term) -> Term {
        let mut sum = self.linear(term);
        sum.add(&self.linear(other), &factor.into());
        self.of_linear(sum)
    }

    pub fn add(&mut self, left: Term, right: Term) -> Term {
        self.add_multiple(left, 1, right)
    }

    pub fn subtract(&mut self, left: Term, right: Term) -> Term {
        self.add_multiple(left, -1, right)
    }

    pub fn plus(&mut self, term: Term, constant: impl Into<Int>) -> Term {
        self.add_multiple(term, constant, Self::ONE)
    }

    pub fn times(&mut self, term: Term, factor: impl Into<Int>) -> Term {
        self.add_multiple(Self::ZERO, factor, term)
    }

    pub fn multiply(&mut self, left: Term, right: Term) -> Term {
        let (one, other) = (self.linear(left), self.linear(right));
        if one.atoms.len() * other.atoms.len() > MOST_MONOMIALS || self.is_spent() {
            return self.intern(Operator::Product, &[left.min(right), left.max(right)]);
        }
        let mut product = Linear::default();
        product.add(&other, &one.constant);
        product.add(&Linear { atoms: one.atoms.clone(), constant: Int::ZERO }, &other.constant);
        for (first, first_factor) in &one.atoms {
            for (second, second_factor) in &other.atoms {
                let monomial = self.multiply_atoms(*first, *second);
                product.add(&self.linear(monomial), &(first_factor * second_factor));
            }
        }
        self.of_linear(product)
    }

    fn multiply_atoms(&mut self, left: Term, right: Term) -> Term {
        for (choice, factor) in [(left, right), (right, left)] {
            if let (Operator::If, &[condition, then, otherwise]) = (self.operator(choice), &self.operands(choice)[..]) {
                let (then, otherwise) = (self.multiply(then, factor), self.multiply(otherwise, factor));
                return self.choice(condition, then, otherwise);
            }
        }
        let mut factors = [self.factors(left), self.factors(right)].concat();
        if factors.len() > MOST_FACTORS {
            factors = vec![left, right];
        }
        factors.sort();
        self.intern(Operator::Product, &factors)
    }

    /// The terms of which an atom is the product.
    pub fn factors(&self, atom: Term) -> Vec<Term> {
        if *self.operator(atom) == Operator::Product { self.operands(atom).to_vec() } else { vec![atom] }
    }

    /// `then` if the condition holds, else `otherwise`. What both have in common stands outside the `If`.
    pub fn choice(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        if condition == Self::TRUE || then == otherwise {
            return then;
        }
        if *self.operator(condition) == Operator::Not {
            return self.choice(self.operands(condition)[0], otherwise, then);
        }
        let (mut one, mut other) = (self.linear(then), self.linear(otherwise));
        let mut common = Linear { atoms: one.atoms.clone(), constant: Int::ZERO };
        common.atoms.retain(|atom, factor| other.atoms.get(atom) == Some(factor));
        [&mut one, &mut other].into_iter().for_each(|branch| branch.add(&common, &Int::NEG_ONE));
        let branches = [condition, self.of_linear(one), self.of_linear(other)];
        let choice = self.intern(Operator::If, &branches);
        common.add(&self.linear(choice), &Int::ONE);
        self.of_linear(common)
    }

    pub fn maximum(&mut self, one: Term, other: Term) -> Term {
        let is_first = self.at_most(other, one);
        self.choice(is_first, one, other)
    }

    /// The quotient by a positive number, rounded down.
    pub fn quotient(&mut self, term: Term, divisor: &Int) -> Term {
        let linear = self.linear(term);
        if (linear.content() % divisor).is_zero() {
            return self.of_linear(linear.divided(divisor));
        }
        self.intern(Operator::Quotient(divisor.clone()), &[term])
    }

    /// What the division by a positive number leaves, from 0 up to that number.
    pub fn residue(&mut self, term: Term, modulus: &Int) -> Term {
        let range = (Int::ZERO, modulus - Int::ONE);
        if self.is_within(term, &range) {
            return term;
        }
        let simpler = self.modulo(term, modulus);
        match self.as_constant(simpler) {
            Some(value) => self.constant(value.rem_euclid(modulus)),
            None if self.is_within(simpler, &range) => simpler,
            None => self.intern(Operator::Residue(modulus.clone()), &[simpler]),
        }
    }

    /// The number in the range that differs from `term` by a multiple of the range's size.
    pub fn wrap(&mut self, term: Term, (low, high): &Range) -> Term {
        let shifted = self.plus(term, -low);
        let residue = self.residue(shifted, &(high - low + Int::ONE));
        self.plus(residue, low.clone())
    }

    /// A term that is congruent to `term`, with small factors, and with no residue that the modulus makes needless.
    pub fn modulo(&mut self, term: Term, modulus: &Int) -> Term {
        let key = (Operator::Residue(modulus.clone()), term);
        if let Some(known) = self.cache.get(&key) {
            return *known;
        }
        let Linear { atoms, constant } = self.linear(term);
        let mut sum = Linear { constant, ..Linear::default() };
        for (atom, factor) in atoms {
            let simpler = match (self.operator(atom), &self.operands(atom)[..]) {
                (Operator::Residue(own), &[inner]) if (own % modulus).is_zero() => self.modulo(inner, modulus),
                (Operator::If, &[condition, then, otherwise]) => {
                    let (then, otherwise) = (self.modulo(then, modulus), self.modulo(otherwise, modulus));
                    self.choice(condition, then, otherwise)
                }
                (Operator::Product, factors) => factors.iter().fold(Self::ONE, |product, factor| {
                    let factor = self.modulo(*factor, modulus);
                    self.multiply(product, factor)
                }),
                _ => atom,
            };
            sum.add(&self.linear(simpler), &factor);
        }
        let half = (modulus - Int::ONE) / 2u8;
        for number in sum.atoms.values_mut().chain([&mut sum.constant]) {
            *number = (&*number + &half).rem_euclid(modulus) - &half;
        }
        let simpler = self.of_linear(sum);
        self.cache.insert(key, simpler);
        simpler
    }

    /// A number that divides every value of the term. Only the term 0 gives 0.
    pub fn divisor(&self, term: Term) -> Int {
        let Linear { atoms, constant } = self.linear(term);
        atoms.iter().fold(gcd(&constant, &Int::ZERO), |all, (atom, factor)| {
            let constants = self.operands(*atom).into_iter().skip(1).map(|branch| self.as_constant(branch).cloned());
            let inner = match constants.collect::<Option<Vec<Int>>>() {
                Some(branches) if *self.operator(*atom) == Operator::If => gcd(&branches[0], &branches[1]),
                _ => Int::ONE,
            };
            gcd(&all, &(factor * inner))
        })
    }

    /// The sum of `body` for `index` from `start` up to `end`.
    pub fn sum(&mut self, index: Term, body: Term, start: Term, end: Term) -> Term {
        let [upper, lower] = [end, start].map(|limit| match limit {
            Self::ZERO => Self::ZERO,
            _ => self.intern(Operator::Sum, &[index, body, limit]),
        });
        self.subtract(upper, lower)
    }

    /// See [`Operator::Fold`].
    pub fn fold(&mut self, operands: [Term; 6]) -> Term {
        let [.., initial, start, end] = operands;
        if start == end { initial } else { self.intern(Operator::Fold, &operands) }
    }
}
