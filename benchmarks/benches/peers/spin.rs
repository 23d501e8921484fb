//! The explorer beside Spin, on Eisenberg and McGuire's mutual exclusion for four threads.

use std::io;
use std::process::Command;

use batman_benchmarks::measure::{analyze, result, run, source};
use batman_benchmarks::report::{Report, rounded};

/// The search is deep; this leaves it little to spare, since Spin's stack counts as memory.
const DEPTH: &str = "-m1500000";

pub fn compare(report: &mut Report) -> io::Result<()> {
    if run(Command::new("spin").arg("-V")).is_err() {
        return report.line("\nSpin is not installed.");
    }
    let folder = result("")?;
    let model = source("benchmarks/programs/eisenberg-mcguire.pml");
    let is_built = run(Command::new("spin").args(["-DN=4", "-a"]).arg(model).current_dir(&folder))?.is_success
        && run(Command::new("cc").args(["-O2", "-DSAFETY", "-w", "-o", "pan", "pan.c"]).current_dir(&folder))?
            .is_success;
    if !is_built {
        return Err(io::Error::other("Spin's verifier does not compile"));
    }
    let spin = run(Command::new(folder.join("pan")).args([DEPTH, "-w22", "-n"]).current_dir(&folder))?;
    let states = spin.output.lines().find_map(|line| line.trim().strip_suffix(" states, stored")).unwrap_or("?");
    let is_exhaustive = spin.output.contains("errors: 0") && !spin.output.contains("depth too small");

    let mut explorer = analyze(&source("examples/synchronizers/eisenberg-mcguire.prog"))?;
    let batman = run(explorer.args(["-D", "N=4", "--engine", "explore", "--check", "invariant", "--timeout", "600"]))?;

    report.table("Explorer", &["Search", "Processor seconds", "Peak MiB", "Proved"])?;
    for (name, run, is_proved) in
        [(format!("Spin, {states} states"), &spin, is_exhaustive), ("batman".to_owned(), &batman, batman.is_success)]
    {
        report.row(&[name, rounded(run.seconds), rounded(run.mebibytes), is_proved.to_string()])?;
    }
    let (time, memory) = (rounded(batman.seconds / spin.seconds), rounded(batman.mebibytes / spin.mebibytes));
    report.line(&format!("\nbatman takes {time} times Spin's time and {memory} times its memory."))
}
