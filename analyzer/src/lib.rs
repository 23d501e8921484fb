//! From the intermediate representation to findings.

mod budget;
mod facts;
mod findings;
mod options;
mod outcome;
mod scheduler;

pub use budget::Stop;
pub use findings::{Finding, Interference, Invariant, Note, Report, Schedule, Status, Step};
pub use options::{DomainChoice, Engine, Options};
pub use scheduler::analyze;
