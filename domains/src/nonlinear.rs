//! Products, quotients and remainders, as intervals and the linear relations that cheaply follow.
//!
//! In each function `target` occurs in neither operand. Division truncates, and the points where the divisor is
//! zero may be dropped.

use crate::domain::form_constraints;
use crate::integer::magnitude;
use crate::{Constraint, Dim, Domain, Int, Interval, Linear};

/// Assigns `a * b` to `target`.
pub fn product<D: Domain>(state: &mut D, target: Dim, a: &Linear, b: &Linear) {
    let (a_range, b_range) = (state.bounds(a), state.bounds(b));
    let orders = [(&a_range, b, &b_range), (&b_range, a, &a_range)];
    if let Some(scaled) = orders.iter().find_map(|(factor, form, _)| Some(form.scale(factor.as_point()?))) {
        return state.assign(target, &scaled);
    }
    if state.bounds(&(a.clone() - b.clone())) == Interval::point(0) {
        return square(state, target, a, &a_range);
    }
    state.set(target, &a_range.mul(&b_range));
    for (factor, form, range) in orders {
        let Some(sign) = sign_of(range) else { continue };
        let excess = (Linear::dim(target) - form.clone()).scale(&sign);
        if factor.is_at_least(&Int::ONE) {
            state.guard(&Constraint::at_most_zero(-excess));
        } else if factor.is_at_most(&Int::ONE) {
            state.guard(&Constraint::at_most_zero(excess));
        }
    }
}

fn square<D: Domain>(state: &mut D, target: Dim, root: &Linear, range: &Interval) {
    let magnitudes = range.nonzero_magnitudes().join(&range.meet(&Interval::point(0)));
    state.set(target, &magnitudes.mul(&magnitudes));
    state.guard(&Constraint::le(root.clone(), Linear::dim(target)));
    state.guard(&Constraint::le(-root.clone(), Linear::dim(target)));
}

/// Assigns `a / b` to `target`.
pub fn quotient<D: Domain>(state: &mut D, target: Dim, a: &Linear, b: &Linear) {
    let (a_range, b_range) = (state.bounds(a), state.bounds(b));
    if let Some(unit) = b_range.as_point().filter(|divisor| magnitude(divisor).is_one()) {
        return state.assign(target, &a.scale(unit));
    }
    state.set(target, &a_range.div(&b_range));
    if let Some(divisor) = b_range.as_point() {
        let rest = a.clone() - Linear::dim(target).scale(divisor);
        form_constraints(rest, &a_range.rem(&b_range)).for_each(|constraint| state.guard(&constraint));
    } else if let (Some(a_sign), Some(b_sign)) = (sign_of(&a_range), sign_of(&b_range)) {
        state.guard(&Constraint::le(Linear::dim(target).scale(&(&a_sign * b_sign)), a.scale(&a_sign)));
    }
}

/// Assigns `a % b` to `target`. The result has the sign of `a`.
pub fn remainder<D: Domain>(state: &mut D, target: Dim, a: &Linear, b: &Linear) {
    let (a_range, b_range) = (state.bounds(a), state.bounds(b));
    if let Some(periods) = a_range.div(&b_range).as_point() {
        return state.assign(target, &(a.clone() - b.scale(periods)));
    }
    let (a_sign, b_sign) = (sign_of(&a_range), sign_of(&b_range));
    let modulus = b_sign.map(|sign| b.scale(&sign));
    if let (Some(sign), Some(modulus)) = (&a_sign, &modulus)
        && state.bounds(&(a.scale(sign) - modulus.clone())).is_at_most(&Int::NEG_ONE)
    {
        return state.assign(target, a);
    }
    state.set(target, &a_range.rem(&b_range));
    if let Some(modulus) = modulus {
        state.guard(&Constraint::lt(Linear::dim(target), modulus.clone()));
        state.guard(&Constraint::lt(-Linear::dim(target), modulus));
    }
    if let Some(sign) = a_sign {
        state.guard(&Constraint::le(Linear::dim(target).scale(&sign), a.scale(&sign)));
    }
}

/// The factor, 1 or -1, that makes every member at least zero.
fn sign_of(range: &Interval) -> Option<Int> {
    if range.is_at_least(&Int::ZERO) { Some(Int::ONE) } else { range.is_at_most(&Int::ZERO).then_some(Int::NEG_ONE) }
}
