//! Standard errors and intervals, of the parameters and of what is computed from them.

use super::Gap;
use super::covariance::{Covariance, MOST_DENSE};
use crate::diff::Evaluator;
use std::ops::ControlFlow;

/// A value that is computed from the parameters, with its error by the delta method.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// At the solution.
    pub value: f64,
    /// `None` unless the parameters have errors, and the data determine this value.
    pub std_error: Option<f64>,
    /// The half-width of its 95% confidence interval.
    pub margin_95: Option<f64>,
}

#[derive(Debug)]
pub struct Uncertainty {
    pub(super) covariance: Covariance,
    /// What the covariance's deviations are multiplied by.
    pub(super) scale: f64,
    /// The half-width of a 95% interval, in standard errors.
    pub(super) quantile: f64,
    pub(super) free: Vec<bool>,
}

/// As [`FitStatistics`](super::FitStatistics) has them.
pub(super) struct ParameterErrors {
    pub std_errors: Vec<Option<f64>>,
    pub correlation: Vec<Vec<Option<f64>>>,
    pub gap: Option<Gap>,
}

impl ParameterErrors {
    /// Of `n` parameters.
    pub fn new(uncertainty: Option<&Uncertainty>, n: usize) -> Self {
        let scratch = &mut vec![0.0; n];
        let mut error =
            |i: usize| uncertainty.filter(|own| own.free[i])?.std_error(&[(i, 1.0)], scratch);
        let std_errors: Vec<_> = (0..n).map(&mut error).collect();
        let correlation = |i: usize, j: usize| match &uncertainty?.covariance {
            Covariance::Dense(dense) => {
                std_errors[i].and(std_errors[j]).map(|_| dense.correlation(i, j))
            }
            Covariance::Sparse(_) => None,
        };
        let size = if n <= MOST_DENSE { n } else { 0 };
        let correlation = (0..size).map(|i| (0..n).map(|j| correlation(i, j)).collect()).collect();
        let is_missing =
            |&i: &usize| uncertainty.is_some_and(|own| own.free[i]) && std_errors[i].is_none();
        let missing: Vec<usize> = (0..n).filter(is_missing).collect();
        let gap = (!missing.is_empty()).then_some(Gap::Inseparable(missing));
        Self { std_errors, correlation, gap }
    }
}

impl Uncertainty {
    fn std_error(&self, gradient: &[(usize, f64)], scratch: &mut [f64]) -> Option<f64> {
        Some(self.scale * self.covariance.deviation(gradient, scratch)?)
    }
}

/// The results of a program at `x`. One that moves with a parameter that has no error gets none,
/// unless that parameter `is_known`.
pub fn estimates(
    evaluator: &mut Evaluator,
    x: &[f64],
    uncertainty: Option<&Uncertainty>,
    is_known: impl Fn(usize) -> bool,
) -> Vec<Estimate> {
    let (mut all, mut gradient, mut scratch) = (Vec::new(), Vec::new(), vec![0.0; x.len()]);
    let _ = evaluator.each_row(x, |_, value, slopes| {
        let std_error = uncertainty.filter(|_| value.is_finite()).and_then(|own| {
            gradient.clear();
            gradient.extend(slopes.iter().filter(|&&(i, _)| own.free[i] || !is_known(i)));
            let is_estimated = gradient.iter().all(|&(i, _)| own.free[i]);
            is_estimated.then(|| own.std_error(&gradient, &mut scratch))?
        });
        let margin_95 = std_error.zip(uncertainty).map(|(error, own)| error * own.quantile);
        all.push(Estimate { value, std_error, margin_95 });
        ControlFlow::Continue(())
    });
    all
}
