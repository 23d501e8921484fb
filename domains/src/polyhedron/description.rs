//! A nonempty rational polyhedron in double description, and its exact operations.

use super::cone::{Excess, MAX_RAYS, System, refine};
use super::row::{Row, word_dot};
use crate::Int;
use crate::effort::{charge, interrupted};
use crate::integer::{ceil_div, floor_div};
use crate::range::{INFINITY, Range};
use crate::shape::{Failure, Outcome};

/// Both systems are minimal.
#[derive(Clone, PartialEq)]
pub(super) struct Description {
    /// One more than the number of places.
    pub width: usize,
    /// Each row's product with `(1, x)` is zero, or at least zero. They include `1 >= 0` where it is a facet.
    pub constraints: System,
    pub generators: System,
    /// Whether bounds that would multiply the generators may have been left to the ranges alone.
    pub lacks_bounds: bool,
}

/// A column, and 1 or -1.
pub(super) type Literal = (usize, i64);

/// A rational number with a positive denominator.
pub(super) struct Fraction(Int, Int);

impl From<(i64, i64)> for Fraction {
    fn from((numerator, denominator): (i64, i64)) -> Self {
        Self(numerator.into(), denominator.into())
    }
}

impl Fraction {
    pub fn floor(&self) -> Int {
        floor_div(self.0.clone(), &self.1)
    }

    pub fn ceil(&self) -> Int {
        ceil_div(self.0.clone(), &self.1)
    }

    fn exceeds(&self, other: &Self) -> bool {
        if self.1 == other.1 { self.0 > other.0 } else { &self.0 * &other.1 > &other.0 * &self.1 }
    }
}

fn is_vertex(generator: &Row) -> bool {
    generator.sign(0) > 0
}

/// The constraint `sign * x <= bound` on the dimension in `column`.
pub(super) fn bound_row(width: usize, column: usize, sign: &Int, bound: Int) -> Row {
    Row::sparse(width, [(0, bound), (column, -sign)])
}

pub(super) const SIGNS: [Int; 2] = [Int::ONE, Int::NEG_ONE];

impl Description {
    pub fn universe(width: usize) -> Self {
        let origin = vec![Row::unit(width, 0)];
        let lines = (1..width).map(|column| Row::unit(width, column)).collect();
        Self {
            width,
            constraints: System { lines: Vec::new(), rays: origin.clone() },
            generators: System { lines, rays: origin },
            lacks_bounds: false,
        }
    }

    /// The one point that is zero everywhere, as the start of a product. It has no constraint yet.
    pub fn empty_product(width: usize) -> Self {
        let generators = System { lines: Vec::new(), rays: vec![Row::unit(width, 0)] };
        Self { width, constraints: System::default(), generators, lacks_bounds: false }
    }

    /// Multiplies by a factor on other columns. [`Self::restore_positivity`] completes the product.
    pub fn multiply(&mut self, constraints: System, generators: System) -> Outcome {
        let (vertices, rays): (Vec<Row>, Vec<Row>) = generators.rays.into_iter().partition(is_vertex);
        let own_vertices = self.vertex_count();
        let count = own_vertices * vertices.len() + self.generators.rays.len() - own_vertices + rays.len();
        if count > MAX_RAYS || self.constraints.rays.len() + constraints.rays.len() >= MAX_RAYS || interrupted() {
            return Err(Failure::TooBig);
        }
        let is_origin = |vertex: &Row| vertex.support().next().is_none();
        if !matches!(&vertices[..], [vertex] if is_origin(vertex)) {
            self.shift_vertices(&vertices, count);
        }
        self.generators.extend(System { lines: generators.lines, rays });
        self.constraints.extend(constraints);
        Ok(())
    }

    /// Replaces each vertex by its sums with `vertices`, which leaves at most `count` rays.
    fn shift_vertices(&mut self, vertices: &[Row], count: usize) {
        let shifts: Vec<_> =
            vertices.iter().map(|it| (it.get(0), it.moved(self.width, (1..self.width).map(|c| (c, c))))).collect();
        let mut product = Vec::with_capacity(count);
        for own in self.generators.rays.drain(..) {
            if is_vertex(&own) {
                product.extend(shifts.iter().map(|(denominator, shift)| own.combine(denominator, shift, &own.get(0))));
            } else {
                product.push(own);
            }
        }
        self.generators.rays = product;
    }

    /// Multiplies by a range in one column.
    pub fn multiply_by_range(&mut self, column: usize, range: &Range) -> Outcome {
        charge(20);
        let width = self.width;
        let vertex = |value: &Int| Row::sparse(width, [(0, Int::ONE), (column, value.clone())]);
        let bound = |sign: &Int| Some(bound_row(width, column, sign, range.upper_times(sign)?));
        let (mut constraints, mut generators) = (System::default(), System::default());
        if let Some(value) = range.as_point() {
            constraints.lines.extend(bound(&Int::ONE));
            generators.rays.push(vertex(&value));
        } else if range.is_top() {
            generators = System { lines: vec![Row::unit(width, column)], rays: vec![Row::unit(width, 0)] };
        } else {
            constraints.rays.extend(SIGNS.iter().filter_map(bound));
            let ends = range.interval();
            for (end, sign) in [ends.high(), ends.low()].into_iter().zip(SIGNS) {
                generators.rays.push(end.map_or_else(|| Row::sparse(width, [(column, sign)]), vertex));
            }
        }
        self.multiply(constraints, generators)
    }

    /// Keeps `1 >= 0` among the constraints exactly if no other is saturated by every unbounded direction.
    pub fn restore_positivity(&mut self) {
        self.constraints.rays.retain(|row| row.support().next().is_some());
        let directions = || self.generators.rays.iter().filter(|ray| !is_vertex(ray));
        if !self.constraints.rays.iter().any(|row| directions().all(|ray| ray.dot_sign(row) == 0)) {
            self.constraints.rays.push(Row::unit(self.width, 0));
        }
    }

    pub fn vertex_count(&self) -> usize {
        self.generators.rays.iter().filter(|ray| is_vertex(ray)).count()
    }

    pub fn with_constraints(&self, added: &System, excess: Excess) -> Outcome<Self> {
        let (constraints, generators) = refine(&self.constraints, &self.generators, added, excess)?;
        let result = Self { constraints, generators, ..*self };
        if result.vertex_count() == 0 { Err(Failure::Empty) } else { result.within_limits() }
    }

    pub fn with_generators(&self, added: &System) -> Outcome<Self> {
        let (generators, constraints) = refine(&self.generators, &self.constraints, added, Excess::Fail)?;
        let mut result = Self { constraints, generators, ..*self };
        result.constraints.normalise();
        result.within_limits()
    }

    pub fn within_limits(self) -> Outcome<Self> {
        let fits = |system: &System| system.rays.len() <= MAX_RAYS && !system.rows().any(Row::is_huge);
        if fits(&self.constraints) && fits(&self.generators) { Ok(self) } else { Err(Failure::TooBig) }
    }

    /// Its replacement by as many of some satisfiable constraints as fit, earlier ones first.
    pub fn rebuilt_from(&self, constraints: &System) -> Self {
        let universe = Self { lacks_bounds: self.lacks_bounds, ..Self::universe(self.width) };
        universe.with_constraints(constraints, Excess::Skip).unwrap_or(universe)
    }

    /// The greatest value of a linear function of the generators, or `None` if it is unbounded.
    fn maximum_by(&self, sign: impl Fn(&Row) -> i64, value: impl Fn(&Row) -> Int) -> Option<Fraction> {
        let System { lines, rays } = &self.generators;
        charge(2 + lines.len() + 2 * rays.len());
        if lines.iter().any(|line| sign(line) != 0) || rays.iter().any(|ray| !is_vertex(ray) && sign(ray) > 0) {
            return None;
        }
        let values = rays.iter().filter(|ray| is_vertex(ray)).map(|vertex| Fraction(value(vertex), vertex.get(0)));
        values.reduce(|best, next| if next.exceeds(&best) { next } else { best })
    }

    /// [`Self::maximum_by`] as a numerator and a denominator, unless some number does not fit a word.
    fn maximum_in_words(&self, value: impl Fn(&[i64]) -> Option<i64>) -> Option<Option<(i64, i64)>> {
        let System { lines, rays } = &self.generators;
        charge(1 + (lines.len() + rays.len()) / 2);
        for line in lines {
            if value(line.words()?)? != 0 {
                return Some(None);
            }
        }
        let mut best: Option<(i64, i64)> = None;
        for ray in rays {
            let words = ray.words()?;
            let (own, scale) = (value(words)?, words[0]);
            if scale == 0 && own > 0 {
                return Some(None);
            }
            let exceeds =
                |(most, by): (i64, i64)| i128::from(own) * i128::from(by) > i128::from(most) * i128::from(scale);
            if scale > 0 && best.is_none_or(exceeds) {
                best = Some((own, scale));
            }
        }
        Some(best)
    }

    /// The greatest product of `objective` with `(1, x)`.
    pub fn maximum(&self, objective: &Row) -> Option<Fraction> {
        match objective.words().and_then(|objective| self.maximum_in_words(|words| word_dot(words, objective))) {
            Some(most) => most.map(Fraction::from),
            None => self.maximum_by(|row| row.dot_sign(objective), |row| row.dot(objective)),
        }
    }

    /// The greatest value of `sign`, 1 or -1, times the dimension in `column`.
    pub fn extent(&self, column: usize, sign: &Int) -> Option<Fraction> {
        let unit = if sign.is_one() { 1 } else { -1 };
        match self.maximum_in_words(|words| Some(unit * words[column])) {
            Some(most) => most.map(Fraction::from),
            None => self.maximum_by(|row| unit * row.sign(column), |row| row.get(column) * sign),
        }
    }

    /// The greatest sum of two literals.
    pub fn maximum_of_pair(&self, [x, y]: [Literal; 2]) -> Option<Fraction> {
        match self.maximum_in_words(|words| (x.1 * words[x.0]).checked_add(y.1 * words[y.0])) {
            Some(most) => most.map(Fraction::from),
            None => self.maximum(&Row::sparse(self.width, [x, y].map(|(column, sign)| (column, sign.into())))),
        }
    }

    /// Whether it is plain that the dimension in `column` spans exactly `range`.
    pub fn spans(&self, column: usize, range: &Range) -> bool {
        let Range::Words(uppers) = range else { return false };
        [1, -1].into_iter().zip(*uppers).all(|(unit, upper)| {
            let reaches = |most: Option<(i64, i64)>| most == (upper != INFINITY).then_some((upper, 1));
            self.maximum_in_words(|words| Some(unit * words[column])).is_some_and(reaches)
        })
    }

    /// The image under `x[column] := value · (1, x)`, where `value` is not zero in `column`.
    pub fn substituted(&self, column: usize, value: &Row) -> Outcome<Self> {
        let unit = Row::unit(self.width, column);
        let mut generators =
            self.generators.map(|row| row.combine(&Int::ONE, &unit, &(row.dot(value) - row.get(column))));
        // The old dimension is eliminated by the equality `value - new == 0`; `new` then takes its column.
        let slope = value.get(column);
        let rest = (0..self.width).map(|c| (c, if c == column { Int::NEG_ONE } else { value.get(c) }));
        let equality = Row::sparse(self.width, rest);
        let mut constraints = self.constraints.map(|row| {
            let others = row.moved(self.width, (0..self.width).filter(|c| *c != column).map(|c| (c, c)));
            others.cancel(row.get(column), &equality, &slope)
        });
        generators.normalise();
        constraints.normalise();
        Self { constraints, generators, ..*self }.within_limits()
    }

    /// The polyhedron on the `kept` places, which no constraint ties to any other.
    pub fn factor(&self, kept: &[usize]) -> Self {
        let width = kept.len() + 1;
        let columns = || std::iter::once((0, 0)).chain(kept.iter().map(|place| place + 1).zip(1..));
        let mut constraints = self.constraints.map(|row| row.moved(width, columns()));
        constraints.lines.retain(|row| row.support().next().is_some());
        let mut generators = self.generators.map(|row| row.moved(width, columns()).primitive());
        generators.normalise();
        let mut factor = Self { width, constraints, generators, ..*self };
        factor.restore_positivity();
        factor
    }
}
