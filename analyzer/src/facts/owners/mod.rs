//! Heap objects that are freed by their owner: the thread that made one or was handed it, or that drops its last
//! reference.
//!
//! Each thread is run alone on symbolic heaps, for one [`Family`] of objects at a time, as in [`super::unshared`]. It
//! uses a node only by a [`Right`](heap::Right), which moves with a thread's argument or result, and through the shared
//! cells that point at nodes. To free a node takes the sole right, and leaves none.
//!
//! Shared cells lead to disjoint trees, unless they are in a *group*, such as the head and the tail of a queue. The
//! shapes of a group are inferred, as in Gotsman, Berdine, Cook and Sagiv, "Thread-Modular Shape Analysis" (2007).

mod cells;
mod counts;
mod families;
mod folding;
mod heap;
mod rights;
mod steps;
mod values;

use std::collections::{BTreeMap, BTreeSet};

use batman_frontend::ir::{AccessId, Op};
use rustc_hash::{FxHashMap, FxHashSet};

use self::counts::Counter;
use self::families::Families;
use self::heap::Heap;
use super::confinement::{Confinement, Starts};
use super::pointers::{InstanceId, PointeeId, Pointers, SpawnId, StepId};
use super::stride::Bytes;
use super::unshared::Family;
use super::unshared::checker::Checker;
use super::unshared::spots::Locator;
use crate::Stop;
use crate::graph::reach::reachable;

/// One attempt runs at most this many steps, so that one which cannot end leaves fuel for the others.
const MOST_STEPS_OF_ATTEMPT: usize = 60_000;

/// The object that the cells of a group are in. With `None`, they are the global variables that are just a pointer.
pub type Group = Option<PointeeId>;

/// Shared memory that a thread has to itself from a use until its next release.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Resource {
    Cell(PointeeId, Bytes),
    Group(Group),
    /// The reference counts of the nodes, unless they are atomic.
    Counts,
}

pub type Users = BTreeSet<(AccessId, StepId)>;

/// What a proof takes for granted.
#[derive(Default)]
pub struct Demands {
    /// Any two uses of a resource exclude each other, even if they only read it.
    pub exclusive: BTreeMap<Resource, Users>,
    /// At the step, neither such a thread that the running one has created nor a descendant of it is running.
    pub returned_loans: BTreeSet<(StepId, SpawnId)>,
    /// For each deallocation, whether its pointer is known to have been written.
    pub is_written: BTreeMap<StepId, bool>,
}

/// Why an attempt does not go on with a heap.
enum Halt {
    Doubt(&'static str),
    /// The step is to be taken in each of these instead.
    Cases(Vec<Heap>),
}

/// How nodes pass between threads, beside being handed over.
#[derive(Clone)]
enum Discipline {
    None,
    /// A thread that frees no node only borrows its argument.
    Loans,
    Counts(Counter),
}

/// The worst that a thread may end with.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum ThreadResults {
    #[default]
    Written,
    /// Perhaps no address at all.
    Unwritten,
    /// A pointer that gives no right.
    Stale,
}

/// One attempt at a proof for one family.
struct Attempt<'a> {
    family: &'a Family,
    pointers: &'a Pointers<'a>,
    confinement: &'a Confinement<'a>,
    checker: &'a Checker<'a>,
    groups: BTreeMap<Group, Vec<(PointeeId, i64)>>,
    borrowers: FxHashSet<SpawnId>,
    counter: Option<Counter>,
    demands: Demands,
    /// What the threads guarantee: the shapes in which they leave each group, and what they end with. The
    /// threads are run again while these grow.
    shapes: FxHashMap<Group, Vec<Heap>>,
    results: ThreadResults,
    has_grown: bool,
}

pub struct Owners<'o> {
    pointers: &'o Pointers<'o>,
    confinement: &'o Confinement<'o>,
    families: Families<'o>,
    /// The families that have been tried, by their nodes.
    tried: FxHashSet<BTreeSet<PointeeId>>,
    /// How many more steps may be looked at.
    fuel: usize,
    stop: &'o Stop,
}

impl<'o> Owners<'o> {
    /// `open` has the objects whose lives nothing else has proved.
    pub fn new(
        pointers: &'o Pointers,
        confinement: &'o Confinement,
        open: &'o BTreeSet<PointeeId>,
        fuel: usize,
        stop: &'o Stop,
    ) -> Self {
        let families = Families::new(pointers, confinement, open);
        Self { pointers, confinement, families, tried: FxHashSet::default(), fuel, stop }
    }

    /// The nodes of the object's family, if they are never misused under some demands that `settle` accepts.
    pub fn prove<T>(
        &mut self,
        object: PointeeId,
        settle: impl Fn(&Demands) -> Option<T>,
    ) -> Option<(BTreeSet<PointeeId>, Demands, T)> {
        let (pointers, functions) = (self.pointers, &self.pointers.syntax.program.functions);
        let family = (self.fuel > 0).then(|| self.families.of(object)).flatten()?;
        if !self.tried.insert(family.nodes.clone()) {
            return None;
        }
        // To look at a step once is far cheaper than to run it.
        let survey = pointers.instances.values().map(|it| functions[it.function].nodes.len()).sum::<usize>() / 8;
        self.fuel = self.fuel.saturating_sub(survey);
        let checker = (self.fuel > 0).then(|| Checker::new(&family, pointers))?;
        if pointers.callbacks.iter().any(|(callback, _)| checker.involved.contains(callback)) {
            return None;
        }
        let (groups, borrowers) = (self.families.groups(&family), borrowers(&family, pointers));
        let counters = Counter::candidates(&family, &checker).into_iter().map(Discipline::Counts);
        let loans = (!borrowers.is_empty()).then_some(Discipline::Loans);
        for discipline in [Discipline::None].into_iter().chain(loans).chain(counters) {
            for groups in [BTreeMap::new()].into_iter().chain((!groups.is_empty()).then(|| groups.clone())) {
                let (demands, shapes, results, has_grown) = Default::default();
                let mut attempt = Attempt {
                    family: &family,
                    confinement: self.confinement,
                    checker: &checker,
                    borrowers: if let Discipline::Loans = discipline { borrowers.clone() } else { Default::default() },
                    counter: if let Discipline::Counts(counter) = &discipline { Some(counter.clone()) } else { None },
                    pointers,
                    groups,
                    demands,
                    shapes,
                    results,
                    has_grown,
                };
                let given = self.fuel.min(MOST_STEPS_OF_ATTEMPT);
                let mut fuel = given;
                let result = attempt.run(&mut fuel, self.stop);
                self.fuel -= given - fuel;
                match result.and_then(|()| settle(&attempt.demands).ok_or("a lock or a join is missing")) {
                    Ok(settled) => return Some((family.nodes.clone(), attempt.demands, settled)),
                    Err(why) => tracing::debug!(why, "an object may have no owner"),
                }
            }
        }
        None
    }
}

/// The threads that may be started with a node, and that free none.
fn borrowers(family: &Family, pointers: &Pointers) -> FxHashSet<SpawnId> {
    let has_node = |instance, pointer| {
        Locator::new(pointers, instance).of_pointer(pointer).iter().any(|(object, _)| family.nodes.contains(object))
    };
    let nodes = |instance: InstanceId| &pointers.syntax.program.functions[pointers.instances[instance].function].nodes;
    let frees = |instance: &InstanceId| {
        nodes(*instance).values().filter_map(|node| node.op.deallocation()).any(|(it, _)| has_node(*instance, it))
    };
    let started = |instance: InstanceId| {
        let steps = nodes(instance).ids().map(move |node| (instance, node));
        let started = steps.flat_map(|step| [Starts::called(pointers, step), Starts::created(pointers, step)]);
        started.flatten().filter(|it| *it != Starts::outside(pointers)).map(InstanceId)
    };
    let mut borrowers = FxHashSet::default();
    for (thread, spawn) in pointers.spawns.iter() {
        if let Some(step) = spawn.step
            && let Op::Spawn { argument, .. } = &pointers.node(step).op
            && has_node(step.0, argument)
            && !reachable([spawn.entry], started).iter().any(frees)
        {
            borrowers.insert(thread);
        }
    }
    borrowers
}
