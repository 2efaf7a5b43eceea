//! Compiles a model once and solves it from several starts, each on its own thread:
//! `cargo run --example reused_model`.

use sccg::{Model, Solver};

fn main() -> Result<(), sccg::Error> {
    let model: Model = "(x^2 + y - 11)^2 + (x + y^2 - 7)^2".parse()?;
    let solver = Solver::new();
    std::thread::scope(|scope| {
        for start in [[4.0, 4.0], [-4.0, 4.0], [-4.0, -4.0], [4.0, -4.0]] {
            let (model, solver) = (&model, &solver);
            scope.spawn(move || match solver.solve(model, &start) {
                Ok(solution) => println!("from {start:?}: {:.6?}", solution.x),
                Err(error) => eprintln!("{error}"),
            });
        }
    });
    Ok(())
}
