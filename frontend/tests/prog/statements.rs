use crate::{listing, lowered, with_body};

#[track_caller]
fn assert_lowers(body: &str, expected: &str) {
    assert_eq!(listing::nodes(&lowered(&with_body(body))).join("; "), expected);
}

#[test]
fn tests_and_simple_statements_are_one_node_each() {
    assert_lowers("if b then x = 1; else x = 2; endif @ skip;", "if b else 2; x = 1 -> 3; x = 2; Skip; return");
    assert_lowers("l: while b do done; if b then endif;", "l: if b else 1 -> 0; if b else 2; return");
    assert_lowers("assume (b) or (b); lock(m);", "assume (b or b); lock &m; return");
}

#[test]
fn leaving_an_atomic_block_ends_it() {
    assert_lowers("while b do l: atomic begin break; end done", "if b else 5; l: {; Skip; } -> 5; } -> 0; return");
    assert_lowers("atomic begin while b do break; done end", "{; if b else 3; Skip; }; return");
    let program = lowered("var x:int; proc f():int begin atomic begin return x; end end thread t: begin end");
    assert_eq!(listing::nodes(&program)[..4], ["{", "$0 = x", "}", "return $0"]);
}

#[test]
fn a_wait_without_its_mutex_only_fails_the_check() {
    assert_lowers(
        "wait c, m;",
        "{; if holds &m else 7; unlock &m; join &c; }; park; lock &m -> 9; unlock &m; }; return",
    );
    assert_eq!(lowered(&with_body("wait c, m;")).checks.len(), 1);
}

#[test]
fn a_wait_takes_again_the_mutex_that_it_gave_up() {
    let nodes = listing::nodes(&lowered(&with_body("wait c, forks[x];")));
    assert_eq!((&*nodes[1], &*nodes[7]), ("$0 = x", "lock (&forks + $0 in 0..=2) -> 10"));
}

#[test]
fn permits_are_counted_once() {
    assert_lowers("acquire s, x; release s;", "{; await (s >= x); s = (s - x); }; s = (s + 1); return");
    assert_lowers("acquire s, [1, 2];", "{; $0 = [1, 2]; await (s >= $0); s = (s - $0); }; return");
    assert_lowers(
        "acquire q, x;",
        "{; $0 = x; line up &q; }; {; await (IsFirstInQueue and (q >= $0)); wake Myself &q; q = (q - $0); }; return",
    );
}

#[test]
fn the_last_to_arrive_opens_the_barrier() {
    assert_lowers(
        "arrive gate;",
        "{; if (gate < 1) else 6; gate = (gate + 1); join &gate; }; park -> 9; gate = 0; wake All &gate; }; return",
    );
}

#[test]
fn a_blocked_thread_stays_at_its_label() {
    for statement in ["wait c, m;", "arrive gate;", "acquire q;", "delay [2, 6];"] {
        let nodes = listing::nodes(&lowered(&with_body(&format!("l: {statement}"))));
        let (last, others) = nodes.split_last().unwrap();
        assert!(last == "return" && others.iter().all(|node| node.starts_with("l: ")), "{nodes:?}");
    }
}

#[test]
fn keywords_are_usable_as_names() {
    let program = lowered(
        "var lock:int, count:int, delay:int[2], final:bool, atomic:int, self:int; mutex mutex;
         thread wait: begin
           lock = count; delay[0] = self; delay [0, 1]; await: await final; atomic = 1; lock mutex; release(1);
         end
         proc release(return:int) begin end
         final final;",
    );
    let expected = "lock = count; delay[0 in 0..=1] = self; delay [0, 1]; await: await final; atomic = 1; \
        lock &mutex; call release/1; return";
    assert_eq!(listing::nodes(&program).join("; "), expected);
}
