//! What the constraints forbid, on a picture of one or two variables.

use super::contour::contour;
use super::figure::Figure;
use super::marks::{Marks, Point};
use crate::{Error, Model};

const SHADE: &str = "#80808040";
const EDGE: &str = "#8a8a8a";
const EQUATION: &str = "#9c4f96";
/// With more constraints there is only the shade.
const MOST_EDGES: usize = 40;

/// Over the grid of `xs` and `ys`. For one variable, `ys` are the two ends of the picture.
pub fn draw(figure: &mut Figure, model: &Model, xs: &[f64], ys: &[f64]) -> Result<(), Error> {
    let (lower, upper) = model.constraint_limits();
    let with_edges = if lower.len() <= MOST_EDGES { lower.len() } else { 0 };
    // At each point, the greatest excess of an inequality and the values that get an edge.
    let (mut excesses, mut values) = (Vec::new(), vec![Vec::new(); with_edges]);
    for point in ys.iter().flat_map(|&y| xs.iter().map(move |&x| [x, y])) {
        let all = model.constraint_values(&point[..model.variable_count()])?;
        let excess = |i: usize| {
            if all[i].is_nan() { f64::MAX } else { (lower[i] - all[i]).max(all[i] - upper[i]) }
        };
        excesses.push(
            (0..all.len()).filter(|&i| lower[i] < upper[i]).map(excess).fold(f64::MIN, f64::max),
        );
        values.iter_mut().zip(&all).for_each(|(own, &value)| own.push(value));
    }
    let cells = shade(xs, ys, &excesses);
    if !cells.is_empty() {
        figure.draw(Marks::Cells(cells), SHADE, 0.0).named("infeasible");
    }
    let (mut edges, mut equations) = (Vec::new(), Vec::new());
    for (i, own) in values.iter().enumerate() {
        match lower[i] == upper[i] {
            true => equations.extend(contour(xs, ys, own, lower[i])),
            false => edges
                .extend([lower[i], upper[i]].into_iter().flat_map(|at| contour(xs, ys, own, at))),
        }
    }
    figure.draw(Marks::Segments(edges), EDGE, 1.4);
    if !equations.is_empty() {
        figure.draw(Marks::Segments(equations), EQUATION, 2.2).named("equations");
    }
    Ok(())
}

/// For each line of the grid, a strip over each stretch where the excess is positive.
fn shade(xs: &[f64], ys: &[f64], excesses: &[f64]) -> Vec<[Point; 2]> {
    let mut cells = Vec::new();
    for (row, line) in excesses.chunks(xs.len()).enumerate() {
        let [bottom, top] =
            [row.saturating_sub(1), (row + 1).min(ys.len() - 1)].map(|k| (ys[row] + ys[k]) / 2.0);
        let crossing = |k: usize| xs[k - 1] + (xs[k] - xs[k - 1]) / (1.0 - line[k] / line[k - 1]);
        let crossings =
            (1..xs.len()).filter(|&k| (line[k - 1] > 0.0) != (line[k] > 0.0)).map(crossing);
        let first = (line[0] > 0.0).then_some(xs[0]);
        let ends: Vec<f64> = first.into_iter().chain(crossings).chain(xs.last().copied()).collect();
        cells.extend(
            ends.as_chunks::<2>().0.iter().map(|&[left, right]| [(left, bottom), (right, top)]),
        );
    }
    cells
}
