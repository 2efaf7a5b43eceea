//! Decides whether the state has reached a minimum.
//!
//! The test is on the Newton step, each variable against its own size, so it is the same whatever
//! the objective's scale and offset and the variables' units. A point passes when that step is
//! below rounding, or when the gradient is shown to be rounding noise. Then the curvature is
//! checked, and wherever it is negative or too small to trust, the objective itself is probed.

mod inspection;
mod kink;
mod probe;
mod runaway;
mod valley;

pub use kink::kink_here;
pub use runaway::{runaway, stall};

use super::line_search::Search;
use super::metric::HessianCache;
use super::state::{Ray, State};
use super::{Caveat, Ending, Stall};
use crate::linalg::vector::greatest;
use crate::stop::Stopped;
use inspection::Inspection;

/// A relative step this small changes the last two digits at most.
pub const ROUNDING_STEP: f64 = 1e-14;

pub enum Finding {
    Final(Ending),
    /// The state has moved to a lower point, off a saddle or a ledge.
    Moved,
    /// The Newton step, which is now the state's direction, still means something.
    Unfinished(Ray),
}

/// How the state came to ask.
#[derive(Clone, Copy)]
pub struct Hearing {
    /// The work that a factorisation may take. Beyond it, Krylov steps are used.
    pub budget: f64,
    pub plea: Plea,
    /// Whether the state may still be moved.
    pub may_move: bool,
    /// Whether a probe's gain counts even if cancellation could explain it.
    pub is_eager: bool,
}

#[derive(Clone, Copy)]
pub enum Plea {
    /// The method has stopped making progress. A relative Newton step this short is accepted.
    Settled(f64),
    /// It still moves, but a long run of iterations has gained only this much.
    Crawling(f64),
}

pub fn judge(
    state: &mut State,
    cache: &mut HessianCache,
    hearing: Hearing,
) -> Result<Finding, Stopped> {
    if !state.free.contains(&true) {
        return Ok(Finding::Final(Ending::Minimum(None)));
    }
    let mut inspection = Inspection::newton_step(state, cache, hearing.budget)?;
    let ray = state.ray();
    let (floor, mut drifting) = (inspection.value_floor(state), Vec::new());
    let is_stationary = match hearing.plea {
        _ if !ray.slope.is_finite() => false,
        _ if ray.strict_length <= ROUNDING_STEP => true,
        _ if -ray.slope / 2.0 > floor => false,
        Plea::Settled(accepted) => is_at_noise_floor(state, &inspection, ray, accepted)?,
        Plea::Crawling(gain) => {
            drifting = leading(state.len(), |i| state.direction[i] / state.typical_size(i));
            gain <= floor
        }
    };
    if !is_stationary {
        return Ok(Finding::Unfinished(ray));
    }
    let suspects = inspection.suspects(state, cache)?;
    let least_gain = if hearing.is_eager && drifting.is_empty() {
        inspection.rounding_floor(state)
    } else {
        floor
    };
    let floors = [least_gain, floor];
    let mut shape = match probe::examine(state, &inspection, suspects, floors, hearing.may_move)? {
        probe::Outcome::Lower if hearing.may_move => return Ok(Finding::Moved),
        probe::Outcome::Lower => return Ok(Finding::Final(Ending::Stalled(Stall::NoDescent))),
        probe::Outcome::Concave => return stall(state, true).map(Finding::Final),
        probe::Outcome::NotLower(shape) => shape,
    };
    if shape.degenerate.is_empty() {
        shape.degenerate = drifting;
    }
    if let Some(ending) = runaway::from_shape(state, &shape, inspection.has_curvature()) {
        return Ok(Finding::Final(ending));
    }
    let caveat = match (shape.flat.is_empty(), shape.degenerate.is_empty()) {
        (false, _) => Some(Caveat::Flat(shape.flat)),
        (_, false) => Some(Caveat::Degenerate(shape.degenerate)),
        _ => None,
    };
    Ok(kink::examine(state, hearing.may_move)?.unwrap_or(Finding::Final(Ending::Minimum(caveat))))
}

/// Whether a Newton step that promises next to nothing is either short, or led by a gradient that
/// is itself noise.
fn is_at_noise_floor(
    state: &mut State,
    inspection: &Inspection,
    ray: Ray,
    accepted: f64,
) -> Result<bool, Stopped> {
    /// A gradient that is resolved changes by just this share over this share of the Newton step.
    const SHARE: f64 = 0.01;
    if ray.slope >= 0.0
        || greatest(state.len(), |i| state.direction[i].abs() / inspection.scale(state, i))
            <= accepted
    {
        return Ok(true);
    }
    let slope = Search::new(state, ray).sample(SHARE)?.slope;
    let relief = (1.0 - slope / ray.slope) / SHARE;
    // Along a shifted step the slope may fall by less than its share, but not by none.
    Ok(!(if inspection.is_shifted { 1e-3..1.3 } else { 0.7..1.3 }).contains(&relief))
}

/// The variables that take a visible part in a direction.
pub fn leading(len: usize, part: impl Fn(usize) -> f64 + Sync) -> Vec<usize> {
    const VISIBLE: f64 = 0.05;
    let most = greatest(len, |i| part(i).abs());
    (0..len).filter(|&i| part(i).abs() >= VISIBLE * most && part(i) != 0.0).collect()
}
