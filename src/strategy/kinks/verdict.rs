//! Solves the relaxation of the active kinks until its verdict holds for the model.

use super::relaxation::Relaxed;
use super::sizes::Kinks;
use crate::error::Result;
use crate::solver::tolerances::{NINE_DIGITS, ROUNDING_STEP};
use crate::solver::{Caveat, Conflict, Duals, Ending, Outcome, Problem, Stall};
use crate::strategy::sequence::Sequence;

/// A kink is active within so many widths. Its multiplier may then be within 5e-7 of its limit.
const ACTIVE_WIDTHS: f64 = 1e3;
/// Times that the active set or the sizes may change.
const MOST_ROUNDS: usize = 8;

/// A verdict near `x`, where the kinks were rounded to this `share`. If there is none, `x` may have
/// become lower.
pub fn conclude(
    sequence: &mut Sequence,
    kinks: &mut Kinks,
    share: f64,
    x: &mut Vec<f64>,
) -> Result<Option<Outcome>> {
    let (task, n) = (sequence.task, x.len());
    let (mut model, mut is_dropped) = (task.problem(), vec![false; kinks.all.len()]);
    // A kink that bends the wrong way is never the place of a minimum.
    let mut is_ridge = is_dropped.clone();
    let mut reach = (ACTIVE_WIDTHS * share).max(NINE_DIGITS);
    for _ in 0..MOST_ROUNDS {
        let (sizes, distances) = (kinks.sizes_at(x), kinks.distances(x));
        let is_active =
            |&k: &usize| !is_dropped[k] && sizes[k] > 0.0 && distances[k].abs() <= reach * sizes[k];
        let relaxed = Relaxed::new(kinks, (0..sizes.len()).filter(is_active).collect(), x);
        let Some(end) = relaxed.solve(sequence, kinks)? else { break };
        if task.is_at_limit(&end) {
            return Ok(Some(as_written(kinks, end, x.clone())));
        }
        let point = without_vanished(kinks, &end.x[..n]);
        let [before, value] = [&*x, &point].map(|at| model.value(at).unwrap_or(f64::NAN));
        let ([loose, pushed], is_feasible) =
            (relaxed.loose_kinks(task, &end), task.excess_at(&point).1);
        let (is_free, is_resolved) = (!relaxed.holds_back(&end.x), relaxed.resolves(kinks, &point));
        let is_final = match &end.ending {
            Ending::Minimum(_) => loose.is_empty() && is_free && is_resolved && value.is_finite(),
            Ending::Unbounded(_) => {
                is_feasible && value <= end.value + NINE_DIGITS * end.value.abs()
            }
            Ending::Infeasible(Conflict { bounds, .. }) => {
                is_free && is_resolved && bounds.iter().all(|&(j, _)| j < n)
            }
            Ending::Stalled(Stall::RunOff(_)) => is_feasible,
            _ => false,
        };
        if is_final {
            return Ok(Some(as_written(kinks, end, point)));
        }
        let has_moved = is_feasible && point != *x && (value < before || !task.excess_at(x).1);
        if has_moved {
            is_dropped.clone_from(&is_ridge);
            x.clone_from(&point);
        }
        match end.ending {
            Ending::Minimum(_) if !pushed.is_empty() => {
                pushed.into_iter().for_each(|k| (is_ridge[k], is_dropped[k]) = (true, true))
            }
            Ending::Minimum(_) if !is_resolved => kinks.shrink_to(&point),
            Ending::Minimum(_) if !loose.is_empty() => {
                loose.into_iter().for_each(|k| is_dropped[k] = true)
            }
            _ if has_moved => {}
            Ending::Stalled(Stall::Kink(_)) if reach < 1e-3 => reach *= 100.0,
            _ => break,
        }
    }
    Ok(None)
}

/// With 0 for what rounding has left of a variable, unless that is worse.
fn without_vanished(kinks: &Kinks, x: &[f64]) -> Vec<f64> {
    let (task, mut model) = (kinks.task, kinks.task.problem());
    let cleaned = |j: usize| {
        if x[j].abs() <= ROUNDING_STEP * kinks.sizes[j] { task.domain.clamp(j, 0.0) } else { x[j] }
    };
    let exact: Vec<f64> = (0..x.len()).map(cleaned).collect();
    let [here, there] = [x, &exact].map(|at| model.value(at).unwrap_or(f64::NAN));
    let is_as_good = there <= here + ROUNDING_STEP * here.abs() && task.excess_at(&exact).1;
    if is_as_good { exact } else { x.to_vec() }
}

/// At `x`, and without the stand-ins and their rows.
fn as_written(kinks: &Kinks, end: Outcome, x: Vec<f64>) -> Outcome {
    let (task, n) = (kinks.task, x.len());
    let (value, general) = (
        task.problem().value(&x).unwrap_or(end.value),
        task.rows.map_or(0, |rows| rows.general.len()),
    );
    let mut ending = end.ending.among_variables(n);
    match &mut ending {
        // The smoothing may have carried them to where the objective has levelled out.
        Ending::Minimum(Some(caveat))
            if kinks.origin.have_grown(&x, caveat.variables_in_doubt()) =>
        {
            ending = Ending::Stalled(Stall::RunOff(caveat.variables_in_doubt().to_vec()));
        }
        Ending::Minimum(caveat) => {
            caveat.take_if(|caveat| {
                matches!(caveat, Caveat::Kink(_)) || caveat.variables_in_doubt().is_empty()
            });
        }
        Ending::Infeasible(conflict) => conflict.rows.retain(|&row| row < kinks.whole.rows),
        _ => {}
    }
    let duals = end.duals.filter(|_| ending.is_converged()).map(
        |Duals { multipliers, active, gradient, are_regular }| Duals {
            are_regular: are_regular || !active[..general].contains(&true),
            multipliers: multipliers[..general].to_vec(),
            active: active[..general].to_vec(),
            gradient: gradient[..n].to_vec(),
        },
    );
    let noise =
        end.noise + if ending.is_converged() { 2.0 * (value - end.value).abs() } else { 0.0 };
    Outcome { ending, x, value, noise, duals, ..end }
}
