//! Where a solve stands: the point, the free variables, the direction and the trial along it.

use super::{Bounds, Objective};
use crate::linalg::vector::{self, larger};
use crate::parallel;
use crate::stop::Stopped;

/// A variable that is this small a part of its peak counts as zero.
const NEGLIGIBLE: f64 = 1e-16;
/// A peak above 1 is forgotten beyond this multiple of the variable, or a wild start would make
/// every later step look small.
const MEMORY: f64 = 1e6;
/// A variable's size is taken to be at least this part of its peak.
const LEAST_SIZE: f64 = 1e-3;

#[derive(Default)]
pub struct Iterate {
    pub x: Vec<f64>,
    pub gradient: Vec<f64>,
    pub value: f64,
}

impl Iterate {
    pub fn has_finite_gradient(&self) -> bool {
        self.gradient.iter().all(|slope| slope.is_finite())
    }
}

pub struct State<'a> {
    pub objective: Objective<'a>,
    pub current: Iterate,
    /// The latest trial. Just after a step, it is the point that the step came from.
    pub trial: Iterate,
    pub direction: Vec<f64>,
    /// Neither fixed, nor unused, nor pressed against a bound.
    pub free: Vec<bool>,
    pub free_changed: bool,
    /// The greatest magnitude that each variable has had: its scale, in its own unit.
    pub peak: Vec<f64>,
    pub greatest_peak: f64,
    /// Of the projected gradient.
    pub gradient_norm: f64,
    pub start_value: f64,
    /// The greatest magnitude of a variable at the start, or 1 if that is more.
    pub start_size: f64,
    /// The objective is unbounded below this value, or beyond this magnitude of a variable.
    pub value_limit: f64,
    pub variable_limit: f64,
}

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

impl<'a> State<'a> {
    pub fn new(objective: Objective<'a>, x: Vec<f64>) -> Self {
        let n = x.len();
        let mut free = vec![true; n];
        objective.domain.unused.iter().for_each(|&i| free[i as usize] = false);
        let zeros = || vec![0.0; n];
        Self {
            objective,
            current: Iterate { x, gradient: zeros(), value: f64::NAN },
            trial: Iterate { x: zeros(), gradient: zeros(), value: f64::NAN },
            direction: zeros(),
            free,
            free_changed: false,
            peak: zeros(),
            greatest_peak: 0.0,
            gradient_norm: f64::NAN,
            start_value: f64::NAN,
            start_size: 1.0,
            value_limit: f64::NEG_INFINITY,
            variable_limit: f64::INFINITY,
        }
    }

    pub fn len(&self) -> usize {
        self.free.len()
    }

    /// Takes the evaluated point `here` as the start.
    pub fn begin(&mut self) {
        // Far beyond any physical scale, and with room to square.
        const FAR: f64 = 1e100;
        self.survey();
        self.start_value = self.current.value;
        self.value_limit = -(FAR * self.start_value.abs().max(1.0)).min(f64::MAX / 2.0);
        self.start_size = self.greatest_peak.max(1.0);
        self.variable_limit = (FAR * self.start_size).min(f64::MAX / 2.0);
    }

    /// Moves to the trial point.
    pub fn advance(&mut self) {
        std::mem::swap(&mut self.current, &mut self.trial);
        self.survey();
    }

    fn survey(&mut self) {
        let Iterate { x, gradient, .. } = &self.current;
        if let Some(bounds @ Bounds { lower, upper }) = self.objective.domain.bounds {
            self.objective
                .domain
                .unused
                .iter()
                .for_each(|&i| self.free[i as usize] = lower[i as usize] < upper[i as usize]);
            let release = |first: usize, chunk: &mut [bool]| {
                (first..).zip(chunk).fold(false, |changed, (i, free)| {
                    let is_free = lower[i] < upper[i] && !bounds.blocks(i, x[i], -gradient[i]);
                    changed | (std::mem::replace(free, is_free) != is_free)
                })
            };
            self.free_changed = parallel::update(&mut self.free, release, |a, b| a | b);
            self.objective.domain.unused.iter().for_each(|&i| self.free[i as usize] = false);
        }
        let free = &self.free;
        let extend = |first: usize, chunk: &mut [f64]| {
            let point = x[first..].iter().zip(&gradient[first..]).zip(&free[first..]);
            chunk.iter_mut().zip(point).fold(
                [0.0; 2],
                |[greatest, squares], (peak, ((x, slope), &is_free))| {
                    *peak = larger(x.abs(), peak.min(larger(1.0, MEMORY * x.abs())));
                    [larger(greatest, *peak), squares + if is_free { slope * slope } else { 0.0 }]
                },
            )
        };
        let [greatest, squares] =
            parallel::update(&mut self.peak, extend, |a, b| [larger(a[0], b[0]), a[1] + b[1]]);
        self.greatest_peak = greatest;
        self.gradient_norm = if squares.is_normal() {
            squares.sqrt()
        } else {
            vector::norm(self.len(), |i| self.free_gradient(i))
        };
    }

    #[inline]
    pub fn free_gradient(&self, i: usize) -> f64 {
        if self.free[i] { self.current.gradient[i] } else { 0.0 }
    }

    /// The variable's magnitude, which does not vanish just because it passes through zero.
    #[inline]
    pub fn magnitude(&self, i: usize) -> f64 {
        self.current.x[i].abs() + LEAST_SIZE * self.peak[i]
    }

    /// How far the objective has come down.
    pub fn decrease(&self) -> f64 {
        self.start_value - self.current.value
    }

    /// A length over which the variable may be explored, even if it has stayed near zero.
    #[inline]
    pub fn typical_size(&self, i: usize) -> f64 {
        if self.greatest_peak > 0.0 { self.peak[i].max(1e-2 * self.greatest_peak) } else { 1.0 }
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

    /// The last step and the change of the gradient over it, on the free variables.
    pub fn last_step(&self, step: &mut Vec<f64>, change: &mut Vec<f64>) {
        for (out, now, before) in [
            (step, &self.current.x, &self.trial.x),
            (change, &self.current.gradient, &self.trial.gradient),
        ] {
            if out.len() != now.len() {
                *out = vec![0.0; now.len()];
            }
            vector::assign(out, |i, _| if self.free[i] { now[i] - before[i] } else { 0.0 });
        }
    }

    /// Drops from the direction what a bound blocks at once, and measures the rest.
    pub fn ray(&mut self) -> Ray {
        let (Iterate { x, gradient, .. }, peak, bounds) =
            (&self.current, &self.peak, self.objective.domain.bounds);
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
                    [(&mut ray.strict_length, NEGLIGIBLE), (&mut ray.length, LEAST_SIZE)]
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
        let (x, direction, bounds) =
            (&self.current.x, &self.direction, self.objective.domain.bounds);
        parallel::for_chunks(&mut self.trial.x, |first, chunk| {
            chunk
                .iter_mut()
                .zip(&x[first..])
                .zip(&direction[first..])
                .for_each(|((trial, x), change)| *trial = x + step * change);
            if let Some(bounds) = bounds {
                (first..).zip(chunk).for_each(|(i, trial)| *trial = bounds.clamp(i, *trial));
            }
        });
    }

    pub fn value_at(&mut self, step: f64) -> Result<f64, Stopped> {
        self.place_trial(step);
        self.objective.value(&self.trial.x)
    }

    pub fn evaluate_trial(&mut self) -> Result<f64, Stopped> {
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

    /// How much rounding may change the value here.
    pub fn value_noise(&self) -> f64 {
        (4.0 + (self.len() as f64).sqrt().sqrt()) * f64::EPSILON * self.current.value.abs()
    }
}
