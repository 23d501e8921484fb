//! The locks and semaphores of a `.prog` program, as a PV program.

mod survey;
mod values;
mod walk;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::unfold::unfold;
use super::{Point, Program, Step, Thread, limits};
use crate::InputError;
use crate::ir::{self, Copies, Language, Span};
use survey::Survey;
use walk::{Refusal, Walker};

/// Each `lock` or `acquire` becomes a `P`, and each `unlock` or `release` a `V`. Loops and tests are followed exactly
/// as far as they depend on locals and constants. Any other test is a free choice, and is listed among the assumptions.
pub fn extract(program: &ir::Program) -> Result<Program, InputError> {
    let path = program.files.values().next().map_or("", |file| &file.path);
    if program.language != Language::Prog {
        return Err(InputError::in_file(path, "only a .prog program can be read as a PV program"));
    }
    // A counter that only tests read may grow for ever, and is then better forgotten.
    let attempt = |follows_tests| extract_with(path, &Survey::new(program, follows_tests));
    attempt(true)
        .or_else(|refusal| if let Refusal::TooLarge = refusal { attempt(false) } else { Err(refusal) })
        .map_err(|refusal| match refusal {
            Refusal::At(span, cause) => InputError::at(path, span, format!("this is no PV program: {cause}")),
            Refusal::Input(error) => error,
            Refusal::TooLarge => limits::too_many_points(path),
        })
}

fn extract_with(path: &str, survey: &Survey) -> Result<Program, Refusal> {
    let (mut walker, mut sketches, mut spans) = (Walker::new(survey), Vec::new(), Vec::new());
    for group in survey.program.threads.values() {
        let span = survey.program.functions[group.function].span;
        let copies = match group.copies {
            Copies::Single => 1,
            Copies::Exactly(copies) => copies as usize,
            Copies::AnyNumber => return Err(Refusal::at(span, "the number of threads is not fixed")),
        };
        limits::check_threads(path, sketches.len() + copies)?;
        for copy in 0..copies {
            let name =
                if group.copies == Copies::Single { group.name.clone() } else { format!("{}[{copy}]", group.name) };
            sketches.push(walker.sketch(name, group.function, copy)?);
            spans.push(span);
        }
    }
    let has_loops = sketches.iter().any(|sketch| {
        cycles(&Vec::from_iter(&sketch.steps)).iter().flatten().any(|step| sketch.steps[*step].site().is_some())
    });
    let (resources, assumptions) = walker.finish();
    let mut threads = unfold(path, &resources, sketches)?;
    threads.iter_mut().zip(spans).try_for_each(|(thread, span)| let_endless_loops_end(thread, span))?;
    Ok(Program { resources, threads, has_loops, assumptions })
}

/// A PV loop can always be left. To the others, a thread that goes round for ever is like one that has ended with
/// empty hands.
fn let_endless_loops_end(thread: &mut Thread, span: Span) -> Result<(), Refusal> {
    for cycle in cycles(&thread.points.iter().map(|point| &point.step).collect::<Vec<_>>()) {
        let mut successors = cycle.iter().flat_map(|point| thread.points[*point].step.successors());
        if successors.any(|next| cycle.binary_search(next).is_err()) {
            continue;
        }
        let end = thread.points.len();
        thread.points.push(Point { held: Default::default(), step: Step::End });
        let is_exit = |point: &Point| point.held.is_empty() && matches!(point.step, Step::Choose(_));
        match cycle.iter().find(|point| is_exit(&thread.points[**point])).map(|point| &mut thread.points[*point].step) {
            Some(Step::Choose(branches)) => branches.push(end),
            _ => return Err(Refusal::at(span, "the thread can loop for ever and never release all that it holds")),
        }
    }
    Ok(())
}

/// The strongly connected sets of steps that have a cycle, each in order.
fn cycles(steps: &[&Step]) -> Vec<Vec<usize>> {
    let edges =
        steps.iter().zip(0..).flat_map(|(step, from)| step.successors().iter().map(move |to| (from, *to as u32)));
    let components = kosaraju_scc(&DiGraph::<(), ()>::from_edges(edges)).into_iter().map(|component| {
        let mut members: Vec<usize> = component.iter().map(|node| node.index()).collect();
        members.sort_unstable();
        members
    });
    components.filter(|members| members.len() > 1 || steps[members[0]].successors().contains(&members[0])).collect()
}
