//! Logs what can be so at the steps that proofs of `lifetime` have a [`Premise`](crate::lifetimes::Premise) about.

use batman_domains::{Domain, Interval, Numeric};
use batman_frontend::ir::Expr;

use super::{AbstractState, RUNNING, Transfer, confined};
use crate::absint::layout::code;
use crate::facts::context_graph::{ObjectId, PointId};

impl Transfer<'_> {
    pub(super) fn note_premises(&mut self, point: PointId, state: &AbstractState) {
        let (layout, graph) = (self.layout, &self.facts.context_graph);
        let site = graph.site(point);
        if !layout.watched_steps.contains(&site) {
            return;
        }
        let freed = graph.node(self.program, point).op.deallocation();
        let is_wild = freed.is_some_and(|(pointer, _)| self.may_be_wild(&state.values, pointer));
        let Some(log) = &mut self.log else { return };
        log.wild_frees.extend(is_wild.then_some(site));
        for (thread, dims) in layout.threads.iter() {
            if dims.status.is_none_or(|status| state.values.range(status).contains(&RUNNING.into())) {
                log.running.insert((site, thread));
            }
        }
    }

    /// Whether the pointer may never have been written, or be a number other than null.
    fn may_be_wild(&self, values: &Numeric, pointer: &Expr) -> bool {
        let targets = self.facts.value(self.frame, pointer);
        let may_be_unwritten = targets.objects().any(|object| object == ObjectId::UNWRITTEN);
        let may_be_number = targets.integers.is_some_and(|integers| integers.as_point() != Some(0));
        let mut quiet = Transfer { log: None, ..*self };
        quiet.evaluate(values.clone(), pointer).into_iter().any(|(values, pointer)| {
            let with_base = |base: i64| confined(values.clone(), &pointer.base, &Interval::point(base));
            let is_nonzero = |values: Numeric| !values.bounds(&pointer.number).is_within(&Interval::point(0));
            may_be_unwritten && with_base(code(ObjectId::UNWRITTEN)).is_some()
                || may_be_number && with_base(0).is_some_and(is_nonzero)
        })
    }
}
