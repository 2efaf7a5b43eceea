//! Forward mode, reverse mode and finite differences, held against each other on random models.

use crate::common::{both_modes, model, seeded};
use proptest::prelude::*;
use proptest::sample::select;
use sccg::Model;

/// Smooth everywhere, and of moderate size. `#` and `@` stand for the operands.
const FORMS: &[&str] = &[
    "(# + @)",
    "(# - @)",
    "(# * @)",
    "(-#)",
    "(0.7*# - 1.3*@)",
    "(#)^2",
    "(#)^3/4",
    "(# / (2 + (@)^2))",
    "(1.5 + sin(#))^-2",
    "(1 + (#)^2)^1.5",
    "(2 + cos(#))^sin(@)",
    "sqrt(1 + (#)^2)",
    "cbrt(2 + cos(#))",
    "exp(sin(#))",
    "expm1(cos(#))",
    "log(1 + (#)^2)",
    "log1p(sigmoid(#))",
    "log2(2 + sin(#))",
    "tan(sin(#))",
    "asin(0.5sin(#))",
    "acos(0.5cos(#))",
    "atan(#)",
    "atan2(#, 2 + sin(@))",
    "sinh(sin(#))",
    "cosh(cos(#))",
    "tanh(#)",
    "asinh(#)",
    "acosh(2 + (#)^2)",
    "atanh(0.5sin(#))",
    "erf(#)",
    "erfc(#)",
    "lgamma(2 + sin(#))",
    "softplus(#)",
    "hypot(#, 2 + cos(@))",
    "xlogy(#, 2 + sin(@))",
    "abs(2 + sin(#))",
    "max(sin(#), cos(@) - 3)",
    "min(sin(#), 3 + cos(@))",
    "(if sin(#) < 2 then @ else log(-1 - (@)^2))",
];

fn expression(leaves: &'static [&'static str], depth: u32) -> impl Strategy<Value = String> {
    select(leaves).prop_map(str::to_owned).prop_recursive(depth, 12, 2, |inner| {
        (select(FORMS), inner.clone(), inner)
            .prop_map(|(form, a, b)| format!("({})", form.replace('#', &a).replace('@', &b)))
    })
}

/// Every kind of view and of stage: strides, gathers, guards, inner sums, products, stored arrays.
fn indexed_model() -> impl Strategy<Value = String> {
    const IN_I: &[&str] = &[
        "x[i]",
        "x[n+1-i]",
        "x[ceil(i/2)]",
        "x[mod(3i, n)+1]",
        "x[n]",
        "c",
        "t[i]",
        "(i/n)",
        "sin(t[i])",
        "s",
        "r[i]",
        "r[mod(i, n)+1]",
        "u[2, i]",
        "(if i > 1 then x[i-1] else c)",
        "sum(A[i, k] x[k] for k in 1..n)",
        "sum(cos(i k) r[k]/n for k in 1..n)",
        "sum(u[k, i] t[k] for k in 1..3)",
        "sum(sin(x[k] x[i])/n for k in 1..i)",
        "prod(cos(x[k]/2) for k in i..n by 2)",
    ];
    const IN_IJ: &[&str] =
        &["x[i]", "x[j]", "A[j, i]", "c", "r[j]", "u[mod(j, 3)+1, i]", "((i - j)/n)", "s"];
    const PAIRS: &[&str] = &[
        "i in 1..n, j in 1..n",
        "i in 1..n, j in i+1..n",
        "i in n..1 by -2, j in [1, 3]",
        "i in 1..n, j in 1..n if i != j",
        "j in 1..n, i in 1..n if mod(i + j, 3) == 0",
    ];
    let parts = (
        select(&[3, 5, 14, 36][..]),
        expression(&["x[i]", "t[i]", "c", "s"], 2),
        expression(IN_I, 2),
        expression(IN_IJ, 2),
        select(PAIRS),
        select(&["sin", "2"][..]),
    );
    parts.prop_map(|(n, stored, single, double, pairs, outer)| {
        format!(
            "param n = {n}
             param t[i in 1..n] = i/n, A[i in 1..n, j in 1..n] = sin(i + 2j)/n
             var c = 0.3, x[i in 1..n] = sin(i), u[k in 1..3, i in 1..n] = cos(k i)
             let s = sum(x[i] t[i] for i in 1..n)/n
             let r[i in 1..n] = {stored}
             minimize {outer}(sum({single} for i in 1..n)/n) + sum({double} for {pairs})/n^2"
        )
    })
}

fn assert_agree(a: &[f64], b: &[f64], tolerance: f64, what: &str) -> Result<(), TestCaseError> {
    let scale = a.iter().fold(1.0_f64, |scale, value| scale.max(value.abs()));
    prop_assert!(
        a.iter().zip(b).all(|(a, b)| (a - b).abs() <= tolerance * scale),
        "{what}: {a:?} against {b:?}"
    );
    Ok(())
}

fn check(source: &str, x: &[f64]) -> Result<(), TestCaseError> {
    const STEP: f64 = 1e-6;
    let [forward, reverse] = both_modes(source);
    let x = if x.is_empty() { reverse.start() } else { x };
    let ((value, gradient), by_duals) =
        (reverse.value_and_gradient(x)?, forward.value_and_gradient(x)?);
    assert_agree(&[value, value], &[by_duals.0, reverse.value(x)?], 1e-12, "value")?;
    assert_agree(&gradient, &by_duals.1, 1e-11, "gradient")?;

    let direction: Vec<f64> = (0..x.len()).map(|i| (1.0 + 2.0 * i as f64).sin()).collect();
    let along = |row: &[f64]| row.iter().zip(&direction).map(|(a, b)| a * b).sum::<f64>();
    let moved = |by: f64| {
        reverse.value_and_gradient(
            &x.iter().zip(&direction).map(|(x, part)| x + by * part).collect::<Vec<_>>(),
        )
    };
    let (ahead, behind) = (moved(STEP)?, moved(-STEP)?);
    assert_agree(
        &[along(&gradient), value],
        &[(ahead.0 - behind.0) / (2.0 * STEP), value],
        1e-6,
        "slope",
    )?;
    let (product, hessian) = (reverse.hessian_vector(x, &direction)?, reverse.hessian(x)?);
    let differences: Vec<f64> = ahead
        .1
        .iter()
        .zip(&behind.1)
        .map(|(ahead, behind)| (ahead - behind) / (2.0 * STEP))
        .collect();
    assert_agree(&product, &differences, 1e-5, "Hessian product")?;
    assert_agree(
        &product,
        &hessian.iter().map(|row| along(row)).collect::<Vec<_>>(),
        1e-10,
        "Hessian",
    )?;
    if x.len() < 16 {
        assert_agree(&hessian.concat(), &forward.hessian(x)?.concat(), 1e-10, "Hessian by duals")?;
    }
    Ok(())
}

proptest! {
    #![proptest_config(seeded(300))]
    #[test]
    fn of_random_expressions(formula in expression(&["x", "y", "z", "0.5"], 4), x in [-1.0..1.0, -1.0..1.0, -1.0..1.0]) {
        check(&format!("f(x, y, z) = {formula}"), &x)?;
    }
}

proptest! {
    #![proptest_config(seeded(120))]
    #[test]
    fn of_random_indexed_models(source in indexed_model()) {
        check(&source, &[])?;
    }
}

/// Inner sums that become table products, or are written out, with loops long enough for that.
const INNER_SUMS: [&str; 14] = [
    "sum(tanh(sum(A[i, j] W[k, j] for j in 1..9)) v[k] for k in 1..3)",
    "sum(tanh(sum(A[i, j] V[j, k] for j in 1..9)) v[k] for k in 1..3)",
    "log(sum(exp(sum(A[i, j] W[k, j] for j in 1..9)) for k in 1..3)) - sum(A[i, j] W[c[i], j] for j in 1..9)",
    "sin(sum(A[i, j] V[j, c[i]] for j in 1..9))",
    "sin(sum(cos(i j) W[4 - c[i], j] for j in 1..9))",
    "sum(A[i, j] W[1, j] for j in 1..9) sum(A[i, j] V[j, 2] for j in 1..9)",
    "sum(A[i, j] W[2, j] for j in 1..9) sin(sum(cos(i j) W[2, j] for j in 2..9))",
    "sum(sin(sum(A[i, j] E[j, k] for j in 1..9)) for k in 1..3)",
    "(if c[i] < 3 then sin(sum(A[i, j] W[c[i] + 1, j] for j in 1..9)) else v[1])",
    "sum(v[k] exp(-(A[i, 1] - W[k, 1])^2) for k in 1..3)",
    "sum(sin(v[k] A[i, j]) for k in 3..1 by -2, j in [2, 5])",
    "sum(if k == c[i] then 0 else sin(v[k] A[i, k]) for k in 1..3)",
    "sum(if k > 1 then v[k - 1] v[k] A[i, k] else v[c[i]]^2 for k in 1..3)",
    "sum(sin(sum(v[l] v[k] A[i, l] for l in 1..k)) for k in 1..3)",
];

#[test]
fn of_inner_sums_in_a_long_loop() {
    // A filter that passes every term keeps the inner sum a loop of its own.
    let as_loops = |term: &str| {
        let ends = ["..9", "..3", "by -2", "..k"];
        ends.iter().fold(term.to_owned(), |term, end| {
            term.replace(&format!("{end})"), &format!("{end} if i > 0)"))
        })
    };
    let source = |term: &str| {
        format!(
            "param n = 1100, c[i in 1..n] = mod(i^2 + floor(i/7), 3) + 1
             param A[i in 1..n, j in 1..9] = sin(i j + j)
             var v[k in 1..3] = k/2, W[k in 1..3, j in 1..9] = cos(k + 2j)/3
             var V[j in 1..9, k in 1..3] = sin(k j)/3
             let E[j in 1..9, k in 1..3] = exp(V[j, k])
             minimize sum(({term})^2 for i in 1..n)/n"
        )
    };
    for term in INNER_SUMS {
        check(&source(term), &[]).unwrap_or_else(|error| panic!("{term}: {error}"));
        let [fast, plain] = [source(term), source(&as_loops(term))].map(|source| {
            let model = model(&source);
            let (value, gradient) = model.value_and_gradient(model.start()).unwrap();
            [gradient, vec![value]].concat()
        });
        assert_agree(&fast, &plain, 1e-12, term).unwrap();
    }
}

/// Large enough for threads, with every way of sharing a gradient between them.
const LARGE: [&str; 8] = [
    "var x[i in 1..70001] = sin(i); minimize sum(100(x[2i] - x[2i-1]^2)^2 for i in 1..35000) + sum((x[i+1] - x[i])^4/3 for i in 1..70000) + x[1] x[70001]",
    "var u[i in 0..260, j in 0..260] = sin(i j); minimize sum(sqrt(1 + ((u[i+1, j] - u[i, j])/3)^2 + (u[i, j+1] - u[i, j])^2) for i in 0..259, j in 0..259)",
    "var x[i in 1..450] = i + sin(i)/3; minimize sum(1/(x[i] - x[j])^6 - 1/(x[i] - x[j])^2 for i in 1..450, j in 1..450 if i != j)",
    "param A[i in 1..70000, j in 1..6] = sin(i j); var w[1..6] = 0.1; minimize sum(softplus(sum(A[i, j] w[j] for j in 1..6)) for i in 1..70000)",
    "var x[i in 1..3000] = cos(i); let r[i in 1..3000] = exp(x[i]); minimize sum(log(r[mod(7k, 3000)+1] + r[mod(k^2, 3000)+1]) for k in 1..90000)",
    "var x[i in 1..90000] = cos(i); minimize sum(sin(x[i]) x[90001-i] x[90000] for i in 1..90000) + sum(x[i]^2 for i in 1..90000)^2/1e5",
    "param A[i in 1..30000, j in 1..9] = sin(i j); var W[j in 1..9, k in 1..20] = cos(j k); minimize sum(tanh(sum(A[i, j] W[j, k] for j in 1..9)) for i in 1..30000, k in 1..20)",
    "var p[i in 1..400, k in 1..3] = i/9 + sin(i k); minimize sum(1/(1 + sum((p[i, k] - p[j, k])^2 for k in 1..3)) for i in 1..400, j in i+1..400)",
];

#[test]
fn of_threaded_models_by_differences() {
    for source in LARGE {
        let model = model(source);
        let direction: Vec<f64> = (0..model.variable_count()).map(|i| (i as f64).sin()).collect();
        let at = |by: f64| {
            model
                .value_and_gradient(
                    &model
                        .start()
                        .iter()
                        .zip(&direction)
                        .map(|(x, part)| x + by * part)
                        .collect::<Vec<_>>(),
                )
                .unwrap()
        };
        let (ahead, here, behind) = (at(1e-6), at(0.0), at(-1e-6));
        let slope: f64 = here.1.iter().zip(&direction).map(|(a, b)| a * b).sum();
        assert_agree(&[slope, here.0], &[(ahead.0 - behind.0) / 2e-6, here.0], 1e-6, source)
            .unwrap();
        let differences: Vec<f64> =
            ahead.1.iter().zip(&behind.1).map(|(ahead, behind)| (ahead - behind) / 2e-6).collect();
        assert_agree(
            &model.hessian_vector(model.start(), &direction).unwrap(),
            &differences,
            1e-6,
            source,
        )
        .unwrap();
    }
}

#[test]
fn results_are_the_same_for_any_number_of_threads() {
    for source in LARGE {
        let results = [1, 2, 5].map(|threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let model: Model = model(source);
                let solution =
                    sccg::Solver::new().max_iterations(2).solve(&model, model.start()).unwrap();
                (model.value_and_gradient(model.start()).unwrap(), solution.x)
            })
        });
        assert!(results[0] == results[1] && results[0] == results[2], "{source}");
    }
}

#[test]
fn a_zero_wins_over_an_infinite_slope_on_threads_too() {
    let model = model(
        "var x[i in 1..200000] = i - 77777; minimize sum(x[i] + sqrt(x[i]^2) for i in 1..200000)",
    );
    let gradient = model.value_and_gradient(model.start()).unwrap().1;
    assert_eq!([gradient[0], gradient[77776], gradient[199_999]].map(f64::round), [0.0, 1.0, 2.0]);
}
