//! From the syntax tree to the intermediate representation, checking names and types on the way.

mod calls;
mod declaration;
mod expression;
mod graph;
mod names;
mod operators;
mod property;
mod statement;
mod synchronizer;
mod temporaries;

use rustc_hash::FxHashMap;

use super::ast::{self, Declaration};
use super::source::Source;
use super::syntax::excerpt;
use crate::InputError;
use crate::ir::{Check, CheckId, CheckKind, FunctionId, GroupId, LabelId, Language, Program, Scalar, Span, Table};
use calls::Summary;
use expression::Setting;
use names::Scope;
use statement::Body;

type Lowered<T> = Result<T, InputError>;

struct Lowerer<'a> {
    source: &'a Source<'a>,
    program: Program,
    globals: Scope<'a>,
    threads: FxHashMap<&'a str, GroupId>,
    procedures: FxHashMap<&'a str, FunctionId>,
    labels: FxHashMap<&'a str, LabelId>,
    routines: Table<FunctionId, &'a ast::Routine<'a>>,
    summaries: Table<FunctionId, Summary<'a>>,
    /// The routine being lowered. Empty between routines.
    body: Body<'a>,
    setting: Setting,
    cells: u64,
    operator_depth: usize,
}

pub fn program<'a>(
    source: &'a Source<'a>,
    declarations: &'a [Declaration<'a>],
    defines: &[(String, String)],
) -> Lowered<Program> {
    let mut lowerer = Lowerer {
        source,
        program: Program::new(Language::Prog, Scalar::Pointer { bytes: 8 }),
        globals: Scope::default(),
        threads: FxHashMap::default(),
        procedures: FxHashMap::default(),
        labels: FxHashMap::default(),
        routines: Table::default(),
        summaries: Table::default(),
        body: Body::default(),
        setting: Setting::Code,
        cells: 0,
        operator_depth: 0,
    };
    lowerer.declare_all(declarations, defines)?;
    for function in lowerer.routines.ids() {
        lowerer.routine(function)?;
    }
    lowerer.reject_blocking_calls_in_atomic()?;
    for declaration in declarations {
        if let Declaration::Property { kind, text, claim, response } = declaration {
            lowerer.property(*kind, text, claim, response.as_ref())?;
        }
    }
    Ok(lowerer.program)
}

impl Lowerer<'_> {
    fn error<T>(&self, at: &str, cause: impl Into<String>) -> Lowered<T> {
        Err(self.source.error(at, cause))
    }

    /// An error of the form "`x + 1` is not a constant".
    fn reject<T>(&self, text: &str, predicate: impl std::fmt::Display) -> Lowered<T> {
        self.error(text, format!("`{}` {predicate}", excerpt(text)))
    }

    fn add_check(&mut self, kind: CheckKind, span: Span, message: String) -> CheckId {
        self.program.checks.push(Check { kind, span, message, is_reach_error: false })
    }
}
