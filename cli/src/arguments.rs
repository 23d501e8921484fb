//! The command line.

use std::path::PathBuf;

use batman_analyzer::{DomainChoice, Engine};
use batman_frontend::ir::CheckKind;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgAction, Args, Parser, Subcommand, ValueEnum, value_parser};

use crate::load::Input;

const EXAMPLES: &str = "\
Examples:
  batman analyze examples/chase.prog
  batman analyze examples/chase.prog -D LIMIT=10 --domain octagon --invariants
  batman analyze examples/chase.prog --format json --output report.json

Exit status: 0 all proved, 1 something violated, 3 something unknown, 2 bad usage or input.";

/// A static analyzer for concurrent programs
#[derive(Parser)]
#[command(version, args_override_self = true, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Prove or refute every check
    #[command(after_help = EXAMPLES)]
    Analyze(Analyze),
    /// Execute one schedule, and print what the program prints
    #[command(
        after_help = "Exit status: 0 no error, 1 an error was reached, 3 it could not go on, 2 bad usage or input."
    )]
    Run(Run),
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub input: Input,

    /// Picks the schedule and the inputs
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with = "replay")]
    pub seed: u64,

    /// Stop after this many steps
    #[arg(long, value_name = "N", default_value_t = 10_000_000, conflicts_with = "replay")]
    pub steps: u64,

    /// Follow the schedule of a violated check in this JSON report
    #[arg(long, value_name = "REPORT.json")]
    pub replay: Option<PathBuf>,

    /// Which of the report's `checks`, counting from 0 [default: the first violated one with a schedule]
    #[arg(long, value_name = "I", requires = "replay")]
    pub check_index: Option<usize>,
}

#[derive(Args)]
pub struct Analyze {
    #[command(flatten)]
    pub input: Input,

    /// The numeric domain; `auto` starts cheap, and goes further for checks that are still open
    #[arg(long, default_value = "auto", value_parser = one_of(DOMAINS.to_vec()))]
    pub domain: Choice<DomainChoice>,

    /// The engine; `auto` uses all that help
    #[arg(long, default_value = "auto", value_parser = one_of(ENGINES.to_vec()))]
    pub engine: Choice<Engine>,

    /// Check only these kinds
    #[arg(long, value_name = "KIND,...", value_delimiter = ',', action = ArgAction::Set)]
    #[arg(value_parser = one_of(CheckKind::ALL.iter().map(|kind| (kind.name(), *kind)).collect()))]
    pub check: Option<Vec<CheckKind>>,

    /// Check an SV-COMP property: unreach-call, no-data-race or no-overflow
    #[arg(long, value_name = "FILE.prp", overrides_with = "check")]
    pub property: Option<PathBuf>,

    /// Also give the invariant at each line, and each thread's interferences
    #[arg(long)]
    pub invariants: bool,

    /// The form of the report
    #[arg(long, value_enum, default_value_t = Format::Text)]
    pub format: Format,

    /// Write the report here, not to standard output
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Report what is known after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0, value_parser = seconds)]
    pub timeout: f64,

    /// Report what is known before using more memory than this
    #[arg(long, value_name = "MIB", default_value_t = 4096, value_parser = value_parser!(u32).range(1..))]
    pub memory: u32,

    /// Worker threads [default: one for each core, up to 16]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=256))]
    pub jobs: Option<u16>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

/// `None` is `auto`. The alias keeps clap from reading it as an option that may be absent.
type Choice<T> = Option<T>;

const DOMAINS: &[(&str, Choice<DomainChoice>)] = &[
    ("auto", None),
    ("interval", Some(DomainChoice::Interval)),
    ("octagon", Some(DomainChoice::Octagon)),
    ("polyhedra", Some(DomainChoice::Polyhedra)),
];

const ENGINES: &[(&str, Choice<Engine>)] = &[
    ("auto", None),
    ("modular", Some(Engine::Modular)),
    ("product", Some(Engine::Product)),
    ("explore", Some(Engine::Explore)),
];

fn one_of<T: Copy + Send + Sync + 'static>(values: Vec<(&'static str, T)>) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(values.iter().map(|(name, _)| *name))
        .map(move |given| values.iter().find(|(name, _)| *name == given).expect("clap has checked the name").1)
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|seconds: &f64| *seconds > 0.0).ok_or("it must be a number above 0")
}
