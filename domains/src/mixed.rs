//! The blocks of the polyhedra domain: a polyhedron, or an octagon where a polyhedron would be too big.
//!
//! So a long chain such as `x1 <= x2 <= ... <= x100` outlives the limits on places and on vertices. Polyhedra become an
//! octagon only if all their constraints are octagonal. Otherwise the operation fails, and its caller weakens them. An
//! octagon turns back into polyhedra when it falls apart into short blocks.

use smallvec::SmallVec;

use self::Mixed::{Long, Short};
use crate::octagon::Octagon;
use crate::partition::Partition;
use crate::polyhedron::{MAX_RELATIONS_WITHOUT_BOUNDS, Polyhedron, is_octagonal};
use crate::range::{Range, TOP};
use crate::shape::{Failure, Outcome, Part, Region, Shape};
use crate::{Constraint, Dim, Int, Linear, Thresholds};

/// A block of at most this many places is always a polyhedron. If octagonal, it has few enough relations to shed its
/// vertices by leaving its bounds to the ranges, and so can still take in relations of any kind.
const MAX_SHORT_PLACES: usize = MAX_RELATIONS_WITHOUT_BOUNDS + 1;

#[derive(Clone, PartialEq)]
pub(crate) enum Mixed {
    Short(Polyhedron),
    Long(Octagon),
}

/// Evaluates an expression on either form.
macro_rules! either {
    ($mixed:expr, |$shape:ident| $body:expr) => {
        match $mixed {
            Short($shape) => $body,
            Long($shape) => $body,
        }
    };
}

fn region_of<S: Clone>(shape: &S, ranges: &[Range]) -> Region<S> {
    Region { shape: shape.clone(), ranges: ranges.to_vec() }
}

/// Changes a shape together with its ranges, which it borrows for that time.
fn modify<S: Clone>(shape: &mut S, ranges: &mut Vec<Range>, change: impl FnOnce(&mut Region<S>) -> Outcome) -> Outcome {
    let mut region = Region { shape: shape.clone(), ranges: std::mem::take(ranges) };
    let outcome = change(&mut region);
    (*shape, *ranges) = (region.shape, region.ranges);
    outcome
}

/// Runs `work` on the parts as polyhedra. Of an octagon it gets the places that are seen, whose `ranges` it needs.
fn as_polyhedra<T>(ranges: &[Range], parts: &[Part<Mixed>], work: impl FnOnce(&[Part<Polyhedron>]) -> T) -> T {
    let mut projections = Vec::new();
    for part in parts {
        if let Long(octagon) = part.shape {
            let (own, seen): (Vec<_>, Vec<_>) = part.places.iter().map(|(own, at)| (*own, ranges[*at].clone())).unzip();
            projections.push(polyhedron_of(Region { shape: octagon.on_places(&own), ranges: seen }));
        }
    }
    let mut projections = projections.iter();
    let parts = parts.iter().map(|Part { shape, places }| match shape {
        Short(shape) => Part { shape, places: places.clone() },
        Long(_) => Part {
            shape: projections.next().expect("each octagon was projected"),
            places: places.iter().map(|(_, place)| *place).enumerate().collect(),
        },
    });
    work(&parts.collect::<SmallVec<[_; 2]>>())
}

/// Runs `work` on the least octagons around the parts.
fn as_octagons<T>(parts: &[Part<Mixed>], work: impl FnOnce(&[Part<Octagon>]) -> Outcome<T>) -> Outcome<T> {
    let shapes = parts.iter().map(|part| part.shape.octagon()).collect::<Outcome<Vec<Octagon>>>()?;
    work(&shapes.iter().zip(parts).map(|(shape, part)| Part { shape, places: part.places.clone() }).collect::<Vec<_>>())
}

/// The region with the least octagon around its shape. If that shows it to be empty, only its ranges are left.
fn octagonal_region(region: &Region<Mixed>) -> Region<Octagon> {
    let shape = region.shape.octagon().unwrap_or_else(|_| Octagon::unconstrained(region.ranges.len()));
    Region { shape, ranges: region.ranges.clone() }
}

fn polyhedron_of(region: Region<Octagon>) -> Polyhedron {
    Polyhedron::around(&Octagon::essential_constraints(&region), region.ranges)
}

fn has_octagon(parts: &[Part<Mixed>]) -> bool {
    parts.iter().any(|part| matches!(part.shape, Long(_)))
}

/// The projection of a long block, in the form that suits its size.
fn cut_from(octagon: &Octagon, ranges: &[Range], kept: &[usize]) -> Mixed {
    let shape = octagon.on_places(kept);
    if kept.len() > MAX_SHORT_PLACES {
        return Long(shape);
    }
    Short(polyhedron_of(Region { shape, ranges: kept.iter().map(|place| ranges[*place].clone()).collect() }))
}

impl Mixed {
    /// The least octagon around the shape, less the bounds on single places.
    fn octagon(&self) -> Outcome<Octagon> {
        let polyhedron = match self {
            Short(polyhedron) => polyhedron,
            Long(octagon) => return Ok(octagon.clone()),
        };
        let places = polyhedron.places();
        let mut region = Region { shape: Octagon::unconstrained(places), ranges: vec![TOP.clone(); places] };
        polyhedron.pair_constraints().try_for_each(|constraint| Octagon::guard(&mut region, &constraint))?;
        Ok(region.shape)
    }

    fn is_octagonal(&self) -> bool {
        if let Short(polyhedron) = self { polyhedron.is_octagonal() } else { true }
    }

    /// Whether this is a polyhedron that an octagon may replace.
    fn may_become_octagon(&self) -> bool {
        matches!(self, Short(polyhedron) if polyhedron.places() > MAX_SHORT_PLACES && polyhedron.is_octagonal())
    }

    /// Applies `change`, which adds a relation on `form`. If that is too big for a polyhedron, it tries an octagon.
    fn relate(region: &mut Region<Self>, form: &Linear, change: impl Fn(&mut Region<Self>) -> Outcome) -> Outcome {
        match change(region) {
            Err(Failure::TooBig) if is_octagonal(form) && region.shape.may_become_octagon() => {
                region.shape = Long(region.shape.octagon()?);
                change(region)
            }
            outcome => outcome,
        }
    }
}

impl Shape for Mixed {
    const MAX_PLACES: usize = Octagon::MAX_PLACES;
    const MAX_EXACT_PLACES: usize = Polyhedron::MAX_PLACES;
    const MAX_JOINED_GROUPS: usize = Polyhedron::MAX_JOINED_GROUPS;
    const MAX_JOINED_WEIGHT: usize = Polyhedron::MAX_JOINED_WEIGHT;
    const RELATES_ONLY_BY_RANGES: bool = false;
    const OVERWRITES: bool = false;

    fn weight(&self) -> usize {
        either!(self, |shape| shape.weight())
    }

    fn assemble(ranges: &[Range], parts: &[Part<Self>]) -> Outcome<Self> {
        if ranges.len() <= Polyhedron::MAX_PLACES && !has_octagon(parts) {
            match as_polyhedra(ranges, parts, |parts| Polyhedron::assemble(ranges, parts)) {
                Err(Failure::TooBig) if parts.iter().any(|part| part.shape.may_become_octagon()) => {}
                outcome => return outcome.map(Short),
            }
        }
        if !parts.iter().all(|part| part.shape.is_octagonal()) {
            return Err(Failure::TooBig);
        }
        as_octagons(parts, |parts| Octagon::assemble(ranges, parts)).map(Long)
    }

    fn assemble_relations(places: usize, parts: &[Part<Self>]) -> Outcome<Self> {
        if places > Polyhedron::MAX_PLACES || has_octagon(parts) {
            return Err(Failure::TooBig);
        }
        as_polyhedra(&[], parts, |parts| Polyhedron::assemble_relations(places, parts)).map(Short)
    }

    fn contains(&self, ranges: &[Range], parts: &[Part<Self>]) -> bool {
        match self {
            Short(shape) => as_polyhedra(ranges, parts, |parts| shape.contains(ranges, parts)),
            Long(shape) => as_octagons(parts, |parts| Ok(shape.contains(ranges, parts))) == Ok(true),
        }
    }

    fn reduce(Region { shape, ranges }: &mut Region<Self>) -> Outcome {
        either!(shape, |shape| modify(shape, ranges, Shape::reduce))
    }

    fn guard(region: &mut Region<Self>, constraint: &Constraint) -> Outcome {
        Self::relate(region, &constraint.form, |Region { shape, ranges }| {
            either!(shape, |shape| modify(shape, ranges, |region| Shape::guard(region, constraint)))
        })
    }

    fn assign(region: &mut Region<Self>, target: usize, value: &Linear, range: Range) -> Outcome {
        Self::relate(region, &(value.clone() - Linear::dim(Dim::at(target))), |Region { shape, ranges }| {
            either!(shape, |shape| modify(shape, ranges, |region| Shape::assign(region, target, value, range.clone())))
        })
    }

    fn meet(&mut self, part: &Part<Self>) -> Outcome {
        if let (Short(own), Short(shape)) = (&mut *self, part.shape) {
            match own.meet(&Part { shape, places: part.places.clone() }) {
                Err(Failure::TooBig) if self.may_become_octagon() && shape.is_octagonal() => {}
                outcome => return outcome,
            }
        }
        if !self.is_octagonal() {
            return Err(Failure::TooBig);
        }
        let mut octagon = self.octagon()?;
        as_octagons(std::slice::from_ref(part), |parts| octagon.meet(&parts[0]))?;
        *self = Long(octagon);
        Ok(())
    }

    fn join(a: &Region<Self>, b: &Region<Self>) -> Outcome<Self> {
        if let (Short(x), Short(y)) = (&a.shape, &b.shape) {
            match Shape::join(&region_of(x, &a.ranges), &region_of(y, &b.ranges)) {
                Err(Failure::TooBig) if a.shape.may_become_octagon() && b.shape.may_become_octagon() => {}
                outcome => return outcome.map(Short),
            }
        }
        Shape::join(&octagonal_region(a), &octagonal_region(b)).map(Long)
    }

    fn widen(old: &Region<Self>, new: &Region<Self>, ranges: Vec<Range>, thresholds: &Thresholds) -> Region<Self> {
        if let (Short(x), Short(y)) = (&old.shape, &new.shape) {
            let wide = Shape::widen(&region_of(x, &old.ranges), &region_of(y, &new.ranges), ranges, thresholds);
            return Region { shape: Short(wide.shape), ranges: wide.ranges };
        }
        let wide = Shape::widen(&octagonal_region(old), &octagonal_region(new), ranges, thresholds);
        Region { shape: Long(wide.shape), ranges: wide.ranges }
    }

    fn project(Region { shape, ranges }: &Region<Self>, kept: &[usize]) -> Self {
        match shape {
            Short(polyhedron) => Short(Shape::project(&region_of(polyhedron, ranges), kept)),
            Long(octagon) => cut_from(octagon, ranges, kept),
        }
    }

    fn link(&self, ranges: &[Range], partition: &mut Partition) {
        either!(self, |shape| shape.link(ranges, partition));
    }

    fn factor(&self, ranges: &[Range], kept: &[usize]) -> Self {
        match self {
            Short(polyhedron) => Short(polyhedron.factor(ranges, kept)),
            Long(octagon) => cut_from(octagon, ranges, kept),
        }
    }

    fn simplified(&self) -> Option<Self> {
        if let Short(polyhedron) = self { polyhedron.simplified().map(Short) } else { None }
    }

    fn upper<'a>(&self, form: &Linear, range: impl Fn(usize) -> &'a Range) -> Option<Int> {
        either!(self, |shape| shape.upper(form, range))
    }

    fn constraints(Region { shape, ranges }: &Region<Self>) -> Vec<Constraint> {
        either!(shape, |shape| Shape::constraints(&region_of(shape, ranges)))
    }
}
