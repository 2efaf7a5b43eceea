//! What a least-squares objective has beyond its value: rows, residuals and data.

use super::results::Curve;
use crate::program::{Id, Table};
use std::sync::OnceLock;

pub struct Fit {
    /// (observed − predicted)/sigma, or times √weight.
    pub residual: Id,
    pub observations: Observations,
}

/// What a fit sums in place of r². The robust losses are s² ρ((r/s)²), and hold their scale s.
#[derive(Clone, Copy, Debug)]
pub enum Loss {
    Huber(f64),
    SoftL1(f64),
    Cauchy(f64),
    Abs,
    /// The check function, whose minimum has this share of the rows below the curve.
    Quantile(f64),
    /// The deviance of counts.
    Poisson,
}

impl Loss {
    pub fn is_robust(self) -> bool {
        !matches!(self, Self::Poisson)
    }

    /// The share of the rows below the curve, if the loss has a kink at 0.
    pub fn quantile(self) -> Option<f64> {
        match self {
            Self::Abs => Some(0.5),
            Self::Quantile(share) => Some(share),
            _ => None,
        }
    }

    /// s² ρ((r/s)²) of a robust loss.
    pub fn of(self, residual: f64) -> f64 {
        match self {
            Self::Huber(scale) if residual.abs() > scale => scale * (2.0 * residual.abs() - scale),
            Self::SoftL1(scale) => 2.0 * residual.powi(2) / (1.0 + (residual / scale).hypot(1.0)),
            Self::Cauchy(scale) => scale * scale * (residual / scale).powi(2).ln_1p(),
            Self::Abs => residual.abs(),
            Self::Quantile(share) => residual.abs() / 2.0 + (share - 0.5) * residual,
            Self::Huber(_) | Self::Poisson => residual * residual,
        }
    }

    /// ρ′((r/s)²) of a robust loss: the weight under which least squares has the same slope.
    pub fn weight(self, residual: f64) -> f64 {
        match self {
            Self::Huber(scale) => (scale / residual.abs()).min(1.0),
            Self::SoftL1(scale) => (1.0 + (residual / scale).powi(2)).sqrt().recip(),
            Self::Cauchy(scale) => (1.0 + (residual / scale).powi(2)).recip(),
            Self::Abs | Self::Quantile(_) if residual != 0.0 => {
                self.of(residual) / (2.0 * residual * residual)
            }
            Self::Abs | Self::Quantile(_) | Self::Poisson => 1.0,
        }
    }
}

/// The rows of a fit.
#[derive(Debug)]
pub struct Observations {
    /// As written.
    pub equation: String,
    /// The left side, as written and row by row.
    pub observed: (String, Table),
    pub sigma: Option<Table>,
    pub weights: Option<Table>,
    /// With its text. Without one, the squares of the residuals are summed.
    pub loss: Option<(Loss, String)>,
    /// The columns that the right side reads, but for those that form the groups.
    pub predictors: Vec<(String, Table)>,
    pub grouping: Option<Grouping>,
    /// If there is one predictor, that and the left side in the rows that do not count.
    pub excluded: Vec<(f64, f64)>,
    /// Each row's line in its file.
    pub lines: Option<Vec<u32>>,
    pub rows_skipped: usize,
    pub curve: Curve,
    pub total_squares: OnceLock<f64>,
}

/// The rows of a fit, by the columns that choose their parameters.
#[derive(Debug)]
pub struct Grouping {
    pub name: String,
    pub labels: Vec<String>,
    pub of_row: Vec<u32>,
}

impl Observations {
    /// What the square of a row's residual is multiplied by.
    pub fn weight(&self, row: usize) -> f64 {
        let by_sigma = self.sigma.as_ref().map(|sigma| sigma[row].powi(-2));
        by_sigma.or(self.weights.as_ref().map(|weights| weights[row])).unwrap_or(1.0)
    }

    pub fn loss(&self) -> Option<Loss> {
        self.loss.as_ref().map(|&(loss, _)| loss)
    }

    pub fn is_robust(&self) -> bool {
        self.loss().is_some_and(Loss::is_robust)
    }

    /// If there is just one.
    pub fn predictor(&self) -> Option<&[f64]> {
        match &self.predictors[..] {
            [(_, only)] => Some(only),
            _ => None,
        }
    }

    /// The share of the variance that is explained, where each fit has its own mean.
    pub fn r_squared(fits: &[Self], rss: f64) -> Option<f64> {
        Some(1.0 - rss / fits.iter().map(Self::total_squares).sum::<f64>())
            .filter(|own| own.is_finite())
    }

    /// Whether the objective knows the variance of each row: it has `sigma`, or holds counts.
    pub fn is_absolute(&self) -> bool {
        self.sigma.is_some() || matches!(self.loss(), Some(Loss::Poisson))
    }

    /// The weighted sum of squares about the weighted mean.
    pub fn total_squares(&self) -> f64 {
        let observed = &self.observed.1;
        let weighted = || {
            observed.iter().enumerate().map(|(row, &value)| (value - observed[0], self.weight(row)))
        };
        *self.total_squares.get_or_init(|| {
            let (sum, weights) = weighted().fold((0.0, 0.0), |(sum, weights), (value, weight)| {
                (sum + weight * value, weights + weight)
            });
            weighted().map(|(value, weight)| weight * (value - sum / weights).powi(2)).sum()
        })
    }
}
