//! Objects that no pointer leads to once some call has returned.
//!
//! An object is *confined* to an instance that makes it, itself or in a callee, if the instance does not return a
//! pointer to it, no thread ends with one, and all memory that may hold one is confined to that instance too.

use batman_frontend::ir::{Id, Op, Table};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::pointers::{Cluster, InstanceId, Pointee, PointeeId, Pointers, StepId};
use super::unshared::spots::Locator;
use crate::graph::components::components;

/// An object that more objects than this lead to does not count as confined. More costs that much for each object.
const MOST_HOLDERS: usize = 64;

/// Which instances can start which, by a call or as a thread. The last vertex stands for outside code and the crowd,
/// which may call any callback.
pub struct Starts {
    pub successors: Vec<Vec<u32>>,
    /// No edge leads to a greater one.
    pub component: Vec<u32>,
    is_recursive: Vec<bool>,
}

impl Starts {
    pub fn new(pointers: &Pointers) -> Self {
        let mut successors = Vec::new();
        for (id, instance) in pointers.instances.iter() {
            let nodes = pointers.syntax.program.functions[instance.function].nodes.ids();
            let started =
                nodes.flat_map(|node| [Self::called(pointers, (id, node)), Self::created(pointers, (id, node))]);
            successors.push(started.flatten().collect());
        }
        successors.push(pointers.callbacks.iter().map(|(callback, _)| callback.0).collect::<Vec<_>>());
        let count = successors.len();
        let (component, _) = components(count, 0..count as u32, |vertex| successors[vertex as usize].iter().copied());
        let is_recursive =
            |vertex: usize| successors[vertex].iter().any(|it| component[*it as usize] == component[vertex]);
        Self { is_recursive: (0..count).map(is_recursive).collect(), successors, component }
    }

    pub fn outside(pointers: &Pointers) -> u32 {
        pointers.instances.len() as u32
    }

    pub fn called(pointers: &Pointers, step: StepId) -> SmallVec<[u32; 2]> {
        let calls_outside = match pointers.node(step).op {
            Op::CallUnknown { .. } => true,
            Op::Call { .. } => Cluster::ALL.iter().any(|cluster| pointers.cluster_calls.contains(&(step, *cluster))),
            _ => return SmallVec::new(),
        };
        pointers
            .callees(step)
            .iter()
            .map(|callee| callee.0)
            .chain(calls_outside.then(|| Self::outside(pointers)))
            .collect()
    }

    pub fn created(pointers: &Pointers, step: StepId) -> SmallVec<[u32; 2]> {
        if !matches!(pointers.node(step).op, Op::Spawn { .. }) {
            return SmallVec::new();
        }
        let spawns = pointers.children(step).iter().map(|child| pointers.spawns[*child]);
        spawns.map(|spawn| if spawn.is_outside { Self::outside(pointers) } else { spawn.entry.0 }).collect()
    }

    /// False only if no call of `one` can be under way when `other` starts, in its thread or in an ancestor.
    fn may_enclose(&self, one: InstanceId, other: InstanceId) -> bool {
        if one == other {
            return self.is_recursive[one.index()];
        }
        self.component[one.index()] >= self.component[other.index()]
    }
}

fn thread_results(pointers: &Pointers) -> Vec<PointeeId> {
    let mut results = Vec::new();
    for spawn in pointers.spawns.values().skip(1).filter(|spawn| !spawn.is_outside) {
        results.extend(pointers.sets.pointees(pointers.result(spawn.entry)));
    }
    for (id, instance) in pointers.instances.iter() {
        for node in pointers.syntax.program.functions[instance.function].nodes.values() {
            if let Op::EndThread(value) = &node.op {
                results.extend(Locator::new(pointers, id).of_value(value).into_iter().map(|(object, _)| object));
            }
        }
    }
    results
}

/// Whether another thread may get at each object, if only after a join.
pub fn shared(pointers: &Pointers) -> Table<PointeeId, bool> {
    let mut is_shared = pointers.escapes.clone();
    pointers.reached_from(thread_results(pointers)).into_iter().for_each(|object| is_shared[object] = true);
    is_shared
}

pub struct Confinement<'c> {
    pointers: &'c Pointers<'c>,
    starts: &'c Starts,
    holders: Table<PointeeId, Vec<PointeeId>>,
    /// Whether a thread may end with a pointer to the object.
    is_result: Table<PointeeId, bool>,
    /// Whether the object is in a cluster through which something is accessed.
    pub is_vague: Table<PointeeId, bool>,
    /// See [`shared`].
    pub is_shared: Table<PointeeId, bool>,
}

impl<'c> Confinement<'c> {
    /// `accessed` has the clusters that some access goes through.
    pub fn new(pointers: &'c Pointers, starts: &'c Starts, accessed: &[Cluster]) -> Self {
        let mut holders: Table<PointeeId, Vec<PointeeId>> = pointers.contents.map(|_| Vec::new());
        for (holder, slots) in pointers.contents.iter() {
            let sets: FxHashSet<_> = slots.iter().map(|(_, set)| *set).collect();
            for held in sets.into_iter().flat_map(|set| pointers.sets.pointees(set)) {
                if holders[held].last() != Some(&holder) && holders[held].len() <= MOST_HOLDERS {
                    holders[held].push(holder);
                }
            }
        }
        let (mut is_result, mut is_vague) = (holders.map(|_| false), holders.map(|_| false));
        thread_results(pointers).into_iter().for_each(|object| is_result[object] = true);
        let is_shared = shared(pointers);
        for cluster in accessed {
            pointers.all_members[*cluster as usize].iter().for_each(|member| is_vague[*member] = true);
        }
        Self { pointers, starts, holders, is_result, is_vague, is_shared }
    }

    /// The instance that made the object, and those that it is a copy for, from the inside out.
    fn makers(&self, object: PointeeId) -> impl Iterator<Item = InstanceId> {
        let maker = match self.pointers.pointees.kinds[object] {
            Pointee::Local(instance, _) | Pointee::Heap((instance, _)) | Pointee::Opened((instance, _)) => {
                Some(instance)
            }
            _ => None,
        };
        std::iter::successors(maker, |instance| self.pointers.instances[*instance].caller.map(|(caller, _)| caller))
    }

    /// The innermost instance that the object is confined to.
    pub fn scope(&self, object: PointeeId) -> Option<InstanceId> {
        self.makers(object).find(|instance| self.is_confined(object, *instance))
    }

    /// Whether the object that a call of `scope` makes is beyond reach after that call, but for the threads that the
    /// call has created.
    pub fn is_confined(&self, object: PointeeId, scope: InstanceId) -> bool {
        let (mut leading, mut next) = (vec![object], 0);
        while let Some(&own) = leading.get(next) {
            next += 1;
            let is_returned = self.is_result[own] || self.pointers.sets.contains(self.pointers.result(scope), own);
            if is_returned || self.is_vague[own] || leading.len() > MOST_HOLDERS {
                return false;
            }
            for holder in &self.holders[own] {
                let is_inside = match self.pointers.pointees.kinds[*holder] {
                    Pointee::InTransit(_) => true,
                    Pointee::Local(owner, _) => !self.starts.may_enclose(owner, scope),
                    Pointee::Heap(_) => {
                        !self.starts.may_enclose(scope, scope) && self.makers(*holder).any(|maker| maker == scope)
                    }
                    _ => false,
                };
                if !is_inside {
                    return false;
                }
                if !leading.contains(holder) {
                    leading.push(*holder);
                }
            }
        }
        true
    }
}
