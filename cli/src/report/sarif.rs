//! SARIF 2.1.0, for code scanning services and editors. A check that is proved is no result.

use std::collections::BTreeSet;
use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde_json::{Value, json};

use super::document::{Accepter, Check, Document, Execution, Place, Status};
use super::grouped;
use crate::output::printable_json;
use crate::paths;

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const ROOT: &str = "%SRCROOT%";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

pub fn sarif(document: &Document) -> String {
    let kinds = Vec::from_iter(document.checks.iter().map(|check| &*check.kind).collect::<BTreeSet<_>>());
    let findings = document.checks.iter().filter(|check| check.status != Status::Proved);
    let run = json!({
        "tool": {"driver": {
            "name": "batman",
            "version": env!("CARGO_PKG_VERSION"),
            "rules": Vec::from_iter(kinds.iter().map(|kind| rule(kind))),
        }},
        "invocations": [invocation(document)],
        "originalUriBaseIds": {ROOT: {"description": text("The directory in which batman ran.")}},
        "columnKind": "unicodeCodePoints",
        "results": Vec::from_iter(findings.map(|check| result(check, &kinds))),
        "properties": {"verdict": document.verdict, "assumptions": document.assumptions},
    });
    printable_json(format!("{:#}\n", json!({"$schema": SCHEMA, "version": "2.1.0", "runs": [run]})))
}

fn rule(kind: &str) -> Value {
    let demand = match kind {
        "assert" => "An assertion must hold.",
        "invariant" => "An invariant must hold in every reachable state.",
        "final" => "A final property must hold whenever all threads have finished.",
        "reachable" => "Some execution must reach the state.",
        "leadsto" => "The first condition must be followed by the second, on every weakly fair run.",
        "division" => "A divisor must not be zero.",
        "bounds" => "An access must stay inside its array or object.",
        "overflow" => "Signed arithmetic must not overflow.",
        "null" => "A null pointer must not be dereferenced.",
        "race" => "No two threads may access one location at once, one of them writing, unless both are atomic.",
        "deadlock" => "No threads may wait for each other, or stay blocked for ever.",
        "lock" => "A thread must hold the mutex that it unlocks or waits on.",
        "event" => "An event must not be missed by a thread that then awaits it for ever.",
        _ => "The check must hold.",
    };
    json!({"id": kind, "shortDescription": text(demand), "fullDescription": text(demand), "help": text(demand)})
}

fn invocation(document: &Document) -> Value {
    let errors = document.internal_errors.iter().map(|error| json!({"level": "error", "message": text(error)}));
    let stop = document.stopped.iter().map(|cause| json!({"level": "warning", "message": text(cause)}));
    let warnings = document.warnings.iter().map(
        |warning| json!({"level": "warning", "message": text(&warning.message), "locations": [location(&warning.place)]}),
    );
    json!({
        "executionSuccessful": document.internal_errors.is_empty(),
        "toolExecutionNotifications": Vec::from_iter(errors.chain(stop).chain(warnings)),
    })
}

fn result(check: &Check, kinds: &[&str]) -> Value {
    let (level, status) = if check.status == Status::Violated { ("error", "violated") } else { ("warning", "unknown") };
    let related = check.related.iter().enumerate().map(|(id, related)| {
        let mut location = remark(&related.place, &related.message);
        location["id"] = json!(id);
        location
    });
    let suppression = check.accepted.as_ref().map(|acceptance| {
        let kind = if acceptance.by == Accepter::Comment { "inSource" } else { "external" };
        json!({"kind": kind, "status": "accepted", "justification": acceptance.to_string()})
    });
    let mut result = json!({
        "ruleId": check.kind,
        "ruleIndex": kinds.iter().position(|kind| *kind == check.kind),
        "level": level,
        "message": text(&format!("{status}: {}", check.message)),
        "locations": [location(&check.place)],
        "relatedLocations": Vec::from_iter(related),
        "suppressions": Vec::from_iter(suppression),
        "properties": {"status": status},
    });
    if let Some(fingerprint) = &check.fingerprint {
        result["partialFingerprints"] = json!({"batman/v1": fingerprint});
    }
    if let Some(execution) = check.execution.as_ref().filter(|execution| !execution.schedule.is_empty()) {
        result["codeFlows"] = json!([code_flow(execution)]);
    }
    result
}

/// One flow for each thread. `executionOrder` interleaves them.
fn code_flow(execution: &Execution) -> Value {
    let steps: Vec<_> = execution.schedule.iter().enumerate().collect();
    let flows = grouped(&steps, |(_, step)| &step.thread).into_iter().map(|(thread, steps)| {
        let locations = steps.iter().map(|(order, step)| {
            let (importance, effects) = match step.effects.join(", ") {
                effects if effects.is_empty() => ("unimportant", "runs this line".to_owned()),
                effects => ("important", effects),
            };
            let location = remark(&step.place, &format!("{thread}: {effects}"));
            json!({"executionOrder": order, "importance": importance, "location": location})
        });
        json!({"id": thread, "locations": Vec::from_iter(locations)})
    });
    let mut story = "A schedule that breaks the check.".to_owned();
    if !execution.start.is_empty() {
        story += &format!(" At the start, {}.", execution.start.join(", "));
    }
    if let Some(start) = execution.loop_start {
        story += &format!(" What follows the first {start} steps repeats for ever.");
    }
    json!({"message": text(&story), "threadFlows": Vec::from_iter(flows)})
}

fn remark(place: &Place, message: &str) -> Value {
    let mut location = location(place);
    location["message"] = text(message);
    location
}

/// A finding about the whole program stands on the first line, since some services drop one that has no region.
fn location(place: &Place) -> Value {
    let mut region = json!({"startLine": place.line.unwrap_or(1)});
    if let (Some(column), Some(length)) = (place.column, place.length) {
        (region["startColumn"], region["endColumn"]) = (json!(column), json!(column + length));
    }
    json!({"physicalLocation": {"artifactLocation": artifact(&paths::relative(&place.file)), "region": region}})
}

fn artifact(path: &Path) -> Value {
    let uri = percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED).to_string();
    if path.is_absolute() { json!({"uri": format!("file://{uri}")}) } else { json!({"uri": uri, "uriBaseId": ROOT}) }
}

fn text(text: &str) -> Value {
    json!({"text": text})
}
