//! The `.prog` language: text to a syntax tree, and from there to the intermediate representation.

mod ast;
pub(crate) mod limits;
mod lower;
pub(crate) mod source;
pub(crate) mod syntax;

use crate::InputError;
use crate::ir::{Program, SourceFile};
use source::Source;

/// Parses, checks and lowers one `.prog` file. Each of `defines` replaces the value of the `const` that it names.
///
/// ```
/// let text = "const N = 2; var x:int = 0; thread t[N]: begin x = x + 1; end final x == N;";
/// let program = batman_frontend::prog::parse("count.prog", text, &[("N".into(), "5".into())])?;
/// assert_eq!(program.properties.len(), 1);
/// # Ok::<(), batman_frontend::InputError>(())
/// ```
pub fn parse(path: &str, text: &str, defines: &[(String, String)]) -> Result<Program, InputError> {
    if text.len() > limits::FILE_BYTES {
        return Err(InputError::in_file(path, format!("the file is over the limit of {} bytes", limits::FILE_BYTES)));
    }
    let source = Source::new(path, text);
    let declarations = syntax::program(text).map_err(|error| source.error(error.at, error.cause()))?;
    let mut program = lower::program(&source, &declarations, defines)?;
    program.files.push(SourceFile { path: path.to_owned(), text: text.to_owned() });
    Ok(program)
}
