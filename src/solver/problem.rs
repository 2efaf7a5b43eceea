//! What is minimised, within which bounds, and how often it has been evaluated.

use super::vector;
use crate::diff::Evaluator;
use crate::stop::{Stop, Stopped};
use sync_wrapper::SyncWrapper;

pub trait Objective<'a> {
    fn value(&mut self, x: &[f64]) -> Result<f64, Stopped>;

    fn value_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Stopped>;

    /// The source of exact second derivatives and of costs. A closure has none.
    fn exact(&mut self) -> Option<&mut Evaluator<'a>>;
}

/// How many times each thing was computed, the final checks included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Evaluations {
    /// Values of the objective, alone or with a gradient.
    pub function: usize,
    /// Gradients. The Jacobian of a fit counts as one.
    pub gradient: usize,
    /// Hessians.
    pub hessian: usize,
    /// Products of the Hessian with a vector.
    pub hessian_vector: usize,
}

impl std::ops::AddAssign for Evaluations {
    fn add_assign(&mut self, more: Self) {
        self.function += more.function;
        self.gradient += more.gradient;
        self.hessian += more.hessian;
        self.hessian_vector += more.hessian_vector;
    }
}

/// Closed bounds on every variable.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub lower: &'a [f64],
    pub upper: &'a [f64],
}

impl Limits<'_> {
    #[inline]
    pub fn clamp(self, i: usize, value: f64) -> f64 {
        value.max(self.lower[i]).min(self.upper[i])
    }

    /// Whether a variable at `x` cannot move in the sense of `direction`.
    #[inline]
    pub fn blocks(self, i: usize, x: f64, direction: f64) -> bool {
        (x <= self.lower[i] && direction < 0.0) || (x >= self.upper[i] && direction > 0.0)
    }
}

pub struct Problem<'a> {
    /// Wrapped, so that threads may read the rest whatever a closure has captured.
    objective: SyncWrapper<Box<dyn Objective<'a> + 'a>>,
    pub limits: Option<Limits<'a>>,
    /// Variables that stay where they start.
    pub unused: &'a [u32],
    pub stop: Stop,
    pub evaluations: Evaluations,
    /// The work of one gradient.
    pub gradient_work: f64,
    pub may_have_kinks: bool,
}

impl<'a> Problem<'a> {
    pub fn new(objective: impl Objective<'a> + 'a, limits: Option<Limits<'a>>, stop: Stop) -> Self {
        Self {
            objective: SyncWrapper::new(Box::new(objective)),
            limits,
            unused: &[],
            stop,
            evaluations: Evaluations::default(),
            gradient_work: 0.0,
            may_have_kinks: true,
        }
    }

    pub(super) fn exact(&mut self) -> Option<&mut Evaluator<'a>> {
        self.objective.get_mut().exact()
    }

    #[inline]
    pub(super) fn clamp(limits: Option<Limits>, i: usize, value: f64) -> f64 {
        limits.map_or(value, |limits| limits.clamp(i, value))
    }

    pub(super) fn value(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        self.evaluations.function += 1;
        self.objective.get_mut().value(x)
    }

    pub(super) fn value_and_gradient(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64, Stopped> {
        self.evaluations.function += 1;
        self.evaluations.gradient += 1;
        let value = self.objective.get_mut().value_and_gradient(x, gradient)?;
        if let Some(limits) = self.limits {
            // An infinite slope that presses a variable against its bound does no harm.
            vector::assign(gradient, |i, slope| match slope.is_finite() {
                true => slope,
                false if limits.lower[i] == limits.upper[i] => 0.0,
                false if limits.blocks(i, x[i], -slope) => f64::MIN_POSITIVE.copysign(slope),
                false => slope,
            });
        }
        Ok(value)
    }

    /// Exact for a model. For a closure, a difference of gradients that stays within the bounds.
    pub(super) fn hessian_vector(
        &mut self,
        x: &[f64],
        reach: &[f64],
        direction: &[f64],
        product: &mut [f64],
    ) -> Result<(), Stopped> {
        self.evaluations.hessian_vector += 1;
        if let Some(exact) = self.objective.get_mut().exact() {
            return exact.hessian_vector(x, direction, product);
        }
        let size = |i: usize| if reach[i] > 0.0 { x[i].abs() + 1e-3 * reach[i] } else { 1.0 };
        let step = f64::EPSILON.cbrt()
            / vector::greatest(x.len(), |i| direction[i].abs() / size(i)).max(f64::MIN_POSITIVE);
        let limits = self.limits;
        let moved = |by: f64| -> Vec<f64> {
            (0..x.len()).map(|i| Self::clamp(limits, i, x[i] + by * direction[i])).collect()
        };
        let (ahead, behind, mut earlier) = (moved(step), moved(-step), vec![0.0; x.len()]);
        self.value_and_gradient(&ahead, product)?;
        self.value_and_gradient(&behind, &mut earlier)?;
        let span = (0..x.len()).map(|i| (ahead[i] - behind[i]) * direction[i]).sum::<f64>()
            / vector::dot(direction, direction);
        vector::assign(product, |i, later| (later - earlier[i]) / span);
        Ok(())
    }
}
