//! Predictor-corrector steps along a curved valley, in which Newton's own steps stay short.
//!
//! The predictor extends the Newton step many times over. The corrector holds the leading variable
//! and returns to the valley's floor. The distance adapts as a trust radius does.

use super::metric::HessianCache;
use super::state::State;
use super::termination::is_lower_ahead;
use crate::stop::Stopped;

/// Newton's method seldom needs this many factorisations, unless a valley curves.
const SLOW_SOLVE: usize = 50;
/// Factorisations between two steps that succeed, in which the iterate settles on the floor.
const LEAST_INTERVAL: usize = 3;
const FIRST_RADIUS: f64 = 0.1;
const GROWTH: f64 = 3.0;

pub struct Continuation {
    /// In typical sizes.
    radius: f64,
    /// The count of factorisations at which the next step is due, and the wait that led to it.
    due: usize,
    interval: usize,
}

impl Continuation {
    pub fn new() -> Self {
        Self { radius: FIRST_RADIUS, due: SLOW_SOLVE, interval: LEAST_INTERVAL }
    }

    pub fn is_due(&self, factorisations: usize) -> bool {
        factorisations >= self.due
    }

    /// Tries a step well beyond the method's last, which was `last_step` times the state's
    /// direction. Returns whether the iterate has moved.
    pub fn step(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
        last_step: f64,
        factorisations: usize,
    ) -> Result<bool, Stopped> {
        let least = GROWTH * GROWTH * last_step * state.typical_length();
        let radius = self.radius.min(halfway_to_zero(state)).max(least);
        let before = state.objective.evaluations.hessian;
        let is_lower = least < 1.0 && is_lower_ahead(state, cache, radius)?;
        (self.radius, self.interval) = match is_lower {
            true => ((GROWTH * radius).min(1.0), LEAST_INTERVAL),
            false => (radius.min(1.0) / GROWTH, GROWTH as usize * self.interval),
        };
        self.due = factorisations + state.objective.evaluations.hessian - before + self.interval;
        if is_lower {
            state.advance();
        }
        Ok(is_lower)
    }
}

/// The radius that halves the variable that moves most, if it shrinks. Across zero the corrector
/// may find another branch of the valley, as in ab = 1.
fn halfway_to_zero(state: &State) -> f64 {
    let (x, direction) = (&state.current.x, &state.direction);
    let speed = |i: usize| direction[i].abs() / state.typical_size(i);
    (0..state.len())
        .max_by(|&a, &b| speed(a).total_cmp(&speed(b)))
        .filter(|&i| x[i] * direction[i] < 0.0)
        .map_or(f64::INFINITY, |i| x[i].abs() / (2.0 * state.typical_size(i)))
}
