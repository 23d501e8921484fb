//! The peers' numeric libraries, each behind a driver that is compiled on the spot.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use batman_benchmarks::measure::{result, run, source};

pub struct Library {
    pub name: &'static str,
    driver: PathBuf,
}

pub struct Outcome {
    pub nanoseconds: f64,
    /// Whether batman's result is the `same`, `tighter`, `looser`, or `wrong`: without an integer point that it needs.
    pub verdict: String,
}

/// By case and by operation. What a peer does not finish is missing.
pub type Outcomes = HashMap<(usize, usize), Outcome>;

/// The libraries that are installed. A prefix that is named must hold ELINA.
pub fn installed() -> io::Result<Vec<Library>> {
    let mut libraries = Vec::new();
    if let Ok(prefix) = std::env::var("ELINA_PREFIX") {
        let paths = [format!("-I{prefix}/include"), format!("-L{prefix}/lib"), format!("-Wl,-rpath,{prefix}/lib")];
        let linked =
            "-Wl,--disable-new-dtags,--no-as-needed -loptoct -loptpoly -lelinalinearize -lpartitions -lelinaux";
        let flags = paths.iter().map(String::as_str).chain(linked.split(' ')).chain(["-lmpfr", "-lgmp"]);
        libraries.push(Library::compile("ELINA", flags)?);
    }
    let mut probe = Command::new("c++");
    probe.args(["-E", "-x", "c++", "-include", "ppl.hh", "/dev/null"]).stdout(Stdio::null()).stderr(Stdio::null());
    if probe.status().is_ok_and(|status| status.success()) {
        libraries.push(Library::compile("PPL", ["-frounding-math", "-lppl", "-lgmpxx", "-lgmp"].into_iter())?);
    }
    Ok(libraries)
}

impl Library {
    fn compile<'a>(name: &'static str, flags: impl Iterator<Item = &'a str>) -> io::Result<Self> {
        let stem = name.to_lowercase();
        let (code, driver) = (source(&format!("benchmarks/drivers/{stem}.cpp")), result(&stem)?);
        let mut compiler = Command::new("c++");
        compiler.args(["-std=c++17", "-O2", "-DNDEBUG"]).arg(code).arg("-o").arg(&driver).args(flags);
        if !compiler.status()?.success() {
            return Err(io::Error::other(format!("the driver of {name} does not compile")));
        }
        Ok(Self { name, driver })
    }

    /// A case gets at most `seconds` of processor time.
    pub fn replay(&self, domain: &str, workload: &Path, seconds: u32) -> io::Result<Outcomes> {
        let replay =
            run(Command::new(&self.driver).arg(domain).arg(workload).arg(seconds.to_string()).stderr(Stdio::null()))?;
        if !replay.is_success {
            return Err(io::Error::other(format!("the driver of {} failed", self.name)));
        }
        Ok(replay.output.lines().filter_map(parse).collect())
    }
}

fn parse(line: &str) -> Option<((usize, usize), Outcome)> {
    let ["result", case, operation, time, verdict] = line.split(' ').collect::<Vec<_>>()[..] else { return None };
    let outcome = Outcome { nanoseconds: time.parse().ok()?, verdict: verdict.to_owned() };
    Some(((case.parse().ok()?, operation.parse().ok()?), outcome))
}
