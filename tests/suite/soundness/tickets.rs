//! Random ticket locks, bakeries and scans of flags, on which the search judges the pair engine.
//!
//! Each is a correct protocol for three or any number of threads, in one of several spellings, now and then with a slip.

use batman_analyzer::audit::{attempt_each, search};
use batman_analyzer::{Options, Status};
use batman_frontend::ir::CheckKind::{Assert, Deadlock, Invariant};
use batman_frontend::prog;
use rayon::prelude::*;

use super::judge::{never_proves_what_fails, violations};
use super::seeds_of_a_kind;
use super::writer::Writer;

const PROGRAMS: u64 = 40;
const SEARCH_WORK: u64 = 2_000_000;
const ATTEMPT_WORK: u64 = 6_000_000;
/// Each program gets one, by turns.
const ATTEMPTS: [&str; 4] =
    ["modular pairs octagon", "modular pairs octagon", "modular pairs polyhedra", "modular pairs octagon"];
/// How often a part is not the correct one, in percent.
const SLIPS: u32 = 10;

const DECLARATIONS: &str = "\
const N = 3;
var next:int = 0, serving:int = 0, inside:int = 0, owner:int = 0, busy:bool = false;
var number:int[N] = 0, flag:bool[N] = false;
mutex m;";
const LOCALS: &str = "var mine:int = 0, j:int = 0, seen:int = 0;";

/// Claims that hold of some protocols, and of others fail only with three threads.
const CLAIMS: &[&str] = &[
    "invariant count(p@ready) <= 2;",
    "invariant count(p@cs) + count(p@ready) <= 2;",
    "invariant not (p[0]@cs and p[2]@cs);",
    "invariant not (p[0]@ready and p[1]@cs and p[2]@ready);",
    "invariant inside <= 1 and serving <= next;",
    "invariant inside == 0 or not p@cs;",
    "invariant inside == 0 or p@cs;",
    "invariant next <= serving + 2;",
    "invariant number[1] <= 2;",
    "invariant not (flag[0] and flag[1] and flag[2]);",
    "final inside == 0 and next <= 2;",
];

struct Protocol {
    /// Whether it works for any number of threads, and for a second kind of thread.
    is_anonymous: bool,
    enter: String,
    leave: String,
}

#[test]
fn random_tickets_and_bakeries() {
    let judged: Vec<(bool, bool)> = seeds_of_a_kind(PROGRAMS).into_par_iter().map(judge).collect();
    let proved = judged.iter().filter(|(is_proved, _)| *is_proved).count();
    let refuted = judged.iter().filter(|(_, is_refuted)| *is_refuted).count();
    println!(
        "of {} programs, the pairs prove exclusion in {proved}, and the search refutes it in {refuted}",
        judged.len()
    );
    assert!(
        judged.len() < PROGRAMS as usize || proved >= judged.len() / 4 && refuted >= judged.len() / 20,
        "too weak a test"
    );
}

/// Tells whether the attempt proves mutual exclusion, and whether the search refutes it.
fn judge(seed: u64) -> (bool, bool) {
    let text = Writer::text(seed, None, write);
    let program = prog::parse("random.prog", &text, &[]).unwrap_or_else(|error| panic!("seed {seed}: {error}\n{text}"));
    let oracle = search(&program, SEARCH_WORK, true);
    let mut attempts = attempt_each(&program, ATTEMPT_WORK, |name| {
        let mut options = Options::default();
        options.kinds = seed.is_multiple_of(2).then(|| vec![Assert, Invariant, Deadlock]);
        (name == ATTEMPTS[seed as usize % ATTEMPTS.len()]).then_some(options)
    });
    let (name, report) = attempts.pop().expect("an attempt has that name");
    let exclusion = Some(program.checks[program.properties[0].check].span);
    let is_refuted = violations(&oracle).any(|finding| finding.span == exclusion);
    let Some(report) = report else { return (false, is_refuted) };
    assert!(report.internal_errors.is_empty(), "seed {seed}: {name}: {:?}\n{text}", report.internal_errors);
    if let Err(flaw) = never_proves_what_fails(&name, &report, &oracle) {
        panic!("seed {seed}: {flaw}\n{text}");
    }
    (report.findings.iter().any(|finding| finding.span == exclusion && finding.status == Status::Proved), is_refuted)
}

fn write(out: &mut Writer) {
    let Protocol { is_anonymous, mut enter, leave } = out.pick(&[ticket, ticket, bakery, bakery, flags])(out);
    DECLARATIONS.lines().for_each(|line| out.line(line));
    if out.chance(25) && !leave.contains("mine") {
        out.line(format!("proc enter() {LOCALS} begin {enter} end"));
        enter = "enter();".to_owned();
    }
    let section = out.pick(&[
        "skip;",
        "inside = inside + 1; assert inside == 1; inside = inside - 1;",
        "assert not busy; busy = true; busy = false;",
        "inside = inside + 1; assert inside == 1; if self != 1 then inside = inside - 1; endif;",
        "owner = self; assert owner == self;",
    ]);
    let body = format!("{enter}\n  cs: {section}\n  {leave}");
    let copies = if is_anonymous && out.chance(50) { "*" } else { "N" };
    match out.chance(50) {
        true => out.line(format!("thread p[{copies}]: {LOCALS} begin while true do\n  {body}\ndone; end")),
        false => out.line(format!("thread p[{copies}]: {LOCALS} begin\n  {body}\nend")),
    }
    out.line("invariant count(p@cs) <= 1;");
    for _ in 0..2 {
        let claim = out.pick(CLAIMS);
        out.line(claim);
    }
    if is_anonymous && out.chance(20) {
        out.line(format!("thread q: {LOCALS} begin\n  {body}\nend"));
        out.line("invariant not (p@cs and q@cs);");
    } else if out.chance(2 * SLIPS) {
        let stray = [
            "serving = serving + 1;",
            "number[self] = 0;",
            "flag[[0, 2]] = false;",
            "inside = 1;",
            "next = 0;",
            "await not flag[1];",
        ];
        let stray = out.pick(&stray);
        out.line(format!("thread q: begin {stray} end"));
    }
}

/// One of the correct spellings, or now and then one of the slips.
fn part(out: &mut Writer, correct: &[&'static str], slips: &[&'static str]) -> &'static str {
    let choices = if out.chance(SLIPS) { slips } else { correct };
    out.pick(choices)
}

fn wait(out: &mut Writer, condition: &str) -> String {
    if out.chance(70) { format!("await {condition};") } else { format!("while not ({condition}) do skip; done;") }
}

fn ticket(out: &mut Writer) -> Protocol {
    let draw = part(
        out,
        &[
            "atomic begin mine = next; next = next + 1; end;",
            "atomic begin next = next + 1; mine = next - 1; end;",
            "lock m; mine = next; next = mine + 1; unlock m;",
        ],
        &[
            "mine = next; next = next + 1;",
            "lock m; mine = next; unlock m; next = mine + 1;",
            "atomic begin mine = next; next = 1; end;",
        ],
    );
    let turn =
        part(out, &["serving == mine", "mine <= serving"], &["mine <= serving + 1", "serving == mine or mine == 2"]);
    let leave = part(
        out,
        &["serving = serving + 1;", "serving = mine + 1;", "seen = serving; serving = seen + 1;"],
        &["serving = serving + 1; serving = serving + 1;", "serving = next - 1;", "serving = mine + [1, 2];"],
    );
    Protocol { is_anonymous: true, enter: format!("{draw} ready: {}", wait(out, turn)), leave: leave.to_owned() }
}

fn bakery(out: &mut Writer) -> Protocol {
    let draw = part(
        out,
        &[
            "atomic begin next = next + 1; number[self] = next; end;",
            "atomic begin next = next + 1; number[self] = next; end;",
            "lock m; next = next + 1; number[self] = next; unlock m;",
            "atomic begin j = 0; mine = 0; while j < N do if number[j] > mine then mine = number[j]; endif; j = j + 1; done; \
             number[self] = mine + 1; end;",
        ],
        &[
            "next = next + 1; number[self] = next;",
            "atomic begin next = next + 1; mine = next; end; number[self] = mine;",
        ],
    );
    let turn = part(
        out,
        &[
            "number[j] == 0 or number[self] <= number[j]",
            "number[j] == 0 or number[self] < number[j] or number[self] == number[j] and self <= j",
        ],
        &[
            "number[j] == 0 or number[self] < number[j]",
            "number[j] <= 1 or number[self] <= number[j]",
            "number[self] <= number[j]",
        ],
    );
    let turn = wait(out, turn);
    let leave = part(out, &["number[self] = 0;"], &["number[self] = 0; number[N - 1] = 0;", "skip;"]);
    Protocol { is_anonymous: false, enter: format!("{draw} ready: {}", scan(out, &turn)), leave: leave.to_owned() }
}

/// A thread raises its flag, and goes in once it has seen all others down. Unless it backs off, that can deadlock.
fn flags(out: &mut Writer) -> Protocol {
    let step = part(
        out,
        &[
            "await j == self or not flag[j];",
            "if j != self and flag[j] then flag[self] = false; assume false; endif;",
            "if j < self and flag[j] then flag[self] = false; await not flag[j]; assume false; endif; await j <= self or not flag[j];",
        ],
        &[
            "await j <= self or not flag[j];",
            "if j != self and flag[j] then flag[self] = false; await not flag[j]; flag[self] = true; endif;",
        ],
    );
    let enter = format!("flag[self] = true; ready: {}", scan(out, step));
    Protocol { is_anonymous: false, enter, leave: "flag[self] = false;".to_owned() }
}

fn scan(out: &mut Writer, step: &str) -> String {
    let frame = part(
        out,
        &["j = 0; while j < N do # j = j + 1; done;", "j = N; while j > 0 do j = j - 1; # done;"],
        &[
            "j = 1; while j < N do # j = j + 1; done;",
            "j = 0; while j < N do # j = j + 2; done;",
            "j = 0; while j <= N do # j = j + 1; done;",
        ],
    );
    frame.replace('#', step)
}
