//! The Hessian of a Lagrangian along the tangents of its constraints, as a [`Symmetric`] matrix.
//!
//! It is never formed. It is positive definite where the KKT matrix has the right inertia, and a
//! solve with that matrix gives a tangent.

use super::{Derivatives, Kkt, System};
use crate::linalg::vector::greatest;
use crate::linalg::{Entries, Indices, Symmetric, Work};

/// A diagonal that is raised by no more than this share is raised only against rounding.
const NO_SHIFT: f64 = 1e-14;
/// A tangent changes no row by more than this share of its length.
const TANGENT: f64 = 1e-3;

pub struct ReducedHessian {
    /// Assembled.
    kkt: Kkt,
    derivatives: Derivatives,
    /// Of the variables, and then of the slacks. Its user sees each divided by its size.
    sizes: Vec<f64>,
    objective_size: f64,
    scales: Vec<f64>,
    /// The size of the terms of each variable's curvature, to which a shift is relative.
    diagonal: Vec<f64>,
    /// Those of the factor, and whether it is one without a shift that came with `kkt`.
    free: Vec<bool>,
    is_given: bool,
}

impl ReducedHessian {
    /// For `kkt` as it is assembled at `x` with the multipliers `y`, and perhaps factorised on the
    /// variables that are `free`.
    pub fn new(
        kkt: Kkt,
        (x, y, derivatives): (&[f64], &[f64], Derivatives),
        (sizes, objective_size): (&[f64], f64),
        free: Option<Vec<bool>>,
    ) -> Self {
        let grown: Vec<f64> = x.iter().zip(sizes).map(|(x, size)| size.max(x.abs())).collect();
        let terms = derivatives.gradient_terms(y);
        let of_variables = (0..x.len())
            .map(|j| (kkt.matrix.diagonal(j).abs() + terms[j] / grown[j]) * sizes[j] * sizes[j]);
        let mut diagonal: Vec<f64> = of_variables.map(|part| part / objective_size).collect();
        diagonal.resize(sizes.len(), 0.0);
        let scales = System::scales_at(&derivatives, &grown, objective_size);
        Self {
            kkt,
            derivatives,
            sizes: sizes.to_vec(),
            objective_size,
            scales,
            diagonal,
            is_given: free.is_some(),
            free: free.unwrap_or_default(),
        }
    }
}

impl Entries for ReducedHessian {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        self.kkt.matrix.add(rows, columns, values, scale);
    }
}

impl Symmetric for ReducedHessian {
    fn clear(&mut self) {
        self.kkt.matrix.clear();
    }

    fn diagonal(&self, out: &mut [f64]) {
        out.copy_from_slice(&self.diagonal);
    }

    /// The diagonal has the size of the couplings already.
    fn each_off_diagonal(&self, _: &mut dyn FnMut(usize, usize, f64)) {}

    fn factorize(&mut self, diagonal: &[f64], free: &[bool]) -> bool {
        let is_unshifted =
            |k: usize| !free[k] || diagonal[k] <= (1.0 + NO_SHIFT) * self.diagonal[k];
        if std::mem::take(&mut self.is_given)
            && self.free == free
            && (0..free.len()).all(is_unshifted)
        {
            return true;
        }
        let added = |k: usize| match free[k] {
            true => (diagonal[k] - self.diagonal[k]) * self.objective_size / self.sizes[k].powi(2),
            false => f64::INFINITY,
        };
        let sigma = (0..free.len()).map(added).collect();
        self.free = free.to_vec();
        let system = System { sigma, relaxation: 0.0, scales: self.scales.clone() };
        self.kkt.factorize_unshifted(system).unwrap_or(false)
    }

    fn solve(&mut self, vector: &mut [f64]) {
        let (n, sizes) = (self.derivatives.gradient.len(), &self.sizes);
        let slope =
            |k: usize| if self.free[k] { -vector[k] * self.objective_size / sizes[k] } else { 0.0 };
        // A free slack follows its row, so its slope passes to the variables.
        let of_slacks: Vec<f64> = (n..sizes.len()).map(slope).collect();
        let mut gradient = self.derivatives.lagrangian_gradient(0.0, &of_slacks);
        gradient.iter_mut().enumerate().for_each(|(j, sum)| *sum += slope(j));
        gradient.resize(sizes.len(), 0.0);
        let step =
            self.kkt.stable_step(&self.derivatives, &gradient, &vec![0.0; of_slacks.len()]).primal;
        // Where there is no tangent, the regularisation lets a minute step through that leaves the rows.
        let length = greatest(n, |j| step[j].abs() / self.scales[j]);
        let leaves = |i: usize| {
            !self.free[n + i]
                && self.derivatives.row_times(i, &step).abs() * self.scales[n + i]
                    > TANGENT * length
        };
        if (0..of_slacks.len()).any(leaves) {
            return vector.fill(0.0);
        }
        for (k, out) in vector.iter_mut().enumerate() {
            *out = match k.checked_sub(n) {
                _ if !self.free[k] => 0.0,
                None => step[k] / sizes[k],
                Some(i) => self.derivatives.row_times(i, &step) / sizes[k],
            };
        }
    }

    /// Its user counts that as a part of each gradient.
    fn work(&self) -> Work {
        Work { factorize: 0.0, solve: 0.0 }
    }
}
