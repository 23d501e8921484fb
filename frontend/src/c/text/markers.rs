//! Follows the directives that preprocessing leaves: line markers and `#pragma pack`.

use super::lexer::{Kind, Tokens};
use super::literal;

#[derive(Debug)]
pub struct File {
    pub name: String,
    pub is_system: bool,
}

#[derive(Debug, Default)]
pub struct Markers {
    pub files: Vec<File>,
    /// From this token on, members are aligned to at most this many bytes.
    packing: Vec<(usize, Option<u64>)>,
    saved_packing: Vec<Option<u64>>,
}

impl Markers {
    /// Takes the directives out of `tokens`. With `follow_lines`, each token gets the file and line that it came from.
    pub fn follow(tokens: &mut Tokens, name: String, follow_lines: bool) -> Self {
        let mut markers = Self { files: vec![File { name, is_system: false }], ..Self::default() };
        let (mut file, mut line_shift, mut kept) = (0, 0u32, 0);
        tokens.list.retain_mut(|token| {
            if token.kind != Kind::Directive {
                (token.file, token.line) = (file, token.line.wrapping_add(line_shift));
                kept += 1;
                return true;
            }
            let directive = token.text(&tokens.source)[1..].trim();
            if let Some(arguments) = directive.strip_prefix("pragma").and_then(|rest| rest.trim().strip_prefix("pack"))
            {
                markers.pack(kept, arguments);
            } else if let Some((line, named)) = markers.line_marker(directive).filter(|_| follow_lines) {
                (file, line_shift) = (named, line.wrapping_sub(token.line + 1));
            }
            false
        });
        markers
    }

    pub fn packing_at(&self, token: usize) -> Option<u64> {
        self.packing.iter().rev().find(|(start, _)| *start <= token).and_then(|(_, limit)| *limit)
    }

    /// Reads `12 "name" flags`.
    fn line_marker(&mut self, directive: &str) -> Option<(u32, u32)> {
        let (line, rest) = directive.trim_start_matches("line ").split_once(' ')?;
        let line = line.parse().ok()?;
        let (name, flags) = rest.split_at(rest.rfind('"')? + 1);
        let name = literal::text(name);
        let file = self.files.iter().position(|file| file.name == name).unwrap_or_else(|| {
            self.files.push(File { name, is_system: flags.contains('3') });
            self.files.len() - 1
        });
        Some((line, file as u32))
    }

    fn pack(&mut self, token: usize, arguments: &str) {
        let current = self.packing_at(token);
        let number =
            arguments.split([',', '(', ')']).find_map(|word| word.trim().parse().ok()).filter(|limit| *limit > 0);
        let limit = if arguments.contains("push") {
            self.saved_packing.push(current);
            number.or(current)
        } else if arguments.contains("pop") {
            self.saved_packing.pop().flatten()
        } else {
            number
        };
        self.packing.push((token, limit));
    }
}
