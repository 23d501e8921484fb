//! Calls whose arguments are not simply evaluated: assertions, and the compiler's special forms.

use lang_c::ast::Expression;

use super::expression::{Form, Syntax};
use super::object::{Operand, Value};
use super::symbols::Binding;
use super::{Lowerer, Outcome};
use crate::c::models;
use crate::c::text::dialect::LOCAL_LABELS;
use crate::ir::{BinaryOp, CheckId, Comparison, Expr, Int, Op, Scalar};

impl<'a> Lowerer<'a> {
    /// `None` if `name` is no special form.
    pub(super) fn builtin(&mut self, name: &str, arguments: &'a [Syntax]) -> Outcome<Option<Operand>> {
        let int = self.model.int();
        let truth = |holds: bool| Ok(Some(Value::constant(int.clone(), holds).into()));
        match (name, arguments) {
            (_, [condition]) if models::is_assertion(name) => {
                let text = self.places.spelling(self.site(condition));
                let check = self.assertion_check(name, Some(text));
                check.map_or(Ok(()), |check| self.assert(condition, check))?;
            }
            _ if models::reports_failed_assertion(name) => {
                let check = self.error_check(name, self.reported_text(arguments));
                check.into_iter().for_each(|check| self.emit(Op::Assert(Expr::constant(0), check)));
            }
            ("__VERIFIER_assume" | "assume_abort_if_not", [condition]) => self.either(condition, |this, holds| {
                if !holds {
                    this.emit(if name == "__VERIFIER_assume" { Op::Assume(Expr::constant(0)) } else { Op::Exit });
                }
                Ok(())
            })?,
            ("__builtin_expect" | "__builtin_expect_with_probability", [value, hints @ ..]) => {
                hints.iter().try_for_each(|hint| self.effect(hint))?;
                let value = self.value(value)?;
                return self.convert(value, &self.model.size_type(true)).map(|value| Some(value.into()));
            }
            ("__builtin_constant_p", [value]) => return truth(self.try_constant(value)?.is_some()),
            ("__builtin_choose_expr", [condition, then, otherwise]) => {
                let holds = !self.constant::<Int>(condition)?.is_zero();
                return self.operand(if holds { then } else { otherwise }).map(Some);
            }
            ("__builtin_types_compatible_p", [left, right]) => match (&left.node, &right.node) {
                (Expression::SizeOfTy(left), Expression::SizeOfTy(right)) => {
                    return truth(self.type_name(&left.node.0)?.is_compatible(&self.type_name(&right.node.0)?));
                }
                _ => return self.refuse("this needs two types"),
            },
            ("__builtin_object_size" | "__builtin_dynamic_object_size", [_, kind]) => {
                let bound = if self.constant::<u8>(kind)? < 2 { -1 } else { 0 };
                return Ok(Some(
                    Value::constant(self.model.size_type(false), self.size_scalar().wrap(bound.into())).into(),
                ));
            }
            ("__builtin_va_start", [list, ..]) => {
                let Some(start) = self.context.variadic.clone() else {
                    return self.refuse("this function has no `...`");
                };
                let list = self.object(list)?;
                self.store(&list, Value::new(self.model.void_pointer(), start).into())?;
            }
            ("__builtin_va_copy", [target, source]) => {
                let (target, source) = (self.object(target)?, self.operand(source)?);
                self.store(&target, source)?;
            }
            ("__builtin_va_end", _) => {}
            ("__builtin_add_overflow" | "__builtin_sub_overflow" | "__builtin_mul_overflow", [_, _, _]) => {
                let operands = self.arguments(arguments)?;
                return self.checked_operation(name, operands).map(|overflows| Some(overflows.into()));
            }
            (LOCAL_LABELS, _) => {
                arguments.iter().filter_map(|label| label.node.name()).for_each(|label| self.declare_local_label(label))
            }
            ("__mentions", _) if self.is_in_model() => {
                return truth(
                    arguments.iter().filter_map(|word| word.node.name()).any(|word| self.sources.mentions(word)),
                );
            }
            ("__initialised_kind_offset", []) if self.is_in_model() => {
                return Ok(Some(Value::constant(int, self.mutex_kind_offset).into()));
            }
            // The texts that a model passes are for the user, and need no memory.
            _ if self.is_in_model() && name.starts_with("__") && self.reported_text(arguments).is_some() => {
                return self.intrinsic_with_text(name, arguments).map(Some);
            }
            _ => return Ok(None),
        }
        Ok(Some(Value::void().into()))
    }

    /// The first argument, if it is a string literal.
    pub(super) fn reported_text(&self, arguments: &[Syntax]) -> Option<String> {
        arguments
            .first()
            .filter(|first| matches!(first.node, Expression::StringLiteral(_)))
            .map(|text| self.string_text(text))
    }

    /// The check, if this is the call by which `assert` reports a failure.
    pub(super) fn failed_assertion(&mut self, syntax: &'a Syntax) -> Option<CheckId> {
        let Expression::Call(call) = &syntax.node else { return None };
        let name = call.node.callee.node.name().filter(|name| models::reports_failed_assertion(name))?;
        let is_redefined =
            matches!(self.lookup(name), Some(Binding::Routine(routine, _)) if self.definition(*routine).is_some());
        let text = self.reported_text(&call.node.arguments).filter(|_| !is_redefined)?;
        self.at(syntax, |this| this.error_check(name, Some(text)))
    }

    fn checked_operation(&mut self, name: &str, operands: Vec<Operand>) -> Outcome<Value> {
        let operands =
            operands.into_iter().map(|operand| self.snapshot(operand).and_then(|operand| self.read(operand)));
        let Ok([left, right, result]) = <[Value; 3]>::try_from(operands.collect::<Outcome<Vec<_>>>()?) else {
            return Ok(Value::void());
        };
        let op = match name {
            "__builtin_add_overflow" => BinaryOp::Add,
            "__builtin_sub_overflow" => BinaryOp::Subtract,
            _ => BinaryOp::Multiply,
        };
        let (exact, result) = (Expr::binary(op, left.expr, right.expr), self.dereference(result)?);
        let Some(scalar) = result.ty.scalar() else { return self.refuse("the result must be an integer") };
        let wrapped = super::conversion::wrap(scalar, exact.clone());
        let overflows = self.save(Expr::compare(Comparison::NotEqual, wrapped.clone(), exact), Scalar::Bool);
        self.store(&result, Value::new(result.ty.clone(), wrapped).into())?;
        Ok(Value::new(self.model.bool(), overflows))
    }
}
