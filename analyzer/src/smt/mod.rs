//! Terms over the integers, and a solver that shows formulas about them to be unsatisfiable. It knows nothing of
//! programs, and is sound and not complete: where it gives up, a formula counts as satisfiable.
//!
//! Terms are kept in a normal form, which decides most questions about sums and about arithmetic modulo a power of two
//! before the solver is asked. The solver is DPLL(T): `batsat` searches the Boolean structure, and [`simplex`] judges
//! the inequalities. All that is not linear reaches those two as [`lemmas`].

mod arithmetic;
mod lemmas;
mod logic;
mod simplex;
mod solver;
mod substitute;
mod term;
#[cfg(test)]
mod tests;

pub use arithmetic::{Linear, gcd};
pub use solver::refutes;
pub use term::{Operator, Range, Term, Terms};
