//! Mehrotra's predictor and corrector, which choose μ anew at each iteration. Once they stop
//! cutting the errors, the monotone rule takes over for good (Nocedal, Wächter and Waltz, 2009).

use super::barrier::{Barrier, Errors};
use super::{End, FINISHING_MU, Interior, LEAST_MU, Start};
use crate::linalg::Step;
use crate::solver::constrained::Halt;
use crate::stop::Stopped;
use std::ops::ControlFlow;

/// With fewer limits the iterations are cheap, and the monotone rule is the surer.
const LEAST_LIMITS: usize = 100;

pub struct Adaptive {
    /// The least complementarity and primal error so far, and the iterations since either fell.
    least: [f64; 2],
    idle: usize,
    /// The complementarity below which it next tries to finish.
    finishing: f64,
}

impl Adaptive {
    pub fn new(barrier: &Barrier) -> Option<Self> {
        let first = Self { least: [f64::INFINITY; 2], idle: 0, finishing: FINISHING_MU };
        (barrier.limits.len() >= LEAST_LIMITS).then_some(first)
    }

    fn makes_progress(&mut self, barrier: &Barrier, errors: Errors) -> bool {
        const MOST_IDLE: usize = 5;
        let mean = barrier.complementarity();
        self.idle += 1;
        for (least, error) in self.least.iter_mut().zip([mean, errors.primal.max(LEAST_MU.sqrt())])
        {
            if error < 0.9 * *least {
                (*least, self.idle) = (error, 0);
            }
        }
        // So far ahead of feasibility, the iterates would only creep along their limits.
        let is_premature = mean * (barrier.limits.len() as f64) < 1e-5 * errors.primal;
        self.idle <= MOST_IDLE && !is_premature && mean > LEAST_MU
    }
}

impl Interior<'_, '_, '_> {
    /// One iteration, given the factor. It continues if the monotone rule must make that iteration.
    pub(super) fn adapt(
        &mut self,
        errors: Errors,
        gradient: &[f64],
    ) -> Result<ControlFlow<Option<End>>, Halt> {
        const FINISHING_DUAL_ERROR: f64 = 1e-4;
        let Some(mut adaptive) = self.adaptive.take() else { return Ok(ControlFlow::Continue(())) };
        let mean = self.barrier.complementarity();
        if adaptive.makes_progress(&self.barrier, errors) {
            let is_near = errors.primal <= FINISHING_MU && errors.dual <= FINISHING_DUAL_ERROR;
            if is_near && mean <= adaptive.finishing && self.is_gap_small(mean) {
                if let Some(end) = self.finish(gradient, false)? {
                    return Ok(ControlFlow::Break(Some(end)));
                }
                if !self.factorize()? {
                    return Ok(ControlFlow::Break(Some(self.stuck())));
                }
                adaptive.finishing = 1e-2 * mean;
            }
            if self.predict_and_correct(gradient)? {
                self.adaptive = Some(adaptive);
                return Ok(ControlFlow::Break(None));
            }
        }
        let for_errors = (1e-3 * errors.overall(0.0)).min(Start::COLD.mu);
        self.barrier.mu = (0.8 * mean).max(for_errors).clamp(LEAST_MU, f64::MAX);
        Ok(ControlFlow::Continue(()))
    }

    /// Returns whether the iterate has moved.
    fn predict_and_correct(&mut self, gradient: &[f64]) -> Result<bool, Stopped> {
        /// The least share of μ that is kept. A step with a shifted Hessian predicts little.
        const LEAST_SHARES: [f64; 2] = [1e-3, 0.3];
        let (barrier, kkt) = (&mut self.barrier, &mut *self.kkt);
        let residual = barrier.residuals();
        let affine = kkt.rough_step(&barrier.derivatives, gradient, &residual).primal;
        barrier.predict(&affine, LEAST_SHARES[usize::from(kkt.shift > 0.0)]);
        let plain = barrier.with_barrier(gradient.to_vec());
        let mut gradient = barrier.with_corrections(plain.clone());
        let mut step = kkt.accurate_step(&barrier.derivatives, &gradient, &residual)?;
        // A correction that shortens the step is dropped.
        let wanted = barrier.longest_step(&affine).min(0.5);
        if step.as_ref().is_some_and(|step| barrier.longest_step(&step.primal) < wanted) {
            barrier.corrections.clear();
            step = kkt.accurate_step(&barrier.derivatives, &plain, &residual)?;
            gradient = plain;
        }
        self.filter.clear();
        let search = |step: Step| self.filter.search(self.nlp, kkt, barrier, (&gradient, &step));
        let share = step.map(search).transpose()?.flatten();
        self.filter.clear();
        barrier.corrections.clear();
        Ok(share.is_some())
    }
}
