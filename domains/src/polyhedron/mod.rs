//! Convex polyhedra (Cousot and Halbwachs, POPL 1978), with exact arithmetic and a bounded size.
//!
//! The polyhedron itself is rational. Integrality enters when constraints are tightened and bounds are rounded.

mod cone;
mod description;
mod row;
mod widening;

use std::sync::Arc;

use self::cone::{Excess, System};
use self::description::{Description, SIGNS, bound_row};
use self::row::Row;
use crate::effort::{charge, note_weakening};
use crate::integer::{gcd, magnitude, tighter};
use crate::partition::Partition;
use crate::range::{INFINITY, Range};
use crate::shape::{Failure, Outcome, Part, Region, Shape, upper_by_ranges};
use crate::{Constraint, Dim, Int, Linear, Relation, Thresholds};

/// Each cut by a rounded bound can make other bounds fractional, so the rounds are limited.
const ROUNDING_ROUNDS: usize = 3;
/// A hull keeps no new inequality with a larger coefficient. Such facets only connect far corners.
const MAX_HULL_COEFFICIENT: u32 = 1 << 16;
/// A hull keeps at most this many of its facets, the simplest ones.
const MAX_HULL_FACETS: usize = 48;

#[derive(Clone)]
pub(crate) struct Polyhedron(Arc<Description>);

impl PartialEq for Polyhedron {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.constraints == other.0.constraints && self.0.width == other.0.width
    }
}

impl From<Description> for Polyhedron {
    fn from(description: Description) -> Self {
        Self(Arc::new(description))
    }
}

fn row_of(form: &Linear, width: usize) -> Row {
    let terms = form.terms().iter().map(|(dim, weight)| (dim.place() + 1, weight.clone()));
    Row::sparse(width, terms.chain([(0, form.offset().clone())]))
}

/// The form that is at most zero where a constraint row holds.
fn form_of(row: &Row) -> Linear {
    Linear::from_terms(row.support().map(|place| (Dim::at(place), -row.get(place + 1))), -row.get(0))
}

/// The sum of the magnitudes of a constraint's coefficients.
fn norm(row: &Row) -> Int {
    match row.words() {
        Some(words) => words[1..].iter().map(|word| u128::from(word.unsigned_abs())).sum::<u128>().into(),
        None => row.values().skip(1).map(|value| magnitude(&value)).sum(),
    }
}

/// The rows of a whole part, in the numbering that sees it.
fn embedded(system: &System, part: &Part<Polyhedron>, width: usize) -> System {
    system.map(|row| row.moved(width, part.places.iter().map(|(own, place)| (own + 1, place + 1)).chain([(0, 0)])))
}

/// Whether a constraint follows, with no rounding, from the ranges alone or from one part alone.
fn holds_plainly(row: &Row, ranges: &[Range], parts: &[Part<Polyhedron>]) -> bool {
    let Some([constant, weights @ ..]) = row.words() else { return false };
    charge(2 + weights.len() / 2);
    let least =
        weights.iter().zip(ranges).filter(|(weight, _)| **weight != 0).try_fold(*constant, |sum, (weight, range)| {
            let Range::Words(uppers) = range else { return None };
            let upper = Some(uppers[usize::from(*weight > 0)]).filter(|upper| *upper != INFINITY)?;
            sum.checked_sub(upper.checked_mul(weight.abs())?)
        });
    let follows_from = |part: &Part<Polyhedron>| {
        let columns = part.places.iter().map(|(own, place)| (place + 1, own + 1)).chain([(0, 0)]);
        let named = part.places.iter().filter(|(_, place)| weights[*place] != 0).count();
        named == row.support().count() && part.shape.0.generators.satisfies(&row.moved(part.shape.0.width, columns))
    };
    least.is_some_and(|least| least >= 0) || parts.iter().any(follows_from)
}

impl Polyhedron {
    fn constrain(&mut self, constraints: &System, excess: Excess) -> Outcome {
        *self = self.0.with_constraints(constraints, excess)?.into();
        Ok(())
    }

    /// Narrows the ranges to the polyhedron, and returns the bounds that would narrow it to them.
    fn exchange_bounds(&self, ranges: &mut [Range]) -> Outcome<Vec<Row>> {
        let mut cuts = Vec::new();
        for (column, range) in (1..).zip(ranges).filter(|(column, range)| !self.0.spans(*column, range)) {
            for sign in &SIGNS {
                let extent = self.0.extent(column, sign);
                if let Some(extent) = &extent {
                    range.confine(&Range::solving(sign, extent.floor()))?;
                }
                let bound = range.upper_times(sign).filter(|bound| extent.is_none_or(|extent| extent.ceil() > *bound));
                cuts.extend(bound.map(|bound| bound_row(self.0.width, column, sign, bound)));
            }
        }
        Ok(cuts)
    }

    fn has_unsolvable_equality(&self) -> bool {
        let has_unit = |row: &Row| row.words().is_some_and(|words| words[1..].iter().any(|word| word.abs() == 1));
        let divides = |row: &Row| gcd(&row.values().skip(1).collect::<Vec<_>>()) > Int::ONE;
        self.0.constraints.lines.iter().any(|row| !has_unit(row) && divides(row))
    }
}

impl Shape for Polyhedron {
    const MAX_PLACES: usize = 40;
    const MAX_JOINED_GROUPS: usize = 16;
    const MAX_JOINED_WEIGHT: usize = 48;
    const RELATES_ONLY_BY_RANGES: bool = false;
    const OVERWRITES: bool = false;

    fn weight(&self) -> usize {
        self.0.vertex_count()
    }

    fn assemble(ranges: &[Range], parts: &[Part<Self>]) -> Outcome<Self> {
        let width = ranges.len() + 1;
        let mut product = Description::empty_product(width);
        for (place, range) in ranges.iter().enumerate() {
            if !parts.iter().flat_map(|part| &part.places).any(|(_, covered)| *covered == place) {
                product.multiply_by_range(place + 1, range)?;
            }
        }
        for part in parts {
            let Description { constraints, generators, .. } = &*part.shape.0;
            product.multiply(embedded(constraints, part, width), embedded(generators, part, width))?;
        }
        product.restore_positivity();
        Ok(product.into())
    }

    fn contains(&self, ranges: &[Range], parts: &[Part<Self>]) -> bool {
        let upper = |row: Row| {
            let mut rest = form_of(&row);
            charge(10 + 10 * rest.terms().len());
            let mut sum = Int::ZERO;
            for part in parts {
                let seen = |own: usize| part.places.iter().find(|pair| pair.0 == own).map_or(0, |pair| pair.1);
                let own = |dim: Dim| part.places.iter().find(|pair| pair.1 == dim.place()).map(|pair| Dim::at(pair.0));
                sum += part.shape.upper(&rest.renamed(own), |own| &ranges[seen(own)])? - rest.offset();
                rest = rest.renamed(|dim| own(dim).is_none().then_some(dim));
            }
            Some(sum + upper_by_ranges(&rest, |place| &ranges[place])?)
        };
        let holds = |row: Row| holds_plainly(&row, ranges, parts) || upper(row).is_some_and(|most| most <= Int::ZERO);
        self.0.constraints.one_way_rows().all(holds)
    }

    fn reduce(region: &mut Region<Self>) -> Outcome {
        let mut rays = region.shape.exchange_bounds(&mut region.ranges)?;
        for _ in 0..ROUNDING_ROUNDS {
            if rays.is_empty() {
                break;
            }
            // A bound that does not fit in the polyhedron stays in the ranges alone.
            let cuts = System { lines: Vec::new(), rays };
            if region.shape.constrain(&cuts, Excess::Skip) == Err(Failure::Empty) {
                return Err(Failure::Empty);
            }
            rays = region.shape.exchange_bounds(&mut region.ranges)?;
            rays.retain(|ray| !cuts.rays.contains(ray));
        }
        if region.shape.has_unsolvable_equality() { Err(Failure::Empty) } else { Ok(()) }
    }

    fn guard(region: &mut Region<Self>, constraint: &Constraint) -> Outcome {
        let mut added = System::default();
        let rows = if constraint.relation == Relation::Eq { &mut added.lines } else { &mut added.rays };
        rows.push(row_of(&constraint.form, region.shape.0.width).negated().primitive());
        region.shape.constrain(&added, Excess::Fail)
    }

    fn assign(region: &mut Region<Self>, target: usize, value: &Linear) -> Outcome {
        if value.coefficient(Dim::at(target)).is_none() {
            return Self::guard(region, &Constraint::eq(Linear::dim(Dim::at(target)), value.clone()));
        }
        region.shape = region.shape.0.substituted(target + 1, &row_of(value, region.shape.0.width))?.into();
        Ok(())
    }

    fn meet(&mut self, part: &Part<Self>) -> Outcome {
        self.constrain(&embedded(&part.shape.0.constraints, part, self.0.width), Excess::Fail)
    }

    fn join(a: &Region<Self>, b: &Region<Self>) -> Outcome<Self> {
        let (a, b) = (&*a.shape.0, &*b.shape.0);
        let (large, small) = if a.generators.rays.len() >= b.generators.rays.len() { (a, b) } else { (b, a) };
        let hull = large.with_generators(&small.generators)?;
        let is_old = |row: &Row| a.constraints.rays.contains(row) || b.constraints.rays.contains(row);
        let is_steep = |row: &Row| {
            let limit = Int::from(MAX_HULL_COEFFICIENT);
            norm(row) > limit && row.values().skip(1).any(|value| magnitude(&value) > limit)
        };
        let facets = &hull.constraints.rays;
        let mut rays: Vec<Row> = facets.iter().filter(|row| !is_steep(row) || is_old(row)).cloned().collect();
        if rays.len() == facets.len() && rays.len() <= MAX_HULL_FACETS {
            return Ok(hull.into());
        }
        note_weakening();
        rays.sort_by_cached_key(norm);
        rays.truncate(MAX_HULL_FACETS);
        // The dropped facets may have been all that implied a bound.
        let columns = (1..hull.width).flat_map(|column| SIGNS.map(|sign| (column, sign)));
        let bounds =
            columns.filter_map(|(c, sign)| Some(bound_row(hull.width, c, &sign, hull.extent(c, &sign)?.ceil())));
        rays.extend(bounds);
        Ok(Description::weakly_from(hull.width, &System { lines: hull.constraints.lines, rays }).into())
    }

    fn widen(old: &Region<Self>, new: &Region<Self>, ranges: Vec<Range>, thresholds: &Thresholds) -> Region<Self> {
        let shape = Self::from(widening::widen(&old.shape.0, &new.shape.0, &ranges, thresholds));
        let mut narrowed = ranges.clone();
        let ranges = if shape.exchange_bounds(&mut narrowed).is_ok() { narrowed } else { ranges };
        Region { shape, ranges }
    }

    fn project(&self, kept: &[usize]) -> Self {
        let width = self.0.width;
        let lines = (1..width).filter(|column| !kept.contains(&(column - 1))).map(|c| Row::unit(width, c)).collect();
        let cylinder = self.0.with_generators(&System { lines, rays: Vec::new() }).unwrap_or_else(|_| {
            note_weakening();
            let mut untouched = self.0.constraints.clone();
            for rows in [&mut untouched.lines, &mut untouched.rays] {
                rows.retain(|row| row.support().all(|place| kept.contains(&place)));
            }
            Description::weakly_from(width, &untouched)
        });
        cylinder.factor(kept).into()
    }

    fn link(region: &Region<Self>, partition: &mut Partition) {
        for row in region.shape.0.constraints.rows() {
            charge(2);
            let mut places = row.support();
            if let Some(first) = places.next() {
                places.for_each(|place| partition.unite(first, place));
            }
        }
    }

    fn factor(&self, kept: &[usize]) -> Self {
        self.0.factor(kept).into()
    }

    fn simplified(&self) -> Option<Self> {
        let mut simple = self.0.constraints.clone();
        simple.rays.retain(|row| norm(row) <= Int::from(2));
        (simple.rays.len() < self.0.constraints.rays.len())
            .then(|| Description::weakly_from(self.0.width, &simple).into())
    }

    fn upper<'a>(&self, form: &Linear, range: impl Fn(usize) -> &'a Range) -> Option<Int> {
        let by_ranges = upper_by_ranges(form, range);
        if form.terms().len() < 2 {
            return by_ranges;
        }
        // With coprime coefficients the maximum can be rounded further.
        let direction = row_of(&form.clone().plus(-form.offset()), self.0.width).primitive();
        tighter(by_ranges, self.0.maximum(&direction).map(|most| most.floor() * form.content() + form.offset()))
    }

    fn constraints(region: &Region<Self>) -> Vec<Constraint> {
        let System { lines, rays } = &region.shape.0.constraints;
        let equalities = lines.iter().map(|row| Constraint { form: form_of(row), relation: Relation::Eq });
        let all = equalities.chain(rays.iter().map(|row| Constraint::at_most_zero(form_of(row))));
        all.filter(|constraint| constraint.form.terms().len() > 1).collect()
    }
}
