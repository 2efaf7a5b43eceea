//! The residuals of each fit, for its CSV file and its plots.

use crate::{Error, Model, Observations};

/// What turns a row's weighted residual back into observed − fitted.
pub fn residual_scale(data: &Observations, row: usize) -> f64 {
    let by_weight = || data.weights.map_or(1.0, |weights| weights[row].sqrt().recip());
    data.sigma.map_or_else(by_weight, |sigma| sigma[row])
}

/// Each fit with its own weighted residuals.
pub fn with_residuals<'m>(
    model: &'m Model,
    x: &[f64],
) -> Result<Vec<(Observations<'m>, Vec<f64>)>, Error> {
    let mut all = model.residuals(x)?.into_iter();
    let own = |data: Observations<'m>| {
        let residuals = all.by_ref().take(data.observed.values.len()).collect();
        (data, residuals)
    };
    Ok(model.fits().map(own).collect())
}
