//! Levenberg-Marquardt: a damped Gauss-Newton step, with a trust region choosing the damping.

use super::{Decrement, Previous};
use crate::limits::memory_allows;
use crate::linalg::DampedLeastSquares;
use crate::solver::line_search::Sample;
use crate::solver::state::State;
use crate::stop::Stopped;
use nalgebra::DVector;

pub struct LevenbergMarquardt {
    /// D: the greatest length that each column of the Jacobian has had.
    lengths: DVector<f64>,
    /// The bound on |Dd|.
    radius: f64,
    /// `None` after a move, unless that was minute.
    linearised: Option<DampedLeastSquares>,
    /// |Dd| of the latest proposal.
    proposed: f64,
    decrement: Decrement,
    /// Consecutive iterations that converged slowly.
    slow_iterations: usize,
}

impl LevenbergMarquardt {
    /// `None` unless the objective is a fit that is small enough for dense factors.
    pub fn new(state: &mut State) -> Option<Self> {
        const MOST_PARAMETERS: usize = 200;
        /// Beyond this many gradients a step, the sparse or limited-memory metric does better.
        const MOST_GRADIENTS: f64 = 300.0;
        let (n, affordable) =
            (state.len(), (MOST_GRADIENTS * state.objective.structure.gradient_work).max(1e8));
        let (work, bytes) =
            state.objective.least_squares().filter(|_| n <= MOST_PARAMETERS)?.jacobian_cost()?;
        (work <= affordable && memory_allows(bytes)).then(|| Self {
            lengths: DVector::zeros(n),
            radius: f64::NAN,
            linearised: None,
            proposed: 0.0,
            decrement: Decrement::new(),
            slow_iterations: 0,
        })
    }

    /// Sets the state's direction. Returns `false` where this method has no more to give.
    pub fn choose_direction(
        &mut self,
        state: &mut State,
        previous: Previous,
    ) -> Result<bool, Stopped> {
        /// With large residuals it converges only linearly, and the full Hessian finishes sooner.
        const NEARLY_THERE: f64 = 1e-6;
        const MOST_SLOW_ITERATIONS: usize = 6;
        match previous {
            Previous::Nothing => (self.linearised, self.radius) = (None, f64::NAN),
            Previous::Step(sample) => self.accepted(state, sample),
            Previous::Failure => self.radius = 0.25 * self.proposed,
        }
        // Where squares of singular values underflow, no damping shortens a step that has failed.
        let failed = matches!(previous, Previous::Failure).then_some(self.proposed);
        if !self.propose(state)? || failed.is_some_and(|length| self.proposed > 0.9 * length) {
            return Ok(false);
        }
        self.decrement.measure(state);
        let Decrement { value, contraction } = self.decrement;
        let is_slow = contraction > 0.1 && value < NEARLY_THERE * state.current.value;
        self.slow_iterations = if is_slow { self.slow_iterations + 1 } else { 0 };
        Ok(self.slow_iterations < MOST_SLOW_ITERATIONS)
    }

    /// Returns `false` if the Jacobian is not finite.
    fn propose(&mut self, state: &mut State) -> Result<bool, Stopped> {
        if self.linearised.is_none() {
            state.objective.evaluations.gradient += 1;
            let Some(residuals) = state.objective.least_squares() else { return Ok(false) };
            let factor = residuals.triangular_factor(&state.current.x, &state.free)?;
            self.linearised = DampedLeastSquares::new(&factor, &mut self.lengths);
        }
        let (Some(linearised), lengths) = (&self.linearised, &self.lengths) else {
            return Ok(false);
        };
        if self.radius.is_nan() {
            let size = lengths.component_mul(&DVector::from_column_slice(&state.current.x)).norm();
            self.radius = if size > 0.0 { size } else { state.current.value.sqrt() };
        }
        let (step, length) = linearised.step(self.radius);
        state.set_direction(|state, i, _| {
            if state.free[i] && lengths[i] > 0.0 { step[i] / lengths[i] } else { 0.0 }
        });
        self.proposed = length;
        Ok(true)
    }

    /// After a step: the region grows where the linear model held, and shrinks where it did not.
    fn accepted(&mut self, state: &State, sample: Sample) {
        const STALE: f64 = 1e-3;
        let Some(linearised) = self.linearised.take() else { return };
        let moved = DVector::from_fn(state.len(), |i, _| state.current.x[i] - state.previous.x[i]);
        let predicted = sample.linear_change + (&linearised.triangle * &moved).norm_squared();
        match sample.change / predicted {
            ..0.25 => self.radius = 0.5 * self.proposed,
            0.99..1.01 => self.radius = self.radius.max(4.0 * self.proposed),
            0.75.. => self.radius = self.radius.max(2.0 * self.proposed),
            _ => {}
        }
        // After a minute step a well-conditioned factor still serves, which saves a pass over the
        // rows. The relative step times the condition number bounds the error of the next step.
        let condition = linearised.condition();
        let is_minute = |i: usize| condition * moved[i].abs() < STALE * state.magnitude(i);
        if condition < 1.0 / STALE && (0..state.len()).all(is_minute) && !state.free_changed {
            let gradient = DVector::from_column_slice(&state.current.gradient);
            self.linearised = Some(linearised.with_gradient(gradient.component_div(&self.lengths)));
        }
    }
}
