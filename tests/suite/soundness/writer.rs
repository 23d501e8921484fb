//! What the generators share: lines of text, random choices, and claims that are nearly true.

use fastrand::Rng;

use super::observation::{Moment, Observations};

pub struct Writer<'a> {
    pub rng: Rng,
    /// Claims have choices of their own, so that the draft and the final text differ in nothing else.
    claim_rng: Rng,
    seen: Option<&'a Observations>,
    lines: Vec<String>,
    depth: usize,
}

impl<'a> Writer<'a> {
    /// With nothing `seen` it is a draft, whose claims are trivial.
    pub fn text(seed: u64, seen: Option<&'a Observations>, write: fn(&mut Writer)) -> String {
        let mut rng = Rng::with_seed(seed);
        let mut writer = Self { claim_rng: rng.fork(), rng, seen, lines: Vec::new(), depth: 0 };
        write(&mut writer);
        writer.lines.join("\n") + "\n"
    }

    pub fn line(&mut self, text: impl AsRef<str>) {
        self.lines.push("  ".repeat(self.depth) + text.as_ref());
    }

    pub fn open(&mut self, text: impl AsRef<str>) {
        self.line(text);
        self.depth += 1;
    }

    /// Closes a block and opens the next, as `else` does.
    pub fn reopen(&mut self, text: &str) {
        self.depth -= 1;
        self.open(text);
    }

    pub fn close(&mut self, text: impl AsRef<str>) {
        self.depth -= 1;
        self.line(text);
    }

    pub fn next_line(&self) -> u32 {
        self.lines.len() as u32 + 1
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(0..100) < percent
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    /// The right choice, or in so many percent of the cases one of the wrong ones.
    pub fn slip<T: Clone>(&mut self, percent: u32, right: T, wrong: &[T]) -> T {
        if self.chance(percent) { self.pick(wrong) } else { right }
    }

    /// A condition on two integers, in the syntax that C and `.prog` share. It is at the very edge of what the draft
    /// was seen to do at that moment, on one side or the other.
    pub fn claim(&mut self, [x, y]: [&str; 2], moment: Moment) -> String {
        let points = self.seen.map(|seen| seen.points([x, y], moment)).unwrap_or_default();
        let rng = &mut self.claim_rng;
        let Some(&[a, b]) = rng.choice(&points) else { return format!("{x} == {x} && {y} == {y}") };
        let slack = i128::from(rng.u8(0..5) < 2);
        if rng.u8(0..3) == 0 {
            return format!("{x} != {a} || {y} != {}", b + 1 - slack);
        }
        let forms = [
            (x.to_owned(), [1, 0]),
            (format!("{x} - {y}"), [1, -1]),
            (format!("{x} + {y}"), [1, 1]),
            (format!("2 * {x} - {y}"), [2, -1]),
        ];
        let (form, [first, second]) = &forms[rng.usize(..forms.len())];
        let values = points.iter().map(|[a, b]| first * a + second * b);
        match rng.bool() {
            true => format!("{form} <= {}", values.max().unwrap() - slack),
            false => format!("{form} >= {}", values.min().unwrap() + slack),
        }
    }
}
