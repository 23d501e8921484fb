//! The levels that exclude races by counting, each by itself. The portfolio takes more passes to finish them than the
//! regression suite can afford.

use batman_analyzer::audit::attempt_each;
use batman_analyzer::{Options, Status};
use batman_frontend::ir::CheckKind;
use batman_tests::sample::Sample;

const WORK: u64 = 20_000_000;

fn proves_each_race_that_holds(attempt: &str, name: &str) {
    let sample = Sample::read(name).unwrap();
    let mut options = Options::default();
    options.kinds = Some(vec![CheckKind::Race]);
    let attempts = attempt_each(&sample.program, WORK, |name| (name == attempt).then(|| options.clone()));
    let [(_, Some(report))] = &attempts[..] else { panic!("`{attempt}` does not finish") };
    assert!(report.internal_errors.is_empty(), "{:?}", report.internal_errors);
    for expected in sample.expectations.iter().filter(|expected| expected.kind == CheckKind::Race) {
        let is_proved = expected.answer(report) == Some(Status::Proved);
        assert_eq!(is_proved, expected.truth == Status::Proved, "{expected}");
    }
}

#[test]
fn threads_that_count_themselves_in_and_out() {
    proves_each_race_that_holds("modular counts polyhedra", "tests/programs/sums/ended-threads.c");
}

#[test]
fn threads_that_raise_flags() {
    proves_each_race_that_holds("modular marks octagon", "tests/programs/sums/reaped-by-flags.c");
}

#[test]
fn a_flag_that_only_a_sum_shows_to_be_lowered() {
    proves_each_race_that_holds("modular marks octagon", "tests/programs/sums/flag-lowered-late.c");
}
