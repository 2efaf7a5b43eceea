//! The linear equations of a step, with a compliance e for each row:
//!
//! ```text
//! Gᵀdy = r        G dx − e dy = s
//! ```
//!
//! An equation has e = 0, and a row with e = ∞ keeps its multiplier. The factor has finite weights in
//! place of 1/e, and the generalised conjugate residual method makes up for the difference. A cone
//! couples its rows, which takes one or two more that are combinations of them.

use super::{ConicProblem, Penalty};
use crate::linalg::vector::{add_scaled, assign, dot, greatest};
use crate::linalg::{NormalEquations, Role};
use crate::stop::{Stop, Stopped};

/// The work of a factor that is accepted: some seconds.
const BUDGET: f64 = 2e11;

pub struct Newton {
    /// Its matrix has the combinations after its own rows.
    pub problem: ConicProblem,
    equations: NormalEquations,
    pub weights: Vec<f64>,
    compliances: Vec<f64>,
    /// For the rows of each cone, a unit vector.
    pub axes: Vec<f64>,
    /// For each cone, its first combination, and the share of that in the second.
    combinations: Vec<(usize, f64)>,
    scratch: Vec<f64>,
}

/// With a = axisᵀu and the head t, the cone's part of the matrix is that of
/// weight·(|u|² − relief·a²) + head_weight·(t − slant·a)².
pub struct Coupling {
    pub weight: f64,
    pub relief: f64,
    pub slant: f64,
    pub head_weight: f64,
    pub head_compliance: f64,
}

impl Newton {
    /// `None` if a factor costs too much.
    pub fn new(mut problem: ConicProblem, stop: &Stop) -> Result<Option<Self>, Stopped> {
        let role = |penalty: &Penalty| match penalty {
            Penalty::Square(_) => Role::Steady,
            _ => Role::Weighted,
        };
        let mut roles: Vec<Role> = problem.penalties.iter().map(role).collect();
        let (mut combinations, mut pattern) = (Vec::new(), Vec::new());
        let (matrix, mut is_met) = (&mut problem.matrix, vec![false; problem.cost.len()]);
        for cone in &problem.cones {
            combinations.push((matrix.len(), 0.0));
            let head = cone.head_row().map(|head| (head..head + 1, Role::Changing));
            for (rows, role) in std::iter::once((cone.rows.clone(), Role::Negative)).chain(head) {
                for (j, _) in rows.flat_map(|i| matrix.row(i).entries()) {
                    pattern.extend(
                        (!std::mem::replace(&mut is_met[j], true)).then_some((j as u32, 0.0)),
                    );
                }
                pattern.sort_unstable_by_key(|entry| entry.0);
                matrix.push(&pattern);
                roles.push(role);
            }
            cone.head_row().into_iter().for_each(|head| roles[head] = Role::Idle);
            pattern.drain(..).for_each(|(j, _)| is_met[j as usize] = false);
        }
        let (rows, scratch) = (roles.len(), vec![0.0; problem.cost.len()]);
        let equations = NormalEquations::analyse(&problem.matrix, roles, BUDGET, stop)?;
        let (weights, compliances) = (vec![0.0; rows], vec![f64::INFINITY; rows]);
        let axes = vec![0.0; if problem.cones.is_empty() { 0 } else { rows }];
        Ok(equations.map(|equations| Self {
            problem,
            equations,
            weights,
            compliances,
            axes,
            combinations,
            scratch,
        }))
    }

    pub fn set_row(&mut self, row: usize, weight: f64, compliance: f64) {
        (self.weights[row], self.compliances[row]) = (weight, compliance);
    }

    /// Once its axis is set.
    pub fn set_cone(&mut self, cone: usize, coupling: Coupling) {
        let (rows, head) =
            (self.problem.cones[cone].rows.clone(), self.problem.cones[cone].head_row());
        let (matrix, scratch, first) =
            (&mut self.problem.matrix, &mut self.scratch, self.combinations[cone].0);
        rows.clone().for_each(|i| matrix.row(i).add_to(scratch, self.axes[i]));
        matrix.update(first, |j, _| std::mem::take(&mut scratch[j]));
        if let Some(head) = head {
            matrix.row(first).add_to(scratch, -coupling.slant);
            matrix.row(head).add_to(scratch, 1.0);
            matrix.update(first + 1, |j, _| std::mem::take(&mut scratch[j]));
            self.set_row(first + 1, coupling.head_weight, coupling.head_compliance);
        }
        let (weight, relief) = (coupling.weight, -coupling.weight * coupling.relief);
        rows.for_each(|i| self.set_row(i, weight, weight.recip()));
        self.set_row(first, relief, if relief == 0.0 { f64::INFINITY } else { relief.recip() });
        self.combinations[cone].1 = coupling.slant;
    }

    /// Returns whether there is a factor.
    pub fn factorize(&mut self, proximal: f64) -> Result<bool, Stopped> {
        self.equations.factorize(&self.problem.matrix, &self.weights, proximal)
    }

    /// From r and then s, to dx and then dy. It refines at most so many `times`, until no residual
    /// is above the `tolerance`.
    pub fn solve(&mut self, mut right: Vec<f64>, tolerance: f64, times: usize) -> Vec<f64> {
        let n = self.problem.cost.len();
        right.resize(n + self.weights.len(), 0.0);
        for (cone, &(first, slant)) in self.problem.cones.iter().zip(&self.combinations) {
            let along =
                crate::simd::dot(&self.axes[cone.rows.clone()], &right[n + cone.rows.start..]);
            right[n + first] = along;
            cone.head_row()
                .into_iter()
                .for_each(|head| right[n + first + 1] = right[n + head] - slant * along);
        }
        let mut step = self.refined(right, tolerance, times);
        for (cone, &(first, slant)) in self.problem.cones.iter().zip(&self.combinations) {
            let of_head = cone.head_row().map_or(0.0, |head| {
                step[n + head] = step[n + first + 1];
                step[n + head]
            });
            let along = step[n + first] - slant * of_head;
            cone.rows.clone().for_each(|i| step[n + i] += along * self.axes[i]);
        }
        step.truncate(n + self.problem.rows());
        step
    }

    /// What is left of `vector` in the null space of the equations.
    pub fn null_part(&mut self, mut vector: Vec<f64>) -> Vec<f64> {
        const TIMES: usize = 8;
        vector.resize(self.problem.cost.len() + self.weights.len(), 0.0);
        self.without_idle_rows(&mut vector);
        for _ in 0..2 {
            let right = self.times(&vector);
            let tolerance = 1e-11 * greatest(right.len(), |k| right[k].abs());
            add_scaled(&mut vector, -1.0, &self.refined(right, tolerance, TIMES));
            if greatest(vector.len(), |k| vector[k].abs()) < 1e-4 {
                break;
            }
        }
        vector
    }

    fn without_idle_rows(&self, vector: &mut [f64]) {
        let of_rows = vector[self.problem.cost.len()..].iter_mut().zip(&self.compliances);
        of_rows.for_each(|(entry, compliance)| {
            *entry = if compliance.is_infinite() { 0.0 } else { *entry }
        });
    }

    fn times(&self, vector: &[f64]) -> Vec<f64> {
        let (matrix, (x, y)) = (&self.problem.matrix, vector.split_at(self.problem.cost.len()));
        let mut product = vec![0.0; vector.len()];
        let (of_variables, of_rows) = product.split_at_mut(x.len());
        matrix.add_transposed(y, of_variables);
        let compliances = &self.compliances;
        assign(of_rows, |i, _| match compliances[i] {
            f64::INFINITY => 0.0,
            compliance => matrix.row(i).dot(x) - compliance * y[i],
        });
        product
    }

    fn approximate(&mut self, mut vector: Vec<f64>) -> Vec<f64> {
        let (x, y) = vector.split_at_mut(self.problem.cost.len());
        self.equations.solve(&self.problem.matrix, x, y);
        self.without_idle_rows(&mut vector);
        vector
    }

    fn refined(&mut self, mut residual: Vec<f64>, tolerance: f64, times: usize) -> Vec<f64> {
        self.without_idle_rows(&mut residual);
        if times == 0 {
            return self.approximate(residual);
        }
        let mut solution = self.approximate(residual.clone());
        add_scaled(&mut residual, -1.0, &self.times(&solution));
        // Directions, and their images, which are orthonormal.
        let (mut earlier, mut idle) = (Vec::<[Vec<f64>; 2]>::new(), 0);
        while earlier.len() < times
            && idle < 2
            && greatest(residual.len(), |k| residual[k].abs()) > tolerance
        {
            let mut direction = self.approximate(residual.clone());
            let mut image = self.times(&direction);
            for [other, its_image] in &earlier {
                let overlap = dot(&image, its_image);
                add_scaled(&mut direction, -overlap, other);
                add_scaled(&mut image, -overlap, its_image);
            }
            let length = dot(&image, &image).sqrt();
            let gain = dot(&image, &residual) / length;
            // A step that gains next to nothing is along a direction in which they are singular.
            if !length.is_normal() || gain * gain < 1e-4 * dot(&residual, &residual) {
                break;
            }
            idle += usize::from(gain * gain < 0.2 * dot(&residual, &residual));
            [&mut direction, &mut image]
                .into_iter()
                .for_each(|vector| assign(vector, |_, part| part / length));
            add_scaled(&mut solution, gain, &direction);
            add_scaled(&mut residual, -gain, &image);
            earlier.push([direction, image]);
        }
        solution
    }
}
