//! When to factorise the Hessian: at every iteration if that is cheap, never if it costs more than
//! it is likely to save, and in between, whenever the old factor has served its cost.

use crate::solver::line_search::Sample;
use crate::solver::metric::{Diagonal, HessianCache};
use crate::solver::state::State;
use crate::stop::Stopped;

/// What the first Hessian may cost, in L-BFGS iterations: at once, and at most.
const FIRST_BUDGET: [f64; 2] = [15.0, 150.0];
/// Newton's method will want about this many Hessians.
const HESSIANS_NEEDED: f64 = 4.0;
/// A Hessian that takes less work than this is always computed.
const LEAST_BUDGET: f64 = 3e6;
/// An analysis that takes less work than this, some 10 ms, is not put off.
const LEAST_ANALYSIS: f64 = 3e7;
/// A Hessian that costs no more than this many iterations on an old one is always renewed.
const CHEAP: f64 = 3.0;
/// An old factor that still shrinks gᵀMg by this ratio in an iteration is as good as new.
const FAST_CONTRACTION: f64 = 0.05;
/// Before this iteration, the diagonal is mostly that of the start.
const FIRST_DIAGONAL: usize = 6;

#[derive(Default)]
pub struct Renewal {
    /// Iterations since the factor was made, if there is one.
    pub age: Option<usize>,
    /// Iterations so far without a factor.
    pub without_factor: usize,
    /// Those before the last change of metric, after which the rate is measured afresh.
    in_other_metric: usize,
    /// The gradient's norm after the first few since.
    early_gradient: f64,
    /// Of the Hessian, when it was first asked.
    is_elliptic: Option<bool>,
    /// The last shift that was needed.
    shift: f64,
    /// The iterations without a factor after which the diagonal is next computed.
    diagonal_due: usize,
}

impl Renewal {
    /// Factorises the Hessian at the iterate, if that is worth its cost. `contraction` is the last
    /// ratio of gᵀMg, and `pairs_work` that of applying the L-BFGS updates.
    pub fn renew(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
        last: Option<Sample>,
        contraction: f64,
        pairs_work: f64,
    ) -> Result<(), Stopped> {
        let iteration_work = state.iteration_work();
        let age_weight = match last {
            _ if contraction < FAST_CONTRACTION => 0.0,
            // A factor whose steps must be cut no longer describes the objective.
            Some(Sample { step: ..0.5, .. }) => 4.0,
            _ => 1.0,
        };
        let lbfgs_work = iteration_work + pairs_work;
        let is_constant = state.objective.structure.is_quadratic && !state.free_changed;
        let mut budget = match (self.age, cache.hessian()) {
            (Some(_), _) if last.is_none() => f64::INFINITY,
            // A new factor would be the same. BFGS updates make up for its rounding.
            (Some(_), Some(hessian)) if is_constant && hessian.is_exact_on(&state.free) => {
                return Ok(());
            }
            (Some(age), Some(hessian)) => {
                (iteration_work + hessian.solve_work()) * (CHEAP + age_weight * age as f64)
            }
            _ => {
                let left = self.iterations_left(state);
                if !self.is_analysis_due(state, cache, lbfgs_work, left)? {
                    return Ok(());
                }
                LEAST_BUDGET.max(lbfgs_work * self.iterations_to_save(left))
            }
        };
        // Once the entries and their ordering are there, a costlier factor is worth finishing.
        if self.age.is_none() && cache.at(state, budget)?.is_none() && cache.is_current {
            budget = budget.max(lbfgs_work * FIRST_BUDGET[1]);
        }
        let Some(hessian) = cache.at(state, budget)? else { return Ok(()) };
        // Projection spoils the step of an ill-conditioned problem, which shows in its being cut.
        // The next is that of an active-set method: no bound is left while others are being met.
        let was_cut = last.is_none_or(|last| last.step < 0.1);
        if was_cut && last.is_some_and(|last| last.is_projected) {
            state.keep_to_bounds(|_, _| true);
        }
        hessian.choose_free(state);
        if !hessian.factorize(state, 0.0)? {
            self.shift =
                hessian.factorize_safely(state, next_shift(self.shift, last))?.unwrap_or(0.0);
        }
        if was_cut {
            hessian.hold_blocked(state)?;
        }
        self.age = hessian.shift.map(|_| 0);
        Ok(())
    }

    /// Without a factor, computes the diagonal at ever longer intervals, as the iterate settles.
    pub fn renew_diagonal(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
    ) -> Result<(), Stopped> {
        if self.age.is_none() && self.without_factor >= self.diagonal_due.max(FIRST_DIAGONAL) {
            let was_metric = cache.diagonal_metric().is_some();
            cache.diagonal = Diagonal::new(state, cache.diagonal.take())?;
            if cache.diagonal_metric().is_some() && !was_metric {
                self.in_other_metric = self.without_factor;
            }
            self.diagonal_due = 2 * self.without_factor;
        }
        Ok(())
    }

    /// The L-BFGS iterations that the rate so far would need to reach rounding. 0 if it is unknown.
    fn iterations_left(&mut self, state: &State) -> f64 {
        /// Fewer iterations do not show a rate.
        const FEWEST: usize = 8;
        let spent = self.without_factor - self.in_other_metric;
        if spent <= FEWEST / 2 {
            self.early_gradient = state.gradient_norm;
        }
        let rate = (self.early_gradient / state.gradient_norm).ln()
            / spent.saturating_sub(FEWEST / 2) as f64;
        let left =
            (state.gradient_norm / (f64::EPSILON * self.early_gradient)).ln() / rate.max(0.0);
        if spent < FEWEST || left.is_nan() { 0.0 } else { left }
    }

    /// Those that one Hessian is likely to save: a share of those left, and of those spent.
    fn iterations_to_save(&self, left: f64) -> f64 {
        (left / HESSIANS_NEEDED).clamp(FIRST_BUDGET[0], FIRST_BUDGET[1])
            + self.without_factor as f64 / HESSIANS_NEEDED
    }

    /// Whether to analyse a sparse Hessian, which may show only that its factor is too large. That
    /// waits until the diagonal has been tried, and L-BFGS has cost as much as the analysis and
    /// is set to cost many times more, unless that is plain from the start.
    fn is_analysis_due(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
        lbfgs_work: f64,
        left: f64,
    ) -> Result<bool, Stopped> {
        let work = cache.analysis_work(state);
        if work <= LEAST_ANALYSIS {
            return Ok(true);
        }
        let is_elliptic = self.is_elliptic.map_or_else(|| cache.is_elliptic(state), Ok)?;
        self.is_elliptic = Some(is_elliptic);
        let (iterations, spent) = (work / lbfgs_work, self.without_factor as f64);
        let has_waited = self.without_factor > 2 * FIRST_DIAGONAL && spent >= iterations;
        Ok(is_elliptic || (has_waited && spent + left >= 8.0 * iterations))
    }
}

/// The shift to try first. It grows after a step that had to be cut, as a damping would.
fn next_shift(shift: f64, last: Option<Sample>) -> f64 {
    let next = match last.map(|last| last.step) {
        _ if shift == 0.0 => 1e-3,
        Some(..0.3) => shift * 2.0,
        Some(..=1.0) | None => shift / 4.0,
        Some(step) => shift / (4.0 * step),
    };
    next.clamp(1e-14, 1e3)
}
