//! Random programs with weak memory orders, on which the search judges the abstract engines and the first tier.
//!
//! Each program has a few *protocols*, such as a flag that guards data. Their parts are dealt to the threads, with
//! orders that are usually strong enough, and now and then a part that breaks the protocol.

use batman_analyzer::audit::{attempt_each, first_tier, search};
use batman_analyzer::{Options, Report, Status};
use batman_frontend::ir::CheckKind::{self, Assert, Race};
use rayon::prelude::*;

use super::judge::{FIRST_TIER, never_proves_what_fails, violations};
use super::writer::Writer;
use super::{load_c, seeds_of_a_kind};

const PROGRAMS: u64 = 40;
const SEARCH_WORK: u64 = 400_000;
const ATTEMPT_WORK: u64 = 500_000;
/// The attempts that see most of programs as small as these. Each program gets two, by turns.
const ATTEMPTS: [[&str; 2]; 3] = [
    ["product plain octagon", "modular plain octagon"],
    ["product paths octagon", "modular flags interval"],
    ["product origins octagon", "modular locations interval"],
];
/// How often an order is too weak, or a part is not the usual one, in percent.
const SLIPS: u32 = 15;
const THREADS: usize = 3;

const DECLARATIONS: &str = "\
typedef unsigned long pthread_t; void *malloc(unsigned long), reach_error(void);
int pthread_create(), pthread_join();
enum { RELAXED, CONSUME, ACQUIRE, RELEASE, ACQ_REL, SEQ_CST };
int x0, x1, v0, v1, d0, d1, *p0, *p1, never, r0[6], r1[6], refs0 = 2, refs1 = 2; pthread_t id[3];";

/// The lines of each thread, and those of `main` after its joins.
#[derive(Default)]
struct Parts {
    threads: [Vec<String>; THREADS],
    last: Vec<String>,
}

#[test]
fn random_weak_orders() {
    let judged: Vec<(bool, bool)> = seeds_of_a_kind(PROGRAMS).into_par_iter().map(judge).collect();
    let proved = judged.iter().filter(|(is_proved, _)| *is_proved).count();
    let weak = judged.iter().filter(|(_, needs_weakness)| *needs_weakness).count();
    println!("of {} programs, an attempt proves {proved}, and {weak} fail only by their orders", judged.len());
    assert!(judged.len() < PROGRAMS as usize || proved.min(weak) >= judged.len() / 10, "too weak a test");
}

/// Tells whether some attempt proves all, and whether there is a violation that sequential consistency would remove.
fn judge(seed: u64) -> (bool, bool) {
    let text = Writer::text(seed, None, write);
    let mut program = load_c(&text).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
    let oracle = search(&program, SEARCH_WORK, true);
    let mut attempts = attempt_each(&program, ATTEMPT_WORK, |name| {
        let mut options = Options::default();
        options.kinds = seed.is_multiple_of(2).then(|| vec![Assert, Race]);
        ATTEMPTS[seed as usize % ATTEMPTS.len()].contains(&name).then_some(options)
    });
    assert_eq!(attempts.len(), 2, "an attempt has another name");
    attempts.push((FIRST_TIER.to_owned(), first_tier(&program)));
    let mut is_proved = false;
    for (name, report) in attempts.iter().filter_map(|(name, report)| Some((name, report.as_ref()?))) {
        assert!(report.internal_errors.is_empty(), "seed {seed}: {name}: {:?}\n{text}", report.internal_errors);
        if let Err(flaw) = never_proves_what_fails(name, report, &oracle) {
            panic!("seed {seed}: {flaw}\n{text}");
        }
        is_proved |= proves(report, Assert) && proves(report, Race);
    }
    let has_violation = violations(&oracle).next().is_some();
    program.assume_sequential_consistency();
    (is_proved, has_violation && violations(&search(&program, SEARCH_WORK, true)).next().is_none())
}

fn proves(report: &Report, kind: CheckKind) -> bool {
    report.findings.iter().all(|finding| finding.kind != kind || finding.status == Status::Proved)
}

fn write(out: &mut Writer) {
    let mut parts = Parts::default();
    for number in 0..out.rng.usize(1..=2) {
        let protocol = out.pick(&[flag, flag, pointer, spin_lock, reference_count, latch, litmus, litmus]);
        let mut own = Parts::default();
        protocol(out, &mut own);
        let named = |line: &String| line.replace('#', &number.to_string());
        out.rng.shuffle(&mut own.threads);
        for (lines, more) in parts.threads.iter_mut().zip(&own.threads) {
            let at = out.pick(&[0, lines.len()]);
            lines.splice(at..at, more.iter().map(named));
        }
        parts.last.extend(own.last.iter().map(named));
    }

    DECLARATIONS.lines().for_each(|line| out.line(line));
    let used: Vec<_> = parts.threads.iter().filter(|lines| !lines.is_empty()).collect();
    for (number, lines) in used.iter().enumerate() {
        out.open(format!("void *thread{number}(void *unused) {{"));
        out.line("int e, *q;");
        lines.iter().for_each(|line| out.line(line));
        out.line("return 0;");
        out.close("}");
    }
    out.open("int main(void) {");
    (0..used.len()).for_each(|number| out.line(format!("pthread_create(&id[{number}], 0, thread{number}, 0);")));
    (0..used.len()).for_each(|number| out.line(format!("pthread_join(id[{number}], 0);")));
    parts.last.iter().for_each(|line| out.line(line));
    out.close("}");
}

/// An order that releases, and the fence that goes before the write. A slip leaves both out.
fn release(out: &mut Writer) -> (&'static str, &'static str) {
    if out.chance(SLIPS) {
        return ("RELAXED", out.pick(&["", "", "__atomic_thread_fence(ACQUIRE);"]));
    }
    out.pick(&[("RELEASE", ""), ("RELEASE", ""), ("SEQ_CST", ""), ("RELAXED", "__atomic_thread_fence(RELEASE);")])
}

/// An order that acquires, and the fence that goes after the read.
fn acquire(out: &mut Writer) -> (&'static str, &'static str) {
    if out.chance(SLIPS) {
        return ("RELAXED", out.pick(&["", "__atomic_thread_fence(RELEASE);", "if (never) __atomic_thread_fence(2);"]));
    }
    out.pick(&[("ACQUIRE", ""), ("ACQUIRE", ""), ("SEQ_CST", ""), ("RELAXED", "__atomic_thread_fence(ACQUIRE);")])
}

fn check(condition: &str) -> String {
    format!("if (!({condition})) reach_error();")
}

/// A write of the guarded data and a test of it, which are either both plain or both relaxed.
fn data(out: &mut Writer) -> (&'static str, String) {
    if out.chance(75) {
        ("d# = 1;", check("d# == 1"))
    } else {
        ("__atomic_store_n(&d#, 1, RELAXED);", check("__atomic_load_n(&d#, RELAXED) == 1"))
    }
}

/// Any write of the location, with any order.
fn any_write(out: &mut Writer, location: &str) -> String {
    let (value, order) = (out.rng.u8(..3), out.pick(&["RELAXED", "ACQUIRE", "RELEASE", "ACQ_REL", "SEQ_CST"]));
    let store_order = out.pick(&["RELAXED", "RELEASE", "RELEASE", "SEQ_CST"]);
    match out.rng.u8(..8) {
        0 => format!("__atomic_exchange_n(&{location}, {value}, {order});"),
        1 => format!("__atomic_fetch_{}(&{location}, 1, {order});", out.pick(&["add", "add", "sub", "or"])),
        2 => format!("e = 1; __atomic_compare_exchange_n(&{location}, &e, {value}, 0, {order}, RELAXED);"),
        _ => format!("__atomic_store_n(&{location}, {}, {store_order});", value.max(out.rng.u8(..2))),
    }
}

fn flag(out: &mut Writer, parts: &mut Parts) {
    let ((fill, test), (order, fence), value) = (data(out), release(out), out.pick(&[1, 1, 2, -1]));
    let write = out.pick(&["store_n", "store_n", "exchange_n", "fetch_add"]);
    parts.threads[0] = vec![fill.to_owned(), format!("{fence} __atomic_{write}(&x#, {value}, {order});")];
    let (order, fence) = acquire(out);
    let read = out.pick(&["load_n(&x#", "load_n(&x#", "fetch_add(&x#, 0", "exchange_n(&x#, 0"]);
    parts.threads[1].push(match out.chance(50) {
        true => format!("while (__atomic_{read}, {order}) != {value}) {{}} {fence} {test}"),
        false => format!("if (__atomic_{read}, {order})) {{ {fence} {test} }}"),
    });
    if out.chance(2 * SLIPS) {
        parts.threads[out.pick(&[0, 2])].push(any_write(out, "x#"));
    }
}

fn pointer(out: &mut Writer, parts: &mut Parts) {
    for (writer, value) in [(0, 1), (out.pick(&[0, 2]), 2)].into_iter().take(out.pick(&[1, 1, 2])) {
        let ((order, fence), write) = (release(out), out.pick(&["store_n", "exchange_n"]));
        parts.threads[writer].push(format!("q = malloc(4); *q = {value};"));
        parts.threads[writer].push(format!("{fence} __atomic_{write}(&p#, q, {order});"));
    }
    let ((order, fence), read) = (acquire(out), out.pick(&["load_n(&p#", "load_n(&p#", "exchange_n(&p#, 0"]));
    let test = check(out.pick(&["*q > 0", "*q == 1", "*q == 2"]));
    parts.threads[1].push(format!("q = __atomic_{read}, {order}); if (q) {{ {fence} {test} }}"));
}

fn spin_lock(out: &mut Writer, parts: &mut Parts) {
    for lines in &mut parts.threads[..2] {
        let (order, fence) = acquire(out);
        let spin = out.pick(&["{}", "while (__atomic_load_n(&x#, RELAXED)) {}"]);
        lines.push(match out.chance(50) {
            true => format!("while (__atomic_exchange_n(&x#, 1, {order})) {spin} {fence}"),
            false => format!("do e = 0; while (!__atomic_compare_exchange_n(&x#, &e, 1, 1, {order}, 0)); {fence}"),
        });
        lines.push("d#++;".to_owned());
        let (order, fence) = release(out);
        lines.push(format!("{fence} __atomic_store_n(&x#, 0, {order});"));
    }
    if out.chance(2 * SLIPS) {
        let stray = any_write(out, "x#");
        parts.threads[out.pick(&[1, 2])].push(out.pick(&[&stray, "__atomic_store_n(&x#, 0, RELEASE);"]).to_owned());
    }
    parts.last.push(check(out.pick(&["d# == 2", "d# == 2", "x# == 0"])));
}

fn reference_count(out: &mut Writer, parts: &mut Parts) {
    for lines in &mut parts.threads[..2] {
        lines.push(check("d# == 0"));
        let copies = if out.chance(30) { 2 } else { 1 };
        if copies == 2 {
            lines.push("__atomic_fetch_add(&refs#, 1, RELAXED);".to_owned());
        }
        for _ in 0..copies {
            let ((order, before), (_, after)) = (release(out), acquire(out));
            let order = if after.is_empty() && order == "RELEASE" { "ACQ_REL" } else { order };
            let last = if out.chance(SLIPS) { out.pick(&["== 2", "> 2"]) } else { "== 1" };
            lines.push(format!("{before} if (__atomic_fetch_sub(&refs#, 1, {order}) {last}) {{ {after} d# = 1; }}"));
        }
    }
}

/// Two threads count up or down, and a third waits for both.
fn latch(out: &mut Writer, parts: &mut Parts) {
    let (counter, change, goal) = out.pick(&[("x#", "add", 2), ("refs#", "sub", 0)]);
    for (lines, data) in parts.threads.iter_mut().zip(["d#", "v#"]) {
        let (order, fence) = release(out);
        lines.push(format!("{data} = 1; {fence} __atomic_fetch_{change}(&{counter}, 1, {order});"));
    }
    let ((order, fence), test) = (acquire(out), check("d# + v# == 2"));
    parts.threads[2].push(format!("if (__atomic_load_n(&{counter}, {order}) == {goal}) {{ {fence} {test} }}"));
    parts.last.push(check(&format!("{counter} == {goal}")));
}

/// Accesses to two locations in opposite orders, and a check against each of some outcomes.
fn litmus(out: &mut Writer, parts: &mut Parts) {
    let mut results = vec!["x#".to_owned(), "v#".to_owned()];
    let threads = out.rng.usize(2..=THREADS);
    for (thread, lines) in parts.threads.iter_mut().enumerate().take(threads) {
        for (position, location) in if thread == 0 { ["x#", "v#"] } else { ["v#", "x#"] }.into_iter().enumerate() {
            if out.chance(if position == 0 { 70 } else { 35 }) {
                lines.push(any_write(out, location));
            } else {
                let read = out.pick(&["load_n(@", "load_n(@", "load_n(@", "fetch_add(@, 1", "exchange_n(@, 2"]);
                let (read, order) = (read.replace('@', &format!("&{location}")), acquire(out).0);
                let result = format!("r#[{}]", 2 * thread + position);
                lines.push(format!("{result} = __atomic_{read}, {order});"));
                results.push(result);
            }
            if out.chance(SLIPS) {
                lines.push(format!("__atomic_thread_fence({});", out.pick(&["ACQUIRE", "RELEASE", "SEQ_CST"])));
            }
        }
    }
    for _ in 0..6 {
        out.rng.shuffle(&mut results);
        let outcome: Vec<_> =
            results.iter().take(3).map(|it| format!("{it} != {}", out.pick(&[0, 0, 1, 1, 2]))).collect();
        parts.last.push(check(&outcome[..out.rng.usize(2..=outcome.len())].join(" || ")));
    }
}
