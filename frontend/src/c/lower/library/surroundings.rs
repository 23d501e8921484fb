//! What happens around the program's calls of the library: they may be cancelled, or wait for a stream or a channel.
//!
//! Each of these is a model, which is loaded only if the program uses what it is about. So other programs pay nothing.

use crate::c::lower::object::{Operand, Value};
use crate::c::lower::{Lowerer, Outcome};
use crate::c::models::effects::{Effect, Entry, Returns, Use};
use crate::c::models::{self, waits};

impl Lowerer<'_> {
    /// Calls the models that go before a call of the function, and gives the arguments for that call.
    pub(in crate::c::lower) fn before_library_call(&mut self, name: &str, given: &[Value]) -> Outcome<Vec<Value>> {
        let mut arguments = given.to_vec();
        if let (true, [stream]) = (waits::STREAM_LOCKERS.contains(&name), given) {
            let used = self.use_stream(stream.clone());
            self.discard(used);
            return Ok(vec![self.stream_number(stream)]);
        }
        if let ("fflush", [stream]) = (name, given) {
            arguments = vec![self.use_stream(stream.clone())];
        }
        if name == "sem_open" {
            arguments.resize(arguments.len().max(4), Value::constant(self.model.int(), 0));
        }
        let stream = self.stream_of(name, given);
        let before = format!("{}{name}", waits::BEFORE);
        let is_cancelled = is_cancellation_point(name) && self.model_routine(waits::CANCELLATION_POINT).is_some();
        let waits_for_channel = (stream.is_some() || waits::DESCRIPTOR_USERS.contains(&name))
            && self.model_routine(waits::WAIT_FOR_CHANNEL).is_some();
        let stream = stream.filter(|_| self.uses_any(waits::STREAM_LOCKERS));
        let before = self.model_routine(&before).filter(|model| self.accepts(*model, given));
        if is_cancelled || waits_for_channel || stream.is_some() || before.is_some() {
            arguments = arguments.into_iter().map(|argument| self.settle(argument)).collect();
        }
        if is_cancelled {
            self.call_model(waits::CANCELLATION_POINT, Vec::new())?;
        }
        if waits_for_channel {
            self.call_model(waits::WAIT_FOR_CHANNEL, Vec::new())?;
        }
        if let Some(stream) = stream {
            self.call_model(waits::WAIT_FOR_STREAM, vec![stream.into()])?;
        }
        if let Some(model) = before {
            self.call_routine(model, arguments.iter().cloned().map(Operand::Value).collect())?;
        }
        Ok(arguments)
    }

    /// A call that is cancelled may have written memory by then.
    pub(in crate::c::lower) fn after_library_call(&mut self, name: &str) -> Outcome {
        let writes = |effect: &Effect| {
            matches!(effect, Effect::Memory { usage: Use::Write(_) | Use::Edit, .. } | Effect::Scanf(_))
        };
        let is_writing_row = Entry::find(name).is_some_and(|entry| entry.effects.iter().any(writes));
        if is_writing_row && is_cancellation_point(name) || waits::CANCELLED_TRANSFERS.contains(&name) {
            self.call_model(waits::CANCELLATION_POINT, Vec::new())?;
        }
        Ok(())
    }

    /// A function with no body may use any descriptor and any stream, and be cancelled.
    pub(in crate::c::lower) fn after_unknown_call(&mut self) -> Outcome {
        self.call_model(waits::WAIT_FOR_CHANNEL, Vec::new())?;
        if self.uses_any(waits::STREAM_LOCKERS) {
            self.call_model(waits::WAIT_FOR_STREAM, vec![Value::constant(self.model.int(), -1).into()])?;
        }
        self.call_model(waits::CANCELLATION_POINT, Vec::new())
    }

    /// The stream that the call locks, as `models/streams.c` numbers them.
    fn stream_of(&self, name: &str, arguments: &[Value]) -> Option<Value> {
        if let Some(number) = waits::STANDARD_STREAM_USERS.iter().position(|users| users.contains(&name)) {
            return Some(Value::constant(self.model.int(), number));
        }
        let index = match name {
            // It uses both `stdout` and `stderr`.
            "error" => return Some(Value::constant(self.model.int(), -1)),
            "fflush" => 0,
            "getline" => 2,
            "getdelim" | "__getdelim" => 3,
            _ => Entry::find(name)?.effects.iter().position(|effect| *effect == Effect::Handle)?,
        };
        arguments.get(index).map(|stream| self.stream_number(stream))
    }

    /// Whether the call is one of output to `stdout` or `stderr`, which stay what they were at the start.
    pub(super) fn writes_standard_stream(&self, name: &str, arguments: &[Value]) -> bool {
        let number = self.stream_of(name, arguments).filter(|_| models::OUTPUT_FUNCTIONS.contains(&name));
        number.is_some_and(|number| number.expr.as_constant().is_some_and(|number| *number > 0.into()))
            && !self.steers_streams()
            && !self.uses_library("fclose")
    }

    pub(super) fn standard_stream(&self, stream: &Value) -> Option<usize> {
        ["stdin", "stdout", "stderr"].iter().position(|name| self.is_library_variable(stream, name))
    }

    fn stream_number(&self, stream: &Value) -> Value {
        Value::constant(self.model.int(), self.standard_stream(stream).map_or(-1, |number| number as i32))
    }
}

/// POSIX lets nearly every function that reaches the system be one, so the rule is the other way round.
fn is_cancellation_point(name: &str) -> bool {
    match Entry::find(name) {
        Some(entry) => {
            !entry.is_pure && !matches!(entry.returns, Returns::Float) && !waits::NEVER_CANCELLED.contains(&name)
        }
        None => waits::CANCELLED_TRANSFERS.contains(&name) || waits::CANCELLED_WAITS.contains(&name),
    }
}
