//! Random programs that compute one result twice: in one loop, and in two threads that share the array out. Now and then
//! the two differ slightly. The search judges the analysis by closed forms on them.

use batman_analyzer::Status;
use batman_analyzer::audit::{closed_forms, search};
use batman_frontend::ir::CheckKind::Assert;
use rayon::prelude::*;

use super::judge::{never_proves_what_fails, violations};
use super::writer::Writer;
use super::{load_c, seeds_of_a_kind};

const PROGRAMS: u64 = 40;
const SEARCH_WORK: u64 = 1_500_000;
const ANALYSIS_WORK: u64 = 5_000_000;
/// How often a part is not the right one, in percent.
const SLIPS: u32 = 10;
/// So many initial values are more than the analysis keeps, and so the array is arbitrary to it but not to the search.
const LENGTH: usize = 70;

const DECLARATIONS: &str = "\
typedef unsigned long pthread_t; typedef struct { long bytes[5]; } pthread_mutex_t;
void reach_error(void), __VERIFIER_atomic_begin(void), __VERIFIER_atomic_end(void);
int pthread_create(), pthread_join(), pthread_mutex_lock(), pthread_mutex_unlock(), __VERIFIER_nondet_int(void);
struct job { int low, high; T result; pthread_mutex_t lock; } jobs[2];
pthread_mutex_t m; int n, cut; T total, weight, b[70], c[70];";

/// What an iteration does to `r`, how the results `x` and `y` of two halves combine, and near misses of the first.
const FOLDS: &[(&str, &str, &[&str])] = &[
    ("r += E;", "x + y", &["r += E + (i == 1);", "r = E;", "r ^= E;", "if (r < 9) r += E;"]),
    ("r -= 3 * E;", "x + y", &["r -= 2 * E;", "r = 3 * E - r;"]),
    ("r += weight;", "x + y", &["r += weight++;", "r += i;"]),
    ("if (E > 4) r++;", "x + y", &["if (E >= 4) r++;", "if (E > 4) { r++; break; }", "if (E > 4) r = 1;"]),
    ("if (a[i] < 3) continue; r += E;", "x + y", &["if (a[i] < 3) break; r += E;", "if (a[i] < 3) i++; r += E;"]),
    ("for (int j = 0; j < a[i] % 3; j++) r += a[j];", "x + y", &["for (int j = 0; j < a[i] % 3; j++) r += a[i];"]),
    ("if (r < a[i]) r = a[i];", "x < y ? y : x", &["if (r > a[i]) r = a[i];", "if (r + 1 < a[i]) r = a[i];"]),
    (
        "OUT[i] = E;",
        "x",
        &[
            "OUT[i + 1] = E;",
            "OUT[i] += OUT[0] + E;",
            "OUT[i / 2] = E;",
            "if (i) OUT[i] = E;",
            "T old = OUT[0]; OUT[i] = E; OUT[0] = old;",
        ],
    ),
];

#[test]
fn random_closed_forms() {
    let judged: Vec<(bool, bool)> = seeds_of_a_kind(PROGRAMS).into_par_iter().map(judge).collect();
    let proved = judged.iter().filter(|(is_proved, _)| *is_proved).count();
    let broken = judged.iter().filter(|(_, is_broken)| *is_broken).count();
    println!("of {} programs, closed forms prove {proved}, and {broken} are refuted", judged.len());
    assert!(judged.len() < PROGRAMS as usize || proved.min(broken) >= judged.len() / 6, "too weak a test");
}

/// Tells whether the program is proved, and whether it is refuted.
fn judge(seed: u64) -> (bool, bool) {
    let text = Writer::text(seed, None, write);
    let program = load_c(&text).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
    let oracle = search(&program, SEARCH_WORK, true);
    let is_proved = closed_forms(&program, ANALYSIS_WORK).is_some_and(|report| {
        if let Err(flaw) = never_proves_what_fails("modular closed-forms", &report, &oracle) {
            panic!("seed {seed}: {flaw}\n{text}");
        }
        report.findings.iter().all(|it| it.kind != Assert || it.status == Status::Proved)
    });
    (is_proved, violations(&oracle).any(|it| it.kind == Assert))
}

fn write(out: &mut Writer) {
    let line = format!("typedef {} T;", out.pick(&["int", "unsigned", "unsigned char", "short", "unsigned long"]));
    out.line(line);
    DECLARATIONS.lines().for_each(|line| out.line(line));
    let values: Vec<String> = (0..LENGTH).map(|_| out.pick(&[1, 2, 3, 4, 5, 7, 100, 127]).to_string()).collect();
    out.line(format!("T a[] = {{{}}};", values.join(", ")));
    let (step, combination, near_misses) = out.pick(FOLDS);
    let element = out.pick(&["a[i]", "a[i]", "(a[i] + a[i + 1])", "a[i] * weight", "a[60 - i]", "a[a[i] & 7]"]);
    let body = |step: &str, array| step.replace('E', element).replace("OUT", array);
    let shares_total = combination == "x + y" && out.chance(60);

    out.open("void *work(void *argument) {");
    out.line("struct job *job = argument; T r = 0;");
    let (head, step_of_thread) = (loop_head(out), out.slip(SLIPS, step, near_misses));
    if shares_total && out.chance(50) {
        out.open(head);
        out.line(format!("r = 0; do {{ {} }} while (0);", body(step_of_thread, "c")));
        add_to_total(out);
        out.close("}");
    } else {
        out.line(format!("{head} {} }}", body(step_of_thread, "c")));
        if shares_total { add_to_total(out) } else { out.line("job->result = r;") }
    }
    out.line("return 0;");
    out.close("}");

    out.open("int main(void) {");
    out.line("pthread_t t[2]; T r = 0; n = __VERIFIER_nondet_int(); int k = __VERIFIER_nondet_int();");
    out.line("if (n < 0 || n > 50 || k < 0 || k >= n) return 0;");
    let weight = out.pick(&["3", "a[n]", "-1"]);
    let cut = out.pick(&["n / 2", "k", "n - 1", "n / 3 + 1"]);
    let second_start = out.slip(SLIPS, "cut", &["cut + 1", "cut - (cut > 0)"]);
    out.line(format!(
        "weight = {weight}; cut = {cut}; jobs[0].high = cut; jobs[1].low = {second_start}; jobs[1].high = n;"
    ));
    let serial = format!("for (int i = 0; i < n; i++) {{ {} }}", body(step, "b"));
    let when = out.rng.usize(0..3);
    let joins = out.slip(SLIPS, "pthread_join(t[1], 0); pthread_join(t[0], 0);", &["pthread_join(t[0], 0);"]);
    let mut parts = vec!["for (int i = 0; i < 2; i++) pthread_create(&t[i], 0, work, &jobs[i]);", joins];
    parts.insert(when, &serial);
    parts.into_iter().for_each(|part| out.line(part));
    out.line("T x = jobs[0].result, y = jobs[1].result;");
    out.line(format!(
        "if (r != (T)({}) || b[k] != c[k]) reach_error();",
        if shares_total { "total" } else { combination }
    ));
    out.close("}");
}

fn loop_head(out: &mut Writer) -> &'static str {
    let up = "for (int i = job->low; i < job->high; i++) {";
    let down = "for (int i = job->high - 1; i >= job->low; i--) {";
    let narrow = "for (unsigned char i = job->low; i < job->high; i++) {";
    let right = out.pick(&[up, up, down, narrow]);
    let wrong = [
        "for (int i = job->low; i <= job->high; i++) {",
        "for (int i = job->low; i < job->high; i += 2) {",
        "for (int i = job->high; i > job->low; i--) {",
    ];
    out.slip(SLIPS, right, &wrong)
}

fn add_to_total(out: &mut Writer) {
    let right = out.pick(&[
        "pthread_mutex_lock(&m); total += r; pthread_mutex_unlock(&m);",
        "__VERIFIER_atomic_begin(); T old = total; total = old + r; __VERIFIER_atomic_end();",
        "__sync_fetch_and_add(&total, r);",
    ]);
    let wrong = [
        "total += r;",
        "pthread_mutex_lock(&job->lock); total += r; pthread_mutex_unlock(&job->lock);",
        "T old = total; pthread_mutex_lock(&m); total = old + r; pthread_mutex_unlock(&m);",
        "pthread_mutex_lock(&m); T old = total; pthread_mutex_unlock(&m); pthread_mutex_lock(&m); total = old + r; pthread_mutex_unlock(&m);",
        "if (job == jobs) { pthread_mutex_lock(&m); total += r; pthread_mutex_unlock(&m); } else __sync_fetch_and_add(&total, r);",
    ];
    let line = out.slip(2 * SLIPS, right, &wrong);
    out.line(line);
}
