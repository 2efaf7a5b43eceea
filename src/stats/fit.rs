//! The statistics of a fit.

use super::covariance::Estimator;
use super::quantile::spread_of_quantile;
use super::student::{NORMAL_975, quantile_975};
use super::uncertainty::{ParameterErrors, Uncertainty};
use super::{Analysis, Gap, Optimum};
use crate::model::{Loss, Observations};
use crate::program::{Binary, Table};
use std::f64::consts::TAU;

/// How well a `fit` matches its data, and how well the data determine its parameters.
///
/// With `sigma`, the residuals are weighted and the standard deviations are taken as absolute:
/// the errors are not rescaled by the reduced χ². The figures of a joint fit are over all its rows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitStatistics {
    /// The rows that were fitted.
    pub rows: usize,
    /// The rows that were left out for a missing value.
    pub rows_skipped: usize,
    /// Degrees of freedom: the rows, less the parameters that they determine.
    pub dof: usize,
    /// The residual sum of squares. With `sigma` it is χ². Without a loss it is the objective.
    pub rss: f64,
    /// √(rss/dof). With `sigma` its square is the reduced χ². `None` without degrees of freedom.
    pub residual_sd: Option<f64>,
    /// 1 − rss/(the sum of squares about the mean). `None` if the observations are all equal.
    pub r_squared: Option<f64>,
    /// Akaike's criterion, as R counts it: without `sigma`, the variance is a parameter too. `None`
    /// with a robust loss, which is no likelihood.
    pub aic: Option<f64>,
    /// Schwarz's criterion, likewise.
    pub bic: Option<f64>,
    /// Whether the fit has a `sigma`.
    pub is_weighted: bool,
    /// For each parameter. `None` where the data do not determine it, where it is on a bound, and
    /// if the solve did not converge.
    pub std_errors: Vec<Option<f64>>,
    /// Row by row, with `None` for a parameter that has no standard error. Empty beyond 600
    /// parameters.
    pub correlation: Vec<Vec<Option<f64>>>,
    /// The half-width of a 95% interval, in standard errors.
    quantile: f64,
}

impl FitStatistics {
    /// The half-width of a parameter's 95% confidence interval: by Student's t where the variance
    /// is estimated from the residuals, and otherwise by the normal distribution.
    pub fn margin_95(&self, parameter: usize) -> Option<f64> {
        Some(self.quantile * (*self.std_errors.get(parameter)?)?)
    }

    /// Errors are estimated only at a minimum.
    pub(crate) fn new(
        mut optimum: Optimum,
        fits: &[Observations],
        objective: f64,
        is_minimum: bool,
    ) -> Analysis<Self> {
        let rows = optimum.evaluator.rows();
        let is_robust = fits.iter().any(Observations::is_robust);
        let residuals = fits.iter().find_map(Observations::loss).map(|_| {
            optimum.evaluator.residuals(optimum.x).unwrap_or_else(|_| vec![f64::NAN; rows])
        });
        let rss = residuals.as_ref().map_or(objective, |all| all.iter().map(|r| r * r).sum());
        let influences = residuals.as_ref().filter(|_| is_robust).map(|all| influences(fits, all));
        let spread = residuals.as_ref().and_then(|all| spread_of_quantile(fits, all, optimum.free));
        let estimator = match (&influences, &residuals) {
            _ if spread.is_some() => Estimator::LeastSquares,
            (Some(influences), _) => Estimator::Sandwich(influences),
            (None, Some(_)) => Estimator::Deviance,
            (None, None) => Estimator::LeastSquares,
        };
        let covariance = is_minimum.then(|| optimum.covariance_of_fit(estimator)).flatten();
        let parameters = optimum.parameters(covariance.as_ref());
        let dof = rows.saturating_sub(parameters);
        let residual_sd = (dof > 0).then(|| (rss / dof as f64).sqrt());
        let is_absolute = fits[0].is_absolute();
        let (scale, quantile) = match residual_sd {
            _ if is_absolute && !is_robust => (1.0, NORMAL_975),
            Some(_) if is_robust => (spread.unwrap_or(1.0), quantile_975(dof)),
            Some(deviation) => (deviation, quantile_975(dof)),
            None => (f64::NAN, f64::NAN),
        };
        let free = optimum.free.to_vec();
        let uncertainty =
            covariance.map(|covariance| Uncertainty { covariance, scale, quantile, free });
        let ParameterErrors { mut std_errors, mut correlation, gap } =
            ParameterErrors::new(uncertainty.as_ref(), optimum.x.len());
        let gap = match &uncertainty {
            None => is_minimum.then_some(Gap::NoFactor),
            Some(_) => gap.or(scale.is_nan().then_some(Gap::NoDegreesOfFreedom)),
        };
        if scale.is_nan() {
            std_errors
                .iter_mut()
                .chain(correlation.iter_mut().flatten())
                .for_each(|own| *own = None);
        }
        let deviance =
            (!is_robust).then(|| deviance(fits, objective)).filter(|own| own.is_finite());
        let counted = (parameters + usize::from(!is_absolute)) as f64;
        let [aic, bic] =
            [2.0, (rows as f64).ln()].map(|penalty| Some(deviance? + penalty * counted));
        let statistics = Self {
            rows,
            rows_skipped: fits.iter().map(|fit| fit.rows_skipped).sum(),
            dof,
            rss,
            residual_sd,
            r_squared: Observations::r_squared(fits, rss),
            aic,
            bic,
            is_weighted: fits.iter().all(|fit| fit.sigma.is_some()),
            std_errors,
            correlation,
            quantile,
        };
        Analysis { statistics, uncertainty: uncertainty.filter(|_| !scale.is_nan()), gap }
    }
}

/// Half the slope of each row's part in the objective, by its residual.
fn influences(fits: &[Observations], residuals: &[f64]) -> Vec<f64> {
    let rows =
        fits.iter().flat_map(|fit| fit.observed.1.iter().map(|observed| (fit.loss(), observed)));
    let influence = |((loss, observed), &residual): ((Option<Loss>, &f64), &f64)| match loss {
        None => residual,
        Some(Loss::Poisson) => residual / (observed - residual),
        Some(robust) => residual * robust.weight(residual),
    };
    rows.zip(residuals).map(influence).collect()
}

/// −2 log L of fits without a robust loss. An unknown variance has its most likely value.
fn deviance(fits: &[Observations], objective: f64) -> f64 {
    let constant = |fit: &Observations| -> f64 {
        let observed = &fit.observed.1;
        // What the saturated model leaves: −2 log P(y | y).
        let of_count = |&y: &f64| 2.0 * (y + libm::lgamma(y + 1.0) - Binary::Xlogy.apply(y, y));
        let logarithms = |values: &Option<Table>| {
            values.iter().flat_map(|all| all.iter()).map(|own| own.ln()).sum::<f64>()
        };
        match fit.loss() {
            Some(_) => observed.iter().map(of_count).sum(),
            None => {
                observed.len() as f64 * TAU.ln() + 2.0 * logarithms(&fit.sigma)
                    - logarithms(&fit.weights)
            }
        }
    };
    let rows: f64 = fits.iter().map(|fit| fit.observed.1.len() as f64).sum();
    let misfit =
        if fits[0].is_absolute() { objective } else { rows * ((objective / rows).ln() + 1.0) };
    misfit + fits.iter().map(constant).sum::<f64>()
}
