//! The source text that a report quotes.

use batman_frontend::ir::SourceFile;

use super::document::Place;
use crate::output::printable;

#[derive(Default)]
pub struct Sources {
    /// The path, the text, and where its lines start.
    files: Vec<(String, String, Vec<usize>)>,
}

impl Sources {
    pub fn new<'a>(files: impl Iterator<Item = &'a SourceFile>) -> Self {
        let index = |file: &SourceFile| {
            let starts = std::iter::once(0).chain(file.text.match_indices('\n').map(|(offset, _)| offset + 1));
            (file.path.clone(), file.text.clone(), starts.collect())
        };
        Self { files: files.map(index).collect() }
    }

    /// Each path, with its text.
    pub fn texts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.files.iter().map(|(path, text, _)| (&**path, &**text))
    }

    /// The line of a place, safe to print, and the bytes of it that the place covers.
    pub fn line(&self, place: &Place) -> Option<(String, std::ops::Range<usize>)> {
        let (_, text, starts) = self.files.iter().find(|(path, ..)| *path == place.file)?;
        let start = *starts.get((place.line? as usize).checked_sub(1)?)?;
        let line = printable(text[start..].lines().next()?);
        let offset = |column: usize| line.char_indices().nth(column).map_or(line.len(), |(offset, _)| offset);
        let column = place.column.unwrap_or(1).saturating_sub(1) as usize;
        let covered = offset(column)..offset(column + place.length.unwrap_or(1) as usize);
        Some((line, covered))
    }
}
