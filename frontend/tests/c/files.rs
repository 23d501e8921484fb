//! Places, encodings, data models and linking.

use batman_frontend::c::DataModel;
use batman_frontend::ir::{CheckKind, Expr, Op, Program};

use crate::{checks, load_files, program, steps};

fn places(program: &Program) -> Vec<(String, u32, u32)> {
    let mut spans: Vec<_> = program.checks.values().map(|check| check.span).collect();
    spans.sort();
    let name = |path: &str| path.rsplit('/').next().unwrap().to_owned();
    spans.into_iter().map(|span| (name(&program.files[span.file].path), span.line, span.column)).collect()
}

#[test]
fn places_are_in_the_users_files_and_a_macros_is_its_use() {
    let header = b"\nstatic int half(int n) { return  n / 2; }\n#define NEXT(n) ((n) + 1)\n";
    let source = b"#include <assert.h>\n#include \"a.h\"\nint main(int n) {\n  /* c */ n = NEXT(n)  ;   n  =  n * half(n);\n\tassert(n);\n}\n";
    let program = load_files(&[("a.h", header), ("a.c", source)], DataModel::Lp64).unwrap();
    let expected = [("a.c", 4, 15), ("a.c", 4, 34), ("a.c", 5, 2), ("a.h", 2, 34)];
    assert_eq!(places(&program), expected.map(|(file, line, column)| (file.to_owned(), line, column)));
}

#[test]
fn a_preprocessed_file_has_its_own_lines() {
    let source = b"# 40 \"other.c\"\n/* two\nlines */ int a$b;\nint main(void) { return a$b + 1; } // end";
    let program = load_files(&[("a.i", source)], DataModel::Lp64).unwrap();
    assert_eq!(places(&program), [("a.i".to_owned(), 4, 25)]);
    assert!(program.variables.values().any(|variable| variable.name == "a$b"));
}

#[test]
fn files_as_people_save_them() {
    let text = "#include \"a.h\"\nint main(void) {\n  /* é */ return g + 1;\n}";
    let utf16 = |order: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(order).collect();
    let saved: [Vec<u8>; 5] = [
        format!("\u{feff}{text}").into(),
        text.replace('\n', "\r\n").into(),
        text.chars().map(|letter| letter as u8).collect(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    for bytes in saved {
        let program = load_files(&[("a.h", b"int g;"), ("mon été.c", &bytes)], DataModel::Lp64).unwrap();
        assert_eq!(places(&program), [("mon été.c".to_owned(), 3, 18)]);
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn both_data_models_have_their_sizes_limits_and_typedefs() {
    let source = b"#include <errno.h>\n#include <limits.h>\n#include <pthread.h>\n#include <stdint.h>\n\
        struct s { char c; int64_t i; };\nlong long a, b, c, d;\n\
        int main(void) { a = sizeof(size_t); b = LONG_MAX; c = sizeof(struct s); d = sizeof(pthread_mutex_t); }";
    for (model, expected) in
        [(DataModel::Lp64, [8, i64::MAX, 16, 40]), (DataModel::Ilp32, [4, i32::MAX.into(), 12, 24])]
    {
        let program = load_files(&[("a.c", source)], model).unwrap();
        let assigned = steps(&program, "main")
            .into_iter()
            .filter_map(|op| if let Op::Assign(_, value) = op { Some(value.clone()) } else { None });
        assert_eq!(assigned.collect::<Vec<_>>(), expected.map(Expr::constant));
    }
}

#[test]
fn files_share_what_is_not_static() {
    let first =
        b"extern int table[]; static int own; int get(void); int main(void) { return get() + own + table[own]; }";
    let second = b"int table[5]; static int own; int get(void) { return own + table[0]; }";
    let program = load_files(&[("a.i", first), ("b.i", second)], DataModel::Lp64).unwrap();
    let sizes = |name| {
        program
            .variables
            .values()
            .filter(|variable| variable.name == name)
            .map(|variable| variable.size)
            .collect::<Vec<_>>()
    };
    assert_eq!((sizes("table"), sizes("own")), (vec![20], vec![4, 4]));
    assert!(matches!(steps(&program, "main")[0], Op::Call { .. }));
}

#[test]
fn dead_functions_leave_only_their_checks() {
    let program = program("int g; void dead(int n) { g = 1 / n; mystery(); } int main(void) {}");
    assert_eq!(checks(&program, CheckKind::Division), ["`n` is not 0"]);
    assert!(program.functions.values().all(|function| function.name != "dead"));
    assert!(program.assumptions.iter().all(|assumption| assumption.span.is_none()));
}
