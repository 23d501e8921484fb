//! Random values, and concrete points to judge them by.

use batman_domains::{Constraint, Dim, Domain, DomainKind, Int, Interval, Linear, Numeric, Relation};
use fastrand::Rng;

pub const KINDS: [DomainKind; 3] = [DomainKind::Interval, DomainKind::Octagon, DomainKind::Polyhedra];
pub const RELATIONAL: [DomainKind; 2] = [DomainKind::Octagon, DomainKind::Polyhedra];

/// The value of each dimension from zero.
pub type Point = Vec<Int>;

pub fn var(index: u32) -> Linear {
    Linear::dim(Dim(index))
}

pub fn num(value: impl Into<Int>) -> Linear {
    Linear::constant(value)
}

pub fn times(factor: i64, index: u32) -> Linear {
    var(index).scale(&factor.into())
}

pub fn value_of(kind: DomainKind, constraints: impl IntoIterator<Item = Constraint>) -> Numeric {
    let mut value = Numeric::top(kind);
    constraints.into_iter().for_each(|constraint| value.guard(&constraint));
    value
}

/// The constraints that put each form at or below the next.
pub fn chain(forms: &[Linear]) -> Vec<Constraint> {
    forms.windows(2).map(|pair| Constraint::le(pair[0].clone(), pair[1].clone())).collect()
}

pub fn singleton<T: Into<Int> + Clone>(kind: DomainKind, point: &[T]) -> Numeric {
    value_of(kind, point.iter().zip(0..).map(|(value, index)| Constraint::eq(var(index), num(value.clone()))))
}

pub fn hull(kind: DomainKind, points: &[Point]) -> Numeric {
    points.iter().fold(Numeric::bottom(kind), |hull, point| hull.join(&singleton(kind, point)))
}

pub fn evaluate(form: &Linear, point: &Point) -> Int {
    form.terms().iter().map(|(dim, weight)| weight * &point[dim.0 as usize]).sum::<Int>() + form.offset()
}

pub fn extent(form: &Linear, points: &[Point]) -> Interval {
    points.iter().fold(Interval::empty(), |range, point| range.join(&Interval::point(evaluate(form, point))))
}

pub fn holds(constraint: &Constraint, point: &Point) -> bool {
    let value = evaluate(&constraint.form, point);
    match constraint.relation {
        Relation::Le => value <= Int::ZERO,
        Relation::Eq => value == Int::ZERO,
        Relation::Ne => value != Int::ZERO,
    }
}

/// Inclusion gives up on relations among numbers beyond 120 bits, so the constraints have the last word.
pub fn has_point(value: &Numeric, point: &Point) -> bool {
    singleton(value.kind(), point).is_within(value) || value.constraints().iter().all(|it| holds(it, point))
}

pub fn is_equal(a: &Numeric, b: &Numeric) -> bool {
    a.is_within(b) && b.is_within(a)
}

/// Every point with `dims` coordinates from `-radius` to `radius`.
pub fn grid(dims: u32, radius: i64) -> Vec<Point> {
    let side = 2 * radius + 1;
    (0..side.pow(dims))
        .map(|code| (0..dims).map(|dim| (code / side.pow(dim) % side - radius).into()).collect())
        .collect()
}

/// Each dimension, and the sum and the difference of each pair.
pub fn octagonal_forms(dims: u32) -> Vec<Linear> {
    let pairs = (0..dims).flat_map(|x| (0..x).flat_map(move |y| [var(x) + var(y), var(x) - var(y)]));
    (0..dims).map(var).chain(pairs).collect()
}

pub struct Generator {
    pub rng: Rng,
    pub kind: DomainKind,
    pub dims: u32,
    /// Whether some numbers lie near the limits of machine integers.
    pub is_extreme: bool,
}

/// Runs a test on `count` seeds for each kind. `BATMAN_TEST_SCALE` multiplies the count.
pub fn for_seeds(kinds: &[DomainKind], count: u64, test: impl Fn(&mut Generator)) {
    let scale = std::env::var("BATMAN_TEST_SCALE").map_or(1, |scale| scale.parse().expect("a whole number"));
    for &kind in kinds {
        for seed in 0..count * scale {
            let mut generator = Generator { rng: Rng::with_seed(seed), kind, dims: 4, is_extreme: seed % 3 == 2 };
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| test(&mut generator)));
            assert!(outcome.is_ok(), "{kind:?} fails on seed {seed}");
        }
    }
}

impl Generator {
    pub fn int(&mut self, radius: i64) -> Int {
        let small = Int::from(self.rng.i64(-radius..=radius));
        if !self.is_extreme || self.rng.u8(..4) > 0 {
            return small;
        }
        let power = Int::ONE << [31, 59, 60, 61, 62, 63, 63, 64, 120, 127][self.rng.usize(..10)];
        if self.rng.bool() { small + power } else { small - power }
    }

    pub fn dim(&mut self) -> Dim {
        Dim(self.rng.u32(..self.dims))
    }

    pub fn points(&mut self, count: usize) -> Vec<Point> {
        (0..count).map(|_| (0..self.dims).map(|_| self.int(3)).collect()).collect()
    }

    fn literal(&mut self) -> Linear {
        if self.rng.bool() { Linear::dim(self.dim()) } else { -Linear::dim(self.dim()) }
    }

    pub fn octagonal_form(&mut self) -> Linear {
        let form = if self.rng.u8(..4) == 0 { self.literal() } else { self.literal() + self.literal() };
        form.plus(self.int(3))
    }

    pub fn form(&mut self) -> Linear {
        if self.rng.bool() {
            return self.octagonal_form();
        }
        (0..self.rng.u32(..=self.dims.min(6))).fold(num(self.int(4)), |sum, _| sum + self.literal().scale(&self.int(2)))
    }

    pub fn constraint(&mut self) -> Constraint {
        let relation = [Relation::Eq, Relation::Ne].get(self.rng.usize(..8)).copied().unwrap_or(Relation::Le);
        Constraint { form: self.form(), relation }
    }

    /// A value that may be bounded or not, and is seldom bottom.
    pub fn value(&mut self) -> Numeric {
        let count = self.rng.usize(..4);
        let mut value = if count == 0 { Numeric::top(self.kind) } else { hull(self.kind, &self.points(count)) };
        for _ in 0..self.rng.u32(..2 * self.dims) {
            let mut next = value.clone();
            match self.rng.u8(..6) {
                0 => next.forget(&[self.dim()]),
                1 => next.assign(self.dim(), &self.form()),
                _ => next.guard(&self.constraint()),
            }
            if !next.is_bottom() || self.rng.u8(..30) == 0 {
                value = next;
            }
        }
        value
    }
}
