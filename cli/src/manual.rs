//! `batman completions` and `batman manual`, both drawn from the definition of the command line.

use std::io;
use std::process::ExitCode;

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use crate::arguments::Arguments;
use crate::failure::Failure;
use crate::output::Output;

pub fn completions(shell: Shell) -> Result<ExitCode, Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "batman", &mut script);
    print(&String::from_utf8_lossy(&script))
}

/// One page, with a section for each command.
pub fn page() -> Result<ExitCode, Failure> {
    let mut batman = Arguments::command().disable_help_subcommand(true);
    batman.build();
    let whole = Man::new(batman.clone());
    let mut page = [Man::render_title, Man::render_name_section].map(|part| rendered(&whole, part)).concat();
    for command in batman.get_subcommands() {
        let man = Man::new(command.clone());
        let mut heading = Roff::new();
        page += &heading.control("SH", [&*command.get_name().to_uppercase()]).to_roff();
        for part in [Man::render_synopsis_section, Man::render_description_section, Man::render_options_section] {
            let text = rendered(&man, part);
            page.extend(text.lines().flat_map(|line| [if line.starts_with(".SH") { ".PP" } else { line }, "\n"]));
        }
        if let Some(examples) = command.get_after_help() {
            let mut verbatim = Roff::new();
            verbatim.control("PP", []).control("nf", []).text([roman(examples.to_string())]).control("fi", []);
            page += &verbatim.to_roff();
        }
    }
    print(&page)
}

fn rendered(man: &Man, part: fn(&Man, &mut dyn io::Write) -> io::Result<()>) -> String {
    let mut bytes = Vec::new();
    part(man, &mut bytes).expect("writing to memory does not fail");
    String::from_utf8_lossy(&bytes).into_owned()
}

fn print(text: &str) -> Result<ExitCode, Failure> {
    Output::Standard.write(text).map(|()| ExitCode::SUCCESS)
}
