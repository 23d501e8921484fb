//! The grammar. Words, comments and errors are as in `.prog`.

use nom::Parser;
use nom::combinator::{cut, eof, opt};
use nom::multi::{many0, many0_count, separated_list1};
use nom::sequence::{delimited, preceded, separated_pair};

use super::Operation;
use crate::prog::syntax::token::{blank, list, require, taken, token, token_map};
use crate::prog::syntax::{Depth, Parsed, Problem, SyntaxError};

pub struct File<'s> {
    /// A name and its digits.
    pub capacities: Vec<(&'s str, &'s str)>,
    pub body: Term<'s>,
}

pub enum Term<'s> {
    Action {
        operation: Operation,
        resource: &'s str,
        text: &'s str,
    },
    Sequence(Vec<Term<'s>>),
    Choice(Vec<Term<'s>>),
    Loop(Box<Term<'s>>),
    /// With its first `|`.
    Parallel(Vec<Term<'s>>, &'s str),
}

pub fn file(input: &str) -> Result<File<'_>, SyntaxError<'_>> {
    let declaration = delimited(token("capacity"), list(capacity), require(";"));
    let body = |input| parallel(input, Depth::default());
    match (many0(declaration), body, opt(token(";")), end).parse(input) {
        Ok((_, (declarations, body, ..))) => Ok(File { capacities: declarations.concat(), body }),
        Err(nom::Err::Error(error) | nom::Err::Failure(error)) => Err(error),
        Err(nom::Err::Incomplete(_)) => unreachable!("no parser here streams"),
    }
}

fn end(input: &str) -> Parsed<'_, ()> {
    let refuse = |input| token_map(input, Problem::Expected("`.`, `+`, `|`, `*` or the end of the file"), |_| None);
    preceded(blank, eof.map(drop).or(refuse)).parse(input)
}

fn capacity(input: &str) -> Parsed<'_, (&str, &str)> {
    let is_number = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
    let number = |input| token_map(input, Problem::Expected("a number"), |word| is_number(word).then_some(word));
    separated_pair(resource, token("="), number).parse(input)
}

fn resource(input: &str) -> Parsed<'_, &str> {
    let is_word = |word: &str| word.starts_with(|c: char| c.is_alphanumeric() || c == '_');
    token_map(input, Problem::Expected("the name of a resource"), |word| is_word(word).then_some(word))
}

fn parallel(input: &str, depth: Depth) -> Parsed<'_, Term<'_>> {
    let (rest, first) = choice(input, depth)?;
    let (rest, others) = many0((token("|"), cut(|input| choice(input, depth)))).parse(rest)?;
    let Some(&(bar, _)) = others.first() else { return Ok((rest, first)) };
    let threads = std::iter::once(first).chain(others.into_iter().map(|(_, thread)| thread));
    Ok((rest, Term::Parallel(threads.collect(), bar)))
}

fn choice(input: &str, depth: Depth) -> Parsed<'_, Term<'_>> {
    let sequence = separated_list1(token("."), cut(|input| repetition(input, depth)));
    let branches = separated_list1(token("+"), sequence.map(|parts| join(parts, Term::Sequence)));
    branches.map(|branches| join(branches, Term::Choice)).parse(input)
}

fn join<'s>(parts: Vec<Term<'s>>, operator: fn(Vec<Term<'s>>) -> Term<'s>) -> Term<'s> {
    <[Term; 1]>::try_from(parts).map_or_else(operator, |[only]| only)
}

fn repetition(input: &str, depth: Depth) -> Parsed<'_, Term<'_>> {
    let (rest, term) = atom(input, depth)?;
    let (rest, stars) = many0_count(token("*")).parse(rest)?;
    Ok((rest, if stars == 0 { term } else { Term::Loop(Box::new(term)) }))
}

fn atom(input: &str, depth: Depth) -> Parsed<'_, Term<'_>> {
    let (input, ()) = blank(input)?;
    let opening = |word| ["P", "V", "1", "("].contains(&word).then_some(word);
    match token_map(input, Problem::Expected("`P`, `V`, `1` or `(`"), opening)? {
        (rest, "1") => Ok((rest, Term::Sequence(Vec::new()))),
        (rest, "(") => {
            let (_, depth) = depth.deeper(input)?;
            let (rest, inner) = parallel(rest, depth)?;
            Ok((require(")")(rest)?.0, inner))
        }
        (rest, letter) => {
            let (rest, resource) = delimited(token("("), resource, token(")")).parse(rest)?;
            let operation = if letter == "P" { Operation::Acquire } else { Operation::Release };
            Ok((rest, Term::Action { operation, resource, text: taken(input, rest) }))
        }
    }
}
