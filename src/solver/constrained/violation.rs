//! Looks for a feasible point by minimising the squares of the rows' excesses, and shows a conflict
//! where there is none: anywhere, by Farkas multipliers, or nearby, by the termination test.

use super::Halt;
use super::attempt::Attempt;
use super::equations::feasible_near;
use super::estimate::Estimate;
use super::nlp::Nlp;
use super::outcome::Conclusion;
use super::penalty::Penalty;
use super::projection::Projection;
use crate::linalg::vector::greatest;
use crate::linalg::{Derivatives, Kkt};
use crate::solver::size::RowSize;
use crate::solver::tolerances::{CLEAR, NEAR_RADIUS, NEARLY, ROUNDING_STEP, WITHOUT_FACTOR};
use crate::solver::{Conflict, Ending, Options, Stall};
use crate::stop::Stopped;

impl Attempt<'_, '_> {
    /// A feasible point, or else the conflict that the descent from `x` shows, if any.
    pub fn least_violation(
        &mut self,
        mut x: Vec<f64>,
    ) -> Result<Result<Vec<f64>, Option<Conclusion>>, Halt> {
        let penalty = Penalty { objective_weight: 0.0, rho: 2.0, y: vec![0.0; self.nlp.m()] };
        let max_iterations = if self.has_factor() { 2000 } else { usize::MAX };
        let options = Options { gtol: None, max_iterations, ..self.monitor.options.clone() };
        // Once the rows seem met a whole region may be as low, so the test is spared at first.
        let mut enough = Some(if self.kkt.is_some() { NEARLY } else { WITHOUT_FACTOR }.powi(2));
        let ending = loop {
            let end = self.descend(&penalty, x, options.clone(), enough.take())?;
            if let Some((x, _)) = feasible_near(&mut self.nlp, self.kkt.as_ref(), &end.x)? {
                self.is_feasible = true;
                return Ok(Ok(x));
            }
            x = end.x;
            if end.ending != Ending::Stopped {
                break conflict(&mut self.nlp, self.kkt.as_ref(), &x, end.ending)?;
            }
        };
        if let Ending::Stalled(stall) = ending {
            self.stall.get_or_insert(stall);
            return Ok(Err(None));
        }
        Ok(Err((!self.is_feasible).then(|| Conclusion::new(x, ending))))
    }
}

/// What the `end` of the descent at `x` says of the constraints.
fn conflict(nlp: &mut Nlp, kkt: Option<&Kkt>, x: &[f64], end: Ending) -> Result<Ending, Stopped> {
    let rows = nlp.row_values(x)?;
    let (sizes, mut excesses) = (nlp.row_sizes_at(x, &rows)?, nlp.excesses(&rows));
    if let Some(kkt) = kkt
        && let Some(y) = farkas_multipliers(nlp, kkt, x, &rows, &sizes)?
    {
        return named(nlp, x, &y, true);
    }
    // A slight excess may be the descent's own inaccuracy, the more so at a degenerate minimum.
    let share = if end.is_regular() { WITHOUT_FACTOR } else { CLEAR * NEARLY };
    let terms = nlp.sampled_terms(x)?;
    let is_clear =
        |i: usize| excesses[i].abs() > (CLEAR * sizes[i].tolerance()).max(share * terms[i]);
    match end {
        Ending::Minimum(_) if (0..nlp.m()).any(is_clear) => {
            let least = NEARLY * greatest(nlp.m(), |i| excesses[i].abs());
            for (excess, size) in excesses.iter_mut().zip(sizes) {
                *excess = if excess.abs() > size.tolerance().max(least) { *excess } else { 0.0 };
            }
            named(nlp, x, &excesses, false)
        }
        Ending::Stalled(_) => Ok(end),
        _ => Ok(Ending::Stalled(Stall::NoDescent)),
    }
}

/// Some y on the linear rows, with the signs of their excesses, for which yᵀc can be lowered within
/// the bounds by no variable, and yet is beyond what the limits allow. Then no point meets them.
fn farkas_multipliers(
    nlp: &mut Nlp,
    kkt: &Kkt,
    x: &[f64],
    rows: &[f64],
    sizes: &[RowSize],
) -> Result<Option<Vec<f64>>, Stopped> {
    const ROUNDS: usize = 6;
    let (n, m, is_nonlinear, excesses) =
        (x.len(), rows.len(), nlp.nonlinear_rows(), nlp.excesses(rows));
    let linear = |i: usize| if is_nonlinear[i] { 0.0 } else { excesses[i] };
    let most = greatest(m, |i| linear(i).abs());
    if !most.is_normal() {
        return Ok(None);
    }
    let mut y: Vec<f64> = (0..m).map(|i| linear(i) / most).collect();
    let (mut projection, mut at) = (Projection::at(nlp, kkt, x)?, Estimate::of_bounds(nlp, x));
    let derivatives = Derivatives { gradient: vec![0.0; n], ..nlp.bounded_derivatives(x)? };
    let is_active = |i: usize| y[i] != 0.0 || nlp.gap(i, rows[i]) <= sizes[i].tolerance();
    (0..m).for_each(|i| at.held[n + i] = !is_nonlinear[i] && is_active(i));
    for _ in 0..ROUNDS {
        let before = greatest(m, |i| (y[i] * excesses[i]).abs());
        projection.estimate_multipliers(nlp, &at, &derivatives, &mut y)?;
        let force = |i: usize| y[i].abs() * derivatives.row_terms(i, &projection.sizes);
        let (forces, mut beyond): (Vec<f64>, _) = ((0..m).map(force).collect(), 0.0);
        let negligible = f64::MIN_POSITIVE..ROUNDING_STEP * greatest(m, |i| forces[i]);
        for i in 0..m {
            let limit = nlp.limit(n + i, -y[i]);
            if y[i] == 0.0 || limit.is_infinite() || negligible.contains(&forces[i]) {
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
        if !terms.iter().chain([&beyond]).all(|sum| sum.is_finite())
            || beyond <= NEAR_RADIUS * before
        {
            break;
        } else if (0..n).all(is_balanced) {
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
    let mut terms = vec![0.0; x.len()];
    if nlp.pattern.is_some() {
        terms = Derivatives { gradient: terms, ..nlp.bounded_derivatives(x)? }.gradient_terms(y);
    }
    let presses =
        |&j: &usize| nlp.is_pressed(j, x[j], slopes[j]) && slopes[j].abs() > NEARLY * terms[j];
    let bounds = (0..x.len()).filter(presses).map(|j| (j, slopes[j] < 0.0)).collect();
    let rows = rows.into_iter().map(|i| nlp.problem.rows[i]).collect();
    Ok(Ending::Infeasible(Conflict { rows, bounds, is_linear }))
}
