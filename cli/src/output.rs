//! Where a report goes.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use crate::failure::Failure;

const SOURCE_EXTENSIONS: [&str; 5] = ["c", "h", "i", "prog", "pv"];

pub enum Output {
    Standard,
    File(PathBuf),
}

impl Output {
    /// Refuses now what would only fail, or do harm, after a long analysis.
    pub fn new<'a>(path: Option<&Path>, inputs: impl IntoIterator<Item = &'a Path>) -> Result<Self, Failure> {
        let Some(path) = path else { return Ok(Self::Standard) };
        let existing = path.canonicalize().ok();
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let cause = if existing.is_some() && inputs.into_iter().any(|input| input.canonicalize().ok() == existing) {
            "it is an input"
        } else if existing.as_deref().is_some_and(is_source) {
            // A header with only macros in it is an input that no analysis knows of.
            "it is a source file"
        } else if path.is_dir() {
            "it is a directory"
        } else if folder.is_some_and(|folder| !folder.is_dir()) {
            "its directory does not exist"
        } else {
            return Ok(Self::File(existing.unwrap_or_else(|| path.to_owned())));
        };
        Err(Failure::Usage(format!("cannot write the report to {}: {cause}", path.display())))
    }

    pub fn wants_color(&self) -> bool {
        let is_forbidden = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        matches!(self, Self::Standard) && io::stdout().is_terminal() && !is_forbidden
    }

    pub fn write(&self, text: &str) -> Result<(), Failure> {
        self.stream(|out| out.write_all(text.as_bytes()))
    }

    /// For a report that is written as it is made.
    pub fn stream(&self, report: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
        let (written, name) = match self {
            Self::Standard => {
                crate::progress::give_way();
                (buffered(io::stdout(), report), "standard output".into())
            }
            Self::File(path) => (replace(path, report), path.to_string_lossy()),
        };
        match written {
            // A reader such as `head` may leave when it has seen enough.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Failure::Usage(format!("cannot write the report to {name}: {error}")))
            }
            _ => Ok(()),
        }
    }
}

fn is_source(path: &Path) -> bool {
    SOURCE_EXTENSIONS.iter().any(|extension| path.extension().is_some_and(|own| own == *extension))
}

/// Leaves either the old file or all of the new one. A device or a pipe is written in place.
fn replace(path: &Path, report: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    if path.exists() && !path.is_file() {
        return buffered(File::create(path)?, report);
    }
    let draft = path.with_file_name(format!(".batman-{}.tmp", std::process::id()));
    buffered(File::create(&draft)?, report).and_then(|()| std::fs::rename(&draft, path)).inspect_err(|_| {
        // The first error is the one to report.
        let _ = std::fs::remove_file(&draft);
    })
}

fn buffered(sink: impl Write, report: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, sink);
    report(&mut out).and_then(|()| out.flush())
}

/// JSON with its remaining control characters escaped. A serializer escapes only those below the space.
pub fn printable_json(json: String) -> String {
    let is_left = |c: &char| c.is_control() && *c > ' ';
    let left: BTreeSet<char> = json.chars().filter(is_left).collect();
    left.into_iter().fold(json, |json, c| json.replace(c, &format!("\\u{:04x}", u32::from(c))))
}

/// Text that cannot control a terminal, with each character in its column.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() && c != '\t' { char::REPLACEMENT_CHARACTER } else { c }).collect()
}
