//! The constraint graph, and the worklist that solves it.

use std::collections::{BTreeSet, VecDeque};

use batman_frontend::ids;
use batman_frontend::ir::{FunctionId, Table, VariableId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::instances::{Copying, copying};
use super::memory::Memory;
use super::sets::{OffsetsId, Sets, Target};
use super::{Cluster, Instance, InstanceId, PointeeId, Pointees, Spawn, SpawnId, StepId, Syntax};
use crate::Stop;

/// A set with more targets becomes [`Cluster::Crowd`]. More keeps large sets apart from each other, and the worst case
/// costs the square of it.
const MOST_TARGETS: usize = 512;
/// That limit is halved, down to the least, each time that the solver has handled another `WORK_AT_ONE_LIMIT` targets
/// and `WORK_PER_STEP` for each step of the program. More work keeps the sets of harder programs exact.
const LEAST_MOST_TARGETS: usize = 16;
const WORK_AT_ONE_LIMIT: usize = 3_000_000;
const WORK_PER_STEP: usize = 60;

ids! {
    /// A set that the solver computes.
    pub VertexId;
}

/// What follows from each target of a vertex.
#[derive(Clone, Copy, Debug)]
pub enum Constraint {
    /// The target, moved, is in the other vertex too.
    Include {
        to: VertexId,
        distance: OffsetsId,
    },
    /// See [`Evaluator::scrambled`](super::evaluate::Evaluator::scrambled).
    Scramble {
        to: VertexId,
        cluster: Cluster,
    },
    /// The target is given to the library as a number, which may come back as input. A stream is given only as itself.
    Send,
    Load {
        to: VertexId,
        length: i64,
    },
    Store {
        from: VertexId,
        length: i64,
    },
    /// A write of one or two bytes, which moves a pointer that it certainly goes into.
    Tear,
    /// The two halves of a copy.
    CopyFrom {
        buffer: PointeeId,
        length: i64,
    },
    CopyTo {
        buffer: PointeeId,
        length: i64,
    },
    /// The target is written at this address.
    Pass {
        to: Target,
        length: i64,
    },
    /// The step calls the target, or starts a thread in it.
    Run(StepId),
    /// The same, but only for the clusters among the targets.
    RunClusters(StepId),
    /// A call through the cluster may go to the target.
    CallBack(Cluster),
    /// What the target thread returns is in the other vertex.
    Join {
        to: VertexId,
    },
}

/// What makes one vertex from another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    Move(OffsetsId),
    Load(i64),
    Scramble(Cluster),
}

#[derive(Default)]
pub struct Vertex {
    pub targets: Vec<Target>,
    /// The targets that the constraints have not seen yet.
    news: Vec<Target>,
    constraints: Vec<Constraint>,
    size: Size,
    /// A bit for each cluster among the targets.
    clusters: u8,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Size {
    #[default]
    Limited,
    /// It has been too large, so each new target joins the crowd instead.
    Crowded,
    /// The members of a cluster.
    Unlimited,
}

pub struct ClusterVertices {
    pub members: VertexId,
    /// What a load through the cluster gives, and what is stored through it. Each exists once there is such an access.
    pub loaded: Option<VertexId>,
    pub stored: Option<VertexId>,
}

/// All that the solver has found.
pub struct Solution {
    pub vertices: Table<VertexId, Vertex>,
    pub pointees: Pointees,
    pub sets: Sets,
    pub memory: Memory,
    pub clusters: Vec<ClusterVertices>,
    pub instances: Table<InstanceId, Instance>,
    pub spawns: Table<SpawnId, Spawn>,
    pub callees: FxHashMap<StepId, Vec<InstanceId>>,
    pub children: FxHashMap<StepId, Vec<SpawnId>>,
    pub callbacks: BTreeSet<(InstanceId, Cluster)>,
    pub cluster_calls: BTreeSet<(StepId, Cluster)>,
    pub registers: FxHashMap<(InstanceId, VariableId), VertexId>,
    /// What each instance returns.
    pub results: Table<InstanceId, VertexId>,
    /// The handles of all threads.
    pub handles: VertexId,
    /// The vertices of what is handed from one thread to another, of what is accessed, locked and detached.
    pub handed: Vec<VertexId>,
    pub accessed: Vec<VertexId>,
    pub locked: Vec<VertexId>,
    pub detached: Vec<VertexId>,
}

pub struct Solver<'a> {
    pub syntax: &'a Syntax<'a>,
    pub found: Solution,
    pub copying: Table<FunctionId, Copying>,
    pub shared_instances: FxHashMap<FunctionId, InstanceId>,
    /// The instances whose steps have no constraints yet.
    pub unvisited: Vec<InstanceId>,
    /// The vertices of constant addresses, and of operations on other vertices, so that each is made once.
    pub starts: FxHashMap<PointeeId, VertexId>,
    derived: FxHashMap<(VertexId, Operation), VertexId>,
    /// Each call and creation, with each function or cluster that it is known to run.
    pub runs: FxHashSet<(StepId, PointeeId)>,
    /// What any thread gives to `pthread_exit`.
    pub exit_values: VertexId,
    /// The addresses at which pointers are read, each with what is read there.
    pub pointer_reads: BTreeSet<(VertexId, VertexId)>,
    /// The slots whose numbers are read as pointers.
    pub punned: FxHashSet<VertexId>,
    pub has_outside_code: bool,
    /// Whether some outside code knows the globals with external linkage.
    pub knows_globals: bool,
    /// For each object, a bit for each cluster that stands for it wherever that cluster is a target.
    memberships: Vec<u8>,
    most_targets: usize,
    /// The targets that have been handled since that limit was last lowered.
    work: usize,
    pending: VecDeque<VertexId>,
    /// New constraints that have not seen the earlier targets of their vertex.
    unapplied: Vec<(Constraint, Vec<Target>)>,
}

impl<'a> Solver<'a> {
    pub fn new(syntax: &'a Syntax<'a>) -> Self {
        let mut vertices: Table<VertexId, Vertex> = Table::default();
        let mut unlimited = || vertices.push(Vertex { size: Size::Unlimited, ..Vertex::default() });
        let clusters =
            Cluster::ALL.map(|_| ClusterVertices { members: unlimited(), loaded: None, stored: None }).into();
        let (handles, exit_values) = (unlimited(), unlimited());
        let (memory, instances, spawns, callees, children, callbacks, cluster_calls, registers, locked, detached) =
            Default::default();
        let (results, pointees, sets, handed) = (Table::default(), Pointees::new(), Sets::new(), vec![exit_values]);
        let (shared_instances, unvisited, starts, derived, runs, pending, unapplied) = Default::default();
        let found = Solution {
            vertices,
            pointees,
            sets,
            memory,
            clusters,
            instances,
            spawns,
            callees,
            children,
            callbacks,
            cluster_calls,
            registers,
            results,
            handles,
            handed,
            accessed: Vec::new(),
            locked,
            detached,
        };
        Self {
            syntax,
            found,
            copying: copying(syntax),
            shared_instances,
            unvisited,
            starts,
            derived,
            runs,
            exit_values,
            pointer_reads: BTreeSet::new(),
            punned: FxHashSet::default(),
            has_outside_code: false,
            knows_globals: false,
            memberships: Vec::new(),
            most_targets: MOST_TARGETS,
            work: 0,
            pending,
            unapplied,
        }
    }

    pub fn into_solution(self) -> Solution {
        if !self.found.vertices[self.members(Cluster::Crowd)].targets.is_empty() {
            let most = self.most_targets;
            tracing::info!(target: "limit", "some pointers have over {most} targets, and are not told apart");
        }
        self.found
    }

    /// `None` if stopped.
    pub fn solve(&mut self, stop: &Stop) -> Option<()> {
        let steps: usize = self.syntax.program.functions.values().map(|function| function.nodes.len()).sum();
        while !stop.is_requested() {
            if self.work > WORK_AT_ONE_LIMIT + WORK_PER_STEP * steps && self.most_targets > LEAST_MOST_TARGETS {
                (self.work, self.most_targets) = (0, self.most_targets / 2);
                self.found.vertices.ids().for_each(|vertex| self.crowd_if_large(vertex));
            }
            if let Some(instance) = self.unvisited.pop() {
                self.constrain_instance(instance);
            } else if let Some((constraint, targets)) = self.unapplied.pop() {
                self.apply(constraint, &targets);
            } else if let Some(vertex) = self.pending.pop_front() {
                let news = std::mem::take(&mut self.found.vertices[vertex].news);
                if news.is_empty() {
                    continue;
                }
                for index in 0..self.found.vertices[vertex].constraints.len() {
                    self.apply(self.found.vertices[vertex].constraints[index], &news);
                }
            } else if !self.read_numbers_as_pointers() {
                return Some(());
            }
        }
        None
    }

    pub fn vertex(&mut self) -> VertexId {
        self.found.vertices.push(Vertex::default())
    }

    pub fn members(&self, cluster: Cluster) -> VertexId {
        self.found.clusters[cluster as usize].members
    }

    pub fn constrain(&mut self, vertex: VertexId, constraint: Constraint) {
        let Vertex { targets, constraints, .. } = &mut self.found.vertices[vertex];
        constraints.push(constraint);
        if !targets.is_empty() {
            self.unapplied.push((constraint, targets.clone()));
        }
    }

    pub fn derive(&mut self, from: VertexId, operation: Operation) -> VertexId {
        if let Some(known) = self.derived.get(&(from, operation)) {
            return *known;
        }
        let to = self.vertex();
        self.derived.insert((from, operation), to);
        let constraint = match operation {
            Operation::Move(distance) => Constraint::Include { to, distance },
            Operation::Load(length) => Constraint::Load { to, length },
            Operation::Scramble(cluster) => Constraint::Scramble { to, cluster },
        };
        self.constrain(from, constraint);
        to
    }

    pub fn include(&mut self, from: VertexId, to: VertexId) {
        if from != to {
            self.constrain(from, Constraint::Include { to, distance: OffsetsId::ZERO });
        }
    }

    pub fn add(&mut self, id: VertexId, mut target: Target) {
        let (vertex, pointee) = (&mut self.found.vertices[id], target.pointee.0 as usize);
        match vertex.size {
            // A number leads nowhere, so no cluster stands for it.
            Size::Unlimited if target.pointee == PointeeId::NUMBER => return,
            _ if target.pointee == PointeeId::NUMBER => {}
            Size::Unlimited if self.found.pointees.has_layout(target.pointee) => target.offsets = OffsetsId::ALL,
            Size::Unlimited => {}
            _ if self.memberships.get(pointee).is_some_and(|clusters| clusters & vertex.clusters != 0) => return,
            Size::Crowded if target.pointee != Cluster::Crowd.id() => {
                return self.add(self.members(Cluster::Crowd), target);
            }
            _ => {}
        }
        let Some(added) = self.found.sets.insert(&mut vertex.targets, target) else { return };
        vertex.clusters |= target.pointee.as_cluster().map_or(0, |cluster| 1 << cluster as u8);
        // A cluster goes first, because it spares the vertices that it reaches the work on its members.
        if target.pointee.as_cluster().is_some() {
            self.pending.push_front(id);
        } else if vertex.news.is_empty() {
            self.pending.push_back(id);
        }
        vertex.news.push(added);
        if let Some(cluster) =
            [Cluster::Outside, Cluster::Crowd].into_iter().find(|cluster| self.members(*cluster) == id)
            && target.pointee.as_cluster().is_none()
        {
            self.memberships.resize(self.memberships.len().max(pointee + 1), 0);
            self.memberships[pointee] |= 1 << cluster as u8;
        }
        self.crowd_if_large(id);
    }

    fn crowd_if_large(&mut self, id: VertexId) {
        let vertex = &mut self.found.vertices[id];
        if vertex.size == Size::Limited && vertex.targets.len() > self.most_targets {
            (vertex.size, vertex.clusters, vertex.news) = (Size::Crowded, 0, Vec::new());
            for target in std::mem::take(&mut vertex.targets) {
                self.add(if target.pointee == PointeeId::NUMBER { id } else { self.members(Cluster::Crowd) }, target);
            }
            self.add(id, Target::start_of(Cluster::Crowd.id()));
        }
    }

    fn apply(&mut self, constraint: Constraint, targets: &[Target]) {
        self.work += targets.len();
        for &target in targets {
            match (constraint, target.pointee.as_cluster()) {
                (Constraint::Include { to, distance }, _) => {
                    let moved = self.found.sets.moved_target(&self.found.pointees, target, distance);
                    self.add(to, moved);
                }
                (Constraint::Scramble { to, .. }, Some(_)) => self.add(to, target),
                (Constraint::Scramble { to, .. }, None) if target.pointee == PointeeId::NUMBER => self.add(to, target),
                (Constraint::Scramble { to, cluster }, None) => {
                    if target.pointee != PointeeId::INERT {
                        self.add(self.members(cluster), target);
                        self.add(to, Target::start_of(cluster.id()));
                    }
                }
                (Constraint::Send, Some(_)) => {}
                (Constraint::Send, None) => {
                    if target.pointee != PointeeId::INERT && !self.found.pointees.is_opened(target.pointee) {
                        self.add(self.members(Cluster::Exposed), target);
                    }
                }
                (Constraint::Load { to, length }, _) => {
                    if let Some(slot) = self.read_slot(target, length) {
                        self.include(slot, to);
                    }
                }
                (Constraint::Store { from, length }, _) => {
                    if let Some(slot) = self.write_slot(target, length) {
                        self.include(from, slot);
                    }
                }
                (Constraint::Tear, _) => self.tear(target),
                (Constraint::CopyFrom { buffer, length }, _) => self.copy(Target::start_of(buffer), target, length),
                (Constraint::CopyTo { buffer, length }, _) => self.copy(target, Target::start_of(buffer), length),
                (Constraint::Pass { to, length }, _) => {
                    if let Some(slot) = self.write_slot(to, length) {
                        self.add(slot, target);
                    }
                }
                (Constraint::RunClusters(_), None) => {}
                (Constraint::Run(step) | Constraint::RunClusters(step), Some(cluster)) => {
                    self.run_cluster(step, cluster)
                }
                (Constraint::Run(step), None) => self.run(step, target.pointee),
                (Constraint::CallBack(cluster), _) => self.call_back(cluster, target.pointee),
                (Constraint::Join { to }, Some(_)) => self.constrain(self.found.handles, Constraint::Join { to }),
                (Constraint::Join { to }, None) => self.join(to, target.pointee),
            }
        }
    }
}
