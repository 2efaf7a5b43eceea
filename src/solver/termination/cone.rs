//! Samples the cone of feasible directions, where tangents and profiles can miss a way down.
//!
//! A profile moves one variable and follows slopes with the others. It misses the descent of −xyz
//! from the origin, which needs all three at once. And a slope at 0 says nothing of a root:
//! x + y − (xy)^0.3 rises along both axes, and falls between them.

use super::quadratic::QuadraticModel;
use super::{LEAST_WORK, doubt};
use crate::linalg::vector::{assign, greatest, scrambled, uniform};
use crate::solver::metric::HessianCache;
use crate::solver::noise;
use crate::solver::state::State;
use crate::solver::tolerances::{FLAT_RADIUS, LINEAR_RADIUS, NEAR_RADIUS};
use crate::stop::Stopped;

const MOST_ROUNDS: u64 = 8;

/// Whether some sample is lower than a point that has passed the other tests, with some variables
/// `in_doubt`. The state's trial is then that sample.
pub fn has_lower_point(
    state: &mut State,
    cache: &mut HessianCache,
    in_doubt: &[usize],
    budget: f64,
) -> Result<bool, Stopped> {
    let (structure, domain, n) = (state.objective.structure, state.objective.domain, state.len());
    let mut is_in_doubt = vec![false; n];
    in_doubt.iter().for_each(|&i| is_in_doubt[i] = true);
    let pinned = if structure.is_singular { domain.unused } else { &[] };
    let is_degenerate = structure.is_singular || is_in_doubt.contains(&true);
    let may_be_root = |state: &State, i: usize| {
        let (lower, upper) = domain.interval(i);
        state.current.x[i] == 0.0 && lower < upper && (lower == 0.0 || upper == 0.0)
    };
    let has_roots = structure.may_have_kinks && (0..n).any(|i| may_be_root(state, i));
    if !is_degenerate && !has_roots {
        return Ok(false);
    }
    let spent = doubt::work_so_far(state, cache);
    let noise = noise::near(&state.current, &mut state.objective)?.max(state.measured_noise);
    let model = is_degenerate.then(|| QuadraticModel::new(state, cache, budget)).transpose()?;
    // Where a row has no tangent, the samples are all that is known of the cone.
    for round in 0..if structure.is_singular { 8 * MOST_ROUNDS } else { MOST_ROUNDS } {
        if has_roots {
            // A root outgrows any linear term, though perhaps only very near to 0.
            let radii = [NEAR_RADIUS, LINEAR_RADIUS, 1e-13, 1e-25, 1e-50, 1e-100];
            inward(state, round, may_be_root);
            if falls_at(state, &radii, noise, &[])? {
                return Ok(true);
            }
        }
        if let Some(model) = &model {
            let radii = [0.5, FLAT_RADIUS, NEAR_RADIUS];
            inward(state, round, |state, i| {
                let is_open = structure.is_singular || is_in_doubt[i] || sense(state, i).is_some();
                pinned.binary_search(&(i as u32)).is_ok() || state.free[i] && is_open
            });
            if falls_at(state, &radii, noise, pinned)? {
                return Ok(true);
            }
            // That stirs up directions with curvature too. This mixes only those without.
            if let Some(mixture) = model.null_direction(state, cache, round)? {
                let length = greatest(n, |i| mixture[i].abs() / state.typical_size(i));
                for sign in [1.0, -1.0] {
                    assign(&mut state.direction, |i, _| sign * mixture[i] / length);
                    if falls_at(state, &radii, noise, &[])? {
                        return Ok(true);
                    }
                }
            }
        }
        if doubt::work_so_far(state, cache) > spent + (10.0 * LEAST_WORK).max(spent / 8.0) {
            break;
        }
    }
    Ok(false)
}

/// The way into the bounds, for a variable on one.
pub fn sense(state: &State, i: usize) -> Option<f64> {
    let ((lower, upper), x) = (state.objective.domain.interval(i), state.current.x[i]);
    (x == lower).then_some(1.0).or((x == upper).then_some(-1.0))
}

/// Sets the direction to a random one that leads inwards: in all the variables that `may_move`,
/// or after the first round, in some of them.
fn inward(state: &mut State, round: u64, may_move: impl Fn(&State, usize) -> bool + Sync) {
    state.set_direction(|state, i, _| {
        let (lower, upper) = state.objective.domain.interval(i);
        let is_chosen = round == 0 || uniform(i, MOST_ROUNDS + round) < 0.6;
        let part = state.typical_size(i).min(upper - lower) * scrambled(i, round);
        match sense(state, i) {
            _ if !(is_chosen && may_move(state, i)) => 0.0,
            Some(sense) => part.copysign(sense),
            None => part,
        }
    });
}

/// Whether the objective is lower at one of these steps along the direction. Meanwhile all that
/// moves is free, and so is what is `pinned`.
fn falls_at(state: &mut State, radii: &[f64], noise: f64, pinned: &[u32]) -> Result<bool, Stopped> {
    let (free, mut is_lower) = (state.free.clone(), false);
    (0..state.len()).for_each(|i| state.free[i] |= state.direction[i] != 0.0);
    pinned.iter().for_each(|&i| state.free[i as usize] = true);
    for &radius in radii {
        state.objective.stop.check()?;
        if !is_lower && state.value_at(radius)? < state.current.value - noise {
            let change = state.evaluate_trial()? - state.current.value;
            let is_defined = change.is_finite() && state.trial.has_finite_gradient();
            is_lower = is_defined && change < -noise::near(&state.trial, &mut state.objective)?;
        }
    }
    state.free = free;
    Ok(is_lower)
}
