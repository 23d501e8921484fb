//! The shadow automaton, for Graphviz.

use std::io::{self, Write};

use batman_analyzer::traces::Automaton;
use batman_frontend::pv::Program;

use super::spell_all;

pub fn write(out: &mut dyn Write, program: &Program, automaton: &Automaton) -> io::Result<()> {
    writeln!(out, "digraph schedules {{\n  rankdir=LR;\n  start [shape=point];\n  start -> 0;")?;
    for (state, is_accepting) in automaton.accepting.iter().enumerate() {
        writeln!(out, "  {state} [shape={}];", if *is_accepting { "doublecircle" } else { "circle" })?;
    }
    for it in &automaton.transitions {
        let label = format!("{}: {}", program.threads[it.thread].name, spell_all(program, it.actions.iter().copied()));
        writeln!(out, "  {} -> {} [label=\"{}\"];", it.from, it.to, escaped(&label))?;
    }
    writeln!(out, "}}")
}

/// Graphviz reads entities in labels too.
fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

#[test]
fn a_label_stays_text() {
    assert_eq!(escaped(r#"a"]; \n &lt;"#), r#"a\"]; \\n &amp;lt;"#);
}
