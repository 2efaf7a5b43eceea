//! Costs that can be counted rather than timed.

use crate::common::{model, solve};
use sccg::{Metric, Solver};
use std::time::Duration;

#[test]
fn a_warm_gradient_allocates_nothing() {
    for source in [
        "100(y - x^2)^2 + (1 - x)^2",
        "var x[1..900] = 1; let s = sum(x[i]^2 for i in 1..900); minimize sum(exp(x[i] - x[mod(7i, 900)+1])/s for i in 1..900)",
        "var x[1..200000] = 1; minimize sum((x[i+1] - x[i]^2)^2 for i in 1..199999)",
    ] {
        // One thread, so that the counter sees every task.
        rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
            let model = model(source);
            let (mut evaluator, mut gradient) =
                (model.evaluator(), vec![0.0; model.variable_count()]);
            let mut evaluate = || {
                assert!(
                    evaluator.value_and_gradient(model.start(), &mut gradient).unwrap().is_finite()
                )
            };
            evaluate();
            assert_eq!(allocation_counter::measure(evaluate).count_total, 0, "{source}");
        });
    }
}

#[test]
fn compiling_a_sum_takes_no_memory_for_its_terms() {
    let compile = || drop(model("sum((x - sin(i x))^2 for i in 1..1e9)"));
    assert!(allocation_counter::measure(compile).bytes_max < 1 << 20);
}

#[test]
fn the_memory_of_a_gradient_does_not_grow_with_the_pairs() {
    let source =
        "param n = 30000; var x[1..n] = 1; minimize sum(x[i] x[j] for i in 1..n, j in 1..n)";
    let solver = || Solver::new().time_limit(Duration::from_millis(1));
    // One thread, so that the counter sees every task.
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
        let model = model(source);
        let solve = || drop(solver().solve(&model, model.start()).unwrap());
        let bytes = allocation_counter::measure(solve).bytes_max;
        assert!(bytes < 200 << 20, "{bytes} bytes");
    });
}

#[test]
fn a_function_of_a_long_sum_stays_a_low_rank_term() {
    let mut solution = None;
    let source = "param n = 5000; var x[1..n] = 1; minimize sum((x[i] - 2)^2 for i in 1..n) + sum(x[i] for i in 1..n)^2";
    let bytes = allocation_counter::measure(|| solution = Some(solve(source, &[]))).bytes_max;
    let solution = solution.unwrap();
    assert!(
        (solution.x[0] - 2.0 / 5001.0).abs() < 1e-14
            && solution.iterations <= 4
            && solution.metric == Metric::SparseHessian,
        "{:?}",
        solution.evaluations
    );
    assert!(bytes < 1000 * 5000, "{bytes} bytes");
}
