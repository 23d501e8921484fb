//! From files to syntax trees: preprocess, tokenize, drop what nothing uses, respell, and parse.

pub mod dialect;
mod lexer;
pub mod literal;
mod markers;
mod nesting;
mod outline;
mod places;
mod preprocess;

use lang_c::ast::TranslationUnit;
use lang_c::driver::{Config, Flavor, parse_preprocessed};
use rustc_hash::FxHashSet;

use self::dialect::Respelled;
use self::lexer::{Kind, Tokens};
use self::markers::Markers;
use self::outline::{Declaration, Outline};
pub use self::places::Places;
use super::{DataModel, Unit, models};
use crate::InputError;

/// Counts as mentioned if some thread-specific key may have a destructor.
const KEY_DESTRUCTOR: &str = "__key_destructor";

/// A stretch of one unit's tokens, the last one included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Site {
    pub unit: usize,
    first: usize,
    last: usize,
}

impl Site {
    pub fn last_token(self) -> Self {
        Self { first: self.last, ..self }
    }
}

pub struct Parsed {
    pub tree: TranslationUnit,
    tokens: Tokens,
    markers: Markers,
    respelled: Respelled,
}

/// The user's files, and after them the models that they use.
pub struct Sources {
    pub units: Vec<Parsed>,
    /// The words of the user's function bodies and initialisers.
    mentioned: FxHashSet<String>,
}

/// The token at fault, and why.
type Fault = (usize, String);

impl Sources {
    pub fn read(files: &[Unit], model: DataModel) -> Result<Self, InputError> {
        let mut sources = Self { units: Vec::new(), mentioned: FxHashSet::default() };
        for file in files {
            let is_preprocessed = preprocess::is_preprocessed(file);
            let mut tokens = lexer::tokenize(preprocess::expand(file, model)?);
            let mut markers = Markers::follow(&mut tokens, file.path.to_string_lossy().into_owned(), !is_preprocessed);
            markers
                .files
                .iter_mut()
                .for_each(|seen| seen.name = file.locate(&seen.name).to_string_lossy().into_owned());
            let is_root: Vec<bool> = markers.files.iter().map(|seen| !seen.is_system).collect();
            // A `.i` file does not tell its headers apart, but what is inline in it is almost surely theirs.
            sources.add(tokens, markers, |tokens, _, declaration| {
                is_root[tokens.list[declaration.tokens.end - 1].file as usize]
                    && (declaration.has_code || declaration.defines_variable)
                    && !(is_preprocessed && declaration.is_inline && files.len() == 1)
            })?;
        }
        let mentioned = sources.mentioned.clone();
        let wanted: FxHashSet<&str> =
            mentioned.iter().map(String::as_str).flat_map(models::needed_by).chain([models::START]).collect();
        let mut tokens = lexer::tokenize(models::SOURCE.to_owned());
        let markers = Markers::follow(&mut tokens, "<models>".into(), false);
        sources.add(tokens, markers, |_, outline, declaration| {
            outline.names(declaration).any(|name| wanted.contains(name))
        })?;
        sources.mentioned = mentioned;
        Ok(sources)
    }

    pub fn model_unit(&self) -> usize {
        self.units.len() - 1
    }

    pub fn mentions(&self, word: &str) -> bool {
        self.mentioned.contains(word)
    }

    pub fn path(&self, unit: usize) -> &str {
        &self.units[unit].markers.files[0].name
    }

    pub fn site(&self, unit: usize, span: lang_c::span::Span) -> Site {
        let (first, last) = self.units[unit].respelled.tokens(span.start, span.end);
        Site { unit, first, last }
    }

    pub fn words(&self, site: Site) -> impl DoubleEndedIterator<Item = &str> {
        (site.first..=site.last).map(move |index| self.units[site.unit].tokens.text(index))
    }

    /// The string and character literals.
    pub fn literals(&self, site: Site) -> impl Iterator<Item = &str> {
        let tokens = &self.units[site.unit].tokens;
        let literals = tokens.list[site.first..=site.last].iter();
        literals
            .filter(|token| matches!(token.kind, Kind::String | Kind::Character))
            .map(|token| token.text(&tokens.source))
    }

    pub fn is_in_system_header(&self, site: Site) -> bool {
        let unit = &self.units[site.unit];
        unit.markers.files[unit.tokens.list[site.first].file as usize].is_system
    }

    /// The limit that `#pragma pack` puts on alignment.
    pub fn packing(&self, site: Site) -> Option<u64> {
        self.units[site.unit].markers.packing_at(site.first)
    }

    fn add(
        &mut self,
        tokens: Tokens,
        markers: Markers,
        is_root: impl Fn(&Tokens, &Outline, &Declaration) -> bool,
    ) -> Result<(), InputError> {
        let parsed = nesting::check(&tokens).and_then(|()| {
            let mut outline = Outline::new(&tokens);
            outline.prune(|outline, declaration| is_root(&tokens, outline, declaration));
            let with_code = outline.declarations.iter().filter(|declaration| declaration.has_code);
            with_code.for_each(|declaration| self.note_words(&tokens, declaration));
            parse(&tokens, Respelled::new(&tokens, &outline))
        });
        let (fault, (tree, respelled)) = match parsed {
            Ok(parsed) => (None, parsed),
            Err(fault) => (Some(fault), (TranslationUnit(Vec::new()), Respelled::default())),
        };
        self.units.push(Parsed { tree, tokens, markers, respelled });
        fault.map_or(Ok(()), |(token, cause)| {
            Err(Places::new(self).error(Site { unit: self.units.len() - 1, first: token, last: token }, cause))
        })
    }

    fn note_words(&mut self, tokens: &Tokens, declaration: &Declaration) {
        for index in declaration.tokens.clone().filter(|index| tokens.is_word(*index)) {
            let word = tokens.text(index);
            if !self.mentioned.contains(word) {
                self.mentioned.insert(word.to_owned());
            }
            if matches!(word, "pthread_key_create" | "tss_create") {
                let is_null = |token| matches!(tokens.text(token), "(" | ")" | "void" | "*" | "0");
                if !tokens.arguments(index + 1).pop().is_some_and(|mut destructor| destructor.all(is_null)) {
                    self.mentioned.insert(KEY_DESTRUCTOR.to_owned());
                }
            }
        }
    }
}

fn parse(tokens: &Tokens, respelled: Respelled) -> Result<(TranslationUnit, Respelled), Fault> {
    let config = Config { cpp_command: String::new(), cpp_options: Vec::new(), flavor: Flavor::GnuC11 };
    let error = match parse_preprocessed(&config, respelled.text.clone()) {
        Ok(parsed) => return Ok((parsed.unit, respelled)),
        Err(error) => error,
    };
    let (token, _) = respelled.tokens(error.offset.saturating_sub(1), error.offset);
    let (previous, found) = (tokens.text(token.wrapping_sub(1)), tokens.text(token));
    let starts_statement = matches!(tokens.text(token.wrapping_sub(2)), "" | ";" | "{" | "}" | "(" | ",");
    let are_words = tokens.is_word(token.wrapping_sub(1)) && tokens.is_word(token);
    Err(if error.offset + 1 >= respelled.text.len() {
        (token, "syntax error: the file ends in the middle of a declaration".into())
    } else if are_words && starts_statement && outline::keyword(previous).is_none() {
        (token - 1, format!("`{previous}` is not the name of a type"))
    } else if error.expected.contains(";") {
        (token, format!("syntax error at `{found}`; is a `;` missing before it?"))
    } else {
        (token, format!("syntax error at `{found}`"))
    })
}
