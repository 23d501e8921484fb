//! The precision of one attempt of an abstract engine, and the named levels that the portfolio picks from.

use batman_domains::DomainKind;

use crate::absint::fixpoint::Splitting;
use crate::absint::layout::Ghosts;
use crate::facts::context_graph::Detail;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Precision {
    pub domain: DomainKind,
    pub detail: Detail,
    pub ghosts: Ghosts,
    pub splitting: Splitting,
    /// Whether an interference says in which states it can happen, beside what it writes.
    pub keeps_guards: bool,
    pub disjuncts: DisjunctPolicy,
    /// Whether the product keeps every order of shared steps, which it needs to show that waits end.
    pub tracks_waits: bool,
    /// Whether the invariant is about two threads at a time, which takes the pair engine.
    pub relates_pairs: bool,
}

/// Which states of one tuple of locations the product keeps apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DisjunctPolicy {
    None,
    /// Keeps apart the states whose values were computed by different steps.
    ByOrigin,
    /// Keeps apart the states that different paths lead to.
    ByPath,
}

impl Precision {
    /// One convex state for each point and must-lockset.
    pub fn plain(domain: DomainKind) -> Self {
        let detail = Detail { unrolls: false, separate_copies: 1 };
        Self {
            domain,
            detail,
            ghosts: Ghosts::default(),
            splitting: Splitting::None,
            keeps_guards: true,
            disjuncts: DisjunctPolicy::None,
            tracks_waits: false,
            relates_pairs: false,
        }
    }

    /// Like `plain`, but interferences have no guards. In a very large program only this level ends soon.
    pub fn rough(domain: DomainKind) -> Self {
        Self { keeps_guards: false, ..Self::plain(domain) }
    }

    pub fn unrolled(domain: DomainKind) -> Self {
        Self { detail: Detail { unrolls: true, separate_copies: 1 }, ..Self::plain(domain) }
    }

    pub fn flags(domain: DomainKind) -> Self {
        Self { ghosts: Ghosts { locks: true, ..Ghosts::default() }, splitting: Splitting::Flags, ..Self::plain(domain) }
    }

    /// Like `flags`, and each thread tracks where the others are, and how many copies of a thread are at each point.
    pub fn locations(domain: DomainKind) -> Self {
        Self { ghosts: Ghosts { locks: true, locations: true, ..Ghosts::default() }, ..Self::flags(domain) }
    }

    /// Like `locations`, but the copies at each point are counted in relations with the data, and not split on.
    pub fn counts(domain: DomainKind) -> Self {
        Self { splitting: Splitting::Control, ..Self::locations(domain) }
    }

    /// Like `counts`, but a copy is counted by the last write that it has made, which takes far fewer counters and no
    /// ghosts for locks.
    pub fn counts_by_writes(domain: DomainKind) -> Self {
        let ghosts = Ghosts { locations: true, moves_with_writes: true, ..Ghosts::default() };
        Self { ghosts, ..Self::counts(domain) }
    }

    /// Like `locations`, and threads track each other's locals and tests too, which makes an Owicki-Gries proof.
    pub fn locals(domain: DomainKind) -> Self {
        let (ghosts, detail) = (
            Ghosts { locks: true, locations: true, exposes_locals: true, ..Ghosts::default() },
            Detail { unrolls: false, separate_copies: 6 },
        );
        Self { ghosts, detail, splitting: Splitting::Tests, ..Self::plain(domain) }
    }

    /// An invariant for any two threads, kept apart by how their own values compare.
    pub fn pairs(domain: DomainKind) -> Self {
        Self { relates_pairs: true, splitting: Splitting::Flags, ..Self::plain(domain) }
    }

    /// Like `unrolled`, and each copy of a thread is a thread of its own, as the product engine needs.
    pub fn product(domain: DomainKind) -> Self {
        Self { detail: Detail { unrolls: true, separate_copies: 1024 }, ..Self::plain(domain) }
    }

    /// Like `product`, and keeps every order of shared steps. It is meant for threads that take turns.
    pub fn turns(domain: DomainKind) -> Self {
        Self { tracks_waits: true, ..Self::product(domain) }
    }

    /// Like `turns`, and also keeps states apart by the first few values of each of the user's variables.
    pub fn turns_by_data(domain: DomainKind) -> Self {
        Self { splitting: Splitting::Flags, ..Self::turns(domain) }
    }

    /// Like `product`, and tracks the last accessed element of each array, and joins only values with one history.
    pub fn origins(domain: DomainKind) -> Self {
        let ghosts = Ghosts { windows: true, ..Ghosts::default() };
        Self { ghosts, disjuncts: DisjunctPolicy::ByOrigin, ..Self::product(domain) }
    }

    /// Like `origins`, and also keeps states apart by the branches taken.
    pub fn paths(domain: DomainKind) -> Self {
        Self { disjuncts: DisjunctPolicy::ByPath, ..Self::origins(domain) }
    }

    /// This precision, and threads also track who is in which wait queue, to show that waits end.
    pub fn with_queues(self) -> Self {
        Self { ghosts: Ghosts { queues: true, ..self.ghosts }, ..self }
    }

    /// Like `rough`, and what each thread adds to a shared variable is summed over its copies.
    pub fn sums(domain: DomainKind) -> Self {
        Self { ghosts: Ghosts { sums: true, ..Ghosts::default() }, ..Self::rough(domain) }
    }

    /// Like `sums` and `plain`, and the marks in an array are summed too.
    pub fn marks(domain: DomainKind) -> Self {
        Self { ghosts: Ghosts { sums: true, marks: true, ..Ghosts::default() }, ..Self::plain(domain) }
    }

    /// This precision, and ranges of arrays and the nodes of lists have bounds of their own.
    pub fn with_segments(self) -> Self {
        Self { ghosts: Ghosts { segments: true, ..self.ghosts }, ..self }
    }

    /// Like `sums`, and each thread that a short loop creates has its own function and argument.
    pub fn unrolled_sums(domain: DomainKind) -> Self {
        Self { detail: Self::unrolled(domain).detail, ..Self::sums(domain) }
    }

    /// A cheap precision with the same context-expanded graph, whose log shows what is worth splitting on.
    pub fn coarse(self) -> Self {
        Self { detail: self.detail, ..Self::rough(DomainKind::Interval) }
    }
}
