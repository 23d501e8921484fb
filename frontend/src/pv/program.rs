//! A PV program as one graph for each thread.

use super::Holding;
use crate::ir::{Assumption, Span};

/// Threads, and the resources that they compete for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Program {
    /// An [`Action`] names one by its index.
    pub resources: Vec<Resource>,
    /// In the order of the text.
    pub threads: Vec<Thread>,
    /// Without loops, no cycle of a thread's graph has an action on it.
    pub has_loops: bool,
    /// Where this program allows more executions than the `.prog` program that it was taken from.
    pub assumptions: Vec<Assumption>,
}

/// A mutex or a semaphore.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Resource {
    /// As the text spells it.
    pub name: String,
    /// How many permits can be held at once.
    pub capacity: u64,
}

/// One of the parts that run in parallel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Thread {
    /// What reports call it.
    pub name: String,
    /// How many actions its text has.
    pub length: usize,
    /// It starts at the first, holding nothing.
    pub points: Vec<Point>,
}

/// A place in a thread, with what the thread holds there. That may be over a capacity, and is never negative.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Point {
    /// What the thread holds on arriving here.
    pub held: Holding,
    /// What it does next.
    pub step: Step,
}

/// What a thread does next. The numbers are indices of its points.
#[derive(Clone, Debug)]
pub enum Step {
    /// Takes the action, and goes to that point.
    Act(Site, usize),
    /// The thread picks one, whether or not it can go on from there.
    Choose(Vec<usize>),
    /// The thread has finished.
    End,
}

/// An action in the text.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Site {
    /// What is done there.
    pub action: Action,
    /// How many actions stand before it in its thread's text.
    pub position: usize,
    /// Where it stands in the file.
    pub span: Span,
}

/// Taking or giving back permits of one resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Action {
    /// Which of the two.
    pub operation: Operation,
    /// An index into [`Program::resources`].
    pub resource: usize,
    /// More than 1 only for a `.prog` semaphore.
    pub permits: u64,
}

/// What an action does with its permits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operation {
    /// `P`
    Acquire,
    /// `V`
    Release,
}

impl Program {
    /// As in `P(a)`, or `P(a, 2)` for two permits.
    pub fn spell(&self, action: Action) -> String {
        let letter = if action.operation == Operation::Acquire { 'P' } else { 'V' };
        let name = &self.resources[action.resource].name;
        match action.permits {
            1 => format!("{letter}({name})"),
            permits => format!("{letter}({name}, {permits})"),
        }
    }
}

impl Step {
    /// The points that can come next.
    pub fn successors(&self) -> &[usize] {
        match self {
            Self::Act(_, next) => std::slice::from_ref(next),
            Self::Choose(branches) => branches,
            Self::End => &[],
        }
    }

    /// The action, if the step is one.
    pub fn site(&self) -> Option<&Site> {
        match self {
            Self::Act(site, _) => Some(site),
            _ => None,
        }
    }
}
