//! From syntax trees to one program. Expressions are typed as they are lowered, in a single pass.

mod arithmetic;
mod assembly;
mod assignment;
mod atomics;
mod attributes;
mod builtins;
mod call;
mod composite;
mod condition;
mod constant_builtins;
mod conversion;
mod declaration;
mod declarator;
mod entry;
mod executable;
mod exports;
mod expression;
mod external;
mod function;
mod graph;
mod harness;
mod harness_arguments;
mod harness_setup;
mod initializer;
mod intrinsics;
mod jumps;
mod library;
mod library_results;
mod library_variables;
mod linking;
mod literals;
mod machine_builtins;
mod nested;
mod object;
mod orders;
mod outside;
mod specifiers;
mod standard_input;
mod statement;
mod steps;
mod symbols;
mod unmodelled;
mod unwinding;
mod unwritten;

use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::function::{Context, Job};
use self::graph::Body;
use self::harness::Harness;
use self::symbols::Symbols;
use super::dialect::Dialect;
use super::syntax::tree::Node;
use super::text::{Places, Site, Sources, Spelling};
use super::types::Record;
use super::{DataModel, Library, Options};
use crate::InputError;
use crate::ir::{
    Access, AccessId, Assumption, AtomicOperation, Atomics, Check, CheckId, CheckKind, Expansions, Language, Program,
    SEQUENTIAL_MEMORY, Scalar, SourceFile, Span, Table, VariableId, WEAK_MEMORY,
};

type Outcome<T = ()> = Result<T, InputError>;

/// Stands for every check where none is listed.
const NO_CHECK: CheckId = CheckId(u32::MAX);

/// What does not fail by default, and what does not where faults are asked for.
const NO_FAULTS: &str =
    "Allocating memory, creating a thread, taking a lock and output to `stdout` and `stderr` do not fail.";
const NO_FAULTS_OF_LOCKS: &str = "Taking a lock does not fail.";

const STANDING_ASSUMPTIONS: [&str; 6] = [
    SEQUENTIAL_MEMORY,
    NO_FAULTS,
    Program::LIFETIME_ASSUMPTION,
    "Where C leaves the order of evaluation open, one fixed order is taken.",
    "A library call or the copy of a large struct is one step, which is exact if it does not race.",
    "The C library is used as its manual demands, no thread is joined twice, no pointer is made of text or filled in part, and the stack does not overflow.",
];

/// Whether this is the text of an assumption that is made of every C program, and so says nothing of any one.
pub fn is_standing_assumption(text: &str) -> bool {
    text == NO_FAULTS_OF_LOCKS || text == WEAK_MEMORY || STANDING_ASSUMPTIONS.contains(&text)
}

pub fn program(sources: &Sources, options: &Options) -> Outcome<Program> {
    // The models of mutexes depend on whether an initialiser gives one a kind, which shows only while lowering.
    match lower(sources, options, 0, None)? {
        (program, 0) => Ok(program),
        (_, offset) => lower(sources, options, offset, None).map(|(program, _)| program),
    }
}

/// The files, checks and accesses of a program, which keep their numbers in its executable form.
pub struct Numbering {
    files: Vec<SourceFile>,
    checks: Table<CheckId, Check>,
    accesses: Table<AccessId, Access>,
    atomics: Atomics,
    expansions: Expansions,
}

impl Numbering {
    pub fn of(program: &Program) -> Self {
        let files = program.files.values().cloned().collect();
        Self {
            files,
            checks: program.checks.clone(),
            accesses: program.accesses.clone(),
            atomics: program.atomics.clone(),
            expansions: program.expansions.clone(),
        }
    }
}

/// See [`Program::executable`]. The sources must have the runtime in place of the models.
pub fn executable(sources: &Sources, library: Option<Library>, numbering: Numbering) -> Outcome<Program> {
    lower(sources, &Options { library, ..Options::default() }, 0, Some(numbering)).map(|(program, _)| program)
}

/// The program, and the `mutex_kind_offset` that lowering it ends with. With a `numbering`, it is the executable one.
fn lower(
    sources: &Sources,
    options: &Options,
    mutex_kind_offset: u64,
    numbering: Option<Numbering>,
) -> Outcome<(Program, u64)> {
    let (model, has_faults) = (options.data_model, options.faults);
    let mut lowerer = Lowerer {
        sources,
        model,
        is_executable: numbering.is_some(),
        has_faults,
        is_whole_program: options.whole_program,
        outside_functions: FxHashMap::default(),
        places: Places::new(sources),
        program: Program::new(Language::C, Scalar::Pointer { bytes: model.pointer_bytes() }),
        symbols: Symbols::new(sources.units.len()),
        records: Records::default(),
        jobs: VecDeque::new(),
        checks: FxHashMap::default(),
        messages: FxHashMap::default(),
        accesses: FxHashMap::default(),
        strings: FxHashMap::default(),
        library_states: FxHashMap::default(),
        flags: FxHashMap::default(),
        mutex_kind_offset,
        enumerations: 0,
        next_label_address: jumps::FIRST_LABEL_ADDRESS,
        unmodelled: unmodelled::Unmodelled::default(),
        unwinding: unwinding::Unwinding::default(),
        harness: None,
        mode: Mode::Unevaluated,
        here: Site::default(),
        depth: 0,
        body: Body::default(),
        context: Context::new(0),
    };
    let assumed =
        STANDING_ASSUMPTIONS.map(|text| if has_faults && text == NO_FAULTS { NO_FAULTS_OF_LOCKS } else { text });
    lowerer.program.assumptions = assumed.map(|text| Assumption { text: text.into(), span: None }).into();
    if let Some(Numbering { files, checks, accesses, atomics, expansions }) = numbering {
        lowerer.places.fix_files(files);
        for (id, Check { kind, span, message, .. }) in checks.iter() {
            lowerer.checks.insert((*kind, *span, expansions.checks.get(&id).unwrap_or(message).clone()), id);
        }
        for (id, Access { name, span, is_atomic }) in accesses.iter() {
            let name = expansions.accesses.get(&id).unwrap_or(name).clone();
            lowerer.accesses.insert((*span, name, *is_atomic, atomics.operations.get(&id).copied()), id);
        }
        (lowerer.program.checks, lowerer.program.accesses) = (checks, accesses);
    }
    (0..sources.units.len()).try_for_each(|unit| lowerer.declare_unit(unit))?;
    lowerer.link()?;
    if let Some(library) = &options.library {
        lowerer.harness = Some(Harness { exports: lowerer.find_exports(library)?, handles: Vec::new() });
    }
    lowerer.lower_from_main()?;
    lowerer.connect_unwinding();
    lowerer.refuse_unwritten_pointers();
    lowerer.describe_outside();
    lowerer.report_unmodelled();
    if lowerer.program.atomics.is_weak() {
        lowerer.program.replace_assumption(SEQUENTIAL_MEMORY, WEAK_MEMORY);
    }
    lowerer.program.files = lowerer.places.into_files();
    Ok((lowerer.program, lowerer.mutex_kind_offset))
}

struct Lowerer<'a> {
    sources: &'a Sources,
    model: DataModel,
    /// Whether the program is lowered to be simulated, and not analysed.
    is_executable: bool,
    /// See [`Options::faults`](super::Options::faults).
    has_faults: bool,
    is_whole_program: bool,
    outside_functions: FxHashMap<Arc<str>, outside::Knowledge>,
    places: Places<'a>,
    program: Program,
    symbols: Symbols<'a>,
    records: Records,
    /// What has been referred to, and not yet lowered.
    jobs: VecDeque<Job>,
    /// By the message with macros expanded, as the accesses are by their names.
    checks: FxHashMap<(CheckKind, Span, String), CheckId>,
    /// How many checks have each message.
    messages: FxHashMap<(CheckKind, Span, String), usize>,
    accesses: FxHashMap<(Span, String, bool, Option<AtomicOperation>), AccessId>,
    strings: FxHashMap<(u64, Vec<u32>), VariableId>,
    library_states: FxHashMap<&'static str, VariableId>,
    flags: FxHashMap<library_results::Event, VariableId>,
    /// Where in a mutex an initialiser puts a kind other than the default, or 0 if none does.
    mutex_kind_offset: u64,
    /// How many enumerations have been defined.
    enumerations: u32,
    next_label_address: i64,
    unmodelled: unmodelled::Unmodelled,
    unwinding: unwinding::Unwinding,
    /// What stands in for `main`, if the program is a library.
    harness: Option<Harness>,

    mode: Mode,
    /// The user's innermost expression or statement. Inside a model it stays at the call.
    here: Site,
    /// How many expressions enclose the current one.
    depth: usize,
    body: Body,
    context: Context<'a>,
}

/// What lowering adds to the program. Steps are always made, and then kept only in the first mode.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Code,
    /// In the initialiser of a static variable: only the variables and functions that it names.
    Static,
    /// In a function that nothing calls: only its checks.
    Dead,
    /// Nothing, as in the operand of `sizeof`.
    Unevaluated,
}

/// Every struct and union, so that those which point to themselves can be freed.
#[derive(Default)]
struct Records(Vec<Rc<Record>>);

impl Drop for Records {
    fn drop(&mut self) {
        let layouts: Vec<_> = self.0.iter().map(|record| record.layout.take()).collect();
        drop(layouts);
    }
}

impl Lowerer<'_> {
    fn is_in_model(&self) -> bool {
        self.context.unit == self.sources.model_unit()
    }

    fn dialect(&self) -> Dialect {
        self.sources.units[self.context.unit].dialect
    }

    /// Whether what is referred to now belongs in the program.
    fn is_emitting(&self) -> bool {
        matches!(self.mode, Mode::Code | Mode::Static)
    }

    /// Where the text of a node is, even in a model.
    fn text_of<T>(&self, node: &Node<T>) -> Site {
        Site::new(self.context.unit, node.span)
    }

    /// Where the user is shown a node.
    fn site<T>(&self, node: &Node<T>) -> Site {
        if self.is_in_model() { self.here } else { self.text_of(node) }
    }

    fn at<N, T>(&mut self, node: &Node<N>, lower: impl FnOnce(&mut Self) -> T) -> T {
        let site = self.site(node);
        let outer = std::mem::replace(&mut self.here, site);
        let result = lower(self);
        self.here = outer;
        result
    }

    /// Lowers something whose steps are never run.
    fn aside<T>(&mut self, mode: Mode, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = (self.mode, self.body.cursor);
        (self.mode, self.body.cursor) = (mode, self.body.label());
        let result = lower(self);
        (self.mode, self.body.cursor) = outer;
        result
    }

    fn refuse<T>(&mut self, cause: impl Into<String>) -> Outcome<T> {
        Err(self.places.error(self.here, cause))
    }

    /// The message is written with `{}` for the spelling of each of the `parts`.
    fn check(&mut self, kind: CheckKind, site: Site, message: &str, parts: &[Site]) -> CheckId {
        if !matches!(self.mode, Mode::Code | Mode::Dead) {
            return NO_CHECK;
        }
        let expanded = filled(message, parts, |before, part| format!("{before}{}", self.places.expansion(part)));
        let key = (kind, self.places.span(site), expanded);
        if let Some(known) = self.checks.get(&key) {
            return *known;
        }
        let message =
            filled(message, parts, |before, part| match (self.places.spelling(part), before.strip_suffix('`')) {
                (Spelling { text, is_part: true }, Some(before)) => format!("{before}a part of `{text}"),
                (Spelling { text, .. }, _) => format!("{before}{text}"),
            });
        // Checks of one macro can read alike, and a report must tell them apart.
        let count = self.messages.entry((kind, key.1, message.clone())).and_modify(|count| *count += 1).or_insert(1);
        let message = if *count > 1 { format!("{message} ({count})") } else { message };
        let is_respelled = message != key.2;
        let check = self.program.checks.push(Check { kind, span: key.1, message, is_reach_error: false });
        if is_respelled {
            self.program.expansions.checks.insert(check, key.2.clone());
        }
        self.checks.insert(key, check);
        check
    }

    /// Lists an assumption, at its first place.
    fn assume(&mut self, text: String) {
        if self.mode == Mode::Code && !self.program.assumptions.iter().any(|known| known.text == text) {
            let span = Some(self.places.span(self.here));
            self.program.assumptions.push(Assumption { text, span });
        }
    }
}

/// The message with each `{}` replaced. `spell` gets a part and the text before it, and gives both.
fn filled(message: &str, parts: &[Site], mut spell: impl FnMut(&str, Site) -> String) -> String {
    let pieces = message.splitn(parts.len() + 1, "{}").collect::<Vec<_>>();
    let (last, others) = pieces.split_last().expect("splitting gives at least one piece");
    others.iter().zip(parts).map(|(before, part)| spell(before, *part)).collect::<String>() + last
}
