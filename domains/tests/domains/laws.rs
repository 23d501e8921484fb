//! The lattice laws, on every kind.

use batman_domains::{Constraint, Domain, DomainKind, Int, Interval, Numeric, Thresholds};

use crate::support::*;

#[test]
fn top_and_bottom_are_extreme() {
    for_seeds(&KINDS, 200, |generator| {
        let (a, top, bottom) = (generator.value(), Numeric::top(generator.kind), Numeric::bottom(generator.kind));
        assert!(a.is_within(&top) && bottom.is_within(&a) && a.is_within(&a));
        assert_eq!(a.is_within(&bottom), a.is_bottom());
        assert!(is_equal(&a.join(&bottom), &a) && is_equal(&a.meet(&top), &a));
        assert!(is_equal(&a.join(&top), &top) && a.meet(&bottom).is_bottom());
        assert!(is_equal(&a.join(&a), &a) && is_equal(&a.meet(&a), &a));
    });
}

#[test]
fn joins_and_widenings_hold_their_arguments() {
    for_seeds(&KINDS, 600, |generator| {
        generator.dims = generator.rng.u32(2..9);
        let (a, b) = (generator.value(), generator.value());
        let thresholds: Thresholds = (0..3).map(|_| generator.int(9)).collect();
        for (index, upper) in [a.join(&b), a.join_apart(&b), a.widen(&b, &thresholds)].iter().enumerate() {
            assert!(a.is_within(upper) && b.is_within(upper), "{index}: {a:?} and {b:?} give {upper:?}");
        }
        assert!(a.narrow(&b).is_within(&a));
    });
}

#[test]
fn meet_is_the_greatest_lower_bound_and_join_the_least_upper() {
    for_seeds(&KINDS, 400, |generator| {
        generator.is_extreme = false;
        let (a, b, c) = (generator.value(), generator.value(), generator.value());
        let (meet, join) = (a.meet(&b), a.join(&b));
        assert!(meet.is_within(&a) && meet.is_within(&b), "{a:?} and {b:?} give {meet:?}");
        // Polyhedra with the same integer points can differ in between, which inclusion sees.
        if generator.kind != DomainKind::Polyhedra {
            assert!(is_equal(&a.meet(&join), &a) && is_equal(&a.join(&meet), &a));
            assert!(is_equal(&meet, &b.meet(&a)) && is_equal(&join, &b.join(&a)));
            assert!(is_equal(&meet.meet(&c), &a.meet(&b.meet(&c))));
            assert!(is_equal(&join.join(&c), &a.join(&b.join(&c))));
            assert!(meet.is_within(&a.narrow(&b)) && join.is_within(&a.join_apart(&b)));
        }
    });
}

#[test]
fn widening_terminates_on_random_loops() {
    for_seeds(&KINDS, 200, |generator| {
        let thresholds: Thresholds = (0..4).map(|_| generator.int(40)).collect();
        let paths: Vec<_> = (0..4).map(|_| (generator.constraint(), generator.dim(), generator.form())).collect();
        let body = |head: &Numeric| {
            paths.iter().fold(Numeric::bottom(head.kind()), |exits, (condition, target, value)| {
                let mut state = head.clone();
                state.guard(condition);
                state.assign(*target, value);
                exits.join(&state)
            })
        };
        let mut head = generator.value();
        let is_stable = (0..100).any(|_| {
            let next = body(&head);
            let is_stable = next.is_within(&head);
            head = head.widen(&next, &thresholds);
            is_stable
        });
        assert!(is_stable);
    });
}

/// Miné's sequence, on which closure keeps restoring the bound that widening has just dropped.
#[test]
fn widening_terminates_although_results_are_closed() {
    for kind in KINDS {
        let near = |a: u32, b: u32, distance: i64| chain(&[num(-distance), var(a) - var(b), num(distance)]);
        let step = |k: i64| value_of(kind, [near(1, 0, k + 1), near(2, 0, k + 1), near(1, 2, 1)].concat());
        let mut value = value_of(kind, [near(1, 0, 1), near(1, 2, 1)].concat());
        for k in 1..60 {
            value = value.widen(&step(k), &Thresholds::default());
        }
        assert!(step(1_000_000).is_within(&value), "{value:?}");
    }
}

#[test]
fn narrowing_bounds_only_what_was_unbounded() {
    for kind in KINDS {
        let mut value = value_of(kind, [Constraint::le(num(0), var(0))]);
        for limit in (0..=100).rev() {
            value = value.narrow(&value_of(kind, chain(&[num(0), var(0), num(limit)])));
        }
        assert_eq!(value.bounds(&var(0)), Interval::between(Int::ZERO, 100));
    }
}
