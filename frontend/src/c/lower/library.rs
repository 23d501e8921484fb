//! Calls of the functions that the table of effects describes.

mod formats;
mod linkage;
mod lives;
mod random;
mod surroundings;

use super::library_results::choose;
use super::object::{Name, Value};
use super::symbols::RoutineId;
use super::{Lowerer, Mode, Outcome};
use crate::c::models::effects::{Amount, Effect, Entry, Reach, Returns, Target, Use};
use crate::c::models::format::UNLIMITED;
use crate::c::models::{ENVIRONMENT, ENVIRONMENT_WRITERS};
use crate::c::types::Type;
use crate::ir::{
    BinaryOp, Builtin, CheckKind, Comparison, Contents, Expr, Extent, Int, LibraryCall, Op, Place, Pointer, Region,
    Scalar, Shape, Storage,
};

/// A call that is being described.
pub(super) struct Call {
    pub entry: &'static Entry,
    pub arguments: Vec<Value>,
    pub described: LibraryCall,
    /// Where this holds, neither what the call writes nor its result is followed.
    pub unfollowed_if: Option<Expr>,
    /// Where this holds, the call may fail before it accesses any region that has a length.
    pub may_fail_if: Expr,
    /// Whether it is assumed not to fail, so that its result is not negative.
    pub succeeds: bool,
}

/// Makes the access to a region uncertain where the condition holds: its length is then the given one or 0, by a choice
/// that is not followed.
pub(super) fn make_uncertain(region: &mut Region, condition: &Expr) {
    let (Extent::Bytes(length) | Extent::AtMost(length)) = &mut region.extent else { return };
    let is_skipped = Expr::Unknown(Scalar::Bool, "whether the library makes an access".into());
    let uncertain = choose(Expr::Not(Box::new(is_skipped)), length.clone(), Expr::constant(0));
    match condition.as_constant() {
        Some(truth) if truth.is_zero() => {}
        Some(_) => *length = uncertain,
        None => *length = choose(condition.clone(), uncertain, length.clone()),
    }
}

/// As far as the call may go, where nothing says how far that is. Its `bounds` check stays open.
fn unlimited() -> Extent {
    Extent::AtMost(Expr::constant(UNLIMITED))
}

impl Call {
    /// Whether the argument with this index is outside the range.
    pub fn is_outside(&self, index: usize, low: i64, high: i64) -> Expr {
        let given = &self.arguments[index].expr;
        let too_low = Expr::compare(Comparison::Less, given.clone(), Expr::constant(low));
        Expr::or(too_low, Expr::compare(Comparison::Less, Expr::constant(high), given.clone()))
    }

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
            name: entry.step_name.unwrap_or_else(|| self.called_name(name)).into(),
            arguments: values,
            reads: Vec::new(),
            writes: Vec::new(),
            returns: None,
            builtin: entry.builtin,
        };
        let may_fail_if = Expr::constant(entry.reads_stream);
        let succeeds = !self.has_faults && self.writes_standard_stream(name, given);
        let mut call = Call { entry, arguments, described, unfollowed_if: None, may_fail_if, succeeds };
        if let Returns::Accepts { argument, low, high } = entry.returns {
            call.may_fail_if = call.is_outside(argument, low, high);
        }
        if entry.uses_heap {
            self.call_programs_allocator()?;
        }
        entry.effects.iter().enumerate().for_each(|(index, effect)| self.describe(&mut call, index, effect));
        self.describe_hidden(&mut call);
        self.describe_variables(&mut call);
        // `Builtin::Fopen` only rules out a directory with an empty name.
        if name == "__find_directory" && given[0].literal().is_some_and(|path| !path.is_empty()) {
            call.described.builtin = None;
        }
        if name == "fprintf" && self.is_library_variable(&given[0], "stdout") {
            call.described.arguments.remove(0);
            call.described.builtin = Some(Builtin::Printf);
        }
        // Concrete execution knows only the output that succeeds.
        let is_output = matches!(call.described.builtin, Some(Builtin::Printf | Builtin::Puts | Builtin::Putchar));
        if self.has_faults && is_output {
            call.described.builtin = None;
        }

        let ty = result.cloned().unwrap_or_else(|| self.undeclared_result(&entry.returns));
        let (place, mut value) = self.result_place(&ty);
        let covering = place.as_ref().map(|place| self.covering(&mut call, place.scalar));
        let LibraryCall { reads, writes, builtin, .. } = &mut call.described;
        for region in reads.iter_mut().chain(writes.iter_mut().map(|(region, _)| region)) {
            make_uncertain(region, &call.may_fail_if);
        }
        let is_idle = reads.is_empty() && writes.is_empty() && builtin.is_none() && entry.step_name.is_none();
        if is_idle {
            self.note_printed_list(&call);
        }
        match covering {
            Some(covering) if is_idle => value.expr = covering,
            None if is_idle => {}
            _ => self.emit_library(&mut call, place.zip(covering))?,
        }
        self.store_pointers(&call)?;
        self.mark_lives(&call)?;
        self.update_environ(&call)?;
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

    fn emit_library(&mut self, call: &mut Call, returns: Option<(Place, Expr)>) -> Outcome {
        let followed = LibraryCall { returns, ..call.described.clone() };
        let Some(condition) = call.unfollowed_if.clone() else {
            self.emit(Op::Library(Box::new(followed)));
            return Ok(());
        };
        let mut unfollowed = followed.clone();
        unfollowed.writes.iter_mut().for_each(|(_, contents)| *contents = Contents::Edited);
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
        self.uses_any(ENVIRONMENT_WRITERS)
    }

    /// What the call does to the library's own state.
    fn describe_hidden(&mut self, call: &mut Call) {
        let entry = call.entry;
        let returns_buffer =
            matches!(&entry.returns, Returns::Pointer { targets, .. } if targets.contains(&Target::Owned));
        let states = entry.states.iter().map(|state| (*state, true));
        for (state, is_certain) in states.chain(entry.shared_state.map(|state| (state, false))) {
            let mut region = self.hidden_state(state);
            // It overwrites an earlier call's result, which some thread may still be reading.
            if returns_buffer {
                let start = Pointer { value: Expr::ForeignBuffer, null: None, bounds: None };
                call.described
                    .writes
                    .push((Region { start, extent: Extent::Rest, ..region.clone() }, Contents::Unwritten));
            }
            make_uncertain(&mut region, &Expr::constant(!is_certain));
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
            Effect::Descriptor(standard) => {
                let is_standard = standard.iter().any(|number| argument.expr == Expr::constant(*number));
                call.may_fail_if = Expr::constant(!is_standard || self.steers_streams());
            }
            Effect::Free => self.touch(call, &argument, Extent::Rest, Use::Write(Contents::Unwritten), true),
            Effect::Memory { usage, reach, is_optional } => {
                let pointee = argument.ty.pointee().filter(|ty| !ty.is_void()).and_then(Type::size);
                let extent = match reach {
                    Reach::String => Extent::String,
                    Reach::Pointee => pointee.map_or_else(unlimited, |size| Extent::Bytes(Expr::constant(size))),
                    Reach::Unlimited => unlimited(),
                    Reach::Exactly(amount) => Extent::Bytes(call.amount(amount, &Int::ZERO)),
                    Reach::AtMost(amount) => Extent::AtMost(call.amount(amount, &Int::ZERO)),
                };
                self.touch(call, &argument, extent, *usage, *is_optional);
            }
            Effect::Request => {
                if call.arguments[index + 1..].iter().any(|extra| extra.expr.as_constant().is_none()) {
                    let name = &call.described.name;
                    self.assume(format!("`{name}` touches only what its arguments of pointer type point to."));
                }
                self.describe_formatted(call, index, effect);
            }
            Effect::Printf { is_optional } | Effect::ListPrintf { is_optional } => {
                self.touch(call, &argument, Extent::String, Use::Read, *is_optional);
                self.describe_formatted(call, index, effect);
            }
            Effect::Scanf(_) => {
                self.touch(call, &argument, Extent::String, Use::Read, false);
                self.describe_formatted(call, index, effect);
            }
        }
    }

    fn touch(&mut self, call: &mut Call, pointer: &Value, extent: Extent, usage: Use, is_optional: bool) {
        let is_null = pointer.expr == Expr::constant(0);
        let is_read = matches!(usage, Use::Read | Use::MayRead);
        let reads_literal = is_read && pointer.literal().is_some() && !matches!(extent, Extent::Bytes(_));
        if is_null && is_optional || reads_literal {
            return;
        }
        let mut region = self.region(pointer, extent, is_optional);
        match usage {
            Use::Read => call.described.reads.push(region),
            Use::MayRead => {
                make_uncertain(&mut region, &Expr::constant(1));
                call.described.reads.push(region);
            }
            Use::Write(contents) => call.described.writes.push((region, contents)),
            Use::Edit => {
                call.described.reads.push(region.clone());
                call.described.writes.push((region, Contents::Edited));
            }
        }
    }

    fn hidden_state(&mut self, name: &'static str) -> Region {
        let id = self
            .library_states
            .get(name)
            .copied()
            .unwrap_or_else(|| self.variable(None, Storage::Global, 1, Shape::Opaque));
        self.amend(id, |variable| variable.name = format!("the state of {name}"));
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
