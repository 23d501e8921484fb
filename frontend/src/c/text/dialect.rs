//! Respells GNU C in the dialect that the parser knows. Lowering recognises the stand-ins named here.

use std::fmt::Write;
use std::ops::Range;

use super::lexer::{Kind, Tokens};
use super::outline::{Keyword, Outline, keyword};

/// The missing operand of `a ?: b`.
pub const OMITTED_OPERAND: &str = "__omitted_operand";
/// `typeof` this is `__auto_type`.
pub const INFERRED_TYPE: &str = "__inferred_type";
/// A call of this is a `__label__` declaration.
pub const LOCAL_LABELS: &str = "__local_labels";

/// The attributes that change a program's meaning. All others are dropped.
const ATTRIBUTES: &[&str] = &[
    "alias",
    "aligned",
    "cleanup",
    "constructor",
    "destructor",
    "ifunc",
    "mode",
    "noreturn",
    "packed",
    "vector_size",
    "weak",
];
const ESCAPE: &str = "__0x";

/// The text for the parser. Literals are emptied: their values are read from the tokens.
#[derive(Debug, Default)]
pub struct Respelled {
    pub text: String,
    /// Where each piece of the text starts, and the token that it stands for.
    pieces: Vec<(u32, u32)>,
}

impl Respelled {
    pub fn new(tokens: &Tokens, outline: &Outline) -> Self {
        let mut writer = Writer { tokens, outline, out: Self::default() };
        for declaration in &outline.declarations {
            let Range { start, end } = declaration.tokens;
            let split = declaration.implicit_int.unwrap_or(start);
            writer.range(start..split);
            if declaration.implicit_int.is_some() {
                writer.put(split, "int");
            }
            writer.range(split..end);
        }
        writer.out
    }

    /// The tokens that a stretch of the text stands for, the last one included.
    pub fn tokens(&self, start: usize, end: usize) -> (usize, usize) {
        let before = |offset: usize| {
            let count = self.pieces.partition_point(|(start, _)| (*start as usize) < offset);
            self.pieces.get(count.saturating_sub(1)).map_or(0, |(_, token)| *token as usize)
        };
        // One space follows each piece, and a stretch may start there.
        let first = before(start + 2);
        (first, before(end).max(first))
    }
}

/// A name as the source spells it.
pub fn original_name(name: &str) -> String {
    let mut parts = name.split(ESCAPE);
    let mut original = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let escaped = part.split_once('_');
        match escaped.and_then(|(code, rest)| Some((char::from_u32(u32::from_str_radix(code, 16).ok()?)?, rest))) {
            Some((character, rest)) => _ = write!(original, "{character}{rest}"),
            None => _ = write!(original, "{ESCAPE}{part}"),
        }
    }
    original
}

struct Writer<'a> {
    tokens: &'a Tokens,
    outline: &'a Outline<'a>,
    out: Respelled,
}

impl Writer<'_> {
    fn put(&mut self, token: usize, text: &str) {
        self.out.pieces.push((self.out.text.len() as u32, token as u32));
        self.out.text.push_str(text);
        self.out.text.push(' ');
    }

    fn range(&mut self, range: Range<usize>) {
        let mut index = range.start;
        while index < range.end {
            index = match self.tokens.list[index].kind {
                Kind::Word => self.word(index),
                Kind::String => self.replace(index, "\"\""),
                Kind::Character => self.replace(index, "'0'"),
                _ => self.punctuation(index),
            };
        }
    }

    /// This and the methods below return the index of the first token that they have not dealt with.
    fn replace(&mut self, index: usize, text: &str) -> usize {
        self.put(index, text);
        index + 1
    }

    /// Writes the parentheses that follow `index` between two texts.
    fn wrap_group(&mut self, index: usize, before: &str, after: &str) -> usize {
        let end = self.tokens.after_group(index + 1);
        self.put(index, before);
        self.range(index + 1..end);
        self.replace(end - 1, after)
    }

    fn word(&mut self, index: usize) -> usize {
        let tokens = self.tokens;
        let (word, next) = (tokens.text(index), tokens.text(index + 1));
        match word {
            "__extension__" | "restrict" | "__restrict" | "__restrict__" | "_Nullable" | "_Nonnull"
            | "_Null_unspecified" => index + 1,
            "__thread" => self.replace(index, "_Thread_local"),
            "__const__" => self.replace(index, "const"),
            "__int128" | "__int128_t" => self.replace(index, "long long long"),
            "__uint128_t" => self.replace(index, "unsigned long long long"),
            "__float128" => self.replace(index, "_Float128"),
            "__float80" => self.replace(index, "long double"),
            "__auto_type" => self.replace(index, &format!("typeof({INFERRED_TYPE})")),
            "_Alignof" | "__alignof" | "__alignof__" if next == "(" => self.wrap_group(index, "_Alignof(typeof", ")"),
            "_Alignas" => self.wrap_group(index, "__attribute__((alignas(sizeof", ")))"),
            "_Static_assert" => tokens.after_group(index + 1) + 1,
            "__attribute__" | "__attribute" => self.attributes(index),
            "struct" | "union" | "enum" if next.starts_with("__attribute") => self.tagged_type(index),
            "asm" | "__asm" | "__asm__" => self.assembly(index),
            "goto" if next == "*" => self.replace(index, "__builtin_computed_goto(),") + 1,
            "register" | "static" | "auto" if self.lacks_type(index) => self.replace(index, &format!("{word} int")),
            "__label__" => {
                let end = (index..tokens.list.len()).find(|end| tokens.text(*end) == ";").unwrap_or(index + 1);
                self.put(index, &format!("{LOCAL_LABELS}("));
                (index + 1..end).for_each(|name| self.put(name, tokens.text(name)));
                self.replace(end - 1, ")")
            }
            "__builtin_types_compatible_p" if next == "(" => {
                for (position, argument) in tokens.arguments(index + 1).into_iter().enumerate() {
                    self.put(index, if position == 0 { "__builtin_types_compatible_p(sizeof(" } else { "), sizeof(" });
                    self.range(argument);
                }
                self.replace(tokens.after_group(index + 1) - 1, "))")
            }
            _ if word.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') => self.replace(index, word),
            _ => {
                let letters = super::literal::units(word, 4).into_iter().filter_map(char::from_u32);
                let escape = |letter: char| match letter {
                    '$' | '\u{80}'.. => format!("{ESCAPE}{:x}_", u32::from(letter)),
                    _ => letter.to_string(),
                };
                self.replace(index, &letters.map(escape).collect::<String>())
            }
        }
    }

    fn punctuation(&mut self, index: usize) -> usize {
        let tokens = self.tokens;
        let (previous, next) = (tokens.text(index.wrapping_sub(1)), tokens.text(index + 1));
        match tokens.text(index) {
            "?" if next == ":" => self.replace(index, &format!("? {OMITTED_OPERAND}")),
            ":" if next == "}" || self.starts_declaration(index + 1) => self.replace(index, ": ;"),
            "{" if next == "}" && previous == ")" && self.ends_cast(index - 1) => self.replace(index, "{ 0"),
            "&&" if matches!(previous, "=" | "," | "(" | "{" | "?" | ":" | "return")
                || previous == ")" && self.ends_cast(index - 1) =>
            {
                self.replace(index, "__builtin_label_address()") + 1
            }
            text => self.replace(index, text),
        }
    }

    fn starts_declaration(&self, index: usize) -> bool {
        match (self.tokens.text(index), keyword(self.tokens.text(index))) {
            ("__extension__", _) | (_, Some(Keyword::Annotation)) => false,
            (word, role) => role.is_some() || self.outline.typedefs.contains(word) && self.tokens.is_word(index + 1),
        }
    }

    /// Whether the parentheses that close here hold a type, as in a cast or a compound literal.
    fn ends_cast(&self, close: usize) -> bool {
        let mut depth = 0;
        let open = (0..=close).rev().find(|index| {
            depth += self.tokens.nesting(*index);
            depth == 0
        });
        open.is_some_and(|open| {
            let (before, first) = (self.tokens.text(open.wrapping_sub(1)), self.tokens.text(open + 1));
            let follows_name = self.tokens.is_word(open.wrapping_sub(1)) && before != "return" || before == ")";
            let is_type = keyword(first).is_some() && first != "__extension__" || self.outline.typedefs.contains(first);
            !follows_name && is_type
        })
    }

    /// Whether this is the start of an old-style local declaration such as `register i;`.
    fn lacks_type(&self, index: usize) -> bool {
        let text = |offset: isize| self.tokens.text(index.wrapping_add_signed(offset));
        let is_top_level = || self.outline.declarations.iter().any(|declaration| declaration.tokens.start == index);
        matches!(text(-1), "{" | ";")
            && keyword(text(1)).is_none()
            && matches!(text(2), "=" | ";" | "," | "[")
            && !is_top_level()
    }

    fn attributes(&mut self, index: usize) -> usize {
        let tokens = self.tokens;
        for attribute in tokens.arguments(index + 2).into_iter().filter(|_| tokens.text(index + 1) == "(") {
            let name = tokens.text(attribute.start).trim_matches('_');
            if ATTRIBUTES.contains(&name) {
                self.put(attribute.start, &format!("__attribute__(({name}"));
                self.range(attribute.start + 1..attribute.end);
                self.put(attribute.end, "))");
            }
        }
        tokens.after_group(index + 1)
    }

    /// Moves the attributes of `struct __attribute__((packed)) s { ... }` to after its closing brace.
    fn tagged_type(&mut self, index: usize) -> usize {
        let mut name = index + 1;
        while self.tokens.text(name).starts_with("__attribute") {
            name = self.tokens.after_group(name + 1);
        }
        let open = name + usize::from(self.tokens.is_word(name));
        let end = if self.tokens.text(open) == "{" { self.tokens.after_group(open) } else { open };
        self.put(index, self.tokens.text(index));
        self.range(name..end);
        self.range(index + 1..name);
        end
    }

    /// Drops the qualifiers, and the operands of `asm goto`.
    fn assembly(&mut self, index: usize) -> usize {
        let tokens = self.tokens;
        let open = (index + 1..).find(|open| !tokens.is_word(*open)).unwrap_or(index);
        if tokens.text(open) != "(" {
            return self.replace(index, tokens.text(index));
        }
        if (index..open).any(|qualifier| tokens.text(qualifier) == "goto") {
            self.put(index, "__builtin_computed_goto()");
            return tokens.after_group(open);
        }
        self.put(index, "__asm__");
        open
    }
}
