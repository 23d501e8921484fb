//! Reads and writes of scalars. A write is a strong update of the one cell that it certainly hits, and a weak update of
//! each cell that it may hit.

use batman_domains::{Dim, Domain, Int, Interval, Linear, Numeric};
use batman_frontend::ir::{Place, Scalar};
use smallvec::SmallVec;

use super::locate::AccessSite;
use super::{AbstractState, AbstractValue, Cases, Transfer};
use crate::absint::layout::{CellPart, MemoryCell, type_range};
use crate::absint::limits::Limit;
use crate::facts::context_graph::{Object, ObjectId};
use crate::facts::stride::{Bytes, Stride};

/// How many outcomes of conditions a state remembers. Each lets a later test recover its condition, and can double the
/// number of states.
const MOST_TRUTHS: usize = 3;

/// A read at up to this many offsets joins the ranges of their cells. With more it takes the coarser range that the
/// points-to facts give, in constant time.
const MOST_READ_CELLS: usize = 64;

pub(super) type AbstractStates = SmallVec<[AbstractState; 1]>;

impl Transfer<'_> {
    pub(super) fn load(&mut self, values: Numeric, place: &Place) -> Cases<AbstractValue> {
        let sites = self.locate(values, place, false);
        self.each(sites, |this, mut values, site| {
            if let Some(cases) = this.read_command_line(&values, &site, place.scalar) {
                return cases;
            }
            let value = this.read(&mut values, &site, place.scalar);
            let value = this.recall(&mut values, place, value);
            if values.is_bottom() { Cases::new() } else { this.read_marks(values, &site, place.scalar, value) }
        })
    }

    pub(super) fn read(&mut self, values: &mut Numeric, site: &AccessSite, scalar: Scalar) -> AbstractValue {
        let value = self.read_cells(values, site, scalar);
        if self.layout.has_segments() {
            self.read_segments(values, site, scalar, &value);
        }
        value
    }

    fn read_cells(&mut self, values: &mut Numeric, site: &AccessSite, scalar: Scalar) -> AbstractValue {
        if let Some(cell) = site.only().and_then(|(object, start)| self.layout.exact_cell(object, start, scalar)) {
            return AbstractValue { base: form_of(values, &cell.base), number: form_of(values, &cell.number) };
        }
        let (numbers, bases) = match site {
            AccessSite::Forged(_) => (type_range(scalar), Interval::point(0)),
            AccessSite::Among(spots, _) => {
                let ranges = spots.iter().map(|(object, bytes)| self.ranges_at(values, *object, bytes.starts, scalar));
                ranges.fold((Interval::empty(), Interval::empty()), |all, more| {
                    (all.0.join(&more.0), all.1.join(&more.1))
                })
            }
        };
        match self.window_access(site, scalar) {
            Some(window_access) => self.read_through(values, &window_access, &numbers),
            None => AbstractValue { base: self.any_of(values, &bases), number: self.any_of(values, &numbers) },
        }
    }

    /// The ranges of the number and of the base of a scalar that is read at any of the offsets `starts`.
    fn ranges_at(&self, values: &Numeric, object: ObjectId, starts: Stride, scalar: Scalar) -> (Interval, Interval) {
        let range =
            |part: &CellPart| part.dim.map_or_else(|| part.range.clone(), |dim| values.range(dim).meet(&part.range));
        let from_facts = |starts| self.layout.ever_read((object, starts, scalar));
        if self.layout.has_exact_cells(object)
            && let Some(members) = starts.members(MOST_READ_CELLS)
        {
            let each = members.map(|start| match self.layout.exact_cell(object, start, scalar) {
                Some(cell) => (range(&cell.number), range(&cell.base)),
                None => from_facts(Stride::point(start)),
            });
            return each
                .fold((Interval::empty(), Interval::empty()), |all, more| (all.0.join(&more.0), all.1.join(&more.1)));
        }
        let (numbers, bases) = from_facts(starts);
        let cells = self.layout.cells_over(object, Bytes { starts, length: scalar.size() as i64 });
        let summaries =
            cells.filter(|cell| cell.window.is_none() && cell.scalar == scalar && starts.is_within(cell.bytes.starts));
        (summaries.fold(numbers, |numbers, cell| numbers.meet(&range(&cell.number))), bases)
    }

    pub(super) fn store(&mut self, state: AbstractState, place: &Place, value: &AbstractValue) -> AbstractStates {
        let sites = self.locate(state.values.clone(), place, true);
        let write = |(values, site): (Numeric, AccessSite)| {
            let mut state = state.with(values);
            self.write_marks(&mut state, &site, value);
            self.remember(&mut state, place, value, |this, state| this.write(state, &site, place.scalar, value));
            state
        };
        sites.into_iter().map(write).collect()
    }

    pub(super) fn write(
        &mut self,
        state: &mut AbstractState,
        site: &AccessSite,
        scalar: Scalar,
        value: &AbstractValue,
    ) {
        if self.layout.has_segments() {
            self.write_segments(state, site, scalar, value);
        }
        self.write_scalar(state, site, scalar, value);
    }

    /// As [`Self::write`], but leaves the segments as they are.
    fn write_scalar(&mut self, state: &mut AbstractState, site: &AccessSite, scalar: Scalar, value: &AbstractValue) {
        match self.window_access(site, scalar) {
            Some(window_access) => self.write_through(state, &window_access, value, |this, state| {
                this.write_cells(state, site, scalar, value)
            }),
            None => self.write_cells(state, site, scalar, value),
        }
    }

    fn write_cells(&self, state: &mut AbstractState, site: &AccessSite, scalar: Scalar, value: &AbstractValue) {
        let layout = self.layout;
        let exact = site.only().and_then(|(object, start)| layout.exact_cell(object, start, scalar));
        let under = site
            .spots()
            .iter()
            .flat_map(|&(object, bytes)| layout.cells_over(object, bytes).map(move |cell| (cell, bytes)));
        let others: SmallVec<[(&MemoryCell, Bytes); 4]> = under
            .filter(|(cell, _)| cell.segment.is_none() && !exact.is_some_and(|exact| std::ptr::eq(exact, *cell)))
            .collect();
        let ranges =
            (!others.is_empty()).then(|| (state.values.bounds(&value.number), state.values.bounds(&value.base)));
        if let Some(cell) = exact {
            self.strong_update(state, cell, value);
        }
        for (cell, bytes) in others {
            match &ranges {
                Some((numbers, bases)) if cell.scalar == scalar && cell.bytes.is_aligned_with(bytes) => {
                    self.weak_update(state, cell, numbers, bases)
                }
                _ => self.forget_cell(state, cell),
            }
        }
    }

    /// Gives an initial value to a scalar of a variable that was just made, and whose segments are therefore empty.
    pub(super) fn write_at(
        &mut self,
        state: &mut AbstractState,
        object: ObjectId,
        offset: u64,
        scalar: Scalar,
        value: &AbstractValue,
    ) {
        let site = AccessSite::Among([(object, Bytes::at(offset, scalar.size()))].into(), Linear::constant(offset));
        self.write_scalar(state, &site, scalar, value);
    }

    /// A strong update: the cell gets `value`, and loses its earlier one.
    pub(super) fn strong_update(&self, state: &mut AbstractState, cell: &MemoryCell, value: &AbstractValue) {
        for (part, form) in [(&cell.base, &value.base), (&cell.number, &value.number)] {
            if let Some(dim) = part.dim {
                self.assign(state, dim, form);
            }
        }
        let is_truth = cell.number.range == Interval::between(0, 1)
            && matches!(self.facts.context_graph.objects[cell.object], Object::Local(..));
        if !is_truth || self.facts.escapes(cell.object) {
            return;
        }
        if self.facts.context_graph.is_large() {
            self.layout.limits.note(Limit::LargeNoConditions);
            return;
        }
        if let Some(dim) = cell.number.dim
            && let Some(truth) = state.values.range(dim).as_point()
        {
            let truths = &mut state.control.truths;
            if truths.len() == MOST_TRUTHS {
                self.layout.limits.note(Limit::Conditions);
                truths.remove(0);
            }
            truths.push((dim, *truth == Int::ONE));
            truths.sort_unstable();
        }
    }

    /// A weak update: the cell keeps its value, or gets one in these ranges. Its relations are lost.
    pub(super) fn weak_update(
        &self,
        state: &mut AbstractState,
        cell: &MemoryCell,
        numbers: &Interval,
        bases: &Interval,
    ) {
        for (part, added) in [(&cell.number, numbers), (&cell.base, bases)] {
            if let Some(dim) = part.dim {
                let range = state.values.range(dim).join(added);
                self.before_change(state, dim);
                state.values.set(dim, &range);
            }
        }
    }

    pub(super) fn forget_cell(&self, state: &mut AbstractState, cell: &MemoryCell) {
        if let Some(segment) = cell.segment.as_ref().filter(|segment| segment.span.is_some()) {
            return self.empty_segment(state, segment);
        }
        for dim in cell.dims() {
            self.before_change(state, dim);
            state.values.forget(&[dim]);
        }
    }

    pub(super) fn assign(&self, state: &mut AbstractState, dim: Dim, form: &Linear) {
        self.before_change(state, dim);
        state.values.assign(dim, form);
    }

    pub(super) fn before_change(&self, state: &mut AbstractState, dim: Dim) {
        state.control.truths.retain(|(truth, _)| *truth != dim);
        if self.keeps_old && self.layout.is_shared(dim) {
            state.keep_old(dim);
        }
    }
}

/// The linear form of a cell's number or base. It also restricts `values` to the range that the part always has, which
/// a join or a widening may have lost.
fn form_of(values: &mut Numeric, part: &CellPart) -> Linear {
    match part.dim {
        Some(dim) => {
            if !values.range(dim).is_within(&part.range) {
                values.restrict(dim, &part.range);
            }
            Linear::dim(dim)
        }
        None => Linear::constant(part.range.as_point().cloned().unwrap_or_default()),
    }
}
