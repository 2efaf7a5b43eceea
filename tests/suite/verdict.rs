//! The verdict, on problems where minimisers are known to fail or to claim a false success.

use crate::common::{assert_close, assert_ends, model, search, solve};
use sccg::{Method, Solver, Status};

#[track_caller]
fn finds(source: &str, start: &[f64], minimum: &[f64], tolerance: f64) {
    let solution = solve(source, start);
    assert!(solution.is_converged(), "{source}: {}", solution.message);
    assert_close(&solution.x, minimum, tolerance, source);
}

#[track_caller]
fn ends(source: &str, start: &[f64], status: Status, words: &str) {
    assert_ends(&solve(source, start), status, words, source);
}

#[test]
fn scale_offset_and_units_change_nothing() {
    let valley = "(100(y - x^2)^2 + (1 - x)^2)";
    for dress in ["", "1e20", "1e-20", "1e12 +", "-1e20 +"] {
        finds(&format!("{dress}{valley}"), &[-1.2, 1.0], &[1.0, 1.0], 1e-13);
    }
    finds(
        &format!("let x = 1e9a, y = b/1e9; minimize {valley}"),
        &[-1.2e-9, 1e9],
        &[1e-9, 1e9],
        1e-13,
    );
    finds("(x - 1)^2", &[1e150], &[1.0], 1e-14);
    finds("(x - 1)^4", &[1e60], &[1.0], 1e-9);
    finds("(x/1e30 - 1)^2", &[0.0], &[1e30], 1e-14);
    finds("x - 1e-20log(x)", &[1.0], &[1e-20], 1e-9);
    finds("1e20(x - 1)^2 + (y - 2)^4", &[0.0, 0.0], &[1.0, 2.0], 1e-9);
}

#[test]
fn saddles_and_maxima_are_left() {
    for (source, start, value) in [
        ("x^2 + (y^2 - 1)^2", [1.0, 0.0], 0.0),
        ("cos(x) + cos(y)", [0.0, 0.0], -2.0),
        ("(x y - 1)^2 + (x - y)^2", [0.0, 0.0], 0.0),
        ("(x/1e-9)^2 + ((y/1e-9)^2 - 1)^2", [1e-9, 0.0], 0.0),
        ("x^2 - abs(x) + y^2", [0.0, 0.0], -0.25),
        ("var x in [0, 1], y in [0, 1]; minimize -x y", [0.0, 0.0], -1.0),
    ] {
        let solution = solve(source, &start);
        assert!(solution.is_converged(), "{source}: {}", solution.message);
        assert_close(&[solution.objective], &[value], 1e-12, source);
    }
    assert_close(
        &[solve("1e16 + x^2 + (y^2 - 1)^2", &[1.0, 0.0]).x[1].abs()],
        &[1.0],
        1e-12,
        "a hidden dip",
    );
    let dense = solve(
        "var x[1..1200]; minimize sum((x[i] x[j] - 1)^2 for i in 1..1200, j in i+1..1200)",
        &[],
    );
    assert!(
        dense.is_converged() && dense.objective < 1e-15 && dense.evaluations.hessian_vector > 0,
        "{:?}",
        dense.evaluations
    );
}

#[test]
fn an_inflection_is_no_minimum() {
    for (source, start, variables) in [
        ("x^3", &[1.0][..], "x"),
        ("x^3", &[0.0], "x"),
        ("1e20 + x^3", &[0.0], "x"),
        ("exp(x) - 1 - x - x^2/2", &[1.0], "x"),
        ("x^5 + y^4", &[1.0, 1.0], "x"),
        ("(x + y)^3 + (x - y)^2", &[1.0, 0.5], "x, y"),
        ("x^2 - y^4", &[1.0, 0.0], "y"),
        ("x^4 + y^4 - 3x^2 y^2", &[0.0, 0.0], "x, y"),
        ("var x[1..3000] = 1, y = 1; minimize sum(x[i]^4 for i in 1..3000) + y^5", &[], "y"),
    ] {
        ends(source, start, Status::Unbounded, &format!("along {variables};"));
    }
}

#[test]
fn a_wave_on_a_slope_has_its_minimum_beside_the_start_or_none() {
    // McCormick's function: cos(x + y) = −1/2 and x − y = 1.
    let third = std::f64::consts::FRAC_PI_3;
    let mccormick = "sin(x + y) + (x - y)^2 - 1.5x + 2.5y + 1";
    finds(mccormick, &[0.0, 0.0], &[0.5 - third, -0.5 - third], 1e-14);
    finds("0.5x + sin(x)", &[0.0], &[-2.0 * third], 1e-14);
    for source in ["x + sin(x)", "1.5x + sin(x)"] {
        ends(source, &[0.0], Status::Unbounded, "along x;");
    }
}

#[test]
fn parameters_that_run_off_and_cancel_are_at_no_minimum() {
    // The data lie on a line, which the curve approaches only as b → 0.
    let line = "param t = [1, 2, 3, 4, 5], y = [3, 5, 7, 9, 11]; fit y ~ a exp(-b t) + c";
    let started = format!("var a = -1, b in [0, inf] = 1, c = 1; {line}");
    ends(&started, &[], Status::Stalled, "a, c run off");
    for source in [started, format!("var a, b in [0, inf], c; {line}")] {
        assert_ends(&search(&source), Status::Stalled, "a, c run off", &source);
    }
    // From this start b goes to 0 on the wrong side, and the valley goes on from a = −∞.
    let growth = "param t[i in 1..12] = i/3; var a, b, c; fit 7 - 3exp(t/2) ~ a exp(-b t) + c";
    finds(growth, &[1.0; 3], &[-3.0, -0.5, 7.0], 1e-9);
}

#[test]
fn a_wild_start_does_not_blunt_the_test() {
    // From b = 1 the first steps take a to 10⁻¹³⁰, where it is far from negligible.
    let data = "param t[i in 1..10] = 30i; var a, b";
    for objective in [
        "fit 5exp(t/200) ~ a exp(b t)",
        "minimize sum((5exp(t[i]/200) - a exp(b t[i]))^2 for i in 1..10)",
    ] {
        for start in [[1.0, 1.0], [1000.0, 1.0]] {
            finds(&format!("{data}; {objective}"), &start, &[5.0, 0.005], 1e-9);
        }
    }
    // These fall as b grows, until the derivatives overflow. That is neither minimum nor pole.
    let model = model("(a exp(275b) - 1)^2 + (a exp(274.7b))^2");
    for method in [Method::Auto, Method::Sccg] {
        for start in [[1e-4, 0.01], [1e-4, 1.0], [1e-100, 0.9]] {
            let solution = Solver::new().method(method).solve(&model, &start).unwrap();
            assert_eq!(solution.status, Status::Stalled, "{start:?}: {}", solution.message);
        }
    }
}

#[test]
fn a_sum_of_squares_is_never_unbounded() {
    let data = "param t[i in 1..10] = 30i; var a, b, c";
    // The curve is 0 to rounding, and a grows past any limit to make up for that.
    let far = format!("{data}; minimize sum((1 - a/(1 + exp(b (c - t[i]))))^2 for i in 1..10)");
    ends(&far, &[1.0, 1.0, 1000.0], Status::Stalled, "a runs off");
    // b grows until the derivatives overflow, and the solve is resumed there.
    let step = format!("{data}; fit 2floor(t/300) - floor(t/270) ~ a t^b + c");
    ends(
        &step,
        &solve(&step, &[1.0; 3]).x,
        Status::Stalled,
        "edge of the objective's domain, in a",
    );
}

#[test]
fn a_variable_at_zero_may_leave_another_free() {
    for source in ["x^2 + (x y)^2", "var x in [0, inf], y; minimize x^2 + (x^2 y)^2"] {
        ends(source, &[1.0; 2], Status::Converged, "flat along y");
    }
}

#[test]
fn a_singular_convex_quadratic_converges() {
    // xᵀHx/2 − 1ᵀHx, with Hilbert's H, is −ΣHᵢⱼ/2 at x = 1.
    let hilbert =
        "var x[1..50]; minimize sum(x[i] (x[j]/2 - 1)/(i + j - 1) for i in 1..50, j in 1..50)";
    let least: f64 = (0..2500).map(|k| -0.5 / f64::from(k / 50 + k % 50 + 1)).sum();
    let solution = solve(hilbert, &[]);
    assert_eq!(solution.status, Status::Converged);
    assert_close(&[solution.objective], &[least], 1e-9, "Hilbert's matrix");
    let on_bounds = "var x[1..300] in [0, inf] = 1; minimize sum(x[i] for i in 1..300)^2";
    finds(on_bounds, &[], &[0.0; 300], 1e-14);
}

#[test]
fn a_bound_that_only_rounding_presses_is_left() {
    finds("var x in [pi, 7]; minimize -cos(x)", &[], &[std::f64::consts::TAU], 1e-14);
    finds("var x in [0, 2], y = 1; minimize y (x + y)", &[], &[2.0, -1.0], 1e-14);
}

#[test]
fn a_curved_way_down_is_found() {
    // Along y = 1.5x² the first is x⁶ − x⁴/4, whose least value is −1/432.
    for (source, value) in [
        ("(y - x^2)(y - 2x^2) + x^6", -1.0 / 432.0),
        ("let x = a + b, y = a - b; minimize (y - x^2)(y - 2x^2) + x^6", -1.0 / 432.0),
        ("(y - x^2)(y - 2x^2) + x^6 + (z - y)^2 + w^4", -1.0 / 432.0),
        ("(y - x^3)(y - 2x^3) + x^8", -27.0 / 65536.0),
        ("(y - x^2)^2 + x^6", 0.0),
    ] {
        let solution = solve(source, &[]);
        assert!(solution.is_converged(), "{source}: {}", solution.message);
        assert_close(&[solution.objective], &[value], 1e-12, source);
    }
}

#[test]
fn unbounded_names_the_variables() {
    ends("x + y^2", &[0.0, 1.0], Status::Unbounded, "along x;");
    ends("(x - y)^2 - x", &[0.0, 0.0], Status::Unbounded, "along x, y;");
    ends("(y - x^2)(y - 2x^2)", &[0.0, 0.0], Status::Unbounded, "along x, y;");
    ends("100(y - x^2)^2 - x", &[0.0, 0.0], Status::Unbounded, "along x, y;");
    ends("(3 - x)^2 - x^2", &[0.0], Status::Unbounded, "along x;");
    ends("x + (cos(x) - x - y)^2", &[-2.8, 1.0], Status::Unbounded, "along x, y;");
    ends("maximize log(x)", &[1.0], Status::Unbounded, "rises without limit along x");
    for pole in [
        "log(x)",
        "log(x - 1)",
        "-1/x^2",
        "-1/(x - 1)^2",
        "var x in [0, 5]; minimize log(x)",
        "-exp(x)",
        "log(tanh(x^2))",
    ] {
        ends(pole, &[3.0], Status::Unbounded, "along x");
    }
}

#[test]
fn a_long_straight_slope_is_not_unbounded() {
    finds("exp(x - 1e6) - x", &[0.0], &[1e6], 1e-14);
    finds("sqrt(1 + (x - 1e12)^2)", &[0.0], &[1e12], 1e-14);
    finds("var x in [-2, 3]; minimize -1e10x", &[], &[3.0], 0.0);
}

#[test]
fn levelling_out_is_not_converging() {
    for source in ["2log(1 + exp(-2b)) + 2log(1 + exp(-b))", "1/b", "1/b^2", "exp(-b)"] {
        ends(source, &[1.0], Status::Stalled, "levels out as b runs off");
    }
    ends("(x y - 1)^2 + x^2", &[1.0, 1.0], Status::Stalled, "levels out as y runs off");
    ends("1 + y^2 + ((x - y)/y^3)^2", &[-2.3, 1.0], Status::Stalled, "levels out");
    ends("exp(x + y) + (x - y)^2", &[1.0, 1.0], Status::Stalled, "levels out as x, y run off");
    ends("-exp(-(x - 50)^2)", &[0.0], Status::Stalled, "plateau");
    ends("sqrt(x)", &[1.0], Status::Stalled, "edge of the objective's domain, in x");
}

#[test]
fn flat_and_degenerate_minima_come_with_a_warning() {
    ends("(x + y - 1)^2 + z^2", &[0.0; 3], Status::Converged, "flat along x, y,");
    ends("x^4 + y^2", &[1.0, 1.0], Status::Converged, "curvature vanishes along x,");
    ends("var x in [0, inf], y in [0, inf]; minimize x y", &[], Status::Converged, "flat along");
    ends(
        "(x^2 + y^3 - z^4)^2 + (2x y z)^2 + (2x y - 3y z + x z)^2",
        &[10.0; 3],
        Status::Converged,
        "curvature vanishes along x, y, z,",
    );
    ends("(y^2 - x^3)^2", &[0.0, 0.0], Status::Converged, "flat along x, y,");
    ends("(x^2 - y^2 - 1)^2", &[2.0, 1.0], Status::Converged, "flat along x, y,");
    ends("cosh(x) - 1 - x^2/2", &[1.0], Status::Converged, "curvature vanishes along x,");
    let steep = solve(
        "var x[1..300]; let s = sum(i (x[i] - 1) for i in 1..300); minimize sum((x[i] - 1)^2 for i in 1..300) + s^2 + s^4",
        &[],
    );
    assert!(steep.is_converged() && steep.warnings.is_empty(), "{:?}", steep.warnings);
}

#[test]
fn an_undefined_start_is_traced_to_its_operation() {
    let start = Status::UndefinedStart;
    ends(
        "var x[i in 1..9] = 7 - i - (if i == 7 then 1 else 0)\nminimize sum(x[i] - log(x[i]) for i in 1..9)",
        &[],
        start,
        ":2:21: the objective is undefined at the start: log of -1 at i = 7",
    );
    ends(
        "var x[1..3] = [1, 0, 2]; let r[k in 1..3] = 5/x[k]; minimize sum(r[i] r[j] for i in 1..3, j in 1..3)",
        &[],
        start,
        "division of 5 by 0 at k = 2",
    );
    ends("param t = [1, -4]; fit t ~ a sqrt(t)", &[], start, "sqrt of -4 at row = 2");
    ends("exp(1000x)", &[1.0], start, "exp of 1000");
}

#[test]
fn infinite_slopes_at_bounds_do_no_harm() {
    finds("var x in [0, 9] = 2, y; minimize sqrt(x) + (y - 1)^2", &[], &[0.0, 1.0], 1e-14);
    finds("var x in [0, 1]; minimize xlogy(x, x)", &[], &[(-1.0_f64).exp()], 1e-14);
    finds("var p in [0, 1] = 0.9; maximize 3log(p) + 7log(1 - p)", &[], &[0.3], 1e-14);
    finds(
        "var x, y in [3, 3], idle = 5; minimize (x - 1)^2 + (x - y)^2",
        &[],
        &[2.0, 3.0, 5.0],
        1e-14,
    );
}

#[test]
fn a_kink_is_named_where_it_holds_the_solve_up() {
    ends("log(sqrt(x x))", &[1.0], Status::Stalled, "at a kink or a jump in x");
    // The Fermat point of a triangle, from a corner, where the objective has a kink.
    finds(
        "hypot(x, y) + hypot(x - 4, y) + hypot(x, y - 3)",
        &[0.0, 0.0],
        &[0.69578853, 0.75117611],
        1e-7,
    );
}

/// The best fit has b = ∞, where only the last row has the exponential.
#[test]
fn a_tiny_factor_of_an_exponential_that_has_run_off_is_no_minimum() {
    let solution = solve(
        "param t = [0, 1, 2, 3], y = [1, 1.1, 0.9, 5]; var c, a, b
         minimize sum((c + a exp(b t[i]) - y[i])^2 for i in 1..4)",
        &[1.0, 4.0 * (-150.0_f64).exp(), 50.0],
    );
    assert_eq!(solution.status, Status::Stalled);
    assert!(solution.message.to_string().contains("levels out"), "{}", solution.message);
    assert_close(&[solution.objective], &[0.02], 1e-12, "infimum");
}
