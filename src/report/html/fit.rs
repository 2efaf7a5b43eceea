//! A fit's data with its curve, and its residuals.

use super::axis::{Axis, extent};
use super::figure::{Figure, PALETTE};
use super::marks::{Marks, Point};
use crate::report::fit::residual_scale;
use sccg::{Error, Model, Solution};

const CURVE_POINTS: usize = 400;
const MOST_ERROR_BARS: usize = 500;

pub fn figures(model: &Model, solution: &Solution) -> Result<Vec<Figure>, Error> {
    let Some(data) = model.observations().filter(|_| solution.objective.is_finite()) else {
        return Ok(Vec::new());
    };
    let (observed, residuals) = (data.observed.values, model.residuals(&solution.x)?);
    let sigma = |row: usize| residual_scale(&data, row);
    let fitted: Vec<f64> =
        (0..observed.len()).map(|row| observed[row] - residuals[row] * sigma(row)).collect();
    // With several predictors there is no one curve, so the fitted value takes their place.
    let (name, positions) = match &data.predictors[..] {
        [predictor] => (predictor.name, predictor.values),
        _ => ("fitted", &fitted[..]),
    };
    let against = |values: &[f64]| -> Vec<Point> {
        positions.iter().copied().zip(values.iter().copied()).collect()
    };
    let (span, range) =
        (extent(positions.iter().copied(), 0.0), extent(positions.iter().copied(), 0.03));
    let grid: Vec<f64> = (0..=CURVE_POINTS)
        .map(|k| span.start + (span.end - span.start) * (k as f64 / CURVE_POINTS as f64))
        .collect();
    let smooth =
        if observed.len() < 4 * CURVE_POINTS { model.curve(&solution.x, &grid)? } else { None };
    let mut curve =
        smooth.map_or_else(|| against(&fitted), |values| grid.into_iter().zip(values).collect());
    curve.sort_by(|a, b| a.0.total_cmp(&b.0));

    let has_bars = data.sigma.is_some() && observed.len() <= MOST_ERROR_BARS;
    let bars: Vec<[Point; 2]> = (0..observed.len())
        .filter(|_| has_bars)
        .map(|row| [-1.0, 1.0].map(|side| (positions[row], observed[row] + side * sigma(row))))
        .collect();
    let heights = extent(
        observed.iter().chain(&fitted).copied().chain(bars.iter().flatten().map(|end| end.1)),
        0.06,
    );
    let (dot, colour) = if observed.len() <= 200 { (6.0, PALETTE[0]) } else { (3.0, PALETTE[5]) };
    let mut fit = Figure::new(
        "Data and fit",
        Axis::new(name, range.clone()),
        Axis::new(data.observed.name, heights),
    );
    fit.draw(Marks::Segments(bars), PALETTE[5], 1.2)
        .draw(Marks::Dots(against(observed)), colour, dot)
        .named("data");
    fit.draw(Marks::Graph(curve), PALETTE[1], 2.0).named("fit");

    let label = match (data.sigma, data.weights) {
        (Some(_), _) => "residual / sigma",
        (_, Some(_)) => "residual × √weight",
        _ => "residual",
    };
    let heights = extent(residuals.iter().flat_map(|&residual| [residual, -residual]), 0.06);
    let mut rest =
        Figure::new("Residuals", Axis::new(name, range.clone()), Axis::new(label, heights));
    rest.draw(Marks::Dots(against(&residuals)), colour, dot).draw(
        Marks::Segments(vec![[(range.start, 0.0), (range.end, 0.0)]]),
        PALETTE[1],
        1.2,
    );
    Ok(vec![fit, rest])
}
