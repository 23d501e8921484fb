//! The command line of `batman schedules`.

use std::path::PathBuf;

use batman_frontend::pv::Program;
use clap::{ArgAction, Args, ValueEnum, value_parser};

use crate::arguments::seconds;
use crate::failure::Failure;
use crate::load::definition;

#[derive(Args)]
#[command(after_help = "\
Examples:
  batman schedules examples/swiss-flag.pv
  batman schedules examples/philosophers.prog -D N=14 --count --format json
  batman schedules examples/philosophers.prog --format svg --threads 0,1 --output pair.svg

Exit status: 0 no deadlock, 1 a deadlock, 3 not decided or cut short, 2 bad usage or input.")]
pub struct Schedules {
    /// A PV program, or a .prog file for its locks and semaphores
    pub file: PathBuf,

    /// Replace the value of a `const` in a .prog file
    #[arg(short = 'D', value_name = "NAME=VALUE", value_parser = definition)]
    pub defines: Vec<(String, String)>,

    /// Count the classes, and leave out their executions
    #[arg(long)]
    pub count: bool,

    /// The form of the report
    #[arg(long, value_enum, default_value_t = Format::Text)]
    pub format: Format,

    /// The two threads to draw, by name or by number from 0 [default: 0,1]
    #[arg(long, value_name = "A,B", value_delimiter = ',', action = ArgAction::Set)]
    threads: Option<Vec<String>>,

    /// Write the report here, not to standard output
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Give up after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0, value_parser = seconds)]
    pub timeout: f64,

    /// Give up before using more memory than this
    #[arg(long, value_name = "MIB", default_value_t = 4096, value_parser = value_parser!(u32).range(1..))]
    pub memory: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    /// The state space of two threads
    Svg,
    /// The shadow automaton, for Graphviz
    Dot,
}

impl Schedules {
    /// The threads to draw, if the format is a picture.
    pub fn pair(&self, program: &Program) -> Result<Option<[usize; 2]>, Failure> {
        let (threads, refuse) = (&program.threads, |cause: &str| Failure::Usage(cause.to_owned()));
        let find = |name: &String| {
            let by_number = || name.parse().ok().filter(|number| *number < threads.len());
            threads.iter().position(|thread| thread.name == *name).or_else(by_number).ok_or_else(|| {
                refuse(&format!("there is no thread `{name}`; the numbers go from 0 to {}", threads.len() - 1))
            })
        };
        match (self.format, self.threads.as_deref()) {
            (Format::Svg, _) if threads.len() < 2 => Err(refuse("a picture needs two threads, and there is one")),
            (Format::Svg, None) => Ok(Some([0, 1])),
            (Format::Svg, Some([first, second])) if find(first)? != find(second)? => {
                Ok(Some([find(first)?, find(second)?]))
            }
            (Format::Svg, _) => Err(refuse("`--threads` takes two different threads, as in `--threads 0,2`")),
            (_, Some(_)) => Err(refuse("`--threads` is only for `--format svg`")),
            (_, None) => Ok(None),
        }
    }
}
