//! Every program in every engine and domain, against the truth and against what each has achieved before.

use std::collections::BTreeMap;
use std::io::Write;

use batman_analyzer::{Status, Stop, analyze};
use rayon::prelude::*;

use crate::configuration::Configuration;
use crate::expectation::{Expectation, mistakes};
use crate::sample::{Sample, root};

const RECORD: &str = "tests/undecided.txt";
const RECORD_HEADING: &str =
    "# The checks that some engine leaves unknown, and which. `make record` writes this file.\n";

/// For each check, as in `a.prog:4 assert`, the configurations that leave it unknown.
type Undecided<'a> = BTreeMap<String, Vec<&'a str>>;

#[test]
fn answers_are_true_and_none_is_lost() {
    let samples = Sample::all_in("tests/programs");
    let runs: Vec<_> = samples.iter().flat_map(|sample| Configuration::ALL.map(|it| (sample, it))).collect();
    let results: Vec<_> = runs.par_iter().map(|(sample, configuration)| run(sample, *configuration)).collect();

    let (mut wrong, mut undecided) = (Vec::new(), Undecided::new());
    for ((sample, configuration), (mistakes, open)) in runs.iter().zip(results) {
        wrong.extend(mistakes.iter().map(|mistake| format!("{}:{mistake} in {}", sample.name, configuration.name)));
        for check in open {
            undecided.entry(format!("{}:{check}", sample.name)).or_default().push(configuration.name);
        }
    }
    assert!(wrong.is_empty(), "wrong answers:\n{}", wrong.join("\n"));

    if std::env::var_os("BATMAN_RECORD").is_some() {
        let lines = undecided.iter().map(|(check, names)| format!("{check} = {}\n", names.join(" ")));
        return std::fs::write(root().join(RECORD), RECORD_HEADING.to_owned() + &lines.collect::<String>()).unwrap();
    }
    let record = std::fs::read_to_string(root().join(RECORD)).unwrap();
    let lines = record.lines().filter_map(|line| line.split_once(" = "));
    let recorded: Undecided = lines.map(|(check, names)| (check.to_owned(), names.split(' ').collect())).collect();
    let (lost, gained) = (difference(&undecided, &recorded), difference(&recorded, &undecided));
    if !gained.is_empty() {
        // The harness would hide what `eprintln!` prints in a test that passes.
        writeln!(std::io::stderr(), "newly decided; keep it so with `make record`:\n{gained}").unwrap();
    }
    assert!(lost.is_empty(), "no longer decided; if that is meant, run `make record`:\n{lost}");
}

/// The mistakes, and what is left unknown although the configuration could decide it.
fn run(sample: &Sample, configuration: Configuration) -> (Vec<String>, Vec<Expectation>) {
    let mut expectations = Expectation::all_in(&sample.text);
    assert!(!expectations.is_empty(), "{} expects nothing", sample.name);
    let report = analyze(&sample.program, &configuration.options(sample.passes()), &Stop::default());
    let mistakes = mistakes(&expectations, &report);
    expectations.retain(|expected| {
        expected.answer(&report) == Some(Status::Unknown)
            && (expected.truth == Status::Proved || configuration.searches())
    });
    (mistakes, expectations)
}

/// A line for each entry of `all` that `known` lacks.
fn difference(all: &Undecided, known: &Undecided) -> String {
    let entries = all.iter().flat_map(|(check, names)| names.iter().map(move |name| (check, name)));
    let new = entries.filter(|(check, name)| !known.get(*check).is_some_and(|names| names.contains(name)));
    new.map(|(check, name)| format!("{check} in {name}\n")).collect()
}
