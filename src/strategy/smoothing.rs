//! Follows a kink to its lowest point, through ever sharper smooth versions of the model.

use super::sequence::Sequence;
use super::{Rows, Task};
use crate::diff::Plans;
use crate::error::Result;
use crate::linalg::vector::{greatest, leading};
use crate::solver::{
    self, Approach, Constraints, Ending, Method, Options, Outcome, Problem, Progress, Stall,
};
use crate::stop::Stopped;

/// The widths of the rounded kinks, as shares of the greatest variable. The interior method, which
/// starts each solve afresh, takes fewer.
const WIDTHS: [f64; 11] = [1e-1, 1e-2, 1e-3, 1e-4, 3e-6, 1e-7, 3e-9, 1e-10, 3e-12, 1e-13, 3e-15];
const INTERIOR_WIDTHS: [f64; 4] = [1e-2, 1e-4, 1e-6, 1e-8];

/// Goes on from the `first` end, or with constraints from the `start` that led there.
pub fn follow_kink(
    sequence: &mut Sequence,
    first: &Outcome,
    start: Vec<f64>,
) -> Result<Option<Outcome>> {
    let task = sequence.task;
    let size = Some(greatest(first.x.len(), |i| first.x[i].abs())).filter(|&size| size > 1e-9);
    let (widths, mut x) = match task.rows {
        Some(_) => (&INTERIOR_WIDTHS[..], start),
        None => (&WIDTHS[..], first.x.clone()),
    };
    // The lowest point by the model's objective, in case the solve is stopped.
    let (mut model, mut lowest, mut at_kink) = (task.problem(), first.clone(), None);
    for width in widths.iter().map(|share| share * size.unwrap_or(1.0)) {
        let plans = Plans::new(task.plans.program.smoothed(width));
        let of_rows = task.rows.map(|rows| Plans::new(rows.plans.program.smoothed(width)));
        let rows = task.rows.zip(of_rows.as_ref()).map(|(rows, plans)| Rows { plans, ..rows });
        let smooth = Task { plans: &plans, rows, is_forward: false, ..task.clone() };
        let mut values = 0;
        let as_written = |progress: &mut Progress| {
            progress.value = model.value(progress.x).unwrap_or(f64::NAN);
            values += 1;
            progress.evaluations.function += values;
            if progress.value < lowest.value && rows.is_none() {
                (lowest.value, lowest.gradient_norm) = (progress.value, f64::NAN);
                lowest.x.copy_from_slice(progress.x);
            }
        };
        let options =
            if rows.is_some() { task.options.clone() } else { sequence.short(Method::Auto) };
        let end = sequence.run(options, as_written, |options, observer| match rows {
            Some(rows) => {
                rows.minimize(&smooth, (Approach::Interior, true), x.clone(), options, observer)
            }
            None => {
                solver::minimize(smooth.objective().without_kinks(), x.clone(), options, observer)
                    .map(Some)
            }
        })?;
        sequence.effort.evaluations.function += values;
        let Some(end) = end.filter(|end| {
            rows.is_none() || end.ending.is_converged() || end.ending == Ending::Stopped
        }) else {
            break;
        };
        if end.ending == Ending::Stopped {
            return Ok(Some(Outcome { ending: Ending::Stopped, ..at_kink.unwrap_or(lowest) }));
        }
        x.clone_from(&end.x);
        if rows.is_some()
            && let (Ok(variables), Ok(value)) = (jumps(task, &smooth, &x), model.value(&x))
        {
            let ending = Ending::Stalled(Stall::Kink(variables.clone()));
            at_kink =
                (!variables.is_empty()).then_some(Outcome { ending, value, duals: None, ..end });
        }
    }
    if task.rows.is_some() {
        return if at_kink.is_some() {
            Ok(at_kink)
        } else {
            sequence.attempt(Approach::Interior, x)
        };
    }
    let mut last =
        sequence.descend(x, Options { origin: Some(first.origin), ..task.options.clone() })?;
    // A descent that starts beside a kink lacks the typical sizes to recognise it.
    if let Ending::Stalled(_) = last.ending {
        last.ending = first.ending.clone();
    }
    Ok(Some(last))
}

/// The variables by which the slopes of the model and of its `smooth` version differ at `x`.
fn jumps(model: &Task, smooth: &Task, x: &[f64]) -> Result<Vec<usize>, Stopped> {
    let joint_gradient = |task: &Task| {
        let (mut gradient, mut of_rows) = (x.to_vec(), vec![0.0; x.len()]);
        task.problem().value_and_gradient(x, &mut gradient)?;
        if let Some(rows) = task.rows {
            rows.compiled(task).weighted_gradient(x, &vec![1.0; rows.lower.len()], &mut of_rows)?;
        }
        Ok(gradient.iter().zip(of_rows).map(|(a, b)| a + b).collect::<Vec<f64>>())
    };
    let (sharp, round) = (joint_gradient(model)?, joint_gradient(smooth)?);
    let jump =
        |i: usize| Some((sharp[i] - round[i]).abs()).filter(|jump| *jump > 1e-9 * sharp[i].abs());
    Ok(leading(x.len(), |i| jump(i).unwrap_or(0.0)))
}
