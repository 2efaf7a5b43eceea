//! The errors of a maximum-likelihood estimate, from the observed information.

use super::student::NORMAL_975;
use super::uncertainty::{ParameterErrors, Uncertainty};
use super::{Analysis, Gap, Optimum};

/// How well the data determine the variables of an objective `with errors`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Likelihood {
    /// As [`FitStatistics::std_errors`](crate::FitStatistics::std_errors).
    pub std_errors: Vec<Option<f64>>,
    /// As [`FitStatistics::correlation`](crate::FitStatistics::correlation).
    pub correlation: Vec<Vec<Option<f64>>>,
    /// Akaike's criterion: twice the parameters that are estimated, less twice the log-likelihood.
    pub aic: f64,
}

impl Likelihood {
    /// The half-width of a variable's 95% confidence interval, by the normal distribution.
    pub fn margin_95(&self, variable: usize) -> Option<f64> {
        Some(NORMAL_975 * (*self.std_errors.get(variable)?)?)
    }

    /// `value` is the negative of the log-likelihood. Errors are estimated only at a minimum.
    pub(crate) fn new(mut optimum: Optimum, value: f64, is_minimum: bool) -> Analysis<Self> {
        let covariance = is_minimum.then(|| optimum.covariance_of_likelihood()).flatten();
        let parameters = optimum.parameters(covariance.as_ref());
        let free = optimum.free.to_vec();
        let uncertainty = covariance.map(|covariance| Uncertainty {
            covariance,
            scale: 1.0,
            quantile: NORMAL_975,
            free,
        });
        let ParameterErrors { std_errors, correlation, gap } =
            ParameterErrors::new(uncertainty.as_ref(), optimum.x.len());
        let gap = gap.or((is_minimum && uncertainty.is_none()).then_some(Gap::NoFactor));
        let aic = 2.0 * (parameters as f64 + value);
        Analysis { statistics: Self { std_errors, correlation, aic }, uncertainty, gap }
    }
}
