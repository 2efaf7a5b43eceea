//! A convex quadratic is its own model, so it needs no profile, however singular it is. It is at a
//! minimum where the Newton step gains no more than the noise.

use super::profile::Doubt;
use super::quadratic::QuadraticModel;
use super::{Verdict, run_off};
use crate::linalg::vector::{dot, greatest};
use crate::solver::metric::HessianCache;
use crate::solver::state::State;
use crate::solver::tolerances::{NEAR_RADIUS, SHORT_STEP};
use crate::solver::{Caveat, Ending, noise};
use crate::stop::Stopped;

/// Whether the curvature along the weakest direction is negative by no more than rounding.
pub fn is_convex(
    state: &mut State,
    model: &QuadraticModel,
    Doubt { direction, .. }: &Doubt,
) -> Result<bool, Stopped> {
    let mut product = vec![0.0; state.len()];
    state.objective.hessian_vector(&state.current.x, &state.sizes, direction, &mut product)?;
    let rounding = state.len() as f64 * f64::EPSILON * model.uncoupled_curvature(direction);
    Ok(!model.is_indefinite() && dot(direction, &product) >= -rounding)
}

/// `is_last` says that the solve ends here, whatever the verdict.
pub fn verdict(
    state: &mut State,
    cache: &mut HessianCache,
    model: &QuadraticModel,
    doubt: Doubt,
    is_last: bool,
) -> Result<Verdict, Stopped> {
    let gain = |state: &State| -dot(&state.direction, &state.current.gradient) / 2.0;
    model.refine(state, cache)?;
    let promised = gain(state);
    let noise = model.measure_noise(state)?;
    if promised > noise {
        let (is_rounding, mut is_cut_short) = (is_gradient_rounding(state, model), false);
        while state.keep_to_bounds(State::is_blocked) {
            QuadraticModel::new(state, cache, model.budget)?.refine(state, cache)?;
            is_cut_short = true;
        }
        // A whole step that has been tried, and has gained nothing, promised only rounding.
        is_cut_short |= state.first_breakpoint() < 1.0;
        let ray = state.ray();
        if !is_last || (is_cut_short && gain(state) > noise && !is_rounding) {
            return Ok(Verdict::Open(ray));
        }
    }
    if let Some(ending) = run_off::lost_in_noise(state, &doubt.variables, noise.max(promised)) {
        return Ok(Verdict::Final(ending));
    }
    state.direction = doubt.direction;
    // What the error of the direction may add to a flat valley.
    let slack = (10.0 * SHORT_STEP).powi(2) * model.uncoupled_curvature(&state.direction);
    let mut is_flat = false;
    for _ in 0..2 {
        state.set_direction(|_, _, part| -part);
        let (whole, room) = (1.0 / state.typical_length(), state.first_breakpoint());
        let step = if room > NEAR_RADIUS * whole { whole.min(room) } else { whole };
        state.place_trial(step);
        let rise = state.evaluate_trial()? - state.current.value;
        let noise =
            (noise + step * step * slack).max(noise::near(&state.trial, &mut state.objective)?);
        // Far out, rounding can take the whole of a slope.
        if rise < -noise {
            return Ok(Verdict::Lower);
        }
        let moved =
            |i: usize| (state.trial.x[i] - state.current.x[i]).abs() / state.typical_size(i);
        is_flat |= rise <= noise && greatest(state.len(), moved) > NEAR_RADIUS / 2.0;
    }
    let caveat = if is_flat { Caveat::Flat } else { Caveat::Degenerate };
    Ok(Verdict::Final(Ending::Minimum(Some(caveat(doubt.variables)))))
}

/// Whether each slope is within the rounding of a product Hx, so that the iterate exactly minimises
/// a quadratic within rounding of this one. It uses |Hᵢⱼ xⱼ| ≤ √(Hᵢᵢ·scale).
fn is_gradient_rounding(state: &State, model: &QuadraticModel) -> bool {
    let relative =
        |i: usize| state.free_gradient(i).abs() / (model.diagonal[i] * model.scale).sqrt();
    greatest(state.len(), relative) <= state.len() as f64 * f64::EPSILON
}
