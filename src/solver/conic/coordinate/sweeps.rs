//! Sweeps over a working set, each variable moving to its own minimum.

use super::Kinks;
use crate::linalg::vector::assign;
use crate::linalg::{Row, RowMatrix};
use crate::simd::{add_scaled, dot};
use crate::stop::{Stop, Stopped};

/// The sweeps between two runs of conjugate gradients, and the iterations of one.
const SWEEPS: usize = 5;
const MOST_ITERATIONS: usize = 40;
const MOST_HALVINGS: i32 = 6;

/// A variable between two of its kinks, where the objective is quadratic.
struct Free<'a> {
    variable: usize,
    column: Row<'a>,
    slope: f64,
    limits: [f64; 2],
}

pub struct Sweeps<'a> {
    pub cost: &'a [f64],
    pub kinks: &'a [Kinks],
    pub curvatures: &'a [f64],
    /// Like the residuals, they are weighted so that each square is r²/2.
    pub columns: &'a [(Vec<usize>, RowMatrix)],
    pub x: &'a mut [f64],
    pub residuals: Vec<f64>,
}

impl Sweeps<'_> {
    /// Until no step is more than this share of the typical residual. A sweep over the whole working
    /// set is followed by sweeps over the variables that it moved. Returns the work.
    pub fn until(&mut self, accuracy: f64, budget: f64, stop: &Stop) -> Result<f64, Stopped> {
        let columns = self.columns;
        let all = || {
            columns.iter().flat_map(|(variables, part)| variables.iter().copied().zip(part.rows()))
        };
        let (mut work, mut moving, mut is_whole) = (0.0, Vec::new(), true);
        let mut sweeps = 0;
        while work < budget {
            stop.check()?;
            if is_whole {
                moving.clear();
                moving.extend(all());
            }
            let typical = dot(&self.residuals, &self.residuals) / self.residuals.len() as f64;
            let mut is_settled = true;
            moving.retain(|&(j, column)| {
                let (now, curvature) = (self.x[j], self.curvatures[j]);
                let slope = self.cost[j] + column.dot(&self.residuals);
                self.x[j] = self.kinks[j].proximal_point(now - slope / curvature, curvature);
                let step = self.x[j] - now;
                if step != 0.0 {
                    column.add_to(&mut self.residuals, step);
                }
                let least = (accuracy * accuracy * typical * column.len() as f64)
                    .max(curvature * (4.0 * f64::EPSILON * now).powi(2));
                is_settled &= curvature * step * step <= least;
                work += 10.0 + column.len() as f64;
                step != 0.0
            });
            if is_settled && is_whole {
                break;
            }
            is_whole = is_settled;
            sweeps += 1;
            if sweeps % SWEEPS == 0 && !is_settled {
                work += self.descend_on_face(all());
                is_whole = true;
            }
        }
        Ok(work)
    }

    /// Sweeps are slow where columns are correlated. This takes Newton's step for the variables that
    /// are off their kinks, as far as the next ones. Returns the work.
    fn descend_on_face<'c>(&mut self, all: impl Iterator<Item = (usize, Row<'c>)>) -> f64 {
        let free = all.filter_map(|(variable, column)| {
            let (of_kinks, limits) = self.kinks[variable].piece(self.x[variable])?;
            let slope = self.cost[variable] + of_kinks + column.dot(&self.residuals);
            Some(Free { variable, column, slope, limits })
        });
        let free = Vec::from_iter(free);
        let (step, iterations) = self.newton_step(&free);
        for length in (0..=MOST_HALVINGS).map(|halvings| 0.5_f64.powi(halvings)) {
            let target = |(Free { variable, limits: [low, high], .. }, part): (&Free, &f64)| {
                (self.x[*variable] + length * part).max(*low).min(*high)
            };
            let targets = Vec::from_iter(free.iter().zip(&step).map(target));
            let moves = free.iter().zip(&targets).map(|(free, to)| to - self.x[free.variable]);
            let moves = Vec::from_iter(moves);
            let change = self.image(&free, &moves);
            let linear: f64 = free.iter().zip(moves).map(|(free, part)| free.slope * part).sum();
            if linear + dot(&change, &change) / 2.0 < 0.0 {
                free.iter().zip(targets).for_each(|(free, to)| self.x[free.variable] = to);
                add_scaled(&mut self.residuals, 1.0, &change);
                break;
            }
        }
        (iterations + 2) as f64
            * free.iter().map(|free| 10.0 + free.column.len() as f64).sum::<f64>()
    }

    /// By conjugate gradients, with their count.
    fn newton_step(&self, free: &[Free]) -> (Vec<f64>, usize) {
        let mut slopes = Vec::from_iter(free.iter().map(|free| free.slope));
        let (mut step, mut direction) = (vec![0.0; free.len()], vec![0.0; free.len()]);
        let (mut last_size, mut least_size) = (f64::INFINITY, 0.0);
        for iteration in 0..MOST_ITERATIONS {
            let scaled = |k: usize| slopes[k] / self.curvatures[free[k].variable];
            let size: f64 = (0..free.len()).map(|k| slopes[k] * scaled(k)).sum();
            assign(&mut direction, |k, part| size / last_size * part - scaled(k));
            let image = self.image(free, &direction);
            let length = size / dot(&image, &image);
            if size <= least_size || !length.is_finite() {
                return (step, iteration);
            }
            add_scaled(&mut step, length, &direction);
            assign(&mut slopes, |k, slope| slope + length * free[k].column.dot(&image));
            (last_size, least_size) = (size, least_size.max(1e-10 * size));
        }
        (step, MOST_ITERATIONS)
    }

    /// The change of the residuals.
    fn image(&self, free: &[Free], step: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; self.residuals.len()];
        free.iter().zip(step).for_each(|(free, &part)| free.column.add_to(&mut image, part));
        image
    }
}
