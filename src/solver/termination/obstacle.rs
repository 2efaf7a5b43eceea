//! Names what stands in the way when no step lowers the objective: a pole, an edge or a kink.

use super::kink::kink_variables;
use super::run_off::unbounded;
use super::{ROUNDING_STEP, SHORT_STEP};
use crate::linalg::vector::leading;
use crate::solver::state::State;
use crate::solver::{Ending, Stall};
use crate::stop::Stopped;

pub fn obstacle(state: &mut State) -> Result<Ending, Stopped> {
    /// Towards a pole, even the last step that rounding allows promises this share of the decrease
    /// so far, or of the value if the solve began there.
    const POLE: f64 = 1e-4;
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
    let has_vanished = steepest.iter().all(|&i| size(state, i) < SHORT_STEP * state.peak[i]);
    let steps = if has_vanished { [1.0, 2.0] } else { [ROUNDING_STEP, SHORT_STEP] };
    let slope = -state.ray().slope;
    if slope < f64::EPSILON.powi(2) * state.decrease()
        && steepest.iter().any(|&i| size(state, i) > state.origin.size)
    {
        return Ok(Ending::Stalled(Stall::RunOff(steepest)));
    }
    let mut is_at_edge = false;
    for step in steps {
        is_at_edge |= !state.value_at(step)?.is_finite();
    }
    let least = POLE * state.decrease().max(state.current.value.abs().min(1.0));
    let is_steep = |step: f64| slope * step > least;
    // Beyond a pole the objective rises ever more slowly. Beyond a narrow valley it steepens.
    let is_pole = !state.objective.structure.may_have_kinks
        && is_steep(ROUNDING_STEP)
        && state.value_at(SHORT_STEP)? - state.current.value < slope * SHORT_STEP;
    Ok(match is_at_edge {
        true if is_steep(steps[0]) => unbounded(state, steepest),
        false if is_pole => unbounded(state, steepest),
        true => Ending::Stalled(Stall::DomainEdge(steepest)),
        false => Ending::Stalled(kink_variables(state)?.map_or(Stall::NoDescent, Stall::Kink)),
    })
}
