//! AMPL's `.sol` file, as text, which clients read whichever kind of `.nl` file they wrote.
//!
//! Pyomo's `appsi_ipopt` reads it by position, as IPOPT lays it out: two lines of message, the
//! second with IPOPT's words for the ending; a multiplier for each constraint; and both suffixes.

use super::format::{counted, number};
use crate::{Error, ErrorKind, Model, Solution, Status};
use std::io::{self, Write};

/// The result code, and IPOPT's words where `appsi_ipopt` knows them.
struct Ending(u32, &'static str);

const INFEASIBLE: Ending = Ending(200, "Problem may be infeasible");
const REFUSED: Ending = Ending(510, "Not solved");

/// What the file repeats from the header of the `.nl` file.
pub struct Request {
    pub options: Vec<usize>,
    pub tolerance: Option<f64>,
    pub variables: usize,
    pub constraints: usize,
}

/// As ampl/mp's `common.h` numbers them. Never from 100 to 199, which clients read as optimal.
fn ending(solution: &Solution) -> Ending {
    let is_violated = solution.constraints.as_ref().is_some_and(|own| own.violated.contains(&true));
    let code = |feasible: u32, otherwise: u32| if is_violated { otherwise } else { feasible };
    match solution.status {
        Status::Converged => Ending(0, "Optimal Solution Found"),
        Status::Infeasible => INFEASIBLE,
        Status::Unbounded => Ending(code(300, 350), "The problem might be unbounded"),
        Status::Interrupted => Ending(code(401, 471), "Interrupted"),
        Status::TimeLimit => Ending(code(402, 472), "Maximum CPU Time Exceeded"),
        Status::IterationLimit => Ending(code(403, 473), "Maximum Number of Iterations Exceeded"),
        Status::UndefinedStart => Ending(500, "Not solved"),
        Status::Stalled => Ending(520, "Not solved"),
    }
}

/// Its multipliers are 0 but at a minimum.
pub fn solution(
    out: &mut dyn Write,
    request: &Request,
    model: &Model,
    solution: &Solution,
) -> io::Result<()> {
    let (Ending(code, words), iterations) =
        (ending(solution), counted(solution.iterations, "iteration"));
    let mut detail =
        format!("{words}: objective {} after {iterations}", number(solution.objective));
    for warning in model.warnings().iter().chain(&solution.warnings) {
        detail += &format!("; warning: {}", warning.message());
    }
    let duals = solution.constraints.as_ref().filter(|_| solution.is_converged());
    let sign = if model.is_maximized() { -1.0 } else { 1.0 };
    let answer = Answer {
        message: [solution.message.to_string(), detail],
        code,
        x: &solution.x,
        duals: duals.map_or(&[], |own| &own.multipliers),
        of_bounds: &solution.bound_multipliers().unwrap_or_default(),
        sign,
    };
    answer.write(out, request)
}

/// In a `.nl` file, only bounds that admit no value are an error of the model.
pub fn refusal(
    out: &mut dyn Write,
    request: &Request,
    error: &Error,
    start: &[f64],
) -> io::Result<()> {
    let Ending(code, words) = if error.kind() == ErrorKind::Model { INFEASIBLE } else { REFUSED };
    let diagnostic = error.diagnostic();
    let detail = diagnostic.help().map_or(words.to_owned(), |help| format!("{words}: {help}"));
    let message = [diagnostic.message().to_owned(), detail];
    Answer { message, code, x: start, duals: &[], of_bounds: &[], sign: 1.0 }.write(out, request)
}

struct Answer<'a> {
    message: [String; 2],
    code: u32,
    /// If it is empty, so are the multipliers.
    x: &'a [f64],
    duals: &'a [f64],
    of_bounds: &'a [f64],
    /// Of the multiplier of a lower bound.
    sign: f64,
}

impl Answer<'_> {
    fn write(&self, out: &mut dyn Write, request: &Request) -> io::Result<()> {
        let [verdict, detail] = self.message.each_ref().map(|line| line.replace('\n', " "));
        writeln!(out, "sccg {}: {verdict}\n{detail}\n", env!("CARGO_PKG_VERSION"))?;
        let (options, tolerance) = request.echoed();
        // Two more options are counted to say that the tolerance follows the sizes.
        writeln!(out, "Options\n{}", options.len() + if tolerance.is_some() { 2 } else { 0 })?;
        let duals = if self.x.is_empty() { 0 } else { request.constraints };
        let sizes = [request.constraints, duals, request.variables, self.x.len()];
        options.iter().chain(&sizes).try_for_each(|count| writeln!(out, "{count}"))?;
        let duals = padded(self.duals, duals);
        let mut values = tolerance.into_iter().chain(duals).chain(self.x.iter().copied());
        values.try_for_each(|value| writeln!(out, "{value:?}"))?;
        writeln!(out, "objno 0 {}", self.code)?;
        let suffixes = [("ipopt_zU_out", -self.sign), ("ipopt_zL_out", self.sign)];
        for (name, side) in suffixes.into_iter().filter(|_| !self.x.is_empty()) {
            // Real numbers on variables, with no table.
            writeln!(out, "suffix 4 {} {} 0 0\n{name}", self.x.len(), name.len() + 1)?;
            for (i, value) in padded(self.of_bounds, self.x.len()).enumerate() {
                writeln!(out, "{i} {:?}", if side * value > 0.0 { value } else { 0.0 })?;
            }
        }
        Ok(())
    }
}

fn padded(values: &[f64], len: usize) -> impl Iterator<Item = f64> {
    values.iter().copied().chain(std::iter::repeat(0.0)).take(len)
}

impl Request {
    /// ASL reads a count of 3 to 9 options, and a tolerance if the second is 3.
    fn echoed(&self) -> (Vec<usize>, Option<f64>) {
        const USUAL: [usize; 3] = [1, 1, 0];
        let tolerance = (self.options.get(1) == Some(&3)).then(|| self.tolerance.unwrap_or(0.0));
        let options = self.options.iter().chain(USUAL.iter().skip(self.options.len()));
        (options.copied().take(if tolerance.is_some() { 7 } else { 9 }).collect(), tolerance)
    }
}
