//! AMPL's `.sol` file, as text, which clients read whichever kind of `.nl` file they wrote.

use super::format::{counted, number};
use crate::{Error, ErrorKind, Model, Solution, Status};
use std::io::{self, Write};

const INFEASIBLE: u32 = 200;
const REFUSED: u32 = 510;

/// What the file repeats from the header of the `.nl` file.
pub struct Request {
    pub options: Vec<usize>,
    pub tolerance: Option<f64>,
    pub variables: usize,
    pub constraints: usize,
}

/// Never from 100 to 199, which clients read as optimal.
fn code(status: Status) -> u32 {
    match status {
        Status::Converged => 0,
        Status::Infeasible => INFEASIBLE,
        Status::Unbounded => 300,
        Status::IterationLimit => 400,
        Status::TimeLimit => 401,
        Status::Interrupted => 402,
        Status::Stalled => 450,
        Status::UndefinedStart => 500,
    }
}

/// It has multipliers only at a minimum.
pub fn solution(
    out: &mut dyn Write,
    request: &Request,
    model: &Model,
    solution: &Solution,
) -> io::Result<()> {
    let (objective, iterations) =
        (number(solution.objective), counted(solution.iterations, "iteration"));
    let mut message =
        vec![solution.message.to_string(), format!("objective {objective} after {iterations}")];
    let warnings = model.warnings().iter().chain(&solution.warnings);
    message.extend(warnings.map(|warning| format!("warning: {}", warning.message())));
    let duals = solution.constraints.as_ref().filter(|_| solution.is_converged());
    let duals = duals.map_or(&[][..], |own| &own.multipliers);
    write(out, request, &message, [duals, &solution.x], code(solution.status))?;

    let of_bounds = solution.bound_multipliers().unwrap_or_default();
    let sign = if model.is_maximized() { -1.0 } else { 1.0 };
    for (name, side) in [("ipopt_zL_out", sign), ("ipopt_zU_out", -sign)]
        .into_iter()
        .filter(|_| !of_bounds.is_empty())
    {
        // Real numbers on variables, with no table.
        writeln!(out, "suffix 4 {} {} 0 0\n{name}", of_bounds.len(), name.len() + 1)?;
        for (i, &value) in of_bounds.iter().enumerate() {
            writeln!(out, "{i} {:?}", if side * value > 0.0 { value } else { 0.0 })?;
        }
    }
    Ok(())
}

/// In a `.nl` file, only bounds that admit no value are an error of the model.
pub fn refusal(out: &mut dyn Write, request: &Request, error: &Error) -> io::Result<()> {
    let code = if error.kind() == ErrorKind::Model { INFEASIBLE } else { REFUSED };
    let diagnostic = error.diagnostic();
    let message = [diagnostic.message()].into_iter().chain(diagnostic.help()).map(str::to_owned);
    write(out, request, &message.collect::<Vec<_>>(), [&[], &[]], code)
}

fn write(
    out: &mut dyn Write,
    request: &Request,
    message: &[String],
    [duals, primals]: [&[f64]; 2],
    code: u32,
) -> io::Result<()> {
    let Request { options, tolerance, variables, constraints } = request;
    writeln!(out, "sccg {}: {}\n", env!("CARGO_PKG_VERSION"), message.join("\n"))?;
    // Two more options are counted to say that the tolerance follows the sizes.
    writeln!(out, "Options\n{}", options.len() + if tolerance.is_some() { 2 } else { 0 })?;
    let sizes = [*constraints, duals.len(), *variables, primals.len()];
    options.iter().chain(&sizes).try_for_each(|count| writeln!(out, "{count}"))?;
    tolerance
        .iter()
        .chain(duals)
        .chain(primals)
        .try_for_each(|value| writeln!(out, "{value:?}"))?;
    writeln!(out, "objno 0 {code}")
}
