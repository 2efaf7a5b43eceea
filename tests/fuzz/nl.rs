//! Any bytes as a `.nl` file.
#![no_main]

mod common;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    common::check(sccg::Model::builder().name("fuzzed.nl").parse_bytes(bytes.to_vec()));
});
