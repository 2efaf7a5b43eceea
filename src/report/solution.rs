//! The tables on a solve, which the text and the HTML share.

use super::estimates::{self, Errors};
use super::format::{counted, duration, number, significant};
use super::input::{Run, Subject};
use super::point;
use super::table::{SHOWN, Table};
use super::{constraints, data, fit};
use crate::{Method, Metric, Model, Solution};

/// The values that were found, with at most `shown` variables.
pub fn values(model: &Model, solution: &Solution, shown: usize) -> Vec<Table> {
    let variables = match Errors::of(solution) {
        Some(errors) => errors.parameters(model, solution, shown),
        None => point::table(model, solution, shown),
    };
    vec![
        variables,
        constraints::table(model, solution, shown),
        estimates::derived(solution, shown.max(SHOWN)),
    ]
}

/// How good they are, and from which data.
pub fn circumstances(model: &Model, solution: &Solution, shown: usize) -> Vec<Table> {
    let mut quality =
        solution.fit.as_ref().map(|fit| fit::quality(model, solution, fit)).unwrap_or_default();
    if let Some(likelihood) = &solution.likelihood {
        let sign = if model.is_maximized() { "" } else { "negative " };
        quality.push([&format!("{sign}log-likelihood"), &number(solution.objective)]);
        quality.push([&"AIC", &format!("{:.2}", likelihood.aic)]);
    }
    Errors::of(solution).inspect(|errors| errors.add_correlations(model, &mut quality));
    vec![quality, minima(model, solution, shown), data::table(model)]
}

pub fn results(model: &Model, solution: &Solution, shown: usize) -> Vec<Table> {
    let tables =
        values(model, solution, shown).into_iter().chain(circumstances(model, solution, shown));
    tables.filter(|table| !table.rows.is_empty()).collect()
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
    constraints::summary(solution).inspect(|summary| table.push([&"constraints", summary]));
    if let Some(start) = &solution.found_start {
        let value = |i: usize| {
            format!("{}={}", subject.model.name(i).unwrap_or_default(), significant(start[i], 6))
        };
        let values = (0..start.len().min(SHOWN))
            .map(value)
            .chain((start.len() > SHOWN).then(|| "…".to_owned()));
        for (k, line) in values.collect::<Vec<_>>().chunks(3).enumerate() {
            table.push([&if k == 0 { "start, by search" } else { "" }, &line.join(" ")]);
        }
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
        Metric::Kkt => ": interior-point method",
        Metric::Coordinate => ": coordinate descent",
        Metric::DenseHessian => ": Newton's method (dense)",
        Metric::SparseHessian => ": Newton's method (sparse)",
        Metric::GaussNewton => ": Levenberg-Marquardt",
        Metric::LimitedMemory => ": L-BFGS",
        Metric::QuasiNewton => ": BFGS",
        Metric::Identity | Metric::Diagonal => ": SCCG",
    };
    match solution.corrections {
        0 => format!("{method}{chosen}"),
        corrections => format!("{method}{chosen}, {}", counted(corrections, "correction")),
    }
}
