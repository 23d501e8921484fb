//! What the functions of the table of effects return, and the pointers that they store.

use std::rc::Rc;

use super::conversion::{input, wrap};
use super::library::Call;
use super::object::{Object, Value};
use super::{Lowerer, Mode, Outcome};
use crate::c::models::effects::{Amount, Effect, Null, Returns, Target, Usual};
use crate::c::models::{DRAND48_SEEDERS, format};
use crate::c::types::Type;
use crate::ir::{BinaryOp, Contents, Expr, Int, Op, Place, Scalar, Storage};

/// What binds the later results of the library.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Event {
    LookedUp(Rc<str>),
    /// Standard input has ended, or a format has bound what comes next on it.
    InputBound,
    /// The character after a number is no digit.
    NumberScanned,
    /// These two are only looked up while lowering, to treat all calls of `rand` alike.
    SeededByClock,
    SeedTracked,
}

pub(super) fn choose(condition: Expr, first: Expr, second: Expr) -> Expr {
    Expr::If(Box::new(condition), Box::new(first), Box::new(second))
}

impl Call {
    pub fn unknown(&self, scalar: Scalar) -> Expr {
        Expr::Unknown(scalar, format!("the result of `{}`", self.described.name).into())
    }

    /// One of the two, by a choice that is not followed.
    fn either(&self, first: Expr, second: Expr) -> Expr {
        choose(self.unknown(Scalar::Bool), first, second)
    }

    fn unknown_between(&self, low: Expr, high: Expr) -> Expr {
        let below = Expr::binary(BinaryOp::Subtract, low.clone(), Expr::constant(1));
        let count = Expr::binary(BinaryOp::Subtract, high, below);
        let any = self.unknown(Scalar::Int { bytes: 8, signed: false });
        Expr::binary(BinaryOp::Add, Expr::binary(BinaryOp::Remainder, any, count), low)
    }
}

impl Lowerer<'_> {
    pub(super) fn undeclared_result(&self, returns: &Returns) -> Type {
        match returns {
            Returns::Pointer { .. } => self.model.pointer(self.model.char()),
            Returns::Between { high: Amount::Greatest | Amount::Argument(_), .. } => self.model.size_type(true),
            Returns::Float => self.model.float(8),
            _ => self.model.int(),
        }
    }

    /// An expression that covers every result.
    pub(super) fn covering(&mut self, call: &mut Call, scalar: Scalar) -> Expr {
        let any = self.any_result(call, scalar);
        let Some(usual) = self.usual_result(call, scalar) else { return any };
        self.usually(any, usual)
    }

    fn usual_result(&self, call: &Call, scalar: Scalar) -> Option<Expr> {
        let amount = |amount: &Amount| call.amount(amount, &(i32::MAX - 1).into());
        let usual = match call.entry.usual.as_ref().filter(|_| matches!(scalar, Scalar::Int { .. }))? {
            Usual::Between(low, high) if low == high => amount(low),
            Usual::Between(low, high) => call.unknown_between(amount(low), amount(high)),
            Usual::AllScanned => Expr::constant(format::scanned(&self.free_format(call)?)?.len()),
        };
        Some(wrap(scalar, usual))
    }

    pub(super) fn any_result(&mut self, call: &mut Call, scalar: Scalar) -> Expr {
        match &call.entry.returns {
            Returns::Pointer { targets, null } if scalar == self.program.pointer => {
                // A call that is given a buffer makes no block of its own.
                let has_buffer =
                    matches!(targets[0], Target::Argument(index) if call.arguments[index].origin.is_some());
                let targets = targets.iter().filter(|target| **target != Target::Fresh || !has_buffer);
                let pointers = targets.map(|target| self.pointer_to(call, target));
                let pointer = pointers.reduce(|first, second| call.either(first, second)).unwrap_or(Expr::Foreign);
                let any = input(Expr::constant(0), Expr::constant(1));
                let is_null = match null {
                    Null::Never => return pointer,
                    Null::Unknown => call.unknown(Scalar::Bool),
                    Null::Input if call.entry.reads_stream => self.read_line(call, any),
                    Null::Input => any,
                    Null::Lookup => choose(self.may_repeat_lookup(call), call.unknown(Scalar::Bool), any),
                };
                choose(is_null, Expr::constant(0), pointer)
            }
            Returns::Accepts { argument, low, high } => {
                choose(call.is_outside(*argument, *low, *high), call.unknown(scalar), Expr::constant(0))
            }
            Returns::Between { low, high, is_input } if matches!(scalar, Scalar::Int { .. }) => {
                let greatest = Scalar::Int { bytes: scalar.size() as u8, signed: true }
                    .range()
                    .map_or(Int::ZERO, |(_, high)| high);
                let (low, high) =
                    (Expr::constant(if call.succeeds { 0 } else { *low }), call.amount(high, &(greatest - 1)));
                let is_negative = |bound: &Expr| bound.as_constant().is_some_and(|bound| *bound < Int::ZERO);
                let is_input = *is_input && !(call.entry.is_seeded && self.uses_any(DRAND48_SEEDERS));
                let covering = match (low == high, is_input) {
                    (true, _) => high,
                    (_, true) if call.entry.reads_stream => {
                        let unfollowed = call.unknown_between(low.clone(), high.clone());
                        self.read_character(call, input(low.clone(), high), unfollowed)
                    }
                    (_, true) => input(low.clone(), high),
                    _ => call.unknown_between(low.clone(), high),
                };
                let may_not_fit =
                    is_negative(&low) && matches!(scalar, Scalar::Int { signed: false, .. }) || scalar.size() < 4;
                if may_not_fit { wrap(scalar, covering) } else { covering }
            }
            _ => call.unknown(scalar),
        }
    }

    /// Says whether it has happened.
    pub(super) fn flag(&mut self, event: Event) -> Place {
        let ty = self.model.bool();
        let id = self.flags.get(&event).copied().unwrap_or_else(|| self.variable(None, Storage::Global, 1, ty.shape()));
        self.flags.insert(event, id);
        self.place(&Object::variable(id, ty), Scalar::Bool)
    }

    /// Only the first answer about a name is free: `getenv("A") ? getenv("A") : ""` is never null.
    fn may_repeat_lookup(&mut self, call: &Call) -> Expr {
        let is_followed = self.mode == Mode::Code && !self.changes_environment() && !self.uses_environ();
        let can_be_set = |name: &Rc<str>| !name.is_empty() && !name.contains('=');
        let name = call.arguments[0].literal().filter(|name| is_followed && can_be_set(name));
        let Some(name) = name else { return Expr::constant(1) };
        let flag = self.flag(Event::LookedUp(name));
        self.emit(Op::BeginAtomic);
        let was_asked = self.save(flag.clone().load(), Scalar::Bool);
        self.emit(Op::Assign(flag, Expr::constant(1)));
        self.emit(Op::EndAtomic);
        was_asked
    }

    fn pointer_to(&mut self, call: &Call, target: &Target) -> Expr {
        match *target {
            Target::Argument(index) => call.arguments[index].expr.clone(),
            Target::Inside(index) => {
                Expr::binary(BinaryOp::Add, call.arguments[index].expr.clone(), call.unknown(self.size_scalar()))
            }
            Target::Owned if call.entry.states.is_empty() && call.entry.shared_state.is_none() => Expr::Foreign,
            Target::Owned => Expr::ForeignBuffer,
            Target::Opened => self.open_object(),
            Target::Fresh => {
                let block = self.temporary(self.program.pointer);
                let size = call.unknown(self.size_scalar());
                self.emit(Op::Allocate { result: block.clone(), size, contents: Contents::Unknown });
                block.load()
            }
        }
    }

    /// The pointers that the call leaves in the user's memory.
    pub(super) fn store_pointers(&mut self, call: &Call) -> Outcome {
        for (effect, argument) in call.entry.effects.iter().zip(&call.arguments) {
            let (stored, is_given) = match effect {
                Effect::StoresEnd => (self.pointer_to(call, &Target::Inside(0)), self.truth(argument.clone())?),
                Effect::Stores(target) => {
                    (call.either(Expr::constant(0), self.pointer_to(call, target)), Expr::constant(1))
                }
                _ => continue,
            };
            if is_given != Expr::constant(0) {
                let ty = self.model.void_pointer();
                let target = self.dereference(Value { ty: self.model.pointer(ty.clone()), ..argument.clone() })?;
                self.when(is_given, |this| this.store(&target, Value::new(ty, stored).into()))?;
            }
        }
        Ok(())
    }
}
