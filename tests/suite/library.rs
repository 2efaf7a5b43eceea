//! The library's own promises: closures, callbacks, limits, and several starts.

use crate::common::{assert_close, model};
use sccg::{ErrorKind, Function, Method, Metric, Model, Solution, Solver, Status};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

const ROSENBROCK: &str = "100(y - x^2)^2 + (1 - x)^2";

#[test]
fn the_main_types_cross_threads() {
    fn is_shareable<T: Send + Sync>() {}
    let _ = (is_shareable::<Solver>, is_shareable::<Solution>, is_shareable::<sccg::Error>);
    let model = model(ROSENBROCK);
    let solution = std::thread::scope(|scope| {
        scope.spawn(|| Solver::new().solve(&model, &[0.0, 0.0])).join().unwrap().unwrap()
    });
    assert_close(&solution.x, &[1.0, 1.0], 1e-13, "on another thread");
}

#[test]
fn a_closure_is_never_called_outside_its_bounds() {
    for &method in Method::ALL {
        let function = Function::with_gradient(|x, gradient| {
            assert!((-2.0..=0.5).contains(&x[0]) && (0.0..=2.0).contains(&x[1]), "{method}: {x:?}");
            let valley = x[1] - x[0] * x[0];
            gradient
                .copy_from_slice(&[-400.0 * x[0] * valley - 2.0 * (1.0 - x[0]), 200.0 * valley]);
            100.0 * valley * valley + (1.0 - x[0]).powi(2)
        });
        let solution = Solver::new()
            .method(method)
            .solve_function(function.bounds([-2.0, 0.0], [0.5, 2.0]), &[-1.2, 7.0])
            .unwrap();
        assert_close(&solution.x, &[0.5, 0.25], 1e-8, method.name());
        assert!(
            solution.is_converged()
                && solution.warnings[0].message().contains("x[1] is outside the bounds")
        );
    }
}

#[test]
fn a_closure_gets_the_same_verdict() {
    for n in [2, 300] {
        let wells = Function::dual(|x| x.iter().map(|&x| (x * x - 1.0) * (x * x - 1.0)).sum());
        let solution = Solver::new().solve_function(wells, &vec![0.0; n]).unwrap();
        assert!(
            solution.is_converged()
                && solution.objective < 1e-20
                && solution.metric == Metric::LimitedMemory,
            "{n}: {}",
            solution.message
        );
    }
    let wrong_gradient = Function::with_gradient(|x, gradient| {
        gradient[0] = -2.0 * x[0];
        x[0] * x[0]
    });
    assert_eq!(
        Solver::new().solve_function(wrong_gradient, &[1.0]).unwrap().status,
        Status::Stalled
    );
}

#[test]
fn every_early_ending_returns_the_best_point_seen() {
    let (model, start) = (model(ROSENBROCK), [-1.2, 1.0]);
    let mut seen = Vec::new();
    let solver = Solver::new().on_iteration(|step| {
        seen.push((step.objective, step.x.to_vec()));
        if step.number == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let broken = solver.solve(&model, &start).unwrap();
    drop(solver);
    assert!(seen.is_sorted_by(|a, b| a.0 > b.0));
    assert_eq!(
        (broken.status, broken.objective, &broken.x),
        (Status::Interrupted, seen[3].0, &seen[3].1)
    );

    let limited = Solver::new().max_iterations(3).solve(&model, &start).unwrap();
    assert_eq!(
        (limited.status, limited.iterations, limited.x),
        (Status::IterationLimit, 3, broken.x)
    );
    let timed = Solver::new().time_limit(Duration::ZERO).solve(&model, &start).unwrap();
    assert_eq!((timed.status, &timed.x[..]), (Status::TimeLimit, &start[..]));
}

/// The first needs its kink smoothed, and the second a restart.
const SEVERAL_LEGS: [(&str, [f64; 2]); 2] =
    [("100abs(y - x^2) + (1 - x)^2", [-1.2, 1.0]), ("exp(-x) + y^2", [1.0, 1.0])];

#[test]
fn a_callback_sees_every_iteration_of_every_leg() {
    for (source, start) in SEVERAL_LEGS {
        let (model, mut seen) = (model(source), Vec::new());
        let solver = Solver::new().on_iteration(|step| {
            assert_eq!(step.objective, model.value(step.x).unwrap(), "{source}");
            seen.push((step.number, step.evaluations.function, step.objective));
            ControlFlow::Continue(())
        });
        let solution = solver.solve(&model, &start).unwrap();
        drop(solver);
        assert!(seen.iter().map(|step| step.0).eq(0..=solution.iterations), "{source}");
        assert!(seen.is_sorted_by_key(|step| step.1));
        assert!(seen.windows(2).any(|pair| pair[1].2 > pair[0].2), "{source} has only one leg");
    }
}

#[test]
fn a_callback_stops_any_leg_at_the_best_point_so_far() {
    for (source, start) in SEVERAL_LEGS {
        let model = model(source);
        for last in (0..Solver::new().solve(&model, &start).unwrap().iterations).step_by(7) {
            let mut lowest = f64::INFINITY;
            let solver = Solver::new().on_iteration(|step| {
                assert!(step.number <= last);
                lowest = lowest.min(step.objective);
                if step.number == last { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            let solution = solver.solve(&model, &start).unwrap();
            drop(solver);
            assert_eq!((solution.status, solution.iterations), (Status::Interrupted, last));
            assert_eq!(solution.objective, model.value(&solution.x).unwrap());
            assert!(solution.objective <= lowest + 1e-12, "{source}, stopped at {last}");
        }
    }
}

#[test]
fn a_callback_stops_the_runs_from_all_starts() {
    let mut calls_from_other_starts = 0;
    let solver = Solver::new().on_iteration(|step| {
        calls_from_other_starts += usize::from(step.start > 0);
        if step.start > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let solution = solver.solve_from_many(&model(ROSENBROCK), &[-1.2, 1.0], 100, 0).unwrap();
    drop(solver);
    assert_eq!((solution.status, calls_from_other_starts), (Status::Interrupted, 1));
    assert_close(&solution.x, &[1.0, 1.0], 1e-13, "from the given start");
}

#[test]
fn a_flag_stops_even_the_first_evaluation() {
    let endless = model("sum(sin(i j x) for i in 1..6e4, j in 1..6e4)");
    let solution = Solver::new()
        .interrupt_flag(Arc::new(AtomicBool::new(true)))
        .solve(&endless, &[0.5])
        .unwrap();
    assert_eq!((solution.status, solution.x), (Status::Interrupted, vec![0.5]));
}

#[test]
fn wrong_arguments_are_errors() {
    let model = model(ROSENBROCK);
    let errors = [
        model.value(&[1.0]).unwrap_err(),
        Solver::new().solve(&model, &[1.0, f64::NAN]).unwrap_err(),
        Solver::new().gtol(-1.0).solve(&model, &[0.0; 2]).unwrap_err(),
        Solver::new().solve_from_many(&model, &[0.0; 2], 0, 0).unwrap_err(),
        Solver::new()
            .solve_function(Function::dual(|x| x[0]).bounds([1.0], [0.0]), &[0.0])
            .unwrap_err(),
        Model::builder().param("m", 1.0).parse("param n = 2; minimize x^n").unwrap_err(),
        "newton".parse::<Method>().unwrap_err(),
    ];
    assert!(errors.iter().all(|error| error.kind() == ErrorKind::Argument), "{errors:?}");
}

#[test]
fn several_starts_find_each_minimum_once_and_repeat() {
    let himmelblau = model("(x^2 + y - 11)^2 + (x + y^2 - 7)^2");
    let run =
        |seed: u64| Solver::new().solve_from_many(&himmelblau, &[1.0, 1.0], 16, seed).unwrap();
    let counts = |solution: &Solution| {
        solution
            .minima
            .iter()
            .map(|minimum| (minimum.x.clone(), minimum.starts))
            .collect::<Vec<_>>()
    };
    assert_eq!(counts(&run(7)), counts(&run(7)));
    for seed in 0..4 {
        let mut found = counts(&run(seed));
        assert_eq!(found.iter().map(|(_, starts)| starts).sum::<usize>(), 16);
        found.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        let points: Vec<f64> = found.into_iter().flat_map(|(x, _)| x).collect();
        assert_close(
            &points,
            &[-3.779310, -3.283186, -2.805118, 3.131313, 3.0, 2.0, 3.584428, -1.848127],
            1e-6,
            "Himmelblau's minima",
        );
    }
    let tilted = model("var x in [-9, 9] = 6; maximize cos(x) - (x + 1)^2/100");
    let solution = Solver::new().solve_from_many(&tilted, tilted.start(), 12, 0).unwrap();
    assert!(
        solution.x[0].abs() < 0.1
            && solution.minima[0].x == solution.x
            && solution.minima.is_sorted_by(|a, b| a.objective >= b.objective)
    );
}

#[test]
fn the_caller_replaces_bounds_by_name() {
    let source = "var x[1..2] in [5, 6] = 5, y; minimize x[1]^2 + x[2]^2 + (y - 3)^2";
    let builder = sccg::Model::builder().bounds("x", [1.0, -9.0], [2.0]).bounds("y", [1.0], [1.0]);
    let model = builder.parse(source).unwrap();
    let solution = sccg::Solver::new().solve(&model, model.start()).unwrap();
    assert_eq!((model.start(), &solution.x[..]), (&[2.0, 2.0, 1.0][..], &[1.0, 0.0, 1.0][..]));
    assert_eq!(solution.bound_multipliers().unwrap(), [2.0, 0.0, -4.0]);
    for (name, lower) in
        [("z", &[0.0][..]), ("x", &[0.0; 3]), ("x", &[]), ("x_2", &[3.0]), ("y", &[f64::NAN])]
    {
        let error = sccg::Model::builder().bounds(name, lower, [2.0]).parse(source).unwrap_err();
        assert_eq!(error.kind(), sccg::ErrorKind::Argument, "{error}");
    }
}

#[test]
fn a_param_without_a_value_takes_the_callers_shape() {
    let with = |shape: &[usize], declared: &str| {
        let builder =
            sccg::Model::builder().param_array("A", shape, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
        builder
            .parse(&format!("param {declared}; minimize A[2, 1] x"))
            .map(|model| model.value(&[1.0]).unwrap())
    };
    assert_eq!(
        [with(&[2, 3], "A"), with(&[3, 2], "A"), with(&[6], "A[1..3, 1..2]")].map(Result::unwrap),
        [4.0, 3.0, 3.0]
    );
    assert!(
        with(&[2, 3], "A[1..3, 1..2]").unwrap_err().to_string().contains("has the shape [3, 2]")
    );
}

#[test]
fn a_closure_that_has_failed_is_not_called_again() {
    for last in 1..12 {
        let mut calls = 0;
        let function = sccg::Function::fallible(|x, gradient| {
            (calls, gradient[0]) = (calls + 1, (x[0] - 9.0).sinh());
            match calls >= last {
                true => std::ops::ControlFlow::Break(()),
                false => std::ops::ControlFlow::Continue((x[0] - 9.0).cosh()),
            }
        });
        let solution = sccg::Solver::new().solve_function(function, &[0.0]).unwrap();
        assert_eq!((solution.status, calls), (sccg::Status::Interrupted, last));
    }
}

#[test]
fn a_fit_is_evaluated_at_new_values_of_several_predictors() {
    let model = crate::common::model(
        "param t = [1, 2, 4], u = [3, 1, 2], y = [1, 2, 3]; fit y ~ a t + b u^2",
    );
    let at = |columns: &[&[f64]]| model.fitted_at(&[2.0, 10.0], 0, 0, columns).unwrap();
    assert_eq!(at(&[&[1.0, 5.0], &[0.0, 3.0]]), Some(vec![2.0, 100.0]));
    assert_eq!([at(&[&[1.0]]), at(&[&[1.0], &[]])], [None, None]);
}
