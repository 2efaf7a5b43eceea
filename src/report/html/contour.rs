//! The lines on which a function of two variables has some level.

use super::marks::Point;

/// Marching squares: in each cell, joins the points where its edges cross the level.
pub fn contour(xs: &[f64], ys: &[f64], values: &[f64], level: f64) -> Vec<[Point; 2]> {
    let mut segments = Vec::new();
    for (row, column) in
        (1..ys.len()).flat_map(|row| (1..xs.len()).map(move |column| (row, column)))
    {
        let corners = [(row - 1, column - 1), (row - 1, column), (row, column), (row, column - 1)];
        let corners =
            corners.map(|(row, column)| ((xs[column], ys[row]), values[row * xs.len() + column]));
        let crossing = |edge: usize| {
            let ((from, low), (to, high)) = (corners[edge], corners[(edge + 1) % 4]);
            let share = (level - low) / (high - low);
            ((low <= level) != (high <= level))
                .then_some((from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1)))
        };
        segments.extend((0..4).filter_map(crossing).collect::<Vec<Point>>().as_chunks::<2>().0);
    }
    segments
}
