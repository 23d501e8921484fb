//! `batman schedules`.

mod arguments;
mod dot;
mod json;
mod survey;
mod svg;
mod text;

use std::process::ExitCode;

use batman_analyzer::Stop;
use batman_analyzer::traces::{Picture, Space, Stopped};
use batman_frontend::pv::{self, Action, Program};
use batman_frontend::{InputError, prog, text_file};

use crate::failure::{Failure, complain};
use crate::output::Output;
use crate::watchdog::{Limits, Supervised, supervise};
use arguments::Format;
pub use arguments::Schedules;
use survey::Survey;

const UNDECIDED: u8 = 3;

/// Why there is no whole answer.
enum Shortfall {
    Failed(Failure),
    Stopped(String),
}

impl<Cause: Into<Failure>> From<Cause> for Shortfall {
    fn from(cause: Cause) -> Self {
        Self::Failed(cause.into())
    }
}

fn stopped(before: &str) -> impl Fn(Stopped) -> Shortfall {
    move |stopped| Shortfall::Stopped(format!("{stopped} before {before}"))
}

pub fn execute(arguments: Schedules) -> Result<ExitCode, Failure> {
    let output = Output::new(arguments.output.as_deref(), [arguments.file.as_path()])?;
    let limits = Limits { seconds: arguments.timeout, mebibytes: arguments.memory, jobs: 1 };
    let cause = match supervise(&limits, move |stop| answer(&arguments, &output, stop))? {
        Supervised::Finished(Ok(status)) => return Ok(status.into()),
        Supervised::Finished(Err(Shortfall::Failed(failure))) => return Err(failure),
        Supervised::Finished(Err(Shortfall::Stopped(cause))) | Supervised::Abandoned(cause) => cause,
    };
    complain(&format!("error: {cause}"));
    Ok(UNDECIDED.into())
}

/// Writes the report, and gives the exit status.
fn answer(arguments: &Schedules, output: &Output, stop: &Stop) -> Result<u8, Shortfall> {
    let program = load(arguments)?;
    let pair = arguments.pair(&program)?;
    let space = Space::new(&program, stop);
    let deadlocks = space.deadlocks().map_err(stopped("the deadlocks were found"))?;
    let status = match (deadlocks.is_empty(), program.assumptions.is_empty()) {
        (true, _) => 0,
        (false, true) => 1,
        (false, false) => UNDECIDED,
    };
    match (arguments.format, pair) {
        (Format::Dot, _) => {
            let automaton = space.automaton().map_err(stopped("the automaton was built"))?;
            output.stream(|out| dot::write(out, &program, &automaton))?;
        }
        (_, Some(pair)) => {
            let picture = space.picture(pair).map_err(stopped("the picture was drawn"))?;
            let too_long = format!("a thread is over the limit of {} actions for a picture", Picture::LONGEST_RUN);
            let picture = picture.ok_or_else(|| InputError::in_file(arguments.file.to_string_lossy(), too_long))?;
            output.stream(|out| svg::write(out, &program, pair, &picture))?;
        }
        (format, None) => {
            let mut survey = Survey::new(&program, &space, deadlocks, !arguments.count);
            let write = if format == Format::Json { json::write } else { text::write };
            output.stream(|out| write(out, &mut survey))?;
            let cut_short = survey.cut_short.take();
            // The process is about to exit, and freeing would only delay it.
            std::mem::forget(survey);
            if let Some(cause) = cut_short {
                return Err(Shortfall::Stopped(cause));
            }
        }
    }
    Ok(status)
}

fn load(arguments: &Schedules) -> Result<Program, InputError> {
    let (file, name) = (&arguments.file, arguments.file.to_string_lossy());
    match file.extension().and_then(|extension| extension.to_str()) {
        Some("prog") => pv::extract(&prog::parse(&name, &text_file::read(file)?, &arguments.defines)?),
        Some("c" | "i") => Err(InputError::in_file(name, "`schedules` takes a .pv or a .prog file, not C")),
        _ if !arguments.defines.is_empty() => Err(InputError::in_file(name, "a PV program has no `const` for `-D`")),
        _ => pv::parse(&name, &text_file::read(file)?),
    }
}

/// As in `P(a).V(a)`.
fn spell_all(program: &Program, actions: impl IntoIterator<Item = Action>) -> String {
    actions.into_iter().map(|action| program.spell(action)).collect::<Vec<_>>().join(".")
}

/// As in "1 class" and "2 classes".
fn counted(count: impl std::fmt::Display, one: &str, many: &str) -> String {
    let count = count.to_string();
    format!("{count} {}", if count == "1" { one } else { many })
}
