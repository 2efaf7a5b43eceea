//! Each approach and each certificate, on closed forms.

use super::Approach::{self, Augmented, CautiousInterior, Interior, Newton, ScaledViolation};
use super::{ConstrainedProblem, Scaling, minimize_subject_to};
use crate::solver::testing::{ClosedForm, ClosedRows, Formula, Functions, assert_near, square};
use crate::solver::{Caveat, Conflict, Domain, Ending, Options, Outcome};
use num_dual::DualNum;
use std::ops::ControlFlow::Continue;

/// The first `equations` of the `rows` are to be zero, and the others not positive.
fn solve(by: Approach, f: Option<Formula>, rows: (Functions, usize), x: &[f64]) -> Outcome {
    let constraints = &mut ClosedRows::new(rows.0, x.len());
    let all: Vec<usize> = (0..constraints.len).collect();
    let lower = all.iter().map(|&i| if i < rows.1 { 0.0 } else { f64::NEG_INFINITY });
    let problem = ConstrainedProblem {
        objective: &mut ClosedForm::new(f.unwrap_or(|_| 0.0.into())),
        has_objective: f.is_some(),
        constraints,
        lower: &lower.collect::<Vec<_>>(),
        upper: &vec![0.0; all.len()],
        rows: &all,
        domain: Domain::default(),
        may_factorize: true,
        stop: Default::default(),
    };
    let end =
        minimize_subject_to(problem, x.to_vec(), by, &Options::default(), &mut |_| Continue(()));
    end.unwrap().unwrap()
}

#[test]
fn every_approach_finds_the_nearest_point_of_a_circle_and_its_multipliers() {
    let distance: Formula = |x| square(x[0] - 6.0) + square(x[1] - 8.0);
    let rows: Functions = |x| vec![square(x[0]) + square(x[1]) - 25.0, x[0] - 9.0];
    for approach in [Interior, CautiousInterior(Scaling::Full), Augmented, ScaledViolation] {
        let end = solve(approach, Some(distance), (rows, 1), &[1.0, 1.0]);
        assert_eq!(end.ending, Ending::Minimum(None), "{approach:?}");
        assert_near(
            &[end.x, end.duals.unwrap().multipliers].concat(),
            &[3.0, 4.0, 1.0, 0.0],
            1e-13,
        );
    }
}

#[test]
fn a_corner_at_which_all_derivatives_vanish_is_left() {
    let rows: Functions = |x| vec![x[0] + x[1] + x[2] - 3.0, -x[0], -x[1], -x[2]];
    let end = solve(Interior, Some(|x| -x[0] * x[1] * x[2]), (rows, 0), &[0.0; 3]);
    assert_eq!(end.ending, Ending::Minimum(None));
    assert_near(&end.x, &[1.0; 3], 1e-13);
}

#[test]
fn a_fall_along_feasible_points_is_unbounded() {
    let end = solve(Interior, Some(|x| -x[0]), (|x| vec![x[0] - x[1]], 1), &[1.0, 2.0]);
    assert_eq!(end.ending, Ending::Unbounded(vec![0, 1]));
}

#[test]
fn a_row_is_met_against_its_terms_however_small_they_are() {
    let rows: Functions = |x| vec![x[0] * x[1] - 4e-22, x[0] - x[1] * 100.0];
    let end = solve(Newton, None, (rows, 2), &[1e-10, 1e-12]);
    assert_near(&[end.x[0] * 1e10, end.x[1] * 1e12], &[2.0, 2.0], 1e-13);
    let again = solve(Newton, None, (rows, 2), &end.x);
    assert_eq!((again.ending, again.effort.iterations), (Ending::Minimum(None), 0));
}

#[test]
fn a_singular_system_shows_a_second_solution() {
    let rows: Functions =
        |x| vec![x[0] + x[1] - 3.0, (x[0] + x[1]).exp() - 3_f64.exp(), x[2] - 1.0];
    let end = solve(Newton, None, (rows, 3), &[1.0, 1.5, 2.0]);
    assert_eq!(end.ending, Ending::Minimum(Some(Caveat::NotUnique(vec![0, 1]))));
}

#[test]
fn only_linear_rows_prove_a_conflict_and_only_those_in_it_are_named() {
    let linear: Functions = |x| vec![square(x[1]) - 9.0, x[0] + x[1] - 1.0, -x[0] - x[1] + 1.0003];
    let circle: Functions = |x| vec![x[1] - 9.0, square(x[0]) + square(x[1]) - 1.0, -x[0] + 1.5];
    for (rows, named, is_linear) in [(linear, [1, 2], true), (circle, [2, 1], false)] {
        let conflict = Conflict { rows: named.to_vec(), bounds: Vec::new(), is_linear };
        let end = solve(ScaledViolation, None, (rows, 0), &[1.0, 1.0]);
        assert_eq!(end.ending, Ending::Infeasible(conflict));
    }
}
