//! The report on a solve, as tables that the terminal and the HTML page share.

use super::console::{BAD, BOLD, GOOD};
use super::fit_text;
use super::format::{Table, counted, duration, ends, number, significant};
use super::load::Loaded;
use sccg::{Method, Metric, Model, Solution, Status};

/// Variables in a report on the terminal.
pub const SHOWN: usize = 12;

pub fn report(loaded: &Loaded, method: Method, solution: &Solution, is_summary: bool) -> String {
    let style = if solution.is_converged() { GOOD } else { BAD };
    let mut text =
        format!("{BOLD}{}{BOLD:#}: {style}{}{style:#}\n", loaded.label, solution.message.message());
    text.extend(solution.message.help().map(|help| format!("  {help}\n")));
    let shown = if is_summary { 0 } else { SHOWN };
    for table in results(&loaded.model, solution, shown)
        .into_iter()
        .chain([effort(loaded, method, solution)])
    {
        text += &format!("\n{table}");
    }
    text
}

/// What was found, with at most `shown` variables.
pub fn results(model: &Model, solution: &Solution, shown: usize) -> Vec<Table> {
    let mut tables = match &solution.fit {
        Some(fit) => {
            vec![fit_text::parameters(model, solution, fit, shown), fit_text::quality(model, fit)]
        }
        None => vec![point(model, solution, shown)],
    };
    tables.push(minima(model, solution, shown));
    tables.retain(|table| !table.rows.is_empty());
    tables
}

fn point(model: &Model, solution: &Solution, shown: usize) -> Table {
    let mut table = Table::default();
    let is_unknown = solution.objective.is_nan() && solution.status != Status::UndefinedStart;
    let objective = if is_unknown { "unknown".to_owned() } else { number(solution.objective) };
    table.push([&"objective", &objective]);
    for position in ends(solution.x.len(), shown).into_iter().filter(|_| shown > 0) {
        match position {
            Some(i) => table.push([
                &model.name(i).unwrap_or_default(),
                &number(solution.x[i]),
                &bound_note(model, solution.x[i], i),
            ]),
            None => table.push_gap(),
        }
    }
    table
}

pub fn bound_note(model: &Model, value: f64, position: usize) -> &'static str {
    match model.bounds().map(|(lower, upper)| (value == lower[position], value == upper[position]))
    {
        Some((true, true)) => "fixed",
        Some((true, _)) => "at its lower bound",
        Some((_, true)) => "at its upper bound",
        _ => "",
    }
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
pub fn effort(loaded: &Loaded, method: Method, solution: &Solution) -> Table {
    let mut table = Table::default();
    if solution.x.len() > SHOWN {
        let on_bounds = if solution.on_bounds.is_empty() {
            String::new()
        } else {
            format!(", {} on a bound", solution.on_bounds.len())
        };
        table.push([&"variables", &format!("{}{on_bounds}", solution.x.len())]);
    }
    let metric = match solution.metric {
        Metric::DenseHessian => " in the dense Hessian metric",
        Metric::SparseHessian => " in the sparse Hessian metric",
        Metric::GaussNewton => " in the Gauss-Newton metric",
        Metric::LimitedMemory => " in the limited-memory metric",
        _ => " in the full BFGS metric",
    };
    let how = match method {
        Method::Auto if solution.iterations > 0 => {
            format!("auto{metric}, {}", counted(solution.corrections, "correction"))
        }
        Method::Sccg => format!("sccg, {}", counted(solution.corrections, "correction")),
        _ => method.to_string(),
    };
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
    table.push([&"method", &how]);
    table.push([&"iterations", &format!("{} ({})", solution.iterations, counts.join(", "))]);
    table.push([
        &"time",
        &format!("{}, after {} to compile", duration(solution.time), duration(loaded.compile_time)),
    ]);
    table
}
