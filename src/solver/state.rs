//! Where a solve stands: the iterate, the free variables and their typical sizes.

use super::size::Sizes;
use super::tolerances::{DIVERGED, GROWN, HUGE};
use super::{Bounds, Ending, Objective};
use crate::linalg::vector;
use crate::parallel;
use crate::stop::Stopped;
use std::ops::Range;

#[derive(Clone, Default)]
pub struct Iterate {
    pub x: Vec<f64>,
    pub gradient: Vec<f64>,
    pub value: f64,
}

impl Iterate {
    /// How much rounding changes the value if its terms do not cancel.
    pub fn last_digits(&self) -> f64 {
        (4.0 + (self.x.len() as f64).sqrt().sqrt()) * f64::EPSILON * self.value.abs()
    }

    pub fn has_finite_gradient(&self) -> bool {
        self.gradient.iter().all(|slope| slope.is_finite())
    }
}

/// Where a solve began, against which its decrease and the growth of its variables are judged.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub value: f64,
    /// The greatest absolute value of a variable, or 1 if that is more.
    pub size: f64,
}

impl Origin {
    /// The greatest of these variables, in multiples of the size.
    pub fn growth(self, x: &[f64], variables: &[usize]) -> f64 {
        vector::greatest(variables.len(), |k| x[variables[k]].abs()) / self.size
    }

    pub fn have_grown(self, x: &[f64], variables: &[usize]) -> bool {
        self.growth(x, variables) > GROWN
    }
}

/// What a move changes, so that it can be undone.
pub struct Checkpoint {
    pub iterate: Iterate,
    free: Vec<bool>,
    sizes: Sizes,
    gradient_norm: f64,
}

pub struct State<'a> {
    pub objective: Objective<'a>,
    pub current: Iterate,
    /// Where the last step came from. The next trial takes over its memory, and leaves it empty.
    pub previous: Iterate,
    /// The latest point tried. It is empty just after a step.
    pub trial: Iterate,
    pub direction: Vec<f64>,
    /// Variables that stay as they are, whatever their slope.
    pub held: Vec<u32>,
    /// Neither fixed, nor held, nor pressed against a bound.
    pub free: Vec<bool>,
    pub free_changed: bool,
    pub sizes: Sizes,
    /// Of the projected gradient.
    pub gradient_norm: f64,
    /// The noise of the objective, when the termination test last measured it.
    pub measured_noise: f64,
    /// The part of that which is its rounding error.
    pub rounding: f64,
    pub origin: Origin,
    /// The objective is unbounded below this value, or beyond this magnitude of a variable.
    pub value_limit: f64,
    pub variable_limit: f64,
}

impl<'a> State<'a> {
    pub fn new(objective: Objective<'a>, x: Vec<f64>) -> Self {
        let n = x.len();
        let mut free = vec![true; n];
        let held = objective.domain.unused.to_vec();
        held.iter().for_each(|&i| free[i as usize] = false);
        let zeros = || vec![0.0; n];
        let sizes = Sizes::uniform(n, if objective.structure.is_manifold { 1.0 } else { 0.0 });
        Self {
            objective,
            current: Iterate { x, gradient: zeros(), value: f64::NAN },
            previous: Iterate::default(),
            held,
            trial: Iterate { x: zeros(), gradient: zeros(), value: f64::NAN },
            direction: zeros(),
            free,
            free_changed: false,
            sizes,
            gradient_norm: f64::NAN,
            measured_noise: 0.0,
            rounding: 0.0,
            origin: Origin { value: f64::NAN, size: 1.0 },
            value_limit: f64::NEG_INFINITY,
            variable_limit: f64::INFINITY,
        }
    }

    pub fn len(&self) -> usize {
        self.free.len()
    }

    /// Evaluates the start. Where only a slope is infinite, as at the 0 of a root, it steps aside.
    /// Returns the ending if it cannot begin.
    pub fn evaluate_start(&mut self, origin: Option<Origin>) -> Result<Option<Ending>, Stopped> {
        let Iterate { x, gradient, value } = &mut self.current;
        *value = self.objective.value_and_gradient(x, gradient)?;
        if !value.is_finite() {
            return Ok(Some(Ending::UndefinedValue));
        }
        let undefined = gradient.iter().position(|slope| !slope.is_finite());
        if let Some(variable) = undefined
            && !self.step_aside()?
        {
            return Ok(Some(Ending::UndefinedGradient(variable)));
        }
        self.refresh();
        let here = Origin { value: self.current.value, size: self.sizes.greatest.max(1.0) };
        self.origin = origin.unwrap_or(here);
        self.value_limit = -(DIVERGED * self.origin.value.abs().max(DIVERGED)).min(f64::MAX / 2.0);
        self.variable_limit = (DIVERGED * self.origin.size).min(f64::MAX / 2.0);
        Ok(None)
    }

    /// Moves the variables whose slope is not finite, and returns whether that has helped.
    fn step_aside(&mut self) -> Result<bool, Stopped> {
        self.set_direction(|state, i, _| match state.current.x[i].abs() {
            _ if state.current.gradient[i].is_finite() => 0.0,
            0.0 => 1.0,
            size => size,
        });
        for step in [1e-8, -1e-8, 1e-3, -1e-3] {
            self.place_trial(step);
            if self.evaluate_trial()?.is_finite() && self.trial.has_finite_gradient() {
                std::mem::swap(&mut self.current, &mut self.trial);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves to the trial point.
    pub fn advance(&mut self) {
        self.previous = std::mem::replace(&mut self.current, std::mem::take(&mut self.trial));
        self.refresh();
    }

    /// Ends a solve `step` along the direction, where only the value is known.
    pub fn end_at(&mut self, step: f64, value: f64) {
        self.place_trial(step);
        std::mem::swap(&mut self.current.x, &mut self.trial.x);
        (self.current.value, self.gradient_norm) = (value, f64::NAN);
    }

    pub fn hold(&mut self, variable: usize) {
        self.held.push(variable as u32);
        self.free[variable] = false;
    }

    /// Until the next move, keeps on its bound each variable there that `is_kept`. Returns whether
    /// any of them was free.
    pub fn keep_to_bounds(&mut self, is_kept: impl Fn(&Self, usize) -> bool) -> bool {
        let Some(Bounds { lower, upper }) = self.objective.domain.bounds else { return false };
        let mut has_changed = false;
        for i in 0..self.len() {
            let x = self.current.x[i];
            if self.free[i] && (x == lower[i] || x == upper[i]) && is_kept(self, i) {
                (self.free[i], has_changed) = (false, true);
            }
        }
        has_changed
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            iterate: self.current.clone(),
            free: self.free.clone(),
            sizes: self.sizes.clone(),
            gradient_norm: self.gradient_norm,
        }
    }

    /// Leaves the trial and the held variables as they are.
    pub fn restore(&mut self, saved: &Checkpoint) {
        self.current.x.copy_from_slice(&saved.iterate.x);
        self.current.gradient.copy_from_slice(&saved.iterate.gradient);
        self.current.value = saved.iterate.value;
        self.free.copy_from_slice(&saved.free);
        self.sizes.peak.copy_from_slice(&saved.sizes.peak);
        (self.sizes.greatest, self.gradient_norm) = (saved.sizes.greatest, saved.gradient_norm);
    }

    /// Updates the free variables, the peaks and the gradient's norm for a new iterate.
    pub fn refresh(&mut self) {
        let Iterate { x, gradient, .. } = &self.current;
        if let Some(bounds @ Bounds { lower, upper }) = self.objective.domain.bounds {
            // So that holding them again does not count as a change.
            let held = self.held.iter().map(|&i| i as usize);
            held.for_each(|i| self.free[i] = lower[i] < upper[i]);
            let release = |first: usize, chunk: &mut [bool]| {
                (first..).zip(chunk).fold(false, |changed, (i, free)| {
                    let is_free = lower[i] < upper[i] && !bounds.blocks(i, x[i], -gradient[i]);
                    changed | (std::mem::replace(free, is_free) != is_free)
                })
            };
            self.free_changed = parallel::update(&mut self.free, release, |a, b| a | b);
        }
        self.held.iter().for_each(|&i| self.free[i as usize] = false);
        let squares = self.sizes.record(x, |range: Range<usize>| {
            let slopes = gradient[range.clone()].iter().zip(&self.free[range]);
            slopes.map(|(slope, &is_free)| if is_free { slope * slope } else { 0.0 }).sum()
        });
        if let slacks @ 1.. = self.objective.structure.slacks {
            let peak = &self.sizes.peak;
            self.sizes.greatest = vector::greatest(x.len() - slacks, |i| peak[i]);
        }
        let scaled_norm = || vector::norm(self.len(), |i| self.free_gradient(i));
        self.gradient_norm = if squares.is_normal() { squares.sqrt() } else { scaled_norm() };
    }

    /// The variables without the slacks.
    pub fn unknowns(&self) -> usize {
        self.len() - self.objective.structure.slacks
    }

    /// Whether no bound lies beyond the variable, seen from zero.
    pub fn is_endless(&self, i: usize) -> bool {
        let (lower, upper) = self.objective.domain.interval(i);
        (if self.current.x[i] < 0.0 { lower } else { upper }).is_infinite()
    }

    #[inline]
    pub fn free_gradient(&self, i: usize) -> f64 {
        if self.free[i] { self.current.gradient[i] } else { 0.0 }
    }

    #[inline]
    pub fn magnitude(&self, i: usize) -> f64 {
        self.sizes.magnitude(i, self.current.x[i])
    }

    /// The work of an iteration apart from its metric: a gradient, and passes over the vectors.
    pub fn iteration_work(&self) -> f64 {
        self.objective.structure.gradient_work + 1000.0 + 12.0 * self.len() as f64
    }

    /// How far the objective has come down, within [`HUGE`] times its value.
    pub fn decrease(&self) -> f64 {
        let value = self.current.value;
        (self.origin.value - value).min(HUGE * value.abs().max(1.0)).max(0.0)
    }

    #[inline]
    pub fn typical_size(&self, i: usize) -> f64 {
        self.sizes.typical(i)
    }
}
