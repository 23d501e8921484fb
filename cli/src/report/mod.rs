//! Findings as a document, and that document in each format.

mod document;
mod sources;
mod story;
#[cfg(test)]
mod tests;
mod text;

pub use document::{Check, Document, Execution, Status};
pub use sources::Sources;
pub use text::text;
