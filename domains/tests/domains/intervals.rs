//! Interval arithmetic against every pair of members.

use batman_domains::{Int, Interval};

fn small_intervals() -> Vec<(Interval, Vec<i64>)> {
    let ends = [None, Some(-7), Some(-3), Some(-1), Some(0), Some(1), Some(2), Some(4), Some(5)];
    let intervals = ends.iter().flat_map(|low| ends.map(|high| Interval::new(low.map(Int::from), high.map(Int::from))));
    intervals.map(|it| (it.clone(), (-12..=12).filter(|value| it.contains(&(*value).into())).collect())).collect()
}

fn check(abstractly: fn(&Interval, &Interval) -> Interval, concretely: fn(i64, i64) -> Option<i64>, is_exact: bool) {
    let is_finite = |interval: &Interval| interval.low().is_some() && interval.high().is_some();
    for (a, xs) in small_intervals() {
        for (b, ys) in small_intervals() {
            let results = xs.iter().flat_map(|x| ys.iter().filter_map(|y| concretely(*x, *y)));
            let exact = results.fold(Interval::empty(), |hull, value| hull.join(&Interval::point(value)));
            let result = abstractly(&a, &b);
            assert!(exact.is_within(&result), "{a:?}, {b:?} gives {result:?}");
            if (is_exact && is_finite(&a) && is_finite(&b)) || xs.len() * ys.len() <= 1 {
                assert_eq!(result, exact, "{a:?}, {b:?}");
            }
        }
    }
}

#[test]
fn arithmetic_matches_the_members() {
    check(Interval::add, |x, y| Some(x + y), true);
    check(Interval::sub, |x, y| Some(x - y), true);
    check(Interval::mul, |x, y| Some(x * y), true);
    check(Interval::div, i64::checked_div, true);
    check(Interval::rem, i64::checked_rem, false);
    check(Interval::meet, |x, y| (x == y).then_some(x), true);
}

#[test]
fn a_remainder_is_exact_within_one_period() {
    assert_eq!(Interval::between(21, 24).rem(&Interval::point(-10)), Interval::between(1, 4));
    assert_eq!(Interval::between(-24, -21).rem(&Interval::point(10)), Interval::between(-4, -1));
    assert_eq!(Interval::between(-3, 4).rem(&Interval::point(10)), Interval::between(-3, 4));
    assert_eq!(Interval::top().rem(&Interval::between(0, 10)), Interval::between(-9, 9));
}
