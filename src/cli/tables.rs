//! The CSV files: the solution, the trace, and the residuals of a fit.

use super::monitor::Trace;
use anyhow::{Context, Result};
use sccg::Model;
use std::io::Write;

/// A spreadsheet would run text that starts like a formula, so such text gets an apostrophe.
fn inert(text: &str) -> String {
    let is_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if is_formula { format!("'{text}") } else { text.to_owned() }
}

pub fn solution(out: &mut dyn Write, model: &Model, x: &[f64]) -> Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(["name", "value"])?;
    model.names().zip(x).try_for_each(|(name, value)| writer.serialize((inert(&name), value)))?;
    Ok(writer.flush()?)
}

/// Each trace follows the cells that tell it from the others, under `headers`.
pub fn traces<'a>(
    out: &mut dyn Write,
    headers: &[&str],
    traces: impl Iterator<Item = (Vec<String>, &'a Trace)>,
) -> Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(headers.iter().chain(&[
        "iteration",
        "objective",
        "gradient_norm",
        "functions",
        "gradients",
        "seconds",
    ]))?;
    for (labels, trace) in traces {
        let labels: Vec<String> = labels.iter().map(|label| inert(label)).collect();
        for row in &trace.rows {
            writer.serialize((
                &labels,
                row.iteration,
                row.objective,
                row.gradient_norm,
                row.evaluations.function,
                row.evaluations.gradient,
                row.seconds,
            ))?;
        }
    }
    Ok(writer.flush()?)
}

pub fn residuals(out: &mut dyn Write, model: &Model, x: &[f64]) -> Result<()> {
    let data = model.observations().context("only a fit has residuals")?;
    let mut writer = csv::Writer::from_writer(out);
    let columns = || data.predictors.iter().chain([&data.observed]);
    let weighting = data.sigma.iter().flat_map(|_| ["sigma", "weighted_residual"]);
    let headers = [if data.lines.is_some() { "line" } else { "row" }]
        .into_iter()
        .chain(columns().map(|column| column.name));
    writer.write_record(headers.chain(["fitted", "residual"]).chain(weighting).map(inert))?;
    let mut cells = Vec::new();
    for (row, weighted) in model.residuals(x)?.into_iter().enumerate() {
        let residual = weighted * data.sigma.map_or(1.0, |sigma| sigma[row]);
        cells.clear();
        cells.extend(
            columns()
                .map(|column| column.values[row])
                .chain([data.observed.values[row] - residual, residual]),
        );
        cells.extend(data.sigma.iter().flat_map(|sigma| [sigma[row], weighted]));
        writer.serialize((data.lines.map_or(row + 1, |lines| lines[row] as usize), &cells))?;
    }
    Ok(writer.flush()?)
}
