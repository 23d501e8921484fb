//! Cuts C text into tokens, so that it can be pruned and tidied before it is parsed.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Word,
    Number,
    String,
    Character,
    Punctuation,
    /// A whole line that starts with `#`.
    Directive,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub start: u32,
    pub end: u32,
    pub line: u32,
    /// An index into the unit's files, once line markers have been followed.
    pub file: u32,
}

impl Token {
    pub fn text(self, source: &str) -> &str {
        &source[self.start as usize..self.end as usize]
    }
}

/// Tokens beside the text that they are cut from.
#[derive(Debug, Default)]
pub struct Tokens {
    pub source: String,
    pub list: Vec<Token>,
}

impl Tokens {
    /// Empty past either end.
    pub fn text(&self, index: usize) -> &str {
        self.list.get(index).map_or("", |token| token.text(&self.source))
    }

    pub fn is_word(&self, index: usize) -> bool {
        self.list.get(index).is_some_and(|token| token.kind == Kind::Word)
    }

    /// The index after the bracket that closes the one at `open`. That is `open` itself if no bracket opens there.
    pub fn after_group(&self, open: usize) -> usize {
        let mut depth = 0;
        for index in open..self.list.len() {
            depth += self.nesting(index);
            if depth <= 0 {
                return if index == open { open } else { index + 1 };
            }
        }
        self.list.len()
    }

    /// 1 for an opening bracket, -1 for a closing one, and otherwise 0.
    pub fn nesting(&self, index: usize) -> i32 {
        match self.source.as_bytes()[self.list[index].start as usize] {
            b'(' | b'[' | b'{' => 1,
            b')' | b']' | b'}' => -1,
            _ => 0,
        }
    }

    /// The stretches between the commas of the brackets at `open`.
    pub fn arguments(&self, open: usize) -> Vec<std::ops::Range<usize>> {
        let close = self.after_group(open).saturating_sub(1);
        let (mut arguments, mut start, mut index) = (Vec::new(), open + 1, open + 1);
        while index <= close {
            if index == close || self.text(index) == "," {
                arguments.push(start..index);
                start = index + 1;
            }
            index = self.after_group(index).max(index + 1);
        }
        arguments
    }
}

/// Never fails: what is no token becomes punctuation, for the parser to refuse.
pub fn tokenize(source: String) -> Tokens {
    let bytes = source.as_bytes();
    let mut list: Vec<Token> = Vec::with_capacity(bytes.len() / 5);
    let (mut start, mut line) = (0, 1);
    while start < bytes.len() {
        let rest = &bytes[start..];
        let (kind, length) = match rest {
            [b'\n', ..] => {
                (start, line) = (start + 1, line + 1);
                continue;
            }
            [b' ' | b'\t' | b'\r' | 0x0b | 0x0c, ..] | [b'\\', b'\n' | b'\r', ..] => {
                start += 1;
                continue;
            }
            [b'/', b'/', ..] => (None, line_length(rest)),
            [b'/', b'*', ..] => (None, source[start + 2..].find("*/").map_or(rest.len(), |end| end + 4)),
            [b'#', ..] if list.last().is_none_or(|last| last.line < line) => (Some(Kind::Directive), line_length(rest)),
            _ => {
                let (kind, length) = token(rest);
                (Some(kind), length)
            }
        };
        list.extend(kind.map(|kind| Token { kind, start: start as u32, end: (start + length) as u32, line, file: 0 }));
        if !matches!(kind, Some(Kind::Word | Kind::Punctuation)) {
            line += rest[..length].iter().filter(|byte| **byte == b'\n').count() as u32;
        }
        start += length;
    }
    Tokens { source, list }
}

fn line_length(rest: &[u8]) -> usize {
    let ends_line = |&end: &usize| rest[end] == b'\n' && !matches!(rest[..end], [.., b'\\'] | [.., b'\\', b'\r']);
    (0..rest.len()).find(ends_line).unwrap_or(rest.len())
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

fn token(rest: &[u8]) -> (Kind, usize) {
    let run = |goes_on: &dyn Fn(usize) -> bool| (1..rest.len()).find(|end| !goes_on(*end)).unwrap_or(rest.len());
    match rest {
        [b'"' | b'\'', ..] => quoted(rest, 0),
        [b'L' | b'u' | b'U', b'"' | b'\'', ..] => quoted(rest, 1),
        [b'u', b'8', b'"', ..] => quoted(rest, 2),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
            let is_sign = |end: usize| matches!(rest[end - 1..], [b'e' | b'E' | b'p' | b'P', b'+' | b'-', ..]);
            (Kind::Number, run(&|end| is_in_word(rest[end]) || rest[end] == b'.' || is_sign(end)))
        }
        // GCC spells a letter outside ASCII as a universal character name.
        _ if is_in_word(rest[0]) || rest.starts_with(b"\\U") => {
            (Kind::Word, run(&|end| is_in_word(rest[end]) || rest[end..].starts_with(b"\\U")))
        }
        [b'.', b'.', b'.', ..] | [b'<', b'<', b'=', ..] | [b'>', b'>', b'=', ..] => (Kind::Punctuation, 3),
        [b'-', b'>', ..] => (Kind::Punctuation, 2),
        [first, b'=', ..] if b"+-*/%&|^<>=!".contains(first) => (Kind::Punctuation, 2),
        [first, second, ..] if first == second && b"+-&|<>".contains(first) => (Kind::Punctuation, 2),
        _ => (Kind::Punctuation, 1),
    }
}

fn quoted(rest: &[u8], prefix: usize) -> (Kind, usize) {
    let quote = rest[prefix];
    let mut end = prefix + 1;
    while end < rest.len() && rest[end] != b'\n' {
        if rest[end] == quote {
            return (if quote == b'"' { Kind::String } else { Kind::Character }, end + 1);
        }
        end += if rest[end] == b'\\' { 2 } else { 1 };
    }
    (Kind::Punctuation, prefix + 1)
}
