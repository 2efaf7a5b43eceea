//! On simulated data, the 95% intervals of each kind of fit cover the truth 95% of the time.

use crate::common::Draws;
use sccg::{Model, Solution, Solver};

const TRIALS: usize = 1000;
const ROWS: usize = 60;
/// Of `a exp(-k t) + c`.
const TRUTH: [f64; 3] = [40.0, 0.6, 5.0];

fn curve(t: f64) -> f64 {
    TRUTH[0] * (-TRUTH[1] * t).exp() + TRUTH[2]
}

/// Whether the interval of each parameter holds the truth.
fn parameters(solution: &Solution, truth: &[f64]) -> Vec<bool> {
    let margin = |i: usize| match (&solution.fit, &solution.likelihood) {
        (Some(fit), _) => fit.margin_95(i),
        (_, likelihood) => likelihood.as_ref()?.margin_95(i),
    };
    (0..truth.len()).map(|i| (solution.x[i] - truth[i]).abs() <= margin(i).unwrap()).collect()
}

/// `observe` draws y at a t, and `covers` judges some intervals. The table also has the standard
/// deviation `dy`, which grows with t, and the group `g`, which alternates.
#[track_caller]
fn assert_covers(
    source: &str,
    rows: usize,
    truth: &[f64],
    observe: impl Fn(&mut Draws, f64, f64) -> f64,
    covers: impl Fn(&Solution) -> Vec<bool>,
) {
    let column = |value: &dyn Fn(usize) -> f64| (0..rows).map(value).collect::<Vec<f64>>();
    let t = column(&|row| 8.0 * row as f64 / rows as f64);
    let (dy, g) = (column(&|row| 0.3 + 0.2 * t[row]), column(&|row| (row % 2) as f64));
    let (mut draws, mut hits) = (Draws(1976), Vec::new());
    for _ in 0..TRIALS {
        let y = (0..rows).map(|row| observe(&mut draws, t[row], g[row])).collect();
        let table = [("t", t.clone()), ("y", y), ("dy", dy.clone()), ("g", g.clone())];
        let model =
            Model::builder().table("d", table).parse(&format!("data d = \"\"; {source}")).unwrap();
        let covered = covers(&Solver::new().solve(&model, truth).unwrap());
        hits.resize(covered.len(), 0);
        hits.iter_mut()
            .zip(covered)
            .for_each(|(hits, is_covered)| *hits += usize::from(is_covered));
    }
    // The standard error of a share is 0.7%.
    let shares: Vec<f64> = hits.iter().map(|&hits| hits as f64 / TRIALS as f64).collect();
    println!("{shares:?} {source}");
    assert!(shares.iter().all(|share| (share - 0.95).abs() <= 0.025), "{source}: {shares:?}");
}

#[track_caller]
fn assert_decay_covers(clauses: &str, rows: usize, noise: impl Fn(&mut Draws, f64) -> f64) {
    let source = format!("var a, k, c; fit y ~ a exp(-k t) + c to d {clauses}");
    let observe = |draws: &mut Draws, t, _| curve(t) + noise(draws, t);
    assert_covers(&source, rows, &TRUTH, observe, |solution| parameters(solution, &TRUTH));
}

#[test]
fn least_squares_with_few_rows() {
    assert_decay_covers("", 7, |draws, _| 0.5 * draws.normal());
    assert_decay_covers(
        "if t < 6",
        10,
        |draws, t| if t < 6.0 { 0.5 * draws.normal() } else { 99.0 },
    );
}

#[test]
fn absolute_sigmas_and_relative_weights() {
    let noise = |draws: &mut Draws, t: f64| (0.3 + 0.2 * t) * draws.normal();
    assert_decay_covers("with sigma = dy", 7, noise);
    assert_decay_covers("with weight = 600/dy^2", 12, noise);
}

#[test]
fn robust_losses_with_a_tenth_of_outliers() {
    let noise = |draws: &mut Draws, _| {
        draws.normal() * if draws.uniform(0.0, 1.0) < 0.1 { 5.0 } else { 0.5 }
    };
    for loss in ["huber(0.7)", "soft_l1(0.7)", "cauchy(1.2)"] {
        assert_decay_covers(&format!("with loss = {loss}"), ROWS, noise);
    }
}

#[test]
fn counts() {
    assert_decay_covers("with loss = poisson", ROWS, |draws, t| draws.poisson(curve(t)) - curve(t));
}

#[test]
fn joint_and_grouped_fits() {
    let truth = [40.0, 20.0, 0.6];
    let observe = |draws: &mut Draws, t: f64, g: f64| {
        truth[g as usize] * (-0.6 * t).exp() + 0.5 * draws.normal()
    };
    for source in [
        "var a, b, k; fit y ~ a exp(-k t) to d if g == 0; fit y ~ b exp(-k t) to d if g == 1",
        "var a[d.g], k; fit y ~ a[g] exp(-k t) to d",
    ] {
        assert_covers(source, 12, &truth, observe, |solution| parameters(solution, &truth));
    }
}

#[test]
fn a_derived_value_and_the_band() {
    let source = "var a, k, c; let half_life = log(2)/k; fit y ~ a exp(-k t) + c to d";
    assert_covers(
        source,
        12,
        &TRUTH,
        |draws, t, _| curve(t) + 0.5 * draws.normal(),
        |solution| {
            let estimates = [solution.derived[0].1, solution.predict(0, 0, &[2.5]).unwrap()[0]];
            let pairs = estimates.iter().zip([2_f64.ln() / TRUTH[1], curve(2.5)]);
            pairs.map(|(own, truth)| (own.value - truth).abs() <= own.margin_95.unwrap()).collect()
        },
    );
}

#[test]
fn a_likelihood() {
    let source =
        "var k, s; maximize sum(log(k/s) + (k - 1) log(r.y/s) - (r.y/s)^k for r in d) with errors";
    let weibull = |draws: &mut Draws, _, _| 900.0 * (-draws.uniform(0.0, 1.0).ln()).sqrt();
    assert_covers(source, ROWS, &[2.0, 900.0], weibull, |solution| {
        parameters(solution, &[2.0, 900.0])
    });
}
