//! The markers that say where the life of a library's object begins and ends, and where it is used.

use super::Call;
use crate::c::lower::object::Value;
use crate::c::lower::{Lowerer, Outcome};
use crate::c::models::effects::Effect;
use crate::ir::{Expr, LibraryCall, Marker, Op, Place};

impl Lowerer<'_> {
    /// A pointer to a new object.
    pub(in crate::c::lower) fn open_object(&mut self) -> Expr {
        let object = self.temporary(self.program.pointer);
        self.emit(marker("__open_object", Vec::new(), Some((object.clone(), Expr::Foreign))));
        object.load()
    }

    /// Marks a use of the stream, and gives it back in a form that can be evaluated again.
    pub(super) fn use_stream(&mut self, stream: Value) -> Value {
        if stream.expr.as_constant().is_some() || self.standard_stream(&stream).is_some() {
            return stream;
        }
        let stream = self.settle(stream);
        self.emit(marker("__use_object", vec![stream.expr.clone()], None));
        stream
    }

    pub(super) fn note_printed_list(&mut self, call: &Call) {
        let format = call.entry.effects.iter().position(|effect| matches!(effect, Effect::ListPrintf { .. }));
        if let Some(list) = format.and_then(|index| call.arguments.get(index + 1)) {
            self.emit(marker("__print_list", vec![list.expr.clone()], None));
        }
    }

    pub(super) fn mark_lives(&mut self, call: &Call) -> Outcome {
        if let Some(index) = call.entry.initialises {
            self.mark(Marker::Initialise, "__initialise", &call.arguments[index..=index]);
        }
        if let Some(index) = call.entry.needs {
            // The first word says whether the object was destroyed. The call has checked the pointer.
            let pointer = Value::new(self.model.pointer(self.model.int()), call.arguments[index].expr.clone());
            let word = self.dereference(pointer)?;
            let word = self.read(word.into())?;
            self.settle(word);
        }
        if let Some(index) = call.entry.destroys {
            self.mark(Marker::Destroy, "__destroy", &call.arguments[index..=index]);
        }
        if let Some(index) = call.entry.closes
            && call.arguments[index].expr != Expr::constant(0)
        {
            self.emit(marker("__close_object", vec![call.arguments[index].expr.clone()], None));
        }
        if call.entry.reclaims {
            self.emit(marker("__reclaim", vec![Expr::Foreign], None));
        }
        Ok(())
    }
}

fn marker(name: &str, arguments: Vec<Expr>, returns: Option<(Place, Expr)>) -> Op {
    let (reads, writes) = (Vec::new(), Vec::new());
    Op::Library(Box::new(LibraryCall { name: name.into(), arguments, reads, writes, returns, builtin: None }))
}
