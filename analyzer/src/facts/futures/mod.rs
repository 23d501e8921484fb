//! What a thread, and the threads that it has yet to create, may use after a step.
//!
//! It is a backward analysis of sets of [`Mortal`]s, as that of live variables is, with one summary for each instance.
//! An object that is [confined](super::confinement) to an instance is not live where that returns.

pub mod uses;

use std::collections::BTreeSet;

use batman_frontend::ids;
use batman_frontend::ir::{Function, Id, NodeId, Op, Table};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use self::uses::{Reference, destruction_epilogues, printed};
use super::confinement::Starts;
use super::pointers::{Cluster, InstanceId, Interner, PointeeId, Pointers, SpawnId, StepId};
use super::stride::Stride;
use crate::Stop;
use crate::graph::components::components;

/// The targets of all accesses that are looked at. More serves programs with vaguer pointers, and takes longer.
const MOST_TARGETS: usize = 4_000_000;

ids! {
    pub MortalId;
    UsedId;
}

/// Something whose life may end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mortal {
    /// An object. The first few are the clusters, through which their members are used.
    Memory(PointeeId),
    /// A lock, a condition or the like, at one of these offsets.
    Synchronizer(PointeeId, Stride),
}

impl Mortal {
    pub fn object(self) -> PointeeId {
        let (Self::Memory(object) | Self::Synchronizer(object, _)) = self;
        object
    }
}

pub type Mortals = Interner<MortalId, Mortal>;
/// A set of [`MortalId`]s.
pub type Used = FixedBitSet;

/// What each step uses by itself.
pub struct Uses {
    pub of_instance: Table<InstanceId, Vec<(NodeId, MortalId)>>,
    count: usize,
}

impl Uses {
    /// `mortals` starts with the clusters. `None` if stopped, or if it takes too long.
    pub fn new(pointers: &Pointers, mortals: &Mortals, stop: &Stop) -> Option<Self> {
        let mut by_object: FxHashMap<PointeeId, Vec<MortalId>> = FxHashMap::default();
        for id in (0..mortals.len()).map(MortalId::new) {
            by_object.entry(mortals[id].object()).or_default().push(id);
        }
        let (mut of_instance, mut room) = (Table::default(), MOST_TARGETS);
        for (id, instance) in pointers.instances.iter() {
            let function = &pointers.syntax.program.functions[instance.function];
            let (mut used, epilogues) = (Vec::new(), destruction_epilogues(function));
            for (node, at) in function.nodes.iter().filter(|(node, _)| !epilogues.contains(node)) {
                let printed = printed(pointers, id, &at.op);
                room = room.checked_sub(printed.len())?;
                let printed = printed.iter().filter_map(|object| by_object.get(object)).flatten();
                used.extend(printed.filter(|it| matches!(mortals[**it], Mortal::Memory(_))).map(|it| (node, *it)));
                for reference in Reference::all_of(pointers.syntax.program, &at.op) {
                    if matches!(reference, Reference::Place(place) if pointers.syntax.register_of(place).is_some()) {
                        continue;
                    }
                    let spots = reference.spots(pointers, id);
                    room = room.checked_sub(spots.len())?;
                    for (object, offsets) in spots {
                        let is_used = |mortal: &&MortalId| match mortals[**mortal] {
                            Mortal::Memory(_) => reference.pointer().is_some(),
                            Mortal::Synchronizer(_, own) => {
                                !matches!(reference, Reference::Region(_) | Reference::Handle(_))
                                    && own.subtract(offsets).contains(0)
                            }
                        };
                        used.extend(by_object.get(&object).into_iter().flatten().filter(is_used).map(|it| (node, *it)));
                    }
                }
            }
            of_instance.push(used);
            if stop.is_requested() {
                return None;
            }
        }
        Some(Self { of_instance, count: mortals.len() })
    }

    /// The clusters that something may be used through.
    pub fn clusters(&self) -> Vec<Cluster> {
        let is_used = |cluster: &Cluster| {
            *cluster == Cluster::Outside || self.of_instance.values().flatten().any(|(_, it)| it.0 == cluster.id().0)
        };
        Cluster::ALL.into_iter().filter(is_used).collect()
    }
}

pub struct Futures {
    sets: Interner<UsedId, Used>,
    /// By vertex of [`Starts`]: all that it may use, with its callees and its threads, and what may follow its return.
    total: Vec<Used>,
    after_return: Vec<Used>,
    /// For each step that calls, creates, leaves or ends a life: what follows it before its instance returns, and
    /// whether that can return.
    within: FxHashMap<StepId, (UsedId, bool)>,
}

impl Futures {
    /// `confined` has the mortals that are confined to each instance.
    pub fn new(pointers: &Pointers, starts: &Starts, uses: &Uses, confined: &Table<InstanceId, Vec<MortalId>>) -> Self {
        let total = totals(starts, uses);
        let after_return = vec![Used::with_capacity(uses.count); total.len()];
        let mut futures = Self { sets: Interner::default(), total, after_return, within: FxHashMap::default() };
        let has_return = |function: &Function| {
            let reached = crate::graph::reach::reachable([function.entry], |node| function.nodes[node].successors());
            reached.into_iter().any(|node| matches!(function.nodes[node].op, Op::Return(_)))
        };
        let returns = pointers.syntax.program.functions.map(has_return);
        let returns = pointers.instances.map(|instance| returns[instance.function]);
        pointers.instances.ids().for_each(|instance| futures.look_within(pointers, instance, uses, &returns));
        futures.pass_down(pointers, starts, confined);
        futures
    }

    fn look_within(
        &mut self,
        pointers: &Pointers,
        instance: InstanceId,
        uses: &Uses,
        returns: &Table<InstanceId, bool>,
    ) {
        let nodes = &pointers.syntax.program.functions[pointers.instances[instance].function].nodes;
        let called: Table<NodeId, _> = nodes.ids().map(|node| Starts::called(pointers, (instance, node))).collect();
        let successors = |node: u32| {
            let never_returns = |callee: &u32| *callee != Starts::outside(pointers) && !returns[InstanceId(*callee)];
            let stops = !called[NodeId(node)].is_empty() && called[NodeId(node)].iter().all(never_returns);
            nodes[NodeId(node)].successors().filter(move |_| !stops).map(|next| next.0)
        };
        let (component, count) = components(nodes.len(), 0..nodes.len() as u32, successors);
        // For each component, what is used from its start on, and whether it leads to a return.
        let mut from = vec![(Used::new(), false); count as usize];
        for (node, mortal) in &uses.of_instance[instance] {
            from[component[node.index()] as usize].0.grow_and_insert(mortal.index());
        }
        let mut order: Vec<NodeId> = nodes.ids().collect();
        order.sort_unstable_by_key(|node| component[node.index()]);
        for node in order {
            let own = component[node.index()] as usize;
            let (earlier, [(used, leads_out), ..]) = from.split_at_mut(own) else { unreachable!("it is in range") };
            *leads_out |= matches!(nodes[node].op, Op::Return(_));
            for started in called[node].iter().chain(&Starts::created(pointers, (instance, node))) {
                used.union_with(&self.total[*started as usize]);
            }
            for (later, later_leads_out) in
                successors(node.0).filter_map(|it| earlier.get(component[it as usize] as usize))
            {
                used.union_with(later);
                *leads_out |= later_leads_out;
            }
        }
        for (id, node) in nodes.iter() {
            let (used, leads_out) = match &node.op {
                Op::Return(_) | Op::EndThread(_) => (Used::new(), matches!(node.op, Op::Return(_))),
                // A result that is stored in memory is written after the call, so the step is a part of its own future.
                Op::Call { result: Some(place), .. } if pointers.syntax.register_of(place).is_none() => {
                    from[component[id.index()] as usize].clone()
                }
                Op::Call { .. } | Op::CallUnknown { .. } | Op::Spawn { .. } => {
                    from[component[node.next.index()] as usize].clone()
                }
                op if op.deallocation().is_some() || op.destruction().is_some() => {
                    from[component[node.next.index()] as usize].clone()
                }
                _ => continue,
            };
            self.within.insert((instance, id), (self.sets.intern(used), leads_out));
        }
    }

    /// Hands what follows each call on to its callees, callers first.
    fn pass_down(&mut self, pointers: &Pointers, starts: &Starts, confined: &Table<InstanceId, Vec<MortalId>>) {
        let outside = Starts::outside(pointers);
        self.after_return[outside as usize] = self.total[outside as usize].clone();
        let mut pending: BTreeSet<(u32, u32)> = starts.component.iter().copied().zip(0..).collect();
        while let Some((_, caller)) = pending.pop_last() {
            let mut calls = Vec::new();
            if caller == outside {
                let after = &self.after_return[outside as usize];
                calls.extend(starts.successors[outside as usize].iter().map(|callback| (*callback, after.clone())));
            } else {
                let function = &pointers.syntax.program.functions[pointers.instances[InstanceId(caller)].function];
                for step in function.nodes.ids().map(|node| (InstanceId(caller), node)) {
                    calls.extend(Starts::called(pointers, step).into_iter().map(|callee| (callee, self.after(step))));
                }
            }
            for (callee, mut after) in calls {
                after.grow(self.after_return[callee as usize].len());
                if callee != outside {
                    confined[InstanceId(callee)].iter().for_each(|mortal| after.remove(mortal.index()));
                }
                if !after.is_subset(&self.after_return[callee as usize]) {
                    self.after_return[callee as usize].union_with(&after);
                    pending.insert((starts.component[callee as usize], callee));
                }
            }
        }
    }

    /// What may be used after a step that calls, creates, leaves or ends a life.
    pub fn after(&self, step: StepId) -> Used {
        let (within, leads_out) = self.within[&step];
        if leads_out { &self.sets[within] | &self.after_return[step.0.index()] } else { self.sets[within].clone() }
    }

    /// All that the thread and its descendants may use.
    pub fn of_thread(&self, pointers: &Pointers, thread: SpawnId) -> &Used {
        let spawn = pointers.spawns[thread];
        &self.total[if spawn.is_outside { Starts::outside(pointers) as usize } else { spawn.entry.index() }]
    }
}

fn totals(starts: &Starts, uses: &Uses) -> Vec<Used> {
    let mut of_component = vec![Used::with_capacity(uses.count); starts.component.len()];
    let mut order: Vec<usize> = (0..starts.component.len()).collect();
    order.sort_unstable_by_key(|vertex| starts.component[*vertex]);
    for vertex in order {
        let (earlier, rest) = of_component.split_at_mut(starts.component[vertex] as usize);
        if vertex == uses.of_instance.len() {
            rest[0].insert(Cluster::Outside.id().index());
        } else {
            rest[0].extend(uses.of_instance[InstanceId::new(vertex)].iter().map(|(_, mortal)| mortal.index()));
        }
        let started = starts.successors[vertex].iter();
        started
            .filter_map(|it| earlier.get(starts.component[*it as usize] as usize))
            .for_each(|it| rest[0].union_with(it));
    }
    starts.component.iter().map(|component| of_component[*component as usize].clone()).collect()
}
