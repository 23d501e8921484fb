//! A whole program: its files, functions and threads.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{
    Access, AccessId, Atomics, Check, CheckId, CheckKind, Executable, Expr, FileId, FunctionId, GroupId, LabelId,
    NodeId, Op, Property, Scalar, Table, Variable, VariableId, Waiting,
};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Program {
    pub language: Language,
    /// The type of addresses, of locks and of thread handles.
    pub pointer: Scalar,
    pub files: Table<FileId, SourceFile>,
    pub variables: Table<VariableId, Variable>,
    pub functions: Table<FunctionId, Function>,
    /// The threads that exist before the first step. C has one, which calls `main` and then exits.
    pub threads: Table<GroupId, ThreadGroup>,
    /// What the first state satisfies, beside each variable's own initial value.
    pub initial: Expr,
    pub labels: Table<LabelId, String>,
    pub properties: Vec<Property>,
    /// Every checked operation, dead ones too.
    pub checks: Table<CheckId, Check>,
    pub accesses: Table<AccessId, Access>,
    pub assumptions: Vec<Assumption>,
    /// What a usual run takes the outside world to do, if that makes a difference. See [`Expr::Usually`].
    pub usual_world: Option<&'static str>,
    /// Present if C's `main` takes `argc` and `argv`.
    pub command_line: Option<CommandLine>,
    /// The accesses to a `volatile sig_atomic_t`, which race with nothing when a signal handler makes them.
    pub signal_flag_accesses: BTreeSet<AccessId>,
    /// The parameters that point to the arguments for a `...`. Those are in the caller's memory, and yet end with the call.
    pub extra_arguments: BTreeSet<VariableId>,
    pub atomics: Atomics,
    pub outside: Outside,
    pub expansions: Expansions,
    pub(crate) allocations: super::lives::Allocations,
    pub(crate) executable: Option<Executable>,
}

/// The messages and names that read otherwise with the C macros in them expanded, in that form.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Expansions {
    pub checks: BTreeMap<CheckId, String>,
    pub accesses: BTreeMap<AccessId, String>,
}

/// What outside code knows of a C program from the start. It is the code of each [`Op::CallUnknown`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outside {
    /// The variables that the program only declares, and that belong to outside code.
    pub variables: BTreeSet<VariableId>,
    /// The variables that outside code can name. There are none in a whole program.
    pub linked_variables: BTreeSet<VariableId>,
    /// The outside functions that do not name those, such as the ones that a system header declares.
    pub system_functions: BTreeSet<Arc<str>>,
}

/// Hidden globals that describe `argv` to an analysis. Concrete execution takes the address of `vector` for
/// [`Expr::Foreign`], and skips the assignments to the other two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CommandLine {
    /// Whatever size it declares, it starts with `count` pointers to strings of the library's, and then a null pointer.
    pub vector: VariableId,
    /// `argc`. It is assigned once, before the address of `vector` is taken.
    pub count: VariableId,
    /// The offset of the null pointer. Octagons cannot scale `count`, and so need this to bound a moving pointer.
    pub end: VariableId,
}

impl CommandLine {
    /// The type of `count` and of `end`.
    pub const SCALAR: Scalar = Scalar::Int { bytes: 8, signed: true };
}

impl Program {
    pub fn new(language: Language, pointer: Scalar) -> Self {
        Self {
            language,
            pointer,
            files: Table::default(),
            variables: Table::default(),
            functions: Table::default(),
            threads: Table::default(),
            initial: Expr::constant(1),
            labels: Table::default(),
            properties: Vec::new(),
            checks: Table::default(),
            accesses: Table::default(),
            assumptions: Vec::new(),
            usual_world: None,
            command_line: None,
            signal_flag_accesses: BTreeSet::new(),
            extra_arguments: BTreeSet::new(),
            atomics: Atomics::default(),
            outside: Outside::default(),
            expansions: Expansions::default(),
            allocations: Vec::new(),
            executable: None,
        }
    }

    /// Whether properties and printed invariants may speak of every global, and of where each thread stands. An
    /// analysis must then keep even what no step reads.
    pub fn has_observable_state(&self) -> bool {
        self.language == Language::Prog
    }

    /// Whether one thread runs alone at first, and creates all others.
    pub fn starts_single_threaded(&self) -> bool {
        self.language == Language::C
    }

    /// Whether conflicting accesses that nothing orders are an error. They are not where each statement is atomic.
    pub fn forbids_data_races(&self) -> bool {
        self.language == Language::C
    }

    /// Whether values are machine integers and pointers, which can overflow or be null.
    pub fn has_machine_values(&self) -> bool {
        self.language == Language::C
    }

    /// Whether locks are ordinary objects, which the program reaches through pointers, and can overwrite or misuse.
    pub fn has_first_class_locks(&self) -> bool {
        self.language == Language::C
    }

    /// Whether some thread stands idle while it lets others run, as the scheduler of cooperative threads does.
    pub fn takes_turns(&self) -> bool {
        let mut nodes = self.functions.values().flat_map(|function| function.nodes.values());
        nodes.any(|node| matches!(node.op, Op::Await(.., Waiting::Idle)))
    }

    /// How many checks of kind `event` a program can have.
    pub const MOST_EVENT_CHECKS: usize = 56;

    /// Each check of kind `event`, with the bit that stands for it in a set of them.
    pub fn event_checks(&self) -> impl Iterator<Item = (CheckId, u64)> {
        let checks = self.checks.iter().filter(|(_, check)| check.kind == CheckKind::Event);
        checks.map(|(id, _)| id).zip((0..Self::MOST_EVENT_CHECKS).map(|position| 1 << position))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    Prog,
    C,
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    /// As the user wrote it.
    pub path: String,
    /// Decoded, and empty where the file could not be read.
    pub text: String,
}

/// A stretch of one line of source. Lines and columns count from 1, columns and lengths in characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
    pub length: u32,
}

/// Something that every verdict takes for granted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Assumption {
    pub text: String,
    pub span: Option<Span>,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    pub span: Span,
    /// Each is one scalar, and also among `locals`. Extra arguments are dropped, and missing ones are unknown.
    pub parameters: Vec<VariableId>,
    /// Made and initialised, in this order, as part of the step that enters the function.
    pub locals: Vec<VariableId>,
    pub nodes: Table<NodeId, Node>,
    pub entry: NodeId,
    /// Ships with batman. Its steps are shown at the user's nearest call.
    pub is_model: bool,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub op: Op,
    /// Where control goes on. A node that never goes on, such as a return, names itself.
    pub next: NodeId,
    pub span: Span,
    /// Whether this is the first node of a source statement.
    pub starts_statement: bool,
    /// The labels that a thread stands at while this node is its next: all nodes of a blocking statement carry them.
    pub labels: Vec<LabelId>,
}

/// Threads that run one function, which has no parameters.
#[derive(Clone, Debug)]
pub struct ThreadGroup {
    pub name: String,
    pub function: FunctionId,
    pub copies: Copies,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Copies {
    /// One thread, named `t`.
    Single,
    /// Threads named `t[0]`, `t[1]` and so on.
    Exactly(u32),
    AnyNumber,
}
