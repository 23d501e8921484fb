//! Calls of the functions that the table of effects describes.

use super::conversion::input;
use super::object::{Name, Value};
use super::symbols::RoutineId;
use super::{Lowerer, Mode, Outcome};
use crate::c::models::effects::{Amount, Effect, Entry, Reach, Returns};
use crate::c::models::format::{self, Conversion};
use crate::c::types::Type;
use crate::ir::{
    BinaryOp, Builtin, CheckKind, Contents, Expr, Extent, Int, LibraryCall, Op, Pointer, Region, Scalar, Shape, Storage,
};

/// A call that is being described.
struct Call {
    entry: &'static Entry,
    arguments: Vec<Value>,
    described: LibraryCall,
}

impl Call {
    fn unknown(&self, scalar: Scalar) -> Expr {
        Expr::Unknown(scalar, format!("the result of `{}`", self.described.name).into())
    }

    /// One of the two, by a choice that is not followed.
    fn either(&self, first: Expr, second: Expr) -> Expr {
        Expr::If(Box::new(self.unknown(Scalar::Bool)), Box::new(first), Box::new(second))
    }

    fn unknown_between(&self, low: Expr, high: Expr) -> Expr {
        let below = Expr::binary(BinaryOp::Subtract, low.clone(), Expr::constant(1));
        let count = Expr::binary(BinaryOp::Subtract, high, below);
        let any = self.unknown(Scalar::Int { bytes: 8, signed: false });
        Expr::binary(BinaryOp::Add, Expr::binary(BinaryOp::Remainder, any, count), low)
    }

    fn amount(&self, amount: &Amount, greatest: &Int) -> Expr {
        match *amount {
            Amount::Number(number) => Expr::constant(number),
            Amount::Greatest => Expr::Constant(greatest.clone()),
            Amount::Argument(index) => self.arguments[index].expr.clone(),
            Amount::Product(left, right) => {
                Expr::binary(BinaryOp::Multiply, self.arguments[left].expr.clone(), self.arguments[right].expr.clone())
            }
        }
    }
}

impl Lowerer<'_> {
    /// `None` if the table has no entry that fits.
    pub(super) fn call_library(
        &mut self,
        name: &str,
        declared: Option<RoutineId>,
        result: Option<&Type>,
        given: &[Value],
    ) -> Outcome<Option<Value>> {
        let Some(entry) = Entry::find(name).filter(|entry| entry.effects.len() <= given.len()) else { return Ok(None) };
        let prototype = declared
            .and_then(|routine| self.symbols.routines[routine].ty.signature()?.parameters.clone())
            .unwrap_or_default();
        let mut arguments = Vec::new();
        for (index, value) in given.iter().enumerate() {
            let ty = prototype
                .get(index)
                .filter(|ty| ty.scalar().is_some())
                .cloned()
                .unwrap_or_else(|| self.default_promotion(&value.ty));
            let value = self.convert(value.clone(), &ty)?;
            arguments.push(self.settle(value));
        }
        let values = arguments.iter().map(|value| value.expr.clone()).collect();
        let described = LibraryCall {
            name: name.into(),
            arguments: values,
            reads: Vec::new(),
            writes: Vec::new(),
            returns: None,
            builtin: entry.builtin,
        };
        let mut call = Call { entry, arguments, described };
        entry.effects.iter().enumerate().for_each(|(index, effect)| self.describe(&mut call, index, effect));
        if let Some(state) = entry.state {
            call.described.writes.push((self.hidden_state(state), Contents::Unwritten));
        }
        if name == "fprintf" && given[0].site.is_some_and(|stream| self.sources.words(stream).eq(["stdout"])) {
            call.described.arguments.remove(0);
            call.described.builtin = Some(Builtin::Printf);
        }

        let ty = result.cloned().unwrap_or_else(|| self.undeclared_result(&entry.returns));
        let (place, mut value) = self.result_place(&ty);
        let covering = place.as_ref().map(|place| self.covering(&call, place.scalar));
        let is_idle =
            call.described.reads.is_empty() && call.described.writes.is_empty() && call.described.builtin.is_none();
        match covering {
            Some(covering) if is_idle => value.expr = covering,
            None if is_idle => {}
            _ => {
                self.emit(Op::Library(Box::new(LibraryCall { returns: place.zip(covering), ..call.described.clone() })))
            }
        }
        self.store_pointers(&call)?;
        if !entry.is_pure {
            self.clobber_errno()?;
        }
        if matches!(entry.returns, Returns::Exits) {
            self.call_model("exit", vec![Value::constant(self.model.int(), 1).into()])?;
        }
        Ok(Some(value))
    }

    fn undeclared_result(&self, returns: &Returns) -> Type {
        match returns {
            Returns::Argument(_) | Returns::Inside { .. } | Returns::Owned { .. } => {
                self.model.pointer(self.model.char())
            }
            Returns::Between { high: Amount::Greatest | Amount::Argument(_), .. } => self.model.size_type(true),
            Returns::Float => self.model.float(8),
            _ => self.model.int(),
        }
    }

    fn describe(&mut self, call: &mut Call, index: usize, effect: &Effect) {
        let argument = call.arguments[index].clone();
        match effect {
            Effect::None | Effect::StoresEnd | Effect::StoresOwned => {}
            Effect::Handle => {
                let check =
                    self.check(CheckKind::Null, self.here, "`{}` is not null", &[argument.site.unwrap_or(self.here)]);
                self.emit(Op::Assert(argument.expr, check));
            }
            Effect::Free => self.touch(call, &argument, Extent::Rest, Some(Contents::Unwritten), true),
            Effect::Memory { writes, reach, is_optional } => {
                let pointee = argument.ty.pointee().filter(|ty| !ty.is_void()).and_then(Type::size);
                let extent = match reach {
                    Reach::String => Extent::String,
                    Reach::Pointee => pointee.map_or(Extent::Rest, |size| Extent::Bytes(Expr::constant(size))),
                    Reach::Rest => Extent::Rest,
                    Reach::Exactly(amount) => Extent::Bytes(call.amount(amount, &Int::ZERO)),
                    Reach::AtMost(amount) => Extent::AtMost(call.amount(amount, &Int::ZERO)),
                };
                self.touch(call, &argument, extent, *writes, *is_optional);
            }
            Effect::Request => self.describe_formatted(call, index, effect),
            Effect::Printf | Effect::Scanf | Effect::ListPrintf => {
                self.touch(call, &argument, Extent::String, None, matches!(call.entry.returns, Returns::Exits));
                self.describe_formatted(call, index, effect);
            }
        }
    }

    fn describe_formatted(&mut self, call: &mut Call, format: usize, effect: &Effect) {
        let (text, rest) = (call.arguments[format].literal(), call.arguments[format + 1..].to_vec());
        let conversions = text
            .and_then(|text| if *effect == Effect::Scanf { format::scanned(&text) } else { format::printed(&text) });
        if *effect == Effect::ListPrintf {
            if conversions.is_none_or(|list| list.iter().any(|conversion| *conversion != Conversion::Value)) {
                let name = &call.described.name;
                self.assume(format!(
                    "`{name}` meets no `%n`, and the strings in its `va_list` are valid and not being written."
                ));
            }
            return;
        }
        for (position, argument) in rest.iter().enumerate().filter(|(_, argument)| argument.ty.pointee().is_some()) {
            let is_text = argument.ty.pointee().is_some_and(|ty| ty.size() == Some(1));
            let guess = if is_text && *effect == Effect::Printf {
                Conversion::ReadsString(None)
            } else {
                Conversion::WritesAnything
            };
            let (extent, writes) = match conversions
                .as_ref()
                .map_or(guess, |list| list.get(position).copied().unwrap_or(Conversion::Value))
            {
                Conversion::Value => continue,
                Conversion::ReadsString(None) => (Extent::String, None),
                Conversion::ReadsString(Some(most)) => (Extent::AtMost(Expr::constant(most)), None),
                Conversion::ReadsCounted => (Extent::AtMost(rest[position.saturating_sub(1)].expr.clone()), None),
                Conversion::WritesString(None) => (Extent::String, Some(Contents::Unknown)),
                Conversion::WritesString(Some(most)) => (Extent::AtMost(Expr::constant(most)), Some(Contents::Unknown)),
                Conversion::WritesScalar(width) => {
                    let contents = if *effect == Effect::Scanf { Contents::Input } else { Contents::Unknown };
                    (Extent::Bytes(Expr::constant(width.bytes(self.model))), Some(contents))
                }
                Conversion::WritesAnything => (Extent::Rest, Some(Contents::Unknown)),
            };
            self.touch(call, argument, extent, writes, conversions.is_none());
        }
    }

    fn touch(&mut self, call: &mut Call, pointer: &Value, extent: Extent, writes: Option<Contents>, is_optional: bool) {
        let is_null = pointer.expr == Expr::constant(0);
        let reads_literal = writes.is_none() && pointer.literal().is_some() && !matches!(extent, Extent::Bytes(_));
        if is_null && is_optional || reads_literal {
            return;
        }
        let region = self.region(pointer, extent, is_optional);
        match writes {
            Some(contents) => call.described.writes.push((region, contents)),
            None => call.described.reads.push(region),
        }
    }

    fn hidden_state(&mut self, name: &'static str) -> Region {
        let id = self
            .library_states
            .get(name)
            .copied()
            .unwrap_or_else(|| self.variable(None, Storage::Global, 1, Shape::Opaque));
        self.library_states.extend((self.mode == Mode::Code).then_some((name, id)));
        let access = Some(self.occurrence(Name::State(name), self.here, false));
        Region {
            start: Pointer { value: Expr::Address(id), null: None, bounds: None },
            extent: Extent::Bytes(Expr::constant(1)),
            access,
            is_optional: false,
        }
    }

    /// An expression that covers every result.
    fn covering(&self, call: &Call, scalar: Scalar) -> Expr {
        let or_null =
            |pointer, may_be_null| if may_be_null { call.either(Expr::constant(0), pointer) } else { pointer };
        let is_address = scalar == self.program.pointer;
        match &call.entry.returns {
            Returns::Argument(index) if is_address => call.arguments[*index].expr.clone(),
            Returns::Inside { argument, may_be_null } if is_address => {
                or_null(self.somewhere_in(call, *argument), *may_be_null)
            }
            Returns::Owned { may_be_null } if is_address => or_null(Expr::Foreign, *may_be_null),
            Returns::Between { low, high, is_input } if matches!(scalar, Scalar::Int { .. }) => {
                let greatest = Scalar::Int { bytes: scalar.size() as u8, signed: true }
                    .range()
                    .map_or(Int::ZERO, |(_, high)| high);
                let (low, high) = (Expr::constant(*low), call.amount(high, &(greatest - 1)));
                let is_negative = |bound: &Expr| bound.as_constant().is_some_and(|bound| *bound < Int::ZERO);
                let covering = match (low == high, is_input) {
                    (true, _) => high,
                    (_, true) => input(low.clone(), high),
                    _ => call.unknown_between(low.clone(), high),
                };
                let may_not_fit =
                    is_negative(&low) && matches!(scalar, Scalar::Int { signed: false, .. }) || scalar.size() < 4;
                if may_not_fit { super::conversion::wrap(scalar, covering) } else { covering }
            }
            _ => call.unknown(scalar),
        }
    }

    fn somewhere_in(&self, call: &Call, argument: usize) -> Expr {
        Expr::binary(BinaryOp::Add, call.arguments[argument].expr.clone(), call.unknown(self.size_scalar()))
    }

    /// The pointers that the call leaves in the user's memory.
    fn store_pointers(&mut self, call: &Call) -> Outcome {
        for (effect, argument) in call.entry.effects.iter().zip(&call.arguments) {
            let stored = match effect {
                Effect::StoresEnd => self.somewhere_in(call, 0),
                Effect::StoresOwned => call.either(Expr::constant(0), Expr::Foreign),
                _ => continue,
            };
            let (ty, is_given) = (self.model.void_pointer(), self.truth(argument.clone())?);
            if is_given != Expr::constant(0) {
                let target = self.dereference(Value { ty: self.model.pointer(ty.clone()), ..argument.clone() })?;
                self.when(is_given, |this| this.store(&target, Value::new(ty, stored).into()))?;
            }
        }
        Ok(())
    }
}
