//! Decides when a method has got as far as it can, and the termination test is due.

use super::line_search::{Condition, Sample, StepRule};
use super::ray::Ray;
use super::state::State;

/// A step that moves no variable by this share of its magnitude is minute.
const MINUTE: f64 = 1e-12;
/// So many minute steps in a row are a variable on its way to exactly zero.
const MOST_MINUTE_STEPS: usize = 12;
const MOST_BLOCKED_STEPS: usize = 6;
const MOST_BOUNDS_MET: usize = 100;
/// Slow convergence is measured by the decrease in this many iterations.
const WINDOW: usize = 200;

/// Runs of consecutive iterations.
#[derive(Default)]
struct Streaks {
    /// Without progress.
    idle: usize,
    minute: usize,
    /// Whose search met a kink, or cut them to nearly nothing.
    blocked: usize,
}

#[derive(Default)]
pub struct Stagnation {
    /// At the last progress: a value that is visibly lower, or a gradient that is much smaller.
    value: Option<f64>,
    gradient_norm: Option<f64>,
    streaks: Streaks,
    /// Steps since then that have met a bound.
    bounds_met: usize,
    has_met_bound: bool,
    steps: usize,
    /// The steps of the current window, and their decrease.
    window: (usize, f64),
    /// The mean decrease of a step in the window before.
    last_gain: Option<f64>,
}

impl Stagnation {
    /// Returns whether the iterate is progress by a step that was neither minute nor blocked.
    pub fn record_iterate(&mut self, state: &State) -> bool {
        let is_lower = self
            .value
            .is_none_or(|value| state.current.value < value - 4.0 * state.current.last_digits());
        let is_flatter = self.gradient_norm.is_none_or(|norm| state.gradient_norm < 0.7 * norm);
        if is_lower {
            (self.value, self.bounds_met) = (Some(state.current.value), 0);
        }
        if is_lower || is_flatter {
            (self.gradient_norm, self.streaks.idle) = (Some(state.gradient_norm), 0);
        } else if !std::mem::take(&mut self.has_met_bound) {
            self.streaks.idle += 1;
        }
        let Streaks { minute, blocked, .. } = self.streaks;
        (is_lower || is_flatter) && minute + blocked == 0
    }

    pub fn record_step(&mut self, ray: Ray, rule: StepRule, sample: Sample, missed_wolfe: bool) {
        let extended = |streak: usize, goes_on: bool| if goes_on { streak + 1 } else { 0 };
        // Cut to nearly nothing, or cut and tiny, as in a zigzag across a kink. A bound is no kink.
        let (share, length) = (sample.step / rule.initial_step, sample.step * ray.length);
        let is_cut = !sample.is_projected && (share < 1e-6 || (share < 1e-2 && length < 1e-3));
        let is_blocked =
            matches!(rule.condition, Condition::StrongWolfe(_)) && (missed_wolfe || is_cut);
        self.streaks.blocked = extended(self.streaks.blocked, is_blocked);
        // An active-set method may meet many bounds in turn before it gains anything.
        self.bounds_met += usize::from(sample.is_projected);
        self.has_met_bound = sample.is_projected && self.bounds_met <= MOST_BOUNDS_MET;
        self.streaks.minute = extended(self.streaks.minute, length < MINUTE && !self.has_met_bound);
        self.steps += 1;
        self.window = (self.window.0 + 1, self.window.1 - sample.change);
    }

    /// Before a move to the trial, which the termination test has found.
    pub fn record_escape(&mut self, state: &State) {
        let change = |i: usize| (state.trial.x[i] - state.current.x[i]).abs();
        if (0..state.len()).any(|i| change(i) > MINUTE * state.magnitude(i)) {
            self.streaks.minute = 0;
        }
    }

    /// `most_idle` is the number of idle iterations that the method may need.
    pub fn is_stalled(&self, most_idle: usize) -> bool {
        let Streaks { idle, minute, .. } = self.streaks;
        // A method that has been slow so far may be slow to show progress too.
        let most_idle = most_idle * (1 + self.steps / WINDOW).min(most_idle / 2);
        // Minute steps that gain nothing are the rounding of the gradient.
        minute.min(idle) >= 3
            || idle >= most_idle
            || minute >= MOST_MINUTE_STEPS.max(most_idle)
            || self.is_blocked()
    }

    pub fn is_blocked(&self) -> bool {
        self.streaks.blocked >= MOST_BLOCKED_STEPS
    }

    /// Whether a window has just ended in which convergence was sublinear, and each iteration's
    /// gain was lost in the rounding of the decrease so far.
    pub fn is_sublinear(&mut self, state: &State) -> bool {
        // Windows grow with the solve, so that even slow linear convergence shows between two.
        if self.window.0 < WINDOW.max(self.steps / 5) {
            return false;
        }
        let (steps, decrease) = std::mem::take(&mut self.window);
        let gain = decrease / steps as f64;
        let is_steady = self.last_gain.replace(gain).is_some_and(|last| gain > 0.01 * last);
        is_steady && gain <= f64::EPSILON * state.decrease()
    }

    /// After a termination test. A step after minute ones is no progress unless it is longer.
    pub fn reset(&mut self) {
        self.streaks = Streaks { minute: self.streaks.minute.min(1), ..Streaks::default() };
    }
}
