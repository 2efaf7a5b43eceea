//! Newton's method with the active limits held as equations, which takes an estimate to full
//! precision where the solution is regular. It decides nothing.
//!
//! A limit that is crossed joins the set, and one whose multiplier has the wrong sign leaves it. The
//! equations are regularised towards the given multipliers, so that where those are not unique they
//! stay as the interior method has centred them.

use super::estimate::Estimate;
use super::nlp::Nlp;
use crate::linalg::vector::greatest;
use crate::linalg::{Kkt, System};
use crate::simd::add_scaled;
use crate::solver::tolerances::{CANCELLATION, LINEAR_RADIUS, NINE_DIGITS};
use crate::solver::tolerances::{ROUNDING_STEP, SHORT_STEP};
use crate::stop::Stopped;

const MOST_ITERATIONS: usize = 24;
/// Over this relative distance a factor still serves.
const NEAR: f64 = 1e-5;

/// The estimate and its multipliers, if the steps come to rest. `kkt` then has their factor.
pub fn settle(
    nlp: &mut Nlp,
    kkt: &mut Kkt,
    mut at: Estimate,
    mut y: Vec<f64>,
) -> Result<Option<(Estimate, Vec<f64>)>, Stopped> {
    let (n, m) = (nlp.n(), nlp.m());
    let (mut sizes, mut objective_size) = (Vec::new(), 0.0);
    let (mut factorized, mut moved, mut last, mut idle) = (Vec::new(), 0.0, f64::INFINITY, 0);
    for iteration in 0..MOST_ITERATIONS {
        let x = at.primal[..n].to_vec();
        let (rows, derivatives) = (nlp.row_values(&x)?, nlp.bounded_derivatives(&x)?);
        if !derivatives.is_finite() || !rows.iter().all(|row| row.is_finite()) {
            break;
        }
        if iteration == 0 {
            sizes = nlp.variable_sizes(&x, &rows, &derivatives);
            objective_size = nlp.objective_size(&x, &sizes, &derivatives.gradient)?;
        }
        let (gradient, terms) =
            (derivatives.lagrangian_gradient(1.0, &y), derivatives.gradient_terms(&y));
        let faint = CANCELLATION * objective_size;
        for k in (0..n + m).filter(|&k| iteration > 0 && !nlp.is_fixed(k)) {
            let (slope, least) = match k.checked_sub(n) {
                None => (gradient[k], NINE_DIGITS * terms[k] + faint / sizes[k]),
                Some(i) => (-y[i], faint / derivatives.row_terms(i, &sizes)),
            };
            let is_released = slope.abs() > least && !nlp.is_pressed(k, at.primal[k], slope);
            at.held[k] &= !is_released;
        }
        let mut residuals = vec![0.0; m];
        for (i, &row) in rows.iter().enumerate() {
            let rounding = ROUNDING_STEP * (derivatives.row_terms(i, &x) + row.abs());
            if !at.held[n + i] {
                (at.primal[n + i], y[i]) = (nlp.clamp(n + i, row), 0.0);
                at.held[n + i] = nlp.excess(i, row).abs() > rounding;
            }
            let left = row - at.primal[n + i];
            residuals[i] = if left.abs() > rounding / 64.0 { left } else { 0.0 };
        }
        let changes = at.held.iter().zip(&factorized).filter(|(now, then)| now != then).count();
        if at.held != factorized || moved > NEAR {
            nlp.assemble(kkt, (&x, &y), &derivatives, 1.0)?;
            let curvature = |j: usize| match kkt.matrix.diagonal(j).abs() + terms[j] / sizes[j] {
                0.0 => objective_size / sizes[j] / sizes[j],
                curvature => curvature,
            };
            let sigma = |k: usize| match k < n {
                _ if at.held[k] => f64::INFINITY,
                true => 10.0 * ROUNDING_STEP * curvature(k),
                false => 0.0,
            };
            let sigma = (0..n + m).map(sigma).collect();
            let scales = System::scales_at(&derivatives, &sizes, objective_size);
            if !kkt.factorize_unshifted(System { sigma, relaxation: 0.0, scales })? {
                break;
            }
            (factorized, moved) = (at.held.clone(), 0.0);
        }
        let gradient = [derivatives.lagrangian_gradient(1.0, &y), vec![0.0; m]].concat();
        let step = kkt.stable_step(&derivatives, &gradient, &residuals);
        let length = greatest(n, |j| step.primal[j].abs() / sizes[j]);
        if !step.primal.iter().all(|part| part.is_finite()) || length > 1.0 {
            break;
        }
        at.advance(nlp, &step.primal[..n]);
        add_scaled(&mut y, 1.0, &step.y);
        moved += length;
        let is_slow = length > 0.25 * std::mem::replace(&mut last, length);
        let is_at_rest = length <= SHORT_STEP || is_slow && length <= LINEAR_RADIUS;
        if is_at_rest && iteration > 0 && changes == 0 && at.held == factorized {
            return Ok(Some((at, y)));
        }
        // The last few limits of a large set may take a while to sort out.
        idle += usize::from(is_slow && !(1..(n + m).div_ceil(100)).contains(&changes));
        if idle > 2 {
            break;
        }
    }
    Ok(None)
}
