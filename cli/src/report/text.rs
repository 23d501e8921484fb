//! The report for a terminal: violations, then unknowns by cause, then the counts.

use std::collections::HashMap;

use annotate_snippets::{AnnotationKind, Element, Group, Level, Renderer, Snippet};

use super::document::{Check, Document, Place, Status};
use super::sources::Sources;
use super::story::story;
use crate::output::printable;

pub fn text(document: &Document, sources: &Sources, is_colored: bool) -> String {
    let renderer = if is_colored { Renderer::styled() } else { Renderer::plain() };
    let with_status = |status| document.checks.iter().filter(move |check| check.status == status);
    let violations = with_status(Status::Violated).map(|check| violation(check, sources));
    let by_cause = grouped(with_status(Status::Unknown), |check| check.cause.as_deref().unwrap_or("not decided"));
    let unknowns = by_cause.iter().map(|(cause, checks)| unknowns(cause, checks, sources));

    let mut paragraphs = invariants(document);
    paragraphs.extend(violations.chain(unknowns).map(|group| renderer.render(&[group])));
    if !document.assumptions.is_empty() {
        paragraphs.push(listing("assuming that:".to_owned(), document.assumptions.iter().cloned()));
    }
    let [proved, violated, unknown] =
        [Status::Proved, Status::Violated, Status::Unknown].map(|status| with_status(status).count());
    let dead = match with_status(Status::Proved).filter(|check| !check.reachable).count() {
        0 => String::new(),
        count => format!(" ({count} never reached)"),
    };
    paragraphs.push(format!("{proved} proved{dead}, {violated} violated, {unknown} unknown\n"));
    paragraphs.join("\n\n")
}

fn violation<'a>(check: &'a Check, sources: &Sources) -> Group<'a> {
    let title = Level::ERROR.with_name("violated").primary_title(printable(&check.message)).id(&check.kind);
    let schedule = check.execution.as_ref().map(|execution| {
        let lines = story(execution, &check.place.file, sources);
        Level::NOTE.with_name("schedule").message(lines.join("\n"))
    });
    title.elements(places(check, None, sources)).elements(schedule)
}

fn unknowns<'a>(cause: &str, checks: &[&'a Check], sources: &Sources) -> Group<'a> {
    let places =
        checks.iter().flat_map(|check| places(check, Some(format!("{}: {}", check.kind, check.claim())), sources));
    Level::WARNING.with_name("unknown").primary_title(printable(cause)).elements(places)
}

fn places<'a>(check: &'a Check, label: Option<String>, sources: &Sources) -> Vec<Element<'a>> {
    let own = quote(&check.place, AnnotationKind::Primary, label.as_deref(), sources);
    let related =
        check.related.iter().map(|note| quote(&note.place, AnnotationKind::Context, Some(&note.message), sources));
    std::iter::once(own).chain(related).flatten().collect()
}

/// The place in its source, or as a note where there is no source to show.
fn quote<'a>(place: &Place, kind: AnnotationKind, label: Option<&str>, sources: &Sources) -> Option<Element<'a>> {
    let note = |text: String| Level::NOTE.message(printable(&text)).into();
    match (place.line, sources.line(place)) {
        (Some(number), Some((line, covered))) => {
            let snippet = Snippet::source(line).path(printable(&place.file)).line_start(number as usize);
            Some(snippet.annotation(kind.span(covered).label(label.map(printable))).into())
        }
        (Some(_), None) => {
            Some(note(format!("at {place}{}", label.map_or(String::new(), |label| format!(", {label}")))))
        }
        (None, _) => label.map(|label| note(format!("in the whole program, {label}"))),
    }
}

fn invariants(document: &Document) -> Vec<String> {
    let states =
        grouped(&document.invariants, |invariant| &invariant.thread).into_iter().map(|(thread, invariants)| {
            let lines = invariants.iter().map(|invariant| format!("{}: {}", invariant.place, invariant.holds));
            listing(format!("invariants of {thread}:"), lines)
        });
    let steps = grouped(&document.interferences, |step| &step.thread).into_iter().map(|(thread, steps)| {
        listing(format!("interferences of {thread}:"), steps.iter().map(|step| step.holds.clone()))
    });
    states.chain(steps).collect()
}

fn listing(heading: String, items: impl Iterator<Item = String>) -> String {
    std::iter::once(heading).chain(items).map(|line| printable(&line)).collect::<Vec<_>>().join("\n  ")
}

/// In the order in which the keys first appear.
fn grouped<'a, T>(
    items: impl IntoIterator<Item = &'a T>,
    key: impl Fn(&'a T) -> &'a str,
) -> Vec<(&'a str, Vec<&'a T>)> {
    let mut groups = Vec::new();
    let mut positions = HashMap::new();
    for item in items {
        let position = *positions.entry(key(item)).or_insert_with(|| {
            groups.push((key(item), Vec::new()));
            groups.len() - 1
        });
        groups[position].1.push(item);
    }
    groups
}
