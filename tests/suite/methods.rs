//! Every method and line search, on problems with known minima.

use crate::common::{assert_close, model, solve};
use sccg::{Correction, ErrorKind, LineSearch, Method, Metric, Model, Solver, Status};

const PAPER_MODELS: [&str; 7] =
    ["rosenbrock", "shallow", "strait", "cube", "wood", "powell", "himmelblau"];
const PAPER_METHODS: [Method; 8] = [
    Method::Sccg,
    Method::SccgAhead,
    Method::Frcg,
    Method::Prcg,
    Method::Pmcg,
    Method::Br1,
    Method::Dfp,
    Method::Bfgs,
];

fn shipped(name: &str) -> Model {
    Model::open(format!("{}/models/{name}.obj", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

#[test]
fn the_papers_problems_are_solved_in_both_modes() {
    for model in PAPER_MODELS.map(shipped) {
        for method in
            [Method::Sccg, Method::Pmcg, Method::Dfp, Method::Bfgs, Method::Lbfgs, Method::Auto]
        {
            for &search in LineSearch::ALL {
                let solution = Solver::new()
                    .method(method)
                    .line_search(search)
                    .gtol(1e-4)
                    .solve(&model, model.start())
                    .unwrap();
                assert!(
                    solution.is_converged()
                        && solution.gradient_norm < 1e-4
                        && solution.objective < 1e-5,
                    "{method} {search} {solution:?}"
                );
                assert!(solution.message.message().contains("only the gradient was tested"));
            }
        }
    }
}

#[test]
fn with_exact_searches_a_quadratic_ends_in_n_plus_one_iterations() {
    let model = model("(a - 1)^2 + 3(a + b)^2 + 7(b - c)^2 + 20(c + d)^2");
    for method in PAPER_METHODS {
        let solution = Solver::new()
            .method(method)
            .line_search(LineSearch::Mode1)
            .gtol(1e-7)
            .solve(&model, &[0.0; 4])
            .unwrap();
        assert!(solution.iterations <= 5, "{method}: {}", solution.iterations);
        assert_close(&solution.x, &[1.0, -1.0, -1.0, 1.0], 1e-7, method.name());
    }
}

#[test]
fn each_correction_costs_one_gradient() {
    let model = shipped("rosenbrock");
    let solution = Solver::new()
        .method(Method::Sccg)
        .line_search(LineSearch::Mode2)
        .gtol(1e-4)
        .solve(&model, model.start())
        .unwrap();
    assert!(2 * solution.corrections > solution.iterations);
    assert_eq!(solution.evaluations.gradient, 1 + solution.iterations + solution.corrections);
}

#[test]
fn the_extra_gradient_ahead_halves_the_stages_on_woods_function() {
    let model = shipped("wood");
    let stages = |method: Method| -> usize {
        let solver = Solver::new().method(method).line_search(LineSearch::Mode1).gtol(1e-4);
        let from = |k: i32| [-3.0 + 1e-4 * f64::from(k), -1.0, -3.0, -1.0];
        (0..20).map(|k| solver.solve(&model, &from(k)).unwrap().iterations).sum()
    };
    assert!(2 * stages(Method::SccgAhead) < stages(Method::Sccg));
}

#[test]
fn under_the_wolfe_search_sccg_restarts_along_a_valley() {
    let model = model(
        "var x[i in 1..300] = -1.2 + 0.01sin(i), y[i in 1..300] = 1 + 0.01cos(i)
         minimize sum(100(y[i] - x[i]^2)^2 + (1 - x[i])^2 for i in 1..300)",
    );
    for method in [Method::Sccg, Method::SccgAhead] {
        let solution =
            Solver::new().method(method).gtol(1e-7).solve(&model, model.start()).unwrap();
        assert_close(&solution.x, &[1.0; 600], 1e-6, method.name());
        assert!(solution.evaluations.gradient < 300 && solution.corrections > 0, "{solution:?}");
    }
}

/// A closure gives no diagonal, so it is probed.
#[test]
fn under_the_wolfe_search_sccg_takes_variables_in_any_units() {
    let unit = |i: usize| 10_f64.powf(i as f64 / 10.0);
    let closure = sccg::Function::with_gradient(|x, gradient| {
        let errors = x.iter().enumerate().map(|(i, x)| (i, x / unit(i) - 1.0));
        errors.fold(0.0, |total, (i, error)| {
            gradient[i] = error.sinh() / unit(i);
            total + error.cosh()
        })
    });
    let model = model("var x[0..59]; minimize sum(cosh(x[i]/10^(i/10) - 1) for i in 0..59)");
    let (solver, start) = (Solver::new().method(Method::Sccg), [0.0; 60]);
    for solution in [solver.solve(&model, &start), solver.solve_function(closure, &start)] {
        let solution = solution.unwrap();
        assert_eq!((solution.status, solution.metric), (Status::Converged, Metric::Diagonal));
        assert_close(&solution.x, &(0..60).map(unit).collect::<Vec<_>>(), 1e-8, "units");
        assert!(solution.iterations < 200, "{}", solution.iterations);
    }
}

#[test]
fn auto_converges_with_any_choice_of_correction() {
    let model = shipped("wood");
    for &correction in Correction::ALL {
        let solution = Solver::new().correction(correction).solve(&model, model.start()).unwrap();
        assert_close(&solution.x, &[1.0; 4], 1e-12, correction.name());
        assert_eq!(solution.corrections > 0, correction == Correction::Always);
    }
}

#[test]
fn every_method_goes_on_when_values_no_longer_resolve_the_step() {
    let model = model("1e12 + 100(y - x^2)^2 + (1 - x)^2");
    for &method in Method::ALL {
        let solution = Solver::new().method(method).solve(&model, &[-1.2, 1.0]).unwrap();
        assert!(solution.is_converged(), "{method}: {}", solution.message);
        assert_close(&solution.x, &[1.0, 1.0], 1e-7, method.name());
    }
}

#[test]
fn every_method_backs_away_from_nan_and_overflow() {
    for (source, start, minimum) in [("x - 2log(x)", 400.0, 2.0), ("exp(x - 200) - x", 0.0, 200.0)]
    {
        for &method in Method::ALL {
            let solution = Solver::new().method(method).solve(&model(source), &[start]).unwrap();
            assert_close(&solution.x, &[minimum], 1e-8, method.name());
        }
    }
}

#[test]
fn every_method_honours_bounds_and_meets_many_in_one_step() {
    let model = model(
        "var x[1..200] in [-0.5, 0.5]; minimize sum((1 + i/200)(x[i] - sin(i))^2 for i in 1..200)",
    );
    let wanted: Vec<f64> = (1..=200).map(|i| f64::from(i).sin().clamp(-0.5, 0.5)).collect();
    for &method in Method::ALL {
        let solution = Solver::new().method(method).solve(&model, model.start()).unwrap();
        assert!(
            solution.is_converged() && solution.iterations < solution.on_bounds.len(),
            "{method}: {}",
            solution.iterations
        );
        assert_close(&solution.x, &wanted, 1e-7, method.name());
    }
}

#[test]
fn the_metric_follows_the_structure() {
    let ones = |source: &str, metric: Metric| {
        let solution = solve(source, &[]);
        assert_eq!((solution.status, solution.metric), (Status::Converged, metric), "{source}");
        assert_close(&solution.x, &vec![1.0; solution.x.len()], 1e-9, source);
    };
    ones("var x = -1.2, y = 1; minimize 100(y - x^2)^2 + (1 - x)^2", Metric::DenseHessian);
    ones(
        "var x[1..500] = 3; minimize sum(9(x[i+1] - x[i])^2 + cosh(x[i] - 1) for i in 1..499)",
        Metric::SparseHessian,
    );
    ones(
        "var x[1..500] = 4; minimize sum(4(x[i]^2 - x[1])^2 + (x[i] - 1)^2 for i in 1..500)",
        Metric::SparseHessian,
    );
    ones(
        "var x[i in 1..2500] = sin(i); minimize sum((x[i] - x[j])^2 for i in 1..2500, j in 1..i)/2500 + sum(cosh(x[i] - 1) for i in 1..2500)",
        Metric::LimitedMemory,
    );
}

#[test]
fn a_random_graph_is_not_factorised() {
    let solution = solve(
        "param n = 2e4; var x[1..n]; minimize sum((x[mod(mod(k^2, 1000003), n) + 1] - x[mod(7k, n) + 1])^2 for k in 1..4n) + sum(cosh(x[i] - 1) for i in 1..n)",
        &[],
    );
    assert_eq!((solution.status, solution.metric), (Status::Converged, Metric::LimitedMemory));
    assert_close(&solution.x, &[1.0; 20_000], 1e-10, "all ones");
}

#[test]
fn the_correction_pays_on_a_slow_quadratic() {
    let gradients = |correction: Correction| {
        let chain = sccg::Function::with_gradient(|x, gradient| {
            let links = (0..=x.len()).map(|i| {
                (i, x.get(i).unwrap_or(&1.0) - i.checked_sub(1).map_or(0.0, |before| x[before]))
            });
            links.fold(0.0, |energy, (i, link)| {
                gradient.get_mut(i).into_iter().for_each(|slope| *slope += link);
                i.checked_sub(1).into_iter().for_each(|before| gradient[before] -= link);
                energy + link * link / 2.0
            })
        });
        let solution =
            Solver::new().correction(correction).solve_function(chain, &[0.0; 999]).unwrap();
        assert_close(&solution.x[499..500], &[0.5], 1e-8, correction.name());
        solution.evaluations.gradient
    };
    assert!(gradients(Correction::Adaptive) < gradients(Correction::Never));
}

#[test]
fn a_dense_method_refuses_a_large_model() {
    let model = model("var x[1..1e5]; minimize sum(x[i]^2 for i in 1..1e5)");
    let error = Solver::new().method(Method::Bfgs).solve(&model, model.start()).unwrap_err();
    assert!(error.kind() == ErrorKind::Limit && error.to_string().contains("lbfgs"), "{error}");
}

#[test]
fn the_shipped_models_reach_their_known_values() {
    for (name, value, tolerance) in [
        ("brachistochrone", std::f64::consts::PI / 9.81_f64.sqrt(), 1e-3),
        ("thomson", 49.165253058, 1e-10),
    ] {
        let model = shipped(name);
        let solution = Solver::new().solve(&model, model.start()).unwrap();
        assert!(
            solution.is_converged() && solution.warnings.is_empty() && model.warnings().is_empty(),
            "{name}: {}",
            solution.message
        );
        assert_close(&[solution.objective], &[value], tolerance, name);
    }
}
