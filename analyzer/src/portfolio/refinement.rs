//! Refinement sequences: the attempts that the abstract engines can make, from cheap to expensive.

use std::collections::VecDeque;
use std::fmt::{self, Display, Formatter};

use batman_domains::DomainKind::{self, Interval, Octagon, Polyhedra};
use batman_frontend::ir::{Copies, Program, Storage, Variable};

use crate::absint::fixpoint::{Spent, Splitting};
use crate::absint::layout::{Ghosts, Layout};
use crate::absint::precision::Precision;
use crate::absint::{modular, pairs, product};
use crate::budget::Budget;
use crate::facts::context_graph::{ContextGraph, Count};
use crate::facts::lockset::Lockset;
use crate::facts::points_to::PointsTo;
use crate::outcome::{Goals, Outcome};
use crate::{DomainChoice, Engine, Options};

/// With more threads than this, no partition or product is tried, since both grow exponentially with the threads. A
/// higher limit could prove more, but would mostly spend budget on attempts that cannot finish.
const MOST_THREADS: usize = 24;
/// With more steps than this for each variable, the variables are not what makes a program costly.
const STEPS_PER_VARIABLE: usize = 24;

/// A level of precision of one engine, in any numeric domain.
#[derive(Clone, Copy)]
pub struct Level {
    engine: Engine,
    name: &'static str,
    precision: fn(DomainKind) -> Precision,
}

const ROUGH: Level = Level { engine: Engine::Modular, name: "rough", precision: Precision::rough };
const PLAIN: Level = Level { engine: Engine::Modular, name: "plain", precision: Precision::plain };
const UNROLLED: Level = Level { engine: Engine::Modular, name: "unrolled", precision: Precision::unrolled };
const FLAGS: Level = Level { engine: Engine::Modular, name: "flags", precision: Precision::flags };
const LOCATIONS: Level = Level { engine: Engine::Modular, name: "locations", precision: Precision::locations };
const LOCALS: Level = Level { engine: Engine::Modular, name: "locals", precision: Precision::locals };
const COUNTS: Level = Level { engine: Engine::Modular, name: "counts", precision: Precision::counts_by_writes };
const SUMS: Level = Level { engine: Engine::Modular, name: "sums", precision: Precision::sums };
const MARKS: Level = Level { engine: Engine::Modular, name: "marks", precision: Precision::marks };
const UNROLLED_SUMS: Level =
    Level { engine: Engine::Modular, name: "unrolled-sums", precision: Precision::unrolled_sums };
const WAITS_BY_SUMS: Level =
    Level { engine: Engine::Modular, name: "waits-by-sums", precision: |domain| Precision::sums(domain).with_queues() };
const WAITS: Level =
    Level { engine: Engine::Modular, name: "waits", precision: |domain| Precision::plain(domain).with_queues() };
const WAITS_BY_FLAGS: Level = Level {
    engine: Engine::Modular,
    name: "waits-by-flags",
    precision: |domain| Precision::flags(domain).with_queues(),
};
const WAITS_BY_COUNTS: Level = Level {
    engine: Engine::Modular,
    name: "waits-by-counts",
    precision: |domain| Precision::counts(domain).with_queues(),
};
const SEGMENTS: Level =
    Level { engine: Engine::Modular, name: "segments", precision: |domain| Precision::plain(domain).with_segments() };
const SEGMENTS_BY_FLAGS: Level = Level {
    engine: Engine::Modular,
    name: "segments-by-flags",
    precision: |domain| Precision::flags(domain).with_segments(),
};
const SEGMENTS_BY_LOCATIONS: Level = Level {
    engine: Engine::Modular,
    name: "segments-by-locations",
    precision: |domain| Precision::locations(domain).with_segments(),
};
const PAIRS: Level = Level { engine: Engine::Modular, name: "pairs", precision: Precision::pairs };
const PRODUCT: Level = Level { engine: Engine::Product, name: "plain", precision: Precision::product };
const ORIGINS: Level = Level { engine: Engine::Product, name: "origins", precision: Precision::origins };
const PATHS: Level = Level { engine: Engine::Product, name: "paths", precision: Precision::paths };
const TURNS: Level = Level { engine: Engine::Product, name: "turns", precision: Precision::turns };
const TURNS_BY_DATA: Level =
    Level { engine: Engine::Product, name: "turns-by-data", precision: Precision::turns_by_data };

/// The refinement sequences for preemptive threads. Each keeps a different kind of fact, and so none waits for another.
const PREEMPTIVE: &[&[(Level, DomainKind)]] = &[
    &[(ROUGH, Interval), (PLAIN, Interval), (PLAIN, Octagon), (UNROLLED, Octagon), (PLAIN, Polyhedra)],
    &[(SUMS, Octagon), (UNROLLED_SUMS, Octagon), (SUMS, Polyhedra)],
    &[(MARKS, Octagon)],
    &[(WAITS_BY_SUMS, Octagon), (WAITS_BY_SUMS, Polyhedra)],
    &[(SEGMENTS, Octagon), (SEGMENTS_BY_FLAGS, Polyhedra), (SEGMENTS_BY_LOCATIONS, Polyhedra)],
    &[(PAIRS, Octagon)],
    &[(FLAGS, Interval), (FLAGS, Octagon), (FLAGS, Polyhedra)],
    &[(LOCATIONS, Interval), (LOCATIONS, Octagon), (LOCALS, Octagon)],
    &[(COUNTS, Polyhedra)],
    &[(WAITS, Interval), (WAITS, Octagon), (WAITS_BY_FLAGS, Octagon)],
    &[(WAITS_BY_COUNTS, Polyhedra)],
    &[(PRODUCT, Interval), (PRODUCT, Octagon), (PRODUCT, Polyhedra)],
    &[(ORIGINS, Polyhedra), (PATHS, Polyhedra)],
    &[(ORIGINS, Octagon), (PATHS, Octagon)],
];

/// The refinement sequences for cooperative threads. The modular engine forgets the order of their turns, so the
/// product comes early.
const COOPERATIVE: &[&[(Level, DomainKind)]] = &[
    &[(ROUGH, Interval)],
    &[(TURNS, Octagon), (TURNS, Polyhedra), (TURNS_BY_DATA, Octagon), (TURNS_BY_DATA, Polyhedra)],
    &[(PRODUCT, Octagon), (PRODUCT, Polyhedra)],
    &[(PLAIN, Interval), (PLAIN, Octagon), (UNROLLED, Octagon), (PLAIN, Polyhedra)],
];

impl Level {
    fn in_domain(self, domain: DomainKind) -> Attempt {
        Attempt { engine: self.engine, level_name: self.name, precision: (self.precision)(domain) }
    }
}

/// One run of an abstract engine, at one level and in one domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attempt {
    pub engine: Engine,
    level_name: &'static str,
    pub precision: Precision,
}

/// The attempts that are still to be made. Each costs more than the one before, and so waits until that has finished.
pub type RefinementSequence = VecDeque<Attempt>;

impl Attempt {
    pub fn run(self, facts: &PointsTo, goals: &Goals, budget: Budget) -> Result<Outcome, Spent> {
        if self.precision.relates_pairs {
            return pairs::analyze(facts.program, self.precision, goals, budget);
        }
        let analyze = if self.engine == Engine::Product { product::analyze } else { modular::analyze };
        analyze(facts, self.precision, goals, budget)
    }

    /// Whether the attempt differs from the plain level only by unrolling loops.
    pub fn only_unrolls(self) -> bool {
        self.precision == Precision::unrolled(self.precision.domain)
    }

    /// Whether the attempt would repeat an earlier one, in a program with no loop to unroll.
    pub fn needs_unrolling(self) -> bool {
        self.only_unrolls() || self.precision == Precision::unrolled_sums(self.precision.domain)
    }

    /// Whether the product engine would track the same locations of threads, and more precisely.
    pub fn is_outdone_by_product(self, context_graph: &ContextGraph) -> bool {
        let Ghosts { locations, queues, segments, .. } = self.precision.ghosts;
        locations && !queues && !segments && !has_copies(context_graph)
    }

    /// Whether the attempt is for segments, and the program is large, or no open check depends on memory with one.
    pub fn has_no_segments(self, facts: &PointsTo, goals: &Goals) -> bool {
        let ghosts = self.precision.ghosts;
        ghosts.segments
            && !(goals.has_value_checks(facts.program)
                && !facts.context_graph.is_large()
                && Layout::new(facts, ghosts, goals, &Lockset::default()).has_segments())
    }

    /// Whether the attempt counts the copies of threads, in a program that has none.
    pub fn has_nothing_to_count(self, context_graph: &ContextGraph) -> bool {
        self.precision.splitting == Splitting::Control && !self.precision.ghosts.queues && !has_copies(context_graph)
    }

    /// Whether the attempt adds up what threads do to shared variables, where the goals depend on no such sum.
    /// Marks serve only to exclude races.
    pub fn has_nothing_to_sum(self, facts: &PointsTo, goals: &Goals) -> bool {
        let ghosts = self.precision.ghosts;
        if !ghosts.sums {
            return false;
        }
        let layout = Layout::new(facts, ghosts, goals, &Lockset::default());
        layout.sums.is_none() || ghosts.marks && (layout.marks.is_empty() || !goals.races)
    }

    /// Whether the attempt goes before all others, because their cost grows with the program's very many copies.
    pub fn comes_first(self, program: &Program) -> bool {
        let is_crowd = |copies| matches!(copies, Copies::Exactly(number) if number as usize > MOST_THREADS);
        self.precision == Precision::pairs(self.precision.domain)
            && program.threads.values().any(|group| is_crowd(group.copies))
            && !pairs::keeps_copies_apart(program)
    }

    pub fn has_too_many_threads(self, context_graph: &ContextGraph) -> bool {
        let is_exponential = self.engine == Engine::Product || self.precision.splitting > Splitting::None;
        is_exponential && !self.precision.relates_pairs && context_graph.threads.len() > MOST_THREADS
    }
}

impl Display for Attempt {
    fn fmt(&self, formatter: &mut Formatter) -> fmt::Result {
        let domain = format!("{:?}", self.precision.domain).to_lowercase();
        write!(formatter, "{} {} {domain}", self.engine.name(), self.level_name)
    }
}

fn has_copies(context_graph: &ContextGraph) -> bool {
    context_graph.threads.values().any(|thread| thread.count != Count::One)
}

/// Whether the program has many global scalars, and is long for that reason alone.
fn has_many_variables(program: &Program) -> bool {
    let is_scalar = |it: &&Variable| it.storage == Storage::Global && !it.is_hidden && it.size <= 8;
    let scalars = program.variables.values().filter(is_scalar).count();
    let steps: usize = program.functions.values().map(|function| function.nodes.len()).sum();
    scalars > modular::MOST_OF_NARROW && steps <= STEPS_PER_VARIABLE * scalars && !program.takes_turns()
}

/// The sequences that suit the program, in the engine and the domain that the options allow.
pub fn sequences(program: &Program, options: &Options) -> Vec<RefinementSequence> {
    let only_domain = options.domain.map(|choice| match choice {
        DomainChoice::Interval => Interval,
        DomainChoice::Octagon => Octagon,
        DomainChoice::Polyhedra => Polyhedra,
    });
    let mut sequences = Vec::new();
    for levels in if program.takes_turns() { COOPERATIVE } else { PREEMPTIVE } {
        let mut sequence = RefinementSequence::new();
        for (level, domain) in *levels {
            let attempt = level.in_domain(only_domain.unwrap_or(*domain));
            let suits = !attempt.precision.relates_pairs || pairs::suits(program);
            if suits && options.allows(attempt.engine) && !sequence.contains(&attempt) {
                sequence.push_back(attempt);
            }
        }
        if !sequence.is_empty() {
            sequences.push(sequence);
        }
    }
    // Only at the rough level is the cost linear in the variables, so relations are tried there first.
    if only_domain.is_none() && options.allows(Engine::Modular) && has_many_variables(program) {
        sequences[0].insert(1, ROUGH.in_domain(Octagon));
        sequences[0].insert(2, ROUGH.in_domain(Polyhedra));
    }
    sequences
}

/// Every level of any sequence, in every domain.
pub fn all_attempts() -> Vec<Attempt> {
    let mut attempts = Vec::new();
    for (level, _) in PREEMPTIVE.iter().chain(COOPERATIVE).copied().flatten() {
        for domain in [Interval, Octagon, Polyhedra] {
            let attempt = level.in_domain(domain);
            if !attempts.contains(&attempt) {
                attempts.push(attempt);
            }
        }
    }
    attempts
}
