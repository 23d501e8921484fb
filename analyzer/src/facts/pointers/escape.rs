//! What follows from the solved graph: which objects escape to other threads, and which stand for one real object.

use batman_frontend::ir::{Function, FunctionId, Id, NodeId, Table};
use rustc_hash::{FxHashMap, FxHashSet};

use super::solver::{Solution, VertexId};
use super::{Cluster, InstanceId, Pointee, PointeeId, Pointers, SetId, StepId, Syntax, Target};
use crate::graph::components::components;
use crate::graph::reach::reachable;

impl<'p> Pointers<'p> {
    pub(super) fn from_solution(syntax: Syntax<'p>, solution: Solution) -> Self {
        let Solution { mut vertices, pointees, mut sets, memory, clusters, .. } = solution;
        vertices.values_mut().for_each(|vertex| vertex.targets.retain(|target| target.pointee != PointeeId::NUMBER));
        let mut set = |vertex: VertexId| sets.of(&vertices[vertex].targets);
        let contents = pointees.kinds.ids().map(|id| {
            let slots = memory.objects.get(&id).into_iter().flat_map(|slots| &slots.written);
            slots.map(|(bytes, vertex)| (*bytes, set(*vertex))).filter(|(_, value)| *value != SetId::EMPTY).collect()
        });
        let contents = contents.collect();
        let registers = solution.registers.iter().map(|(register, vertex)| (*register, set(*vertex))).collect();
        let clusters = Cluster::ALL
            .map(|cluster| &clusters[cluster as usize])
            .map(|it| (set(it.members), it.loaded.map(&mut set)));
        let (results, handles) = (solution.results.map(|vertex| set(*vertex)), set(solution.handles));
        let [handed, locked, detached] = [&solution.handed, &solution.locked, &solution.detached]
            .map(|all| sets.collect(all.iter().flat_map(|vertex| &vertices[*vertex].targets).copied().collect()));
        let has =
            |vertex: VertexId, cluster: Cluster| vertices[vertex].targets.contains(&Target::start_of(cluster.id()));
        let is_crowd_forged = sets.contains(clusters[Cluster::Crowd as usize].0, Cluster::Exposed.id());
        let is_forged = |it: &VertexId| has(*it, Cluster::Exposed) || is_crowd_forged && has(*it, Cluster::Crowd);

        let nowhere = || pointees.kinds.map(|_| false);
        let mut pointers = Self {
            forges_pointers: solution.accessed.iter().any(is_forged),
            clusters: clusters.map(|(members, loaded)| (members, loaded.unwrap_or(SetId::EMPTY))),
            escapes: nowhere(),
            is_single: nowhere(),
            is_lock: nowhere(),
            first_callers: Table::default(),
            instances: solution.instances,
            spawns: solution.spawns,
            callees: solution.callees,
            children: solution.children,
            callbacks: solution.callbacks,
            syntax,
            pointees,
            sets,
            cluster_calls: solution.cluster_calls,
            registers,
            contents,
            detached,
            results,
            handles,
            all_members: Default::default(),
            outside_knows_locks: false,
        };
        for cluster in Cluster::ALL {
            let members = pointers.with_members(pointers.members(cluster));
            pointers.all_members[cluster as usize] =
                members.into_iter().filter(|it| it.as_cluster().is_none()).collect();
            pointers.all_members[cluster as usize].sort_unstable();
        }
        pointers.find_escapes(handed);
        pointers.find_singles();
        for lock in pointers.with_members(locked) {
            pointers.is_lock[lock] = true;
        }
        let known = &pointers.all_members[Cluster::Outside as usize];
        pointers.outside_knows_locks = known.iter().any(|pointee| pointers.is_lock[*pointee]);
        pointers
    }

    /// The objects of a set, with the members of the clusters among them.
    pub fn with_members(&self, set: SetId) -> FxHashSet<PointeeId> {
        reachable(self.sets.pointees(set), |pointee| self.sets.pointees(self.members_of(pointee)))
    }

    fn members_of(&self, pointee: PointeeId) -> SetId {
        pointee.as_cluster().map_or(SetId::EMPTY, |cluster| self.members(cluster))
    }

    /// These objects, and all that their contents lead to.
    pub fn reached_from(&self, roots: impl IntoIterator<Item = PointeeId>) -> FxHashSet<PointeeId> {
        let mut seen_sets = FxHashSet::default();
        reachable(roots, |pointee| {
            let values = self.contents[pointee].iter().map(|(_, value)| *value).chain([self.members_of(pointee)]);
            values.filter(|value| seen_sets.insert(*value)).flat_map(|it| self.sets.pointees(it)).collect::<Vec<_>>()
        })
    }

    fn find_escapes(&mut self, handed: SetId) {
        let is_root = |(_, kind): &(PointeeId, &Pointee)| match kind {
            Pointee::Global(_)
            | Pointee::LibraryOwned
            | Pointee::LibraryBuffers
            | Pointee::Absolute
            | Pointee::Cluster(Cluster::Outside) => true,
            Pointee::Cluster(Cluster::Exposed) => self.forges_pointers,
            _ => false,
        };
        let roots = self.pointees.kinds.iter().filter(is_root).map(|(id, _)| id);
        for pointee in self.reached_from(roots.chain(self.sets.pointees(handed))) {
            self.escapes[pointee] = true;
        }
    }

    /// The set, with [`Pointee::Inert`] in place of each object that cannot race, holds no address and is no lock.
    /// Callers that differ only in those can share the analysis of a callee.
    pub fn essence(&mut self, set: SetId) -> SetId {
        let essential = |target: &Target| {
            let id = target.pointee;
            let is_inert =
                self.pointees.has_layout(id) && !self.escapes[id] && !self.is_lock[id] && self.contents[id].is_empty();
            if is_inert || self.pointees.is_opened(id) { Target::start_of(PointeeId::INERT) } else { *target }
        };
        let targets = self.sets.targets(set).iter().map(essential).collect();
        self.sets.collect(targets)
    }

    fn find_singles(&mut self) {
        let mut entries: Table<InstanceId, Vec<StepId>> = self.instances.map(|_| Vec::new());
        for (step, callees) in &self.callees {
            callees.iter().for_each(|callee| entries[*callee].push(*step));
        }
        self.spawns.values().filter(|it| !it.is_outside).for_each(|spawn| entries[spawn.entry].extend(spawn.step));
        let first = |(id, steps): (InstanceId, &Vec<StepId>)| steps.iter().copied().min().filter(|step| step.0 < id);
        self.first_callers = entries.iter().map(first).collect();
        let mut looping: FxHashMap<FunctionId, Vec<bool>> = FxHashMap::default();
        let mut repeats = |(instance, node): StepId| {
            let function = self.instances[instance].function;
            looping.entry(function).or_insert_with(|| in_loops(&self.syntax.program.functions[function]))[node.index()]
        };

        // The only step that enters an instance is in an earlier one, because it is what discovered the instance.
        let mut runs_once = self.instances.map(|_| false);
        for id in self.instances.ids() {
            runs_once[id] = !self.is_callback(id)
                && match entries[id][..] {
                    [] => true,
                    [step] => id.index() > 0 && runs_once[step.0] && !repeats(step),
                    _ => false,
                };
        }
        self.is_single = self.pointees.kinds.map(|kind| match *kind {
            Pointee::Global(_) => true,
            Pointee::Local(instance, _) => runs_once[instance],
            Pointee::Heap(step) => runs_once[step.0] && !repeats(step),
            _ => false,
        });
    }
}

/// Whether each node is on a cycle.
fn in_loops(function: &Function) -> Vec<bool> {
    let successors = |node: u32| function.nodes[NodeId(node)].successors().map(|next| next.0);
    let count = function.nodes.len();
    let (component, _) = components(count, 0..count as u32, successors);
    (0..count).map(|node| successors(node as u32).any(|next| component[next as usize] == component[node])).collect()
}
