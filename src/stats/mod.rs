//! The statistics of a [`fit`] and of a [`likelihood`].
//!
//! Both rest on a [`covariance`], [`dense`] or [`sparse`], which gives the [`uncertainty`] of any
//! function of the parameters.

mod covariance;
mod dense;
mod fit;
mod likelihood;
mod quantile;
mod sparse;
mod student;
mod uncertainty;

pub use covariance::Optimum;
pub use fit::FitStatistics;
pub use likelihood::Likelihood;
pub use uncertainty::{Estimate, Uncertainty, estimates};

pub struct Analysis<T> {
    pub statistics: T,
    pub uncertainty: Option<Uncertainty>,
    pub gap: Option<Gap>,
}

/// Why some standard errors are missing.
pub enum Gap {
    /// The data cannot separate these parameters.
    Inseparable(Vec<usize>),
    NoDegreesOfFreedom,
    /// The information matrix is too large to factorise, or is not positive semidefinite.
    NoFactor,
}
