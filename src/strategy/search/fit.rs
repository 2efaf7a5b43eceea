//! When a fit's start is searched for, and which end is reported.

use super::{Found, Subset, draws, groups};
use crate::error::Result;
use crate::model::Observations;
use crate::solver::{Ending, Outcome, Problem, Stall};
use crate::strategy::Task;
use crate::strategy::sequence::Sequence;

/// A fit that explains less of the variance is in doubt.
const LEAST_R_SQUARED: f64 = 0.5;

/// Searches for the parameters that are not given, and for all if that ends in doubt.
pub fn solve(
    sequence: &mut Sequence,
    start: Vec<f64>,
    is_given: Subset,
) -> Result<(Outcome, Option<Found>)> {
    let task = sequence.task;
    let movable = || (0..start.len()).filter(|&i| task.can_move(i));
    let searched = match movable().all(is_given) {
        true => None,
        false => best_end(sequence, &start, is_given)?,
    };
    let (mut best, mut found) = match searched {
        Some((end, start)) => (end, Some((start, None))),
        None => (sequence.solve(start.clone())?, None),
    };
    if movable().any(is_given) && is_in_doubt(task, &best) {
        sequence.renew_default_limit();
        match best_end(sequence, &start, &|_| false)? {
            Some((end, start)) if is_better(task, &end, &best) => {
                found = Some((start, Some(std::mem::replace(&mut best, end))));
            }
            _ => best = task.unless_stopped(best),
        }
    }
    let found = found.map(|(start, replaced)| {
        // Outliers take up most of the variance, however good a robust fit is.
        let is_telling =
            best.ending.is_converged() && !task.fits.iter().any(Observations::is_robust);
        let poor_share = is_telling.then(|| poor_share(task, &best)).flatten();
        Found { start, replaced, was_given: true, poor_share }
    });
    Ok((best, found))
}

/// Solves from the best start that a search finds, and from the next few unless that ends well.
fn best_end(
    sequence: &mut Sequence,
    start: &[f64],
    is_given: Subset,
) -> Result<Option<(Outcome, Vec<f64>)>> {
    const MOST_SOLVES: usize = 3;
    /// Some ten thousand rows.
    const CHEAP_GRADIENT: f64 = 2e6;
    let task = sequence.task;
    let mut best: Option<(Outcome, Vec<f64>)> = None;
    let is_held = |i: usize| is_given(i) || !task.can_move(i);
    let found: Vec<_> = starts(task, start, &is_held).take(MOST_SOLVES).collect();
    let unconstrained = found.first().map_or(f64::INFINITY, |(value, _)| *value);
    // Constraints that no symmetry meets may move the best fit far from the search's.
    let is_cheap = task.rows.is_some() && task.plans.gradient_work() <= CHEAP_GRADIENT;
    let drawn = std::iter::once_with(|| draws::starts(task, start, &is_held, false));
    let drawn = drawn.take(usize::from(is_cheap)).flatten();
    for (value, start) in found.into_iter().chain(drawn.map(|x| (unconstrained, x))) {
        let is_enough = |end: &Outcome| {
            if is_cheap
                && !(end.ending.is_converged() && is_comparable(task, end.value, unconstrained))
            {
                return task.is_at_limit(end);
            }
            let is_final =
                end.ending.is_regular() || matches!(end.ending, Ending::Stalled(Stall::Kink(_)));
            is_final || task.is_at_limit(end) || !is_comparable(task, value, end.value)
        };
        if best.as_ref().is_some_and(|(end, _)| is_enough(end)) {
            break;
        }
        let end = sequence.solve(start.clone())?;
        if best.as_ref().is_none_or(|(best, _)| is_better(task, &end, best)) {
            best = Some((end, start));
        }
    }
    Ok(best)
}

/// Points at which the objective is defined, each with its value, the most promising first.
fn starts<'t>(
    task: &'t Task,
    start: &[f64],
    is_held: Subset,
) -> impl Iterator<Item = (f64, Vec<f64>)> + use<'t> {
    let mut problem = task.problem();
    let mut value_at = move |x: &[f64]| problem.value(x).ok().filter(|value| value.is_finite());
    let mut points = groups::starts(task, start, is_held);
    // The sample may lack the row at which the best is undefined, and knows no mean of counts to
    // be positive.
    let best = points.first().map_or(start, Vec::as_slice);
    if value_at(best).is_none() {
        points.extend(draws::starts(task, best, is_held, !points.is_empty()));
        points.sort_by_cached_key(|x| value_at(x).map_or(u64::MAX, |value| value.abs().to_bits()));
    }
    points.into_iter().filter_map(move |x| Some((value_at(&x)?, x)))
}

fn is_in_doubt(task: &Task, end: &Outcome) -> bool {
    !task.is_at_limit(end) && (!end.ending.is_regular() || poor_share(task, end).is_some())
}

fn poor_share(task: &Task, end: &Outcome) -> Option<f64> {
    let rss = match task.plans.program.is_least_squares {
        true => end.value,
        false => task.problem().evaluator.residuals(&end.x).ok()?.iter().map(|r| r * r).sum(),
    };
    Observations::r_squared(task.fits, rss).filter(|&share| share < LEAST_R_SQUARED)
}

/// What noise could add to the cost at this `value`: ten times the variance of one row, and no more
/// than a quarter.
fn noise(task: &Task, value: f64) -> f64 {
    let rows: usize = task.fits.iter().map(|fit| fit.observed.1.len()).sum();
    value * (10.0 / rows as f64).min(0.25)
}

fn is_comparable(task: &Task, value: f64, lowest: f64) -> bool {
    value <= lowest + noise(task, lowest)
}

fn is_better(task: &Task, end: &Outcome, incumbent: &Outcome) -> bool {
    task.rank(end, incumbent, noise(task, end.value.min(incumbent.value))).is_lt()
}
