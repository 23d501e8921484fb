//! What is known of `lifetime`, and how it is reported.

use std::collections::{BTreeMap, BTreeSet};

use batman_frontend::ir::{Assumption, CheckKind, Marker, Program, Span};

use super::left_out::Hiding;
use super::results::Results;
use super::stage::counted;
use crate::lifetimes::{Ending, Interest, LifetimeError, Premise};
use crate::outcome::{Outcome, UnknownReason};
use crate::{Engine, Fault, Finding, Options, Status};

const CLAIM: &str = "no object is used after its life has ended";

pub struct Lifetimes {
    interest: Interest,
    /// `None` until the first tier has listed them. If it cannot, `obstacle` says why.
    endings: Option<Vec<Ending>>,
    obstacle: Option<UnknownReason>,
    /// The premises that hold.
    premises: BTreeSet<Premise>,
    /// Whether an exhaustive search has met no error.
    is_searched_out: bool,
    /// Whether such a search follows every life that the program may end.
    are_all_searched: bool,
}

impl Lifetimes {
    pub fn new(program: &Program, options: &Options) -> Self {
        let interest = match &options.kinds {
            _ if !program.has_machine_values() => Interest::None,
            None => Interest::Passing,
            Some(kinds) if kinds.contains(&CheckKind::Lifetime) => Interest::Named,
            Some(_) => Interest::None,
        };
        let mut ops = program.functions.values().flat_map(|function| function.nodes.values()).map(|node| &node.op);
        let are_all_searched = program.extra_arguments.is_empty()
            && !ops.any(|op| matches!(op.marker(), Some((Marker::Close | Marker::Reclaim, _))));
        Self {
            interest,
            endings: None,
            obstacle: None,
            premises: BTreeSet::new(),
            is_searched_out: false,
            are_all_searched,
        }
    }
}

impl Results<'_> {
    /// Takes what the first tier says of lifetimes, so that the first attempt already works on what that rests on.
    pub fn record_endings(&mut self, outcome: &mut Outcome) {
        self.lifetimes.endings = outcome.endings.take();
        self.lifetimes.obstacle.clone_from(&outcome.unknown_reason);
        self.update_goals();
    }

    pub(super) fn record_lifetimes(&mut self, outcome: &mut Outcome) {
        self.lifetimes.premises.append(&mut outcome.premises);
        self.lifetimes.is_searched_out |= outcome.has_no_lifetime_error;
        if let Some(LifetimeError { fault: Fault { kind, span, message }, ending, schedule }) =
            outcome.lifetime_error.take()
        {
            self.announce(kind, Some(span), &message);
            let finding = Finding::new(kind, Status::Violated, Some(span), message, Some(Engine::Explore));
            self.simulated_findings.push(Finding {
                related: Vec::from_iter(ending),
                schedule: Some(schedule),
                ..finding
            });
        }
    }

    /// Whether `lifetime` is checked, and not proved.
    pub fn doubts_lifetimes(&self) -> bool {
        self.lifetimes.interest != Interest::None && !self.are_lifetimes_proved()
    }

    fn has_argument(&self, ending: &Ending) -> bool {
        ending.proofs.iter().any(|proviso| proviso.is_subset(&self.lifetimes.premises))
    }

    fn open_endings(&self) -> impl Iterator<Item = &Ending> {
        let is_safe =
            |ending: &Ending| self.lifetimes.is_searched_out && ending.is_searched || self.has_argument(ending);
        self.lifetimes.endings.iter().flatten().filter(move |ending| !is_safe(ending))
    }

    fn lifetime_errors(&self) -> impl Iterator<Item = &Finding> {
        self.simulated_findings.iter().filter(|finding| finding.kind == CheckKind::Lifetime)
    }

    fn are_lifetimes_proved(&self) -> bool {
        let are_safe = match self.lifetimes.endings {
            Some(_) => self.open_endings().next().is_none(),
            None => self.lifetimes.is_searched_out && self.lifetimes.are_all_searched,
        };
        are_safe && self.lifetime_errors().next().is_none()
    }

    pub(super) fn has_named_lifetime_proof(&self) -> bool {
        self.lifetimes.interest == Interest::Named && self.are_lifetimes_proved()
    }

    /// How much `lifetime` is still wanted, and the premises that would help.
    pub(super) fn lifetime_goals(&self) -> (Interest, BTreeSet<Premise>) {
        if self.lifetime_errors().next().is_some() || self.are_lifetimes_proved() {
            return (Interest::None, BTreeSet::new());
        }
        let provisos = self.open_endings().flat_map(|ending| &ending.proofs);
        (self.lifetimes.interest, provisos.flat_map(|it| it.difference(&self.lifetimes.premises)).copied().collect())
    }

    /// All findings on `lifetime` but its violations. It also brings the assumption about lifetimes up to date.
    pub(super) fn lifetime_findings(
        &self,
        hiding: Option<&Hiding>,
        stopped: Option<&str>,
        assumptions: &mut Vec<Assumption>,
    ) -> Vec<Finding> {
        let Lifetimes { interest, endings, obstacle, .. } = &self.lifetimes;
        if *interest == Interest::None {
            return Vec::new();
        }
        let finding = |status, span, claim: &str| {
            Finding::new(CheckKind::Lifetime, status, span, claim.to_owned(), Some(Engine::Modular))
        };
        if self.are_lifetimes_proved() {
            assumptions.retain(|assumption| assumption.text != Program::LIFETIME_ASSUMPTION);
            let needs_no_search =
                endings.as_ref().is_some_and(|all| all.iter().all(|ending| self.has_argument(ending)));
            let engine = Some(if needs_no_search { Engine::Modular } else { Engine::Explore });
            let mut proof = Finding { engine, ..finding(Status::Proved, None, CLAIM) };
            hiding.iter().for_each(|hiding| hiding.retract(&mut proof));
            return vec![proof];
        }

        let mut open: BTreeMap<(Span, &str), &Ending> = BTreeMap::new();
        for ending in self.open_endings() {
            open.entry((ending.span, &ending.claim)).or_insert(ending);
        }
        if let Some(endings) = endings.as_ref().filter(|_| !open.is_empty()) {
            let all: BTreeSet<_> = endings.iter().map(|ending| (ending.span, &ending.claim)).collect();
            let places = counted(all.len(), "place");
            let count = format!(" That is unproved at {} of {places} where a life ends.", open.len());
            let own = assumptions.iter_mut().filter(|assumption| assumption.text == Program::LIFETIME_ASSUMPTION);
            own.for_each(|assumption| assumption.text += &count);
        }
        if *interest == Interest::Passing {
            return Vec::new();
        }
        if endings.is_none() && self.lifetime_errors().next().is_none() {
            return vec![self.explain(finding(Status::Unknown, None, CLAIM), obstacle.clone(), stopped)];
        }
        for error in self.lifetime_errors() {
            let spans = || error.span.into_iter().chain(error.related.iter().map(|note| note.span));
            open.retain(|(own, _), _| spans().all(|span| (span.file, span.line) != (own.file, own.line)));
        }
        let unknown = |ending: &Ending| {
            self.explain(
                finding(Status::Unknown, Some(ending.span), &ending.claim),
                Some(ending.doubt.clone()),
                stopped,
            )
        };
        open.into_values().map(unknown).collect()
    }
}
