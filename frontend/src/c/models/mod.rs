//! What the functions that a program does not define do: C source for those that synchronise, allocate or call back,
//! and a table of effects for the rest.

pub mod effects;
pub mod format;

/// Taken as it is, with no preprocessor. Only what a program uses of it is parsed.
pub const SOURCE: &str = concat!(
    include_str!("core.c"),
    include_str!("memory.c"),
    include_str!("numbers.c"),
    include_str!("process.c"),
    include_str!("files.c"),
    include_str!("sockets.c"),
    include_str!("locks.c"),
    include_str!("threads.c"),
    include_str!("c11.c"),
    include_str!("fair/scheduler.c"),
    include_str!("fair/threads.c"),
    include_str!("fair/events.c"),
    include_str!("fair/automata.c"),
);

/// The first function of the main thread.
pub const START: &str = "__start";
/// Called after each function that may set `errno`. It exists only if the program uses `errno`.
pub const CLOBBER_ERRNO: &str = "__clobber_errno";
pub const NONDET_PREFIX: &str = "__VERIFIER_nondet_";

/// The library's variables that point to its own memory.
pub const LIBRARY_POINTERS: &[&str] = &[
    "stdin",
    "stdout",
    "stderr",
    "environ",
    "__environ",
    "__progname",
    "program_invocation_name",
    "program_invocation_short_name",
];

/// The library's variables that start with a known value.
pub const INITIAL_VALUES: &[(&str, u8)] =
    &[("optind", 1), ("opterr", 1), ("optopt", b'?'), ("optarg", 0), ("error_one_per_line", 0)];

/// The library's variables that its calls change. They are part of its own memory, whose contents are not followed.
pub const CHANGING_VARIABLES: &[&str] =
    &["timezone", "daylight", "tzname", "__timezone", "__daylight", "__tzname", "signgam", "error_message_count"];

/// The functions that change the environment, and the hidden state that stands for it.
pub const ENVIRONMENT_WRITERS: &[&str] = &["setenv", "putenv", "unsetenv", "clearenv"];
pub const ENVIRONMENT: &str = "setenv";

/// The functions by which a program can decide what its standard input gives.
pub const INPUT_FEEDERS: &[&str] =
    &["ungetc", "ungetwc", "freopen", "close", "dup2", "dup3", "rewind", "fseek", "fseeko", "fsetpos"];

/// What C libraries call the member of a mutex that holds its kind.
pub const MUTEX_KIND_MEMBERS: &[&str] = &["__kind", "__m_kind"];

/// The library function that a built-in or a renamed one stands for.
pub fn plain_name(name: &str) -> &str {
    ["__builtin_", "__isoc99_", "__isoc23_"].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name)
}

/// The models to load for a program that mentions this word.
pub fn needed_by(word: &str) -> impl Iterator<Item = &str> {
    let implied: &[&str] = match word {
        "__errno_location" => &[CLOBBER_ERRNO],
        "goto" => &["__builtin_computed_goto", "__builtin_label_address"],
        _ => &[],
    };
    implied.iter().copied().chain([word, plain_name(word)])
}

pub fn overrides_definition(name: &str) -> bool {
    name.starts_with(NONDET_PREFIX)
        || matches!(
            name,
            "reach_error"
                | "__VERIFIER_error"
                | "__VERIFIER_assume"
                | "__VERIFIER_atomic_begin"
                | "__VERIFIER_atomic_end"
        )
}

pub fn is_atomic_function(name: &str) -> bool {
    name.strip_prefix("__VERIFIER_atomic_").is_some_and(|rest| !matches!(rest, "begin" | "end"))
}

pub fn is_assertion(name: &str) -> bool {
    matches!(name, "assert" | "__VERIFIER_assert")
}

pub fn reports_failed_assertion(name: &str) -> bool {
    matches!(name, "__assert_fail" | "__assert" | "__assert_perror_fail")
}
