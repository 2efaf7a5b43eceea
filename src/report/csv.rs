//! The CSV files: the solution, the trace, and the residuals of a fit.

use super::input::Run;
use super::residuals::{residual_scale, with_residuals};
use crate::{Model, Observations};
use serde::{Serialize, Serializer};
use smallvec::SmallVec;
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
    traces(out, &[], has_starts, [(Vec::new(), run)].into_iter())
}

/// The traces of runs, each with the label of its model.
pub fn compared_traces(out: &mut dyn Write, runs: &[(String, Run)]) -> io::Result<()> {
    let labelled = runs.iter().map(|(label, run)| {
        (vec![label.clone(), run.method.to_string(), run.line_search.to_string()], run)
    });
    traces(out, &["model", "method", "line_search"], false, labelled)
}

/// Each trace follows the cells that tell it from the others, under `headers`.
fn traces<'a>(
    out: &mut dyn Write,
    headers: &[&str],
    has_starts: bool,
    traces: impl Iterator<Item = (Vec<String>, &'a Run)> + Clone,
) -> io::Result<()> {
    write(out, |writer| {
        let own = ["iteration", "objective", "gradient_norm", "functions", "gradients", "seconds"];
        let has_constraints = traces.clone().any(|(_, run)| run.solution.constraints.is_some());
        let more = has_constraints
            .then_some(&"violation")
            .into_iter()
            .chain(has_starts.then_some(&"start"));
        writer.write_record(headers.iter().chain(&own).chain(more))?;
        for (labels, Run { trace, .. }) in traces {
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
                    has_constraints.then_some(row.violation).as_slice(),
                    has_starts.then_some(row.start).as_slice(),
                ))?;
            }
        }
        Ok(())
    })
}

/// A joint fit numbers its fits in a first column, and leaves blank what one of them lacks.
pub fn residuals(out: &mut dyn Write, model: &Model, x: &[f64]) -> io::Result<()> {
    let fits = with_residuals(model, x).map_err(io::Error::other)?;
    let own_headers: Vec<Vec<&str>> = fits.iter().map(|(data, _)| residual_headers(data)).collect();
    let mut headers =
        own_headers.first().cloned().ok_or_else(|| io::Error::other("only a fit has residuals"))?;
    for header in own_headers.iter().flatten() {
        headers.extend(Some(header).filter(|own| !headers.contains(own)));
    }
    let is_joint = fits.len() > 1;
    write(out, |writer| {
        writer.write_record(
            is_joint.then_some("fit").into_iter().chain(headers.iter().copied()).map(inert),
        )?;
        for (number, ((data, residuals), own)) in (1..).zip(fits.iter().zip(&own_headers)) {
            let place = |k: usize| {
                if number == 1 { Some(k) } else { own.iter().position(|&name| name == headers[k]) }
            };
            let places: Vec<Option<usize>> = (0..headers.len()).map(place).collect();
            let labels: Vec<String> =
                data.groups.iter().flat_map(|own| own.labels).map(|label| inert(label)).collect();
            let mut cells = Vec::new();
            for (row, &weighted) in residuals.iter().enumerate() {
                let (observed, residual) =
                    (data.observed.values[row], weighted * residual_scale(data, row));
                cells.clear();
                cells.push(Cell::Count(data.lines.map_or(row + 1, |lines| lines[row] as usize)));
                cells.extend(data.groups.map(|own| Cell::Text(&labels[own.of_row[row] as usize])));
                let predictors = data.predictors.iter().map(|column| column.values[row]);
                let scale =
                    data.sigma.or(data.weights).into_iter().flat_map(|all| [all[row], weighted]);
                cells.extend(
                    predictors
                        .chain([observed, observed - residual, residual])
                        .chain(scale)
                        .map(Cell::Number),
                );
                let record: SmallVec<[_; 8]> =
                    places.iter().map(|place| cells.get((*place)?)).collect();
                writer.serialize((is_joint.then_some(number).as_slice(), &record[..]))?;
            }
        }
        Ok(())
    })
}

fn residual_headers<'a>(data: &Observations<'a>) -> Vec<&'a str> {
    let mut headers = vec![if data.lines.is_some() { "line" } else { "row" }];
    headers.extend(data.groups.map(|groups| groups.name));
    headers.extend(data.predictors.iter().chain([&data.observed]).map(|column| column.name));
    headers.extend(["fitted", "residual"]);
    let scale = data.sigma.map(|_| "sigma").or(data.weights.map(|_| "weight"));
    headers.extend(scale.into_iter().flat_map(|name| [name, "weighted_residual"]));
    headers
}

enum Cell<'a> {
    Count(usize),
    Number(f64),
    Text(&'a str),
}

impl Serialize for Cell<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Count(count) => count.serialize(serializer),
            Self::Number(value) => value.serialize(serializer),
            Self::Text(text) => text.serialize(serializer),
        }
    }
}
