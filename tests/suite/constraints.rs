//! Constrained models against closed forms, against solving again, and in other units.

use crate::common::{Draws, assert_close, assert_ends, model, search, solve, with_columns};
use sccg::{Method, Solution, Solver, Status};
use std::ops::ControlFlow;

const HS71: &str = "var x[1..4] in [1, 5] = [1, 5, 5, 1]
    minimize x_1 x_4 (x_1 + x_2 + x_3) + x_3
    subject to product: prod(x[i] for i in 1..4) >= 25, sphere: sum(x[i]^2 for i in 1..4) = 40";

fn multipliers(solution: &Solution) -> &[f64] {
    &solution.constraints.as_ref().unwrap().multipliers
}

fn warns(solution: &Solution, words: &str) -> bool {
    solution.warnings.iter().any(|warning| warning.message().contains(words))
}

#[test]
fn lines_commas_and_semicolons_part_constraints() {
    let source = "var x, y, z, w[1..4]
        subject to:
          wood: 2x + y ≤ 10   # a comment
          x + y
            + z = 3
          -x + y <= 2
          (x + y) z >=
            1; y, z >= 0
          rise: w[i+1] >= w[i] for i in 1..3
            if i != 2
          pair: w[i] w[j] <= i for i in 1..2, j in i+1..3, 2 >= x - y >= 0
          w[i] == 1 for i in [4]
        minimize x";
    let model = model(source);
    let names: Vec<String> = model.constraint_names().collect();
    let wanted = "wood|x + y + z = 3|-x + y <= 2|(x + y) z >= 1|y >= 0|z >= 0|rise[1]|rise[3]|\
                  pair[1,2]|pair[1,3]|pair[2,3]|2 >= x - y >= 0|w[i] == 1 at i = 4";
    assert_eq!(names.join("|"), wanted);
    let values = model.constraint_values(&[1.0, 2.0, 3.0, 4.0, 5.0, 7.0, 11.0]).unwrap();
    assert_eq!(values, [4.0, 6.0, 1.0, 9.0, 2.0, 3.0, 1.0, 4.0, 20.0, 28.0, 35.0, -1.0, 11.0]);
    let (lower, upper) = model.constraint_limits();
    assert_eq!((&upper[8..12], lower[11]), (&[1.0, 1.0, 2.0, 2.0][..], 0.0));
    let positions =
        ["rise", "pair[2, 3]", "y>=0", "rise[2]"].map(|name| model.constraint_positions(name));
    assert_eq!(positions, [Some(6..8), Some(10..11), Some(4..5), None]);
}

#[test]
fn a_column_named_t_of_a_row_named_s_is_no_keyword() {
    let source = "data obs = \"obs\"; var x; minimize sum((x - s.t)^2 for s in obs) s.t. x >= s.t for s in obs";
    let model =
        sccg::Model::builder().table("obs", [("t", vec![1.0, 4.0, 2.0])]).parse(source).unwrap();
    let solution = Solver::new().solve(&model, &[0.0]).unwrap();
    assert_eq!((solution.x[0], multipliers(&solution)), (4.0, &[0.0, 10.0, 0.0][..]));
}

#[test]
fn closed_forms_are_met_to_full_precision_by_both_methods() {
    let cases: [(&str, &[f64], &[f64]); 9] = [
        (
            "maximize 5x + 4y s.t. 2x + y ≤ 10, x + 2y ≤ 8, x, y ≥ 0",
            &[4.0, 2.0],
            &[2.0, 1.0, 0.0, 0.0],
        ),
        ("minimize x^2 + y^2 s.t. -x - y = -4", &[2.0, 2.0], &[-4.0]),
        ("minimize (x - 1)^2 + (y - 5)^2 s.t. 0 <= x - y <= 2", &[3.0, 3.0], &[4.0]),
        // The Jacobian is zero at the start; then the start is the maximum.
        ("minimize 3x + 4y s.t. x^2 + y^2 = 1", &[-0.6, -0.8], &[-2.5]),
        ("var x = 0.6, y = 0.8; minimize 3x + 4y s.t. x^2 + y^2 = 1", &[-0.6, -0.8], &[-2.5]),
        ("minimize x - 2log(x) s.t. 6 - 2x <= 0", &[3.0], &[-1.0 / 6.0]),
        ("var p = 5e6, A = 1e-3; minimize 1e-6 p + 4e4 A s.t. p A >= 400", &[4e6, 1e-4], &[0.01]),
        (
            "minimize (x - 3)^2 + (y - 4)^2 + (z - 1)^2 s.t. hypot(x, y) <= z",
            &[1.8, 2.4, 3.0],
            &[-4.0],
        ),
        ("var x = 1, y = 0.5; s.t. x^2 + y^2 = 25, x - y = 1, x y = 12", &[4.0, 3.0], &[0.0; 3]),
    ];
    for (method, (source, x, wanted)) in
        [Method::Auto, Method::Sccg].into_iter().flat_map(|own| cases.map(|case| (own, case)))
    {
        let model = model(source);
        let solution = Solver::new().method(method).solve(&model, model.start()).unwrap();
        assert!(solution.is_converged() && solution.warnings.is_empty(), "{source}: {solution:?}");
        assert_close(&solution.x, x, 1e-12, source);
        assert_close(multipliers(&solution), wanted, 1e-10, source);
    }
}

#[test]
fn active_bounds_are_exact_and_other_multipliers_are_zero() {
    let solution = solve(&format!("{HS71}, slack: x_2 + x_3 <= 9"), &[]);
    assert_close(&[solution.objective], &[17.0140172891563], 1e-13, "HS71");
    assert_eq!((solution.x[0], solution.multiplier("slack")), (1.0, Some(0.0)));
    assert_eq!(solution.constraints.unwrap().active, [true, true, false]);
}

#[test]
fn a_multiplier_is_the_change_of_the_optimum_with_the_right_side() {
    for seed in 0..24 {
        let mut draws = Draws(seed);
        let [a, b, c, d] = [(); 4].map(|()| draws.uniform(0.5, 3.0));
        let sense = ["minimize ", "maximize -"][seed as usize % 2];
        let solved = |moved: [f64; 4]| {
            let [p, q, r, s] = moved;
            let source = format!(
                "{sense}((x - {a})^2 + exp(y - {b}) - 2y + (z + {c})^4 + (w - {d})^2) subject to
                   x^2 + y^2 + z^2 <= 4 + {p}
                   {q} - 1 <= x - w <= {q} - 0.5
                   x + z = 0.3y + {r}
                   -2w >= {s} - 4"
            );
            solve(&source, &[])
        };
        let solution = solved([0.0; 4]);
        assert!(solution.is_converged(), "{solution:?}");
        for (row, multiplier) in multipliers(&solution).iter().enumerate() {
            let optimum = |by: f64| {
                solved(std::array::from_fn(|k| if k == row { by } else { 0.0 })).objective
            };
            let slope = (optimum(1e-6) - optimum(-1e-6)) / 2e-6;
            assert!(
                (slope - multiplier).abs() < 1e-6 * (1.0 + slope.abs()),
                "{seed}, {row}: {slope}, {multiplier}"
            );
        }
    }
}

#[test]
fn the_verdict_is_the_same_in_any_units() {
    for seed in 0..24 {
        let mut draws = Draws(seed);
        let [f, a, b, u] = [(); 4].map(|()| 10_f64.powf(draws.uniform(-12.0, 12.0)));
        let solved = |line: f64| {
            let source = format!(
                "var X = {u:e}, y = 2; let x = X/{u:e}; minimize {f:e} ((x - 3)^2 + (y - 5)^2)
                 s.t. {a:e} (x^2 + y^2) <= 2*{a:e}, {b:e} (2x + y) >= {line}*{b:e}"
            );
            (solve(&source, &[]), source)
        };
        let (solution, source) = solved(3.0);
        assert!(solution.is_converged(), "{source}: {solution:?}");
        assert_close(&solution.x, &[u, 1.0], 1e-11, &source);
        assert_close(multipliers(&solution), &[-6.0 * f / a, 4.0 * f / b], 1e-9, &source);
        // The line just misses the disc, which reaches √10.
        let (solution, source) = solved(3.17);
        assert_eq!(solution.status, Status::Infeasible, "{source}: {solution:?}");
    }
}

#[test]
fn a_conflict_is_named_and_is_local_unless_it_is_convex() {
    let linear =
        solve("minimize -w + z^2 s.t. low: x + y >= 3, fine: z + y <= 50, high: x + y <= 1", &[]);
    assert_eq!(linear.message.message(), "infeasible: `low`, `high` cannot all be met");
    assert!(linear.message.help().unwrap().contains("linear") && multipliers(&linear)[0].is_nan());
    let tiny = solve("minimize p + q s.t. disc: p^2 + q^2 <= 1e-10, far: p >= 2e-5", &[]);
    assert_eq!(tiny.message.message(), "infeasible: `disc`, `far` cannot all be met");
    assert!(linear.is_global && tiny.is_global);
    let ring = solve("minimize p s.t. ring: p^2 + q^2 = 1, far: p >= 2", &[]);
    assert_ends(&ring, Status::Infeasible, "cannot all be met near this point", "a ring");
    assert!(!ring.is_global);
    assert_close(&tiny.x, &[2e-5, 0.0], 1e-9, "the least violation");
    // The start is a maximum of the violation, which is no reason to give up.
    assert_close(&[solve("s.t. x^2 = 4", &[]).x[0].abs()], &[2.0], 1e-15, "root");
}

#[test]
fn what_is_no_minimum_is_not_called_one() {
    let cube = solve("minimize x^3 s.t. x^2 + y^2 <= 100", &[1.0, 1.0]);
    assert_close(&[cube.objective], &[-1000.0], 1e-12, "an inflection beside a flat variable");
    let saddle = solve("minimize -x^2 - y^2 s.t. -1 <= x + y <= 1, -1 <= x - y <= 1", &[]);
    assert_close(&[saddle.objective], &[-1.0], 1e-12, "a maximum, then saddles");
    for (source, status) in [
        ("maximize 2x + y s.t. x - y <= 3, x, y >= 0", Status::Unbounded),
        ("minimize exp(-x) s.t. x + y = 1", Status::Stalled),
        ("s.t. exp(x) = 0", Status::Stalled),
        ("s.t. sin(x) = 2", Status::Infeasible),
    ] {
        assert_eq!(solve(source, &[]).status, status, "{source}");
    }
}

#[test]
fn an_inflection_is_no_minimum_though_another_direction_is_less_curved() {
    let solution = solve("minimize x + sin(x) + y^2 s.t. x + y <= 0", &[]);
    assert_ends(&solution, Status::Unbounded, "along x;", "a staircase");
    let cubic = "var x in [9e3, 2e4], y; minimize (x - 1e4)^3 + 1e-6 y^2 s.t. x y <= 1e9";
    assert_close(&solve(cubic, &[1.1e4, 0.01]).x[..1], &[9e3], 0.0, "the bound");
}

#[test]
fn a_descent_that_second_derivatives_do_not_show_is_found() {
    for (source, start, least) in [
        ("minimize -x y^2 s.t. x^2 + y^2 + z^2 <= 1", [0.0, 0.0, 1.0], -2.0 / 27_f64.sqrt()),
        ("minimize -z^3 s.t. x^2 + y^2 + z^2 <= 1", [1.0, 0.0, 0.0], -1.0),
        ("minimize y + z^2 s.t. x^3 + (y - 1)^2 = 0, x >= -1", [0.0, 1.0, 0.0], 0.0),
    ] {
        let solution = solve(source, &start);
        assert!((solution.objective - least).abs() < 1e-9, "{source}: {solution:?}");
    }
}

#[test]
fn a_violation_that_levels_out_ends_the_solve() {
    let source = "var x, y; minimize -y^2 + (y - 0.5)^2 s.t. sin(x) + (y - 0.5) <= 1, -exp(y) >= 1";
    assert_ends(&solve(source, &[0.0, 1.0]), Status::Stalled, "y runs off", source);
}

#[test]
fn a_huge_bound_is_as_good_as_none() {
    for huge in ["1e9", "1e20", "1e308"] {
        for range in [format!("[-{huge}, {huge}]"), format!("[-inf, {huge}]")] {
            let source = format!(
                "var x[1..120] in {range}; minimize sum(x[i] for i in 1..120)
                 s.t. sum(x[i]^2 for i in 1..120) <= 480"
            );
            assert_close(&solve(&source, &[]).x, &[-2.0; 120], 1e-12, &source);
        }
    }
}

#[test]
fn a_long_sum_within_a_long_product_stays_out_of_a_dense_hessian() {
    let source = "param n = 120; var a in [-inf, -3], b = 1, z[1..n]
        let s = sum(z[k]^2 for k in 1..n)
        maximize 1e-12 b
        s.t. prod(z[k] + s for k in 1..n if k != 2)^2 <= a + s for i in 1..n
        s.t. 1e-12 >= 1e-24, max(b, 2z[1]) >= a";
    let (model, solver) = (model(source), Solver::new().max_iterations(1000));
    assert_eq!(solver.solve(&model, model.start()).unwrap().status, Status::IterationLimit);
}

#[test]
fn degenerate_constraints_are_solved_with_a_warning() {
    let twice =
        solve("minimize (x - 6)^2 + (y - 8)^2 s.t. x^2 + y^2 = 25, 2x^2 + 2y^2 = 50", &[1.0, 1.0]);
    assert_close(&twice.x, &[3.0, 4.0], 1e-12, "a duplicate");
    let cusp = solve("minimize (x - 2)^2 + y^2 s.t. (1 - x)^3 >= y, x, y >= 0", &[]);
    assert_close(&cusp.x, &[1.0, 0.0], 1e-4, "a cusp");
    assert!(
        [twice, cusp]
            .iter()
            .all(|own| own.is_converged() && warns(own, "not unique or not bounded"))
    );
}

#[test]
fn an_undefined_constraint_is_marked_with_its_index() {
    let source = "var x[1..3] = 2.5; minimize x[1] s.t. gap: log(x[i] - i) >= 0 for i in 1..3";
    let message = solve(source, &[]).message;
    assert_eq!(
        message.message(),
        "the constraint `gap[3]` is undefined at the start: log of -0.5 at i = 3"
    );
    assert_eq!(Some(message.place().unwrap().column - 1), source.find("log"));
}

#[test]
fn long_sums_do_not_fill_the_factor() {
    // The nearest point of a plane and a ball, whose Hessian has a term of rank one.
    let source = "param n = 4000; var x[1..n] = 1/n; minimize sum((x[i] - (-1)^i)^2 for i in 1..n)
        s.t. sum(x[i] for i in 1..n) = 0, sqrt(sum(x[i]^2 for i in 1..n)) <= sqrt(n)/2";
    let solution = solve(source, &[]);
    assert_eq!((solution.status, solution.metric), (Status::Converged, sccg::Metric::Kkt));
    assert_close(&solution.x[..2], &[-0.5, 0.5], 1e-12, source);
}

#[test]
fn a_jacobian_that_cannot_be_stored_is_done_without() {
    // Each row reads every variable: 1.6e9 entries.
    let source = "param n = 40000; var x[1..n]; let middle = mean(x[i] for i in 1..n)
        minimize sum((x[i] - 4mod(i, 2))^2 for i in 1..n) s.t. x[i] <= middle + 1 for i in 1..n";
    let solution = solve(source, &[]);
    assert!(
        solution.is_converged() && solution.metric != sccg::Metric::Kkt,
        "{}",
        solution.message
    );
    assert_close(&solution.x[..2], &[3.0, 1.0], 1e-8, source);
}

#[test]
fn limits_and_callbacks_see_every_iteration_and_a_solution_is_resumed_at_once() {
    let (model, mut seen) = (model(HS71), Vec::new());
    let watching = Solver::new().on_iteration(|step| {
        seen.push((step.number, step.violation));
        ControlFlow::Continue(())
    });
    let solution = watching.solve(&model, model.start()).unwrap();
    drop(watching);
    assert!(seen.iter().map(|step| step.0).eq(0..=solution.iterations));
    assert!(seen[0].1 > 10.0 && seen[solution.iterations].1 < 1e-13, "{seen:?}");
    let cut = Solver::new().max_iterations(2).solve(&model, model.start()).unwrap();
    assert_eq!((cut.status, cut.iterations), (Status::IterationLimit, 2));
    let broken =
        Solver::new().on_iteration(|_| ControlFlow::Break(())).solve(&model, model.start());
    assert_eq!(broken.unwrap().status, Status::Interrupted);
    let resumed = Solver::new().solve(&model, &solution.x).unwrap();
    assert_eq!((resumed.status, resumed.iterations), (Status::Converged, 0));
}

#[test]
fn many_starts_find_each_constrained_minimum() {
    let model = model("minimize x^2 + 2y^2 - x/10 s.t. x^2 + y^2 >= 1");
    let solution = Solver::new().solve_from_many(&model, &[-2.0, 0.5], 12, 0).unwrap();
    let found: Vec<f64> = solution.minima.iter().map(|minimum| minimum.objective).collect();
    assert_close(&found, &[0.9, 1.1], 1e-12, "both sides");
}

#[test]
fn a_fit_has_the_errors_of_the_one_with_the_constraint_substituted() {
    let mut draws = Draws(3);
    let t: Vec<f64> = (0..40).map(|k| f64::from(k) / 4.0).collect();
    let y: Vec<f64> = t
        .iter()
        .map(|t| 0.3 * (-3.0 * t).exp() + 0.7 * (-0.2 * t).exp() + 0.002 * draws.normal())
        .collect();
    let fitted = |rest: &str| search(&with_columns(&[("t", &t), ("y", &y)], rest));
    // Whichever way round the search finds the two terms, one of these orders forbids it.
    for (order, rate) in [("p >= q", 3.0), ("q >= p", 0.2)] {
        let constrained =
            fitted(&format!("fit y ~ a exp(-p t) + b exp(-q t) s.t. a + b = 1, {order}"));
        let [a, _, p, q] = constrained.x[..] else { panic!("{constrained:?}") };
        assert_close(&[p], &[rate], 0.05, order);
        let free = fitted(&format!(
            "var a = {a}, p = {p}, q = {q}; fit y ~ a exp(-p t) + (1 - a) exp(-q t)"
        ));
        let (own, other) = (constrained.fit.unwrap(), free.fit.unwrap());
        let errors = |all: &[Option<f64>], at: [usize; 4]| at.map(|k| all[k].unwrap());
        assert_close(
            &errors(&own.std_errors, [0, 1, 2, 3]),
            &errors(&other.std_errors, [0, 0, 1, 2]),
            1e-7,
            order,
        );
        assert_eq!(own.dof, other.dof);
    }
}
