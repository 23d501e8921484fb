//! Calls of functions that have a body, and how arguments are passed.

use lang_c::ast::{BlockItem, CallExpression, DerivedDeclarator, Statement, VaArgExpression};

use super::arithmetic::Operator;
use super::assignment::Yields;
use super::condition::{is_compound, negated};
use super::declarator::own_parameters;
use super::expression::{Form, Syntax};
use super::function::{Context, Exit};
use super::object::{Object, Operand, Root, Value};
use super::symbols::{Binding, Definition, RoutineId, Scope};
use super::{Lowerer, Outcome};
use crate::c::text::dialect::original_name;
use crate::c::types::{Length, Signature, Type};
use crate::ir::{BinaryOp, CheckKind, Expr, Op, Place};

/// Each extra argument of a variadic function takes a multiple of this many bytes.
const SLOT_BYTES: u64 = 8;

impl<'a> Lowerer<'a> {
    pub(super) fn call(&mut self, call: &'a CallExpression) -> Outcome<Operand> {
        let name = call.callee.node.name();
        let binding =
            name.map(|name| self.lookup(name).or(self.symbols.linked.get(name).filter(|_| !self.is_in_model())));
        let (name, routine) = match (name, binding) {
            (Some(name), Some(Some(Binding::Routine(routine, _)))) => (name, Some(*routine)),
            (Some(name), Some(None)) => (name, None),
            _ => return self.call_pointer(call),
        };
        if let Some((routine, definition)) = routine.and_then(|routine| Some((routine, self.definition(routine)?))) {
            if let [condition] = &call.arguments[..]
                && self.is_guard(routine, definition)
            {
                return self.call_guard(routine, condition).map(|()| Value::void().into());
            }
            let arguments = self.arguments(&call.arguments)?;
            return self.call_routine(routine, arguments);
        }
        if let Some(result) = self.builtin(name, &call.arguments)? {
            return Ok(result);
        }
        let arguments = self.arguments(&call.arguments)?;
        let arguments = arguments.into_iter().map(|argument| self.by_pointer(argument)).collect();
        self.call_external(name, routine, arguments)
    }

    fn call_pointer(&mut self, call: &'a CallExpression) -> Outcome<Operand> {
        let callee = self.value(&call.callee)?;
        let Some(signature) = callee.ty.pointee().and_then(Type::signature).cloned() else {
            return self.refuse("this calls something that is not a function");
        };
        let gap = self.gap(&callee);
        let arguments = self.arguments(&call.arguments)?;
        let callee = self.close(gap, callee);
        let target = self.checked_callee(callee);
        self.emit_call(target, &signature, arguments)
    }

    pub(super) fn checked_callee(&mut self, callee: Value) -> Expr {
        let Some(site) = callee.site.filter(|_| !matches!(callee.expr, Expr::Function(_))) else { return callee.expr };
        Expr::NonZero(Box::new(callee.expr), self.check(CheckKind::Null, self.here, "`{}` is not null", &[site]))
    }

    pub(super) fn call_routine(&mut self, routine: RoutineId, arguments: Vec<Operand>) -> Outcome<Operand> {
        let Some(signature) = self.symbols.routines[routine].ty.signature().cloned() else {
            return self.refuse("this is not a function");
        };
        match self.definition(routine) {
            Some(model) if model.is_inline && model.unit == self.sources.model_unit() => {
                self.expand(model, &signature, arguments)
            }
            _ => {
                let callee = self.function_address(routine);
                self.emit_call(callee, &signature, arguments)
            }
        }
    }

    /// Evaluates them from left to right. Each struct is copied.
    pub(super) fn arguments(&mut self, list: &'a [Syntax]) -> Outcome<Vec<Operand>> {
        let mut evaluated = Vec::new();
        for syntax in list {
            let operand = self.operand(syntax)?;
            evaluated.push(if operand.ty().is_record() {
                (self.snapshot(operand)?, None)
            } else {
                let value = self.at(syntax, |this| this.value_here(operand))?;
                let gap = self.gap(&value);
                (value.into(), gap)
            });
        }
        // Closing a gap adds a step, which the gaps before it must see.
        let closed = evaluated.into_iter().rev().map(|(operand, gap)| match operand {
            Operand::Value(value) => self.close(gap, value).into(),
            object => object,
        });
        Ok(closed.collect::<Vec<_>>().into_iter().rev().collect())
    }

    fn by_pointer(&self, argument: Operand) -> Value {
        match argument {
            Operand::Value(value) => value,
            Operand::Object(copy) => self.address_of(copy),
        }
    }

    fn emit_call(&mut self, callee: Expr, signature: &Signature, mut arguments: Vec<Operand>) -> Outcome<Operand> {
        let types = signature.parameters.as_deref().unwrap_or_default();
        let extra = signature.is_variadic.then(|| arguments.split_off(types.len().min(arguments.len())));
        let returned = signature.result.is_record().then(|| self.temporary_object(&signature.result));
        let mut passed: Vec<Expr> = returned.iter().map(Object::address).collect();
        for (index, argument) in arguments.into_iter().enumerate() {
            let ty = types.get(index).cloned().unwrap_or_else(|| self.default_promotion(argument.ty()));
            passed.push(match argument {
                Operand::Object(copy) if ty.is_record() && copy.ty.size() == ty.size() => copy.address(),
                other if ty.is_record() => {
                    let copy = self.temporary_object(&ty);
                    self.store(&copy, other).map(|()| copy.address())?
                }
                other => self.read(other).and_then(|value| self.convert(value, &ty))?.expr,
            });
        }
        passed.extend(extra.map(|extra| self.pack(extra)).transpose()?);
        let (result, value) = self.result_place(&signature.result);
        self.emit(Op::Call { callee, arguments: passed, result });
        Ok(returned.map_or(value.into(), Operand::Object))
    }

    pub(super) fn default_promotion(&self, ty: &Type) -> Type {
        if ty.is_float() && ty.size() < Some(8) { self.model.float(8) } else { self.model.promoted(ty) }
    }

    /// Stores the extra arguments of a variadic function one after the other, and returns their address.
    fn pack(&mut self, extra: Vec<Operand>) -> Outcome<Expr> {
        let types: Vec<Type> = extra.iter().map(|argument| self.default_promotion(argument.ty())).collect();
        let words = types.iter().map(slot_bytes).sum::<u64>() / u64::from(self.model.pointer_bytes());
        let buffer = self.temporary_object(&self.model.void_pointer().array(Length::Fixed(words)));
        let mut offset = 0;
        for (argument, ty) in extra.into_iter().zip(types) {
            let slot = buffer.part(offset, ty);
            offset += slot_bytes(&slot.ty);
            self.store(&slot, argument)?;
        }
        Ok(buffer.address())
    }

    pub(super) fn next_variadic(&mut self, next: &'a VaArgExpression) -> Outcome<Operand> {
        let (list, ty) = (self.object(&next.va_list)?, self.type_name(&next.type_name)?);
        let step = Value::constant(self.model.int(), slot_bytes(&ty));
        let slot = self.update(list, Operator::Compute(BinaryOp::Add), step, Yields::Old)?;
        let slot = self.read(slot)?;
        self.snapshot(Object::new(Root::Pointer(slot.expr, Some(self.here)), ty).into())
    }

    /// Lowers a model's body in place of the call. Its parameters stand for the arguments, and cannot be assigned.
    fn expand(&mut self, model: Definition<'a>, signature: &Signature, arguments: Vec<Operand>) -> Outcome<Operand> {
        let syntax = &model.syntax.node;
        let mut values = Vec::new();
        let mut types = signature.parameters.iter().flatten();
        for argument in arguments {
            match (types.next(), argument) {
                (Some(ty), argument) => {
                    let value = self.read(argument).and_then(|value| self.convert(value, ty))?;
                    values.push(self.settle(value));
                }
                // The model has no use for it, but it is evaluated all the same.
                (None, Operand::Value(value)) => self.discard(value),
                (None, argument) => drop(self.snapshot(argument)?),
            }
        }
        let inner = Context {
            function_name: self.context.function_name,
            scopes: vec![Scope::default()],
            is_repeated: true,
            result: signature.result.clone(),
            exit: Exit::Join(Vec::new()),
            ..Context::new(model.unit)
        };
        let outer = std::mem::replace(&mut self.context, inner);
        self.survey(self.text_of(&syntax.statement));
        if let Some(DerivedDeclarator::Function(list)) = own_parameters(&syntax.declarator.node) {
            for (parameter, value) in list.node.parameters.iter().zip(values) {
                let name = self.parameter(parameter)?.name.unwrap_or_default();
                self.bind(name, Binding::of(value));
            }
        }
        let entry = self.body.label();
        self.body.place(entry);
        (self.body.nodes[entry].is_entered, self.depth) = (true, self.depth + 1);
        self.statement(&syntax.statement)?;
        self.return_operand(None)?;
        self.depth -= 1;
        let Exit::Join(paths) = std::mem::replace(&mut self.context, outer).exit else {
            return Ok(Value::void().into());
        };
        Ok(self.merge(signature.result.clone(), paths).into())
    }

    /// Whether the function is `void f(int c) { if (!c) ...; }`. Testing the argument at the call instead tells the
    /// engines what holds afterwards, which they could not learn from a truth value.
    fn is_guard(&self, routine: RoutineId, definition: Definition) -> bool {
        let syntax = &definition.syntax.node;
        let (Statement::Compound(items), Some(DerivedDeclarator::Function(list))) =
            (&syntax.statement.node, own_parameters(&syntax.declarator.node))
        else {
            return false;
        };
        let statement = |index: usize| match items.get(index).map(|item| &item.node) {
            Some(BlockItem::Statement(statement)) => Some(&statement.node),
            _ => None,
        };
        let is_idle = |index| matches!(statement(index), Some(Statement::Return(None) | Statement::Expression(None)));
        let (Some(Statement::If(test)), [parameter]) = (statement(0), &list.node.parameters[..]) else { return false };
        let name = self.sources.words(self.sources.site(definition.unit, parameter.span)).next_back();
        let takes_integer = self.symbols.routines[routine].ty.signature().is_some_and(|signature| {
            signature.result.is_void()
                && !signature.is_variadic
                && matches!(signature.parameters.as_deref(), Some([only]) if only.is_integer())
        });
        takes_integer
            && test.node.else_statement.is_none()
            && (1..items.len()).all(is_idle)
            && negated(&test.node.condition)
                .is_some_and(|tested| tested.node.name().map(original_name).as_deref() == name)
    }

    fn call_guard(&mut self, routine: RoutineId, condition: &'a Syntax) -> Outcome {
        let (fails, end) = (self.body.label(), self.body.label());
        let parameter =
            self.symbols.routines[routine].ty.signature().and_then(|signature| signature.parameters.clone()?.pop());
        match parameter.filter(|_| !is_compound(condition)) {
            Some(ty) => {
                let value = self.value(condition).and_then(|value| self.convert(value, &ty))?;
                self.branch_on(value.expr, end, fails)
            }
            None => self.branch(condition, end, fails)?,
        };
        self.body.place(fails);
        self.call_routine(routine, vec![Value::constant(self.model.int(), 0).into()])?;
        self.body.place(end);
        Ok(())
    }

    /// Where a step is to put a result of this type, and that result.
    pub(super) fn result_place(&mut self, ty: &Type) -> (Option<Place>, Value) {
        let place = ty.scalar().map(|scalar| self.temporary(scalar));
        (place.clone(), place.map_or_else(Value::void, |place| Value::new(ty.clone(), place.load())))
    }
}

fn slot_bytes(ty: &Type) -> u64 {
    ty.size().unwrap_or(0).next_multiple_of(SLOT_BYTES)
}
