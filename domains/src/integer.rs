//! Exact integers.

use dashu_int::ops::{Abs, DivEuclid, Gcd};

/// An integer of any size. Up to 128 bits it needs no allocation.
pub type Int = dashu_int::IBig;

pub(crate) fn is_negative(value: &Int) -> bool {
    value.sign() == dashu_int::Sign::Negative
}

pub(crate) fn magnitude(value: &Int) -> Int {
    value.clone().abs()
}

/// The quotient by a positive divisor, rounded down.
pub(crate) fn floor_div(dividend: Int, divisor: &Int) -> Int {
    if divisor.is_one() { dividend } else { dividend.div_euclid(divisor) }
}

/// The quotient by a positive divisor, rounded up.
pub(crate) fn ceil_div(dividend: Int, divisor: &Int) -> Int {
    -floor_div(-dividend, divisor)
}

/// The greatest common divisor; zero if every value is.
pub(crate) fn gcd<'a>(values: impl IntoIterator<Item = &'a Int>) -> Int {
    let mut divisor = Int::ZERO;
    for value in values.into_iter().filter(|value| !value.is_zero()) {
        divisor = if divisor.is_zero() { magnitude(value) } else { (&divisor).gcd(value).into() };
        if divisor.is_one() {
            break;
        }
    }
    divisor
}

/// The lesser of two upper bounds, where `None` is infinity.
pub(crate) fn tighter(a: Option<Int>, b: Option<Int>) -> Option<Int> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        (a, b) => a.or(b),
    }
}
