//! Words, symbols and comments. Each parser skips what is blank before its token.

use nom::branch::alt;
use nom::bytes::complete::{tag, take, take_till, take_while1};
use nom::combinator::{cut, opt, recognize};
use nom::multi::many0_count;
use nom::sequence::preceded;
use nom::{Offset, Parser};

use super::{Parsed, Problem, SyntaxError};

/// The only words that cannot be names.
const RESERVED: &[&str] =
    &["and", "begin", "do", "else", "end", "endif", "false", "if", "not", "or", "then", "true", "while"];

pub fn blank(input: &str) -> Parsed<'_, ()> {
    let line_comment = recognize((tag("//"), take_till(|c| c == '\n')));
    many0_count(alt((take_while1(char::is_whitespace), line_comment, block_comment))).map(drop).parse(input)
}

fn block_comment(input: &str) -> Parsed<'_, &str> {
    let (mut rest, _) = tag("/*")(input)?;
    let mut open = 1_usize;
    while open > 0 {
        let Ok((after, piece)): Parsed<&str> = alt((tag("/*"), tag("*/"), take(1_usize))).parse(rest) else {
            return Problem::UnclosedComment.failure(input);
        };
        open = open + usize::from(piece == "/*") - usize::from(piece == "*/");
        rest = after;
    }
    Ok((rest, taken(input, rest)))
}

/// The next word, number or symbol. Only the end of the text has none.
pub fn any_token(input: &str) -> Parsed<'_, &str> {
    let word = take_while1(|c: char| c.is_alphanumeric() || c == '_');
    let pair = alt((tag("=="), tag("!="), tag("<="), tag(">="), tag("&&"), tag("||")));
    preceded(blank, alt((word, pair, take(1_usize)))).parse(input)
}

/// The next token, if `read` makes something of it.
pub fn token_map<'s, T>(input: &'s str, problem: Problem, read: impl Fn(&'s str) -> Option<T>) -> Parsed<'s, T> {
    let (input, ()) = blank(input)?;
    let (rest, next) = opt(any_token).parse(input)?;
    next.and_then(read).map_or_else(|| problem.mismatch(input), |value| Ok((rest, value)))
}

pub fn token<'s>(expected: &'static str) -> impl Fn(&'s str) -> Parsed<'s, &'s str> {
    move |input| token_map(input, Problem::ExpectedToken(expected), |next| (next == expected).then_some(next))
}

/// A token that must come next.
pub fn require<'s>(expected: &'static str) -> impl Fn(&'s str) -> Parsed<'s, &'s str> {
    move |input| cut(token(expected)).parse(input)
}

pub fn is_name(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphabetic() || c == '_') && !RESERVED.contains(&token)
}

pub fn name(input: &str) -> Parsed<'_, &str> {
    token_map(input, Problem::Expected("a name"), |next| is_name(next).then_some(next))
}

/// One or more, between commas.
pub fn list<'s, T>(
    item: impl Fn(&'s str) -> Parsed<'s, T> + Copy,
) -> impl Parser<&'s str, Output = Vec<T>, Error = SyntaxError<'s>> {
    nom::multi::separated_list1(token(","), cut(item))
}

/// What a parser took from `input` to leave `rest`.
pub fn taken<'s>(input: &'s str, rest: &'s str) -> &'s str {
    &input[..input.offset(rest)]
}

/// The next token, for an error message.
pub fn describe(input: &str) -> String {
    match any_token(input) {
        Ok((_, token)) if token.contains(char::is_control) => format!("`{}`", token.escape_default()),
        Ok((_, token)) => format!("`{}`", excerpt(token)),
        Err(_) => "the end of the file".to_owned(),
    }
}

/// Some source as a message quotes it: on one line, without comments, and not too long.
pub fn excerpt(mut text: &str) -> String {
    const LONGEST: usize = 200;
    let mut quoted = String::new();
    while let Ok((rest, token)) = any_token(text) {
        if text.offset(token) > 0 {
            quoted.push(' ');
        }
        quoted.push_str(token);
        if let Some((end, _)) = quoted.char_indices().nth(LONGEST) {
            return format!("{}...", &quoted[..end]);
        }
        text = rest;
    }
    quoted
}
