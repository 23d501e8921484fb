use std::process::{Command, Stdio};

use crate::{Folder, SAFE, check};

#[test]
fn the_later_of_two_values_stands() {
    let report = Folder::new().report("safe.prog --format text --timeout 0.000001 --timeout 60");
    assert_eq!(report["version"], 1);
}

#[test]
fn the_language_option_overrides_the_extension() {
    let report = Folder::new().with("safe.c", SAFE).report("safe.c --language prog");
    assert_eq!(check(&report, "assert")["line"], 6);
}

#[test]
fn output_holds_what_would_have_been_printed() {
    let folder = Folder::new().with("report.txt", "old");
    let (printed, written) = (folder.run("analyze safe.prog"), folder.run("analyze safe.prog --output report.txt"));
    assert_eq!((written.status, &*written.stdout), (printed.status, ""));
    assert_eq!(folder.read("report.txt"), printed.stdout);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let folder = Folder::new();
    let mut child = folder.command("analyze safe.prog").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(folder.run("analyze safe.prog").status), Vec::new()));
}

/// The assertion holds only if the Collatz map has no second cycle, which nobody knows.
const ENDLESS: &str = "var n:int = 1, x:int;
    thread t: begin while true do
      n = n + 1; x = n;
      while x != 1 do if x % 2 == 0 then x = x / 2; else x = 3 * x + 1; endif; assert x != n or n < 5; done;
    done; end";

#[test]
fn what_a_limit_cuts_short_is_unknown() {
    let folder = Folder::new().with("endless.prog", ENDLESS);
    for limit in ["--timeout 0.2", "--memory 1"] {
        assert_eq!(check(&folder.report(&format!("endless.prog {limit}")), "assert")["status"], "unknown");
    }
}

#[test]
#[cfg(unix)]
fn an_interrupt_gives_a_report_and_never_success() {
    let folder = Folder::new();
    let pipe = folder.0.path().join("endless.prog");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let mut command = folder.command("analyze endless.prog --format json --fail-on violated");
    let child = command.stdout(Stdio::piped()).spawn().unwrap();
    // A pipe opens only when batman reads it, by which time it is watching for signals.
    std::fs::write(pipe, ENDLESS).unwrap();
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(output.status.code() == Some(3) && report["stopped"] == "the run was interrupted", "{report}");
    assert_eq!(check(&report, "assert")["status"], "unknown");
}
