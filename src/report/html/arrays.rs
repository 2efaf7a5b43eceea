//! An array of variables as a line, or as a heat map.

use super::axis::{Axis, Scale, extent};
use super::colour::{PALETTE, shade};
use super::figure::Figure;
use super::marks::{Marks, Point};
use crate::report::format::significant;
use crate::{Array, Model};
use std::ops::Range;

const MOST_ARRAYS: usize = 6;
/// Cells along each side of a heat map, at most. Each shows the mean of what it covers.
const CELLS: usize = 80;
const SHADES: usize = 48;

pub fn figures(model: &Model, x: &[f64]) -> Vec<Figure> {
    let arrays = model.arrays().filter(|array| array.positions.len() > 2).take(MOST_ARRAYS);
    let figure = |array: Array| match &array.indices[..] {
        [.., columns]
            if (2..array.positions.len() as i64).contains(&(columns.end - columns.start)) =>
        {
            heat_map(&array, &x[array.positions.clone()], columns)
        }
        _ => line(&array, &x[array.positions.clone()]),
    };
    arrays.map(figure).collect()
}

fn index_axis(name: &str, first: i64, len: usize) -> Axis {
    Axis::new(name, first as f64 - 0.5..(first + len as i64) as f64 - 0.5).scaled(Scale::Whole)
}

/// Values that agree to nine digits differ by the solver's rounding, and are drawn as equal.
fn range_of(values: &[f64], margin: f64) -> Range<f64> {
    let is_constant =
        values.iter().all(|value| (value - values[0]).abs() <= 1e-9 * values[0].abs());
    extent(values.iter().copied().take(if is_constant { 1 } else { values.len() }), margin)
}

fn line(array: &Array, values: &[f64]) -> Figure {
    let first = array
        .indices
        .iter()
        .find(|range| range.end - range.start > 1)
        .map_or(0, |range| range.start);
    let points: Vec<Point> =
        (first..).map(|index| index as f64).zip(values.iter().copied()).collect();
    let mut figure = Figure::new(
        array.name,
        index_axis("index", first, values.len()),
        Axis::new(array.name, range_of(values, 0.06)),
    );
    if values.len() <= 100 {
        figure.draw(Marks::Dots(points.clone()), PALETTE[0], 5.0);
    }
    figure.draw(Marks::Graph(points), PALETTE[0], 1.6);
    figure
}

/// The last index runs across, and all others upwards.
fn heat_map(array: &Array, values: &[f64], columns: &Range<i64>) -> Figure {
    let width = (columns.end - columns.start) as usize;
    let (height, is_matrix) = (values.len() / width, array.indices.len() == 2);
    let y = index_axis(
        if is_matrix { "first index" } else { "other indices, in order" },
        if is_matrix { array.indices[0].start } else { 1 },
        height,
    );
    let mut figure = Figure::new(array.name, index_axis("last index", columns.start, width), y);
    let range = range_of(values, 0.0);
    let parts = |len: usize| {
        (0..len.min(CELLS)).map(move |k| k * len / len.min(CELLS)..(k + 1) * len / len.min(CELLS))
    };
    let corner = |row: usize, column: usize| {
        (figure.x.range.start + column as f64, figure.y.range.start + row as f64)
    };
    let mut cells: Vec<Vec<[Point; 2]>> = vec![Vec::new(); SHADES];
    for rows in parts(height) {
        let shaded = parts(width).map(|columns| {
            let sum: f64 =
                rows.clone().flat_map(|row| &values[row * width..][columns.clone()]).sum();
            let share = (sum / (rows.len() * columns.len()) as f64 - range.start)
                / (range.end - range.start);
            (((share * SHADES as f64) as usize).min(SHADES - 1), columns)
        });
        for run in shaded.collect::<Vec<_>>().chunk_by(|a, b| a.0 == b.0) {
            cells[run[0].0].push([
                corner(rows.start, run[0].1.start),
                corner(rows.end, run[run.len() - 1].1.end),
            ]);
        }
    }
    // Three digits beyond those that the whole range shares.
    let shared = (range.start.abs().max(range.end.abs()) / (range.end - range.start)).log10();
    for (level, cells) in cells.into_iter().enumerate() {
        let share = level as f64 / (SHADES - 1) as f64;
        let is_named = level == SHADES - 1 || level.is_multiple_of(SHADES / 4);
        let name = if is_named {
            significant(range.start + share * (range.end - range.start), 3 + shared as usize)
        } else {
            String::new()
        };
        figure.draw(Marks::Cells(cells), &shade(share), 0.0).named(&name);
    }
    figure
}
