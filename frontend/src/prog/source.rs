//! From slices of the text, which is how the syntax tree remembers places, to lines and columns.

use nom::Offset;

use crate::InputError;
use crate::ir::{FileId, Span};

pub struct Source<'s> {
    pub path: &'s str,
    text: &'s str,
    line_starts: Vec<usize>,
    /// The offsets of bytes that start no character. With them a column costs no scan of its line.
    continuation_bytes: Vec<usize>,
}

impl<'s> Source<'s> {
    pub fn new(path: &'s str, text: &'s str) -> Self {
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(offset, _)| offset + 1)).collect();
        let continuation_bytes = (0..text.len()).filter(|offset| !text.is_char_boundary(*offset)).collect();
        Self { path, text, line_starts, continuation_bytes }
    }

    /// The first line of `slice`, which must be part of the text.
    pub fn span(&self, slice: &str) -> Span {
        let start = self.text.offset(slice);
        let line = self.line_starts.partition_point(|line_start| *line_start <= start);
        let line_end = self.line_starts.get(line).copied().unwrap_or(self.text.len());
        let end = start + self.text[start..line_end.min(start + slice.len())].trim_end().len();
        let column = self.characters_before(start) - self.characters_before(self.line_starts[line - 1]) + 1;
        let length = self.characters_before(end) - self.characters_before(start);
        Span { file: FileId(0), line: line as u32, column: column as u32, length: length as u32 }
    }

    /// From the start of `first` to the end of `last`.
    pub fn between(&self, first: &str, last: &str) -> &'s str {
        &self.text[self.text.offset(first)..self.text.offset(last) + last.len()]
    }

    pub fn error(&self, at: &str, cause: impl Into<String>) -> InputError {
        InputError::at(self.path, self.span(at), cause)
    }

    fn characters_before(&self, offset: usize) -> usize {
        offset - self.continuation_bytes.partition_point(|byte| *byte < offset)
    }
}
