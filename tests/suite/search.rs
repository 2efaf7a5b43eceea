//! The search for a start. The right answer is where the true parameters lead.

use crate::common::{Draws, assert_close, model, search, with_columns};
use sccg::{Model, Solution, Solver, Status};
use std::f64::consts::PI;

/// `count` values of t, evenly spaced.
fn spaced(from: f64, to: f64, count: usize) -> Vec<f64> {
    (0..count).map(|i| from + (to - from) * i as f64 / (count - 1) as f64).collect()
}

/// A fit of `formula` to its own values at the `truth`, plus noise as a share of their range.
fn simulated(names: &str, formula: &str, truth: &[f64], t: &[f64], noise: f64) -> Model {
    let source = format!("data d = \"\"; var {names}; fit y ~ {formula} to d");
    let with = |y: Vec<f64>| {
        Model::builder().table("d", [("t", t.to_vec()), ("y", y)]).parse(&source).unwrap()
    };
    let exact: Vec<f64> =
        with(vec![0.0; t.len()]).residuals(truth).unwrap().iter().map(|r| -r).collect();
    let (low, high) =
        exact.iter().fold((f64::MAX, f64::MIN), |(low, high), &y| (y.min(low), y.max(high)));
    let mut draws = Draws(t.len() as u64);
    with(exact.iter().map(|y| y + noise * (high - low) * draws.normal()).collect())
}

/// The very parameters, and not only as good a fit.
#[track_caller]
fn assert_found(model: &Model, truth: &[f64]) -> Solution {
    let wanted = Solver::new().solve(model, truth).unwrap();
    let found = Solver::new().search(model, &[]).unwrap();
    assert!(wanted.is_converged() && found.is_converged(), "{}: {}", model.source(), found.message);
    assert_close(&found.x, &wanted.x, 1e-5, model.source());
    found
}

#[test]
fn everyday_curves_are_fitted_in_any_units_and_written_as_is_usual() {
    let mut draws = Draws(1976);
    for _ in 0..4 {
        let [x, y] = [(); 2].map(|()| 10_f64.powf(draws.uniform(-9.0, 9.0)));
        let (even, far) = (spaced(0.0, x, 60), spaced(20.0 * x, 21.0 * x, 60));
        let doses: Vec<f64> =
            spaced(-4.0, 0.0, 40).iter().map(|power| x * 10_f64.powf(*power)).collect();
        let cases: [(&str, &str, &[f64], &[f64]); 10] = [
            ("a, tau, c", "a exp(-t/tau) + c", &[-y, 0.2 * x, 3.0 * y], &even),
            ("h, m, s, c", "h exp(-(t - m)^2/(2s^2)) + c", &[y, 20.3 * x, 0.05 * x, y], &far),
            ("lo, hi, c, h", "lo + (hi - lo)/(1 + (t/c)^h)", &[0.2 * y, y, 0.01 * x, -1.3], &doses),
            ("A, w, p, c", "A sin(w t + p) + c", &[y, 47.0 / x, -2.0, y], &even),
            ("A, tau, f, p", "A exp(-t/tau) cos(2pi f t + p)", &[y, 0.5 * x, 7.0 / x, 2.5], &even),
            ("a, u, b, v", "a exp(-t/u) + b exp(-t/v)", &[y, 0.003 * x, 0.5 * y, 0.2 * x], &doses),
            (
                "ka, ke, V",
                "ka/(V (ka - ke)) * (exp(-ke t) - exp(-ka t))",
                &[30.0 / x, 3.0 / x, 1.0 / y],
                &even,
            ),
            ("a, k", "1/(1/a + k t)", &[y, 9.0 / (x * y)], &even),
            ("A, m, s, g", "A voigt(t - m, s, g)", &[x * y, 20.6 * x, 0.04 * x, 0.03 * x], &far),
            (
                "h[1..3], m[1..3], s",
                "sum(h[k] exp(-((t - m[k])/s)^2) for k in 1..3)",
                &[y, 2.0 * y, 0.5 * y, 0.2 * x, 0.5 * x, 0.7 * x, 0.05 * x],
                &even,
            ),
        ];
        for (names, formula, truth, t) in cases {
            assert_found(&simulated(names, formula, truth, t, 0.01), truth);
        }
    }
}

#[test]
fn many_rows_hide_neither_a_narrow_peak_nor_a_weak_one_nor_a_fast_wave() {
    let t = spaced(0.0, 1000.0, 50_000);
    let peak = "h exp(-((t - m)/s)^2) + c";
    for (names, formula, truth, noise) in [
        ("h, m, s, c", peak, [5.0, 613.0, 0.5, 1.0], 0.02),
        ("h, m, s, c", peak, [1.0, 613.0, 15.0, 1.0], 2.0),
        ("A, w, p, c", "A sin(w t + p) + c", [2.0, 31.4, 1.0, 1.0], 0.1),
    ] {
        assert_found(&simulated(names, formula, &truth, &t, noise), &truth);
    }
}

#[test]
fn a_wave_is_faster_than_the_sampling_limit_only_if_uneven_rows_show_it() {
    let (names, wave) = ("A, w, p", "A sin(w t + p)");
    let aliased = simulated(names, wave, &[1.0, 2.0 * PI + 0.7, 0.5], &spaced(0.0, 49.0, 50), 0.01);
    assert_found(&aliased, &[1.0, 0.7, 0.5]);
    let mut draws = Draws(3);
    let uneven: Vec<f64> = (0..80).map(|_| draws.uniform(0.0, 100.0)).collect();
    assert_found(&simulated(names, wave, &[1.0, 5.0, 0.5], &uneven, 0.02), &[1.0, 5.0, 0.5]);
}

#[test]
fn the_search_is_repeatable_and_keeps_to_bounds_and_to_given_starts() {
    let t = spaced(0.0, 10.0, 50);
    let two_peaks = t
        .iter()
        .map(|t| 2.0 * (-(t - 2.0_f64).powi(2)).exp() + 1.9 * (-(t - 8.0_f64).powi(2)).exp());
    let y: Vec<f64> = two_peaks.collect();
    let fit = |names: &str| {
        search(&with_columns(
            &[("t", &t), ("y", &y)],
            &format!("var {names}; fit y ~ h exp(-(t - m)^2)"),
        ))
    };
    let free = fit("h, m");
    assert_close(&free.x, &[2.0, 2.0], 1e-5, "the higher peak");
    assert_eq!(free.found_start, fit("h, m").found_start);
    let bounded = fit("h in [0, 1.5], m in [5, inf]");
    assert_close(&bounded.found_start.unwrap(), &[1.5, 8.0], 1e-4, "within bounds");
    let guessed = fit("h, m = 2.5");
    assert_eq!(guessed.found_start.unwrap()[1], 2.5);
    assert_close(&guessed.x, &free.x, 1e-9, "released afterwards");
}

#[test]
fn a_given_start_stands_unless_it_ends_in_doubt() {
    let truth = [3e-16, 50.0, 10.0];
    let peak =
        simulated("h, m, s", "h exp(-(t - m)^2/(2s^2))", &truth, &spaced(0.0, 95.0, 20), 0.01);
    let from = |solver: Solver, start: [f64; 3]| solver.search(&peak, &start.map(Some)).unwrap();
    let good = from(Solver::new(), [2e-16, 45.0, -8.0]);
    assert!(good.is_converged() && good.found_start.is_none() && good.x[2] < 0.0);
    for start in [[1.0, 1.0, 1.0], [1e-16, 1e4, 1.0], [0.0; 3]] {
        let rescued = from(Solver::new(), start);
        assert_close(&[rescued.objective], &[good.objective], 1e-9, "rescued");
        assert!(rescued.warnings[0].message().contains("searched for"), "{start:?}");
    }
    assert_eq!(Solver::new().solve(&peak, &[0.0; 3]).unwrap().status, Status::UndefinedStart);
    let limited = from(Solver::new().max_iterations(1), [1.0, 40.0, 1.0]);
    assert!(limited.status == Status::IterationLimit && limited.found_start.is_none());
    let timed = Solver::new().time_limit(std::time::Duration::ZERO).search(&peak, &[]).unwrap();
    assert_eq!(timed.status, Status::TimeLimit);
}

#[test]
fn outliers_and_empty_bins_do_not_mislead_it() {
    let (t, mut draws) = (spaced(0.0, 50.0, 80), Draws(5));
    let peak = |t: &f64| 20.0 * (-((t - 30.0) / 3.0_f64).powi(2)).exp() + 0.2;
    let counts: Vec<f64> = t.iter().map(|t| draws.poisson(peak(t))).collect();
    let mut spiked: Vec<f64> = t.iter().map(|t| peak(t) + 0.1 * draws.normal()).collect();
    (spiked[5], spiked[20], spiked[70]) = (90.0, -60.0, 40.0);
    for (y, loss) in [(&counts, "poisson"), (&spiked, "huber(0.2)"), (&spiked, "cauchy(0.2)")] {
        let rest = format!("var h, m, s, c; fit y ~ h exp(-((t - m)/s)^2) + c with loss = {loss}");
        let found = assert_found(
            &model(&with_columns(&[("t", &t), ("y", y)], &rest)),
            &[20.0, 30.0, 3.0, 0.2],
        );
        assert_eq!(found.warnings, []);
    }
}

#[test]
fn each_of_many_groups_finds_its_own_peak() {
    let (groups, mut draws) = (40, Draws(7));
    let centres: Vec<f64> = (0..groups).map(|_| draws.uniform(515.0, 585.0)).collect();
    let id: Vec<f64> = (0..30 * groups).map(|row| (row / 30) as f64).collect();
    let t = spaced(500.0, 600.0, 30).repeat(groups);
    let height = |(id, t): (&f64, &f64)| {
        9.0 * (-((t - centres[*id as usize]) / 6.0).powi(2)).exp() + 0.1 * draws.normal()
    };
    let y: Vec<f64> = id.iter().zip(&t).map(height).collect();
    let rest = "var m[id], h, s; fit y ~ h exp(-((t - m[id])/s)^2)";
    let model = model(&with_columns(&[("id", &id), ("t", &t), ("y", &y)], rest));
    assert_found(&model, &[&centres[..], &[9.0, 6.0]].concat());
}

#[test]
fn any_model_is_searched_if_its_default_start_is_undefined() {
    let sample = "param z = [4.1e6, 4.4e6, 3.5e6, 4e6]; var m, s\n";
    let normal = format!("{sample}maximize sum(-log(s) - (v - m)^2/(2s^2) for v in z)");
    for (source, wanted) in [
        ("x log(x)", &[(-1_f64).exp()][..]),
        ("x + 1/x", &[1.0]),
        ("x - log(x - 500)", &[501.0]),
        ("-3log(p) - 7log(1 - p)", &[0.3]),
        ("var x[1..300]; minimize sum(x[i] - 2log(-x[i]) - 2x[i] for i in 1..300)", &[-2.0; 300]),
        (&normal, &[4e6, 1e5 * 10.5_f64.sqrt()]),
    ] {
        assert_close(&search(source).x, wanted, 1e-9, source);
    }
    for source in ["var x = -1; minimize x - log(x)", "sqrt(-1 - x^2)"] {
        assert_eq!(search(source).status, Status::UndefinedStart, "{source}");
    }
    assert_eq!(search("(x^2 - 1)^2 + x").found_start, None);
}

#[test]
fn among_many_starts_a_converged_run_beats_one_that_met_a_limit() {
    // Left of the pole it falls for ever, and the run from 1 starts at the minimum.
    let model = model("var x = 1; minimize if x > 0 then x + 1/x else -log(1 - x)");
    let solution = Solver::new().max_iterations(3).solve_from_many(&model, &[1.0], 8, 0).unwrap();
    assert!(solution.is_converged() && solution.x == [1.0], "{}", solution.message);
    assert!(
        solution
            .warnings
            .iter()
            .any(|warning| warning.message().contains("did not converge reached"))
    );
}

#[test]
fn an_overflow_is_named_and_no_bound_is_advised() {
    let (t, truth) = (spaced(0.0, 2000.0, 40), [3.0, 0.6]);
    let scaled = simulated("a, k", "a erfcx(sqrt(k t))", &truth, &t, 1e-4);
    assert_found(&scaled, &truth);
    let y = scaled.observations().unwrap().observed.values;
    let plain = model(&with_columns(
        &[("t", &t), ("y", y)],
        "var a, k; fit y ~ a exp(k t) erfc(sqrt(k t))",
    ));
    for (solution, status) in [
        (Solver::new().search(&plain, &[]), Status::Stalled),
        (Solver::new().solve(&plain, &truth), Status::UndefinedStart),
    ] {
        let solution = solution.unwrap();
        let help = solution.message.help().unwrap();
        assert_eq!(solution.status, status);
        assert!(help.contains("erfcx") && !help.contains("bound"), "{help}");
    }
}

#[test]
fn a_logarithmic_pole_beside_a_power_is_no_kink() {
    let weibull = "param z = [119.6, 145.1, 124.9, 135.9, 107.4, 157.8, 103.5]; var c = 0.5, m = 103, s = 20\n\
                   maximize sum(log(c/s) + (c - 1) log((v - m)/s) - ((v - m)/s)^c for v in z)";
    assert_eq!(search(weibull).status, Status::Unbounded);
}
