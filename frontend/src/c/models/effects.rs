//! Reads `library.txt`, whose head explains its notation.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use crate::ir::{Builtin, Contents};

const TABLE: &str = include_str!("library.txt");

#[derive(Debug)]
pub struct Entry {
    /// One for each argument.
    pub effects: Vec<Effect>,
    pub returns: Returns,
    /// It leaves `errno` alone.
    pub is_pure: bool,
    /// The hidden state that it writes.
    pub state: Option<&'static str>,
    pub builtin: Option<Builtin>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Effect {
    None,
    Handle,
    Free,
    Memory { writes: Option<Contents>, reach: Reach, is_optional: bool },
    Printf,
    ListPrintf,
    Scanf,
    Request,
    StoresEnd,
    StoresOwned,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Reach {
    String,
    Pointee,
    Rest,
    Exactly(Amount),
    AtMost(Amount),
}

#[derive(Debug, PartialEq, Eq)]
pub enum Amount {
    Number(i64),
    Greatest,
    Argument(usize),
    Product(usize, usize),
}

#[derive(Debug)]
pub enum Returns {
    Any,
    Float,
    Exits,
    Between { low: i64, high: Amount, is_input: bool },
    Argument(usize),
    Inside { argument: usize, may_be_null: bool },
    Owned { may_be_null: bool },
}

impl Entry {
    pub fn find(name: &str) -> Option<&'static Self> {
        /// A row is read when it is first needed.
        type Row = (&'static str, OnceLock<Option<Entry>>);
        static ENTRIES: OnceLock<FxHashMap<&str, Row>> = OnceLock::new();
        let entries = ENTRIES.get_or_init(|| rows().map(|(name, row)| (name, (row, OnceLock::new()))).collect());
        let (row, entry) = entries.get(name)?;
        entry.get_or_init(|| Self::parse(name, row)).as_ref()
    }

    fn parse(name: &str, row: &'static str) -> Option<Self> {
        let mut columns = row.split('|').map(str::trim);
        let effects = columns.next()?.split_whitespace().map(effect).collect::<Option<_>>()?;
        let mut entry =
            Self { effects, returns: returns(columns.next()?)?, is_pure: false, state: None, builtin: builtin(name) };
        for note in columns.next().unwrap_or_default().split_whitespace() {
            match note {
                "pure" => entry.is_pure = true,
                _ => entry.state = Some(note.strip_prefix("state:")?),
            }
        }
        Some(entry)
    }
}

/// Each name, with the rest of its row.
fn rows() -> impl Iterator<Item = (&'static str, &'static str)> {
    let rows = TABLE.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once('|'));
    rows.flat_map(|(names, row)| names.split_whitespace().map(move |name| (name, row)))
}

fn optional(text: &str) -> (&str, bool) {
    text.strip_suffix('?').map_or((text, false), |rest| (rest, true))
}

fn argument(text: &str) -> Option<usize> {
    text.strip_prefix('$')?.parse::<usize>().ok()?.checked_sub(1)
}

fn amount(text: &str) -> Option<Amount> {
    match text.split_once('*') {
        Some((left, right)) => Some(Amount::Product(argument(left)?, argument(right)?)),
        None if text == "max" => Some(Amount::Greatest),
        None => argument(text).map(Amount::Argument).or_else(|| text.parse().ok().map(Amount::Number)),
    }
}

fn effect(text: &str) -> Option<Effect> {
    let (text, is_optional) = optional(text);
    let (verb, reach) = text.split_once(':').unwrap_or((text, ""));
    let writes = match verb {
        "-" => return Some(Effect::None),
        "handle" => return Some(Effect::Handle),
        "free" => return Some(Effect::Free),
        "printf" => return Some(Effect::Printf),
        "vprintf" => return Some(Effect::ListPrintf),
        "scanf" => return Some(Effect::Scanf),
        "request" => return Some(Effect::Request),
        "end" => return Some(Effect::StoresEnd),
        "owned" => return Some(Effect::StoresOwned),
        "r" => None,
        "w" => Some(Contents::Unknown),
        "touch" => Some(Contents::Unwritten),
        _ => return None,
    };
    let reach = match reach {
        "s" => Reach::String,
        "*" => Reach::Pointee,
        ".." => Reach::Rest,
        _ => reach
            .strip_prefix('<')
            .map_or_else(|| amount(reach).map(Reach::Exactly), |most| amount(most).map(Reach::AtMost))?,
    };
    Some(Effect::Memory { writes, reach, is_optional })
}

fn returns(text: &str) -> Option<Returns> {
    let (text, may_be_null) = optional(text);
    Some(match (text, text.strip_prefix("in "), argument(text)) {
        ("any" | "void", ..) => Returns::Any,
        ("float", ..) => Returns::Float,
        ("exits", ..) => Returns::Exits,
        ("owned", ..) => Returns::Owned { may_be_null },
        (_, Some(inside), _) => Returns::Inside { argument: argument(inside)?, may_be_null },
        (.., Some(index)) => Returns::Argument(index),
        _ => {
            let range = text.trim_start_matches("input ");
            let (low, high) = range.split_once("..").unwrap_or((range, range));
            Returns::Between { low: low.parse().ok()?, high: amount(high)?, is_input: range != text }
        }
    })
}

fn builtin(name: &str) -> Option<Builtin> {
    Some(match name {
        "printf" => Builtin::Printf,
        "sprintf" => Builtin::Sprintf,
        "snprintf" => Builtin::Snprintf,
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
        "atoi" => Builtin::Atoi,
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
            assert!(seen.insert(name), "{name} has two rows");
            let entry = Entry::find(name).unwrap_or_else(|| panic!("the row of {name} cannot be read"));
            let greatest = row.split('$').skip(1).map(|rest| rest[..1].parse::<usize>().unwrap()).max();
            assert!(greatest.unwrap_or(0) <= entry.effects.len(), "{name} names an argument that it does not have");
        }
    }
}
