//! What the functions that a program does not define do: C source for those that synchronise, allocate or call back,
//! and a table of effects for the rest.

pub mod effects;
pub mod format;
pub mod waits;

/// Taken as it is, with no preprocessor. Only what a program uses of it is parsed.
pub const SOURCE: &str = concat!(
    include_str!("core.c"),
    include_str!("heap.c"),
    include_str!("memory.c"),
    include_str!("numbers.c"),
    include_str!("process.c"),
    include_str!("jumps.c"),
    include_str!("signals.c"),
    include_str!("channels.c"),
    include_str!("streams.c"),
    include_str!("files.c"),
    include_str!("sockets.c"),
    include_str!("locks.c"),
    include_str!("threads.c"),
    include_str!("callers.c"),
    include_str!("cancellation.c"),
    include_str!("kernel.c"),
    include_str!("c11.c"),
    include_str!("fair/scheduler.c"),
    include_str!("fair/threads.c"),
    include_str!("fair/events.c"),
    include_str!("fair/automata.c"),
);

/// The first function of the main thread.
pub const START: &str = "__start";
/// Starts the threads that call a library, and ends the process after them.
pub const RUN_CALLERS: &str = "__run_callers";
/// Called after each function that may set `errno`. It exists only if the program uses `errno`.
pub const CLOBBER_ERRNO: &str = "__clobber_errno";
/// Stands for the calls that the library makes of the program's own allocator.
pub const CALL_ALLOCATOR: &str = "__call_allocator";
/// `srand` and `rand` in a program whose seed can repeat.
pub const SEED_RAND: &str = "__seed_rand";
pub const SEEDED_RAND: &str = "__seeded_rand";
pub const NONDET_PREFIX: &str = "__VERIFIER_nondet_";

/// The library's variables that point to its own memory.
pub const LIBRARY_POINTERS: &[&str] = &[
    "stdin",
    "stdout",
    "stderr",
    "__progname",
    "__progname_full",
    "program_invocation_name",
    "program_invocation_short_name",
];

/// The library's variables that start with a known value.
pub const INITIAL_VALUES: &[(&str, u8)] = &[
    ("optind", 1),
    ("opterr", 1),
    ("optopt", b'?'),
    ("optarg", 0),
    ("error_one_per_line", 0),
    ("error_print_progname", 0),
];

/// The library's variables that change at calls which the table does not mark. They count as its own memory.
pub const UNFOLLOWED_VARIABLES: &[&str] = &["__libc_single_threaded", "__curbrk"];

/// The library's variables that no other list here has, and that no row writes.
#[rustfmt::skip]
const OTHER_VARIABLES: &[&str] = &[
    "in6addr_any", "in6addr_loopback", "sys_errlist", "sys_nerr", "sys_siglist", "_sys_siglist", "_sys_errlist",
    "_sys_nerr", "_IO_2_1_stdin_", "_IO_2_1_stdout_", "_IO_2_1_stderr_", "h_errlist", "h_nerr", "getdate_err",
];

/// Whether the C library defines a variable of this name. Any other that has no definition is outside code's.
pub fn is_library_variable(name: &str) -> bool {
    [LIBRARY_POINTERS, UNFOLLOWED_VARIABLES, OTHER_VARIABLES].iter().any(|names| names.contains(&name))
        || INITIAL_VALUES.iter().any(|(known, _)| *known == name)
}

/// The functions that a program may define to replace the library's allocator.
pub const ALLOCATOR: &[&str] = &["malloc", "calloc", "realloc", "free"];

/// The models of functions that allocate or free memory of the library's. Rows say so by their note `heap`.
pub const HEAP_USERS: &[&str] = &[
    "pthread_create",
    "pthread_join",
    "pthread_detach",
    "pthread_exit",
    "pthread_cancel",
    "thrd_create",
    "thrd_join",
    "thrd_detach",
    "thrd_exit",
    "qsort",
    "opendir",
    "fdopendir",
    "scandir",
    "glob",
    "ftw",
    "nftw",
    "ftw64",
    "nftw64",
];

/// The functions that change the environment, and the hidden state that stands for it.
pub const ENVIRONMENT_WRITERS: &[&str] = &["setenv", "putenv", "unsetenv", "clearenv"];
pub const ENVIRONMENT: &str = "setenv";

/// The functions by which a program can decide what its standard streams are, or what its standard input gives.
pub const INPUT_FEEDERS: &[&str] = &[
    "getchar_unlocked",
    "getc_unlocked",
    "fgetc_unlocked",
    "ungetc",
    "ungetwc",
    "freopen",
    "freopen64",
    "close",
    "close_range",
    "closefrom",
    "daemon",
    "dup2",
    "dup3",
    "rewind",
    "fseek",
    "fseeko",
    "fseeko64",
    "fsetpos",
];

/// The functions by which a program can learn that its standard input has ended.
pub const INPUT_READERS: &[&str] = &["getchar", "getc", "fgetc", "_IO_getc", "fgets"];

/// The functions whose result is negative only if their output fails.
pub const OUTPUT_FUNCTIONS: &[&str] = &["printf", "fprintf", "puts", "fputs", "putchar", "putc", "fputc", "fflush"];

/// The functions that may start an unwinding of the stack, and those at which one may end.
#[rustfmt::skip]
pub const JUMPERS: &[&str] = &[
    "longjmp", "_longjmp", "siglongjmp", "__longjmp_chk", "__builtin_longjmp", "pthread_cancel", "pthread_exit", "thrd_exit",
];
#[rustfmt::skip]
pub const LANDINGS: &[&str] = &[
    "setjmp", "_setjmp", "sigsetjmp", "__sigsetjmp", "__builtin_setjmp", "__pthread_register_cancel",
    "__pthread_register_cancel_defer",
];

pub const RAND_SEEDERS: &[&str] = &["srand", "srandom", "initstate", "setstate"];
pub const DRAND48_SEEDERS: &[&str] = &["srand48", "seed48", "lcong48"];
/// The functions whose result makes a seed that differs from run to run.
pub const FRESH_SEEDS: &[&str] = &["time", "clock", "getpid"];

/// What C libraries call the member of a mutex that holds its kind.
pub const MUTEX_KIND_MEMBERS: &[&str] = &["__kind", "__m_kind"];

/// The library function that a built-in or a renamed one stands for.
pub fn plain_name(name: &str) -> &str {
    ["__builtin_", "__isoc99_", "__isoc23_"].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name)
}

/// The models to load for a program that mentions this word.
pub fn needed_by(word: &str) -> impl Iterator<Item = &str> {
    let implied: &[&str] = match word {
        "__errno_location" | "__h_errno_location" => &[CLOBBER_ERRNO],
        _ if RAND_SEEDERS.contains(&word) => &[SEED_RAND, SEEDED_RAND],
        _ => &[],
    };
    implied.iter().chain(waits::needed_by(word)).copied().chain([word, plain_name(word), CALL_ALLOCATOR])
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
