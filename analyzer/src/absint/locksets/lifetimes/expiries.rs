//! Lists what may end its life at each step.

use std::collections::{BTreeMap, BTreeSet};

use batman_frontend::ir::{Allocation, Function, Marker, Op, Span, Table};

use super::super::Facts;
use crate::facts::confinement::{Starts, shared};
use crate::facts::futures::uses::handles;
use crate::facts::futures::{Mortal, MortalId, Mortals};
use crate::facts::pointers::{Cluster, InstanceId, Pointee, PointeeId, SpawnId, StepId};
use crate::facts::stride::Stride;
use crate::facts::summaries::{Event, PhaseId};
use crate::facts::unshared::spots::{Locator, Spots};
use crate::graph::reach::reachable;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Manner {
    Deallocation,
    /// The same of a pointer that may not be one to give back.
    BadDeallocation,
    Destruction,
    /// The return of this instance, or the end of the thread that it is under way in.
    Leaving(InstanceId),
}

pub struct Expiry {
    pub step: StepId,
    pub mortal: MortalId,
    pub manner: Manner,
}

/// The threads that get to a step, each with its phase there, and the phases that count from the step's invocation.
#[derive(Default)]
pub struct Arrivals {
    pub threads: BTreeSet<(SpawnId, PhaseId)>,
    pub relative: BTreeSet<PhaseId>,
}

pub struct Expiries {
    pub all: Vec<Expiry>,
    pub mortals: Mortals,
    pub arrivals: BTreeMap<StepId, Arrivals>,
}

impl Expiries {
    pub fn new(facts: &Facts, starts: &Starts) -> Self {
        let mut found = Self { all: Vec::new(), mortals: Mortals::default(), arrivals: arrivals(facts) };
        Cluster::ALL.iter().for_each(|cluster| _ = found.mortals.intern(Mortal::Memory(cluster.id())));
        let (pointers, frames) = (facts.pointers, frames(facts));
        let mut callers = vec![Vec::new(); starts.successors.len()];
        for (id, instance) in pointers.instances.iter() {
            let nodes = facts.program.functions[instance.function].nodes.ids();
            nodes.flat_map(|node| Starts::called(pointers, (id, node))).for_each(|it| callers[it as usize].push(id.0));
        }
        let outside = Starts::outside(pointers);
        starts.successors[outside as usize].iter().for_each(|callback| callers[*callback as usize].push(outside));

        for step in Vec::from_iter(found.arrivals.keys().copied()) {
            let (op, locator) = (&pointers.node(step).op, Locator::new(pointers, step.0));
            if let Some((pointer, allocation)) = op.deallocation() {
                let mut spots = with_members(facts, locator.of_pointer(pointer));
                if allocation == Allocation::Handle {
                    spots = handles(pointers, spots);
                }
                for (object, offsets) in spots {
                    let is_valid = takes(facts, allocation, object, offsets);
                    let manner = if is_valid { Manner::Deallocation } else { Manner::BadDeallocation };
                    found.add(step, Mortal::Memory(object), manner);
                }
                // This stands for a pointer that points at nothing.
                if op.marker().is_none() {
                    found.add(step, Mortal::Memory(PointeeId::INERT), Manner::Deallocation);
                }
            } else if let Some(address) = op.destruction() {
                for (object, offsets) in with_members(facts, locator.of_pointer(address)) {
                    found.add(step, Mortal::Synchronizer(object, offsets), Manner::Destruction);
                }
            } else {
                let ends_thread = matches!(op, Op::EndThread(_));
                let callers = |vertex: u32| callers[vertex as usize].iter().copied().filter(move |_| ends_thread);
                let left: BTreeSet<u32> = reachable([step.0.0], callers).into_iter().collect();
                for instance in left.into_iter().filter(|vertex| *vertex != outside).map(InstanceId) {
                    frames[instance]
                        .iter()
                        .for_each(|it| found.add(step, Mortal::Memory(*it), Manner::Leaving(instance)));
                }
            }
        }
        found
    }

    fn add(&mut self, step: StepId, mortal: Mortal, manner: Manner) {
        self.all.push(Expiry { step, mortal: self.mortals.intern(mortal), manner });
    }
}

fn arrivals(facts: &Facts) -> BTreeMap<StepId, Arrivals> {
    let mut all: BTreeMap<StepId, Arrivals> = BTreeMap::new();
    for thread in facts.summaries.threads.ids() {
        for (_, event) in facts.summaries.events_of(thread) {
            if let Event::Expiry { step, phase } = event {
                all.entry(step).or_default().threads.insert((thread, phase));
            }
        }
    }
    for event in facts.summaries.events.values().flatten() {
        if let Event::Expiry { step, phase } = event {
            all.entry(*step).or_default().relative.insert(*phase);
        }
    }
    all
}

/// The objects that pointers may lead to and that end with each instance. A thread's variables end with its first.
fn frames(facts: &Facts) -> Table<InstanceId, Vec<PointeeId>> {
    let (pointers, liveness) = (facts.pointers, facts.pointers.syntax.liveness);
    let mut frames = pointers.instances.map(|_| Vec::new());
    let entries: BTreeSet<_> = pointers.spawns.values().filter(|it| !it.is_outside).map(|it| it.entry).collect();
    let is_shared = shared(pointers);
    for (object, kind) in pointers.pointees.kinds.iter() {
        match *kind {
            Pointee::Local(instance, variable) if liveness.is_address_taken(variable) => frames[instance].push(object),
            Pointee::Heap(step) if facts.program.allocation(pointers.node(step)) == Some(Allocation::Stack) => {
                frames[step.0].push(object);
            }
            Pointee::ThreadLocal(_) if is_shared[object] => {
                let callbacks = pointers.callbacks.iter().map(|(callback, _)| callback);
                let callbacks = callbacks.filter(|_| pointers.spawns.values().any(|spawn| spawn.is_outside));
                entries.iter().chain(callbacks).for_each(|entry| frames[*entry].push(object));
            }
            _ => {}
        }
    }
    for instance in pointers.instances.ids() {
        frames[instance].extend(extra_arguments(facts, instance));
    }
    frames
}

/// The callers' objects that hold the arguments for the `...` of an instance.
fn extra_arguments<'f>(facts: &'f Facts, instance: InstanceId) -> impl Iterator<Item = PointeeId> + 'f {
    let last = facts.program.functions[facts.pointers.instances[instance].function].parameters.last();
    let list = last.filter(|parameter| facts.program.extra_arguments.contains(parameter));
    let objects =
        list.into_iter().flat_map(move |list| facts.pointers.sets.pointees(facts.pointers.register(instance, *list)));
    objects.filter(|object| matches!(facts.pointers.pointees.kinds[*object], Pointee::Local(..)))
}

/// The objects that the library goes on using, and those that they lead to, each with what keeps it and where it is given.
pub fn kept_by_library<'f>(facts: &'f Facts) -> BTreeMap<PointeeId, (&'f str, Span)> {
    let (pointers, mut kept) = (facts.pointers, BTreeMap::new());
    for (id, instance) in pointers.instances.iter() {
        for (node, step) in facts.program.functions[instance.function].nodes.iter() {
            if let (Op::Library(call), Some(index)) = (&step.op, step.op.kept_argument()) {
                let spots = Locator::new(pointers, id).of_pointer(&call.arguments[index]);
                let given = with_members(facts, spots).into_iter().map(|(object, _)| object);
                let keeper = (&*call.name, pointers.user_span((id, node)));
                kept.extend(pointers.reached_from(given).into_iter().map(|object| (object, keeper)));
            }
        }
    }
    // Calls such as `printf` use what the program has assigned to a standard stream.
    for (id, variable) in facts.program.standard_streams() {
        for object in pointers.reached_from(pointers.pointees.id(Pointee::Global(id))) {
            if let Pointee::Opened(step) = pointers.pointees.kinds[object] {
                kept.insert(object, (&variable.name, pointers.user_span(step)));
            }
        }
    }
    kept.remove(&PointeeId::INERT);
    kept
}

fn with_members(facts: &Facts, spots: Spots) -> Spots {
    let members = |(object, offsets): (PointeeId, Stride)| match object.as_cluster() {
        Some(cluster) => facts.pointers.all_members[cluster as usize].iter().map(|it| (*it, Stride::ALL)).collect(),
        None => vec![(object, offsets)],
    };
    spots.into_iter().flat_map(members).collect()
}

/// Whether a function that takes back this kind of allocation takes a pointer to here.
fn takes(facts: &Facts, allocation: Allocation, object: PointeeId, offsets: Stride) -> bool {
    match facts.pointers.pointees.kinds[object] {
        Pointee::Opened(_) => allocation == Allocation::Handle,
        Pointee::Heap(step) => {
            let wanted = if allocation == Allocation::Handle { Allocation::Library } else { allocation };
            facts.program.allocation(facts.pointers.node(step)) == Some(wanted)
                && (offsets == Stride::ZERO || allocation == Allocation::Mapping)
        }
        Pointee::LibraryOwned => allocation != Allocation::Heap,
        _ => false,
    }
}

impl Expiry {
    /// Whether a search of all states would meet a use that comes after it.
    pub fn is_searched(&self, facts: &Facts, mortal: Mortal) -> bool {
        match self.manner {
            Manner::Leaving(_) => self.variadic_function(facts, mortal).is_none(),
            Manner::Destruction => true,
            Manner::Deallocation | Manner::BadDeallocation => facts.pointers.node(self.step).op.marker().is_none(),
        }
    }

    /// The function whose extra arguments end here, if that is what ends.
    fn variadic_function<'f>(&self, facts: &'f Facts, mortal: Mortal) -> Option<&'f Function> {
        let Manner::Leaving(instance) = self.manner else { return None };
        let function = &facts.program.functions[facts.pointers.instances[instance].function];
        extra_arguments(facts, instance).any(|object| object == mortal.object()).then_some(function)
    }

    /// Where the user sees it, and what must hold there. A variable is shown where it is declared.
    pub fn describe(&self, facts: &Facts, mortal: Mortal) -> (Span, String) {
        let (pointers, program) = (facts.pointers, facts.program);
        let Manner::Leaving(_) = self.manner else {
            let Op::Library(call) = &pointers.node(self.step).op else { unreachable!("the library ends this life") };
            let access = call.writes.first().and_then(|(region, _)| region.access);
            let subject = access.map_or("the object".to_owned(), |id| format!("`{}`", program.accesses[id].name));
            let claim = match (self.manner, Marker::named(&call.name)) {
                (_, Some(Marker::Close)) => "what is closed here is open, and is not used afterwards".to_owned(),
                (_, Some(Marker::Reclaim)) => {
                    "the memory that the library takes back is not used afterwards".to_owned()
                }
                (Manner::Destruction, _) => format!("{subject} is not used after it is destroyed"),
                _ => format!("{subject} is allocated, and is not used after it is freed"),
            };
            return (pointers.user_span(self.step), claim);
        };
        if let Some(function) = self.variadic_function(facts, mortal) {
            let claim = format!("no `va_list` of `{}` is used after that function has returned", function.name);
            return (pointers.user_span(self.step), claim);
        }
        let (span, subject) = match pointers.pointees.kinds[mortal.object()] {
            Pointee::Local(_, id) | Pointee::ThreadLocal(id) if !program.variables[id].is_hidden => {
                (program.variables[id].span, format!("`{}`", program.variables[id].name))
            }
            Pointee::Local(instance, id) if !program.functions[pointers.instances[instance].function].is_model => {
                (program.variables[id].span, "this object".to_owned())
            }
            Pointee::Heap(step) => (pointers.user_span(step), "this memory".to_owned()),
            _ => (pointers.user_span(self.step), "the library's data".to_owned()),
        };
        let is_threads = matches!(pointers.pointees.kinds[mortal.object()], Pointee::ThreadLocal(_));
        let end = if is_threads { "its thread has ended" } else { "its function has returned" };
        (span, format!("{subject} is not used after {end}"))
    }
}
