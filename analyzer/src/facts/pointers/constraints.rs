//! The constraints of each step.

use batman_frontend::ir::{
    Contents, Expr, Extent, FunctionId, Initial, LibraryCall, Marker, Node, NodeId, Op, Place, Region, Scalar, Storage,
    VariableId,
};

use super::evaluate::Evaluator;
use super::sets::Target;
use super::solver::{Constraint, Operation, Solver, VertexId};
use super::{Cluster, Instance, InstanceId, Pointee, Spawn, SpawnId, StepId, Syntax};
use crate::facts::points_to::scalar_of;
use crate::facts::stride::{ENDLESS, Stride};
use crate::graph::reach::reachable;

/// The solver, while it makes the constraints of one instance.
pub struct Builder<'s, 'a> {
    solver: &'s mut Solver<'a>,
    instance: InstanceId,
}

impl<'a> Solver<'a> {
    /// Makes the main thread, and the contents of what exists before it.
    pub fn start(&mut self) {
        let program = self.syntax.program;
        for pointee in [Pointee::LibraryOwned, Pointee::LibraryBuffers] {
            let start = self.start_vertex(pointee);
            self.constrain(start, Constraint::Store { from: start, length: ENDLESS });
        }
        let Some(main) = program.threads.values().next() else { return };
        let entry = self.shared_instance(main.function);
        self.add_spawn(Spawn { step: None, entry, is_outside: false });
        for (id, variable) in program.variables.iter().filter(|(_, variable)| variable.storage != Storage::Local) {
            let mut builder = self.at(entry);
            if program.command_line.is_some_and(|line| line.vector == id) {
                let (vector, strings) = (builder.variable(id), builder.start_of(Pointee::LibraryOwned));
                self.constrain(vector, Constraint::Store { from: strings, length: ENDLESS });
            } else if variable.initial.is_arbitrary() && program.outside.variables.contains(&id) {
                let variable = builder.variable(id);
                self.meet_outside_code();
                self.include(variable, self.members(Cluster::Outside));
            } else if variable.initial.is_arbitrary() {
                let (variable, value) = (builder.variable(id), builder.start_of(Pointee::Cluster(Cluster::Exposed)));
                self.constrain(variable, Constraint::Store { from: value, length: ENDLESS });
            } else {
                builder.initialise(id);
            }
        }
    }

    pub fn at(&mut self, instance: InstanceId) -> Builder<'_, 'a> {
        Builder { solver: self, instance }
    }

    pub fn start_vertex(&mut self, pointee: Pointee) -> VertexId {
        let program = self.syntax.program;
        let size = match pointee {
            Pointee::Global(id) if program.command_line.is_some_and(|line| line.vector == id) => ENDLESS,
            // An array that is only declared may have no size.
            Pointee::Global(id) if program.variables[id].initial.is_arbitrary() => ENDLESS,
            Pointee::Global(id) | Pointee::ThreadLocal(id) | Pointee::Local(_, id) => program.variables[id].size as i64,
            Pointee::Heap(step) => match &self.node(step).op {
                Op::Allocate { size: Expr::Constant(size), .. } => i64::try_from(size).unwrap_or(ENDLESS).min(ENDLESS),
                _ => ENDLESS,
            },
            _ => ENDLESS,
        };
        let id = self.found.pointees.add(pointee, size);
        if let Some(known) = self.starts.get(&id) {
            return *known;
        }
        let vertex = self.vertex();
        self.add(vertex, Target::start_of(id));
        self.starts.insert(id, vertex);
        vertex
    }

    pub fn node(&self, (instance, node): StepId) -> &'a Node {
        &self.syntax.program.functions[self.found.instances[instance].function].nodes[node]
    }

    pub fn add_instance(&mut self, instance: Instance) -> InstanceId {
        let (id, result) = (self.found.instances.push(instance), self.vertex());
        self.found.results.push(result);
        self.unvisited.push(id);
        id
    }

    pub fn shared_instance(&mut self, function: FunctionId) -> InstanceId {
        if let Some(known) = self.shared_instances.get(&function) {
            return *known;
        }
        let id = self.add_instance(Instance { function, caller: None });
        self.shared_instances.insert(function, id);
        id
    }

    pub fn add_spawn(&mut self, spawn: Spawn) -> (SpawnId, VertexId) {
        let id = self.found.spawns.push(spawn);
        let handle = self.start_vertex(Pointee::Thread(id));
        self.include(handle, self.found.handles);
        (id, handle)
    }

    pub fn add_child(&mut self, step: StepId, spawn: Spawn, handle: Option<&Place>) {
        let (child, own_handle) = self.add_spawn(spawn);
        self.found.children.entry(step).or_default().push(child);
        handle.iter().for_each(|place| self.at(step.0).store(place, Some(own_handle)));
    }

    pub fn constrain_instance(&mut self, instance: InstanceId) {
        let function = &self.syntax.program.functions[self.found.instances[instance].function];
        let mut nodes: Vec<NodeId> =
            reachable([function.entry], |node| function.nodes[node].successors()).into_iter().collect();
        nodes.sort_unstable();
        let mut builder = self.at(instance);
        function.locals.iter().for_each(|local| builder.initialise(*local));
        nodes.into_iter().for_each(|node| builder.step(node, &function.nodes[node].op));
    }
}

impl Builder<'_, '_> {
    fn variable(&mut self, id: VariableId) -> VertexId {
        self.start_of(self.solver.syntax.pointee_of(self.instance, id))
    }

    fn initialise(&mut self, id: VariableId) {
        let Initial::Values(values) = &self.solver.syntax.program.variables[id].initial else { return };
        for (offset, scalar, value) in values {
            if matches!(scalar, Scalar::Int { .. }) && value.as_constant().is_none() {
                self.scan(&Op::Assign(Place::of(id, *scalar), value.clone()));
            }
            if let Some(value) = self.stored(value, *scalar) {
                self.store(&Place { offset: Expr::constant(*offset), ..Place::of(id, *scalar) }, Some(value));
            }
        }
    }

    pub fn store(&mut self, place: &Place, value: Option<VertexId>) {
        if let Some(register) = self.solver.syntax.register_of(place) {
            if let Some((value, register)) = value.zip(self.register(register)) {
                self.solver.include(value, register);
            }
        } else if let Some(address) = self.address(place) {
            self.solver.found.accessed.push(address);
            if place.scalar.size() <= 2 {
                self.solver.constrain(address, Constraint::Tear);
            }
            if let Some(from) = value {
                self.solver.constrain(address, Constraint::Store { from, length: place.scalar.size() as i64 });
            }
        }
    }

    pub fn store_parameter(&mut self, parameter: VariableId, value: Option<VertexId>) {
        self.store(&Place::of(parameter, scalar_of(self.solver.syntax.program, parameter)), value);
    }

    pub fn pass(&mut self, arguments: &[Expr], callee: InstanceId) {
        let program = self.solver.syntax.program;
        let parameters = &program.functions[self.solver.found.instances[callee].function].parameters;
        for (argument, parameter) in arguments.iter().zip(parameters) {
            let value = self.stored(argument, scalar_of(program, *parameter));
            self.solver.at(callee).store_parameter(*parameter, value);
        }
    }

    /// What a variable of this type holds when it is given the value.
    fn stored(&mut self, value: &Expr, scalar: Scalar) -> Option<VertexId> {
        if matches!(scalar, Scalar::Int { .. }) { self.value_or_number(value) } else { self.value_as(value, scalar) }
    }

    fn value_or_number(&mut self, expr: &Expr) -> Option<VertexId> {
        let number = self.solver.syntax.has_number(expr).then(|| self.start_of(Pointee::Number));
        let value = self.value(expr);
        self.either(value, number)
    }

    fn expose(&mut self, value: Option<VertexId>) {
        if let Some(value) = value {
            self.scrambled(value, Cluster::Exposed);
        }
    }

    /// Exposes the addresses that the step converts to integers, unless it only compares them with other addresses.
    /// It also notes the pointers that the step reads through.
    fn scan(&mut self, op: &Op) {
        let converted = |expr| match expr {
            &Expr::Wrap(Scalar::Int { .. }, ref value) if Syntax::is_pointer(value) => Some(&**value),
            _ => None,
        };
        let mut compared: Vec<&Expr> = Vec::new();
        op.walk(&mut |expr| match expr {
            Expr::Compare(_, left, right) => {
                if [&**left, &**right].into_iter().all(|it| converted(it).is_some() || it.as_constant().is_some()) {
                    compared.extend([&**left, &**right]);
                }
            }
            Expr::Load(place) if self.solver.syntax.register_of(place).is_none() => {
                let address = self.address(place);
                self.solver.found.accessed.extend(address);
                if let (Some(address), Scalar::Pointer { .. }) = (address, place.scalar) {
                    let value = self.load(address, place.scalar.size() as i64);
                    self.solver.pointer_reads.insert((address, value));
                }
            }
            _ => {
                if let Some(pointer) = converted(expr).filter(|_| !compared.iter().any(|it| std::ptr::eq(*it, expr))) {
                    let value = self.value(pointer);
                    self.expose(value);
                }
            }
        });
    }

    fn step(&mut self, node: NodeId, op: &Op) {
        let step = (self.instance, node);
        self.scan(op);
        if let Some(handle) = self.solver.syntax.program.handle(op) {
            let handle = self.pointer(handle);
            self.solver.found.accessed.extend(handle);
        }
        match op {
            Op::Assign(place, value) => {
                let value = self.stored(value, place.scalar);
                self.store(place, value);
            }
            Op::Call { callee, .. } | Op::Spawn { function: callee, .. } => {
                self.pointer(callee).into_iter().for_each(|it| self.solver.constrain(it, Constraint::Run(step)));
            }
            Op::Return(Some(value)) => {
                let result = self.solver.found.results[self.instance];
                self.value_or_number(value).into_iter().for_each(|value| self.solver.include(value, result));
            }
            Op::EndThread(value) => {
                self.value(value).into_iter().for_each(|value| self.solver.include(value, self.solver.exit_values));
            }
            Op::Join { handle, result: Some(place) } => {
                let to = self.solver.vertex();
                self.solver.include(self.solver.exit_values, to);
                self.value(handle).into_iter().for_each(|it| self.solver.constrain(it, Constraint::Join { to }));
                self.store(place, Some(to));
            }
            Op::Lock { lock, .. } | Op::Unlock { lock, .. } => {
                let lock = self.pointer(&lock.value);
                self.solver.found.locked.extend(lock);
                self.solver.found.accessed.extend(lock);
            }
            Op::Allocate { result, .. } => {
                let start = self.start_of(Pointee::Heap(step));
                self.store(result, Some(start));
            }
            Op::Copy { to, from } => {
                let buffer = self.solver.found.pointees.add(Pointee::InTransit(step), ENDLESS);
                let length = self.solver.syntax.length(from);
                if let (Some(to), Some(from)) = (self.region(to), self.region(from)) {
                    self.solver.constrain(from, Constraint::CopyFrom { buffer, length });
                    self.solver.constrain(to, Constraint::CopyTo { buffer, length });
                }
            }
            Op::Fill { to, byte } => {
                if let (Some(start), Some(from)) = (self.region(to), self.value(byte)) {
                    self.solver.constrain(start, Constraint::Store { from, length: self.solver.syntax.length(to) });
                }
            }
            Op::Library(call) => self.call_library(step, call),
            Op::CallUnknown { name, arguments, result, .. } => {
                self.call_cluster(Cluster::Outside, arguments, result.as_ref());
                let outside = &self.solver.syntax.program.outside;
                if !outside.system_functions.contains(name) && !std::mem::replace(&mut self.solver.knows_globals, true)
                {
                    for id in &outside.linked_variables {
                        let variable = self.variable(*id);
                        self.solver.include(variable, self.solver.members(Cluster::Outside));
                    }
                }
            }
            _ => {}
        }
    }

    fn region(&mut self, region: &Region) -> Option<VertexId> {
        let start = self.pointer(&region.start.value);
        self.solver.found.accessed.extend(start);
        start
    }

    /// The library may send out the bytes that it reads and the numbers that it is given, and write what comes back.
    /// Text is never a pointer.
    fn call_library(&mut self, step: StepId, call: &LibraryCall) {
        let op = &self.solver.node(step).op;
        if let Some((marker, arguments)) = op.marker() {
            if let (Marker::Detach, [handle]) = (marker, arguments) {
                let handle = self.value(handle);
                self.solver.found.detached.extend(handle);
            }
        } else if call.sends_bytes() {
            let regions = call.reads.iter().chain(call.writes.iter().map(|(region, _)| region));
            for argument in call.arguments.iter().filter(|it| regions.clone().all(|own| own.start.value != **it)) {
                if let Some(value) = self.value(argument).filter(|_| op.printed_list() != Some(argument)) {
                    self.solver.constrain(value, Constraint::Send);
                }
            }
        }
        let is_text = |region: &Region| matches!(region.extent, Extent::String);
        for region in &call.reads {
            if let Some(start) = self.region(region).filter(|_| call.sends_bytes() && !is_text(region)) {
                let sent = self.load(start, self.solver.syntax.length(region));
                self.expose(Some(sent));
            }
        }
        for (region, contents) in &call.writes {
            let is_input =
                !is_text(region) && !call.writes_text() && !matches!(contents, Contents::Zero | Contents::Unwritten);
            if let Some(start) = self.region(region).filter(|_| is_input) {
                let from = self.start_of(Pointee::Cluster(Cluster::Exposed));
                self.solver.constrain(start, Constraint::Store { from, length: self.solver.syntax.length(region) });
                // A function such as `getpwnam_r` leaves pointers to one of its buffers in another.
                if call.name.ends_with("_r") && call.writes.len() > 1 {
                    self.expose(Some(start));
                }
            }
        }
        if let Some((place, value)) = &call.returns {
            let opened = op.opens().then(|| self.start_of(Pointee::Opened(step)));
            let value = self.value_as(value, place.scalar);
            let value = self.either(value, opened);
            self.store(place, value);
        }
    }

    pub fn call_cluster(&mut self, cluster: Cluster, arguments: &[Expr], result: Option<&Place>) {
        if cluster == Cluster::Outside {
            self.solver.meet_outside_code();
        }
        for argument in arguments {
            // An integer that holds no address of the program's tells the callee nothing.
            let value = if Syntax::is_pointer(argument) { self.pointer(argument) } else { self.value(argument) };
            value.into_iter().for_each(|value| self.solver.include(value, self.solver.members(cluster)));
        }
        if let Some(place) = result {
            let any = self.start_of(Pointee::Cluster(cluster));
            self.store(place, Some(any));
        }
    }
}

impl Evaluator for Builder<'_, '_> {
    type Set = VertexId;

    fn syntax(&self) -> &Syntax<'_> {
        self.solver.syntax
    }

    fn instance(&self) -> InstanceId {
        self.instance
    }

    fn register(&mut self, variable: VariableId) -> Option<VertexId> {
        let found = &mut self.solver.found;
        let vertex = found.registers.entry((self.instance, variable));
        Some(*vertex.or_insert_with(|| found.vertices.push(Default::default())))
    }

    fn start_of(&mut self, pointee: Pointee) -> VertexId {
        self.solver.start_vertex(pointee)
    }

    fn moved(&mut self, set: VertexId, distance: Stride) -> VertexId {
        if distance == Stride::ZERO {
            return set;
        }
        let distance = self.solver.found.sets.offsets_id(distance);
        self.solver.derive(set, Operation::Move(distance))
    }

    fn union(&mut self, one: VertexId, other: VertexId) -> VertexId {
        let to = self.solver.vertex();
        self.solver.include(one, to);
        self.solver.include(other, to);
        to
    }

    fn load(&mut self, address: VertexId, length: i64) -> VertexId {
        self.solver.derive(address, Operation::Load(length))
    }

    fn scrambled(&mut self, set: VertexId, cluster: Cluster) -> VertexId {
        self.solver.derive(set, Operation::Scramble(cluster))
    }

    fn own_handle(&mut self) -> VertexId {
        self.solver.found.handles
    }
}
