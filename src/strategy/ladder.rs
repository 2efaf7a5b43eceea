//! What is tried from one start, in order, until the best end so far needs nothing more.

use super::ranking::{is_proof, is_solved};
use super::sequence::Sequence;
use super::{Task, convex, kinks, units};
use crate::error::Result;
use crate::linalg::vector::{moved_within, scrambled};
use crate::solver::{Approach, Ending, Method, Options, Outcome, Scaling, Stall};

#[derive(Clone, Copy, PartialEq, Debug)]
enum Step {
    /// Of a convex model, and last if that is nearly smooth. What it proves is final.
    ConicForm,
    Descent,
    Attempt(Approach),
    /// Smooth versions of a model with corners, and then a verdict at its active kinks.
    Kinks,
    /// The whole ladder again, with each variable in the unit that the formula gives it.
    FormulaUnits,
    NewtonInFormulaUnits,
    /// L-BFGS, which tends to run off on other problems than Newton's method does.
    LimitedMemory,
    /// From a point at this relative distance from the start.
    Perturbed(Approach, f64),
}

use Approach::{Augmented, CautiousInterior, Interior, Newton, ScaledViolation, WrittenViolation};
use Step::{
    Attempt, ConicForm, Descent, FormulaUnits, Kinks, LimitedMemory, NewtonInFormulaUnits,
    Perturbed,
};

const WITHIN_BOUNDS: &[Step] = &[ConicForm, Descent, Kinks, ConicForm, LimitedMemory, FormulaUnits];

const WITH_CONSTRAINTS: &[Step] = &[
    ConicForm,
    Attempt(Newton),
    Attempt(Interior),
    Kinks,
    FormulaUnits,
    Attempt(CautiousInterior(Scaling::Full)),
    Attempt(Augmented),
    Attempt(ScaledViolation),
    Attempt(WrittenViolation),
    Perturbed(Augmented, 0.01),
    Perturbed(CautiousInterior(Scaling::Mild), 0.4),
    Perturbed(CautiousInterior(Scaling::Full), 0.6),
    Perturbed(Augmented, 0.8),
    Perturbed(CautiousInterior(Scaling::Mild), 1.0),
    Perturbed(CautiousInterior(Scaling::Full), 1.2),
];

const WITHOUT_OBJECTIVE: &[Step] = &[
    Attempt(Newton),
    NewtonInFormulaUnits,
    Attempt(Interior),
    Attempt(ScaledViolation),
    Kinks,
    FormulaUnits,
    Attempt(WrittenViolation),
    Attempt(CautiousInterior(Scaling::Mild)),
    Attempt(CautiousInterior(Scaling::Full)),
    Attempt(Augmented),
    Perturbed(CautiousInterior(Scaling::Mild), 0.01),
    Perturbed(ScaledViolation, 0.4),
    Perturbed(WrittenViolation, 0.6),
    Perturbed(CautiousInterior(Scaling::Mild), 0.8),
    Perturbed(ScaledViolation, 1.0),
    Perturbed(WrittenViolation, 1.2),
];

/// The best end of the steps that are due.
pub fn climb(sequence: &mut Sequence, mut start: Vec<f64>) -> Result<Outcome> {
    let task = sequence.task;
    let steps = match task.rows {
        None => WITHIN_BOUNDS,
        Some(rows) if rows.has_objective => WITH_CONSTRAINTS,
        Some(_) => WITHOUT_OBJECTIVE,
    };
    let mut best: Option<Outcome> = None;
    for &step in steps {
        if !step.is_due(sequence, best.as_ref(), start.len()) {
            continue;
        }
        // Only a small model is started again, so a large one need not keep its start.
        let is_last_use = step == Descent && start.len() > MOST_RESTARTED;
        let from = if is_last_use { std::mem::take(&mut start) } else { start.clone() };
        let Some(end) = step.run(sequence, best.as_ref(), from)? else { continue };
        if step == ConicForm {
            return Ok(end);
        }
        let limit = matches!(end.ending, Ending::Stopped | Ending::IterationLimit)
            .then(|| end.ending.clone());
        let end = match best.take() {
            Some(best) => better(task, best, end),
            None => end,
        };
        match limit {
            Some(ending) if !end.ending.is_converged() => return Ok(Outcome { ending, ..end }),
            Some(_) => return Ok(end),
            None => best = Some(end),
        }
    }
    Ok(best.expect("each ladder has a step that needs no factor"))
}

/// Of two that are level, the lower.
pub fn better(task: &Task, first: Outcome, last: Outcome) -> Outcome {
    let margin = if task.rows.is_some() { f64::INFINITY } else { 0.0 };
    match task.rank(&last, &first, margin).then(last.value.total_cmp(&first.value)).is_lt() {
        true if task.rows.is_none() => Outcome { metric: first.metric, ..last },
        true => last,
        false => first,
    }
}

const MOST_RESTARTED: usize = 10_000;

impl Step {
    fn is_due(self, sequence: &Sequence, best: Option<&Outcome>, n: usize) -> bool {
        /// Further starts are tried while the work so far is below this.
        const BUDGET: f64 = 3e9;
        let task = sequence.task;
        let is_auto = task.options.method == Method::Auto;
        let is_open = best.is_none_or(|end| !is_settled(task, end));
        match (self, best) {
            (ConicForm, _) => {
                !sequence.is_in_units
                    && task.prefers_conic_form()
                    && task.is_nearly_smooth() == best.is_some()
                    && !best.is_some_and(is_solved)
            }
            (Descent, _) => true,
            (_, Some(end)) if end.ending.is_undefined() || is_proof(end) => false,
            (Attempt(Newton), _) => {
                is_auto && task.rows.is_some_and(|rows| rows.equations() == task.unknowns())
            }
            // Least squares is the surer way to few unknowns that are not square, and to too many rows.
            (Attempt(Interior), _)
                if task.rows.is_some_and(|rows| {
                    let (equations, unknowns) = (rows.equations(), task.unknowns());
                    !rows.has_objective
                        && (equations > unknowns || equations < unknowns && unknowns <= 50)
                }) =>
            {
                false
            }
            (Attempt(Interior | CautiousInterior(_)), _) => {
                is_open && is_auto && sequence.may_factorize
            }
            (Attempt(Augmented), _) => {
                is_open
                    && (is_auto && sequence.may_factorize
                        || task.rows.is_some_and(|rows| rows.has_objective))
            }
            (Attempt(_), _) => is_open,
            (_, None) => false,
            (Kinks, Some(end)) => {
                let is_held_up = match end.ending {
                    Ending::Stalled(Stall::Kink(_)) => true,
                    _ => task.rows.is_some() && matches!(end.ending, Ending::Stalled(_)),
                };
                is_auto && is_held_up && task.has_corners()
            }
            (NewtonInFormulaUnits, Some(_)) => is_open && !sequence.is_in_units,
            (FormulaUnits, Some(end)) => {
                is_auto && !sequence.is_in_units && task.fits.is_empty() && !is_solved(end) && n > 0
            }
            (LimitedMemory, Some(end)) => is_auto && n > 0 && has_run_off(end),
            (Perturbed(..), Some(_)) => is_open && is_auto && sequence.effort.work < BUDGET,
        }
    }

    /// `None` if it cannot be taken.
    fn run(
        self,
        sequence: &mut Sequence,
        best: Option<&Outcome>,
        start: Vec<f64>,
    ) -> Result<Option<Outcome>> {
        let task = sequence.task;
        match (self, best) {
            (Descent, _) => {
                let stops_at_kinks = task.options.method == Method::Auto && task.has_corners();
                sequence
                    .descend(start, Options { stops_at_kinks, ..task.options.clone() })
                    .map(Some)
            }
            (ConicForm, _) => convex::solve(sequence, &start),
            (Attempt(approach), _) => sequence.attempt(approach, start),
            (Perturbed(approach, distance), _) => {
                sequence.attempt(approach, perturbed(task, &start, distance))
            }
            (FormulaUnits, _) => {
                units::if_wild(sequence, &start, &|inner, x| inner.solve(x).map(Some))
            }
            (NewtonInFormulaUnits, _) => {
                units::if_wild(sequence, &start, &|inner, x| inner.attempt(Newton, x))
            }
            (Kinks, Some(first)) => kinks::follow(sequence, first, start),
            (LimitedMemory, Some(first)) => {
                let end = sequence.descend(start, sequence.short(Method::Lbfgs))?;
                match end.ending {
                    Ending::Stalled(Stall::RunOff(_)) => Ok(None),
                    Ending::Stopped => Ok(Some(end)),
                    _ => {
                        let options =
                            Options { origin: Some(first.origin), ..task.options.clone() };
                        sequence.descend(end.x, options).map(Some)
                    }
                }
            }
            (_, None) => Ok(None),
        }
    }
}

/// Whether another method from the same start has nothing to add.
fn is_settled(task: &Task, end: &Outcome) -> bool {
    end.ending.is_converged()
        || matches!(end.ending, Ending::Unbounded(_))
        || task.is_at_corner(end) && end.violation == 0.0
}

/// Variables that have grown, and end where the curvature vanishes, count too.
fn has_run_off(end: &Outcome) -> bool {
    match &end.ending {
        Ending::Stalled(Stall::RunOff(_)) => true,
        Ending::Minimum(Some(caveat)) => end.origin.have_grown(&end.x, caveat.variables_in_doubt()),
        _ => false,
    }
}

/// Each variable moves by about this share of itself, or the other way where a bound is in the way.
fn perturbed(task: &Task, start: &[f64], distance: f64) -> Vec<f64> {
    let moved = |(i, &x): (usize, &f64)| {
        let size = if x == 0.0 { 1.0 } else { x.abs() };
        let step = distance * size * scrambled(i, (5.0 * distance).round().max(1.0) as u64);
        if task.can_move(i) { moved_within(task.domain.interval(i), x, step) } else { x }
    };
    start.iter().enumerate().map(moved).collect()
}
