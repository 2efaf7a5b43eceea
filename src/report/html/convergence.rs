//! The objective, the gradient's norm and the violation by iteration, on a logarithmic scale.

use super::axis::{Axis, Scale, extent};
use super::colour::{PALETTE, WINE};
use super::figure::Figure;
use super::marks::{Marks, Point};
use crate::Model;
use crate::report::input::TraceRow;

/// One line for each named trace. `best` is the best objective of all.
pub fn figures(model: &Model, traces: &[(&str, &[TraceRow])], best: f64) -> Vec<Figure> {
    let gap = match (model.constraint_count(), model.is_maximized()) {
        (1.., _) => "|objective − best|",
        (0, true) => "best − objective",
        (0, false) => "objective − best",
    };
    let figures = [
        figure("Convergence", gap, traces, |row| (row.objective - best).abs()),
        figure("Gradient", "gradient norm", traces, |row| row.gradient_norm),
    ];
    let is_violated = traces.iter().flat_map(|(_, trace)| *trace).any(|row| row.violation > 0.0);
    let violation =
        is_violated.then(|| figure("Violation", "greatest violation", traces, |row| row.violation));
    figures.into_iter().filter(|_| model.has_objective()).chain(violation).flatten().collect()
}

fn figure(
    title: &str,
    name: &str,
    traces: &[(&str, &[TraceRow])],
    value: impl Fn(&TraceRow) -> f64,
) -> Option<Figure> {
    /// Beyond this ratio between the longest and the shortest run, iterations get a log scale too.
    const DISPARITY: usize = 30;
    traces.iter().flat_map(|(_, trace)| *trace).find(|row| !value(row).is_nan())?;
    let lengths = || traces.iter().map(|(_, trace)| trace.len());
    let longest = lengths().max().filter(|&longest| longest > 1)?;
    let is_compressed = longest > DISPARITY * lengths().min()?;
    let position = |row: &TraceRow| {
        if is_compressed { (row.iteration as f64 + 1.0).log10() } else { row.iteration as f64 }
    };
    let points = |trace: &[TraceRow]| -> Vec<Point> {
        trace
            .iter()
            .map(|row| (position(row), value(row).log10()))
            .filter(|point| point.1.is_finite())
            .collect()
    };
    let lines: Vec<Vec<Point>> = traces.iter().map(|(_, trace)| points(trace)).collect();
    let decades = extent(
        lines.iter().flatten().flat_map(|point| [point.1.floor(), point.1.floor() + 1.0]),
        0.02,
    );
    let iterations = extent(traces.iter().flat_map(|(_, trace)| trace.iter().map(position)), 0.02);
    let x = match is_compressed {
        true => Axis::new("iteration + 1", iterations).scaled(Scale::Logarithmic),
        false => Axis::new("iteration", iterations).scaled(Scale::Whole),
    };
    let mut figure = Figure::new(title, x, Axis::new(name, decades).scaled(Scale::Logarithmic));
    let colours = PALETTE.iter().chain([&WINE]).cycle();
    for (((label, _), line), colour) in traces.iter().zip(lines).zip(colours) {
        if longest <= 60 && traces.len() == 1 {
            figure.draw(Marks::Dots(line.clone()), colour, 5.0);
        }
        figure.draw(Marks::Graph(line), colour, 1.8).named(label);
    }
    Some(figure)
}
