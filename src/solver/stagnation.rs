//! Watches a state for the signs that it is getting nowhere.

use super::line_search::{Condition, Sample, StepRule};
use super::state::{Ray, State};

/// A step that moves no variable by this share of its size is minute.
const MINUTE: f64 = 1e-12;
/// So many minute steps in a row are a variable on its way to exactly zero.
const MOST_MINUTE_STEPS: usize = 12;
const MOST_THWARTED_STEPS: usize = 6;
/// A crawl is measured by its gain in this many iterations.
const WINDOW: usize = 200;

#[derive(Default)]
pub struct Stagnation {
    /// At the last progress: a value that is visibly lower, or a gradient that is much smaller.
    value: Option<f64>,
    gradient_norm: Option<f64>,
    idle_iterations: usize,
    minute_steps: usize,
    /// Steps in a row whose search met a kink, or cut them to nearly nothing.
    thwarted_steps: usize,
    /// The iterations of the current window, and what they have gained.
    window: (usize, f64),
    last_gain: Option<f64>,
    iterations: usize,
    /// Verdicts asked for since the last progress.
    pub fruitless_hearings: usize,
}

impl Stagnation {
    pub fn record_point(&mut self, state: &State) {
        let is_lower =
            self.value.is_none_or(|value| state.current.value < value - 4.0 * state.value_noise());
        let is_flatter = self.gradient_norm.is_none_or(|norm| state.gradient_norm < 0.7 * norm);
        if is_lower {
            self.value = Some(state.current.value);
        }
        if is_lower || is_flatter {
            (self.gradient_norm, self.idle_iterations) = (Some(state.gradient_norm), 0);
            self.fruitless_hearings *= usize::from(self.minute_steps > 0);
        } else {
            self.idle_iterations += 1;
        }
    }

    pub fn record_step(
        &mut self,
        ray: Ray,
        step_rule: StepRule,
        sample: Sample,
        missed_wolfe: bool,
    ) {
        let in_a_row = |count: usize, goes_on: bool| if goes_on { count + 1 } else { 0 };
        // Cut to nearly nothing, or cut and tiny, as in a zigzag across a kink.
        let share = sample.step / step_rule.initial_step;
        let is_cut = share < 1e-6 || (share < 1e-2 && sample.step * ray.length < 1e-3);
        let is_thwarted =
            matches!(step_rule.condition, Condition::StrongWolfe(_)) && (missed_wolfe || is_cut);
        self.thwarted_steps = in_a_row(self.thwarted_steps, is_thwarted);
        self.minute_steps = in_a_row(self.minute_steps, sample.step * ray.length < MINUTE);
        self.iterations += 1;
        self.window = (self.window.0 + 1, self.window.1 - sample.change);
    }

    /// `patience` is the number of idle iterations that the method may need.
    pub fn is_stalled(&self, patience: usize) -> bool {
        // Minute steps that gain nothing are the rounding of the gradient.
        let is_at_rest = self.minute_steps.min(self.idle_iterations) >= 3;
        // A method that has been slow so far may be slow to show progress too.
        let patience = patience * (1 + self.iterations / WINDOW).min(patience / 2);
        is_at_rest
            || self.idle_iterations >= patience
            || self.minute_steps >= MOST_MINUTE_STEPS.max(patience)
            || self.thwarted_steps >= MOST_THWARTED_STEPS
    }

    /// At the end of each window, its gain, if each iteration's was lost in the rounding of the fall
    /// and there is no sign of convergence.
    pub fn crawl(&mut self, state: &State) -> Option<f64> {
        // Windows grow with the solve, so that even slow linear convergence shows from one to the
        // next.
        let (len, gain) = (self.window.0 >= WINDOW.max(self.iterations / 5))
            .then(|| std::mem::take(&mut self.window))?;
        let gain = gain * WINDOW as f64 / len as f64;
        let is_steady = gain > 0.01 * self.last_gain.replace(gain)?;
        (is_steady && gain <= WINDOW as f64 * f64::EPSILON * state.decrease()).then_some(gain)
    }

    /// Returns whether thwarted steps have led to it.
    pub fn open_hearing(&mut self) -> bool {
        let missed_wolfe = self.thwarted_steps >= MOST_THWARTED_STEPS;
        (self.idle_iterations, self.thwarted_steps, self.minute_steps) =
            (0, 0, self.minute_steps.min(1));
        self.fruitless_hearings += 1;
        missed_wolfe
    }
}
