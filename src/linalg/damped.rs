//! Linear least squares within a trust region (Moré, 1978).
//!
//! With J = QR and D the lengths of J's columns, a step minimises |Jd + r|² + λ|Dd|². It is read off
//! the singular values of RD⁻¹, so trying another λ costs no pass over the rows.

use nalgebra::{DMatrix, DVector};

pub struct DampedLeastSquares {
    /// R.
    pub triangle: DMatrix<f64>,
    singular_values: DVector<f64>,
    /// The residuals, along the left singular vectors.
    residuals: DVector<f64>,
    right_vectors: DMatrix<f64>,
}

impl DampedLeastSquares {
    /// From the triangular factor of [J r]. It raises the `lengths` D to those of J's columns.
    pub fn new(factor: &DMatrix<f64>, lengths: &mut DVector<f64>) -> Option<Self> {
        if !factor.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let n = lengths.len();
        let triangle = factor.view((0, 0), (n, n)).into_owned();
        let mut scaled = triangle.clone();
        for (mut column, length) in scaled.column_iter_mut().zip(lengths.iter_mut()) {
            *length = length.max(column.norm());
            column /= length.max(f64::MIN_POSITIVE);
        }
        let svd = scaled.try_svd(true, true, f64::EPSILON, 100 * (n + 1))?;
        let residuals = svd.u?.tr_mul(&factor.view((0, n), (n, 1))).column(0).into_owned();
        let (singular_values, right_vectors) = (svd.singular_values, svd.v_t?);
        Some(Self { triangle, singular_values, residuals, right_vectors })
    }

    /// Dd with the least λ that keeps its length about within the `radius`, and that length.
    pub fn step(&self, radius: f64) -> (DVector<f64>, f64) {
        let negligible = f64::EPSILON * self.singular_values.max();
        let step = |damping: f64| {
            self.singular_values.zip_map(&self.residuals, |value, residual| {
                if value > negligible { -value * residual / (value * value + damping) } else { 0.0 }
            })
        };
        // Newton's method on 1/|step(λ)| = 1/radius, which is nearly linear and never overshoots.
        let (mut damping, mut scaled) = (0.0, step(0.0));
        for _ in 0..30 {
            let length = scaled.norm();
            if length <= 1.1 * radius {
                break;
            }
            let rate = |part: f64, value: f64| match part {
                0.0 => 0.0,
                _ => (part / length).powi(2) / (value * value + damping),
            };
            damping += (length / radius - 1.0) / scaled.zip_map(&self.singular_values, rate).sum();
            scaled = step(damping);
        }
        (self.right_vectors.tr_mul(&scaled), scaled.norm())
    }

    pub fn condition(&self) -> f64 {
        self.singular_values.max() / self.singular_values.min()
    }

    /// With the same J, and the residuals that give D⁻¹g these `slopes`. As g = 2Jᵀr,
    /// Uᵀr = Σ⁻¹VᵀD⁻¹g/2.
    pub fn with_gradient(self, slopes: DVector<f64>) -> Self {
        let residuals = (&self.right_vectors * slopes / 2.0).component_div(&self.singular_values);
        Self { residuals, ..self }
    }
}
