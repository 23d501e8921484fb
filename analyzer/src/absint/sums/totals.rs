//! A counter is its first value plus the tallies of all copies of all threads.
//!
//! If the tallies `t` of each of `n` copies satisfy `a·t <= b`, their sums `s` satisfy `a·s <= b·n`. That is linear in
//! `s` and `n`, so a polyhedron keeps it for any number of copies, and `n` is itself the sum of the creators' tallies.
//! The bound `b` may depend on *parameters*, shared variables that no longer change once there are several threads.
//! Then `n` must be a constant.
//!
//! A change that wraps is tallied as if it had not. The equation then holds only modulo the size of the type, and is
//! used only if the sum always fits the type. Which changes count as wrapped depends on a run's precision, so the next
//! run tallies the true changes of such a counter, and learns nothing of its tallies of any other.

use std::sync::{Arc, Mutex, PoisonError};

use batman_domains::{Constraint, Dim, Domain, DomainKind, Int, Interval, Linear, Numeric};
use batman_frontend::ir::Table;
use rustc_hash::FxHashMap;

use super::{Counter, SumLog, Summand, Sums, Tallies, copies_of};
use crate::absint::layout::{FIRST_COUNT, Layout, old, type_range};
use crate::absint::transfer::{AbstractState, RUNNING};
use crate::facts::context_graph::{Count, Origin, ThreadId};

/// What one copy of a thread can have tallied. The first two have the parameters too. `None` is the empty set.
#[derive(Debug, Default)]
pub struct Share {
    /// At any time. It includes having tallied nothing, whatever the parameters are.
    pub ever: Option<Numeric>,
    pub at_end: Option<Numeric>,
    /// The range of each of [`Tallies::runs`].
    pub runs: Vec<Interval>,
}

pub struct Totals {
    pub(super) shares: Table<ThreadId, Share>,
    /// How many copies of each thread there can be.
    pub(super) copies: Table<ThreadId, Interval>,
    pub(super) parameters: Vec<Dim>,
    /// The counters that equal their sums.
    exact: Vec<Counter>,
    /// The parameters and the sums before any thread has tallied anything.
    pub(super) start: Numeric,
    /// The cache of [`Self::confine`].
    known: Mutex<FxHashMap<Outlook, Arc<[Constraint]>>>,
}

/// Who looks at the counters, and what it knows of each thread.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Outlook {
    own: Option<ThreadId>,
    /// Whether the looking thread is amid an atomic block, where its tallies may be outside its share.
    is_midway: bool,
    progress: Vec<Progress>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Progress {
    Unknown,
    /// Each copy that was created has ended. The looking thread may know how many it has created, or whether
    /// a single thread ever was.
    Ended(Option<Int>),
}

impl Totals {
    /// `first` is shared memory when there first are several threads.
    pub fn new(
        layout: &Layout,
        sums: &Sums,
        shares: Table<ThreadId, Share>,
        (first, parameters): (&Numeric, Vec<Dim>),
        log: &SumLog,
    ) -> Self {
        let mut start = first.clone();
        start.retain(|dim| parameters.contains(&dim) || sums.counters.iter().any(|counter| counter.dim == dim));
        let mut start = polyhedron(&start);
        start.rename(&sums.counters.iter().map(|counter| (counter.dim, counter.sum())).collect::<Vec<_>>());
        let mut copies: Table<ThreadId, Interval> = Table::default();
        for (id, thread) in layout.facts.context_graph.threads.iter() {
            let (at_first, at_most) = match (thread.origin, thread.count) {
                (Origin::Spawned(_), _) if sums.threads[id].is_counted => {
                    (Interval::point(0), created(sums, &shares, &copies, id))
                }
                (Origin::Spawned(_), Count::One) if !thread.is_handler => {
                    (Interval::between(0, 1), Interval::between(0, 1))
                }
                (Origin::Group(..), Count::One) => (Interval::point(1), Interval::point(1)),
                (Origin::Group(..), Count::Exactly(count)) => (Interval::point(count), Interval::point(count)),
                _ => (at_least(0), at_least(0)),
            };
            if sums.threads[id].has_summands() {
                start.restrict(copies_of(id), &at_first);
            }
            copies.push(at_most);
        }
        let mut totals = Self { shares, copies, parameters, exact: Vec::new(), start, known: Mutex::default() };
        let all = totals.sum(sums, &totals.observer(Progress::Unknown));
        let fits = |counter: &Counter| all.range(counter.sum()).is_within(&type_range(counter.scalar));
        let is_exact = |it: &Counter| !log.untallied.contains(&it.dim) && (!log.wrapped.contains(&it.dim) || fits(it));
        totals.exact = sums.counters.iter().copied().filter(is_exact).collect();
        totals
    }

    pub fn is_exact(&self, counter: &Counter) -> bool {
        self.exact.iter().any(|it| it.dim == counter.dim)
    }

    /// Says nothing more of this counter or its tallies, because the next run may count its changes otherwise.
    pub(super) fn forget(&mut self, counter: Dim) {
        self.exact.retain(|it| it.dim != counter);
        self.known = Mutex::default();
    }

    fn observer(&self, progress: Progress) -> Outlook {
        Outlook { own: None, is_midway: false, progress: vec![progress; self.shares.len()] }
    }

    /// Whether each thread's share is within the one that it has in `other`.
    pub(super) fn has_shares_within(&self, other: &Self) -> bool {
        let is_within = |one: &Option<Numeric>, other: &Option<Numeric>| {
            one.as_ref().is_none_or(|one| other.as_ref().is_some_and(|other| one.is_within(other)))
        };
        let mut pairs = self.shares.values().zip(other.shares.values());
        pairs.all(|(one, other)| is_within(&one.ever, &other.ever) && is_within(&one.at_end, &other.at_end))
    }

    /// Narrows a state of `thread` in which there are several threads.
    pub fn confine(&self, layout: &Layout, sums: &Sums, thread: ThreadId, state: &mut AbstractState) {
        let (values, is_midway) = (&mut state.values, !state.written.is_empty());
        let progress = layout.threads.iter().map(|(id, dims)| {
            let is_summed = sums.threads[id].has_summands();
            if !is_summed || id == thread || dims.status.is_none_or(|it| values.range(it).contains(&RUNNING.into())) {
                return Progress::Unknown;
            }
            if let (Count::One, Some(status)) = (layout.facts.context_graph.threads[id].count, dims.status) {
                return Progress::Ended(Some(Int::from(!values.range(status).contains(&Int::ZERO))));
            }
            let created = sums.threads[thread].creations.iter().find(|(child, _)| *child == id);
            Progress::Ended(created.and_then(|(_, tally)| values.range(*tally).as_point().cloned()))
        });
        self.apply(sums, Outlook { own: Some(thread), is_midway, progress: progress.collect() }, values);
    }

    /// Narrows a state of shared memory in which there are several threads, all of which may be known to have ended.
    pub fn confine_observed(&self, sums: &Sums, have_ended: bool, values: &mut Numeric) {
        let progress = if have_ended { Progress::Ended(None) } else { Progress::Unknown };
        self.apply(sums, self.observer(progress), values);
    }

    fn apply(&self, sums: &Sums, outlook: Outlook, values: &mut Numeric) {
        let known = self.known.lock().unwrap_or_else(PoisonError::into_inner).get(&outlook).cloned();
        let constraints = known.unwrap_or_else(|| {
            let all = self.equated(sums, self.sum(sums, &outlook));
            // A weaker domain cannot derive from the whole what holds of the counters alone.
            let mut shared = all.clone();
            shared.retain(|dim| self.parameters.contains(&dim) || self.exact.iter().any(|it| it.dim == dim));
            let constraints: Arc<[Constraint]> = shared.constraints().into_iter().chain(all.constraints()).collect();
            self.known.lock().unwrap_or_else(PoisonError::into_inner).insert(outlook, constraints.clone());
            constraints
        });
        for constraint in constraints.iter() {
            values.guard(constraint);
        }
    }

    /// The sums, in relation to the parameters and to the tallies of the looking thread.
    fn sum(&self, sums: &Sums, Outlook { own, is_midway, progress }: &Outlook) -> Numeric {
        let mut all = self.start.clone();
        if let Some(ever) = own.filter(|_| !is_midway).and_then(|own| self.shares[own].ever.as_ref()) {
            all = all.meet(&polyhedron(ever));
        }
        for ((id, tallies), known) in sums.threads.iter().zip(progress) {
            if !tallies.has_summands() {
                continue;
            }
            let (share, mut copies) = (&self.shares[id], Linear::dim(copies_of(id)));
            if *own == Some(id) {
                copies = take_one(&mut all, id, tallies);
            }
            if let Progress::Ended(Some(count)) = known {
                let mut creations = own.iter().flat_map(|own| &sums.threads[*own].creations);
                let counted = creations.find(|(child, _)| *child == id).map_or(copies_of(id), |(_, tally)| *tally);
                all.restrict(counted, &Interval::point(count.clone()));
            }
            if *known != Progress::Unknown {
                self.add_copies(&mut all, tallies, share.at_end.as_ref(), &copies, None);
            } else {
                let most = self.copies[id].high().map(|most| most - Int::from(*own == Some(id)));
                self.add_copies(&mut all, tallies, share.ever.as_ref(), &copies, most);
            }
            all.forget(&[copies_of(id)]);
        }
        all
    }

    /// Adds the tallies of so many `copies` of a thread, each within `share`. If the share includes having tallied
    /// nothing, `most` may bound the copies.
    pub(super) fn add_copies(
        &self,
        all: &mut Numeric,
        tallies: &Tallies,
        share: Option<&Numeric>,
        copies: &Linear,
        most: Option<Int>,
    ) {
        let Some(share) = share else { return all.guard(&Constraint::eq(copies.clone(), Linear::constant(0))) };
        let count = all.bounds(copies);
        if count.is_within(&Interval::point(0)) || most == Some(Int::ZERO) {
            return;
        }
        let is_tally = |dim: Dim| !self.parameters.contains(&dim);
        let mut add_scaled = |share: &Numeric, scale: &dyn Fn(Linear) -> Linear| {
            for Constraint { form, relation } in share.constraints() {
                let terms = form.terms().iter().filter(|(dim, _)| is_tally(*dim));
                let (own, summed) =
                    terms.fold((Linear::default(), Linear::default()), |(own, summed), (dim, factor)| {
                        (own + Linear::dim(*dim).scale(factor), summed + Linear::dim(old(*dim)).scale(factor))
                    });
                all.guard(&Constraint { form: summed + scale(form - own), relation });
            }
        };
        if count.as_point().is_none() {
            let mut alone = share.clone();
            alone.retain(is_tally);
            add_scaled(&alone, &|bound| copies.scale(bound.offset()));
        }
        if let Some(count) = count.as_point().or(most.as_ref()) {
            add_scaled(share, &|bound| bound.scale(count));
        }
        for Summand { tally, sum, unit } in tallies.summands() {
            all.assign(sum, &(Linear::dim(sum) + Linear::dim(old(tally)).scale(&unit.into())));
            all.forget(&[old(tally)]);
        }
    }

    /// Sets each exact counter equal to its sum, and forgets the sums and the tallies of the other counters.
    pub(super) fn equated(&self, sums: &Sums, mut all: Numeric) -> Numeric {
        for counter in &self.exact {
            all.guard(&Constraint::eq(Linear::dim(counter.dim), Linear::dim(counter.sum())));
        }
        let changes = sums.threads.values().flat_map(|tallies| &tallies.changes);
        all.forget(&changes.filter(|it| !self.is_exact(&it.counter)).map(|it| it.tally).collect::<Vec<_>>());
        all.retain(|dim| dim < FIRST_COUNT && sums.counters.iter().all(|counter| counter.sum() != dim));
        all
    }
}

/// Adds the tallies of one copy of `thread`, which stand in their own dimensions. Returns the number of the others.
pub(super) fn take_one(all: &mut Numeric, thread: ThreadId, tallies: &Tallies) -> Linear {
    all.restrict(copies_of(thread), &at_least(1));
    for Summand { tally, sum, unit } in tallies.summands() {
        all.assign(sum, &(Linear::dim(sum) + Linear::dim(tally).scale(&unit.into())));
    }
    Linear::dim(copies_of(thread)).plus(-1)
}

/// How many copies of `child` its creators can make, given the `copies` of the threads before it.
fn created(
    sums: &Sums,
    shares: &Table<ThreadId, Share>,
    copies: &Table<ThreadId, Interval>,
    child: ThreadId,
) -> Interval {
    let mut all = Interval::point(0);
    for (creator, copies) in copies.iter() {
        for (_, tally) in sums.threads[creator].creations.iter().filter(|(created, _)| *created == child) {
            let each = shares[creator].ever.as_ref().map_or(Interval::point(0), |ever| ever.range(*tally));
            all = all.add(&each.meet(&at_least(0)).mul(copies));
        }
    }
    all
}

fn at_least(least: i32) -> Interval {
    Interval::new(Some(least.into()), None)
}

pub(super) fn polyhedron(values: &Numeric) -> Numeric {
    if values.kind() == DomainKind::Polyhedra {
        return values.clone();
    }
    let mut polyhedron = Numeric::top(DomainKind::Polyhedra);
    for constraint in values.constraints() {
        polyhedron.guard(&constraint);
    }
    polyhedron
}
