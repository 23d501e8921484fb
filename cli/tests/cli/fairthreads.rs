//! FairThreads programs: what they print, and how a missed event is told.

use crate::{Folder, check};

const HELLO: &str = include_str!("../../../examples/fairthreads/hello-world.c");
const MISSED: &str = include_str!("../../../examples/fairthreads/bad-synchronisation.c");
const TICKING: &str = include_str!("../../../tests/programs/fair/missed-while-ticking.c");

/// A program whose one scheduler has these threads, and the event `e`.
fn with_threads(bodies: &[&str]) -> Folder {
    let threads = bodies.iter().enumerate().map(|(index, body)| format!("void t{index}(void *unused) {{ {body} }}\n"));
    let creations = (0..bodies.len()).map(|index| format!("ft_thread_create(s, t{index}, 0, 0);\n"));
    let text = format!(
        "#include <stdio.h>\n#include <unistd.h>\n#include \"fthread.h\"\nft_event_t e;\n{}int main(void) {{
           ft_scheduler_t s = ft_scheduler_create(); e = ft_event_create(s);\n{}ft_scheduler_start(s); ft_exit(); }}",
        String::from_iter(threads),
        String::from_iter(creations),
    );
    Folder::new().with("a.c", text)
}

#[test]
fn linked_threads_print_in_turn_whatever_the_seed() {
    let folder = Folder::new().with("a.c", HELLO);
    for seed in 0..3 {
        let run = folder.run(&format!("run a.c --steps 1000 --seed {seed}"));
        assert!(run.stdout.starts_with(&"Hello World!\n".repeat(10)), "{}", run.stdout);
    }
}

#[test]
fn a_run_is_over_when_its_scheduler_has_nothing_to_do() {
    let run = with_threads(&["ft_thread_await(e); puts(\"b\");", "ft_thread_generate(e); puts(\"a\");"]).run("run a.c");
    assert_eq!((run.status, &*run.stdout, &*run.stderr), (0, "a\nb\n", ""));
}

#[test]
fn a_sleeper_lets_many_instants_pass() {
    let bodies = ["ft_thread_unlink(); sleep(1); puts(\"late\");", "ft_thread_cooperate_n(500); puts(\"early\");"];
    assert_eq!(with_threads(&bodies).run("run a.c").stdout, "early\nlate\n");
}

#[test]
fn only_a_run_forgives_a_value_taken_in_an_int() {
    let body =
        "int v; ft_thread_generate_value(e, (void *)7); ft_thread_get_value(e, 0, (void *)&v); printf(\"%d\", v);";
    let folder = with_threads(&[body]);
    assert_eq!(folder.run("run a.c").stdout, "7");
    assert_eq!(folder.report("a.c --check bounds")["verdict"], "violated");
}

#[test]
fn a_missed_event_is_told_instant_by_instant() {
    let text = Folder::new().with("a.c", MISSED).run("analyze a.c --check event").stdout;
    let mut rest = &*text;
    for part in [
        "instant 0 begins",
        "generates `measured`, while `reader#1` is at line 9",
        "instant 1 begins",
        "waits for `measured`",
    ] {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("no {part} in its place in {text}")).1;
    }
}

#[test]
fn waits_for_ever_replay() {
    for program in [MISSED, TICKING] {
        let folder = Folder::new().with("a.c", program);
        for kind in ["event", "deadlock"] {
            let report = folder.report(&format!("a.c --check {kind}"));
            assert_eq!(check(&report, kind)["status"], "violated");
            std::fs::write(folder.0.path().join("r.json"), report.to_string()).unwrap();
            let run = folder.run("run a.c --replay r.json");
            assert!(run.status == 1 && run.stderr.contains(&format!("{kind} violated")), "{}", run.stderr);
        }
    }
}
