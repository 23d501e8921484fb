//! Any bytes are a C program or an error. They are taken as preprocessed, so that no compiler runs.

#![no_main]

use batman_frontend::c;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::Builder::new().suffix(".i").tempfile().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let model = if bytes.len() % 2 == 0 { c::DataModel::Lp64 } else { c::DataModel::Ilp32 };
    _ = c::load(&[c::Unit::new(file.path())], &c::Options::new(model));
});
