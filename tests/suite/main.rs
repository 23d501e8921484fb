//! Tests of whole analyses, from source text to findings. `docs/testing.md` says how to add to them.

mod configuration;
mod examples;
mod expectation;
mod invariants;
mod jobs;
mod regression;
mod sample;
mod soundness;
mod weakening;
