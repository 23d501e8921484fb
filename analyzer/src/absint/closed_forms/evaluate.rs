//! The values of expressions as terms.

use batman_domains::Int;
use batman_frontend::ir::{Base, BinaryOp, CheckId, Comparison, Expr, Place, Scalar};

use super::memory::Site;
use super::run::{Halt, Obligation, Run};
use super::state::State;
use crate::smt::{Term, Terms};

/// The age of the function that stands for each operation that is not followed. Its first argument says which.
const OPERATION: u32 = 0;

impl Run<'_, '_> {
    pub fn evaluate(&mut self, state: &mut State, expr: &Expr) -> Result<Term, Halt> {
        Ok(match expr {
            Expr::Constant(value) => self.terms.constant(value.clone()),
            Expr::Address(variable) => self.address(self.object_of(*variable)),
            Expr::Function(function) => self.address_of_function(*function),
            Expr::Load(place) => match self.locate(state, place)? {
                Some(site) => self.read(state, site)?,
                None => self.terms.symbol(place.scalar.range()),
            },
            Expr::Usually(any, _) => self.evaluate(state, any)?,
            Expr::Unknown(scalar, _) => self.terms.symbol(scalar.range()),
            Expr::Input(low, high) => {
                let (low, high) = (self.evaluate(state, low)?, self.evaluate(state, high)?);
                let range = self.terms.as_constant(low).cloned().zip(self.terms.as_constant(high).cloned());
                let (input, end) =
                    (self.terms.symbol(range.filter(|(low, high)| low <= high)), self.terms.plus(high, 1));
                state.assume(self.terms.between(low, input, end));
                input
            }
            Expr::Binary(op, left, right) => {
                let (left, right) = (self.evaluate(state, left)?, self.evaluate(state, right)?);
                let result = self.binary(state, *op, left, right);
                self.after_arithmetic(state, *op, [left, right, result])
            }
            Expr::Compare(..) | Expr::Not(_) | Expr::And(..) | Expr::Or(..) | Expr::Holds(_) => {
                let holds = self.test(state, expr)?;
                self.terms.indicator(holds)
            }
            Expr::If(condition, then, otherwise) => {
                let holds = self.test(state, condition)?;
                let fails = self.terms.not(holds);
                let then = self.only_if(state, holds, |this, state| this.evaluate(state, then))?;
                let otherwise = self.only_if(state, fails, |this, state| this.evaluate(state, otherwise))?;
                self.terms.choice(holds, then.unwrap_or(Terms::ZERO), otherwise.unwrap_or(Terms::ZERO))
            }
            Expr::Wrap(scalar, value) => {
                let value = self.evaluate(state, value)?;
                self.converted(state, *scalar, value)
            }
            Expr::Within { value, low, high, check } => {
                let value = self.evaluate(state, value)?;
                let holds = self.terms.within(value, &(low.clone(), high.clone()));
                self.require(state, holds, *check);
                value
            }
            Expr::NonZero(value, check) => {
                let value = self.evaluate(state, value)?;
                let is_zero = self.terms.is_zero(value);
                let holds = self.terms.not(is_zero);
                self.require(state, holds, *check);
                value
            }
            Expr::BytesFrom(pointer) => {
                self.evaluate(state, pointer)?;
                self.terms.symbol(None)
            }
            Expr::ThreadHandle => self.thread.handle.unwrap_or_else(|| self.terms.symbol(None)),
            Expr::Foreign | Expr::ForeignBuffer | Expr::IsFirstInQueue | Expr::ThreadIndex | Expr::Count { .. } => {
                self.terms.symbol(None)
            }
        })
    }

    pub fn evaluate_all(&mut self, state: &mut State, exprs: &[Expr]) -> Result<Vec<Term>, Halt> {
        exprs.iter().map(|expr| self.evaluate(state, expr)).collect()
    }

    /// The formula that says that the expression is true.
    pub fn test(&mut self, state: &mut State, expr: &Expr) -> Result<Term, Halt> {
        let (formula, is_negated) = match expr {
            Expr::Not(operand) => (self.test(state, operand)?, true),
            Expr::And(left, right) => {
                let left = self.test(state, left)?;
                let right = self.only_if(state, left, |this, state| this.test(state, right))?;
                (self.terms.and(&[left, right.unwrap_or(Terms::FALSE)]), false)
            }
            Expr::Or(left, right) => {
                let left = self.test(state, left)?;
                let fails = self.terms.not(left);
                let right = self.only_if(state, fails, |this, state| this.test(state, right))?;
                (self.terms.or(&[left, right.unwrap_or(Terms::TRUE)]), false)
            }
            Expr::Compare(comparison, left, right) => {
                let (left, right) = (self.evaluate(state, left)?, self.evaluate(state, right)?);
                match comparison {
                    Comparison::Equal => (self.terms.equal(left, right), false),
                    Comparison::NotEqual => (self.terms.equal(left, right), true),
                    Comparison::Less => (self.terms.less(left, right), false),
                    Comparison::GreaterOrEqual => (self.terms.less(left, right), true),
                    Comparison::LessOrEqual => (self.terms.at_most(left, right), false),
                    Comparison::Greater => (self.terms.at_most(left, right), true),
                }
            }
            Expr::Holds(lock) => {
                let lock = self.evaluate(state, lock)?;
                let held: Vec<Term> = state.control.locks.iter().map(|(it, _)| self.terms.equal(*it, lock)).collect();
                (self.terms.or(&held), false)
            }
            _ => {
                let value = self.evaluate(state, expr)?;
                (self.terms.is_zero(value), true)
            }
        };
        Ok(if is_negated { self.terms.not(formula) } else { formula })
    }

    /// Evaluates an operand that is skipped unless the condition holds. `None` if it is plainly false.
    fn only_if(
        &mut self,
        state: &mut State,
        condition: Term,
        operand: impl FnOnce(&mut Self, &mut State) -> Result<Term, Halt>,
    ) -> Result<Option<Term>, Halt> {
        if condition == Terms::FALSE {
            return Ok(None);
        }
        let length = state.guard.len();
        state.guard.push(condition);
        let value = operand(self, state)?;
        let learnt = self.terms.and(&state.guard.split_off(length)[1..]);
        state.assume(self.terms.implies(condition, learnt));
        Ok(Some(value))
    }

    /// Records that the check needs the formula, and goes on as if it holds where a failure ends the execution.
    pub fn require(&mut self, state: &mut State, formula: Term, check: CheckId) {
        let kind = self.program.checks[check].kind;
        if !self.is_probing && super::KINDS.contains(&kind) && self.goals.checks.contains(&check) {
            let failure = [&state.guard[..], &[self.terms.not(formula)]].concat();
            self.obligations.push(Obligation { check, failure, can_pass: formula != Terms::FALSE });
        }
        if kind.ends_execution() {
            state.assume(formula);
        }
    }

    /// `None` if the pointer's form does not show its object.
    fn locate(&mut self, state: &mut State, place: &Place) -> Result<Option<Site>, Halt> {
        let base = match &place.base {
            Base::Variable(variable) => self.address(self.object_of(*variable)),
            Base::Pointer(pointer) => self.evaluate(state, &pointer.value)?,
        };
        let offset = self.evaluate(state, &place.offset)?;
        let Some(object) = self.target(base) else { return Ok(None) };
        let start = self.terms.subtract(base, self.address(object));
        let offset = self.terms.add(start, offset);
        Ok(Some(self.site(object, place.scalar, offset)))
    }

    pub fn store(&mut self, state: &mut State, place: &Place, value: Term) -> Result<(), Halt> {
        let site = self.locate(state, place)?.ok_or(Halt::Unsupported("a write to one of several objects"))?;
        self.write(state, site, value)
    }

    /// The value in the type. It is wrapped only if it may not fit, since an exact term has simpler recurrences.
    pub fn converted(&mut self, state: &mut State, scalar: Scalar, value: Term) -> Term {
        let Some(range) = scalar.range() else { return value };
        if let Some(object) = self.target(value) {
            return self.address_as(state, scalar, object, value).unwrap_or_else(|| {
                let number = self.hidden(state, value);
                self.terms.wrap(number, &range)
            });
        }
        let fits = self.terms.within(value, &range);
        if fits != Terms::FALSE && self.proves(state, fits) { value } else { self.terms.wrap(value, &range) }
    }

    fn binary(&mut self, state: &mut State, op: BinaryOp, left: Term, right: Term) -> Term {
        let constant = self.terms.as_constant(right).cloned();
        let operands = self.terms.as_constant(left).zip(constant.as_ref());
        if let Some(exact) = operands.and_then(|(left, right)| op.apply(left, right)) {
            return self.terms.constant(exact);
        }
        let power = constant.as_ref().and_then(|bits| BinaryOp::ShiftLeft.apply(&Int::ONE, bits));
        match (op, constant.filter(|it| *it > Int::ZERO), power) {
            (BinaryOp::Add, ..) => self.terms.add(left, right),
            (BinaryOp::Subtract, ..) => self.terms.subtract(left, right),
            (BinaryOp::Multiply, ..) => self.terms.multiply(left, right),
            (BinaryOp::ShiftLeft, _, Some(power)) => self.terms.times(left, power),
            (BinaryOp::ShiftRight, _, Some(power)) => self.terms.quotient(left, &power),
            (BinaryOp::BitAnd, Some(mask), _) if (&mask & (&mask + 1u8)).is_zero() => {
                self.terms.residue(left, &(mask + 1u8))
            }
            (BinaryOp::Divide, Some(divisor), _) => self.truncated(state, left, &divisor),
            (BinaryOp::Remainder, Some(divisor), _) => {
                let quotient = self.truncated(state, left, &divisor);
                self.terms.add_multiple(left, -divisor, quotient)
            }
            (BinaryOp::Divide | BinaryOp::Remainder, ..) => {
                self.relate_division(state, left, right);
                self.operation(op, left, right)
            }
            _ => self.operation(op, left, right),
        }
    }

    /// The result of an operation of which only this is known: equal operands give equal results.
    fn operation(&mut self, op: BinaryOp, left: Term, right: Term) -> Term {
        let which = self.terms.constant(op as u8);
        self.terms.unknown(OPERATION, None, &[which, left, right])
    }

    /// Assumes what holds of the quotient and the remainder, if a natural number is divided by a positive one.
    fn relate_division(&mut self, state: &mut State, value: Term, divisor: Term) {
        let [quotient, remainder] =
            [BinaryOp::Divide, BinaryOp::Remainder].map(|op| self.operation(op, value, divisor));
        let (multiple, end) = (self.terms.multiply(quotient, divisor), self.terms.plus(value, 1));
        let whole = self.terms.add(multiple, remainder);
        let premises = [self.terms.is_natural(value), self.terms.less(Terms::ZERO, divisor)];
        let facts = [
            self.terms.equal(value, whole),
            self.terms.between(Terms::ZERO, remainder, divisor),
            self.terms.between(Terms::ZERO, remainder, end),
            self.terms.between(Terms::ZERO, quotient, end),
        ];
        let (premise, fact) = (self.terms.and(&premises), self.terms.and(&facts));
        state.assume(self.terms.implies(premise, fact));
    }

    /// The quotient by a positive number, rounded towards zero.
    fn truncated(&mut self, state: &State, value: Term, divisor: &Int) -> Term {
        let (is_natural, down) = (self.terms.is_natural(value), self.terms.quotient(value, divisor));
        if self.proves(state, is_natural) {
            return down;
        }
        let raised = self.terms.plus(value, divisor - Int::ONE);
        let up = self.terms.quotient(raised, divisor);
        self.terms.choice(is_natural, down, up)
    }
}
