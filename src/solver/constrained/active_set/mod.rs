//! Newton's method with the active limits held as equations. It takes a point near a solution to
//! full precision, with its variables exactly on their bounds and its other multipliers zero.
//!
//! A limit that is crossed joins the set, and one whose multiplier has the wrong sign leaves it.
//! The equations are regularised towards the given point and multipliers, so that where those are
//! not unique they stay as the interior method has centred them.

mod assessment;
mod curvature;
mod newton;
mod probe;
mod singular;

use super::Halt;
use super::kkt::{Kkt, System};
use super::monitor::{Monitor, NEARLY_FEASIBLE, Optimality};
use super::nlp::Nlp;
use super::tolerances::{DIRECTIONS, Tolerances};
use crate::solver::{Caveat, Metric};
use crate::stop::Stopped;
use assessment::Assessment;
use newton::settle;

const REGULARIZATION: f64 = 1e-13;
/// An error that is this share of the tolerance is rounding.
const EXACT: f64 = 1e-4;

/// Where a variable or a row is held.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Side {
    Free,
    Lower,
    Upper,
    /// Its limits are equal.
    Both,
}

impl Side {
    pub fn of_fixed(nlp: &Nlp) -> Vec<Self> {
        (0..nlp.lower.len())
            .map(|k| if nlp.is_fixed(k) { Self::Both } else { Self::Free })
            .collect()
    }

    pub fn limit(self, nlp: &Nlp, k: usize) -> Option<f64> {
        match self {
            Self::Free => None,
            Self::Lower | Self::Both => Some(nlp.lower[k]),
            Self::Upper => Some(nlp.upper[k]),
        }
    }

    /// The side of what is beyond a limit by this `excess`.
    pub fn beyond(excess: f64) -> Self {
        if excess > 0.0 { Self::Upper } else { Self::Lower }
    }

    /// The part of a multiplier that such a limit can have.
    pub fn admitted(self, multiplier: f64) -> f64 {
        match self {
            Self::Free => 0.0,
            Self::Lower => multiplier.min(0.0),
            Self::Upper => multiplier.max(0.0),
            Self::Both => multiplier,
        }
    }
}

/// A guess at a solution. The sides are those of the variables, and then of the rows.
#[derive(Clone)]
pub struct Estimate {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub sides: Vec<Side>,
}

pub enum Finding {
    Minimum(Minimum),
    /// The point was stationary, but this feasible one is lower.
    Lower(Vec<f64>),
}

pub struct Minimum {
    pub x: Vec<f64>,
    /// Of the objective and the rows as they are written.
    pub y: Vec<f64>,
    pub caveat: Option<Caveat>,
    pub has_regular_multipliers: bool,
}

/// `None` if it does not settle near the estimate.
pub fn finish(
    nlp: &mut Nlp,
    kkt: &mut Kkt,
    monitor: &mut Monitor,
    estimate: Estimate,
) -> Result<Option<Finding>, Halt> {
    let Some((estimate, has_factor)) = settle(nlp, kkt, estimate)? else { return Ok(None) };
    // Only tolerances from the point itself count.
    let tolerances = Tolerances::at(nlp, &estimate.x, DIRECTIONS)?;
    let Some(mut end) = Assessment::new(nlp, estimate, &tolerances)?.filter(|end| end.error <= 1.0)
    else {
        return Ok(None);
    };
    let optimality =
        Optimality { gradient_norm: end.gradient_norm, complementarity: 0.0, metric: Metric::Kkt };
    monitor.record(nlp, &end.point, optimality)?;
    end.y.iter_mut().zip(&end.sides[nlp.n()..]).for_each(|(y, side)| *y = side.admitted(*y));
    Ok(curvature::test(nlp, kkt, &end, &tolerances, has_factor)?)
}

/// A feasible point near `x`, at full precision, whatever the objective.
pub fn project(nlp: &mut Nlp, kkt: &mut Kkt, x: Vec<f64>) -> Result<Option<Vec<f64>>, Stopped> {
    project_on(nlp, kkt, x, Side::of_fixed(nlp))
}

/// The same with these limits held.
fn project_on(
    nlp: &mut Nlp,
    kkt: &mut Kkt,
    x: Vec<f64>,
    sides: Vec<Side>,
) -> Result<Option<Vec<f64>>, Stopped> {
    let had_objective = std::mem::replace(&mut nlp.problem.has_objective, false);
    let weight = std::mem::replace(&mut nlp.scales.objective, 0.0);
    let settled = settle(nlp, kkt, Estimate { x, y: vec![0.0; nlp.m()], sides });
    (nlp.problem.has_objective, nlp.scales.objective) = (had_objective, weight);
    let Some((Estimate { x, .. }, _)) = settled? else { return Ok(None) };
    Ok((nlp.relative_violation(&x)? <= 1.0).then_some(x))
}

/// The estimate of a point that may be a solution already, as when a solve is resumed.
pub fn at_solution(nlp: &mut Nlp, kkt: &mut Kkt, x: &[f64]) -> Result<Option<Estimate>, Stopped> {
    /// In multiples of the tolerances.
    const CLOSE: f64 = 1e3;
    let (n, point) = (x.len(), nlp.evaluate(x.to_vec())?);
    if nlp.infeasibility(&point) > NEARLY_FEASIBLE {
        return Ok(None);
    }
    let (tolerances, mut sides) = (Tolerances::at(nlp, x, 1)?, Side::of_fixed(nlp));
    for (k, side) in sides.iter_mut().enumerate().filter(|(_, side)| **side == Side::Free) {
        let (value, tolerance) =
            k.checked_sub(n).map_or_else(|| (x[k], 0.0), |i| (point.rows[i], tolerances.rows[i]));
        let is_at = |own: &Side| {
            own.limit(nlp, k).is_some_and(|limit| (value - limit).abs() <= CLOSE * tolerance)
        };
        *side = [Side::Lower, Side::Upper].into_iter().find(is_at).unwrap_or(Side::Free);
    }
    let (slopes, mut y) = (nlp.slopes(x)?, vec![0.0; nlp.m()]);
    if sides[n..].iter().any(|&side| side != Side::Free)
        && slopes.gradient.iter().any(|&own| own != 0.0)
    {
        kkt.assemble(nlp, x, &slopes, 0.0, &y)?;
        let mut system = System::projection(nlp, |k| sides[k] != Side::Free);
        (n..sides.len())
            .filter(|&k| sides[k] == Side::Free)
            .for_each(|k| system.stiffness[k] = 0.0);
        if kkt.factorize(nlp, System { regularization: REGULARIZATION, ..system })? {
            y = kkt.step(&slopes, &[&slopes.gradient[..], &y].concat(), &y).y;
        }
    }
    let estimate = Estimate { x: point.x, y, sides };
    let is_close =
        Assessment::new(nlp, estimate.clone(), &tolerances)?.is_some_and(|own| own.error <= CLOSE);
    Ok(is_close.then_some(estimate))
}
