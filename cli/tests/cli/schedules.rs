//! `batman schedules`.

use std::io::Read;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::Folder;

const SWISS_FLAG: &str = include_str!("../../../examples/swiss-flag.pv");
const TWO_PHASE: &str = include_str!("../../../examples/two-phase.pv");
const PHILOSOPHERS: &str = include_str!("../../../examples/philosophers.prog");

#[track_caller]
fn report(folder: &Folder, arguments: &str, status: i32) -> Value {
    let run = folder.run(&format!("schedules {arguments} --format json"));
    assert_eq!(run.status, status, "{}", run.stderr);
    serde_json::from_str(&run.stdout).unwrap()
}

/// It has 30! classes.
fn crowd() -> String {
    ["P(a).V(a)"; 30].join(" | ")
}

#[test]
fn the_swiss_flag_as_json_and_text() {
    let folder = Folder::new().with("a.pv", format!("\u{feff}{}", SWISS_FLAG.replace('\n', "\r\n")));
    let json = report(&folder, "a.pv", 1);
    assert_eq!((&json["classes"], &json["deadlocks"]), (&json!(2), &json!([[1, 1]])));
    assert_eq!(json["unreachable"], json!([[{"thread": 0, "position": 3}, {"thread": 1, "position": 3}]]));
    assert_eq!(json["forbidden"][0]["holds"][0], json!({"thread": 0, "first": 1, "last": 3, "permits": 1}));
    assert_eq!(json["representatives"][0][0], json!({"thread": 0, "action": "P(a)"}));
    assert_eq!(json["representatives"][1][7], json!({"thread": 0, "action": "V(a)"}));
    assert_eq!(report(&folder, "a.pv --count", 1).get("representatives"), None);
    let text = folder.run("schedules a.pv").stdout;
    assert!(text.contains("[1, 1]  thread 0 waits in P(b) at 2:6; thread 1 waits in P(a) at 2:28\n"), "{text}");
    assert!(text.contains("2 classes of complete executions\n  0: P(a).P(b).V(b).V(a)  1: P(b)"), "{text}");
}

#[test]
fn loops_give_an_automaton() {
    let folder = Folder::new().with("a.pv", TWO_PHASE);
    let json = report(&folder, "a.pv", 0);
    assert_eq!(json.get("classes"), Some(&Value::Null));
    assert_eq!(json["automaton"], json!({"states": 1, "transitions": 3}));
    let dot = folder.run("schedules a.pv --format dot").stdout;
    assert!(dot.contains("0 -> 0 [label=\"2: P(a).P(b).P(c).V(a).V(b).V(c)\"];"), "{dot}");
}

#[test]
fn a_prog_file_gives_its_locks() {
    let guarded = "var x:int; mutex m; thread t: begin if x > 0 then lock m; lock m; endif end";
    let folder = Folder::new().with("a.prog", PHILOSOPHERS).with("guarded.prog", guarded);
    let json = report(&folder, "a.prog -D N=10 --count", 1);
    assert_eq!((&json["classes"], &json["deadlocks"]), (&json!(1022), &json!([vec![1; 10]])));
    assert_eq!(report(&folder, "guarded.prog", 3)["assumptions"][0]["column"], 37);
}

#[test]
fn the_picture_has_each_feature() {
    let folder = Folder::new().with("a.pv", format!("P(c).V(c) | {SWISS_FLAG}"));
    assert_eq!(folder.run("schedules a.pv --format svg --threads 1,2 --output a.svg").status, 1);
    let svg = folder.read("a.svg");
    let count = |class: &str| svg.matches(&format!("class=\"{class}\"")).count();
    assert_eq!(["forbidden", "deadlock", "unreachable", "path"].map(count), [3, 1, 1, 2]);
    folder.assert_refuses("schedules a.pv --format svg --threads 0,3", "there is no thread `3`");
    folder.assert_refuses("schedules a.pv --format svg --threads 1,1", "two different threads");
}

#[test]
fn bad_input_is_refused_with_its_place() {
    for (contents, cause) in [
        ("P(a).\n+".to_owned(), "a.pv:2:1: expected `P`"),
        ("P(a) | V(a)".to_owned(), "a.pv:1:8: the thread can release `a` without"),
        ("(".repeat(200_000), "a.pv:1:201: the nesting is over the limit of 200"),
        (String::new(), "a.pv: the file is empty"),
        ("\0\u{1}".to_owned(), "a.pv: this is a binary file"),
    ] {
        Folder::new().with("a.pv", contents).assert_refuses("schedules a.pv", cause);
    }
    Folder::new().with("a.pv", "1").assert_refuses("schedules a.pv --output a.pv", "it is an input");
}

#[test]
fn a_limit_leaves_no_count() {
    let thread = |seat: usize| (1..9).map(|n| format!("P(a{0}).V(a{0})", seat * n % 13)).collect::<Vec<_>>().join(".");
    let folder = Folder::new().with("a.pv", (1..13).map(thread).collect::<Vec<_>>().join(" | "));
    for (limit, cause) in [("--timeout 0.3", "the time limit of 0.3 s"), ("--memory 1", "the memory limit of 1 MiB")] {
        let run = folder.run(&format!("schedules a.pv --format json {limit}"));
        assert!(run.status == 3 && run.stderr.contains(cause), "{}", run.stderr);
        assert!(!run.stdout.contains("\"classes\""), "{}", run.stdout);
    }
}

#[test]
fn executions_are_streamed_until_the_reader_leaves() {
    let folder = Folder::new().with("a.pv", crowd());
    let mut child = folder.command("schedules a.pv --format json").stdout(Stdio::piped()).spawn().unwrap();
    let mut start = String::new();
    child.stdout.take().unwrap().take(100_000).read_to_string(&mut start).unwrap();
    assert!(start.contains("\"classes\": 265252859812191058636308480000000,") && start.contains("\"action\""));
    assert_eq!(child.wait().unwrap().code(), Some(0));
}
