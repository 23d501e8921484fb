//! How large a program may be. Past a limit it is refused, so that no later stage runs out of stack or memory.

pub const FILE_BYTES: usize = 16 << 20;
/// Of blocks, brackets and prefix operators, taken together.
pub const NESTING: usize = 200;
/// Of operators that cannot be regrouped (`*`, `/`, `%`, `==`, `!=`), applied one to the result of another.
pub const OPERATOR_DEPTH: usize = 500;
pub const CONSTANT_BITS: usize = 1 << 14;
pub const ARRAY_LENGTH: u32 = 1_000_000;
/// Of all variables together. An element counts once for each part of its initial value.
pub const CELLS: u64 = 4_000_000;
pub const THREAD_COPIES: u32 = 1_000_000;
