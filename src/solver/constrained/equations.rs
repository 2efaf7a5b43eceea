//! Newton's method on a square system, and the verdict on a point that only has to be feasible.

use super::Halt;
use super::finish::End;
use super::kkt::Kkt;
use super::monitor::{Monitor, Optimality};
use super::nlp::Nlp;
use super::outcome::Conclusion;
use super::projection::{Estimate, Projection};
use crate::linalg::vector::{leading, norm};
use crate::solver::tolerances::{FLAT_RADIUS, NEAR_RADIUS, NEARLY};
use crate::solver::{Caveat, Ending};
use crate::stop::Stopped;

/// Damped steps for as long as they do well. Returns a feasible point, if they lead to one.
pub fn newton(
    nlp: &mut Nlp,
    kkt: &Kkt,
    monitor: &mut Monitor,
    x: Vec<f64>,
) -> Result<Option<Vec<f64>>, Halt> {
    /// Steps that had to be cut, after which the other methods are the surer.
    const MOST_CUT: usize = 6;
    const MOST_STEPS: usize = 100;
    let (n, mut cut) = (nlp.n(), 0);
    let mut projection = Projection::at(nlp, kkt, &x)?;
    let (mut at, mut point) = (Estimate::of_equations(nlp, &x), nlp.evaluate(x)?);
    for _ in 0..MOST_STEPS {
        monitor.record(nlp, &point, Optimality::UNKNOWN)?;
        let residuals = |nlp: &Nlp, rows: &[f64]| -> Vec<f64> {
            (0..rows.len()).map(|i| if nlp.is_fixed(n + i) { nlp.excess(i, rows[i]) } else { 0.0 }).collect()
        };
        at.primal[..n].copy_from_slice(&point.x);
        let derivatives = nlp.bounded_derivatives(&point.x)?;
        projection.sizes = nlp.variable_sizes(&point.x, &point.rows, &derivatives);
        let left = residuals(nlp, &point.rows);
        let Some(step) = projection.newton_step(nlp, &at, &left)? else { break };
        if projection.length(&point.x, |j| step[j]) <= NEAR_RADIUS {
            let mut met = at.clone();
            let is_met = projection.project(nlp, &mut met)?;
            met.primal.truncate(n);
            if is_met {
                return Ok(Some(met.primal));
            }
            if projection.length(&point.x, |j| step[j]) <= NEARLY || !projection.factorize(nlp, &at)? {
                break;
            }
        }
        let sizes = projection.sizes.clone();
        let length = |step: &[f64]| norm(n, |j| step[j] / sizes[j]);
        let weighted = |all: &[f64]| norm(all.len(), |i| all[i]);
        let mut accepted = None;
        for share in (0..10).map(|halvings| 0.5_f64.powi(halvings)) {
            let moved = |j: usize| {
                let (from, to) = (point.x[j], point.x[j] + share * step[j]);
                // A variable goes most of the way to a bound that it would cross.
                match nlp.clamp(j, to) {
                    bound if bound != to => bound + 0.01 * (from - bound),
                    _ => to,
                }
            };
            let trial = nlp.evaluate((0..n).map(moved).collect())?;
            let after = residuals(nlp, &trial.rows);
            // Deuflhard's natural monotonicity, or plainly a smaller residual.
            let is_closer = trial.is_finite()
                && (weighted(&after) < (1.0 - share / 4.0) * weighted(&left)
                    || projection.step(&after).is_some_and(|next| length(&next) < (1.0 - share / 4.0) * length(&step)));
            if is_closer {
                cut += usize::from(share < 1.0);
                accepted = Some(trial);
                break;
            }
        }
        match accepted {
            Some(trial) if cut <= MOST_CUT => point = trial,
            _ => break,
        }
    }
    Ok(None)
}

/// The verdict on a problem with no objective, from a point that is nearly feasible. Equations
/// whose solution is not unique show that by a second one.
pub fn conclude(nlp: &mut Nlp, kkt: Option<&Kkt>, x: &[f64]) -> Result<Option<End>, Stopped> {
    let Some((x, projection)) = feasible_near(nlp, kkt, x)? else { return Ok(None) };
    let are_equations = (x.len()..nlp.lower.len()).all(|k| nlp.is_fixed(k)) && nlp.m() > 0;
    let caveat = match projection.filter(|_| are_equations) {
        Some(mut projection) => second_solution(nlp, &mut projection, &x)?.map(Caveat::NotUnique),
        None => None,
    };
    let conclusion = Conclusion::new(x, Ending::Minimum(caveat));
    let conclusion = Conclusion { multipliers: Some(vec![0.0; nlp.m()]), ..conclusion };
    Ok(Some(End::Concluded(conclusion)))
}

/// A point that is shown to be feasible, and the projection that has led there from `x`.
pub fn feasible_near(nlp: &mut Nlp, kkt: Option<&Kkt>, x: &[f64]) -> Result<Option<(Vec<f64>, Option<Projection>)>, Stopped> {
    let mut at = Estimate::of_equations(nlp, x);
    let mut projection = kkt.map(|kkt| Projection::at(nlp, kkt, x)).transpose()?;
    if let Some(projection) = &mut projection
        && !projection.project(nlp, &mut at)?
    {
        at.primal[..x.len()].copy_from_slice(x);
    }
    at.primal.truncate(x.len());
    Ok(nlp.is_feasible(&at.primal, projection.as_mut())?.then_some((at.primal, projection)))
}

/// The variables in which one differs. It is sought where a point beside `x` is projected to, at
/// two distances, so that another root that happens to lie close is not taken for a family.
fn second_solution(
    nlp: &mut Nlp,
    projection: &mut Projection,
    x: &[f64],
) -> Result<Option<Vec<usize>>, Stopped> {
    let (sizes, mut variables) = (projection.sizes.clone(), Vec::new());
    for radius in [NEAR_RADIUS * FLAT_RADIUS, NEAR_RADIUS] {
        let mut at = Estimate::of_equations(nlp, &nlp.displaced(x, &sizes, radius, 0));
        let is_met = projection.project(nlp, &mut at)?;
        let distance = projection.length(x, |j| at.primal[j] - x[j]);
        if !is_met || distance < radius * NEAR_RADIUS || !nlp.is_feasible(&at.primal[..x.len()], Some(projection))? {
            return Ok(None);
        }
        variables = leading(x.len(), |j| (at.primal[j] - x[j]) / sizes[j]);
    }
    Ok(Some(variables))
}
