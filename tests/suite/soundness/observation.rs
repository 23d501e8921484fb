//! The values that concrete executions give to variables, by thread and statement.

use std::collections::{BTreeMap, BTreeSet};

use batman_analyzer::{RunningThread, State, visit_states};
use batman_frontend::ir::{Expr, Language, Place, Program, Shape, Span, Storage, VariableId};

const MOST_STATES: usize = 1000;
/// Only so many bytes of each variable are looked at.
const MOST_BYTES: u64 = 24;

#[derive(Clone, Copy, Debug)]
pub enum Moment {
    Always,
    BeforeLine(u32),
    End,
}

/// Some scalars, and the combinations of values that they had. `None` is a dead local, or no known integer.
#[derive(Default)]
pub struct Sightings {
    pub names: Vec<String>,
    pub rows: BTreeSet<Vec<Option<i128>>>,
}

/// A statement, and who was about to run it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stand {
    pub span: Span,
    /// The name of a `.prog` thread, and which copy it is.
    pub thread: Option<(String, u32)>,
}

#[derive(Default)]
pub struct Observations {
    pub at: BTreeMap<Stand, Sightings>,
    always: Sightings,
    end: Sightings,
    pub states: usize,
}

struct Watched {
    name: String,
    value: Expr,
    /// A clock that has reached its cap stands for greater values too.
    cap: Option<i128>,
}

impl Observations {
    pub fn of(program: &Program) -> Self {
        let stored = |storage| program.variables.ids().filter(move |id| program.variables[*id].storage == storage);
        let globals = watch(program, stored(Storage::Global));
        let own = program.functions.map(|function| {
            let mut own = watch(program, function.locals.iter().copied().chain(stored(Storage::Thread)));
            let index = Watched { name: "self".to_owned(), value: Expr::ThreadIndex, cap: None };
            own.extend((program.language == Language::Prog).then_some(index));
            own
        });
        let mut seen = Self::default();
        visit_states(program, MOST_STATES, &mut |state| {
            let (threads, shared) = (state.threads(), values(state, None, &globals));
            seen.states += 1;
            seen.always.add(&globals, shared.clone());
            if threads.is_empty() {
                seen.end.add(&globals, shared.clone());
            }
            for thread in &threads {
                let (function, node) = thread.stack[0];
                let node = &program.functions[function].nodes[node];
                if node.starts_statement && !program.functions[function].is_model {
                    let group = thread.group.filter(|_| program.language == Language::Prog);
                    let name = group.map(|(group, copy)| (program.threads[group].name.clone(), copy));
                    let row = [values(state, Some(thread), &own[function]), shared.clone()].concat();
                    let sightings = seen.at.entry(Stand { span: node.span, thread: name }).or_default();
                    sightings.add(own[function].iter().chain(&globals), row);
                }
            }
        });
        seen
    }

    pub fn points(&self, names: [&str; 2], moment: Moment) -> Vec<[i128; 2]> {
        let sightings: Vec<&Sightings> = match moment {
            Moment::Always => vec![&self.always],
            Moment::End => vec![&self.end],
            Moment::BeforeLine(line) => {
                self.at.iter().filter(|(stand, _)| stand.span.line == line).map(|(_, it)| it).collect()
            }
        };
        let points = sightings.into_iter().flat_map(|it| {
            let [x, y] = names.map(|name| it.column(name));
            it.rows.iter().filter_map(move |row| Some([row[x?]?, row[y?]?]))
        });
        points.collect::<BTreeSet<_>>().into_iter().collect()
    }
}

impl Sightings {
    fn add<'w>(&mut self, watched: impl IntoIterator<Item = &'w Watched>, row: Vec<Option<i128>>) {
        if self.rows.is_empty() {
            self.names = watched.into_iter().map(|it| it.name.clone()).collect();
        }
        self.rows.insert(row);
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name)
    }
}

fn watch(program: &Program, variables: impl Iterator<Item = VariableId>) -> Vec<Watched> {
    let mut watched = Vec::new();
    for (id, variable) in variables.map(|id| (id, &program.variables[id])) {
        let is_shown = !variable.is_hidden && !matches!(variable.shape, Shape::Opaque);
        for offset in (0..variable.size.min(MOST_BYTES)).filter(|_| is_shown) {
            if let (part, Some(scalar)) = variable.shape.part_at(offset) {
                watched.push(Watched {
                    name: format!("{}{part}", variable.name),
                    value: Place { offset: Expr::constant(offset), ..Place::of(id, scalar) }.load(),
                    cap: variable.clock_cap.as_ref().and_then(|cap| cap.try_into().ok()),
                });
            }
        }
    }
    watched
}

/// Values are kept small enough that sums of them cannot overflow.
fn values(state: &mut State, thread: Option<&RunningThread>, watched: &[Watched]) -> Vec<Option<i128>> {
    let value = |it: &Watched| {
        let value = i128::try_from(state.evaluate(thread, &it.value)?).ok()?;
        (value.unsigned_abs() <= u64::MAX.into() && it.cap.is_none_or(|cap| value < cap)).then_some(value)
    };
    watched.iter().map(value).collect()
}
