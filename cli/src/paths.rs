//! One spelling for each file, which does not depend on where the project is checked out.

use std::path::{Component, Path, PathBuf};

/// From the current directory, unless the two share nothing but the root, as with a system header.
pub fn relative(path: impl AsRef<Path>) -> PathBuf {
    let path = path.as_ref();
    if path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
        return path.components().filter(|part| *part != Component::CurDir).collect();
    }
    let path = resolved(path);
    let here = resolved(".");
    let shared = here.ancestors().take_while(|folder| folder.parent().is_some());
    let climb = |(steps, folder): (usize, &Path)| {
        Some(std::iter::repeat_n("..", steps).collect::<PathBuf>().join(path.strip_prefix(folder).ok()?))
    };
    shared.enumerate().find_map(climb).unwrap_or(path)
}

/// Absolute, and without links or `..` as far as it exists.
pub fn resolved(path: impl AsRef<Path>) -> PathBuf {
    let path = std::path::absolute(&path).unwrap_or_else(|_| path.as_ref().to_owned());
    let resolve = |start: &Path| Some(start.canonicalize().ok()?.join(path.strip_prefix(start).ok()?));
    // Collecting drops the separator that joining nothing leaves at the end.
    path.ancestors().find_map(resolve).unwrap_or(path.clone()).components().collect()
}
