//! What names stand for.

use rustc_hash::FxHashMap;

use super::{Lowered, Lowerer};
use crate::ir::{Base, BinaryOp, CheckKind, Expr, Int, Place, Scalar, VariableId};
use crate::prog::ast::{Reference, Type};
use crate::prog::syntax::excerpt;

pub type Scope<'a> = FxHashMap<&'a str, Entity>;

#[derive(Clone)]
pub enum Entity {
    Constant(Int, Type),
    Object { variable: VariableId, role: Role, length: Option<u32> },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Data(Type),
    Mutex,
    Condition,
    Barrier { parties: u32 },
    Semaphore { is_fifo: bool },
}

impl Role {
    pub fn description(self) -> &'static str {
        match self {
            Self::Data(ty) => ty.description(),
            Self::Mutex => "a mutex",
            Self::Condition => "a condition",
            Self::Barrier { .. } => "a barrier",
            Self::Semaphore { .. } => "a semaphore",
        }
    }

    /// `None` where only the address matters.
    pub fn scalar(self) -> Option<Scalar> {
        match self {
            Self::Data(ty) => Some(ty.scalar()),
            Self::Barrier { .. } | Self::Semaphore { .. } => Some(Scalar::Unbounded),
            Self::Mutex | Self::Condition => None,
        }
    }
}

impl Type {
    pub fn description(self) -> &'static str {
        match self {
            Self::Int => "an `int`",
            Self::Bool => "a `bool`",
            Self::Clock => "a clock",
        }
    }

    pub fn scalar(self) -> Scalar {
        if self == Self::Bool { Scalar::Bool } else { Scalar::Unbounded }
    }
}

/// A variable or synchronizer, or one element of an array of them.
pub struct Element {
    pub variable: VariableId,
    pub role: Role,
    pub index: Expr,
}

impl Element {
    pub fn place(&self) -> Place {
        let scalar = self.role.scalar().unwrap_or(Scalar::Unbounded);
        Place { base: Base::Variable(self.variable), offset: self.index.clone(), scalar, access: None }
    }

    pub fn address(&self) -> Expr {
        Expr::binary(BinaryOp::Add, Expr::Address(self.variable), self.index.clone())
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn lookup(&self, name: &str) -> Option<&Entity> {
        self.body.scope.get(name).or_else(|| self.globals.get(name))
    }

    pub(super) fn element(&mut self, reference: &Reference<'a>) -> Lowered<Element> {
        let name = reference.name;
        let (variable, role, length) = match self.lookup(name) {
            Some(&Entity::Object { variable, role, length }) => (variable, role, length),
            Some(Entity::Constant(..)) => return self.reject(name, "is a constant, not a variable"),
            None if name == "self" => return self.reject(name, "is the number of this copy, not a variable"),
            None => return self.reject(name, "is not declared"),
        };
        let index = match (&reference.index, length) {
            (None, None) => Expr::constant(0),
            (None, Some(_)) => return self.reject(name, "is an array, and needs an index"),
            (Some(_), None) => return self.reject(name, "is not an array"),
            (Some(index), Some(length)) => {
                let value = self.integer(index)?;
                let (low, high) = (Int::ZERO, Int::from(length - 1));
                let passes = value.as_constant().map(|index| (&low..=&high).contains(&index));
                let claim = format!("`{}` is an index of `{name}`", excerpt(index.text));
                match self.operation_check(CheckKind::Bounds, reference.text, claim, passes)? {
                    Some(check) => Expr::Within { value: Box::new(value), low, high, check },
                    None => value,
                }
            }
        };
        Ok(Element { variable, role, index })
    }
}
