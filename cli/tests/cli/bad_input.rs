use crate::{Folder, RACY, SAFE, check};

#[test]
fn a_bad_file_gets_its_name_and_cause() {
    let folder = Folder::new()
        .with("syntax.prog", SAFE.replace("x = N;", "x = ;"))
        .with("MAIN.C", RACY)
        .with("empty.prog", "\n")
        .with("binary.prog", b"\x7fELF\0\0\x01")
        .with("deep.prog", SAFE.replace("x = N", &format!("x = {}", "(".repeat(200_000))))
        .with("memory.prp", "CHECK( init(main()), LTL(G valid-free) )\n");
    for (arguments, cause) in [
        ("syntax.prog", "error: syntax.prog:5:7: expected an expression, found `;`\n"),
        ("MAIN.C", "`--language c` reads it as C"),
        ("missing.prog", "missing.prog: cannot read it"),
        (".", ".: cannot read it"),
        ("empty.prog", "empty.prog: the file is empty"),
        ("binary.prog", "binary.prog: this is a binary file"),
        ("deep.prog", "deep.prog:5:206: the nesting is over the limit"),
        ("safe.prog safe.prog", "must be given alone"),
        ("safe.prog -D M=1", "`-D M` names no `const`"),
        ("safe.prog --property memory.prp", "memory.prp: `CHECK( init(main()), LTL(G valid-free) )` is not"),
    ] {
        folder.assert_refuses(&format!("analyze {arguments}"), cause);
    }
}

#[test]
fn bad_usage_names_the_option() {
    let folder = Folder::new();
    folder.assert_refuses("", "Usage");
    folder.assert_refuses("analyze", "<FILE>");
    for option in [
        "--domain boxes",
        "--check assert,typo",
        "--timeout 0",
        "--timeout nan",
        "--memory 0",
        "--jobs 0",
        "--unheard-of",
    ] {
        folder.assert_refuses(&format!("analyze safe.prog {option}"), option.split(' ').next().unwrap());
    }
}

#[test]
fn the_report_never_replaces_an_input_and_a_failure_keeps_the_old_one() {
    let folder = Folder::new().with("old.txt", "old").with("macros.h", "#define N 1");
    folder.assert_refuses("analyze safe.prog --output macros.h", "it is a source file");
    folder.assert_refuses("analyze safe.prog --output ./safe.prog", "it is an input");
    folder.assert_refuses("analyze safe.prog --output nowhere/report.txt", "its directory does not exist");
    folder.assert_refuses("analyze missing.prog --output old.txt", "missing.prog");
    assert_eq!((&*folder.read("safe.prog"), &*folder.read("old.txt")), (SAFE, "old"));
}

#[test]
fn files_as_people_save_them_give_the_same_places() {
    let text = SAFE.replace("  assert", "/*é*/assert");
    let utf16 = |unit: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect();
    let encodings: [Vec<u8>; 6] = [
        format!("\u{feff}{text}").into(),
        text.replace('\n', "\r\n").trim_end().into(),
        text.replace('\n', "\r").into(),
        text.chars().map(|c| c as u8).collect(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    for bytes in encodings {
        let report = Folder::new().with("café.prog", bytes).report("café.prog");
        let assertion = check(&report, "assert");
        assert!(assertion["file"] == "café.prog" && assertion["line"] == 6 && assertion["column"] == 6, "{assertion}");
    }
}
