//! Facts about a program that hold whatever the engine.

pub mod liveness;
