//! A build tool's `compile_commands.json`: which files make a program, and how to preprocess each.

mod flags;

use std::path::{Path, PathBuf};

use batman_frontend::{InputError, text_file};
use serde::Deserialize;

use crate::failure::complain;
use crate::paths;
pub use flags::Flags;

const FILE_NAME: &str = "compile_commands.json";
/// Of files of arguments, `@name`, inside one another.
const MOST_NESTING: usize = 4;

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
    output: Option<PathBuf>,
    /// Where `file` really is. It keeps its own spelling, since a link has other headers beside it than its target.
    #[serde(skip)]
    source: PathBuf,
}

/// How one file was compiled.
pub struct Compilation {
    pub directory: PathBuf,
    /// As the compiler was given it.
    pub file: PathBuf,
    source: PathBuf,
    pub flags: Flags,
}

/// The database, given by its own name or by that of its directory.
pub fn file(path: &Path) -> PathBuf {
    if path.is_dir() { path.join(FILE_NAME) } else { path.to_owned() }
}

/// The C files that `picks` name, each by its source, its object file, or a directory that holds either. With no
/// picks, all of them.
pub fn read(path: &Path, picks: &[PathBuf]) -> Result<Vec<Compilation>, InputError> {
    let path = file(path);
    let refuse = |cause: String| InputError::in_file(path.to_string_lossy(), cause);
    let mut entries: Vec<Entry> = serde_json::from_str(&text_file::read(&path)?)
        .map_err(|error| refuse(format!("it is no compilation database: {error}")))?;
    entries.iter_mut().for_each(|entry| entry.locate(path.parent().unwrap_or(Path::new("."))));

    let resolved_picks: Vec<PathBuf> = picks.iter().map(paths::resolved).collect();
    let is_unmatched = |(_, pick): &(&PathBuf, &PathBuf)| !entries.iter().any(|entry| entry.is_within(pick));
    if let Some((pick, _)) = picks.iter().zip(&resolved_picks).find(is_unmatched) {
        return Err(refuse(format!("no entry is for {}", pick.display())));
    }
    entries.retain(|entry| picks.is_empty() || resolved_picks.iter().any(|pick| entry.is_within(pick)));

    let mut compilations: Vec<Compilation> = Vec::new();
    for entry in entries {
        let name = paths::relative(&entry.source).display().to_string();
        if entry.file.extension().is_none_or(|extension| extension != "c" && extension != "i") {
            complain(&format!("warning: {name} is left out, because it is not C"));
            continue;
        }
        let flags = entry.flags().map_err(|cause| refuse(format!("in the entry for {name}, {cause}")))?;
        match compilations.iter().find(|earlier| earlier.source == entry.source) {
            None => compilations.push(Compilation {
                directory: entry.directory,
                file: entry.file,
                source: entry.source,
                flags,
            }),
            Some(earlier) if earlier.flags.preprocessing == flags.preprocessing => {}
            Some(_) => complain(&format!(
                "warning: {name} is compiled in several ways, and the first is used; name an object file to pick another"
            )),
        }
    }
    match compilations.first() {
        None => Err(refuse("it has no C file to analyse".to_owned())),
        Some(first) if compilations.iter().any(|other| other.flags.is_32_bit != first.flags.is_32_bit) => {
            Err(refuse("only some of the files are compiled with -m32; name those of one program".to_owned()))
        }
        Some(_) => Ok(compilations),
    }
}

impl Entry {
    /// Makes the paths absolute. `home` is where the database is.
    fn locate(&mut self, home: &Path) {
        self.directory = paths::resolved(home.join(&self.directory));
        self.source = paths::resolved(self.directory.join(&self.file));
        let output = self.flags().ok().and_then(|flags| flags.output).map(PathBuf::from).or(self.output.take());
        let by_default = || Path::new(self.file.file_name().unwrap_or_default()).with_extension("o");
        self.output = Some(paths::resolved(self.directory.join(output.unwrap_or_else(by_default))));
    }

    fn is_within(&self, pick: &Path) -> bool {
        self.output.iter().chain([&self.source]).any(|path| path.starts_with(pick))
    }

    fn flags(&self) -> Result<Flags, String> {
        if !self.directory.is_dir() {
            return Err(format!("the directory {} does not exist", self.directory.display()));
        }
        let words = match (&self.arguments, &self.command) {
            (Some(arguments), _) => arguments.clone(),
            (None, Some(command)) => words(command)?,
            (None, None) => return Err("there is neither `command` nor `arguments`".to_owned()),
        };
        Flags::sift(&self.expanded(words.get(1..).unwrap_or_default(), MOST_NESTING)?)
    }

    fn expanded(&self, arguments: &[String], nesting_left: usize) -> Result<Vec<String>, String> {
        let mut all = Vec::new();
        for argument in arguments {
            match argument.strip_prefix('@') {
                None => all.push(argument.clone()),
                Some(_) if nesting_left == 0 => return Err(format!("`{argument}` is nested too deeply")),
                Some(name) => {
                    let text = std::fs::read_to_string(self.directory.join(name))
                        .map_err(|error| format!("`{argument}` cannot be read: {error}"))?;
                    all.extend(self.expanded(&words(&text)?, nesting_left - 1)?);
                }
            }
        }
        Ok(all)
    }
}

/// Only quotes and backslashes have a meaning.
fn words(command: &str) -> Result<Vec<String>, String> {
    shlex::split(command).ok_or_else(|| "a quote is never closed".to_owned())
}
