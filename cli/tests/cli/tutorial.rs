//! Follows the tutorial as its reader does.

use crate::Folder;

const TUTORIAL: &str = include_str!("../../../docs/tutorial.md");
const FILE: &str = "seats.c";

#[test]
fn the_commands_print_what_the_tutorial_shows() {
    let (mut folder, mut status, mut commands) = (Folder::new(), 0, 0);
    for block in TUTORIAL.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("c", source) => folder = folder.with(FILE, source),
            ("diff", patch) => {
                let source = patched(&folder.read(FILE), patch);
                folder = folder.with(FILE, source);
            }
            ("console", session) => {
                for exchange in format!("\n{session}").split("\n$ ").skip(1) {
                    let (command, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
                    let printed = if command == "echo $?" {
                        status.to_string()
                    } else {
                        let run = folder.run(command.strip_prefix("batman ").unwrap());
                        status = run.status;
                        run.stdout + &run.stderr
                    };
                    assert!(fits(printed.trim(), shown.trim()), "`{command}` printed:\n{printed}");
                    commands += 1;
                }
            }
            (language, _) => panic!("a block of `{language}` is not tested"),
        }
    }
    assert_eq!(commands, TUTORIAL.matches("\n$ ").count());
}

fn patched(source: &str, patch: &str) -> String {
    let without = |sign| {
        let lines = patch.lines().filter(|line| !line.starts_with(sign));
        lines.flat_map(|line| [&line[1..], "\n"]).collect::<String>()
    };
    assert_eq!(source.matches(&without('+')).count(), 1, "for\n{patch}");
    source.replace(&without('+'), &without('-'))
}

/// `...` stands for any text.
fn fits(printed: &str, shown: &str) -> bool {
    let Some((start, rest)) = shown.split_once("...") else { return printed == shown };
    let rest = rest.trim_start_matches(['.', '\n']);
    printed.strip_prefix(start).is_some_and(|tail| tail.char_indices().any(|(offset, _)| fits(&tail[offset..], rest)))
}
