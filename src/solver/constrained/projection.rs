//! Newton's method on the rows alone: the shortest steps that meet those which are held, to
//! rounding. The same factor gives the multipliers that best balance a gradient.

use super::estimate::Estimate;
use super::nlp::Nlp;
use crate::linalg::vector::{add_scaled, greatest};
use crate::linalg::{Derivatives, Kkt, System};
use crate::solver::size::RowSize;
use crate::solver::tolerances::{CLEAR, HUGE, LINEAR_RADIUS, NEAR_RADIUS, VANISHED};
use crate::stop::Stopped;

/// A factor serves while each step is at most this share of the last.
const CONTRACTION: f64 = 0.05;

pub struct Projection {
    pub kkt: Kkt,
    /// Of the variables. Steps are short in these units.
    pub sizes: Vec<f64>,
    /// Of the steps' length against the regularisation. It falls if rows are nearly dependent.
    weight: f64,
    /// Where it was made, or where the matrix last was.
    x: Vec<f64>,
    derivatives: Derivatives,
    /// What the factor holds. Empty while there is none.
    held: Vec<bool>,
}

impl Projection {
    /// With the sizes at `x`.
    pub fn at(nlp: &mut Nlp, kkt: &Kkt, x: &[f64]) -> Result<Self, Stopped> {
        let (rows, derivatives) = (nlp.row_values(x)?, nlp.bounded_derivatives(x)?);
        let sparser = kkt.is_mostly_hessian.then(|| nlp.kkt(x, false, f64::INFINITY));
        let kkt = sparser.transpose()?.flatten().unwrap_or_else(|| kkt.twin());
        let sizes = nlp.variable_sizes(x, &rows, &derivatives);
        Ok(Self { kkt, sizes, weight: 1.0, x: x.to_vec(), derivatives, held: Vec::new() })
    }

    /// Of a change from `x`, in sizes.
    pub fn length(&self, x: &[f64], change: impl Fn(usize) -> f64 + Sync) -> f64 {
        let sizes = &self.sizes;
        greatest(sizes.len(), |j| change(j).abs() / sizes[j].max(x[j].abs()))
    }

    /// Whether the factor holds the same limits, and was made within this distance.
    fn serves(&self, at: &Estimate, distance: f64) -> bool {
        let x = &self.x;
        self.held == at.held && self.length(x, |j| at.primal[j] - x[j]) <= distance
    }

    pub fn has_dependent_rows(&mut self) -> bool {
        !self.held.is_empty() && self.kkt.has_dependent_rows()
    }

    /// Returns whether there is a factor.
    pub fn factorize(&mut self, nlp: &mut Nlp, at: &Estimate) -> Result<bool, Stopped> {
        let x = at.primal[..nlp.n()].to_vec();
        let derivatives = nlp.bounded_derivatives(&x)?;
        let sizes: Vec<f64> =
            x.iter().zip(&self.sizes).map(|(x, size)| size.max(x.abs())).collect();
        let sigma = at.held.iter().enumerate().map(|(k, &is_held)| match sizes.get(k) {
            _ if is_held => f64::INFINITY,
            Some(size) => self.weight / size / size,
            None => 0.0,
        });
        let scales = System::scales_at(&derivatives, &sizes, 1.0);
        nlp.assemble(&mut self.kkt, (&x, &[]), &derivatives, 0.0)?;
        let system = System { sigma: sigma.collect(), relaxation: 0.0, scales };
        let has_factor = self.kkt.factorize_unshifted(system)?;
        (self.x, self.derivatives) = (x, derivatives);
        self.held = if has_factor { at.held.clone() } else { Vec::new() };
        Ok(has_factor)
    }

    /// The shortest step that removes the `residuals`, as far as the factor knows.
    pub fn step(&mut self, residuals: &[f64]) -> Option<Vec<f64>> {
        let derivatives = (!self.held.is_empty()).then_some(&self.derivatives)?;
        let zeros = vec![0.0; self.held.len()];
        let mut step = self.kkt.stable_step(derivatives, &zeros, residuals).primal;
        step.truncate(self.sizes.len());
        step.iter().all(|part| part.is_finite()).then_some(step)
    }

    /// The same with a new factor. The regularisation of dependent rows also damps the step of
    /// those that are only ill-conditioned, so it is lessened while that shows in residuals that
    /// `are_clear` of rounding.
    pub fn newton_step(
        &mut self,
        nlp: &mut Nlp,
        at: &Estimate,
        residuals: &[f64],
        are_clear: bool,
    ) -> Result<Option<Vec<f64>>, Stopped> {
        let (mut best, mut least) = (self.weight, f64::INFINITY);
        loop {
            self.factorize(nlp, at)?;
            let Some(step) = self.step(residuals) else { return Ok(None) };
            let left = if are_clear { self.share_left(residuals, &step) } else { 0.0 };
            // Rows that really are dependent gain nothing, and their rounding steers the step.
            if left < 0.9 * least {
                (best, least) = (self.weight, left);
            }
            if left > NEAR_RADIUS && self.weight >= VANISHED {
                self.weight /= HUGE;
            } else if std::mem::replace(&mut self.weight, best) == best {
                return Ok(Some(step));
            } else {
                return self.newton_step(nlp, at, residuals, false);
            }
        }
    }

    /// Of the `residuals`, after a step on the linearised rows.
    fn share_left(&self, residuals: &[f64], step: &[f64]) -> f64 {
        let Self { derivatives, held, .. } = self;
        let [before, after] = [0.0, 1.0].map(|share| {
            let left = |i: usize| residuals[i] + share * derivatives.row_times(i, step);
            let relative = |i: usize| left(i).abs() / derivatives.row_terms(i, &self.sizes);
            let held = (0..residuals.len()).filter(|i| held[step.len() + i]);
            held.map(relative).filter(|share| share.is_finite()).fold(0.0, f64::max)
        });
        if before > 0.0 { after / before } else { 0.0 }
    }

    /// How the shortest step that is to remove the residuals `r` changes each row, to first order.
    pub fn changes(&mut self, nlp: &mut Nlp, x: &[f64], r: &[f64]) -> Result<Vec<f64>, Stopped> {
        let mut at = Estimate::of_equations(nlp, x);
        (0..r.len()).for_each(|i| at.held[x.len() + i] |= r[i] != 0.0);
        self.factorize(nlp, &at)?;
        let step = self.step(r).unwrap_or_else(|| vec![0.0; x.len()]);
        Ok((0..r.len()).map(|i| self.derivatives.row_times(i, &step)).collect())
    }

    /// Meets the rows that are held. A limit that is crossed on the way is held too. Returns whether
    /// Newton's method gets there.
    pub fn project(&mut self, nlp: &mut Nlp, at: &mut Estimate) -> Result<bool, Stopped> {
        /// Enough for the linear convergence to a multiple root.
        const MOST_STEPS: usize = 150;
        const MOST_IDLE_STEPS: usize = 2;
        let (weight, mut idle, mut is_slow) = (self.weight, 0, false);
        let [mut last, mut shortest] = [f64::INFINITY; 2];
        for count in 0..MOST_STEPS {
            nlp.problem.stop.check()?;
            // Near a multiple root the slopes, and so the tolerances, shrink with each step.
            if is_slow {
                self.derivatives = nlp.bounded_derivatives(&at.primal[..nlp.n()])?;
            }
            let Some((residuals, error)) = self.residuals(nlp, at)? else { break };
            // With a factor at hand, a first step takes what rounding allows.
            if error <= if count == 0 && self.held == at.held { 0.0 } else { 1.0 } {
                return Ok(true);
            }
            // Where the steps no longer shrink, they may have been on their way to zero.
            let vanished = if idle > 0 { NEAR_RADIUS } else { VANISHED };
            if is_slow && self.zero_vanished(nlp, at, vanished, Some(&residuals))? {
                continue;
            }
            let step = match !is_slow && self.serves(at, f64::INFINITY) {
                true => self.step(&residuals),
                false => self.newton_step(nlp, at, &residuals, error > CLEAR)?,
            };
            let Some(step) = step else { break };
            let length = self.length(&at.primal, |j| step[j]);
            is_slow = length > CONTRACTION * std::mem::replace(&mut last, length);
            idle = if length < 0.95 * shortest { 0 } else { idle + 1 };
            shortest = shortest.min(length);
            let is_inconsistent =
                length > LINEAR_RADIUS && self.share_left(&residuals, &step) > 0.5;
            if idle > MOST_IDLE_STEPS || length > 1.0 / CONTRACTION || is_inconsistent {
                break;
            }
            at.advance(nlp, &step);
        }
        self.weight = weight;
        Ok(false)
    }

    /// What is left to remove of each row, and the most of that in multiples of its tolerance. It
    /// holds any row that is beyond a limit. `None` if one is undefined.
    fn residuals(
        &self,
        nlp: &mut Nlp,
        at: &mut Estimate,
    ) -> Result<Option<(Vec<f64>, f64)>, Stopped> {
        let n = nlp.n();
        let rows = nlp.row_values(&at.primal[..n])?;
        if !rows.iter().all(|row| row.is_finite()) {
            return Ok(None);
        }
        let sizes = nlp.row_sizes(&at.primal[..n], &rows, &self.derivatives)?;
        let (mut residuals, mut error) = (vec![0.0; rows.len()], 0.0_f64);
        for (i, tolerance) in sizes.into_iter().map(RowSize::tolerance).enumerate() {
            if !at.held[n + i] {
                at.primal[n + i] = nlp.clamp(n + i, rows[i]);
                at.held[n + i] = nlp.excess(i, rows[i]).abs() > tolerance;
            }
            // Rounding in large rows would swamp the small ones.
            let left = rows[i] - at.primal[n + i];
            if at.held[n + i] && left.abs() > tolerance / 16.0 {
                (residuals[i], error) = (left, error.max(left.abs() / tolerance));
            }
        }
        Ok(Some((residuals, error)))
    }

    /// A row whose terms all tend to zero is met only there. So this sets to zero the variables that
    /// are below this `share` of their typical sizes, but for those that some row needs. Given
    /// `residuals`, it looks only at the rows that have one. Returns whether it has changed any.
    pub fn zero_vanished(
        &self,
        nlp: &mut Nlp,
        at: &mut Estimate,
        share: f64,
        residuals: Option<&[f64]>,
    ) -> Result<bool, Stopped> {
        const ROUNDS: usize = 4;
        let (n, derivatives) = (nlp.n(), &self.derivatives);
        let has_vanished = |j: usize| {
            let x = at.primal[j];
            x != 0.0 && x.abs() < share * nlp.sizes.typical(j) && nlp.clamp(j, 0.0) == 0.0
        };
        let mut is_zero: Vec<bool> = (0..n).map(has_vanished).collect();
        let reads = |is_zero: &[bool], i: usize| derivatives.row(i).any(|(j, _)| is_zero[j]);
        for _ in 0..ROUNDS {
            let is_of_use = match residuals {
                Some(all) => (0..all.len()).any(|i| all[i] != 0.0 && reads(&is_zero, i)),
                None => is_zero.contains(&true),
            };
            if !is_of_use {
                break;
            }
            let x: Vec<f64> = (0..n).map(|j| if is_zero[j] { 0.0 } else { at.primal[j] }).collect();
            let rows = nlp.row_values(&x)?;
            let sizes = nlp.row_sizes(&x, &rows, derivatives)?;
            let left = |i: usize| match at.held[n + i] {
                true => rows[i] - at.primal[n + i],
                false => nlp.excess(i, rows[i]),
            };
            let is_met = |i: usize| left(i).abs() <= sizes[i].tolerance() && rows[i].is_finite();
            let unmet: Vec<usize> =
                (0..rows.len()).filter(|&i| !is_met(i) && reads(&is_zero, i)).collect();
            if unmet.is_empty() {
                at.primal[..n].copy_from_slice(&x);
                return Ok(true);
            }
            unmet.iter().flat_map(|&i| derivatives.row(i)).for_each(|(j, _)| is_zero[j] = false);
        }
        Ok(false)
    }

    /// Changes `y` as little as it takes to balance ∇f best in the free variables, by the rows that
    /// are held. So multipliers that are not unique stay as a method has centred them.
    pub fn estimate_multipliers(
        &mut self,
        nlp: &mut Nlp,
        at: &Estimate,
        derivatives: &Derivatives,
        y: &mut [f64],
    ) -> Result<bool, Stopped> {
        const MOST_STEPS: usize = 4;
        let n = nlp.n();
        (0..y.len()).filter(|i| !at.held[n + i]).for_each(|i| y[i] = 0.0);
        if !at.held[n..].contains(&true) {
            return Ok(true);
        }
        if !self.serves(at, NEAR_RADIUS) && !self.factorize(nlp, at)? {
            return Ok(false);
        }
        let zeros = vec![0.0; y.len()];
        for count in 0..MOST_STEPS {
            let gradient = [derivatives.lagrangian_gradient(1.0, y), zeros.clone()].concat();
            let step = self.kkt.stable_step(&self.derivatives, &gradient, &zeros);
            add_scaled(y, 1.0, &step.y);
            let [change, whole] = [&step.y[..], &*y].map(|all| {
                greatest(all.len(), |i| (all[i] * derivatives.row_terms(i, &self.sizes)).abs())
            });
            if change <= LINEAR_RADIUS * whole {
                break;
            } else if count == 0 && whole < NEAR_RADIUS * change {
                // What is left of a guess that was far too large would never quite vanish.
                y.fill(0.0);
            }
        }
        Ok(y.iter().all(|y| y.is_finite()))
    }
}
