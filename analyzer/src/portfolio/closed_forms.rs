//! Gives the [analysis by closed forms](crate::absint::closed_forms) its turns, until one is long enough for it.

use super::Portfolio;
use super::stage::Stage;
use crate::Engine;
use crate::absint::closed_forms;
use crate::budget::Budget;

/// Its shares of a pass. More restarts it less often, and delays the later levels.
const SHARE: u64 = 3;
/// The most work of one turn, without and with `--thorough`.
const MOST_WORK: [u64; 2] = [30_000_000, 250_000_000];

impl Portfolio<'_> {
    pub(super) fn find_closed_forms(&mut self, work: u64) {
        let (goals, work) = (self.results.goals_for(Engine::Modular), SHARE * work);
        let is_wanted = goals.checks.iter().any(|it| closed_forms::KINDS.contains(&self.program.checks[*it].kind));
        let Some((_, first)) = self.facts.first().filter(|_| self.tries_closed_forms && is_wanted) else { return };
        self.tries_closed_forms = false;
        if work > MOST_WORK[usize::from(self.patience.is_thorough)]
            || first.context_graph.is_large()
            || !closed_forms::applies_to(self.program, first)
        {
            return;
        }
        let stage = Stage::start("modular closed-forms");
        let (outcome, ending) =
            closed_forms::analyze(self.program, self.liveness, &goals, Budget::new(self.stop, work));
        self.results.record_proofs(outcome);
        self.tries_closed_forms = ending.is_err();
        match ending {
            Ok(()) => stage.end_with_progress(&goals, self.results.goals()),
            Err(_) => stage.end(if self.stop.is_requested() { "stopped" } else { "hit its budget" }),
        }
    }
}
