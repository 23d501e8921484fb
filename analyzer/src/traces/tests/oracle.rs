//! Random programs, and their answers straight from the definitions. It shares no code with the parser or the analysis.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

/// Whether it acquires, and which resource.
pub type Act = (bool, usize);
pub type Execution = Vec<(usize, Act)>;
/// A thread's actions on one way through its choices, each with its position in the text.
type Run = Vec<(Act, usize)>;

enum Term {
    Act(Act),
    Sequence(Vec<Term>),
    Choice(Vec<Term>),
    Loop(Box<Term>),
}

pub struct Sample {
    pub text: String,
    capacities: Vec<usize>,
    /// By thread. Loops are taken up to twice.
    runs: Vec<Vec<Run>>,
    lengths: Vec<usize>,
}

pub struct Shape {
    pub threads: usize,
    /// Of each thread, at most.
    pub acquisitions: usize,
    pub choices: bool,
    pub loops: bool,
    /// Whether it may end with something held. A loop may not, so that two rounds show all that it can do.
    pub keeps: bool,
}

#[derive(Default)]
pub struct Answers {
    pub deadlocks: BTreeSet<Vec<usize>>,
    pub reachable: BTreeSet<Vec<usize>>,
    /// The states that keep to the capacities.
    pub allowed: BTreeSet<Vec<usize>>,
}

impl Term {
    /// It never releases more than `held`, which it updates to what is then held for sure.
    fn random(rng: &mut Rng, shape: &Shape, left: &mut usize, held: &mut Vec<usize>, resources: usize) -> Self {
        let (mut parts, floor) = (Vec::new(), held.len());
        while *left > 0 || held.len() > floor {
            match rng.usize(..12) {
                0 | 1 if shape.choices && *left > 0 => {
                    let mut some = rng.usize(1..=*left);
                    *left -= some;
                    let sizes = [&mut some, &mut rng.usize(0..2)];
                    let branches = sizes.map(|size| Self::random(rng, shape, size, &mut held.clone(), resources));
                    parts.push(Self::Choice(branches.into()));
                }
                2 | 3 if shape.loops && *left > 0 => {
                    let mut some = rng.usize(1..=*left);
                    *left -= some;
                    let inner = Shape { loops: false, keeps: false, ..*shape };
                    parts.push(Self::Loop(Self::random(rng, &inner, &mut some, &mut Vec::new(), resources).into()));
                }
                4 if *left == 0 && shape.keeps && rng.usize(..4) == 0 => break,
                0..7 if *left > 0 => {
                    *left -= 1;
                    held.push(rng.usize(..resources));
                    parts.push(Self::Act((true, held[held.len() - 1])));
                }
                _ if held.len() > floor => parts.push(Self::Act((false, held.remove(rng.usize(floor..held.len()))))),
                _ => {}
            }
        }
        Self::Sequence(parts)
    }

    fn text(&self) -> String {
        let join = |parts: &[Self], with| format!("({})", parts.iter().map(Self::text).collect::<Vec<_>>().join(with));
        match self {
            Self::Act((acquires, resource)) => format!("{}(r{resource})", if *acquires { 'P' } else { 'V' }),
            Self::Sequence(parts) if parts.is_empty() => "1".to_owned(),
            Self::Sequence(parts) => join(parts, "."),
            Self::Choice(branches) => join(branches, " + "),
            Self::Loop(body) => format!("{}*", body.text()),
        }
    }

    fn runs(&self, position: &mut usize) -> Vec<Run> {
        let then = |first: Vec<Run>, second: &[Run]| -> Vec<Run> {
            first.iter().flat_map(|one| second.iter().map(move |other| [&one[..], other].concat())).collect()
        };
        match self {
            Self::Act(act) => vec![vec![(*act, std::mem::replace(position, *position + 1))]],
            Self::Sequence(parts) => parts.iter().fold(vec![vec![]], |runs, part| then(runs, &part.runs(position))),
            Self::Choice(branches) => branches.iter().flat_map(|branch| branch.runs(position)).collect(),
            Self::Loop(body) => {
                let once = body.runs(position);
                [vec![vec![]], then(once.clone(), &once), once].concat()
            }
        }
    }
}

impl Sample {
    pub fn random(rng: &mut Rng, shape: &Shape) -> Self {
        let capacities: Vec<usize> = (0..rng.usize(1..=3)).map(|_| [1, 1, 2, 2, 2, 3][rng.usize(..6)]).collect();
        let thread = |_| {
            let mut left = rng.usize(1..=shape.acquisitions).max(rng.usize(1..=shape.acquisitions));
            Term::random(rng, shape, &mut left, &mut Vec::new(), capacities.len())
        };
        let threads: Vec<Term> = (0..shape.threads).map(thread).collect();
        let mut text: String =
            capacities.iter().enumerate().map(|(at, it)| format!("capacity r{at} = {it}; ")).collect();
        text += &threads.iter().map(Term::text).collect::<Vec<_>>().join(" | ");
        let mut lengths = vec![0; threads.len()];
        let runs = threads.iter().zip(&mut lengths).map(|(thread, length)| thread.runs(length)).collect();
        Self { text, capacities, runs, lengths }
    }

    pub fn is_possible(&self, execution: &[(usize, Act)]) -> bool {
        let mut held = vec![0; self.capacities.len()];
        execution.iter().all(|(_, (acquires, resource))| {
            held[*resource] = if *acquires { held[*resource] + 1 } else { held[*resource] - 1 };
            held[*resource] <= self.capacities[*resource]
        })
    }

    /// Whether [`Self::states`] is quick.
    pub fn is_small(&self) -> bool {
        self.runs.iter().map(|runs| runs.iter().map(|run| run.len() + 1).sum::<usize>()).product::<usize>() < 10_000
    }

    /// Each way to pick one run for every thread.
    fn picks(&self) -> Vec<Vec<&Run>> {
        product(self.runs.iter().map(|runs| runs.iter().collect()))
    }

    pub fn states(&self) -> Answers {
        let mut answers = Answers::default();
        for runs in self.picks() {
            let is_allowed = |state: &[usize]| {
                let mut held = vec![0_isize; self.capacities.len()];
                for ((acquires, resource), _) in runs.iter().zip(state).flat_map(|(run, done)| &run[..*done]) {
                    held[*resource] += if *acquires { 1 } else { -1 };
                }
                held.iter().zip(&self.capacities).all(|(held, capacity)| *held <= *capacity as isize)
            };
            let mut reached = BTreeSet::from([vec![0; runs.len()]]);
            for state in product(runs.iter().map(|run| (0..=run.len()).collect())).iter().filter(|it| is_allowed(it)) {
                let position = |thread: usize| runs[thread].get(state[thread]).map_or(self.lengths[thread], |it| it.1);
                let positions: Vec<usize> = (0..runs.len()).map(position).collect();
                answers.allowed.insert(positions.clone());
                if !reached.contains(state) {
                    continue;
                }
                let step = |thread: usize| [&state[..thread], &[state[thread] + 1], &state[thread + 1..]].concat();
                let unfinished = (0..runs.len()).filter(|thread| state[*thread] < runs[*thread].len());
                let next: Vec<_> = unfinished.map(step).filter(|next| is_allowed(next)).collect();
                if next.is_empty() && positions != self.lengths {
                    answers.deadlocks.insert(positions.clone());
                }
                answers.reachable.insert(positions);
                reached.extend(next);
            }
        }
        answers
    }

    /// Every complete execution with the number of its class, and the number of classes. `None` if there are too many.
    pub fn classes(&self, mut work: usize) -> Option<(BTreeMap<Execution, usize>, usize)> {
        let mut unsorted = BTreeSet::new();
        for runs in self.picks() {
            let mut pending = vec![(vec![0; runs.len()], Execution::new())];
            while let Some((state, execution)) = pending.pop() {
                work = work.checked_sub(1)?;
                for (thread, run) in runs.iter().enumerate().filter(|(thread, run)| state[*thread] < run.len()) {
                    let mut next = (state.clone(), [&execution[..], &[(thread, run[state[thread]].0)]].concat());
                    next.0[thread] += 1;
                    pending.extend(self.is_possible(&next.1).then_some(next));
                }
                if execution.len() == runs.iter().map(|run| run.len()).sum() {
                    unsorted.insert(execution);
                }
            }
        }
        let (mut classes, mut count) = (BTreeMap::new(), 0);
        while let Some(first) = unsorted.pop_first() {
            let mut pending = vec![first];
            while let Some(execution) = pending.pop() {
                for at in (1..execution.len()).filter(|at| execution[at - 1].0 != execution[*at].0) {
                    let mut swapped = execution.clone();
                    swapped.swap(at - 1, at);
                    pending.extend(unsorted.take(&swapped));
                }
                classes.insert(execution, count);
            }
            count += 1;
        }
        Some((classes, count))
    }
}

pub fn product<T: Copy>(factors: impl Iterator<Item = Vec<T>>) -> Vec<Vec<T>> {
    factors.fold(vec![vec![]], |tuples, factor| {
        tuples.iter().flat_map(|tuple| factor.iter().map(move |item| [&tuple[..], &[*item]].concat())).collect()
    })
}
