//! Any text is a PV program or an error.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    _ = batman_frontend::pv::parse("fuzz.pv", text);
});
