//! Random programs that hand objects between threads, some with a slip, on which runs judge the tier with no numbers.

use batman_analyzer::audit::{first_tier, search};
use batman_analyzer::{Report, Status};
use batman_frontend::ir::CheckKind;
use rayon::prelude::*;

use super::judge::{
    FIRST_TIER, Flaw, never_proves_what_a_run_fails, never_proves_what_fails, simulated_faults, violations,
};
use super::writer::Writer;
use super::{load_c, seeds_of_a_kind};

const PROGRAMS: u64 = 40;
const SEARCH_WORK: u64 = 300_000;
/// How often each part of a program is not the safe one, in percent.
const SLIPS: u32 = 10;
const WORKERS: usize = 3;

/// No line uses two of these, and none is a part of another name.
const DATA: [&str; 4] = ["inner", "outer", "total", "stage"];

/// `inner` is guarded by the box's own lock, `outer` by the one that it points at, `total` by `m`, and links by `table`.
const DECLARATIONS: &str = "\
typedef unsigned long pthread_t, size_t; typedef struct { long opaque[7]; } object;
void *calloc(size_t, size_t), *memcpy(void *, const void *, size_t);
int pthread_create(), pthread_join(), pthread_mutex_lock(), pthread_mutex_trylock(), pthread_mutex_unlock();
typedef struct box { int inner; object own, *guard; struct box *next; int outer; } box;
object m, table, spare; int total, stage[3];
box fixed[2] = {{.guard = &m, .next = fixed + 1}, {.guard = &spare, .next = fixed}}, *slots[2] = {fixed, fixed + 1};
box *make(void) { box *b = calloc(1, sizeof *b); b->guard = &b->own; b->next = fixed; return b; }
box *same(box *b) { return b; }
box *owner(object *own) { return (box *)((char *)own - __builtin_offsetof(box, own)); }
void acquire(object *lock) { pthread_mutex_lock(lock); }
void release(object *lock) { pthread_mutex_unlock(lock); }
void take(box *b) { acquire(&b->own); }
void take_if(box *b, int wanted) { if (wanted) take(b); }
box *taken(box *b) { take(b); return b; }
void bump(box *b) { b->inner++; }
void bump_deep(box *b, int depth) { if (depth) bump_deep(b, depth - 1); else bump(b); }
void apply(void (*action)(box *), box *b) { action(b); }
void put(box **slot, box *b) { acquire(&table); *slot = b; release(&table); }
void put_copy(box **slot, box *b) { acquire(&table); memcpy(slot, &b, sizeof b); release(&table); }
void put_number(box **slot, long b) { put(slot, (box *)(b ^ 1)); }
void put_next(box **slot, box *b) { put(slot, b->next); }
void put_and_bump(box **slot, box *b, box *c) { box **at = &b; put(slot, *at); bump(c); }
box *get(box **slot) { acquire(&table); box *b = *slot; release(&table); return b; }
void start(pthread_t *id, void *(*run)(void *), box *b) { pthread_create(id, 0, run, b); }
void finish(pthread_t id) { pthread_join(id, 0); }";

#[test]
fn random_sharing() {
    let judged: Vec<(bool, bool)> = seeds_of_a_kind(PROGRAMS).into_par_iter().map(judge).collect();
    let proved = judged.iter().filter(|(is_proved, _)| *is_proved).count();
    let racy = judged.iter().filter(|(_, is_racy)| *is_racy).count();
    println!("of {} programs, the first tier proves {proved} free of races, and {racy} race", judged.len());
    assert!(judged.len() < PROGRAMS as usize || proved.min(racy) >= judged.len() / 8, "too weak a test");
}

/// Tells whether the tier proves `race`, and whether some execution violates it.
fn judge(seed: u64) -> (bool, bool) {
    let text = Writer::text(seed, None, write);
    let program = load_c(&text).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
    let report = first_tier(&program).unwrap();
    let (oracle, faults) = (search(&program, SEARCH_WORK, true), simulated_faults(&program));
    let searched = violations(&oracle).filter(|it| it.kind == CheckKind::Race).filter_map(|it| it.span);
    let simulated = faults.iter().filter(|it| it.kind == CheckKind::Race).map(|it| it.span);
    let racing: Vec<&str> = searched.chain(simulated).filter_map(|it| text.lines().nth(it.line as usize - 1)).collect();
    let judged = never_proves_what_fails(FIRST_TIER, &report, &oracle)
        .and_then(|()| never_proves_what_a_run_fails(FIRST_TIER, &report, &faults))
        .and_then(|()| racing.iter().try_for_each(|line| leaves_a_row_open(&report, line)));
    if let Err(flaw) = judged {
        panic!("seed {seed}: {flaw}\n{text}");
    }
    let is_proved = report.findings.iter().all(|it| it.kind != CheckKind::Race || it.status == Status::Proved);
    (is_proved, !racing.is_empty())
}

/// Some row of `shared` must be open for what the racing line uses.
fn leaves_a_row_open(report: &Report, line: &str) -> Result<(), Flaw> {
    let name = DATA.into_iter().find(|name| line.contains(name)).unwrap_or_default();
    if report.shared.iter().any(|row| row.name.contains(name) && row.status != Status::Proved) {
        return Ok(());
    }
    Err(Flaw::new(FIRST_TIER, "clears a location that races", line))
}

fn write(out: &mut Writer) {
    DECLARATIONS.lines().for_each(|line| out.line(line));
    for worker in 0..WORKERS {
        out.open(format!("void *worker{worker}(void *argument) {{"));
        out.line("box *p = argument, *q = get(slots), *held; pthread_t id, other;");
        if out.chance(SLIPS) {
            out.line("p->inner = 1;");
        }
        if out.chance(25) {
            out.line(format!("stage[{worker}]++;"));
        }
        statements(out, worker);
        out.line("return 0;");
        out.close("}");
    }
    out.open("int main(void) {");
    out.line("box *p = make(), *q = fixed, *held; pthread_t id, other;");
    create(out, WORKERS);
    out.close("}");
}

/// They may create the workers before the one that they are in, whose number is `workers`.
fn statements(out: &mut Writer, workers: usize) {
    for _ in 0..out.rng.usize(1..4) {
        match out.rng.u8(..10) {
            0 | 1 => publish(out),
            2..=4 => use_inner(out),
            5 => use_other_data(out),
            6 if workers > 0 => create(out, workers - 1),
            _ => reassign(out),
        }
    }
}

fn slot(out: &mut Writer) -> &'static str {
    out.pick(&["slots", "slots", "slots + 1", "&q->next"])
}

fn reassign(out: &mut Writer) {
    let got = format!("get({})", slot(out));
    let value = out.pick(&[&got, &got, "q", "same(q)", "owner(&q->own)", "make()", "p == q ? fixed : q"]);
    out.line(format!("p = {value};"));
}

fn publish(out: &mut Writer) {
    out.line("p = make();");
    out.line("p->inner = 2;");
    if out.chance(30) {
        out.line("p->guard = &spare;");
    }
    let slot = slot(out);
    let publication = match out.rng.u8(..13) {
        0 | 1 => format!("put_copy({slot}, p);"),
        2 => format!("put_number({slot}, (long)p ^ 1);"),
        3 | 4 => format!("held = make(); held->next = p; put({slot}, held);"),
        5 | 6 => format!("held = make(); held->next = p; put_next({slot}, held);"),
        7 => format!("put_and_bump({slot}, p, p);"),
        8 => format!("for (int i = 0; i < 2; i++) {{ bump(p); put({slot}, p); p = make(); }}"),
        _ => format!("put({slot}, same(p));"),
    };
    out.line(publication);
    if out.chance(2 * SLIPS) {
        let late = out.pick(&["p->inner = 3;", "bump(p);", "p->guard = &m;"]);
        out.line(late);
    }
}

fn use_inner(out: &mut Writer) {
    let target = out.pick(&["p", "q"]);
    out.line(format!("held = {target};"));
    let takes = ["take(held);", "take_if(held, 1);", "held = taken(held);", "pthread_mutex_lock(&held->own);"];
    let take = out.pick(&takes);
    let is_tried = out.chance(15);
    out.open(if is_tried { "if (!pthread_mutex_trylock(&held->own)) {".to_owned() } else { format!("{{ {take}") });
    if out.chance(SLIPS) {
        reassign(out);
    }
    let is_early = out.chance(SLIPS / 2);
    if is_early {
        out.line("release(&held->own);");
    }
    let action = out.pick(&["@->inner++;", "bump(@);", "bump_deep(@, 2);", "apply(bump, @);", "bump(owner(&@->own));"]);
    out.line(action.replace('@', target));
    if out.chance(SLIPS) {
        use_other_data(out);
    }
    out.close(if is_early { "}" } else { "release(&held->own); }" });
}

fn use_other_data(out: &mut Writer) {
    let (lock, data) = out.pick(&[("&m", "total"), ("p->guard", "p->outer"), ("q->guard", "q->outer")]);
    let lock = if out.chance(SLIPS) { out.pick(&["&m", "&p->own", "q->guard"]) } else { lock };
    out.line(format!("acquire({lock});"));
    out.line(format!("{data}++;"));
    out.line(format!("release({lock});"));
}

/// Creates some of the workers up to the one with this number.
fn create(out: &mut Writer, last: usize) {
    let is_main = last == WORKERS;
    let handles = if is_main || out.chance(20) { &["id", "other"][..] } else { &["id"] };
    let mut worker = 0;
    for handle in handles {
        worker = out.rng.usize(..=last.min(WORKERS - 1));
        let argument = out.pick(&["p", "q", "make()"]);
        let repeat = if out.chance(SLIPS) { "for (int i = 0; i < 2; i++) " } else { "" };
        let is_wrapped = out.chance(50);
        out.line(match is_wrapped {
            true => format!("{repeat}start(&{handle}, worker{worker}, {argument});"),
            false => format!("{repeat}pthread_create(&{handle}, 0, worker{worker}, {argument});"),
        });
    }
    if is_main {
        statements(out, 0);
    }
    for handle in handles {
        if !out.chance(SLIPS) {
            let join = out.pick(&["finish(@);", "pthread_join(@, 0);"]);
            out.line(join.replace('@', handle));
        }
    }
    if out.chance(40) {
        let access = if is_main { out.pick(&["total++;", "stage[0]++;", "bump(q);"]) } else { "stage[@]++;" };
        out.line(access.replace('@', &worker.to_string()));
    }
}
