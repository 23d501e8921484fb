use crate::{listing, lowered, refusal, with_body};

fn nested(open: &str, inside: &str, close: &str, depth: usize) -> String {
    format!("{}{inside}{}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn deep_nesting_is_taken_up_to_the_limit() {
    let bodies = |depth| {
        [
            format!("x = {};", nested("(1 + ", "x", ")", depth)),
            format!("x = {};", nested("a[", "x", "]", depth)),
            format!("x = {};", nested("- ", "x", "", depth)),
            format!("assert {};", nested("not ", "b", "", depth)),
            nested("if b then else ", "skip;", " endif", depth),
        ]
    };
    for body in bodies(195) {
        assert!(listing::nodes(&lowered(&with_body(&body))).concat().len() > 195);
    }
    for body in bodies(200_000) {
        assert!(refusal(&with_body(&body)).ends_with("the nesting is over the limit of 200 levels"));
    }
}

#[test]
fn long_chains_become_shallow_trees() {
    for (start, link) in [("x = x", " + y - z"), ("b = b", " or b"), ("b = x", " < y")] {
        let program = lowered(&with_body(&format!("{start}{};", link.repeat(20_000))));
        let leftmost_depth = listing::nodes(&program)[0].chars().skip(4).take_while(|c| *c == '(').count();
        assert!((10..25).contains(&leftmost_depth), "{leftmost_depth} for{link}");
    }
}

#[test]
fn a_long_body_is_taken() {
    assert_eq!(listing::nodes(&lowered(&with_body(&"x = x + 1; ".repeat(20_000)))).len(), 20_001);
}

#[test]
fn each_size_limit_is_named() {
    let squares: String = (0..40).map(|index| format!("const C{} = C{index} * C{index};", index + 1)).collect();
    let arrays: String = (0..5).map(|index| format!("var a{index}:int[1000000];")).collect();
    for (text, limit) in [
        (with_body(&format!("x = x{};", " * y".repeat(20_000))), "limit of 500 operators"),
        (with_body(&format!("x = {};", "9".repeat(100_000))), "limit of 16384 bits"),
        (format!("const C0 = 2; {squares}"), "limit of 16384 bits"),
        ("thread t[99999999999]: begin end".to_owned(), "limit of 1000000,"),
        (arrays, "limit of 4000000 cells"),
        (" ".repeat(17 << 20), "limit of 16777216 bytes"),
    ] {
        assert!(refusal(&text).contains(limit), "{}", refusal(&text));
    }
}
