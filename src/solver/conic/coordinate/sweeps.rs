//! Sweeps over a working set, each variable moving to its own minimum.

use super::Kinks;
use crate::linalg::RowMatrix;
use crate::simd::{add_scaled, dot};
use crate::stop::{Stop, Stopped};
use nalgebra::{SMatrix, SVector};

/// The sweeps that one extrapolation draws on.
const MEMORY: usize = 5;

struct Iterate {
    /// Of the working set.
    values: Vec<f64>,
    residuals: Vec<f64>,
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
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
        let (working_set, mut iterates) = (Vec::from_iter(all().map(|(j, _)| j)), Vec::new());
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
            let values = working_set.iter().map(|&j| self.x[j]).collect();
            iterates.push(Iterate { values, residuals: self.residuals.clone() });
            if iterates.len() > MEMORY {
                self.extrapolate(&working_set, &iterates);
                iterates.clear();
            }
        }
        Ok(work)
    }

    /// Anderson's extrapolation: the mean of the iterates
    /// whose weights make the mean step shortest. It is taken unless the objective is higher there.
    fn extrapolate(&mut self, variables: &[usize], iterates: &[Iterate]) -> Option<()> {
        let step = |k: usize| difference(&iterates[k + 1].residuals, &iterates[k].residuals);
        let steps = Vec::from_iter((0..MEMORY).map(step));
        let gram = SMatrix::<f64, MEMORY, MEMORY>::from_fn(|a, b| dot(&steps[a], &steps[b]));
        let weights = gram.cholesky()?.solve(&SVector::repeat(1.0));
        let last = &iterates[MEMORY];
        let (mut dx, mut dr) = (vec![0.0; variables.len()], vec![0.0; last.residuals.len()]);
        for (iterate, &weight) in iterates[1..].iter().zip(&(weights / weights.sum())) {
            add_scaled(&mut dx, weight, &difference(&iterate.values, &last.values));
            add_scaled(&mut dr, weight, &difference(&iterate.residuals, &last.residuals));
        }
        let of_variables =
            variables.iter().zip(&dx).filter(|(_, dx)| **dx != 0.0).map(|(&j, dx)| {
                self.cost[j] * dx + self.kinks[j].value(self.x[j] + dx)
                    - self.kinks[j].value(self.x[j])
            });
        let rise = of_variables.sum::<f64>() + dot(&dr, &last.residuals) + dot(&dr, &dr) / 2.0;
        (rise <= f64::EPSILON * dot(&last.residuals, &last.residuals)).then(|| {
            variables.iter().zip(dx).for_each(|(&j, dx)| self.x[j] += dx);
            add_scaled(&mut self.residuals, 1.0, &dr);
        })
    }
}
