//! Random programs with a queue, a stack, a ring buffer or a linked list, on which the search judges the proofs about
//! ranges of arrays, new nodes and places that are read again.
//!
//! Threads run the operations of one container, which are usually right and now and then have a slip.

use batman_analyzer::audit::{attempt_each, search};
use batman_analyzer::{Options, Report, Status};
use batman_frontend::ir::CheckKind::{Assert, Null};
use rayon::prelude::*;

use super::judge::{never_proves_what_fails, violations};
use super::writer::Writer;
use super::{load_c, seeds_of_a_kind};

const PROGRAMS: u64 = 24;
const SEARCH_WORK: u64 = 600_000;
const ATTEMPT_WORK: u64 = 6_000_000;
/// How often a part of an operation is wrong, in percent.
const SLIPS: u32 = 9;

const DECLARATIONS: &str = "\
typedef unsigned long pthread_t; typedef union { char size[40]; long align; } pthread_mutex_t;
void *malloc(unsigned long), *calloc(unsigned long, unsigned long), *memset(void *, int, unsigned long);
int pthread_create(), pthread_mutex_lock(), pthread_mutex_unlock(); void reach_error(void);
pthread_mutex_t m; pthread_t id[2];";
const LOCK: &str = "pthread_mutex_lock(&m);";
const UNLOCK: &str = "pthread_mutex_unlock(&m);";

/// Declarations, what `main` does first, and the operations, of which the first adds an element.
struct Container {
    declarations: String,
    setup: String,
    operations: Vec<String>,
}

#[test]
fn random_containers() {
    let judged: Vec<(bool, bool)> = seeds_of_a_kind(PROGRAMS).into_par_iter().map(judge).collect();
    let proved = judged.iter().filter(|(is_proved, _)| *is_proved).count();
    let refuted = judged.iter().filter(|(_, is_refuted)| *is_refuted).count();
    println!("of {} programs, an attempt proves {proved}, and the search refutes {refuted}", judged.len());
    assert!(judged.len() < PROGRAMS as usize || proved.min(refuted) >= judged.len() / 8, "too weak a test");
}

/// In these programs, polyhedra fail to show that an invariant still includes a state that it once took in.
#[test]
fn a_fixpoint_that_fails_its_first_check_is_repaired() {
    assert_eq!([1861, 2913].map(judge), [(true, false), (false, true)]);
}

/// Tells whether some attempt proves all, and whether the search finds a violation.
fn judge(seed: u64) -> (bool, bool) {
    let (write, names): (fn(&mut Writer), _) = match seed % 4 {
        0 => (write_array, ["modular segments octagon", "modular segments interval"]),
        1 => (write_array, ["modular segments-by-flags polyhedra", "modular segments-by-flags interval"]),
        2 => (write_list, ["modular plain interval", "modular segments octagon"]),
        _ => (write_list, ["modular flags interval", "modular plain octagon"]),
    };
    let text = Writer::text(seed, None, write);
    let program = load_c(&text).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
    let oracle = search(&program, SEARCH_WORK, true);
    let attempts = attempt_each(&program, ATTEMPT_WORK, |name| {
        let mut options = Options::default();
        options.kinds = Some(vec![Assert, Null]);
        names.contains(&name).then_some(options)
    });
    assert_eq!(attempts.len(), 2, "an attempt has another name");
    let mut is_proved = false;
    for (name, report) in attempts.iter().filter_map(|(name, report)| Some((name, report.as_ref()?))) {
        assert!(report.internal_errors.is_empty(), "seed {seed}: {name}: {:?}\n{text}", report.internal_errors);
        if let Err(flaw) = never_proves_what_fails(name, report, &oracle) {
            panic!("seed {seed}: {flaw}\n{text}");
        }
        is_proved |= proves_all(report);
    }
    (is_proved, violations(&oracle).any(|finding| matches!(finding.kind, Assert | Null)))
}

fn proves_all(report: &Report) -> bool {
    report.findings.iter().all(|finding| finding.status == Status::Proved)
}

/// The right text, or by a slip one of the wrong ones.
fn usually<'t>(out: &mut Writer, right: &'t str, wrong: &[&'t str]) -> &'t str {
    if out.chance(SLIPS) { out.pick(wrong) } else { right }
}

fn write_program(out: &mut Writer, Container { declarations, setup, operations }: Container) {
    DECLARATIONS.lines().chain(declarations.lines()).for_each(|line| out.line(line));
    for (number, operation) in operations.iter().enumerate() {
        out.open(format!("void operation{number}(int v) {{"));
        // A `~` is where a slip lets other threads in.
        for line in operation.lines() {
            let pause = format!("{UNLOCK} {LOCK}");
            let line = line.replace('~', usually(out, "", &[&pause]));
            out.line(line);
        }
        out.close("}");
    }
    for thread in 0..2 {
        out.open(format!("void *thread{thread}(void *unused) {{"));
        let rounds = out.rng.u8(2..=4);
        out.open(format!("for (int v = 1; v <= {rounds}; v++) {{"));
        let chosen = [thread, out.rng.usize(..operations.len())];
        for operation in &chosen[..out.rng.usize(1..=2)] {
            out.line(format!("operation{operation}(v);"));
        }
        out.close("}");
        out.line("return 0;");
        out.close("}");
    }
    out.open("int main(void) {");
    out.line(setup);
    match out.chance(25) {
        true => out.line("for (int i = 0; i < 2; i++) pthread_create(&id[i], 0, thread0, 0); thread1(0);"),
        false => out.line("pthread_create(&id[0], 0, thread0, 0); thread1(0);"),
    }
    out.close("}");
}

fn write_array(out: &mut Writer) {
    let (element, value, test, nothing) = out.pick(&[
        ("int", "v", "x > 0", "0"),
        ("char", "5", "x == 5", "-1"),
        ("int *", "&back", "x", "0"),
        ("struct item", "(struct item){v, 2}", "x.key > 0 && x.size == 2", "(struct item){0, 0}"),
    ]);
    let (array, setup) = out.pick(&[("a[3]", ""), ("*a", "a = calloc(3, sizeof *a);")]);
    let declarations = format!("struct item {{ int key, size; }}; int front, back, count; {element} {array};");
    let (room, at, added, has_any, from, removed) = out.pick(&[
        ("back < 3", "back", "back++;", "front < back", "front", "front++;"),
        ("back < 3", "back", "back++;", "back > 0", "back - 1", "back--;"),
        ("back < 3", "2 - back", "back++;", "back > 0", "3 - back", "back--;"),
        ("count < 3", "back", "back = (back + 1) % 3; count++;", "count", "front", "front = (front + 1) % 3; count--;"),
        (
            "(back + 1) % 3 != front",
            "back",
            "if (++back == 3) back = 0;",
            "front != back",
            "front",
            "front = (front + 1) % 3;",
        ),
    ]);
    let (at, value) = (usually(out, at, &["0", "1", "front"]), usually(out, value, &[nothing]));
    let store = format!("a[{at}] = {value};");
    let add = match usually(out, "", &["later", "sometimes"]) {
        "later" => format!("int i = {at}; {added} {UNLOCK} {LOCK} a[i] = {value};"),
        "sometimes" => format!("if (v != 2) {store} {added}"),
        _ => format!("{store} ~ {added}"),
    };
    let (has_any, clear) = (usually(out, has_any, &["front <= back", "back"]), out.pick(&[from, from, ""]));
    let clear = match usually(out, clear, &["0", "1", "2"]) {
        "" => String::new(),
        index => format!("a[{index}] = {nothing};"),
    };
    let stray = usually(out, "", &["memset(a, 0, sizeof *a);", "((char *)a)[0] = 0;", "a[1] = a[2];", "back = 2;"]);
    let take = format!("{element} x = a[{from}];\nif (!({test})) reach_error();\n{clear} ~ {removed}");
    let operations = vec![
        format!("{LOCK}\nif ({room}) {{\n{add}\n}}\n{UNLOCK}"),
        format!("{LOCK}\nif ({has_any}) {{ ~\n{take}\n}}\n{stray}\n{UNLOCK}"),
    ];
    write_program(out, Container { declarations, setup: setup.to_owned(), operations });
}

fn write_list(out: &mut Writer) {
    let link = usually(out, "n->next = 0;", &["", "if (v != 2) n->next = 0;", "*(char *)&n->next = 0;"]);
    let key = usually(out, "n->key = v;", &["n->key = v - 1;", "if (v != 2) n->key = v;"]);
    let allocation = out.pick(&["malloc(sizeof *n)", "malloc(sizeof *n)", "calloc(1, sizeof *n)"]);
    let early = usually(out, "", &["head = n;", "if (head) head->next = n;", "struct node *o = v ? n : 0; head = o;"]);
    let declarations = format!(
        "struct node {{ int key; struct node *next; }} *head, *tail;
        void fill(struct node *n, int v) {{ {key} {link} }}
        struct node *make(int v) {{ struct node *n = {allocation}; {early} fill(n, v); return n; }}
        int second(struct node *p) {{ return p->next->key; }}
        int sum(struct node *p) {{ if ({}) return 0; int rest = sum(p->next); {} return rest + p->key; }}",
        usually(out, "!p", &["p == tail"]),
        usually(out, "", &["p = p->next;"]),
    );
    let add = out.pick(&[
        "n->next = head; head = n;",
        "if (head) { ~ tail->next = n; } else head = n; tail = n;",
        "struct node **at = &head;\nwhile (*at) { ~ at = &(*at)->next; }\n*at = n;",
    ]);
    let remove = out.pick(&[
        "if (head) { ~ head = head->next; if (!head) tail = 0; }",
        "if (head && head->next) { ~ head->next = head->next->next; }",
    ]);
    let change =
        usually(out, "", &["head->next = 0;", "p = p->next;", "if (tail) tail->next = 0;", "head = head->next;"]);
    let look = out.pick(&[
        "if (p && p->next) { ~ # \nif (p->next->key < 1) reach_error(); }",
        "if (p && p->next) { ~ # \nsecond(p); }",
        "if (head && head->next) { ~ # \nhead->next->key = v; }",
        "if (p) while (p->next) { ~ # \np = p->next; }",
        "if (p && p->next && p->next->next) { ~ # \np->next->next->key = v; }",
        "sum(head);",
    ]);
    let operations = vec![
        format!("struct node *n = make(v);\n{LOCK}\n{add}\n{UNLOCK}"),
        format!("{LOCK}\nstruct node *p = head;\n{}\n{UNLOCK}", look.replace('#', change)),
        format!("{LOCK}\n{remove}\n{UNLOCK}"),
    ];
    write_program(out, Container { declarations, setup: String::new(), operations });
}
