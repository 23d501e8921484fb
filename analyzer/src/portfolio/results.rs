//! What has been decided so far, and by which engine.

use std::collections::{BTreeMap, BTreeSet};

use batman_domains::DomainKind;
use batman_frontend::ir::{Access, AccessId, CheckId, CheckKind, Id, Program, Span};

use super::left_out::LeftOut;
use super::lifetimes::Lifetimes;
use super::refinement::Attempt;
use crate::absint::fixpoint::Splitting;
use crate::findings::{Interference, Invariant};
use crate::lifetimes::Interest;
use crate::outcome::{AccessPair, Goals, Outcome, Race, UnknownReason, Verdict};
use crate::sharing::Location;
use crate::{Engine, Fault, Finding, Options, Status};

pub struct Results<'p> {
    pub(super) program: &'p Program,
    pub(super) kinds: Vec<CheckKind>,
    /// The verdict on each wanted check, which is `None` until some engine has given one.
    pub(super) checks: BTreeMap<CheckId, Option<(Verdict, Engine)>>,
    pub(super) deadlock: Option<(Verdict, Engine)>,
    pub(super) lock_order: Option<(Verdict, Engine)>,
    pub(super) races: BTreeMap<AccessPair, (Race, Engine)>,
    /// The engine that last narrowed `races`, once no pair outside them can race.
    pub(super) races_cleared_by: Option<Engine>,
    /// With weak orders, the pairs that a relational engine has cleared only of being a first race.
    later_races: BTreeMap<AccessPair, (Race, Engine)>,
    /// Whether it has done so for pairs that are not listed yet.
    are_later_races_unlisted: bool,
    /// What the threads share, and whether no access outside the suspects of these can race.
    pub(super) locations: Vec<Location>,
    pub(super) are_locations_complete: bool,
    /// The pairs that the abstract engines are not asked about, because numbers would not clear them.
    set_aside: BTreeSet<AccessPair>,
    /// Whether they are asked about races where the pairs are too many to list.
    asks_about_unlisted: bool,
    pub(super) invariants: Option<(Vec<Invariant>, Vec<Interference>)>,
    /// Why the last run of each engine left checks open, and every internal error.
    pub(super) engine_reasons: Vec<(UnknownReason, Engine)>,
    /// Whether some attempt gave up relations to stay within the domains' limits on size.
    pub(super) is_weakened: bool,
    wants_invariants: bool,
    /// Whether the invariants so far are missing or a last resort: rough, or in intervals that the user did not ask for.
    needs_better_invariants: bool,
    has_named_domain: bool,
    /// The engine of the first finished attempt. Only its attempts are made for the sake of better invariants.
    first_engine: Option<Engine>,
    /// Whether to give up on what only rounds the report off, such as more races once one is known.
    skips_extras: bool,
    pub(super) left_out: LeftOut<'p>,
    /// The accesses that only the executable form has. They are numbered after the program's.
    pub(super) simulated_accesses: Vec<Access>,
    /// The violations that the program lists no check for, which only the simulator finds unless they are of `lifetime`.
    pub(super) simulated_findings: Vec<Finding>,
    /// The errors that it has met and that are not checked.
    pub(super) simulated_warnings: Vec<Fault>,
    /// What has kept simulated runs from their end.
    pub(super) simulation_reasons: Vec<UnknownReason>,
    pub(super) lifetimes: Lifetimes,
    may_explore: bool,
    goals: Goals,
}

impl<'p> Results<'p> {
    pub fn new(program: &'p Program, options: &Options) -> Self {
        let applies = |kind: &CheckKind| match kind {
            CheckKind::Invariant | CheckKind::Final | CheckKind::Reachable | CheckKind::LeadsTo => {
                program.has_observable_state()
            }
            CheckKind::Overflow | CheckKind::Null | CheckKind::Lifetime => program.has_machine_values(),
            CheckKind::Race => program.forbids_data_races(),
            CheckKind::Event => program.checks.values().any(|check| check.kind == CheckKind::Event),
            CheckKind::LockOrder => false,
            _ => true,
        };
        let is_wanted =
            |kind: &CheckKind| options.kinds.as_ref().map_or_else(|| applies(kind), |kinds| kinds.contains(kind));
        let kinds: Vec<CheckKind> = CheckKind::ALL.iter().copied().filter(is_wanted).collect();
        let checks = program.checks.iter().filter(|(_, check)| {
            kinds.contains(&check.kind)
                && (check.kind != CheckKind::Assert || check.is_reach_error || !options.only_reach_error)
        });
        let checks: BTreeMap<CheckId, _> = checks.map(|(id, _)| (id, None)).collect();
        let wants_invariants = options.invariants && options.engine != Some(Engine::Explore);
        let mut results = Self {
            program,
            left_out: LeftOut::new(program, |check| checks.contains_key(&check)),
            simulated_accesses: Vec::new(),
            simulated_findings: Vec::new(),
            simulated_warnings: Vec::new(),
            simulation_reasons: Vec::new(),
            lifetimes: Lifetimes::new(program, options),
            may_explore: options.allows(Engine::Explore),
            checks,
            kinds,
            deadlock: None,
            lock_order: None,
            races: BTreeMap::new(),
            races_cleared_by: None,
            later_races: BTreeMap::new(),
            are_later_races_unlisted: false,
            locations: Vec::new(),
            are_locations_complete: false,
            set_aside: BTreeSet::new(),
            asks_about_unlisted: true,
            invariants: None,
            engine_reasons: Vec::new(),
            is_weakened: false,
            wants_invariants,
            needs_better_invariants: wants_invariants,
            has_named_domain: options.domain.is_some(),
            first_engine: None,
            skips_extras: false,
            goals: Goals::default(),
        };
        results.update_goals();
        results
    }

    pub fn goals(&self) -> &Goals {
        &self.goals
    }

    pub(super) fn access(&self, id: AccessId) -> &Access {
        match id.index().checked_sub(self.program.accesses.len()) {
            Some(index) => &self.simulated_accesses[index],
            None => &self.program.accesses[id],
        }
    }

    /// Whether anything that was asked for could still be violated. Races stay wanted after the first one.
    pub(super) fn wants_violations(&self) -> bool {
        let may_race =
            self.kinds.contains(&CheckKind::Race) && (self.races_cleared_by.is_none() || !self.suspects().is_empty());
        may_race
            || self.goals.deadlock
            || self.goals.lock_order
            || self.checks.values().any(is_open)
            || self.goals.lifetimes == Interest::Named
    }

    pub fn goals_for(&self, engine: Engine) -> Goals {
        let mut goals = Goals { invariants: self.wants_invariants && engine != Engine::Explore, ..self.goals.clone() };
        if engine == Engine::Explore {
            // A search proves only what has been its goal from the start, and it notes every error anyway.
            goals.checks.retain(|check| self.checks.contains_key(check));
        } else if let Some(suspects) = &mut goals.suspects {
            suspects.retain(|pair| !self.set_aside.contains(pair));
            goals.races &= !suspects.is_empty();
        } else {
            goals.races &= self.asks_about_unlisted;
        }
        goals
    }

    /// Whether numbers could clear most of the open races.
    pub fn has_numeric_races(&self) -> bool {
        let open = self.locations.iter().filter(|location| !location.suspects.is_empty());
        self.goals.races && 4 * open.clone().filter(|location| location.cause.is_numeric()).count() >= 3 * open.count()
    }

    /// Keeps the abstract engines from the races whose cause is not numeric, or with `all` from every race.
    pub fn set_races_aside(&mut self, all: bool) {
        let pairs = |is_asked: bool| {
            let locations = self.locations.iter().filter(move |it| (it.cause.is_numeric() && !all) == is_asked);
            locations.flat_map(|location| location.pairs.iter().flatten().copied()).collect::<BTreeSet<_>>()
        };
        self.set_aside = &pairs(false) - &pairs(true);
        self.asks_about_unlisted = !all && !self.are_locations_complete;
    }

    /// Whether the attempt could decide an open goal. More precision rarely changes the order of locks, and never
    /// proves a `leadsto`.
    pub fn could_gain_from(&self, attempt: Attempt) -> bool {
        let is_safety = |check: &CheckId| self.program.checks[*check].kind != CheckKind::LeadsTo;
        let could_order_locks = attempt.only_unrolls() && self.program.has_first_class_locks();
        let Goals { checks, races, deadlock, lock_order, invariants, .. } = &self.goals_for(attempt.engine);
        if attempt.precision.ghosts.queues {
            // That waits end is of use only once cycles are excluded.
            return *deadlock && !*lock_order;
        }
        let could_describe = attempt.precision.splitting == Splitting::None
            && !attempt.precision.ghosts.sums
            && self.first_engine == Some(attempt.engine);
        *races
            || self.goals.needs_premises() && attempt.engine == Engine::Modular
            || *invariants && could_describe
            || checks.iter().any(is_safety)
            || *deadlock && attempt.precision.relates_pairs
            || (*deadlock || *lock_order) && (could_order_locks || attempt.precision.tracks_waits)
    }

    pub fn record_attempt(&mut self, attempt: Attempt, mut outcome: Outcome) {
        if self.program.atomics.is_weak() && outcome.races_are_complete {
            let cleared = self.races.iter().filter(|(pair, _)| !outcome.races.contains_key(pair));
            self.later_races.extend(cleared.map(|(pair, race)| (*pair, race.clone())));
            self.are_later_races_unlisted |= self.races_cleared_by.is_none();
        }
        // The pair engine describes no invariants, and so leaves the wish for them as it is.
        if attempt.precision.relates_pairs {
            return self.record(attempt.engine, outcome);
        }
        self.first_engine.get_or_insert(attempt.engine);
        self.is_weakened |= outcome.is_weakened;
        let decides = outcome.checks.values().any(|verdict| !matches!(verdict, Verdict::Unknown(_)));
        if let Some(found) = outcome.invariants.take()
            && (decides || self.needs_better_invariants)
        {
            self.invariants = Some(found);
        }
        let is_interval_by_default = !self.has_named_domain && attempt.precision.domain == DomainKind::Interval;
        self.needs_better_invariants &= is_interval_by_default || !attempt.precision.keeps_guards;
        self.record(attempt.engine, outcome);
    }

    /// Takes back what holds only if nothing races, unless that is proved. A read that races may see a write which does
    /// not happen before it, and the [cover](crate::absint::weak) misses the races that this leads to.
    pub(super) fn restore_later_races(&mut self) {
        if self.races.is_empty() {
            return;
        }
        for (pair, race) in std::mem::take(&mut self.later_races) {
            self.races.entry(pair).or_insert(race);
        }
        self.races_cleared_by.take_if(|_| self.are_later_races_unlisted);
    }

    /// Gives up on what would only round the report off.
    pub fn give_up_extras(&mut self) {
        let Goals { races, invariants, .. } = self.goals;
        if races && self.has_confirmed_race() {
            tracing::info!(target: "limit", "a race is known, and the search for further races ends");
        }
        if invariants && self.invariants.is_some() {
            tracing::info!(target: "limit", "the search for better invariants ends");
        }
        self.skips_extras = true;
        self.needs_better_invariants &= self.invariants.is_none();
        self.update_goals();
    }

    pub fn record(&mut self, engine: Engine, mut outcome: Outcome) {
        self.record_lifetimes(&mut outcome);
        for (check, verdict) in outcome.checks {
            self.announce_verdict(Some(check), &verdict);
            if let Some(known) = self.checks.get_mut(&check) {
                improve(known, verdict, engine);
            }
        }
        self.record_waits(engine, outcome.deadlock, outcome.lock_order);
        if let Some(locations) = outcome.locations {
            self.record_locations(locations, outcome.races_are_complete);
        } else if self.goals_for(engine).races {
            self.record_races(engine, outcome.races, outcome.races_are_complete);
        }
        self.left_out.record(outcome.errors);
        self.engine_reasons.retain(|(reason, earlier)| *earlier != engine || reason.is_internal_error());
        if let Some(reason) = outcome.unknown_reason {
            tracing::debug!(engine = engine.name(), "checks stay open: {}", reason.cause);
            self.engine_reasons.push((reason, engine));
        }
        self.update_goals();
    }

    /// Records an outcome that has only proofs, and so leaves the reasons why the rest is open as they are.
    pub fn record_proofs(&mut self, outcome: Outcome) {
        let reasons = std::mem::take(&mut self.engine_reasons);
        self.record(Engine::Modular, outcome);
        self.engine_reasons = reasons;
    }

    fn record_locations(&mut self, locations: Vec<Location>, are_complete: bool) {
        if locations.iter().all(|location| location.pairs.is_some()) {
            let races: BTreeMap<_, _> = locations.iter().rev().flat_map(Location::races).collect();
            if are_complete && std::mem::take(&mut self.are_later_races_unlisted) {
                let cleared = races.iter().filter(|(pair, _)| !self.races.contains_key(pair));
                self.later_races.extend(cleared.map(|(pair, race)| (*pair, (race.clone(), Engine::Modular))));
            }
            self.record_races(Engine::Modular, races, are_complete);
        }
        (self.locations, self.are_locations_complete) = (locations, are_complete);
    }

    fn record_races(&mut self, engine: Engine, races: BTreeMap<AccessPair, Race>, are_complete: bool) {
        // Until some list of suspects is complete, each modular attempt replaces the suspects of the one before.
        if are_complete || self.races_cleared_by.is_none() && engine == Engine::Modular {
            let is_unasked = |pair: &AccessPair| engine != Engine::Explore && self.set_aside.contains(pair);
            self.races
                .retain(|pair, (race, _)| race.schedule.is_some() || races.contains_key(pair) || is_unasked(pair));
        }
        for (pair, race) in races {
            let is_news = match self.races.get(&pair) {
                Some((known, _)) => known.schedule.is_none() && race.schedule.is_some(),
                None => race.schedule.is_some() || self.races_cleared_by.is_none(),
            };
            if is_news {
                self.add_race(pair, race, engine);
            }
        }
        if are_complete {
            self.races_cleared_by = Some(engine);
        }
    }

    pub(super) fn add_race(&mut self, pair: AccessPair, race: Race, engine: Engine) {
        let is_shown = race.schedule.is_some();
        self.races.insert(pair, (race, engine));
        if is_shown {
            let finding = self.race_finding(&[pair], Status::Violated);
            self.announce(finding.kind, finding.span, &finding.message);
        }
    }

    /// Tells whoever watches the analysis of a violation that has just been found.
    pub(super) fn announce(&self, kind: CheckKind, span: Option<Span>, message: &str) {
        if let Some(Span { file, line, .. }) = span {
            tracing::info!(target: "violation", "{}:{line}: {}: {message}", self.program.files[file].path, kind.name());
        }
    }

    /// Announces the verdict on a check, or with `None` that on deadlock, if it is the first violation of that.
    pub(super) fn announce_verdict(&self, check: Option<CheckId>, verdict: &Verdict) {
        let Verdict::Violated { notes, .. } = verdict else { return };
        match (check.map(|id| (&self.program.checks[id], self.checks.get(&id))), notes.first()) {
            (Some((check, Some(known))), _) if is_open(known) => {
                self.announce(check.kind, Some(check.span), &check.message)
            }
            (None, Some(wait)) if self.goals.deadlock || self.goals.lock_order => {
                self.announce(CheckKind::Deadlock, Some(wait.span), &wait.message);
            }
            _ => {}
        }
    }

    /// The pairs that may race, except those whose accesses are both known to race anyway.
    pub(super) fn suspects(&self) -> BTreeSet<AccessPair> {
        let confirmed = self.races.iter().filter(|(_, (race, _))| race.schedule.is_some());
        let racing: BTreeSet<AccessId> = confirmed.flat_map(|(pair, _)| [pair.0, pair.1]).collect();
        self.races.keys().filter(|pair| !(racing.contains(&pair.0) && racing.contains(&pair.1))).copied().collect()
    }

    /// The places that random walks steer towards: the suspect accesses, the open checks, and what is blamed for them.
    fn aims(&self, suspects: Option<&BTreeSet<AccessPair>>) -> BTreeSet<Span> {
        let accesses = suspects.into_iter().flatten().flat_map(|pair| [pair.0, pair.1]);
        let mut aims: BTreeSet<Span> = accesses.map(|access| self.program.accesses[access].span).collect();
        if suspects.is_none() {
            aims.extend(self.locations.iter().flat_map(|location| &location.suspects).map(|suspect| suspect.span));
        }
        let checks = self.checks.iter().map(|(id, known)| (Some(self.program.checks[*id].span), known));
        for (span, known) in checks.chain([(None, &self.deadlock), (None, &self.lock_order)]) {
            if let Some((Verdict::Unknown(reason), _)) = known {
                aims.extend(reason.notes.iter().map(|note| note.span).chain(span));
            }
        }
        aims
    }

    fn has_confirmed_race(&self) -> bool {
        self.races.values().any(|(race, _)| race.schedule.is_some())
    }

    pub fn has_violation(&self) -> bool {
        let mut known = self.checks.values().chain([&self.deadlock, &self.lock_order]);
        known.any(|known| matches!(known, Some((Verdict::Violated { .. }, _)))) || self.has_confirmed_race()
    }

    fn has_proof(&self) -> bool {
        let lock_order = self.kinds.contains(&CheckKind::LockOrder).then_some(&self.lock_order);
        let mut known = self.checks.values().chain([&self.deadlock]).chain(lock_order);
        known.any(|known| matches!(known, Some((Verdict::Proved { .. }, _))))
            || self.races_cleared_by.is_some() && self.races.is_empty()
            || self.has_named_lifetime_proof()
    }

    pub(super) fn update_goals(&mut self) {
        let suspects = self.races_cleared_by.map(|_| self.suspects());
        let has_enough = self.skips_extras && self.has_confirmed_race();
        let checks_races = self.kinds.contains(&CheckKind::Race) && self.program.forbids_data_races() && !has_enough;
        let aims = self.aims(if checks_races { suspects.as_ref() } else { None });
        let open = self.checks.iter().filter(|(_, known)| is_open(known));
        let mut checks: BTreeSet<CheckId> = open.map(|(check, _)| *check).collect();
        // Whether a dead end is real matters only to the proofs that it would take back.
        let has_proof = self.has_proof();
        if has_proof {
            checks.extend(self.left_out.unconfirmed());
        }
        let searches_on = has_proof && !self.skips_extras && self.left_out.could_gain_from_search();
        let deadlock = self.kinds.contains(&CheckKind::Deadlock) && is_open(&self.deadlock);
        let (lifetimes, premises) = self.lifetime_goals();
        self.goals = Goals {
            lifetimes,
            premises,
            aims,
            checks,
            left_out: self.left_out.candidates(),
            errors: self.may_explore && (self.left_out.needs_search() || searches_on),
            races: checks_races && suspects.as_ref().is_none_or(|suspects| !suspects.is_empty()),
            suspects,
            deadlock,
            lock_order: (deadlock || self.kinds.contains(&CheckKind::LockOrder)) && is_open(&self.lock_order),
            invariants: self.needs_better_invariants,
        };
    }
}

fn is_open(known: &Option<(Verdict, Engine)>) -> bool {
    matches!(known, None | Some((Verdict::Unknown(_), _)))
}

/// Keeps the first verdict that decides a check, or else the first reason why it is unknown.
pub(super) fn improve(known: &mut Option<(Verdict, Engine)>, verdict: Verdict, engine: Engine) {
    if known.is_none() || is_open(known) && !matches!(verdict, Verdict::Unknown(_)) {
        *known = Some((verdict, engine));
    }
}
