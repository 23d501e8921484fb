//! The peers' numeric libraries, each behind a driver that is compiled on the spot.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use batman_benchmarks::measure::{result, run, source};

pub struct Library {
    pub name: &'static str,
    driver: PathBuf,
    /// The driver's name for the domain.
    domain: &'static str,
}

#[derive(Default)]
pub struct Installed {
    pub octagons: Vec<Library>,
    pub polyhedra: Vec<Library>,
}

pub struct Outcome {
    pub nanoseconds: f64,
    /// Whether batman's result is the `same`, `tighter`, `looser`, or `wrong`: without an integer point that it needs.
    pub verdict: String,
}

/// By case and by operation. What a peer does not finish is missing.
pub type Outcomes = HashMap<(usize, usize), Outcome>;

/// The libraries that are installed. A prefix that is named must hold ELINA.
pub fn installed() -> io::Result<Installed> {
    let mut libraries = Installed::default();
    if let Ok(prefix) = std::env::var("ELINA_PREFIX") {
        let paths = [format!("-I{prefix}/include"), format!("-L{prefix}/lib"), format!("-Wl,-rpath,{prefix}/lib")];
        let linked =
            "-Wl,--disable-new-dtags,--no-as-needed -loptoct -loptpoly -lelinalinearize -lpartitions -lelinaux";
        let flags = paths.iter().map(String::as_str).chain(linked.split(' ')).chain(["-lmpfr", "-lgmp"]);
        libraries.add("ELINA", &compile("elina", flags)?);
    }
    let mut probe = Command::new("c++");
    probe.args(["-E", "-x", "c++", "-include", "ppl.hh", "/dev/null"]).stdout(Stdio::null()).stderr(Stdio::null());
    if probe.status().is_ok_and(|status| status.success()) {
        let driver = compile("ppl", ["-frounding-math", "-lppl", "-lgmpxx", "-lgmp"].into_iter())?;
        libraries.add("PPL", &driver);
        libraries.octagons.push(Library { name: "exact PPL", driver, domain: "exact-octagon" });
    }
    Ok(libraries)
}

fn compile<'a>(stem: &str, flags: impl Iterator<Item = &'a str>) -> io::Result<PathBuf> {
    let (code, driver) = (source(&format!("benchmarks/drivers/{stem}.cpp")), result(stem)?);
    let mut compiler = Command::new("c++");
    compiler.args(["-std=c++17", "-O2", "-DNDEBUG"]).arg(code).arg("-o").arg(&driver).args(flags);
    if compiler.status()?.success() {
        Ok(driver)
    } else {
        Err(io::Error::other(format!("{stem}.cpp does not compile")))
    }
}

impl Installed {
    fn add(&mut self, name: &'static str, driver: &Path) {
        self.octagons.push(Library { name, driver: driver.into(), domain: "octagon" });
        self.polyhedra.push(Library { name, driver: driver.into(), domain: "polyhedra" });
    }
}

impl Library {
    /// Comparing the results of large octagons takes far longer than timing them, so one of PPL's kinds will do.
    pub fn is_judge(&self) -> bool {
        self.domain != "exact-octagon"
    }

    /// A case gets at most `seconds` of processor time.
    pub fn replay(&self, workload: &Path, seconds: u32, judges: bool) -> io::Result<Outcomes> {
        let mut driver = Command::new(&self.driver);
        driver.arg(self.domain).arg(workload).arg(seconds.to_string()).arg(if judges { "judge" } else { "time" });
        let replay = run(driver.stderr(Stdio::null()))?;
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
