//! Abstract interpretation over the reduced graph, which is the product engine's.

use batman_frontend::prog;

use super::joined;
use crate::{DomainChoice, Engine, Options, Status, Stop, analyze};

const HALVE: &str = include_str!("../../../../examples/halve.prog");

fn verdict(text: &str, domain: DomainChoice) -> Status {
    let options =
        Options { engine: Some(Engine::Product), domain: Some(domain), passes: Some(1), ..Options::default() };
    analyze(&prog::parse("a.prog", text, &[]).unwrap(), &options, &Stop::default()).verdict()
}

#[test]
fn the_papers_example_is_proved_in_each_domain() {
    for domain in [DomainChoice::Interval, DomainChoice::Octagon, DomainChoice::Polyhedra] {
        assert_eq!(verdict(HALVE, domain), Status::Proved);
        assert_eq!(verdict(&HALVE.replace("invariant a <= 1", "invariant a >= -5"), domain), Status::Unknown);
    }
}

/// The whole product has more than 3^16 tuples, far beyond one pass.
#[test]
fn independent_threads_do_not_multiply_the_graph() {
    let bystander = |n| format!("var x{n}:int; thread t{n}: begin x{n} = 1; x{n} = 2; end");
    assert_eq!(verdict(&(joined(16, "\n", bystander) + HALVE), DomainChoice::Interval), Status::Proved);
}

#[test]
fn no_order_that_a_property_can_see_is_skipped() {
    let threads =
        "var x:int = 0, y:int = 0; thread s: begin x = 1; in: x = 0; end thread t: begin y = 1; in: y = 0; end";
    for property in ["invariant x + y < 2;", "invariant not (s@in and t@in);", "final x == 1;"] {
        assert_eq!(verdict(&format!("{threads} {property}"), DomainChoice::Octagon), Status::Unknown, "{property}");
    }
}
