//! The loop and its small parts, on closed forms.

use super::continuation::Continuation;
use super::line_search::{Condition, Search, StepRule};
use super::stagnation::Stagnation;
use super::testing::{ClosedForm, assert_near, bowl, rosenbrock, square};
use super::trust_radius::TrustRadius;
use super::*;
use crate::stop::Stop;
use num_dual::DualNum;
use std::ops::ControlFlow;

const NEWTON: StepRule = StepRule { initial_step: 1.0, condition: Condition::StrongWolfe(0.1) };

#[test]
fn every_method_solves_a_problem_that_is_no_model() {
    for &method in Method::ALL {
        let objective = Objective::new(rosenbrock(), Domain::default(), Stop::default());
        let options = Options { method, ..Options::default() };
        let mut numbers = Vec::new();
        let outcome = minimize(objective, vec![-1.2, 1.0], &options, &mut |progress| {
            numbers.push(progress.iteration);
            ControlFlow::Continue(())
        })
        .unwrap();
        assert_eq!(outcome.ending, Ending::Minimum(None), "{method}");
        assert_eq!(numbers, (0..=outcome.effort.iterations).collect::<Vec<_>>());
        assert_near(&outcome.x, &[1.0, 1.0], 1e-10);
    }
}

#[test]
fn a_hessian_product_looks_at_the_request_to_stop() {
    let stop = Stop { flag: Some(std::sync::Arc::new(true.into())), deadline: None };
    let (mut objective, ones) = (Objective::new(rosenbrock(), Domain::default(), stop), [1.0; 2]);
    assert!(
        objective.hessian_vector(&ones, &size::Sizes::of(&ones), &ones, &mut [0.0; 2]).is_err()
    );
}

#[test]
fn auto_falls_back_to_sccg_where_only_that_fits() {
    let chosen = |method: Method, bytes_per_variable: f64| {
        Options { method, ..Options::default() }.method_within(|bytes| bytes <= bytes_per_variable)
    };
    assert_eq!(chosen(Method::Auto, 250.0), Method::Auto);
    assert_eq!(chosen(Method::Auto, 100.0), Method::Sccg);
    assert_eq!(chosen(Method::Lbfgs, 100.0), Method::Lbfgs);
}

#[test]
fn a_search_meets_the_wolfe_conditions_from_any_first_step() {
    for initial_step in [1e-9, 0.3, 1.0, 1e9] {
        let (mut state, _) = ClosedForm::new(|x| x[0].exp() - x[0] * 2.0).at(&[-3.0]);
        state.set_steepest_descent();
        let (ray, rule) = (state.ray(), StepRule { initial_step, ..NEWTON });
        let found = Search::new(&mut state, ray).run(LineSearch::Wolfe, rule).unwrap().unwrap();
        let slope = |x: f64| x.exp() - 2.0;
        assert!(found.change < 0.0 && slope(state.trial.x[0]).abs() <= -0.1 * slope(-3.0));
    }
}

#[test]
fn the_papers_search_is_exact_on_a_parabola() {
    let (mut state, _) = ClosedForm::new(|x| square(x[0] - 3.0) + 1.0).at(&[0.0]);
    state.direction[0] = 0.7;
    let ray = state.ray();
    Search::new(&mut state, ray).run(LineSearch::Mode2, NEWTON).unwrap().unwrap();
    assert_near(&state.trial.x, &[3.0], 1e-14);
}

#[test]
fn a_search_stops_at_a_bound_and_the_variable_is_then_held() {
    let bounds = Bounds { lower: &[-1.0], upper: &[2.0] };
    let (mut state, _) = ClosedForm::new(|x| square(x[0] - 3.0)).within(Some(bounds), &[0.0]);
    state.set_steepest_descent();
    let ray = state.ray();
    let found = Search::new(&mut state, ray).run(LineSearch::Wolfe, NEWTON).unwrap().unwrap();
    state.advance();
    assert!(found.is_projected);
    assert_eq!((state.current.x[0], state.free[0], state.gradient_norm), (2.0, false, 0.0));
}

#[test]
fn the_trust_radius_limits_the_first_trial_and_grows_with_success() {
    let (mut state, _) = bowl().at(&[2.0, 4.0]);
    let mut radius = TrustRadius::new();
    let mut first_step = |radius: &TrustRadius, direction: [f64; 2]| {
        state.direction = direction.to_vec();
        let ray = state.ray();
        radius.limit(&state, ray, NEWTON)
    };
    assert_eq!(first_step(&radius, [-1.0, -1.0]), None);
    assert_eq!(first_step(&radius, [-200.0, -1.0]), Some(0.01));
    radius.update(1.0);
    assert_eq!(first_step(&radius, [-200.0, -1.0]), Some(0.04));
    radius.update(0.01);
    assert_eq!(first_step(&radius, [-200.0, -1.0]), Some(0.01));
}

#[test]
fn an_indefinite_hessian_is_shifted_until_its_step_is_downhill() {
    let (mut state, mut cache) = ClosedForm::new(|x| square(x[0]) - square(x[1])).at(&[1.0, 1.0]);
    let hessian = cache.at(&mut state, f64::INFINITY).unwrap().unwrap();
    hessian.choose_free(&state);
    assert!(!hessian.factorize(&state, 0.0).unwrap());
    // H + τ|H| = diag(2 + 2τ, 2τ − 2), and the factor has twice the shift that is returned.
    let shift = 2.0 * hessian.factorize_safely(&state, 1e-3).unwrap().unwrap();
    state.set_steepest_descent();
    hessian.solve(&mut state.direction);
    assert_near(&state.direction, &[-1.0 / (1.0 + shift), 1.0 / (shift - 1.0)], 1e-14);
}

#[test]
fn noise_is_that_of_the_terms_and_not_of_their_difference() {
    let (mut state, _) =
        ClosedForm::new(|x| x[0].powi(3) * 1e8 - x[0] * x[0] * 1e8 * x[0]).at(&[1.3]);
    let noise = noise::near(&state.current, &mut state.objective).unwrap();
    let one_rounding = f64::EPSILON * 1e8;
    assert!((one_rounding..100.0 * one_rounding).contains(&noise), "{noise}");
}

#[test]
fn iterations_without_progress_are_a_stall() {
    let (mut state, _) = bowl().at(&[2.0, 4.0]);
    let mut stagnation = Stagnation::default();
    let mut record = |state: &state::State| {
        let is_progress = stagnation.record_iterate(state);
        (is_progress, stagnation.is_stalled(2))
    };
    assert_eq!([record(&state), record(&state)], [(true, false), (false, false)]);
    assert_eq!(record(&state), (false, true));
    state.current.value -= 1.0;
    assert_eq!(record(&state), (true, false));
}

#[test]
fn continuation_goes_further_along_a_valley_than_a_straight_step_can() {
    // From this point on the floor, no straight step gains more than about 10⁻³.
    let valley = ClosedForm::new(|x| square(x[1] - x[0] * x[0]) * 1e12 - x[0]);
    let (mut state, mut cache) = valley.at(&[2.0, 4.0]);
    assert!(Continuation::new().step(&mut state, &mut cache, 0.0, 0).unwrap());
    assert!(state.current.value < -2.05, "{}", state.current.value);
}
