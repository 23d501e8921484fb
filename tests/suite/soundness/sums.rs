//! Random programs in which pools of threads count, on which the search judges the levels that add up what they do.
//!
//! The numbers balance, and the waits are the usual ones, but for a slip now and then.

use batman_analyzer::audit::{attempt_each, search};
use batman_analyzer::{Options, Status};
use batman_frontend::ir::CheckKind::{Assert, Deadlock, Overflow};
use rayon::prelude::*;

use super::judge::{never_proves_what_fails, violations};
use super::writer::Writer;
use super::{load_c, seeds_of_a_kind};

const PROGRAMS: u64 = 40;
const SEARCH_WORK: u64 = 1_000_000;
const ATTEMPT_WORK: u64 = 5_000_000;
/// How often a part is not the usual one, in percent.
const SLIPS: u32 = 10;

const DECLARATIONS: &str = "\
typedef unsigned long pthread_t; void reach_error(void); _Bool __VERIFIER_nondet_bool(void);
int pthread_create(), pthread_join(), pthread_mutex_lock(), pthread_mutex_unlock(), pthread_cond_wait();
int pthread_cond_signal(), pthread_cond_broadcast(), sem_init(), sem_wait(), sem_trywait(), sem_post();
struct { long words[6]; } m, more, less, empty, full; pthread_t id0[2], id1[2];";

/// Two pools, each with its copies, its rounds and the body of a round, and what `main` does around them.
#[derive(Default)]
struct Parts {
    globals: String,
    first: String,
    pools: [(i32, i32, String); 2],
    between: String,
    last: String,
}

#[test]
fn random_sums() {
    let judged: Vec<(bool, bool)> = seeds_of_a_kind(PROGRAMS).into_par_iter().map(judge).collect();
    let proved = judged.iter().filter(|(is_proved, _)| *is_proved).count();
    let failing = judged.iter().filter(|(_, fails)| *fails).count();
    println!("of {} programs, sums prove {proved}, and {failing} fail", judged.len());
    assert!(judged.len() < PROGRAMS as usize || proved.min(failing) >= judged.len() / 8, "too weak a test");
}

/// Tells whether the attempt proves all, and whether the search finds a violation.
fn judge(seed: u64) -> (bool, bool) {
    let text = Writer::text(seed, None, write);
    let program = load_c(&text).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
    let oracle = search(&program, SEARCH_WORK, true);
    let (level, kinds) =
        if text.contains("_wait(&") { ("waits-by-sums", vec![Deadlock]) } else { ("sums", vec![Assert, Overflow]) };
    let level = if level == "sums" && seed.is_multiple_of(3) { "unrolled-sums" } else { level };
    let chosen = format!("modular {level} {}", if seed.is_multiple_of(4) { "polyhedra" } else { "octagon" });
    let attempts = attempt_each(&program, ATTEMPT_WORK, |name| {
        let mut options = Options::default();
        options.kinds = Some(kinds.clone());
        (name == chosen).then_some(options)
    });
    let [(name, report)] = &attempts[..] else { panic!("no attempt is called `{chosen}`") };
    let fails = violations(&oracle).any(|finding| kinds.contains(&finding.kind));
    let Some(report) = report else { return (false, fails) };
    assert!(report.internal_errors.is_empty(), "seed {seed}: {name}: {:?}\n{text}", report.internal_errors);
    if let Err(flaw) = never_proves_what_fails(name, report, &oracle) {
        panic!("seed {seed}: {flaw}\n{text}");
    }
    (report.findings.iter().all(|finding| finding.status == Status::Proved), fails)
}

fn write(out: &mut Writer) {
    let protocol = out.pick(&[total, total, semaphores, buffer, buffer, latch]);
    let parts = protocol(out);
    DECLARATIONS.lines().for_each(|line| out.line(line));
    out.line(parts.globals);
    for (pool, (_, rounds, body)) in parts.pools.iter().enumerate() {
        out.line(format!(
            "void *pool{pool}(void *unused) {{ for (int i = 0; i < {rounds}; i++) {{ {body} }} return 0; }}"
        ));
    }
    out.open("int main(void) {");
    out.line(parts.first);
    for (pool, (copies, ..)) in parts.pools.iter().enumerate() {
        out.line(format!("for (int i = 0; i < {copies}; i++) pthread_create(&id{pool}[i], 0, pool{pool}, 0);"));
    }
    out.line(parts.between);
    for (pool, (copies, ..)) in parts.pools.iter().enumerate() {
        let first = i32::from(out.chance(SLIPS / 2));
        out.line(format!("for (int i = {first}; i < {copies}; i++) pthread_join(id{pool}[i], 0);"));
    }
    out.line(parts.last);
    out.close("}");
}

/// 0, or by a slip 1 or -1.
fn error(out: &mut Writer) -> i32 {
    if out.chance(SLIPS) { out.pick(&[-1, 1]) } else { 0 }
}

/// `usual`, or by a slip one of `others`.
fn mostly(out: &mut Writer, usual: &str, others: &[&str]) -> String {
    if out.chance(SLIPS) { out.pick(others) } else { usual }.to_owned()
}

fn locked(body: &str) -> String {
    format!("pthread_mutex_lock(&m); {body} pthread_mutex_unlock(&m);")
}

/// The copies and the rounds of two pools that take as many rounds in all, but for a slip.
fn balanced(out: &mut Writer, bodies: [String; 2]) -> [(i32, i32, String); 2] {
    bodies.map(|body| {
        let copies = out.rng.i32(1..=2);
        (copies, 2 / copies + error(out), body)
    })
}

/// A total that starts near the limit of its type, and is compared with its greatest and its last value.
fn total(out: &mut Writer) -> Parts {
    let (kind, limit) = out.pick(&[("int", i64::from(i32::MAX)), ("int", 9), ("unsigned char", 255), ("unsigned", 9)]);
    let (place, start) = (out.pick(&["x[0]", "x[0]", "x[0]", "x[i & 1]"]), limit - out.rng.i64(2..9));
    let (mut last, mut greatest, is_atomic) = (start, start, out.chance(40));
    let pools = [(); 2].map(|()| {
        let (copies, rounds, step) = (out.rng.i32(1..=2), out.rng.i32(1..=2), out.pick(&[1, 1, 1, -1, 2]));
        last += i64::from(copies * rounds * step);
        greatest += i64::from(copies * rounds * step.max(0));
        let plain = format!("{place} = {place} + {step};");
        let usual = if is_atomic { format!("__atomic_fetch_add(&{place}, {step}, 5);") } else { locked(&plain) };
        let sometimes = format!("if (__VERIFIER_nondet_bool()) {{ {usual} }}");
        (copies, rounds, mostly(out, &usual, &[&plain, &sometimes, &locked("x[0] = x[0] + x[0];")]))
    });
    let bounded = locked(&format!("if (x[0] > {}L) reach_error();", greatest + i64::from(error(out))));
    Parts {
        globals: format!("{kind} x[2];"),
        first: format!("x[0] = x[1] = {start};"),
        pools,
        between: mostly(out, &bounded, &[&locked(&format!("x[0] = {start};"))]),
        last: format!("if (x[0] != {}L) reach_error();", last + i64::from(error(out))),
    }
}

fn semaphores(out: &mut Writer) -> Parts {
    let bodies = [("empty", "full"), ("full", "empty")].map(|(from, to)| {
        let take = mostly(out, "sem_wait", &["sem_trywait"]);
        let give = mostly(out, "", &["if (__VERIFIER_nondet_bool())", "if (i)"]);
        format!("{take}(&{from}); {give} sem_post(&{to});")
    });
    let first = format!("sem_init(&empty, 0, {}); sem_init(&full, 0, 0);", out.rng.i32(1..=2) + error(out));
    Parts { first, pools: balanced(out, bodies), ..Parts::default() }
}

fn buffer(out: &mut Writer) -> Parts {
    let (size, has_one_queue) = (out.rng.i32(1..=2), out.chance(25));
    let less = if has_one_queue { "more" } else { "less" };
    let sides = [(size, "++", less, "more"), (0, "--", "more", less)];
    let bodies = sides.map(|(limit, change, awaited, woken)| {
        let test = mostly(out, "while", &["if"]);
        let wait = format!("{test} (x == {limit}) pthread_cond_wait(&{awaited}, &m);");
        let when = mostly(out, "", &["if (x == 1)", "if (x == 0)", "if (i)"]);
        let wake = format!("{when} pthread_cond_{}(&{woken});", out.pick(&["signal", "signal", "broadcast"]));
        let usual = match out.rng.u8(..3) {
            0 => locked(&format!("{wait} x{change};")) + &wake,
            1 => locked(&format!("{wait} {wake} x{change};")),
            _ => locked(&format!("{wait} x{change}; {wake}")),
        };
        mostly(out, &usual, &[&(wake.clone() + &locked(&format!("{wait} x{change};")))])
    });
    Parts { globals: "int x;".to_owned(), pools: balanced(out, bodies), ..Parts::default() }
}

/// One pool counts down, and `main` waits for zero, perhaps beside another pool.
fn latch(out: &mut Writer) -> Parts {
    let (copies, rounds) = (out.rng.i32(1..=2), out.rng.i32(1..=2));
    let wake = format!("if (--x == {}) pthread_cond_{}(&less);", error(out), out.pick(&["signal", "broadcast"]));
    let wait = locked("while (x > 0) pthread_cond_wait(&less, &m);");
    Parts {
        globals: format!("int x = {};", copies * rounds + error(out)),
        pools: [(copies, rounds, mostly(out, &locked(&wake), &[&wake])), (out.rng.i32(0..=1), 1, wait.clone())],
        between: wait,
        ..Parts::default()
    }
}
