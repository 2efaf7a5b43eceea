//! Solves with S + V C Vᵀ, given a factor of S.
//!
//! Woodbury's formula cancels badly when the low-rank term dominates. So V is first made
//! orthonormal in the metric of S⁻¹, as V = QR. With Y = S⁻¹Q and T = R C Rᵀ, the inverse is
//! (S⁻¹ − YYᵀ) + Y (I + T)⁻¹ Yᵀ, and the sum is positive definite exactly when I + T is.

use super::vector::{add_scaled, assign, dot};
use super::{Entries, Indices, Symmetric};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// V C Vᵀ, where V has the `vectors` as its columns.
pub struct LowRank {
    pub vectors: Vec<Vec<f64>>,
    pub core: DMatrix<f64>,
}

impl LowRank {
    /// Row i of V C.
    fn weighted_row(&self, i: usize) -> impl Iterator<Item = f64> {
        self.core.column_iter().map(move |weights| {
            weights.iter().zip(&self.vectors).map(|(weight, vector)| weight * vector[i]).sum()
        })
    }

    pub fn diagonal(&self, i: usize) -> f64 {
        self.weighted_row(i).zip(&self.vectors).map(|(weight, vector)| weight * vector[i]).sum()
    }

    pub fn times(mut self, scale: f64) -> Self {
        if scale == 0.0 {
            self.vectors.iter_mut().for_each(|vector| vector.fill(0.0));
            self.core.fill(0.0);
        }
        Self { core: self.core * scale, ..self }
    }

    /// The sum of the two.
    pub fn joined(mut self, other: Self) -> Self {
        let (own, more) = (self.vectors.len(), other.vectors.len());
        self.core.resize_mut(own + more, own + more, 0.0);
        self.core.view_mut((own, own), (more, more)).copy_from(&other.core);
        self.vectors.extend(other.vectors);
        self
    }

    /// As a sum of ±vvᵀ: each v, with its sign. `None` if it is not finite.
    pub fn signed_vectors(&self) -> Option<Vec<(f64, Vec<f64>)>> {
        let lengths: Vec<f64> = self.vectors.iter().map(|own| dot(own, own).sqrt()).collect();
        let core = self.core.map_with_location(|i, j, entry| entry * lengths[i] * lengths[j]);
        if !core.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let eigen = core.try_symmetric_eigen(f64::EPSILON, 100 * (lengths.len() + 1))?;
        let pairs = eigen.eigenvalues.iter().zip(eigen.eigenvectors.column_iter());
        let signed = pairs.map(|(value, weights)| {
            let mut sum = vec![0.0; self.vectors[0].len()];
            for ((weight, vector), &length) in weights.iter().zip(&self.vectors).zip(&lengths) {
                if length > 0.0 {
                    add_scaled(&mut sum, value.abs().sqrt() * weight / length, vector);
                }
            }
            (if *value < 0.0 { -1.0 } else { 1.0 }, sum)
        });
        Some(signed.collect())
    }

    /// Fills it in.
    pub fn emit(&self, sink: &mut dyn Entries) {
        for i in 0..self.vectors.first().map_or(0, Vec::len) {
            for (weight, vector) in self.weighted_row(i).zip(&self.vectors) {
                sink.add(
                    Indices::fixed(i),
                    Indices::Strided { first: 0, stride: 1 },
                    vector,
                    weight / 2.0,
                );
            }
        }
    }
}

/// What a [`LowRank`] term adds to a factor.
pub struct Update {
    /// The columns of Q, each with its column of Y.
    basis: Vec<[Vec<f64>; 2]>,
    inner: Cholesky<f64, Dyn>,
}

/// Takes from `vector` its part along one side of the basis, and returns the coefficients.
/// Twice, since once leaves rounding errors as large as a small remainder.
fn deflate(basis: &[[Vec<f64>; 2]], side: usize, vector: &mut [f64]) -> DVector<f64> {
    let mut coefficients = DVector::zeros(basis.len());
    for _ in 0..2 {
        for (pair, total) in basis.iter().zip(coefficients.iter_mut()) {
            let coefficient = dot(&pair[1 - side], vector);
            add_scaled(vector, -coefficient, &pair[side]);
            *total += coefficient;
        }
    }
    coefficients
}

impl Update {
    /// `None` if the sum is not positive definite on the free variables.
    pub fn new(
        sparse: &mut dyn Symmetric,
        LowRank { vectors, core }: &LowRank,
        free: &[bool],
    ) -> Option<Self> {
        const DEPENDENT: f64 = 1e-14;
        let mut basis = Vec::new();
        let mut triangle = DMatrix::zeros(vectors.len(), vectors.len());
        for (column, vector) in vectors.iter().enumerate() {
            let mut remainder: Vec<f64> = vector
                .iter()
                .zip(free)
                .map(|(&value, &is_free)| if is_free { value } else { 0.0 })
                .collect();
            let coefficients = deflate(&basis, 0, &mut remainder);
            let mut solved = remainder.clone();
            sparse.solve(&mut solved);
            let length = dot(&remainder, &solved).sqrt();
            triangle.view_mut((0, column), (basis.len(), 1)).copy_from(&coefficients);
            if length > DEPENDENT * coefficients.norm() {
                triangle[(basis.len(), column)] = length;
                let mut pair = [remainder, solved];
                pair.iter_mut().for_each(|side| assign(side, |_, value| value / length));
                basis.push(pair);
            }
        }
        let triangle = triangle.rows(0, basis.len());
        let inner = Cholesky::new(
            triangle * core * triangle.transpose() + DMatrix::identity(basis.len(), basis.len()),
        )?;
        Some(Self { basis, inner })
    }

    pub fn solve(&self, sparse: &mut dyn Symmetric, vector: &mut [f64]) {
        let coefficients = self.inner.solve(&deflate(&self.basis, 0, vector));
        sparse.solve(vector);
        deflate(&self.basis, 1, vector);
        self.basis
            .iter()
            .zip(&coefficients)
            .for_each(|([_, solved], &coefficient)| add_scaled(vector, coefficient, solved));
    }
}
