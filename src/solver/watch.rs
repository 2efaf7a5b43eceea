//! Watches a walk for the signs that it is getting nowhere.

use super::line_search::{Demand, Request, Sample};
use super::walk::{Heading, Walk};

/// A step that moves no variable by this share of its size is minute.
const MINUTE: f64 = 1e-12;
/// So many minute steps in a row are a variable on its way to exactly zero.
const MOST_MINUTE_STEPS: usize = 12;
const MOST_THWARTED_STEPS: usize = 6;
/// A crawl is measured by its gain in this many stages.
const WINDOW: usize = 200;

#[derive(Default)]
pub struct Watch {
    /// At the last progress: a value that is visibly lower, or a gradient that is much smaller.
    value: Option<f64>,
    gradient_norm: Option<f64>,
    idle_stages: usize,
    minute_steps: usize,
    /// Steps in a row whose search met a kink, or cut them to nearly nothing.
    thwarted_steps: usize,
    /// The stages of the current window, and what they have gained.
    window: (usize, f64),
    last_gain: Option<f64>,
    stages: usize,
    /// Verdicts asked for since the last progress.
    pub fruitless_hearings: usize,
}

impl Watch {
    pub fn record_point(&mut self, walk: &Walk) {
        let is_lower =
            self.value.is_none_or(|value| walk.here.value < value - 4.0 * walk.value_noise());
        let is_flatter = self.gradient_norm.is_none_or(|norm| walk.gradient_norm < 0.7 * norm);
        if is_lower {
            self.value = Some(walk.here.value);
        }
        if is_lower || is_flatter {
            (self.gradient_norm, self.idle_stages) = (Some(walk.gradient_norm), 0);
            self.fruitless_hearings *= usize::from(self.minute_steps > 0);
        } else {
            self.idle_stages += 1;
        }
    }

    pub fn record_step(
        &mut self,
        heading: Heading,
        request: Request,
        sample: Sample,
        was_thwarted: bool,
    ) {
        let in_a_row = |count: usize, goes_on: bool| if goes_on { count + 1 } else { 0 };
        // Cut to nearly nothing, or cut and tiny, as in a zigzag across a kink.
        let share = sample.step / request.first_step;
        let is_cut = share < 1e-6 || (share < 1e-2 && sample.step * heading.size < 1e-3);
        let is_thwarted = matches!(request.demand, Demand::Flatter(_)) && (was_thwarted || is_cut);
        self.thwarted_steps = in_a_row(self.thwarted_steps, is_thwarted);
        self.minute_steps = in_a_row(self.minute_steps, sample.step * heading.size < MINUTE);
        self.stages += 1;
        self.window = (self.window.0 + 1, self.window.1 - sample.change);
    }

    /// `patience` is the number of idle stages that the method may need.
    pub fn is_stalled(&self, patience: usize) -> bool {
        // Minute steps that gain nothing are the rounding of the gradient.
        let is_at_rest = self.minute_steps.min(self.idle_stages) >= 3;
        // A method that has been slow so far may be slow to show progress too.
        let patience = patience * (1 + self.stages / WINDOW).min(patience / 2);
        is_at_rest
            || self.idle_stages >= patience
            || self.minute_steps >= MOST_MINUTE_STEPS.max(patience)
            || self.thwarted_steps >= MOST_THWARTED_STEPS
    }

    /// At the end of each window, its gain, if each stage's was lost in the rounding of the fall
    /// and there is no sign of convergence.
    pub fn crawl(&mut self, walk: &Walk) -> Option<f64> {
        // Windows grow with the solve, so that even slow linear convergence shows from one to the
        // next.
        let (len, gain) = (self.window.0 >= WINDOW.max(self.stages / 5))
            .then(|| std::mem::take(&mut self.window))?;
        let gain = gain * WINDOW as f64 / len as f64;
        let is_steady = gain > 0.01 * self.last_gain.replace(gain)?;
        (is_steady && gain <= WINDOW as f64 * f64::EPSILON * walk.fall()).then_some(gain)
    }

    /// Returns whether thwarted steps have led to it.
    pub fn open_hearing(&mut self) -> bool {
        let was_thwarted = self.thwarted_steps >= MOST_THWARTED_STEPS;
        (self.idle_stages, self.thwarted_steps, self.minute_steps) =
            (0, 0, self.minute_steps.min(1));
        self.fruitless_hearings += 1;
        was_thwarted
    }
}
