//! Tells an asymptote from a flat minimum, whatever way has led there.
//!
//! An analytic function that is level on half a line is level on all of it. So if the objective is
//! level as a variable grows, and higher where that is smaller, rounding has taken a slope.

use crate::solver::noise;
use crate::solver::state::State;
use crate::solver::tolerances::{CLEAR, SHRINKINGS};
use crate::stop::Stopped;

/// The free variables along which the objective only levels out. Those `in_doubt` are tried first, and
/// also together. The `noise` is measured unless it is known.
pub fn variables_on_asymptotes(
    state: &mut State,
    in_doubt: &[usize],
    noise: Option<f64>,
) -> Result<Vec<usize>, Stopped> {
    /// Of all that are tried.
    const BUDGET: f64 = 1e7;
    let (domain, structure) = (state.objective.domain, state.objective.structure);
    if structure.is_piecewise || structure.is_quadratic || in_doubt.is_empty() {
        return Ok(Vec::new());
    }
    let mut x = state.current.x.clone();
    let may_grow = |&i: &usize| state.free[i] && x[i] != 0.0 && state.is_endless(i);
    let mut candidates: Vec<usize> = (0..state.unknowns()).filter(may_grow).collect();
    candidates.sort_by_key(|i| in_doubt.binary_search(i).is_err());
    candidates.truncate(2 + (BUDGET / state.iteration_work()) as usize);
    let noise = noise.map_or_else(|| noise::near(&state.current, &mut state.objective), Ok)?;
    let noise = noise.max(state.measured_noise);
    let mut found = Vec::new();
    let is_joint = in_doubt.len() > 1 && in_doubt.iter().all(|&i| state.is_endless(i));
    for some in candidates.chunks(1).chain(is_joint.then_some(in_doubt)) {
        if some.len() > 1 && !found.is_empty() {
            break;
        }
        let mut change = |factor: f64| {
            some.iter().for_each(|&i| x[i] = domain.clamp(i, factor * state.current.x[i]));
            let value = state.objective.value(&x);
            some.iter().for_each(|&i| x[i] = state.current.x[i]);
            Ok(value? - state.current.value)
        };
        // Beyond the first, an overflow may end it.
        if !change(1.5)?.abs().le(&noise) || change(4.0)?.abs() > noise {
            continue;
        }
        for factor in SHRINKINGS {
            if change(factor)? > CLEAR * noise {
                found.extend(some);
                break;
            }
        }
    }
    Ok(super::sorted(found))
}
