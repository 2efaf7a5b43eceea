//! Ends a long, linearly convergent solve once the objective is right to rounding and the variables
//! to nine digits. The other digits and the full test can cost more than all the work so far.
//!
//! An objective that is strongly convex as it is written has one minimum, and the gradient bounds
//! the height above it. For any other, one Krylov run must give a short Newton step, and the
//! Hessian must describe the gradient nearby. If the run meets weak curvature, the profile along
//! that must be flat. Anything else goes on to the full test.

use super::krylov;
use super::profile::Doubt;
use super::quadratic::QuadraticModel;
use crate::linalg::krylov::Finding;
use crate::linalg::vector::{add_scaled, assign, greatest, median, norm, scrambled, sum};
use crate::solver::metric::HessianCache;
use crate::solver::ray::Ray;
use crate::solver::state::State;
use crate::solver::tolerances::{FLAT_RADIUS, NEAR_RADIUS, NINE_DIGITS, RETURNED};
use crate::solver::{Caveat, Ending, Method};
use crate::stop::Stopped;

/// A solve that has taken less work than this, some 10 ms, goes on to the last digit.
const LONG_SOLVE: f64 = 3e7;
/// A step that moves a variable by this share of its typical size is no part of linear convergence.
const LONG_STEP: f64 = 1e-3;

#[derive(Default)]
pub struct NineDigits {
    iterations: usize,
    last_long_step: usize,
    /// Of the variables. Empty until the objective has settled.
    sizes: Vec<f64>,
    /// Some μ with which f − Σ μᵢxᵢ²/2 is convex.
    moduli: Option<Vec<f64>>,
    has_tried_krylov: bool,
}

impl NineDigits {
    /// Before the iterate moves `step` along the direction.
    pub fn record_step(&mut self, state: &State, ray: Ray, step: f64) {
        self.iterations += 1;
        // A magnitude is at most about the typical size, which spares most steps a second pass.
        if step * ray.length > LONG_STEP && step * state.typical_length() > LONG_STEP {
            self.last_long_step = self.iterations;
        }
    }

    /// The state's direction, which is kept, is the method's next step and promises this `gain`.
    pub fn ending(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
        gain: f64,
    ) -> Result<Option<Ending>, Stopped> {
        let is_long = self.iterations as f64 * state.iteration_work() > LONG_SOLVE;
        if !(is_long && gain <= state.current.last_digits()) {
            return Ok(None);
        }
        if self.sizes.is_empty() {
            let Some(diagonal) = cache.diagonal(state)? else { return Ok(None) };
            self.sizes = sizes(state, &diagonal.inverse);
            self.moduli = state.objective.convexity_moduli(&state.current.x)?;
        }
        // The steps to come are a geometric series, which has taken the solve to fall this far.
        let steps_ahead = 1.0 + self.iterations as f64 / -NINE_DIGITS.ln();
        if steps_ahead * self.relative_length(&state.direction) > NINE_DIGITS {
            return Ok(None);
        }
        if self.is_bounded_by_convexity(state) {
            return Ok(Some(Ending::Minimum(None)));
        }
        // Along an asymptote, short steps and long ones take turns.
        let has_settled = self.iterations >= self.last_long_step + self.iterations / 8;
        // Where the method has needed a factor, the full test makes another.
        if !has_settled || cache.has_factor() || std::mem::replace(&mut self.has_tried_krylov, true)
        {
            return Ok(None);
        }
        self.by_krylov_steps(state, cache, gain)
    }

    fn relative_length(&self, step: &[f64]) -> f64 {
        greatest(step.len(), |i| step[i].abs() / self.sizes[i])
    }

    /// f − f* ≤ Σ gᵢ²/2μᵢ, and that is rounding even if the objective has a large offset.
    fn is_bounded_by_convexity(&self, state: &State) -> bool {
        let Some(moduli) = &self.moduli else { return false };
        let height = sum(state.len(), |i| match state.free[i] {
            true => state.current.gradient[i].powi(2) / (2.0 * moduli[i].abs()),
            false => 0.0,
        });
        let without_offset = (state.decrease() / state.current.value.abs()).min(1.0);
        height <= without_offset * state.current.last_digits()
    }

    fn by_krylov_steps(
        &self,
        state: &mut State,
        cache: &mut HessianCache,
        gain: f64,
    ) -> Result<Option<Ending>, Stopped> {
        /// The error may be this many times what the method's own steps have suggested.
        const SLACK: f64 = 10.0;
        let Some(mut diagonal) = state.objective.hessian_diagonal(&state.current.x)? else {
            return Ok(None);
        };
        let is_curved = |i: usize| !state.free[i] || (diagonal[i] > 0.0 && diagonal[i].is_finite());
        if !(0..state.len()).all(is_curved) || super::weak_bounds::exist(state)? {
            return Ok(None);
        }
        assign(&mut diagonal, |i, entry| if state.free[i] { entry } else { 0.0 });
        let (mut step, finding) = krylov::checked_newton_step(state, &diagonal)?;
        let budget = super::factorisation_budget(state, cache, Method::Auto);
        // The full test would factorise, and show more.
        let is_affordable = cache.cost(state) + cache.analysis_work(state) <= budget;
        if let Finding::Weak(weak) = &finding {
            cache.was_singular = true;
            // The step along it is for the profile to judge.
            let part_in = |v: &[f64]| sum(v.len(), |i| v[i] * diagonal[i] * weak[i]);
            let share = part_in(&step) / part_in(weak);
            add_scaled(&mut step, -share, weak);
        }
        if is_affordable && !matches!(finding, Finding::Solved)
            || !self.relative_length(&step).le(&(SLACK * NINE_DIGITS))
            || !self.is_quadratic_nearby(state, &diagonal, step)?
        {
            return Ok(None);
        }
        let Finding::Weak(weak) = finding else { return Ok(Some(Ending::Minimum(None))) };
        let model = QuadraticModel::without_factor(state, diagonal);
        let (doubt, direction) = (Doubt::along(state, &model, weak), state.direction.clone());
        // The minima of a convex objective lie on straight lines.
        let curved_to = if self.moduli.is_some() { NEAR_RADIUS } else { FLAT_RADIUS };
        let is_flat = doubt.is_flat(state, cache, &model, gain, curved_to)?;
        state.direction = direction;
        Ok(is_flat.then_some(Ending::Minimum(Some(Caveat::Flat(doubt.variables)))))
    }

    /// Whether g(x + p) ≈ g + Hp at opposite corners of a box that holds the Newton point, as it
    /// is not at an inflection or a kink, or where the box is lost in rounding.
    fn is_quadratic_nearby(
        &self,
        state: &mut State,
        diagonal: &[f64],
        mut corner: Vec<f64>,
    ) -> Result<bool, Stopped> {
        const HALF_WIDTH: f64 = 100.0 * NINE_DIGITS;
        let half_width = |i: usize| HALF_WIDTH * self.sizes[i];
        let mut product = vec![0.0; state.len()];
        let side = |i: usize| if state.free[i] { half_width(i) } else { 0.0 };
        assign(&mut corner, |i, _| scrambled(i, 1) * side(i));
        state.objective.hessian_vector(&state.current.x, &state.sizes, &corner, &mut product)?;
        for sign in [1.0, -1.0] {
            state.place_trial_along(sign, &corner);
            let change = state.evaluate_trial()? - state.current.value;
            let error =
                |i: usize| state.trial.gradient[i] - state.current.gradient[i] - sign * product[i];
            let missed = |i: usize| {
                if state.free[i] { error(i) / (diagonal[i] * half_width(i)) } else { 0.0 }
            };
            let has_returned = norm(state.len(), missed) <= RETURNED;
            if !(has_returned && change >= -super::kink::least_jump(state)) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// A variable's reach is the value at which it weighs as much as a typical one.
fn sizes(state: &State, inverse_curvatures: &[f64]) -> Vec<f64> {
    let (x, unit) = (&state.current.x, |i: usize| inverse_curvatures[i].sqrt());
    let typical = median(x.len(), |i| x[i].abs() / unit(i)).unwrap_or(0.0);
    let mut sizes = vec![0.0; x.len()];
    assign(&mut sizes, |i, _| state.sizes.size(i, x[i].abs(), x[i].abs() + typical * unit(i)));
    sizes
}
