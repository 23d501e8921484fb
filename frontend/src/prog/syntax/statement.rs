//! Statements and blocks.

use nom::Parser;
use nom::combinator::{opt, peek};
use nom::multi::many0;
use nom::sequence::terminated;

use super::expression::{arguments, expression, reference};
use super::token::{any_token, blank, is_name, list, name, require, taken, token, token_map};
use super::{Depth, Parsed, Problem};
use crate::prog::ast::{Block, Statement, StatementKind};

/// The statements that start with a keyword, which is also usable as a name.
const COMMANDS: &[&str] = &[
    "acquire",
    "arrive",
    "assert",
    "assume",
    "await",
    "break",
    "delay",
    "lock",
    "notify",
    "notify_all",
    "release",
    "return",
    "skip",
    "unlock",
    "wait",
];

/// Statements up to `closer`, and the `;` that may follow. Before `endif`, an `else` ends the block too.
pub fn block<'s>(input: &'s str, closer: &'static str, depth: Depth) -> Parsed<'s, Block<'s>> {
    let (mut rest, depth) = depth.deeper(input)?;
    let mut statements = Vec::new();
    while let (after, Some(statement)) = opt(|input| statement(input, depth)).parse(rest)? {
        statements.push(statement);
        rest = after;
    }
    if let ("endif", Ok((rest, end))) = (closer, token("else")(rest)) {
        return Ok((rest, Block { statements, end }));
    }
    let (rest, end) = terminated(require(closer), opt(token(";"))).parse(rest)?;
    Ok((rest, Block { statements, end }))
}

fn statement(input: &str, depth: Depth) -> Parsed<'_, Statement<'_>> {
    let prefix = token("@").map(|_| None).or(terminated(name, token(":")).map(Some));
    let (start, prefixes) = terminated(many0(prefix), blank).parse(input)?;
    let (rest, (text, kind)) = match unlabelled(start, depth) {
        Err(nom::Err::Error(_)) if !prefixes.is_empty() => return Problem::Expected("a statement").failure(start),
        other => other?,
    };
    Ok((rest, Statement { labels: prefixes.into_iter().flatten().collect(), text, kind }))
}

fn unlabelled(start: &str, depth: Depth) -> Parsed<'_, (&str, StatementKind<'_>)> {
    let (rest, first) = any_token(start)?;
    match first {
        "if" => {
            let (head_end, condition) = expression(rest, depth)?;
            let (rest, _) = require("then")(head_end)?;
            let (mut rest, then) = block(rest, "endif", depth)?;
            let mut otherwise = None;
            if then.end == "else" {
                let (after, block) = block(rest, "endif", depth)?;
                if block.end == "else" {
                    return Problem::ExpectedToken("endif").failure(block.end);
                }
                (rest, otherwise) = (after, Some(block));
            }
            Ok((rest, (taken(start, head_end), StatementKind::If(condition, then, otherwise))))
        }
        "while" => {
            let (head_end, condition) = expression(rest, depth)?;
            let (rest, _) = require("do")(head_end)?;
            let (rest, body) = block(rest, "done", depth)?;
            Ok((rest, (taken(start, head_end), StatementKind::While(condition, body))))
        }
        "atomic" if token("begin")(rest).is_ok() => {
            let (head_end, _) = token("begin")(rest)?;
            let (rest, body) = block(head_end, "end", depth)?;
            Ok((rest, (taken(start, head_end), StatementKind::Atomic(body))))
        }
        _ => {
            let (end, kind) = simple(start, depth)?;
            let (rest, _) = require(";")(end)?;
            Ok((rest, (taken(start, end), kind)))
        }
    }
}

fn simple(start: &str, depth: Depth) -> Parsed<'_, StatementKind<'_>> {
    let (rest, name) = token_map(start, Problem::Expected("a statement"), |next| is_name(next).then_some(next))?;
    let command = |arguments, looks_like_call| StatementKind::Command { name, arguments, looks_like_call };
    let is_keyword = COMMANDS.contains(&name);
    let assignment = terminated(|input| reference(input, depth), token("=")).parse(start);
    let call = terminated(|input| arguments(input, depth), peek(token(";"))).parse(rest);
    match (assignment, call) {
        (Ok((rest, target)), _) => {
            expression(rest, depth).map(|(rest, value)| (rest, StatementKind::Assign(target, value)))
        }
        (_, Ok((rest, arguments))) => Ok((rest, command(arguments, true))),
        _ if is_keyword && (["skip", "break"].contains(&name) || token(";")(rest).is_ok()) => {
            Ok((rest, command(Vec::new(), false)))
        }
        _ if is_keyword => {
            list(|input| expression(input, depth)).map(|arguments| command(arguments, false)).parse(rest)
        }
        // These end a block, or show that its end is missing.
        _ if ["done", "thread", "proc"].contains(&name) => Problem::Expected("a statement").mismatch(start),
        (_, Err(error)) if token("(")(rest).is_ok() => Err(committed(error)),
        (Err(error), _) => Err(committed(error)),
    }
}

fn committed<E>(error: nom::Err<E>) -> nom::Err<E> {
    match error {
        nom::Err::Error(error) => nom::Err::Failure(error),
        other => other,
    }
}
