//! Chains of binary operators. Long ones become balanced trees where they can, because engines recurse.

use super::{Lowered, Lowerer};
use crate::ir::{BinaryOp, CheckKind, Expr};
use crate::prog::ast::{Expression, Link, Operator, Precedence, Type};
use crate::prog::limits;
use crate::prog::syntax::excerpt;

struct Operand<'a> {
    value: Expr,
    ty: Type,
    text: &'a str,
}

impl<'a> Lowerer<'a> {
    pub(super) fn chain(
        &mut self,
        whole: &Expression<'a>,
        first: &Expression<'a>,
        links: &[Link<'a>],
    ) -> Lowered<(Expr, Type)> {
        let precedence = links[0].operator.precedence();
        let depth = if matches!(precedence, Precedence::Product | Precedence::Equality) { links.len() } else { 0 };
        self.operator_depth += depth;
        if self.operator_depth > limits::OPERATOR_DEPTH {
            let limit = limits::OPERATOR_DEPTH;
            return self
                .error(whole.text, format!("this is over the limit of {limit} operators, one on top of another"));
        }
        let keeps = whole.shares_choice();
        let lowered = match precedence {
            Precedence::Product => (self.product(first, links)?, Type::Int),
            Precedence::Sum => (self.sum(first, links)?, Type::Int),
            Precedence::Order => (self.order(first, links, keeps)?, Type::Bool),
            Precedence::Equality => (self.equality(first, links, keeps)?, Type::Bool),
            _ => (self.logic(first, links, keeps)?, Type::Bool),
        };
        self.operator_depth -= depth;
        Ok(lowered)
    }

    fn product(&mut self, first: &Expression<'a>, links: &[Link<'a>]) -> Lowered<Expr> {
        let mut product = self.integer(first)?;
        for link in links {
            let Operator::Arithmetic(op) = link.operator else { unreachable!("a chain has one precedence") };
            let mut operand = self.integer(&link.operand)?;
            if op != BinaryOp::Multiply {
                let passes = operand.as_constant().map(|divisor| !divisor.is_zero());
                let claim = format!("the divisor `{}` is not 0", excerpt(link.operand.text));
                if let Some(check) = self.operation_check(CheckKind::Division, link.text, claim, passes)? {
                    operand = Expr::NonZero(Box::new(operand), check);
                }
            }
            product = self.within_size(first.text, Expr::binary(op, product, operand))?;
        }
        Ok(product)
    }

    fn sum(&mut self, first: &Expression<'a>, links: &[Link<'a>]) -> Lowered<Expr> {
        let mut terms = vec![(false, self.integer(first)?)];
        for link in links {
            terms.push((link.operator == Operator::Arithmetic(BinaryOp::Subtract), self.integer(&link.operand)?));
        }
        // A group is negative if its first term is: `a - b + c` may become `a - (b - c)`.
        let (_, sum) = balanced(terms, &|(is_negative, left), (right_is_negative, right)| {
            let op = if is_negative == right_is_negative { BinaryOp::Add } else { BinaryOp::Subtract };
            (is_negative, Expr::binary(op, left, right))
        });
        Ok(sum)
    }

    /// `a < b <= c` is `a < b and b <= c`.
    fn order(&mut self, first: &Expression<'a>, links: &[Link<'a>], keeps: bool) -> Lowered<Expr> {
        let outer_guard = self.body.guard.clone();
        let mut left = self.operand(first, keeps)?;
        let mut comparisons = Vec::new();
        for link in links {
            let right = self.operand(&link.operand, keeps)?;
            if let Some(truth) = [&left, &right].into_iter().find(|operand| operand.ty == Type::Bool) {
                self.expect_type(truth.text, Type::Bool, Type::Int)?;
            }
            let comparison = self.comparison(link.operator, left, &right)?;
            if keeps {
                self.narrow_guard(comparison.clone(), link.text)?;
            }
            comparisons.push(comparison);
            left = right;
        }
        self.body.guard = outer_guard;
        Ok(conjunction(comparisons))
    }

    fn equality(&mut self, first: &Expression<'a>, links: &[Link<'a>], keeps: bool) -> Lowered<Expr> {
        let mut left = self.operand(first, keeps)?;
        for link in links {
            let right = self.operand(&link.operand, keeps)?;
            let value = self.comparison(link.operator, left, &right)?;
            left = Operand { value, ty: Type::Bool, text: self.source.between(first.text, link.text) };
        }
        Ok(left.value)
    }

    fn logic(&mut self, first: &Expression<'a>, links: &[Link<'a>], keeps: bool) -> Lowered<Expr> {
        let is_and = links[0].operator == Operator::And;
        let outer_guard = self.body.guard.clone();
        let mut operands = Vec::new();
        for expression in std::iter::once(first).chain(links.iter().map(|link| &link.operand)) {
            let Operand { value, ty, text } = self.operand(expression, keeps)?;
            self.expect_type(text, ty, Type::Bool)?;
            if keeps {
                self.narrow_guard(if is_and { value.clone() } else { Expr::Not(Box::new(value.clone())) }, text)?;
            }
            operands.push(value);
        }
        self.body.guard = outer_guard;
        Ok(if is_and { conjunction(operands) } else { balanced(operands, &Expr::or) })
    }

    /// Where a choice is shared, all the operands around it are kept too, so that they are evaluated in order.
    fn operand(&mut self, expression: &Expression<'a>, keeps: bool) -> Lowered<Operand<'a>> {
        let (mut value, ty) = self.expression(expression)?;
        if keeps && ty != Type::Clock && value.as_constant().is_none() {
            value = self.keep_in_condition(value, ty, expression.text)?;
        }
        Ok(Operand { value, ty, text: expression.text })
    }

    fn comparison(&mut self, operator: Operator, left: Operand<'a>, right: &Operand<'a>) -> Lowered<Expr> {
        let Operator::Compare(comparison) = operator else { unreachable!("a chain has one precedence") };
        let (leader, other) = if right.ty == Type::Clock { (right, &left) } else { (&left, right) };
        if leader.ty == Type::Clock {
            self.expect_type(other.text, other.ty, Type::Int)?;
            self.meet_clock(&leader.value, leader.text, &other.value)?;
        } else {
            self.expect_type(other.text, other.ty, leader.ty)?;
        }
        Ok(Expr::compare(comparison, left.value, right.value.clone()))
    }
}

pub fn conjunction(conditions: Vec<Expr>) -> Expr {
    if conditions.is_empty() { Expr::constant(1) } else { balanced(conditions, &Expr::and) }
}

/// Joins one or more items with an associative operation, in order. A few are joined from the left, as written.
fn balanced<T>(mut items: Vec<T>, join: &impl Fn(T, T) -> T) -> T {
    const FEW: usize = 8;
    if items.len() <= FEW {
        return items.into_iter().reduce(join).expect("there is an item");
    }
    let right = items.split_off(items.len() / 2);
    join(balanced(items, join), balanced(right, join))
}
