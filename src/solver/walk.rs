//! Where a solve stands: the point, the free variables, the direction and the trial along it.

use super::vector::{self, larger};
use super::{Limits, Problem};
use crate::parallel;
use crate::stop::Stopped;

/// A variable that is this small a part of its reach counts as zero.
const NEGLIGIBLE: f64 = 1e-16;
/// A reach above 1 is forgotten beyond this multiple of the variable, or a wild start would make
/// every later step look small.
const MEMORY: f64 = 1e6;
/// A variable's size is taken to be at least this part of its reach.
const LEAST_SIZE: f64 = 1e-3;

#[derive(Default)]
pub struct Point {
    pub x: Vec<f64>,
    pub gradient: Vec<f64>,
    pub value: f64,
}

impl Point {
    pub fn has_finite_gradient(&self) -> bool {
        self.gradient.iter().all(|slope| slope.is_finite())
    }
}

pub struct Walk<'a> {
    pub problem: Problem<'a>,
    pub here: Point,
    /// The latest trial. Just after a step, it is the point that the step came from.
    pub trial: Point,
    pub direction: Vec<f64>,
    /// Neither fixed, nor unused, nor pressed against a bound.
    pub free: Vec<bool>,
    pub free_changed: bool,
    /// The greatest magnitude that each variable has had: its scale, in its own unit.
    pub reach: Vec<f64>,
    pub greatest_reach: f64,
    /// Of the projected gradient.
    pub gradient_norm: f64,
    pub start_value: f64,
    /// The greatest magnitude of a variable at the start, or 1 if that is more.
    pub start_span: f64,
    /// The objective is unbounded below this value, or beyond this magnitude of a variable.
    pub abyss: f64,
    pub horizon: f64,
}

/// The direction, measured.
#[derive(Clone, Copy, Debug, Default)]
pub struct Heading {
    /// The derivative along it.
    pub slope: f64,
    /// The greatest change of a variable, relative to the variable itself.
    pub precise_size: f64,
    /// The same, relative to [`Walk::size`].
    pub size: f64,
}

impl<'a> Walk<'a> {
    pub fn new(problem: Problem<'a>, x: Vec<f64>) -> Self {
        let n = x.len();
        let mut free = vec![true; n];
        problem.unused.iter().for_each(|&i| free[i as usize] = false);
        let zeros = || vec![0.0; n];
        Self {
            problem,
            here: Point { x, gradient: zeros(), value: f64::NAN },
            trial: Point { x: zeros(), gradient: zeros(), value: f64::NAN },
            direction: zeros(),
            free,
            free_changed: false,
            reach: zeros(),
            greatest_reach: 0.0,
            gradient_norm: f64::NAN,
            start_value: f64::NAN,
            start_span: 1.0,
            abyss: f64::NEG_INFINITY,
            horizon: f64::INFINITY,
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
        self.start_value = self.here.value;
        self.abyss = -(FAR * self.start_value.abs().max(1.0)).min(f64::MAX / 2.0);
        self.start_span = self.greatest_reach.max(1.0);
        self.horizon = (FAR * self.start_span).min(f64::MAX / 2.0);
    }

    /// Moves to the trial point.
    pub fn advance(&mut self) {
        std::mem::swap(&mut self.here, &mut self.trial);
        self.survey();
    }

    fn survey(&mut self) {
        let Point { x, gradient, .. } = &self.here;
        if let Some(limits @ Limits { lower, upper }) = self.problem.limits {
            self.problem
                .unused
                .iter()
                .for_each(|&i| self.free[i as usize] = lower[i as usize] < upper[i as usize]);
            let release = |first: usize, chunk: &mut [bool]| {
                (first..).zip(chunk).fold(false, |changed, (i, free)| {
                    let is_free = lower[i] < upper[i] && !limits.blocks(i, x[i], -gradient[i]);
                    changed | (std::mem::replace(free, is_free) != is_free)
                })
            };
            self.free_changed = parallel::update(&mut self.free, release, |a, b| a | b);
            self.problem.unused.iter().for_each(|&i| self.free[i as usize] = false);
        }
        let free = &self.free;
        let extend = |first: usize, chunk: &mut [f64]| {
            let point = x[first..].iter().zip(&gradient[first..]).zip(&free[first..]);
            chunk.iter_mut().zip(point).fold(
                [0.0; 2],
                |[greatest, squares], (reach, ((x, slope), &is_free))| {
                    *reach = larger(x.abs(), reach.min(larger(1.0, MEMORY * x.abs())));
                    [larger(greatest, *reach), squares + if is_free { slope * slope } else { 0.0 }]
                },
            )
        };
        let [greatest, squares] =
            parallel::update(&mut self.reach, extend, |a, b| [larger(a[0], b[0]), a[1] + b[1]]);
        self.greatest_reach = greatest;
        self.gradient_norm = if squares.is_normal() {
            squares.sqrt()
        } else {
            vector::norm(self.len(), |i| self.free_gradient(i))
        };
    }

    #[inline]
    pub fn free_gradient(&self, i: usize) -> f64 {
        if self.free[i] { self.here.gradient[i] } else { 0.0 }
    }

    /// The variable's magnitude, which does not vanish just because it passes through zero.
    #[inline]
    pub fn size(&self, i: usize) -> f64 {
        self.here.x[i].abs() + LEAST_SIZE * self.reach[i]
    }

    /// How far the objective has come down.
    pub fn fall(&self) -> f64 {
        self.start_value - self.here.value
    }

    /// A length over which the variable may be explored, even if it has stayed near zero.
    #[inline]
    pub fn span(&self, i: usize) -> f64 {
        if self.greatest_reach > 0.0 { self.reach[i].max(1e-2 * self.greatest_reach) } else { 1.0 }
    }

    /// Sets the direction to `value(self, i, direction[i])`.
    pub fn aim(&mut self, value: impl Fn(&Self, usize, f64) -> f64 + Sync) {
        let mut direction = std::mem::take(&mut self.direction);
        vector::assign(&mut direction, |i, old| value(self, i, old));
        self.direction = direction;
    }

    pub fn aim_downhill(&mut self) {
        self.aim(|walk, i, _| -walk.free_gradient(i));
    }

    /// The last step and the change of the gradient over it, on the free variables.
    pub fn last_step(&self, step: &mut Vec<f64>, change: &mut Vec<f64>) {
        for (out, now, before) in [
            (step, &self.here.x, &self.trial.x),
            (change, &self.here.gradient, &self.trial.gradient),
        ] {
            if out.len() != now.len() {
                *out = vec![0.0; now.len()];
            }
            vector::assign(out, |i, _| if self.free[i] { now[i] - before[i] } else { 0.0 });
        }
    }

    /// Drops from the direction what a bound blocks at once, and measures the rest.
    pub fn heading(&mut self) -> Heading {
        let (Point { x, gradient, .. }, reach, limits) =
            (&self.here, &self.reach, self.problem.limits);
        let measure = |first: usize, chunk: &mut [f64]| {
            if let Some(limits) = limits {
                (first..)
                    .zip(&mut *chunk)
                    .filter(|(i, change)| limits.blocks(*i, x[*i], **change))
                    .for_each(|(_, change)| *change = 0.0);
            }
            let mut heading = Heading {
                slope: crate::program::dot(chunk, &gradient[first..]),
                ..Heading::default()
            };
            for ((change, x), reach) in chunk.iter().zip(&x[first..]).zip(&reach[first..]) {
                for (greatest, floor) in
                    [(&mut heading.precise_size, NEGLIGIBLE), (&mut heading.size, LEAST_SIZE)]
                {
                    // A division only where there is a new greatest.
                    if change.abs() > *greatest * (x.abs() + floor * reach) {
                        *greatest = (change.abs() / (x.abs() + floor * reach)).min(f64::MAX);
                    }
                }
            }
            heading
        };
        parallel::update(&mut self.direction, measure, |a, b| Heading {
            slope: a.slope + b.slope,
            precise_size: larger(a.precise_size, b.precise_size),
            size: larger(a.size, b.size),
        })
    }

    /// Puts the trial point `step` along the direction, projected onto the bounds.
    pub fn place_trial(&mut self, step: f64) {
        let (x, direction, limits) = (&self.here.x, &self.direction, self.problem.limits);
        parallel::for_chunks(&mut self.trial.x, |first, chunk| {
            chunk
                .iter_mut()
                .zip(&x[first..])
                .zip(&direction[first..])
                .for_each(|((trial, x), change)| *trial = x + step * change);
            if let Some(limits) = limits {
                (first..).zip(chunk).for_each(|(i, trial)| *trial = limits.clamp(i, *trial));
            }
        });
    }

    pub fn value_at(&mut self, step: f64) -> Result<f64, Stopped> {
        self.place_trial(step);
        self.problem.value(&self.trial.x)
    }

    pub fn evaluate_trial(&mut self) -> Result<f64, Stopped> {
        self.trial.value =
            self.problem.value_and_gradient(&self.trial.x, &mut self.trial.gradient)?;
        Ok(self.trial.value)
    }

    /// The least step at which a variable meets a bound, rounded up so that it does.
    pub fn first_breakpoint(&self) -> f64 {
        let Some(Limits { lower, upper }) = self.problem.limits else { return f64::INFINITY };
        let rate = |i: usize| {
            self.direction[i]
                / (if self.direction[i] > 0.0 { upper[i] } else { lower[i] } - self.here.x[i])
        };
        (1.0 + 4.0 * f64::EPSILON) / vector::greatest(self.len(), rate)
    }

    /// How much rounding may change the value here.
    pub fn value_noise(&self) -> f64 {
        (4.0 + (self.len() as f64).sqrt().sqrt()) * f64::EPSILON * self.here.value.abs()
    }
}
