//! The concrete meaning of the intermediate representation, which running, replay and the explorer share.

mod builtins;
mod bytes;
mod cast;
pub mod choices;
mod code;
mod compile;
pub mod components;
pub mod endless;
mod eval;
mod library;
pub mod machine;
mod memory;
mod objects;
mod printf;
mod rota;
pub mod run;
pub mod sharing;
pub mod standstill;
mod step;
pub mod store;
pub mod story;
mod symbols;
mod sync;
mod threads;
pub mod trace;
pub mod value;
pub mod view;
