//! Variables that have fallen far below their peaks. A step is measured against the peak too, which
//! is right for a variable on its way to zero, but not for the a = 10⁻¹³⁰ of a·e³⁰⁰.

use super::AfterTest;
use crate::solver::noise;
use crate::solver::state::State;
use crate::stop::Stopped;

/// Moves to where they are zero, if that is lower. If their small values matter, it forgets their
/// peaks. `None` if they are zero for all that the objective shows.
pub fn vanished_variables(state: &mut State) -> Result<Option<AfterTest>, Stopped> {
    let has_vanished =
        |state: &State, i: usize| state.free[i] && state.sizes.has_vanished(i, state.current.x[i]);
    // A manifold's peaks are only the sizes that its zeros were given.
    let is_given = |i: usize| state.objective.structure.is_manifold && state.current.x[i] == 0.0;
    if !(0..state.len()).any(|i| has_vanished(state, i) && !is_given(i)) {
        return Ok(None);
    }
    // The change of the objective where they are this share of their peaks.
    let change_at = |state: &mut State, share: f64| {
        state.set_direction(|state, i, _| match has_vanished(state, i) {
            true => (share * state.sizes.peak[i]).copysign(state.current.x[i]) - state.current.x[i],
            false => 0.0,
        });
        state.place_trial(1.0);
        Ok(state.evaluate_trial()? - state.current.value)
    };
    let (near_zero, at_zero) = (change_at(state, f64::EPSILON)?, change_at(state, 0.0)?);
    // At a pole or a 0/0, the peaks show how far the variables have come.
    if !at_zero.is_finite() || !state.trial.has_finite_gradient() {
        return Ok(None);
    }
    let effect = near_zero.abs().max(at_zero.abs());
    if effect <= state.current.last_digits()
        || effect <= noise::near(&state.current, &mut state.objective)?
    {
        return Ok(None);
    }
    if at_zero < -state.current.last_digits() {
        state.advance();
        return Ok(Some(AfterTest::Moved));
    }
    for i in 0..state.len() {
        if has_vanished(state, i) {
            state.sizes.peak[i] = 0.0;
        }
    }
    state.refresh();
    Ok(Some(AfterTest::Restart))
}
