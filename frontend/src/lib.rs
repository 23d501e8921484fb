//! From text to the intermediate representation that every engine of batman reads.

mod error;
pub mod ir;
pub mod prog;

pub use error::InputError;
