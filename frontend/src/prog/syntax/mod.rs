//! The grammar. A parser fails softly (`Err::Error`) only if the input does not start as it should.

mod declaration;
mod expression;
mod statement;
pub mod token;

use nom::error::{ErrorKind, ParseError};

use super::limits;
pub use declaration::program;
pub use token::excerpt;

pub type Parsed<'s, T> = nom::IResult<&'s str, T, SyntaxError<'s>>;

pub struct SyntaxError<'s> {
    /// The rest of the text.
    pub at: &'s str,
    problem: Problem,
}

#[derive(Clone, Copy)]
pub enum Problem {
    Unexpected,
    ExpectedToken(&'static str),
    Expected(&'static str),
    UnclosedComment,
    TooDeep,
}

impl<'s> SyntaxError<'s> {
    pub fn cause(&self) -> String {
        let found = token::describe(self.at);
        match self.problem {
            Problem::Unexpected => format!("did not expect {found}"),
            Problem::ExpectedToken(token) => format!("expected `{token}`, found {found}"),
            Problem::Expected(what) => format!("expected {what}, found {found}"),
            Problem::UnclosedComment => "this comment is never closed".to_owned(),
            Problem::TooDeep => format!("the nesting is over the limit of {} levels", limits::NESTING),
        }
    }
}

impl Problem {
    /// Another parser may still take the input.
    fn mismatch<T>(self, at: &str) -> Parsed<'_, T> {
        Err(nom::Err::Error(SyntaxError { at, problem: self }))
    }

    fn failure<T>(self, at: &str) -> Parsed<'_, T> {
        Err(nom::Err::Failure(SyntaxError { at, problem: self }))
    }
}

impl<'s> ParseError<&'s str> for SyntaxError<'s> {
    fn from_error_kind(at: &'s str, _: ErrorKind) -> Self {
        Self { at, problem: Problem::Unexpected }
    }

    fn append(_: &'s str, _: ErrorKind, other: Self) -> Self {
        other
    }
}

/// How many blocks, brackets and prefix operators are open.
#[derive(Clone, Copy, Default)]
pub struct Depth(usize);

impl Depth {
    pub fn deeper(self, input: &str) -> Parsed<'_, Self> {
        let (input, ()) = token::blank(input)?;
        if self.0 < limits::NESTING { Ok((input, Self(self.0 + 1))) } else { Problem::TooDeep.failure(input) }
    }
}
