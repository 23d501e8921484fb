use crate::ir::Span;

/// Why some input is not a program.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{file}{}: {cause}", .position.map_or(String::new(), |(line, column)| format!(":{line}:{column}")))]
#[non_exhaustive]
pub struct InputError {
    /// As the user named it, or as the preprocessor did.
    pub file: String,
    /// The line and the column, both from 1.
    pub position: Option<(u32, u32)>,
    /// What is wrong, with no place and no full stop.
    pub cause: String,
}

impl InputError {
    /// An error of the file as a whole.
    pub fn in_file(file: impl Into<String>, cause: impl Into<String>) -> Self {
        Self { file: file.into(), position: None, cause: cause.into() }
    }

    /// An error at the start of the span.
    pub fn at(file: impl Into<String>, span: Span, cause: impl Into<String>) -> Self {
        Self { position: Some((span.line, span.column)), ..Self::in_file(file, cause) }
    }
}
