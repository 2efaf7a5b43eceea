//! Looks for a feasible point by minimising the squares of the rows' excesses, and shows a conflict
//! where there is none: anywhere, by Farkas multipliers, or nearby, by the termination test.

use super::Halt;
use super::equations::feasible_near;
use super::kkt::Kkt;
use super::monitor::Monitor;
use super::nlp::{Derivatives, Nlp};
use super::penalty::Penalty;
use super::projection::{Estimate, Projection};
use crate::linalg::vector::greatest;
use crate::solver::size::RowSize;
use crate::solver::tolerances::{CLEAR, NEAR_RADIUS, NEARLY, ROUNDING_STEP, WITHOUT_FACTOR};
use crate::solver::{Conflict, Ending, Method, Options, Outcome, Stall};
use crate::stop::Stopped;

/// A feasible point, or else where the descent has ended and what that shows.
pub fn least_violation(
    nlp: &mut Nlp,
    kkt: Option<&Kkt>,
    monitor: &mut Monitor,
    mut x: Vec<f64>,
) -> Result<Result<Vec<f64>, (Vec<f64>, Ending)>, Halt> {
    /// Of Levenberg-Marquardt or Newton's method.
    const MOST_ITERATIONS: usize = 2000;
    let penalty = Penalty { objective_weight: 0.0, rho: 2.0, y: vec![0.0; nlp.m()] };
    let has_factor = monitor.options.method == Method::Auto && kkt.is_some();
    let max_iterations = if has_factor { MOST_ITERATIONS } else { usize::MAX };
    let options = Options { gtol: None, origin: None, max_iterations, ..monitor.options.clone() };
    // Once the rows seem met a whole region may be as low, so the test is spared at first.
    let mut enough = Some(if kkt.is_some() { NEARLY } else { WITHOUT_FACTOR }.powi(2));
    loop {
        let Outcome { x: end, ending, .. } =
            penalty.minimize(nlp, monitor, x, &options, enough.take())?;
        if let Some((x, _)) = feasible_near(nlp, kkt, &end)? {
            return Ok(Ok(x));
        }
        x = end;
        if ending != Ending::Stopped {
            let ending = conflict(nlp, kkt, &x, ending)?;
            return Ok(Err((x, ending)));
        }
    }
}

/// What the `ending` of the descent at `x` says of the constraints.
fn conflict(
    nlp: &mut Nlp,
    kkt: Option<&Kkt>,
    x: &[f64],
    ending: Ending,
) -> Result<Ending, Stopped> {
    let rows = nlp.row_values(x)?;
    let sizes = nlp.row_sizes_at(x, &rows)?;
    let excesses: Vec<f64> = (0..nlp.m()).map(|i| nlp.excess(i, rows[i])).collect();
    if let Some(y) = farkas_multipliers(nlp, kkt, x, (&rows, &excesses, &sizes))? {
        return named(nlp, x, &y, true);
    }
    // A slight excess may be the descent's own inaccuracy, the more so at a degenerate minimum.
    let share = if ending.is_regular() { WITHOUT_FACTOR } else { CLEAR * NEARLY };
    let magnitudes: Vec<f64> = (0..x.len()).map(|j| nlp.sizes.magnitude(j, x[j])).collect();
    let terms = nlp.row_changes(x, &magnitudes)?;
    let is_clear =
        |i: usize| excesses[i].abs() > (CLEAR * sizes[i].tolerance()).max(share * terms[i]);
    match ending {
        Ending::Minimum(_) if (0..nlp.m()).any(is_clear) => {
            let least = NEARLY * greatest(nlp.m(), |i| excesses[i].abs());
            let counted = |i: usize| match excesses[i].abs() > sizes[i].tolerance().max(least) {
                true => excesses[i],
                false => 0.0,
            };
            named(nlp, x, &(0..nlp.m()).map(counted).collect::<Vec<_>>(), false)
        }
        Ending::Stalled(stall) => Ok(Ending::Stalled(stall)),
        _ => Ok(Ending::Stalled(Stall::NoDescent)),
    }
}

/// Some y on the linear rows, with the signs of their excesses, for which yᵀc can be lowered within
/// the bounds by no variable, and yet is beyond what the limits allow. Then no point meets them.
fn farkas_multipliers(
    nlp: &mut Nlp,
    kkt: Option<&Kkt>,
    x: &[f64],
    (rows, excesses, sizes): (&[f64], &[f64], &[RowSize]),
) -> Result<Option<Vec<f64>>, Stopped> {
    const ROUNDS: usize = 6;
    let (n, is_nonlinear) = (x.len(), nlp.nonlinear_rows());
    let mut y: Vec<f64> =
        (0..nlp.m()).map(|i| if is_nonlinear[i] { 0.0 } else { excesses[i] }).collect();
    let most = greatest(y.len(), |i| y[i].abs());
    let Some(kkt) = kkt.filter(|_| most.is_normal()) else { return Ok(None) };
    y.iter_mut().for_each(|y| *y /= most);
    let (mut projection, mut derivatives) =
        (Projection::at(nlp, kkt, x)?, nlp.bounded_derivatives(x)?);
    derivatives.gradient.fill(0.0);
    let mut at = Estimate::of_equations(nlp, x);
    (0..n).for_each(|j| at.held[j] = nlp.is_at_limit(j, x[j]));
    (0..y.len()).for_each(|i| {
        at.held[n + i] =
            !is_nonlinear[i] && (y[i] != 0.0 || nlp.gap(i, rows[i]) <= sizes[i].tolerance())
    });
    for _ in 0..ROUNDS {
        let before = greatest(y.len(), |i| (y[i] * excesses[i]).abs());
        projection.estimate_multipliers(nlp, &at, (&derivatives, 0.0), &mut y)?;
        let force =
            greatest(y.len(), |i| (y[i] * derivatives.row_terms(i, &projection.sizes)).abs());
        let mut beyond = 0.0;
        for i in 0..y.len() {
            let limit = if y[i] > 0.0 { nlp.upper[n + i] } else { nlp.lower[n + i] };
            let weight = y[i].abs() * derivatives.row_terms(i, &projection.sizes);
            if y[i] == 0.0 || limit.is_infinite() || 0.0 < weight && weight < NEARLY.powi(2) * force
            {
                (y[i], at.held[n + i]) = (0.0, false);
            } else {
                beyond += y[i] * (rows[i] - limit) - y[i].abs() * sizes[i].tolerance();
            }
        }
        let (slopes, terms) =
            (derivatives.lagrangian_gradient(0.0, &y), derivatives.gradient_terms(&y));
        let is_balanced = |j: usize| {
            nlp.is_pressed(j, x[j], slopes[j]) || slopes[j].abs() <= ROUNDING_STEP * terms[j]
        };
        if !(beyond > NEAR_RADIUS * before
            && beyond.is_finite()
            && terms.iter().all(|sum| sum.is_finite()))
        {
            break;
        }
        if (0..n).all(is_balanced) {
            return Ok(Some(y));
        }
        (0..n).for_each(|j| at.held[j] &= is_balanced(j));
    }
    Ok(None)
}

/// The rows that have a weight `y`, the weightiest first, and the bounds that these press on.
fn named(nlp: &mut Nlp, x: &[f64], y: &[f64], is_linear: bool) -> Result<Ending, Stopped> {
    let most = greatest(y.len(), |i| y[i].abs());
    let mut rows: Vec<usize> = (0..y.len()).filter(|&i| y[i] != 0.0).collect();
    rows.sort_by_key(|&i| y[i].abs() < 0.5 * most);
    let slopes = nlp.weighted_gradient(x, y)?;
    let terms = match nlp.known_pattern() {
        Some(_) => Derivatives { gradient: vec![0.0; x.len()], ..nlp.bounded_derivatives(x)? }
            .gradient_terms(y),
        None => vec![0.0; x.len()],
    };
    let presses =
        |&j: &usize| nlp.is_pressed(j, x[j], slopes[j]) && slopes[j].abs() > NEARLY * terms[j];
    let bounds = (0..x.len()).filter(presses).map(|j| (j, slopes[j] < 0.0)).collect();
    let rows = rows.into_iter().map(|i| nlp.problem.rows[i]).collect();
    Ok(Ending::Infeasible(Conflict { rows, bounds, is_linear }))
}
