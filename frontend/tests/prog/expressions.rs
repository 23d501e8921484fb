use batman_frontend::ir::{CheckKind, Claim, Copies, Initial};
use batman_frontend::prog;

use crate::{listing, lowered, with_body};

#[test]
fn operators_bind_as_documented() {
    for (source, expected) in [
        ("x = y -1", "x = (y - 1)"),
        ("x = x - y - z", "x = ((x - y) - z)"),
        ("x = -x * y + z", "x = (((0 - x) * y) + z)"),
        ("x = x / y * z", "x = ((x / y!) * z)"),
        ("x = 2 * (N + 1) - -1", "x = 9"),
        ("x = 18446744073709551615 + 1", "x = 18446744073709551616"),
        ("b = not x == y", "b = not (x == y)"),
        ("b = b == not b", "b = (b == not b)"),
        ("b = not b and b || b && b", "b = ((not b and b) or (b and b))"),
        ("b = 0 <= x < y", "b = ((0 <= x) and (x < y))"),
        ("b = x < y == y < z", "b = ((x < y) == (y < z))"),
        ("a[1] = a[x]", "a[1 in 0..=2] = a[x in 0..=2]"),
        ("x = /* a /* nested */ comment */ self // and another\n", "x = ThreadIndex"),
    ] {
        assert_eq!(listing::nodes(&lowered(&with_body(&format!("{source};"))))[0], expected);
    }
}

#[test]
fn a_regrouped_sum_keeps_its_signs() {
    for length in 1..60 {
        let terms = (1..=length).map(|term: i64| if term * term % 7 < 2 { -term } else { term });
        let sum: String = terms.clone().map(|term| format!(" {term:+}")).collect();
        let program = lowered(&with_body(&format!("x = 0{sum};")));
        assert_eq!(listing::nodes(&program)[0], format!("x = {}", terms.sum::<i64>()));
    }
}

#[test]
fn a_choice_between_comparisons_is_made_once() {
    let nodes = listing::nodes(&lowered(&with_body("await b or 0 < [x, y] < 2;")));
    assert_eq!(nodes.iter().filter(|node| node.contains("[x, y]")).count(), 1);
    assert_eq!(nodes[..4], ["{", "$0 = b", "$1 = not $0", "$2 = ($1 ? [x, y] : 0)"]);
    assert_eq!(nodes[nodes.len() - 2], "}");
}

#[test]
fn each_operation_has_one_check_at_its_place() {
    let program = lowered(&with_body("/* é */ assert (0 < a[x] <\n  9 / y);\nacquire s, a[0];"));
    let checks: Vec<_> = program
        .checks
        .values()
        .map(|check| (check.kind, check.span.line, check.span.column, check.span.length, check.message.as_str()))
        .collect();
    let expected = [
        (CheckKind::Assert, 2, 9, 18, "0 < a[x] < 9 / y"),
        (CheckKind::Bounds, 2, 21, 4, "`x` is an index of `a`"),
        (CheckKind::Division, 3, 5, 3, "the divisor `y` is not 0"),
        (CheckKind::Bounds, 4, 12, 4, "`0` is an index of `a`"),
    ];
    assert_eq!(checks, expected);
}

#[test]
fn a_property_is_one_check_and_sees_labels_in_procedures() {
    let program = lowered(
        "var a:int[2], i:int; invariant p[1]@cs or a[i] / 2 < a[0] + count(p@cs);
         thread p[2]: begin f(); end proc f() begin cs: skip; end",
    );
    let Claim::Invariant(claim) = &program.properties[0].claim else { panic!("it is an invariant") };
    let expected = "((count(Some(1)@cs) >= 1) or ((a[i in 0..=1] / 2) < (a[0] + count(None@cs))))";
    assert_eq!(listing::expr(&program, claim), expected);
    assert_eq!(program.checks.len(), 1);
}

#[test]
fn a_clock_is_capped_above_every_constant_that_it_meets() {
    for (body, property, cap) in [
        ("skip;", "true", 1),
        ("time = 7;", "time < 3", 8),
        ("await 8 / 2 < time;", "true", 5),
        ("time = 0;", "1 <= time <= 24", 25),
    ] {
        let program = lowered(&format!("{} invariant {property};", with_body(body)));
        let caps: Vec<_> = program.variables.values().filter_map(|variable| variable.clock_cap.clone()).collect();
        assert_eq!(caps, [cap.into()]);
    }
}

#[test]
fn an_initial_value_that_reads_a_variable_constrains_the_first_state() {
    let program = lowered("var x:int, y:int = x + 1; initial 0 <= x; thread t: begin end");
    assert_eq!(listing::expr(&program, &program.initial), "((y == (x + 1)) and (0 <= x))");
    assert!(program.variables.values().all(|variable| matches!(variable.initial, Initial::Arbitrary)));
}

#[test]
fn the_last_definition_replaces_a_constant() {
    let parse = |defines: &[(&str, &str)]| {
        let defines: Vec<_> = defines.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
        prog::parse("test.prog", "const N = 2; const M = N / 2; thread t[M]: begin end", &defines)
    };
    let program = parse(&[("N", "4"), ("N", "10")]).unwrap();
    assert_eq!(program.threads.values().next().unwrap().copies, Copies::Exactly(5));
    assert_eq!(parse(&[("N", "many")]).unwrap_err().cause, "`N` is an `int`, but `-D` gives it `many`");
    assert_eq!(parse(&[("K", "1")]).unwrap_err().cause, "`-D K` names no `const` of this program");
}
