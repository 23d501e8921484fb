//! The places where the lives of objects end, and what their proofs rest on.

use std::collections::BTreeSet;
use std::sync::Arc;

use batman_frontend::ir::{FunctionId, NodeId, Span};

use crate::Fault;
use crate::findings::{Note, Schedule};
use crate::unknown::UnknownReason;

/// How much `lifetime` is wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Interest {
    /// It is left out, or decided.
    #[default]
    None,
    /// It is open, but only stays an assumption, so no engine goes on for its sake.
    Passing,
    Named,
}

/// A step of the program, in every context.
pub type Site = (FunctionId, NodeId);

/// What a proof leaves to the engines that know values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Premise {
    /// No thread that `creation` has made is running at `step`. That takes numbers where a loop joins threads.
    Joined { step: Site, creation: Site },
    /// What this step frees is null or an address, and so no other number, and no pointer that was never written.
    Written(Site),
}

impl Premise {
    pub fn step(self) -> Site {
        let (Self::Joined { step, .. } | Self::Written(step)) = self;
        step
    }
}

pub type Proviso = BTreeSet<Premise>;

/// One object whose life may end at one place.
#[derive(Clone, Debug)]
pub struct Ending {
    pub span: Span,
    /// What must hold.
    pub claim: String,
    /// Any one of these proves it.
    pub proofs: Vec<Arc<Proviso>>,
    /// Whether an exhaustive search that meets no error proves it too.
    pub is_searched: bool,
    /// Why it is open if nothing does.
    pub doubt: UnknownReason,
}

/// A use after the end of a life that the explorer has found.
#[derive(Debug)]
pub struct LifetimeError {
    pub fault: Fault,
    /// Where the life has ended.
    pub ending: Option<Note>,
    pub schedule: Schedule,
}
