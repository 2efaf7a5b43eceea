//! The roots of a row in one unknown, from its changes of sign over all magnitudes.

use super::objective::Candidate;
use crate::solver::Constraints;
use crate::strategy::Task;
use crate::strategy::formula::Formula;

/// The positive ones first, and then the nearest to the unknown's size.
pub fn roots(task: &Task, formula: &Formula, base: &[f64], sizes: &[f64]) -> Vec<Candidate> {
    const MOST_ROOTS: usize = 6;
    /// The work of all values.
    const BUDGET: f64 = 1e8;
    let (&[unknown], Some(rows)) = (&formula.variables[..], task.rows) else { return Vec::new() };
    let equation = rows.general.iter().find(|&&i| rows.lower[i] == rows.upper[i]);
    let Some(&row) = equation.or(rows.general.first()) else { return Vec::new() };
    let limit = if rows.lower[row].is_finite() { rows.lower[row] } else { rows.upper[row] };
    let (mut constraints, mut x, mut values) =
        (rows.compiled(task), base.to_vec(), vec![0.0; rows.lower.len()]);
    let points = grid(task.domain.interval(unknown), sizes[unknown]);
    let step = (points.len() as f64 * constraints.structure().gradient_work / BUDGET)
        .ceil()
        .max(1.0) as usize;
    let mut excess_at = |value: f64| {
        x[unknown] = value;
        constraints.values(&x, &mut values).map_or(f64::NAN, |()| values[row] - limit)
    };
    let points: Vec<[f64; 2]> =
        points.into_iter().step_by(step).map(|x| [x, excess_at(x)]).collect();
    let mut brackets: Vec<_> =
        points.array_windows().filter(|[a, b]| side(a[1]) != side(b[1])).collect();
    let distance = |x: f64| (x < 0.0, ((x.abs() / sizes[unknown]).ln().abs()).to_bits());
    brackets.sort_by_key(|[a, b]| distance(a[0]).min(distance(b[0])));
    let roots = brackets
        .into_iter()
        .take(10 * MOST_ROOTS)
        .filter_map(|&[a, b]| bisect(a, b, &mut excess_at));
    let candidate = |root: f64| {
        let (mut x, mut sizes) = (base.to_vec(), sizes.to_vec());
        (x[unknown], sizes[unknown]) = (root, root);
        Candidate { x, sizes: Some(sizes) }
    };
    roots.take(MOST_ROOTS).map(candidate).collect()
}

/// `None` where the row is undefined.
fn side(excess: f64) -> Option<bool> {
    (!excess.is_nan()).then_some(excess > 0.0)
}

/// Ascending points within the bounds: fine near the `size`, and ever coarser away from it.
fn grid((lower, upper): (f64, f64), size: f64) -> Vec<f64> {
    let decades = (-800..=800).map(|k| (f64::from(k) / 150.0).sinh() * 2.0);
    let magnitudes = decades.map(|decades| size * 10_f64.powf(decades));
    let mut points: Vec<f64> = magnitudes.flat_map(|x| [x, -x]).chain([lower, upper]).collect();
    points.retain(|x| x.is_finite() && (lower..=upper).contains(x));
    points.sort_by(f64::total_cmp);
    points
}

/// Between two points with their excesses. Towards the edge of the domain it looks for the other
/// sign. `None` if there is none, or the sign changes at a pole.
fn bisect(mut a: [f64; 2], mut b: [f64; 2], excess_at: &mut impl FnMut(f64) -> f64) -> Option<f64> {
    const HALVINGS: usize = 100;
    if a[1].is_nan() {
        std::mem::swap(&mut a, &mut b);
    }
    let first = a[1].abs().max(b[1].abs());
    for _ in 0..HALVINGS {
        let middle = a[0].midpoint(b[0]);
        let excess = excess_at(middle);
        *(if side(excess) == side(a[1]) { &mut a } else { &mut b }) = [middle, excess];
    }
    let nearer = if b[1].abs() < a[1].abs() { b } else { a };
    (!b[1].is_nan() && nearer[1].abs() < first).then_some(nearer[0])
}
