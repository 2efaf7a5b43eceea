//! How uncertain the estimates are: dense where that is affordable, and otherwise sparse.

use super::dense::DenseCovariance;
use super::sparse::SparseCovariance;
use crate::diff::Evaluator;
use crate::limits::memory_allows;
use crate::linalg::{Entries, Indices, Triangle};
use crate::solver::{LeastSquares, SecondDerivatives};
use nalgebra::DMatrix;
use std::ops::ControlFlow;

/// A dense factor is more accurate, and gives the correlations. It serves up to this size.
pub const MOST_DENSE: usize = 600;
/// Some ten seconds.
const MOST_WORK: f64 = 3e10;
/// The work and the bytes of one entry of a sparse matrix that is being summed.
const ENTRY_COST: f64 = 50.0;
const ENTRY_BYTES: f64 = 100.0;

#[derive(Debug)]
pub enum Covariance {
    Dense(DenseCovariance),
    Sparse(Box<SparseCovariance>),
}

/// A minimum, and the parameters that are estimated there. The others are held.
pub struct Optimum<'a, 'p> {
    pub evaluator: &'a mut Evaluator<'p>,
    pub x: &'a [f64],
    pub free: &'a [bool],
    /// The gradients of the active constraints, which the estimates keep to.
    pub active: &'a [Vec<(usize, f64)>],
}

/// What the covariance of a fit is made from.
pub enum Estimator<'a> {
    /// (JᵀJ)⁻¹.
    LeastSquares,
    /// H⁻¹, where H is half the Hessian of a deviance.
    Deviance,
    /// H⁻¹(Σψ²jjᵀ)H⁻¹, with each row's influence ψ.
    Sandwich(&'a [f64]),
}

impl Optimum<'_, '_> {
    pub(super) fn covariance_of_fit(&mut self, estimator: Estimator) -> Option<Covariance> {
        let of_squares = self.covariance_of_squares()?;
        let scores = match estimator {
            Estimator::LeastSquares => return Some(of_squares),
            Estimator::Deviance => None,
            Estimator::Sandwich(influences) => Some(self.corrected(influences, &of_squares)?),
        };
        if let Covariance::Dense(dense) = of_squares {
            let factor =
                |scores: Vec<f64>| self.evaluator.scaled_factor(self.x, self.free, Some(&scores));
            let scores = scores.map(factor).transpose().ok()?;
            return dense.of_estimate(&self.dense_hessian(0.5)?, scores).map(Covariance::Dense);
        }
        let scores = match scores {
            Some(scores) => Some(self.sparse_products(Some(&scores))?),
            None => None,
        };
        let information = self.sparse_hessian(0.5)?;
        self.sparse(information, scores)
    }

    fn covariance_of_squares(&mut self) -> Option<Covariance> {
        let cost = self.evaluator.jacobian_cost().filter(|_| self.x.len() <= MOST_DENSE);
        if cost.is_some_and(|(work, bytes)| work <= MOST_WORK && memory_allows(bytes)) {
            let factor = self.evaluator.triangular_factor(self.x, self.free).ok()?;
            return DenseCovariance::of_jacobian(&factor, self.evaluator.rows(), &self.normals())
                .map(Covariance::Dense);
        }
        let products = self.sparse_products(None)?;
        self.sparse(products, None)
    }

    /// A row with the leverage h draws the fit to itself, and loses that share of its variance. So
    /// ψ² is given back h times the mean variance, Σψ²/dof.
    fn corrected(&mut self, influences: &[f64], of_squares: &Covariance) -> Option<Vec<f64>> {
        let dof = influences.len().saturating_sub(self.parameters(Some(of_squares)));
        let variance = influences.iter().map(|own| own * own).sum::<f64>() / dof.max(1) as f64;
        let (mut all, mut gradient, mut scratch) =
            (Vec::new(), Vec::new(), vec![0.0; self.x.len()]);
        let add_row = |row: usize, _: f64, slopes: &[(usize, f64)]| {
            gradient.clear();
            gradient.extend(slopes.iter().filter(|&&(i, _)| self.free[i]));
            let leverage =
                of_squares.deviation(&gradient, &mut scratch).map_or(1.0, |root| root * root);
            all.push((influences[row].powi(2) + leverage * variance).sqrt());
            ControlFlow::Continue(())
        };
        self.evaluator.each_row(self.x, add_row).continue_value().map(|()| all)
    }

    /// The inverse of the Hessian of a negative log-likelihood.
    pub(super) fn covariance_of_likelihood(&mut self) -> Option<Covariance> {
        if self.x.len() <= MOST_DENSE {
            return DenseCovariance::of_information(self.dense_hessian(1.0)?, &self.normals())
                .map(Covariance::Dense);
        }
        let information = self.sparse_hessian(1.0)?;
        self.sparse(information, None)
    }

    /// How many are estimated: those that the data determine, as far as that is known.
    pub(super) fn parameters(&self, covariance: Option<&Covariance>) -> usize {
        match covariance {
            Some(Covariance::Dense(dense)) => dense.rank,
            Some(Covariance::Sparse(sparse)) => sparse.rank,
            None => self
                .free
                .iter()
                .filter(|&&is_free| is_free)
                .count()
                .saturating_sub(self.active.len()),
        }
    }

    /// Those gradients by the free parameters, as rows.
    fn normals(&self) -> DMatrix<f64> {
        let mut normals = DMatrix::zeros(self.active.len(), self.x.len());
        for (i, row) in self.active.iter().enumerate() {
            row.iter()
                .filter(|&&(j, _)| self.free[j])
                .for_each(|&(j, slope)| normals[(i, j)] = slope);
        }
        normals
    }

    fn dense_hessian(&mut self, scale: f64) -> Option<DMatrix<f64>> {
        let (n, free) = (self.x.len(), self.free);
        let mut rows = vec![vec![0.0; n]; n];
        self.evaluator.dense_hessian(self.x, &mut rows).ok()?;
        Some(DMatrix::from_fn(
            n,
            n,
            |i, j| if free[i] && free[j] { scale * rows[i][j] } else { 0.0 },
        ))
    }

    fn sparse(&self, information: Triangle, scores: Option<Triangle>) -> Option<Covariance> {
        if !self.active.is_empty() {
            return None;
        }
        let (free, stop) = (self.free.to_vec(), self.evaluator.stop());
        let factorize = move || SparseCovariance::new(information, scores, &free, MOST_WORK);
        Some(Covariance::Sparse(Box::new(stop.run_detachable(MOST_WORK, factorize).ok()??)))
    }

    fn sparse_hessian(&mut self, scale: f64) -> Option<Triangle> {
        let cost = self.evaluator.hessian_cost()?;
        let filled = if cost.rank > 0 { (self.x.len() as f64).powi(2) } else { 0.0 };
        let entries = cost.entries + filled * cost.rank as f64;
        if cost.work + ENTRY_COST * entries > MOST_WORK
            || !memory_allows(cost.bytes + ENTRY_BYTES * (cost.entries + filled))
        {
            return None;
        }
        let mut matrix = Triangle::default();
        self.evaluator.compute_hessian(self.x).ok()?;
        self.evaluator.emit_hessian(&mut matrix).inspect(|rest| rest.emit(&mut matrix));
        matrix.0.values_mut().for_each(|value| *value *= scale);
        Some(matrix)
    }

    /// JᵀJ, with each row of J times its scale.
    fn sparse_products(&mut self, scales: Option<&[f64]>) -> Option<Triangle> {
        let (mut matrix, mut work) = (Triangle::default(), 0.0);
        let add_row = |row: usize, _: f64, slopes: &[(usize, f64)]| {
            let pairs = (slopes.len() * (slopes.len() + 1) / 2) as f64;
            work += ENTRY_COST * pairs;
            let entries = matrix.0.len() as f64 + pairs;
            let grows = entries > matrix.0.capacity() as f64;
            if work > MOST_WORK || grows && !memory_allows(2.0 * ENTRY_BYTES * entries) {
                return ControlFlow::Break(());
            }
            let weight = scales.map_or(1.0, |scales| scales[row].powi(2));
            for (k, &(i, a)) in slopes.iter().enumerate() {
                for &(j, b) in &slopes[..=k] {
                    let share = if i == j { 0.5 } else { 1.0 };
                    matrix.add(Indices::fixed(i), Indices::fixed(j), &[a * b], share * weight);
                }
            }
            ControlFlow::Continue(())
        };
        self.evaluator.each_row(self.x, add_row).continue_value().map(|()| matrix)
    }
}

impl Covariance {
    /// The standard error of a function with this gradient, by the delta method. `None` if the data
    /// do not determine it. `scratch` has a zero for each parameter.
    pub fn deviation(&self, gradient: &[(usize, f64)], scratch: &mut [f64]) -> Option<f64> {
        let deviation = match self {
            Self::Dense(dense) => dense.deviation(gradient),
            Self::Sparse(sparse) => sparse.deviation(gradient, scratch),
        };
        deviation.filter(|deviation| deviation.is_finite())
    }
}
