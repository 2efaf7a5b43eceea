//! The problem as the methods see it: the rows that count, scaled, with evaluations counted.

use super::ConstrainedProblem;
use super::scaling::Scales;
use super::tolerances::StartSizes;
use crate::linalg::Pattern;
use crate::linalg::vector::{greatest, larger};
use crate::solver::state::LEAST_MAGNITUDE;
use crate::solver::{Evaluations, SecondDerivatives};
use crate::stop::Stopped;
use std::sync::Arc;

/// So many times as large as the start, a point has diverged.
pub const DIVERGED: f64 = 1e20;

pub struct Nlp<'a> {
    pub problem: ConstrainedProblem<'a>,
    /// Of the variables, and then of the rows. Those of an unused variable are both its start.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub scales: Scales,
    pub start_sizes: StartSizes,
    pub evaluations: Evaluations,
    /// Of the current attempt.
    pub start: Vec<f64>,
    /// The greatest absolute value that each variable has had.
    peak: Vec<f64>,
    /// A number for each row of the problem, whether it counts or not.
    all_rows: Vec<f64>,
    pattern: Option<Arc<Pattern>>,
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

/// The first derivatives. Those by a fixed variable are zero.
#[derive(Clone)]
pub struct Slopes {
    pub gradient: Vec<f64>,
    pub pattern: Arc<Pattern>,
    pub jacobian: Vec<f64>,
}

impl Slopes {
    pub fn is_finite(&self) -> bool {
        self.gradient.iter().chain(&self.jacobian).all(|slope| slope.is_finite())
    }

    /// The variables of a row of the Jacobian, with its entries.
    #[inline]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        let line = self.pattern.line(i);
        let variables = self.pattern.indices[line.clone()].iter().map(|&j| j as usize);
        variables.zip(self.jacobian[line].iter().copied())
    }

    #[inline]
    pub fn row_times(&self, i: usize, vector: &[f64]) -> f64 {
        self.row(i).map(|(j, slope)| slope * vector[j]).sum()
    }

    /// `weight` ∇f + Jᵀy.
    pub fn lagrangian_gradient(&self, weight: f64, y: &[f64]) -> Vec<f64> {
        let mut sum: Vec<f64> = self.gradient.iter().map(|slope| weight * slope).collect();
        for (i, y) in y.iter().enumerate().filter(|&(_, &y)| y != 0.0) {
            self.row(i).for_each(|(j, slope)| sum[j] += slope * y);
        }
        sum
    }
}

impl<'a> Nlp<'a> {
    pub fn new(problem: ConstrainedProblem<'a>, start: &[f64]) -> Self {
        let (n, m) = (start.len(), problem.rows.len());
        let (mut lower, mut upper): (Vec<_>, Vec<_>) =
            (0..n).map(|j| problem.domain.interval(j)).unzip();
        for j in problem.domain.unused.iter().map(|&j| j as usize) {
            (lower[j], upper[j]) = (start[j], start[j]);
        }
        let mut nlp = Self {
            lower,
            upper,
            scales: Scales::default(),
            start_sizes: StartSizes::default(),
            evaluations: Evaluations::default(),
            peak: start.iter().map(|x| x.abs()).collect(),
            start: start.to_vec(),
            all_rows: vec![0.0; problem.lower.len()],
            pattern: None,
            problem,
        };
        nlp.set_scales(Scales {
            objective: 1.0,
            rows: vec![1.0; m],
            units: vec![1.0; n],
            origin: None,
        });
        nlp
    }

    pub fn n(&self) -> usize {
        self.peak.len()
    }

    pub fn m(&self) -> usize {
        self.problem.rows.len()
    }

    pub fn set_scales(&mut self, scales: Scales) {
        let (n, problem) = (self.n(), &self.problem);
        for (scaled, given) in [(&mut self.lower, problem.lower), (&mut self.upper, problem.upper)]
        {
            scaled.truncate(n);
            scaled.extend(
                problem.rows.iter().zip(&scales.rows).map(|(&row, scale)| scale * given[row]),
            );
        }
        self.scales = scales;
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

    /// The greatest excess of a scaled row.
    pub fn infeasibility(&self, point: &Point) -> f64 {
        (0..self.m()).map(|i| self.excess(i, point.rows[i]).abs()).fold(0.0, larger)
    }

    /// The same, as the rows are written.
    pub fn violation(&self, point: &Point) -> f64 {
        let excesses = (0..self.m()).map(|i| self.excess(i, point.rows[i]) / self.scales.rows[i]);
        excesses.map(f64::abs).fold(0.0, larger)
    }

    /// Forgets where earlier attempts have been.
    pub fn restart_at(&mut self, x: &[f64]) {
        (self.start, self.peak) = (x.to_vec(), x.iter().map(|x| x.abs()).collect());
    }

    /// Whether a variable or the objective has left every plausible range.
    pub fn has_diverged(&self, point: &Point) -> bool {
        self.is_beyond(point, DIVERGED)
    }

    pub fn is_beyond(&self, point: &Point, growth: f64) -> bool {
        point.value < -growth * growth || self.growth(&point.x) > growth
    }

    /// How many times as large as the start a point is.
    pub fn growth(&self, x: &[f64]) -> f64 {
        let size = |x: &[f64]| greatest(x.len(), |j| x[j].abs()).max(1.0);
        size(x) / size(&self.start)
    }

    pub fn multipliers_as_written(&self, y: &[f64]) -> Vec<f64> {
        y.iter()
            .zip(&self.scales.rows)
            .map(|(y, scale)| y * scale / self.scales.objective)
            .collect()
    }

    /// Of the Jacobian, once that has turned out affordable.
    pub fn known_pattern(&self) -> Option<Arc<Pattern>> {
        self.pattern.clone()
    }

    pub fn record_peaks(&mut self, x: &[f64]) {
        /// A peak so far above a variable is forgotten: infeasible iterates can go anywhere.
        const MEMORY: f64 = 1e3;
        for (peak, x) in self.peak.iter_mut().zip(x) {
            *peak = larger(x.abs(), peak.min(larger(1.0, MEMORY * x.abs())));
        }
    }

    /// For each variable, a length over which it may be explored, even if it has stayed near zero.
    pub fn typical_sizes(&self) -> Vec<f64> {
        let most = self.peak.iter().copied().fold(0.0, larger);
        let unknown = if most > 0.0 { most.min(1.0) } else { 1.0 };
        // One that starts at zero may have moved by rounding alone.
        let least = |start: f64| unknown * if start == 0.0 { 1e-9 } else { 1e-14 };
        self.peak
            .iter()
            .zip(&self.start)
            .map(|(&peak, &start)| if peak > least(start) { peak } else { unknown })
            .collect()
    }

    /// The magnitudes of the variables, which do not vanish just because they pass through zero.
    pub fn magnitudes(&self, x: &[f64]) -> Vec<f64> {
        x.iter()
            .zip(self.typical_sizes())
            .map(|(x, size)| x.abs() + LEAST_MAGNITUDE * size)
            .collect()
    }

    pub fn evaluate(&mut self, x: Vec<f64>) -> Result<Point, Stopped> {
        self.evaluations.function += 1;
        let value = self.scales.objective * self.problem.objective.value(&x)?;
        Ok(Point { value, rows: self.row_values(&x)?, x })
    }

    pub fn row_values(&mut self, x: &[f64]) -> Result<Vec<f64>, Stopped> {
        self.problem.constraints.values(x, &mut self.all_rows)?;
        Ok(self.counted_rows())
    }

    pub fn rounding_errors(&mut self, x: &[f64]) -> Result<Vec<f64>, Stopped> {
        self.problem.constraints.rounding_errors(x, &mut self.all_rows)?;
        Ok(self.counted_rows())
    }

    pub fn jacobian_vector(&mut self, x: &[f64], vector: &[f64]) -> Result<Vec<f64>, Stopped> {
        self.problem.constraints.jacobian_vector(x, vector, &mut self.all_rows)?;
        Ok(self.counted_rows())
    }

    fn counted_rows(&self) -> Vec<f64> {
        self.problem
            .rows
            .iter()
            .zip(&self.scales.rows)
            .map(|(&row, scale)| scale * self.all_rows[row])
            .collect()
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
            return Ok(self.slopes(x)?.lagrangian_gradient(1.0, y));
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

    pub fn slopes(&mut self, x: &[f64]) -> Result<Slopes, Stopped> {
        let (_, mut gradient) = self.gradient(x)?;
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
        Ok(Slopes { gradient, pattern, jacobian })
    }
}
