//! The method of multipliers: the descent loop minimises an augmented Lagrangian within the bounds,
//! then the multipliers are updated, and the penalty rises if that has not cut the violation. It
//! needs no matrix.
//!
//! A feasible point that minimises the augmented Lagrangian, with each multiplier on an active row,
//! minimises the objective among the feasible points nearby. So without a factor the descent
//! loop's verdict serves.

use super::Halt;
use super::equations;
use super::finish::{End, FEW_ITERATIONS, MOST_ITERATIONS, finish};
use super::kkt::Kkt;
use super::monitor::Monitor;
use super::nlp::{Nlp, Point};
use super::outcome::Conclusion;
use super::penalty::Penalty;
use super::projection::Estimate;
use crate::linalg::vector::greatest;
use crate::solver::tolerances::{LINEAR_RADIUS, NEARLY};
use crate::solver::{Ending, Method, Options, Outcome, Stall};

/// The penalty rises tenfold unless the violation has fallen to this share.
const PROGRESS: f64 = 0.25;
/// The first descent ends at this gradient. Later ones go further as the violation falls, and from
/// the last tolerance on they run to their own verdict.
const FIRST_TOLERANCE: f64 = 1e-2;
const LAST_TOLERANCE: f64 = 1e-9;
const MOST_RHO: f64 = 1e14;
const MOST_ROUNDS: usize = 100;
/// From this violation on, it tries to finish.
const FINISHING: f64 = 1e-3;

pub struct Augmented<'r, 'a, 'm> {
    pub nlp: &'r mut Nlp<'a>,
    pub kkt: Option<&'r mut Kkt>,
    pub monitor: &'r mut Monitor<'m>,
    /// Why the last descent found no minimum, if it says.
    pub stall: &'r mut Option<Stall>,
}

impl Augmented<'_, '_, '_> {
    pub fn solve(&mut self, x: Vec<f64>) -> Result<End, Halt> {
        let mut point = self.nlp.evaluate(x)?;
        let mut penalty = Penalty {
            objective_weight: 1.0,
            rho: self.first_rho(&point),
            y: vec![0.0; self.nlp.m()],
        };
        let (mut tolerance, mut before, mut idle) = (FIRST_TOLERANCE, f64::INFINITY, 0);
        for _ in 0..MOST_ROUNDS {
            let is_last = tolerance < LAST_TOLERANCE;
            let outcome =
                self.descend(&penalty, point.x.clone(), (!is_last).then_some(tolerance))?;
            let end = self.nlp.evaluate(outcome.x)?;
            let has_run_off =
                self.nlp.has_diverged(&end) || matches!(outcome.ending, Ending::Unbounded(_));
            if has_run_off && self.nlp.relative_violation(&end.x)? <= NEARLY {
                return Ok(End::Diverged(end.x));
            }
            if has_run_off || !end.is_finite() {
                penalty.rho *= 100.0;
                if penalty.rho > MOST_RHO {
                    return Ok(if has_run_off {
                        End::Diverged(end.x)
                    } else {
                        End::Stuck(point.x)
                    });
                }
                continue;
            }
            point = end;
            let y = penalty.multipliers(self.nlp, &point.rows);
            // It counts the distance of a row with a multiplier from its limit too.
            let violation = greatest(y.len(), |i| (y[i] - penalty.y[i]).abs()) / penalty.rho;
            let was_solved = outcome.ending != Ending::IterationLimit;
            if let Ending::Stalled(stall) = &outcome.ending {
                *self.stall = Some(stall.clone());
            }
            if violation <= FINISHING
                && let Some(end) = self.finish(&point, &y, outcome.ending)?
            {
                return Ok(end);
            }
            if violation > PROGRESS * before && was_solved {
                penalty.rho *= 10.0;
            }
            idle = if violation < 0.9 * before || !is_last && violation < LAST_TOLERANCE {
                0
            } else {
                idle + 1
            };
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
        let squares: f64 =
            (0..self.nlp.m()).map(|i| self.nlp.excess(i, point.rows[i]).powi(2)).sum();
        (10.0 * point.value.abs().clamp(1.0, 1e2) / (squares / 2.0).max(1.0)).clamp(1e-6, 1e3)
    }

    fn descend(
        &mut self,
        penalty: &Penalty,
        x: Vec<f64>,
        gtol: Option<f64>,
    ) -> Result<Outcome, Halt> {
        /// With second derivatives, and without.
        const ITERATIONS: [usize; 2] = [500, 2000];
        let is_newton = self.monitor.options.method == Method::Auto && self.kkt.is_some();
        let max_iterations = ITERATIONS[usize::from(!is_newton)];
        let options =
            Options { gtol, max_iterations, origin: None, ..self.monitor.options.clone() };
        penalty.minimize(self.nlp, self.monitor, x, &options, None)
    }

    fn finish(&mut self, point: &Point, y: &[f64], ending: Ending) -> Result<Option<End>, Halt> {
        let (nlp, x, n) = (&mut *self.nlp, &point.x, point.x.len());
        if !nlp.problem.has_objective {
            return Ok(equations::conclude(nlp, self.kkt.as_deref(), x)?);
        }
        let mut at = Estimate::of_equations(nlp, x);
        (0..n).for_each(|j| at.held[j] = nlp.is_at_limit(j, x[j]));
        for i in (0..y.len()).filter(|&i| y[i] != 0.0) {
            at.hold(n + i, if y[i] > 0.0 { nlp.upper[n + i] } else { nlp.lower[n + i] });
        }
        if let Some(kkt) = &mut self.kkt {
            let is_last = ending != Ending::SmallGradient && ending != Ending::IterationLimit;
            return finish(
                nlp,
                kkt,
                at,
                y.to_vec(),
                if is_last { MOST_ITERATIONS } else { FEW_ITERATIONS },
            );
        }
        if !matches!(ending, Ending::Minimum(_)) {
            return Ok(None);
        }
        let row_sizes = nlp.row_sizes_at(x, &point.rows)?;
        let is_slack =
            |i: usize| y[i] != 0.0 && nlp.gap(i, point.rows[i]) > row_sizes[i].tolerance();
        if (0..y.len()).any(is_slack) || !nlp.is_feasible(x, None)? {
            return Ok(None);
        }
        // The rounding of a great penalty can hide a slope from the descent loop.
        let sizes: Vec<f64> = (0..n).map(|j| nlp.sizes.typical(j)).collect();
        let beside = nlp.displaced(x, &sizes, LINEAR_RADIUS, 0);
        let gradients = [nlp.gradient(x)?.1, nlp.gradient(&beside)?.1];
        let least = NEARLY * nlp.objective_size(x, &sizes, [&gradients[0], &gradients[1]]);
        let gradient = nlp.lagrangian_gradient(x, y)?;
        let is_stationary = |j: usize| {
            nlp.is_pressed(j, x[j], gradient[j]) || gradient[j].abs() * sizes[j] <= least
        };
        let multipliers = Some(nlp.multipliers_as_written(y));
        let conclusion = Conclusion { multipliers, ..Conclusion::new(x.clone(), ending) };
        Ok((0..n).all(is_stationary).then_some(End::Concluded(conclusion)))
    }
}
