//! Limits the first trial of a line search, so that a nearly singular Hessian cannot throw the
//! iterate past the nearest minimum. A search goes beyond it only by trials that keep falling.

use super::line_search::{Sample, Search, StepRule};
use super::noise;
use super::ray::Ray;
use super::state::State;
use super::tolerances::CLEAR;
use crate::stop::Stopped;

/// In typical sizes of the variable that moves most.
pub struct TrustRadius(f64);

const LEAST: f64 = 1.0;
const GROWTH: f64 = 4.0;

impl TrustRadius {
    pub fn new() -> Self {
        Self(LEAST)
    }

    /// The step at the radius, if the rule's first step is beyond it.
    pub fn limit(&self, state: &State, ray: Ray, rule: StepRule) -> Option<f64> {
        // A magnitude is at most about the typical size, which spares most steps a second pass.
        (rule.initial_step * ray.length > self.0)
            .then(|| self.0 / state.typical_length())
            .filter(|&step| step < rule.initial_step)
    }

    /// After a limited search, whose step was `share` of the radius.
    pub fn update(&mut self, share: f64) {
        self.0 = if share >= 1.0 { GROWTH * self.0 } else { (share * self.0).max(LEAST) };
    }
}

/// Rounding makes the Hessian of a semidefinite quadratic slightly indefinite, and a search follows
/// that without end. Such a step is cut back to the least radius, or refused.
pub fn without_false_descent(
    state: &mut State,
    ray: Ray,
    step: Sample,
) -> Result<Option<Sample>, Stopped> {
    let is_concave = step.change < 2.0 * step.linear_change;
    if !(state.objective.structure.is_quadratic && is_concave) || is_clear_gain(state, step)? {
        return Ok(Some(step));
    }
    let shorter = step.step.min(LEAST / state.typical_length());
    let step = Search::new(state, ray).sample(shorter)?;
    Ok(is_clear_gain(state, step)?.then_some(step))
}

/// Whether the step to the trial gains far more than it adds to the noise.
fn is_clear_gain(state: &mut State, step: Sample) -> Result<bool, Stopped> {
    let State { objective, current, trial, .. } = state;
    let added = noise::near(trial, objective)? - 2.0 * noise::near(current, objective)?;
    Ok(-step.change > CLEAR * added.max(0.0))
}
