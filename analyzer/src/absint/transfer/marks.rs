//! Reads and writes of the columns whose [marks](crate::absint::layout::Marks) are counted.

use batman_domains::{Constraint, Dim, Domain, Interval, Linear, Numeric};
use batman_frontend::ir::Scalar;
use smallvec::smallvec;

use super::condition::split_at_zero;
use super::locate::AccessSite;
use super::{AbstractState, AbstractValue, Cases, Transfer, divided, guarded};
use crate::absint::layout::Marks;
use crate::facts::context_graph::ThreadId;
use crate::facts::stride::Bytes;

impl Transfer<'_> {
    /// The cases of a value that was read at `site`, by whether it is a mark.
    pub(super) fn read_marks(
        &self,
        values: Numeric,
        site: &AccessSite,
        scalar: Scalar,
        value: AbstractValue,
    ) -> Cases<AbstractValue> {
        let Some(marks) = self.layout.marks.iter().find(|marks| marks.scalar == scalar && is_in(marks, site)) else {
            return smallvec![(values, value)];
        };
        let (zero, mut others) = split_at_zero(values, &value.number);
        for values in &mut others {
            values.guard(&Constraint::le(Linear::constant(1), Linear::dim(marks.count)));
            let Some(index) = index_in(marks, site) else { continue };
            values.guard(&Constraint::lt(index.clone(), Linear::dim(marks.end)));
            if let Some((clearer, found)) = marks.clearer
                && self.at.is_some()
                && clearer == self.thread()
            {
                values.assign(found, &index);
            }
        }
        zero.into_iter().chain(others).filter(|it| !it.is_bottom()).map(|values| (values, value.clone())).collect()
    }

    /// Updates the ghosts of each column that an assignment at `site` may touch.
    pub(super) fn write_marks(&self, state: &mut AbstractState, site: &AccessSite, value: &AbstractValue) {
        for marks in &self.layout.marks {
            if !site.spots().iter().any(|(object, bytes)| *object == marks.object && bytes.overlaps(marks.bytes)) {
                continue;
            }
            let (index, count) = (index_in(marks, site), Linear::dim(marks.count));
            let is_cleared = state.values.bounds(&value.number) == Interval::point(0);
            if let Some((_, found)) = marks.clearer.filter(|(clearer, _)| *clearer == self.thread()) {
                let distance = index.clone().map(|index| state.values.bounds(&(index - Linear::dim(found))));
                if is_cleared && distance == Some(Interval::point(0)) {
                    state.values.guard(&Constraint::le(Linear::constant(1), count.clone()));
                    self.assign(state, marks.count, &count.clone().plus(-1));
                }
                state.values.forget(&[found]);
            }
            if !is_cleared {
                self.assign(state, marks.count, &count.plus(1));
                self.extend_marks(state, marks, index);
            }
        }
    }

    /// Moves the end of each column that a new copy of `child` may mark past the copy's `argument`.
    pub(super) fn expect_marks(&self, state: &mut AbstractState, child: ThreadId, argument: Dim) {
        for marks in self.layout.marks.iter().filter(|marks| marks.markers.contains(&child)) {
            self.extend_marks(state, marks, Some(Linear::dim(argument)));
        }
    }

    /// Moves the end of the marks past `index`, or anywhere if that is not known.
    fn extend_marks(&self, state: &mut AbstractState, marks: &Marks, index: Option<Linear>) {
        let Some(index) = index else {
            self.before_change(state, marks.end);
            return state.values.forget(&[marks.end]);
        };
        let is_past = Constraint::le(Linear::dim(marks.end), index.clone());
        if guarded(state.values.clone(), &is_past).is_none() {
            return;
        }
        self.before_change(state, marks.end);
        let unmoved = guarded(state.values.clone(), &Constraint::lt(index.clone(), Linear::dim(marks.end)));
        state.values.guard(&is_past);
        state.values.assign(marks.end, &index.plus(1));
        if let Some(unmoved) = unmoved {
            state.values = state.values.join(&unmoved);
        }
    }
}

/// Whether the access is certainly to a scalar of the column.
fn is_in(marks: &Marks, site: &AccessSite) -> bool {
    let (AccessSite::Among(..), &[(object, bytes)]) = (site, site.spots()) else { return false };
    object == marks.object && bytes.starts.is_within(marks.bytes.starts)
}

fn index_in(marks: &Marks, site: &AccessSite) -> Option<Linear> {
    element_index(site.offset().filter(|_| is_in(marks, site))?, marks.bytes)
}

/// The index of the element that has the scalar at `offset`, in an array that starts with its object and has one such
/// scalar at each step of `column`. `None` if that is no linear form.
pub fn element_index(offset: &Linear, column: Bytes) -> Option<Linear> {
    let step = Some(column.starts.step()).filter(|step| *step > 0)?;
    divided(&offset.clone().plus(-column.starts.low().rem_euclid(step)), step)
}
