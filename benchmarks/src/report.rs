//! Tables in Markdown, shown as they grow and kept in a file.

use std::fs::File;
use std::io::{self, Write};

use crate::measure::result;

pub struct Report(File);

impl Report {
    pub fn create(name: &str) -> io::Result<Self> {
        File::create(result(name)?).map(Self)
    }

    pub fn line(&mut self, text: &str) -> io::Result<()> {
        writeln!(io::stdout(), "{text}")?;
        writeln!(self.0, "{text}")
    }

    pub fn table(&mut self, title: &str, columns: &[impl AsRef<str>]) -> io::Result<()> {
        self.line(&format!("\n## {title}\n"))?;
        self.row(columns)?;
        self.line(&("|---".repeat(columns.len()) + "|"))
    }

    pub fn row(&mut self, cells: &[impl AsRef<str>]) -> io::Result<()> {
        self.line(&format!("| {} |", cells.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(" | ")))
    }
}

/// A positive number with about three significant digits.
pub fn rounded(value: f64) -> String {
    format!("{value:.*}", (2.0 - value.log10().floor()).clamp(0.0, 4.0) as usize)
}
