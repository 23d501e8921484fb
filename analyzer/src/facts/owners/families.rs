//! Which objects are followed together, and which of their cells form groups.

use std::collections::{BTreeMap, BTreeSet};

use batman_frontend::ir::{Allocation, Shape, Table};

use super::Group;
use crate::facts::confinement::Confinement;
use crate::facts::pointers::{Pointee, PointeeId, Pointers, SetId};
use crate::facts::stride::Bytes;
use crate::facts::unshared::Family;
use crate::graph::reach::reachable;

/// A family has at most this many nodes. Larger ones come of pointers that are too vague for a proof.
const MOST_NODES: usize = 64;

pub struct Families<'f> {
    pointers: &'f Pointers<'f>,
    confinement: &'f Confinement<'f>,
    open: &'f BTreeSet<PointeeId>,
    /// For each heap object, the memory that may point at it, with all that is stored there.
    cells: Table<PointeeId, Vec<(PointeeId, Bytes, SetId)>>,
}

impl<'f> Families<'f> {
    pub fn new(pointers: &'f Pointers, confinement: &'f Confinement, open: &'f BTreeSet<PointeeId>) -> Self {
        let mut cells: Table<PointeeId, Vec<_>> = pointers.contents.map(|_| Vec::new());
        for (holder, slots) in pointers.contents.iter() {
            for (bytes, set) in slots {
                let is_followed = |held: &PointeeId| {
                    matches!(pointers.pointees.kinds[*held], Pointee::Heap(_) | Pointee::Opened(_))
                        && !confinement.is_vague[*held]
                };
                pointers.sets.pointees(*set).filter(is_followed).for_each(|it| cells[it].push((holder, *bytes, *set)));
            }
        }
        Self { pointers, confinement, open, cells }
    }

    fn can_be_node(&self, object: PointeeId) -> bool {
        let has_owner = match self.pointers.pointees.kinds[object] {
            Pointee::Heap(step) => {
                self.pointers.syntax.program.allocation(self.pointers.node(step)) == Some(Allocation::Heap)
            }
            kind => matches!(kind, Pointee::Opened(_)),
        };
        has_owner && !self.confinement.is_vague[object]
    }

    /// The family of an object, if all its cells can be followed. The open objects that share a cell with a node are
    /// nodes too. So is a holder of nodes, unless there is just one and it outlives its uses.
    pub fn of(&self, object: PointeeId) -> Option<Family> {
        let pointers = self.pointers;
        let mut room = MOST_NODES;
        let nodes = reachable(self.can_be_node(object).then_some(object), |node| {
            room = room.saturating_sub(1);
            let mut related = Vec::new();
            for (holder, _, set) in self.cells[node].iter().filter(|_| room > 0) {
                related.extend(Some(*holder).filter(|it| self.open.contains(it) || !pointers.is_single[*it]));
                related.extend(pointers.sets.pointees(*set).filter(|it| self.open.contains(it)));
            }
            related.retain(|it| self.can_be_node(*it));
            related
        });
        let mut cells: BTreeMap<PointeeId, Vec<Bytes>> = BTreeMap::new();
        for (holder, bytes, _) in nodes.iter().flat_map(|node| &self.cells[*node]) {
            cells.entry(*holder).or_default().push(*bytes);
        }
        for own in cells.values_mut() {
            own.sort_unstable();
            own.dedup();
        }
        let can_hold = |holder: &PointeeId| {
            let is_copied = matches!(pointers.pointees.kinds[*holder], Pointee::InTransit(_));
            pointers.pointees.has_layout(*holder) && !is_copied && !self.confinement.is_vague[*holder]
        };
        let is_followed = room > 0 && !nodes.is_empty() && cells.keys().all(can_hold);
        is_followed.then(|| Family { nodes: nodes.into_iter().collect(), cells })
    }

    /// The shared cells that are no element of an array, and of which there is just one each.
    pub fn groups(&self, family: &Family) -> BTreeMap<Group, Vec<(PointeeId, i64)>> {
        let (pointers, mut groups) = (self.pointers, BTreeMap::<Group, Vec<_>>::new());
        for (holder, cells) in
            family.roots().filter(|(it, _)| pointers.is_single[*it] && self.confinement.is_shared[*it])
        {
            let offsets: Option<BTreeSet<i64>> = cells.iter().map(|cell| cell.starts.as_point()).collect();
            let is_pointer = matches!(pointers.pointees.kinds[holder],
                Pointee::Global(id) if matches!(pointers.syntax.program.variables[id].shape, Shape::Scalar(_)));
            for offset in offsets.into_iter().flatten() {
                groups.entry((!is_pointer).then_some(holder)).or_default().push((holder, offset));
            }
        }
        groups
    }
}
