//! Solves for the states in which threads are in each other's way, without a search of the executions.
//!
//! Each thread takes one *stance*. Together they must keep to the capacities, and leave no room for what any needs.

use std::collections::BTreeMap;

use batman_frontend::pv::Holding;

use super::Stopped;
use super::pace::Pace;
use super::usage::{Usage, most};

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Stance {
    pub held: Holding,
    /// The thread must be unable to have this much of at least one resource. If it is empty, anything goes.
    pub needs: Holding,
}

/// One thread's stances, each with the points at which it has it.
pub type Stances<P> = BTreeMap<Stance, Vec<P>>;

/// The stances that are still possible for one thread.
type Domain<'a, P> = Vec<(&'a Stance, &'a Vec<P>)>;

/// The least and the most that a thread holds in its domain.
struct Bounds {
    least: Holding,
    most: Holding,
}

pub struct Solver<'a, P> {
    pub pace: &'a Pace<'a>,
    /// Both are empty between steps.
    pub surely_held: Usage<'a>,
    pub perhaps_held: Usage<'a>,
    /// Takes a point for each thread.
    pub found: &'a mut dyn FnMut(&[P]) -> Result<(), Stopped>,
}

impl<P: Copy> Solver<'_, P> {
    pub fn solve(&mut self, stances: &[Stances<P>]) -> Result<(), Stopped> {
        self.search(stances.iter().map(|stances| stances.iter().collect()).collect())
    }

    fn search(&mut self, mut domains: Vec<Domain<P>>) -> Result<(), Stopped> {
        while let Some(bounds) = self.propagate(&mut domains)? {
            let undecided = (0..domains.len()).filter(|thread| domains[*thread].len() > 1);
            let (thread, (first, rest)) = if let Some((thread, resource)) = self.supplier(&domains, &bounds) {
                let most = bounds[thread].most.of(resource);
                (thread, domains[thread].iter().partition(|(stance, _)| stance.held.of(resource) == most))
            } else if let Some(thread) = undecided.min_by_key(|thread| domains[*thread].len()) {
                let (first, rest) = domains[thread].split_at(domains[thread].len() / 2);
                (thread, (first.to_vec(), rest.to_vec()))
            } else {
                return self.report(&domains, &mut Vec::new());
            };
            domains[thread] = first;
            self.search(domains.clone())?;
            domains[thread] = rest;
        }
        Ok(())
    }

    /// Drops the stances that cannot be part of a solution. `None` if a thread has none left.
    fn propagate(&mut self, domains: &mut [Domain<P>]) -> Result<Option<Vec<Bounds>>, Stopped> {
        let size = |domains: &[Domain<P>]| domains.iter().map(Vec::len).sum::<usize>();
        loop {
            let Some(bounds) = domains.iter().map(bounds).collect::<Option<Vec<_>>>() else { return Ok(None) };
            let before = size(domains);
            self.pace.charge(before)?;
            self.surely_held.with(bounds.iter().map(|bounds| &bounds.least), |surely| {
                self.perhaps_held.with(bounds.iter().map(|bounds| &bounds.most), |perhaps| {
                    for (domain, Bounds { least, most }) in domains.iter_mut().zip(&bounds) {
                        domain.retain(|(Stance { held, needs }, _)| {
                            surely.admits(least, held) && (needs.is_empty() || !perhaps.admits(most, needs))
                        });
                    }
                });
            });
            if size(domains) == before {
                return Ok(Some(bounds));
            }
        }
    }

    /// A thread that may or may not hold a resource which another is known to need. Deciding that first follows a
    /// chain of waiting threads to its end, before any bystander is decided.
    fn supplier(&mut self, domains: &[Domain<P>], bounds: &[Bounds]) -> Option<(usize, usize)> {
        self.surely_held.with(bounds.iter().map(|bounds| &bounds.least), |surely| {
            let unmet = domains.iter().filter_map(|domain| match domain[..] {
                [(Stance { held, needs }, _)] if surely.admits(held, needs) => Some(needs),
                _ => None,
            });
            unmet.flat_map(Holding::iter).find_map(|(resource, _)| {
                let is_open = |Bounds { least, most }: &Bounds| least.of(resource) < most.of(resource);
                Some((bounds.iter().position(is_open)?, resource))
            })
        })
    }

    fn report(&mut self, domains: &[Domain<P>], chosen: &mut Vec<P>) -> Result<(), Stopped> {
        let Some(domain) = domains.get(chosen.len()) else {
            self.pace.charge(chosen.len())?;
            return (self.found)(chosen);
        };
        for point in domain[0].1 {
            chosen.push(*point);
            self.report(domains, chosen)?;
            chosen.pop();
        }
        Ok(())
    }
}

fn bounds<P>(domain: &Domain<P>) -> Option<Bounds> {
    let holdings = domain.iter().map(|(stance, _)| &stance.held);
    let least_of = |resource| holdings.clone().map(|held| held.of(resource)).min().unwrap_or(0);
    let least = domain.first()?.0.held.iter().map(|(resource, _)| (resource, least_of(resource))).collect();
    Some(Bounds { least, most: most(holdings) })
}
