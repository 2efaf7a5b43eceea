//! Newton's method with the active limits held as equations, which takes an estimate to full
//! precision where the solution is regular. It decides nothing.
//!
//! A limit that is crossed joins the set, and one whose multiplier has the wrong sign leaves it. The
//! equations are regularised towards the given multipliers, so that where those are not unique they
//! stay as the interior method has centred them.

use super::kkt::{Kkt, System};
use super::nlp::Nlp;
use super::projection::Estimate;
use crate::linalg::vector::greatest;
use crate::simd::add_scaled;
use crate::solver::tolerances::{
    CANCELLATION, LINEAR_RADIUS, NINE_DIGITS, ROUNDING_STEP, SHORT_STEP,
};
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
    let (mut factorized, mut since_factor, mut last, mut idle) =
        (Vec::new(), 0.0, f64::INFINITY, 0);
    for iteration in 0..MOST_ITERATIONS {
        let x = at.primal[..n].to_vec();
        let (rows, derivatives) = (nlp.row_values(&x)?, nlp.bounded_derivatives(&x)?);
        if !derivatives.is_finite() || !rows.iter().all(|row| row.is_finite()) {
            break;
        }
        if iteration == 0 {
            sizes = nlp.variable_sizes(&x, &rows, &derivatives);
            let (_, beside) = nlp.gradient(&nlp.displaced(&x, &sizes, LINEAR_RADIUS, 0))?;
            objective_size = nlp.objective_size(&x, &sizes, [&derivatives.gradient, &beside]);
        }
        let (gradient, terms) =
            (derivatives.lagrangian_gradient(1.0, &y), derivatives.gradient_terms(&y));
        for k in 0..n + m {
            let (slope, least) = match k.checked_sub(n) {
                None => {
                    (gradient[k], NINE_DIGITS * terms[k] + CANCELLATION * objective_size / sizes[k])
                }
                Some(i) => {
                    (-y[i], CANCELLATION * objective_size / derivatives.row_terms(i, &sizes))
                }
            };
            let pulls_away = slope.abs() > least && !nlp.is_pressed(k, at.primal[k], slope);
            at.held[k] &= !(pulls_away && iteration > 0 && !nlp.is_fixed(k));
        }
        let mut residuals = vec![0.0; m];
        for (i, &row) in rows.iter().enumerate() {
            let rounding = ROUNDING_STEP * (derivatives.row_terms(i, &x) + row.abs());
            if !at.held[n + i] {
                (at.primal[n + i], y[i]) = (nlp.clamp(n + i, row), 0.0);
                at.held[n + i] = nlp.excess(i, row).abs() > rounding;
            }
            residuals[i] = Some(row - at.primal[n + i])
                .filter(|left| left.abs() > rounding / 64.0)
                .unwrap_or(0.0);
        }
        let changes = at.held.iter().zip(&factorized).filter(|(now, then)| now != then).count();
        if at.held != factorized || since_factor > NEAR {
            kkt.assemble(nlp, &x, &derivatives, 1.0, &y)?;
            let curvature = |j: usize| match kkt.matrix.diagonal(j).abs() + terms[j] / sizes[j] {
                0.0 => objective_size / sizes[j] / sizes[j],
                curvature => curvature,
            };
            let sigma = at
                .held
                .iter()
                .enumerate()
                .map(|(k, &is_held)| match k < n {
                    _ if is_held => f64::INFINITY,
                    true => 10.0 * ROUNDING_STEP * curvature(k),
                    false => 0.0,
                })
                .collect();
            let scales = System::scales_at(&derivatives, &sizes, objective_size);
            if !kkt.factorize_unshifted(System { sigma, relaxation: 0.0, scales })? {
                break;
            }
            (factorized, since_factor) = (at.held.clone(), 0.0);
        }
        let gradient = [derivatives.lagrangian_gradient(1.0, &y), vec![0.0; m]].concat();
        let step = kkt.stable_step(&derivatives, &gradient, &residuals);
        let length = greatest(n, |j| step.primal[j].abs() / sizes[j]);
        if std::env::var("DBG2").is_ok() {
            eprintln!("  settle {iteration} changes {changes} len {length:.1e}");
        }
        if !step.primal.iter().all(|part| part.is_finite()) || length > 1.0 {
            break;
        }
        at.advance(nlp, &step.primal[..n]);
        add_scaled(&mut y, 1.0, &step.y);
        since_factor += length;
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
