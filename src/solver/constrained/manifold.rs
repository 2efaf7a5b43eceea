//! The objective on the points that meet c(x) = s, as a problem for the descent loop.
//!
//! Its variables are x and the slacks s, each divided by its size, and every limit is a bound on
//! one of them. So the loop's own rules tell active limits from weak ones, and its termination test
//! follows the same profiles as without constraints. The value is the Lagrangian f + yᵀ(c − s),
//! which leaves out what a projection has left of c − s.

use super::kkt::Kkt;
use super::nlp::{Derivatives, Nlp};
use super::projection::{Estimate, Projection};
use super::reduced_hessian::ReducedHessian;
use crate::linalg::vector::{add_scaled, greatest};
use crate::linalg::{Entries, LowRank, Symmetric};
use crate::solver::tolerances::{ROUNDING_STEP, SHORT_STEP};
use crate::solver::{HessianCost, Problem, SecondDerivatives, Structure};
use crate::stop::Stopped;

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

impl Manifold<'_, '_> {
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
                self.projection.estimate_multipliers(self.nlp, &at, (&derivatives, 1.0), &mut y)?;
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
            derivatives
                .row(i)
                .for_each(|(j, slope)| inherited[j] += slope.abs() * force / sizes[n + i]);
        }
        for (j, slope) in gradient.iter_mut().enumerate() {
            let noise = 4.0 * f64::EPSILON * terms[j];
            if slope.abs() <= if at.held[j] { noise + inherited[j] } else { noise } {
                *slope = 0.0;
            }
        }
        gradient.extend(y.iter().zip(&sizes[n..]).map(|(y, size)| {
            if y.abs() * size > force.max(SHORT_STEP * self.objective_size) { -y } else { 0.0 }
        }));
        gradient
    }

    fn known_multipliers(&self) -> &Multipliers {
        self.latest.as_ref().unwrap_or(&self.centre)
    }

    fn lagrangian(&mut self, value: f64, primal: &[f64], y: &[f64]) -> Result<f64, Stopped> {
        let (x, slacks) = primal.split_at(self.nlp.n());
        let rows = self.nlp.row_values(x)?;
        let part = |i: usize| if y[i] == 0.0 { 0.0 } else { y[i] * (rows[i] - slacks[i]) };
        Ok((value + (0..y.len()).map(part).sum::<f64>()) / self.objective_size)
    }

    fn move_centre(&mut self, v: &[f64]) -> Result<(), Stopped> {
        if self.centre.at.primal != self.unscaled(v) {
            (self.centre, self.factor) = (self.multipliers_at(v)?.clone(), None);
        }
        Ok(())
    }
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
        for ((out, slope), size) in gradient.iter_mut().zip(self.gradient(&known)).zip(&self.sizes)
        {
            *out = slope * size / self.objective_size;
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
        let primal = self.unscaled(v);
        let (x, slacks) = primal.split_at(self.nlp.n());
        let of_objective =
            self.nlp.scales.objective * self.nlp.problem.objective.rounding_error(x)?;
        let (errors, y) = (self.nlp.rounding_errors(x)?, &self.known_multipliers().y);
        let part = |i: usize| y[i].abs() * (errors[i] + f64::EPSILON * slacks[i].abs());
        let of_rows: f64 = (0..y.len()).filter(|&i| y[i] != 0.0).map(part).sum();
        Ok((of_objective + of_rows) / self.objective_size)
    }

    fn structure(&self) -> Structure {
        self.structure
    }

    fn second_derivatives(&mut self) -> Option<&mut dyn SecondDerivatives> {
        Some(*self)
    }
}

impl SecondDerivatives for Manifold<'_, '_> {
    fn hessian_vector(
        &mut self,
        v: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), Stopped> {
        self.move_centre(v)?;
        let (n, vector) = (self.nlp.n(), self.unscaled(vector));
        let (nlp, x) = (&mut *self.nlp, &self.centre.at.primal[..n]);
        nlp.evaluations.hessian_vector += 1;
        product.fill(0.0);
        nlp.second_derivatives(&self.centre.y).hessian_vector(
            x,
            &vector[..n],
            &mut product[..n],
        )?;
        if let Some(of_objective) = nlp.problem.objective.second_derivatives() {
            let mut part = vec![0.0; n];
            of_objective.hessian_vector(x, &vector[..n], &mut part)?;
            add_scaled(&mut product[..n], nlp.scales.objective, &part);
        }
        product
            .iter_mut()
            .zip(&self.sizes)
            .for_each(|(out, size)| *out *= size / self.objective_size);
        Ok(())
    }

    fn hessian_cost(&self) -> Option<HessianCost> {
        Some(HessianCost { work: self.structure.gradient_work, ..HessianCost::default() })
    }

    fn compute_hessian(&mut self, v: &[f64]) -> Result<(), Stopped> {
        self.move_centre(v)
    }

    fn emit_hessian(&self, _: &mut dyn Entries) -> Option<LowRank> {
        None
    }

    fn reduced_hessian(&mut self, v: &[f64]) -> Result<Option<Box<dyn Symmetric>>, Stopped> {
        self.compute_hessian(v)?;
        let Multipliers { at, y, derivatives } = &self.centre;
        let x = &at.primal[..self.nlp.n()];
        let (mut kkt, free) = match self.factor.take() {
            Some((kkt, free)) => (kkt, Some(free)),
            None => (self.kkt.twin(), None),
        };
        if free.is_none() {
            kkt.assemble(self.nlp, x, derivatives, 1.0, y)?;
        }
        let sizes = (&self.sizes[..], self.objective_size);
        Ok(Some(Box::new(ReducedHessian::new(kkt, (x, y, derivatives.clone()), sizes, free))))
    }
}
