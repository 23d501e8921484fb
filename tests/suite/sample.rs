//! The programs on disk.

use std::path::{Path, PathBuf};

use batman_frontend::ir::Program;
use batman_frontend::{c, prog};
use rayon::prelude::*;

const DEFAULT_PASSES: u32 = 1;

pub struct Sample {
    /// Its path from the root of the repository.
    pub name: String,
    pub text: String,
    pub program: Program,
}

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the package is in the workspace")
}

impl Sample {
    /// The programs anywhere under a directory of the repository, by name.
    pub fn all_in(directory: &str) -> Vec<Self> {
        let mut paths = files_under(&root().join(directory));
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "prog" || extension == "c"));
        paths.sort();
        assert!(!paths.is_empty(), "{directory} has no programs");
        paths.par_iter().map(|path| Self::read(path)).collect()
    }

    fn read(path: &Path) -> Self {
        let name = path.strip_prefix(root()).unwrap().to_string_lossy().into_owned();
        let text = std::fs::read_to_string(path).unwrap();
        let program = match name.ends_with(".c") {
            true => c::load(&[c::Unit::new(path)], &c::Options::default()),
            false => prog::parse(&name, &text, &[]),
        };
        Self { name, text, program: program.unwrap_or_else(|error| panic!("{error}")) }
    }

    /// The effort that it gets, which a line such as `// passes: 3` raises.
    pub fn passes(&self) -> u32 {
        let asked = self.text.lines().find_map(|line| line.strip_prefix("// passes: "));
        asked.map_or(DEFAULT_PASSES, |passes| passes.parse().expect("a number follows `passes:`"))
    }
}

fn files_under(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| files_under(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}
