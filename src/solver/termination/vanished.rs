//! Variables that have fallen far below their peaks. A step is measured against the peak too, which
//! is right for a variable on its way to zero, but not for the a = 10⁻¹³⁰ of a·e³⁰⁰.

use crate::solver::noise;
use crate::solver::state::State;
use crate::stop::Stopped;

pub enum Vanished {
    /// There are none, or they are zero for all that the objective shows.
    Negligible,
    /// The objective is lower where they are zero, which is the state's trial.
    LowerAtZero,
    /// Their small values matter, so their peaks have been forgotten.
    Rescaled,
}

pub fn vanished_variables(state: &mut State) -> Result<Vanished, Stopped> {
    let has_vanished =
        |state: &State, i: usize| state.free[i] && state.sizes.has_vanished(i, state.current.x[i]);
    // A manifold's peaks are only the sizes that its zeros were given.
    let is_given = |i: usize| state.objective.structure.is_manifold && state.current.x[i] == 0.0;
    if !(0..state.len()).any(|i| has_vanished(state, i) && !is_given(i)) {
        return Ok(Vanished::Negligible);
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
        return Ok(Vanished::Negligible);
    }
    let effect = near_zero.abs().max(at_zero.abs());
    if effect <= state.current.last_digits()
        || effect <= noise::near(&state.current, &mut state.objective)?
    {
        return Ok(Vanished::Negligible);
    }
    if at_zero < -state.current.last_digits() {
        return Ok(Vanished::LowerAtZero);
    }
    for i in 0..state.len() {
        if has_vanished(state, i) {
            state.sizes.peak[i] = 0.0;
        }
    }
    state.refresh();
    Ok(Vanished::Rescaled)
}
