//! Random terms, held against their values: normal forms keep them, and nothing with a solution is refuted.

use batman_domains::Int;
use fastrand::Rng;

use super::{Term, Terms, refutes};
use crate::Stop;
use crate::budget::Budget;

const LEAST: i64 = -2;
const VALUES: i64 = 6;
const POINTS: usize = (VALUES * VALUES * VALUES) as usize;

/// A term, with its value at each point of three symbols, computed apart from the term.
type Sample = (Term, Vec<i64>);

struct Generator<'a> {
    terms: Terms<'a>,
    rng: Rng,
    symbols: [Sample; 3],
    function: u32,
    /// Whether it leaves out products, functions and sums, so that the solver is complete.
    is_linear: bool,
}

fn zip(one: &[i64], other: &[i64], combine: impl Fn(i64, i64) -> i64) -> Vec<i64> {
    one.iter().zip(other).map(|(one, other)| combine(*one, *other)).collect()
}

/// One meaning of the unknown function.
fn element(index: i64) -> i64 {
    (index * index + index).rem_euclid(5)
}

impl Generator<'_> {
    fn integer(&mut self, depth: u32) -> Sample {
        if depth == 0 {
            let number = self.rng.i64(-3..5);
            let symbol = self.symbols.get(self.rng.usize(0..4)).cloned();
            return symbol.unwrap_or_else(|| (self.terms.constant(number), vec![number; POINTS]));
        }
        let lower = self.rng.u32(0..depth);
        let ((a, x), (b, y), n) = (self.integer(depth - 1), self.integer(lower), 1 << self.rng.i64(1..4));
        let operations: &[u8] = if self.is_linear { &[0, 1, 3, 4, 7] } else { &[0, 1, 2, 3, 4, 5, 6, 7] };
        match operations[self.rng.usize(..operations.len())] {
            0 => (self.terms.add(a, b), zip(&x, &y, |x, y| x + y)),
            1 => (self.terms.add_multiple(a, 3 - n, b), zip(&x, &y, |x, y| x + (3 - n) * y)),
            2 => (self.terms.multiply(a, b), zip(&x, &y, |x, y| x * y)),
            3 => (self.terms.quotient(a, &n.into()), zip(&x, &x, |x, _| x.div_euclid(n))),
            4 => (self.terms.residue(a, &n.into()), zip(&x, &x, |x, _| x.rem_euclid(n))),
            5 => (self.terms.unknown(self.function, None, &[a]), zip(&x, &x, |x, _| element(x))),
            6 => {
                let (index, (start, from), (end, to)) =
                    (self.terms.variable_above(&[]), self.integer(0), self.integer(0));
                let body = self.terms.unknown(self.function, None, &[index]);
                let total = |from: i64, to: i64| (from..to).map(element).sum::<i64>();
                (self.terms.sum(index, body, start, end), zip(&from, &to, |from, to| total(from, to) - total(to, from)))
            }
            _ => {
                let (condition, truths) = self.formula(lower);
                let values = (0..POINTS).map(|at| if truths[at] == 1 { x[at] } else { y[at] });
                (self.terms.choice(condition, a, b), values.collect())
            }
        }
    }

    fn formula(&mut self, depth: u32) -> Sample {
        let ((a, x), (b, y)) = (self.integer(depth), self.integer(depth / 2));
        let (formula, truths) = match self.rng.bool() {
            true => (self.terms.equal(a, b), zip(&x, &y, |x, y| (x == y).into())),
            false => (self.terms.less(a, b), zip(&x, &y, |x, y| (x < y).into())),
        };
        if self.rng.bool() { (formula, truths) } else { (self.terms.not(formula), zip(&truths, &truths, |x, _| 1 - x)) }
    }
}

#[test]
fn nothing_with_a_solution_is_refuted_and_all_else_that_is_linear_is() {
    let (stop, mut refuted) = (Stop::default(), 0);
    for seed in 0..1000 {
        let mut terms = Terms::new(Budget::new(&stop, u64::MAX));
        let symbols = [0, 1, 2].map(|digit| {
            let values = (0..POINTS as i64).map(|point| point / VALUES.pow(digit) % VALUES + LEAST);
            (terms.symbol(Some((Int::from(LEAST), Int::from(LEAST + VALUES - 1)))), values.collect())
        });
        let (function, is_linear) = (terms.new_age(), seed % 2 == 0);
        let mut generator = Generator { terms, rng: Rng::with_seed(seed), symbols, function, is_linear };
        let (formulas, truths): (Vec<Term>, Vec<_>) = (0..4).map(|depth| generator.formula(depth)).unzip();
        let is_solvable = (0..POINTS).any(|point| truths.iter().all(|truths| truths[point] == 1));
        let is_refuted = refutes(&mut generator.terms, &formulas, 1_000_000);
        assert!(if is_refuted { !is_solvable } else { is_solvable || !is_linear }, "seed {seed}");
        refuted += usize::from(is_refuted && !formulas.contains(&Terms::FALSE));
    }
    assert!(refuted > 30, "too weak a test: the search refutes {refuted}");
}
