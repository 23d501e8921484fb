//! The `__sync_*` and `__atomic_*` built-ins, which C11's atomics are written with.

use super::assignment::Yields;
use super::conversion::{input, not, wrap};
use super::object::{Object, Operand, Value};
use super::{Lowerer, Outcome};
use crate::ir::{BinaryOp, Comparison, Expr, Op, Scalar};

const SEQUENTIALLY_CONSISTENT: i32 = 5;

impl Lowerer<'_> {
    /// `None` if `name` is no such built-in.
    pub(super) fn atomic(&mut self, name: &str, arguments: &[Value]) -> Outcome<Option<Value>> {
        let Some(operation) = name.strip_prefix("__atomic_").or(name.strip_prefix("__sync_")) else { return Ok(None) };
        let operation = operation.trim_end_matches(|letter: char| letter.is_ascii_digit()).trim_end_matches('_');
        let arguments: Vec<Value> = arguments.iter().map(|argument| self.settle(argument.clone())).collect();
        let constant = |value: i32| Value::constant(self.model.int(), value);
        let (zero, one) = (constant(0), constant(1));
        let (pointer, rest) = match (operation, &arguments[..]) {
            ("synchronize" | "thread_fence" | "signal_fence", _) => return Ok(Some(Value::void())),
            ("is_lock_free" | "always_lock_free", _) => return Ok(Some(Value::unknown(self.model.bool(), name))),
            (_, [pointer, rest @ ..]) => (pointer, rest),
            _ => return Ok(None),
        };
        let mut target = self.dereference(pointer.clone())?;
        if target.ty.scalar().is_none() && matches!(operation, "test_and_set" | "clear") {
            target.ty = self.model.char();
        }
        target.ty.is_atomic = true;

        let (result, orders) = match (operation, rest) {
            ("load_n", orders) => (self.snapshot(target.into())?, orders),
            ("store_n", [value, orders @ ..]) => (self.put(&target, value.clone().into())?, orders),
            ("clear" | "lock_release", orders) => (self.put(&target, zero.into())?, orders),
            ("exchange_n" | "lock_test_and_set", [value, orders @ ..]) => {
                (self.exchange(target, value.clone().into())?, orders)
            }
            ("test_and_set", orders) => {
                let old = self.exchange(target, one.into()).and_then(|old| self.read(old))?;
                (self.convert(old, &self.model.bool())?.into(), orders)
            }
            ("load", [into, orders @ ..]) => {
                (self.dereference(into.clone()).and_then(|into| self.put(&into, target.into()))?, orders)
            }
            ("store", [from, orders @ ..]) => {
                (self.dereference(from.clone()).and_then(|from| self.put(&target, from.into()))?, orders)
            }
            ("exchange", [from, into, orders @ ..]) => {
                let (from, into) = (self.dereference(from.clone())?, self.dereference(into.clone())?);
                (self.exchange(target, from.into()).and_then(|old| self.put(&into, old))?, orders)
            }
            ("compare_exchange_n" | "compare_exchange", [expected, desired, weak, orders @ ..]) => {
                let desired = if operation.ends_with("_n") {
                    desired.clone().into()
                } else {
                    self.dereference(desired.clone())?.into()
                };
                let expected = self.dereference(expected.clone())?;
                let (old, swapped) =
                    self.compare_and_swap(&target, expected.clone().into(), desired, weak.expr != zero.expr)?;
                self.when(not(swapped.expr.clone()), |this| this.store(&expected, old.into()))?;
                (swapped.into(), orders)
            }
            ("bool_compare_and_swap" | "val_compare_and_swap", [expected, desired, ..]) => {
                let (old, swapped) =
                    self.compare_and_swap(&target, expected.clone().into(), desired.clone().into(), false)?;
                (if operation.starts_with("val") { old } else { swapped }.into(), &[][..])
            }
            (_, [operand, orders @ ..]) => match self.fetch_and_modify(operation, target, operand.clone())? {
                Some(result) => (result, orders),
                None => return Ok(None),
            },
            _ => return Ok(None),
        };
        let is_weaker = orders.iter().any(|order| order.expr != Expr::constant(SEQUENTIALLY_CONSISTENT));
        if is_weaker || operation.starts_with("lock_") {
            let line = self.places.span(self.here).line;
            self.assume(format!("The weaker memory order on line {line} acts as `memory_order_seq_cst`."));
        }
        if result.ty().is_record() {
            self.unsupported("an atomic operation that returns a struct");
            return Ok(None);
        }
        self.read(result).map(Some)
    }

    fn put(&mut self, target: &Object, source: Operand) -> Outcome<Operand> {
        self.store(target, source).map(|()| Value::void().into())
    }

    fn exchange(&mut self, target: Object, new: Operand) -> Outcome<Operand> {
        let new = self.snapshot(new)?;
        self.atomically(true, |this| {
            let old = this.temporary_copy(&target)?;
            this.store(&target, new).map(|()| old)
        })
    }

    fn temporary_copy(&mut self, target: &Object) -> Outcome<Operand> {
        let Some(scalar) = target.ty.scalar() else { return self.snapshot(target.clone().into()) };
        let old = self.read(target.clone().into())?;
        Ok(Value::new(old.ty, self.save(old.expr, scalar)).into())
    }

    /// The old value, and whether it was replaced.
    fn compare_and_swap(
        &mut self,
        target: &Object,
        expected: Operand,
        desired: Operand,
        is_weak: bool,
    ) -> Outcome<(Value, Value)> {
        let Some(scalar) = target.ty.scalar() else {
            return self.refuse("comparing and exchanging a struct is not supported");
        };
        let mut settled = |operand| {
            let value = self.read(operand).and_then(|value| self.convert(value, &target.ty))?;
            Ok(self.settle(value))
        };
        let (expected, desired) = (settled(expected)?, settled(desired)?);
        let old = self.temporary(scalar);
        let swapped = self.temporary(Scalar::Bool);
        self.atomically(true, |this| {
            let current = this.place(target, scalar);
            this.emit(Op::Assign(old.clone(), current.load()));
            let [equal, succeeds, fails, end] = [(); 4].map(|()| this.body.label());
            this.branch_on(Expr::compare(Comparison::Equal, old.clone().load(), expected.expr), equal, fails);
            this.body.place(equal);
            this.branch_on(
                if is_weak { input(Expr::constant(0), Expr::constant(1)) } else { Expr::constant(1) },
                succeeds,
                fails,
            );
            this.body.place(succeeds);
            this.store(target, desired.into())?;
            for (label, outcome) in [(this.body.cursor, true), (fails, false)] {
                this.body.resume(label);
                this.emit(Op::Assign(swapped.clone(), Expr::constant(outcome)));
                this.body.place(end);
            }
            Outcome::Ok(())
        })?;
        Ok((Value::new(target.ty.unqualified(), old.load()), Value::new(self.model.bool(), swapped.load())))
    }

    /// `fetch_add`, `add_and_fetch` and the like, which wrap even for signed types.
    fn fetch_and_modify(&mut self, operation: &str, target: Object, operand: Value) -> Outcome<Option<Operand>> {
        let before =
            operation.strip_prefix("fetch_and_").or(operation.strip_prefix("fetch_")).map(|op| (op, Yields::Old));
        let after =
            || operation.strip_suffix("_and_fetch").or(operation.strip_suffix("_fetch")).map(|op| (op, Yields::New));
        let (Some((name, yields)), Some(scalar)) = (before.or_else(after), target.ty.scalar()) else { return Ok(None) };
        let op = match name {
            "add" => BinaryOp::Add,
            "sub" => BinaryOp::Subtract,
            "and" | "nand" => BinaryOp::BitAnd,
            "or" => BinaryOp::BitOr,
            "xor" => BinaryOp::BitXor,
            _ => return Ok(None),
        };
        let modify = |_: &mut Self, old: Value, operand: Value| {
            let mut exact = Expr::binary(op, old.expr, operand.expr);
            if name == "nand" {
                exact = Expr::binary(BinaryOp::Subtract, Expr::constant(-1), exact);
            }
            Ok(Value::new(old.ty, wrap(scalar, exact)))
        };
        self.read_modify_write(target, operand, yields, modify).map(Some)
    }
}
