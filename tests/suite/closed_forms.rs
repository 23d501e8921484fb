//! The analysis by closed forms by itself. In a whole analysis the search refutes a near miss before that gets a turn.

use batman_analyzer::Status;
use batman_analyzer::audit::closed_forms;
use batman_tests::sample::Sample;

const WORK: u64 = 30_000_000;

#[test]
fn it_proves_just_the_assertions_that_hold() {
    for sample in Sample::all_in("tests/programs/computed") {
        let report = closed_forms(&sample.program, WORK).expect("it applies");
        for expected in &sample.expectations {
            let is_proved = expected.answer(&report) == Some(Status::Proved);
            assert_eq!(is_proved, expected.truth == Status::Proved, "{}:{expected}", sample.name);
        }
    }
}
