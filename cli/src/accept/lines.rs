//! Tells the code of each line from its comments, in either language.

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Line {
    /// With spaces in place of comments, so that columns stay.
    pub code: String,
    pub comment: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Inside {
    Code,
    Quotes(char),
    BlockComment,
    LineComment,
}

pub fn lines(text: &str) -> Vec<Line> {
    let mut inside = Inside::Code;
    text.lines().map(|line| split(line, &mut inside)).collect()
}

fn split(mut rest: &str, inside: &mut Inside) -> Line {
    let mut line = Line::default();
    while let Some(next) = rest.chars().next() {
        let before = *inside;
        let (after, length) = match before {
            Inside::Code if rest.starts_with("//") => (Inside::LineComment, 2),
            Inside::Code if rest.starts_with("/*") => (Inside::BlockComment, 2),
            Inside::BlockComment if rest.starts_with("*/") => (Inside::Code, 2),
            Inside::Code if matches!(next, '"' | '\'') => (Inside::Quotes(next), 1),
            Inside::Quotes(quote) if next == quote => (Inside::Code, 1),
            Inside::Quotes(_) if next == '\\' => (before, rest.chars().take(2).map(char::len_utf8).sum()),
            _ => (before, next.len_utf8()),
        };
        let (piece, later) = rest.split_at(length);
        if [before, after].iter().any(|inside| matches!(inside, Inside::BlockComment | Inside::LineComment)) {
            line.code.extend(piece.chars().map(|_| ' '));
            line.comment += if before == after { piece } else { " " };
        } else {
            line.code += piece;
        }
        (*inside, rest) = (after, later);
    }
    if *inside != Inside::BlockComment {
        *inside = Inside::Code;
    }
    line
}

#[cfg(test)]
mod tests {
    use super::lines;

    #[test]
    fn comments_span_lines_and_do_not_start_in_quotes() {
        let lines = lines("a /* b\né */ c('\"', \"\\\"//\"); // d\ne");
        let parts: Vec<_> = lines.iter().map(|line| (line.code.trim_end(), line.comment.trim())).collect();
        assert_eq!(parts, [("a", "b"), ("     c('\"', \"\\\"//\");", "é    d"), ("e", "")]);
    }
}
