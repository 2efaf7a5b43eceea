//! The errors of a quantile fit: its covariance is q(1 − q)s²(JᵀJ)⁻¹, where the sparsity s is the
//! inverse of the density of the residuals at 0.

use super::student::NORMAL_975;
use crate::model::Observations;
use special::Error as _;
use std::f64::consts::{SQRT_2, TAU};

/// s√(q(1 − q)), which is NaN if there are too few rows. `None` unless some fit has such a loss.
pub fn spread_of_quantile(fits: &[Observations], residuals: &[f64], free: &[bool]) -> Option<f64> {
    let quantile = |fit: &Observations| fit.loss()?.quantile();
    let share = fits.iter().find_map(quantile)?;
    // The curve passes through a row for each parameter, which says nothing of the others.
    let mut others = residuals.to_vec();
    others.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    others.drain(..free.iter().filter(|&&is_free| is_free).count().min(others.len()));
    others.sort_by(f64::total_cmp);
    if others.len() < 3 || fits.iter().any(|fit| quantile(fit) != Some(share)) {
        return Some(f64::NAN);
    }
    // The bandwidth of Hall and Sheather (1988).
    let (rows, z) = (others.len() as f64, SQRT_2 * (2.0 * share - 1.0).inv_error());
    let shape = 1.5 * (-z * z).exp() / TAU / (2.0 * z * z + 1.0);
    let width = (NORMAL_975 * NORMAL_975 * shape / rows).cbrt();
    let first = ((share - width) * (rows + 1.0) - 1.0).round().clamp(0.0, rows - 2.0);
    let last = ((share + width) * (rows + 1.0) - 1.0).round().clamp(first + 1.0, rows - 1.0);
    let sparsity = (others[last as usize] - others[first as usize]) * (rows + 1.0) / (last - first);
    Some(sparsity * (share * (1.0 - share)).sqrt())
}
