//! Values that one statement uses twice. Most are simply evaluated twice, which keeps relations visible.

use super::graph::Edge;
use super::operators::conjunction;
use super::{Lowered, Lowerer};
use crate::ir::{Base, Expr, Initial, Op, Place, Shape, Span, Storage, Variable};
use crate::prog::ast::{Expression, Type};

/// When a value is used again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reuse {
    InThisStep,
    InALaterStep,
}

impl<'a> Lowerer<'a> {
    pub(super) fn temporary(&mut self, ty: Type, span: Span) -> Place {
        let variable = self.program.variables.push(Variable {
            name: format!("${}", self.body.locals.len()),
            span,
            storage: Storage::Local,
            size: 1,
            shape: Shape::Scalar(ty.scalar()),
            initial: Initial::Values(Vec::new()),
            is_hidden: true,
            clock_cap: None,
        });
        self.body.locals.push(variable);
        Place::of(variable, ty.scalar())
    }

    /// An expression for the value that `value` has in the step being built.
    pub(super) fn pin(&mut self, value: Expr, ty: Type, reuse: Reuse, span: Span) -> Expr {
        let is_global = |variable| self.program.variables[variable].storage == Storage::Global;
        let mut may_differ = false;
        value.walk(&mut |part| match part {
            Expr::Input(..) => may_differ = true,
            Expr::Load(place) if reuse == Reuse::InALaterStep => {
                may_differ |= matches!(place.base, Base::Variable(variable) if is_global(variable));
            }
            _ => {}
        });
        if may_differ { self.keep(value, ty, span) } else { value }
    }

    fn keep(&mut self, value: Expr, ty: Type, span: Span) -> Expr {
        let place = self.temporary(ty, span);
        self.body.kept.push(Op::Assign(place.clone(), value));
        place.load()
    }

    /// Lowers an expression in which a chain of comparisons may share a choice. A step must follow.
    pub(super) fn value_of_step(&mut self, expression: &Expression<'a>, ty: Type) -> Lowered<Expr> {
        self.body.guard = Some(Expr::constant(1));
        let value = self.typed(expression, ty);
        self.body.guard = None;
        value
    }

    /// Keeps an operand, which is evaluated only if the operators before it have not short-circuited.
    pub(super) fn keep_in_condition(&mut self, value: Expr, ty: Type, text: &str) -> Lowered<Expr> {
        let value = match self.guard(text)? {
            guard if guard == Expr::constant(1) => value,
            guard => Expr::If(Box::new(guard), Box::new(value), Box::new(Expr::constant(0))),
        };
        Ok(self.keep(value, ty, self.source.span(text)))
    }

    pub(super) fn narrow_guard(&mut self, condition: Expr, text: &str) -> Lowered<()> {
        let narrower = conjunction(vec![self.guard(text)?, condition]);
        self.body.guard = Some(self.keep(narrower, Type::Bool, self.source.span(text)));
        Ok(())
    }

    fn guard(&self, text: &str) -> Lowered<Expr> {
        let cause = "here a choice cannot stand between two comparisons: assign it to a variable first";
        self.body.guard.clone().ok_or_else(|| self.source.error(text, cause))
    }

    /// Opens an atomic step that starts by computing the kept values.
    pub(super) fn begin_step(&mut self, span: Span) {
        for op in std::iter::once(Op::BeginAtomic).chain(self.body.kept.drain(..)) {
            self.body.graph.add(op, span);
        }
    }

    /// Adds one step, made of the kept values and then `ops`.
    pub(super) fn step<const N: usize>(&mut self, ops: [Op; N], span: Span) {
        let is_compound = N + self.body.kept.len() > 1;
        if is_compound {
            self.begin_step(span);
        }
        for op in ops.into_iter().chain(is_compound.then_some(Op::EndAtomic)) {
            self.body.graph.add(op, span);
        }
    }

    /// Adds the test of an `if` or a `while`, and gives the edges taken when it is false.
    pub(super) fn test(&mut self, condition: &Expression<'a>, span: Span) -> Lowered<Vec<Edge>> {
        let condition = self.value_of_step(condition, Type::Bool)?;
        if !self.body.kept.is_empty() {
            self.begin_step(span);
            let otherwise = self.body.graph.branch(condition, span);
            self.body.graph.add(Op::EndAtomic, span);
            let then = self.body.graph.switch_to(otherwise);
            self.body.graph.add(Op::EndAtomic, span);
            return Ok(self.body.graph.switch_to(then));
        }
        Ok(self.body.graph.branch(condition, span))
    }
}
