//! How the lives of objects end.

use super::{CheckKind, Contents, Expr, Marker, Node, Op, Program, Span, Storage, Variable, VariableId};

/// What an [`Op::Allocate`] makes, which decides what may end its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Allocation {
    /// A block for `free`.
    Heap,
    /// What lasts until its function returns: a variable-length array, or a block of `alloca`.
    Stack,
    /// Pages for `munmap`.
    Mapping,
    /// An object that the library takes back by a function of its own, such as `closedir`.
    Library,
    /// What [`Marker::Close`] takes: one of those, or an object of [`Marker::Open`], which has no bytes of its own.
    Handle,
}

/// The steps that allocate something other than a block for `free`, each known by its place and its contents.
pub(crate) type Allocations = Vec<(Span, Contents, Allocation)>;

impl Program {
    /// What every verdict on C takes for granted, as far as `lifetime` is not proved.
    pub const LIFETIME_ASSUMPTION: &str = "No object is used after its life has ended.";

    /// What the step allocates, if it is an allocation.
    pub fn allocation(&self, node: &Node) -> Option<Allocation> {
        let Op::Allocate { contents, .. } = node.op else { return None };
        let special = self.allocations.iter().find(|(span, own, _)| (*span, *own) == (node.span, contents));
        Some(special.map_or(Allocation::Heap, |(.., allocation)| *allocation))
    }

    /// The variables in which the library finds the streams that a call does not name.
    pub fn standard_streams(&self) -> impl Iterator<Item = (VariableId, &Variable)> {
        let variables = self.variables.iter().filter(|(_, variable)| variable.storage == Storage::Global);
        variables.filter(|(_, variable)| ["stdin", "stdout", "stderr"].contains(&variable.name.as_str()))
    }

    /// The library's object that the step passes to a call, although no region stands for that.
    pub fn handle<'o>(&self, op: &'o Op) -> Option<&'o Expr> {
        match (op, op.marker()) {
            (Op::Assert(handle, check), _) => ((check.0 as usize) < self.checks.len()
                && self.checks[*check].kind == CheckKind::Null)
                .then_some(handle),
            (_, Some((Marker::Use | Marker::Close, [handle]))) => Some(handle),
            _ => None,
        }
    }
}

impl Op {
    /// The pointer that the step gives back to the library, and what that must point to.
    pub fn deallocation(&self) -> Option<(&Expr, Allocation)> {
        match self.marker() {
            Some((Marker::Close, [handle])) => return Some((handle, Allocation::Handle)),
            Some((Marker::Reclaim, [pointer])) => return Some((pointer, Allocation::Library)),
            _ => {}
        }
        let Self::Library(call) = self else { return None };
        let allocation = match &*call.name {
            "munmap" => Allocation::Mapping,
            "closedir" | "freeaddrinfo" | "freeifaddrs" => Allocation::Library,
            _ if call.frees() => Allocation::Heap,
            _ => return None,
        };
        call.writes.first().map(|(region, _)| (&region.start.value, allocation))
    }

    /// Whether the step is a [`Marker::Open`].
    pub fn opens(&self) -> bool {
        matches!(self.marker(), Some((Marker::Open, _)))
    }

    /// The index of the argument whose memory the library goes on using after the step, as it does the buffer of
    /// `setvbuf`. No later step has a region for those uses.
    pub fn kept_argument(&self) -> Option<usize> {
        let Self::Library(call) = self else { return None };
        crate::c::kept_argument(&call.name).filter(|index| *index < call.arguments.len())
    }

    /// The `va_list` whose strings the step prints. No region of the step stands for those.
    pub fn printed_list(&self) -> Option<&Expr> {
        if let Some((Marker::Print, [list])) = self.marker() {
            return Some(list);
        }
        let Self::Library(call) = self else { return None };
        let prints = ["printf", "syslog", "warn", "err"].iter().any(|name| call.name.contains(name));
        call.arguments.last().filter(|_| prints && call.name.trim_start_matches('_').starts_with('v'))
    }

    /// The address of the synchronizer that the step destroys.
    pub fn destruction(&self) -> Option<&Expr> {
        if let (Marker::Destroy, [address]) = self.marker()? { Some(address) } else { None }
    }
}
