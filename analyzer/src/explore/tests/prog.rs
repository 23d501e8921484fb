use super::*;

fn answers(text: &str) -> Answers {
    Answers::of(&prog(text))
}

#[test]
fn comparisons_split_an_unbounded_input_exactly() {
    answers(
        "var x:int, unused:int, y:int = 0; initial x > 5;
         thread t: begin y = 3 * x + 1;
           assert y != 3000000000000000000001;
           assert y != 3000000000000000000002;
           assert y > 18; end",
    )
    .violates(&["assert 3"])
    .proves(&["assert 4", "assert 5"]);
}

#[test]
fn samples_find_errors_and_prove_nothing() {
    answers("var x:int, y:int; thread t: begin\n assert x * y != 1001;\n assert x * x >= 0; end")
        .violates(&["assert 2"])
        .proves_nothing();
}

#[test]
fn an_error_or_a_private_loop_hides_no_other_thread() {
    answers(
        "var x:int = 0;
         thread a: begin assert false; end
         thread b: var i:int = 0; begin while (true) do i = 1 - i; done; end
         thread c: begin x = 1; assert x == 0; end
         invariant x == 0;",
    )
    .violates(&["assert 2", "assert 4", "invariant 5"]);
}

#[test]
fn a_cycle_of_locks_is_a_deadlock_while_others_run() {
    let program = |second: &str| {
        format!(
            "mutex m, n; thread a: begin lock m; lock n; unlock n; unlock m; end
             thread b: begin {second} unlock m; unlock n; end thread c: begin while (true) do done; end"
        )
    };
    answers(&program("lock n; lock m;")).violates(&["deadlock"]);
    answers(&program("lock m; lock n;")).violates(&[]).proves(&["deadlock"]);
}

#[test]
fn a_deadlock_needs_one_value_of_an_input_to_block_all() {
    let program =
        |second: &str| format!("var x:int; thread a: begin await x > 0; x = 0; end thread b: begin {second} end");
    answers(&program("await x < 1;")).violates(&["deadlock"]);
    answers(&program("assume x > 0;")).violates(&[]).proves(&["deadlock"]);
}

#[test]
fn time_passes_only_when_nothing_moves() {
    answers(
        "var c:clock, x:int = 0;
         thread a: begin delay [2, 3]; late: skip; end thread b: begin x = 1; end
         invariant not a@late or x == 1 and c <= 3;
         invariant not a@late or c < 3;",
    )
    .violates(&["invariant 4"])
    .proves(&["invariant 3", "deadlock"]);
}

#[test]
fn weak_fairness_starves_only_without_a_queue() {
    let program = |semaphore: &str| {
        format!(
            "{semaphore} s = 1; thread p[2]: begin while (true) do enter: acquire s; cs: release s; done; end
             leadsto p[0]@enter, p[0]@cs;"
        )
    };
    answers(&program("semaphore")).violates(&["leadsto 2"]);
    answers(&program("fifo semaphore")).violates(&[]).proves(&["leadsto 2"]);
}

#[test]
fn deep_errors_are_found() {
    answers("var n:int = 0; thread w[*]: begin n = n + 1; end\n invariant n < 100;\n invariant n >= 0;")
        .violates(&["invariant 2"])
        .proves_nothing();
    answers("var n:int = 0; thread w[3]: begin while (true) do n = n + 1; done; end\n invariant n < 5000;")
        .violates(&["invariant 2"]);
    let philosophers = "mutex fork[14]; thread p[14]: begin while (true) do
        lock fork[self]; lock fork[(self + 1) % 14]; unlock fork[self]; unlock fork[(self + 1) % 14]; done; end";
    let program = prog(philosophers);
    let goals = Goals { deadlock: true, ..Goals::default() };
    let mut explorer = Explorer::new(&program, &Liveness::new(&program), World::Any);
    Answers::new(&program, explorer.advance(&goals, Budget::new(&Stop::default(), WORK))).violates(&["deadlock"]);
}

#[test]
fn the_visitor_sees_every_state() {
    let program = prog("var x:int = 0; thread t[2]: begin x = x + self + 1; end invariant x >= 0;");
    let sum = program.properties[0].claim.conditions().find_map(|condition| match condition {
        batman_frontend::ir::Expr::Compare(_, left, _) => Some(left),
        _ => None,
    });
    let mut seen = BTreeSet::new();
    let is_whole = crate::visit_states(&program, 100, &mut |state| {
        seen.insert(state.evaluate(None, sum.unwrap()).unwrap().to_string());
    });
    assert!(is_whole);
    assert_eq!(Vec::from_iter(seen), ["0", "1", "2", "3"]);
}
