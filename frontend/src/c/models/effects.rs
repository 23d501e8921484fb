//! Reads `library.txt`, whose head explains its notation.

use std::borrow::Cow;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use crate::ir::{Builtin, Contents};

const TABLE: &str = include_str!("library.txt");

/// The marks that make a name in the table stand for a family, and what each is replaced by.
const FAMILIES: [(char, &[&str]); 2] =
    [('+', &["", "f", "l", "f32", "f64", "f128", "f32x", "f64x"]), ('%', &["", "_uc", "_us", "_ui", "_ul", "_ull"])];

#[derive(Debug, Default)]
pub struct Entry {
    /// One for each argument.
    pub effects: Vec<Effect>,
    pub returns: Returns,
    /// It leaves `errno` alone.
    pub is_pure: bool,
    pub reads_environment: bool,
    pub reads_stream: bool,
    /// Its result is an input only if the program never seeds `drand48`.
    pub is_seeded: bool,
    /// It may call the program's own `malloc` and `free`.
    pub uses_heap: bool,
    /// The hidden state that it writes.
    pub states: Vec<&'static str>,
    /// The hidden state that it may write.
    pub shared_state: Option<&'static str>,
    /// The variable of the library that it writes.
    pub sets: Option<&'static str>,
    pub sets_time_zone: bool,
    pub environ: Option<EnvironChange>,
    /// The name of its step, by which concrete execution finds the exact result.
    pub step_name: Option<&'static str>,
    /// The argument that the library goes on using after the call.
    pub keeps: Option<usize>,
    /// The argument whose life it ends.
    pub closes: Option<usize>,
    /// The arguments that it initialises, needs to be initialised, and destroys.
    pub initialises: Option<usize>,
    pub needs: Option<usize>,
    pub destroys: Option<usize>,
    /// It ends the life of some of the library's memory.
    pub reclaims: bool,
    pub builtin: Option<Builtin>,
    pub usual: Option<Usual>,
}

/// What a call does to the array that `environ` points to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EnvironChange {
    /// The array is edited, or replaced by one of the library's.
    Grows,
    /// The array is edited.
    Shrinks,
    Cleared,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    Read,
    MayRead,
    Write(Contents),
    /// A read, and a write of any part or of none.
    Edit,
}

/// What a call gives when all goes well.
#[derive(Debug, PartialEq, Eq)]
pub enum Usual {
    /// One integer of the range, and nothing says which.
    Between(Amount, Amount),
    /// The number of conversions in its format.
    AllScanned,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Effect {
    None,
    Handle,
    /// With the standard descriptors on which the call succeeds.
    Descriptor(&'static [i32]),
    Free,
    Memory {
        usage: Use,
        reach: Reach,
        is_optional: bool,
    },
    Printf {
        is_optional: bool,
    },
    ListPrintf {
        is_optional: bool,
    },
    /// With what a number that it scans can be.
    Scanf(Contents),
    Request,
    StoresEnd,
    /// Stores null or such a pointer.
    Stores(Target),
}

#[derive(Debug, PartialEq, Eq)]
pub enum Reach {
    String,
    Pointee,
    Unlimited,
    Exactly(Amount),
    AtMost(Amount),
}

#[derive(Debug, PartialEq, Eq)]
pub enum Amount {
    Number(i64),
    Greatest,
    Argument(usize),
    Product(Box<Amount>, Box<Amount>),
}

/// Where a pointer that the library hands out points.
#[derive(Debug, PartialEq, Eq)]
pub enum Target {
    Argument(usize),
    Inside(usize),
    Owned,
    /// A new block, which the program frees.
    Fresh,
    /// A new object in the library's memory, which the program closes.
    Opened,
}

/// Whether a result may be null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Null {
    Never,
    /// For reasons that are not followed.
    Unknown,
    /// At any call.
    Input,
    /// Depending on the first argument, and in the same way when it is asked again.
    Lookup,
}

#[derive(Debug, Default)]
pub enum Returns {
    #[default]
    Any,
    Float,
    Exits,
    /// If this argument is not 0.
    ExitsIf(usize),
    Between {
        low: i64,
        high: Amount,
        is_input: bool,
    },
    /// 0 if the argument is in the range, and otherwise anything.
    Accepts {
        argument: usize,
        low: i64,
        high: i64,
    },
    Pointer {
        targets: Vec<Target>,
        null: Null,
    },
}

impl Entry {
    pub fn find(name: &str) -> Option<&'static Self> {
        /// A row is read when it is first needed.
        type Row = (&'static str, OnceLock<Option<Entry>>);
        static ENTRIES: OnceLock<FxHashMap<Cow<str>, Row>> = OnceLock::new();
        let entries = ENTRIES.get_or_init(|| rows().map(|(name, row)| (name, (row, OnceLock::new()))).collect());
        let (row, entry) = entries.get(name)?;
        entry.get_or_init(|| Self::parse(name, row)).as_ref()
    }

    fn parse(name: &str, row: &'static str) -> Option<Self> {
        let mut columns = row.split('|').map(str::trim);
        let effects = columns.next()?.split_whitespace().map(effect).collect::<Option<_>>()?;
        let mut entry = Self { effects, returns: returns(columns.next()?)?, builtin: builtin(name), ..Self::default() };
        for note in columns.next().unwrap_or_default().split_whitespace() {
            match note.split_once(':').unwrap_or((note, "")) {
                ("pure", "") => entry.is_pure = true,
                ("env", "") => entry.reads_environment = true,
                ("stream", "") => entry.reads_stream = true,
                ("seeded", "") => entry.is_seeded = true,
                ("heap", "") => entry.uses_heap = true,
                ("zone", "") => entry.sets_time_zone = true,
                ("state", name) => entry.states.push(name),
                ("shares", name) => entry.shared_state = Some(name),
                ("sets", name) => entry.sets = Some(name),
                ("environ", "grows") => entry.environ = Some(EnvironChange::Grows),
                ("environ", "shrinks") => entry.environ = Some(EnvironChange::Shrinks),
                ("environ", "cleared") => entry.environ = Some(EnvironChange::Cleared),
                ("as", name) => entry.step_name = Some(name),
                ("keeps", kept) => entry.keeps = Some(argument(kept)?),
                ("closes", closed) => entry.closes = Some(argument(closed)?),
                ("initialises", object) => entry.initialises = Some(argument(object)?),
                ("needs", object) => entry.needs = Some(argument(object)?),
                ("destroys", object) => entry.destroys = Some(argument(object)?),
                ("reclaims", "") => entry.reclaims = true,
                ("usually", result) => entry.usual = Some(usual(result)?),
                _ => return None,
            }
        }
        Some(entry)
    }
}

/// Each name, with the rest of its row.
fn rows() -> impl Iterator<Item = (Cow<'static, str>, &'static str)> {
    let rows = TABLE.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once('|'));
    rows.flat_map(|(names, row)| names.split_whitespace().flat_map(family).map(move |name| (name, row)))
}

fn family(pattern: &'static str) -> Vec<Cow<'static, str>> {
    match FAMILIES.iter().find(|(mark, _)| pattern.contains(*mark)) {
        Some((mark, suffixes)) => suffixes.iter().map(|suffix| pattern.replace(*mark, suffix).into()).collect(),
        None => vec![pattern.into()],
    }
}

fn optional(text: &str) -> (&str, bool) {
    text.strip_suffix('?').map_or((text, false), |rest| (rest, true))
}

fn argument(text: &str) -> Option<usize> {
    text.strip_prefix('$')?.parse::<usize>().ok()?.checked_sub(1)
}

fn amount(text: &str) -> Option<Amount> {
    match text.split_once('*') {
        Some((left, right)) => Some(Amount::Product(amount(left)?.into(), amount(right)?.into())),
        None if text == "max" => Some(Amount::Greatest),
        None => argument(text).map(Amount::Argument).or_else(|| text.parse().ok().map(Amount::Number)),
    }
}

fn effect(text: &str) -> Option<Effect> {
    let (text, is_optional) = optional(text);
    let (verb, reach) = text.split_once(':').unwrap_or((text, ""));
    let usage = match verb {
        "-" => return Some(Effect::None),
        "handle" => return Some(Effect::Handle),
        "source" => return Some(Effect::Descriptor(&[0])),
        "sink" => return Some(Effect::Descriptor(&[1, 2])),
        "free" => return Some(Effect::Free),
        "printf" => return Some(Effect::Printf { is_optional }),
        "vprintf" => return Some(Effect::ListPrintf { is_optional }),
        "scanf" => return Some(Effect::Scanf(Contents::Input)),
        "sscanf" => return Some(Effect::Scanf(Contents::Edited)),
        "request" => return Some(Effect::Request),
        "end" => return Some(Effect::StoresEnd),
        "gives" => return target(reach).map(Effect::Stores),
        "r" => Use::Read,
        "peek" => Use::MayRead,
        "w" => Use::Write(Contents::Unknown),
        "may" => Use::Write(Contents::Edited),
        "touch" => Use::Write(Contents::Unwritten),
        "edit" => Use::Edit,
        _ => return None,
    };
    let reach = match reach {
        "s" => Reach::String,
        "*" => Reach::Pointee,
        ".." => Reach::Unlimited,
        _ => reach
            .strip_prefix('<')
            .map_or_else(|| amount(reach).map(Reach::Exactly), |most| amount(most).map(Reach::AtMost))?,
    };
    Some(Effect::Memory { usage, reach, is_optional })
}

fn target(text: &str) -> Option<Target> {
    match text.strip_prefix("in ") {
        Some(inside) => argument(inside).map(Target::Inside),
        None if text == "fresh" => Some(Target::Fresh),
        None if text == "opened" => Some(Target::Opened),
        None if text == "owned" => Some(Target::Owned),
        None => argument(text).map(Target::Argument),
    }
}

fn returns(text: &str) -> Option<Returns> {
    let (text, may_be_null) = optional(text);
    let (null, rest) = match text.split_once(' ') {
        Some(("input", rest)) => (Null::Input, rest),
        Some(("lookup", rest)) => (Null::Lookup, rest),
        _ => (Null::Unknown, text),
    };
    if let Some(targets) = rest.split(" or ").map(target).collect() {
        return Some(Returns::Pointer { targets, null: if may_be_null { null } else { Null::Never } });
    }
    Some(match rest.split(' ').collect::<Vec<_>>()[..] {
        ["any" | "void"] => Returns::Any,
        ["float"] => Returns::Float,
        ["exits"] => Returns::Exits,
        ["exits", "if", status] => Returns::ExitsIf(argument(status)?),
        ["0", "if", tested, "in", range] => {
            let (low, high) = range.split_once("..")?;
            Returns::Accepts { argument: argument(tested)?, low: low.parse().ok()?, high: high.parse().ok()? }
        }
        [range] => {
            let (low, high) = range.split_once("..").unwrap_or((range, range));
            Returns::Between { low: low.parse().ok()?, high: amount(high)?, is_input: null == Null::Input }
        }
        _ => return None,
    })
}

fn usual(text: &str) -> Option<Usual> {
    let (low, high) = text.split_once("..").unwrap_or((text, text));
    Some(if text == "all" { Usual::AllScanned } else { Usual::Between(amount(low)?, amount(high)?) })
}

fn builtin(name: &str) -> Option<Builtin> {
    Some(match name {
        "printf" => Builtin::Printf,
        "sprintf" => Builtin::Sprintf,
        "snprintf" => Builtin::Snprintf,
        "fopen" | "fopen64" | "__find_directory" => Builtin::Fopen,
        "puts" => Builtin::Puts,
        "putchar" => Builtin::Putchar,
        "strlen" => Builtin::Strlen,
        "strcmp" => Builtin::Strcmp,
        "strncmp" => Builtin::Strncmp,
        "memcmp" => Builtin::Memcmp,
        "strcpy" => Builtin::Strcpy,
        "strncpy" => Builtin::Strncpy,
        "strcat" => Builtin::Strcat,
        "strchr" => Builtin::Strchr,
        "strrchr" => Builtin::Strrchr,
        "strstr" => Builtin::Strstr,
        "atoi" | "atol" | "atoll" => Builtin::Atoi,
        "__parse_number" => Builtin::Strtol,
        "__number_length" => Builtin::NumberLength,
        "time" | "gettimeofday" => Builtin::Clock(0),
        "clock_gettime" => Builtin::Clock(1),
        "sleep" => Builtin::Sleep,
        "usleep" => Builtin::Usleep,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_has_one_row_that_speaks_only_of_its_arguments() {
        let mut seen = rustc_hash::FxHashSet::default();
        for (name, row) in rows() {
            assert!(seen.insert(name.clone()), "{name} has two rows");
            let entry = Entry::find(&name).unwrap_or_else(|| panic!("the row of {name} cannot be read"));
            let greatest = row.split('$').skip(1).map(|rest| rest[..1].parse::<usize>().unwrap()).max();
            assert!(greatest.unwrap_or(0) <= entry.effects.len(), "{name} names an argument that it does not have");
        }
    }
}
