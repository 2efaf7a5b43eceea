//! The direction from the iterate, and the trial point along it.

use super::Bounds;
use super::state::{Iterate, State};
use super::tolerances::LEAST_MAGNITUDE;
use crate::linalg::vector::{self, larger};
use crate::parallel;
use crate::stop::Stopped;

/// A variable that is this small a part of its peak counts as zero.
const NEGLIGIBLE: f64 = 1e-16;

/// The direction, measured.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ray {
    /// The derivative along it.
    pub slope: f64,
    /// The greatest change of a variable, relative to the variable itself.
    pub strict_length: f64,
    /// The same, relative to [`State::magnitude`].
    pub length: f64,
}

impl State<'_> {
    /// Whether the direction would take the variable across a bound at once.
    pub fn is_blocked(&self, i: usize) -> bool {
        let bounds = self.objective.domain.bounds;
        bounds.is_some_and(|bounds| bounds.blocks(i, self.current.x[i], self.direction[i]))
    }

    /// Two vectors for any use: the memory of the trial, which the caller puts back.
    pub fn take_workspace(&mut self) -> Iterate {
        let spare = if self.trial.x.is_empty() { &mut self.previous } else { &mut self.trial };
        std::mem::take(spare)
    }

    pub fn set_trial(&mut self, trial: Iterate) {
        self.take_workspace();
        self.trial = trial;
    }

    /// Sets the direction to `value(self, i, direction[i])`.
    pub fn set_direction(&mut self, value: impl Fn(&Self, usize, f64) -> f64 + Sync) {
        let mut direction = std::mem::take(&mut self.direction);
        vector::assign(&mut direction, |i, old| value(self, i, old));
        self.direction = direction;
    }

    pub fn set_steepest_descent(&mut self) {
        self.set_direction(|state, i, _| -state.free_gradient(i));
    }

    /// The step from `origin` to the iterate, and the change of the gradient over it, on the free
    /// variables.
    pub fn secant(&self, origin: &Iterate, step: &mut Vec<f64>, change: &mut Vec<f64>) {
        for (out, now, before) in
            [(step, &self.current.x, &origin.x), (change, &self.current.gradient, &origin.gradient)]
        {
            if out.len() != now.len() {
                *out = vec![0.0; now.len()];
            }
            vector::assign(out, |i, _| if self.free[i] { now[i] - before[i] } else { 0.0 });
        }
    }

    /// The greatest change of a variable along the direction, relative to its typical size.
    pub fn typical_length(&self) -> f64 {
        vector::greatest(self.len(), |i| self.direction[i].abs() / self.typical_size(i))
    }

    /// Drops from the direction what a bound blocks at once, and measures the rest.
    pub fn ray(&mut self) -> Ray {
        let (Iterate { x, gradient, .. }, peak, bounds) =
            (&self.current, &self.sizes.peak, self.objective.domain.bounds);
        let measure = |first: usize, chunk: &mut [f64]| {
            if let Some(bounds) = bounds {
                (first..)
                    .zip(&mut *chunk)
                    .filter(|(i, change)| bounds.blocks(*i, x[*i], **change))
                    .for_each(|(_, change)| *change = 0.0);
            }
            let mut ray =
                Ray { slope: crate::simd::dot(chunk, &gradient[first..]), ..Ray::default() };
            for ((change, x), peak) in chunk.iter().zip(&x[first..]).zip(&peak[first..]) {
                for (greatest, floor) in
                    [(&mut ray.strict_length, NEGLIGIBLE), (&mut ray.length, LEAST_MAGNITUDE)]
                {
                    // A division only where there is a new greatest.
                    if change.abs() > *greatest * (x.abs() + floor * peak) {
                        *greatest = (change.abs() / (x.abs() + floor * peak)).min(f64::MAX);
                    }
                }
            }
            ray
        };
        parallel::update(&mut self.direction, measure, |a, b| Ray {
            slope: a.slope + b.slope,
            strict_length: larger(a.strict_length, b.strict_length),
            length: larger(a.length, b.length),
        })
    }

    /// Puts the trial point `step` along the direction, projected onto the bounds.
    pub fn place_trial(&mut self, step: f64) {
        let direction = std::mem::take(&mut self.direction);
        self.place_trial_along(step, &direction);
        self.direction = direction;
    }

    /// The same along any other direction.
    pub fn place_trial_along(&mut self, step: f64, direction: &[f64]) {
        self.trial = self.take_workspace();
        let (x, bounds) = (&self.current.x, self.objective.domain.bounds);
        parallel::for_chunks(&mut self.trial.x, |first, chunk| {
            let parts = chunk.iter_mut().zip(&x[first..]).zip(&direction[first..]);
            parts.for_each(|((out, x), change)| *out = x + step * change);
            if let Some(bounds) = bounds {
                (first..).zip(chunk).for_each(|(i, out)| *out = bounds.clamp(i, *out));
            }
        });
    }

    pub fn value_at(&mut self, step: f64) -> Result<f64, Stopped> {
        self.place_trial(step);
        match self.objective.retract(&mut self.trial.x, &self.free)? {
            true => self.objective.value(&self.trial.x),
            false => Ok(f64::INFINITY),
        }
    }

    /// On a manifold the trial is first moved onto that. Where it cannot be, its value is infinite.
    pub fn evaluate_trial(&mut self) -> Result<f64, Stopped> {
        let is_feasible = self.objective.retract(&mut self.trial.x, &self.free)?;
        self.trial.value =
            if is_feasible { self.evaluate_trial_as_placed()? } else { f64::INFINITY };
        Ok(self.trial.value)
    }

    pub fn evaluate_trial_as_placed(&mut self) -> Result<f64, Stopped> {
        self.trial.value =
            self.objective.value_and_gradient(&self.trial.x, &mut self.trial.gradient)?;
        Ok(self.trial.value)
    }

    /// The least step at which a variable meets a bound, rounded up so that it does.
    pub fn first_breakpoint(&self) -> f64 {
        let Some(Bounds { lower, upper }) = self.objective.domain.bounds else {
            return f64::INFINITY;
        };
        let rate = |i: usize| {
            self.direction[i]
                / (if self.direction[i] > 0.0 { upper[i] } else { lower[i] } - self.current.x[i])
        };
        (1.0 + 4.0 * f64::EPSILON) / vector::greatest(self.len(), rate)
    }
}
