//! The *cover* of a program with weak memory orders: a program whose interleavings include every error and every first
//! race that RC11 allows the original. The relational engines analyse the cover, and know nothing of memory orders.
//!
//! RC11 is the model of Lahav et al., "Repairing Sequential Consistency in C/C++11" (2017). Margalit and Lahav,
//! "Verifying Observational Robustness against a C11-Style Memory Model" (2021), check that weak reads change nothing
//! that a program can observe. The cover instead lets them happen, and leaves it to the engines to find them harmless.
//!
//! # The argument
//!
//! Take an execution of RC11 with an error, or with two accesses that race. Keep only what happens before it, or before
//! either access, and put those events in any order that extends happens-before. The cover can run them in that order
//! with the values that they had, and so fails in the same way, or is about to make both accesses. For that:
//!
//! - Memory holds the write that is last in modification order among those made so far. A store that competes with
//!   another write may therefore be *lost*. Additions commute, so a counter holds the sum of those made so far.
//! - A read that happens-before orders with every write thus sees what memory holds, and stays as it is.
//! - A read that synchronises with its write comes after that write, and sees an *earlier* value of memory.
//! - Any other read may see a write that was not kept, and so gets its value *out of thin air*.
//!
//! [`plan`] narrows those values. It may rely on an [`Expectation`](reading::Expectation) of the writes, such as that they
//! never lower the value. The cover tests that at each write, and once it is broken the reads are free again. So no
//! expectation needs to be proved first, and a wrong guess only costs precision.
//!
//! One thing cannot be tested in that way: that a counter does not wrap around, for the addition that wraps need not be
//! kept. A cover that relies on it therefore makes every wrap unsupported. If RC11 allows one, take a first one in the
//! order of program and reads-from, and keep all that comes before it in that order. Memory then holds what it saw, so
//! the cover wraps too, and proves nothing. A second cover, whose counters may wrap, is there for that case.
//!
//! Locations whose rival accesses are all `seq_cst` stay as they are, because the order of the events can also extend
//! RC11's order of such accesses. Some plans instead need it to extend reads-from, which has no cycle with program
//! order. No order need extend both, so in a program with such a plan `seq_cst` counts as acquire and release.
//!
//! Nothing above depends on the absence of races between plain accesses, which interleave in the cover as in the
//! original. So a proof also holds where races are left out. But a plain read that races may see a write which was not
//! kept, and lead to further races. So the pairs that the engines clear on a cover count only once they have cleared all.

mod explain;
mod ghosts;
mod plan;
mod reading;
mod rewrite;
mod sites;

use batman_frontend::ir::{AccessId, Program};

use super::locksets;
use crate::facts::liveness::Liveness;
use crate::{Report, Stop};
use explain::LooseRead;
use plan::{Counters, Plan};

pub struct Cover {
    program: Program,
    liveness: Liveness,
    loose_reads: Vec<LooseRead>,
}

impl Cover {
    /// The covers to try in turn, until one reaches nothing unsupported. There is none if the program is its own cover,
    /// or if stopped. The `settled` accesses already do all that their orders allow, and stay as they are.
    pub fn all(original: &Program, liveness: &Liveness, settled: &[AccessId], stop: &Stop) -> Vec<Self> {
        let contention = original.atomics.is_weak().then(|| locksets::contention(original, liveness, stop));
        let Some(contention) = contention.flatten() else { return Vec::new() };
        let mut sites = sites::find(original, liveness, &contention);
        sites.retain(|site| !settled.contains(&site.access));
        let mut covers = Vec::new();
        for counters in [Counters::Bounded, Counters::Wrapping] {
            let plans = plan::plans(&sites, &contention, counters);
            if !plans.is_empty() {
                let program = rewrite::cover(original, liveness, &plans);
                let loose_reads = explain::loose_reads(original, &plans);
                covers.push(Self { liveness: Liveness::new(&program), program, loose_reads });
            }
            if !plans.iter().any(Plan::forbids_wrapping) {
                break;
            }
        }
        covers
    }

    /// The checks, accesses, variables and functions of the program have the ids that they have in the original.
    pub fn parts(&self) -> (&Program, &Liveness) {
        (&self.program, &self.liveness)
    }

    /// Names in each unknown finding the atomic read that may be its cause.
    pub fn annotate(&self, report: &mut Report) {
        explain::name_reads(&self.program, &self.loose_reads, &mut report.findings);
    }
}
