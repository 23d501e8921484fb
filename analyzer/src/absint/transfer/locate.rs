//! Where in memory an access goes, and whether it is null or out of bounds.

use batman_domains::{Constraint, Domain, Int, Interval, Linear, Numeric};
use batman_frontend::ir::{AccessId, Base, Expr, Place, Pointer, Scalar};
use smallvec::{SmallVec, smallvec};

use super::{AbstractValue, Cases, LoggedAccess, Transfer, confined, guarded};
use crate::absint::layout::{FIRST_SCRATCH, MemoryCell, code, interval_of};
use crate::absint::limits::Limit;
use crate::facts::context_graph::ObjectId;
use crate::facts::points_to::{Targets, leaves_null_page};
use crate::facts::stride::{Bytes, ENDLESS, Stride};

/// A pointer with at most this many targets gets a case for each. That allows strong updates and relational bounds
/// checks, and runs the rest of the step once for each target.
const MOST_TARGETS: usize = 6;
/// An access with at most this many offsets into one object gets a case for each. That allows strong updates, and runs
/// the rest of the step once for each offset.
const MOST_OFFSETS: usize = 16;

#[derive(Clone, Debug)]
pub(super) enum AccessSite {
    /// The access goes to one of these ranges of bytes. The linear form is its offset.
    Among(SmallVec<[(ObjectId, Bytes); 1]>, Linear),
    /// The access goes through a forged pointer, to any of these exposed bytes.
    Forged(Vec<(ObjectId, Bytes)>),
}

/// How many bytes an access takes.
pub(super) struct Length {
    /// The bytes that the access certainly takes. Execution goes on only where they are inside the object.
    pub needed: Linear,
    /// The most bytes that the access may take, which the bounds check is about. `None` if that cannot be told.
    pub possible: Option<Linear>,
    pub most: i64,
    /// Whether the access is a read that goes no further than the first zero byte.
    pub stops_at_zero: bool,
}

impl Length {
    pub fn exactly(bytes: u64) -> Self {
        let needed = Linear::constant(bytes);
        Self { possible: Some(needed.clone()), needed, most: bytes as i64, stops_at_zero: false }
    }
}

impl AccessSite {
    /// The object and the offset of the access, if there is only one of each.
    pub fn only(&self) -> Option<(ObjectId, i64)> {
        match self.spots() {
            [(object, bytes)] => Some((*object, bytes.starts.as_point()?)),
            _ => None,
        }
    }

    pub fn offset(&self) -> Option<&Linear> {
        match self {
            Self::Among(spots, offset) if spots.iter().all(|(_, bytes)| *bytes != Bytes::ALL) => Some(offset),
            _ => None,
        }
    }

    /// The site of the scalar that is `shift` bytes into this one, if that is in one object of the program's own.
    pub fn field(&self, shift: i64, scalar: Scalar) -> Option<Self> {
        let (Self::Among(_, offset), &[(object, bytes)]) = (self, self.spots()) else { return None };
        let bytes = Bytes { starts: bytes.starts.add(Stride::point(shift)), length: scalar.size() as i64 };
        (!object.is_library_owned()).then(|| Self::Among(smallvec![(object, bytes)], offset.clone().plus(shift)))
    }

    pub fn spots(&self) -> &[(ObjectId, Bytes)] {
        match self {
            Self::Among(spots, _) => spots,
            Self::Forged(spots) => spots,
        }
    }
}

impl Transfer<'_> {
    pub(super) fn locate(&mut self, values: Numeric, place: &Place, writes: bool) -> Cases<AccessSite> {
        let sites = self.sites_of(values, place);
        self.each(sites, |this, values, site| {
            this.note_access(&values, &site, place.access, writes);
            let is_segment = |cell: &MemoryCell| cell.segment.is_some();
            let has_segment = this.layout.has_segments()
                && site.spots().iter().any(|(object, bytes)| this.layout.cells_over(*object, *bytes).any(is_segment));
            this.split_offsets(values, site, |object| this.layout.has_exact_cells(object) && !has_segment)
        })
    }

    pub(super) fn sites_of(&mut self, values: Numeric, place: &Place) -> Cases<AccessSite> {
        let size = place.scalar.size();
        match &place.base {
            Base::Pointer(pointer) => self.dereference(values, pointer, &place.offset, &Length::exactly(size)),
            Base::Variable(variable) => {
                let object = self.facts.context_graph.object_of(self.program, self.frame, *variable);
                let offsets = self.evaluate_number(values, &place.offset);
                self.each(offsets, |this, values, offset| {
                    let starts = offset.as_constant().map_or_else(|| this.stride_of(&place.offset), Stride::of);
                    let starts = narrowed(starts, &values, &offset);
                    let spot = starts.and_then(|starts| this.facts.fit(object, starts, size as i64, size as i64));
                    spot.map(|bytes| (values, AccessSite::Among(smallvec![(object, bytes)], offset)))
                        .into_iter()
                        .collect()
                })
            }
        }
    }

    fn stride_of(&self, offset: &Expr) -> Stride {
        self.facts.value(self.frame, offset).as_number().unwrap_or(Stride::ALL)
    }

    /// Gives each offset a case of its own, if the offsets are few and `pays` accepts the object.
    pub(super) fn split_offsets(
        &self,
        values: Numeric,
        site: AccessSite,
        pays: impl Fn(ObjectId) -> bool,
    ) -> Cases<AccessSite> {
        if let AccessSite::Among(spots, offset) = &site
            && let [(object, bytes)] = spots[..]
            && bytes.starts.as_point().is_none()
            && pays(object)
        {
            let Some(starts) = bytes.starts.members(MOST_OFFSETS) else {
                self.layout.limits.note(Limit::Offsets);
                return smallvec![(values, site)];
            };
            let case = |start: i64| {
                let values = guarded(values.clone(), &Constraint::eq(offset.clone(), Linear::constant(start)))?;
                let spot = (object, Bytes { starts: Stride::point(start), ..bytes });
                Some((values, AccessSite::Among(smallvec![spot], offset.clone())))
            };
            return starts.filter_map(case).collect();
        }
        smallvec![(values, site)]
    }

    pub(super) fn dereference(
        &mut self,
        values: Numeric,
        pointer: &Pointer,
        offset: &Expr,
        length: &Length,
    ) -> Cases<AccessSite> {
        let (targets, distances) = (self.facts.value(self.frame, &pointer.value), self.stride_of(offset));
        let operands = self.operands(values, &pointer.value, offset);
        self.each(operands, |this, values, (address, distance)| {
            let mut sites: Cases<AccessSite> =
                this.through_integer(&values, pointer, &address, &targets).into_iter().collect();
            let offset = address.number + this.number_of(&values, distance);
            let bases = values.bounds(&address.base);
            let mut candidates: SmallVec<[_; 4]> =
                targets.addresses.iter().filter(|(object, _)| bases.contains(&code(*object).into())).collect();
            if candidates.first().is_some_and(|(object, _)| *object == ObjectId::UNWRITTEN) {
                this.note_check(pointer.null, true);
                candidates.remove(0);
            }
            let moved = candidates.iter().map(|(object, offsets)| (*object, offsets.add(distances)));
            if candidates.len() > MOST_TARGETS {
                this.layout.limits.note(Limit::Targets);
                let bases = Interval::between(code(candidates[0].0), code(candidates[candidates.len() - 1].0));
                let values = confined(values, &address.base, &bases);
                let moved = moved.map(|(object, starts)| {
                    if object == ObjectId::ARGUMENT_STRINGS {
                        (object.storage(), Stride::ALL)
                    } else {
                        (object, starts)
                    }
                });
                sites.extend(values.and_then(|values| this.among_many(values, pointer, moved, offset, length)));
                return sites;
            }
            sites.extend(moved.filter_map(|(object, starts)| {
                let values = confined(values.clone(), &address.base, &Interval::point(code(object)))?;
                if object == ObjectId::ARGUMENT_STRINGS {
                    let site = this.site_in_argument(&values, pointer, (&offset, starts), length);
                    return Some((values, site));
                }
                let inside = this.keep_inside(values, pointer, object, (&offset, starts), length)?;
                let bytes = this.facts.fit(object, narrowed(starts, &inside, &offset)?, 0, length.most)?;
                Some((inside, AccessSite::Among(smallvec![(object, bytes)], offset.clone())))
            }));
            sites
        })
    }

    /// Makes one case for all the targets, whose bounds are then checked by ranges alone.
    fn among_many(
        &mut self,
        values: Numeric,
        pointer: &Pointer,
        targets: impl Iterator<Item = (ObjectId, Stride)>,
        offset: Linear,
        length: &Length,
    ) -> Option<(Numeric, AccessSite)> {
        let (range, mut spots, mut can_fail) = (values.bounds(&offset), SmallVec::new(), length.possible.is_none());
        for (object, starts) in
            targets.filter_map(|(object, starts)| Some((object, starts.clip_to(range.low(), range.high())?)))
        {
            let bytes = Bytes { starts, length: length.most };
            can_fail |= starts.low() < 0 || self.facts.sizes[object].is_none_or(|sizes| sizes.low() < bytes.end());
            spots.extend(self.facts.fit(object, starts, 0, length.most).map(|bytes| (object, bytes)));
        }
        self.note_check(pointer.bounds, can_fail);
        (!spots.is_empty()).then_some((values, AccessSite::Among(spots, offset)))
    }

    /// Checks for null, and returns the case of a forged pointer: one that is some other integer.
    fn through_integer(
        &mut self,
        values: &Numeric,
        pointer: &Pointer,
        address: &AbstractValue,
        targets: &Targets,
    ) -> Option<(Numeric, AccessSite)> {
        let case = targets.integers.and_then(|integers| {
            let values = confined(values.clone(), &address.base, &Interval::point(0))?;
            Some((narrowed(integers, &values, &address.number)?, values))
        });
        let is_null = |integers: Stride| integers.clip(1 - Pointer::NULL_PAGE, Pointer::NULL_PAGE - 1).is_some();
        // A null pointer that was moved, however far, is still null.
        let may_have_moved = |integers: Stride| leaves_null_page(integers) && !targets.may_be_forged;
        self.note_check(pointer.null, case.as_ref().is_some_and(|(it, _)| is_null(*it) || may_have_moved(*it)));
        let (_, values) = case.filter(|(integers, _)| targets.may_be_forged && leaves_null_page(*integers))?;
        self.note_check(pointer.bounds, true);
        Some((values, AccessSite::Forged(self.facts.exposed_bytes().collect())))
    }

    /// Checks the bounds of an access to `object`, and returns the part of the state that is within them.
    fn keep_inside(
        &mut self,
        mut values: Numeric,
        pointer: &Pointer,
        object: ObjectId,
        offset: (&Linear, Stride),
        length: &Length,
    ) -> Option<Numeric> {
        if self.facts.is_argument_vector(object) {
            return self.keep_inside_vector(values, pointer, offset.0, length);
        }
        let (Some(sizes), false) = (self.facts.sizes[object], object.is_library_owned()) else {
            self.note_check(pointer.bounds, true);
            return object.is_library_owned().then_some(values);
        };
        let (offset, starts) = offset;
        values = confined(values, offset, &interval_of(starts))?;
        let size = self.layout.objects[object].size.map(Linear::dim).or(sizes.as_point().map(Linear::constant));
        if self.log.is_some() {
            let surely = size.clone().unwrap_or(Linear::constant(sizes.low().max(0)));
            let can_be = |constraint: Constraint| guarded(values.clone(), &constraint).is_some();
            let overruns =
                length.possible.clone().is_none_or(|bytes| can_be(Constraint::lt(surely, offset.clone() + bytes)));
            self.note_check(pointer.bounds, overruns || can_be(Constraint::lt(offset.clone(), Linear::constant(0))));
        }
        let values = confined(values, offset, &Interval::new(Some(Int::ZERO), None))?;
        match size.or((sizes.high() < ENDLESS).then(|| Linear::constant(sizes.high()))) {
            Some(size) => confined(
                values,
                &(size - offset.clone() - length.needed.clone()),
                &Interval::new(Some(Int::ZERO), None),
            ),
            None => Some(values),
        }
    }

    pub(super) fn note_access(&mut self, values: &Numeric, site: &AccessSite, access: Option<AccessId>, writes: bool) {
        let (Some(log), Some((point, before))) = (&mut self.log, self.at) else { return };
        if let AccessSite::Among(_, offset) = site
            && matches!(offset.terms(), [(dim, _)] if *dim < FIRST_SCRATCH)
        {
            log.indices.insert(Linear::dim(offset.terms()[0].0));
        }
        let Some(access) = access else { return };
        if before.control.is_alone {
            return;
        }
        for &(object, bytes) in site
            .spots()
            .iter()
            .filter(|(object, _)| self.facts.escapes(*object) && self.layout.is_shared_object(object.storage()))
        {
            log.accesses.push(LoggedAccess {
                access,
                point,
                object: object.storage(),
                bytes,
                offset: if before.written.is_empty() { site.offset().cloned() } else { None },
                writes,
                is_atomic: before.control.atomic_depth > 0 || self.program.accesses[access].is_atomic,
                must_lockset: before.control.must_lockset.iter().copied().filter(|held| !held.is_new).collect(),
                values: before.before_step(values.clone()),
                tracked_pools: (before.control.unjoined_pools.iter())
                    .filter(|pool| pool.has_all_handles)
                    .map(|pool| pool.thread)
                    .collect(),
                counter: None,
            });
        }
    }
}

/// The members of `stride` that `form` can equal in `values`.
fn narrowed(stride: Stride, values: &Numeric, form: &Linear) -> Option<Stride> {
    let range = values.bounds(form);
    if range.is_empty() { None } else { stride.clip_to(range.low(), range.high()) }
}
