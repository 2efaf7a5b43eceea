//! Perry's self-correction (steps 4 to 8 of the paper), in any positive definite metric M.
//!
//! With p the last step, g the gradient and z = Mg:
//!
//! ```text
//! p̄ = p − (pᵀg / gᵀz) z      q̄ = g − ∇f(x − p̄)      d = −z + (q̄ᵀz / p̄ᵀq̄) p̄
//! ```
//!
//! Since p̄ ⊥ g, dᵀg = −gᵀz: always downhill. M = I is the paper.

use crate::linalg::vector::{add_scaled, assign, dot};
use crate::solver::state::State;
use crate::stop::Stopped;

/// The paper's ε, which it leaves open, as a share of the decrease that the last step promised.
/// An absolute ε would depend on the objective's scale.
const EXACT_SEARCH: f64 = 1e-8;

#[derive(Default)]
pub struct Corrector {
    /// p, then p̄.
    pub step: Vec<f64>,
    /// q, then q̄.
    pub change: Vec<f64>,
    pub corrections: usize,
}

impl Corrector {
    /// Turns the state's direction from −z into d. Its trial point must be where the last step came
    /// from. Returns whether a gradient was spent.
    pub fn conjugate(&mut self, state: &mut State) -> Result<bool, Stopped> {
        state.last_step(&mut self.step, &mut self.change);
        let (along, mut curvature) =
            (dot(&self.step, &state.current.gradient), dot(&self.step, &self.change));
        let is_corrected = along.abs() >= EXACT_SEARCH * curvature.abs();
        if is_corrected {
            self.correct(state, along)?;
            curvature = dot(&self.step, &self.change);
        }
        let beta = -dot(&self.change, &state.direction) / curvature;
        if beta.is_finite() {
            add_scaled(&mut state.direction, beta, &self.step);
        }
        Ok(is_corrected)
    }

    /// Steps 5 to 7.
    fn correct(&mut self, state: &mut State, along: f64) -> Result<(), Stopped> {
        let State { current, trial, direction, objective, .. } = state;
        let (share, domain) = (along / dot(&current.gradient, direction), objective.domain);
        if !share.is_finite() {
            return Ok(());
        }
        assign(&mut trial.x, |i, _| {
            domain.clamp(i, current.x[i] - (self.step[i] - share * direction[i]))
        });
        state.evaluate_trial()?;
        state.last_step(&mut self.step, &mut self.change);
        self.corrections += 1;
        Ok(())
    }
}
