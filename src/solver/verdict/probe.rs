//! Looks at the objective itself along the directions that second derivatives leave in doubt.

use super::inspection::{Inspection, Suspect};
use super::valley;
use crate::linalg::vector::greatest;
use crate::solver::line_search::Search;
use crate::solver::state::{Ray, State};
use crate::stop::Stopped;

/// Distances, as shares of the variables' spans.
const RADII: [f64; 17] = [
    1e-20, 3e-16, 2e-15, 1e-14, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 0.04, 0.15, 0.4,
    0.9, 2.5,
];
/// So near, a change of the objective is rounding noise.
const NOISE_RADIUS: f64 = 1e-13;
/// An objective that has not risen by here counts as flat.
const FLAT_RADIUS: f64 = 0.1;

pub enum Outcome {
    /// There is a lower point. The state is at it, if it was allowed to move.
    Lower,
    /// The curvature is negative, yet no lower point could be reached.
    Concave,
    NotLower(Shape),
}

/// The variables along which the objective does something other than curve upwards.
#[derive(Default)]
pub struct Shape {
    /// It rises on both sides, but not as a parabola.
    pub degenerate: Vec<usize>,
    pub flat: Vec<usize>,
    /// It rises on one side, and is level for good on the other.
    pub running: Vec<usize>,
}

/// The changes of the objective at [`RADII`], on one side.
type Side = [f64; RADII.len()];

/// `floors` are the least change that rounding can make, and the least that cancellation can.
pub fn examine(
    state: &mut State,
    inspection: &Inspection,
    suspects: Vec<Suspect>,
    [rounding, floor]: [f64; 2],
    may_move: bool,
) -> Result<Outcome, Stopped> {
    let mut shape = Shape::default();
    for Suspect { direction, curvature, is_downhill, variables } in suspects {
        state.direction = direction;
        let unit =
            1.0 / greatest(state.len(), |i| state.direction[i].abs() / state.typical_size(i));
        if !unit.is_normal() || (!is_downhill && rises_as_predicted(state, unit, curvature, floor)?)
        {
            continue;
        }
        let mut sides = [Side::default(); 2];
        for (side, sign) in sides.iter_mut().zip([1.0, -1.0]) {
            for (change, radius) in side.iter_mut().zip(RADII) {
                let value = state.value_at(sign * radius * unit)?;
                *change =
                    if value.is_finite() { value - state.current.value } else { f64::INFINITY };
            }
        }
        let near = sides
            .iter()
            .flat_map(|side| side.iter().zip(RADII))
            .filter(|&(change, radius)| radius <= NOISE_RADIUS && change.is_finite());
        let noise = near.fold(rounding, |noise, (change, _)| noise.max(4.0 * change.abs()));
        let is_lower = has_dip(state, &sides, unit, noise, is_downhill)?
            || valley::has_lower_point(state, inspection, unit, noise.max(floor))?;
        if is_lower && is_trial_usable(state)? {
            if may_move {
                state.advance();
            }
            return Ok(Outcome::Lower);
        }
        let is_blocked = |i: usize, sign: f64| {
            state.objective.domain.bounds.is_some_and(|bounds| {
                bounds.blocks(i, state.current.x[i], sign * state.direction[i])
            })
        };
        // Negative curvature is no fault where bounds block it in both senses.
        if is_downhill
            && ![1.0, -1.0].iter().all(|&sign| variables.iter().any(|&i| is_blocked(i, sign)))
        {
            return Ok(Outcome::Concave);
        }
        let is_level = |side: usize, within: f64| {
            sides[side]
                .iter()
                .zip(RADII)
                .all(|(&change, radius)| radius > within || change <= noise.max(floor))
        };
        let is_open = |side: usize| {
            variables.iter().all(|&i| {
                let is_rising = (state.direction[i] > 0.0) == (side == 0);
                state.objective.domain.bounds.is_none_or(|bounds| {
                    if is_rising { bounds.upper[i] } else { bounds.lower[i] }.is_infinite()
                })
            })
        };
        let level = [0, 1].map(|side| is_level(side, f64::INFINITY));
        let is_endless = (0..2).any(|side| level[side] && is_open(side));
        // A smooth function that is level from some point on has only underflowed.
        if is_endless && level[0] != level[1] && !state.objective.structure.may_have_kinks {
            shape.running.extend(variables);
        } else if is_endless || (0..2).all(|side| is_level(side, FLAT_RADIUS)) {
            shape.flat.extend(variables);
        } else {
            shape.degenerate.extend(variables);
        }
    }
    for variables in [&mut shape.degenerate, &mut shape.flat, &mut shape.running] {
        variables.sort_unstable();
        variables.dedup();
    }
    Ok(Outcome::NotLower(shape))
}

/// Whether the curvature, small as it is, accounts for the rise on both sides.
fn rises_as_predicted(
    state: &mut State,
    unit: f64,
    curvature: f64,
    floor: f64,
) -> Result<bool, Stopped> {
    let visible = 1e-7 / greatest(state.len(), |i| state.direction[i].abs() / state.magnitude(i));
    let step = (200.0 * floor / curvature).sqrt().max(visible);
    let predicted = curvature * step * step / 2.0;
    if !(predicted.is_normal() && predicted > 0.0 && step < unit) {
        return Ok(false);
    }
    for sign in [1.0, -1.0] {
        if !(0.05..20.0)
            .contains(&((state.value_at(sign * step)? - state.current.value) / predicted))
        {
            return Ok(false);
        }
    }
    Ok(true)
}

fn is_trial_usable(state: &mut State) -> Result<bool, Stopped> {
    state.evaluate_trial()?;
    Ok(state.trial.has_finite_gradient())
}

/// Whether there is a lower point on either side. The bottom of the nearest dip is then the trial.
fn has_dip(
    state: &mut State,
    sides: &[Side; 2],
    unit: f64,
    noise: f64,
    is_downhill: bool,
) -> Result<bool, Stopped> {
    let dip = |side: &Side| {
        let first = side.iter().position(|&change| change < -noise)?;
        (first..side.len()).take_while(|&k| k == first || side[k] < side[k - 1]).last()
    };
    let dips = [(0, 1.0), (1, -1.0)].into_iter().filter_map(|(side, sign)| {
        dip(&sides[side]).map(|k| (sides[side][k], sign * RADII[k] * unit))
    });
    let mut step = dips.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, step)| step);
    if step.is_none() && is_downhill {
        step = hidden_dip(state, sides, unit, noise)?;
    }
    let Some(step) = step else { return Ok(false) };
    state.place_trial(step);
    Ok(true)
}

/// Where a large offset hides the dip from values, the slope still shows it.
fn hidden_dip(
    state: &mut State,
    sides: &[Side; 2],
    unit: f64,
    noise: f64,
) -> Result<Option<f64>, Stopped> {
    for (side, sign) in sides.iter().zip([1.0, -1.0]) {
        state.set_direction(|_, _, part| sign * part);
        for (_, radius) in side
            .iter()
            .zip(RADII)
            .filter(|&(&change, radius)| change <= noise && radius >= 1e-7)
            .rev()
        {
            let sample = Search::new(state, Ray::default()).sample(radius * unit)?;
            if sample.slope < 0.0 && sample.change < 0.0 {
                return Ok(Some(radius * unit));
            }
        }
    }
    Ok(None)
}
