//! On seeded random problems: `converged` means that an independent check finds no lower point
//! nearby, and a convex quadratic is always `converged`.

use crate::common::{model, seeded, solve};
use argmin::core::{CostFunction, Error, Executor};
use argmin::solver::neldermead::NelderMead;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use sccg::{Model, Solver, Status};

/// They give saddles, inflections, flat valleys and asymptotes. `#` and `@` are the operands.
const FORMS: &[&str] = &[
    "# + @",
    "# - @",
    "# * @",
    "# * @",
    "#^2",
    "#^2",
    "#^3",
    "#^4",
    "sin(#)",
    "cos(#)",
    "exp(#)",
    "tanh(#)",
    "atan(#)",
    "log(1 + #^2)",
    "# / (1 + @^2)",
];
const BOUNDS: &[&str] = &["", "", "", "in [0, inf]", "in [-1, 2]"];

fn expression() -> impl Strategy<Value = String> {
    let leaves = select(&["x", "y", "z", "x", "y", "1", "2", "0.3"][..]).prop_map(str::to_owned);
    leaves.prop_recursive(3, 8, 2, |inner| {
        (select(FORMS), inner.clone(), inner)
            .prop_map(|(form, a, b)| format!("({})", form.replace('#', &a).replace('@', &b)))
    })
}

/// The objective by its values alone, within a box.
struct Nearby<'a> {
    model: &'a Model,
    limits: Vec<(f64, f64)>,
}

impl CostFunction for Nearby<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
        let inside = x.iter().zip(&self.limits).map(|(x, &(low, high))| x.clamp(low, high));
        let value = self.model.value(&inside.collect::<Vec<_>>())?;
        Ok(if value.is_nan() { f64::INFINITY } else { value })
    }
}

/// The least value that Nelder and Mead's method finds within a thousandth of `x`.
fn least_nearby(model: &Model, x: &[f64]) -> f64 {
    let radius = |i: usize| 1e-3 * x[i].abs().max(0.1);
    let limit = |i: usize| {
        let (lower, upper) = model.bounds().map_or((f64::MIN, f64::MAX), |(l, u)| (l[i], u[i]));
        ((x[i] - radius(i)).max(lower), (x[i] + radius(i)).min(upper))
    };
    let search = |sign: f64| {
        let vertex = |k: usize| {
            (0..x.len()).map(|i| x[i] + if i == k { sign * radius(i) } else { 0.0 }).collect()
        };
        let nearby = Nearby { model, limits: (0..x.len()).map(limit).collect() };
        let simplex = NelderMead::new((0..=x.len()).map(vertex).collect());
        let executor = Executor::new(nearby, simplex.with_sd_tolerance(0.0).unwrap());
        executor.configure(|state| state.max_iters(200)).run().unwrap().state.get_best_cost()
    };
    search(1.0).min(search(-1.0))
}

/// The slope and the residual sum of squares of the least-squares line.
fn regression(t: &[f64], y: &[f64]) -> (f64, f64) {
    let centred = |values: &[f64]| -> Vec<f64> {
        let mean = values.iter().map(|value| value - values[0]).sum::<f64>() / t.len() as f64;
        values.iter().map(|value| value - values[0] - mean).collect()
    };
    let (t, y) = (centred(t), centred(y));
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let slope = dot(&t, &y) / dot(&t, &t);
    (slope, t.iter().zip(&y).map(|(t, y)| (y - slope * t).powi(2)).sum())
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_formula_that_converges_has_no_lower_point_nearby(
        terms in vec((expression(), select(&["", "^2", "^2"][..])), 1..4),
        bounds in vec(select(BOUNDS), 3),
        start in vec(select(&[0.0, 0.0, 1.0, 0.4, 1.7][..]), 3),
    ) {
        let terms: Vec<String> = terms.iter().map(|(term, power)| format!("{term}{power}")).collect();
        let [x, y, z] = bounds[..] else { unreachable!() };
        let model = model(&format!("var x {x}, y {y}, z {z}; minimize 0x + {}", terms.join(" + ")));
        let solution = Solver::new().max_iterations(2000).solve(&model, &start).unwrap();
        if solution.is_converged() {
            let gain = solution.objective - least_nearby(&model, &solution.x);
            prop_assert!(
                gain <= 1e-13 * solution.objective.abs().max(1.0),
                "{} falls by {gain} beside {:?}", model.source(), solution.x
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    /// For each b the best a and c are a regression on (exp(−bt) − 1)/b, which is smooth at b = 0.
    #[test]
    fn a_fit_whose_parameters_can_cancel_converges_only_at_a_minimum(
        (a, b, c) in (-50.0..50.0, -1.5..1.5_f64, -50.0..50.0),
        noise in vec(-1.0..1.0, 10..20),
        start in select(&[0.0, 1.0][..]),
    ) {
        let t: Vec<f64> = (0..noise.len()).map(|i| 0.2 + 0.3 * i as f64).collect();
        let y: Vec<f64> = t.iter().zip(&noise).map(|(t, e)| a * (-b * t).exp() + c + e).collect();
        let source = format!("param t = {t:?}, y = {y:?}; var a, b, c; fit y ~ a exp(-b t) + c");
        let solution = solve(&source, &[start; 3]);
        let least = |b: f64| {
            regression(&t.iter().map(|t| (-b * t).exp_m1() / b).collect::<Vec<_>>(), &y).1
        };
        let b = solution.x[1];
        match solution.status {
            Status::Converged => prop_assert!(
                least(b - 1e-3).min(least(b + 1e-3)) >= solution.objective * (1.0 - 1e-9),
                "{source} at {:?}", solution.x
            ),
            _ => prop_assert!(solution.message.message().contains("levels out"), "{solution:?}"),
        }
    }

    #[test]
    fn a_line_far_from_the_origin_converges_with_its_errors(
        (origin, spacing) in select(&[(1.7e9, 1.0), (1.7e12, 1e3), (2460000.5, 1.0)][..]),
        y in vec(-1.0..1.0, 5..60),
    ) {
        let t: Vec<f64> = (0..y.len()).map(|i| origin + spacing * i as f64).collect();
        let solution = solve(&format!("param t = {t:?}, y = {y:?}; var a, b; fit y ~ a + b t"), &[]);
        prop_assert!(solution.is_converged() && solution.warnings.is_empty(), "{solution:?}");
        let error = solution.fit.unwrap().std_errors[1].unwrap();
        prop_assert!((solution.x[1] - regression(&t, &y).0).abs() < 1e-3 * error);
    }

    /// |A(x − s)|² is 0 at s, which lies on many bounds at once. A may have any rank.
    #[test]
    fn a_convex_quadratic_converges(
        (rows, s) in (2..12_usize).prop_flat_map(|n| (vec(vec(-2..3, n), 1..15), vec(0..3, n))),
        bounds in select(&["", "in [0, inf]", "in [0, 2]"][..]),
        start in select(&[0, 1][..]),
    ) {
        let (m, n) = (rows.len(), s.len());
        let source = format!(
            "param A[1..{m}, 1..{n}] = {rows:?}, s = {s:?}; var x[1..{n}] {bounds} = {start}
             minimize sum(sum(A[i, j] (x[j] - s[j]) for j in 1..{n})^2 for i in 1..{m})"
        );
        let solution = solve(&source, &[]);
        prop_assert!(solution.is_converged() && solution.objective < 1e-20, "{source}: {solution:?}");
    }
}
