//! Follows a kink to its lowest point, through ever sharper smooth versions of the model.

use super::legs::Legs;
use crate::diff::{CompiledProblem, Plans};
use crate::error::Result;
use crate::linalg::vector::greatest;
use crate::solver::{Ending, Method, Objective, Outcome, Problem, Progress};

/// The widths of the rounded kinks, as shares of the greatest variable.
const WIDTHS: [f64; 11] = [1e-1, 1e-2, 1e-3, 1e-4, 3e-6, 1e-7, 3e-9, 1e-10, 3e-12, 1e-13, 3e-15];

pub fn follow_kink(legs: &mut Legs, mut best: Outcome) -> Result<Outcome> {
    let task = legs.task;
    let size = greatest(best.x.len(), |i| best.x[i].abs());
    let scale = if size > 1e-9 { size } else { 1.0 };
    let (mut x, mut model) = (best.x.clone(), task.problem());
    // The lowest point by the model's own objective, in case the solve is stopped.
    let mut lowest = (best.value, best.gradient_norm, x.clone());
    for width in WIDTHS {
        let plans = Plans::new(task.plans.program.smoothed(width * scale));
        let smooth = CompiledProblem::new(&plans, false, task.stop.clone());
        let objective = Objective::new(smooth, task.domain, task.stop.clone()).without_kinks();
        let mut values = 0;
        let as_written = |progress: &mut Progress| {
            progress.value = model.value(progress.x).unwrap_or(f64::NAN);
            values += 1;
            progress.evaluations.function += values;
            if progress.value < lowest.0 {
                (lowest.0, lowest.1) = (progress.value, f64::NAN);
                lowest.2.copy_from_slice(progress.x);
            }
        };
        let leg = legs.descend_on(objective, x, legs.short_leg(Method::Auto), as_written)?;
        legs.effort.evaluations.function += values;
        if leg.ending == Ending::Stopped {
            (best.value, best.gradient_norm, best.x) = lowest;
            return Ok(Outcome { ending: Ending::Stopped, ..best });
        }
        x = leg.x;
    }
    legs.finish(best, x)
}
