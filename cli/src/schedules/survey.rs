//! What the text and JSON reports tell.

use std::io;
use std::ops::ControlFlow;

use batman_analyzer::traces::{Arrangement, Automaton, Classes, Deadlock, Move, Obstacle, Space, Stopped};
use batman_frontend::pv::Program;

/// A part that a limit kept from being finished is `None`.
pub struct Survey<'s> {
    pub program: &'s Program,
    pub deadlocks: Vec<Deadlock>,
    pub forbidden: Vec<Obstacle>,
    pub unreachable: Option<Vec<Arrangement>>,
    /// Only without loops.
    pub classes: Option<Classes<'s>>,
    /// Only with loops.
    pub automaton: Option<Automaton>,
    pub wants_representatives: bool,
    /// Which limit was reached, and before what.
    pub cut_short: Option<String>,
}

impl<'s> Survey<'s> {
    pub fn new(
        program: &'s Program,
        space: &'s Space<'s>,
        deadlocks: Vec<Deadlock>,
        wants_representatives: bool,
    ) -> Self {
        let mut survey = Self {
            program,
            deadlocks,
            forbidden: space.forbidden(),
            unreachable: None,
            classes: None,
            automaton: None,
            wants_representatives,
            cut_short: None,
        };
        survey.unreachable = survey.finished(space.unreachable(), "the regions were found").flatten();
        if program.has_loops {
            survey.automaton = survey.finished(space.automaton(), "the automaton was built");
        } else {
            survey.classes = survey.finished(space.classes(), "the classes were counted").flatten();
        }
        survey
    }

    /// Hands over each execution as soon as it is made.
    pub fn representatives(&mut self, mut write: impl FnMut(&[Move]) -> io::Result<()>) -> io::Result<()> {
        let Some(classes) = &mut self.classes else { return Ok(()) };
        let mut written = Ok(());
        let listed = classes.for_each(|execution| {
            written = write(execution);
            if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        self.finished(listed, "an execution of every class was listed; `--count` leaves them out");
        written
    }

    fn finished<T>(&mut self, result: Result<T, Stopped>, what: &str) -> Option<T> {
        result.map_err(|stopped| _ = self.cut_short.get_or_insert(format!("{stopped} before {what}"))).ok()
    }
}
