//! Any text is a `.prog` program or an error.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    _ = batman_frontend::prog::parse("fuzz.prog", text, &[]);
});
