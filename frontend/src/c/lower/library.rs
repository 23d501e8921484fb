//! Calls of the functions that the table of effects describes.

use super::conversion::wrap;
use super::object::{Name, Value};
use super::symbols::RoutineId;
use super::{Lowerer, Mode, Outcome};
use crate::c::models::effects::{Amount, Effect, Entry, Reach, Returns, Target};
use crate::c::models::format::{self, Conversion, UNLIMITED};
use crate::c::models::{ENVIRONMENT, ENVIRONMENT_WRITERS};
use crate::c::types::Type;
use crate::ir::{
    BinaryOp, Builtin, CheckKind, Contents, Expr, Extent, Int, LibraryCall, Op, Place, Pointer, Region, Scalar, Shape,
    Storage,
};

/// A call that is being described.
pub(super) struct Call {
    pub entry: &'static Entry,
    pub arguments: Vec<Value>,
    pub described: LibraryCall,
    /// Where this holds, neither what the call writes nor its result is followed.
    pub unfollowed_if: Option<Expr>,
}

/// As far as the call may go, where nothing says how far that is. Its `bounds` check stays open.
fn unlimited() -> Extent {
    Extent::AtMost(Expr::constant(UNLIMITED))
}

impl Call {
    pub fn amount(&self, amount: &Amount, greatest: &Int) -> Expr {
        match *amount {
            Amount::Number(number) => Expr::constant(number),
            Amount::Greatest => Expr::Constant(greatest.clone()),
            Amount::Argument(index) => self.arguments[index].expr.clone(),
            Amount::Product(ref left, ref right) => {
                Expr::binary(BinaryOp::Multiply, self.amount(left, greatest), self.amount(right, greatest))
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
            name: self.called_name(name).into(),
            arguments: values,
            reads: Vec::new(),
            writes: Vec::new(),
            returns: None,
            builtin: entry.builtin,
        };
        let mut call = Call { entry, arguments, described, unfollowed_if: None };
        entry.effects.iter().enumerate().for_each(|(index, effect)| self.describe(&mut call, index, effect));
        self.describe_hidden(&mut call);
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
            _ => self.emit_library(&call, place.zip(covering))?,
        }
        self.store_pointers(&call)?;
        if !entry.is_pure {
            self.clobber_errno()?;
        }
        let exit = |this: &mut Self| this.call_model("exit", Vec::new());
        match entry.returns {
            Returns::Exits => exit(self)?,
            Returns::ExitsIf(status) => {
                let fails = self.truth(call.arguments[status].clone())?;
                self.when(fails, exit)?;
            }
            _ => {}
        }
        Ok(Some(value))
    }

    fn emit_library(&mut self, call: &Call, returns: Option<(Place, Expr)>) -> Outcome {
        let followed = LibraryCall { returns, ..call.described.clone() };
        let Some(condition) = call.unfollowed_if.clone() else {
            self.emit(Op::Library(Box::new(followed)));
            return Ok(());
        };
        let mut unfollowed = followed.clone();
        unfollowed.writes.iter_mut().for_each(|(_, contents)| *contents = Contents::Unknown);
        if let Some((place, result)) = &mut unfollowed.returns {
            *result = self.any_result(call, place.scalar);
        }
        let (arms, end) = ([self.body.label(), self.body.label()], self.body.label());
        self.branch_on(condition, arms[1], arms[0]);
        for (arm, step) in arms.into_iter().zip([followed, unfollowed]) {
            self.body.place(arm);
            self.emit(Op::Library(Box::new(step)));
            self.body.jump(end);
        }
        self.body.place(end);
        Ok(())
    }

    /// A row that serves a model goes by the name that the user called.
    fn called_name<'n>(&'n self, name: &'n str) -> &'n str {
        let written = self.sources.words(self.here).next().filter(|_| self.is_in_model() && name.starts_with("__"));
        written.filter(|word| self.model_routine(word).is_some()).unwrap_or(name)
    }

    pub(super) fn changes_environment(&self) -> bool {
        ENVIRONMENT_WRITERS.iter().any(|writer| self.sources.mentions(writer))
    }

    /// What the call does to the library's own state.
    fn describe_hidden(&mut self, call: &mut Call) {
        let entry = call.entry;
        let returns_buffer =
            matches!(&entry.returns, Returns::Pointer { targets, .. } if targets.contains(&Target::Owned));
        for state in &entry.states {
            let region = self.hidden_state(state);
            // It overwrites an earlier call's result, which some thread may still be reading.
            if returns_buffer {
                let start = Pointer { value: Expr::ForeignBuffer, null: None, bounds: None };
                call.described
                    .writes
                    .push((Region { start, extent: Extent::Rest, ..region.clone() }, Contents::Unwritten));
            }
            call.described.writes.push((region, Contents::Unwritten));
        }
        if entry.reads_environment && self.changes_environment() {
            call.described.reads.push(self.hidden_state(ENVIRONMENT));
        }
        let kept = entry.keeps.map(|index| &call.arguments[index]);
        if kept.is_some_and(|kept| kept.expr != Expr::constant(0) && kept.literal().is_none()) {
            self.assume(format!("The program leaves alone the memory that `{}` keeps.", call.described.name));
        }
    }

    fn describe(&mut self, call: &mut Call, index: usize, effect: &Effect) {
        let argument = call.arguments[index].clone();
        match effect {
            Effect::None | Effect::StoresEnd | Effect::Stores(_) => {}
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
                    Reach::Pointee => pointee.map_or_else(unlimited, |size| Extent::Bytes(Expr::constant(size))),
                    Reach::Unlimited => unlimited(),
                    Reach::Exactly(amount) => Extent::Bytes(call.amount(amount, &Int::ZERO)),
                    Reach::AtMost(amount) => Extent::AtMost(call.amount(amount, &Int::ZERO)),
                };
                self.touch(call, &argument, extent, *writes, *is_optional);
            }
            Effect::Request => {
                if call.arguments[index + 1..].iter().any(|extra| extra.expr.as_constant().is_none()) {
                    let name = &call.described.name;
                    self.assume(format!("`{name}` touches only what its arguments of pointer type point to."));
                }
                self.describe_formatted(call, index, effect);
            }
            Effect::Printf { is_optional } | Effect::ListPrintf { is_optional } => {
                self.touch(call, &argument, Extent::String, None, *is_optional);
                self.describe_formatted(call, index, effect);
            }
            Effect::Scanf(_) => {
                self.touch(call, &argument, Extent::String, None, false);
                self.describe_formatted(call, index, effect);
            }
        }
    }

    fn describe_formatted(&mut self, call: &mut Call, format: usize, effect: &Effect) {
        let (text, rest) = (call.arguments[format].literal(), call.arguments[format + 1..].to_vec());
        let scanned = match effect {
            Effect::Scanf(Contents::Input) => Some(self.scan_stream(call)),
            Effect::Scanf(contents) => Some(*contents),
            _ => None,
        };
        let conversions =
            text.and_then(|text| if scanned.is_some() { format::scanned(&text) } else { format::printed(&text) });
        if matches!(effect, Effect::ListPrintf { .. }) {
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
            let guess = if is_text && conversions.is_none() && matches!(effect, Effect::Printf { .. }) {
                let name = &call.described.name;
                self.assume(format!("A format of `{name}` that cannot be read here has no `%hhn`."));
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
                Conversion::ReadsCounted => {
                    // A negative precision is no limit.
                    let precision = rest[position.saturating_sub(1)].expr.clone();
                    (Extent::AtMost(wrap(Scalar::Int { bytes: 4, signed: false }, precision)), None)
                }
                Conversion::WritesString(None) => (Extent::String, Some(Contents::Unknown)),
                Conversion::WritesString(Some(most)) => (Extent::AtMost(Expr::constant(most)), Some(Contents::Unknown)),
                Conversion::WritesScalar(width) => {
                    (Extent::Bytes(Expr::constant(width.bytes(self.model))), scanned.or(Some(Contents::Unknown)))
                }
                Conversion::WritesAnything => (unlimited(), Some(Contents::Unknown)),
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
            room: None,
        }
    }
}
