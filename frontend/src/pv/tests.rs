use std::collections::BTreeSet;

use super::*;

/// The words of a thread without loops.
fn words(program: &Program, thread: usize, point: usize) -> Vec<String> {
    let step = &program.threads[thread].points[point].step;
    let first = step.site().map_or(String::new(), |site| program.spell(site.action));
    let rests = step.successors().iter().flat_map(|next| words(program, thread, *next));
    if matches!(step, Step::End) { vec![first] } else { rests.map(|rest| format!("{first}{rest}")).collect() }
}

fn error(text: &str) -> String {
    parse("a.pv", text).unwrap_err().to_string()
}

#[test]
fn operators_bind_from_bar_to_star() {
    let program = parse("a.pv", "P(a).V(a) + 1 + P(b) // two\n | (1 | P(end).(V(end) + 1))").unwrap();
    assert_eq!(words(&program, 0, 0), ["P(a)V(a)", "", "P(b)"]);
    assert_eq!(words(&program, 1, 0), [""]);
    assert_eq!(words(&program, 2, 0), ["P(end)V(end)", "P(end)"]);
    assert_eq!(program.threads.iter().map(|thread| thread.length).collect::<Vec<_>>(), [3, 0, 2]);
    assert!(!program.has_loops);
    assert!(error("P(a).V(a)*").starts_with("a.pv:1:6: the thread can release `a`"));
}

#[test]
fn capacities_default_to_one() {
    let program = parse("a.pv", "capacity a = 2; capacity b = 0, c = 7; P(d)").unwrap();
    assert_eq!(program.resources.iter().map(|resource| resource.capacity).collect::<Vec<_>>(), [2, 0, 7, 1]);
}

#[test]
fn a_loop_may_change_what_is_held() {
    for text in ["P(a).(V(a).P(a))*", "capacity a = 3; P(a)*", "(P(a) + P(b))**"] {
        assert!(parse("a.pv", text).unwrap().has_loops);
    }
}

#[test]
fn errors_have_their_place() {
    for (text, expected) in [
        ("P(a).", "1:6: expected `P`, `V`, `1` or `(`, found the end of the file"),
        ("P(a) V(a)", "1:6: expected `.`, `+`, `|`, `*` or the end of the file, found `V`"),
        ("P(a) |\n (P(b) + )", "2:10: expected `P`, `V`, `1` or `(`, found `)`"),
        ("(P(a)", "1:6: expected `)`, found the end of the file"),
        ("P()", "1:3: expected the name of a resource, found `)`"),
        ("capacity a = -1; 1", "1:14: expected a number, found `-`"),
        ("capacity a = 2 1", "1:16: expected `;`, found `1`"),
        ("capacity a = 2, a = 2; 1", "1:17: `a` already has a capacity"),
        ("capacity a = 99999999999999999999; 1", "1:14: the capacity is over the limit of 1000000000"),
        ("P(a).(1 | 1)", "1:9: `|` separates whole threads, and cannot be inside `.`, `+` or `*`"),
        ("P(a) | V(a)", "1:8: the thread can release `a` without having acquired it"),
        ("(P(a) + 1).V(a)", "1:12: the thread can release `a` without having acquired it"),
        ("P(a).P(a).V(b)", "1:11: the thread can release `b` without having acquired it"),
    ] {
        assert_eq!(error(text), format!("a.pv:{expected}"));
    }
}

#[test]
fn each_limit_is_named() {
    let optional: Vec<_> = (0..40).map(|n| format!("(P(a{n}) + 1)")).collect();
    let nested: Vec<_> = (0..5000).map(|n| format!("P(a{n})")).collect();
    for (text, expected) in [
        ("(".repeat(200_000), "200 levels"),
        (" ".repeat(5 << 20), "4194304 bytes"),
        ("1|".repeat(3000) + "1", "2000 threads"),
        (optional.join("."), "200000 steps"),
        ("capacity a = 1000000000; P(a)*".to_owned(), "200000 steps"),
        (nested.join("."), "4000000 held resources"),
    ] {
        let message = error(&text);
        assert!(
            message.starts_with("a.pv:") && message.contains(&format!("over the limit of {expected}")),
            "{message}"
        );
    }
}

fn extracted(text: &str) -> Result<Program, InputError> {
    extract(&crate::prog::parse("a.prog", text, &[]).unwrap())
}

#[test]
fn locals_and_calls_are_followed_exactly() {
    let program = extracted(
        "var rounds:int = 2, x:int; mutex m[3]; semaphore s = 4;
         proc next(a:int):int begin return (a + 1) % 3; end
         proc visit(a:int) begin lock m[a]; if x > 0 then x = 0; endif unlock m[a]; end
         thread t[2]: var i:int = 0, at:int = self; begin
           while i < rounds do at = next(at); visit(at); i = i + 1; done
           if [0, 1] == 1 then acquire s, 2; release s; endif
         end",
    )
    .unwrap();
    let visits = "P(m[2])V(m[2])P(m[0])V(m[0])";
    assert_eq!(BTreeSet::from_iter(words(&program, 1, 0)), [visits.to_owned(), format!("{visits}P(s, 2)V(s)")].into());
    assert_eq!((&*program.threads[1].name, program.threads[1].length), ("t[1]", 4));
    assert!(program.resources.iter().all(|it| it.capacity == if it.name == "s" { 4 } else { 1 }));
    assert!(!program.has_loops && program.assumptions.is_empty());
}

#[test]
fn a_test_of_shared_data_is_an_assumption() {
    for body in ["if x > 0 then lock m; endif", "while x == 0 do done lock m;"] {
        let program = extracted(&format!("var x:int; mutex m; thread t: begin\n{body} end")).unwrap();
        assert_eq!(program.assumptions.iter().map(|it| it.span.unwrap().line).collect::<Vec<_>>(), [2]);
    }
}

#[test]
fn an_endless_loop_is_a_star() {
    let body = "while true do lock m; i = i + 1; if i > 5 then skip; endif unlock m; done";
    let program = extracted(&format!("mutex m; thread t: var i:int = 0; begin {body} end")).unwrap();
    assert!(program.has_loops && program.assumptions.is_empty());
    assert!(program.threads[0].points.iter().any(|point| matches!(point.step, Step::End)));
}

#[test]
fn what_is_no_pv_program_is_refused_with_the_reason() {
    for (body, expected) in [
        ("await x > 0;", "waits for a condition on data"),
        ("lock m[x];", "the index does not follow"),
        ("lock m[[0, 1]];", "the index does not follow"),
        ("acquire s, x;", "the number of permits does not follow"),
        ("release s; acquire s;", "can release `s` without having acquired it"),
        ("atomic begin lock m[0]; lock m[1]; end", "within one atomic step"),
        ("notify c;", "have queues"),
        ("acquire q;", "have queues"),
        ("delay 1;", "waits for time"),
        ("again();", "deeper than the limit"),
        ("lock m[0]; while true do done", "never release all that it holds"),
    ] {
        let declarations = "var x:int; mutex m[2]; semaphore s = 1; fifo semaphore q = 1; condition c;";
        let text = format!("{declarations}\nproc again() begin again(); end thread t: begin {body} end");
        let message = extracted(&text).unwrap_err().to_string();
        assert!(message.starts_with("a.prog:2:") && message.contains(expected), "{message}");
    }
    assert!(extracted("thread t[*]: begin end").unwrap_err().cause.contains("not fixed"));
}
