//! What steps of the intermediate representation tell about the lives of threads, locks and wait queues.

use super::{Access, Expr, Op, Span};

impl Op {
    /// The address of the lock or wait queue that the step uses.
    pub fn synchronizer(&self) -> Option<(Synchronizer, &Expr)> {
        match self {
            Self::Lock { lock, .. } | Self::Unlock { lock, .. } => Some((Synchronizer::Lock, &lock.value)),
            Self::Enqueue { queue, .. } | Self::Wake(queue, _) => Some((Synchronizer::Queue, queue)),
            _ => None,
        }
    }

    /// The marker that the step is, with its arguments.
    pub fn marker(&self) -> Option<(Marker, &[Expr])> {
        let Self::Library(call) = self else { return None };
        Some((Marker::named(&call.name)?, &call.arguments))
    }
}

/// What threads wait at. A step on one is also an atomic read of its first byte, if
/// [`Program::accesses`](crate::ir::Program::accesses) has an [`Access::of_synchronizer`]
/// with the span of that step. So it races with what initialises, destroys or overwrites the object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Synchronizer {
    /// What `Lock` and `Unlock` use.
    Lock,
    /// What `Enqueue` and `Wake` use.
    Queue,
}

/// A [`LibraryCall`](crate::ir::LibraryCall) that means more than its effects, and is known by its name. Schedules in older reports leave out
/// every marker, and every atomic block that starts with one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Marker {
    /// Initialises the synchronizer at its argument. It is unsupported if that is a lock which is held.
    Initialise,
    /// Destroys the synchronizer at its argument.
    Destroy,
    /// Detaches the thread whose handle is its argument.
    Detach,
    /// If the pointer-sized integer at its argument is not followed, concrete execution goes on with 0, and proves
    /// nothing. It is for a part of a time that a clock gave.
    PickTime,
    /// Only marks its atomic block.
    Bookkeeping,
    /// What follows covers all that the library can do, and perhaps more. A search may go on, and prove, but no
    /// execution that comes by here is evidence of an error.
    Approximate,
    /// As `PickTime`, for a choice that only the abstract engines take both ways.
    PickNothing,
    /// The thread that starts with it stands for one run of a signal handler, on any thread.
    EnterHandler,
    /// A memory fence: see [`Op::fence`].
    Fence,
    /// Returns a pointer to a new object in the library's memory, such as a stream.
    Open,
    /// Ends the life of such an object.
    Close,
    /// Uses such an object, in a call that has no `null` check for it.
    Use,
    /// Stands for a call that prints from the `va_list` at its argument, and has no step of its own.
    Print,
    /// Ends the life of some of the library's memory, at its argument.
    Reclaim,
}

impl Marker {
    /// The name of a fence. It is no identifier, because only the frontend can number one.
    pub(crate) const FENCE: &str = "a fence";

    /// The marker that a call of this name is.
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "__initialise" => Some(Self::Initialise),
            "__destroy" => Some(Self::Destroy),
            "__detach" => Some(Self::Detach),
            "__pick_time" => Some(Self::PickTime),
            "__approximate" => Some(Self::Approximate),
            "__pick_nothing" => Some(Self::PickNothing),
            "__enter_handler" => Some(Self::EnterHandler),
            "__bookkeeping" => Some(Self::Bookkeeping),
            "__open_object" => Some(Self::Open),
            "__close_object" => Some(Self::Close),
            "__use_object" => Some(Self::Use),
            "__print_list" => Some(Self::Print),
            "__reclaim" => Some(Self::Reclaim),
            Self::FENCE => Some(Self::Fence),
            _ => None,
        }
    }
}

impl Access {
    /// The atomic read that the steps at `span` make of the synchronizer that the source spells as `name`.
    pub fn of_synchronizer(kind: Synchronizer, name: &str, span: Span) -> Self {
        Self { name: format!("{}{name}", prefix(kind)), span, is_atomic: true }
    }

    /// The kind that [`Self::of_synchronizer`] was given, if that made the access.
    pub fn synchronizer(&self) -> Option<Synchronizer> {
        let kinds = [Synchronizer::Lock, Synchronizer::Queue];
        kinds.into_iter().find(|kind| self.is_atomic && self.name.starts_with(prefix(*kind)))
    }
}

/// No C expression starts like this.
fn prefix(kind: Synchronizer) -> &'static str {
    match kind {
        Synchronizer::Lock => "the lock ",
        Synchronizer::Queue => "the waiters of ",
    }
}
