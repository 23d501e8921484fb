//! Random programs that wait in the usual ways, some with a slip, on which a search judges `deadlock` and `lock-order`.

use batman_analyzer::audit::{attempt_each, first_tier, search};
use batman_analyzer::{Options, Report, Status};
use batman_frontend::ir::CheckKind::{self, Deadlock, LockOrder};
use rayon::prelude::*;

use super::judge::FIRST_TIER;
use super::writer::Writer;
use super::{load_c, seeds_of_a_kind};

const PROGRAMS: u64 = 30;
const SEARCH_WORK: u64 = 1_000_000;
const ATTEMPT_WORK: u64 = 1_000_000;
/// Each program gets one in so many of the attempts that are about waits, by turns.
const ROTATION: u64 = 2;
/// How often each part of a program is not the usual one, in percent.
const SLIPS: u32 = 9;

const DECLARATIONS: &str = "\
typedef unsigned long pthread_t; typedef struct { long opaque[7]; } object;
int pthread_create(), pthread_join(), pthread_mutex_lock(), pthread_mutex_unlock(), sem_wait(), sem_post();
int pthread_cond_wait(), pthread_cond_timedwait(), pthread_cond_signal(), pthread_cond_broadcast();
int pthread_cond_destroy(); void pthread_exit(void *); _Bool __VERIFIER_nondet_bool(void);
object m, n, cv, other, sem; long deadline[2]; int x, y; pthread_t id[3];";

#[test]
fn random_waits() {
    let judged: Vec<(bool, bool)> = seeds_of_a_kind(PROGRAMS).into_par_iter().map(judge).collect();
    let proved = judged.iter().filter(|(is_proved, _)| *is_proved).count();
    let violated = judged.iter().filter(|(_, is_violated)| *is_violated).count();
    println!("of {} programs, an attempt proves {proved}, and {violated} have a deadlock", judged.len());
    assert!(judged.len() < PROGRAMS as usize || proved.min(violated) >= judged.len() / 8, "too weak a test");
}

/// Tells whether some attempt proves `deadlock`, and whether the search violates it.
fn judge(seed: u64) -> (bool, bool) {
    let text = Writer::text(seed, None, write);
    let program = load_c(&text).unwrap();
    let oracle = search(&program, SEARCH_WORK, true);
    let mut turns = seed..;
    let mut attempts = attempt_each(&program, ATTEMPT_WORK, |name| {
        let mut options = Options::default();
        options.kinds = Some(vec![Deadlock, LockOrder]);
        (name.contains("waits") && turns.next()?.is_multiple_of(ROTATION)).then_some(options)
    });
    attempts.push((FIRST_TIER.to_owned(), first_tier(&program)));
    let mut is_proved = false;
    for (name, report) in attempts.iter().filter_map(|(name, report)| Some((name, report.as_ref()?))) {
        assert!(report.internal_errors.is_empty(), "seed {seed}: {name}: {:?}\n{text}", report.internal_errors);
        for kind in [Deadlock, LockOrder] {
            let is_wrong = says(report, kind, Status::Proved) && says(&oracle, kind, Status::Violated);
            assert!(!is_wrong, "seed {seed}: {name} proves {}, which a search refutes\n{text}", kind.name());
        }
        is_proved |= says(report, Deadlock, Status::Proved);
    }
    (is_proved, says(&oracle, Deadlock, Status::Violated))
}

fn says(report: &Report, kind: CheckKind, status: Status) -> bool {
    report.findings.iter().any(|finding| finding.kind == kind && finding.status == status)
}

fn write(out: &mut Writer) {
    DECLARATIONS.lines().for_each(|line| out.line(line));
    let parts: [fn(&mut Writer); 2] = if out.chance(50) { [wait, set] } else { [set, wait] };
    out.open("void *work(void *arg) {");
    parts[0](out);
    out.line("return 0;");
    out.close("}");

    out.open("int main(void) {");
    let create = |index: &str| format!("pthread_create(&id[{index}], 0, work, 0);");
    let (creation, count) = match out.rng.u8(..4) {
        0 | 1 => (create("0"), 1),
        2 => (create("0") + &create("1"), 2),
        _ => (format!("for (int i = 0; i < 2; i++) {}", create("i")), 2),
    };
    if out.chance(SLIPS) {
        out.line(format!("if (__VERIFIER_nondet_bool()) {{ {creation} }}"));
        parts[1](out);
    } else {
        out.line(creation);
        let joins: String = (0..count).map(|index| format!("pthread_join(id[{index}], 0);")).collect();
        let is_unjoined = usually(out, &[""], &[&joins]);
        parts[1](out);
        let locked_joins = format!("pthread_mutex_lock(&m); {joins}");
        let endings = [&joins, "pthread_exit(0);", &format!("{joins} pthread_cond_destroy(&cv);")];
        if is_unjoined {
            usually(out, &endings, &[&locked_joins, "pthread_cond_destroy(&cv);"]);
        }
    }
    out.line("return 0;");
    out.close("}");
}

/// Writes one of the `usual` lines, or now and then one of the `slips`. Tells whether it was a usual one.
fn usually(out: &mut Writer, usual: &[&str], slips: &[&str]) -> bool {
    let is_usual = !out.chance(SLIPS);
    let line = out.pick(if is_usual { usual } else { slips });
    out.line(line);
    is_usual
}

fn wait(out: &mut Writer) {
    let wait = "pthread_cond_wait(&cv, &m);";
    let is_nested = !usually(out, &[""], &["pthread_mutex_lock(&n);"]);
    usually(
        out,
        &["pthread_mutex_lock(&m);"],
        &["int early = x; pthread_mutex_lock(&m); if (!early) pthread_cond_wait(&cv, &m);"],
    );
    usually(
        out,
        &[
            &format!("while (!x) {wait}"),
            &format!("if (x < 1) {wait}"),
            &format!("for (;;) {{ if (x) break; {wait} }}"),
        ],
        &[
            &format!("do {wait} while (!x);"),
            &format!("while (x < 2) {wait}"),
            &format!("while (!x) {wait} x = 0;"),
            &format!("while (!x) {{ pthread_mutex_unlock(&m); pthread_mutex_lock(&m); {wait} }}"),
            &format!("if (y++) pthread_cond_timedwait(&cv, &m, deadline); else while (!x) {wait}"),
            &format!("while (!x) {wait} pthread_cond_signal(&cv);"),
            "while (!x) pthread_cond_wait(y++ ? &other : &cv, &m);",
        ],
    );
    usually(out, &["pthread_mutex_unlock(&m);"], &["", "pthread_mutex_unlock(&m); sem_wait(&sem);"]);
    if is_nested {
        out.line("pthread_mutex_unlock(&n);");
    }
}

fn set(out: &mut Writer) {
    let (lock, unlock) = ("pthread_mutex_lock(&m);", "pthread_mutex_unlock(&m);");
    let wake = out.pick(&["pthread_cond_signal(&cv);", "pthread_cond_broadcast(&cv);", "pthread_cond_broadcast(&cv);"]);
    usually(out, &["", "sem_post(&sem);"], &["if (__VERIFIER_nondet_bool()) pthread_exit(0);", "sem_wait(&sem);"]);
    let change = out.pick(&["x = 1;", "x++;"]);
    let usual = [
        format!("{lock} {change} {wake} {unlock}"),
        format!("{lock} {wake} {change} {unlock}"),
        format!("{lock} {change} {unlock} {wake}"),
    ];
    let slips = [
        format!("{change} {wake}"),
        format!("{wake} {lock} {change} {unlock}"),
        format!("{lock} {change} if (__VERIFIER_nondet_bool()) {wake} {unlock}"),
        format!("{lock} {change} pthread_cond_broadcast(&other); {unlock}"),
        format!("{lock} {change} {wake} {unlock} {lock} x = 0; {unlock}"),
        format!("{lock} while (!y) pthread_cond_wait(&cv, &m); {change} {wake} {unlock}"),
        format!("{lock} pthread_mutex_lock(&n); {change} {wake} pthread_mutex_unlock(&n); {unlock}"),
    ];
    let line = if out.chance(3 * SLIPS) { out.pick(&slips) } else { out.pick(&usual) };
    out.line(line);
}
