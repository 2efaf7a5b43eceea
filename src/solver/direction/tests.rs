//! Each rule's direction, against closed forms.

use super::levenberg_marquardt::LevenbergMarquardt;
use super::*;
use crate::solver::line_search::Search;
use crate::solver::testing::{BOWL_MINIMUM, ClosedForm, assert_near, bowl};

/// The iterate after some iterations on the bowl. An inexact search goes 70% of the way.
fn after(method: Method, searches: &[bool]) -> Vec<f64> {
    let (mut state, mut cache) = bowl().at(&[2.0, 1.0]);
    let options = Options { method, line_search: LineSearch::Mode1, ..Options::default() };
    let mut rule = rule_for(&options, 2).unwrap();
    let mut previous = Previous::Nothing;
    for &is_exact in searches {
        let step_rule = rule.choose_direction(&mut state, &mut cache, previous).unwrap();
        let ray = state.ray();
        let mut search = Search::new(&mut state, ray);
        let exact = search.run(LineSearch::Mode1, step_rule).unwrap().unwrap();
        let share = if is_exact { 1.0 } else { 0.7 };
        previous = Previous::Step(search.sample(share * exact.step).unwrap());
        state.advance();
    }
    state.current.x
}

#[test]
fn newtons_method_takes_one_iteration_on_a_quadratic() {
    assert_near(&after(Method::Auto, &[true]), &BOWL_MINIMUM, 1e-12);
}

#[test]
fn with_exact_searches_every_other_rule_takes_two() {
    for &method in Method::ALL.iter().filter(|&&method| method != Method::Auto) {
        assert_near(&after(method, &[true, true]), &BOWL_MINIMUM, 1e-12);
    }
}

#[test]
fn only_the_self_correction_makes_up_for_an_inexact_search() {
    for method in [Method::Sccg, Method::SccgAhead] {
        assert_near(&after(method, &[false, true]), &BOWL_MINIMUM, 1e-12);
    }
    assert!((after(Method::Prcg, &[false, true])[0] - BOWL_MINIMUM[0]).abs() > 1e-3);
}

#[test]
fn levenberg_marquardt_solves_the_normal_equations_and_damps_after_a_failure() {
    // The line through (1, 2), (2, 3) and (3, 5) is 1/3 + 3t/2.
    let line = ClosedForm::least_squares(|p| {
        [(1.0, 2.0), (2.0, 3.0), (3.0, 5.0)].map(|(t, y)| p[0] + p[1] * t - y).to_vec()
    });
    let (mut state, _) = line.at(&[1.0, 1.0]);
    let mut rule = LevenbergMarquardt::new(&mut state).unwrap();
    // In the lengths of the Jacobian's columns, √3 and √14.
    let length = |step: &[f64]| (3.0 * step[0] * step[0] + 14.0 * step[1] * step[1]).sqrt();
    assert!(rule.choose_direction(&mut state, Previous::Nothing).unwrap());
    assert_near(&state.direction, &[-2.0 / 3.0, 0.5], 1e-14);
    let whole = length(&state.direction);
    assert!(rule.choose_direction(&mut state, Previous::Failure).unwrap());
    assert!((0.25..0.28).contains(&(length(&state.direction) / whole)));
}
