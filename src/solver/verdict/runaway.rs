//! Names what has happened when a state ends at no minimum.

use super::probe::Shape;
use super::{kink, leading};
use crate::solver::state::State;
use crate::solver::{Ending, Stall};
use crate::stop::Stopped;

/// The ending, if the objective or a variable has left every plausible range. A long straight
/// slope is followed to its end first, so it is not mistaken for this.
pub fn runaway(state: &State) -> Option<Ending> {
    /// A logarithm still falls by this share of its whole fall when the variables grow e-fold.
    const STILL_FALLING: f64 = 1e-6;
    let x = &state.current.x;
    if state.current.value > state.value_limit && state.greatest_peak < state.variable_limit {
        return None;
    }
    let part = |i: usize| (-state.free_gradient(i) * x[i]).clamp(f64::MIN, f64::MAX);
    let far: Vec<usize> =
        (0..state.len()).filter(|&i| x[i].abs() >= state.variable_limit.sqrt().sqrt()).collect();
    let least = STILL_FALLING * state.decrease();
    Some(match (far.iter().any(|&i| part(i) > least), far.is_empty()) {
        // In a curved valley, one variable is dragged uphill by another.
        (true, _) => {
            Ending::Unbounded(far.into_iter().filter(|&i| part(i).abs() > least).collect())
        }
        (_, true) => Ending::Unbounded(leading(state.len(), part)),
        _ if state.current.value <= state.value_limit => Ending::Unbounded(far),
        _ => Ending::Stalled(Stall::RunOff(far)),
    })
}

/// The ending, if what the probes saw is no minimum at all.
pub fn from_shape(state: &State, shape: &Shape, has_curvature: bool) -> Option<Ending> {
    /// Variables that have grown this much have lost their differences to rounding.
    const ASTRAY: f64 = 1e12;
    let limp = shape.flat.iter().chain(&shape.degenerate).chain(&shape.running).copied();
    let mut astray: Vec<usize> =
        limp.filter(|&i| state.current.x[i].abs() > ASTRAY * state.start_size).collect();
    astray.sort_unstable();
    astray.dedup();
    let is_inside = |&i: &usize| {
        state.objective.domain.bounds.is_none_or(|bounds| {
            bounds.lower[i] < state.current.x[i] && state.current.x[i] < bounds.upper[i]
        })
    };
    let is_all_flat = shape.flat.len() + state.objective.domain.unused.len() == state.len()
        && shape.flat.iter().all(is_inside);
    let is_plateau = is_all_flat && !has_curvature && !state.objective.structure.may_have_kinks;
    Some(match (astray.is_empty(), shape.running.is_empty()) {
        (false, _) if state.decrease() > ASTRAY * state.start_value.abs().max(1.0) => {
            Ending::Unbounded(astray)
        }
        (false, _) => Ending::Stalled(Stall::RunOff(astray)),
        (_, false) => Ending::Stalled(Stall::RunOff(shape.running.clone())),
        _ if is_plateau => Ending::Stalled(Stall::Plateau(shape.flat.clone())),
        _ => return None,
    })
}

/// Why no step is possible. `is_concave` says that the curvature is known to be negative.
pub fn stall(state: &mut State, is_concave: bool) -> Result<Ending, Stopped> {
    /// Towards a pole, even the last step that rounding allows promises this share of the fall so
    /// far.
    const POLE: f64 = 1e-4;
    const LAST_STEP: f64 = 1e-14;
    let size =
        |state: &State, i: usize| state.current.x[i].abs().max(f64::MIN_POSITIVE / f64::EPSILON);
    let steepest = leading(state.len(), |i| {
        state.free_gradient(i) * (size(state, i) + f64::EPSILON * state.peak[i])
    });
    state.direction.fill(0.0);
    for &i in &steepest {
        state.direction[i] = -size(state, i).copysign(state.current.gradient[i]);
    }
    // An edge is a few roundings away, or at 0 when the variables have all but reached that.
    let has_vanished = steepest.iter().all(|&i| size(state, i) < 1e-12 * state.peak[i]);
    let steps = if has_vanished { [1.0, 2.0] } else { [LAST_STEP, 1e-11] };
    let slope = -state.ray().slope;
    if slope < f64::EPSILON.powi(2) * state.decrease()
        && steepest.iter().any(|&i| size(state, i) > state.start_size)
    {
        return Ok(Ending::Stalled(Stall::RunOff(steepest)));
    }
    let is_steep = slope * steps[0] > POLE * state.decrease();
    let mut is_at_edge = false;
    for step in steps {
        is_at_edge |= !state.value_at(step)?.is_finite();
    }
    Ok(match (is_steep, is_at_edge) {
        (true, _) if is_at_edge || is_concave => Ending::Unbounded(steepest),
        (_, true) => Ending::Stalled(Stall::DomainEdge(steepest)),
        _ => Ending::Stalled(
            kink::kink_here(state)?.map_or(Stall::NoDescent, |kink| Stall::Kink(kink.variables)),
        ),
    })
}
