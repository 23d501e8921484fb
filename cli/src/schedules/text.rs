//! The report for people.

use std::io::{self, Write};

use batman_analyzer::traces::{Deadlock, Hold, Obstacle};
use batman_frontend::pv::{Program, Thread};

use super::survey::Survey;
use super::{counted, spell_all};

pub fn write(out: &mut dyn Write, survey: &mut Survey) -> io::Result<()> {
    let program = survey.program;
    let name = |thread: usize| &program.threads[thread].name;
    let assumptions = program.assumptions.iter().map(|it| {
        it.span.map_or(String::new(), |span| format!("line {}, column {}: ", span.line, span.column)) + &it.text
    });
    if !program.assumptions.is_empty() {
        section(out, "Assumed, so that some of what follows may never happen", assumptions)?;
    }
    section(out, "Forbidden region", survey.forbidden.iter().map(|it| obstacle(program, it)))?;
    let spot = |(thread, position): &(usize, usize)| format!("thread {} at {position}", name(*thread));
    match &survey.unreachable {
        Some(region) => {
            section(out, "Unreachable region", region.iter().map(|set| join(set.iter().map(spot), " and ")))?
        }
        None => writeln!(out, "Unreachable region: not worked out\n")?,
    }
    let title = format!("Deadlocks ({})", survey.deadlocks.len());
    let title = if survey.deadlocks.is_empty() { "Deadlocks" } else { &title };
    section(out, title, survey.deadlocks.iter().map(|it| deadlock(program, it)))?;

    if let Some(automaton) = &survey.automaton {
        let states = counted(automaton.accepting.len(), "state", "states");
        let transitions = counted(automaton.transitions.len(), "transition", "transitions");
        writeln!(out, "With loops, the classes are the paths of an automaton: {states}, {transitions}")?;
        let state = |state: usize| if automaton.accepting[state] { format!("[{state}]") } else { state.to_string() };
        for it in automaton.transitions.iter().filter(|_| survey.wants_representatives) {
            let actions = spell_all(program, it.actions.iter().copied());
            writeln!(out, "  {} -> {}  {}: {actions}", state(it.from), state(it.to), name(it.thread))?;
        }
    }
    if let Some(classes) = &survey.classes {
        writeln!(out, "{} of complete executions", counted(classes.count(), "class", "classes"))?;
    }
    if survey.wants_representatives {
        survey.representatives(|execution| {
            let turns = execution.chunk_by(|one, next| one.thread == next.thread).map(|turn| {
                format!("{}: {}", name(turn[0].thread), spell_all(program, turn.iter().map(|step| step.action)))
            });
            writeln!(out, "  {}", if execution.is_empty() { "(no action)".to_owned() } else { join(turns, "  ") })
        })?;
    }
    survey.cut_short.iter().try_for_each(|cause| writeln!(out, "Incomplete: {cause}"))
}

fn section(out: &mut dyn Write, title: &str, lines: impl Iterator<Item = String>) -> io::Result<()> {
    let mut lines = lines.peekable();
    writeln!(out, "{title}{}", if lines.peek().is_none() { ": none" } else { "" })?;
    lines.try_for_each(|line| writeln!(out, "  {line}"))?;
    writeln!(out)
}

fn obstacle(program: &Program, obstacle: &Obstacle) -> String {
    let stretch = |Hold { first, last, permits, .. }: &Hold| {
        let positions = if first == last { first.to_string() } else { format!("{first}-{last}") };
        if *permits == 1 { positions } else { format!("{positions} ({permits} times)") }
    };
    let by_thread = obstacle.holds.chunk_by(|one, next| one.thread == next.thread).map(|holds| {
        format!("thread {} at {}", program.threads[holds[0].thread].name, join(holds.iter().map(stretch), ", "))
    });
    let resource = &program.resources[obstacle.resource];
    format!("`{}` has capacity {}, and is held by {}", resource.name, resource.capacity, join(by_thread, "; "))
}

fn deadlock(program: &Program, deadlock: &Deadlock) -> String {
    let wait = |(thread, point): (&Thread, &usize)| {
        let site = thread.points[*point].step.site()?;
        Some(format!(
            "thread {} waits in {} at {}:{}",
            thread.name,
            program.spell(site.action),
            site.span.line,
            site.span.column
        ))
    };
    format!("{:?}  {}", deadlock.positions, join(program.threads.iter().zip(&deadlock.points).filter_map(wait), "; "))
}

fn join(parts: impl Iterator<Item = String>, with: &str) -> String {
    parts.collect::<Vec<_>>().join(with)
}
