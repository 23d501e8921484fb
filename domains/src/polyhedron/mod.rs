//! Convex polyhedra, after Cousot and Halbwachs, "Automatic Discovery of Linear Restraints Among Variables of a
//! Program" (1978), with exact arithmetic. Unlike there, the size of a polyhedron is bounded.
//!
//! The polyhedron itself is rational. Integrality enters when constraints are tightened and bounds are rounded.

mod cone;
mod description;
mod far_bounds;
mod linear_program;
mod octagonal;
mod reduction;
mod row;
mod widening;

use std::sync::Arc;

use self::cone::{Excess, System};
use self::description::Description;
pub(crate) use self::octagonal::is_octagonal;
use self::row::Row;
use crate::effort::{charge, note_weakening};
use crate::integer::{magnitude, tighter};
use crate::partition::Partition;
use crate::range::{INFINITY, Range, TOP};
use crate::shape::{Failure, Outcome, Part, Region, Shape, upper_by_ranges};
use crate::{Constraint, Dim, Int, Linear, Relation, Thresholds};

/// Beyond this many inequalities, giving up the bounds alone would not leave few generators.
pub(crate) const MAX_RELATIONS_WITHOUT_BOUNDS: usize = 16;
/// A hull keeps no new inequality with a larger coefficient. Such facets only connect far corners.
const MAX_HULL_COEFFICIENT: u32 = 1 << 16;
/// A hull keeps at most this many of the facets that relate dimensions, the simplest ones.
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

fn is_relation(constraint: &Row) -> bool {
    constraint.support().nth(1).is_some()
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
                product.multiply_by_range(place + 1, &far_bounds::near(range))?;
            }
        }
        for part in parts {
            let Description { constraints, generators, lacks_bounds, .. } = &*part.shape.0;
            product.lacks_bounds |= lacks_bounds;
            product.multiply(embedded(constraints, part, width), embedded(generators, part, width))?;
        }
        product.restore_positivity();
        Ok(product.into())
    }

    fn assemble_relations(places: usize, parts: &[Part<Self>]) -> Outcome<Self> {
        let mut relations = System::default();
        parts.iter().for_each(|part| relations.extend(embedded(&part.shape.0.constraints, part, places + 1)));
        relations.rays.retain(is_relation);
        if relations.rays.len() > MAX_RELATIONS_WITHOUT_BOUNDS {
            return Err(Failure::TooBig);
        }
        let universe = Description { lacks_bounds: true, ..Description::universe(places + 1) };
        Ok(universe.with_constraints(&relations, Excess::Fail)?.into())
    }

    fn contains(&self, ranges: &[Range], parts: &[Part<Self>]) -> bool {
        let upper = |row: Row| {
            let mut rest = form_of(&row);
            charge(10 + 10 * rest.terms().len());
            let mut sum = Int::ZERO;
            for part in parts {
                let seen =
                    |own: usize| part.places.iter().find(|pair| pair.0 == own).map_or(&TOP, |pair| &ranges[pair.1]);
                let own = |dim: Dim| part.places.iter().find(|pair| pair.1 == dim.place()).map(|pair| Dim::at(pair.0));
                sum += part.shape.upper(&rest.renamed(own), seen)? - rest.offset();
                rest = rest.renamed(|dim| own(dim).is_none().then_some(dim));
            }
            Some(sum + upper_by_ranges(&rest, |place| &ranges[place])?)
        };
        let holds = |row: Row| holds_plainly(&row, ranges, parts) || upper(row).is_some_and(|most| most <= Int::ZERO);
        self.0.constraints.one_way_rows().all(holds)
    }

    fn reduce(region: &mut Region<Self>) -> Outcome {
        region.shape.reduce_with(&mut region.ranges)
    }

    fn guard(region: &mut Region<Self>, constraint: &Constraint) -> Outcome {
        let mut added = System::default();
        let rows = if constraint.relation == Relation::Eq { &mut added.lines } else { &mut added.rays };
        rows.push(row_of(&constraint.form, region.shape.0.width).negated().primitive());
        region.shape.constrain(&added, Excess::Fail)
    }

    fn assign(region: &mut Region<Self>, target: usize, value: &Linear, range: Range) -> Outcome {
        if value.coefficient(Dim::at(target)).is_none() {
            Self::guard(region, &Constraint::eq(Linear::dim(Dim::at(target)), value.clone()))?;
        } else {
            region.shape = region.shape.0.substituted(target + 1, &row_of(value, region.shape.0.width))?.into();
        }
        region.ranges[target] = range;
        Self::reduce(region)
    }

    fn meet(&mut self, part: &Part<Self>) -> Outcome {
        self.constrain(&embedded(&part.shape.0.constraints, part, self.0.width), Excess::Fail)
    }

    fn join(a: &Region<Self>, b: &Region<Self>) -> Outcome<Self> {
        let (a, b) = (&*a.shape.0, &*b.shape.0);
        let (large, small) = if a.generators.rays.len() >= b.generators.rays.len() { (a, b) } else { (b, a) };
        let mut hull = large.with_generators(&small.generators)?;
        hull.lacks_bounds |= small.lacks_bounds;
        let is_old = |row: &Row| a.constraints.rays.contains(row) || b.constraints.rays.contains(row);
        let is_steep = |row: &Row| {
            let limit = Int::from(MAX_HULL_COEFFICIENT);
            norm(row) > limit && row.values().skip(1).any(|value| magnitude(&value) > limit)
        };
        let relations = || hull.constraints.rays.iter().filter(|row| is_relation(row));
        if relations().count() <= MAX_HULL_FACETS && relations().all(|row| !is_steep(row) || is_old(row)) {
            return Ok(hull.into());
        }
        note_weakening();
        let mut rays: Vec<Row> = relations().filter(|row| !is_steep(row) || is_old(row)).cloned().collect();
        rays.sort_by_cached_key(norm);
        rays.truncate(MAX_HULL_FACETS);
        rays.extend(octagonal::envelope(&hull));
        Ok(hull.rebuilt_from(&System { lines: hull.constraints.lines.clone(), rays }).into())
    }

    fn widen(old: &Region<Self>, new: &Region<Self>, ranges: Vec<Range>, thresholds: &Thresholds) -> Region<Self> {
        let shape = Self::from(widening::widen(&old.shape.0, &new.shape.0, &ranges, thresholds));
        let mut narrowed = ranges.clone();
        let ranges = if shape.exchange_bounds(&mut narrowed).is_ok() { narrowed } else { ranges };
        Region { shape, ranges }
    }

    fn project(Region { shape, ranges }: &Region<Self>, kept: &[usize]) -> Self {
        let dropped = (0..ranges.len()).filter(|place| !kept.contains(place));
        let bounded = shape.0.lacks_bounds.then(|| shape.bounded_at(dropped.clone(), ranges));
        let whole = &*bounded.as_ref().unwrap_or(shape).0;
        let lines = dropped.map(|place| Row::unit(whole.width, place + 1)).collect();
        let cylinder = whole.with_generators(&System { lines, rays: Vec::new() }).unwrap_or_else(|_| {
            note_weakening();
            let mut untouched = whole.constraints.clone();
            for rows in [&mut untouched.lines, &mut untouched.rays] {
                rows.retain(|row| row.support().all(|place| kept.contains(&place)));
            }
            whole.rebuilt_from(&untouched)
        });
        cylinder.factor(kept).into()
    }

    fn link(&self, _: &[Range], partition: &mut Partition) {
        for row in self.0.constraints.rows() {
            charge(2);
            let mut places = row.support();
            if let Some(first) = places.next() {
                places.for_each(|place| partition.unite(first, place));
            }
        }
    }

    fn factor(&self, _: &[Range], kept: &[usize]) -> Self {
        self.0.factor(kept).into()
    }

    fn simplified(&self) -> Option<Self> {
        let mut simple = self.0.constraints.clone();
        simple.rays.retain(|row| norm(row) <= Int::from(2));
        (simple.rays.len() < self.0.constraints.rays.len()).then(|| self.0.rebuilt_from(&simple).into())
    }

    fn upper<'a>(&self, form: &Linear, range: impl Fn(usize) -> &'a Range) -> Option<Int> {
        let by_ranges = upper_by_ranges(form, &range);
        if form.terms().len() < 2 {
            return by_ranges;
        }
        // With coprime coefficients the maximum can be rounded further.
        let direction = row_of(&form.clone().plus(-form.offset()), self.0.width).primitive();
        let mut most = self.0.maximum(&direction).map(|most| most.floor());
        if self.0.lacks_bounds {
            let ranges: Vec<Range> = (0..self.0.width - 1).map(range).cloned().collect();
            most = tighter(most, linear_program::upper(&self.0, &ranges, &direction));
        }
        tighter(by_ranges, most.map(|most| most * form.content() + form.offset()))
    }

    fn constraints(region: &Region<Self>) -> Vec<Constraint> {
        let System { lines, rays } = &region.shape.0.constraints;
        let equalities = lines.iter().map(|row| Constraint { form: form_of(row), relation: Relation::Eq });
        let all = equalities.chain(rays.iter().map(|row| Constraint::at_most_zero(form_of(row))));
        all.filter(|constraint| constraint.form.terms().len() > 1).collect()
    }
}
