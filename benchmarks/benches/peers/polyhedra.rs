//! The operations on polyhedra that analyses of the project's own programs perform.

use std::error::Error;
use std::time::Duration;

use batman_analyzer::{DomainChoice, Engine, Options, Stop, analyze};
use batman_benchmarks::measure::source;
use batman_domains::recording::{Operation, record};
use batman_domains::{Dim, Domain, Linear, Numeric, Relation};

use crate::workload::{Case, Operand};

pub const PROGRAMS: [&str; 8] = [
    "examples/chase.prog",
    "examples/synchronizers/bakery.prog",
    "examples/synchronizers/counting-semaphore.prog",
    "tests/programs/core/increments.prog",
    "tests/programs/core/transfer.prog",
    "tests/programs/mutex/ticket.prog",
    "benchmarks/programs/copies.prog",
    "benchmarks/programs/pipeline.prog",
];

const BATCH: Duration = Duration::from_micros(60);

/// At most `count` operations, evenly spaced over the modular analysis of a program.
pub fn cases(path: &str, count: usize) -> Result<Vec<Case>, Box<dyn Error>> {
    let text = std::fs::read_to_string(source(path))?;
    let program = batman_frontend::prog::parse(path, &text, &[]).map_err(|_| format!("{path} does not parse"))?;
    let mut options = Options::default();
    (options.engine, options.domain, options.passes) = (Some(Engine::Modular), Some(DomainChoice::Polyhedra), Some(2));
    // A recording follows one thread.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let mut steps = pool.install(|| record(|| drop(analyze(&program, &options, &Stop::default()))));
    steps.retain(|(value, operation)| is_comparable(value, operation));
    let spacing = steps.len().div_ceil(count).max(1);
    Ok(steps.into_iter().step_by(spacing).filter_map(|(value, operation)| case(value, operation)).collect())
}

/// The peers have no `!=`, and an operation on bottom or on no dimension measures only a call.
fn is_comparable(value: &Numeric, operation: &Operation) -> bool {
    !value.is_bottom()
        && match operation {
            Operation::Guard(constraint) => constraint.relation != Relation::Ne && !constraint.form.terms().is_empty(),
            Operation::Bounds(form) => !form.terms().is_empty(),
            Operation::Forget(dims) => !dims.is_empty(),
            Operation::Rename(pairs) => !pairs.is_empty(),
            _ => second_operand(operation).is_none_or(|other| !other.is_bottom()),
        }
}

fn second_operand(operation: &Operation) -> Option<&Numeric> {
    match operation {
        Operation::Join(b) | Operation::Meet(b) | Operation::Widen(b) | Operation::IsWithin(b) => Some(b),
        _ => None,
    }
}

/// The peers get just the dimensions that the operation and its operands mention.
fn case(value: Numeric, operation: Operation) -> Option<Case> {
    let in_form = |form: &Linear| form.terms().iter().map(|(dim, _)| *dim).collect::<Vec<Dim>>();
    let mut dims = value.dims();
    dims.extend(match &operation {
        Operation::Guard(constraint) => in_form(&constraint.form),
        Operation::Assign(dim, form) => [vec![*dim], in_form(form)].concat(),
        Operation::Bounds(form) => in_form(form),
        Operation::Forget(dims) => dims.clone(),
        Operation::Rename(pairs) => pairs.iter().flat_map(|(from, to)| [*from, *to]).collect(),
        _ => second_operand(&operation)?.dims(),
    });
    dims.sort_unstable();
    dims.dedup();
    let b = second_operand(&operation).map_or(Vec::new(), Numeric::constraints);
    let a = Operand { constraints: value.constraints(), value };
    (!dims.is_empty()).then(|| Case { a, b, operations: vec![operation], dims, probes: Vec::new(), batch: BATCH })
}
