//! Values at their size limits, and interruption.

use batman_domains::{
    Constraint, Dim, Domain, DomainKind, Int, Interrupt, Interval, Numeric, Thresholds, weakenings, work_done,
};

use crate::support::*;

#[test]
fn flags_and_sums_of_counters_take_bounded_work() {
    const COUNT: u32 = 9;
    for kind in RELATIONAL {
        let start = work_done();
        let mut state = singleton(kind, &[0; 2 * COUNT as usize]);
        for step in 0..20 * COUNT {
            let (counter, flag) = (step % COUNT, COUNT + step * 2 % COUNT);
            let mut next = state.clone();
            next.set(Dim(flag), &Interval::between(0, 1));
            next.assign(Dim(counter), &(0..COUNT).map(var).fold(num(1), |sum, term| sum + term));
            let is_late = step > 10 * COUNT;
            let upper = if is_late { state.widen(&next, &Thresholds::default()) } else { state.join(&next) };
            assert!(state.is_within(&upper) && next.is_within(&upper));
            state = upper;
        }
        assert_eq!(state.range(Dim(0)), Interval::new(Some(Int::ZERO), None));
        assert_eq!(state.range(Dim(COUNT)), Interval::between(0, 1));
        assert!(work_done() - start < 200_000_000, "{kind:?} took {}", work_done() - start);
    }
}

#[test]
fn blocks_that_would_be_too_big_are_cut() {
    for kind in RELATIONAL {
        let pairs = |shift: u32| {
            let bounds = (0..300).flat_map(|dim| chain(&[num(0), var(dim), num(5 + shift)]));
            value_of(kind, bounds.chain((0..149).map(|i| Constraint::le(var(2 * i + shift), var(2 * i + shift + 1)))))
        };
        let (a, b) = (pairs(0), pairs(1));
        for upper in [a.join(&b), a.widen(&b, &Thresholds::default())] {
            assert!(a.is_within(&upper) && b.is_within(&upper));
        }
        let before = weakenings();
        a.meet(&a.join(&a));
        assert_eq!(weakenings(), before);
        let meet = a.meet(&b);
        assert!(weakenings() > before);
        assert!(singleton(kind, &[3; 300]).is_within(&meet));
        assert!((2..=256).contains(&meet.related(Dim(0)).len()));
        assert_eq!(meet.range(Dim(150)), Interval::between(0, 5));
    }
}

/// The states after `dim` has counted up, which it does while it is below the dimension before it, or else below 1000.
fn counted_up(value: &Numeric, dim: u32) -> Numeric {
    let (old, ahead) = (var(999), if dim == 0 { num(1000) } else { var(dim - 1) });
    let step = [Constraint::eq(var(dim), old.clone().plus(1)), Constraint::le(num(0), old)];
    let step = value_of(value.kind(), step.into_iter().chain(chain(&[var(dim), ahead, num(1000)])));
    let mut image = value.clone();
    image.rename(&[(Dim(dim), Dim(999))]);
    image = image.meet(&step);
    image.forget(&[Dim(999)]);
    image
}

/// The states that are reached if `dim` counts up.
fn chased(mut value: Numeric, dim: u32) -> Numeric {
    let thresholds = Thresholds::from_iter([0, 1, 1000].map(Int::from));
    for growths in 0.. {
        let image = counted_up(&value, dim);
        if image.is_within(&value) {
            break;
        }
        value = if growths < 2 { value.join(&image) } else { value.widen(&image, &thresholds) };
    }
    value
}

#[test]
fn a_chain_outlives_the_limit_on_polyhedra() {
    const LAST: u32 = 60;
    let mut value = singleton(DomainKind::Polyhedra, &[0; LAST as usize + 1]);
    value.set(Dim(0), &Interval::between(0, 1000));
    value = (1..=LAST).fold(value, chased);
    assert_eq!(value.bounds(&(var(0) - var(LAST))), Interval::between(0, 1000));
    assert!(has_point(&value, &(0..=LAST).map(|dim| Int::from(1000 - 3 * dim)).collect()));

    // A short part of it is a polyhedron again.
    let mut ends = value.project(&[0, 30, LAST].map(Dim));
    assert!(value.is_within(&ends) && !ends.is_within(&value));
    ends.guard(&Constraint::le(var(0) + var(30) + var(LAST), num(9)));
    assert_eq!(ends.range(Dim(LAST)), Interval::between(0, 3));
}

#[test]
fn a_chain_with_too_many_vertices_becomes_an_octagon() {
    for last in [24, 32, 38] {
        // A chain in which no step is greater than one is a cube, with a vertex for each set of steps.
        let steps = (1..=last).flat_map(|dim| chain(&[var(dim), var(dim - 1), var(dim).plus(1)]));
        let links = chain(&(0..=last).rev().map(var).collect::<Vec<_>>());
        let mut value = value_of(DomainKind::Polyhedra, links.into_iter().chain(steps));
        assert_eq!(value.bounds(&(var(0) - var(last))), Interval::between(0, last));

        value.restrict(Dim(0), &Interval::between(0, 1000));
        value.restrict(Dim(last), &Interval::between(0, 1000));
        let grown = value.join(&counted_up(&value, 0));
        assert!(value.is_within(&grown) && !grown.is_within(&value));
        assert_eq!(grown.bounds(&(var(1) - var(last))), Interval::between(0, last - 1));
        let wide = value.widen(&grown, &Thresholds::default());
        assert!(grown.is_within(&wide) && has_point(&wide, &(0..=last).map(|dim| Int::from(99 - dim)).collect()));
        assert_eq!(wide.bounds(&(var(1) - var(last))), Interval::between(0, last - 1));
    }
}

#[test]
fn long_blocks_of_polyhedra_lose_no_point() {
    for_seeds(&[DomainKind::Polyhedra], 12, |generator| {
        // The shorter block is an octagon for its vertices, and the longer one for its places.
        let dims: u32 = if generator.rng.bool() { 22 } else { 44 };
        let mut value = value_of(generator.kind, chain(&(0..dims).map(var).collect::<Vec<_>>()));
        (1..dims).for_each(|dim| value.guard(&Constraint::le(var(dim), var(dim - 1).plus(1))));
        let mut point: Point = (0..dims).map(|dim| Int::from(dim / 2)).collect();
        for _ in 0..12 {
            let [x, y, z] = [(); 3].map(|()| generator.rng.u32(..dims));
            let form = times(generator.rng.i64(-1..=2), y) + times(generator.rng.i64(0..=1), z).plus(1);
            let before = value.clone();
            match generator.rng.u8(..3) {
                0 => value.guard(&Constraint::le(form.clone(), num(evaluate(&form, &point)))),
                1 => value.forget(&[Dim(x), Dim(y)]),
                _ => {
                    value.assign(Dim(x), &form);
                    point[x as usize] = evaluate(&form, &point);
                }
            }
            assert!(has_point(&value, &point));
            let joined = before.join(&value);
            assert!(before.is_within(&joined) && value.is_within(&joined));
            assert!(has_point(&value.meet(&joined), &point));
        }
    });
}

#[test]
fn relations_outlive_the_vertices_of_a_large_box() {
    let sum = |dims: std::ops::Range<u32>| dims.map(var).fold(num(0), |sum, term| sum + term);
    let mut value = value_of(DomainKind::Polyhedra, (0..20).flat_map(|dim| chain(&[num(1), var(dim), num(10)])));
    let before = weakenings();
    value.guard(&Constraint::le(sum(0..20), num(50)));
    value.assign(Dim(20), &(sum(0..20) + sum(0..10)));
    assert!(weakenings() > before);
    // Neither the relations nor the ranges give these alone.
    assert_eq!(value.bounds(&sum(0..10)), Interval::between(10, 40));
    assert_eq!(value.bounds(&(var(20) - sum(0..20))), Interval::between(10, 40));

    let mut crowded = value.clone();
    crowded.guard(&Constraint::le(num(46), sum(5..20)));
    assert!(crowded.is_bottom());

    value.forget(&[Dim(19)]);
    assert_eq!(value.bounds(&sum(0..19)), Interval::between(19, 49));
}

#[test]
fn interrupted_operations_are_sound() {
    let interrupt = Interrupt::default();
    interrupt.clone().raise();
    for_seeds(&KINDS, 200, |generator| {
        let (a, b, constraint) = (generator.value(), generator.value(), generator.constraint());
        let (dim, form) = (generator.dim(), generator.form());
        let points: Vec<Point> = generator.points(4);
        let (a, b) = (a.join(&hull(generator.kind, &points)), b.join(&hull(generator.kind, &points)));
        let change = |step: &dyn Fn(&mut Numeric)| {
            let mut value = a.clone();
            interrupt.watch(|| step(&mut value));
            value
        };
        let results = [
            change(&|value| *value = value.join(&b).meet(&b).widen(&a, &Thresholds::default()).narrow(&b)),
            change(&|value| value.forget(&[dim])),
        ];
        let (guarded, assigned) =
            (change(&|value| value.guard(&constraint)), change(&|value| value.assign(dim, &form)));
        for mut point in points {
            assert!(results.iter().all(|result| has_point(result, &point)));
            assert!(has_point(&guarded, &point) || !holds(&constraint, &point));
            point[dim.0 as usize] = evaluate(&form, &point);
            assert!(has_point(&assigned, &point));
        }
        assert!(!interrupt.watch(|| a.is_within(&a)) && a.is_within(&a));
    });
}

#[test]
fn interruption_cuts_a_long_operation_short() {
    let interrupt = Interrupt::default();
    interrupt.raise();
    for kind in RELATIONAL {
        let forms: Vec<_> = (0..36).map(var).collect();
        let a = value_of(kind, chain(&forms));
        let b = value_of(kind, (2..36).map(|dim| Constraint::le(var(dim), var(dim - 2).plus(dim))));
        let work = || {
            let start = work_done();
            a.meet(&b).widen(&b, &Thresholds::default());
            work_done() - start
        };
        assert!(4 * interrupt.watch(work) < work(), "{kind:?}");
    }
}

#[test]
fn a_stalled_widening_keeps_fixed_distances() {
    // Two dimensions take turns to grow, and each restores the bound of the other. Two more stay equal.
    let state = |turn: i64| {
        let close = chain(&[var(1).plus(-1), var(0), var(1).plus(1)]);
        let bounds = [Constraint::le(var(0), num(turn + turn % 2)), Constraint::le(var(1), num(turn + 1 - turn % 2))];
        let equal = [Constraint::eq(var(2), var(3)), Constraint::le(var(2), var(0))];
        value_of(DomainKind::Octagon, close.into_iter().chain(bounds).chain(equal))
    };
    let wide = (1..80).fold(state(0), |wide, turn| wide.widen(&state(turn), &Thresholds::default()));
    assert!(state(1000).is_within(&wide));
    assert_eq!(wide.bounds(&(var(2) - var(3))), Interval::point(0));
}
