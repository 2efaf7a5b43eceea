//! Bounds whose multipliers are zero to rounding, and so do not settle their variables.

use crate::linalg::vector::scrambled;
use crate::solver::state::State;
use crate::solver::tolerances::SHORT_STEP;
use crate::stop::Stopped;

/// Whether [`release`] would free any. It keeps the direction and the free variables.
pub fn exist(state: &mut State) -> Result<bool, Stopped> {
    if state.objective.domain.bounds.is_none() {
        return Ok(false);
    }
    let (direction, free) = (state.direction.clone(), state.free.clone());
    release(state)?;
    state.direction = direction;
    Ok(std::mem::replace(&mut state.free, free) != state.free)
}

/// Frees the variables whose slope stops pressing them against their bound within rounding of the
/// iterate, as at the maximum of −cos x on [π, 2π].
pub fn release(state: &mut State) -> Result<(), Stopped> {
    let Some(bounds) = state.objective.domain.bounds else { return Ok(()) };
    // The method may have held more.
    state.refresh();
    let is_pressed = |state: &State, i: usize| {
        let (x, slope) = (state.current.x[i], state.current.gradient[i]);
        bounds.lower[i] < bounds.upper[i] && bounds.blocks(i, x, -slope)
    };
    if !(0..state.len()).any(|i| is_pressed(state, i)) {
        return Ok(());
    }
    // They move inwards together, and then the others move either way.
    for (inward, sideways) in [(1.0, 0.0), (0.0, 1.0), (0.0, -1.0)] {
        state.set_direction(|state, i, _| match is_pressed(state, i) {
            true => inward * state.typical_size(i).copysign(state.current.gradient[i]),
            false => sideways * scrambled(i, 0) * state.magnitude(i),
        });
        state.place_trial(SHORT_STEP);
        state.evaluate_trial_as_placed()?;
        for i in 0..state.len() {
            state.free[i] |= is_pressed(state, i)
                && state.current.gradient[i].signum() * state.trial.gradient[i] < 0.0;
        }
    }
    Ok(())
}
