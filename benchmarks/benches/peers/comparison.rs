//! One workload on batman and on each library.

use std::collections::BTreeMap;
use std::io;

use batman_benchmarks::measure::{result, setting};
use batman_benchmarks::report::rounded;

use crate::library::{Library, Outcome};
use crate::workload::{Case, name_of};

/// One operation.
pub struct Sample {
    pub name: &'static str,
    nanoseconds: f64,
    /// For each library.
    outcomes: Vec<Option<Outcome>>,
}

/// Each operation gets its best time of several rounds, so that a busy spell of the machine hurts neither side.
///
/// The workload stays among the results, under its name, for a driver to be run on by hand.
pub fn compare(libraries: &[Library], name: &str, cases: &[Case], seconds: u32) -> io::Result<Vec<Sample>> {
    let path = result(&format!("{}.txt", name.replace(['/', ' '], "-")))?;
    std::fs::write(&path, cases.iter().map(Case::to_line).collect::<String>())?;
    let mut samples = BTreeMap::<(usize, usize), Sample>::new();
    for round in 0..setting("BENCH_ROUNDS", 3)?.max(1) {
        for (index, case) in cases.iter().enumerate() {
            for (position, operation) in case.operations.iter().enumerate() {
                let fresh = || Sample { name: name_of(operation), nanoseconds: f64::INFINITY, outcomes: Vec::new() };
                let sample = samples.entry((index, position)).or_insert_with(fresh);
                sample.nanoseconds = sample.nanoseconds.min(case.nanoseconds(operation));
            }
        }
        for (number, library) in libraries.iter().enumerate() {
            let mut outcomes = library.replay(&path, seconds, round == 0 && library.is_judge())?;
            samples.iter_mut().for_each(|(key, sample)| sample.record(number, outcomes.remove(key)));
        }
    }
    Ok(samples.into_values().collect())
}

impl Sample {
    fn record(&mut self, library: usize, outcome: Option<Outcome>) {
        match (self.outcomes.get_mut(library), outcome) {
            (None, outcome) => self.outcomes.push(outcome),
            (Some(Some(first)), Some(next)) => first.nanoseconds = first.nanoseconds.min(next.nanoseconds),
            _ => {}
        }
    }
}

pub fn by_operation(samples: &[Sample]) -> BTreeMap<&'static str, Vec<&Sample>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    samples.iter().for_each(|sample| groups.entry(sample.name).or_default().push(sample));
    groups
}

/// A library's time over batman's, on the operations that it finished.
fn ratio(samples: &[&Sample], library: usize) -> f64 {
    let pairs = samples.iter().filter_map(|it| Some((it.outcomes[library].as_ref()?.nanoseconds, it.nanoseconds)));
    let (theirs, ours) = pairs.fold((0.0, 0.0), |sums, times| (sums.0 + times.0, sums.1 + times.1));
    theirs / ours
}

pub fn is_wrong(sample: &Sample) -> bool {
    sample.outcomes.iter().flatten().any(|outcome| outcome.verdict == "wrong")
}

pub fn columns(first: &str, libraries: &[Library]) -> Vec<String> {
    let of_library = |it: &Library| [format!("{} / batman", it.name), format!("batman's results beside {}'s", it.name)];
    [first, "batman, mean µs"].map(str::to_owned).into_iter().chain(libraries.iter().flat_map(of_library)).collect()
}

pub fn row(label: &str, samples: &[&Sample]) -> Vec<String> {
    let mean = samples.iter().map(|it| it.nanoseconds).sum::<f64>() / samples.len() as f64;
    let mut cells = vec![label.to_owned(), rounded(mean / 1000.0)];
    for library in 0..samples.first().map_or(0, |it| it.outcomes.len()) {
        let mut verdicts = BTreeMap::<&str, usize>::new();
        for sample in samples {
            *verdicts.entry(sample.outcomes[library].as_ref().map_or("unfinished", |it| &it.verdict)).or_default() += 1;
        }
        let counts: Vec<String> = verdicts.iter().map(|(verdict, count)| format!("{count} {verdict}")).collect();
        cells.extend([rounded(ratio(samples, library)), counts.join(", ")]);
    }
    cells
}

/// The geometric mean of the groups' ratios, which no single slow operation decides.
pub fn mean_row(groups: &[Vec<&Sample>]) -> Vec<String> {
    let libraries = groups.iter().flatten().next().map_or(0, |sample| sample.outcomes.len());
    let mean = |library| groups.iter().map(|it| ratio(it, library).ln()).sum::<f64>() / groups.len() as f64;
    let means = (0..libraries).flat_map(|library| [rounded(mean(library).exp()), String::new()]);
    ["geometric mean".to_owned(), String::new()].into_iter().chain(means).collect()
}
