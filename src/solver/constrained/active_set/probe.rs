//! Where second derivatives leave a point in doubt, feasible points around it are sampled.
//!
//! The curvature test takes its directions one at a time, and keeps to the tangents of the limits.
//! It misses a descent such as that of −x y², which needs two at once, one that has to bend around
//! a limit with no multiplier, and one through a cusp, where a row has no tangent.

use super::curvature::Test;
use super::{Finding, Minimum, Side, project_on};
use crate::linalg::vector::scrambled;
use crate::stop::Stopped;

/// In typical sizes.
const DISTANCE: f64 = 0.02;
/// The directions of each kind, if their work is within the budget. Each is tried both ways.
const MOST_DIRECTIONS: f64 = 6.0;
const BUDGET: f64 = 1e7;
/// The work on one variable or row, beside that of the factor.
const OVERHEAD: f64 = 2e3;

/// A point that is still to be projected, and the limits that it keeps to.
type Candidate = (Vec<f64>, Vec<Side>);

impl Test<'_, '_> {
    /// The `minimum`, unless a lower feasible point turns up, or lower points do and none can be
    /// made feasible. The `singular` rows have no tangent.
    pub fn probe(
        &mut self,
        minimum: Minimum,
        singular: &[usize],
    ) -> Result<Option<Finding>, Stopped> {
        let work = self.kkt.work() + OVERHEAD * self.sides.len() as f64;
        let (at, rounds) = (self.at, (BUDGET / work).min(MOST_DIRECTIONS) as u64);
        if rounds == 0 {
            return Ok(Some(Finding::Minimum(minimum)));
        }
        let mut candidates = self.candidates(singular, rounds)?;
        // Where a variable has been may say too much of its size, or too little.
        let usual = self.damping.sizes.iter().copied().fold(0.0, f64::max).min(1.0);
        let sizes: Vec<f64> = at.point.x.iter().map(|x| x.abs().max(usual)).collect();
        if sizes.iter().zip(&self.damping.sizes).any(|(a, b)| !(0.1..10.0).contains(&(a / b))) {
            self.damping.sizes = sizes;
            candidates.extend(self.candidates(singular, rounds)?);
        }
        // What the tolerances of the singular rows could gain does not count.
        let slack_gain: f64 =
            singular.iter().map(|&i| at.y[i].abs() * self.tolerances.rows[i]).sum();
        let margin = (10.0 * slack_gain).min(0.1 * DISTANCE * self.tolerances.objective_size);
        let mut is_shown = candidates.is_empty() || !singular.is_empty();
        for (x, sides) in candidates {
            let Some(x) = project_on(self.nlp, self.kkt, x, sides)? else { continue };
            if self.nlp.evaluate(x.clone())?.value < at.point.value - self.noise - margin {
                return Ok(Some(Finding::Lower(x)));
            }
            is_shown = true;
        }
        Ok(is_shown.then_some(Finding::Minimum(minimum)))
    }

    fn candidates(&mut self, singular: &[usize], rounds: u64) -> Result<Vec<Candidate>, Stopped> {
        let (mut candidates, n) = (Vec::new(), self.nlp.n());
        for vector in self.flat_mixtures(rounds)? {
            for distance in [DISTANCE, -DISTANCE] {
                let point = self.along(&vector, distance)?;
                if self.rise(&point) < -self.noise {
                    candidates.push((point.x, self.sides.clone()));
                }
            }
        }
        if singular.is_empty() {
            return Ok(candidates);
        }
        let mut released = self.sides.clone();
        for k in singular.iter().map(|i| n + i).filter(|&k| !self.nlp.is_fixed(k)) {
            released[k] = Side::Free;
        }
        for round in 0..rounds {
            let vector = self.any_direction(round);
            for distance in [DISTANCE, -DISTANCE] {
                candidates.push((self.along(&vector, distance)?.x, released.clone()));
            }
        }
        // The variables that the objective would gain most from, each alone.
        let gain = |j: usize| self.at.slopes.gradient[j] * self.damping.sizes[j];
        let mut steepest: Vec<usize> =
            (0..n).filter(|&j| self.sides[j] == Side::Free && gain(j) != 0.0).collect();
        steepest.sort_by(|&a, &b| gain(b).abs().total_cmp(&gain(a).abs()));
        for j in steepest.into_iter().take(rounds as usize) {
            let mut x = self.at.point.x.clone();
            x[j] = self.nlp.clamp(j, x[j] - DISTANCE * self.damping.sizes[j].copysign(gain(j)));
            candidates.push((x, released.clone()));
        }
        Ok(candidates)
    }

    /// It moves all variables that are not held.
    pub fn any_direction(&self, round: u64) -> Vec<f64> {
        let part = |(j, size): (usize, &f64)| match self.sides[j] {
            Side::Free => size * scrambled(j, round),
            _ => 0.0,
        };
        self.damping.sizes.iter().enumerate().map(part).collect()
    }

    /// Each mixes all tangents whose curvature is small beside what the Lagrangian does over the
    /// distance of a probe.
    fn flat_mixtures(&mut self, rounds: u64) -> Result<Vec<Vec<f64>>, Stopped> {
        const SMALL: f64 = 1e-2;
        let mut change = self.noise;
        for round in 0..2 {
            let point = self.along(&self.any_direction(round), DISTANCE)?;
            change = change.max(self.rise(&point).abs());
        }
        self.damping.proximal = SMALL * change / DISTANCE.powi(2);
        if !self.at.factorize(self.nlp, self.kkt, &self.sides, &self.damping)? {
            return Ok(Vec::new());
        }
        Ok((0..rounds).filter_map(|round| Some(self.least_curved(round)?.vector)).collect())
    }
}
