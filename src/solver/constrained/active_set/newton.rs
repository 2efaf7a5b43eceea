//! The Newton iteration on the active set, and when it gives up.

use super::assessment::{Assessment, Damping};
use super::{EXACT, Estimate};
use crate::solver::constrained::kkt::Kkt;
use crate::solver::constrained::nlp::Nlp;
use crate::solver::constrained::tolerances::Tolerances;
use crate::stop::Stopped;

/// Enough for the linear convergence at a degenerate solution.
const MOST_ITERATIONS: usize = 150;
/// By now, quadratic convergence would have ended.
const DEGENERATE: usize = 6;
/// Iterations in a row that do not lower the error.
const MOST_IDLE_STEPS: usize = 3;
/// Beyond this many typical sizes, a step shows that the set is wrong.
const LONGEST_STEP: f64 = 1.0;
/// Over this relative distance a factor still serves.
const NEAR: f64 = 1e-5;
/// So do the tolerances, while the convergence is quadratic and later.
const TOLERANCES_SERVE: [f64; 2] = [1e-2, 1e-7];

/// The errors so far.
struct Record {
    /// The best iterate that is within the tolerances.
    best: Option<Estimate>,
    least: f64,
    least_primal: f64,
    idle_steps: usize,
}

impl Record {
    fn add(&mut self, current: &Assessment, is_degenerate: bool) {
        let (error, primal, is_open) = (current.error, current.primal_error, self.best.is_none());
        // With no multipliers, the slopes balance only once the rows have stopped moving.
        let is_closer = is_open && (0.5..0.6 * self.least_primal).contains(&primal);
        if is_open && is_degenerate && self.least_primal > 0.5 && primal <= 0.5 {
            self.least = f64::INFINITY;
        }
        let is_better = error < if is_open { 0.9 } else { 0.1 } * self.least;
        self.idle_steps = if is_better || is_closer { 0 } else { self.idle_steps + 1 };
        if error <= self.least.min(1.0) {
            self.best = Some(current.estimate());
        }
        (self.least, self.least_primal) = (self.least.min(error), self.least_primal.min(primal));
    }

    /// The error may rise for longer while the last few limits of a large set are sorted out.
    fn has_stagnated(&self, is_sorting: bool) -> bool {
        match self.best {
            Some(_) => self.idle_steps > 0,
            None => {
                self.idle_steps > if is_sorting { 3 * MOST_IDLE_STEPS } else { MOST_IDLE_STEPS }
            }
        }
    }
}

/// The best iterate that is within the tolerances, and whether the factor is as good as its own.
pub fn settle(
    nlp: &mut Nlp,
    kkt: &mut Kkt,
    mut estimate: Estimate,
) -> Result<Option<(Estimate, bool)>, Stopped> {
    if !nlp.problem.has_objective {
        estimate.y.fill(0.0);
    }
    let mut tolerances = Tolerances::at(nlp, &estimate.x, 2)?;
    let mut record =
        Record { best: None, least: f64::INFINITY, least_primal: f64::INFINITY, idle_steps: 0 };
    let mut damping = Damping::least(nlp, &tolerances);
    // The sides of the factor, and the distances from where it and the tolerances were made.
    let (mut factorized, mut since_factor, mut since_tolerances) = (Vec::new(), 0.0, 0.0);
    for iteration in 0..MOST_ITERATIONS {
        let is_degenerate = iteration >= DEGENERATE;
        if since_tolerances > TOLERANCES_SERVE[usize::from(is_degenerate)] {
            (tolerances, since_tolerances) = (Tolerances::at(nlp, &estimate.x, 2)?, 0.0);
        }
        let Some(mut current) = Assessment::new(nlp, estimate, &tolerances)? else { break };
        record.add(&current, is_degenerate);
        let changes = current.sides.iter().zip(&factorized).filter(|(now, then)| now != then);
        let is_sorting = (1..current.sides.len().div_ceil(100)).contains(&changes.count());
        if current.error <= EXACT || record.has_stagnated(is_sorting && since_tolerances < 0.5) {
            break;
        }
        let has_changed = current.revise(nlp, &tolerances, iteration > 0 && current.error > 1.0);
        if !has_changed && (record.idle_steps > 0 || iteration == DEGENERATE) {
            // With huge multipliers, it may be what holds the steps back.
            damping.regularization *= 1e-3;
        }
        if current.sides != factorized
            || since_factor > NEAR
            || record.idle_steps > 0
            || is_degenerate
        {
            (factorized, since_factor) = (current.sides.clone(), 0.0);
            if !current.factorize(nlp, kkt, &current.sides, &damping)? {
                factorized.clear();
                break;
            }
        }
        let ignored = is_degenerate.then_some(&tolerances.rows[..]);
        let mut next = current.newton(nlp, kkt, ignored)?;
        // So close to stationary, a long step is rounding along a direction that is flat.
        let is_long = next.as_ref().is_some_and(|&(_, length)| length > 0.5 * LONGEST_STEP);
        if is_long && current.error <= 1e3 {
            damping.proximal *= 1e4;
            factorized.clear();
            let has_factor = current.factorize(nlp, kkt, &current.sides, &damping)?;
            next = if has_factor { current.newton(nlp, kkt, ignored)? } else { None };
        }
        let Some((next, length)) = next.filter(|&(_, length)| length <= LONGEST_STEP) else {
            break;
        };
        estimate = next;
        since_factor += length;
        since_tolerances += length;
    }
    Ok(record.best.map(|best| {
        let has_factor = best.sides == factorized && since_factor <= NEAR;
        (best, has_factor)
    }))
}
