//! A primal-dual iterate of the barrier problem: minimise f − μ Σ log(gap) subject to c(x) = s,
//! where a gap is the distance of a variable or a slack from one of its limits.
//!
//! The constants are those of Wächter and Biegler (2006).

use crate::linalg::Derivatives;
use crate::linalg::Step;
use crate::linalg::vector::larger;
use crate::solver::constrained::nlp::{Nlp, Point};
use crate::stop::Stopped;

/// A gap with no limit on its other side is weighed by this share of μ, lest it grow for ever.
const DAMPING: f64 = 1e-5;
/// A limit so many sizes away often stands for none. It starts centred, lest its product swamp the
/// others. One that is out of reach is left out.
const FAR: f64 = 1e6;
const OUT_OF_REACH: f64 = 1e100;
/// How far inside its limits a start is pushed, if nothing is known of the multipliers.
pub const COLD_PUSH: f64 = 1e-2;

/// Limits are moved out by this share, so that there is an interior. Beyond a bound the functions
/// are not evaluated, but continued by their slopes.
fn relaxation(mu: f64) -> f64 {
    (1e-5 * mu).clamp(1e-15, 1e-9)
}

/// A finite limit of a variable or a slack that can move.
#[derive(Clone)]
pub struct Limit {
    pub index: usize,
    /// 1 for a lower limit, −1 for an upper.
    pub sign: f64,
    at: f64,
    /// The share by which it has been moved out.
    relaxation: f64,
    damping: f64,
}

impl Limit {
    #[inline]
    pub fn gap(&self, primal: &[f64]) -> f64 {
        self.sign * (primal[self.index] - self.at)
    }
}

/// The variables and then the slacks, with the values there.
#[derive(Clone)]
pub struct Primal {
    pub all: Vec<f64>,
    pub point: Point,
}

impl Primal {
    /// c(x) − s.
    pub fn residuals(&self) -> impl Iterator<Item = f64> {
        self.point.rows.iter().zip(&self.all[self.point.x.len()..]).map(|(row, slack)| row - slack)
    }

    /// θ.
    pub fn infeasibility(&self) -> f64 {
        self.residuals().map(f64::abs).sum()
    }
}

#[derive(Clone)]
pub struct Barrier {
    pub limits: Vec<Limit>,
    pub mu: f64,
    pub primal: Primal,
    pub derivatives: Derivatives,
    /// The multipliers of the rows, and of the limits.
    pub y: Vec<f64>,
    pub z: Vec<f64>,
    /// What the step takes from μ for each limit, beyond the first order. Mostly there is none.
    pub corrections: Vec<f64>,
}

/// How far an iterate is from meeting the optimality conditions, each part in the maximum norm.
#[derive(Clone, Copy)]
pub struct Errors {
    pub dual: f64,
    pub primal: f64,
    /// The least and the greatest product of a gap and its multiplier.
    pub products: [f64; 2],
    /// In the Euclidean norm, of the Lagrangian.
    pub gradient_norm: f64,
    /// Wächter and Biegler's s_d, by which large multipliers scale the dual error down.
    dual_scale: f64,
}

impl Errors {
    /// For the barrier problem with this μ.
    pub fn overall(self, mu: f64) -> f64 {
        let centrality = (mu - self.products[0]).max(self.products[1] - mu);
        self.primal.max(centrality).max(self.dual / self.dual_scale)
    }
}

/// A `share` of the size of a limit, or of the room between the two.
fn margin(nlp: &Nlp, k: usize, limit: f64, share: f64) -> f64 {
    share * limit.abs().max(nlp.unit(k)).min(nlp.upper[k] - nlp.lower[k]).min(f64::MAX)
}

/// The value, moved inside its limits by such a margin.
pub fn pushed_inside(nlp: &Nlp, k: usize, value: f64, share: f64) -> f64 {
    let (lower, upper) = (nlp.lower[k], nlp.upper[k]);
    value.max(lower + margin(nlp, k, lower, share)).min(upper - margin(nlp, k, upper, share))
}

impl Barrier {
    /// Near `x`, by `push`. `None` if something is undefined there.
    pub fn new(nlp: &mut Nlp, x: &[f64], mu: f64, push: f64) -> Result<Option<Self>, Stopped> {
        let n = nlp.n();
        let point = nlp.evaluate((0..n).map(|j| pushed_inside(nlp, j, x[j], push)).collect())?;
        let derivatives = nlp.derivatives(&point.x)?;
        if !point.is_finite() || !derivatives.is_finite() {
            return Ok(None);
        }
        let slacks = (n..).zip(&point.rows).map(|(k, &row)| pushed_inside(nlp, k, row, push));
        let all: Vec<f64> = point.x.iter().copied().chain(slacks).collect();
        let (mut limits, mut z, relaxation) = (Vec::new(), Vec::new(), relaxation(mu));
        for index in (0..all.len()).filter(|&k| !nlp.is_fixed(k)) {
            let unit = nlp.unit(index);
            let distance = |at: f64| (at - all[index]).abs() / all[index].abs().max(unit);
            let ends = [(1.0, nlp.lower[index]), (-1.0, nlp.upper[index])];
            let is_enclosed = ends.iter().all(|&(_, at)| distance(at) < FAR);
            for (sign, at) in ends.into_iter().filter(|&(_, at)| distance(at) < OUT_OF_REACH) {
                let is_near = distance(at) < FAR;
                let damping = if is_near && !is_enclosed { DAMPING / unit } else { 0.0 };
                let at = at - sign * margin(nlp, index, at, relaxation);
                let limit = Limit { index, sign, at, relaxation, damping };
                let is_cold = is_near && push >= COLD_PUSH;
                z.push(if is_cold { 1.0 / unit } else { mu / limit.gap(&all) });
                limits.push(limit);
            }
        }
        let (primal, y, corrections) = (Primal { all, point }, vec![0.0; nlp.m()], Vec::new());
        Ok(Some(Self { limits, mu, primal, derivatives, y, z, corrections }))
    }

    /// An ill-conditioned problem has another solution at a limit that is off by 10⁻⁹. So as μ
    /// falls, a limit that is pressed against moves back in, and the iterate with it. The others
    /// stay, and keep an interior. Returns whether any has moved.
    pub fn tighten(&mut self, nlp: &mut Nlp) -> Result<bool, Stopped> {
        let next = relaxation(self.mu);
        let inward = |limit: &Limit| {
            let way = || margin(nlp, limit.index, limit.at, limit.relaxation - next);
            let is_due = next <= 0.1 * limit.relaxation;
            is_due.then(way).filter(|way| limit.gap(&self.primal.all) < 0.1 * way)
        };
        if !self.limits.iter().any(|limit| inward(limit).is_some()) {
            return Ok(false);
        }
        let (mut moves, mut limits) = (vec![0.0; self.primal.all.len()], self.limits.clone());
        for limit in &mut limits {
            if let Some(way) = inward(limit) {
                moves[limit.index] += limit.sign * way;
                (limit.at, limit.relaxation) = (limit.at + limit.sign * way, next);
            }
        }
        let moved = self.trial(nlp, &moves, 1.0)?;
        let is_inside =
            moved.point.is_finite() && limits.iter().all(|limit| limit.gap(&moved.all) > 0.0);
        if is_inside {
            (self.limits, self.primal) = (limits, moved);
        }
        Ok(is_inside)
    }

    /// Those that are more than rounding. Dependent rows would answer that with huge multipliers.
    pub fn residuals(&self) -> Vec<f64> {
        let terms = |i: usize| self.derivatives.row_terms(i, &self.primal.all);
        let cleaned = |(i, left): (usize, f64)| {
            if left.abs() <= 2.0 * f64::EPSILON * terms(i) { 0.0 } else { left }
        };
        self.primal.residuals().enumerate().map(cleaned).collect()
    }

    /// The barrier's part of the objective.
    pub fn penalty(&self, primal: &[f64]) -> f64 {
        /// So many gaps are multiplied for one logarithm, if their product is a normal number.
        const BATCH: usize = 8;
        let of_batch = |limits: &[Limit]| {
            let gaps = || limits.iter().map(|limit| limit.gap(primal));
            let damped: f64 =
                limits.iter().zip(gaps()).map(|(limit, gap)| limit.damping * gap).sum();
            match gaps().all(|gap| (1e-30..1e30).contains(&gap)) {
                true => damped - gaps().product::<f64>().ln(),
                false => damped - gaps().map(f64::ln).sum::<f64>(),
            }
        };
        self.mu * self.limits.chunks(BATCH).map(of_batch).sum::<f64>()
    }

    /// Of `weight` f + yᵀ(c − s), by the variables and the slacks.
    pub fn lagrangian_gradient(&self, weight: f64, y: &[f64]) -> Vec<f64> {
        let mut gradient = self.derivatives.lagrangian_gradient(weight, y);
        gradient.extend(y.iter().map(|y| -y));
        gradient
    }

    /// Adds the gradient of the barrier.
    pub fn with_barrier(&self, mut gradient: Vec<f64>) -> Vec<f64> {
        for limit in &self.limits {
            let slope = limit.damping - 1.0 / limit.gap(&self.primal.all);
            gradient[limit.index] += self.mu * limit.sign * slope;
        }
        gradient
    }

    /// Adds what the corrections change.
    pub fn with_corrections(&self, mut gradient: Vec<f64>) -> Vec<f64> {
        for (limit, correction) in self.limits.iter().zip(&self.corrections) {
            gradient[limit.index] += limit.sign * correction / limit.gap(&self.primal.all);
        }
        gradient
    }

    /// The mean product of a gap and its multiplier.
    pub fn complementarity(&self) -> f64 {
        let products =
            self.limits.iter().zip(&self.z).map(|(limit, z)| z * limit.gap(&self.primal.all));
        products.sum::<f64>() / self.limits.len() as f64
    }

    /// Mehrotra's rule, from the step for μ = 0: the more of the complementarity that could remove,
    /// the smaller is μ. Its products of changes are the corrections.
    pub fn predict(&mut self, affine: &[f64], least_share: f64) {
        let change = |limit: &Limit| limit.sign * affine[limit.index] / limit.gap(&self.primal.all);
        // A multiplier changes by −1 − r of itself where its gap changes by r.
        let rates: Vec<f64> = self.limits.iter().map(change).collect();
        let primal = 1.0 / rates.iter().fold(1.0, |most, rate| larger(most, -rate));
        let dual = 1.0 / rates.iter().fold(1.0, |most, rate| larger(most, 1.0 + rate));
        let (mut now, mut then) = (0.0, 0.0);
        self.corrections.clear();
        for ((limit, z), rate) in self.limits.iter().zip(&self.z).zip(rates) {
            let product = z * limit.gap(&self.primal.all);
            now += product;
            then += product * (1.0 + primal * rate) * (1.0 - dual * (1.0 + rate));
            self.corrections.push(-product * rate * (1.0 + rate));
        }
        self.mu = (then / now).powi(3).clamp(least_share, 1.0) * now / self.limits.len() as f64;
    }

    /// Σ.
    pub fn sigma(&self, nlp: &Nlp) -> Vec<f64> {
        /// A row with none would be left out.
        const LEAST_OF_ROW: f64 = 1e-100;
        let of = |k| match nlp.is_fixed(k) {
            true => f64::INFINITY,
            false if k >= nlp.n() => LEAST_OF_ROW,
            false => 0.0,
        };
        let mut sigma: Vec<f64> = (0..self.primal.all.len()).map(of).collect();
        for (limit, z) in self.limits.iter().zip(&self.z) {
            sigma[limit.index] += z / limit.gap(&self.primal.all);
        }
        sigma
    }

    /// Given the gradient of the Lagrangian without the limits.
    pub fn errors(&self, nlp: &Nlp, gradient: &[f64]) -> Errors {
        /// Multipliers are large beyond this mean.
        const LARGE: f64 = 100.0;
        let (mut gradient, mut products) = (gradient.to_vec(), [f64::INFINITY, f64::NEG_INFINITY]);
        for (limit, z) in self.limits.iter().zip(&self.z) {
            gradient[limit.index] -= limit.sign * z;
            let product = z * limit.gap(&self.primal.all);
            products = [products[0].min(product), larger(products[1], product)];
        }
        let free = (0..gradient.len()).filter(|&k| !nlp.is_fixed(k));
        let multipliers = self.y.iter().chain(&self.z).map(|y| y.abs()).sum::<f64>();
        Errors {
            dual: free.map(|k| gradient[k].abs() * nlp.unit(k)).fold(0.0, larger),
            primal: self.primal.residuals().map(f64::abs).fold(0.0, larger),
            products,
            gradient_norm: crate::linalg::vector::norm(nlp.n(), |j| gradient[j]),
            dual_scale: (multipliers / (self.y.len() + self.z.len()) as f64 / LARGE).max(1.0),
        }
    }

    /// The share of a gap or a multiplier that a step may take.
    fn fraction_to_boundary(&self) -> f64 {
        (1.0 - self.mu).clamp(0.99, 1.0 - 1e-8)
    }

    pub fn longest_step(&self, direction: &[f64]) -> f64 {
        let rate =
            |limit: &Limit| -limit.sign * direction[limit.index] / limit.gap(&self.primal.all);
        (self.fraction_to_boundary() / self.limits.iter().map(rate).fold(0.0, larger)).min(1.0)
    }

    pub fn trial(&self, nlp: &mut Nlp, direction: &[f64], length: f64) -> Result<Primal, Stopped> {
        let mut all: Vec<f64> =
            self.primal.all.iter().zip(direction).map(|(x, d)| x + length * d).collect();
        // Rounding must not close a gap.
        for limit in &self.limits {
            if limit.gap(&all) <= 0.0 {
                all[limit.index] = self.primal.all[limit.index];
            }
        }
        let mut point = nlp.evaluate((0..nlp.n()).map(|j| nlp.clamp(j, all[j])).collect())?;
        if point.x != all[..nlp.n()] {
            let beyond: Vec<f64> = all.iter().zip(&point.x).map(|(outer, x)| outer - x).collect();
            point.value += crate::simd::dot(&beyond, &self.derivatives.gradient);
            (0..nlp.m()).for_each(|i| point.rows[i] += self.derivatives.row_times(i, &beyond));
        }
        Ok(Primal { point, all })
    }

    /// Moves to a `trial` so far along the `step`, unless a derivative is undefined there.
    pub fn advance(
        &mut self,
        nlp: &mut Nlp,
        trial: Primal,
        step: &Step,
        length: f64,
    ) -> Result<bool, Stopped> {
        /// A multiplier stays within this factor of μ/gap.
        const MOST_DEVIATION: f64 = 1e10;
        let derivatives = nlp.derivatives(&trial.point.x)?;
        if !derivatives.is_finite() {
            return Ok(false);
        }
        let corrections = std::mem::take(&mut self.corrections);
        let change = |(k, (limit, z)): (usize, (&Limit, &f64))| {
            let target = self.mu - corrections.get(k).unwrap_or(&0.0);
            (target - z * limit.sign * step.primal[limit.index]) / limit.gap(&self.primal.all) - z
        };
        let changes: Vec<f64> = self.limits.iter().zip(&self.z).enumerate().map(change).collect();
        let rate = changes.iter().zip(&self.z).map(|(change, z)| -change / z).fold(0.0, larger);
        let dual_length = (self.fraction_to_boundary() / rate).min(1.0);
        for ((z, change), limit) in self.z.iter_mut().zip(changes).zip(&self.limits) {
            let central = self.mu / limit.gap(&trial.all);
            *z += dual_length * change;
            *z = z.max(central / MOST_DEVIATION).min(central * MOST_DEVIATION);
        }
        crate::simd::add_scaled(&mut self.y, length, &step.y);
        (self.primal, self.derivatives) = (trial, derivatives);
        Ok(true)
    }

    /// Gives each limit the multiplier μ/gap.
    pub fn center_multipliers(&mut self) {
        self.z = self.limits.iter().map(|limit| self.mu / limit.gap(&self.primal.all)).collect();
    }
}

/// The μ that follows a barrier problem that is solved.
pub fn next_mu(mu: f64) -> f64 {
    (0.2 * mu).min(mu.powf(1.5))
}
