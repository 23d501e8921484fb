use serde_json::{Value, json};

use crate::{Folder, check};

/// Two programs that share `size.c`, built in `build`.
fn project() -> Folder {
    let database = json!([
        {"directory": ".", "file": "../src/main.c", "command": r#"cc -I "../my headers" -DWANTED=\(1+1\) -c ../src/main.c"#},
        {"directory": ".", "file": "../src/size.c", "arguments": ["cc", "@size.rsp", "-c", "../src/size.c"]},
        {"directory": ".", "file": "../src/size.c", "arguments": ["cc", "-DSIZE=3", "-o", "big.o", "../src/size.c"]},
        {"directory": "..", "file": "tool.c", "arguments": ["cc", "-m32", "-fshort-enums", "-c", "tool.c"]},
        {"directory": "..", "file": "src/gui.cpp", "arguments": ["c++", "-c", "src/gui.cpp"]},
    ]);
    Folder::new()
        .with("build/compile_commands.json", database.to_string())
        .with("build/size.rsp", "-D 'SIZE=2'")
        .with("my headers/size.h", "#include <assert.h>\nint size(void);")
        .with("src/main.c", "#include <size.h>\nint main(void) { assert(size() == WANTED); }")
        .with("src/size.c", "#ifdef WANTED\n#error another file's flag\n#endif\nint size(void) { return SIZE; }")
        .with("tool.c", "#include <assert.h>\nint main(void) { assert(sizeof(long) == 4); }")
}

fn assertion(folder: &Folder, arguments: &str) -> Value {
    check(&folder.report(&format!("--compile-commands {arguments}")), "assert").clone()
}

#[test]
fn each_file_has_its_own_flags_and_directory() {
    let assertion = assertion(&project(), "build/compile_commands.json src/main.c src/size.c");
    assert!(assertion["status"] == "proved" && assertion["file"] == "src/main.c", "{assertion}");
}

#[test]
fn a_directory_or_an_object_file_picks_entries_and_the_command_line_has_the_last_word() {
    let folder = project();
    assert_eq!(assertion(&folder, "build build/main.o build/big.o")["status"], "violated");
    assert_eq!(assertion(&folder, "build build/main.o build/big.o -D SIZE=2")["status"], "proved");
    let run = folder.run("analyze --compile-commands build src");
    assert_eq!(run.status, 0, "{}", run.stderr);
    assert!(
        run.stderr.contains("src/size.c is compiled in several ways") && run.stderr.contains("gui.cpp is left out")
    );
}

#[test]
fn flags_that_change_the_meaning_are_followed_or_listed() {
    let report = project().report("--compile-commands build tool.c");
    assert_eq!(report["verdict"], "proved");
    assert!(report["assumptions"].to_string().contains("without `-fshort-enums`"));
}

#[test]
fn neither_the_compiler_nor_a_shell_is_run_and_no_file_is_written() {
    let command = "no-such-compiler -MD -MF deps.d -o a.o -save-temps '-DA=$(touch made)' a.c ; touch made";
    let database = json!([{"directory": ".", "file": "a.c", "command": command}]);
    let folder = Folder::new().with("db.json", database.to_string()).with("a.c", "int main(void) {}");
    assert_eq!(folder.report("--compile-commands db.json")["verdict"], "proved");
    assert_eq!(std::fs::read_dir(&folder.0).unwrap().count(), 3);
}

#[test]
fn a_bad_database_gets_its_name_and_cause() {
    let folder = project()
        .with("object.json", "{}")
        .with("none.json", "[]")
        .with(
            "two.json",
            json!(["a.c", "b.c"].map(|file| json!({"directory": ".", "file": file, "command": "cc"}))).to_string(),
        )
        .with("a.c", "int main(void) {}")
        .with("b.c", "int main(void) {}")
        .with("quote.json", json!([{"directory": ".", "file": "tool.c", "command": "cc 'a"}]).to_string())
        .with("moved.json", json!([{"directory": "gone", "file": "tool.c", "command": "cc"}]).to_string());
    for (arguments, cause) in [
        ("build other.c", "build/compile_commands.json: no entry is for other.c"),
        ("build", "name those of one program"),
        ("object.json", "object.json: it is no compilation database"),
        ("two.json", "b.c:1:5: `main` is defined twice; if the database has several programs"),
        ("none.json", "it has no C file"),
        ("quote.json", "in the entry for tool.c, a quote is never closed"),
        ("moved.json", "gone does not exist"),
        ("build src --output build/compile_commands.json", "it is an input"),
    ] {
        folder.assert_refuses(&format!("analyze --compile-commands {arguments}"), cause);
    }
}
