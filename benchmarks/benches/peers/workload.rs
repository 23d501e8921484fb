//! Operations on given values: run by batman, and written down for drivers/replay.hpp with batman's results.

use std::time::Duration;

use batman_benchmarks::measure::cpu_time;
use batman_domains::recording::Operation;
use batman_domains::{Constraint, Dim, Domain, Int, Interval, Linear, Numeric, Relation, Thresholds};

/// A value, and constraints from which a peer can build it.
pub struct Operand {
    pub value: Numeric,
    pub constraints: Vec<Constraint>,
}

pub struct Case {
    pub a: Operand,
    /// The constraints of the second operand of those operations that have one.
    pub b: Vec<Constraint>,
    pub operations: Vec<Operation>,
    /// The dimensions, in the order in which a peer numbers them.
    pub dims: Vec<Dim>,
    /// The forms on which results are compared, or none to compare them whole.
    pub probes: Vec<Linear>,
    /// For how long a batch of calls is timed.
    pub batch: Duration,
}

pub enum Answer {
    Value(Numeric),
    Holds(bool),
    Bounds(Interval),
}

pub fn name_of(operation: &Operation) -> &'static str {
    match operation {
        Operation::Join(_) => "join",
        Operation::Meet(_) => "meet",
        Operation::Widen(_) => "widen",
        Operation::IsWithin(_) => "inclusion",
        Operation::Guard(_) => "guard",
        Operation::Assign(..) => "assign",
        Operation::Forget(_) => "forget",
        Operation::Rename(_) => "rename",
        Operation::Bounds(_) => "bounds",
    }
}

pub fn apply(a: &Numeric, operation: &Operation) -> Answer {
    let changed = |change: &dyn Fn(&mut Numeric)| {
        let mut value = a.clone();
        change(&mut value);
        Answer::Value(value)
    };
    match operation {
        Operation::Join(b) => Answer::Value(a.join(b)),
        Operation::Meet(b) => Answer::Value(a.meet(b)),
        Operation::Widen(b) => Answer::Value(a.widen(b, &Thresholds::default())),
        Operation::IsWithin(b) => Answer::Holds(a.is_within(b)),
        Operation::Guard(constraint) => changed(&|value| value.guard(constraint)),
        Operation::Assign(dim, form) => changed(&|value| value.assign(*dim, form)),
        Operation::Forget(dims) => changed(&|value| value.forget(dims)),
        Operation::Rename(pairs) => changed(&|value| value.rename(pairs)),
        Operation::Bounds(form) => Answer::Bounds(a.bounds(form)),
    }
}

fn list<T>(items: impl IntoIterator<Item = T>, write: impl Fn(T) -> String) -> String {
    let items: Vec<String> = items.into_iter().map(write).collect();
    format!("{} {}", items.len(), items.join(" "))
}

/// Forms, each with its greatest value if it has one.
type Claims = Vec<(Linear, Option<Int>)>;

fn claims_of_range(form: &Linear, range: &Interval) -> Claims {
    vec![(form.clone(), range.high().cloned()), (-form.clone(), range.low().map(|low| -low))]
}

fn claims_of_constraints(constraints: &[Constraint]) -> Claims {
    let opposites = constraints.iter().filter(|it| it.relation == Relation::Eq).map(|it| -it.form.clone());
    constraints.iter().map(|it| it.form.clone()).chain(opposites).map(|form| (form, Some(Int::ZERO))).collect()
}

impl Case {
    pub fn nanoseconds(&self, operation: &Operation) -> f64 {
        cpu_time(self.batch, || apply(&self.a.value, operation))
    }

    pub fn to_line(&self) -> String {
        let [a, b] = [&self.a.constraints, &self.b].map(|all| list(all, |it| self.constraint(it)));
        let operations = list(&self.operations, |operation| self.operation(operation));
        format!("{} {} {a} {b} {operations}\n", self.dims.len(), self.batch.as_nanos())
    }

    fn index(&self, dim: Dim) -> usize {
        self.dims.binary_search(&dim).expect("a case lists its dimensions")
    }

    fn form(&self, form: &Linear) -> String {
        format!("{} {}", form.offset(), list(form.terms(), |(dim, weight)| format!("{} {weight}", self.index(*dim))))
    }

    fn constraint(&self, constraint: &Constraint) -> String {
        format!("{} {}", u8::from(constraint.relation == Relation::Eq), self.form(&constraint.form))
    }

    fn operation(&self, operation: &Operation) -> String {
        let (mut guard, mut form, mut dims, mut permutation) = (None, None, Vec::new(), Vec::new());
        match operation {
            Operation::Guard(constraint) => guard = Some(constraint),
            Operation::Assign(dim, value) => (dims, form) = (vec![*dim], Some(value)),
            Operation::Forget(forgotten) => dims.clone_from(forgotten),
            Operation::Rename(pairs) => (dims, permutation) = self.as_permutation(pairs),
            Operation::Bounds(value) => form = Some(value),
            _ => {}
        }
        let index = |dim| self.index(dim).to_string();
        let operands = [list(guard, |it| self.constraint(it)), list(form, |it| self.form(it)), list(dims, index)];
        format!("{} {} {} {}", name_of(operation), operands.join(" "), list(permutation, index), self.result(operation))
    }

    /// A renaming forgets what it overwrites, and moves that to the dimensions that it leaves.
    fn as_permutation(&self, pairs: &[(Dim, Dim)]) -> (Vec<Dim>, Vec<Dim>) {
        let (sources, targets): (Vec<Dim>, Vec<Dim>) = pairs.iter().copied().unzip();
        let overwritten: Vec<Dim> = targets.iter().copied().filter(|dim| !sources.contains(dim)).collect();
        let left = sources.iter().copied().filter(|dim| !targets.contains(dim));
        let mut permutation = self.dims.clone();
        for (from, to) in pairs.iter().copied().chain(overwritten.iter().copied().zip(left)) {
            permutation[self.index(from)] = to;
        }
        (overwritten, permutation)
    }

    fn result(&self, operation: &Operation) -> String {
        let (answer, is_complete, claims) = match (apply(&self.a.value, operation), operation) {
            (Answer::Value(value), _) if self.probes.is_empty() => {
                (value.is_bottom(), true, claims_of_constraints(&value.constraints()))
            }
            (Answer::Value(value), _) => {
                let claims = self.probes.iter().flat_map(|form| claims_of_range(form, &value.bounds(form)));
                (value.is_bottom(), false, claims.collect())
            }
            (Answer::Bounds(range), Operation::Bounds(form)) => {
                (range.is_empty(), false, claims_of_range(form, &range))
            }
            (Answer::Holds(true), _) => (true, false, claims_of_constraints(&self.b)),
            _ => (false, false, Vec::new()),
        };
        let claim = |(form, most): (Linear, Option<Int>)| {
            format!("{} {} {}", self.form(&form), u8::from(most.is_some()), most.unwrap_or_default())
        };
        format!("{} {} {}", u8::from(answer), u8::from(is_complete), list(claims, claim))
    }
}
