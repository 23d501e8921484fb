//! Every operation against its effect on explicit sets of points.

use batman_domains::nonlinear;
use batman_domains::{Constraint, Dim, Domain, DomainKind, Int, Interval, Linear, Numeric, Relation, Thresholds};

use crate::support::*;

/// A value, and some of the points that it must hold.
#[derive(Clone)]
struct Tracked {
    value: Numeric,
    points: Vec<Point>,
}

type Nonlinear = (fn(&mut Numeric, Dim, &Linear, &Linear), fn(Int, Int) -> Option<Int>);

const NONLINEAR: [Nonlinear; 3] = [
    (nonlinear::product, |a, b| Some(a * b)),
    (nonlinear::quotient, |a, b| (b != Int::ZERO).then(|| a / b)),
    (nonlinear::remainder, |a, b| (b != Int::ZERO).then(|| a % b)),
];

impl Tracked {
    fn new(generator: &mut Generator) -> Self {
        let count = generator.rng.usize(1..7);
        let points = generator.points(count);
        Self { value: hull(generator.kind, &points), points }
    }

    fn write(&mut self, target: Dim, mut result: impl FnMut(&Point) -> Option<Int>) {
        self.points.retain_mut(|point| result(point).map(|value| point[target.0 as usize] = value).is_some());
    }

    fn step(&mut self, generator: &mut Generator) {
        let (dim, other_dim, form) = (generator.dim(), generator.dim(), generator.form());
        match generator.rng.u8(..12) {
            0..=2 => {
                let mut constraint = generator.constraint();
                // A constraint through one of the points leaves the set inhabited, and tests the boundary.
                let excess = evaluate(&constraint.form, &self.points[0]);
                constraint.form = constraint.form.plus(i32::from(constraint.relation == Relation::Ne) - excess);
                self.value.guard(&constraint);
                self.points.retain(|point| holds(&constraint, point));
            }
            3..=4 => {
                self.value.assign(dim, &form);
                self.write(dim, |point| Some(evaluate(&form, point)));
            }
            5 => {
                self.value.retain(|kept| kept != dim);
                self.write(dim, |_| Some(generator.int(9)));
            }
            6 => {
                self.value.rename(&[(dim, other_dim), (other_dim, dim)][..1 + usize::from(dim != other_dim)]);
                self.points.iter_mut().for_each(|point| point.swap(dim.0 as usize, other_dim.0 as usize));
            }
            7 if dim != other_dim => {
                self.value.rename(&[(other_dim, dim)]);
                self.write(dim, |point| Some(point[other_dim.0 as usize].clone()));
                self.write(other_dim, |_| Some(generator.int(9)));
            }
            8 => self.step_nonlinear(generator, dim, &form),
            9 => {
                let other = Self::new(generator);
                self.points.truncate(3);
                let wider = other.value.join(&hull(generator.kind, &self.points));
                self.value = if generator.rng.bool() { self.value.meet(&wider) } else { self.value.narrow(&wider) };
            }
            _ => {
                let other = Self::new(generator);
                self.value = match generator.rng.u8(..4) {
                    0 => self.value.widen(&other.value, &Thresholds::from_iter([generator.int(9)])),
                    1 => self.value.join_apart(&other.value),
                    _ => self.value.join(&other.value),
                };
                self.points.extend(other.points);
            }
        }
    }

    fn step_nonlinear(&mut self, generator: &mut Generator, target: Dim, a: &Linear) {
        let b = if generator.rng.u8(..4) == 0 { a.clone() } else { generator.form() };
        if a.terms().iter().chain(b.terms()).all(|(dim, _)| *dim != target) {
            let (abstractly, concretely) = NONLINEAR[generator.rng.usize(..3)];
            abstractly(&mut self.value, target, a, &b);
            self.write(target, |point| concretely(evaluate(a, point), evaluate(&b, point)));
        }
    }

    fn check(&self, generator: &mut Generator) {
        let Self { value, points } = self;
        for form in (0..6).map(|_| generator.form()) {
            assert!(extent(&form, points).is_within(&value.bounds(&form)), "{form:?} in {value:?} at {points:?}");
        }
        for point in points {
            assert!(has_point(value, point), "{value:?} misses {point:?}");
        }
    }
}

fn run_random_program(generator: &mut Generator) -> Tracked {
    run_from(Tracked::new(generator), generator)
}

fn run_from(mut state: Tracked, generator: &mut Generator) -> Tracked {
    for _ in 0..12 {
        if !state.points.is_empty() {
            state.step(generator);
            state.check(generator);
        }
    }
    state
}

#[test]
fn no_operation_loses_a_point() {
    for_seeds(&KINDS, 500, |generator| {
        generator.dims = generator.rng.u32(2..7);
        let Tracked { value, points } = run_random_program(generator);
        for constraint in value.constraints() {
            assert!(points.iter().all(|point| holds(&constraint, point)), "{constraint:?}");
        }
    });
}

#[test]
fn weakened_polyhedra_lose_no_point() {
    for_seeds(&[DomainKind::Polyhedra], 30, |generator| {
        generator.dims = 11;
        run_random_program(generator);
    });
}

#[test]
fn polyhedra_with_too_many_vertices_lose_no_point() {
    for_seeds(&[DomainKind::Polyhedra], 15, |generator| {
        generator.dims = 12;
        let points = generator.points(5);
        let mut value = Numeric::top(generator.kind);
        (0..generator.dims).for_each(|dim| value.restrict(Dim(dim), &extent(&var(dim), &points)));
        for _ in 0..generator.rng.u8(1..5) {
            let form = (0..generator.dims).fold(num(0), |sum, dim| sum + times(generator.rng.i64(-4..=4), dim));
            let most = extent(&form, &points).high().cloned().expect("there are points");
            value.guard(&Constraint::le(form, num(most)));
        }
        run_from(Tracked { value, points }, generator);
    });
}

#[test]
fn nonlinear_operations_hold_on_boxes() {
    for_seeds(&KINDS, 150, |generator| {
        generator.is_extreme = false;
        generator.dims = 2;
        let value = hull(generator.kind, &generator.points(3));
        let (a, b) = (generator.octagonal_form(), generator.form());
        for (abstractly, concretely) in NONLINEAR {
            let mut result = value.clone();
            abstractly(&mut result, Dim(2), &a, &b);
            for mut point in members(&value, 2) {
                let Some(outcome) = concretely(evaluate(&a, &point), evaluate(&b, &point)) else { continue };
                point.push(outcome);
                assert!(singleton(generator.kind, &point).is_within(&result), "{a:?}, {b:?}: {result:?} at {point:?}");
            }
        }
    });
}

fn members(value: &Numeric, dims: u32) -> Vec<Point> {
    grid(dims, 3).into_iter().filter(|point| singleton(value.kind(), point).is_within(value)).collect()
}

/// A value within the grid, with exactly its points.
fn bounded(generator: &mut Generator, form: fn(&mut Generator) -> Linear) -> Tracked {
    generator.is_extreme = false;
    let mut constraints: Vec<_> = (0..generator.dims).flat_map(|dim| chain(&[num(-3), var(dim), num(3)])).collect();
    for _ in 0..generator.rng.u8(1..6) {
        let relation = if generator.rng.u8(..8) == 0 { Relation::Eq } else { Relation::Le };
        constraints.push(Constraint { form: form(generator), relation });
    }
    generator.rng.shuffle(&mut constraints);
    let mut points = grid(generator.dims, 3);
    points.retain(|point| constraints.iter().all(|constraint| holds(constraint, point)));
    Tracked { value: value_of(generator.kind, constraints), points }
}

fn common(a: &Tracked, b: &Tracked) -> Vec<Point> {
    a.points.iter().filter(|point| b.points.contains(point)).cloned().collect()
}

#[test]
fn octagons_are_tight() {
    for_seeds(&[DomainKind::Octagon], 300, |generator| {
        generator.dims = generator.rng.u32(3..5);
        let forms = octagonal_forms(generator.dims);
        let assert_tight = |value: &Numeric, points: &[Point]| {
            assert_eq!(value.is_bottom(), points.is_empty());
            forms.iter().for_each(|form| assert_eq!(value.bounds(form), extent(form, points), "{form:?} in {value:?}"));
        };
        let [mut a, b] = [(); 2].map(|()| bounded(generator, Generator::octagonal_form));
        assert_tight(&a.value, &a.points);
        assert_tight(&a.value.meet(&b.value), &common(&a, &b));
        assert_tight(&a.value.join(&b.value), &[&a.points[..], &b.points].concat());
        assert_eq!(a.value.is_within(&b.value), common(&a, &b).len() == a.points.len());
        let (target, copy) = (generator.dim(), -Linear::dim(generator.dim()).plus(generator.int(3)));
        a.value.assign(target, &copy);
        a.write(target, |point| Some(evaluate(&copy, point)));
        assert_tight(&a.value, &a.points);
    });
}

#[test]
fn polyhedra_have_exactly_the_points_of_their_constraints() {
    for_seeds(&[DomainKind::Polyhedra], 150, |generator| {
        generator.dims = 3;
        let [a, b] = [(); 2].map(|()| bounded(generator, Generator::form));
        assert_eq!(members(&a.value, 3), a.points);
        assert_eq!(members(&a.value.meet(&b.value), 3), common(&a, &b));
        assert_eq!(members(&value_of(generator.kind, a.value.constraints()), 3), a.points);
    });
}

#[test]
fn polyhedra_are_exact_on_hulls_of_points() {
    for_seeds(&[DomainKind::Polyhedra], 300, |generator| {
        generator.is_extreme = false;
        let mut state = Tracked::new(generator);
        for _ in 0..3 {
            let (target, value) = (generator.dim(), generator.form());
            for form in (0..10).map(|_| generator.form()) {
                assert_eq!(state.value.bounds(&form), extent(&form, &state.points), "{form:?} in {:?}", state.value);
            }
            state.value.assign(target, &value);
            state.write(target, |point| Some(evaluate(&value, point)));
        }
        let kept = state.value.project(&[Dim(0), Dim(2)]);
        let form = times(2, 0) - times(3, 2);
        assert_eq!((kept.bounds(&form), kept.range(Dim(1))), (extent(&form, &state.points), Interval::top()));
    });
}
