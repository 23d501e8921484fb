//! Finds the pairs of accesses that two threads can be about to make at once.
//!
//! The first filter is the lockset test of Savage et al., "Eraser: A Dynamic Data Race Detector for Multithreaded
//! Programs", on must-locksets and pair by pair. Unlike there, a pair with no common lock is still cleared by
//! ownership, or if the two threads' invariants on shared memory contradict each other.

use std::collections::BTreeMap;

use batman_domains::{Constraint, Dim, Domain, Int, Interval, Linear, Numeric};
use batman_frontend::ir::Op;

use super::ownership;
use crate::absint::fixpoint::{Meter, Spent};
use crate::absint::layout::{FIRST_COUNT, Layout};
use crate::absint::sums::{Meetings, Totals};
use crate::absint::transfer::{Log, LoggedAccess, confined, element_index};
use crate::facts::context_graph::{Count, ObjectId, ThreadId};
use crate::facts::ownership::Element;
use crate::facts::stride::Bytes;
use crate::outcome::{AccessPair, Goals, Outcome, Race, RaceSide};

/// In a view, the index of the element that is accessed. No property is being decided, so the dimension is free.
const INDEX: Dim = FIRST_COUNT;

/// Collects the pairs of accesses that may race.
pub struct Races<'a> {
    layout: &'a Layout<'a>,
    goals: &'a Goals,
    found: BTreeMap<AccessPair, Race>,
}

impl<'a> Races<'a> {
    pub fn new(layout: &'a Layout<'a>, goals: &'a Goals) -> Self {
        Self { layout, goals, found: BTreeMap::new() }
    }

    /// Whether the two accesses race if two threads can be about to make them, and are not yet recorded as a race.
    pub fn conflict(&self, one: &LoggedAccess, other: &LoggedAccess) -> bool {
        let pair = AccessPair::new(one.access, other.access);
        let is_locked = || {
            one.must_lockset
                .iter()
                .any(|held| other.must_lockset.iter().any(|theirs| held.excludes(*theirs, self.layout)))
        };
        one.object == other.object
            && (one.writes || other.writes)
            && !(one.is_atomic && other.is_atomic)
            && one.bytes.overlaps(other.bytes)
            && !is_locked()
            && !self.is_signal_flag(one)
            && !self.is_signal_flag(other)
            && !self.is_use_by_outside_code(one, other)
            && !self.is_use_by_outside_code(other, one)
            && self.goals.suspects.as_ref().is_none_or(|suspects| suspects.contains(&pair))
            && !self.found.contains_key(&pair)
    }

    /// Whether a signal handler makes the access, to a `volatile sig_atomic_t`.
    fn is_signal_flag(&self, access: &LoggedAccess) -> bool {
        let (program, context_graph) = (self.layout.facts.program, &self.layout.facts.context_graph);
        context_graph.threads[context_graph.thread_at(access.point)].is_handler
            && program.signal_flag_accesses.contains(&access.access)
    }

    /// Whether `call` goes to outside code, which is assumed to get along with `other`. It uses a lock or a condition
    /// variable that it reaches and does not overwrite it, and its calls share its own memory safely.
    fn is_use_by_outside_code(&self, call: &LoggedAccess, other: &LoggedAccess) -> bool {
        let (program, context_graph) = (self.layout.facts.program, &self.layout.facts.context_graph);
        let is_outside = |it: &LoggedAccess| matches!(context_graph.node(program, it.point).op, Op::CallUnknown { .. });
        let variable = context_graph.objects[call.object].variable();
        let is_its_own =
            call.object == ObjectId::OUTSIDE || variable.is_some_and(|id| program.outside.variables.contains(&id));
        is_outside(call) && (program.accesses[other.access].synchronizer().is_some() || is_its_own && is_outside(other))
    }

    pub fn add(&mut self, one: &LoggedAccess, other: &LoggedAccess) {
        let (layout, context_graph) = (self.layout, &self.layout.facts.context_graph);
        let side = |access: &LoggedAccess| RaceSide {
            read_locks: Vec::new(),
            thread: context_graph.threads[context_graph.thread_at(access.point)].name.clone(),
            writes: access.writes,
            locks: access.must_lockset.iter().map(|held| layout.lock_name(held.lock)).collect(),
        };
        let sides = if one.access <= other.access { [one, other] } else { [other, one] }.map(side);
        self.found.insert(
            AccessPair::new(one.access, other.access),
            Race { object: layout.object_name(one.object), sides, schedule: None },
        );
    }

    pub fn conclude(self, outcome: &mut Outcome) {
        outcome.races = self.found;
        outcome.races_are_complete = true;
    }
}

/// Finds the races in the log of the modular engine. Two accesses race only if their threads' views of shared memory
/// intersect, and the counters add up to their `totals`.
pub fn find_races(
    layout: &Layout,
    log: &Log,
    totals: Option<&Totals>,
    goals: &Goals,
    outcome: &mut Outcome,
    meter: &mut Meter,
) -> Result<(), Spent> {
    let (context_graph, ownership) = (&layout.facts.context_graph, ownership(layout, log));
    let claim = |it: &LoggedAccess| ownership.claim(it.point, it.access);
    let is_exact = |it: &Element| !(it.is_converted && log.large_arguments.contains(&it.thread));
    let spacing = |it: &Element| if is_exact(it) { log.spacings.get(&it.thread).copied().unwrap_or(0) } else { 0 };
    // A creator that prepares the next element of an array is ahead of all the copies that it has made, and one that
    // reads the element of a copy that it has joined is behind all the others.
    let is_clear_of = |creator: &[&LoggedAccess], copy: &LoggedAccess| {
        let element = claim(copy).and_then(|claim| claim.element.as_ref()).filter(|it| it.step > 0 && spacing(it) > 0);
        element.is_some_and(|element| {
            creator.iter().all(|access| {
                is_beyond(layout, access, element, copy.bytes.length) || is_behind(layout, log, access, element)
            })
        })
    };
    let has_copies = |thread: ThreadId| match layout.threads[thread].pool {
        Some(_) => log.spacings.contains_key(&thread),
        None => context_graph.threads[thread].count != Count::One,
    };
    let mut alike: BTreeMap<_, (Vec<&LoggedAccess>, Vec<Numeric>)> = BTreeMap::new();
    for it in log.accesses.iter().filter(|it| !claim(it).is_some_and(|claim| claim.is_unpublished)) {
        let key = (
            it.object,
            !it.writes,
            it.access,
            context_graph.thread_at(it.point),
            it.bytes,
            it.is_atomic,
            &it.must_lockset,
            it.counter,
            claim(it),
        );
        let (members, views) = alike.entry(key).or_default();
        members.push(it);
        let view = view_at(layout, it);
        if !views.last().is_some_and(|last| view.is_within(last)) {
            views.push(view);
        }
    }
    let alike: Vec<_> = alike.into_values().map(|(members, views)| (members[0], members, views)).collect();
    let mut races = Races::new(layout, goals);
    let mut meetings = totals.and_then(|totals| Meetings::new(layout, totals));
    for (index, (one, ones, views)) in alike.iter().enumerate().filter(|(_, (one, ..))| one.writes) {
        meter.tick()?;
        let thread = context_graph.thread_at(one.point);
        for (other, others, theirs) in alike[index..].iter().take_while(|(other, ..)| other.object == one.object) {
            let are_two = thread != context_graph.thread_at(other.point) || has_copies(thread);
            let are_apart = || {
                claim(one).zip(claim(other)).is_some_and(|(mine, theirs)| {
                    ownership.separates((mine, one.bytes), (theirs, other.bytes), spacing)
                })
            };
            if are_two
                && races.conflict(one, other)
                && !(are_apart() || is_clear_of(ones, other) || is_clear_of(others, one))
                && can_meet(one, views, other, theirs, meter)?
                && meetings.as_mut().map_or(Ok(true), |meetings| meetings.may_meet(ones, others, meter))?
            {
                races.add(one, other);
            }
        }
    }
    races.conclude(outcome);
    Ok(())
}

/// What an access knows of shared memory. Where marks relate indices to that, the view has its [`INDEX`] too.
fn view_at(layout: &Layout, access: &LoggedAccess) -> Numeric {
    let mut view = access.values.clone();
    let (facts, object) = (layout.facts, access.object);
    let has_true_offsets = facts.is_single(object) && !object.is_library_owned() && !facts.is_argument_vector(object);
    if has_true_offsets
        && !layout.marks.is_empty()
        && let Some(index) = access.offset.as_ref().and_then(|offset| element_index(offset, access.bytes))
    {
        view.assign(INDEX, &index);
    }
    view.retain(|dim| layout.is_shared(dim) || dim == INDEX);
    view
}

/// Whether `access` is made by the pool's creator, and either no copy runs or it lies past the array element of the
/// copy that was created last.
fn is_beyond(layout: &Layout, access: &LoggedAccess, element: &Element, length: i64) -> bool {
    let dims = &layout.threads[element.thread];
    let (Some(pool), Some(status), Some(start), Some(offset)) =
        (&dims.pool, dims.status, element.start, &access.offset)
    else {
        return false;
    };
    let last = Linear::dim(pool.last_argument).scale(&(Int::from(pool.unit) * element.step)).plus(start);
    let is_past = access.values.bounds(&(offset.clone() - last)).low().is_some_and(|gap| *gap >= length.into());
    layout.facts.context_graph.thread_at(access.point) == pool.creator
        && (is_past || access.values.range(status) == Interval::point(0))
}

/// Whether `access` is made by the pool's creator, and ends before the array element of every copy that is not joined.
fn is_behind(layout: &Layout, log: &Log, access: &LoggedAccess, element: &Element) -> bool {
    let (Some(pool), Some(start), Some(offset)) = (&layout.threads[element.thread].pool, element.start, &access.offset)
    else {
        return false;
    };
    let origin = log.argument_origins.get(&element.thread).and_then(Interval::low);
    let (Some(handles), Some(origin)) = (&pool.handles, origin) else { return false };
    let least_argument = Linear::dim(handles.first).scale(&pool.unit.into()).plus(origin.clone());
    let distance = least_argument.scale(&element.step.into()).plus(start) - offset.clone();
    access.tracked_pools.contains(&element.thread)
        && access.values.bounds(&distance).low().is_some_and(|gap| *gap >= access.bytes.length.into())
}

/// Whether a view of shared memory at `one` is consistent with a view at `other`. Two copies of a thread at one location
/// need a count of at least two there.
fn can_meet(
    one: &LoggedAccess,
    views: &[Numeric],
    other: &LoggedAccess,
    theirs: &[Numeric],
    meter: &mut Meter,
) -> Result<bool, Spent> {
    for view in views {
        let view = overlapping(view.clone(), one.bytes, other.bytes);
        let view = match one.counter {
            Some(counter) if one.counter == other.counter => {
                confined(view, &Linear::dim(counter), &Interval::new(Some(2.into()), None))
            }
            _ => Some(view),
        };
        meter.tick()?;
        if view.is_some_and(|view| theirs.iter().any(|theirs| !view.meet(theirs).is_bottom())) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The view, with what its [`INDEX`] says of the other access's if the two overlap.
fn overlapping(mut view: Numeric, one: Bytes, other: Bytes) -> Numeric {
    let index_in = |fixed: Bytes, column| element_index(&Linear::constant(fixed.starts.as_point()?), column);
    if !one.is_aligned_with(other) {
        view.forget(&[INDEX]);
    } else if let Some(index) = index_in(one, other).or_else(|| index_in(other, one)) {
        view.guard(&Constraint::eq(Linear::dim(INDEX), index));
    } else if one.starts.step() != other.starts.step() {
        view.forget(&[INDEX]);
    }
    view
}
