//! Integers that are read back as pointers with no conversion, through a union or after a copy.
//!
//! An integer that is made from a constant outside the null page holds [`Pointee::Number`], which arithmetic keeps.
//! Memory that holds it and is read as a pointer gets what a conversion would give. All other memory stays as it is.

use batman_frontend::ir::Expr;

use super::sets::Target;
use super::solver::{Solver, VertexId};
use super::{Cluster, Pointee, PointeeId, Syntax};

impl Syntax<'_> {
    /// Whether the value of the expression is computed from a constant that may be an address.
    pub(super) fn has_number(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Constant(_) => self.forges(expr),
            _ if Self::is_pointer(expr) => false,
            Expr::Binary(_, left, right) | Expr::If(_, left, right) => self.has_number(left) || self.has_number(right),
            Expr::Wrap(_, value) | Expr::Within { value, .. } | Expr::NonZero(value, _) => self.has_number(value),
            _ => false,
        }
    }
}

impl Solver<'_> {
    /// Stores forged pointers where a number is read as a pointer, and tells whether any of that is new.
    pub fn read_numbers_as_pointers(&mut self) -> bool {
        let reads = self.pointer_reads.iter().filter(|(_, value)| self.holds(*value, PointeeId::NUMBER));
        let targets = Vec::from_iter(reads.flat_map(|(address, _)| self.found.vertices[*address].targets.clone()));
        let (length, mut is_new) = (self.syntax.program.pointer.size() as i64, false);
        for target in targets {
            if self.read_slot(target, length).is_some_and(|read| self.holds(read, PointeeId::NUMBER))
                && let Some(written) = self.write_slot(target, length)
                && self.punned.insert(written)
            {
                for pointee in [Pointee::Cluster(Cluster::Exposed), Pointee::Absolute] {
                    let forged = self.start_vertex(pointee);
                    self.include(forged, written);
                }
                is_new = true;
            }
        }
        is_new
    }

    fn holds(&self, vertex: VertexId, pointee: PointeeId) -> bool {
        self.found.vertices[vertex].targets.contains(&Target::start_of(pointee))
    }
}
