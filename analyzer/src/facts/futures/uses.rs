//! The pointers through which a step uses memory.

use batman_frontend::ir::{Base, Expr, Function, Marker, NodeId, Op, Place, Program, Region, Use};
use rustc_hash::FxHashSet;

use crate::facts::pointers::{InstanceId, Pointee, PointeeId, Pointers};
use crate::facts::unshared::spots::{Locator, Spots};
use crate::graph::reach::reachable;

#[derive(Clone, Copy)]
pub enum Reference<'a> {
    Place(&'a Place),
    Region(&'a Region),
    /// The address of a lock or a wait queue.
    Synchronizer(&'a Expr),
    /// A stream or the like, whose bytes only the library touches.
    Handle(&'a Expr),
}

impl<'a> Reference<'a> {
    /// All those of a step. What it frees, initialises or destroys is among its regions.
    pub fn all_of(program: &Program, op: &'a Op) -> Vec<Self> {
        let mut all = Vec::from_iter(program.handle(op).map(Self::Handle));
        op.walk(&mut |expr| {
            if let Expr::Load(place) = expr {
                all.push(Self::Place(place));
            }
        });
        op.uses(&mut |operand| match operand {
            Use::Store(place) => all.push(Self::Place(place)),
            Use::ReadRegion(region) | Use::WriteRegion(region) => all.push(Self::Region(region)),
            Use::Value(_) => {}
        });
        all.extend(op.synchronizer().map(|(_, address)| address).or(op.destruction()).map(Self::Synchronizer));
        if let Op::Assert(Expr::Holds(lock), _) = op {
            all.push(Self::Synchronizer(lock));
        }
        all
    }

    /// The pointer that it goes through. `None` if it names its variable, which is then alive.
    pub fn pointer(self) -> Option<&'a Expr> {
        let pointer = match self {
            Self::Place(Place { base: Base::Variable(_), .. }) => return None,
            Self::Place(Place { base: Base::Pointer(pointer), .. }) => &pointer.value,
            Self::Region(region) => &region.start.value,
            Self::Synchronizer(address) | Self::Handle(address) => address,
        };
        if matches!(pointer, Expr::Address(_)) { None } else { Some(pointer) }
    }

    pub fn spots(self, pointers: &Pointers, instance: InstanceId) -> Spots {
        let locator = Locator::new(pointers, instance);
        match self {
            Self::Place(place) => locator.of_place(place),
            Self::Region(region) => locator.of_pointer(&region.start.value),
            Self::Synchronizer(address) => locator.of_pointer(address),
            Self::Handle(handle) => handles(pointers, locator.of_pointer(handle)),
        }
    }
}

/// The targets of a handle. In the library's memory there are only the standard streams, which live for ever.
pub fn handles(pointers: &Pointers, mut spots: Spots) -> Spots {
    spots.retain(|(object, _)| pointers.pointees.kinds[*object] != Pointee::LibraryOwned);
    spots
}

/// The objects that the step may print from a `va_list`, and the memory of that list.
pub fn printed(pointers: &Pointers, instance: InstanceId, op: &Op) -> FxHashSet<PointeeId> {
    let Some(list) = op.printed_list() else { return FxHashSet::default() };
    pointers.reached_from(Locator::new(pointers, instance).of_pointer(list).into_iter().map(|(object, _)| object))
}

/// The steps by which the model of a destruction looks for holders and waiters. They are a part of it, and no later use.
pub fn destruction_epilogues(function: &Function) -> FxHashSet<NodeId> {
    let destructions = function.nodes.values().filter(|node| node.op.destruction().is_some());
    let spans: FxHashSet<_> = destructions.map(|node| node.span).collect();
    let starts = function.nodes.iter().filter(|(_, node)| {
        !spans.is_empty() && matches!(node.op.marker(), Some((Marker::Bookkeeping, _))) && spans.contains(&node.span)
    });
    reachable(starts.map(|(id, _)| id), |id| {
        let node = &function.nodes[id];
        node.successors().filter(|_| !matches!(node.op, Op::EndAtomic))
    })
}
