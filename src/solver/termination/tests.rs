//! The test's verdict at given points, with a factor and without.

use super::*;
use crate::solver::testing::{
    BOWL_MINIMUM, ClosedForm, Formula, Number, assert_near, bowl, square,
};
use crate::solver::{Bounds, Caveat, Stall};
use num_dual::DualNum;

const BUDGETS: [f64; 2] = [f64::INFINITY, 0.0];

#[derive(Debug, PartialEq)]
enum Found {
    Final(Ending),
    Lower,
    Open,
}

fn found(mut state: State, mut cache: HessianCache, budget: f64) -> Found {
    let x = state.current.x.clone();
    let verdict = TerminationTest::default().run(&mut state, &mut cache, budget).unwrap();
    assert_eq!(state.current.x, x, "the test must leave the iterate where it is");
    match verdict {
        Verdict::Final(ending) => Found::Final(ending),
        Verdict::Open(_) => Found::Open,
        Verdict::Lower => {
            assert!(state.trial.value < state.current.value);
            Found::Lower
        }
    }
}

#[track_caller]
fn assert_found(formula: Formula, x: &[f64], wanted: Found) {
    for budget in BUDGETS {
        let (state, cache) = ClosedForm::new(formula).at(x);
        assert_eq!(found(state, cache, budget), wanted, "with a budget of {budget}");
    }
}

fn minimum(caveat: Option<Caveat>) -> Found {
    Found::Final(Ending::Minimum(caveat))
}

#[test]
fn a_regular_minimum_is_shown_and_a_point_beside_it_is_not() {
    let formula = |x: &[Number]| x[0].cosh() + square(x[0] - x[1] + 2.0);
    assert_found(formula, &[0.0, 2.0], minimum(None));
    assert_found(formula, &[0.0, 2.001], Found::Open);
}

#[test]
fn a_saddle_and_an_inflection_lead_lower() {
    assert_found(|x| square(x[0]) - square(x[1]), &[0.0, 0.0], Found::Lower);
    assert_found(|x| (x[0] - 1.0).powi(3), &[1.0 + f64::EPSILON], Found::Lower);
    assert_found(|x| x[0].powi(4) + x[1].powi(5), &[0.0, 0.0], Found::Lower);
}

#[test]
fn peanos_surface_leads_lower_along_a_curve() {
    let peano = |x: &[Number]| (x[1] - square(x[0])) * (x[1] - square(x[0]) * 2.0);
    assert_found(peano, &[0.0, 0.0], Found::Lower);
}

#[test]
fn a_step_that_is_small_only_beside_a_huge_variable_shows_nothing() {
    assert_found(|x| x[0] + x[0].sin(), &[-7.51724610578072e32], Found::Lower);
}

#[test]
fn a_degenerate_minimum_and_a_flat_one_name_their_variables() {
    let degenerate = minimum(Some(Caveat::Degenerate(vec![0])));
    assert_found(|x| (x[0] - 1.0).powi(4) + square(x[1] - 1.0), &[1.0, 1.0], degenerate);
    let flat = minimum(Some(Caveat::Flat(vec![0, 1])));
    assert_found(|x| square(x[0] * x[1] - 1.0) + square(x[2] - 1.0), &[2.0, 0.5, 1.0], flat);
}

#[test]
fn a_slope_that_has_underflowed_is_a_run_off() {
    let run_off = Found::Final(Ending::Stalled(Stall::RunOff(vec![0])));
    assert_found(|x| (-x[0]).exp(), &[800.0], run_off);
}

#[test]
fn a_bound_holds_a_variable_only_by_more_than_rounding() {
    let at_lower_bound = |lower: f64| {
        let bounds = Bounds { lower: &[lower], upper: &[7.0] };
        let (state, cache) = ClosedForm::new(|x| -x[0].cos()).within(Some(bounds), &[lower]);
        found(state, cache, f64::INFINITY)
    };
    assert_eq!(at_lower_bound(3.0), minimum(None));
    assert_eq!(at_lower_bound(std::f64::consts::PI), Found::Lower);
}

#[test]
fn krylov_steps_reach_the_newton_step() {
    let (mut state, _) = bowl().at(&[2.0, 1.0]);
    let diagonal = krylov::equilibrate(&mut state).unwrap();
    krylov::newton_step(&mut state, &diagonal, None).unwrap();
    assert_near(&state.direction, &[BOWL_MINIMUM[0] - 2.0, BOWL_MINIMUM[1] - 1.0], 1e-14);
    assert_eq!(krylov::weak_direction(&mut state, &diagonal, false).unwrap(), None);
}
