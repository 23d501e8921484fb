//! Random programs, on which concrete execution judges every other engine.
//!
//! `SOAK_COUNT` is the number of programs of each language, and `SOAK_SEED` the first seed.

mod closed_forms;
mod compiler;
mod containers;
mod formula;
mod hand_made_locks;
mod indices;
mod judge;
mod observation;
mod random_c;
mod random_prog;
mod sharing;
mod sums;
mod tickets;
mod waits;
mod weak_orders;
mod writer;

use batman_frontend::ir::Program;
use batman_frontend::{InputError, c, prog};
use rayon::prelude::*;

use judge::{Flaw, Tally, judge};
use observation::Observations;
use writer::Writer;

/// A failing run goes on, but shrinks and shows only its first few programs.
const MOST_SHOWN: usize = 3;
const LONGEST_CUT: usize = 5;
const KIND_RATIO: u64 = 4;

struct Language {
    write: fn(&mut Writer),
    load: fn(&str) -> Result<Program, InputError>,
}

#[test]
fn random_prog_programs() {
    soak(&Language { write: random_prog::write, load: |text| prog::parse("random.prog", text, &[]) }, 160);
}

#[test]
fn random_c_programs() {
    let write = |out: &mut Writer| match out.chance(25) {
        true => random_c::write_sequential(out),
        false => random_c::write_concurrent(out),
    };
    soak(&Language { write, load: load_c }, 80);
}

#[test]
fn random_c_programs_that_use_the_system() {
    soak(&Language { write: random_c::write_system, load: load_c }, 24);
}

pub fn load_c(text: &str) -> Result<Program, InputError> {
    let file = tempfile::Builder::new().suffix(".i").tempfile().unwrap();
    std::fs::write(&file, text).unwrap();
    c::load(&[c::Unit::new(file.path())], &c::Options::default())
}

pub fn seeds(default_count: u64) -> std::ops::Range<u64> {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect("it must be a number"));
    let first = number("SOAK_SEED").unwrap_or(0);
    first..first + number("SOAK_COUNT").unwrap_or(default_count)
}

/// The seeds of a generator that varies one kind of program, and so repeats itself sooner than one of a whole language.
pub fn seeds_of_a_kind(default_count: u64) -> std::ops::Range<u64> {
    let all = seeds(KIND_RATIO * default_count);
    all.start..all.start + (all.end - all.start).div_ceil(KIND_RATIO)
}

fn soak(language: &Language, default_count: u64) {
    let results: Vec<_> = seeds(default_count)
        .into_par_iter()
        .map(|seed| language.judge(&language.generate(seed), seed).map_err(|flaw| (seed, flaw)))
        .collect();
    let (mut tally, mut flaws) = (Tally::default(), Vec::new());
    for result in results {
        match result {
            Ok(more) => tally.add(more),
            Err(flaw) => flaws.push(flaw),
        }
    }
    println!("{tally}");
    let describe = |(index, (seed, flaw)): (usize, &(u64, Flaw))| match index < MOST_SHOWN {
        true => language.shrink(*seed, flaw.clone()),
        false => format!("seed {seed}: {flaw}\n"),
    };
    assert!(flaws.is_empty(), "\n{}", flaws.iter().enumerate().map(describe).collect::<String>());
    assert!(seeds(default_count).count() < default_count as usize || tally.has_teeth(), "too weak a test:\n{tally}");
}

impl Language {
    /// Writes the program twice: the states of a draft show which claims are barely true and which barely false.
    fn generate(&self, seed: u64) -> String {
        let draft = Writer::text(seed, None, self.write);
        let Ok(program) = (self.load)(&draft) else { return draft };
        let observe = std::panic::AssertUnwindSafe(|| Observations::of(&program));
        std::panic::catch_unwind(observe).map_or(draft, |seen| Writer::text(seed, Some(&seen), self.write))
    }

    fn judge(&self, text: &str, seed: u64) -> Result<Tally, Flaw> {
        let program = (self.load)(text).map_err(|error| Flaw::new("the frontend", "refuses it", error))?;
        let judged = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| judge(&program, seed)));
        judged.unwrap_or_else(|_| Err(Flaw::new("something", "panics", "see above")))
    }

    /// Cuts out lines while the same flaw shows, and describes what is left.
    fn shrink(&self, seed: u64, mut flaw: Flaw) -> String {
        let text = self.generate(seed);
        let mut lines: Vec<&str> = text.lines().collect();
        for start in (0..lines.len()).rev().filter(|_| (self.load)(&text).is_ok()) {
            let cut = |end: usize| {
                let shorter = [&lines[..start], lines.get(end..)?].concat();
                let same = self.judge(&shorter.join("\n"), seed).err().filter(|other| other.is_like(&flaw))?;
                Some((shorter, same))
            };
            if let Some(smaller) = (start + 1..=start + LONGEST_CUT).find_map(cut) {
                (lines, flaw) = smaller;
            }
        }
        let numbered = lines.iter().zip(1..).map(|(line, number)| format!("/*{number:3}*/ {line}\n"));
        format!("seed {seed}: {flaw}\n{}\n", numbered.collect::<String>())
    }
}
