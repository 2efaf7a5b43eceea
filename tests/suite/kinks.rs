//! Minima at kinks, and the claim that a minimum is global.

use crate::common::{Draws, assert_close, assert_ends, model, search, seeded, solve, with_columns};
use proptest::prelude::*;
use sccg::{Metric, Model, Solver, Status};

#[test]
fn a_convex_model_ends_exactly_on_its_kinks() {
    for (source, minimum) in [
        ("abs(x - 2)", &[2.0][..]),
        ("max(abs(x - 1), abs(y - 2), abs(z - 3))", &[1.0, 2.0, 3.0]),
        ("minimize x + 2y + 3z s.t. min(x, y, z) >= -7", &[-7.0; 3]),
        ("minimize (x - 3)^2 + (y - 1)^2 s.t. |x| + |y| <= 1", &[1.0, 0.0]),
        (
            "param t = [1, 2, 3, 4, 5], y = [1, 2, 3, 4, 50]; var a, b; ||y - a - b t||_1",
            &[0.0, 1.0],
        ),
        ("3hypot(x - 1, y - 2) + hypot(x - 4, y) + hypot(x, y - 3)", &[1.0, 2.0]),
        ("abs(1e9 L - 47) + abs(1e-6 R - 2.2) + 1e-7 abs(1e15 L - R)", &[4.7e-8, 2.2e6]),
    ] {
        let solution = search(source);
        assert_ends(&solution, Status::Converged, "the global minimum", source);
        assert!(solution.is_global);
        assert_close(&solution.x, minimum, 1e-12, source);
    }
}

#[test]
fn a_model_that_is_not_convex_ends_on_its_kinks_too() {
    let t = "param t = [0, 1, 2, 3, 4, 5]";
    for (source, start, minimum) in [
        ("100abs(y - x^2) + (1 - x)^2".to_owned(), &[-1.2, 1.0][..], &[1.0, 1.0][..]),
        ("(if x < y then y - x else 2(x - y)) + (x y - 4)^2".into(), &[1.0, 3.0], &[2.0, 2.0]),
        (
            "param A = [[3, -4], [1, 0.5]]; minimize 9|A[1, :] @ x| + A[2, :] @ x s.t. x'x = 1"
                .into(),
            &[-1.0, -0.5],
            &[-0.8, -0.6],
        ),
        ("hypot(x y - 6, x - y - 1) + 0.1x".into(), &[2.0, 1.0], &[3.0, 2.0]),
        ("minimize -x y s.t. |x| + |y| <= 2, max(x, y/4) <= 0.5".into(), &[0.2, 0.2], &[0.5, 1.5]),
        (
            format!("{t}, y = [8, 4, 2, 9, 0.5, 0.25]; fit y ~ a r^t with loss = abs"),
            &[7.0, 0.4],
            &[8.0, 0.5],
        ),
    ] {
        let solution = solve(&source, start);
        assert_ends(&solution, Status::Converged, "a local minimum", &source);
        assert_close(&solution.x, minimum, 1e-9, &source);
    }
}

#[test]
fn a_norm_is_greatest_at_a_vertex_of_the_cube() {
    let objective = "param A[i in 1..12, j in 1..7] = sin(i j^2), b[i in 1..12] = cos(i)
                     maximize ||A x - b||";
    let solution = search(&format!("{objective} s.t. ||x||_inf <= 1"));
    assert_ends(&solution, Status::Converged, "a local maximum", "nested kinks");
    let (_, slopes) = model(objective).value_and_gradient(&solution.x).unwrap();
    assert_close(&solution.x, &Vec::from_iter(slopes.iter().map(|s| s.signum())), 1e-12, "outward");
}

#[test]
fn a_kink_that_is_no_minimum_is_left() {
    let concave = solve("x^2 - abs(x) + abs(y)", &[0.0, 0.0]);
    assert_close(&[concave.objective], &[-0.25], 1e-12, "a ridge");
    let slope = search("abs(x - y) - 0.001x");
    assert_ends(&slope, Status::Unbounded, "without limit", "along the kink");
    let asymptote = search("exp(-x) + abs(x - y)");
    assert_ends(&asymptote, Status::Stalled, "run off", "an asymptote along the kink");
    let jump = solve("(if x < 1 then -x else 2) + abs(x - y)", &[]);
    assert_ends(&jump, Status::Stalled, "at a kink or a jump", "a jump");
    assert_close(&jump.x, &[1.0, 1.0], 1e-5, "beside the jump");
}

#[test]
fn a_lasso_is_the_soft_threshold_where_the_columns_are_orthogonal() {
    for (n, metric) in [(20, Metric::Kkt), (300, Metric::Coordinate)] {
        let solution = search(&format!(
            "param n = {n}, A[i in 1..n, j in 1..n] = sqrt(2/(n + 1)) sin(pi i j/(n + 1))
             param z[j in 1..n] = sin(j), b = A z
             minimize ||A x - b||^2/2 + 0.5||x||_1"
        ));
        let shrunk =
            |j: i32| (f64::from(j).sin().abs() - 0.5).max(0.0).copysign(f64::from(j).sin());
        assert_ends(&solution, Status::Converged, "the global minimum", "a lasso");
        assert_eq!(solution.metric, metric);
        for (got, wanted) in solution.x.iter().zip((1..=n).map(shrunk)) {
            assert!((got - wanted).abs() < 1e-10 && (*got == 0.0) == (wanted == 0.0), "{got}");
        }
    }
}

#[test]
fn a_lasso_with_correlated_columns_meets_its_optimality_conditions() {
    let data = "param A[i in 1..400, j in 1..150] = sin(i j^2) + cos(i), b[i in 1..400] = cos(i^2)";
    let solution = search(&format!("{data}; minimize ||A x - b||^2/2 + 3||x||_1"));
    let squares = model(&format!("{data}; minimize ||A x - b||^2/2"));
    for (&x, slope) in solution.x.iter().zip(squares.value_and_gradient(&solution.x).unwrap().1) {
        let miss = if x == 0.0 { slope.abs() - 3.0 } else { (slope + 3.0 * x.signum()).abs() };
        assert!(miss < 1e-8, "a slope of {slope} at {x}");
    }
}

#[test]
fn a_median_of_many_points_is_one_of_them_if_that_outweighs_the_rest() {
    for unit in [1.0, 1e-9, 1e7] {
        let solution = search(&format!(
            "param P[i in 1..5000, k in 1..2] = {unit} sin(i k); var x[1..2]
             minimize sum(||P[i, :] - x|| for i in 1..5000) + 5000||P[1, :] - x||"
        ));
        assert_ends(&solution, Status::Converged, "the global minimum", "an apex");
        assert_close(&solution.x, &[1.0, 2.0].map(|k: f64| unit * k.sin()), 1e-13, "the point");
    }
}

#[test]
fn a_norm_that_many_constraints_share_keeps_their_multipliers() {
    // With x = r(1, 1), the first row is r(2 + √2) ≤ 1.
    let solution = search(
        "param A = [[0.5, 0], [0, 0.5], [1, 1]], c = [1, 1]
         maximize c' x subject to robust: A x + ||x|| <= 1",
    );
    let r = (2.0 + 2_f64.sqrt()).recip();
    assert_close(&solution.x, &[r, r], 1e-10, "x");
    assert_close(solution.multipliers("robust").unwrap(), &[0.0, 0.0, 2.0 * r], 1e-9, "prices");
}

#[test]
fn a_quantile_fit_finds_the_quantile_and_its_error() {
    let mut draws = Draws(5);
    let mut y: Vec<f64> = (0..2001).map(|_| draws.uniform(0.0, 10.0)).collect();
    let source = |loss: &str| with_columns(&[("y", &y)], &format!("fit y ~ c with loss = {loss}"));
    let fits = [(0.5_f64, search(&source("abs"))), (0.9, search(&source("quantile(0.9)")))];
    y.sort_by(f64::total_cmp);
    for (q, solution) in fits {
        assert_close(&solution.x, &[y[(2000.0 * q) as usize]], 1e-13, "the order statistic");
        // √(q(1 − q)/n) over the density.
        let wanted = 10.0 * (q * (1.0 - q) / 2001.0).sqrt();
        assert_close(&[solution.fit.unwrap().std_errors[0].unwrap()], &[wanted], 0.2, "its error");
    }
}

#[test]
fn only_a_proved_valley_is_called_not_unique_without_doubt() {
    let median = search("abs(x - 1) + abs(x - 3)");
    assert_ends(&median, Status::Converged, "the others are as good", "an even number of points");
}

#[test]
fn global_is_never_said_of_a_model_that_is_not_convex() {
    for source in [
        "var x in [-1, 2]; minimize x^3",
        "var x in [-1, 2]; minimize -x^2",
        "var x in [1, 2], y in [1, 2]; minimize x y",
        "var x = 2; minimize 1/x + x",
        "minimize (x - 0.5)^2 s.t. x^2 >= 1",
        "minimize x + y s.t. x^2 + y^2 = 1",
        "minimize abs(abs(x) - 1)",
        "param Q = [[1, 2], [2, 1]]; var x[1..2] in [-1, 1]; minimize x' Q x + ||x||_1/9",
    ] {
        let solution = search(source);
        assert_ends(&solution, Status::Converged, "a local minimum", source);
        assert!(!solution.is_global);
    }
}

#[test]
fn a_large_form_in_sums_is_convex_if_its_diagonal_is_dominant() {
    for (coupling, is_convex) in [(1.0, true), (1.01, false)] {
        let solution = search(&format!(
            "var x[1..3000] in [0, 1] = 0.3
             minimize sum(x[i]^2 - {coupling}x[i] x[i+1] - sin(i) x[i] for i in 1..2999) + x[3000]^2"
        ));
        assert_eq!((solution.status, solution.is_global), (Status::Converged, is_convex));
    }
}

fn formulas() -> impl Strategy<Value = String> {
    let affine = (-3..=3, -3..=3, -2..=2).prop_map(|(a, b, c)| format!("({a}*x + {b}*y + {c})"));
    affine.prop_recursive(3, 8, 2, |inner| {
        let unary = prop::sample::select(
            &[
                "abs(#)",
                "(#)^2",
                "(#)^3",
                "exp((#)/4)",
                "softplus(#)",
                "-(#)",
                "max(#, 0)",
                "min(#, 1)",
                "sqrt(1 + (#)^2)",
                "1/(9 + #)",
                "-log(9 + #)",
                "sqrt(abs(#))",
            ][..],
        );
        let binary = prop::sample::select(
            &[
                "(#) + (@)",
                "(#) + 2(@)",
                "(#) - (@)",
                "(#)*(@)",
                "max(#, @)",
                "min(#, @)",
                "hypot(#, @)",
                "logsumexp([#, @])",
            ][..],
        );
        prop_oneof![
            (unary, inner.clone()).prop_map(|(form, a)| form.replace('#', &a)),
            (binary, inner.clone(), inner)
                .prop_map(|(form, a, b)| form.replace('#', &a).replace('@', &b)),
        ]
    })
}

#[test]
fn where_global_is_claimed_nothing_is_lower() {
    const STEPS: i32 = 20;
    let claims = std::cell::Cell::new(0);
    let models = (formulas(), prop::option::of(formulas()));
    let checked = proptest::test_runner::TestRunner::new(seeded(400)).run(&models, |(f, limit)| {
        let limit = limit.map_or(String::new(), |g| format!("s.t. {g} <= 2"));
        let source = format!("var x in [-2, 2], y in [-2, 2]; minimize {f} {limit}");
        let Ok(model) = source.parse::<Model>() else { return Ok(()) };
        let solution = Solver::new().search(&model, &[]).unwrap();
        if !solution.is_global {
            return Ok(());
        }
        claims.set(claims.get() + 1);
        let least = if solution.is_converged() { solution.objective } else { f64::INFINITY };
        let is_lower = |value: f64| value + 1e-8 * (1.0 + value.abs()) < least;
        let others = Solver::new().solve_from_many(&model, &[1.0, -1.0], 8, 0).unwrap();
        prop_assert!(!(others.is_converged() && is_lower(others.objective)), "{source}");
        let axis = || (-STEPS..=STEPS).map(|k| 2.0 * f64::from(k) / f64::from(STEPS));
        for point in axis().flat_map(|x| axis().map(move |y| [x, y])) {
            let is_feasible = model.constraint_values(&point).unwrap().iter().all(|&g| g < 2.0);
            let value = model.value_and_gradient(&point).unwrap().0;
            prop_assert!(!(is_feasible && is_lower(value)), "{source} at {point:?}");
        }
        Ok(())
    });
    checked.unwrap();
    assert!(claims.get() > 60, "only {} claims", claims.get());
}
