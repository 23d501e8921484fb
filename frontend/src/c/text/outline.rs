//! Finds a file's top-level declarations without parsing them, so that those which nothing uses are never parsed.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::lexer::Tokens;

#[derive(Debug, Default)]
pub struct Declaration {
    pub tokens: Range<usize>,
    /// The tokens that name what it declares: variables, functions, types, tags and enumerators.
    names: Vec<usize>,
    /// It has a function body or an initialiser.
    pub has_code: bool,
    pub defines_variable: bool,
    pub is_inline: bool,
    /// The token before which old-style C leaves out `int`.
    pub implicit_int: Option<usize>,
}

#[derive(Debug)]
pub struct Outline<'a> {
    tokens: &'a Tokens,
    pub declarations: Vec<Declaration>,
    pub typedefs: FxHashSet<&'a str>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keyword {
    Type,
    Tag,
    /// Followed by parentheses that make a type.
    TypeOperator,
    /// Followed by parentheses that declare nothing.
    Annotation,
    Modifier,
}

/// The part that a word plays in a declaration.
pub fn keyword(word: &str) -> Option<Keyword> {
    Some(match word {
        "void" | "char" | "short" | "int" | "long" | "float" | "double" | "signed" | "unsigned" | "_Bool"
        | "_Complex" | "__complex__" | "__signed" | "__signed__" | "__int128" | "__int128_t" | "__uint128_t"
        | "__float128" | "__float80" | "_Float16" | "_Float32" | "_Float64" | "_Float128" | "_Float32x"
        | "_Float64x" | "__auto_type" | "__builtin_va_list" => Keyword::Type,
        "struct" | "union" | "enum" => Keyword::Tag,
        "typeof" | "__typeof" | "__typeof__" | "_Atomic" => Keyword::TypeOperator,
        "__attribute__" | "__attribute" | "asm" | "__asm" | "__asm__" | "_Alignas" | "_Static_assert" => {
            Keyword::Annotation
        }
        "typedef" | "extern" | "static" | "auto" | "register" | "inline" | "__inline" | "__inline__" | "_Noreturn"
        | "_Thread_local" | "__thread" | "const" | "__const" | "__const__" | "volatile" | "__volatile"
        | "__volatile__" | "restrict" | "__restrict" | "__restrict__" | "__extension__" | "_Nullable" | "_Nonnull"
        | "_Null_unspecified" => Keyword::Modifier,
        _ => return None,
    })
}

impl<'a> Outline<'a> {
    /// The brackets of `tokens` must be balanced.
    pub fn new(tokens: &'a Tokens) -> Self {
        let mut outline = Self { tokens, declarations: Vec::new(), typedefs: FxHashSet::default() };
        let mut start = 0;
        while start < tokens.list.len() {
            let declaration = outline.declaration(start);
            start = declaration.tokens.end;
            outline.declarations.push(declaration);
        }
        outline
    }

    pub fn names(&self, declaration: &Declaration) -> impl Iterator<Item = &'a str> {
        declaration.names.iter().map(|name| self.tokens.text(*name))
    }

    /// Drops all but the roots, and whatever declares a word that they use.
    pub fn prune(&mut self, is_root: impl Fn(&Self, &Declaration) -> bool) {
        let mut declarers: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        for (index, declaration) in self.declarations.iter().enumerate() {
            self.names(declaration).for_each(|name| declarers.entry(name).or_default().push(index));
        }
        let mut is_kept = vec![false; self.declarations.len()];
        let mut pending: Vec<usize> =
            (0..is_kept.len()).filter(|index| is_root(self, &self.declarations[*index])).collect();
        while let Some(index) = pending.pop() {
            if !std::mem::replace(&mut is_kept[index], true) {
                let words = self.declarations[index].tokens.clone().filter(|token| self.tokens.is_word(*token));
                pending.extend(words.filter_map(|word| declarers.remove(self.tokens.text(word))).flatten());
            }
        }
        let mut is_kept = is_kept.into_iter();
        self.declarations.retain(|_| is_kept.next() == Some(true));
    }

    fn declaration(&mut self, start: usize) -> Declaration {
        let tokens = self.tokens;
        let mut found = Declaration::default();
        let (mut has_type, mut has_name, mut is_typedef, mut is_extern) = (false, false, false, false);
        let (mut index, mut first_declarator) = (start, None);
        while index < tokens.list.len() {
            let text = tokens.text(index);
            let mut next = index + 1;
            match (text, tokens.is_word(index).then(|| keyword(text))) {
                (";", _) => break,
                ("{", _) => {
                    (found.has_code, index) = (true, tokens.after_group(index) - 1);
                    break;
                }
                ("=", _) => (found.has_code, next) = (true, self.find(index, &[",", ";"])),
                (",", _) => has_name = false,
                ("(", _) if has_name && self.is_old_style(index) => next = self.find(index, &["{"]),
                ("(", _) if has_name => next = tokens.after_group(index),
                ("(" | "*", _) => _ = first_declarator.get_or_insert(index),
                ("[", _) => next = tokens.after_group(index),
                ("typedef", _) => is_typedef = true,
                ("extern", _) => is_extern = true,
                ("inline" | "__inline" | "__inline__", _) => found.is_inline = true,
                (_, None | Some(Some(Keyword::Modifier))) => {}
                (_, Some(Some(Keyword::Type))) => has_type = true,
                (_, Some(Some(Keyword::Tag))) => (has_type, next) = (true, self.tagged_type(index, &mut found.names)),
                (_, Some(Some(role))) => {
                    next = tokens.after_group(next);
                    has_type |= role == Keyword::TypeOperator && next > index + 1;
                }
                (_, Some(None)) if !has_type && self.typedefs.contains(text) => has_type = true,
                (_, Some(None)) if has_name => {}
                (_, Some(None)) => {
                    // Two names in a row are more likely a type that nothing declares.
                    if !has_type && (!tokens.is_word(next) || keyword(tokens.text(next)).is_some()) {
                        found.implicit_int = Some(first_declarator.unwrap_or(index));
                    }
                    (has_type, has_name) = (true, true);
                    found.names.push(index);
                    found.defines_variable |= !is_typedef && !is_extern && tokens.text(next) != "(";
                    self.typedefs.extend(is_typedef.then_some(text));
                }
            }
            index = next;
        }
        Declaration { tokens: start..tokens.list.len().min(index + 1), ..found }
    }

    /// The next of these tokens outside brackets.
    fn find(&self, mut index: usize, wanted: &[&str]) -> usize {
        while index < self.tokens.list.len() && !wanted.contains(&self.tokens.text(index)) {
            index = self.tokens.after_group(index).max(index + 1);
        }
        index
    }

    /// Whether these are the parentheses of `f(a, b) int a, b; {`.
    fn is_old_style(&self, open: usize) -> bool {
        let is_name = |index| {
            let word = self.tokens.text(index);
            self.tokens.is_word(index) && keyword(word).is_none() && !self.typedefs.contains(word)
        };
        is_name(open + 1) && {
            let after = self.tokens.after_group(open);
            self.tokens.is_word(after) && keyword(self.tokens.text(after)) != Some(Keyword::Annotation)
        }
    }

    /// Notes the tags and enumerators that the type defines, and returns its end.
    fn tagged_type(&self, start: usize, names: &mut Vec<usize>) -> usize {
        let tokens = self.tokens;
        let mut open = start + 1;
        while keyword(tokens.text(open)) == Some(Keyword::Annotation) {
            open = tokens.after_group(open + 1);
        }
        let tag = tokens.is_word(open).then_some(open);
        open += usize::from(tag.is_some());
        if tokens.text(open) != "{" {
            return open;
        }
        names.extend(tag);
        let end = tokens.after_group(open);
        if tokens.text(start) == "enum" {
            names.extend(tokens.arguments(open).into_iter().filter(|item| !item.is_empty()).map(|item| item.start));
        }
        let mut index = open;
        while index < end {
            let is_tagged = matches!(tokens.text(index), "struct" | "union" | "enum");
            index = if is_tagged { self.tagged_type(index, names) } else { index + 1 };
        }
        end
    }
}
