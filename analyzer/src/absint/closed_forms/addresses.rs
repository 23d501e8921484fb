//! Addresses. Each object has a symbol for where it lies in a real run, and a pointer into it is that plus an offset.
//!
//! An access goes to the object whose symbol is an atom of the pointer. That is right only while no other value has such
//! an atom: `&z - cursor` is a number, and adding it to a pointer must not lead into `z`. So each operation that may
//! leave an address anywhere but as the base of a pointer *hides* its result behind a new symbol.

use batman_domains::Int;
use batman_frontend::ir::{BinaryOp, Pointer, Scalar};

use super::memory::ObjectId;
use super::run::Run;
use super::state::State;
use crate::smt::Term;

impl Run<'_, '_> {
    /// The object that a value points into, if its symbol is an atom of the value.
    pub fn target(&self, value: Term) -> Option<ObjectId> {
        self.terms.linear(value).atoms.keys().find_map(|atom| self.objects.by_address.get(atom).copied())
    }

    /// A term that equals the value on this path, and has no target.
    pub fn hidden(&mut self, state: &mut State, value: Term) -> Term {
        if self.target(value).is_none() {
            return value;
        }
        let symbol = self.terms.symbol(None);
        state.assume(self.terms.equal(symbol, value));
        symbol
    }

    /// The result of an operation, which keeps a target only if it has moved a pointer.
    pub fn after_arithmetic(&mut self, state: &mut State, op: BinaryOp, [left, right, result]: [Term; 3]) -> Term {
        let is_move = match op {
            BinaryOp::Add => self.target(right).is_none() || self.is_no_address(left),
            BinaryOp::Subtract => self.is_no_address(right),
            _ => false,
        };
        if is_move { result } else { self.hidden(state, result) }
    }

    /// Whatever may hold an address has at least the range of a pointer.
    fn is_no_address(&self, value: Term) -> bool {
        let quarter = Int::ONE << (8 * self.program.pointer.size() as usize - 2);
        self.terms.is_within(value, &(-&quarter, quarter))
    }

    /// A pointer into `object` as a value of this type. `None` unless it is certain to fit.
    pub fn address_as(&mut self, state: &State, scalar: Scalar, object: ObjectId, pointer: Term) -> Option<Term> {
        let size = self.program.pointer.size();
        match scalar {
            Scalar::Pointer { .. } => return Some(pointer),
            // No object lies in the upper half of a 64-bit address space, nor in the first or last page of any.
            Scalar::Int { bytes, signed } if u64::from(bytes) == size && (!signed || size == 8) => {}
            _ => return None,
        }
        let offset = self.terms.subtract(pointer, self.address(object));
        let offset = self.terms.modulo(offset, &(Int::ONE << (8 * size as usize)));
        let is_near = self.terms.within(offset, &((-Pointer::NULL_PAGE).into(), Pointer::NULL_PAGE.into()));
        self.proves(state, is_near).then(|| self.terms.add(self.address(object), offset))
    }
}
