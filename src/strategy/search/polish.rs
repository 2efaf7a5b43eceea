//! Levenberg-Marquardt on the nonlinear parameters of a projection, with Kaufman's Jacobian (1975):
//! the part of the derivatives that the linear parameters cannot make up.

use super::orthogonal::Orthogonalization;
use super::projection::{Columns, Projection};
use crate::linalg::vector;

pub struct Polisher {
    derivatives: Columns,
    damped: Orthogonalization,
}

/// When to stop.
#[derive(Clone, Copy)]
pub struct Termination {
    pub iterations: usize,
    /// Of the cost, in one step.
    pub least_share: f64,
    /// The best cost so far. A descent ends if it is not on course to reach it.
    pub incumbent: f64,
}

impl Polisher {
    pub fn new(projection: &Projection) -> Self {
        let derivatives = Columns::new(projection.sample, &projection.nonlinear);
        Self { derivatives, damped: Orthogonalization::default() }
    }

    /// Moves `x` downhill, and returns its cost.
    pub fn polish(
        &mut self,
        projection: &mut Projection,
        x: &mut Vec<f64>,
        termination: Termination,
    ) -> f64 {
        /// At its latest rate, a descent that is behind has so many iterations to catch up.
        const HORIZON: f64 = 100.0;
        const FIRST_ITERATIONS: usize = 6;
        const MOST_DAMPING: f64 = 1e6;
        let (mut cost, mut damping) = (projection.cost(x), 1e-3);
        let (mut trial, mut step) = (x.clone(), Vec::new());
        for iteration in 0..termination.iterations {
            let Some(linearized) =
                cost.is_finite().then(|| self.linearize(projection, x)).flatten()
            else {
                break;
            };
            let gain = loop {
                self.step(&linearized, damping, &mut step);
                trial.copy_from_slice(x);
                for (&(variable, length), step) in linearized.free.iter().zip(&step) {
                    trial[variable] =
                        projection.sample.clamp(variable, x[variable] + step / length);
                }
                projection.work += self.damped.work();
                match cost - projection.cost(&mut trial) {
                    gain if gain > 0.0 => break gain,
                    loss if damping > MOST_DAMPING || -loss <= termination.least_share * cost => {
                        return cost;
                    }
                    _ => damping = (8.0 * damping).max(1e-8),
                }
            };
            std::mem::swap(x, &mut trial);
            let is_behind =
                iteration >= FIRST_ITERATIONS && cost - HORIZON * gain > termination.incumbent;
            cost = projection.latest;
            if is_behind || gain <= termination.least_share * cost {
                break;
            }
            damping /= 6.0;
        }
        cost
    }

    /// At the projection's latest point. `None` if no parameter can move.
    fn linearize(&mut self, projection: &mut Projection, x: &[f64]) -> Option<Linearized> {
        projection.work += self.derivatives.compute(projection.sample, x);
        let first = projection.factorize_basis();
        let Projection { factor, roots, residuals, nonlinear, sample, .. } = projection;
        let mut free = Vec::new();
        for (j, &variable) in nonlinear.iter().enumerate() {
            let column =
                self.derivatives.column(j).iter().zip(&*roots).map(|(slope, root)| slope * root);
            let slope = || {
                column
                    .clone()
                    .zip(&*residuals)
                    .zip(&*roots)
                    .map(|((a, r), root)| a * r * root)
                    .sum::<f64>()
            };
            let (lower, upper) = sample.bounds[variable];
            if !(x[variable] <= lower && slope() > 0.0 || x[variable] >= upper && slope() < 0.0) {
                free.push((variable, factor.push(column)));
            }
        }
        factor.push(residuals.iter().zip(&*roots).map(|(r, root)| r * root));
        let size = free.len();
        let mut triangle = vec![0.0; size * (size + 1)];
        for (j, cells) in triangle.chunks_mut(size.max(1)).enumerate() {
            let column = &factor.column(first + j)[first..];
            let projected = vector::norm(column.len(), |i| column[i]);
            let length = free.get_mut(j).map_or(1.0, |(_, length)| {
                *length = if projected.is_normal() { projected } else { f64::INFINITY };
                *length
            });
            cells.iter_mut().zip(column).for_each(|(cell, entry)| *cell = entry / length);
        }
        projection.work += projection.factor.work();
        (size > 0 && triangle.iter().all(|entry| entry.is_finite()))
            .then_some(Linearized { free, triangle })
    }

    /// Minimises |Rd + z|² + λ|d|².
    fn step(
        &mut self,
        Linearized { free, triangle }: &Linearized,
        damping: f64,
        step: &mut Vec<f64>,
    ) {
        let size = free.len();
        self.damped.clear(2 * size);
        for (j, column) in triangle.chunks(size).enumerate() {
            let penalty = (0..size).map(|i| if i == j { damping.sqrt() } else { 0.0 });
            self.damped.push(column.iter().copied().chain(penalty));
        }
        self.damped.solve(step);
    }
}

struct Linearized {
    /// The variables that may move, with the lengths of their columns.
    free: Vec<(usize, f64)>,
    /// [R z] of the projected Jacobian and the residuals, with the columns of R of length 1.
    triangle: Vec<f64>,
}
