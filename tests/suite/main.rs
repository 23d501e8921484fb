//! Tests of whole analyses, from source text to findings. `docs/testing.md` says how to add to them.

mod closed_forms;
mod cooperative;
mod counting;
mod examples;
mod faults;
mod invariants;
mod jobs;
mod rc11;
mod simulation;
mod soundness;
mod weakening;
