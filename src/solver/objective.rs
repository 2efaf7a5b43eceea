//! A problem on its domain, with its evaluations counted.

use super::size::Sizes;
use super::{Domain, LeastSquares, Problem, SecondDerivatives, Structure};
use crate::linalg::vector;
use crate::stop::{Stop, Stopped};
use sync_wrapper::SyncWrapper;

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
    /// Products of the Hessian with a vector. Its diagonal counts as one.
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

pub struct Objective<'a> {
    /// Wrapped, so that threads may read the rest whatever a closure has captured.
    problem: SyncWrapper<Box<dyn Problem + 'a>>,
    pub(super) structure: Structure,
    pub(super) domain: Domain<'a>,
    pub(super) stop: Stop,
    pub(super) evaluations: Evaluations,
}

impl<'a> Objective<'a> {
    pub fn new(problem: impl Problem + 'a, domain: Domain<'a>, stop: Stop) -> Self {
        Self {
            structure: problem.structure(),
            problem: SyncWrapper::new(Box::new(problem)),
            domain,
            stop,
            evaluations: Evaluations::default(),
        }
    }

    /// See [`Structure::data_squares`].
    pub fn of_data(mut self, squares: f64) -> Self {
        self.structure.data_squares = squares;
        self
    }

    /// For a problem whose kinks are known to have been rounded off.
    pub fn without_kinks(mut self) -> Self {
        self.structure.may_have_kinks = false;
        self
    }

    pub(super) fn second_derivatives(&mut self) -> Option<&mut dyn SecondDerivatives> {
        self.problem.get_mut().second_derivatives()
    }

    pub(super) fn least_squares(&mut self) -> Option<&mut dyn LeastSquares> {
        self.problem.get_mut().least_squares()
    }

    pub(super) fn value(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        self.evaluations.function += 1;
        self.problem.get_mut().value(x)
    }

    pub(super) fn retract(&mut self, x: &mut [f64], free: &[bool]) -> Result<bool, Stopped> {
        self.problem.get_mut().retract(x, free)
    }

    pub(super) fn rounding_error(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        self.problem.get_mut().rounding_error(x)
    }

    /// It counts as a product.
    pub(super) fn hessian_diagonal(&mut self, x: &[f64]) -> Result<Option<Vec<f64>>, Stopped> {
        let diagonal = self.problem.get_mut().hessian_diagonal(x)?;
        self.evaluations.hessian_vector += usize::from(diagonal.is_some());
        Ok(diagonal)
    }

    pub(super) fn convexity_moduli(&mut self, x: &[f64]) -> Result<Option<Vec<f64>>, Stopped> {
        self.problem.get_mut().convexity_moduli(x)
    }

    pub(super) fn value_and_gradient(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64, Stopped> {
        self.evaluations.function += 1;
        self.evaluations.gradient += 1;
        let value = self.problem.get_mut().value_and_gradient(x, gradient)?;
        if let Some(bounds) = self.domain.bounds {
            // An infinite slope that presses a variable against its bound does no harm.
            vector::assign(gradient, |i, slope| match slope.is_finite() {
                true => slope,
                false if bounds.lower[i] == bounds.upper[i] => 0.0,
                false if bounds.blocks(i, x[i], -slope) => f64::MIN_POSITIVE.copysign(slope),
                false => slope,
            });
        }
        Ok(value)
    }

    /// Exact where the problem has second derivatives. Otherwise a central difference of gradients
    /// that stays within the bounds, over a step that suits the variables' `sizes`.
    pub(super) fn hessian_vector(
        &mut self,
        x: &[f64],
        sizes: &Sizes,
        direction: &[f64],
        product: &mut [f64],
    ) -> Result<(), Stopped> {
        // A Krylov run can be long though each product is too short to look at the request.
        self.stop.check()?;
        self.evaluations.hessian_vector += 1;
        if let Some(exact) = self.second_derivatives() {
            return exact.hessian_vector(x, direction, product);
        }
        let size = |i: usize| if sizes.peak[i] > 0.0 { sizes.magnitude(i, x[i]) } else { 1.0 };
        let step = f64::EPSILON.cbrt()
            / vector::greatest(x.len(), |i| direction[i].abs() / size(i)).max(f64::MIN_POSITIVE);
        let domain = self.domain;
        let moved = |by: f64| -> Vec<f64> {
            (0..x.len()).map(|i| domain.clamp(i, x[i] + by * direction[i])).collect()
        };
        let (ahead, behind, mut earlier) = (moved(step), moved(-step), vec![0.0; x.len()]);
        self.value_and_gradient(&ahead, product)?;
        self.value_and_gradient(&behind, &mut earlier)?;
        let width = (0..x.len()).map(|i| (ahead[i] - behind[i]) * direction[i]).sum::<f64>()
            / vector::dot(direction, direction);
        vector::assign(product, |i, later| (later - earlier[i]) / width);
        Ok(())
    }
}
