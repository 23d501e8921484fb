//! `batman run`.

use crate::Folder;

const BROKEN: &str = "var x:int;\nthread t:\nbegin\n  x = x + 1;\n  assert x != 1000;\nend\ninvariant x != -5;\n";

#[test]
fn a_report_replays_to_each_of_its_errors() {
    let folder = Folder::new().with("a.prog", BROKEN);
    assert_eq!(folder.run("analyze a.prog --format json --output r.json").status, 1);
    for (options, error) in [("", "a.prog:5:3: assert violated"), ("--check-index 1", "a.prog:7:1: invariant violated")]
    {
        let run = folder.run(&format!("run a.prog --replay r.json {options}"));
        assert!(run.status == 1 && run.stderr.contains(error), "{}", run.stderr);
    }
}

#[test]
fn an_initial_value_that_fails_ends_a_run_and_its_replay() {
    let folder = Folder::new().with("a.prog", "var y:int = 0, x:int = 1 / y;\nthread t: begin skip; end\n");
    assert_eq!(folder.run("analyze a.prog --format json --output r.json").status, 1);
    for options in ["", "--replay r.json"] {
        let run = folder.run(&format!("run a.prog {options}"));
        assert!(run.status == 1 && run.stderr.contains("division violated"), "{}", run.stderr);
    }
}

#[test]
fn a_schedule_that_does_not_fit_is_refused() {
    let folder = Folder::new().with("a.prog", BROKEN).with("mended.prog", BROKEN.replace("1000", "x + 1"));
    let folder = folder.with("moved.prog", format!("\n{BROKEN}"));
    folder.run("analyze a.prog --format json --output r.json");
    folder.assert_refuses("run mended.prog --replay r.json", "does not end in the `assert` error");
    folder.assert_refuses("run moved.prog --replay r.json", "does not fit the program at step 1");
    folder.assert_refuses("run a.prog --replay r.json --check-index 99", "none at index 99");
    folder.assert_refuses("run a.prog --replay a.prog", "no JSON report");
}

#[test]
fn a_seed_picks_one_schedule() {
    let racy = "var x:int = 0;\nthread a: begin x = 1; end\nthread b: begin assert x == 0; end\n";
    let folder = Folder::new().with("a.prog", racy).with("loop.prog", "thread t: begin while (true) do done; end");
    let statuses = || Vec::from_iter((0..8).map(|seed| folder.run(&format!("run a.prog --seed {seed}")).status));
    assert!(statuses().contains(&0) && statuses().contains(&1));
    assert_eq!(statuses(), statuses());
    assert!(folder.run("run loop.prog --steps 9").stderr.contains("stopped after 9 steps"));
}

#[test]
fn a_released_schedule_through_the_command_line_still_replays() {
    let source = "int main(int argc, char **argv) {\n  return argv[1][0];\n}\n";
    let report = r#"{"version": 1, "verdict": "violated", "checks": [
        {"kind": "null", "status": "violated", "file": "a.c", "line": 2, "column": 10, "length": 10,
         "message": "`argv[1]` is not null", "start_choices": ["usual"], "schedule": [
            {"thread": "main", "file": "a.c", "line": 1, "column": 5, "length": 4, "choices": ["1", "steps=2"]},
            {"thread": "main", "file": "a.c", "line": 2, "column": 10, "length": 7, "choices": ["steps=1"]},
            {"thread": "main", "file": "a.c", "line": 2, "column": 10, "length": 10, "choices": ["attempt"]}]}]}"#;
    let run = Folder::new().with("a.c", source).with("r.json", report).run("run a.c --replay r.json");
    assert_eq!(run.status, 1, "{}", run.stderr);
}
