//! PV programs: threads that only acquire and release resources.

mod extract;
mod holding;
mod limits;
mod lower;
mod program;
mod syntax;
#[cfg(test)]
mod tests;
mod unfold;

use crate::InputError;
use crate::prog::source::Source;
pub use extract::extract;
pub use holding::Holding;
pub use program::{Action, Operation, Point, Program, Resource, Site, Step, Thread};

/// Parses and checks one `.pv` file.
///
/// ```
/// let program = batman_frontend::pv::parse("pair.pv", "capacity a = 2; P(a).V(a) | (P(a).V(a))*")?;
/// assert_eq!((program.threads.len(), program.resources[0].capacity, program.has_loops), (2, 2, true));
/// # Ok::<(), batman_frontend::InputError>(())
/// ```
pub fn parse(path: &str, text: &str) -> Result<Program, InputError> {
    if text.len() > limits::FILE_BYTES {
        return Err(InputError::in_file(path, format!("the file is over the limit of {} bytes", limits::FILE_BYTES)));
    }
    let source = Source::new(path, text);
    let file = syntax::file(text).map_err(|error| source.error(error.at, error.cause()))?;
    lower::program(&source, &file)
}
