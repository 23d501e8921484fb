mod oracle;
mod random;
mod reduced;

use std::ops::ControlFlow;

use batman_frontend::pv;

use super::{Cell, Space};
use crate::Stop;

const SWISS_FLAG: &str = "P(a).P(b).V(b).V(a) | P(b).P(a).V(a).V(b)";

fn with_space<T>(text: &str, ask: impl FnOnce(&Space) -> T) -> T {
    ask(&Space::new(&pv::parse("a.pv", text).unwrap(), &Stop::default()))
}

fn count(text: &str) -> String {
    with_space(text, |space| space.classes().unwrap().unwrap().count().to_string())
}

fn deadlocks(text: &str) -> Vec<Vec<usize>> {
    with_space(text, |space| space.deadlocks().unwrap().into_iter().map(|deadlock| deadlock.positions).collect())
}

fn joined(count: usize, with: &str, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect::<Vec<_>>().join(with)
}

fn copies(count: usize, thread: &str) -> String {
    joined(count, " | ", |_| thread.to_owned())
}

fn meal(seat: usize, seats: usize) -> String {
    format!("P(f{seat}).P(f{0}).V(f{seat}).V(f{0})", (seat + 1) % seats)
}

#[test]
fn philosophers_have_all_orders_but_two_and_one_deadlock() {
    for seats in (2..=8).chain([14, 20]) {
        let table = joined(seats, " | ", |seat| meal(seat, seats));
        assert_eq!(count(&table), ((1 << seats) - 2).to_string());
        assert_eq!(deadlocks(&table), [vec![1; seats]]);
        let region = with_space(&table, |space| space.unreachable().unwrap().unwrap());
        assert_eq!(region, [(0..seats).map(|seat| (seat, 3)).collect::<Vec<_>>()]);
    }
}

#[test]
fn a_footman_takes_away_the_deadlock_and_no_class() {
    let table = "capacity room = 19;".to_owned() + &joined(20, " | ", |it| format!("P(room).{}.V(room)", meal(it, 20)));
    assert_eq!((count(&table), deadlocks(&table).len()), (((1 << 20) - 2).to_string(), 0));
}

#[test]
fn small_spaces_have_their_known_classes() {
    assert_eq!(count("P(a).V(a).P(b).V(b) | P(b).V(b).P(a).V(a)"), "3");
    assert_eq!(count(&copies(3, "P(a).V(a)")), "6");
    assert_eq!(count(&format!("capacity a = 2; {}", copies(3, "P(a).V(a)"))), "1");
    assert_eq!((&*count(SWISS_FLAG), deadlocks(SWISS_FLAG)), ("2", vec![vec![1, 1]]));
    assert_eq!(with_space(SWISS_FLAG, |space| space.unreachable().unwrap()), Some(vec![vec![(0, 3), (1, 3)]]));
}

#[test]
fn counts_pass_64_bits() {
    assert_eq!(count(&copies(30, "P(a).V(a)")), "265252859812191058636308480000000");
    assert_eq!(count(&copies(2, &joined(40, ".", |_| "P(a).V(a)".to_owned()))), "107507208733336176461620");
}

#[test]
fn a_thread_commits_to_a_branch_and_equal_branches_count_once() {
    assert_eq!(deadlocks("P(a) | P(a).V(a) + P(b).V(b)"), [[1, 0]]);
    assert_eq!(count("P(a).V(a) + P(a).V(a) + 1 + 1"), "2");
    let wide = joined(100, " + ", |lock| format!("P(a{lock}).V(a{lock})"));
    assert_eq!(count(&copies(2, &wide)), "10100");
}

#[test]
fn a_loop_that_only_acquires_blocks_itself() {
    assert_eq!(deadlocks("capacity a = 3; P(a)* | P(a).V(a)"), [[0, 0], [0, 2], [1, 0]]);
}

#[test]
fn two_phase_locking_has_one_state_for_any_number_of_locks() {
    for (threads, locks) in [2, 3].into_iter().flat_map(|threads| (1..=6).map(move |locks| (threads, locks))) {
        let [take, give] = ["P", "V"].map(|letter| joined(locks, ".", |lock| format!("{letter}(a{lock})")));
        with_space(&copies(threads, &format!("({take}.{give})*")), |space| {
            let automaton = space.automaton().unwrap();
            assert_eq!((automaton.accepting, automaton.transitions.len()), (vec![true], threads));
            assert!(space.classes().unwrap().is_none() && space.deadlocks().unwrap().is_empty());
        });
    }
}

#[test]
fn the_plane_of_the_swiss_flag_is_a_cross() {
    let picture = with_space(SWISS_FLAG, |space| space.picture([0, 1]).unwrap().unwrap());
    let plane = &picture.planes[0][0];
    let letter = |cell: &Cell| ['.', 'd', 'u', '#'][*cell as usize];
    let rows: Vec<String> = plane.cells.iter().map(|row| row.iter().map(letter).collect()).collect();
    assert_eq!(rows, [".....", ".d#..", ".###.", "..#u.", "....."]);
    assert_eq!(plane.paths.len(), 2);
    assert!(plane.paths.iter().flatten().all(|[x, y]| plane.cells[*x][*y] == Cell::Reachable));
}

#[test]
fn each_run_has_its_plane() {
    let idle = joined(60, ".", |_| "(1 + 1)".to_owned());
    let text = format!("{idle}.(P(a).V(a) + P(b).V(b)) | (P(a).V(a))*");
    let picture = with_space(&text, |space| space.picture([0, 1]).unwrap().unwrap());
    let paths = |planes: &Vec<super::Plane>| planes.iter().map(|plane| plane.paths.len()).collect::<Vec<_>>();
    assert_eq!(picture.planes.iter().map(paths).collect::<Vec<_>>(), [[2, 1]]);
}

#[test]
fn a_stop_leaves_no_answer() {
    let (program, stop) = (pv::parse("a.pv", SWISS_FLAG).unwrap(), Stop::default());
    let space = Space::new(&program, &stop);
    let mut classes = space.classes().unwrap().unwrap();
    stop.request("enough");
    assert_eq!(classes.for_each(|_| ControlFlow::Continue(())).unwrap_err().cause, "enough");
    assert!(space.classes().is_err() && space.deadlocks().is_err() && space.unreachable().is_err());
    assert!(space.automaton().is_err() && space.picture([0, 1]).is_err());
}
