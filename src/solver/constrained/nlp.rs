//! The problem as the methods see it: the rows that count, scaled, with evaluations counted.

use super::ConstrainedProblem;
use super::scaling::Scales;
use crate::linalg::vector::{greatest, larger};
use crate::linalg::{Derivatives, Pattern};
use crate::solver::size::Sizes;
use crate::solver::tolerances::DIVERGED;
use crate::solver::{Constraints, Evaluations, SecondDerivatives, Structure};
use crate::stop::Stopped;
use std::sync::Arc;

pub struct Nlp<'a> {
    pub problem: ConstrainedProblem<'a>,
    /// Of the variables, and then of the rows. Those of an unused variable are both its start.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub scales: Scales,
    pub evaluations: Evaluations,
    pub start: Vec<f64>,
    pub sizes: Sizes,
    /// A number for each row of the problem, whether it counts or not.
    all_rows: Vec<f64>,
    /// Of the Jacobian, once that has turned out affordable.
    pub pattern: Option<Arc<Pattern>>,
}

#[derive(Clone, Default)]
pub struct Point {
    pub x: Vec<f64>,
    pub value: f64,
    pub rows: Vec<f64>,
}

impl Point {
    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && self.rows.iter().all(|row| row.is_finite())
    }
}

impl<'a> Nlp<'a> {
    pub fn new(problem: ConstrainedProblem<'a>, start: &[f64]) -> Self {
        let intervals = (0..start.len()).map(|j| problem.domain.interval(j));
        let (mut lower, mut upper): (Vec<_>, Vec<_>) =
            intervals.chain(problem.rows.iter().map(|_| (0.0, 0.0))).unzip();
        for j in problem.domain.unused.iter().map(|&j| j as usize) {
            (lower[j], upper[j]) = (start[j], start[j]);
        }
        let mut nlp = Self {
            lower,
            upper,
            scales: Scales::default(),
            evaluations: Evaluations::default(),
            sizes: Sizes::of(start),
            start: start.to_vec(),
            all_rows: vec![0.0; problem.lower.len()],
            pattern: None,
            problem,
        };
        nlp.unscale(vec![1.0; nlp.n()]);
        nlp
    }

    /// Of the objective and the rows together.
    pub fn structure(&self) -> Structure {
        let (f, c) = (self.problem.objective.structure(), self.problem.constraints.structure());
        Structure {
            gradient_work: f.gradient_work + c.gradient_work,
            may_have_kinks: f.may_have_kinks || c.may_have_kinks,
            is_piecewise: f.is_piecewise || c.is_piecewise,
            ..f
        }
    }

    pub fn n(&self) -> usize {
        self.start.len()
    }

    pub fn m(&self) -> usize {
        self.problem.rows.len()
    }

    /// The step that counts as 1 in a variable, or from `n` on in a row.
    #[inline]
    pub fn unit(&self, k: usize) -> f64 {
        self.scales.units.get(k).copied().unwrap_or(1.0)
    }

    /// Whether it is a fixed variable, or from `n` on an equation.
    #[inline]
    pub fn is_fixed(&self, k: usize) -> bool {
        self.lower[k] == self.upper[k]
    }

    #[inline]
    pub fn clamp(&self, k: usize, value: f64) -> f64 {
        value.max(self.lower[k]).min(self.upper[k])
    }

    /// How far a value of row `i` is above its upper limit, or if negative below its lower one.
    #[inline]
    pub fn excess(&self, i: usize, value: f64) -> f64 {
        value - self.clamp(self.n() + i, value)
    }

    pub fn excesses(&self, rows: &[f64]) -> Vec<f64> {
        rows.iter().enumerate().map(|(i, &row)| self.excess(i, row)).collect()
    }

    /// From a value of row `i` to the nearer of its limits.
    pub fn gap(&self, i: usize, value: f64) -> f64 {
        (value - self.lower[self.n() + i]).abs().min((value - self.upper[self.n() + i]).abs())
    }

    /// The greatest excess of a scaled row.
    pub fn infeasibility(&self, point: &Point) -> f64 {
        (0..self.m()).map(|i| self.excess(i, point.rows[i]).abs()).fold(0.0, larger)
    }

    /// The same, as the rows are written.
    pub fn violation(&self, point: &Point) -> f64 {
        let excesses = (0..self.m()).map(|i| self.excess(i, point.rows[i]) / self.scales.rows[i]);
        excesses.map(f64::abs).fold(0.0, larger)
    }

    /// Whether a variable or the objective has grown so far that the methods' scales are lost.
    pub fn has_diverged(&self, point: &Point) -> bool {
        const RUNAWAY: f64 = 1e20;
        point.value < -RUNAWAY * RUNAWAY || self.growth(&point.x) > RUNAWAY
    }

    /// Of the rows that count.
    pub fn nonlinear_rows(&self) -> Vec<bool> {
        let all = self.problem.constraints.nonlinear_rows();
        self.problem.rows.iter().map(|&row| all[row]).collect()
    }

    /// The limit that this `slope` presses a variable against, or from `n` on a slack.
    #[inline]
    pub fn limit(&self, k: usize, slope: f64) -> f64 {
        if slope > 0.0 { self.lower[k] } else { self.upper[k] }
    }

    #[inline]
    pub fn is_pressed(&self, k: usize, value: f64, slope: f64) -> bool {
        value == self.limit(k, slope)
    }

    /// Whether a variable, or from `n` on a row, is at one of its limits at this value.
    #[inline]
    pub fn is_at_limit(&self, k: usize, value: f64) -> bool {
        value <= self.lower[k] || value >= self.upper[k]
    }

    /// How many times as large as the start a point is.
    pub fn growth(&self, x: &[f64]) -> f64 {
        let size = |x: &[f64]| greatest(x.len(), |j| x[j].abs()).max(1.0);
        size(x) / size(&self.start)
    }

    pub fn value(&mut self, x: &[f64]) -> Result<f64, Stopped> {
        self.evaluations.function += 1;
        Ok(self.scales.objective * self.problem.objective.value(x)?)
    }

    pub fn evaluate(&mut self, x: Vec<f64>) -> Result<Point, Stopped> {
        Ok(Point { value: self.value(&x)?, rows: self.row_values(&x)?, x })
    }

    pub fn row_values(&mut self, x: &[f64]) -> Result<Vec<f64>, Stopped> {
        self.by_row(|constraints, out| constraints.values(x, out))
    }

    pub fn rounding_errors(&mut self, x: &[f64]) -> Result<Vec<f64>, Stopped> {
        self.by_row(|constraints, out| constraints.rounding_errors(x, out))
    }

    /// A bound on that of `weight` f + yᵀc.
    pub fn lagrangian_rounding(
        &mut self,
        x: &[f64],
        weight: f64,
        y: &[f64],
    ) -> Result<f64, Stopped> {
        let errors = self.rounding_errors(x)?.into_iter().zip(y).filter(|&(_, &y)| y != 0.0);
        let of_objective =
            if weight == 0.0 { 0.0 } else { self.problem.objective.rounding_error(x)? };
        Ok(weight * self.scales.objective * of_objective
            + errors.map(|(e, y)| e * y.abs()).sum::<f64>())
    }

    /// What `compute` gives for the rows that count, scaled as they are.
    pub fn by_row(
        &mut self,
        compute: impl FnOnce(&mut dyn Constraints, &mut [f64]) -> Result<(), Stopped>,
    ) -> Result<Vec<f64>, Stopped> {
        compute(self.problem.constraints, &mut self.all_rows)?;
        let rows = self.problem.rows.iter().zip(&self.scales.rows);
        Ok(rows.map(|(&row, scale)| scale * self.all_rows[row]).collect())
    }

    fn spread(&mut self, y: &[f64]) {
        self.all_rows.fill(0.0);
        for ((&row, scale), y) in self.problem.rows.iter().zip(&self.scales.rows).zip(y) {
            self.all_rows[row] = scale * y;
        }
    }

    /// The objective, and its gradient.
    pub fn gradient(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>), Stopped> {
        self.evaluations.gradient += 1;
        let (mut gradient, scale) = (vec![0.0; x.len()], self.scales.objective);
        let value = self.problem.objective.value_and_gradient(x, &mut gradient)?;
        gradient.iter_mut().for_each(|slope| *slope *= scale);
        Ok((scale * value, gradient))
    }

    /// The gradient of f + yᵀc, from the Jacobian if that is in use. It saves compiling a sweep.
    pub fn lagrangian_gradient(&mut self, x: &[f64], y: &[f64]) -> Result<Vec<f64>, Stopped> {
        if self.pattern.is_some() && !(0..x.len()).any(|j| self.is_fixed(j)) {
            return Ok(self.derivatives(x)?.lagrangian_gradient(1.0, y));
        }
        let mut gradient = self.weighted_gradient(x, y)?;
        crate::simd::add_scaled(&mut gradient, 1.0, &self.gradient(x)?.1);
        Ok(gradient)
    }

    /// Jᵀy, with no matrix.
    pub fn weighted_gradient(&mut self, x: &[f64], y: &[f64]) -> Result<Vec<f64>, Stopped> {
        self.spread(y);
        let mut gradient = vec![0.0; x.len()];
        self.problem.constraints.weighted_gradient(x, &self.all_rows, &mut gradient)?;
        Ok(gradient)
    }

    /// Those of yᵀc.
    pub fn second_derivatives(&mut self, y: &[f64]) -> &mut dyn SecondDerivatives {
        self.spread(y);
        self.problem.constraints.second_derivatives(&self.all_rows)
    }

    /// An infinite slope on a bound, as of a root, counts as a vast one.
    pub fn bounded_derivatives(&mut self, x: &[f64]) -> Result<Derivatives, Stopped> {
        let mut all = self.derivatives(x)?;
        let variables = (0..x.len()).chain(all.pattern.indices.iter().map(|&j| j as usize));
        for (j, slope) in variables.zip(all.gradient.iter_mut().chain(&mut all.jacobian)) {
            if slope.is_infinite() && self.is_at_limit(j, x[j]) {
                *slope = DIVERGED.copysign(*slope);
            }
        }
        Ok(all)
    }

    /// Those by a fixed variable are zero.
    pub fn derivatives(&mut self, x: &[f64]) -> Result<Derivatives, Stopped> {
        let (value, mut gradient) = self.gradient(x)?;
        (0..x.len()).filter(|&j| self.is_fixed(j)).for_each(|j| gradient[j] = 0.0);
        let (rows, (all, values)) = (self.problem.rows, self.problem.constraints.jacobian(x)?);
        let pattern = self.pattern.get_or_insert_with(|| Arc::new(all.of_lines(rows))).clone();
        let mut jacobian = Vec::with_capacity(pattern.indices.len());
        for (&row, scale) in rows.iter().zip(&self.scales.rows) {
            let entries = all.indices[all.line(row)].iter().zip(&values[all.line(row)]);
            jacobian.extend(entries.map(|(&j, value)| {
                if self.lower[j as usize] == self.upper[j as usize] { 0.0 } else { scale * value }
            }));
        }
        Ok(Derivatives { value, gradient, pattern, jacobian })
    }
}
