//! From text to the intermediate representation that every engine of batman reads.

pub mod c;
mod error;
pub mod ir;
pub mod prog;
pub mod pv;
pub mod text_file;

pub use error::InputError;
