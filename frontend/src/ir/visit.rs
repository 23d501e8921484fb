//! Walks over the parts of expressions and steps.

use super::{Base, Expr, Extent, Node, NodeId, Op, Place, Pointer, Region, Waiting};

/// One direct operand of a step.
#[derive(Clone, Copy, Debug)]
pub enum Use<'a> {
    Value(&'a Expr),
    Store(&'a Place),
    ReadRegion(&'a Region),
    WriteRegion(&'a Region),
}

impl Expr {
    /// Visits this expression and all those inside it, the addresses of its loads included.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        visit(self);
        match self {
            Self::Constant(_)
            | Self::Address(_)
            | Self::Function(_)
            | Self::Foreign
            | Self::ForeignBuffer
            | Self::Unknown(..) => {}
            Self::ThreadIndex | Self::ThreadHandle | Self::IsFirstInQueue | Self::Count { .. } => {}
            Self::Load(place) => place.walk(visit),
            Self::Not(value) | Self::Wrap(_, value) | Self::NonZero(value, _) | Self::Holds(value) => value.walk(visit),
            Self::Within { value, .. } | Self::BytesFrom(value) => value.walk(visit),
            Self::Input(left, right)
            | Self::Usually(left, right)
            | Self::Binary(_, left, right)
            | Self::Compare(_, left, right)
            | Self::And(left, right)
            | Self::Or(left, right) => [left, right].into_iter().for_each(|part| part.walk(visit)),
            Self::If(condition, then, otherwise) => {
                [condition, then, otherwise].into_iter().for_each(|part| part.walk(visit));
            }
        }
    }
}

impl Place {
    /// Visits the expressions that compute its address.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        if let Base::Pointer(pointer) = &self.base {
            pointer.value.walk(visit);
        }
        self.offset.walk(visit);
    }
}

impl<'a> Use<'a> {
    /// Visits every expression that the operand evaluates.
    pub fn walk(self, visit: &mut dyn FnMut(&'a Expr)) {
        match self {
            Self::Value(value) => value.walk(visit),
            Self::Store(place) => place.walk(visit),
            Self::ReadRegion(region) | Self::WriteRegion(region) => {
                region.start.value.walk(visit);
                if let Extent::Bytes(length) | Extent::AtMost(length) = &region.extent {
                    length.walk(visit);
                }
            }
        }
    }
}

impl Op {
    /// Visits each operand. A call's `result` is among them, although it is the return that writes it.
    pub fn uses<'a>(&'a self, visit: &mut dyn FnMut(Use<'a>)) {
        let mut values = |values: &mut dyn Iterator<Item = &'a Expr>, store: Option<&'a Place>| {
            values.map(Use::Value).chain(store.map(Use::Store)).for_each(&mut *visit);
        };
        match self {
            Self::Skip | Self::Exit | Self::BeginAtomic | Self::EndAtomic | Self::Park(..) | Self::Unsupported(_) => {}
            Self::Await(value, _, Waiting::Due { missed }) => values(&mut [value, missed].into_iter(), None),
            Self::Branch { condition: value, .. }
            | Self::Assert(value, _)
            | Self::Assume(value)
            | Self::Await(value, ..)
            | Self::EndThread(value)
            | Self::Lock { lock: Pointer { value, .. }, .. }
            | Self::Unlock { lock: Pointer { value, .. }, .. }
            | Self::Enqueue { queue: value, .. }
            | Self::Wake(value, _)
            | Self::Delay(value) => visit(Use::Value(value)),
            Self::Assign(place, value) | Self::Allocate { result: place, size: value, .. } => {
                values(&mut [value].into_iter(), Some(place));
            }
            Self::Call { callee, arguments, result } => {
                values(&mut [callee].into_iter().chain(arguments), result.as_ref());
            }
            Self::CallUnknown { arguments, result, .. } => values(&mut arguments.iter(), result.as_ref()),
            Self::Return(value) => values(&mut value.iter(), None),
            Self::Spawn { function, argument, handle } => {
                values(&mut [function, argument].into_iter(), handle.as_ref())
            }
            Self::Join { handle, result } => values(&mut [handle].into_iter(), result.as_ref()),
            Self::Copy { to, from } => [Use::ReadRegion(from), Use::WriteRegion(to)].into_iter().for_each(visit),
            Self::Fill { to, byte } => [Use::Value(byte), Use::WriteRegion(to)].into_iter().for_each(visit),
            Self::Library(call) => {
                let (place, value) = call.returns.as_ref().map(|(place, value)| (place, value)).unzip();
                values(&mut call.arguments.iter().chain(value), place);
                call.reads.iter().for_each(|region| visit(Use::ReadRegion(region)));
                call.writes.iter().for_each(|(region, _)| visit(Use::WriteRegion(region)));
            }
        }
    }

    /// Visits every expression that the step evaluates.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        self.uses(&mut |operand| operand.walk(visit));
    }
}

impl Node {
    /// The nodes of the same function that can follow this one.
    pub fn successors(&self) -> impl Iterator<Item = NodeId> + use<> {
        let (goes_on, other) = match &self.op {
            Op::Return(_) | Op::Exit | Op::EndThread(_) | Op::Unsupported(_) => (false, None),
            Op::Branch { otherwise, .. } => (true, Some(*otherwise)),
            Op::Lock { busy, .. } => (true, *busy),
            _ => (true, None),
        };
        goes_on.then_some(self.next).into_iter().chain(other)
    }
}
