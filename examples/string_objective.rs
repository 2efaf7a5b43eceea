//! Minimises a formula that arrives as a string: `cargo run --example string_objective`.

fn main() -> Result<(), sccg::Error> {
    let solution = sccg::minimize("100(y - x^2)^2 + (1 - x)^2", &[-1.2, 1.0])?;
    println!("{}: f = {} at {:?}", solution.message, solution.objective, solution.x);
    Ok(())
}
