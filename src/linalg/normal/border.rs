//! A few dense rows B beside a factorised matrix H, through the Schur complement E + BH⁻¹Bᵀ.

use crate::linalg::{RowMatrix, Symmetric, multiply};
use crate::simd::{add_scaled, dot};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::{
    LdltRegularization, cholesky_in_place, cholesky_in_place_scratch,
};
use faer::{Accum, MatMut, MatRef, Par};

/// A pivot below this share of its diagonal entry belongs to a row that depends on the others.
const LEAST_PIVOT: f64 = 1e-14;

#[derive(Default)]
pub struct Border {
    /// B and BH⁻¹, by rows.
    rows: Vec<f64>,
    solved: Vec<f64>,
    /// LDLᵀ of the complement, once that is scaled to a diagonal of about 1.
    factor: Vec<f64>,
    scales: Vec<f64>,
}

impl Border {
    /// The `kept` rows with negative weights come last. Returns whether there is a factor.
    pub fn factorize(
        &mut self,
        inner: &mut dyn Symmetric,
        matrix: &RowMatrix,
        kept: &[usize],
        weights: &[f64],
    ) -> bool {
        let (n, k) = (matrix.columns, kept.len());
        self.rows.clear();
        self.rows.resize(k * n, 0.0);
        for (cells, &i) in self.rows.chunks_mut(n).zip(kept).filter(|&(_, &i)| weights[i] != 0.0) {
            matrix.row(i).add_to(cells, 1.0);
        }
        self.solved.clone_from(&self.rows);
        self.solved.chunks_mut(n).for_each(|row| inner.solve(row));
        self.factor.resize(k * k, 0.0);
        let mut complement = MatMut::from_column_major_slice_mut(&mut self.factor, k, k);
        let [rows, solved] = [&self.rows, &self.solved]
            .map(|entries| MatRef::from_column_major_slice(entries, n, k));
        multiply(complement.as_mut(), Accum::Replace, 1.0, rows.transpose(), solved);
        self.scales.clear();
        for (j, &i) in kept.iter().enumerate() {
            let compliance = if weights[i] == 0.0 { 1.0 } else { 1.0 / weights[i] };
            self.scales.push((complement[(j, j)].abs() + compliance.abs()).sqrt().recip());
            complement[(j, j)] += compliance;
        }
        for j in 0..k {
            (j..k).for_each(|i| complement[(i, j)] *= self.scales[i] * self.scales[j]);
        }
        let signs: Vec<i8> = kept.iter().map(|&i| if weights[i] < 0.0 { -1 } else { 1 }).collect();
        let regularization = LdltRegularization {
            dynamic_regularization_signs: Some(&signs),
            dynamic_regularization_delta: 100.0 * LEAST_PIVOT,
            dynamic_regularization_epsilon: LEAST_PIVOT,
        };
        let mut scratch =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(k, Par::Seq, Default::default()));
        cholesky_in_place(
            complement,
            regularization,
            Par::Seq,
            MemStack::new(&mut scratch),
            Default::default(),
        )
        .is_ok()
    }

    /// From x = H⁻¹r and the right sides of the rows, to the solution and their multipliers.
    pub fn solve(&self, x: &mut [f64], y: &mut [f64]) {
        let (n, k) = (x.len(), y.len());
        for ((y, row), scale) in y.iter_mut().zip(self.rows.chunks(n)).zip(&self.scales) {
            *y = scale * (dot(row, x) - *y);
        }
        for (j, column) in self.factor.chunks(k).enumerate() {
            let (known, later) = y.split_at_mut(j + 1);
            add_scaled(later, -known[j], &column[j + 1..]);
        }
        for (j, column) in self.factor.chunks(k).enumerate().rev() {
            y[j] = y[j] / column[j] - dot(&column[j + 1..], &y[j + 1..]);
        }
        for ((y, solved), scale) in y.iter_mut().zip(self.solved.chunks(n)).zip(&self.scales) {
            *y *= scale;
            add_scaled(x, -*y, solved);
        }
    }
}
