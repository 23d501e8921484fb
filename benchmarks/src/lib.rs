//! Families of `.prog` programs that grow in their threads or in their variables. All their assertions hold.

use batman_analyzer::{DomainChoice, Engine, Options, Status, Stop, analyze};
use batman_frontend::ir::{CheckKind, Program};
use batman_frontend::prog;

/// Far more than a search of the states could cover.
const LIMIT: u32 = 1_000_000;

/// Threads that pass a token round a ring, each writing a shared variable in its turn.
pub fn token_ring(threads: usize) -> String {
    let thread = |own: usize| {
        let next = (own + 1) % threads;
        looping(&format!("t{own}"), &format!("await token == {own}; x = {own}; assert x == {own}; token = {next};"))
    };
    "var token:int = 0, x:int = 0;\n".to_owned() + &each(threads, thread)
}

/// Threads that each count up to what the one before has reached, so that one chain relates all variables.
pub fn pipeline(threads: usize) -> String {
    let stage = |own: usize| {
        let ahead = own.checked_sub(1).map_or(LIMIT.to_string(), |before| format!("x{before}"));
        counter(&format!("x{own}")) + &looping(&format!("t{own}"), &chase(&format!("x{own}"), &ahead))
    };
    each(threads, stage)
}

/// Two threads over variables that are related two by two.
pub fn pairs(variables: usize) -> String {
    let pairs = variables / 2;
    each(pairs, |pair| counter(&format!("x{pair}")) + &counter(&format!("y{pair}")))
        + &looping("leader", &each(pairs, |pair| chase(&format!("y{pair}"), &LIMIT.to_string())))
        + &looping("follower", &each(pairs, |pair| chase(&format!("x{pair}"), &format!("y{pair}"))))
}

fn each(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

fn counter(name: &str) -> String {
    format!("var {name}:int = 0;\n")
}

fn chase(name: &str, ahead: &str) -> String {
    format!("if {name} < {ahead} then {name} = {name} + 1; endif; assert 0 <= {name} <= {ahead};\n")
}

fn looping(name: &str, body: &str) -> String {
    format!("thread {name}: begin while true do\n{body}\ndone; end\n")
}

pub fn parse(text: &str) -> Program {
    prog::parse("generated.prog", text, &[]).expect("the generators write valid programs")
}

/// Whether the engine proves every assertion. Only a run that does is worth timing.
pub fn proves(program: &Program, engine: Engine, domain: DomainChoice) -> bool {
    let mut options = Options::default();
    (options.engine, options.domain, options.kinds) = (Some(engine), Some(domain), Some(vec![CheckKind::Assert]));
    analyze(program, &options, &Stop::default()).verdict() == Status::Proved
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_engines_prove_a_small_member_of_each_family() {
        for text in [token_ring(3), pipeline(3), pairs(4)] {
            for engine in [Engine::Modular, Engine::Product] {
                assert!(proves(&parse(&text), engine, DomainChoice::Octagon), "{engine:?} on\n{text}");
            }
        }
    }
}
