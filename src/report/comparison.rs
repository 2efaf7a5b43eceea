//! Several runs side by side, in the layout and the words of the paper's tables.

use super::format::{duration, number, significant};
use super::input::Run;
use super::table::Table;
use crate::{Model, Solution};

/// The paper's count: values, plus n for each gradient.
pub fn paper_evaluations(solution: &Solution) -> usize {
    solution.evaluations.function + solution.x.len() * solution.evaluations.gradient
}

pub fn table(runs: &[Run], has_modes: bool) -> Table {
    if has_modes { by_mode(runs) } else { by_method(runs) }
}

/// Paragraphs for under the table: how the runs ended, and what its evaluations are.
pub fn notes(model: &Model, runs: &[Run], has_modes: bool) -> Vec<String> {
    let endings = match has_modes {
        true if runs.iter().all(|run| run.solution.is_converged()) => None,
        true => Some("* did not converge".to_owned()),
        false => Some(methods_by_status(runs)),
    };
    let count = format!(
        "evaluations = values + n × gradients, as in Perry's paper; here n = {}.\n\
         The value that comes with a gradient counts too, but Hessians do not.",
        model.variable_count()
    );
    endings.into_iter().chain([count]).collect()
}

/// A line for each status. As a column, they would make the table too wide for a terminal.
fn methods_by_status(runs: &[Run]) -> String {
    let mut runs: Vec<&Run> = runs.iter().collect();
    runs.sort_by_key(|run| run.solution.status as u8);
    let line = |alike: &[&Run]| {
        let (solution, methods) = (&alike[0].solution, alike.iter().map(|run| run.method.name()));
        format!(
            "{}{}: {}",
            if solution.is_converged() { "" } else { "* " },
            solution.status.name().replace('_', " "),
            methods.collect::<Vec<_>>().join(", ")
        )
    };
    let lines = runs.chunk_by(|a, b| a.solution.status == b.solution.status).map(line);
    lines.collect::<Vec<_>>().join("\n")
}

/// A star marks a run that did not converge.
fn stages(solution: &Solution) -> String {
    format!("{}{}", solution.iterations, if solution.is_converged() { "" } else { "*" })
}

fn by_method(runs: &[Run]) -> Table {
    let mut table =
        Table::headed(&["method", "stages", "evaluations", "best value", "gradient norm", "time"]);
    for Run { method, solution, .. } in runs {
        table.push([
            method,
            &stages(solution),
            &paper_evaluations(solution),
            &number(solution.objective),
            &significant(solution.gradient_norm, 2),
            &duration(solution.time),
        ]);
    }
    table
}

/// A row for each pair of runs, in mode 1 and mode 2.
fn by_mode(runs: &[Run]) -> Table {
    let mut table = Table::headed(&["", "stages", "", "evaluations", "", "best value", ""]);
    table.push([&"method", &"mode 1", &"mode 2", &"mode 1", &"mode 2", &"mode 1", &"mode 2"]);
    let figures: [fn(&Solution) -> String; 3] = [
        stages,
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
