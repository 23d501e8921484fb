//! Runs each thread on symbolic heaps. It enters only the calls that have to do with the family.

use batman_frontend::ir::{Base, Contents, Expr, Extent, Marker, Op, Place, Pointer, Use};
use rustc_hash::FxHashSet;

use super::heap::{Frame, Heap, Object, Right, Value};
use super::{Attempt, Halt, ThreadResults};
use crate::Stop;
use crate::facts::futures::uses::{Reference, destruction_epilogues, printed};
use crate::facts::pointers::{InstanceId, Pointee, SpawnId, StepId};
use crate::facts::points_to::scalar_of;
use crate::facts::unshared::spots::Locator;

/// A heap has at most this many symbols. A loop that builds something other than a tree has no other bound.
const MOST_SYMBOLS: usize = 16;

impl Attempt<'_> {
    /// `fuel` is how many more steps may be looked at.
    pub fn run(&mut self, fuel: &mut usize, stop: &Stop) -> Result<(), &'static str> {
        self.shapes = self.groups.keys().map(|group| (*group, vec![self.first_shape(*group)])).collect();
        loop {
            self.run_threads(fuel, stop).map_err(|halt| match halt {
                Halt::Doubt(why) => why,
                Halt::Cases(_) => "a cell is used in the middle of a step",
            })?;
            if !std::mem::take(&mut self.has_grown) {
                return Ok(());
            }
        }
    }

    fn run_threads(&mut self, fuel: &mut usize, stop: &Stop) -> Result<(), Halt> {
        let (mut pending, mut seen) = (Vec::new(), FxHashSet::default());
        for (thread, spawn) in self.pointers.spawns.iter() {
            if !spawn.is_outside && self.checker.involved.contains(&spawn.entry) {
                pending.extend(self.thread_start(thread, spawn.entry)?);
            }
        }
        while let Some(mut heap) = pending.pop() {
            let Frame { instance, node, registers } = heap.top();
            let step = (*instance, *node);
            let live = self.pointers.syntax.liveness.live_before(self.pointers.instances[step.0].function, step.1);
            registers.retain(|register, value| *value != Value::Plain && live.binary_search(register).is_ok());
            heap.normalise();
            if heap.symbols.len() > MOST_SYMBOLS {
                return Err(Halt::Doubt("too many nodes are in use at once"));
            }
            if seen.insert(heap.clone()) {
                *fuel = fuel
                    .checked_sub(1)
                    .filter(|_| !stop.is_requested())
                    .ok_or(Halt::Doubt("there are too many steps"))?;
                let stepped = self.prepare_and_step(heap, step, &mut pending);
                stepped.inspect_err(|_| {
                    tracing::debug!(line = self.pointers.user_span(step).line, "a step is in doubt")
                })?;
            }
        }
        Ok(())
    }

    fn thread_start(&mut self, thread: SpawnId, entry: InstanceId) -> Result<Vec<Heap>, Halt> {
        let (mut heap, mut argument) = (Heap::default(), Value::Plain);
        if let Some((instance, node)) = self.pointers.spawns[thread].step
            && let Op::Spawn { argument: given, .. } = &self.pointers.node((instance, node)).op
        {
            let right = if self.borrowers.contains(&thread) { Right::Borrowed } else { Right::Sole };
            argument = self.new_tree(&mut heap, &Locator::new(self.pointers, instance).of_pointer(given), right)?;
        }
        self.enter(heap, entry, &[argument])
    }

    fn enter(&mut self, mut heap: Heap, instance: InstanceId, arguments: &[Value]) -> Result<Vec<Heap>, Halt> {
        if heap.frames.iter().any(|frame| frame.instance == instance) {
            return Err(Halt::Doubt("a function that uses nodes is recursive"));
        }
        let function = self.checker.function(instance);
        heap.frames.push(Frame { instance, node: function.entry, registers: Default::default() });
        let mut heaps = vec![heap];
        for (parameter, argument) in function.parameters.iter().zip(arguments) {
            let place = Place::of(*parameter, scalar_of(self.pointers.syntax.program, *parameter));
            for heap in std::mem::take(&mut heaps) {
                heaps.extend(self.store(heap, &place, *argument)?);
            }
        }
        Ok(heaps)
    }

    /// Checks the accesses of a step, in as many cases as it takes to give each cell that it reads a symbol.
    fn prepare_and_step(&mut self, heap: Heap, step: StepId, next: &mut Vec<Heap>) -> Result<(), Halt> {
        let mut cases = vec![heap];
        while let Some(mut heap) = cases.pop() {
            match self.use_operands(&mut heap, &self.pointers.node(step).op) {
                Ok(()) => self.step(heap, step, next)?,
                Err(Halt::Cases(more)) => cases.extend(more),
                Err(doubt) => return Err(doubt),
            }
        }
        Ok(())
    }

    fn use_operands(&mut self, heap: &mut Heap, op: &Op) -> Result<(), Halt> {
        let mut is_conditional = false;
        op.walk(&mut |expr| is_conditional |= matches!(expr, Expr::And(..) | Expr::Or(..) | Expr::If(..)));
        let mut stored = None;
        op.uses(&mut |operand| stored = if let Use::Store(it) = operand { Some(it) } else { stored });
        let mut dereferenced: Vec<&Pointer> = Vec::new();
        for reference in Reference::all_of(self.pointers.syntax.program, op) {
            match reference {
                Reference::Place(place) if self.pointers.syntax.register_of(place).is_some() => {}
                Reference::Place(place) => {
                    match stored.is_some_and(|stored| std::ptr::eq(stored, place)) {
                        true => _ = self.target(heap, place)?,
                        false => _ = self.load(heap, place)?,
                    }
                    if let (Base::Pointer(pointer), Op::Assign(..) | Op::Branch { .. }) = (&place.base, op) {
                        dereferenced.push(pointer);
                    }
                }
                Reference::Region(region) => {
                    let changes = match op {
                        Op::Library(call) => {
                            call.writes.iter().any(|(own, it)| std::ptr::eq(own, region) && *it != Contents::Unwritten)
                        }
                        Op::Copy { to, .. } | Op::Fill { to, .. } => std::ptr::eq(&**to, region),
                        _ => true,
                    };
                    self.access(heap, region, changes)?;
                    if matches!(region.extent, Extent::String) && !region.is_optional {
                        dereferenced.push(&region.start);
                    }
                }
                Reference::Handle(handle) => {
                    let handle = self.value(heap, handle)?;
                    heap.require_usable(handle)?;
                }
                Reference::Synchronizer(address) => {
                    let address = self.value(heap, address)?;
                    heap.require_intact(address)?;
                }
            }
        }
        // To go through a pointer that is null or was never written ends the execution.
        for pointer in dereferenced.into_iter().filter(|pointer| pointer.null.is_some() && !is_conditional) {
            if let Value::Node(node, Some(_)) = self.value(heap, &pointer.value)? {
                heap.symbols[node].is_present = true;
            }
        }
        Ok(())
    }

    /// Adds to `next` the heaps that the step of the top frame leads to.
    fn step(&mut self, mut heap: Heap, step: StepId, next: &mut Vec<Heap>) -> Result<(), Halt> {
        let node = self.pointers.node(step);
        match &node.op {
            Op::Spawn { argument, handle, .. } => {
                // The library stores the handle before the thread starts.
                for mut heap in self.finish(heap, handle.as_ref(), Value::Plain)? {
                    self.pass_argument(&mut heap, step, argument)?;
                    self.release(&mut heap)?;
                    next.push(heap);
                }
                return Ok(());
            }
            Op::EndThread(result) => {
                let result = self.value(&mut heap, result)?;
                return self.end_thread(heap, result);
            }
            _ => {}
        }
        if self.checker.is_release(&node.op) || self.checker.calls_cluster(step) {
            self.release(&mut heap)?;
        }
        match &node.op {
            Op::Branch { condition, otherwise } => {
                for (mut heap, truth) in self.outcomes(heap, condition)? {
                    heap.top().node = if truth { node.next } else { *otherwise };
                    next.push(heap);
                }
            }
            Op::Assign(place, value) => {
                for (heap, value) in self.cases(heap, value)? {
                    next.extend(self.finish(heap, Some(place), value)?);
                }
            }
            Op::Allocate { result, .. } => {
                let object = self.pointers.pointees.id(Pointee::Heap(step)).filter(|it| self.family.nodes.contains(it));
                let value = object.map_or(Value::Plain, |object| {
                    let is_counted = self.counter.as_ref().is_some_and(|counter| counter.nodes.contains(&object));
                    let count =
                        matches!(node.op, Op::Allocate { contents: Contents::Zero, .. } if is_counted).then_some(0);
                    Value::Node(heap.add(Object { is_present: true, is_counted, count, ..Object::default() }), Some(0))
                });
                next.extend(self.finish(heap, Some(result), value)?);
            }
            Op::Library(call) if node.op.opens() => {
                let object = self.pointers.pointees.id(Pointee::Opened(step));
                let value = match object.filter(|it| self.family.nodes.contains(it)) {
                    Some(_) => Value::Node(heap.add(Object { is_present: true, ..Object::default() }), Some(0)),
                    None => Value::Plain,
                };
                next.extend(self.finish(heap, call.returns.as_ref().map(|(place, _)| place), value)?);
            }
            Op::Library(_) => self.call_library(heap, step, next)?,
            Op::Call { arguments, result, .. } => self.call(heap, step, arguments, result.as_ref(), next)?,
            Op::Return(Some(value)) => {
                for (heap, value) in self.cases(heap, value)? {
                    next.extend(self.leave(heap, value)?);
                }
            }
            Op::Return(None) => next.extend(self.leave(heap, Value::Plain)?),
            Op::Join { result: Some(place), .. } => {
                let stored = self.locator(&mut heap).of_pointer(&place.clone().load());
                let mut result = self.new_tree(&mut heap, &stored, Right::Sole)?;
                match (self.results, result.node()) {
                    (ThreadResults::Stale, _) => result = result.blurred(),
                    (ThreadResults::Written, Some(node)) => heap.symbols[node].is_written = self.follows_all_threads(),
                    _ => {}
                }
                next.extend(self.finish(heap, Some(place), result)?);
            }
            Op::CallUnknown { result: place, .. } => {
                next.extend(self.finish(heap, place.as_ref(), Value::Plain)?);
            }
            Op::Lock { busy: Some(busy), .. } => {
                next.extend(self.finish(heap.clone(), None, Value::Plain)?);
                heap.top().node = *busy;
                next.push(heap);
            }
            Op::EndAtomic if self.counter.as_ref().is_some_and(|counter| counter.is_atomic) => {
                heap.end_counting();
                next.extend(self.finish(heap, None, Value::Plain)?);
            }
            Op::Exit | Op::Unsupported(_) => {}
            _ => next.extend(self.finish(heap, None, Value::Plain)?),
        }
        Ok(())
    }

    fn pass_argument(&mut self, heap: &mut Heap, step: StepId, argument: &Expr) -> Result<(), Halt> {
        let (argument, children) = (self.value(heap, argument)?, self.pointers.children(step));
        match children.iter().filter(|child| self.borrowers.contains(child)).count() {
            0 => heap.hand_over(argument),
            count if count == children.len() => {
                heap.borrowers.extend(children.iter().filter(|_| argument.may_be_node()));
                heap.lend(argument)
            }
            _ => Err(Halt::Doubt("a thread may borrow its argument, or own it")),
        }
    }

    fn end_thread(&mut self, mut heap: Heap, result: Value) -> Result<(), Halt> {
        self.release(&mut heap)?;
        let kind = if heap.is_written(result) { ThreadResults::Written } else { ThreadResults::Unwritten };
        let kind = if heap.hand_over(result).is_ok() { kind } else { ThreadResults::Stale };
        self.has_grown |= kind > self.results;
        self.results = self.results.max(kind);
        Ok(())
    }

    /// Whether [`Self::results`] speaks of every thread. One that ends in a call which is not entered is left out.
    fn follows_all_threads(&self) -> bool {
        let is_followed = |instance: InstanceId| self.checker.involved.contains(&instance);
        let ends = |id| self.checker.function(id).nodes.values().any(|node| matches!(node.op, Op::EndThread(_)));
        self.pointers.spawns.values().all(|spawn| !spawn.is_outside && is_followed(spawn.entry))
            && self.pointers.instances.ids().all(|instance| is_followed(instance) || !ends(instance))
    }

    fn call_library(&mut self, mut heap: Heap, step: StepId, next: &mut Vec<Heap>) -> Result<(), Halt> {
        let (op, program) = (&self.pointers.node(step).op, self.pointers.syntax.program);
        let Op::Library(call) = op else { unreachable!("the step calls the library") };
        if let Some((pointer, allocation)) = op.deallocation() {
            self.free(&mut heap, step, pointer, allocation)?;
        }
        self.require_printable(&heap, &printed(self.pointers, step.0, op))?;
        match op.marker() {
            Some((Marker::Destroy, [address])) => {
                let address = self.value(&mut heap, address)?;
                self.destroy(&mut heap, step, address)?;
            }
            Some((Marker::Initialise, [address])) => {
                if let Value::Node(node, Some(offset)) = self.value(&mut heap, address)? {
                    heap.symbols[node].destroyed.remove(&offset);
                }
            }
            Some((Marker::Bookkeeping, _)) => {
                let function = self.checker.function(step.0);
                if destruction_epilogues(function).contains(&step.1) {
                    self.skip_block(&mut heap);
                    next.push(heap);
                    return Ok(());
                }
            }
            _ if op.fence().is_some_and(|fence| program.atomics.operations[&fence].order.acquires()) => heap.acquire(),
            _ => {}
        }
        let (place, value) = call.returns.as_ref().map(|(place, value)| (place, value)).unzip();
        for (heap, value) in self.cases(heap, value.unwrap_or(&Expr::constant(0)))? {
            next.extend(self.finish(heap, place, value)?);
        }
        Ok(())
    }

    /// Goes past the atomic block by which a destruction looks for holders and waiters. It writes only its result.
    fn skip_block(&self, heap: &mut Heap) {
        let nodes = &self.checker.function(heap.top().instance).nodes;
        while !matches!(nodes[heap.top().node].op, Op::EndAtomic) {
            let frame = heap.top();
            if let Op::Assign(Place { base: Base::Variable(id), .. }, _) = &nodes[frame.node].op {
                frame.registers.remove(id);
            }
            frame.node = nodes[frame.node].next;
        }
    }

    /// Stores the result of the top frame's step, and goes on to the next.
    fn finish(&mut self, heap: Heap, place: Option<&Place>, value: Value) -> Result<Vec<Heap>, Halt> {
        let mut heaps = if let Some(place) = place { self.store(heap, place, value)? } else { vec![heap] };
        for frame in heaps.iter_mut().map(Heap::top) {
            frame.node = self.pointers.node((frame.instance, frame.node)).next;
        }
        Ok(heaps)
    }

    fn call(
        &mut self,
        mut heap: Heap,
        step: StepId,
        given: &[Expr],
        result: Option<&Place>,
        next: &mut Vec<Heap>,
    ) -> Result<(), Halt> {
        let arguments = given.iter().map(|it| self.value(&mut heap, it)).collect::<Result<Vec<_>, _>>()?;
        for callee in self.pointers.callees(step) {
            let mut heap = heap.clone();
            if self.checker.involved.contains(callee) {
                next.extend(self.enter(heap, *callee, &arguments)?);
                continue;
            }
            if self.checker.releasing.contains(callee) {
                self.release(&mut heap)?;
            }
            next.extend(self.finish(heap, result, Value::Plain)?);
        }
        if self.checker.calls_cluster(step) || self.pointers.callees(step).is_empty() {
            next.extend(self.finish(heap, result, Value::Plain)?);
        }
        Ok(())
    }

    fn leave(&mut self, mut heap: Heap, value: Value) -> Result<Vec<Heap>, Halt> {
        let (left, kinds) = (heap.top().instance, &self.pointers.pointees.kinds);
        heap.frames.pop();
        heap.private.retain(|(local, _), _| !matches!(kinds[*local], Pointee::Local(owner, _) if owner == left));
        let Some(caller) = heap.frames.last() else { return self.end_thread(heap, value).map(|()| Vec::new()) };
        let Op::Call { result, .. } = &self.pointers.node((caller.instance, caller.node)).op else {
            unreachable!("a caller stands at a call")
        };
        self.finish(heap, result.as_ref(), value)
    }
}
