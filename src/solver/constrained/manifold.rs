//! The objective on the points that meet c(x) = s, as a problem for the descent loop.
//!
//! Its variables are x and the slacks s, each divided by its size, and every limit is a bound on
//! one of them. So the loop's own rules tell active limits from weak ones, and its termination test
//! follows the same profiles as without constraints. The value is the Lagrangian f + yᵀ(c − s),
//! which leaves out what a projection has left of c − s.

use super::estimate::Estimate;
use super::nlp::Nlp;
use super::projection::Projection;
use crate::linalg::vector::{greatest, power_of_two};
use crate::linalg::{Derivatives, Entries, Kkt, LowRank, ReducedHessian, Symmetric};
use crate::solver::tolerances::{CLEAR, HUGE, LINEAR_RADIUS, NEAR_RADIUS};
use crate::solver::tolerances::{NINE_DIGITS, ROUNDING_STEP, VANISHED};
use crate::solver::{HessianCost, Problem, SecondDerivatives, Structure};
use crate::stop::Stopped;

/// Of a size, so that its reciprocal is a normal number too.
const MOST_EXPONENT: f64 = 1000.0;

pub struct Manifold<'r, 'a> {
    pub nlp: &'r mut Nlp<'a>,
    pub kkt: &'r Kkt,
    /// The factor that has led to the first point, and the variables that are free in it.
    pub factor: Option<(Kkt, Vec<bool>)>,
    pub projection: Projection,
    /// Of the variables, and then of the slacks. They are powers of 2, so limits stay exact.
    pub sizes: Vec<f64>,
    pub objective_size: f64,
    pub structure: Structure,
    /// The variables of rows whose gradient vanishes.
    pub pinned: Vec<u32>,
    /// Where the Hessian was last asked for, and the latest point with a gradient.
    pub centre: Multipliers,
    pub latest: Option<Multipliers>,
    /// The latest point that was retracted.
    pub retracted: Option<Estimate>,
}

#[derive(Clone)]
pub struct Multipliers {
    pub at: Estimate,
    pub y: Vec<f64>,
    pub derivatives: Derivatives,
}

impl<'r, 'a> Manifold<'r, 'a> {
    /// `None` if the limits that are held cannot be met near the estimate.
    pub fn through(
        nlp: &'r mut Nlp<'a>,
        kkt: &'r Kkt,
        (mut at, mut y): (Estimate, Vec<f64>),
        mut factor: Option<(Kkt, Vec<bool>)>,
    ) -> Result<Option<Self>, Stopped> {
        let (n, given) = (nlp.n(), at.primal[..nlp.n()].to_vec());
        let mut projection = Projection::at(nlp, kkt, &given)?;
        if !projection.project(nlp, &mut at)? {
            return Ok(None);
        }
        zero_if_as_low(nlp, &projection, &mut at)?;
        (0..at.held.len()).for_each(|k| at.held[k] = nlp.is_at_limit(k, at.primal[k]));
        let (x, slacks) = at.primal.split_at(n);
        let derivatives = nlp.bounded_derivatives(x)?;
        if !derivatives.is_finite() || !derivatives.value.is_finite() {
            return Ok(None);
        }
        let mut sizes = nlp.variable_sizes(x, slacks, &derivatives);
        sizes.iter_mut().for_each(|size| *size = power_of_two(*size, MOST_EXPONENT));
        projection.sizes.clone_from(&sizes);
        let objective_size = nlp.objective_size(x, &sizes, &derivatives.gradient)?;
        let singular = add_slack_sizes(nlp, &at, &derivatives, &mut sizes)?;
        // Only the method's multipliers show that a singular point is stationary, beside it.
        let gradient = match singular.is_empty() {
            true => derivatives.lagrangian_gradient(1.0, &y),
            false => nlp.lagrangian_gradient(&given, &y)?,
        };
        let left = greatest(n, |j| if at.held[j] { 0.0 } else { gradient[j].abs() * sizes[j] });
        if !singular.is_empty() && left > NEAR_RADIUS * objective_size {
            return Ok(None);
        }
        // A row with no tangent keeps its variables where they are, but for the test's samples.
        let mut pinned = Vec::new();
        for &i in &singular {
            y[i] = 0.0;
            pinned.extend(derivatives.row(i).map(|(j, _)| j as u32));
        }
        pinned.sort_unstable();
        pinned.dedup();
        pinned.iter().for_each(|&j| at.held[j as usize] = true);
        let distance = projection.length(&given, |j| at.primal[j] - given[j]);
        let is_stale = distance > LINEAR_RADIUS || left > NINE_DIGITS * objective_size;
        factor.take_if(|_| is_stale || !singular.is_empty());
        if factor.is_none() && !projection.estimate_multipliers(nlp, &at, &derivatives, &mut y)? {
            return Ok(None);
        }
        let (force, whole) = (greatest(y.len(), |i| y[i].abs() * sizes[n + i]), nlp.structure());
        // The rounding of such multipliers would hide the objective's slope.
        if ROUNDING_STEP * force > objective_size {
            return Ok(None);
        }
        let structure = Structure {
            // With its retraction.
            gradient_work: 5.0 * whole.gradient_work + 2.0 * kkt.work(),
            is_quadratic: whole.is_quadratic && !nlp.nonlinear_rows().contains(&true),
            is_manifold: true,
            slacks: y.len(),
            is_singular: !singular.is_empty() || force > HUGE * objective_size,
            ..whole
        };
        Ok(Some(Self {
            nlp,
            kkt,
            factor,
            projection,
            sizes,
            objective_size: power_of_two(objective_size, MOST_EXPONENT),
            structure,
            pinned,
            centre: Multipliers { at, y, derivatives },
            latest: None,
            retracted: None,
        }))
    }

    pub fn unscaled(&self, v: &[f64]) -> Vec<f64> {
        v.iter().zip(&self.sizes).map(|(v, size)| v * size).collect()
    }

    /// Those of a point on the manifold. What is at a limit is held, and so is what its retraction
    /// held.
    pub fn multipliers_at(&mut self, v: &[f64]) -> Result<&Multipliers, Stopped> {
        let primal = self.unscaled(v);
        if self.centre.at.primal == primal {
            return Ok(&self.centre);
        }
        let latest = match self.latest.take() {
            Some(latest) if latest.at.primal == primal => latest,
            _ => {
                let retracted = self.retracted.as_ref().filter(|known| known.primal == primal);
                let is_held = |k: usize| {
                    retracted.is_some_and(|known| known.held[k])
                        || self.nlp.is_at_limit(k, primal[k])
                };
                let at = Estimate { held: (0..v.len()).map(is_held).collect(), primal };
                let derivatives = self.nlp.bounded_derivatives(&at.primal[..self.nlp.n()])?;
                let mut y = self.centre.y.clone();
                self.projection.estimate_multipliers(self.nlp, &at, &derivatives, &mut y)?;
                Multipliers { at, y, derivatives }
            }
        };
        Ok(self.latest.insert(latest))
    }

    /// Of the Lagrangian, by the variables and the slacks. What rounding could leave is zero.
    pub fn gradient(&self, Multipliers { at, y, derivatives }: &Multipliers) -> Vec<f64> {
        let (n, sizes) = (self.nlp.n(), &self.sizes);
        let (mut gradient, terms) =
            (derivatives.lagrangian_gradient(1.0, y), derivatives.gradient_terms(y));
        // A limit holds only by more than the rounding that the greatest multiplier causes.
        let force = ROUNDING_STEP * greatest(y.len(), |i| y[i].abs() * sizes[n + i]);
        let mut inherited = vec![0.0; n];
        for i in (0..y.len()).filter(|&i| y[i] != 0.0) {
            let error = force / sizes[n + i];
            derivatives.row(i).for_each(|(j, slope)| inherited[j] += slope.abs() * error);
        }
        for (j, slope) in gradient.iter_mut().enumerate() {
            let noise = 4.0 * f64::EPSILON * terms[j];
            if slope.abs() <= if at.held[j] { noise + inherited[j] } else { noise } {
                *slope = 0.0;
            }
        }
        gradient.extend(y.iter().zip(&sizes[n..]).map(|(y, size)| {
            if y.abs() * size > force.max(NINE_DIGITS * self.objective_size) { -y } else { 0.0 }
        }));
        gradient
    }

    fn lagrangian(&mut self, value: f64, primal: &[f64], y: &[f64]) -> Result<f64, Stopped> {
        let (x, slacks) = primal.split_at(self.nlp.n());
        let rows = self.nlp.row_values(x)?;
        let part = |i: usize| if y[i] == 0.0 { 0.0 } else { y[i] * (rows[i] - slacks[i]) };
        Ok((value + (0..y.len()).map(part).sum::<f64>()) / self.objective_size)
    }
}

/// Sets the variables that have vanished to zero, unless the objective minds.
fn zero_if_as_low(nlp: &mut Nlp, by: &Projection, at: &mut Estimate) -> Result<(), Stopped> {
    let (n, mut zeroed) = (nlp.n(), at.clone());
    if by.zero_vanished(nlp, &mut zeroed, VANISHED, None)? {
        let (value, gradient) = nlp.gradient(&zeroed.primal[..n])?;
        let before = nlp.value(&at.primal[..n])?;
        let is_as_low = value - before <= CLEAR * f64::EPSILON * before.abs();
        if is_as_low && gradient.iter().all(|slope| slope.is_finite()) {
            *at = zeroed;
        }
    }
    Ok(())
}

/// Returns the rows that are held and have no tangent: a minute move turns their whole gradient.
fn add_slack_sizes(
    nlp: &mut Nlp,
    Estimate { primal, held }: &Estimate,
    here: &Derivatives,
    sizes: &mut Vec<f64>,
) -> Result<Vec<usize>, Stopped> {
    let ((x, slacks), mut singular) = (primal.split_at(nlp.n()), Vec::new());
    let beside = nlp.bounded_derivatives(&nlp.displaced(x, sizes, LINEAR_RADIUS, 0))?;
    for (i, &slack) in slacks.iter().enumerate() {
        let (mut turn, mut has_tangent) = (0.0, false);
        for ((j, a), (_, b)) in here.row(i).zip(beside.row(i)).filter(|((j, _), _)| !held[*j]) {
            turn += (b - a).abs() * sizes[j];
            has_tangent |= (b - a).abs() < NEAR_RADIUS * a.abs();
        }
        let (slope, turn) = (here.row_terms(i, sizes), if turn.is_finite() { turn } else { 0.0 });
        if held[x.len() + i] && turn > NEAR_RADIUS * slope && !has_tangent {
            singular.push(i);
        }
        let size = (slope + turn / LINEAR_RADIUS).max(slack.abs()).max(nlp.gap(i, slack));
        sizes.push(power_of_two(size, MOST_EXPONENT));
    }
    Ok(singular)
}

impl Problem for &mut Manifold<'_, '_> {
    fn value(&mut self, v: &[f64]) -> Result<f64, Stopped> {
        let (primal, y) = (self.unscaled(v), self.centre.y.clone());
        let value = self.nlp.value(&primal[..self.nlp.n()])?;
        self.lagrangian(value, &primal, &y)
    }

    fn value_and_gradient(&mut self, v: &[f64], gradient: &mut [f64]) -> Result<f64, Stopped> {
        let primal = self.unscaled(v);
        let known = match self.retracted.as_ref().is_some_and(|known| known.primal == primal) {
            true => self.multipliers_at(v)?.clone(),
            false if primal == self.centre.at.primal => self.centre.clone(),
            // Beside the manifold the multipliers stay as they are.
            false => Multipliers {
                derivatives: self.nlp.bounded_derivatives(&primal[..self.nlp.n()])?,
                at: Estimate { primal, held: self.centre.at.held.clone() },
                y: self.centre.y.clone(),
            },
        };
        for (k, slope) in self.gradient(&known).into_iter().enumerate() {
            gradient[k] = slope * self.sizes[k] / self.objective_size;
        }
        self.lagrangian(known.derivatives.value, &known.at.primal, &known.y)
    }

    fn retract(&mut self, v: &mut [f64], free: &[bool]) -> Result<bool, Stopped> {
        let primal = self.unscaled(v);
        let held = (0..v.len()).map(|k| !free[k] || self.nlp.is_at_limit(k, primal[k])).collect();
        let mut at = Estimate { primal, held };
        let is_met = self.projection.project(self.nlp, &mut at)?;
        if is_met {
            v.iter_mut().zip(&at.primal).zip(&self.sizes).for_each(|((v, x), size)| *v = x / size);
        }
        self.retracted = is_met.then_some(at);
        Ok(is_met)
    }

    fn rounding_error(&mut self, v: &[f64]) -> Result<f64, Stopped> {
        let (primal, y) = (self.unscaled(v), &self.latest.as_ref().unwrap_or(&self.centre).y);
        let (x, slacks) = primal.split_at(self.nlp.n());
        let of_slacks: f64 = y.iter().zip(slacks).map(|(y, slack)| (y * slack).abs()).sum();
        let error = self.nlp.lagrangian_rounding(x, 1.0, y)? + f64::EPSILON * of_slacks;
        Ok(error / self.objective_size)
    }

    fn structure(&self) -> Structure {
        self.structure
    }

    fn second_derivatives(&mut self) -> Option<&mut dyn SecondDerivatives> {
        Some(*self)
    }
}

impl SecondDerivatives for Manifold<'_, '_> {
    fn hessian_vector(&mut self, v: &[f64], by: &[f64], out: &mut [f64]) -> Result<(), Stopped> {
        self.compute_hessian(v)?;
        let (n, by, Multipliers { at, y, .. }) = (self.nlp.n(), self.unscaled(by), &self.centre);
        out.fill(0.0);
        self.nlp.hessian_vector((&at.primal[..n], y), 1.0, &by[..n], &mut out[..n])?;
        (0..n).for_each(|j| out[j] *= self.sizes[j] / self.objective_size);
        Ok(())
    }

    fn hessian_cost(&self) -> Option<HessianCost> {
        Some(HessianCost { work: self.structure.gradient_work, ..HessianCost::default() })
    }

    fn compute_hessian(&mut self, v: &[f64]) -> Result<(), Stopped> {
        if self.centre.at.primal != self.unscaled(v) {
            (self.centre, self.factor) = (self.multipliers_at(v)?.clone(), None);
        }
        Ok(())
    }

    fn emit_hessian(&self, _: &mut dyn Entries) -> Option<LowRank> {
        None
    }

    fn reduced_hessian(&mut self, v: &[f64]) -> Result<Option<Box<dyn Symmetric>>, Stopped> {
        self.compute_hessian(v)?;
        let Multipliers { at, y, derivatives } = &self.centre;
        let x = &at.primal[..self.nlp.n()];
        let (kkt, free) = self.factor.take().unzip();
        let mut kkt = kkt.unwrap_or_else(|| self.kkt.twin());
        if free.is_none() {
            self.nlp.assemble(&mut kkt, (x, y), derivatives, 1.0)?;
        }
        let sizes = (&self.sizes[..], self.objective_size);
        Ok(Some(Box::new(ReducedHessian::new(kkt, (x, y, derivatives.clone()), sizes, free))))
    }
}
