//! Krawczyk's test, sampled. If H is positive definite and y ↦ y − H⁻¹∇f(y) draws a box about the
//! iterate into itself, the box holds a minimum.
//!
//! The map is followed from opposite corners. It fails to return wherever the Hessian does not
//! describe the gradient over the box: at an inflection or a kink, along a flat valley, or where
//! the box is lost in rounding. So it needs no estimate of any of those.

use super::LEAST_WORK;
use super::cone::sense;
use super::kink::least_jump;
use super::profile::Doubt;
use super::quadratic::QuadraticModel;
use crate::linalg::vector::{assign, greatest, norm, scrambled};
use crate::solver::metric::HessianCache;
use crate::solver::state::State;
use crate::solver::tolerances::{BOXES, LARGE_BOXES, RETURNED};
use crate::stop::Stopped;

const MOST_STEPS: usize = 3;

/// `None` if a minimum is shown. The state's direction must be the Newton step, and stays so.
pub fn direction_in_doubt(
    state: &mut State,
    cache: &mut HessianCache,
    model: &QuadraticModel,
) -> Result<Option<Doubt>, Stopped> {
    let mut direction = model.weak_direction(state, cache)?;
    // A bound may block half of them.
    let is_on_bound = |i: usize| state.free[i] && sense(state, i).is_some();
    let corners = if (0..state.len()).any(is_on_bound) { 4 } else { 2 };
    if direction.is_none() {
        for &shares in if is_large_manifold(state) { &LARGE_BOXES[..] } else { &BOXES } {
            // On a manifold each variable moves with the others, so none has a narrower side.
            let half_width = |state: &State, i: usize| match state.objective.structure.is_manifold {
                true => (shares.0 + shares.1) * state.typical_size(i),
                false => shares.0 * state.current.x[i].abs() + shares.1 * model.size(state, i),
            };
            if (0..state.len()).any(|i| 2.0 * state.direction[i].abs() > half_width(state, i)) {
                continue;
            }
            // The last box has the least noise in it.
            let miss = |round| miss_from_corner(state, cache, model, half_width, round).transpose();
            direction = (1..=corners).find_map(miss).transpose()?;
            if direction.is_none() {
                return Ok(None);
            }
        }
    }
    let direction = direction.unwrap_or_else(|| state.direction.clone());
    Ok(Some(Doubt::along(state, model, direction)))
}

/// There a retraction would cost a factor, so the corners are tangents, which need none.
pub fn is_large_manifold(state: &State) -> bool {
    state.objective.structure.is_manifold && state.iteration_work() > LEAST_WORK
}

/// Where the map leaves a corner, relative to the iterate, unless it returns.
fn miss_from_corner(
    state: &mut State,
    cache: &mut HessianCache,
    model: &QuadraticModel,
    half_width: impl Fn(&State, usize) -> f64 + Sync,
    round: u64,
) -> Result<Option<Vec<f64>>, Stopped> {
    let (n, sign) = (state.len(), if round % 2 == 1 { 1.0 } else { -1.0 });
    let corner = |state: &State, i: usize| {
        let way = sense(state, i).unwrap_or(sign * scrambled(i, 0));
        if state.free[i] { scrambled(i, round).copysign(way) * half_width(state, i) } else { 0.0 }
    };
    let (mut offset, mut distance) = (vec![0.0; n], f64::INFINITY);
    assign(&mut offset, |i, _| corner(state, i));
    let is_tangent = is_large_manifold(state);
    if is_tangent {
        offset = model.tangent(state, cache, &offset)?;
        let length = greatest(n, |i| offset[i].abs() / half_width(state, i)).max(1.0);
        assign(&mut offset, |_, part| part / length);
    }
    for _ in 0..MOST_STEPS {
        state.place_trial_along(1.0, &offset);
        let is_placed =
            is_tangent && (0..n).all(|i| state.trial.x[i] == state.current.x[i] + offset[i]);
        let value =
            if is_placed { state.evaluate_trial_as_placed() } else { state.evaluate_trial() };
        let change = value? - state.current.value;
        // No gradient shows a jump.
        let has_jumped = state.objective.structure.may_have_kinks && change < -least_jump(state);
        if has_jumped || !change.is_finite() || !state.trial.has_finite_gradient() {
            break;
        }
        model.chord_step(state, cache, &mut offset)?;
        let missed = |i: usize| (offset[i] - state.direction[i]) / half_width(state, i);
        let before = std::mem::replace(&mut distance, norm(n, missed));
        if distance <= RETURNED {
            return Ok(None);
        }
        if !distance.is_finite() {
            assign(&mut offset, |i, _| corner(state, i));
            break;
        }
        if distance > before / 2.0 {
            break;
        }
    }
    Ok(Some(offset))
}
