//! Decides bounds on linear forms over the rationals, as the search asserts and retracts them.
//!
//! After Dutertre and de Moura, "A Fast Linear-Arithmetic Solver for DPLL(T)". All variables are integers, so no bound
//! is strict.

use std::collections::{BTreeMap, BTreeSet};

use batman_domains::Int;
use batsat::Lit;
use dashu_ratio::RBig;

/// Not `num_rational::Ratio<Int>`, which orders fractions between -1 and 0 wrongly, by way of `dashu-int`'s `div_floor`.
pub type Rational = RBig;
pub type Variable = usize;
type Row = BTreeMap<Variable, Rational>;
/// Literals that cannot all be true.
pub type Conflict = Vec<Lit>;

/// The pivots of one check that go for sparse rows. The later ones follow Bland's rule, which cannot cycle.
const GREEDY_PIVOTS: usize = 50;
/// The work charged for a multiplication and an addition.
const ENTRY_WORK: u64 = 15;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Lower,
    Upper,
}

#[derive(Clone)]
struct Bound {
    value: Rational,
    reason: Lit,
}

struct Entry {
    value: Rational,
    bounds: [Option<Bound>; 2],
    /// What a *basic* variable is, in terms of those that are not basic.
    row: Option<Row>,
    /// The basic variables whose rows have this one.
    column: BTreeSet<Variable>,
}

#[derive(Default)]
pub struct Simplex {
    entries: Vec<Entry>,
    /// The basic variables that may be outside their bounds.
    suspects: BTreeSet<Variable>,
    /// The bounds that were replaced, oldest first.
    trail: Vec<(Variable, Side, Option<Bound>)>,
    pub work: u64,
}

impl Simplex {
    pub fn variable(&mut self) -> Variable {
        self.entries.push(Entry { value: Int::ZERO.into(), bounds: [None, None], row: None, column: BTreeSet::new() });
        self.entries.len() - 1
    }

    /// A variable that equals the linear form.
    pub fn define(&mut self, form: &[(Variable, Int)]) -> Variable {
        let defined = self.variable();
        self.entries[defined].row = Some(Row::new());
        for (variable, factor) in form {
            let (entry, factor) = (&self.entries[*variable], Rational::from(factor.clone()));
            let share = &entry.value * &factor;
            let row = entry.row.clone().unwrap_or_else(|| [(*variable, Int::ONE.into())].into());
            self.add_to_row(defined, &row, &factor);
            self.entries[defined].value = &self.entries[defined].value + share;
        }
        defined
    }

    /// The value in the last solution.
    pub fn value(&self, variable: Variable) -> &Rational {
        &self.entries[variable].value
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    /// Takes back the bounds since the mark.
    pub fn retract(&mut self, mark: usize) {
        for (variable, side, bound) in self.trail.drain(mark..).rev() {
            self.entries[variable].bounds[side as usize] = bound;
        }
    }

    pub fn bound(&mut self, variable: Variable, side: Side, value: Int, reason: Lit) -> Result<(), Conflict> {
        let (value, entry) = (Rational::from(value), &mut self.entries[variable]);
        self.work += ENTRY_WORK;
        if entry.bound(side).is_some_and(|old| !side.excludes(&value, &old.value)) {
            return Ok(());
        }
        if let Some(other) = entry.bound(side.opposite()).filter(|other| side.excludes(&value, &other.value)) {
            return Err(vec![reason, other.reason]);
        }
        let old = entry.bounds[side as usize].replace(Bound { value: value.clone(), reason });
        self.trail.push((variable, side, old));
        if entry.row.is_some() {
            self.suspects.insert(variable);
        } else if side.excludes(&value, &entry.value) {
            let change = value - &entry.value;
            self.shift(variable, &change);
        }
        Ok(())
    }

    /// Finds a solution. Once `work` has passed `limit`, it gives up as if it had.
    pub fn check(&mut self, limit: u64) -> Result<(), Conflict> {
        let mut pivots = 0;
        while let Some(&basic) = self.suspects.first().filter(|_| self.work <= limit) {
            let entry = &self.entries[basic];
            let (Some(row), Some((side, broken))) = (&entry.row, entry.broken_bound()) else {
                self.suspects.remove(&basic);
                continue;
            };
            // The bound that stops a variable from moving the basic one towards its broken bound.
            let obstacle = |variable: Variable, factor: &Rational| {
                let (entry, is_positive) = (&self.entries[variable], *factor.numerator() > Int::ZERO);
                entry.bound(if is_positive { side.opposite() } else { side }).filter(|it| it.value == entry.value)
            };
            let free = row.iter().filter(|(variable, factor)| obstacle(**variable, factor).is_none());
            let cost =
                |variable: Variable| if pivots < GREEDY_PIVOTS { self.entries[variable].column.len() } else { 0 };
            let Some((&entering, factor)) = free.min_by_key(|(variable, _)| cost(**variable)) else {
                let obstacles = row.iter().filter_map(|(variable, factor)| obstacle(*variable, factor));
                return Err(obstacles.chain([broken]).map(|bound| bound.reason).collect());
            };
            let change = (&broken.value - &entry.value) / factor;
            self.shift(entering, &change);
            self.pivot(basic, entering);
            pivots += 1;
        }
        Ok(())
    }

    /// Moves a variable that is not basic, and the basic ones with it.
    fn shift(&mut self, variable: Variable, change: &Rational) {
        self.entries[variable].value = &self.entries[variable].value + change;
        for basic in self.entries[variable].column.clone() {
            let entry = &mut self.entries[basic];
            entry.value = &entry.value + change * &entry.row.as_ref().expect("a column lists rows")[&variable];
            self.suspects.insert(basic);
            self.work += ENTRY_WORK;
        }
    }

    /// Makes `entering` basic in place of `leaving`.
    fn pivot(&mut self, leaving: Variable, entering: Variable) {
        let mut row = self.entries[leaving].row.take().expect("the leaving variable is basic");
        row.keys().for_each(|variable| _ = self.entries[*variable].column.remove(&leaving));
        let scale = RBig::NEG_ONE / row.remove(&entering).expect("the entering variable is in the row");
        row.insert(leaving, Int::NEG_ONE.into());
        let users = std::mem::take(&mut self.entries[entering].column);
        self.entries[entering].row = Some(Row::new());
        self.add_to_row(entering, &row, &scale);
        for basic in users {
            let factor = self.entries[basic].row.as_mut().and_then(|row| row.remove(&entering));
            self.add_to_row(basic, &row, &(factor.expect("a column lists rows") * &scale));
        }
        self.suspects.insert(entering);
    }

    fn add_to_row(&mut self, basic: Variable, addend: &Row, factor: &Rational) {
        let mut row = self.entries[basic].row.take().expect("the variable is basic");
        for (variable, own) in addend {
            let product = own * factor;
            let (sum, was_there) = row.remove(variable).map_or((product.clone(), false), |old| (old + product, true));
            if sum.is_zero() {
                self.entries[*variable].column.remove(&basic);
                continue;
            }
            if !was_there {
                self.entries[*variable].column.insert(basic);
            }
            row.insert(*variable, sum);
        }
        self.work += 2 * ENTRY_WORK * addend.len() as u64;
        self.entries[basic].row = Some(row);
    }
}

impl Side {
    fn opposite(self) -> Self {
        if self == Self::Lower { Self::Upper } else { Self::Lower }
    }

    /// Whether a bound on this side rules the value out.
    fn excludes(self, bound: &Rational, value: &Rational) -> bool {
        if self == Self::Lower { value < bound } else { value > bound }
    }
}

impl Entry {
    fn bound(&self, side: Side) -> Option<&Bound> {
        self.bounds[side as usize].as_ref()
    }

    fn broken_bound(&self) -> Option<(Side, &Bound)> {
        let mut bounds = [Side::Lower, Side::Upper].into_iter().filter_map(|side| Some((side, self.bound(side)?)));
        bounds.find(|(side, bound)| side.excludes(&bound.value, &self.value))
    }
}
