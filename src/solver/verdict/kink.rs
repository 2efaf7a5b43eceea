//! Tells a kink from a smooth point: across a kink the slope jumps, however short the way.

use super::Finding;
use crate::linalg::vector::scrambled;
use crate::solver::state::State;
use crate::solver::{Caveat, Ending, Stall};
use crate::stop::Stopped;

/// Two distances, as shares of each variable's size. A smooth slope changes in their ratio.
const NEAR: f64 = 1e-10;
const FAR: f64 = 1e-7;

/// How the slopes differ between two points on either side of the state's.
struct Crossing {
    /// By each variable, times its size.
    jumps: Vec<f64>,
    total: f64,
    /// The changes of the objective on the two sides.
    changes: [f64; 2],
}

fn cross(state: &mut State, distance: f64) -> Result<Crossing, Stopped> {
    let mut crossing = Crossing { jumps: vec![0.0; state.len()], total: 0.0, changes: [0.0; 2] };
    for (side, sign) in [1.0, -1.0].into_iter().enumerate() {
        state.place_trial(sign * distance);
        crossing.changes[side] = state.evaluate_trial()? - state.current.value;
        for (i, jump) in crossing.jumps.iter_mut().enumerate().filter(|&(i, _)| state.free[i]) {
            *jump += sign * state.trial.gradient[i] * state.direction[i];
        }
    }
    crossing.total = crossing.jumps.iter().map(|jump| jump.abs()).sum();
    Ok(crossing)
}

pub struct Kink {
    /// Those with which the gradient or the value jumps.
    pub variables: Vec<usize>,
    /// The changes of the objective just beside it.
    changes: [f64; 2],
}

pub fn kink_here(state: &mut State) -> Result<Option<Kink>, Stopped> {
    if !state.objective.structure.may_have_kinks {
        return Ok(None);
    }
    let size = |state: &State, i: usize| {
        if state.peak[i] > 0.0 { state.magnitude(i) } else { 1e-3 * state.typical_size(i) }
    };
    state.set_direction(
        |state, i, _| if state.free[i] { size(state, i) * scrambled(i, 2) } else { 0.0 },
    );
    let (far, near) = (cross(state, FAR)?, cross(state, NEAR)?);
    let noise = 1e-12 * state.decrease().abs().min(state.current.value.abs() + far.total / FAR);
    let slope_jumps = near.total > 0.1 * far.total && near.total > noise;
    let value_jumps = (0..2).any(|side| {
        near.changes[side].abs()
            > (0.5 * far.changes[side].abs())
                .max(1e6 * state.value_noise() + noise + 100.0 * FAR * far.total)
    });
    let variables = if slope_jumps {
        super::leading(state.len(), |i| near.jumps[i])
    } else {
        super::leading(state.len(), |i| state.free_gradient(i) * state.direction[i])
    };
    Ok((slope_jumps || value_jumps).then_some(Kink { variables, changes: far.changes }))
}

/// What a kink makes of a point that has passed the smooth tests. `None` if there is none.
pub fn examine(state: &mut State, may_move: bool) -> Result<Option<Finding>, Stopped> {
    let Some(Kink { variables, changes }) = kink_here(state)? else { return Ok(None) };
    if let Some(side) =
        changes.iter().position(|&change| change < -state.value_noise()).filter(|_| may_move)
    {
        state.place_trial([FAR, -FAR][side]);
        state.evaluate_trial()?;
        state.advance();
        return Ok(Some(Finding::Moved));
    }
    let mut free = (0..state.len()).filter(|&i| state.free[i]);
    Ok(Some(Finding::Final(match (free.next(), free.next()) {
        (Some(only), None) if changes.iter().all(|&change| change >= 0.0) => {
            Ending::Minimum(Some(Caveat::Kink(only)))
        }
        _ => Ending::Stalled(Stall::Kink(variables)),
    })))
}
