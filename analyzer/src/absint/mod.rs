//! The abstract side: the layout of memory in numeric dimensions, the transfer functions, the thread-modular and the
//! product engine, and the checks that turn their invariants into verdicts.

pub mod checks;
pub mod closed_forms;
pub mod fixpoint;
pub mod indices;
pub mod inferred;
pub mod layout;
mod limits;
pub mod locksets;
pub mod modular;
pub mod pairs;
pub mod precision;
pub mod product;
pub mod relations;
pub mod sums;
pub mod transfer;
pub mod weak;
