//! Gives the [analysis of indices](crate::absint::indices) its turns. It runs once to its end, and only on a program in
//! which threads write or lock at places that vary, or several creations fill one array with handles.

use batman_frontend::ir::{Assumption, CheckKind};

use super::Portfolio;
use super::stage::Stage;
use crate::Engine;
use crate::absint::indices::{self, Conclusion};
use crate::budget::Budget;
use crate::facts::points_to::PointsTo;

/// Its shares of a pass. More restarts it less often, and delays the first search.
const SHARE: u64 = 8;
/// The most work of one turn, without and with `--thorough`. Where it succeeds, it seldom needs a tenth of the first.
const MOST_WORK: [u64; 2] = [80_000_000, 250_000_000];

impl Portfolio<'_> {
    pub(super) fn analyze_indices(&mut self, work: u64) {
        let (goals, work) = (self.results.goals_for(Engine::Modular), SHARE * work);
        let has_assertions = goals.checks.iter().any(|check| self.program.checks[*check].kind == CheckKind::Assert);
        let is_wanted = goals.races || goals.deadlock || goals.lock_order || has_assertions;
        let Some((_, first)) = self.facts.first().filter(|_| self.tries_indices && is_wanted) else { return };
        self.tries_indices = false;
        if work > MOST_WORK[usize::from(self.patience.is_thorough)]
            || first.context_graph.is_large()
            || !indices::applies_to(first)
        {
            return;
        }
        let stage = Stage::start("modular indices");
        // The cover of weak memory orders forgets that two additions to a counter see different values.
        let is_weak = self.program.atomics.is_weak();
        let own = is_weak.then(|| PointsTo::new(self.program, self.liveness, indices::DETAIL, self.stop));
        let Some(facts) = own.as_ref().map_or(Some(first), Option::as_ref) else { return };
        match indices::analyze(facts, &goals, Budget::new(self.stop, work)) {
            Ok(Some(Conclusion { outcome, assumes_no_wrapping })) => {
                if assumes_no_wrapping {
                    self.assumptions.push(Assumption { text: indices::NO_WRAPPING.to_owned(), span: None });
                }
                self.results.record_proofs(outcome);
                stage.end_with_progress(&goals, self.results.goals());
            }
            Ok(None) => stage.end("does not apply"),
            Err(_) => {
                self.tries_indices = true;
                stage.end(if self.stop.is_requested() { "stopped" } else { "hit its budget" });
            }
        }
    }
}
