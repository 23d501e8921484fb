//! Refuses input that is unbalanced, or so deep that a recursive walk over it could overflow the stack.

use super::lexer::{Kind, Tokens};

const MAX_BRACKETS: usize = 256;
/// Operators in one expression, `else if`s in one chain, or labels in one row.
const MAX_CHAIN: usize = 10_000;

pub fn too_deep() -> String {
    format!("brackets are nested deeper than the limit of {MAX_BRACKETS}")
}

/// The line at which a file, not yet preprocessed, is past the limit by more than `#if` could explain. Macro calls
/// nested so deeply would cost the preprocessor gigabytes.
pub fn far_too_deep(tokens: &Tokens) -> Option<u32> {
    let mut depth = 0_usize;
    tokens.list.iter().find_map(|token| {
        match token.text(&tokens.source) {
            "(" => depth += 1,
            ")" => depth = depth.saturating_sub(1),
            _ => {}
        }
        (depth > 8 * MAX_BRACKETS).then_some(token.line)
    })
}

/// The first token at fault, and why.
pub fn check(tokens: &Tokens) -> Result<(), (usize, String)> {
    // Each open bracket, with the length of the chain that it is in.
    let mut open: Vec<(usize, usize)> = Vec::new();
    let (mut chain, mut has_conditional) = (0, false);
    for (index, token) in tokens.list.iter().enumerate() {
        let text = token.text(&tokens.source);
        match text {
            "(" | "[" | "{" => {
                chain += 1;
                open.push((index, chain));
            }
            ")" | "]" | "}" => match open.pop() {
                Some((start, outer)) if matches!((tokens.text(start), text), ("(", ")") | ("[", "]") | ("{", "}")) => {
                    chain = outer;
                }
                _ => return Err((index, format!("this `{text}` closes nothing"))),
            },
            "?" | "if" | "do" | "sizeof" => (chain, has_conditional) = (chain + 1, has_conditional || text == "?"),
            "," | ";" => {}
            _ => chain += usize::from(token.kind == Kind::Punctuation),
        }
        let ends_chain = match text {
            "," => !has_conditional || open.last().is_some_and(|(start, _)| tokens.text(start.wrapping_sub(1)) == "="),
            ";" | "}" => tokens.text(index + 1) != "else",
            _ => false,
        };
        if ends_chain {
            (chain, has_conditional) = (open.last().map_or(0, |(_, outer)| *outer), false);
        }
        if open.len() > MAX_BRACKETS {
            return Err((index, too_deep()));
        }
        if chain > MAX_CHAIN {
            return Err((index, format!("operators and statements are nested deeper than the limit of {MAX_CHAIN}")));
        }
    }
    open.pop().map_or(Ok(()), |(index, _)| Err((index, format!("this `{}` is never closed", tokens.text(index)))))
}
