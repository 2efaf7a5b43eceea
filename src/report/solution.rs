//! The tables on a solve, which the text and the HTML share.

use super::format::{counted, duration, number, significant};
use super::input::{Run, Subject};
use super::point;
use super::table::{SHOWN, Table};
use super::{data, fit};
use sccg::{Method, Metric, Model, Solution};

/// What was found, with at most `shown` variables, and from which data.
pub fn results(model: &Model, solution: &Solution, shown: usize) -> Vec<Table> {
    let mut tables = match &solution.fit {
        Some(fit) => {
            vec![fit::parameters(model, solution, fit, shown), fit::quality(model, solution, fit)]
        }
        None => vec![point::table(model, solution, shown)],
    };
    tables.push(minima(model, solution, shown));
    tables.push(data::table(model));
    tables.retain(|table| !table.rows.is_empty());
    tables
}

fn minima(model: &Model, solution: &Solution, shown: usize) -> Table {
    const MOST_VARIABLES: usize = 5;
    let columns = model.variable_count().min(MOST_VARIABLES).min(shown);
    let mut table = Table::headed(&[
        if model.is_maximized() { "maximum" } else { "minimum" },
        "objective",
        "starts",
    ]);
    table.header.extend(model.names().take(columns));
    table.header.extend((0 < columns && columns < model.variable_count()).then(|| "…".to_owned()));
    for (rank, minimum) in (1..).zip(&solution.minima).take(shown.max(SHOWN)) {
        let leading = [format!("{rank}"), number(minimum.objective), minimum.starts.to_string()];
        table.rows.push(
            leading
                .into_iter()
                .chain(minimum.x[..columns].iter().map(|&value| significant(value, 7)))
                .collect(),
        );
    }
    if let more @ 1.. = solution.minima.len() - table.rows.len() {
        table.push([&"…", &format!("{more} more")]);
    }
    table
}

/// What it took.
pub fn effort(subject: &Subject, run: &Run) -> Table {
    let solution = &run.solution;
    let mut table = Table::default();
    if solution.x.len() > SHOWN {
        let on_bounds = if solution.on_bounds.is_empty() {
            String::new()
        } else {
            format!(", {} on a bound", solution.on_bounds.len())
        };
        table.push([&"variables", &format!("{}{on_bounds}", solution.x.len())]);
    }
    let counts = solution.evaluations;
    let counts = [
        (counts.function, "value"),
        (counts.gradient, "gradient"),
        (counts.hessian, "Hessian"),
        (counts.hessian_vector, "Hessian product"),
    ];
    let counts: Vec<String> = counts
        .into_iter()
        .filter(|&(count, _)| count > 0)
        .map(|(count, noun)| counted(count, noun))
        .collect();
    table.push([
        &"gradient norm",
        &if solution.gradient_norm.is_nan() {
            "unknown".to_owned()
        } else {
            significant(solution.gradient_norm, 2)
        },
    ]);
    table.push([&"method", &method(run)]);
    table.push([&"iterations", &format!("{} ({})", solution.iterations, counts.join(", "))]);
    table.push([
        &"time",
        &format!(
            "{}, after {} to compile",
            duration(solution.time),
            duration(subject.compile_time)
        ),
    ]);
    table
}

/// The method that was asked for, and for `auto` the one that took most steps.
fn method(Run { method, solution, .. }: &Run) -> String {
    let chosen = match solution.metric {
        _ if *method != Method::Auto || solution.iterations == 0 => "",
        Metric::DenseHessian => ": Newton's method (dense)",
        Metric::SparseHessian => ": Newton's method (sparse)",
        Metric::GaussNewton => ": Levenberg-Marquardt",
        Metric::LimitedMemory => ": L-BFGS",
        Metric::QuasiNewton => ": BFGS",
        Metric::Identity => ": SCCG",
        _ => "",
    };
    match solution.corrections {
        0 => format!("{method}{chosen}"),
        corrections => format!("{method}{chosen}, {}", counted(corrections, "correction")),
    }
}
