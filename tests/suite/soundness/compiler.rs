//! A C program with one thread prints the same when batman runs it as when the system's compiler has compiled it.

use std::process::Command;

use batman_analyzer::{Ending, run};
use rayon::prelude::*;

use super::writer::Writer;
use super::{load_c, random_c, seeds};

/// Compiling is slow, so it gets one seed in so many.
const RARITY: u64 = 8;
const MOST_STEPS: u64 = 100_000;

#[test]
fn random_c_prints_what_it_prints_when_compiled() {
    let seeds: Vec<u64> = seeds(160).filter(|seed| seed.is_multiple_of(RARITY)).collect();
    let compared = seeds.par_iter().filter(|seed| compare(**seed)).count();
    println!("{compared} of {} programs compared with the compiler", seeds.len());
    assert!(compared >= seeds.len() / 4, "only {compared} of {} programs run to their end", seeds.len());
}

/// Tells whether the program has a defined behaviour to compare.
fn compare(seed: u64) -> bool {
    let text = Writer::text(seed, None, random_c::write_printing);
    let program = load_c(&text).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
    let mut printed = Vec::new();
    if run(&program, 0, MOST_STEPS, &mut |bytes| printed.extend(bytes)).ending != Ending::Finished {
        return false;
    }
    let directory = tempfile::tempdir().unwrap();
    let (source, binary) = (directory.path().join("random.i"), directory.path().join("random"));
    std::fs::write(&source, &text).unwrap();
    let flags = ["-std=gnu11", "-w", "-fsigned-char", "-o"];
    assert!(Command::new("cc").args(flags).args([&binary, &source]).status().unwrap().success(), "seed {seed}\n{text}");
    let expected = Command::new(&binary).output().unwrap().stdout;
    assert!(
        printed == expected,
        "seed {seed} prints\n{}and when compiled\n{}{text}",
        String::from_utf8_lossy(&printed),
        String::from_utf8_lossy(&expected)
    );
    true
}
