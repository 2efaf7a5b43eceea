//! Minimises Rust code, with dual numbers and with a hand-written gradient:
//! `cargo run --example closure`.

use sccg::num_dual::DualNum;
use sccg::{Function, Solver};

fn rosenbrock<D: DualNum<Primitive = f64> + Copy>(x: &[D]) -> D {
    (x[1] - x[0] * x[0]).powi(2) * 100.0 + (x[0] - 1.0).powi(2)
}

fn main() -> Result<(), sccg::Error> {
    let solution = Solver::new().solve_function(Function::dual(rosenbrock), &[-1.2, 1.0])?;
    println!("dual numbers: {:.6?}", solution.x);

    let target = [3.0, -1.0];
    let distance = Function::with_gradient(|x, gradient| {
        (0..2).for_each(|i| gradient[i] = 2.0 * (x[i] - target[i]));
        (0..2).map(|i| (x[i] - target[i]).powi(2)).sum()
    });
    let solution = Solver::new().solve_function(distance.bounds([0.0; 2], [2.0; 2]), &[1.0; 2])?;
    println!("own gradient, within bounds: {:?}", solution.x);
    Ok(())
}
