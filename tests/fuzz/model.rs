//! Any bytes as a model.
#![no_main]

mod common;

/// Long ranges are legal and slow, so numbers that could make one are left out.
fn has_large_number(text: &[u8]) -> bool {
    let is_exponent = |pair: &[u8]| b"eEdD".contains(&pair[1]) && b"0123456789.".contains(&pair[0]);
    let has_range = text.windows(2).any(|pair| pair == b"..");
    has_range
        && (text.windows(3).any(|three| three.iter().all(u8::is_ascii_digit))
            || text.windows(2).any(is_exponent))
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if !has_large_number(bytes) {
        common::check(sccg::Model::builder().parse_bytes(bytes.to_vec()));
    }
});
