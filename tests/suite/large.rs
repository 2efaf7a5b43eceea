//! Large models that are solved without a factor, and products of matrices.

use crate::common::{assert_close, assert_ends, both_modes, model, solve};
use sccg::{Metric, Model, Solution, Solver, Status};

/// A scrambled graph, whose Hessian has no sparse factor. Each `d(k)` is 0 at x = `aim`.
const GRAPH: &str = "param n = 20000, m = 100000
    param from[k in 1..m] = mod(k, n) + 1, onto[k in 1..m] = mod(7919k + 131floor(k/n), n) + 1
    param aim[i in 1..n] = cos(i)
    var x[1..n]
    let d(k) = x[from[k]] - aim[from[k]] - x[onto[k]] + aim[onto[k]]
    let links = sum(sqrt(1 + d(k)^2) for k in 1..m)\n";

fn error(x: &[f64]) -> f64 {
    (1..=20_000).zip(x).map(|(i, x)| (x - f64::from(i).cos()).abs()).fold(0.0, f64::max)
}

#[track_caller]
fn assert_is_plain(solution: &Solution) {
    assert!(solution.is_converged() && solution.warnings.is_empty(), "{:?}", solution.message);
}

#[test]
fn a_long_solve_ends_at_nine_digits_unless_all_are_asked_for() {
    for (penalty, is_convex) in [("(x[i] - aim[i])^2", true), ("-cos(x[i] - aim[i])", false)] {
        let model = model(&format!("{GRAPH}minimize links + sum({penalty} for i in 1..n)"));
        let [quick, full] = [false, true]
            .map(|all| Solver::new().full_precision(all).solve(&model, model.start()).unwrap());
        assert_is_plain(&quick);
        assert_is_plain(&full);
        assert!(error(&quick.x) < 1e-8 && error(&full.x) < 1e-12, "{penalty}");
        assert!(quick.iterations < full.iterations, "{penalty}");
        assert_eq!(quick.evaluations.hessian, 0, "{penalty}");
        assert_eq!(quick.evaluations.hessian_vector < 8, is_convex, "{:?}", quick.evaluations);
    }
}

#[test]
fn variables_in_many_units_take_few_iterations() {
    let scaled = GRAPH.replace("var x[1..n]", "var z[1..n]; let x(i) = 10^(2sin(i)) z[i]");
    let scaled = scaled.replace("x[from[k]]", "x(from[k])").replace("x[onto[k]]", "x(onto[k])");
    let solution =
        solve(&format!("{scaled}minimize links + sum((x(i) - aim[i])^2 for i in 1..n)"), &[]);
    assert_is_plain(&solution);
    let in_one_unit =
        (1..).zip(&solution.x).map(|(i, z)| 10_f64.powf(2.0 * f64::from(i).sin()) * z);
    assert!(error(&in_one_unit.collect::<Vec<_>>()) < 1e-8);
    assert!(solution.iterations < 150, "{}", solution.iterations);
}

#[test]
fn a_grid_takes_newton_steps_only_if_it_is_ill_conditioned() {
    for (weight, metric) in [(1.0, Metric::LimitedMemory), (1e-6, Metric::SparseHessian)] {
        let source = format!(
            "var u[1..150, 1..150]
             minimize sum((u[i+1, j] - u[i, j])^2 + (u[j, i+1] - u[j, i])^2 for i in 1..149, j in 1..150)
               + {weight}*sum((u[i, j] - 1 - cos(pi (i - 0.5)/150))^2 for i in 1..150, j in 1..150)"
        );
        // The cosine is an eigenvector of the differences.
        let angle = std::f64::consts::PI / 150.0;
        let corner = 1.0 + (angle / 2.0).cos() * weight / (weight + 2.0 - 2.0 * angle.cos());
        let solution = solve(&source, &[]);
        assert_is_plain(&solution);
        assert_close(&solution.x[..1], &[corner], 1e-8, "corner");
        assert_eq!(solution.metric, metric);
    }
}

/// Two more variables, on which the gradient alone would end the solve too soon.
fn with_extra(term: &str) -> Solution {
    let ridge = "sum((x[i] - aim[i])^2 for i in 1..n)";
    solve(&format!("{GRAPH}var a = 0, b = 0; minimize links + {ridge} + {term}"), &[])
}

#[test]
fn nine_digits_do_not_pass_a_saddle_an_inflection_or_an_asymptote() {
    let saddle = with_extra("a^2 + b^2 - 3a b + a^4 + b^4");
    assert_is_plain(&saddle);
    assert_close(&[saddle.x[20_000] * saddle.x[20_001]], &[0.25], 1e-8, "saddle");
    let inflection = with_extra("(a + b)^3 + (a + b)^4 + (a - b - 1)^2");
    assert_close(&inflection.x[20_000..], &[0.125, -0.875], 1e-8, "inflection");
    assert!(!with_extra("(a + b - 1)^2").warnings.is_empty());
    assert_ends(
        &with_extra("softplus(-a - b) + (a - b)^2"),
        Status::Stalled,
        "run off",
        "softplus",
    );
    // No single variable shows this one, so it cannot be told from a flat valley.
    let skew = with_extra("exp(-a - b) + (a - b - 1)^2");
    assert_ends(&skew, Status::Converged, "plateau", "a skew asymptote");
}

fn product(factors: &str, mode: sccg::Differentiation) -> Model {
    let source = format!(
        "var U[i in 1..70, l in 1..7] = sin(i l), V[j in 1..69, l in 1..7] = cos(j + l^2)
         var W[l in 1..7, j in 1..69] = sin(j - l)
         minimize sum(cos(i - 2j + sum({factors} for l in 1..7)) for i in 1..70, j in 1..69)"
    );
    Model::builder().differentiation(mode).parse(&source).unwrap()
}

#[test]
fn products_of_matrices_have_the_derivatives_of_their_sums() {
    use sccg::Differentiation::Reverse;
    for factors in ["U[i, l] V[j, l]", "W[l, j] U[i, l]", "U[i, l] U[j, l]", "U[i, l] V[70-j, l]"] {
        // The sum of two halves is no product of matrices.
        let (blocked, plain) =
            (product(factors, Reverse), product(&format!("{factors}/2 + {factors}/2"), Reverse));
        let [got, wanted] = [blocked, plain].map(|model| {
            let (value, gradient) = model.value_and_gradient(model.start()).unwrap();
            [vec![value], gradient, model.hessian(model.start()).unwrap().swap_remove(8)].concat()
        });
        assert!(got.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-10), "{factors}");
    }
}

#[test]
fn zero_times_infinity_is_zero_in_a_product_of_matrices() {
    let [forward, reverse] = both_modes(
        "var U[i in 1..130, l in 1..2] = i - 1, V[j in 1..130, l in 1..2] = j
         minimize sum(sqrt(sum(U[i, l] V[j, l] for l in 1..2)) for i in 1..130, j in 1..130)",
    )
    .map(|model| model.value_and_gradient(model.start()).unwrap().1);
    assert_close(&reverse[2..], &forward[2..], 1e-12, "gradient");
}

/// Eckart and Young: a matrix of rank 3 with a ridge on its factors keeps σ − 1 of each σ.
#[test]
fn a_matrix_is_factorised() {
    let solution = solve(
        "param A[i in 1..200, j in 1..200] = sum(sin(pi i l/100) sin(pi j l/100)/l for l in 1..3)
         var U[i in 1..200, l in 1..3] = 0.1sin(i l + l), V[j in 1..200, l in 1..3] = 0.1cos(3j l)
         minimize sum((A[i, j] - sum(U[i, l] V[j, l] for l in 1..3))^2 for i in 1..200, j in 1..200)
           + sum(U[i, l]^2 + V[i, l]^2 for i in 1..200, l in 1..3)",
        &[],
    );
    let least: f64 = (1..=3).map(|l| 2.0 * 100.0 / f64::from(l) - 1.0).sum();
    assert!(solution.is_converged());
    assert_close(&[solution.objective], &[least], 1e-12, "objective");
}

/// The value, the gradient and a product with the Hessian, against those of the same formula in a
/// form that the machine runs point by point.
#[track_caller]
fn assert_same_derivatives(quick: &str, plain: &str) {
    let [got, wanted] = [quick, plain].map(|source| {
        let model = model(source);
        let (x, (value, gradient)) =
            (model.start(), model.value_and_gradient(model.start()).unwrap());
        let vector: Vec<f64> = (0..x.len()).map(|i| (i as f64).cos()).collect();
        [vec![value], gradient, model.hessian_vector(x, &vector).unwrap()]
    });
    for (got, wanted) in got.iter().zip(wanted) {
        let size = wanted.iter().fold(0.0, |most: f64, part| most.max(part.abs()));
        assert!(got.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= 1e-11 * size), "{quick}");
    }
}

#[test]
fn a_product_by_panels_has_the_derivatives_of_its_sums() {
    for ([p, q], factors, loss) in [
        ([401, 263], "U[i, l] V[j, l]", "(sin(i j) - P)^2"),
        ([5003, 21], "U[i, l] W[l, j]", "softplus(P + b[j]) + b[1] P^2"),
        ([60, 1700], "U[i, l] V[j, l]", "sin(i + j) P"),
        ([330, 330], "U[i, l] U[j, l]", "cos(P - i)"),
        ([401, 263], "b[l] U[i, l] exp(V[j, l])/(1 + l)", "(1 - P)^2"),
        // Zero times infinity, in the first row.
        ([401, 263], "U[i, l] V[j, l]", "sqrt((i - 1)(4 + P))"),
    ] {
        let source = |product: &str| {
            format!(
                "var U[i in 1..{p}, l in 1..3] = sin(i l), V[j in 1..{q}, l in 1..3] = cos(j + l)
                 var W[l in 1..3, j in 1..{q}] = sin(j - l), b[j in 1..{q}] = 1/j
                 minimize sum({} for i in 1..{p}, j in 1..{q}) + sum(U[i, 1]^4 for i in 1..{p})",
                loss.replace('P', &format!("(sum({product} for l in 1..3))"))
            )
        };
        assert_same_derivatives(&source(factors), &source(&format!("{factors}/2 + {factors}/2")));
    }
}

#[test]
fn the_scores_of_all_classes_have_the_derivatives_of_their_sums() {
    for (rows, weight) in [(1100, "W[k, j]"), (9000, "W[k, j]"), (9000, "T[j, k]")] {
        let source = |term: &str| {
            format!(
                "param A[i in 1..{rows}, j in 1..9] = sin(i j)
                 var W[k in 1..5, j in 1..9] = sin(k + j)/3, T[j in 1..9, k in 1..5] = cos(k j)/3
                 let score(i, k) = sum({term} for j in 1..9)
                 minimize sum(log(sum(k exp(score(i, k)) for k in 1..5)) - score(i, mod(i, 5) + 1)
                   for i in 1..{rows})"
            )
        };
        let term = format!("A[i, j] {weight}");
        assert_same_derivatives(&source(&term), &source(&format!("{term}/2 + {term}/2")));
    }
}

#[test]
fn what_a_filter_leaves_out_of_a_grid_may_be_undefined() {
    let model = model(
        "var u[i in 1..100, j in 1..100] = mod(i + j, 3)
         param y[i in 1..100, j in 1..100] = i - j
         minimize sum(y[i, j] log(u[i, j]) for i in 1..100, j in 1..100 if mod(i + j, 3) != 0)
           + sum((1/u[i, j] - 3)^2 for i in 1..100, j in 1..100 if mod(i + j, 3) != 0)",
    );
    let cells = (1..=100).flat_map(|i| (1..=100).map(move |j| [i - j, (i + j) % 3].map(f64::from)));
    let of_cell = |[y, u]: [f64; 2]| match u {
        0.0 => (0.0, 0.0),
        _ => (y * u.ln() + (1.0 / u - 3.0).powi(2), y / u - 2.0 * (1.0 / u - 3.0) / (u * u)),
    };
    let (terms, slopes): (Vec<f64>, Vec<f64>) = cells.map(of_cell).unzip();
    let (value, gradient) = model.value_and_gradient(model.start()).unwrap();
    assert_close(&[value], &[terms.iter().sum()], 1e-12, "value");
    assert_close(&gradient, &slopes, 1e-14, "gradient");
}

#[test]
fn a_flat_model_ends_at_nine_digits_and_says_that_it_is_flat() {
    let graph = GRAPH.replace("n = 20000, m = 100000", "n = 5000, m = 400000");
    let model = model(&format!("{graph}minimize links"));
    let [quick, full] = [false, true]
        .map(|all| Solver::new().full_precision(all).solve(&model, model.start()).unwrap());
    assert_ends(&quick, Status::Converged, "flat along", "no penalty");
    let shift = quick.x[0] - 1_f64.cos();
    assert!(error(&quick.x.iter().map(|x| x - shift).collect::<Vec<_>>()) < 1e-8);
    assert!(2 * quick.evaluations.hessian_vector < full.evaluations.hessian_vector);
}
