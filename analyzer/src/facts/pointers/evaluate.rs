//! What an expression can point at. The solver runs this to make constraints, and later analyses to get sets.

use batman_frontend::ir::{
    Base, BinaryOp, Expr, Extent, FunctionId, Int, Op, Place, Pointer, Program, Region, Scalar, Shape, Storage, Table,
    Use, VariableId,
};
use rustc_hash::FxHashMap;

use super::{Cluster, InstanceId, Pointee};
use crate::facts::liveness::Liveness;
use crate::facts::stride::{ENDLESS, Stride};

/// What the text of the program alone tells of its variables and of its integers.
pub struct Syntax<'p> {
    pub program: &'p Program,
    pub liveness: &'p Liveness,
    is_register: Table<VariableId, bool>,
    returns_number: Table<FunctionId, bool>,
    /// The values of the temporaries that are assigned once.
    temporaries: FxHashMap<VariableId, Stride>,
}

impl<'p> Syntax<'p> {
    pub fn new(program: &'p Program, liveness: &'p Liveness) -> Self {
        let is_scalar = |id: VariableId| matches!(program.variables[id].shape, Shape::Scalar(_));
        let is_register = program.variables.ids().map(|id| liveness.is_register(program, id) && is_scalar(id));
        let mut is_register: Table<VariableId, bool> = is_register.collect();
        // A variable that is used in pieces needs the rules of memory, as does an integer that is used as a pointer.
        let mut note = |place: &Place| {
            if let Base::Variable(id) = place.base {
                let variable = &program.variables[id];
                let is_punned = matches!(
                    (&variable.shape, place.scalar),
                    (Shape::Scalar(Scalar::Int { .. }), Scalar::Pointer { .. })
                );
                is_register[id] &= place.scalar.size() == variable.size && !is_punned;
            }
        };
        for node in program.functions.values().flat_map(|function| function.nodes.values()) {
            node.op.walk(&mut |expr| {
                if let Expr::Load(place) = expr {
                    note(place);
                }
            });
            node.op.uses(&mut |operand| {
                if let Use::Store(place) = operand {
                    note(place);
                }
            });
        }
        let (returns_number, temporaries) = Default::default();
        let mut syntax = Self { program, liveness, is_register, returns_number, temporaries };
        syntax.returns_number = program.functions.map(|function| {
            function.nodes.values().any(|node| matches!(&node.op, Op::Return(Some(value)) if syntax.forges(value)))
        });
        let mut writes = program.variables.map(|_| 0u32);
        for function in program.functions.values() {
            function.parameters.iter().for_each(|parameter| writes[*parameter] += 2);
            for node in function.nodes.values() {
                node.op.uses(&mut |operand| {
                    if let Use::Store(Place { base: Base::Variable(id), .. }) = operand {
                        writes[*id] += 1;
                    }
                });
            }
            for node in function.nodes.values() {
                if let Op::Assign(place, value) = &node.op
                    && let Some(id) = syntax.register_of(place)
                    && program.variables[id].is_hidden
                    && program.variables[id].initial.is_arbitrary()
                    && writes[id] == 1
                {
                    syntax.temporaries.insert(id, syntax.integers(value));
                }
            }
        }
        syntax
    }

    /// Whether the variable is a scalar that only its own call can read or write.
    pub fn is_register(&self, variable: VariableId) -> bool {
        self.is_register[variable]
    }

    pub fn register_of(&self, place: &Place) -> Option<VariableId> {
        match place.base {
            Base::Variable(id) if self.is_register[id] => Some(id),
            _ => None,
        }
    }

    /// Whether a value of the type can hold a whole address.
    pub fn is_wide(&self, scalar: Scalar) -> bool {
        scalar.size() >= self.program.pointer.size()
    }

    /// The object that a variable is, for code in this instance.
    pub fn pointee_of(&self, instance: InstanceId, id: VariableId) -> Pointee {
        match self.program.variables[id].storage {
            Storage::Global if self.program.variables[id].is_string_literal() => Pointee::Inert,
            Storage::Global => Pointee::Global(id),
            Storage::Thread => Pointee::ThreadLocal(id),
            Storage::Local => Pointee::Local(instance, id),
        }
    }

    /// All that an integer expression can be. A wide unsigned one may be negative, because a real pointer moves back
    /// when `(size_t)-1` is added to it.
    pub fn integers(&self, expr: &Expr) -> Stride {
        // The far bounds of a wide type say nothing, and would make ever new sums.
        let of_type = |scalar: Scalar| match scalar.range().filter(|_| !self.is_wide(scalar)) {
            Some((low, high)) if scalar.size() < 4 => Stride::ALL.clip_to(Some(&low), Some(&high)),
            Some((low, _)) if low.is_zero() => Stride::ALL.clip(0, ENDLESS),
            _ => None,
        };
        let found = match expr {
            Expr::Constant(value) => Some(Stride::of(&self.signed(value))),
            Expr::Load(place) => match self.register_of(place).and_then(|id| self.temporaries.get(&id)) {
                Some(known) => Some(*known),
                None => of_type(place.scalar),
            },
            Expr::Within { value, low, high, .. } => {
                let is_index = i32::try_from(high).is_ok_and(|high| high < i32::MAX);
                if is_index { self.integers(value).clip_to(Some(low), Some(high)) } else { Some(self.integers(value)) }
            }
            Expr::Wrap(scalar, value) if self.is_wide(*scalar) => Some(self.integers(value)),
            Expr::Wrap(scalar, _) => of_type(*scalar),
            Expr::NonZero(value, _) => Some(self.integers(value)),
            Expr::Binary(BinaryOp::Add, left, right) => Some(self.integers(left).add(self.integers(right))),
            Expr::Binary(BinaryOp::Subtract, left, right) => Some(self.integers(left).subtract(self.integers(right))),
            Expr::Binary(BinaryOp::Multiply, left, right) => Some(self.integers(left).multiply(self.integers(right))),
            Expr::Binary(BinaryOp::Remainder, left, right) => self.integers(right).as_point().and_then(|divisor| {
                let most = divisor - 1;
                Stride::ALL.clip(if self.integers(left).low() < 0 { -most } else { 0 }, most)
            }),
            Expr::Binary(BinaryOp::BitAnd, _, mask) => {
                self.integers(mask).as_point().and_then(|it| Stride::ALL.clip(0, it))
            }
            Expr::If(_, then, otherwise) => Some(self.integers(then).join(self.integers(otherwise))),
            _ => None,
        };
        found.unwrap_or(Stride::ALL)
    }

    /// The distance that a pointer moves when the number is added to it.
    fn signed(&self, value: &Int) -> Int {
        Scalar::Int { bytes: self.program.pointer.size() as u8, signed: true }.wrap(value.clone())
    }

    /// The most bytes that a region has, or `ENDLESS`.
    pub fn length(&self, region: &Region) -> i64 {
        let most = match &region.extent {
            Extent::Bytes(length) | Extent::AtMost(length) => {
                let lengths = self.integers(length);
                if lengths.low() < 0 { ENDLESS } else { lengths.high() }
            }
            Extent::String | Extent::Rest => ENDLESS,
        };
        region.room.map_or(most, |room| most.min(room as i64))
    }

    /// Whether the expression is written as a pointer, and not as an integer.
    pub fn is_pointer(expr: &Expr) -> bool {
        match expr {
            Expr::Address(_) | Expr::Function(_) | Expr::Foreign | Expr::ForeignBuffer => true,
            Expr::Load(place) => matches!(place.scalar, Scalar::Pointer { .. }),
            Expr::Wrap(scalar, _) | Expr::Unknown(scalar, _) => matches!(scalar, Scalar::Pointer { .. }),
            Expr::Binary(BinaryOp::Add, left, _) => Self::is_pointer(left),
            Expr::Binary(BinaryOp::Subtract, left, right) => Self::is_pointer(left) && !Self::is_pointer(right),
            Expr::If(_, then, otherwise) => Self::is_pointer(then) || Self::is_pointer(otherwise),
            Expr::NonZero(value, _) | Expr::Usually(value, _) => Self::is_pointer(value),
            _ => false,
        }
    }

    /// Whether storing the function's result in the place makes a pointer from an integer.
    pub fn forges_result(&self, function: FunctionId, place: &Place) -> bool {
        matches!(place.scalar, Scalar::Pointer { .. }) && self.returns_number[function]
    }

    /// Whether using the expression as a pointer makes one from an integer. No object is in the first or the last page.
    pub(super) fn forges(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Constant(value) => !i64::try_from(self.signed(value)).is_ok_and(|it| it.abs() < Pointer::NULL_PAGE),
            Expr::Wrap(Scalar::Pointer { .. }, value) | Expr::NonZero(value, _) | Expr::Usually(value, _) => {
                self.forges(value)
            }
            Expr::If(_, then, otherwise) => self.forges(then) || self.forges(otherwise),
            Expr::Binary(BinaryOp::Add | BinaryOp::Subtract, left, _) if Self::is_pointer(expr) => self.forges(left),
            Expr::ThreadHandle => false,
            _ => !Self::is_pointer(expr),
        }
    }
}

/// The operations on points-to sets that expressions need. `None` is the empty set.
pub trait Evaluator {
    type Set: Copy;

    fn syntax(&self) -> &Syntax<'_>;
    fn instance(&self) -> InstanceId;
    fn register(&mut self, variable: VariableId) -> Option<Self::Set>;
    fn start_of(&mut self, pointee: Pointee) -> Self::Set;
    fn moved(&mut self, set: Self::Set, distance: Stride) -> Self::Set;
    fn union(&mut self, one: Self::Set, other: Self::Set) -> Self::Set;
    fn load(&mut self, address: Self::Set, length: i64) -> Self::Set;
    /// What is left of addresses that are taken apart: they join the cluster, which then stands for them.
    fn scrambled(&mut self, set: Self::Set, cluster: Cluster) -> Self::Set;
    /// The handles that the running thread can have.
    fn own_handle(&mut self) -> Self::Set;

    fn either(&mut self, one: Option<Self::Set>, other: Option<Self::Set>) -> Option<Self::Set> {
        match (one, other) {
            (Some(one), Some(other)) => Some(self.union(one, other)),
            _ => one.or(other),
        }
    }

    /// The targets of an expression that is used as a value of this type.
    fn value_as(&mut self, expr: &Expr, scalar: Scalar) -> Option<Self::Set> {
        if matches!(scalar, Scalar::Pointer { .. }) { self.pointer(expr) } else { self.value(expr) }
    }

    fn pointer(&mut self, expr: &Expr) -> Option<Self::Set> {
        let value = self.value(expr);
        if !self.syntax().forges(expr) {
            return value;
        }
        let forged = self.forged();
        self.either(value, Some(forged))
    }

    fn forged(&mut self) -> Self::Set {
        let (exposed, absolute) = (self.start_of(Pointee::Cluster(Cluster::Exposed)), self.start_of(Pointee::Absolute));
        self.union(exposed, absolute)
    }

    fn address(&mut self, place: &Place) -> Option<Self::Set> {
        let base = match &place.base {
            Base::Variable(id) => self.start_of(self.syntax().pointee_of(self.instance(), *id)),
            Base::Pointer(pointer) => self.pointer(&pointer.value)?,
        };
        Some(self.moved(base, self.syntax().integers(&place.offset)))
    }

    fn value(&mut self, expr: &Expr) -> Option<Self::Set> {
        match expr {
            Expr::Load(place) => {
                if let Some(register) = self.syntax().register_of(place) {
                    return self.register(register);
                }
                let address = self.address(place)?;
                let value = self.load(address, place.scalar.size() as i64);
                Some(if self.syntax().is_wide(place.scalar) { value } else { self.scrambled(value, Cluster::Pieces) })
            }
            Expr::Address(id) => Some(self.start_of(self.syntax().pointee_of(self.instance(), *id))),
            Expr::Function(function) => Some(self.start_of(Pointee::Function(*function))),
            Expr::Foreign => Some(self.start_of(Pointee::LibraryOwned)),
            Expr::ForeignBuffer => Some(self.start_of(Pointee::LibraryBuffers)),
            Expr::ThreadHandle => Some(self.own_handle()),
            // To use a pointer that was never written is an error.
            Expr::Unknown(_, why) if &**why == Expr::NEVER_WRITTEN => None,
            Expr::Unknown(Scalar::Bool | Scalar::Float { .. }, _) => None,
            Expr::Unknown(Scalar::Pointer { .. }, _) => Some(self.forged()),
            Expr::Unknown(..) | Expr::Input(..) => Some(self.start_of(Pointee::Cluster(Cluster::Exposed))),
            Expr::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), left, right) if Syntax::is_pointer(expr) => {
                let (base, distance) = (self.value(left)?, self.syntax().integers(right));
                Some(self.moved(base, if *op == BinaryOp::Add { distance } else { Stride::ZERO.subtract(distance) }))
            }
            // A difference of two pointers leads from one only to the other, in the same object.
            Expr::Binary(BinaryOp::Subtract, left, right) if Syntax::is_pointer(left) && Syntax::is_pointer(right) => {
                None
            }
            Expr::Binary(_, left, right) => {
                let (left, right) = (self.value(left), self.value(right));
                self.either(left, right).map(|operands| self.scrambled(operands, Cluster::Exposed))
            }
            Expr::Wrap(scalar, value) if !self.syntax().is_wide(*scalar) => {
                self.value(value).map(|value| self.scrambled(value, Cluster::Exposed))
            }
            Expr::Wrap(_, value) | Expr::Within { value, .. } | Expr::NonZero(value, _) | Expr::Usually(value, _) => {
                self.value(value)
            }
            Expr::If(_, then, otherwise) => {
                let (then, otherwise) = (self.value(then), self.value(otherwise));
                self.either(then, otherwise)
            }
            _ => None,
        }
    }
}
