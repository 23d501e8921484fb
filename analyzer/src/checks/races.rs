//! Which accesses two threads can be about to make at once.

use std::collections::BTreeMap;

use batman_domains::{Domain, Interval, Linear, Numeric};

use super::ownership;
use crate::facts::unfolding::{Count, ThreadId};
use crate::fixpoint::{Meter, Spent};
use crate::memory::Memory;
use crate::outcome::{AccessPair, Doubt, Goals, Outcome, Race, RaceSide};
use crate::transfer::{Accessed, Log, confined};

/// The pairs that may race.
pub struct Races<'a> {
    memory: &'a Memory<'a>,
    goals: &'a Goals,
    found: BTreeMap<AccessPair, Race>,
}

impl<'a> Races<'a> {
    pub fn new(memory: &'a Memory<'a>, goals: &'a Goals) -> Self {
        Self { memory, goals, found: BTreeMap::new() }
    }

    /// Whether the two would be news, and race if two threads can be about to make them.
    pub fn conflict(&self, one: &Accessed, other: &Accessed) -> bool {
        let pair = AccessPair::new(one.access, other.access);
        let is_locked =
            || one.locks.iter().any(|held| other.locks.iter().any(|theirs| held.excludes(*theirs, self.memory)));
        one.object == other.object
            && (one.writes || other.writes)
            && !(one.is_atomic && other.is_atomic)
            && one.bytes.overlaps(other.bytes)
            && !is_locked()
            && self.goals.suspects.as_ref().is_none_or(|suspects| suspects.contains(&pair))
            && !self.found.contains_key(&pair)
    }

    pub fn add(&mut self, one: &Accessed, other: &Accessed) {
        let (memory, unfolding) = (self.memory, &self.memory.facts.unfolding);
        let side = |access: &Accessed| RaceSide {
            thread: unfolding.threads[unfolding.thread_at(access.point)].name.clone(),
            writes: access.writes,
            locks: access.locks.iter().map(|held| memory.lock_name(held.lock)).collect(),
        };
        let sides = if one.access <= other.access { [one, other] } else { [other, one] }.map(side);
        self.found.insert(
            AccessPair::new(one.access, other.access),
            Race { object: memory.object_name(one.object), sides, schedule: None },
        );
    }

    pub fn conclude(self, log: &Log, outcome: &mut Outcome) {
        outcome.races = self.found;
        outcome.races_are_complete = log.wild_accesses.is_empty();
        if let Some(access) = log.wild_accesses.first().map(|access| &self.memory.facts.program.accesses[*access]) {
            let cause = format!(
                "`{}` at line {} goes through a pointer that may point at anything",
                access.name, access.span.line
            );
            outcome.obstacle = Some(Doubt::at(access.span, cause, "this access may touch anything"));
        }
    }
}

/// From the log of a thread-modular analysis: two accesses race only if the threads' views of shared memory meet.
pub fn find_races(
    memory: &Memory,
    log: &Log,
    goals: &Goals,
    outcome: &mut Outcome,
    meter: &mut Meter,
) -> Result<(), Spent> {
    let (unfolding, ownership) = (&memory.facts.unfolding, ownership(memory, log));
    let claim = |it: &Accessed| ownership.claim(it.point, it.access);
    let spacing =
        |thread| log.spacings.get(&thread).copied().filter(|_| !log.large_arguments.contains(&thread)).unwrap_or(0);
    let has_twins = |thread: ThreadId| match memory.threads[thread].pool {
        Some(_) => log.spacings.contains_key(&thread),
        None => unfolding.threads[thread].count != Count::One,
    };
    let mut alike: BTreeMap<_, (&Accessed, Vec<Numeric>)> = BTreeMap::new();
    for it in log.accesses.iter().filter(|it| !claim(it).is_some_and(|claim| claim.is_unpublished)) {
        let key = (
            it.object,
            !it.writes,
            it.access,
            unfolding.thread_at(it.point),
            it.bytes,
            it.is_atomic,
            &it.locks,
            it.counter,
            claim(it),
        );
        let views = &mut alike.entry(key).or_insert((it, Vec::new())).1;
        let mut view = it.values.clone();
        view.retain(|dim| memory.is_shared(dim));
        if !views.last().is_some_and(|last| view.is_within(last)) {
            views.push(view);
        }
    }
    let alike: Vec<_> = alike.into_values().collect();
    let mut races = Races::new(memory, goals);
    for (index, (one, views)) in alike.iter().enumerate().filter(|(_, (one, _))| one.writes) {
        meter.tick()?;
        let thread = unfolding.thread_at(one.point);
        for (other, theirs) in alike[index..].iter().take_while(|(other, _)| other.object == one.object) {
            let are_two = thread != unfolding.thread_at(other.point) || has_twins(thread);
            let are_apart = || {
                claim(one).zip(claim(other)).is_some_and(|(mine, theirs)| {
                    ownership.separates((mine, one.bytes), (theirs, other.bytes), spacing)
                })
            };
            if are_two && races.conflict(one, other) && !are_apart() && can_meet(one, views, other, theirs, meter)? {
                races.add(one, other);
            }
        }
    }
    races.conclude(log, outcome);
    Ok(())
}

fn can_meet(
    one: &Accessed,
    views: &[Numeric],
    other: &Accessed,
    theirs: &[Numeric],
    meter: &mut Meter,
) -> Result<bool, Spent> {
    for view in views {
        let view = match one.counter.filter(|_| one.counter == other.counter) {
            Some(counter) => confined(view.clone(), &Linear::dim(counter), &Interval::new(Some(2.into()), None)),
            None => Some(view.clone()),
        };
        meter.tick()?;
        if view.is_some_and(|view| theirs.iter().any(|theirs| !view.meet(theirs).is_bottom())) {
            return Ok(true);
        }
    }
    Ok(false)
}
