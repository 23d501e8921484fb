//! Linear forms and constraints.

use std::fmt;
use std::ops::{Add, Neg, Sub};

use smallvec::{SmallVec, smallvec};

use crate::integer::{Int, ceil_div, gcd, magnitude};

/// An integer variable. Numbers may be sparse.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Dim(pub u32);

impl Dim {
    /// The dimension that stands for a place within a block.
    pub(crate) fn at(place: usize) -> Self {
        Self(place as u32)
    }

    pub(crate) fn place(self) -> usize {
        self.0 as usize
    }
}

/// A sum of multiples of dimensions, and a constant.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Linear {
    terms: SmallVec<[(Dim, Int); 2]>,
    offset: Int,
}

impl Linear {
    /// A form with no dimension.
    pub fn constant(value: impl Into<Int>) -> Self {
        Self { terms: SmallVec::new(), offset: value.into() }
    }

    /// One dimension.
    pub fn dim(dim: Dim) -> Self {
        Self { terms: smallvec![(dim, Int::ONE)], offset: Int::ZERO }
    }

    /// This form times `factor`.
    pub fn scale(&self, factor: &Int) -> Self {
        Self::from_terms(self.terms.iter().map(|(dim, weight)| (*dim, weight * factor)), &self.offset * factor)
    }

    /// This form plus a constant.
    pub fn plus(mut self, value: impl Into<Int>) -> Self {
        self.offset += value.into();
        self
    }

    /// The nonzero coefficients, sorted by dimension.
    pub fn terms(&self) -> &[(Dim, Int)] {
        &self.terms
    }

    /// The constant term.
    pub fn offset(&self) -> &Int {
        &self.offset
    }

    /// The value, if no dimension occurs.
    pub fn as_constant(&self) -> Option<&Int> {
        self.terms.is_empty().then_some(&self.offset)
    }

    /// Builds a form from terms whose dimensions are distinct.
    pub(crate) fn from_terms(terms: impl IntoIterator<Item = (Dim, Int)>, offset: Int) -> Self {
        let mut terms: SmallVec<[_; 2]> = terms.into_iter().filter(|(_, weight)| !weight.is_zero()).collect();
        terms.sort_unstable_by_key(|(dim, _)| *dim);
        Self { terms, offset }
    }

    pub(crate) fn dims(&self) -> impl Iterator<Item = Dim> {
        self.terms.iter().map(|(dim, _)| *dim)
    }

    pub(crate) fn coefficient(&self, dim: Dim) -> Option<&Int> {
        self.terms.iter().find(|(other, _)| *other == dim).map(|(_, weight)| weight)
    }

    /// Renames the dimensions one to one, and leaves out the terms that get no name.
    pub(crate) fn renamed(&self, name: impl Fn(Dim) -> Option<Dim>) -> Self {
        let terms = self.terms.iter().filter_map(|(dim, weight)| Some((name(*dim)?, weight.clone())));
        Self::from_terms(terms, self.offset.clone())
    }

    pub(crate) fn without(&self, dim: Dim) -> Self {
        self.renamed(|other| (other != dim).then_some(other))
    }

    /// The greatest common divisor of the coefficients.
    pub(crate) fn content(&self) -> Int {
        gcd(self.terms.iter().map(|(_, weight)| weight))
    }

    /// The form with coprime coefficients that is at most zero on the same integer points.
    pub(crate) fn tightened(mut self) -> Self {
        let content = self.content();
        if content > Int::ONE {
            self.terms.iter_mut().for_each(|(_, weight)| *weight /= &content);
            self.offset = ceil_div(self.offset, &content);
        }
        self
    }

    /// The sum of the magnitudes of the coefficients: a measure of complexity.
    pub(crate) fn norm(&self) -> Int {
        self.terms.iter().map(|(_, weight)| magnitude(weight)).sum()
    }
}

impl Add for Linear {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        for (dim, weight) in other.terms {
            match self.terms.binary_search_by_key(&dim, |(dim, _)| *dim) {
                Ok(index) => self.terms[index].1 += weight,
                Err(index) => self.terms.insert(index, (dim, weight)),
            }
        }
        self.terms.retain(|(_, weight)| !weight.is_zero());
        self.plus(other.offset)
    }
}

impl Neg for Linear {
    type Output = Self;

    fn neg(mut self) -> Self {
        for weight in self.terms.iter_mut().map(|(_, weight)| weight).chain([&mut self.offset]) {
            *weight = -std::mem::take(weight);
        }
        self
    }
}

impl Sub for Linear {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl fmt::Debug for Linear {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (dim, weight) in &self.terms {
            write!(out, "{weight}*d{} + ", dim.0)?;
        }
        write!(out, "{}", self.offset)
    }
}

/// How a form compares with zero.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Relation {
    /// At most zero.
    Le,
    /// Zero.
    Eq,
    /// Not zero.
    Ne,
}

/// The condition `form relation 0`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Constraint {
    /// What is compared with zero.
    pub form: Linear,
    /// How it is compared.
    pub relation: Relation,
}

impl Constraint {
    /// `a <= b`.
    pub fn le(a: Linear, b: Linear) -> Self {
        Self::at_most_zero(a - b)
    }

    /// `a < b`, which on integers is `a + 1 <= b`.
    pub fn lt(a: Linear, b: Linear) -> Self {
        Self::le(a.plus(1), b)
    }

    /// `a == b`.
    pub fn eq(a: Linear, b: Linear) -> Self {
        Self { form: a - b, relation: Relation::Eq }
    }

    /// `a != b`.
    pub fn ne(a: Linear, b: Linear) -> Self {
        Self { form: a - b, relation: Relation::Ne }
    }

    pub(crate) fn at_most_zero(form: Linear) -> Self {
        Self { form, relation: Relation::Le }
    }

    /// The forms that are at most zero where this holds: one for `Le`, two for `Eq`, none for `Ne`.
    pub(crate) fn sides(&self) -> impl Iterator<Item = Linear> {
        let direct = (self.relation != Relation::Ne).then(|| self.form.clone());
        direct.into_iter().chain((self.relation == Relation::Eq).then(|| -self.form.clone()))
    }
}

impl fmt::Debug for Constraint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let relation = match self.relation {
            Relation::Le => "<=",
            Relation::Eq => "==",
            Relation::Ne => "!=",
        };
        write!(out, "{:?} {relation} 0", self.form)
    }
}
