//! Any bytes as a `.nl` file: it is refused with a sound place, or it is differentiated and solved.
#![no_main]

use sccg::{Model, Solver};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let model = match Model::builder().name("fuzzed.nl").parse_bytes(bytes.to_vec()) {
        Ok(model) if model.variable_count() + model.constraint_count() <= 60 => model,
        Ok(_) => return,
        Err(error) => {
            let place = error.diagnostic().place();
            return assert!(
                place.is_none_or(|place| place.excerpt.get(place.mark.clone()).is_some())
            );
        }
    };
    model.hessian(model.start()).unwrap();
    let solution = Solver::new().max_iterations(5).solve(&model, model.start()).unwrap();
    assert!(!solution.is_converged() || solution.objective.is_finite());
});
