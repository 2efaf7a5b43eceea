//! Starts again with L-BFGS, which tends to run off on other problems than Newton's method does.

use super::legs::{Legs, better};
use crate::error::Result;
use crate::solver::{Caveat, Ending, Method, Outcome, Stall};

pub const MOST_VARIABLES: usize = 10_000;

/// Variables that have grown, and end where the curvature vanishes, count too.
pub fn has_run_off(outcome: &Outcome) -> bool {
    match &outcome.ending {
        Ending::Stalled(Stall::RunOff(_)) => true,
        Ending::Minimum(Some(Caveat::Degenerate(variables) | Caveat::Flat(variables))) => {
            outcome.origin.have_grown(&outcome.x, variables)
        }
        _ => false,
    }
}

pub fn with_limited_memory(legs: &mut Legs, first: Outcome, start: Vec<f64>) -> Result<Outcome> {
    let leg = legs.descend(start, legs.short_leg(Method::Lbfgs))?;
    match leg.ending {
        Ending::Stalled(Stall::RunOff(_)) => Ok(first),
        Ending::Stopped => Ok(better(first, leg)),
        _ => legs.finish(first, leg.x),
    }
}
