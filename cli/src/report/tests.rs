use batman_frontend::ir::{CheckKind, SourceFile};
use serde_json::{Value, json};

use super::{Document, Sources, Style, html, sarif, text};

fn document(checks: Value) -> Document {
    let report = json!({
        "version": 1, "verdict": "violated", "checks": checks,
        "invariants": [{"thread": "t", "file": "a.prog", "line": 2, "holds": "0 <= x"}],
        "interferences": [{"thread": "t", "holds": "x' == x + 1"}],
    });
    serde_json::from_value(report).unwrap()
}

fn render(document: &Document) -> String {
    let file = SourceFile { path: "a.prog".into(), text: "skip;\n  x = x + 1;\n  assert x < 1; // \x1b[2J\n".into() };
    text(document, &Sources::new([&file].into_iter()), Style::default())
}

fn step(thread: &str, line: u32, effects: &[&str]) -> Value {
    json!({"thread": thread, "file": "a.prog", "line": line, "effects": effects})
}

fn violation(schedule: Vec<Value>, loop_start: Option<usize>) -> Value {
    json!({"kind": "assert", "status": "violated", "file": "a.prog", "line": 3, "column": 3, "length": 12,
           "message": "x < 1", "start": ["x = 0"], "schedule": schedule, "loop_start": loop_start})
}

fn unknown(kind: &str, line: Option<u32>, claim: &str) -> Value {
    json!({"kind": kind, "status": "unknown", "file": "a.prog", "line": line, "column": 3,
           "message": format!("{claim}: time ran out"), "cause": "time ran out"})
}

#[test]
fn violations_come_before_unknowns_and_the_counts() {
    let document = document(json!([
        unknown("bounds", Some(2), "it fits"),
        {"kind": "lock", "status": "proved", "file": "a.prog", "line": 1, "message": "held", "reachable": false},
        violation(vec![step("t", 1, &[]), step("t", 2, &["x = 1"]), step("other", 3, &[])], None),
        unknown("deadlock", None, "none"),
    ]));
    assert_eq!(render(&document), include_str!("expected.txt"));
}

#[test]
fn a_long_story_is_abridged_and_a_loop_keeps_its_idle_steps() {
    let mut steps = vec![step("t", 2, &["x = 1"]); 100];
    steps.push(step("u", 1, &[]));
    let rendered = render(&document(json!([violation(steps, Some(100))])));
    let lines: Vec<_> = rendered.lines().map(str::trim).collect();
    assert!(lines.contains(&"... 70 more steps, which --verbose lists ..."), "{rendered}");
    assert!(lines.windows(2).any(|pair| pair == ["and then, for ever:", "u  1 | skip;"]), "{rendered}");
}

#[test]
fn a_report_reads_back_as_it_was_written() {
    let checks = json!([violation(vec![step("t", 2, &["x = 1"])], Some(0)), unknown("deadlock", None, "none")]);
    let written = document(checks);
    assert!(written.checks[0].execution.is_some() && written.checks[1].execution.is_none());
    assert_eq!(serde_json::from_str::<Document>(&written.to_json()).unwrap(), written);
}

#[test]
fn an_abandoned_analysis_leaves_each_kind_unknown() {
    let report = serde_json::to_value(Document::unfinished(&[CheckKind::Race], "a.c", "time ran out")).unwrap();
    let check = &report["checks"][0];
    assert!(report["verdict"] == "unknown" && check["status"] == "unknown" && check["kind"] == "race");
    assert_eq!(check.get("line"), Some(&Value::Null));
}

#[test]
fn many_findings_fit_a_screen_unless_all_are_asked_for() {
    let violations = (0..100).map(|_| violation(vec![step("t", 2, &["x = 1"]); 100], Some(50)));
    let unknowns = (0..300).map(|index| {
        let mut check = unknown("bounds", Some(2), "it fits");
        check["cause"] = json!(format!("cause {}", index % 30));
        check
    });
    let document = Document {
        invariants: Vec::new(),
        interferences: Vec::new(),
        assumptions: vec!["It is so.".to_owned(); 40],
        ..document(violations.chain(unknowns).collect())
    };
    let short = render(&document);
    assert!(short.lines().count() <= 50 && short.starts_with("violated[assert]"), "{short}");
    assert!(short.contains("violated: 99 more") && short.ends_with("0 proved, 100 violated, 300 unknown\n"), "{short}");
    let long = text(&document, &Sources::default(), Style { is_verbose: true, ..Style::default() });
    assert_eq!(["violated[assert]", "it fits", "--verbose"].map(|part| long.matches(part).count()), [100, 300, 0]);
}

#[test]
fn an_internal_error_is_in_every_format() {
    let document = Document { internal_errors: vec!["internal error: not stable".to_owned()], ..document(json!([])) };
    for report in [render(&document), document.to_json(), html(&document, &Sources::default())] {
        assert!(report.contains("internal error: not stable"), "{report}");
    }
    let log: Value = serde_json::from_str(&sarif(&document)).unwrap();
    let invocation = &log["runs"][0]["invocations"][0];
    assert_eq!(invocation["executionSuccessful"], false);
    assert_eq!(invocation["toolExecutionNotifications"][0]["level"], "error");
}
