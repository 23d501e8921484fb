//! From the intermediate representation to findings.

mod budget;
mod checks;
mod facts;
mod findings;
mod fixpoint;
mod memory;
mod modular;
mod options;
mod outcome;
mod precision;
mod product;
mod relations;
mod scheduler;
mod transfer;

pub use budget::Stop;
pub use findings::{Finding, Interference, Invariant, Note, Report, Schedule, Status, Step};
pub use options::{DomainChoice, Engine, Options};
pub use scheduler::analyze;
