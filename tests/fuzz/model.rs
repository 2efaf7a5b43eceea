//! Any bytes as a model: it is refused with a sound place, or it is differentiated and solved.
#![no_main]

use sccg::{Model, Solver};

/// Long ranges are legal and slow, so numbers that could make one are left out.
fn has_large_number(text: &[u8]) -> bool {
    let is_exponent = |pair: &[u8]| b"eEdD".contains(&pair[1]) && b"0123456789.".contains(&pair[0]);
    let has_range = text.windows(2).any(|pair| pair == b"..");
    has_range
        && (text.windows(3).any(|three| three.iter().all(u8::is_ascii_digit))
            || text.windows(2).any(is_exponent))
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if has_large_number(bytes) {
        return;
    }
    let model = match Model::builder().parse_bytes(bytes.to_vec()) {
        Ok(model) if model.variable_count() <= 40 => model,
        Ok(_) => return,
        Err(error) => {
            let place = error.diagnostic().place();
            return assert!(
                place.is_none_or(|place| place.excerpt.get(place.mark.clone()).is_some())
            );
        }
    };
    model.hessian(model.start()).unwrap();
    let solution = Solver::new().max_iterations(20).solve(&model, model.start()).unwrap();
    assert!(!solution.is_converged() || solution.objective.is_finite());
});
