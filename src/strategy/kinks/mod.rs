//! From a stall at a kink to a verdict, in a model that need not be convex.
//!
//! Ever sharper [`smoothing`] follows the kinks to their lowest point, and shows which are active.
//! In the [`relaxation`], each |u| of those is a variable s with the constraints s ≥ ±u. That model
//! is smooth, so the one termination test can judge it. It allows all that the model does, and so
//! its [`verdict`] is the model's if each s equals |u| there. The two multipliers of a kink are then not
//! negative, which says that their difference lies in the subdifferential.

mod relaxation;
mod sizes;
mod smoothing;
mod verdict;

use super::sequence::Sequence;
use crate::error::Result;
use crate::solver::{Approach, Ending, Options, Outcome, Stall};
use sizes::Kinks;

/// The widths of the rounded kinks, as shares of their sizes. A verdict is sought after each row.
/// The interior method, which starts each solve afresh, takes fewer.
const WIDTHS: [&[f64]; 2] =
    [&[1e-1, 1e-2, 1e-3, 1e-4, 3e-6, 1e-7, 3e-9], &[1e-10, 3e-12, 1e-13, 3e-15]];
const INTERIOR_WIDTHS: [&[f64]; 3] = [&[1e-2], &[1e-4], &[1e-6, 1e-8]];

/// Goes on from the `first` end, or with constraints from the `start` that led there.
pub fn follow(
    sequence: &mut Sequence,
    first: &Outcome,
    start: Vec<f64>,
) -> Result<Option<Outcome>> {
    let task = sequence.task;
    let Some(mut kinks) = Kinks::new(task, first, &start) else { return Ok(None) };
    let (rows_of_widths, mut x) = match task.rows {
        Some(_) => (&INTERIOR_WIDTHS[..], start),
        None => (&WIDTHS[..], first.x.clone()),
    };
    let mut lowest = first.clone();
    for shares in rows_of_widths {
        let Some(share) = smoothing::sharpen(sequence, &mut kinks, shares, &mut x, &mut lowest)?
        else {
            return Ok(Some(Outcome { ending: Ending::Stopped, ..lowest }));
        };
        let end = verdict::conclude(sequence, &mut kinks, share, &mut x)?;
        // Rounding a jump off may have carried the point across it, and up.
        let has_risen = |end: &Outcome| {
            task.rows.is_none() && task.is_lower(first, end) && !task.is_at_limit(end)
        };
        if let Some(end) = end.filter(|end| !has_risen(end)) {
            return Ok(Some(end));
        }
    }
    if task.rows.is_some() {
        return sequence.attempt(Approach::Interior, x);
    }
    let options = Options { origin: Some(first.origin), ..task.options.clone() };
    let mut last = sequence.descend(x, options.clone())?;
    if task.is_lower(&lowest, &last) && !task.is_at_limit(&last) {
        last = sequence.descend(lowest.x, options)?;
    }
    // A descent that starts beside a kink lacks the typical sizes to recognise it.
    if let Ending::Stalled(_) = last.ending {
        last.ending = first.ending.clone();
    }
    // Far out, rounding can pass for a kink.
    if let Ending::Stalled(Stall::Kink(variables)) = &last.ending
        && first.origin.have_grown(&last.x, variables)
        && !kinks.has_any_at(&last.x)
    {
        last.ending = Ending::Stalled(Stall::RunOff(variables.clone()));
    }
    Ok(Some(last))
}
