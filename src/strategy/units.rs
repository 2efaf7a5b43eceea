//! Solves with each variable in a unit that fits it, so that the methods' scales of 1 suit it.

use super::formula::Formula;
use super::sequence::Sequence;
use super::{Rows, Task, balance};
use crate::diff::Plans;
use crate::error::Result;
use crate::linalg::vector::{norm, power_of_two};
use crate::solver::{Bounds, Domain, Outcome, Problem, Progress};

/// What is run from a start. `None` if it cannot be.
type Solve<'s> = &'s dyn Fn(&mut Sequence, Vec<f64>) -> Result<Option<Outcome>>;

/// In the units that the formula gives, unless the methods can cope with those as they are.
pub fn if_wild(sequence: &mut Sequence, start: &[f64], solve: Solve) -> Result<Option<Outcome>> {
    const TAME: std::ops::Range<f64> = 1e-4..1e4;
    let task = sequence.task;
    let formula = Formula::read(task, start, &|i| !task.can_move(i));
    let sizes = formula.map(|formula| balance::sizes(task, &formula, start));
    let wild = sizes.filter(|sizes| !sizes.iter().all(|size| TAME.contains(size)));
    wild.map_or(Ok(None), |sizes| in_units(sequence, &sizes, start, solve))
}

/// Up the whole ladder.
pub fn solve(sequence: &mut Sequence, sizes: &[f64], start: &[f64]) -> Result<Outcome> {
    let end = in_units(sequence, sizes, start, &|inner, x| inner.solve(x).map(Some))?;
    Ok(end.expect("the ladder always has an end"))
}

/// Each unit is the power of 2 nearest to a size, so bounds stay exact.
pub fn in_units(
    sequence: &mut Sequence,
    sizes: &[f64],
    start: &[f64],
    solve: Solve,
) -> Result<Option<Outcome>> {
    let task = sequence.task;
    // A tolerance on the gradient is in the caller's units.
    let unit =
        |&size: &f64| if task.options.gtol.is_none() { power_of_two(size, 500.0) } else { 1.0 };
    let units: Vec<f64> = sizes.iter().map(unit).collect();
    let scaled =
        |x: &[f64]| -> Vec<f64> { x.iter().zip(&units).map(|(x, unit)| x / unit).collect() };
    let unscaled = |x: &[f64]| -> Vec<f64> {
        (0..x.len()).map(|i| task.domain.clamp(i, x[i] * units[i])).collect()
    };
    let plans = Plans::new(task.plans.program.in_units(&units));
    let of_rows = task.rows.map(|rows| Plans::new(rows.plans.program.in_units(&units)));
    let rows = task.rows.zip(of_rows.as_ref()).map(|(rows, plans)| Rows { plans, ..rows });
    let bounds = task.domain.bounds.map(|bounds| [bounds.lower, bounds.upper].map(scaled));
    let bounds = bounds.as_ref().map(|[lower, upper]| Bounds { lower, upper });
    let may_factorize = sequence.may_factorize;
    let end = sequence.run(
        task.options.clone(),
        |_| (),
        |options, observer| {
            let domain = Domain { bounds, ..task.domain };
            let in_units = Task { plans: &plans, rows, domain, options, ..task.clone() };
            let mut translated = |progress: Progress| {
                let x = &unscaled(progress.x);
                observer(Progress { x, gradient_norm: gradient_norm(task, x), ..progress })
            };
            let mut inner = Sequence::new(&in_units, &mut translated);
            (inner.is_in_units, inner.may_factorize) = (true, may_factorize);
            let end = solve(&mut inner, scaled(start))?;
            Ok(end.map(|end| Outcome { effort: inner.effort, ..end }))
        },
    )?;
    let Some(mut end) = end else { return Ok(None) };
    end.x = unscaled(&end.x);
    end.gradient_norm = match &mut end.duals {
        Some(duals) => {
            duals.gradient = scaled(&duals.gradient);
            projected_norm(task, &end.x, &duals.gradient)
        }
        None => gradient_norm(task, &end.x),
    };
    Ok(Some(end))
}

/// That of a Lagrangian is not known without its multipliers.
fn gradient_norm(task: &Task, x: &[f64]) -> f64 {
    let mut gradient = vec![0.0; x.len()];
    let is_known =
        task.rows.is_none() && task.problem().value_and_gradient(x, &mut gradient).is_ok();
    if is_known { projected_norm(task, x, &gradient) } else { f64::NAN }
}

fn projected_norm(task: &Task, x: &[f64], gradient: &[f64]) -> f64 {
    let bounds = task.domain.bounds;
    let is_pressed = |i: usize| bounds.is_some_and(|bounds| bounds.blocks(i, x[i], -gradient[i]));
    norm(x.len(), |i| if is_pressed(i) { 0.0 } else { gradient[i] })
}
