//! Newton's method with the active limits held as equations. It takes a point near a solution to
//! full precision, with its variables exactly on their bounds and its other multipliers zero.
//!
//! A limit that is crossed joins the set, and one whose multiplier has the wrong sign leaves it.
//! The equations are regularised towards the given point and multipliers, so that where those are
//! not unique they stay as the interior method has centred them.

use super::Halt;
use super::curvature;
use super::kkt::{Kkt, System};
use super::monitor::{Monitor, NEARLY_FEASIBLE, Optimality};
use super::nlp::{Nlp, Point, Slopes};
use super::tolerances::{DIRECTIONS, Tolerances};
use crate::linalg::vector::{greatest, norm};
use crate::solver::{Caveat, Metric};
use crate::stop::Stopped;

const REGULARIZATION: f64 = 1e-13;
/// Enough for the linear convergence at a degenerate solution.
const MOST_ITERATIONS: usize = 150;
/// Iterations in a row that do not lower the error.
const MOST_SETBACKS: usize = 3;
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

/// What keeps the steps short where the equations leave them open.
#[derive(Clone, Copy)]
pub struct Damping {
    /// The curvature that each variable is given over its typical size.
    pub proximal: f64,
    regularization: f64,
}

impl Damping {
    pub fn least(nlp: &Nlp, tolerances: &Tolerances) -> Self {
        let proximal = if nlp.problem.has_objective {
            REGULARIZATION * tolerances.objective_size
        } else {
            1.0
        };
        Self { proximal, regularization: REGULARIZATION }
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

/// An estimate, held against the optimality conditions.
pub struct Assessment {
    pub point: Point,
    pub slopes: Slopes,
    pub y: Vec<f64>,
    pub sides: Vec<Side>,
    /// Of the Lagrangian, and its tolerance for each variable.
    gradient: Vec<f64>,
    pub slope_tolerances: Vec<f64>,
    /// In multiples of the tolerances, and with multipliers of the wrong sign taken as zero.
    error: f64,
    /// That of the rows alone.
    primal_error: f64,
    gradient_norm: f64,
}

impl Assessment {
    /// `None` if something is undefined.
    fn new(
        nlp: &mut Nlp,
        estimate: Estimate,
        tolerances: &Tolerances,
    ) -> Result<Option<Self>, Stopped> {
        let (Estimate { mut x, mut y, sides }, n) = (estimate, nlp.n());
        (0..n).for_each(|j| x[j] = sides[j].limit(nlp, j).unwrap_or(x[j]));
        (0..y.len()).filter(|&i| sides[n + i] == Side::Free).for_each(|i| y[i] = 0.0);
        let (mut slopes, point) = (nlp.slopes(&x)?, nlp.evaluate(x)?);
        // An infinite slope that presses a variable against its bound does no harm.
        for (slope, side) in slopes.gradient.iter_mut().zip(&sides) {
            if slope.is_infinite() && side.admitted(-*slope) != 0.0 {
                *slope = f64::MAX.sqrt().copysign(*slope);
            }
        }
        if !point.is_finite() || !slopes.is_finite() {
            return Ok(None);
        }
        let mut terms: Vec<f64> = slopes.gradient.iter().map(|slope| slope.abs()).collect();
        (0..y.len())
            .for_each(|i| slopes.row(i).for_each(|(j, slope)| terms[j] += (slope * y[i]).abs()));
        let slope_tolerances: Vec<f64> = (0..n).map(|j| tolerances.slope(j, terms[j])).collect();
        let admitted: Vec<f64> =
            y.iter().zip(&sides[n..]).map(|(&y, side)| side.admitted(y)).collect();
        let balance = slopes.lagrangian_gradient(1.0, &admitted);
        let left = |j: usize| balance[j] + sides[j].admitted(-balance[j]);
        let gradient =
            if admitted == y { balance.clone() } else { slopes.lagrangian_gradient(1.0, &y) };
        let (dual, gradient_norm) =
            (greatest(n, |j| left(j).abs() / slope_tolerances[j]), norm(n, left));
        let mut own = Self {
            point,
            slopes,
            y,
            sides,
            gradient,
            slope_tolerances,
            error: dual,
            primal_error: 0.0,
            gradient_norm,
        };
        let primal = (0..nlp.m())
            .map(|i| own.residual(nlp, &own.point, i).abs() / tolerances.rows[i])
            .fold(0.0, f64::max);
        (own.error, own.primal_error) = (primal.max(dual), primal);
        Ok(Some(own))
    }

    /// How far a row is from where it is held, or else beyond its limits.
    pub fn residual(&self, nlp: &Nlp, point: &Point, i: usize) -> f64 {
        let (k, value) = (nlp.n() + i, point.rows[i]);
        self.sides[k].limit(nlp, k).map_or(nlp.excess(i, value), |limit| value - limit)
    }

    /// The multiplier of a held variable or row, in multiples of what makes no difference.
    pub fn strength(&self, k: usize) -> f64 {
        match k.checked_sub(self.gradient.len()) {
            None => -self.gradient[k] / self.slope_tolerances[k],
            Some(i) => {
                let effects =
                    self.slopes.row(i).map(|(j, slope)| slope.abs() / self.slope_tolerances[j]);
                self.y[i] * effects.fold(0.0, f64::max).min(f64::MAX)
            }
        }
    }

    /// The slope along `vector` that is left, though it has passed for zero.
    pub fn leftover(&self, vector: &[f64]) -> f64 {
        self.gradient.iter().zip(vector).map(|(slope, own)| (slope * own).abs()).sum()
    }

    /// Returns whether the set has changed.
    fn revise(&mut self, nlp: &Nlp, tolerances: &Tolerances, may_release: bool) -> bool {
        let (n, mut has_changed) = (nlp.n(), false);
        for k in 0..self.sides.len() {
            let excess = k
                .checked_sub(n)
                .map_or(0.0, |i| nlp.excess(i, self.point.rows[i]) / tolerances.rows[i]);
            let side = match self.sides[k] {
                Side::Free if excess.abs() > EXACT => Side::beyond(excess),
                Side::Lower if may_release && self.strength(k) > 0.5 => Side::Free,
                Side::Upper if may_release && self.strength(k) < -0.5 => Side::Free,
                side => side,
            };
            has_changed |= std::mem::replace(&mut self.sides[k], side) != side;
        }
        if has_changed {
            (0..nlp.m()).filter(|&i| self.sides[n + i] == Side::Free).for_each(|i| self.y[i] = 0.0);
            self.gradient = self.slopes.lagrangian_gradient(1.0, &self.y);
        }
        has_changed
    }

    /// The Newton equations with the limits in `sides` held. Returns whether there is a factor.
    pub fn factorize(
        &self,
        nlp: &mut Nlp,
        kkt: &mut Kkt,
        sides: &[Side],
        damping: Damping,
    ) -> Result<bool, Stopped> {
        kkt.assemble(nlp, &self.point.x, &self.slopes, 1.0, &self.y)?;
        let held = sides.iter().map(|&side| if side == Side::Free { 0.0 } else { f64::INFINITY });
        let mut stiffness: Vec<f64> = held.collect();
        let Damping { proximal, regularization } = damping;
        stiffness
            .iter_mut()
            .zip(nlp.typical_sizes())
            .for_each(|(own, size)| *own += proximal / (size * size));
        kkt.factorize(nlp, System { stiffness, relaxation: 0.0, regularization })
    }

    /// The end of the Newton step, and its length relative to the variables. Rows that are within
    /// `ignored` times their tolerance are not moved.
    fn newton(
        &self,
        nlp: &mut Nlp,
        kkt: &mut Kkt,
        ignored: Option<&[f64]>,
    ) -> Result<Option<(Estimate, f64)>, Stopped> {
        let (n, m) = (nlp.n(), nlp.m());
        let residual = |i: usize| match self.residual(nlp, &self.point, i) {
            own if ignored.is_some_and(|all| own.abs() <= 0.5 * all[i]) => 0.0,
            own => own,
        };
        let (residuals, mut gradient) =
            ((0..m).map(residual).collect::<Vec<_>>(), self.gradient.clone());
        gradient.resize(n + m, 0.0);
        let Some(step) = kkt.accurate_step(nlp, &self.slopes, &gradient, &residuals)? else {
            return Ok(None);
        };
        let mut next =
            Estimate { x: self.point.x.clone(), y: self.y.clone(), sides: self.sides.clone() };
        for j in (0..n).filter(|&j| self.sides[j] == Side::Free) {
            let end = next.x[j] + step.primal[j];
            next.x[j] = nlp.clamp(j, end);
            if next.x[j] != end {
                next.sides[j] = Side::beyond(end - next.x[j]);
            }
        }
        if nlp.problem.has_objective {
            crate::simd::add_scaled(&mut next.y, 1.0, &step.y);
        }
        let sizes = nlp.typical_sizes();
        Ok(Some((next, greatest(n, |j| step.primal[j].abs() / sizes[j]))))
    }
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
    let had_objective = std::mem::replace(&mut nlp.problem.has_objective, false);
    let weight = std::mem::replace(&mut nlp.scales.objective, 0.0);
    let settled =
        settle(nlp, kkt, Estimate { x, y: vec![0.0; nlp.m()], sides: Side::of_fixed(nlp) });
    (nlp.problem.has_objective, nlp.scales.objective) = (had_objective, weight);
    let Some((Estimate { x, .. }, _)) = settled? else { return Ok(None) };
    Ok((nlp.relative_violation(&x)? <= 1.0).then_some(x))
}

/// The best iterate that is within the tolerances, and whether the factor is as good as its own.
fn settle(
    nlp: &mut Nlp,
    kkt: &mut Kkt,
    mut estimate: Estimate,
) -> Result<Option<(Estimate, bool)>, Stopped> {
    /// Beyond this many typical sizes, a step shows that the set is wrong.
    const LONGEST_STEP: f64 = 1.0;
    /// Over this relative distance a factor still serves, and so do the tolerances.
    const NEAR: f64 = 1e-5;
    /// By now, quadratic convergence would have ended.
    const DEGENERATE: usize = 6;
    if !nlp.problem.has_objective {
        estimate.y.fill(0.0);
    }
    let mut tolerances = Tolerances::at(nlp, &estimate.x, 2)?;
    let (mut best, mut least, mut setbacks) = (None, f64::INFINITY, 0);
    let mut least_primal = f64::INFINITY;
    let mut damping = Damping::least(nlp, &tolerances);
    // The sides of the factor, and the distance from where it was made and from the tolerances.
    let (mut factorized, mut moved) = (Vec::new(), [0.0; 2]);
    for iteration in 0..MOST_ITERATIONS {
        if moved[1] > if iteration < DEGENERATE { 1e-2 } else { 1e-2 * NEAR } {
            (tolerances, moved[1]) = (Tolerances::at(nlp, &estimate.x, 2)?, 0.0);
        }
        let Some(mut current) = Assessment::new(nlp, estimate, &tolerances)? else { break };
        let (error, wanted) = (current.error, if best.is_some() { 0.1 } else { 0.9 });
        // Where there are no multipliers, the slopes balance only once the rows have stopped moving.
        let is_closer = (0.5..0.6 * least_primal).contains(&current.primal_error) && best.is_none();
        let is_dual_settling =
            iteration >= DEGENERATE && least_primal > 0.5 && current.primal_error <= 0.5;
        least_primal = least_primal.min(current.primal_error);
        least = if is_dual_settling && best.is_none() { f64::INFINITY } else { least };
        setbacks = if error < wanted * least || is_closer { 0 } else { setbacks + 1 };
        if error <= least.min(1.0) {
            best = Some(Estimate {
                x: current.point.x.clone(),
                y: current.y.clone(),
                sides: current.sides.clone(),
            });
        }
        least = least.min(error);
        // The error rises while the last few limits of a large set are sorted out.
        let changes =
            current.sides.iter().zip(&factorized).filter(|(now, before)| now != before).count();
        let patience = if moved[1] < 0.5 && changes * 100 < current.sides.len() && changes > 0 {
            3 * MOST_SETBACKS
        } else {
            MOST_SETBACKS
        };
        if error <= EXACT || setbacks > if best.is_some() { 0 } else { patience } {
            break;
        }
        if !current.revise(nlp, &tolerances, iteration > 0 && error > 1.0)
            && (setbacks > 0 || iteration == DEGENERATE)
        {
            // With huge multipliers, it may be what holds the steps back.
            damping.regularization *= 1e-3;
        }
        if current.sides != factorized || moved[0] > NEAR || setbacks > 0 || iteration >= DEGENERATE
        {
            (factorized, moved[0]) = (current.sides.clone(), 0.0);
            if !current.factorize(nlp, kkt, &current.sides, damping)? {
                factorized.clear();
                break;
            }
        }
        let ignored = (iteration >= DEGENERATE).then_some(&tolerances.rows[..]);
        let mut next = current.newton(nlp, kkt, ignored)?;
        // So close to stationary, a long step is rounding along a direction that is flat.
        if error <= 1e3 && next.as_ref().is_some_and(|&(_, length)| length > 0.5 * LONGEST_STEP) {
            damping.proximal *= 1e4;
            let has_factor = current.factorize(nlp, kkt, &current.sides, damping)?;
            (next, factorized) =
                (if has_factor { current.newton(nlp, kkt, ignored)? } else { None }, Vec::new());
        }
        let Some((next, length)) = next.filter(|&(_, length)| length <= LONGEST_STEP) else {
            break;
        };
        (estimate, moved) = (next, moved.map(|own| own + length));
    }
    Ok(best.map(|best| {
        let has_factor = best.sides == factorized && moved[0] <= NEAR;
        (best, has_factor)
    }))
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
