//! From the intermediate representation to findings.

mod budget;
mod checks;
mod concrete;
mod explore;
mod facts;
mod findings;
mod fixpoint;
mod memory;
mod modular;
mod options;
mod outcome;
mod persistent;
mod precision;
mod product;
mod relations;
mod scheduler;
pub mod traces;
mod transfer;

pub use budget::Stop;
pub use concrete::run::{Ending, Fault, Misfit, Run, replay, run};
#[doc(hidden)]
pub use concrete::view::{RunningThread, State};
#[doc(hidden)]
pub use explore::visit_states;
pub use findings::{Finding, Interference, Invariant, Note, Report, Schedule, Status, Step};
pub use options::{DomainChoice, Engine, Options};
pub use scheduler::analyze;
#[doc(hidden)]
pub use scheduler::audit;
