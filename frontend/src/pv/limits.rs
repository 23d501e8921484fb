//! How large a PV program may be. Past a limit it is refused, so that no later stage runs out of stack or memory.

use crate::InputError;

pub const FILE_BYTES: usize = 4 << 20;
pub const CAPACITY: u64 = 1_000_000_000;
pub const THREADS: usize = 2_000;
/// Of all threads together. A place in the text counts once for each holding that a thread can have there.
pub const POINTS: usize = 200_000;
/// The number of resources held at a point, summed over all points.
pub const HELD: usize = 4_000_000;

pub fn check_threads(path: &str, count: usize) -> Result<(), InputError> {
    if count > THREADS {
        return Err(InputError::in_file(path, format!("the program is over the limit of {THREADS} threads")));
    }
    Ok(())
}

pub fn too_many_points(path: &str) -> InputError {
    InputError::in_file(path, format!("the program, unfolded, is over the limit of {POINTS} steps"))
}
