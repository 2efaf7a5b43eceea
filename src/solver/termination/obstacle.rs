//! Names what stands in the way when no step lowers the objective: a pole, an edge or a kink.

use super::kink::kink_variables;
use super::run_off::unbounded;
use crate::linalg::vector::leading;
use crate::solver::state::State;
use crate::solver::tolerances::{CLEAR, ROUNDING_STEP, SHORT_STEP};
use crate::solver::{Ending, Stall};
use crate::stop::Stopped;

pub fn obstacle(state: &mut State) -> Result<Ending, Stopped> {
    let size =
        |state: &State, i: usize| state.current.x[i].abs().max(f64::MIN_POSITIVE / f64::EPSILON);
    let steepest = leading(state.len(), |i| {
        state.free_gradient(i) * (size(state, i) + f64::EPSILON * state.sizes.peak[i])
    });
    state.direction.fill(0.0);
    for &i in &steepest {
        state.direction[i] = -size(state, i).copysign(state.current.gradient[i]);
    }
    // An edge is a few roundings away, or at 0 when the variables have all but reached that.
    let has_vanished = steepest.iter().all(|&i| size(state, i) < SHORT_STEP * state.sizes.peak[i]);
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
    // Beyond a pole the objective rises ever more slowly. Beyond a narrow valley it steepens.
    let may_be_pole = is_at_edge
        || !state.objective.structure.may_have_kinks
            && state.value_at(SHORT_STEP)? - state.current.value < slope * SHORT_STEP;
    Ok(if may_be_pole && falls_without_limit(state, steps[0])? {
        unbounded(state, steepest)
    } else if is_at_edge {
        Ending::Stalled(Stall::DomainEdge(steepest))
    } else {
        Ending::Stalled(kink_variables(state)?.map_or(Stall::NoDescent, Stall::Kink))
    })
}

/// Whether the objective gains no less on each step towards an obstacle, about `gap` ahead, than on
/// the far longer step before. A logarithm and a pole do. A root gains ever less.
fn falls_without_limit(state: &mut State, gap: f64) -> Result<bool, Stopped> {
    let mut values = [0.0; 3];
    for (value, times) in values.iter_mut().zip([1e2, 1e4, 1e6]) {
        *value = state.value_at(-times * gap)?;
    }
    let [near, middle, far] = values;
    let noise = CLEAR * state.current.last_digits();
    Ok(state.current.value < near
        && far.is_finite()
        && middle.is_finite()
        && middle - near > noise.max(0.9 * (far - middle)))
}
