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
