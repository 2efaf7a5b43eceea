//! Tells a kink from a smooth point: across a kink the slope jumps, however short the way.

use super::Finding;
use crate::solver::vector::scrambled;
use crate::solver::walk::Walk;
use crate::solver::{Caveat, Ending, Stall};
use crate::stop::Stopped;

/// Two distances, as shares of each variable's size. A smooth slope changes in their ratio.
const NEAR: f64 = 1e-10;
const FAR: f64 = 1e-7;

/// How the slopes differ between two points on either side of the walk's.
struct Crossing {
    /// By each variable, times its size.
    jumps: Vec<f64>,
    total: f64,
    /// The changes of the objective on the two sides.
    changes: [f64; 2],
}

fn cross(walk: &mut Walk, distance: f64) -> Result<Crossing, Stopped> {
    let mut crossing = Crossing { jumps: vec![0.0; walk.len()], total: 0.0, changes: [0.0; 2] };
    for (side, sign) in [1.0, -1.0].into_iter().enumerate() {
        walk.place_trial(sign * distance);
        crossing.changes[side] = walk.evaluate_trial()? - walk.here.value;
        for (i, jump) in crossing.jumps.iter_mut().enumerate().filter(|&(i, _)| walk.free[i]) {
            *jump += sign * walk.trial.gradient[i] * walk.direction[i];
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

pub fn kink_here(walk: &mut Walk) -> Result<Option<Kink>, Stopped> {
    if !walk.problem.may_have_kinks {
        return Ok(None);
    }
    let size = |walk: &Walk, i: usize| {
        if walk.reach[i] > 0.0 { walk.size(i) } else { 1e-3 * walk.span(i) }
    };
    walk.aim(|walk, i, _| if walk.free[i] { size(walk, i) * scrambled(i, 2) } else { 0.0 });
    let (far, near) = (cross(walk, FAR)?, cross(walk, NEAR)?);
    let noise = 1e-12 * walk.fall().abs().min(walk.here.value.abs() + far.total / FAR);
    let slope_jumps = near.total > 0.1 * far.total && near.total > noise;
    let value_jumps = (0..2).any(|side| {
        near.changes[side].abs()
            > (0.5 * far.changes[side].abs())
                .max(1e6 * walk.value_noise() + noise + 100.0 * FAR * far.total)
    });
    let variables = if slope_jumps {
        super::leading(walk.len(), |i| near.jumps[i])
    } else {
        super::leading(walk.len(), |i| walk.free_gradient(i) * walk.direction[i])
    };
    Ok((slope_jumps || value_jumps).then_some(Kink { variables, changes: far.changes }))
}

/// What a kink makes of a point that has passed the smooth tests. `None` if there is none.
pub fn examine(walk: &mut Walk, may_move: bool) -> Result<Option<Finding>, Stopped> {
    let Some(Kink { variables, changes }) = kink_here(walk)? else { return Ok(None) };
    if let Some(side) =
        changes.iter().position(|&change| change < -walk.value_noise()).filter(|_| may_move)
    {
        walk.place_trial([FAR, -FAR][side]);
        walk.evaluate_trial()?;
        walk.advance();
        return Ok(Some(Finding::Moved));
    }
    let mut free = (0..walk.len()).filter(|&i| walk.free[i]);
    Ok(Some(Finding::Final(match (free.next(), free.next()) {
        (Some(only), None) if changes.iter().all(|&change| change >= 0.0) => {
            Ending::Minimum(Some(Caveat::Kink(only)))
        }
        _ => Ending::Stalled(Stall::Kink(variables)),
    })))
}
