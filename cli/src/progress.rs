//! One line on the terminal, which says that a long analysis is alive.

use std::io::{IsTerminal, Write, stderr};
use std::sync::Mutex;
use std::time::Duration;

const CLEAR_LINE: &str = "\r\x1b[K";

/// Whether the line is there. `None` once a report has begun, which the line would break into.
static IS_DRAWN: Mutex<Option<bool>> = Mutex::new(Some(false));

/// It is wiped when dropped.
pub struct Progress {
    is_on_terminal: bool,
    second_shown: u64,
}

impl Progress {
    pub fn new() -> Self {
        let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        Self { is_on_terminal: stderr().is_terminal() && !is_dumb, second_shown: 0 }
    }

    /// Draws once a second, from the end of the first.
    pub fn show(&mut self, elapsed: Duration, limit: f64, undecided: usize) {
        if self.is_on_terminal && elapsed.as_secs() > self.second_shown {
            self.second_shown = elapsed.as_secs();
            let open = if undecided == 0 { String::new() } else { format!(", {undecided} undecided") };
            draw(&format!("{} s of {limit}{open}; Ctrl-C reports what is known", self.second_shown));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.second_shown > 0 {
            draw("");
        }
    }
}

/// Wipes the line for good.
pub fn give_way() {
    if IS_DRAWN.lock().is_ok_and(|mut is_drawn| is_drawn.take() == Some(true)) {
        replace_line("");
    }
}

fn draw(line: &str) {
    if let Ok(Some(is_drawn)) = IS_DRAWN.lock().as_deref_mut() {
        *is_drawn = !line.is_empty();
        replace_line(line);
    }
}

fn replace_line(line: &str) {
    // A terminal that has gone away is no reason to stop.
    let _ = write!(stderr(), "{CLEAR_LINE}{line}");
}
