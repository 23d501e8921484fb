//! Exact intervals of integers.

use std::fmt;

use crate::integer::{Int, is_negative, magnitude};

/// The integers between two bounds, either of which may be absent.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Interval {
    low: Option<Int>,
    high: Option<Int>,
}

impl Interval {
    /// Every integer.
    pub const fn top() -> Self {
        Self { low: None, high: None }
    }

    /// No integer. Its bounds read as 1 and 0.
    pub const fn empty() -> Self {
        Self { low: Some(Int::ONE), high: Some(Int::ZERO) }
    }

    /// One integer.
    pub fn point(value: impl Into<Int>) -> Self {
        let value = value.into();
        Self { low: Some(value.clone()), high: Some(value) }
    }

    /// The integers from `low` to `high` inclusive, where `None` is unbounded.
    pub fn new(low: Option<Int>, high: Option<Int>) -> Self {
        let interval = Self { low, high };
        if interval.is_empty() { Self::empty() } else { interval }
    }

    /// The integers from `low` to `high` inclusive.
    pub fn between(low: impl Into<Int>, high: impl Into<Int>) -> Self {
        Self::new(Some(low.into()), Some(high.into()))
    }

    /// The lower bound, if there is one.
    pub fn low(&self) -> Option<&Int> {
        self.low.as_ref()
    }

    /// The upper bound, if there is one.
    pub fn high(&self) -> Option<&Int> {
        self.high.as_ref()
    }

    /// The only member, if there is exactly one.
    pub fn as_point(&self) -> Option<&Int> {
        self.low().filter(|_| self.low == self.high)
    }

    /// Whether no integer is a member.
    pub fn is_empty(&self) -> bool {
        matches!((&self.low, &self.high), (Some(low), Some(high)) if low > high)
    }

    /// Whether every integer is a member.
    pub fn is_top(&self) -> bool {
        self.low.is_none() && self.high.is_none()
    }

    /// Whether `value` is a member.
    pub fn contains(&self, value: &Int) -> bool {
        self.low().is_none_or(|low| low <= value) && self.high().is_none_or(|high| value <= high)
    }

    /// Whether every member is one of `other`.
    pub fn is_within(&self, other: &Self) -> bool {
        let above = other.low().is_none_or(|limit| self.low().is_some_and(|low| limit <= low));
        (above && other.high().is_none_or(|limit| self.is_at_most(limit))) || self.is_empty()
    }

    /// The least interval that holds both.
    pub fn join(&self, other: &Self) -> Self {
        if self.is_empty() {
            return other.clone();
        }
        if other.is_empty() {
            return self.clone();
        }
        let high = self.high().zip(other.high()).map(|(a, b)| a.max(b));
        Self { low: self.low().min(other.low()).cloned(), high: high.cloned() }
    }

    /// The intersection.
    pub fn meet(&self, other: &Self) -> Self {
        let high = self.high().into_iter().chain(other.high()).min();
        Self::new(self.low().max(other.low()).cloned(), high.cloned())
    }

    /// The sums of a member of each.
    pub fn add(&self, other: &Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::empty();
        }
        let sum = |a: Option<&Int>, b: Option<&Int>| Some(a? + b?);
        Self { low: sum(self.low(), other.low()), high: sum(self.high(), other.high()) }
    }

    /// The differences of a member of each.
    pub fn sub(&self, other: &Self) -> Self {
        self.add(&other.neg())
    }

    /// The negated members.
    pub fn neg(&self) -> Self {
        Self::new(self.high().map(|high| -high), self.low().map(|low| -low))
    }

    /// The least interval that holds the products of a member of each.
    pub fn mul(&self, other: &Self) -> Self {
        let zero = Self::point(0);
        let has_zero = |a: &Self, b: &Self| a.contains(&Int::ZERO) && !b.is_empty();
        let products = self.by_signs(other, |a, b| {
            let product = |a: Option<&Int>, b: Option<&Int>| Some(a? * b?);
            Self::new(product(a.low(), b.low()), product(a.high(), b.high()))
        });
        if has_zero(self, other) || has_zero(other, self) { products.join(&zero) } else { products }
    }

    /// The least interval that holds the truncated quotients. A zero divisor yields nothing.
    pub fn div(&self, divisor: &Self) -> Self {
        let quotients = self.by_signs(divisor, |a, b| {
            let low = a.low().zip(b.high()).map_or(Int::ZERO, |(a, b)| a / b);
            Self::new(Some(low), a.high().zip(b.low()).map(|(a, b)| a / b))
        });
        let has_zero = self.contains(&Int::ZERO) && !divisor.nonzero_magnitudes().is_empty();
        if has_zero { quotients.join(&Self::point(0)) } else { quotients }
    }

    /// Holds the remainders of truncated division, which have the dividend's sign. A zero divisor yields nothing.
    pub fn rem(&self, divisor: &Self) -> Self {
        let divisor = divisor.nonzero_magnitudes();
        let of_naturals = |dividend: Self| {
            let dividend = dividend.meet(&Self::new(Some(Int::ZERO), None));
            let quotient = dividend.div(&divisor);
            if quotient.is_empty() {
                return quotient;
            }
            let possible = Self::new(Some(Int::ZERO), divisor.high().map(|high| high - 1));
            dividend.sub(&quotient.mul(&divisor)).meet(&possible)
        };
        of_naturals(self.clone()).join(&of_naturals(self.neg()).neg())
    }

    pub(crate) fn nonempty(low: Option<Int>, high: Option<Int>) -> Self {
        Self { low, high }
    }

    pub(crate) fn is_at_most(&self, limit: &Int) -> bool {
        self.high().is_some_and(|high| high <= limit)
    }

    pub(crate) fn is_at_least(&self, limit: &Int) -> bool {
        self.low().is_some_and(|low| low >= limit)
    }

    /// The greatest product of a member with a nonzero `factor`.
    pub(crate) fn upper_times(&self, factor: &Int) -> Option<Int> {
        let bound = if is_negative(factor) { self.low() } else { self.high() }?;
        Some(if factor.is_one() { bound.clone() } else { bound * factor })
    }

    /// Holds the integers whose product with a nonzero `factor` is at most `limit`.
    pub(crate) fn solving(factor: &Int, limit: Int) -> Self {
        let bound = crate::integer::floor_div(limit, &magnitude(factor));
        if is_negative(factor) { Self::new(Some(-bound), None) } else { Self::new(None, Some(bound)) }
    }

    pub(crate) fn nonzero_magnitudes(&self) -> Self {
        self.positives().join(&self.neg().positives())
    }

    fn positives(&self) -> Self {
        self.meet(&Self::new(Some(Int::ONE), None))
    }

    /// Extends an operation on positive intervals, odd in each argument, to the nonzero members of any.
    fn by_signs(&self, other: &Self, operation: impl Fn(&Self, &Self) -> Self) -> Self {
        let halves = |whole: &Self| [(whole.positives(), false), (whole.neg().positives(), true)];
        let mut result = Self::empty();
        for (a, a_negated) in halves(self).iter().filter(|(half, _)| !half.is_empty()) {
            for (b, b_negated) in halves(other).iter().filter(|(half, _)| !half.is_empty()) {
                let part = operation(a, b);
                result = result.join(&if a_negated == b_negated { part } else { part.neg() });
            }
        }
        result
    }
}

impl fmt::Debug for Interval {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return write!(out, "[]");
        }
        let show = |bound: Option<&Int>, absent: &str| bound.map_or(absent.to_owned(), Int::to_string);
        write!(out, "[{}, {}]", show(self.low(), "-inf"), show(self.high(), "+inf"))
    }
}
