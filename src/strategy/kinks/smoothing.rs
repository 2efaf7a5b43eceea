//! Follows kinks through ever sharper smooth versions of the model.

use super::sizes::Kinks;
use crate::diff::Plans;
use crate::error::Result;
use crate::solver::{self, Approach, Ending, Method, Outcome, Problem, Progress};
use crate::strategy::sequence::Sequence;
use crate::strategy::{Rows, Task};

/// Moves `x` to the minimum for each of the `shares` in turn, and returns the last that it got to.
/// `None` if it is stopped, for which `lowest` keeps the best point by the model's objective.
pub fn sharpen(
    sequence: &mut Sequence,
    kinks: &mut Kinks,
    shares: &[f64],
    x: &mut Vec<f64>,
    lowest: &mut Outcome,
) -> Result<Option<f64>> {
    let task = sequence.task;
    let (mut model, mut reached) = (task.problem(), shares[0]);
    for &share in shares {
        let widths: Vec<f64> = kinks.sizes_at(x).iter().map(|size| share * size).collect();
        let [plans, of_rows] = kinks.whole.smoothed(&kinks.all, &widths).parted().map(Plans::new);
        let rows = task.rows.map(|rows| Rows { plans: &of_rows, ..rows });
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
        let Some(end) = end else { break };
        match end.ending {
            Ending::Stopped => return Ok(None),
            // A wide hyperbola may cut off the feasible set, or lose a minimum.
            Ending::Unbounded(_) => continue,
            Ending::Stalled(_) if rows.is_some() => {
                let is_better =
                    model.value(x).is_ok_and(|value| value <= lowest.value) && task.excess_at(x).1;
                if lowest.violation == 0.0 && !is_better {
                    x.clone_from(&lowest.x);
                }
                continue;
            }
            _ => {}
        }
        kinks.note_move(x, &end.x);
        (*x, reached) = (end.x, share);
    }
    Ok(Some(reached))
}
