//! What the caller asks of an analysis.

use batman_frontend::ir::CheckKind;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The only engine to use. `None` uses all that help.
    pub engine: Option<Engine>,
    /// The only domain to use. `None` starts cheap, and goes further for checks that are still open.
    pub domain: Option<DomainChoice>,
    /// `None` is every kind that applies to the program.
    pub kinds: Option<Vec<CheckKind>>,
    /// Of the assertions, check only the calls of `reach_error`.
    pub only_reach_error: bool,
    /// Also report the invariant at each line, and each thread's interferences.
    pub invariants: bool,
    /// Gives up after this many passes over the engines, each of which may do about three times the work of the one
    /// before. Unlike a time limit, it gives the same report on every machine.
    pub passes: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    Modular,
    Product,
    Explore,
}

impl Engine {
    pub fn name(self) -> &'static str {
        match self {
            Self::Modular => "modular",
            Self::Product => "product",
            Self::Explore => "explore",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DomainChoice {
    Interval,
    Octagon,
    Polyhedra,
}
