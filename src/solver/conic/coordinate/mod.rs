//! Coordinate descent, for a large sum of squares whose kinks and limits are each on one variable.
//!
//! It sweeps over a working set, which the variables that most wish to move join in turn, so a
//! sparse solution costs little more than a few gradients.

mod sweeps;

use super::{ConicProblem, Penalty, Point, Watcher, certificate};
use crate::linalg::RowMatrix;
use crate::solver::tolerances::STATIONARY;
use crate::stop::{Stop, Stopped};
use sweeps::Sweeps;

/// With fewer entries, the interior-point method is quick, and tells if the minimum is unique.
const LEAST_ENTRIES: usize = 50_000;
const FIRST_WORKING_SET: usize = 100;
/// The passes over the matrix that one working set is worth, while others are yet to join it.
const WHILE_GROWING: f64 = 30.0;
/// The work of so many passes over the matrix counts as an iteration.
const REPORTED: f64 = 30.0;

/// The penalties on one variable.
#[derive(Clone, Default)]
struct Kinks(smallvec::SmallVec<[Kink; 1]>);

#[derive(Clone, Copy)]
struct Kink {
    row: usize,
    position: f64,
    /// To its left and to its right.
    slopes: [f64; 2],
}

impl Kinks {
    /// Their slope at `x`, and the kinks on either side. `None` if it is on one.
    fn piece(&self, x: f64) -> Option<(f64, [f64; 2])> {
        let (mut slope, mut limits) = (0.0, [f64::NEG_INFINITY, f64::INFINITY]);
        for kink in &self.0 {
            (x != kink.position).then_some(())?;
            slope += kink.slopes[usize::from(x > kink.position)];
            limits = match x > kink.position {
                true => [kink.position, limits[1]],
                false => [limits[0], limits[1].min(kink.position)],
            };
        }
        Some((slope, limits))
    }

    /// Minimises them plus curvature·(x − centre)²/2. They are in order of position.
    fn proximal_point(&self, centre: f64, curvature: f64) -> f64 {
        let (mut slope, mut limits) = (0.0, [f64::NEG_INFINITY, f64::INFINITY]);
        let finite = |&Kink { slopes: [left, right], .. }: &Kink| match (
            left.is_finite(),
            right.is_finite(),
        ) {
            (true, true) => [left, right],
            _ => [0.0; 2],
        };
        for kink in &self.0 {
            slope += finite(kink)[0];
            limits[0] =
                if kink.slopes[0].is_finite() { limits[0] } else { limits[0].max(kink.position) };
            limits[1] =
                if kink.slopes[1].is_finite() { limits[1] } else { limits[1].min(kink.position) };
        }
        let mut x = centre - slope / curvature;
        for kink in &self.0 {
            if x > kink.position {
                slope += finite(kink)[1] - finite(kink)[0];
                x = (centre - slope / curvature).max(kink.position);
            }
        }
        x.max(limits[0]).min(limits[1]) + 0.0
    }
}

/// `None` if it is no such problem, or if the descent is slower than a factor would be.
pub fn descend(
    problem: &ConicProblem,
    stop: &Stop,
    watcher: Watcher,
) -> Result<Option<Point>, Stopped> {
    let (n, entries) = (problem.cost.len(), problem.matrix.entries());
    let Some((kinks, weights, curvatures)) =
        (entries >= LEAST_ENTRIES).then(|| separated(problem)).flatten()
    else {
        return Ok(None);
    };
    let of_factor =
        (n.min(problem.rows() - kinks.iter().map(|Kinks(all)| all.len()).sum::<usize>()) as f64)
            .powi(3);
    // Short rows make a sparse factor, which takes about as long as some hundred sweeps.
    let is_sparse = entries < 4 * problem.rows();
    let mut budget = 100.0 * entries as f64 + if is_sparse { 0.0 } else { of_factor / 8.0 };
    let mut x: Vec<f64> = (0..n).map(|j| kinks[j].proximal_point(0.0, curvatures[j])).collect();
    let (mut columns, mut is_working) = (Vec::<(Vec<usize>, RowMatrix)>::new(), vec![false; n]);
    let (start, roots) = (x.clone(), Vec::from_iter(weights.iter().map(|weight| weight.sqrt())));
    let mut at_start =
        if x.iter().all(|&x| x == 0.0) { problem.offsets.clone() } else { problem.values(&x) };
    at_start.iter_mut().zip(&roots).for_each(|(value, root)| *value *= root);
    let (mut accuracy, mut next_report) = (1.0, budget - REPORTED * entries as f64);
    while budget > 0.0 {
        let mut residuals = at_start.clone();
        for (j, column) in columns
            .iter()
            .flat_map(|(variables, part)| variables.iter().zip(part.rows()))
            .filter(|&(&j, _)| x[j] != start[j])
        {
            column.add_to(&mut residuals, x[*j] - start[*j]);
        }
        let y: Vec<f64> =
            residuals.iter().zip(&roots).map(|(residual, root)| residual * root).collect();
        let gradient = problem.gradient(&y);
        let gain = |j: usize| {
            curvatures[j]
                * (kinks[j].proximal_point(x[j] - gradient[j] / curvatures[j], curvatures[j])
                    - x[j])
                    .powi(2)
        };
        let mut joining: Vec<(f64, usize)> = (0..n)
            .filter(|&j| !is_working[j])
            .map(|j| (gain(j), j))
            .filter(|&(gain, _)| gain > 0.0)
            .collect();
        if joining.is_empty() && accuracy <= STATIONARY {
            let point = with_multipliers(problem, &kinks, Point { x: x.clone(), y }, &gradient);
            if certificate::error(problem, &point, &[]) <= 1.0 {
                return watcher(&x).map(|()| Some(point));
            }
        }
        accuracy =
            if joining.is_empty() { (accuracy / 10.0_f64).min(STATIONARY / 10.0) } else { 1e-3 };
        if accuracy < 1e-3 * STATIONARY {
            break;
        }
        let room = FIRST_WORKING_SET
            .max(n / 50)
            .max(2 * columns.iter().map(|(variables, _)| variables.len()).sum::<usize>());
        if joining.len() > room {
            joining.select_nth_unstable_by(room, |a, b| b.0.total_cmp(&a.0));
            joining.truncate(room);
        }
        let mut joining: Vec<usize> = joining.into_iter().map(|(_, j)| j).collect();
        joining.sort_unstable();
        joining.iter().for_each(|&j| is_working[j] = true);
        let share =
            if joining.is_empty() { budget } else { budget.min(WHILE_GROWING * entries as f64) };
        if !joining.is_empty() {
            let mut part = problem.matrix.columns_as_rows(&joining, |i| weights[i] > 0.0);
            (0..part.len()).for_each(|k| part.update(k, |i, entry| entry * roots[i]));
            columns.push((joining, part));
        }
        let mut sweeps = Sweeps {
            cost: &problem.cost,
            kinks: &kinks,
            curvatures: &curvatures,
            columns: &columns,
            x: &mut x,
            residuals,
        };
        budget -= 3.0 * entries as f64 + sweeps.until(accuracy, share, stop)?;
        if budget < next_report {
            next_report = budget - REPORTED * entries as f64;
            watcher(&x)?;
        }
    }
    Ok(None)
}

/// The kinks of each variable, the curvature of each row that is a square, and that of each variable.
fn separated(problem: &ConicProblem) -> Option<(Vec<Kinks>, Vec<f64>, Vec<f64>)> {
    let is_suited = |(i, penalty): (usize, &Penalty)| match penalty {
        Penalty::Kinked(_) => problem.matrix.row(i).len() == 1,
        _ => matches!(penalty, Penalty::Square(_)),
    };
    problem.penalties.iter().enumerate().all(is_suited).then_some(())?;
    let n = problem.cost.len();
    let (mut kinks, mut weights, mut curvatures) =
        (vec![Kinks::default(); n], vec![0.0; problem.rows()], vec![0.0; n]);
    for (i, (row, &penalty)) in problem.matrix.rows().zip(&problem.penalties).enumerate() {
        match (penalty, row.single()) {
            (Penalty::Square(weight), _) => {
                weights[i] = weight;
                row.add_each(&mut curvatures, |entry| weight * entry * entry);
            }
            (Penalty::Kinked([below, above]), Some((j, entry))) => {
                let slopes = if entry > 0.0 { [below, above] } else { [above, below] }
                    .map(|slope| slope * entry);
                kinks[j].0.push(Kink {
                    row: i,
                    position: 0.0 - problem.offsets[i] / entry,
                    slopes,
                });
            }
            _ => return None,
        }
    }
    kinks.iter_mut().for_each(|Kinks(all)| all.sort_by(|a, b| a.position.total_cmp(&b.position)));
    curvatures
        .iter_mut()
        .for_each(|curvature| *curvature = curvature.max(f64::MIN_POSITIVE.sqrt()));
    Some((kinks, weights, curvatures))
}

/// The kinks that a variable is on take up what the others leave of its slope.
fn with_multipliers(
    problem: &ConicProblem,
    kinks: &[Kinks],
    mut point: Point,
    gradient: &[f64],
) -> Point {
    for (j, Kinks(of_variable)) in kinks.iter().enumerate() {
        let (x, mut left) = (point.x[j], -gradient[j]);
        let (on, beside): (smallvec::SmallVec<[&Kink; 4]>, smallvec::SmallVec<[&Kink; 4]>) =
            of_variable.iter().partition(|kink| kink.position == x);
        for kink in beside.into_iter().chain(on) {
            let (Penalty::Kinked([below, above]), entry) =
                (problem.penalties[kink.row], problem.matrix.row(kink.row).values[0])
            else {
                continue;
            };
            point.y[kink.row] = match (x - kink.position) * entry {
                0.0 => (left / entry).clamp(below, above),
                ..0.0 => below,
                _ => above,
            };
            left -= point.y[kink.row] * entry;
        }
    }
    point
}
