//! From the files on the command line to a program.

use std::path::PathBuf;

use batman_frontend::ir::Program;
use batman_frontend::{InputError, c, prog, text_file};
use clap::{Args, ValueEnum};

/// The options that say what the program is.
#[derive(Args, Clone)]
pub struct Input {
    /// The program: one .prog file, or C files to link
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,

    /// Define a C macro, or replace the value of a `const`
    #[arg(short = 'D', value_name = "NAME=VALUE", value_parser = definition)]
    defines: Vec<(String, String)>,

    /// Look for C headers in this directory too
    #[arg(short = 'I', value_name = "DIR")]
    include_directories: Vec<PathBuf>,

    /// The widths of C's `long` and pointers
    #[arg(long, value_enum, ignore_case = true, default_value = "LP64")]
    data_model: DataModel,

    /// The language [default: C for .c and .i files, else prog]
    #[arg(long, value_enum)]
    language: Option<Language>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Language {
    Prog,
    C,
}

#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "UPPER")]
enum DataModel {
    Lp64,
    Ilp32,
}

impl Input {
    pub fn load(&self) -> Result<Program, InputError> {
        match self.files.iter().find(|file| self.language_of(file) == Language::Prog) {
            Some(file) if self.files.len() > 1 => Err(InputError::in_file(
                file.to_string_lossy(),
                "a .prog file is a whole program, and must be given alone",
            )),
            Some(file) => prog::parse(&file.to_string_lossy(), &text_file::read(file)?, &self.defines),
            None => self.load_c(),
        }
    }

    fn load_c(&self) -> Result<Program, InputError> {
        let unit = |file| {
            let mut unit = c::Unit::new(file);
            unit.defines = self.defines.iter().map(|(name, value)| format!("{name}={value}")).collect();
            unit.include_directories = self.include_directories.clone();
            unit
        };
        let data_model = match self.data_model {
            DataModel::Lp64 => c::DataModel::Lp64,
            DataModel::Ilp32 => c::DataModel::Ilp32,
        };
        c::load(&self.files.iter().map(unit).collect::<Vec<_>>(), &c::Options::new(data_model))
    }

    fn language_of(&self, file: &std::path::Path) -> Language {
        let is_c = file.extension().is_some_and(|extension| extension == "c" || extension == "i");
        self.language.unwrap_or(if is_c { Language::C } else { Language::Prog })
    }
}

/// As for a C compiler, `-D NAME` means `-D NAME=1`.
fn definition(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=').unwrap_or((text, "1")) {
        ("", _) => Err("the name is missing"),
        (name, value) => Ok((name.to_owned(), value.to_owned())),
    }
}
