//! Fits, against closed forms.

use crate::common::{assert_close, model, solve};
use sccg::{Metric, Solution};

const LINE: &str =
    "param t = [1, 2, 3, 4, 5], y = [2.2, 3.9, 6.1, 8.3, 9.5], dy = [0.5, 0.5, 0.5, 0.5, 0.5]\n";

fn errors(solution: &Solution) -> Vec<f64> {
    solution.fit.as_ref().unwrap().std_errors.iter().map(|error| error.unwrap()).collect()
}

#[test]
fn a_straight_line_has_the_textbook_statistics() {
    let solution = solve(&format!("{LINE}var a, b; fit y ~ a + b t"), &[]);
    let fit = solution.fit.as_ref().unwrap();
    // Σ(t − 3)² = 10, Σ(t − 3)y = 19, Σ(y − 6)² = 36.4.
    let (rss, variance) = (36.4 - 19.0 * 1.9, 0.1_f64);
    assert_close(&solution.x, &[0.3, 1.9], 1e-13, "parameters");
    assert_close(
        &[fit.rss, fit.residual_sd.unwrap(), fit.r_squared.unwrap()],
        &[rss, variance.sqrt(), 1.0 - rss / 36.4],
        1e-12,
        "quality",
    );
    assert_close(&errors(&solution), &[(1.1 * variance).sqrt(), 0.1], 1e-12, "errors");
    assert_close(
        &[fit.correlation[0][1].unwrap(), fit.margin_95(1).unwrap()],
        &[-3.0 / 11_f64.sqrt(), 0.3182446],
        1e-6,
        "correlation and margin",
    );
    assert_eq!((fit.rows, fit.dof, solution.metric), (5, 3, Metric::GaussNewton));
}

#[test]
fn weights_are_relative_and_a_filter_takes_rows_out_of_everything() {
    let alone = solve("param t = [1, 2, 4, 5], y = [2.2, 3.9, 8.3, 9.5]; fit y ~ a + b t", &[]);
    for rest in ["if t != 3", "if t < 3 or y > 7 with weight = 9", "with weight = sign(abs(t - 3))"]
    {
        let solution = solve(&format!("{LINE}fit y ~ a + b t {rest}"), &[]);
        assert_close(&solution.x, &alone.x, 1e-12, rest);
        assert_close(&errors(&solution), &errors(&alone), 1e-12, rest);
        assert_eq!(solution.fit.unwrap().dof, 2);
    }
    let mean = solve(&format!("{LINE}fit y ~ m with weight = t"), &[]);
    assert_close(&mean.x, &[109.0 / 15.0], 1e-13, "the weighted mean");
}

#[test]
fn a_robust_loss_has_the_errors_of_the_sandwich() {
    // The outlier pulls with ψ = 1, so the three others have residuals that sum to −1.
    let solution = solve("param y = [0, 0.5, 1, 50]; fit y ~ m with loss = huber(1)", &[]);
    let m = 2.5 / 3.0;
    let scores = [0.0, 0.5, 1.0].map(|y: f64| (y - m).powi(2)).iter().sum::<f64>() + 1.0;
    assert_close(&solution.x, &[m], 1e-12, "location");
    assert_close(&errors(&solution), &[(scores * 4.0 / 3.0).sqrt() / 3.0], 1e-12, "error");
    for (loss, value) in [("soft_l1", 8.0 * (5_f64.sqrt() - 1.0)), ("cauchy", 4.0 * 5_f64.ln())] {
        let model = model(&format!("param y[1..1] = [4]; fit y ~ m with loss = {loss}(2)"));
        assert_close(&[model.value(&[0.0]).unwrap()], &[value], 1e-14, loss);
    }
}

#[test]
fn the_rate_of_counts_is_their_sum_over_the_exposure() {
    let solution = solve(
        "param t = [1, 2, 3], n = [0, 4, 5]; var k = 1; fit n ~ k t with loss = poisson",
        &[],
    );
    let deviance = 2.0 * (4.0 * (4.0_f64 / 3.0).ln() + 5.0 * (5.0_f64 / 4.5).ln());
    assert_close(
        &[solution.x[0], errors(&solution)[0], solution.objective],
        &[1.5, 0.5, deviance],
        1e-12,
        "counts",
    );
}

#[test]
fn sigma_is_absolute() {
    let solution = solve(&format!("{LINE}var a, b; fit y ~ a + b t with sigma = dy"), &[]);
    assert_close(&errors(&solution), &[0.5 * 1.1_f64.sqrt(), 0.5 / 10_f64.sqrt()], 1e-12, "errors");
    assert_close(&[solution.objective], &[0.3 / 0.25], 1e-12, "χ²");
}

#[test]
fn parameters_that_are_inseparable_or_on_a_bound_get_no_error() {
    let solution = solve(&format!("{LINE}var a = 1, b = 1, c; fit y ~ a b t + c"), &[]);
    let fit = solution.fit.as_ref().unwrap();
    assert_eq!((&fit.std_errors[..2], fit.dof), (&[None, None][..], 3));
    assert_close(
        &[fit.std_errors[2].unwrap()],
        &[0.11_f64.sqrt()],
        1e-9,
        "the intercept is still determined",
    );
    assert!(
        matches!(&solution.warnings[..], [warning] if warning.message().contains("a, b separately")),
        "{:?}",
        solution.warnings
    );

    let solution = solve(&format!("{LINE}var a in [-9, 0] = -1, b; fit y ~ a + b t"), &[]);
    assert_close(&solution.x, &[0.0, 109.0 / 55.0], 1e-13, "through the origin");
    let fit = solution.fit.unwrap();
    assert_eq!((solution.on_bounds, fit.std_errors[0], fit.dof), (vec![0], None, 4));
}

#[test]
fn hard_fits_recover_exact_parameters() {
    for (data, model, wanted) in [
        (
            "1.7e9 + 86400i",
            "var m = 1, c = 1; let f(t, m, c) = m t + c; fit f(t, -6e-6, 1e4) ~ f(t, m, c)",
            &[-6e-6, 1e4][..],
        ),
        ("4i", "var a = 1, b = 1; fit exp(0.7 + 0.03t) ~ exp(a + b t)", &[0.7, 0.03]),
        (
            "i/4",
            "var A = 2e-9, m = 2, s in [0, inf] = 1.5; fit 3e-9exp(-(t - 3)^2/2) ~ A exp(-(t - m)^2/(2s^2))",
            &[3e-9, 3.0, 1.0],
        ),
        (
            "45 + 5i",
            "var a = 2, b = 4e5, c = 25000; fit 0.0056exp(6181/(t + 345)) ~ a exp(b/(t + c))",
            &[0.0056, 6181.0, 345.0],
        ),
        (
            "i/20",
            "var a[0..7]; fit sum(t^k for k in 0..7) ~ sum(a[k] t^k for k in 0..7)",
            &[1.0; 8],
        ),
        (
            "i/5",
            "var w[1..2] = 1, k[j in 1..2] = j; fit 2exp(-t/2) + 3exp(-3t) ~ sum(w[j] exp(-k[j] t) for j in 1..2)",
            &[2.0, 3.0, 0.5, 3.0],
        ),
    ] {
        let solution = solve(&format!("param t[i in 1..20] = {data}; {model}"), &[]);
        assert!(
            solution.is_converged() && solution.warnings.is_empty(),
            "{model}: {} {:?}",
            solution.message,
            solution.warnings
        );
        assert_close(&solution.x, wanted, 1e-8, model);
    }
}

#[test]
fn a_fit_with_thousands_of_parameters_uses_a_sparse_metric() {
    let source = "param g[i in 1..6000] = ceil(i/3), y[i in 1..6000] = g[i] + mod(i, 3) - 1; var level[1..2000]; fit y ~ level[g]";
    let solution = solve(source, &[]);
    assert_eq!(solution.metric, Metric::SparseHessian);
    assert_close(&solution.x, &(1..=2000).map(f64::from).collect::<Vec<_>>(), 1e-13, "group means");
}

#[test]
fn many_rows_are_factorised_in_blocks_on_threads() {
    let rows = 70_000.0_f64;
    let solution = solve(
        "param y[i in 1..70000] = 5 + (if mod(i, 2) == 0 then 1 else -1); var mean; fit y ~ mean",
        &[],
    );
    assert_close(
        &[solution.x[0], errors(&solution)[0]],
        &[5.0, (1.0 / (rows - 1.0)).sqrt()],
        1e-11,
        "the mean and its error",
    );
}
