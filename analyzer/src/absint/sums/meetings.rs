//! Two threads can be at two accesses at once only if the counters then add up.
//!
//! Each counter is its first value, plus the tallies of those two threads, plus a share of each other copy. So a thread
//! that has seen a count of unfinished work reach zero meets no thread that has yet to take its own off.

use batman_domains::{Constraint, Dim, Domain, Linear, Numeric};
use rustc_hash::FxHashMap;

use super::totals::{polyhedron, take_one};
use super::{Sums, Totals, copies_of};
use crate::absint::fixpoint::{Meter, Spent};
use crate::absint::layout::Layout;
use crate::absint::transfer::LoggedAccess;
use crate::facts::context_graph::ThreadId;

pub struct Meetings<'m> {
    layout: &'m Layout<'m>,
    sums: &'m Sums<'m>,
    totals: &'m Totals,
    /// What a thread knows at an access of the parameters, the counters and its own tallies. Most accesses share one.
    standings: Vec<(ThreadId, Numeric)>,
    /// For the pairs of standings that were asked about, whether they add up.
    known: FxHashMap<[usize; 2], bool>,
}

impl<'m> Meetings<'m> {
    pub fn new(layout: &'m Layout<'m>, totals: &'m Totals) -> Option<Self> {
        let sums = layout.sums.as_ref().filter(|sums| sums.counters.iter().any(|it| totals.is_exact(it)))?;
        Some(Self { layout, sums, totals, standings: Vec::new(), known: FxHashMap::default() })
    }

    /// Whether two real threads can be about to make one of `ones` and one of `others`.
    pub fn may_meet(
        &mut self,
        ones: &[&LoggedAccess],
        others: &[&LoggedAccess],
        meter: &mut Meter,
    ) -> Result<bool, Spent> {
        // Within an atomic block the tallies are ahead of what other threads can see.
        if ones.iter().chain(others).any(|access| access.is_atomic) {
            return Ok(true);
        }
        let [ones, others] = [ones, others].map(|all| all.iter().map(|it| self.standing(it)).collect::<Vec<_>>());
        for &one in &ones {
            for &other in &others {
                meter.tick()?;
                let pair = [one.min(other), one.max(other)];
                let adds_up = self.known.get(&pair).copied().unwrap_or_else(|| self.adds_up(pair));
                self.known.insert(pair, adds_up);
                if adds_up {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// The index of the access's standing.
    fn standing(&mut self, access: &LoggedAccess) -> usize {
        let thread = self.layout.facts.context_graph.thread_at(access.point);
        let tallies = self.sums.threads[thread].summands().map(|it| it.tally);
        let counters = self.sums.counters.iter().map(|counter| counter.dim);
        let mut dims: Vec<Dim> = tallies.chain(counters).chain(self.totals.parameters.iter().copied()).collect();
        dims.sort_unstable();
        let values = access.values.project(&dims);
        let is_same = |(owner, known): &(ThreadId, Numeric)| {
            *owner == thread && known.is_within(&values) && values.is_within(known)
        };
        self.standings.iter().position(is_same).unwrap_or_else(|| {
            self.standings.push((thread, values));
            self.standings.len() - 1
        })
    }

    fn adds_up(&self, pair: [usize; 2]) -> bool {
        let (sums, totals) = (self.sums, self.totals);
        let mut all = totals.start.clone();
        for (thread, tallies) in sums.threads.iter() {
            let mut others = Linear::dim(copies_of(thread));
            for (_, values) in pair.iter().map(|index| &self.standings[*index]).filter(|(owner, _)| *owner == thread) {
                all = all.meet(&polyhedron(values));
                if tallies.has_summands() {
                    take_one(&mut all, thread, tallies);
                    all.forget(&tallies.dims().collect::<Vec<_>>());
                    others = others.plus(-1);
                }
            }
            if tallies.has_summands() {
                all.guard(&Constraint::le(Linear::constant(0), others.clone()));
                totals.add_copies(&mut all, tallies, totals.shares[thread].ever.as_ref(), &others, None);
                all.forget(&[copies_of(thread)]);
            }
        }
        !totals.equated(sums, all).is_bottom()
    }
}
