//! Names what has happened when a walk ends at no minimum.

use super::probe::Shape;
use super::{kink, leading};
use crate::solver::walk::Walk;
use crate::solver::{Ending, Stall};
use crate::stop::Stopped;

/// The ending, if the objective or a variable has left every plausible range. A long straight
/// slope is followed to its end first, so it is not mistaken for this.
pub fn runaway(walk: &Walk) -> Option<Ending> {
    /// A logarithm still falls by this share of its whole fall when the variables grow e-fold.
    const STILL_FALLING: f64 = 1e-6;
    let x = &walk.here.x;
    if walk.here.value > walk.abyss && walk.greatest_reach < walk.horizon {
        return None;
    }
    let part = |i: usize| (-walk.free_gradient(i) * x[i]).clamp(f64::MIN, f64::MAX);
    let far: Vec<usize> =
        (0..walk.len()).filter(|&i| x[i].abs() >= walk.horizon.sqrt().sqrt()).collect();
    let least = STILL_FALLING * walk.fall();
    Some(match (far.iter().any(|&i| part(i) > least), far.is_empty()) {
        // In a curved valley, one variable is dragged uphill by another.
        (true, _) => {
            Ending::Unbounded(far.into_iter().filter(|&i| part(i).abs() > least).collect())
        }
        (_, true) => Ending::Unbounded(leading(walk.len(), part)),
        _ if walk.here.value <= walk.abyss => Ending::Unbounded(far),
        _ => Ending::Stalled(Stall::RunOff(far)),
    })
}

/// The ending, if what the probes saw is no minimum at all.
pub fn from_shape(walk: &Walk, shape: &Shape, has_curvature: bool) -> Option<Ending> {
    /// Variables that have grown this much have lost their differences to rounding.
    const ASTRAY: f64 = 1e12;
    let limp = shape.flat.iter().chain(&shape.degenerate).chain(&shape.running).copied();
    let mut astray: Vec<usize> =
        limp.filter(|&i| walk.here.x[i].abs() > ASTRAY * walk.start_span).collect();
    astray.sort_unstable();
    astray.dedup();
    let is_inside = |&i: &usize| {
        walk.problem.limits.is_none_or(|limits| {
            limits.lower[i] < walk.here.x[i] && walk.here.x[i] < limits.upper[i]
        })
    };
    let is_all_flat = shape.flat.len() + walk.problem.unused.len() == walk.len()
        && shape.flat.iter().all(is_inside);
    let is_plateau = is_all_flat && !has_curvature && !walk.problem.may_have_kinks;
    Some(match (astray.is_empty(), shape.running.is_empty()) {
        (false, _) if walk.fall() > ASTRAY * walk.start_value.abs().max(1.0) => {
            Ending::Unbounded(astray)
        }
        (false, _) => Ending::Stalled(Stall::RunOff(astray)),
        (_, false) => Ending::Stalled(Stall::RunOff(shape.running.clone())),
        _ if is_plateau => Ending::Stalled(Stall::Plateau(shape.flat.clone())),
        _ => return None,
    })
}

/// Why no step is possible. `is_concave` says that the curvature is known to be negative.
pub fn stall(walk: &mut Walk, is_concave: bool) -> Result<Ending, Stopped> {
    /// Towards a pole, even the last step that rounding allows promises this share of the fall so
    /// far.
    const POLE: f64 = 1e-4;
    const LAST_STEP: f64 = 1e-14;
    let size = |walk: &Walk, i: usize| walk.here.x[i].abs().max(f64::MIN_POSITIVE / f64::EPSILON);
    let steepest = leading(walk.len(), |i| {
        walk.free_gradient(i) * (size(walk, i) + f64::EPSILON * walk.reach[i])
    });
    walk.direction.fill(0.0);
    for &i in &steepest {
        walk.direction[i] = -size(walk, i).copysign(walk.here.gradient[i]);
    }
    // An edge is a few roundings away, or at 0 when the variables have all but reached that.
    let has_vanished = steepest.iter().all(|&i| size(walk, i) < 1e-12 * walk.reach[i]);
    let steps = if has_vanished { [1.0, 2.0] } else { [LAST_STEP, 1e-11] };
    let slope = -walk.heading().slope;
    if slope < f64::EPSILON.powi(2) * walk.fall()
        && steepest.iter().any(|&i| size(walk, i) > walk.start_span)
    {
        return Ok(Ending::Stalled(Stall::RunOff(steepest)));
    }
    let is_steep = slope * steps[0] > POLE * walk.fall();
    let mut is_at_edge = false;
    for step in steps {
        is_at_edge |= !walk.value_at(step)?.is_finite();
    }
    Ok(match (is_steep, is_at_edge) {
        (true, _) if is_at_edge || is_concave => Ending::Unbounded(steepest),
        (_, true) => Ending::Stalled(Stall::DomainEdge(steepest)),
        _ => Ending::Stalled(
            kink::kink_here(walk)?.map_or(Stall::NoDescent, |kink| Stall::Kink(kink.variables)),
        ),
    })
}
