//! How rights move between threads, and what ends them.

use std::collections::BTreeMap;

use batman_frontend::ir::{Allocation, Contents, Expr, Op};

use super::heap::{Heap, Object, Right, Symbol, Value};
use super::{Attempt, Group, Halt};
use crate::facts::pointers::{Pointee, PointeeId, StepId};
use crate::facts::unshared::spots::Locator;

impl Heap {
    /// Checks an access at this address.
    pub(super) fn require_usable(&self, address: Value) -> Result<(), Halt> {
        if self.is_stale(address) { Err(Halt::Doubt("a pointer is used that may be to freed memory")) } else { Ok(()) }
    }

    /// The same for an access that may be the use of a synchronizer.
    pub(super) fn require_intact(&self, address: Value) -> Result<(), Halt> {
        self.require_usable(address)?;
        let Value::Node(node, offset) = address else { return Ok(()) };
        match self.symbols[node].destroyed.iter().any(|destroyed| offset.is_none_or(|own| own == *destroyed)) {
            true => Err(Halt::Doubt("a synchronizer is used that may be destroyed")),
            false => Ok(()),
        }
    }

    pub(super) fn require_sole(&self, node: Symbol) -> Result<(), Halt> {
        match self.symbols[node].right == Right::Sole && !self.symbols[node].needs_acquire {
            true => Ok(()),
            false => Err(Halt::Doubt("a node is changed that other threads may use")),
        }
    }

    /// Gives away the right that goes with a pointer: one reference, or the whole tree that it leads to.
    pub(super) fn hand_over(&mut self, value: Value) -> Result<(), Halt> {
        self.require_usable(value)?;
        let Some(node) = value.node() else { return Ok(()) };
        if !self.symbols[node].destroyed.is_empty() {
            return Err(Halt::Doubt("a node is handed over whose synchronizer is destroyed"));
        }
        if let Object { right: Right::References(held @ 1..), needs_acquire: false, .. } = self.symbols[node] {
            self.symbols[node].right = Right::References(held - 1);
        } else {
            self.require_sole(node)?;
            let object = &mut self.symbols[node];
            object.right = match object.count.take() {
                _ if !object.is_counted => Right::Lost,
                Some(count @ 1..) => Right::References(count as u8 - 1),
                _ => return Err(Halt::Doubt("a node is handed over with no reference")),
            };
            std::mem::take(&mut object.links).into_values().try_for_each(|link| self.hand_over(link))?;
        }
        if self.symbols[node].right == Right::References(0) {
            self.lose(node);
        }
        Ok(())
    }

    /// Ends the right to a shared node, and so that to its parts.
    pub(super) fn lose(&mut self, node: Symbol) {
        self.symbols[node].right = Right::Lost;
        self.lose_parts(node);
    }

    pub(super) fn lose_parts(&mut self, node: Symbol) {
        for part in std::mem::take(&mut self.symbols[node].links).into_values().filter_map(Value::node) {
            self.lose(part);
        }
    }

    /// Lets a new thread use all that the value leads to.
    pub(super) fn lend(&mut self, value: Value) -> Result<(), Halt> {
        self.require_usable(value)?;
        let Some(node) = value.node() else { return Ok(()) };
        if !self.symbols[node].destroyed.is_empty() {
            return Err(Halt::Doubt("a node is lent whose synchronizer is destroyed"));
        }
        if self.symbols[node].right == Right::Sole {
            self.symbols[node].right = Right::Lent;
            self.symbols[node].links.clone().into_values().try_for_each(|link| self.lend(link))?;
        }
        Ok(())
    }

    /// Gives up the trees of the shared cells that are in no group.
    pub(super) fn release_roots(&mut self) -> Result<(), Halt> {
        std::mem::take(&mut self.roots).into_iter().try_for_each(|root| self.hand_over(root.value))
    }

    /// Moves what a cell leads to into a shape, which has the same numbers for its symbols. The result is what the cell
    /// has there, with `None` for a reference.
    fn move_into(&mut self, shape: &mut Self, value: Value) -> Result<Option<Value>, Halt> {
        let Some(node) = value.node() else {
            return Ok(Some(if value == Value::NULL { value } else { value.blurred() }));
        };
        if shape.symbols[node].right == Right::Sole {
            return Ok(Some(value));
        }
        match (self.symbols[node].right, self.symbols[node].is_counted) {
            (Right::Sole | Right::References(1..), true) => return self.hand_over(value).map(|()| None),
            (Right::Sole, false) if !self.symbols[node].needs_acquire => {}
            _ => return Ok(Some(Value::Stale)),
        }
        let links = std::mem::take(&mut self.symbols[node].links);
        shape.symbols[node] = self.symbols[node].clone();
        self.symbols[node].right = Right::Lost;
        for (offset, link) in links {
            let moved = self.move_into(shape, link)?;
            shape.symbols[node].links.extend(moved.map(|link| (offset, link)));
        }
        Ok(Some(value))
    }
}

impl Attempt<'_> {
    /// Gives up the shared cells, and all else that only a lock has kept other threads from.
    pub fn release(&mut self, heap: &mut Heap) -> Result<(), Halt> {
        heap.end_counting();
        heap.release_roots()?;
        for (group, cells) in std::mem::take(&mut heap.groups) {
            let mut shape = Heap { symbols: heap.symbols.clone(), ..Heap::default() };
            shape.symbols.iter_mut().for_each(|object| object.right = Right::Lost);
            let mut kept = BTreeMap::new();
            for (cell, value) in cells {
                kept.extend(heap.move_into(&mut shape, value)?.map(|value| (cell, value)));
            }
            shape.groups.insert(group, kept);
            shape.normalise();
            if !self.shapes[&group].contains(&shape) {
                self.shapes.entry(group).or_default().push(shape);
                self.has_grown = true;
            }
        }
        Ok(())
    }

    /// The shape of a group before anything is stored in it.
    pub fn first_shape(&self, group: Group) -> Heap {
        let (pointers, program) = (self.pointers, self.pointers.syntax.program);
        let is_zero = |holder: PointeeId| match pointers.pointees.kinds[holder] {
            Pointee::Global(id) | Pointee::Local(_, id) => program.variables[id].initial.is_zero(),
            Pointee::Heap(step) => {
                matches!(pointers.node(step).op, Op::Allocate { contents: Contents::Zero, .. })
            }
            _ => false,
        };
        let cells =
            self.groups[&group].iter().map(|cell| (*cell, if is_zero(cell.0) { Value::NULL } else { Value::Plain }));
        Heap { groups: BTreeMap::from([(group, cells.collect())]), ..Heap::default() }
    }

    /// Checks that the thread alone has the node at this step, once all that it has lent is back.
    fn reclaim(&mut self, heap: &mut Heap, step: StepId, node: Symbol) -> Result<(), Halt> {
        if heap.symbols[node].right == Right::Lent {
            self.demands.returned_loans.extend(std::mem::take(&mut heap.borrowers).into_iter().map(|it| (step, it)));
            heap.symbols.iter_mut().filter(|it| it.right == Right::Lent).for_each(|it| it.right = Right::Sole);
        }
        heap.require_sole(node)
    }

    pub fn free(&mut self, heap: &mut Heap, step: StepId, pointer: &Expr, allocation: Allocation) -> Result<(), Halt> {
        let takes = |node| {
            allocation == if self.pointers.pointees.is_opened(node) { Allocation::Handle } else { Allocation::Heap }
        };
        let spots = Locator::new(self.pointers, step.0).of_pointer(pointer);
        let takes_all = spots.iter().all(|(object, _)| !self.family.nodes.contains(object) || takes(*object));
        let pointer = self.value(heap, pointer)?;
        *self.demands.is_written.entry(step).or_insert(true) &= heap.is_written(pointer);
        let Value::Node(node, offset) = pointer else { return Ok(()) };
        if offset != Some(0) || !takes_all {
            return Err(Halt::Doubt("what is freed may not be the start of a block"));
        }
        self.reclaim(heap, step, node)?;
        heap.symbols[node].right = Right::Lost;
        Ok(())
    }

    pub fn destroy(&mut self, heap: &mut Heap, step: StepId, address: Value) -> Result<(), Halt> {
        let Value::Node(node, offset) = address else { return Ok(()) };
        self.reclaim(heap, step, node)?;
        heap.symbols[node].destroyed.insert(offset.ok_or(Halt::Doubt("a synchronizer is not told from others"))?);
        Ok(())
    }
}
