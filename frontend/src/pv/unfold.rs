//! Works out what a thread holds at each step, and makes one point for each answer.

use rustc_hash::FxHashMap;

use super::{Holding, Operation, Point, Resource, Site, Step, Thread, limits};
use crate::InputError;
use crate::prog::syntax::excerpt;

/// A thread's graph, before its holdings are known. It starts at the first step.
pub struct Sketch {
    pub name: String,
    pub length: usize,
    pub steps: Vec<Step>,
}

impl Sketch {
    /// A new step, which is an `End` until it is replaced.
    pub fn open(&mut self) -> usize {
        self.steps.push(Step::End);
        self.last()
    }

    pub fn last(&self) -> usize {
        self.steps.len() - 1
    }

    /// The permits of each resource that all its acquisitions take together. Only a loop can hold more.
    fn acquired(&self) -> FxHashMap<usize, u64> {
        let mut acquired = FxHashMap::default();
        for Site { action, .. } in self.steps.iter().filter_map(Step::site) {
            if action.operation == Operation::Acquire {
                *acquired.entry(action.resource).or_default() += action.permits;
            }
        }
        acquired
    }
}

struct Unfolder<'a> {
    path: &'a str,
    resources: &'a [Resource],
    points: usize,
    held: usize,
}

pub fn unfold(path: &str, resources: &[Resource], sketches: Vec<Sketch>) -> Result<Vec<Thread>, InputError> {
    let mut unfolder = Unfolder { path, resources, points: 0, held: 0 };
    sketches.into_iter().map(|sketch| unfolder.thread(sketch)).collect()
}

impl Unfolder<'_> {
    fn thread(&mut self, sketch: Sketch) -> Result<Thread, InputError> {
        let acquired = sketch.acquired();
        let mut found = vec![(0, Holding::default())];
        let mut numbers = FxHashMap::from_iter([(found[0].clone(), 0)]);
        let mut points = Vec::new();
        while let Some((index, held)) = found.get(points.len()).cloned() {
            self.charge(&held, sketch.steps[index].successors().len())?;
            // A loop that only acquires has long been blocked by now, so it need not be followed further.
            let is_runaway =
                held.iter().any(|(resource, permits)| permits > acquired[&resource].max(self.capacity(resource)));
            let mut number = |key: (usize, Holding)| {
                *numbers.entry(key).or_insert_with_key(|key| {
                    found.push(key.clone());
                    found.len() - 1
                })
            };
            let step = match &sketch.steps[index] {
                _ if is_runaway => Step::Choose(Vec::new()),
                Step::Act(site, next) => Step::Act(*site, number((*next, self.after(site, &held)?))),
                Step::Choose(next) => Step::Choose(next.iter().map(|next| number((*next, held.clone()))).collect()),
                Step::End => Step::End,
            };
            points.push(Point { held, step });
        }
        Ok(Thread { name: sketch.name, length: sketch.length, points })
    }

    fn capacity(&self, resource: usize) -> u64 {
        self.resources[resource].capacity
    }

    fn after(&self, Site { action, span, .. }: &Site, held: &Holding) -> Result<Holding, InputError> {
        let before = held.of(action.resource);
        let permits = match action.operation {
            Operation::Acquire => before + action.permits,
            Operation::Release => before.checked_sub(action.permits).ok_or_else(|| {
                let name = excerpt(&self.resources[action.resource].name);
                InputError::at(self.path, *span, format!("the thread can release `{name}` without having acquired it"))
            })?,
        };
        let mut held = held.clone();
        held.set(action.resource, permits);
        Ok(held)
    }

    fn charge(&mut self, held: &Holding, successors: usize) -> Result<(), InputError> {
        self.points += successors.max(1);
        self.held += successors.max(1) * held.iter().len();
        if self.held > limits::HELD {
            let cause = format!("the program is over the limit of {} held resources, over all steps", limits::HELD);
            return Err(InputError::in_file(self.path, cause));
        }
        if self.points > limits::POINTS { Err(limits::too_many_points(self.path)) } else { Ok(()) }
    }
}
