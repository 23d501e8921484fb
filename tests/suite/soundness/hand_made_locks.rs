//! Random programs with a hand-made lock, on which the search judges the abstract engines and the first tier.
//!
//! Two threads go through sections under one kind of lock, of which there are two. Now and then there is a *slip*: a
//! weak order, a stray release, a wrong initial value, or the wrong lock.

use batman_analyzer::audit::{attempt_each, first_tier, search};
use batman_analyzer::{Options, Report, Status};
use batman_frontend::ir::CheckKind::{self, Assert, Deadlock, Race};
use batman_frontend::prog;
use rayon::prelude::*;

use super::judge::{FIRST_TIER, never_proves_what_fails, violations};
use super::writer::Writer;
use super::{load_c, seeds_of_a_kind};

const PROGRAMS: u64 = 60;
const SEARCH_WORK: u64 = 300_000;
const ATTEMPT_WORK: u64 = 1_000_000;
/// Each program gets one of these attempts, by turns.
const ATTEMPTS: [&str; 3] = ["modular plain octagon", "product plain octagon", "modular waits octagon"];
/// How often each choice is a slip, in percent.
const SLIPS: u32 = 5;

const DECLARATIONS: &str = "\
typedef unsigned long pthread_t; void *malloc(unsigned long), *calloc(unsigned long, unsigned long), reach_error(void);
void *memset(void *, int, unsigned long), __VERIFIER_assume(int), __VERIFIER_atomic_begin(), __VERIFIER_atomic_end();
int pthread_create(), pthread_join(), sem_init(), sem_wait(), sem_trywait(), sem_post(); _Bool __VERIFIER_nondet_bool(void);
enum { RELAXED, CONSUME, ACQUIRE, RELEASE, ACQ_REL, SEQ_CST };
struct lock { int word, next; long rest[4]; int data; } one, other, both[2], *made[2]; pthread_t id[2];";

/// The bodies of the functions on the lock `l`. `try_take` returns whether it has taken it.
struct Kind {
    init: String,
    try_take: String,
    release: String,
}

#[test]
fn random_hand_made_locks() {
    let judged: Vec<(bool, bool)> = seeds_of_a_kind(PROGRAMS).into_par_iter().map(judge).collect();
    let proved = judged.iter().filter(|(is_proved, _)| *is_proved).count();
    let broken = judged.iter().filter(|(_, is_broken)| *is_broken).count();
    println!("of {} programs, {proved} are proved, and {broken} are broken", judged.len());
    assert!(judged.len() < PROGRAMS as usize || proved.min(broken) >= judged.len() / 5, "too weak a test");
}

/// Tells whether the data is proved safe, and whether the search finds a violation.
fn judge(seed: u64) -> (bool, bool) {
    let is_prog = seed.is_multiple_of(5);
    let text = Writer::text(seed, None, if is_prog { write_prog } else { write_c });
    let program = if is_prog { prog::parse("random.prog", &text, &[]) } else { load_c(&text) };
    let program = program.unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
    let oracle = search(&program, SEARCH_WORK, true);
    let mut attempts = attempt_each(&program, ATTEMPT_WORK, |name| {
        let mut options = Options::default();
        options.kinds = seed.is_multiple_of(2).then(|| vec![Assert, Race, Deadlock]);
        (ATTEMPTS[seed as usize % ATTEMPTS.len()] == name).then_some(options)
    });
    assert_eq!(attempts.len(), 1, "an attempt has another name");
    attempts.push((FIRST_TIER.to_owned(), first_tier(&program)));
    let mut is_proved = false;
    for (name, report) in attempts.iter().filter_map(|(name, report)| Some((name, report.as_ref()?))) {
        assert!(report.internal_errors.is_empty(), "seed {seed}: {name}: {:?}\n{text}", report.internal_errors);
        if let Err(flaw) = never_proves_what_fails(name, report, &oracle) {
            panic!("seed {seed}: {flaw}\n{text}");
        }
        // The first tier counts nothing, so only an inferred lock lets it prove these races.
        is_proved |= if is_prog { proves(report, Assert) } else { name == FIRST_TIER && proves(report, Race) };
    }
    (is_proved, violations(&oracle).next().is_some())
}

fn proves(report: &Report, kind: CheckKind) -> bool {
    report.findings.iter().all(|finding| finding.kind != kind || finding.status == Status::Proved)
}

/// The usual text, or as a slip one of the others.
fn usually<'t>(out: &mut Writer, usual: &'t str, slips: &[&'t str]) -> &'t str {
    if out.chance(SLIPS) { out.pick(slips) } else { usual }
}

/// An order that acquires, and the fence that goes after the read.
fn acquire(out: &mut Writer, is_weak: bool) -> (&'static str, &'static str) {
    match is_weak {
        false => ("SEQ_CST", ""),
        true if out.chance(3 * SLIPS) => ("RELAXED", out.pick(&["", "__atomic_thread_fence(RELEASE);"])),
        true => out.pick(&[("ACQUIRE", ""), ("ACQUIRE", ""), ("RELAXED", "__atomic_thread_fence(ACQUIRE);")]),
    }
}

/// An order that releases, and the fence that goes before the write.
fn release(out: &mut Writer, is_weak: bool) -> (&'static str, &'static str) {
    match is_weak {
        false => ("SEQ_CST", ""),
        true if out.chance(3 * SLIPS) => ("RELAXED", out.pick(&["", "__atomic_thread_fence(RELEASE); l->data = 0;"])),
        true => out.pick(&[("RELEASE", ""), ("RELEASE", ""), ("RELAXED", "__atomic_thread_fence(RELEASE);")]),
    }
}

fn flag(out: &mut Writer) -> Kind {
    let (is_weak, (free, held)) = (out.chance(50), out.pick(&[(0, 1), (0, 1), (1, 0), (0, 7)]));
    let (order, fence) = acquire(out, is_weak);
    let (expected, new) = if out.chance(SLIPS) { out.pick(&[(held, held), (free, free)]) } else { (free, held) };
    let test = match out.rng.u8(..3) {
        0 => format!("__atomic_exchange_n(&l->word, {new}, {order}) == {expected}"),
        1 => format!("__atomic_exchange_n(&l->word, {new}, {order}) != {held}"),
        _ => format!("__atomic_compare_exchange_n(&l->word, &e, {new}, {}, {order}, {order})", out.rng.u8(..2)),
    };
    let peek = format!("if (__atomic_load_n(&l->word, {order}) != {free}) return 0;");
    let try_take =
        format!("int e = {expected}; {} if ({test}) {{ {fence} return 1; }} return 0;", out.pick(&["", &peek]));
    let (order, fence) = release(out, is_weak);
    let (write, value) =
        out.pick(&[("store_n", free), ("store_n", free), ("exchange_n", free), ("fetch_add", free - held)]);
    let init = format!("l->word = {};", if out.chance(SLIPS) { out.pick(&[held, 2]) } else { free });
    Kind { init, try_take, release: format!("{fence} __atomic_{write}(&l->word, {value}, {order});") }
}

fn block(out: &mut Writer) -> Kind {
    let (free, test, take, give) = out.pick(&[(0, "== 0", "= 1", "= 0"), (1, "> 0", "-= 1", "+= 1")]);
    let gap = usually(out, "", &["__VERIFIER_atomic_end(); __VERIFIER_atomic_begin();"]);
    let atomic = |steps: String| format!("__VERIFIER_atomic_begin(); {steps} __VERIFIER_atomic_end();");
    Kind {
        init: format!("l->word = {};", free + i32::from(out.chance(SLIPS))),
        try_take: atomic(format!("__VERIFIER_assume(l->word {test}); {gap} l->word {take};")) + " return 1;",
        release: atomic(format!("l->word {give};")),
    }
}

fn semaphore(out: &mut Writer) -> Kind {
    Kind {
        init: format!("sem_init(l, 0, {});", usually(out, "1", &["0", "2"])),
        try_take: out.pick(&["sem_wait(l); return 1;", "return !sem_wait(l);", "return !sem_trywait(l);"]).to_owned(),
        release: "sem_post(l);".to_owned(),
    }
}

fn ticket(out: &mut Writer) -> Kind {
    let is_weak = out.chance(50);
    let ((acquiring, after), (releasing, before)) = (acquire(out, is_weak), release(out, is_weak));
    let draw = format!("__atomic_fetch_add(&l->next, {}, {acquiring})", usually(out, "1", &["0", "2"]));
    let draw = usually(out, &draw, &["l->next++", "__atomic_fetch_add(&one.next, 1, SEQ_CST)"]).to_owned();
    let test = usually(out, "!= mine", &["> mine", "== mine", "!= 0"]);
    let write = out.pick(&["fetch_add(&l->word, 1", "store_n(&l->word, __atomic_load_n(&l->word, SEQ_CST) + 1"]);
    Kind {
        init: format!("l->word = 0; l->next = {};", usually(out, "0", &["-1", "1"])),
        try_take: format!(
            "int mine = {draw}; while (__atomic_load_n(&l->word, {acquiring}) {test}) {{}} {after} return 1;"
        ),
        release: format!("{before} __atomic_{write}, {releasing});"),
    }
}

fn write_c(out: &mut Writer) {
    let kind = out.pick(&[flag, flag, block, semaphore, semaphore, ticket, ticket])(out);
    let locks = out.pick(&[["&one", "&other"], ["&both[0]", "&both[1]"], ["made[0]", "made[1]"]]);
    DECLARATIONS.lines().for_each(|line| out.line(line));
    out.line(format!("void init(struct lock *l) {{ {} }}", kind.init));
    out.line(format!("int try_take(struct lock *l) {{ {} }}", kind.try_take));
    out.line(format!("void release(struct lock *l) {{ {} }}", kind.release));
    for thread in 0..2 {
        out.open(format!("void *thread{thread}(void *unused) {{"));
        for section in 0..out.rng.usize(1..=2) {
            let [own, other] = if section == 0 || out.chance(50) { locks } else { [locks[1], locks[0]] };
            section_in_c(out, own, other);
        }
        out.line("return 0;");
        out.close("}");
    }
    out.open("int main(void) {");
    for lock in locks {
        if lock.starts_with("made") {
            let allocation = out.pick(&["malloc(sizeof one)", "calloc(1, sizeof one)"]);
            // What is allocated in a loop stands for several objects.
            let repeat = out.pick(&["", "for (int i = 0; i < 1; i++)"]);
            out.line(format!("{repeat} {lock} = {allocation}; {lock}->data = 0;"));
        }
        out.line(format!("init({lock});"));
    }
    let stray = |out: &mut Writer| {
        let slips = ["init(@);", "release(@);", "try_take(@);", "memset(@, 0, 8);", "try_take(@); memset(@, 0, 8);"];
        let line = usually(out, "", &slips).replace('@', locks[0]);
        out.line(line);
    };
    for thread in 0..2 {
        stray(out);
        out.line(format!("pthread_create(&id[{thread}], 0, thread{thread}, 0);"));
    }
    stray(out);
    out.line("pthread_join(id[0], 0); pthread_join(id[1], 0);");
    if out.chance(25) {
        out.line(format!("init({});", locks[0]));
        section_in_c(out, locks[0], locks[1]);
    }
    out.close("}");
}

fn section_in_c(out: &mut Writer, own: &str, other: &str) {
    let enter = out.pick(&["if (try_take(l)) {", "while (!try_take(l)) {} {"]);
    let chosen = if out.chance(25) { format!("__VERIFIER_nondet_bool() ? {own} : {other}") } else { own.to_owned() };
    out.open(format!("{{ struct lock *l = {chosen}, *m = {other}; {enter}"));
    let early = usually(out, "", &["release(l);", "init(l);", "l = m;"]);
    out.line(format!("l->data++; {early}"));
    if out.chance(20) {
        out.line("if (try_take(m)) release(m);");
    }
    out.line("if (l->data != 1) reach_error();");
    out.line("l->data--;");
    let leave = usually(out, "release(l);", &["", "release(l); release(l);", "release(m);", "return 0;"]);
    out.line(leave);
    out.close("} }");
    if out.chance(SLIPS) {
        out.line("reach_error();");
    }
}

fn write_prog(out: &mut Writer) {
    let (declaration, take, give) = out.pick(&[
        ("var @:int = 0;", "atomic begin await @ == 0; @ = 1; end;", "@ = 0;"),
        ("var @:int = 0;", "old = 1; while old == 1 do atomic begin old = @; @ = 1; end; done;", "@ = 0;"),
        ("semaphore @ = 1;", "acquire @;", "release @;"),
    ]);
    for lock in ["a", "b"] {
        let slips = [declaration.replace("= 1", "= 2").replace(" = 0", ""), declaration.replace("= 1", "= 0")];
        let line = usually(out, declaration, &[&slips[0], &slips[1]]).replace('@', lock);
        out.line(format!("{line} var in_{lock}:int = 0;"));
    }
    for thread in 0..2 {
        out.open(format!("thread t{thread}[{}]: var old:int = 0; begin", 2 - thread));
        for _ in 0..out.rng.usize(1..=2) {
            let [own, other] = out.pick(&[["a", "b"], ["a", "b"], ["b", "a"]]);
            let inner = if out.chance(30) { format!("{take} {give}").replace('@', other) } else { String::new() };
            let (early, late) =
                (usually(out, "", &[give]), usually(out, give, &["", &format!("{give} {give}")]).to_owned());
            let section = format!("{take} in_@ = in_@ + 1; {early} {inner} assert in_@ == 1; in_@ = in_@ - 1; {late}");
            out.line(section.replace('@', own));
        }
        out.close("end");
    }
}
