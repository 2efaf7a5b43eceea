//! The statistics of a fit.

mod covariance;
mod student;

use crate::diff::Evaluator;
use crate::limits::memory_allows;
use crate::model::{Loss, Observations};
use crate::solver::LeastSquares;
use covariance::Covariance;
use nalgebra::DMatrix;

/// Standard errors need a dense factor. These bound its size, and its work at some ten seconds.
const MOST_PARAMETERS: usize = 600;
const MOST_WORK: f64 = 3e10;

/// How well a `fit` matches its data, and how well the data determine its parameters.
///
/// With `sigma`, the residuals are weighted and the standard deviations are taken as absolute:
/// the errors are not rescaled by the reduced χ².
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
    /// Whether the fit has a `sigma`.
    pub is_weighted: bool,
    /// For each parameter. `None` where the data do not determine it, where it is on a bound, and
    /// if the solve did not converge.
    pub std_errors: Vec<Option<f64>>,
    /// Row by row, with `None` for a parameter that has no standard error. Empty beyond 600
    /// parameters.
    pub correlation: Vec<Vec<Option<f64>>>,
}

/// Why some standard errors are missing.
pub enum Gap {
    /// The data cannot separate these parameters.
    Inseparable(Vec<usize>),
    NoDegreesOfFreedom,
    TooLarge,
}

impl FitStatistics {
    /// The half-width of a parameter's 95% confidence interval, by Student's t.
    pub fn margin_95(&self, parameter: usize) -> Option<f64> {
        let error = (*self.std_errors.get(parameter)?)?;
        (self.dof > 0).then(|| error * student::quantile_975(self.dof))
    }

    /// `free` are the parameters that are off their bounds. Errors are estimated only at a minimum.
    pub(crate) fn new(
        evaluator: &mut Evaluator,
        observations: &Observations,
        x: &[f64],
        objective: f64,
        free: &[bool],
        is_minimum: bool,
    ) -> (Self, Option<Gap>) {
        let (n, rows) = (x.len(), observations.observed.1.len());
        let is_affordable = n <= MOST_PARAMETERS
            && evaluator
                .jacobian_cost()
                .is_some_and(|(work, bytes)| work <= MOST_WORK && memory_allows(bytes));
        let factor = (is_minimum && is_affordable)
            .then(|| evaluator.triangular_factor(x, free).ok())
            .flatten();
        let mut covariance = factor.and_then(|factor| Covariance::new(&factor, rows));
        let (loss, mut rss) = (observations.loss.as_ref().map(|&(loss, _)| loss), objective);
        if let Some(loss) = loss {
            let residuals = evaluator.residuals(x).unwrap_or(vec![f64::NAN; rows]);
            rss = residuals.iter().map(|residual| residual * residual).sum();
            covariance = covariance.and_then(|of_squares| {
                covariance_with_loss(of_squares, loss, evaluator, (x, free), &residuals)
            });
        }
        let rank = covariance
            .as_ref()
            .map_or(free.iter().filter(|&&is_free| is_free).count(), |covariance| covariance.rank);
        let dof = rows.saturating_sub(rank);
        let residual_sd = (dof > 0).then(|| (rss / dof as f64).sqrt());
        let is_weighted = observations.sigma.is_some();
        let scale = match loss {
            None if !is_weighted => residual_sd,
            None | Some(Loss::Poisson) => Some(1.0),
            // Residuals are smaller than the errors that they stand for.
            Some(_) => (dof > 0).then(|| (rows as f64 / dof as f64).sqrt()),
        };
        let std_errors: Vec<_> =
            (0..n).map(|i| Some(scale? * covariance.as_ref()?.deviation(i)?)).collect();
        let correlation = |i: usize, j: usize| {
            std_errors[i]
                .and(std_errors[j])
                .and(covariance.as_ref())
                .map(|covariance| covariance.correlation(i, j))
        };
        let size = if n <= MOST_PARAMETERS { n } else { 0 };
        let correlation = (0..size).map(|i| (0..n).map(|j| correlation(i, j)).collect()).collect();
        let inseparable: Vec<usize> = covariance
            .iter()
            .flat_map(|covariance| (0..n).filter(|&i| free[i] && covariance.deviation(i).is_none()))
            .collect();
        let gap = match scale {
            _ if !is_minimum => None,
            _ if !is_affordable => Some(Gap::TooLarge),
            _ if !inseparable.is_empty() => Some(Gap::Inseparable(inseparable)),
            None => Some(Gap::NoDegreesOfFreedom),
            Some(_) => None,
        };
        let r_squared =
            Some(1.0 - rss / total_squares(observations)).filter(|share| share.is_finite());
        (
            Self {
                rows,
                rows_skipped: observations.rows_skipped,
                dof,
                rss,
                residual_sd,
                r_squared,
                is_weighted,
                std_errors,
                correlation,
            },
            gap,
        )
    }
}

/// For a robust loss the sandwich, and for counts the inverse of the observed information.
fn covariance_with_loss(
    of_squares: Covariance,
    loss: Loss,
    evaluator: &mut Evaluator,
    (x, free): (&[f64], &[bool]),
    residuals: &[f64],
) -> Option<Covariance> {
    let n = x.len();
    let mut hessian = vec![vec![0.0; n]; n];
    evaluator.dense_hessian(x, &mut hessian).ok()?;
    let information =
        DMatrix::from_fn(n, n, |i, j| if free[i] && free[j] { hessian[i][j] / 2.0 } else { 0.0 });
    if let Loss::Poisson = loss {
        return of_squares.of_estimate(&information, None);
    }
    let influences: Vec<f64> = residuals.iter().map(|&residual| loss.influence(residual)).collect();
    let scores = evaluator.scaled_factor(x, free, Some(&influences)).ok()?;
    of_squares.of_estimate(&information, Some(scores))
}

/// The weighted sum of squares about the weighted mean.
fn total_squares(observations: &Observations) -> f64 {
    let observed = &observations.observed.1;
    let weighted = || {
        observed
            .iter()
            .enumerate()
            .map(|(row, &value)| (value - observed[0], observations.weight(row)))
    };
    let (sum, weights) = weighted().fold((0.0, 0.0), |(sum, weights), (value, weight)| {
        (sum + weight * value, weights + weight)
    });
    weighted().map(|(value, weight)| weight * (value - sum / weights).powi(2)).sum()
}
