use crate::ir::Span;

/// Why some input is not a program.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{file}{}: {cause}", .position.map_or(String::new(), |(line, column)| format!(":{line}:{column}")))]
#[non_exhaustive]
pub struct InputError {
    pub file: String,
    /// The line and the column, both from 1.
    pub position: Option<(u32, u32)>,
    pub cause: String,
}

impl InputError {
    pub fn in_file(file: impl Into<String>, cause: impl Into<String>) -> Self {
        Self { file: file.into(), position: None, cause: cause.into() }
    }

    pub fn at(file: impl Into<String>, span: Span, cause: impl Into<String>) -> Self {
        Self { position: Some((span.line, span.column)), ..Self::in_file(file, cause) }
    }
}
