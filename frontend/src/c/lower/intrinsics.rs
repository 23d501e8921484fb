//! The steps of the intermediate representation, as functions that models can call. `models/core.c` lists them.

use std::sync::Arc;

use super::conversion::input;
use super::expression::Syntax;
use super::object::{Name, Operand, Root, Value};
use super::{Lowerer, Mode, Outcome};
use crate::c::types::Rank;
use crate::ir::{
    Access, Allocation, BinaryOp, Builtin, CheckId, CheckKind, Contents, Expr, Extent, LibraryCall, LockMode, Marker,
    NodeId, Op, Place, Pointer, Program, Region, Synchronizer, Waiting, Wakes, Wakeup,
};

impl<'a> Lowerer<'a> {
    /// `None` if `name` is no intrinsic.
    pub(super) fn intrinsic(&mut self, name: &str, arguments: &[Value]) -> Outcome<Option<Value>> {
        let (int, size, pointer) = (self.model.int(), self.model.size_type(false), self.model.void_pointer());
        let expr = |index: usize| arguments[index].expr.clone();
        if let Some(marker) = Marker::named(name) {
            self.mark(marker, name, arguments);
            return Ok(Some(Value::void()));
        }
        let op = match (name, arguments) {
            ("__begin_atomic", []) => Op::BeginAtomic,
            ("__end_atomic", []) => Op::EndAtomic,
            ("__exit", []) => Op::Exit,
            ("__end_thread", [_]) => Op::EndThread(expr(0)),
            ("__assume", [_]) => Op::Assume(expr(0)),
            ("__idle_until", [_]) => Op::Await(expr(0), "work".into(), Waiting::Idle),
            ("__store_narrowly", [_, _]) => {
                let (result, value) = self.result_place(&int);
                self.emit(builtin_step(Builtin::StoreNarrowly, name, arguments, result));
                return Ok(Some(value));
            }
            ("__unwind", [_]) => {
                self.unwind(expr(0));
                return Ok(Some(Value::void()));
            }
            ("__delay", [_]) => Op::Delay(expr(0)),
            ("__lock", [lock, mode]) => self.lock(lock, mode, None),
            ("__unlock", [lock]) => {
                self.list_use(Synchronizer::Lock, lock);
                let check = lock.site.map(|_| self.held_check(lock));
                Op::Unlock { lock: self.lock_pointer(lock), check }
            }
            ("__release", [_]) => {
                Op::Unlock { lock: Pointer { value: expr(0), null: None, bounds: None }, check: None }
            }
            ("__require_held", [lock]) => Op::Assert(Expr::Holds(Box::new(expr(0))), self.held_check(lock)),
            ("__enqueue", [queue, ordered]) => {
                self.list_use(Synchronizer::Queue, queue);
                Op::Enqueue { queue: expr(0), ordered: choice(ordered, &[false, true]) }
            }
            ("__wake", [queue, which]) => {
                self.list_use(Synchronizer::Queue, queue);
                Op::Wake(expr(0), choice(which, &[Wakes::All, Wakes::One, Wakes::Myself]))
            }
            ("__spawn", [handle, ..]) if arguments.len() == 3 => {
                let handle = self.dereference(handle.clone())?;
                let handle = handle.ty.scalar().map(|scalar| self.place(&handle, scalar));
                Op::Spawn { function: self.checked_callee(arguments[1].clone()), argument: expr(2), handle }
            }
            ("__join", [_]) => Op::Join { handle: expr(0), result: None },
            ("__join_pointer" | "__join_int", [_]) => {
                let (result, value) = self.result_place(if name == "__join_int" { &int } else { &pointer });
                self.emit(Op::Join { handle: expr(0), result });
                return Ok(Some(value));
            }
            ("__allocate", [_, _, contents, kind @ ..]) => {
                let result = self.temporary(self.program.pointer);
                let contents =
                    choice(contents, &[Contents::Zero, Contents::Unwritten, Contents::Input, Contents::Unknown]);
                if let [kind] = kind {
                    let kinds = [Allocation::Stack, Allocation::Mapping, Allocation::Library];
                    self.note_allocation(contents, choice(kind, &kinds));
                }
                self.emit(Op::Allocate {
                    result: result.clone(),
                    size: Expr::binary(BinaryOp::Multiply, expr(0), expr(1)),
                    contents,
                });
                return Ok(Some(Value::new(pointer, result.load())));
            }
            ("__copy", [to, from, _]) => {
                let [to, from] = [to, from].map(|end| Box::new(self.region(end, Extent::Bytes(expr(2)), false)));
                Op::Copy { to, from }
            }
            ("__fill", [to, _, _]) => {
                Op::Fill { to: Box::new(self.region(to, Extent::Bytes(expr(2)), false)), byte: expr(1) }
            }
            ("__check_pointer", [target]) => return self.check_pointer(target).map(|()| Some(Value::void())),
            ("__call_main", []) => return self.call_main().map(|()| Some(Value::void())),
            ("__call_constructors" | "__call_destructors", []) => {
                return self.call_attributed(name == "__call_constructors").map(|()| Some(Value::void()));
            }
            _ => {
                return Ok(Some(match (name, arguments) {
                    ("__holds", [_]) => Value::new(int, Expr::Holds(Box::new(expr(0)))),
                    ("__is_first_in_queue", []) => Value::new(int, Expr::IsFirstInQueue),
                    ("__self", []) => Value::new(pointer, Expr::ThreadHandle),
                    ("__is_written_as_self", [thread]) => Value::constant(int, is_own_handle(&thread.expr)),
                    ("__is_named", [target]) => Value::constant(int, is_named(target)),
                    ("__faults", []) => Value::constant(int, self.has_faults),
                    ("__foreign", []) => Value::new(pointer, Expr::Foreign),
                    ("__bytes_from", [_]) => Value::new(size, Expr::BytesFrom(Box::new(expr(0)))),
                    ("__input", [_, high]) => Value::new(high.ty.clone(), input(expr(0), expr(1))),
                    ("__usually", [any, usual]) => {
                        let usual = self.convert(usual.clone(), &any.ty)?.expr;
                        Value::new(any.ty.clone(), self.usually(expr(0), usual))
                    }
                    ("__users", [value]) => Value { site: Some(self.here), ..Value::new(value.ty.clone(), expr(0)) },
                    ("__own_copy", [_, _]) => Value::new(pointer, self.own_copy(expr(0), &expr(1))),
                    ("__own", [value]) => Value::new(value.ty.clone(), expr(0)),
                    _ => return Ok(None),
                }));
            }
        };
        self.emit(op);
        Ok(Some(Value::void()))
    }

    /// The intrinsics whose first argument is a text for the user, in which `{}` stands for the second.
    pub(super) fn intrinsic_with_text(&mut self, name: &str, arguments: &'a [Syntax]) -> Outcome<Operand> {
        let mut text = self.reported_text(arguments).unwrap_or_default();
        let values = arguments[1..].iter().map(|argument| self.value(argument)).collect::<Outcome<Vec<_>>>()?;
        if let ("__event_check", [event]) = (name, &values[..]) {
            return Ok(self.event_check(&text, event).into());
        }
        if let Some(subject) = values.first().filter(|_| text.contains("{}")) {
            text = text.replace("{}", &self.subject_name(subject));
        }
        match (name, &values[..]) {
            ("__unknown", [like]) => return Ok(Value::unknown(like.ty.clone(), &text).into()),
            ("__unsupported", []) => self.unsupported(&text),
            ("__doubt", []) => {
                let check = self.check(CheckKind::Assert, self.here, &text, &[]);
                self.emit(Op::Assert(Value::unknown(self.model.bool(), &format!("whether {text}")).expr, check));
            }
            ("__assumption", _) => self.assume(text),
            ("__await", [_, condition]) => self.emit(Op::Await(condition.expr.clone(), text.into(), Waiting::Plain)),
            ("__await_turn", [_, condition]) => {
                self.emit(Op::Await(condition.expr.clone(), text.into(), Waiting::Turn))
            }
            ("__await_due", [_, condition, missed]) => {
                self.emit(Op::Await(condition.expr.clone(), text.into(), Waiting::Due { missed: missed.expr.clone() }));
            }
            ("__remark", [_]) => self.emit(builtin_step(Builtin::Remark, &text, &values, None)),
            ("__park", [_, wakeup]) => {
                self.emit(Op::Park(choice(wakeup, &[Wakeup::Never, Wakeup::Spurious, Wakeup::Timeout]), text.into()));
            }
            _ => return self.refuse(format!("a model calls `{name}`, which is no intrinsic")),
        }
        Ok(Value::void().into())
    }

    /// Only a wait can fail the check. Its step here shows that it is reached.
    fn event_check(&mut self, message: &str, event: &Value) -> Value {
        let check = self.subject_check(CheckKind::Event, message, event);
        self.emit(Op::Assert(Expr::constant(1), check));
        let bit = self.program.event_checks().find(|(known, _)| *known == check).map(|(_, bit)| bit);
        if bit.is_none() {
            self.unsupported(&format!("more than {} calls that generate an event", Program::MOST_EVENT_CHECKS));
        }
        Value::constant(self.model.integer(Rank::LongLong, false), bit.unwrap_or(0))
    }

    pub(super) fn try_lock(&mut self, arguments: &'a [Syntax], busy: NodeId) -> Outcome {
        let [lock, mode] = arguments else { return self.refuse("a model calls `__try_lock` wrongly") };
        let (lock, mode) = (self.value(lock)?, self.value(mode)?);
        let op = self.lock(&lock, &mode, Some(busy));
        self.emit(op);
        Ok(())
    }

    fn lock(&mut self, lock: &Value, mode: &Value, busy: Option<NodeId>) -> Op {
        self.list_use(Synchronizer::Lock, lock);
        let mode = choice(mode, &[LockMode::Exclusive, LockMode::Recursive, LockMode::Shared]);
        Op::Lock { lock: self.lock_pointer(lock), mode, busy, name: self.subject_name(lock) }
    }

    /// Lists the read that the steps of this call make of the user's synchronizer.
    fn list_use(&mut self, kind: Synchronizer, synchronizer: &Value) {
        if self.mode != Mode::Code || synchronizer.site.is_none() {
            return;
        }
        let access = Access::of_synchronizer(kind, &self.subject_name(synchronizer), self.places.span(self.here));
        let key = (access.span, access.name.clone(), access.is_atomic, None);
        self.accesses.entry(key).or_insert_with(|| self.program.accesses.push(access));
    }

    /// To initialise or destroy a synchronizer counts as a write of its first byte. The model checks the pointer.
    pub(super) fn mark(&mut self, marker: Marker, name: &str, arguments: &[Value]) {
        let mut writes = Vec::new();
        if let (Marker::Initialise | Marker::Destroy, [object]) = (marker, arguments) {
            let start = Pointer { value: object.expr.clone(), null: None, bounds: None };
            let access = object.target_name().map(|name| self.occurrence(name, self.here, false));
            let extent = Extent::Bytes(Expr::constant(1));
            writes.push((Region { start, extent, access, is_optional: false, room: None }, Contents::Unwritten));
        }
        let arguments = arguments.iter().map(|argument| argument.expr.clone()).collect();
        let call =
            LibraryCall { name: name.into(), arguments, reads: Vec::new(), writes, returns: None, builtin: None };
        self.emit(Op::Library(Box::new(call)));
    }

    fn lock_pointer(&mut self, lock: &Value) -> Pointer {
        self.region(lock, Extent::Bytes(Expr::constant(0)), false).start
    }

    fn held_check(&mut self, lock: &Value) -> CheckId {
        self.subject_check(CheckKind::Lock, "the thread holds `{}`", lock)
    }

    /// A check whose message has `{}` for the name of the subject.
    fn subject_check(&mut self, kind: CheckKind, message: &str, subject: &Value) -> CheckId {
        match subject.target_name() {
            Some(Name::Spelled(site) | Name::Pointee(site)) => self.check(kind, self.here, message, &[site]),
            _ => self.check(kind, self.here, &message.replace("{}", Op::LIBRARY_LOCK), &[]),
        }
    }

    /// How the user spells the lock, condition or the like that a value points to.
    fn subject_name(&mut self, subject: &Value) -> Arc<str> {
        match subject.target_name() {
            Some(Name::Spelled(site) | Name::Pointee(site)) => self.places.spelling(site).text.into(),
            _ => Op::LIBRARY_LOCK.into(),
        }
    }

    /// Fails as a read through the pointer would.
    fn check_pointer(&mut self, pointer: &Value) -> Outcome {
        if is_named(pointer) {
            return Ok(());
        }
        let mut first = self.dereference(Value { ty: self.model.pointer(self.model.char()), ..pointer.clone() })?;
        first.name = None;
        self.read(first.into()).map(|byte| self.discard(byte))
    }
}

/// Whether it is the address of a variable, or of a fixed part of one.
fn is_named(pointer: &Value) -> bool {
    pointer.origin.as_ref().is_some_and(|origin| matches!(origin.root, Root::Variable(_)) && origin.indices.is_empty())
}

fn is_own_handle(thread: &Expr) -> bool {
    match thread {
        Expr::Wrap(_, inner) => is_own_handle(inner),
        _ => *thread == Expr::ThreadHandle,
    }
}

/// A step that touches no memory, and that only concrete execution makes something of.
fn builtin_step(builtin: Builtin, name: &str, arguments: &[Value], result: Option<Place>) -> Op {
    Op::Library(Box::new(LibraryCall {
        name: name.into(),
        arguments: arguments.iter().map(|argument| argument.expr.clone()).collect(),
        reads: Vec::new(),
        writes: Vec::new(),
        returns: result.map(|place| (place, Expr::constant(0))),
        builtin: Some(builtin),
    }))
}

/// The option that a model's constant numbers.
fn choice<T: Copy>(number: &Value, options: &[T]) -> T {
    let index = number.expr.as_constant().and_then(|index| usize::try_from(index).ok());
    *index.and_then(|index| options.get(index)).expect("a model passes one of the constants of core.c")
}
