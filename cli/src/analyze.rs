//! `batman analyze`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use batman_analyzer::{Options, Stop};
use batman_frontend::ir::CheckKind;
use batman_frontend::{InputError, text_file};

use crate::arguments::{Analyze, Format};
use crate::failure::Failure;
use crate::load::Input;
use crate::output::Output;
use crate::report::{self, Document, Sources, Status};
use crate::watchdog::{Limits, Supervised, supervise};

const MOST_JOBS_BY_DEFAULT: usize = 16;

pub fn execute(arguments: Analyze) -> Result<ExitCode, Failure> {
    let inputs = arguments.input.files.iter().chain(&arguments.property).map(PathBuf::as_path);
    let output = Output::new(arguments.output.as_deref(), inputs)?;
    let options = options(&arguments)?;
    let kinds = options.kinds.clone().unwrap_or_else(|| CheckKind::ALL.to_vec());
    let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get().min(MOST_JOBS_BY_DEFAULT));
    let jobs = arguments.jobs.map_or_else(cores, usize::from);
    let limits = Limits { seconds: arguments.timeout, mebibytes: arguments.memory, jobs };

    let input = arguments.input;
    let (document, sources) = match supervise(&limits, move |stop| analyze(&input, &options, stop))? {
        Supervised::Finished(result) => result?,
        Supervised::Abandoned(cause) => (Document::unfinished(&kinds, &cause), Sources::default()),
    };
    // Only now are the headers known, which are inputs too.
    Output::new(arguments.output.as_deref(), sources.paths().map(Path::new))?;
    output.write(&match arguments.format {
        Format::Text => report::text(&document, &sources, output.wants_color()),
        Format::Json => document.to_json(),
    })?;
    Ok(exit_status(document.verdict).into())
}

fn exit_status(verdict: Status) -> u8 {
    match verdict {
        Status::Proved => 0,
        Status::Violated => 1,
        Status::Unknown => 3,
    }
}

fn analyze(input: &Input, options: &Options, stop: &Stop) -> Result<(Document, Sources), InputError> {
    let program = input.load()?;
    let report = batman_analyzer::analyze(&program, options, stop);
    let result = (Document::new(&report, &program), Sources::new(program.files.values()));
    // The process is about to exit, and freeing would only delay the report.
    std::mem::forget((program, report));
    Ok(result)
}

fn options(arguments: &Analyze) -> Result<Options, InputError> {
    let mut options = Options::default();
    options.engine = arguments.engine;
    options.domain = arguments.domain;
    options.invariants = arguments.invariants;
    options.kinds = match &arguments.property {
        Some(path) => Some(property_kinds(path)?),
        None => arguments.check.clone(),
    };
    options.only_reach_error = arguments.property.is_some();
    if let Some(kinds) = &mut options.kinds {
        kinds.sort();
        kinds.dedup();
    }
    Ok(options)
}

/// The kinds that an SV-COMP property file asks for, one a line.
fn property_kinds(path: &Path) -> Result<Vec<CheckKind>, InputError> {
    let kind = |line: &str| {
        let line: String = line.split_whitespace().collect();
        match line.strip_prefix("CHECK(init(main()),LTL(")?.strip_suffix("))")? {
            "G!call(reach_error())" => Some(CheckKind::Assert),
            "G!data-race" => Some(CheckKind::Race),
            "G!overflow" => Some(CheckKind::Overflow),
            _ => None,
        }
    };
    let refuse = |line: &str| {
        let cause = format!("`{}` is not unreach-call, no-data-race or no-overflow", line.trim());
        InputError::in_file(path.to_string_lossy(), cause)
    };
    let text = text_file::read(path)?;
    text.lines().filter(|line| !line.trim().is_empty()).map(|line| kind(line).ok_or_else(|| refuse(line))).collect()
}

#[cfg(test)]
mod tests {
    use clap::{Args, Command, FromArgMatches};

    use super::*;

    fn options_of(words: &[&str]) -> Options {
        let command = Analyze::augment_args(Command::new("analyze").args_override_self(true));
        let matches = command.get_matches_from(["analyze", "a.prog"].iter().chain(words));
        options(&Analyze::from_arg_matches(&matches).unwrap()).unwrap()
    }

    #[test]
    fn later_values_stand() {
        let words =
            "--engine product --domain interval --check race --engine auto --domain octagon --check lock,assert";
        let options = options_of(&words.split(' ').collect::<Vec<_>>());
        assert_eq!((options.engine, options.domain), (None, Some(batman_analyzer::DomainChoice::Octagon)));
        assert_eq!(options.kinds.unwrap(), [CheckKind::Assert, CheckKind::Lock]);
    }

    #[test]
    fn a_property_file_picks_the_kind() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let path = file.path().to_str().unwrap();
        for (formula, kind) in [
            ("G ! call(reach_error())", CheckKind::Assert),
            ("G ! data-race", CheckKind::Race),
            ("G ! overflow", CheckKind::Overflow),
        ] {
            std::fs::write(path, format!("CHECK( init(main()), LTL({formula}) )\n\n")).unwrap();
            let options = options_of(&["--check", "lock", "--property", path]);
            assert_eq!((options.kinds, options.only_reach_error), (Some(vec![kind]), true));
        }
        assert_eq!(options_of(&["--property", path, "--check", "lock"]).kinds.unwrap(), [CheckKind::Lock]);
    }

    #[test]
    fn each_verdict_has_its_exit_status() {
        assert_eq!([Status::Proved, Status::Violated, Status::Unknown].map(exit_status), [0, 1, 3]);
    }
}
