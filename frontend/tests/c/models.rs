//! What calls into the library become.

use batman_frontend::ir::{Builtin, Expr, Extent, LibraryCall, LockMode, Op, Program};

use crate::{accesses, function, program, steps};

fn library_call(program: &Program) -> &LibraryCall {
    steps(program, "main")
        .into_iter()
        .find_map(|op| if let Op::Library(call) = op { Some(call) } else { None })
        .unwrap()
}

#[test]
fn a_plain_mutex_is_one_step_at_the_call() {
    let program = program(
        "#include <pthread.h>\npthread_mutex_t m;\nint main(void) {\n  pthread_mutex_lock(&m);\n  pthread_mutex_unlock(&m);\n}",
    );
    let [Op::Lock { mode: LockMode::Exclusive, name, .. }, Op::Unlock { check: Some(check), .. }, _] =
        steps(&program, "main")[..]
    else {
        panic!("{:?}", steps(&program, "main"));
    };
    assert_eq!((&**name, program.checks[*check].span.line, program.checks.len()), ("m", 5, 1));
    assert!(program.accesses.is_empty());
}

#[test]
fn formats_say_what_is_read_and_written() {
    let printed = program("char *s; int n; int main(void) { printf(\"%p %%%.*s%n\", s, 2, s, &n); }");
    let call = library_call(&printed);
    assert!(matches!((&call.reads[..], &call.writes[..]), ([read], [_]) if matches!(read.extent, Extent::AtMost(_))));
    assert_eq!((call.builtin, accesses(&printed)), (Some(Builtin::Printf), vec!["*s", "n", "s", "s"]));

    let scanned = program("short h; char word[8]; int main(void) { scanf(\"%*d%hd %7[^]%]\", &h, word); }");
    let extents: Vec<_> = library_call(&scanned).writes.iter().map(|(region, _)| &region.extent).collect();
    assert!(
        matches!(extents[..], [Extent::Bytes(first), Extent::AtMost(second)] if (first, second) == (&Expr::constant(2), &Expr::constant(8)))
    );
}

#[test]
fn hidden_state_is_an_access() {
    assert!(accesses(&program("int main(int n, char **v) { strtok(0, \" \"); }")).contains(&"the state of strtok"));
}

#[test]
fn the_users_definition_wins_and_an_unknown_function_is_listed() {
    let program = program("int puts(char *s) { return 0; } int main(void) { puts(\"\"); mystery(); }");
    assert!(matches!(steps(&program, "main")[..], [Op::Call { .. }, Op::CallUnknown { .. }, _]));
    assert!(
        program.assumptions.iter().any(|assumption| assumption.text.contains("`mystery`") && assumption.span.is_some())
    );
}

#[test]
fn a_library_function_whose_address_is_taken_gets_a_body() {
    let program = program("void free(void *); void (*release)(void *) = free; int main(void) {}");
    assert!(function(&program, "free").is_model);
    assert!(matches!(steps(&program, "free")[..], [Op::Library(_), Op::Return(None)]));
}

#[test]
fn atomic_operations_are_sections_and_a_weaker_order_is_an_assumption() {
    let program = program(
        "#include <stdatomic.h>\natomic_int n;\nint main(void) {\n  n++;\n  return atomic_load_explicit(&n, memory_order_relaxed);\n}",
    );
    assert!(matches!(steps(&program, "main")[0], Op::BeginAtomic));
    assert!(matches!(program.accesses.values().as_slice(), [first, second] if first.is_atomic && second.is_atomic));
    let lines: Vec<_> = program.assumptions.iter().filter_map(|assumption| Some(assumption.span?.line)).collect();
    assert_eq!(lines, [5]);
}

#[test]
fn the_members_of_an_atomic_struct_are_atomic() {
    let program = program("_Atomic struct { int a[2]; } s; int main(int i) { s.a[i] = 1; }");
    assert!(matches!(program.accesses.values().as_slice(), [only] if only.is_atomic));
}

/// A mistake in a model shows only when it is expanded, so each is called here, with and without optional features.
#[test]
fn every_model_can_be_expanded_and_calls_nothing_unknown() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src/c/models")).unwrap();
    let files = folder
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "c"));
    let text: String = files.map(|path| std::fs::read_to_string(path).unwrap()).collect();
    let names =
        text.lines().filter_map(|line| line.strip_prefix("inline ")?.split('(').next()?.rsplit([' ', '*']).next());
    let names: Vec<&str> = names.filter(|name| !name.starts_with("__") || name.starts_with("__builtin_")).collect();
    assert!(names.len() > 100);
    let call = |name: &&str| format!("if (rand()) {name}(p, p, p, p, p);");
    let sources = names.iter().map(call).chain([names.iter().map(call).collect::<String>() + "__errno_location();"]);
    for calls in sources {
        let program = program(&format!("void *p; int main(void) {{ {calls} }}"));
        assert!(program.assumptions.iter().all(|assumption| !assumption.text.contains("no model")), "for {calls}");
    }
}
