use crate::{parse, refusal, with_body};

#[test]
fn a_bad_statement_gets_its_place_and_cause() {
    const CLOCK: &str = "`time` is a clock, which may only be set to a constant or compared with one";
    for (body, expected) in [
        ("x = 1 y = 2;", "2:7: expected `;`, found `y`"),
        ("x = ;", "2:5: expected an expression, found `;`"),
        ("x = 1x;", "2:5: expected an expression, found `1x`"),
        ("x = \u{1b};", "2:5: expected an expression, found `\\u{1b}`"),
        ("x == 1;", "2:3: expected `=`, found `==`"),
        ("x = (1 + 2;", "2:11: expected `)`, found `;`"),
        ("f(1;", "2:4: expected `)`, found `;`"),
        ("if b skip; endif", "2:6: expected `then`, found `skip`"),
        ("if b then else else endif", "2:16: expected `endif`, found `else`"),
        ("if b then done;", "2:11: expected `endif`, found `done`"),
        ("while b do skip;", "3:1: expected `done`, found `end`"),
        ("l:", "3:1: expected a statement, found `end`"),
        ("skip; /* /* */", "2:7: this comment is never closed"),
        ("x = w;", "2:5: `w` is not declared"),
        ("x = b;", "2:5: `b` is a `bool`, where an `int` is needed"),
        ("assert x + 1;", "2:8: `x + 1` is an `int`, where a `bool` is needed"),
        ("assert b < b;", "2:8: `b` is a `bool`, where an `int` is needed"),
        ("assert x == y == z;", "2:18: `z` is an `int`, where a `bool` is needed"),
        ("N = 1;", "2:1: `N` is a constant, not a variable"),
        ("x = a;", "2:5: `a` is an array, and needs an index"),
        ("x[0] = 1;", "2:1: `x` is not an array"),
        ("s = 1;", "2:1: `s` is a semaphore, which cannot be assigned"),
        ("x = m;", "2:5: `m` is a mutex, which has no value"),
        ("wait m, c;", "2:6: `m` is not a condition"),
        ("wait c;", "2:1: `wait` takes a condition and a mutex"),
        ("release s, -1;", "2:12: a number of permits cannot be negative"),
        ("f();", "2:1: `f` is not a procedure"),
        ("break;", "2:1: `break` is not inside a loop"),
        ("return 1;", "2:1: `return` takes no value here: there is no result type"),
        ("l: assert t@l;", "2:11: `t@l` can only be used in a property"),
        ("time = x;", &format!("2:1: {CLOCK}")),
        ("x = time;", &format!("2:5: {CLOCK}")),
        ("await x < time;", &format!("2:11: {CLOCK}")),
        ("await time + 1 < 3;", &format!("2:7: {CLOCK}")),
        ("time = -1;", "2:8: a clock cannot be negative"),
        ("atomic begin delay 1; end", "2:14: `delay` takes more than one step, so it cannot be inside `atomic`"),
    ] {
        assert_eq!(refusal(&with_body(body)), expected, "for {body}");
    }
}

#[test]
fn a_bad_declaration_gets_its_cause() {
    for (declarations, expected) in [
        ("x = 1;", "expected a declaration, found `x`"),
        ("var w:float;", "expected `int`, `bool` or `clock`, found `float`"),
        ("var if:int;", "expected a name, found `if`"),
        ("thread u: begin", "expected `end`, found the end of the file"),
        ("mutex x;", "`x` is already declared"),
        ("thread t: begin end", "`t` is already a thread"),
        ("const K = x;", "`x` is not a constant"),
        ("const K = 1 / 0;", "this needs that the divisor `0` is not 0, which is false"),
        ("var w:int[N - 3];", "an array's length must be from 1 to the limit of 1000000, not 0"),
        ("var late:clock = 1;", "a clock starts at 0"),
        ("initial self == 0;", "`self` has a value only in a thread or a procedure"),
        ("invariant u@l;", "`u` is not a thread"),
        ("invariant t[0]@l;", "`t` is a single thread, and takes no index"),
        ("thread u[2]: begin l: skip; end reachable u[2]@l;", "`u[2]` does not exist: the copies are 0 to 1"),
        ("thread u: begin l: skip; end reachable t@l;", "`l` is not a label of thread `t`"),
        ("final x == [0, 1];", "`[0, 1]` is a choice, which a property cannot make"),
        ("proc f(k:int) begin f(); end", "`f` takes 1 argument, not 0"),
        ("proc f() begin x = f(); end", "`f` returns nothing, where an `int` is needed"),
        (
            "proc f():int begin x = 1 + f(); end",
            "`f()` is a call, which must be a statement or all that is assigned or returned",
        ),
        ("proc f():int begin return; end", "`return` needs an `int`"),
        (
            "proc f():bool begin return 0 < [0, 2] < 2; end",
            "here a choice cannot stand between two comparisons: assign it to a variable first",
        ),
        (
            "proc f() begin atomic begin g(); end end proc g() begin g(); h(); end proc h() begin acquire q; end",
            "`g` can reach `acquire` of a fifo semaphore, so it cannot be called inside `atomic`",
        ),
    ] {
        let error = parse(&format!("{}\n{declarations}", with_body(""))).unwrap_err();
        assert_eq!((error.position.unwrap().0, &*error.cause), (4, expected), "for {declarations}");
    }
    assert_eq!(refusal("var x:int;"), "the program has no thread");
}

#[test]
fn a_program_with_any_piece_missing_is_taken_or_refused_at_a_real_place() {
    let text = with_body("l: while 0 <= [0, x] < a[1] do /* é */ if not b then wait c, forks[x / 2]; endif; done;")
        + " proc f(k:int):int begin atomic begin return f(k - 1); end end leadsto t@l, count(t@l) == 0;";
    let cuts: Vec<_> = text.char_indices().map(|(offset, _)| offset).collect();
    for (index, &start) in cuts.iter().enumerate() {
        for &end in [1, 2, 5, 11].iter().filter_map(|length| cuts.get(index + length)).chain([&text.len()]) {
            let broken = [&text[..start], &text[end..]].concat();
            if let Some((line, column)) = parse(&broken).err().and_then(|error| error.position) {
                let line = broken.split('\n').nth(line as usize - 1).unwrap();
                assert!(column as usize <= line.chars().count() + 1, "for {broken}");
            }
        }
    }
}
