//! The CSV files: the solution, the trace, and the residuals of a fit.

use super::fit::residual_scale;
use super::input::{Run, TraceRow};
use sccg::Model;
use std::io::{self, Write};

/// Keeps the kind of a failure to write, which csv's own conversion loses.
fn write(
    out: &mut dyn Write,
    fill: impl FnOnce(&mut csv::Writer<&mut dyn Write>) -> csv::Result<()>,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    fill(&mut writer).map_err(|error| match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
        _ => error.into(),
    })?;
    writer.flush()
}

/// A spreadsheet would run text that starts like a formula, so such text gets an apostrophe.
fn inert(text: &str) -> String {
    let is_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if is_formula { format!("'{text}") } else { text.to_owned() }
}

pub fn solution(out: &mut dyn Write, model: &Model, x: &[f64]) -> io::Result<()> {
    write(out, |writer| {
        writer.write_record(["name", "value"])?;
        model.names().zip(x).try_for_each(|(name, value)| writer.serialize((inert(&name), value)))
    })
}

pub fn trace(out: &mut dyn Write, run: &Run) -> io::Result<()> {
    let has_starts = run.trace.iter().any(|row| row.start > 0);
    traces(out, &[], has_starts, [(Vec::new(), &run.trace[..])].into_iter())
}

/// The traces of runs, each with the label of its model.
pub fn compared_traces(out: &mut dyn Write, runs: &[(String, Run)]) -> io::Result<()> {
    let labelled = runs.iter().map(|(label, run)| {
        (vec![label.clone(), run.method.to_string(), run.line_search.to_string()], &run.trace[..])
    });
    traces(out, &["model", "method", "line_search"], false, labelled)
}

/// Each trace follows the cells that tell it from the others, under `headers`.
fn traces<'a>(
    out: &mut dyn Write,
    headers: &[&str],
    has_starts: bool,
    traces: impl Iterator<Item = (Vec<String>, &'a [TraceRow])>,
) -> io::Result<()> {
    write(out, |writer| {
        let own = ["iteration", "objective", "gradient_norm", "functions", "gradients", "seconds"];
        writer.write_record(headers.iter().chain(&own).chain(has_starts.then_some(&"start")))?;
        for (labels, trace) in traces {
            let labels: Vec<String> = labels.iter().map(|label| inert(label)).collect();
            for row in trace {
                writer.serialize((
                    &labels,
                    row.iteration,
                    row.objective,
                    row.gradient_norm,
                    row.evaluations.function,
                    row.evaluations.gradient,
                    row.seconds,
                    has_starts.then_some(row.start).as_slice(),
                ))?;
            }
        }
        Ok(())
    })
}

pub fn residuals(out: &mut dyn Write, model: &Model, x: &[f64]) -> io::Result<()> {
    let data = model.observations().ok_or_else(|| io::Error::other("only a fit has residuals"))?;
    let residuals = model.residuals(x).map_err(io::Error::other)?;
    write(out, |writer| {
        let columns = || data.predictors.iter().chain([&data.observed]);
        let scale = data
            .sigma
            .map(|sigma| ("sigma", sigma))
            .or(data.weights.map(|weights| ("weight", weights)));
        let weighting = scale.iter().flat_map(|&(name, _)| [name, "weighted_residual"]);
        let headers = [if data.lines.is_some() { "line" } else { "row" }]
            .into_iter()
            .chain(columns().map(|column| column.name));
        writer.write_record(headers.chain(["fitted", "residual"]).chain(weighting).map(inert))?;
        let mut cells = Vec::new();
        for (row, weighted) in residuals.into_iter().enumerate() {
            let residual = weighted * residual_scale(&data, row);
            cells.clear();
            cells.extend(
                columns()
                    .map(|column| column.values[row])
                    .chain([data.observed.values[row] - residual, residual]),
            );
            cells.extend(scale.iter().flat_map(|(_, values)| [values[row], weighted]));
            writer.serialize((data.lines.map_or(row + 1, |lines| lines[row] as usize), &cells))?;
        }
        Ok(())
    })
}
