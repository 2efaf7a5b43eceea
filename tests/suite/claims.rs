//! Textbook problems in their own units and with no start, against closed forms.

use crate::common::{assert_close, assert_ends, model, search, solve, with_columns};
use sccg::{Solver, Status};

#[track_caller]
fn finds(source: &str, wanted: &[f64]) {
    let solution = search(source);
    assert!(solution.is_converged() && solution.warnings.is_empty(), "{source}: {solution:?}");
    assert_close(&solution.x, wanted, 1e-10, source);
}

#[test]
fn a_corner_where_derivatives_vanish_or_are_infinite_is_no_maximum() {
    finds("maximize x^0.2 y^0.3 z^0.5 s.t. x + y + z <= 100, x, y, z >= 0", &[20.0, 30.0, 50.0]);
    finds("maximize x y z s.t. 0 <= x <= 1, 0 <= y <= 2, 0 <= z <= 3", &[1.0, 2.0, 3.0]);
    finds("maximize p^700 (1 - p)^300 s.t. 0 <= p <= 1", &[0.7]);
    finds("maximize 10 K^0.3 L^0.3 - K - L", &[3_f64.powf(2.5); 2]);
    let qp = "minimize 2a b - 2c d + d^2 + 2a s.t. 2b + 2c + d <= 1, a, b, c, d >= 0";
    assert_close(&[search(qp).objective], &[-0.125], 1e-12, qp);
}

#[test]
fn rows_are_met_to_full_precision_in_si_units() {
    let capacitance = (2.53e-22_f64 / 2500.0).sqrt();
    finds("s.t. L C = 2.53e-22, L = 2500 C, L, C >= 0", &[capacitance, 2500.0 * capacitance]);
    finds("maximize a b s.t. a + b = 1.6e-19", &[8e-20; 2]);
    finds("maximize a + 2b s.t. a + b <= 6.022e23, a, b >= 0", &[0.0, 6.022e23]);
    // A strong acid so dilute that the water counts.
    let h = 0.5e-8 + (0.25e-16_f64 + 1e-14).sqrt();
    finds("var h, w; s.t. h w = 1e-14, h = w + 1e-8, h, w >= 0", &[h, 1e-14 / h]);
    assert_close(&solve("s.t. s^2 = 1e-24", &[1.0]).x, &[1e-12], 1e-14, "from 1");
}

#[test]
fn equations_that_are_undefined_or_level_at_zero_are_solved() {
    finds("s.t. 1e13 exp(-75000/(8.314 T)) = 2", &[75000.0 / 8.314 / 5e12_f64.ln()]);
    finds("s.t. x^x = 27", &[3.0]);
    // With c = 1e8 a b, the smaller root of 1e8 a² + (1e7 + 1) a − 0.1.
    let a = 0.2 / (1e7 + 1.0 + ((1e7_f64 + 1.0).powi(2) + 4e7).sqrt());
    finds("s.t. c/(a b) = 1e8, a + c = 0.1, b + c = 0.2, a, b >= 0", &[a, a + 0.1, 0.1 - a]);
}

#[test]
fn a_slack_constraint_hides_no_curved_way_down() {
    // On y = 1.5x² it is x⁶ − x⁴/4, whose least value is −1/432.
    let peano = solve("minimize (y - x^2)(y - 2x^2) + x^6 s.t. x + y <= 100", &[]);
    assert_close(&[peano.objective], &[-1.0 / 432.0], 1e-12, "Peano's surface");
    let source = "minimize exp(-x) + y^2 s.t. y^2 + exp(-x) <= 100";
    assert_ends(&solve(source, &[1.0, 1.0]), Status::Stalled, "x runs off", source);
}

#[test]
fn a_row_with_one_steady_slope_has_a_tangent() {
    // Beside the vast w, the size of x is so great that cosh seems to turn at once.
    let source = "var x = 0, y = 2, w = 1e9; minimize y + (w/1e9 - 1)^2 s.t. cosh(x) <= y";
    let solution = solve(source, &[]);
    assert!(solution.is_converged() && solution.warnings.is_empty(), "{solution:?}");
    assert_close(&solution.constraints.unwrap().multipliers, &[-1.0], 1e-12, source);
}

#[test]
fn a_conflict_names_only_its_rows_and_a_near_miss_is_one() {
    let source = "s.t. far: z^2 <= 100, low: x + y <= 1, high: x + y >= 1.0003; minimize x^2 + z";
    let solution = search(source);
    assert_ends(&solution, Status::Infeasible, "`low`, `high`", source);
    assert!(!solution.message.message().contains("far"), "{}", solution.message);
}

#[test]
fn a_square_system_takes_newtons_few_steps_and_none_from_its_solution() {
    let source = "param n = 40; var T[1..n] = 320, p[1..n] = 1e5
        s.t. T[1] = 300; T[i] = T[i-1] + 1e-5 p[i-1] for i in 2..n
        s.t. log(p[i]/1e5) = 13 - 4000/T[i] for i in 1..n";
    let first = solve(source, &[]);
    assert!(first.is_converged() && first.iterations <= 30, "{first:?}");
    let again = solve(source, &first.x);
    assert_eq!((again.status, again.iterations), (Status::Converged, 0));
}

#[test]
fn a_singular_system_says_so_and_stays_near_its_start() {
    let source = "s.t. x + y = 3, exp(x + y) = exp(3), z^3 = 1";
    let solution = solve(source, &[1.0, 1.5, 2.0]);
    assert_ends(&solution, Status::Converged, "also hold at other values of x, y", source);
    assert_close(&solution.x, &[1.25, 1.75, 1.0], 0.2, source);
}

#[test]
fn a_term_whose_constant_factor_is_zero_is_zero() {
    let source = "param k = [0, 3, 9]; var p[1..3] in [0, 1]
        maximize sum(k[i] log(p[i]) for i in 1..3) s.t. sum(p) = 1";
    assert_eq!(model(source).value(&[0.0, 1.0, 1.0]).unwrap(), 0.0);
    finds(source, &[0.0, 0.25, 0.75]);
}

#[test]
fn the_search_of_a_fit_honours_its_constraints() {
    let t: Vec<f64> = (0..80).map(|i| f64::from(i) / 8.0).collect();
    let peak = |t: f64, centre: f64| (-(t - centre).powi(2) * 4.0).exp();
    let y: Vec<f64> = t.iter().map(|&t| 2.0 * peak(t, 3.0) + 5.0 * peak(t, 7.0)).collect();
    let fit = "var a, c, b, d, s; fit y ~ a exp(-((t - c)/s)^2) + b exp(-((t - d)/s)^2)";
    for (order, wanted) in [(">=", [5.0, 7.0, 2.0, 3.0, 0.5]), ("<=", [2.0, 3.0, 5.0, 7.0, 0.5])] {
        let source = with_columns(&[("t", &t), ("y", &y)], &format!("{fit} s.t. c {order} d"));
        assert_close(&search(&source).x, &wanted, 1e-9, order);
    }
}

#[test]
fn a_jump_between_two_doses_has_no_best_slope() {
    let source = "param x = [0, 0, 0.1, 0.1, 1, 1, 10, 10, 100, 100, 1000, 1000]
        param y = [101, 97, 99, 103, 98, 102, 3, -2, 1, 2, -1, 0]
        fit y ~ lo + (hi - lo)/(1 + (x/c)^h)";
    assert_ends(&search(source), Status::Stalled, "h run", "a jump");
}

#[test]
fn a_regular_solution_from_the_default_start_is_kept() {
    // The deeper minimum is near x = −4.
    let model = model("minimize (x - 1)^2 (x + 4)^2 + x s.t. x^2 + y^2 <= 100, y = x");
    let [solved, searched] =
        [Solver::new().solve(&model, &[0.0; 2]), Solver::new().search(&model, &[])]
            .map(Result::unwrap);
    assert!(solved.x[0] > 0.0 && searched.found_start.is_none());
    assert_eq!(solved.x, searched.x);
}

#[test]
fn a_row_that_is_met_but_for_rounding_is_not_violated() {
    let source = "s.t. u^2 = 2, v^3 = 7u, w = sqrt(v)/3, x^2 + 1 = 0";
    let solution = search(source);
    assert_ends(&solution, Status::Infeasible, "`x^2 + 1 = 0` cannot", source);
    assert_eq!(solution.constraints.unwrap().violated, [false, false, false, true]);
}

#[test]
fn a_point_where_a_row_has_no_tangent_does_not_replace_an_unbounded_result() {
    let source =
        "minimize 4x^3 + 1.3 s.t. sin(y) + z + y <= 0, 0.3 log(1 + x^2) + y z <= 0, z >= 0";
    assert_ends(&search(source), Status::Unbounded, "without limit", source);
}
