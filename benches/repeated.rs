//! A parsed two-variable model, solved repeatedly, beside argmin's L-BFGS with a hand-written
//! gradient. Run it with `cargo bench`.

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use std::hint::black_box;
use std::time::Instant;

const START: [f64; 2] = [-1.2, 1.0];
const ROUNDS: usize = 41;
const SOLVES: u32 = 200;

struct Rosenbrock;

impl CostFunction for Rosenbrock {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Error> {
        Ok(100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2))
    }
}

impl Gradient for Rosenbrock {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let valley = x[1] - x[0] * x[0];
        Ok(vec![-400.0 * x[0] * valley - 2.0 * (1.0 - x[0]), 200.0 * valley])
    }
}

/// Microseconds for one solve, which returns its minimum.
fn timed(solve: impl Fn() -> Result<f64, Error>) -> Result<f64, Error> {
    let began = Instant::now();
    for _ in 0..SOLVES {
        assert!(black_box(solve()?) < 1e-12);
    }
    Ok(1e6 * (began.elapsed() / SOLVES).as_secs_f64())
}

fn main() -> Result<(), Error> {
    let model: sccg::Model = "100(y - x^2)^2 + (1 - x)^2".parse()?;
    let ours = || Ok(sccg::Solver::new().solve(&model, black_box(&START))?.objective);
    let theirs = || {
        let executor = Executor::new(Rosenbrock, LBFGS::new(MoreThuenteLineSearch::new(), 7));
        let result = executor
            .configure(|state| state.param(black_box(START).to_vec()).max_iters(200))
            .run()?;
        Ok(result.state().get_best_cost())
    };
    // In turns, so that both meet the same load on the machine.
    let rounds = (0..ROUNDS)
        .map(|_| Ok([timed(ours)?, timed(theirs)?]))
        .collect::<Result<Vec<_>, Error>>()?;
    let [ours, theirs] = [0, 1].map(|side| {
        let mut times: Vec<f64> = rounds.iter().map(|round| round[side]).collect();
        times.sort_by(f64::total_cmp);
        times[ROUNDS / 2]
    });
    println!(
        "repeated solve: sccg {ours:.1} µs, argmin {theirs:.1} µs, ratio {:.2}",
        theirs / ours
    );
    Ok(())
}
