//! Expressions, by precedence climbing.

use nom::Parser;
use nom::combinator::{consumed, cut, opt};
use nom::sequence::{delimited, preceded, separated_pair, terminated};

use super::token::{any_token, blank, is_name, list, name, require, taken, token, token_map};
use super::{Depth, Parsed, Problem};
use crate::ir::{BinaryOp, Comparison};
use crate::prog::ast::{Expression, ExpressionKind, Link, Operator, Precedence, Reference};

pub fn expression(input: &str, depth: Depth) -> Parsed<'_, Expression<'_>> {
    tighter_than(Precedence::Lowest, input, depth)
}

/// `[e]`.
pub fn subscript(input: &str, depth: Depth) -> Parsed<'_, Expression<'_>> {
    delimited(token("["), |input| expression(input, depth), require("]")).parse(input)
}

/// `(a, b, ...)`.
pub fn arguments(input: &str, depth: Depth) -> Parsed<'_, Vec<Expression<'_>>> {
    let some = terminated(list(|input| expression(input, depth)), require(")"));
    preceded(token("("), token(")").map(|_| Vec::new()).or(some)).parse(input)
}

pub fn reference(input: &str, depth: Depth) -> Parsed<'_, Reference<'_>> {
    preceded(blank, consumed((name, opt(|input| subscript(input, depth)))))
        .map(|(text, (name, index))| Reference { text, name, index: index.map(Box::new) })
        .parse(input)
}

fn tighter_than(floor: Precedence, input: &str, depth: Depth) -> Parsed<'_, Expression<'_>> {
    let (start, ()) = blank(input)?;
    let (mut rest, mut left) = operand(start, depth)?;
    while let Some(precedence) = next_precedence(rest).filter(|precedence| *precedence > floor) {
        let mut links = Vec::new();
        while next_precedence(rest) == Some(precedence) {
            let (link_start, ()) = blank(rest)?;
            let (after, operator) = operator(link_start)?;
            let (after, operand) = tighter_than(precedence, after, depth)?;
            links.push(Link { text: taken(link_start, after), operator, operand });
            rest = after;
        }
        left = Expression { text: taken(start, rest), kind: ExpressionKind::Chain(Box::new(left), links) };
    }
    Ok((rest, left))
}

fn next_precedence(input: &str) -> Option<Precedence> {
    operator(input).ok().map(|(_, operator)| operator.precedence())
}

fn operator(input: &str) -> Parsed<'_, Operator> {
    token_map(input, Problem::Expected("an operator"), |next| {
        Some(match next {
            "or" | "||" => Operator::Or,
            "and" | "&&" => Operator::And,
            "==" => Operator::Compare(Comparison::Equal),
            "!=" => Operator::Compare(Comparison::NotEqual),
            "<" => Operator::Compare(Comparison::Less),
            "<=" => Operator::Compare(Comparison::LessOrEqual),
            ">" => Operator::Compare(Comparison::Greater),
            ">=" => Operator::Compare(Comparison::GreaterOrEqual),
            "+" => Operator::Arithmetic(BinaryOp::Add),
            "-" => Operator::Arithmetic(BinaryOp::Subtract),
            "*" => Operator::Arithmetic(BinaryOp::Multiply),
            "/" => Operator::Arithmetic(BinaryOp::Divide),
            "%" => Operator::Arithmetic(BinaryOp::Remainder),
            _ => return None,
        })
    })
}

fn operand(input: &str, depth: Depth) -> Parsed<'_, Expression<'_>> {
    let (start, depth) = depth.deeper(input)?;
    let (rest, first) = opt(any_token).parse(start)?;
    let boxed = |floor| move |input| tighter_than(floor, input, depth).map(|(rest, inner)| (rest, Box::new(inner)));
    let (rest, kind) = match first {
        Some("(") => return terminated(|input| expression(input, depth), require(")")).parse(rest),
        Some("[") => {
            let bounds = separated_pair(boxed(Precedence::Lowest), require(","), boxed(Precedence::Lowest));
            terminated(bounds, require("]")).map(|(low, high)| ExpressionKind::Choice(low, high)).parse(rest)?
        }
        Some("-") => boxed(Precedence::Product).map(ExpressionKind::Negate).parse(rest)?,
        Some("not") => boxed(Precedence::And).map(ExpressionKind::Not).parse(rest)?,
        Some(word @ ("true" | "false")) => (rest, ExpressionKind::Truth(word == "true")),
        Some(digits) if digits.bytes().all(|byte| byte.is_ascii_digit()) => (rest, ExpressionKind::Number),
        Some(word) if is_name(word) => named(start, depth)?,
        _ => return Problem::Expected("an expression").failure(start),
    };
    Ok((rest, Expression { text: taken(start, rest), kind }))
}

/// `f(a)`, `x`, `a[i]` or `t[0]@label`.
fn named(input: &str, depth: Depth) -> Parsed<'_, ExpressionKind<'_>> {
    let call = (name, |input| arguments(input, depth)).map(|(name, arguments)| ExpressionKind::Call(name, arguments));
    let other = (|input| reference(input, depth), opt(preceded(token("@"), cut(name))));
    call.or(other.map(|(reference, label)| match label {
        Some(label) => ExpressionKind::At(reference, label),
        None => ExpressionKind::Reference(reference),
    }))
    .parse(input)
}
