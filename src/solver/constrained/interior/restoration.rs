//! The interior method's way back to a point that its filter admits.
//!
//! It minimises |c(x) − s|²/2ε with a barrier of its own, and with a slight pull towards where it
//! began. The Newton equations are the usual ones, with no objective and with y = (c − s)/ε.

use super::barrier::{Barrier, Primal, next_mu};
use super::filter::{Filter, Merit};
use crate::linalg::vector::{dot, norm};
use crate::linalg::{Kkt, Step, System};
use crate::solver::constrained::Halt;
use crate::solver::constrained::monitor::{Monitor, Optimality};
use crate::solver::constrained::nlp::Nlp;
use crate::stop::Stopped;

/// ε is such that the multipliers start with this norm.
const MULTIPLIERS: f64 = 1e3;
const MOST_ITERATIONS: usize = 200;
/// Below this μ, it has reached a minimum of the infeasibility.
const LEAST_MU: f64 = 1e-7;

struct Restoration {
    relaxation: f64,
    origin: Vec<f64>,
    /// Of each variable's squared distance from the origin, beside √μ.
    weights: Vec<f64>,
}

/// Returns whether it got there.
pub fn restore(
    nlp: &mut Nlp,
    kkt: &mut Kkt,
    monitor: &mut Monitor,
    barrier: &mut Barrier,
    filter: &Filter,
) -> Result<bool, Halt> {
    /// The share of the infeasibility that may be left.
    const ENOUGH: f64 = 0.9;
    let (mu, theta) = (barrier.mu, barrier.primal.infeasibility());
    let residuals: Vec<f64> = barrier.primal.residuals().collect();
    let origin = barrier.primal.point.x.clone();
    let weights =
        origin.iter().zip(&nlp.scales.units).map(|(x, unit)| x.abs().max(*unit).powi(-2)).collect();
    let relaxation = norm(residuals.len(), |i| residuals[i]) / MULTIPLIERS;
    let restoration = Restoration { relaxation, origin, weights };
    barrier.mu = residuals.iter().fold(mu, |most, left| most.max(left.abs()));
    barrier.z.iter_mut().for_each(|z| *z = z.min(MULTIPLIERS));
    for _ in 0..MOST_ITERATIONS {
        if !restoration.iterate(nlp, kkt, barrier)? {
            break;
        }
        let inner_mu = std::mem::replace(&mut barrier.mu, mu);
        let merit = Merit::of(barrier, &barrier.primal);
        if merit.theta <= ENOUGH * theta && filter.admits(merit) {
            barrier.center_multipliers();
            return Ok(true);
        }
        barrier.mu = inner_mu;
        monitor.record(nlp, &barrier.primal.point, Optimality::UNKNOWN)?;
    }
    Ok(false)
}

impl Restoration {
    fn merit(&self, barrier: &Barrier, primal: &Primal) -> f64 {
        let squares: f64 = primal.residuals().map(|left| left * left).sum();
        let distances =
            primal.point.x.iter().zip(&self.origin).map(|(x, origin)| (x - origin).powi(2));
        let pull: f64 = distances.zip(&self.weights).map(|(square, weight)| square * weight).sum();
        (squares / self.relaxation + barrier.mu.sqrt() * pull) / 2.0 + barrier.penalty(&primal.all)
    }

    /// Of the merit without the barrier.
    fn gradient(&self, barrier: &Barrier) -> Vec<f64> {
        let mut gradient = barrier.lagrangian_gradient(0.0, &barrier.y);
        for (j, (origin, weight)) in self.origin.iter().zip(&self.weights).enumerate() {
            gradient[j] += barrier.mu.sqrt() * weight * (barrier.primal.all[j] - origin);
        }
        gradient
    }

    /// Returns whether it may go on.
    fn iterate(
        &self,
        nlp: &mut Nlp,
        kkt: &mut Kkt,
        barrier: &mut Barrier,
    ) -> Result<bool, Stopped> {
        barrier.y = barrier.primal.residuals().map(|left| left / self.relaxation).collect();
        let mut sigma = barrier.sigma(nlp);
        crate::simd::add_scaled(&mut sigma[..nlp.n()], barrier.mu.sqrt(), &self.weights);
        nlp.assemble(kkt, (&barrier.primal.point.x, &barrier.y), &barrier.derivatives, 0.0)?;
        if !kkt.factorize_next(System { relaxation: self.relaxation, ..System::of(sigma) })? {
            return Ok(false);
        }
        while barrier.mu >= LEAST_MU * self.relaxation.min(1.0) {
            let gradient = barrier.with_barrier(self.gradient(barrier));
            let step = kkt.accurate_step(&barrier.derivatives, &gradient, &vec![0.0; nlp.m()])?;
            let Some(step) = step else { break };
            // The Newton decrement tells when the barrier problem is solved.
            let slope = dot(&gradient, &step.primal);
            if -slope > barrier.mu && self.search(nlp, barrier, &step, slope)? {
                return Ok(true);
            }
            barrier.mu = next_mu(barrier.mu).max(0.01 * barrier.mu);
        }
        Ok(false)
    }

    /// Backtracks until Armijo's condition holds, and returns whether it has moved.
    fn search(
        &self,
        nlp: &mut Nlp,
        barrier: &mut Barrier,
        step: &Step,
        slope: f64,
    ) -> Result<bool, Stopped> {
        const HALVINGS: usize = 40;
        let (merit, mut length) =
            (self.merit(barrier, &barrier.primal), barrier.longest_step(&step.primal));
        for _ in 0..HALVINGS {
            let trial = barrier.trial(nlp, &step.primal, length)?;
            let is_lower = trial.point.is_finite()
                && self.merit(barrier, &trial) < merit + 1e-4 * length * slope;
            if is_lower && barrier.advance(nlp, trial, step, length)? {
                return Ok(true);
            }
            length /= 2.0;
        }
        Ok(false)
    }
}
