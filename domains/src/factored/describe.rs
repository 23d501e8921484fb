//! Short descriptions, for people.

use super::widening::pairs;
use super::{Block, Factored};
use crate::domain::{form_constraints, range_constraints};
use crate::effort::interrupted;
use crate::integer::{is_negative, magnitude};
use crate::shape::Shape;
use crate::{Constraint, Int, Linear, Relation};

/// Orders constraints from the simplest: equalities, then short ones, differences before sums, and small constants.
pub(super) fn complexity(constraint: &Constraint) -> impl Ord + use<> {
    let form = &constraint.form;
    let imbalance: Int = form.terms().iter().map(|(_, weight)| weight).sum();
    (constraint.relation != Relation::Eq, form.norm(), magnitude(&imbalance), magnitude(form.offset()))
}

impl<S: Shape> Factored<S> {
    pub fn describe(&self) -> Vec<Constraint> {
        if self.is_bottom {
            return vec![Constraint::at_most_zero(Linear::constant(1))];
        }
        let mut description = Vec::new();
        for dim in self.dims() {
            match self.block(dim) {
                None => description.extend(self.simplest_first(range_constraints(dim, &self.range(dim).interval()))),
                Some(block) if block.is_led_by(dim) => description.extend(self.describe_block(block)),
                Some(_) => {}
            }
        }
        description
    }

    fn describe_block(&self, block: &Block<S>) -> Vec<Constraint> {
        let mut dims = block.dims.clone();
        dims.sort_unstable();
        let ranges = dims.iter().flat_map(|dim| range_constraints(*dim, &self.range(*dim).interval()));
        // Differences that are only implied may read better than the relations that imply them.
        let differences = pairs(&dims).map(|(x, y)| x - y).flat_map(|form| {
            let range = self.bounds(&form);
            form_constraints(form, &range)
        });
        let mut candidates = self.simplest_first(ranges.chain(differences).chain(block.relations()));
        let top = Self::top(true);
        let mut known = top.clone();
        candidates.retain(|candidate| {
            let is_new = !known.entails(candidate);
            if is_new {
                known = known.with(std::slice::from_ref(candidate));
            }
            is_new
        });
        top.essential(&candidates)
    }

    /// Sorts constraints, with those that are tight on both sides turned into equalities.
    fn simplest_first(&self, constraints: impl Iterator<Item = Constraint>) -> Vec<Constraint> {
        let normalised = constraints.map(|Constraint { form, relation }| {
            let form = form.tightened();
            if relation == Relation::Le && !self.entails(&Constraint::at_most_zero(-form.clone())) {
                return Constraint { form, relation };
            }
            let is_flipped = form.terms().first().is_some_and(|(_, weight)| is_negative(weight));
            Constraint { form: if is_flipped { -form } else { form }, relation: Relation::Eq }
        });
        let mut sorted: Vec<Constraint> = normalised.collect();
        sorted.sort_by_cached_key(|constraint| (complexity(constraint), constraint.clone()));
        sorted.dedup();
        sorted
    }

    /// Drops each candidate, from the last, that this value and the remaining ones imply.
    fn essential(&self, candidates: &[Constraint]) -> Vec<Constraint> {
        if candidates.len() <= 1 || interrupted() {
            return candidates.iter().filter(|candidate| !self.entails(candidate)).cloned().collect();
        }
        let (simple, complex) = candidates.split_at(candidates.len() / 2);
        let complex = self.with(simple).essential(complex);
        let mut kept = self.with(&complex).essential(simple);
        kept.extend(complex);
        kept
    }

    fn with(&self, constraints: &[Constraint]) -> Self {
        let mut value = self.clone();
        value.update(|value| constraints.iter().try_for_each(|constraint| value.guard(constraint)));
        value
    }
}
