//! How much of each part the text report shows.

#[derive(Clone, Copy)]
pub struct Detail {
    /// So many violations are quoted in their source, with their schedule.
    pub quoted_violations: usize,
    pub quotes_unknowns: bool,
    /// A long schedule keeps this many steps at each end, of its prefix and of its loop.
    pub steps_at_each_end: usize,
    /// The length of the list of further violations.
    pub listed_violations: usize,
    /// The length of any other list.
    pub items: usize,
    /// Of a line that is no quotation, in characters.
    pub width: usize,
}

const ALL: usize = usize::MAX / 2;

impl Detail {
    pub const FULL: Self = Self::listing(ALL, ALL, ALL, ALL).quoting_unknowns().of_any_width();

    /// From most to least. The report takes the first that fits a screen.
    pub const LADDER: [Self; 8] = [
        Self::listing(ALL, 15, ALL, ALL).quoting_unknowns(),
        Self::listing(ALL, 10, ALL, 8),
        Self::listing(3, 6, ALL, 5),
        Self::listing(2, 6, ALL, 4),
        Self::listing(1, 8, ALL, 4),
        Self::listing(1, 5, 12, 3),
        Self::listing(1, 3, 6, 2),
        Self::listing(1, 2, 4, 1),
    ];

    const fn listing(
        quoted_violations: usize,
        steps_at_each_end: usize,
        listed_violations: usize,
        items: usize,
    ) -> Self {
        Self { quoted_violations, quotes_unknowns: false, steps_at_each_end, listed_violations, items, width: 160 }
    }

    const fn quoting_unknowns(self) -> Self {
        Self { quotes_unknowns: true, ..self }
    }

    const fn of_any_width(self) -> Self {
        Self { width: ALL, ..self }
    }
}

/// The first `most`, and how many are left. Saying that one is left would take as much room as showing it.
pub fn first<T>(items: &[T], most: usize) -> (&[T], usize) {
    if items.len() <= most + 1 { (items, 0) } else { (&items[..most], items.len() - most) }
}

pub fn clipped(text: &str, width: usize) -> String {
    match text.chars().nth(width) {
        None => text.to_owned(),
        Some(_) => text.chars().take(width - 3).chain("...".chars()).collect(),
    }
}
