//! Several runs side by side, in the layout and the words of the paper's tables.

use super::format::{duration, number, significant};
use super::input::Run;
use super::table::Table;
use crate::Solution;

/// The paper's count: values, plus n for each gradient.
pub fn paper_evaluations(solution: &Solution) -> usize {
    solution.evaluations.function + solution.x.len() * solution.evaluations.gradient
}

pub fn table(runs: &[Run], has_modes: bool) -> Table {
    if has_modes { by_mode(runs) } else { by_method(runs) }
}

fn by_method(runs: &[Run]) -> Table {
    let mut table = Table::headed(&[
        "method",
        "stages",
        "evaluations",
        "best value",
        "gradient norm",
        "time",
        "status",
    ]);
    for Run { method, solution, .. } in runs {
        let (norm, status) =
            (significant(solution.gradient_norm, 2), solution.status.name().replace('_', " "));
        table.push([
            method,
            &solution.iterations,
            &paper_evaluations(solution),
            &number(solution.objective),
            &norm,
            &duration(solution.time),
            &status,
        ]);
    }
    table
}

/// A row for each pair of runs, in mode 1 and mode 2. A star marks one that did not converge.
fn by_mode(runs: &[Run]) -> Table {
    let mut table = Table::headed(&["", "stages", "", "evaluations", "", "best value", ""]);
    table.push([&"method", &"mode 1", &"mode 2", &"mode 1", &"mode 2", &"mode 1", &"mode 2"]);
    let figures: [fn(&Solution) -> String; 3] = [
        |solution| {
            format!("{}{}", solution.iterations, if solution.is_converged() { "" } else { "*" })
        },
        |solution| paper_evaluations(solution).to_string(),
        |solution| {
            significant(solution.objective, if solution.objective.abs() < 1e-3 { 3 } else { 8 })
        },
    ];
    for pair in runs.chunks(2) {
        let cells = figures.iter().flat_map(|figure| {
            [0, 1].map(|mode| pair.get(mode).map_or(String::new(), |run| figure(&run.solution)))
        });
        table.rows.push(std::iter::once(pair[0].method.to_string()).chain(cells).collect());
    }
    table
}
