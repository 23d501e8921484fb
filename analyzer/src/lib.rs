//! From the intermediate representation to findings.
//!
//! [`analyze`] decides the checks of a program, [`replay`] follows a schedule that it found, and [`run`] follows a
//! random one.
//!
//! ```
//! use batman_analyzer::{Options, Status, Stop, analyze, replay};
//!
//! let text = "var x:int = 0;
//!     thread t[2]: var seen:int; begin seen = x; x = seen + 1; end
//!     invariant x <= 2;
//!     final x == 2;";
//! let program = batman_frontend::prog::parse("count.prog", text, &[])?;
//! let report = analyze(&program, &Options::default(), &Stop::default());
//!
//! let [bounded, exact, ..] = &report.findings[..] else { unreachable!() };
//! assert_eq!((bounded.status, exact.status), (Status::Proved, Status::Violated));
//! let faults = replay(&program, exact.schedule.as_ref().unwrap(), &mut |_printed| {})?;
//! assert_eq!(faults[0].span.line, 4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! An analysis has no limit of time or memory of its own. Give it [`Options::passes`], or keep a clone of its [`Stop`]
//! on another thread. It runs in the current `rayon` pool, and recurses on the nesting of the program's expressions, so
//! for input that may be very deep give that pool stacks of 16 MiB or more.
//!
//! Progress goes to `tracing`. Each attempt is a span with the target `stats`, and each limit that changes the
//! algorithm is an event with the target `limit`.

#![warn(missing_docs)]

mod absint;
mod budget;
mod explore;
mod facts;
mod findings;
mod graph;
mod interp;
mod lifetimes;
mod options;
mod outcome;
mod persistent;
mod portfolio;
mod sharing;
mod smt;
pub mod traces;
mod unknown;
mod wrapping;

pub use budget::Stop;
pub use explore::run::{Ending, Fault, Misfit, Run, replay, run};
pub use explore::simulation::{RunOptions, replay_in, simulate};
#[doc(hidden)]
pub use explore::visit_states;
pub use findings::{Finding, Interference, Invariant, Note, Report, Schedule, SharedLocation, Status, Step};
#[doc(hidden)]
pub use interp::view::{RunningThread, State};
pub use interp::vm::Stream;
pub use interp::vm::world::World;
pub use options::{DomainChoice, Engine, Options};
pub use portfolio::analyze;
#[doc(hidden)]
pub use portfolio::audit;
