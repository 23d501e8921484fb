//! A schedule told as a story: who moves, at which line, and what changes.

use super::document::{Execution, Place, Step};
use super::sources::Sources;
use crate::output::printable;

/// A long story keeps this many steps at each end, of its prefix and of its loop.
const STEPS_AT_EACH_END: usize = 15;
const CODE_WIDTH: usize = 44;

enum Row {
    Step { thread: String, line: String, code: String, effects: String },
    Remark(String),
}

/// Lines of `home`, the file of the finding, are given by number alone.
pub fn story(execution: &Execution, home: &str, sources: &Sources) -> Vec<String> {
    let steps = &execution.schedule;
    let (prefix, cycle) = steps.split_at(execution.loop_start.unwrap_or(steps.len()).min(steps.len()));
    let mut rows = Vec::new();
    if !execution.start.is_empty() {
        rows.push(Row::Remark(format!("at the start, {}", execution.start.join(", "))));
    }
    // The last step is where it goes wrong, and the idle steps of a loop may be the very point.
    let is_told = |(index, step): &(usize, &Step)| !step.effects.is_empty() || index + 1 == steps.len();
    let told: Vec<_> = prefix.iter().enumerate().filter(is_told).map(|(_, step)| step).collect();
    rows.extend(abridged(&told, home, sources));
    if !cycle.is_empty() {
        rows.push(Row::Remark("and then, for ever:".to_owned()));
        rows.extend(abridged(&cycle.iter().collect::<Vec<_>>(), home, sources));
    } else if execution.loop_start.is_some() {
        rows.push(Row::Remark("and then nothing moves, for ever".to_owned()));
    } else if steps.is_empty() {
        rows.push(Row::Remark("no step is needed".to_owned()));
    }
    aligned(&rows)
}

fn abridged(steps: &[&Step], home: &str, sources: &Sources) -> Vec<Row> {
    let row = |step: &&Step| Row::Step {
        thread: step.thread.clone(),
        line: match step.place.line {
            Some(line) if step.place.file == home => line.to_string(),
            _ => step.place.to_string(),
        },
        code: code(&step.place, sources),
        effects: step.effects.join(", "),
    };
    let left_out = steps.len().saturating_sub(2 * STEPS_AT_EACH_END);
    if left_out < 2 {
        return steps.iter().map(row).collect();
    }
    let gap = Row::Remark(format!("... {left_out} more steps, which `--format json` lists ..."));
    let (first, last) = (&steps[..STEPS_AT_EACH_END], &steps[STEPS_AT_EACH_END + left_out..]);
    first.iter().map(row).chain([gap]).chain(last.iter().map(row)).collect()
}

/// The whole line if it fits, and else the part from the step on.
fn code(place: &Place, sources: &Sources) -> String {
    let Some((line, covered)) = sources.line(place) else { return String::new() };
    let tidy = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let whole = tidy(&line);
    let code = if whole.chars().count() <= CODE_WIDTH { whole } else { tidy(&line[covered.start..]) };
    match code.chars().count() {
        0..=CODE_WIDTH => code,
        _ => code.chars().take(CODE_WIDTH - 3).chain("...".chars()).collect(),
    }
}

fn aligned(rows: &[Row]) -> Vec<String> {
    let mut widths = [0; 3];
    for row in rows {
        if let Row::Step { thread, line, code, .. } = row {
            for (width, cell) in widths.iter_mut().zip([thread, line, code]) {
                *width = cell.chars().count().max(*width);
            }
        }
    }
    let [thread_width, line_width, code_width] = widths;
    let text = |row: &Row| match row {
        Row::Remark(remark) => remark.clone(),
        Row::Step { thread, line, code, effects } => {
            format!("{thread:thread_width$}  {line:>line_width$} | {code:code_width$}  {effects}")
        }
    };
    rows.iter().map(|row| printable(text(row).trim_end())).collect()
}
