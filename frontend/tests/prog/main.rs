//! The `.prog` frontend, from text to the intermediate representation.

mod errors;
mod expressions;
mod limits;
mod listing;
mod statements;

use batman_frontend::ir::Program;
use batman_frontend::{InputError, prog};

const DECLARATIONS: &str = "const N = 3; var x:int, y:int, z:int, b:bool, a:int[N], time:clock; \
    mutex m, forks[N]; condition c; semaphore s = 1; fifo semaphore q = 0; barrier gate = 2;";

fn parse(text: &str) -> Result<Program, InputError> {
    prog::parse("test.prog", text, &[])
}

/// A program whose first function is a thread with this body, which starts on line 2.
fn with_body(body: &str) -> String {
    format!("{DECLARATIONS} thread t: begin\n{body}\nend")
}

#[track_caller]
fn lowered(text: &str) -> Program {
    parse(text).unwrap_or_else(|error| panic!("{error}"))
}

/// The error, as `line:column: cause`.
#[track_caller]
fn refusal(text: &str) -> String {
    let error = parse(text).map(drop).expect_err("the program should be refused").to_string();
    error["test.prog:".len()..].trim_start().to_owned()
}
