//! The report as JSON. It is written piece by piece: the count may be too large for serde's numbers, and the lists for
//! memory.

use std::collections::HashMap;
use std::fmt::Display;
use std::io::{self, Write};

use batman_analyzer::traces::{Automaton, Obstacle};
use batman_frontend::pv::Program;
use serde_json::{Value, json};

use super::survey::Survey;

pub fn write(out: &mut dyn Write, survey: &mut Survey) -> io::Result<()> {
    let program = survey.program;
    write!(out, "{{\n  \"version\": 1")?;
    field(out, "threads", Value::from_iter(program.threads.iter().map(|thread| &*thread.name)))?;
    match &survey.classes {
        Some(classes) => field(out, "classes", classes.count())?,
        None if program.has_loops => field(out, "classes", Value::Null)?,
        None => {}
    }
    list(out, "deadlocks", survey.deadlocks.iter().map(|deadlock| json!(deadlock.positions)))?;
    list(out, "forbidden", survey.forbidden.iter().map(|it| obstacle(program, it)))?;
    let spot = |(thread, position): &(usize, usize)| json!({"thread": thread, "position": position});
    match &survey.unreachable {
        Some(region) => list(out, "unreachable", region.iter().map(|set| set.iter().map(spot).collect()))?,
        None => field(out, "unreachable", Value::Null)?,
    }
    let assumptions = program.assumptions.iter().map(|it| {
        json!({"message": it.text, "line": it.span.map(|span| span.line), "column": it.span.map(|span| span.column)})
    });
    list(out, "assumptions", assumptions)?;
    if let Some(found) = &survey.automaton {
        automaton(out, program, found)?;
    }
    if survey.wants_representatives && survey.classes.is_some() {
        representatives(out, survey)?;
    }
    if let Some(cause) = &survey.cut_short {
        field(out, "incomplete", json!(cause))?;
    }
    writeln!(out, "\n}}")
}

fn field(out: &mut dyn Write, name: &str, value: impl Display) -> io::Result<()> {
    write!(out, ",\n  \"{name}\": {value}")
}

/// One item a line.
fn list(out: &mut dyn Write, name: &str, items: impl Iterator<Item = Value>) -> io::Result<()> {
    field(out, name, '[')?;
    for (index, item) in items.enumerate() {
        write!(out, "{}\n    {item}", if index == 0 { "" } else { "," })?;
    }
    write!(out, "]")
}

fn obstacle(program: &Program, Obstacle { resource, holds, .. }: &Obstacle) -> Value {
    let holds =
        holds.iter().map(|it| json!({"thread": it.thread, "first": it.first, "last": it.last, "permits": it.permits}));
    let resource = &program.resources[*resource];
    json!({"resource": resource.name, "capacity": resource.capacity, "holds": Value::from_iter(holds)})
}

fn automaton(out: &mut dyn Write, program: &Program, automaton: &Automaton) -> io::Result<()> {
    let (states, transitions) = (automaton.accepting.len(), &automaton.transitions);
    field(out, "automaton", json!({"states": states, "transitions": transitions.len()}))?;
    field(out, "accepting", Value::from_iter((0..states).filter(|state| automaton.accepting[*state])))?;
    let edges = transitions.iter().map(|it| {
        let actions = Value::from_iter(it.actions.iter().map(|action| program.spell(*action)));
        json!({"from": it.from, "to": it.to, "thread": it.thread, "actions": actions})
    });
    list(out, "edges", edges)
}

fn representatives(out: &mut dyn Write, survey: &mut Survey) -> io::Result<()> {
    let (program, mut spelt, mut before) = (survey.program, HashMap::new(), "");
    field(out, "representatives", '[')?;
    survey.representatives(|execution| {
        write!(out, "{}\n    [", std::mem::replace(&mut before, ","))?;
        for (index, step) in execution.iter().enumerate() {
            let after_comma = spelt.entry(*step).or_insert_with(|| {
                format!(",{{\"thread\":{},\"action\":{}}}", step.thread, json!(program.spell(step.action)))
            });
            out.write_all(&after_comma.as_bytes()[usize::from(index == 0)..])?;
        }
        write!(out, "]")
    })?;
    write!(out, "]")
}
