//! How far an estimate is from meeting the optimality conditions, and the Newton step from it.

use super::{EXACT, Estimate, REGULARIZATION, Side};
use crate::linalg::vector::{greatest, norm};
use crate::solver::constrained::kkt::{Kkt, System};
use crate::solver::constrained::nlp::{Nlp, Point, Slopes};
use crate::solver::constrained::tolerances::Tolerances;
use crate::stop::Stopped;

/// What keeps the steps short where the equations leave them open.
pub struct Damping {
    /// The curvature that each variable is given over its size.
    pub proximal: f64,
    pub sizes: Vec<f64>,
    pub regularization: f64,
}

impl Damping {
    pub fn least(nlp: &Nlp, tolerances: &Tolerances) -> Self {
        let proximal = if nlp.problem.has_objective {
            REGULARIZATION * tolerances.objective_size
        } else {
            1.0
        };
        Self { proximal, sizes: tolerances.typical_sizes.clone(), regularization: REGULARIZATION }
    }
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
    pub error: f64,
    /// That of the rows alone.
    pub primal_error: f64,
    pub gradient_norm: f64,
}

impl Assessment {
    /// `None` if something is undefined.
    pub fn new(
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
    fn residual(&self, nlp: &Nlp, point: &Point, i: usize) -> f64 {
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

    pub fn estimate(&self) -> Estimate {
        Estimate { x: self.point.x.clone(), y: self.y.clone(), sides: self.sides.clone() }
    }

    /// Returns whether the set has changed.
    pub fn revise(&mut self, nlp: &Nlp, tolerances: &Tolerances, may_release: bool) -> bool {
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
        damping: &Damping,
    ) -> Result<bool, Stopped> {
        kkt.assemble(nlp, &self.point.x, &self.slopes, 1.0, &self.y)?;
        let held = sides.iter().map(|&side| if side == Side::Free { 0.0 } else { f64::INFINITY });
        let mut stiffness: Vec<f64> = held.collect();
        let &Damping { proximal, ref sizes, regularization } = damping;
        stiffness.iter_mut().zip(sizes).for_each(|(own, size)| *own += proximal / (size * size));
        kkt.factorize(nlp, System { stiffness, relaxation: 0.0, regularization })
    }

    /// The end of the Newton step, and its length relative to the variables. Rows that are within
    /// `ignored` times their tolerance are not moved.
    pub fn newton(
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
        let mut next = self.estimate();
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
