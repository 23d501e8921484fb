//! Tracks pools: whether the copies of a thread get different arguments, and when all of them have been joined.

use batman_domains::{Constraint, Domain, Interval, Linear, Numeric};
use batman_frontend::ir::{Expr, Place};
use smallvec::smallvec;

use super::condition::split_at_zero;
use super::locate::AccessSite;
use super::read_write::AbstractStates;
use super::state::UnjoinedPool;
use super::{AbstractState, AbstractValue, Transfer, divided, guarded};
use crate::absint::layout::{FIRST_SCRATCH, HandleArray};
use crate::facts::context_graph::{PointId, ThreadId};

impl Transfer<'_> {
    /// Records the creation of a copy of `child`. Call it before the copy's handle is written.
    pub(super) fn add_to_pool(
        &mut self,
        state: &mut AbstractState,
        child: ThreadId,
        (source, argument): (&Expr, &AbstractValue),
        handle: Option<&Place>,
    ) {
        self.note_overwritten_handles(state, handle);
        let Some(pool) = &self.layout.threads[child].pool else { return };
        let known = state.control.unjoined_pools.iter().position(|unjoined| unjoined.thread == child);
        let last = Linear::dim(pool.last_argument).scale(&pool.unit.into());
        let gap = known.map(|_| self.gap(&state.values, source, argument, &last));
        let is_small = state.values.bounds(&argument.number).is_within(&Interval::between(0, i32::MAX));
        if let Some(log) = &mut self.log {
            if !is_small {
                log.large_arguments.insert(child);
            }
            if let Some(gap) = gap {
                log.note_spacing(child, gap);
            }
        }
        match divided(&argument.number, pool.unit) {
            Some(units) => state.values.assign(pool.last_argument, &units),
            None => state.values.forget(&[pool.last_argument]),
        }
        let mut has_all_handles = known.is_none_or(|index| state.control.unjoined_pools.remove(index).has_all_handles);
        match pool
            .handles
            .as_ref()
            .zip(handle)
            .and_then(|(handles, handle)| Some((handles, self.index_in(&state.values, handles, handle)?)))
        {
            Some((handles, index)) => {
                if let Some(log) = &mut self.log {
                    let origin = argument.number.clone() - index.clone().scale(&pool.unit.into());
                    log.note_argument_origins(child, state.values.bounds(&origin));
                }
                has_all_handles &= known.is_none() || is_zero(&state.values, index.clone() - Linear::dim(handles.end));
                if known.is_none() {
                    state.values.assign(handles.first, &index);
                }
                state.values.assign(handles.end, &index.plus(1));
            }
            None => has_all_handles = false,
        }
        state.control.unjoined_pools.push(UnjoinedPool { thread: child, has_all_handles });
        state.control.unjoined_pools.sort_unstable();
    }

    /// Notes which pools may lose a handle to the creation under way, which puts its own at `place`.
    fn note_overwritten_handles(&self, state: &mut AbstractState, place: Option<&Place>) {
        let (Some((point, _)), Some(place)) = (self.at, place) else { return };
        for unjoined in &mut state.control.unjoined_pools {
            let handles = self.layout.threads[unjoined.thread].pool.as_ref().and_then(|pool| pool.handles.as_ref());
            let Some(handles) = handles.filter(|handles| handles.other_creations.contains(&point)) else { continue };
            unjoined.has_all_handles &= self.index_in(&state.values, handles, place).is_some_and(|index| {
                let from_first = Constraint::le(Linear::dim(handles.first), index.clone());
                let values = guarded(state.values.clone(), &from_first);
                values.and_then(|values| guarded(values, &Constraint::lt(index, Linear::dim(handles.end)))).is_none()
            });
        }
    }

    /// The least amount by which `argument` exceeds `last`, or 0 if it may not.
    fn gap(&self, values: &Numeric, source: &Expr, argument: &AbstractValue, last: &Linear) -> i64 {
        let targets = self.facts.value(self.frame, source);
        let has_one_target = match targets.addresses[..] {
            [] => true,
            [(object, _)] => self.facts.is_single(object),
            _ => false,
        };
        if !has_one_target {
            return 0;
        }
        let bases = values.bounds(&argument.base);
        if bases.as_point().is_none_or(|base| base.is_zero() != targets.addresses.is_empty()) {
            return 0;
        }
        let gaps = values.bounds(&(argument.number.clone() - last.clone()));
        gaps.low().and_then(|gap| i64::try_from(gap).ok()).unwrap_or(0).max(0)
    }

    /// The index of `place` in the array of handles, as a form with no scratch dimension.
    fn index_in(&self, values: &Numeric, handles: &HandleArray, place: &Place) -> Option<Linear> {
        let mut quiet = Transfer { log: None, ..*self };
        let sites = quiet.sites_of(values.clone(), place);
        let [(_, AccessSite::Among(spots, offset))] = &sites[..] else { return None };
        let [(object, bytes)] = spots[..] else { return None };
        if object != handles.object
            || bytes.length != handles.bytes.length
            || !bytes.starts.is_within(handles.bytes.starts)
        {
            return None;
        }
        if offset.terms().iter().any(|(dim, _)| *dim >= FIRST_SCRATCH) {
            return None;
        }
        divided(&offset.clone().plus(-handles.bytes.starts.low()), handles.bytes.starts.step().max(1))
    }

    /// The pool and the states after a join, if it is certainly of the first or the last copy in that pool's array of
    /// handles. Once the array is empty, no copy is running.
    pub(super) fn join_in_pool(&mut self, state: &AbstractState, handle: &Expr) -> Option<(ThreadId, AbstractStates)> {
        if state.control.unjoined_pools.is_empty() {
            return None;
        }
        let layout = self.layout;
        let (join, _) = self.at?;
        let source = layout.handle_sources.get(&join)?;
        let (position, handles, is_first) =
            state.control.unjoined_pools.iter().enumerate().filter(|(_, unjoined)| unjoined.has_all_handles).find_map(
                |(position, unjoined)| {
                    let handles = layout.threads[unjoined.thread].pool.as_ref()?.handles.as_ref()?;
                    let index = match source.point == join {
                        true => self.index_in(&state.values, handles, source.place)?,
                        false => Linear::dim(*handles.joined_indices.get(&join)?),
                    };
                    let is_first = is_zero(&state.values, index.clone() - Linear::dim(handles.first));
                    let is_last = || is_zero(&state.values, index.plus(1) - Linear::dim(handles.end));
                    (is_first || is_last()).then_some((position, handles, is_first))
                },
            )?;
        let thread = state.control.unjoined_pools[position].thread;
        let mut states: AbstractStates = smallvec![];
        for mut values in self.effects_of(state.values.clone(), handle) {
            let (bound, change) = if is_first { (handles.first, 1) } else { (handles.end, -1) };
            values.assign(bound, &Linear::dim(bound).plus(change));
            values.forget(handles.joined_indices.get(&join).copied().as_slice());
            let (all_joined, others) = split_at_zero(values, &(Linear::dim(handles.end) - Linear::dim(handles.first)));
            states.extend(others.into_iter().map(|values| state.with(values)));
            states.extend(all_joined.map(|mut values| {
                values.forget(&[handles.first, handles.end]);
                let mut state = state.with(values);
                state.control.unjoined_pools.remove(position);
                if let Some(status) = layout.threads[thread].status {
                    self.assign(&mut state, status, &Linear::constant(0));
                }
                state
            }));
        }
        Some((thread, states))
    }

    /// Notes which handles the step at `point` has overwritten, and at which index it has read one for a join.
    pub(super) fn follow_handles(&self, point: PointId, state: &mut AbstractState) {
        for unjoined in &mut state.control.unjoined_pools {
            let handles = self.layout.threads[unjoined.thread].pool.as_ref().and_then(|pool| pool.handles.as_ref());
            unjoined.has_all_handles &= handles.is_some_and(|handles| !handles.overwriting_steps.contains(&point));
            let Some(handles) = handles else { continue };
            for (join, dim) in &handles.joined_indices {
                let source = self.layout.handle_sources[join];
                match (source.point == point).then(|| self.index_in(&state.values, handles, source.place)) {
                    Some(Some(index)) => state.values.assign(*dim, &index),
                    Some(None) => state.values.forget(&[*dim]),
                    None => {}
                }
            }
        }
    }
}

fn is_zero(values: &Numeric, form: Linear) -> bool {
    values.bounds(&form).is_within(&Interval::point(0))
}
