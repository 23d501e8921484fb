//! Expressions, by their syntax.

use lang_c::ast::{
    BinaryOperator, BinaryOperatorExpression, Expression, GenericAssociation, GenericSelection, MemberExpression,
    MemberOperator, OffsetMember, OffsetOfExpression, UnaryOperator, UnaryOperatorExpression,
};
use lang_c::span::Node;

use super::arithmetic::Operator;
use super::assignment::Yields;
use super::condition::is_logical;
use super::conversion::not;
use super::object::{Name, Object, Operand, Root, Value};
use super::symbols::Binding;
use super::{Lowerer, Mode, Outcome};
use crate::c::text::dialect::original_name;
use crate::c::types::{Kind, Type};
use crate::ir::{BinaryOp, Expr, Int};

/// A value is saved at every so many levels, which keeps the trees that engines walk shallow.
const LEVELS_PER_STEP: usize = 24;

pub type Syntax = Node<Expression>;

impl<'a> Lowerer<'a> {
    pub(super) fn operand(&mut self, syntax: &'a Syntax) -> Outcome<Operand> {
        self.depth += 1;
        let result = self.at(syntax, |this| {
            let (site, is_users) = (this.here, !this.is_in_model());
            Ok(match this.unnamed_operand(syntax)? {
                Operand::Value(mut value) => {
                    let is_deep = this.depth.is_multiple_of(LEVELS_PER_STEP) && this.mode == Mode::Code;
                    if let Some(scalar) = value.ty.scalar().filter(|_| is_deep && value.expr.as_constant().is_none()) {
                        value = Value::new(value.ty, this.save(value.expr, scalar));
                    }
                    Value { site: is_users.then_some(site).or(value.site), ..value }.into()
                }
                Operand::Object(object) if is_users => {
                    Object { name: object.name.map(|_| Name::Spelled(site)), ..object }.into()
                }
                object => object,
            })
        });
        self.depth -= 1;
        result
    }

    pub(super) fn value(&mut self, syntax: &'a Syntax) -> Outcome<Value> {
        let operand = self.operand(syntax)?;
        self.at(syntax, |this| this.value_here(operand))
    }

    /// Reads an operand, and notes that the user wrote it here.
    pub(super) fn value_here(&mut self, operand: Operand) -> Outcome<Value> {
        let value = self.read(operand)?;
        Ok(Value { site: (!self.is_in_model()).then_some(self.here).or(value.site), ..value })
    }

    pub(super) fn object(&mut self, syntax: &'a Syntax) -> Outcome<Object> {
        match self.operand(syntax)? {
            Operand::Object(object) => Ok(object),
            Operand::Value(_) => self.at(syntax, |this| this.refuse("this is a value, where an object is needed")),
        }
    }

    /// Lowers an expression whose value is not used.
    pub(super) fn effect(&mut self, syntax: &'a Syntax) -> Outcome {
        self.at(syntax, |this| {
            let operand = match &syntax.node {
                Expression::Comma(parts) => return parts.iter().try_for_each(|part| this.effect(part)),
                Expression::Conditional(choice) if !choice.node.then_expression.node.is_omitted() => {
                    return this.conditional_effect(&choice.node);
                }
                Expression::UnaryOperator(unary) => this.unary(&unary.node, false)?,
                Expression::BinaryOperator(binary) => this.infix(&binary.node, false)?,
                _ => this.operand(syntax)?,
            };
            this.drop_operand(operand)
        })
    }

    fn drop_operand(&mut self, operand: Operand) -> Outcome {
        if operand.ty().is_record() && operand.ty().size().is_some() {
            return self.snapshot(operand).map(drop);
        }
        let value = self.read(operand)?;
        self.discard(value);
        Ok(())
    }

    pub(super) fn type_of(&mut self, syntax: &'a Syntax) -> Outcome<Type> {
        self.aside(Mode::Unevaluated, |this| Ok(this.operand(syntax)?.ty().clone()))
    }

    pub(super) fn try_constant(&mut self, syntax: &'a Syntax) -> Outcome<Option<Int>> {
        let value = self.aside(Mode::Unevaluated, |this| this.value(syntax))?;
        Ok(value.expr.as_constant().filter(|_| value.ty.is_integer()).cloned())
    }

    pub(super) fn constant<T: TryFrom<Int>>(&mut self, syntax: &'a Syntax) -> Outcome<T> {
        match self.try_constant(syntax)?.map(T::try_from) {
            Some(Ok(value)) => Ok(value),
            Some(Err(_)) => self.at(syntax, |this| this.refuse("this constant is out of range")),
            None => self.at(syntax, |this| this.refuse("this is not an integer constant")),
        }
    }

    fn unnamed_operand(&mut self, syntax: &'a Syntax) -> Outcome<Operand> {
        let size_type = self.model.size_type(false);
        Ok(match &syntax.node {
            Expression::Identifier(name) => self.identifier(&name.node.name)?,
            Expression::Constant(constant) => self.literal(constant)?.into(),
            Expression::StringLiteral(literal) => self.string(literal).into(),
            Expression::GenericSelection(selection) => self.generic_selection(&selection.node)?,
            Expression::Member(member) => self.member_expression(&member.node)?.into(),
            Expression::Call(call) => self.call(&call.node)?,
            Expression::CompoundLiteral(literal) => self.compound_literal(&literal.node)?.into(),
            Expression::SizeOfTy(size) => {
                let ty = self.type_name(&size.node.0)?;
                Value::new(size_type, self.size_of(&ty)?).into()
            }
            Expression::SizeOfVal(size) => {
                let ty = self.type_of(&size.node.0)?;
                Value::new(size_type, self.size_of(&ty)?).into()
            }
            Expression::AlignOf(align) => Value::constant(size_type, self.type_name(&align.node.0)?.align()).into(),
            Expression::OffsetOf(offset) => Value::new(size_type, self.offset_of(&offset.node)?).into(),
            Expression::UnaryOperator(unary) => self.unary(&unary.node, true)?,
            Expression::BinaryOperator(binary) if is_logical(&binary.node) => self.logical_value(syntax)?.into(),
            Expression::BinaryOperator(binary) => self.infix(&binary.node, true)?,
            Expression::Cast(cast) => {
                let ty = self.type_name(&cast.node.type_name)?;
                self.cast(&cast.node.expression, &ty)?
            }
            Expression::Conditional(choice) => self.conditional(&choice.node)?,
            Expression::Comma(parts) => {
                let Some((last, others)) = parts.split_last() else { return Ok(Value::void().into()) };
                others.iter().try_for_each(|part| self.effect(part))?;
                let last = self.operand(last)?;
                self.rvalue(last)?
            }
            Expression::VaArg(next) => self.next_variadic(&next.node)?,
            Expression::Statement(block) => self.statement_expression(block)?,
        })
    }

    fn identifier(&mut self, name: &'a str) -> Outcome<Operand> {
        Ok(match self.lookup(name).cloned() {
            Some(Binding::Operand(operand)) => *operand,
            Some(Binding::Global(global, ty)) => self.global_object(global, ty).into(),
            Some(Binding::Routine(routine, ty)) => {
                Object::new(Root::Pointer(self.function_address(routine), None), ty).into()
            }
            None if matches!(name, "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__") => {
                let units = self.context.function_name.bytes().map(u32::from).collect();
                self.string_object(self.model.char(), units).into()
            }
            Some(Binding::Type(_)) | None => return self.refuse(format!("`{}` is not declared", original_name(name))),
        })
    }

    fn cast(&mut self, inner: &'a Syntax, ty: &Type) -> Outcome<Operand> {
        if ty.is_void() {
            return self.effect(inner).map(|()| Value::void().into());
        }
        if ty.is_record() {
            let (source, copy) = (self.operand(inner)?, self.temporary_object(ty));
            return self.store(&copy, source).map(|()| copy.into());
        }
        let value = self.value(inner)?;
        self.convert(value, ty).map(Operand::Value)
    }

    fn member_expression(&mut self, member: &'a MemberExpression) -> Outcome<Object> {
        let record = match member.operator.node {
            MemberOperator::Direct => self.object(&member.expression)?,
            MemberOperator::Indirect => {
                let pointer = self.value(&member.expression)?;
                self.dereference(pointer)?
            }
        };
        self.member(&record, &member.identifier.node.name)
    }

    fn unary(&mut self, unary: &'a UnaryOperatorExpression, is_used: bool) -> Outcome<Operand> {
        let (op, yields) = match unary.operator.node {
            UnaryOperator::PostIncrement => (BinaryOp::Add, Yields::Old),
            UnaryOperator::PostDecrement => (BinaryOp::Subtract, Yields::Old),
            UnaryOperator::PreIncrement => (BinaryOp::Add, Yields::New),
            UnaryOperator::PreDecrement => (BinaryOp::Subtract, Yields::New),
            UnaryOperator::Address => {
                return match self.object(&unary.operand)? {
                    Object { bits: Some(_), .. } => self.refuse("a bit-field has no address"),
                    object if object.ty.signature().is_some() => self.read(object.into()).map(Operand::Value),
                    object => Ok(self.address_of(object).into()),
                };
            }
            ref operator => {
                let value = self.value(&unary.operand)?;
                return Ok(match operator {
                    UnaryOperator::Indirection => self.dereference(value)?.into(),
                    UnaryOperator::Minus => self.negate(value)?.into(),
                    UnaryOperator::Complement => self.complement(value)?.into(),
                    UnaryOperator::Negate => Value::new(self.model.int(), not(self.truth(value)?)).into(),
                    _ => Value { ty: self.model.promoted(&value.ty), ..value }.into(),
                });
            }
        };
        let (target, one) = (self.object(&unary.operand)?, Value::constant(self.model.int(), 1));
        self.update(target, Operator::Compute(op), one, if is_used { yields } else { Yields::Nothing })
    }

    fn infix(&mut self, binary: &'a BinaryOperatorExpression, is_used: bool) -> Outcome<Operand> {
        let (left, right) = (&*binary.lhs, &*binary.rhs);
        match (Operator::of(&binary.operator.node), &binary.operator.node) {
            (Some((operator, false)), _) => {
                let left = self.value(left)?;
                let gap = self.gap(&left);
                let right = self.value(right)?;
                let left = self.close(gap, left);
                self.binary(operator, left, right).map(Operand::Value)
            }
            (Some((operator, true)), _) => {
                let (target, operand) = (self.object(left)?, self.value(right)?);
                self.update(target, operator, operand, if is_used { Yields::New } else { Yields::Nothing })
            }
            (None, BinaryOperator::Assign) => {
                let (target, source) = (self.object(left)?, self.operand(right)?);
                if is_used {
                    self.assign(&target, source)
                } else {
                    self.store(&target, source).map(|()| Value::void().into())
                }
            }
            (None, BinaryOperator::Index) => {
                let mut sides = [(self.operand(left)?, left), (self.operand(right)?, right)];
                if sides[0].0.ty().is_integer() {
                    sides.reverse();
                }
                let [(array, array_syntax), (index, index_syntax)] = sides;
                let index = self.at(index_syntax, |this| this.value_here(index))?;
                self.element(array, self.site(array_syntax), index).map(Operand::Object)
            }
            (None, operator) => {
                let (rest, end) = (self.body.label(), self.body.label());
                if *operator == BinaryOperator::LogicalAnd {
                    self.branch(left, rest, end)
                } else {
                    self.branch(left, end, rest)
                }?;
                self.body.place(rest);
                self.effect(right)?;
                self.body.place(end);
                Ok(Value::void().into())
            }
        }
    }

    fn generic_selection(&mut self, selection: &'a GenericSelection) -> Outcome<Operand> {
        let ty = self.type_of(&selection.expression)?;
        let (ty, mut chosen) = (self.model.decayed(&ty), None);
        for association in &selection.associations {
            match &association.node {
                GenericAssociation::Default(value) => chosen = chosen.or(Some(value)),
                GenericAssociation::Type(case) => {
                    let candidate = self.type_name(&case.node.type_name)?;
                    if !candidate.is_const && candidate.is_compatible(&ty) {
                        chosen = Some(&case.node.expression);
                    }
                }
            }
        }
        match chosen {
            Some(value) => self.operand(value),
            None => self.refuse("no case of this `_Generic` has the operand's type"),
        }
    }

    fn offset_of(&mut self, offset: &'a OffsetOfExpression) -> Outcome<Expr> {
        let whole = Object::new(Root::Pointer(Expr::constant(0), None), self.type_name(&offset.type_name)?);
        let mut part = self.member(&whole, &offset.designator.node.base.node.name)?;
        for step in &offset.designator.node.members {
            part = match (&step.node, &part.ty.kind) {
                (OffsetMember::Member(name), _) => self.member(&part, &name.node.name)?,
                (OffsetMember::Index(index), Kind::Array(..)) => {
                    let index = self.value(index)?;
                    self.element(part.into(), self.here, index)?
                }
                _ => return self.refuse("this does not name a part of the struct"),
            };
        }
        Ok(part.address())
    }
}

/// Questions about the form of an expression.
pub trait Form {
    fn is_omitted(&self) -> bool;
    fn name(&self) -> Option<&str>;
}

impl Form for Expression {
    fn is_omitted(&self) -> bool {
        self.name() == Some(crate::c::text::dialect::OMITTED_OPERAND)
    }

    fn name(&self) -> Option<&str> {
        match self {
            Self::Identifier(identifier) => Some(&identifier.node.name),
            _ => None,
        }
    }
}
