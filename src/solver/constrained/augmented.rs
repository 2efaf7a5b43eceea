//! The method of multipliers: the descent loop minimises an augmented Lagrangian within the bounds,
//! then the multipliers are updated, and the penalty rises if that has not cut the violation. It
//! needs no matrix.
//!
//! A feasible point that minimises the augmented Lagrangian, with each multiplier on an active row,
//! minimises the objective among the feasible points nearby. So without a factor the descent
//! loop's verdict serves.

use super::attempt::Attempt;
use super::estimate::Estimate;
use super::finish::{End, FEW_ITERATIONS, MOST_ITERATIONS, finish};
use super::nlp::Point;
use super::outcome::Conclusion;
use super::penalty::Penalty;
use super::{Halt, equations};
use crate::linalg::vector::greatest;
use crate::solver::tolerances::NEARLY;
use crate::solver::{Ending, Options};

/// The penalty rises tenfold unless the violation has fallen to this share.
const PROGRESS: f64 = 0.25;
/// The first descent ends at this gradient. Later ones go further as the violation falls, and from
/// the last tolerance on they run to their own verdict.
const FIRST_TOLERANCE: f64 = 1e-2;
const LAST_TOLERANCE: f64 = 1e-9;
const MOST_RHO: f64 = 1e14;
/// From this violation on, it tries to finish.
const FINISHING: f64 = 1e-3;

impl Attempt<'_, '_> {
    pub fn method_of_multipliers(&mut self, x: Vec<f64>) -> Result<End, Halt> {
        const MOST_ROUNDS: usize = 100;
        let max_iterations = if self.has_factor() { 500 } else { 2000 };
        let mut point = self.nlp.evaluate(x)?;
        let (rho, y) = (self.first_rho(&point), vec![0.0; self.nlp.m()]);
        let mut penalty = Penalty { objective_weight: 1.0, rho, y };
        let (mut tolerance, mut before, mut idle) = (FIRST_TOLERANCE, f64::INFINITY, 0);
        for _ in 0..MOST_ROUNDS {
            let is_last = tolerance < LAST_TOLERANCE;
            let gtol = (!is_last).then_some(tolerance);
            let options = Options { gtol, max_iterations, ..self.monitor.options.clone() };
            let outcome = self.descend(&penalty, point.x.clone(), options, None)?;
            let end = self.nlp.evaluate(outcome.x)?;
            let has_run_off =
                self.nlp.has_diverged(&end) || matches!(outcome.ending, Ending::Unbounded(_));
            if has_run_off || !end.is_finite() {
                penalty.rho *= 100.0;
                let is_spent = penalty.rho > MOST_RHO;
                if has_run_off && (is_spent || self.nlp.relative_violation(&end.x)? <= NEARLY) {
                    return Ok(End::Diverged(end.x));
                } else if is_spent {
                    break;
                }
                continue;
            }
            point = end;
            let y = penalty.multipliers(&self.nlp, &point.rows);
            // It counts the distance of a row with a multiplier from its limit too.
            let violation = greatest(y.len(), |i| (y[i] - penalty.y[i]).abs()) / penalty.rho;
            if let Ending::Stalled(stall) = &outcome.ending {
                self.stall = Some(stall.clone());
            }
            if violation > PROGRESS * before && outcome.ending != Ending::IterationLimit {
                penalty.rho *= 10.0;
            }
            if violation <= FINISHING
                && let Some(end) = self.finish(&point, &y, outcome.ending)?
            {
                return Ok(end);
            }
            let is_progress = violation < 0.9 * before || !is_last && violation < LAST_TOLERANCE;
            idle = if is_progress { 0 } else { idle + 1 };
            if penalty.rho > MOST_RHO || idle > if is_last { 2 } else { 6 } {
                break;
            }
            tolerance = (0.1 * violation).clamp(0.1 * tolerance, tolerance);
            (penalty.y, before) = (y, violation);
        }
        Ok(End::Stuck(point.x))
    }

    /// It balances the objective and the infeasibility (Birgin and Martínez, 2014).
    fn first_rho(&self, point: &Point) -> f64 {
        let squares: f64 = self.nlp.excesses(&point.rows).iter().map(|part| part * part).sum();
        (10.0 * point.value.abs().clamp(1.0, 1e2) / (squares / 2.0).max(1.0)).clamp(1e-6, 1e3)
    }

    fn finish(&mut self, point: &Point, y: &[f64], ending: Ending) -> Result<Option<End>, Halt> {
        let (nlp, x, n) = (&mut self.nlp, &point.x, point.x.len());
        if !nlp.problem.has_objective {
            return Ok(equations::conclude(nlp, self.kkt.as_ref(), x)?);
        }
        let active = || (0..y.len()).filter(|&i| y[i] != 0.0);
        if let Some(kkt) = &mut self.kkt {
            let mut at = Estimate::of_bounds(nlp, x);
            active().for_each(|i| at.hold(n + i, nlp.limit(n + i, -y[i])));
            let is_early = matches!(ending, Ending::SmallGradient | Ending::IterationLimit);
            let iterations = if is_early { FEW_ITERATIONS } else { MOST_ITERATIONS };
            return finish(nlp, kkt, at, y.to_vec(), iterations);
        }
        if !matches!(ending, Ending::Minimum(_)) {
            return Ok(None);
        }
        let row_sizes = nlp.row_sizes_at(x, &point.rows)?;
        let is_slack = |i: usize| nlp.gap(i, point.rows[i]) > row_sizes[i].tolerance();
        if active().any(is_slack) || !nlp.is_feasible(x, None)? {
            return Ok(None);
        }
        // The rounding of a great penalty can hide a slope from the descent loop.
        let sizes: Vec<f64> = (0..n).map(|j| nlp.sizes.typical(j)).collect();
        let (gradient, of_objective) = (nlp.lagrangian_gradient(x, y)?, nlp.gradient(x)?.1);
        let least = NEARLY * nlp.objective_size(x, &sizes, &of_objective)?;
        let is_stationary = |j: usize| {
            nlp.is_pressed(j, x[j], gradient[j]) || gradient[j].abs() * sizes[j] <= least
        };
        let multipliers = Some(nlp.multipliers_as_written(y));
        let conclusion = Conclusion { multipliers, ..Conclusion::new(x.clone(), ending) };
        Ok((0..n).all(is_stationary).then_some(End::Concluded(conclusion)))
    }
}
