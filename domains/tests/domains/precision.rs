//! Facts that an analysis relies on finding.

use batman_domains::{Constraint, Dim, Domain, DomainKind, Int, Interval, Numeric, Thresholds, nonlinear};

use crate::support::*;

#[test]
fn reasoning_is_on_integers() {
    for kind in KINDS {
        assert!(value_of(kind, [Constraint::eq(times(2, 0), num(7))]).is_bottom());
        assert_eq!(value_of(kind, chain(&[num(-7), times(2, 0), num(7)])).range(Dim(0)), Interval::between(-3, 3));
        let nonzero = [chain(&[num(0), var(0), num(5)]), vec![Constraint::ne(var(0), num(0))]].concat();
        assert_eq!(value_of(kind, nonzero).range(Dim(0)), Interval::between(1, 5));
    }
    for kind in RELATIONAL {
        assert!(value_of(kind, [Constraint::eq(var(0), var(1)), Constraint::eq(var(0) + var(1), num(1))]).is_bottom());
        assert!(value_of(kind, [Constraint::eq(var(0), var(1)), Constraint::ne(var(0), var(1))]).is_bottom());
    }
}

#[test]
fn bounds_beyond_machine_integers_stay_exact() {
    for kind in RELATIONAL {
        let mut value = value_of(kind, chain(&[num(0), var(0), var(1).plus(-1), num(u64::MAX - 1)]));
        value.assign(Dim(0), &var(0).plus(1));
        assert_eq!(value.range(Dim(0)), Interval::between(1, u64::MAX));
        let joined = value.join(&singleton(kind, &[u64::MAX, u64::MAX]));
        assert_eq!(joined.bounds(&(var(0) - var(1))).high(), Some(&Int::ZERO));
    }
}

#[test]
fn longer_forms_use_pairs() {
    for kind in RELATIONAL {
        let (t, l, c) = (0, 1, 2);
        let mut value = value_of(kind, chain(&[num(0), var(t), var(l), var(c), num(100)]));
        value.assign(Dim(t), &(var(t) + var(c) - var(l)));
        assert!(value.is_within(&value_of(kind, chain(&[num(0), var(t), var(c), num(100)]))), "{value:?}");

        let sum = value_of(kind, [Constraint::le(num(2), var(1)), Constraint::le(var(0) + var(1), var(2))]);
        assert_eq!(sum.bounds(&(var(0) - var(2))).high(), Some(&Int::from(-2)));
    }
}

#[test]
fn widening_finds_the_invariant_of_a_sampled_clock() {
    let (t, l, c, h) = (0, 1, 2, 3);
    for kind in RELATIONAL {
        let moves = |state: &Numeric| {
            let [mut tick, mut sample, mut sum, mut reset] = [(); 4].map(|()| state.clone());
            tick.guard(&Constraint::lt(var(h), num(100)));
            tick.assign(Dim(h), &var(h).plus(1));
            sample.assign(Dim(c), &var(h));
            sum.assign(Dim(t), &(var(t) + var(c) - var(l)));
            sum.assign(Dim(l), &var(c));
            reset.assign(Dim(t), &num(0));
            tick.join(&sample).join(&sum).join(&reset)
        };
        let thresholds = Thresholds::from_iter([0, 100].map(Int::from));
        let state = (0..20).fold(singleton(kind, &[0; 4]), |state, _| state.widen(&moves(&state), &thresholds));
        let expected = value_of(kind, chain(&[num(0), var(t), var(l), var(c), var(h), num(100)]));
        assert!(is_equal(&state, &expected), "{state:?}");
    }
}

#[test]
fn polyhedra_keep_a_slope_through_widening() {
    let kind = DomainKind::Polyhedra;
    let widened = singleton(kind, &[0, 5]).widen(&singleton(kind, &[1, 8]), &Thresholds::default());
    assert_eq!(widened.bounds(&(var(1) - times(3, 0))), Interval::point(5));
}

#[test]
fn widening_keeps_a_stable_sum_that_is_no_facet() {
    for kind in RELATIONAL {
        let old = hull(kind, &[[0, 0], [3, 1], [1, 0]].map(|point| point.map(Int::from).to_vec()));
        let widened = old.widen(&singleton(kind, &[4, -2]), &Thresholds::default());
        assert_eq!(widened.bounds(&(var(0) + var(1))), Interval::between(0, 4), "{widened:?}");
    }
}

#[test]
fn a_hull_that_drops_steep_facets_keeps_the_order_that_they_imply() {
    for kind in RELATIONAL {
        let points = [[0, 1], [1_000_000, 1_000_000], [0, 1_000_000]];
        let value = hull(kind, &points.map(|point| point.map(Int::from).to_vec()));
        assert_eq!(value.bounds(&(var(0) - var(1))).high(), Some(&Int::ZERO), "{value:?}");
    }
}

#[test]
fn nonlinear_operations_keep_relations() {
    let target = Dim(2);
    for kind in RELATIONAL {
        let after = |operation: fn(&mut Numeric, Dim, &_, &_), facts: &[_], b| {
            let mut value = value_of(kind, chain(facts));
            operation(&mut value, target, &var(0), &b);
            move |facts: &[_]| value.is_within(&value_of(kind, chain(facts)))
        };
        assert!(after(nonlinear::product, &[], var(0))(&[num(0), var(2)]));
        assert!(after(nonlinear::remainder, &[num(0), var(0), var(1).plus(-1)], var(1))(&[var(0), var(2), var(0)]));
        let entails = after(nonlinear::remainder, &[num(0), var(1), var(0)], var(1));
        assert!(entails(&[num(0), var(2), var(1).plus(-1)]) && entails(&[var(2), var(0)]));
        let entails = after(nonlinear::quotient, &[num(0), var(0)], num(4));
        assert!(entails(&[num(0), var(2), var(0)]) && entails(&[times(4, 2), var(0), times(4, 2).plus(3)]));
    }
}

#[test]
fn descriptions_are_short() {
    for kind in RELATIONAL {
        let mut facts = chain(&[num(0), var(0), var(1), var(2), num(10)]);
        facts.push(Constraint::eq(var(3), var(4).plus(1)));
        facts.push(Constraint::eq(var(5), num(2)));
        let mut description = value_of(kind, facts.clone()).constraints();
        facts.sort();
        description.sort();
        assert_eq!(description, facts);
    }
}
