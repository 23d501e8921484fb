//! The top level of a file.

use nom::Parser;
use nom::combinator::{cond, cut, opt};
use nom::multi::many0;
use nom::sequence::{delimited, preceded, terminated};

use super::expression::{expression, subscript};
use super::statement::block;
use super::token::{any_token, blank, list, name, require, taken, token, token_map};
use super::{Depth, Parsed, Problem, SyntaxError};
use crate::ir::CheckKind;
use crate::prog::ast::{Copies, Declaration, Expression, Routine, Synchronizer, SynchronizerKind, Type, Variable};

pub fn program(text: &str) -> Result<Vec<Declaration<'_>>, SyntaxError<'_>> {
    match terminated(many0(declarations), blank).parse(text) {
        Ok(("", groups)) => Ok(groups.into_iter().flatten().collect()),
        Ok((at, _)) => Err(SyntaxError { at, problem: Problem::Expected("a declaration") }),
        Err(nom::Err::Error(error) | nom::Err::Failure(error)) => Err(error),
        Err(nom::Err::Incomplete(_)) => Err(SyntaxError { at: &text[text.len()..], problem: Problem::Unexpected }),
    }
}

/// All that one keyword declares.
fn declarations(input: &str) -> Parsed<'_, Vec<Declaration<'_>>> {
    let (start, ()) = blank(input)?;
    let (rest, keyword) = any_token(start)?;
    let one = |declaration| vec![declaration];
    let synchronizers = |kind, input| list(move |input| synchronizer(input, kind)).parse(input);
    let (rest, declared) = match keyword {
        "proc" => return cut(procedure).map(one).parse(rest),
        "thread" => return cut(thread).map(one).parse(rest),
        "const" => list(constant).parse(rest)?,
        "var" => list(|input| variable.map(Declaration::Variable).parse(input)).parse(rest)?,
        "initial" => value.map(Declaration::Initial).map(one).parse(rest)?,
        "mutex" => synchronizers(SynchronizerKind::Mutex, rest)?,
        "condition" => synchronizers(SynchronizerKind::Condition, rest)?,
        "barrier" => synchronizers(SynchronizerKind::Barrier, rest)?,
        "semaphore" => synchronizers(SynchronizerKind::Semaphore, rest)?,
        "fifo" => synchronizers(SynchronizerKind::FifoSemaphore, require("semaphore")(rest)?.0)?,
        "invariant" => property(start, CheckKind::Invariant)?,
        "final" => property(start, CheckKind::Final)?,
        "reachable" => property(start, CheckKind::Reachable)?,
        "leadsto" => property(start, CheckKind::LeadsTo)?,
        _ => return Problem::Expected("a declaration").mismatch(start),
    };
    let (rest, _) = require(";")(rest)?;
    Ok((rest, declared))
}

fn value(input: &str) -> Parsed<'_, Expression<'_>> {
    expression(input, Depth::default())
}

fn length(input: &str) -> Parsed<'_, Option<Expression<'_>>> {
    opt(|input| subscript(input, Depth::default())).parse(input)
}

fn constant(input: &str) -> Parsed<'_, Declaration<'_>> {
    (name, token("="), value).map(|(name, _, value)| Declaration::Constant { name, value }).parse(input)
}

fn type_name(input: &str) -> Parsed<'_, Type> {
    token_map(input, Problem::Expected("`int`, `bool` or `clock`"), |next| match next {
        "int" => Some(Type::Int),
        "bool" => Some(Type::Bool),
        "clock" => Some(Type::Clock),
        _ => None,
    })
}

fn result_type(input: &str) -> Parsed<'_, Type> {
    match type_name(input) {
        Ok((_, Type::Clock)) | Err(nom::Err::Error(_)) => Problem::Expected("`int` or `bool`").failure(blank(input)?.0),
        other => other,
    }
}

fn variable(input: &str) -> Parsed<'_, Variable<'_>> {
    (name, token(":"), type_name, length, opt(preceded(token("="), value)))
        .map(|(name, _, ty, length, value)| Variable { name, ty, length, value })
        .parse(input)
}

fn parameter(input: &str) -> Parsed<'_, Variable<'_>> {
    (name, token(":"), result_type).map(|(name, _, ty)| Variable { name, ty, length: None, value: None }).parse(input)
}

fn synchronizer(input: &str, kind: SynchronizerKind) -> Parsed<'_, Declaration<'_>> {
    let has_count = !matches!(kind, SynchronizerKind::Mutex | SynchronizerKind::Condition);
    (name, length, cond(has_count, preceded(token("="), value)))
        .map(|(name, length, count)| Declaration::Synchronizer(Synchronizer { kind, name, length, count }))
        .parse(input)
}

fn property(start: &str, kind: CheckKind) -> Parsed<'_, Vec<Declaration<'_>>> {
    let response = cond(kind == CheckKind::LeadsTo, preceded(require(","), value));
    let (rest, (_, claim, response)) = (any_token, value, response).parse(start)?;
    Ok((rest, vec![Declaration::Property { kind, text: taken(start, rest), claim, response }]))
}

fn procedure(input: &str) -> Parsed<'_, Declaration<'_>> {
    let parameters = preceded(token("("), token(")").map(|_| Vec::new()).or(terminated(list(parameter), require(")"))));
    let (rest, (name, parameters, result)) = (name, parameters, opt(preceded(token(":"), result_type))).parse(input)?;
    let (rest, routine) = routine(rest, name)?;
    Ok((rest, Declaration::Procedure(Routine { parameters, result, ..routine })))
}

fn thread(input: &str) -> Parsed<'_, Declaration<'_>> {
    let count = token("*").map(|_| Copies::AnyNumber).or(value.map(Copies::Exactly));
    let (rest, (name, copies, _)) = (name, opt(delimited(token("["), count, require("]"))), token(":")).parse(input)?;
    let (rest, routine) = routine(rest, name)?;
    Ok((rest, Declaration::Thread(routine, copies.unwrap_or(Copies::Single))))
}

/// The locals and the body.
fn routine<'s>(input: &'s str, name: &'s str) -> Parsed<'s, Routine<'s>> {
    let locals = many0(delimited(token("var"), list(variable), require(";")));
    let (rest, locals) = terminated(locals, require("begin")).parse(input)?;
    let (rest, body) = block(rest, "end", Depth::default())?;
    let locals = locals.into_iter().flatten().collect();
    Ok((rest, Routine { name, parameters: Vec::new(), result: None, locals, body }))
}
