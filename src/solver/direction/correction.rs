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
use crate::solver::Correction;
use crate::solver::line_search::Sample;
use crate::solver::state::State;
use crate::stop::Stopped;

/// The paper's ε, which it leaves open, as a share of the decrease that the last step promised.
/// An absolute ε would depend on the objective's scale.
const EXACT_SEARCH: f64 = 1e-8;

/// Where the extra gradient is taken. Ahead, p̄ and q̄ both change sign, which leaves d as it is on
/// a quadratic.
#[derive(Clone, Copy)]
pub enum Side {
    /// At x − p̄, as the paper's text says.
    Behind,
    /// At x + p̄, as its tables suggest.
    Ahead,
}

impl Side {
    pub fn sign(self) -> f64 {
        match self {
            Self::Behind => -1.0,
            Self::Ahead => 1.0,
        }
    }
}

#[derive(Default)]
pub struct Corrector {
    /// p, then p̄.
    pub step: Vec<f64>,
    /// q, then q̄.
    pub change: Vec<f64>,
    pub corrections: usize,
}

impl Corrector {
    /// Turns the state's direction from −z into d. Returns whether a gradient was spent.
    pub fn conjugate(&mut self, state: &mut State, side: Side) -> Result<bool, Stopped> {
        state.secant(&state.previous, &mut self.step, &mut self.change);
        let (along, mut curvature) =
            (dot(&self.step, &state.current.gradient), dot(&self.step, &self.change));
        let is_corrected = along.abs() >= EXACT_SEARCH * curvature.abs();
        if is_corrected {
            self.correct(state, along, side)?;
            curvature = dot(&self.step, &self.change);
        }
        let beta = -dot(&self.change, &state.direction) / curvature;
        if beta.is_finite() {
            add_scaled(&mut state.direction, beta, &self.step);
        }
        Ok(is_corrected)
    }

    /// Steps 5 to 7.
    fn correct(&mut self, state: &mut State, along: f64, side: Side) -> Result<(), Stopped> {
        let share = along / dot(&state.current.gradient, &state.direction);
        if !share.is_finite() {
            return Ok(());
        }
        assign(&mut self.step, |i, part| part - share * state.direction[i]);
        state.place_trial_along(side.sign(), &self.step);
        state.evaluate_trial()?;
        state.secant(&state.trial, &mut self.step, &mut self.change);
        self.corrections += 1;
        Ok(())
    }
}

/// When the default method spends a gradient on the correction.
///
/// It earns that on an ill-conditioned quadratic under L-BFGS, where it restores the finite
/// termination of conjugate gradients. That needs an unbroken run of corrections from a fresh
/// start.
pub struct Schedule {
    choice: Correction,
    /// The iterations so far, as long as the objective has been quadratic along all of them.
    quadratic_iterations: Option<usize>,
}

/// A quadratic that takes more iterations than this is ill-conditioned.
const SLOW_QUADRATIC: usize = 60;

impl Schedule {
    pub fn new(choice: Correction) -> Self {
        Self { choice, quadratic_iterations: Some(0) }
    }

    /// Takes note of the `last` step, and says whether this iteration is corrected.
    pub fn is_due(&mut self, state: &State, last: Sample, has_factor: bool) -> bool {
        /// The trapezoid rule is exact on a quadratic. This is its tolerated relative error.
        const QUADRATIC: f64 = 1e-6;
        let trapezoid = (last.linear_change + last.step * last.slope) / 2.0;
        let is_quadratic = !has_factor
            && !state.free_changed
            && (trapezoid - last.change).abs() <= QUADRATIC * last.change.abs();
        self.quadratic_iterations =
            self.quadratic_iterations.filter(|_| is_quadratic).map(|iterations| iterations + 1);
        match self.choice {
            Correction::Adaptive => self.quadratic_iterations > Some(SLOW_QUADRATIC),
            choice => choice == Correction::Always,
        }
    }

    /// Whether the run of corrections begins after this iteration.
    pub fn starts_afresh(&self) -> bool {
        self.choice == Correction::Adaptive && self.quadratic_iterations == Some(SLOW_QUADRATIC)
    }
}
