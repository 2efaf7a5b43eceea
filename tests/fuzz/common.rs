//! A model is refused with a sound place, or it is differentiated and solved.

use sccg::{Error, Model, Solver};

pub fn check(compiled: Result<Model, Error>) {
    let model = match compiled {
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
}
