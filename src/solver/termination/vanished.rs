//! Variables that have fallen far below their peaks. A step is measured against the peak too, which
//! is right for a variable on its way to zero, but not for the a = 10⁻¹³⁰ of a·e³⁰⁰.

use crate::linalg::vector::greatest;
use crate::solver::noise;
use crate::solver::state::State;
use crate::stop::Stopped;

/// Below this share of its peak, a variable's own digits are beyond the termination test.
const VANISHED: f64 = 1e-9;

pub enum Vanished {
    /// There are none, or they are zero for all that the objective shows.
    Negligible,
    /// The objective is lower where they are zero, which is the state's trial.
    LowerAtZero,
    /// Their small values matter, so their peaks have been forgotten.
    Rescaled,
}

pub fn vanished_variables(state: &mut State) -> Result<Vanished, Stopped> {
    let has_vanished = |state: &State, i: usize| {
        state.free[i] && state.current.x[i].abs() < VANISHED * state.peak[i]
    };
    if !(0..state.len()).any(|i| has_vanished(state, i)) {
        return Ok(Vanished::Negligible);
    }
    state.set_direction(|state, i, _| match has_vanished(state, i) {
        true => -state.current.x[i],
        false => 0.0,
    });
    state.place_trial(1.0);
    let change = state.evaluate_trial()? - state.current.value;
    // At a pole or a 0/0, the peaks show how far the variables have come.
    if !change.is_finite() || !state.trial.has_finite_gradient() {
        return Ok(Vanished::Negligible);
    }
    // For a variable that is exactly zero, only its slope shows that a tiny value would matter.
    let unresolved = greatest(state.len(), |i| match has_vanished(state, i) {
        true => state.current.gradient[i].abs() * f64::EPSILON * state.peak[i],
        false => 0.0,
    });
    let effect = change.abs().max(unresolved);
    if effect <= state.current.last_digits()
        || effect <= noise::near(&state.current, &mut state.objective)?
    {
        return Ok(Vanished::Negligible);
    }
    if change < -state.current.last_digits() {
        return Ok(Vanished::LowerAtZero);
    }
    for i in 0..state.len() {
        if has_vanished(state, i) {
            state.peak[i] = 0.0;
        }
    }
    state.refresh();
    Ok(Vanished::Rescaled)
}
