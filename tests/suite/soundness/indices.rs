//! Random programs whose threads share out an array or take its locks, on which the search judges the analysis of
//! indices. Now and then a bound, a join or a lock is slightly wrong.

use batman_analyzer::Status;
use batman_analyzer::audit::{indices, search};
use batman_frontend::ir::CheckKind::{Assert, Deadlock, Race};
use rayon::prelude::*;

use super::judge::{never_proves_what_fails, violations};
use super::writer::Writer;
use super::{load_c, seeds_of_a_kind};

const PROGRAMS: u64 = 16;
const SEARCH_WORK: u64 = 600_000;
const ANALYSIS_WORK: u64 = 10_000_000;
/// How often a part is not the right one, in percent.
const SLIPS: u32 = 12;

const DECLARATIONS: &str = "\
typedef unsigned long pthread_t; typedef struct { long bytes[5]; } pthread_mutex_t;
void *malloc(unsigned long), reach_error(void);
int pthread_create(), pthread_join(), pthread_mutex_lock(), pthread_mutex_unlock(), __VERIFIER_nondet_int(void);
struct job { int id, low, high; pthread_t thread; } jobs[4];
pthread_t handles[4]; pthread_mutex_t m, locks[8]; int threads, size, next, a[32]; unsigned mask;";

#[test]
fn random_indices() {
    let judged: Vec<(bool, bool)> = seeds_of_a_kind(PROGRAMS).into_par_iter().map(judge).collect();
    let proved = judged.iter().filter(|(is_proved, _)| *is_proved).count();
    let broken = judged.iter().filter(|(_, is_broken)| *is_broken).count();
    println!("of {} programs, {proved} are proved and {broken} are refuted", judged.len());
    assert!(judged.len() < PROGRAMS as usize || proved.min(broken) >= judged.len() / 6, "too weak a test");
}

/// Tells whether the program is proved, and whether it is refuted.
fn judge(seed: u64) -> (bool, bool) {
    let text = Writer::text(seed, None, write);
    let program = load_c(&text).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
    let oracle = search(&program, SEARCH_WORK, true);
    let is_proved = indices(&program, ANALYSIS_WORK).is_some_and(|report| {
        if let Err(flaw) = never_proves_what_fails("modular indices", &report, &oracle) {
            panic!("seed {seed}: {flaw}\n{text}");
        }
        report.findings.iter().all(|it| ![Assert, Race, Deadlock].contains(&it.kind) || it.status == Status::Proved)
    });
    (is_proved, violations(&oracle).next().is_some())
}

fn line_or_slip(out: &mut Writer, right: &'static str, wrong: &[&'static str]) {
    let line = out.slip(SLIPS, right, wrong);
    out.line(line);
}

fn write(out: &mut Writer) {
    DECLARATIONS.lines().for_each(|line| out.line(line));
    out.open("void *work(void *argument) {");
    out.line("struct job *job = argument; int id = job->id, i, j;");
    let part = out.pick(&[slice, slice, claim, claim, slot, slot, ordered_locks, hand_over_hand]);
    part(out);
    out.line("return 0;");
    out.close("}");

    out.open("int main(void) {");
    let line = format!("threads = {};", out.pick(&["2", "2", "3", "__VERIFIER_nondet_int()"]));
    out.line(line);
    let line = format!("size = {};", out.pick(&["3", "4", "__VERIFIER_nondet_int()"]));
    out.line(line);
    out.line("if (threads < 2 || threads > 3 || size < 3 || size > 4) return 0;");
    let rounds = out.pick(&[1, 1, 2]);
    out.open(if rounds == 1 { "{".to_owned() } else { format!("for (int round = 0; round < {rounds}; round++) {{") });
    pool(out);
    out.line("a[0] = a[1] + a[2]; next = 0;");
    out.close("}");
    out.close("}");
}

/// Creates the threads, each with its number and its bounds, and joins them.
fn pool(out: &mut Writer) {
    let (id, high) = (out.slip(SLIPS, "i", &["i / 2", "0"]), out.slip(SLIPS, "0", &["1"]));
    let bounds = match out.chance(50) {
        true => format!("job->low = i * (size / threads); job->high = job->low + size / threads + {high};"),
        false => format!("job->low = start; start += 1 + (i < size % threads); job->high = start + {high};"),
    };
    let handle = out.pick(&["handles[@]", "jobs[@].thread"]);
    let create = format!("pthread_create(&{}, 0, work, job);", handle.replace('@', out.slip(SLIPS, "i", &["i / 2"])));
    let each = "for (int i = 0; i < threads; i++)";
    out.line("int start = 0;");
    if out.chance(25) {
        out.line(format!("{each} {{ struct job *job = &jobs[i]; job->id = {id}; {bounds} }}"));
        out.line(format!("{each} {{ struct job *job = &jobs[i]; {create} }}"));
    } else {
        let job = out.pick(&["&jobs[i]", "malloc(sizeof *job)"]);
        let (job, late) =
            (out.slip(SLIPS, job, &["jobs"]), out.slip(SLIPS, "", &["job->id = 0;", "job->high++;", "next = 0;"]));
        out.line(format!("{each} {{ struct job *job = {job}; job->id = {id}; {bounds} {create} {late} }}"));
    }
    line_or_slip(out, "", &["handles[1] = handles[0];", "a[1] = 1;", "size = 1;"]);
    let (first, end) = (out.slip(SLIPS, "0", &["1"]), out.slip(SLIPS, "threads", &["threads - 1"]));
    let join = format!("pthread_join({}, 0);", handle.replace('@', "i"));
    let is_forwards = out.chance(50);
    out.line(match is_forwards {
        true => format!("for (int i = {first}; i < {end}; i++) {join}"),
        false => format!("for (int i = {end}; i-- > {first};) {join}"),
    });
}

const USE: &str = "{ a[i] = id; if (a[i] != id) reach_error(); }";

fn slice(out: &mut Writer) {
    let (less, more) = (out.slip(SLIPS, "<", &["<="]), out.slip(SLIPS, "0", &["1"]));
    let header = match out.rng.usize(0..5) {
        0 => format!("i = job->low; i {less} job->high; i++"),
        1 => format!("i = id * size; i {less} id * size + size; i++"),
        2 => format!("i = id; i < size; i += threads - {more}"),
        3 => format!("i = size * id / threads; i {less} size * (id + 1) / threads; i++"),
        _ => format!("i = 2 * id + 1 + {more}; i >= 2 * id; i--"),
    };
    out.line(format!("for ({header}) {USE}"));
}

fn claim(out: &mut Writer) {
    let (step, order) = (out.pick(&[1, 2]), out.pick(&[0, 5]));
    let gap = out.slip(SLIPS, "", &["pthread_mutex_unlock(&m); pthread_mutex_lock(&m);"]);
    let take = match out.rng.usize(0..3) {
        0 => format!("j = __atomic_fetch_add(&next, {step}, {order});"),
        1 => format!("pthread_mutex_lock(&m); j = next; {gap} next = j + {step}; pthread_mutex_unlock(&m);"),
        _ => format!(
            "j = __atomic_load_n(&next, 5); if (j >= size) break; \
             if (!__atomic_compare_exchange_n(&next, &j, j + {step}, 0, 5, 5)) continue;"
        ),
    };
    let less = out.slip(SLIPS, "<", &["<="]);
    let back =
        out.slip(SLIPS, "", &["__atomic_fetch_sub(&next, 1, 5); break;", "__atomic_store_n(&next, j, 5); break;"]);
    out.line(format!("for (;;) {{ {take} if (j >= size) break; for (i = j; i {less} j + {step}; i++) {USE} {back} }}"));
}

/// Takes a slot whose bit in the mask is clear, uses it, and gives it back.
fn slot(out: &mut Writer) {
    let bit = out.slip(SLIPS, "(1u << i)", &["(1u << i / 2)", "(2u << i)", "(unsigned char)(1u << (i + 7))"]);
    let (take, give) = if out.chance(50) {
        let gap = out.slip(SLIPS, "", &["pthread_mutex_unlock(&m); pthread_mutex_lock(&m);"]);
        let search = out.pick(&["i = __builtin_ctz(~mask);", "for (i = 0; i < 2 && mask >> i & 1; i++);"]);
        let take =
            format!("pthread_mutex_lock(&m); {search} {gap} if (i < 2) mask |= {bit}; pthread_mutex_unlock(&m);");
        (take, "pthread_mutex_lock(&m); mask &= ~@; pthread_mutex_unlock(&m);".to_owned())
    } else {
        let (acquire, release) = (out.slip(SLIPS, "2", &["0"]), out.slip(SLIPS, "3", &["0"]));
        let found =
            format!("__atomic_fetch_or(&mask, {bit}, {acquire}) & {}", out.slip(SLIPS, "1u << i", &["2u << i"]));
        (
            format!("for (i = 0; i < 2; i++) if (!({found})) break;"),
            format!("__atomic_fetch_and(&mask, ~@, {release});"),
        )
    };
    let give = give.replace('@', out.slip(SLIPS, "(1u << i)", &["(1u << (1 - i))", "(3u << i)", "(1u << id)", "~0u"]));
    let after = out.slip(SLIPS, "", &["a[i] = 0;", "@"]).replace('@', &give);
    out.line(format!("{take} if (i < 2) {{ {USE} {give} {after} }}"));
}

fn ordered_locks(out: &mut Writer) {
    let line = format!("int other = {};", out.pick(&["(id + 1) % threads", "threads - 1 - id", "size - 2"]));
    out.line(line);
    line_or_slip(out, "if (id == other) return 0;", &[""]);
    let order = out.pick(&["id < other", "id > other", "&locks[id] < &locks[other]"]);
    let line = format!("if ({}) i = id, j = other; else i = other, j = id;", out.slip(SLIPS, order, &["1", "id == 0"]));
    out.line(line);
    out.line("pthread_mutex_lock(&locks[i]); pthread_mutex_lock(&locks[j]);");
    line_or_slip(out, "a[id] = a[other];", &["a[id] = a[0];", "a[i + 1] = 0;"]);
    let line = format!("pthread_mutex_unlock(&locks[i]); a[{}] = 0;", out.slip(SLIPS, "j", &["i"]));
    out.line(line);
    line_or_slip(out, "pthread_mutex_unlock(&locks[j]);", &["", "pthread_mutex_unlock(&locks[i]);"]);
}

fn hand_over_hand(out: &mut Writer) {
    let next = out.slip(SLIPS, "i + 1", &["(i + 1) % threads", "size - 1 - i"]);
    out.line("i = id; pthread_mutex_lock(&locks[i]);");
    out.open("for (int steps = 0; steps < 2; steps++) {");
    out.line(format!("j = {next}; pthread_mutex_lock(&locks[j]); a[j] = a[i];"));
    let line = format!("pthread_mutex_unlock(&locks[i]); {} i = j;", out.slip(SLIPS, "", &["a[i] = 0;"]));
    out.line(line);
    out.close("}");
    out.line(format!("{USE} pthread_mutex_unlock(&locks[i]);"));
}
