//! Seeded random programs against brute force. `BATMAN_PV_SAMPLES` sets how many of each shape.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use batman_frontend::pv::{Action, Operation};
use fastrand::Rng;

use super::oracle::{Act, Execution, Sample, Shape};
use super::with_space;
use crate::traces::{Automaton, Space};

const ORACLE_WORK: usize = 30_000;

fn samples(shapes: &[(usize, usize)], choices: bool, loops: bool) -> impl Iterator<Item = Sample> {
    let count = std::env::var("BATMAN_PV_SAMPLES").map_or(150, |count| count.parse().unwrap());
    shapes.iter().zip(0..).flat_map(move |(&(threads, acquisitions), batch): (_, u64)| {
        let shape = Shape { threads, acquisitions, choices, loops, keeps: true };
        (0..count).map(move |seed| Sample::random(&mut Rng::with_seed(batch << 32 | seed), &shape))
    })
}

/// Every resource is declared, so they are numbered as the oracle's are.
fn act(action: Action) -> Act {
    (action.operation == Operation::Acquire, action.resource)
}

fn representatives(space: &Space) -> Vec<Execution> {
    let (mut classes, mut executions) = (space.classes().unwrap().unwrap(), Vec::new());
    let keep = classes.for_each(|execution| {
        executions.push(execution.iter().map(|step| (step.thread, act(step.action))).collect());
        ControlFlow::Continue(())
    });
    keep.unwrap();
    assert_eq!(*classes.count(), executions.len().into());
    executions
}

fn accepts(automaton: &Automaton, state: usize, execution: &[(usize, Act)]) -> bool {
    let mut transitions = automaton.transitions.iter().filter(|transition| transition.from == state);
    execution.is_empty() && automaton.accepting[state]
        || transitions.any(|transition| {
            let word: Execution = transition.actions.iter().map(|action| (transition.thread, act(*action))).collect();
            execution.strip_prefix(&word[..]).is_some_and(|rest| accepts(automaton, transition.to, rest))
        })
}

/// Gives the number of classes, unless brute force cannot.
fn compare_classes(sample: Sample) -> Option<usize> {
    let (classes, count) = sample.classes(ORACLE_WORK)?;
    let mut found: Vec<_> =
        with_space(&sample.text, representatives).iter().map(|it| classes.get(it).copied()).collect();
    found.sort();
    assert_eq!(found, (0..count).map(Some).collect::<Vec<_>>(), "{}", sample.text);
    Some(count)
}

#[test]
fn each_class_has_one_representative() {
    let shapes = [(2, 4), (3, 2), (4, 1)];
    let counts = samples(&shapes, false, false).chain(samples(&shapes, true, false)).filter_map(compare_classes);
    assert!(counts.filter(|count| *count > 1).count() > 200);
}

/// Few programs need a table, so they are picked out of many.
#[test]
fn each_class_of_a_table_has_one_representative() {
    let needs_table =
        |sample: &Sample| with_space(&sample.text, |space| space.classes().unwrap().unwrap().has_tables());
    let shapes = [(3, 2); 8];
    let picked = samples(&shapes, false, false).chain(samples(&shapes, true, false)).filter(needs_table);
    let compared = picked.filter_map(compare_classes).count();
    assert!(compared > 60, "{compared}");
}

/// The table follows the definition closely, and reaches programs that are too large for brute force.
#[test]
fn counting_agrees_with_the_table() {
    for sample in samples(&[(3, 5), (4, 3), (5, 2)], true, false) {
        with_space(&sample.text, |space| {
            let count = space.classes().unwrap().unwrap().count().clone();
            assert_eq!(count, space.count_by_table().into(), "{}", sample.text);
        });
    }
}

#[test]
fn deadlocks_are_those_of_brute_force() {
    let shapes = [(2, 5), (3, 3), (4, 2)];
    let plain = samples(&shapes, false, false).chain(samples(&shapes, true, false));
    let mut deadlocks = 0;
    for sample in plain.chain(samples(&[(2, 3), (3, 2)], true, true)).filter(Sample::is_small) {
        let found = with_space(&sample.text, |space| space.deadlocks().unwrap());
        let found: Vec<_> = found.into_iter().map(|deadlock| deadlock.positions).collect();
        assert_eq!(found, Vec::from_iter(sample.states().deadlocks), "{}", sample.text);
        deadlocks += found.len();
    }
    assert!(deadlocks > 500, "{deadlocks}");
}

#[test]
fn regions_are_those_of_brute_force() {
    let mut unreachable = 0;
    for sample in samples(&[(2, 6), (3, 4), (4, 2)], false, false) {
        let answers = sample.states();
        with_space(&sample.text, |space| {
            let (region, obstacles) = (space.unreachable().unwrap().unwrap(), space.forbidden());
            for state in &answers.allowed {
                let is_inside = region.iter().any(|set| set.iter().all(|(thread, at)| state[*thread] == *at));
                assert_eq!(is_inside, !answers.reachable.contains(state), "{state:?} in {}", sample.text);
                unreachable += usize::from(is_inside);
            }
            let lengths = space.program.threads.iter().map(|thread| (0..=thread.length).collect());
            for state in super::oracle::product(lengths) {
                let is_forbidden = obstacles.iter().any(|obstacle| {
                    let holds = obstacle.holds.iter().filter(|it| (it.first..=it.last).contains(&state[it.thread]));
                    holds.map(|hold| hold.permits).sum::<u64>() > space.program.resources[obstacle.resource].capacity
                });
                assert_eq!(is_forbidden, !answers.allowed.contains(&state), "{state:?} in {}", sample.text);
            }
        });
    }
    assert!(unreachable > 500, "{unreachable}");
}

#[test]
fn the_automaton_accepts_an_execution_of_each_class() {
    let mut compared = 0;
    for sample in samples(&[(2, 2), (3, 1)], true, true).chain(samples(&[(3, 2)], false, false)) {
        let Some((classes, count)) = sample.classes(ORACLE_WORK) else { continue };
        let automaton = with_space(&sample.text, |space| space.automaton().unwrap());
        let accepted: Vec<_> = classes.iter().filter(|(it, _)| accepts(&automaton, 0, it)).map(|it| it.1).collect();
        assert_eq!(BTreeSet::from_iter(&accepted).len(), count, "{}", sample.text);
        if !sample.text.contains(" = 2") && !sample.text.contains(" = 3") {
            assert_eq!(accepted.len(), count, "{}", sample.text);
        }
        let (mut rng, mut state, mut walk) = (Rng::with_seed(compared), 0, Execution::new());
        for _ in 0..30 {
            let ways: Vec<_> = automaton.transitions.iter().filter(|transition| transition.from == state).collect();
            let Some(way) = rng.choice(ways) else { break };
            walk.extend(way.actions.iter().map(|action| (way.thread, act(*action))));
            state = way.to;
        }
        assert!(sample.is_possible(&walk), "{}", sample.text);
        compared += 1;
    }
    assert!(compared > 250, "{compared}");
}
