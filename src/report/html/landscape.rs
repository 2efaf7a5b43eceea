//! The objective of one variable as a curve, or of two as contours, with the path taken.

use super::axis::{Axis, extent};
use super::colour::{PALETTE, shade};
use super::contour::contour;
use super::figure::Figure;
use super::marks::{Marks, Point};
use super::region;
use crate::report::input::TraceRow;
use crate::{Error, Model, Solution};
use std::ops::Range;
use std::time::Instant;

const CURVE_POINTS: usize = 400;
const GRID: usize = 110;
const LEVELS: usize = 14;
/// A costly objective is drawn more coarsely, so that a picture takes about this many seconds.
const SECONDS: f64 = 2.0;

pub fn figure(
    model: &Model,
    solution: &Solution,
    trace: &[TraceRow],
) -> Result<Option<Figure>, Error> {
    let n = model.variable_count();
    if n > 2 || !solution.objective.is_finite() {
        return Ok(None);
    }
    let mut evaluator = model.evaluator();
    let mut evaluate = || evaluator.value(&solution.x).and(model.constraint_values(&solution.x));
    evaluate()?;
    let began = Instant::now();
    evaluate()?;
    let affordable = SECONDS / began.elapsed().as_secs_f64().max(1e-9);

    let mut ends: Vec<(&[f64], f64)> = solution
        .minima
        .iter()
        .map(|minimum| (&minimum.x[..], minimum.objective))
        .take(200)
        .collect();
    ends.push((&solution.x, solution.objective));
    let axis = |i: usize| {
        // A path between constraints is short, and shows little of what they enclose.
        let margin = if model.constraint_count() > 0 { 0.8 } else { 0.3 };
        let seen = trace.iter().map(|row| row.point[i]).chain(ends.iter().map(|(x, _)| x[i]));
        let seen = extent(seen, margin);
        let (lower, upper) =
            model.bounds().map_or((f64::MIN, f64::MAX), |(lower, upper)| (lower[i], upper[i]));
        (seen.start.max(lower)..seen.end.min(upper), model.name(i).unwrap_or_default())
    };
    let (across, name) = axis(0);
    let x = Axis::new(&name, extent([across.start, across.end], 0.02));
    let (mut figure, path, ends): (Figure, Vec<Point>, Vec<Point>) = if n == 1 && affordable >= 20.0
    {
        let curve = samples(&across, CURVE_POINTS.min(affordable as usize))
            .into_iter()
            .map(|x| Ok((x, evaluator.value(&[x])?)))
            .collect::<Result<Vec<Point>, Error>>()?;
        let path: Vec<Point> = trace.iter().map(|row| (row.point[0], row.objective)).collect();
        let heights = heights(&curve, &path, solution.objective);
        let mut figure = Figure::new("Objective", x, Axis::new("objective", heights.clone()));
        if model.constraint_count() > 0 {
            let xs: Vec<f64> = curve.iter().map(|point| point.0).collect();
            region::draw(&mut figure, model, &xs, &[heights.start, heights.end])?;
        }
        figure.draw(Marks::Graph(curve), PALETTE[0], 2.0);
        (figure, path, ends.iter().map(|(x, objective)| (x[0], *objective)).collect())
    } else if n == 2 && affordable >= 200.0 {
        let (upward, name) = axis(1);
        let [xs, ys] =
            [&across, &upward].map(|range| samples(range, GRID.min(affordable.sqrt() as usize)));
        let values = ys
            .iter()
            .flat_map(|&y| xs.iter().map(move |&x| [x, y]))
            .map(|point| evaluator.value(&point))
            .collect::<Result<Vec<f64>, _>>()?;
        let mut figure =
            Figure::new("Contours", x, Axis::new(&name, extent([upward.start, upward.end], 0.02)));
        if model.has_objective() {
            draw_contours(&mut figure, &xs, &ys, values, model.is_maximized());
        }
        if model.constraint_count() > 0 {
            region::draw(&mut figure, model, &xs, &ys)?;
        }
        let path: Vec<Point> = trace.iter().map(|row| row.point.into()).collect();
        figure.draw(Marks::Path(path.clone()), PALETTE[1], 1.6);
        (figure, path, ends.iter().map(|(x, _)| (x[0], x[1])).collect())
    } else {
        return Ok(None);
    };
    let start = path.first().copied();
    figure.draw(Marks::Dots(path), PALETTE[1], 5.0).named("iterations");
    figure.draw(Marks::Dots(start.into_iter().collect()), PALETTE[6], 9.0).named("start");
    figure
        .draw(Marks::Dots(ends.clone()), "#fff", 14.0)
        .draw(Marks::Dots(ends), PALETTE[2], 10.0)
        .named(if solution.minima.len() > 1 { "optima" } else { "end" });
    Ok(Some(figure))
}

fn samples(range: &Range<f64>, count: usize) -> Vec<f64> {
    (0..count)
        .map(|k| {
            (range.start + (range.end - range.start) * (k as f64 / (count - 1) as f64))
                .min(range.end)
        })
        .collect()
}

/// The path and most of the curve, whose steepest tenth would flatten the rest.
fn heights(curve: &[Point], path: &[Point], end: f64) -> Range<f64> {
    let mut values: Vec<f64> =
        curve.iter().map(|point| point.1).filter(|value| value.is_finite()).collect();
    values.sort_by(|a, b| (a - end).abs().total_cmp(&(b - end).abs()));
    values.truncate(values.len() * 9 / 10);
    extent(values.into_iter().chain(path.iter().map(|point| point.1)).chain([end]), 0.08)
}

/// Levels at quantiles that crowd towards the optimum, so that a narrow valley shows.
fn draw_contours(
    figure: &mut Figure,
    xs: &[f64],
    ys: &[f64],
    mut values: Vec<f64>,
    is_maximized: bool,
) {
    values.iter_mut().filter(|_| is_maximized).for_each(|value| *value = -*value);
    let mut sorted: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
    sorted.sort_by(f64::total_cmp);
    for level in (1..=LEVELS).rev().filter(|_| !sorted.is_empty()) {
        let share = level as f64 / (LEVELS + 1) as f64;
        let mut segments =
            contour(xs, ys, &values, sorted[(share.powf(1.8) * sorted.len() as f64) as usize]);
        // On a rough landscape a level may cross every cell.
        segments.truncate(1500);
        figure.draw(Marks::Segments(segments), &shade(0.1 + 0.8 * share), 1.0);
    }
    figure.note = "darker lines are nearer the optimum".to_owned();
}
