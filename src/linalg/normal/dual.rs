//! Where the rows that are eliminated leave a diagonal H, the variables are eliminated in turn, and
//! the rows B that are kept have the matrix E + BH⁻¹Bᵀ.

use super::gram::Gram;
use super::{Role, factorize_shifted};
use crate::linalg::{RowMatrix, Storage, Symmetric, storage_for};
use crate::stop::{Stop, Stopped};

/// The entries of the matrix, for each of B, beyond which its columns are too long.
const MOST_FILL: f64 = 30.0;

pub struct Dual {
    /// Bᵀ.
    columns: RowMatrix,
    gram: Gram,
    matrix: Box<dyn Symmetric>,
    /// H⁻¹.
    inverse: Vec<f64>,
}

impl Dual {
    /// `None` if it does not pay.
    pub fn analyse(
        matrix: &RowMatrix,
        kept: &[usize],
        budget: f64,
        stop: &Stop,
    ) -> Result<Option<Self>, Stopped> {
        let (n, columns) = (matrix.columns, matrix.transposed(kept));
        let (roles, inverse) = (vec![Role::Weighted; n], vec![0.0; n]);
        let Some(gram) = Gram::new(&columns, 0..n, &roles) else { return Ok(None) };
        let entries = gram.entries(&columns);
        if entries > MOST_FILL * columns.entries() as f64 {
            return Ok(None);
        }
        Ok(
            match storage_for(kept.len(), entries, budget, stop, |sink| {
                gram.emit(&columns, &inverse, sink)
            })? {
                Storage::Ready(matrix) => Some(Self { columns, gram, matrix, inverse }),
                Storage::Costlier(_) => None,
            },
        )
    }

    /// Returns whether there is a factor.
    pub fn factorize(&mut self, diagonal: &[f64], compliances: &[f64]) -> bool {
        self.inverse.iter_mut().zip(diagonal).for_each(|(inverse, entry)| *inverse = entry.recip());
        self.gram.update(&self.columns, &self.inverse);
        self.matrix.clear();
        self.gram.emit(&self.columns, &self.inverse, self.matrix.as_mut());
        factorize_shifted(self.matrix.as_mut(), compliances.len(), |i, _| compliances[i])
    }

    /// From the right sides to the solution.
    pub fn solve(&mut self, x: &mut [f64], y: &mut [f64]) {
        y.iter_mut().for_each(|right| *right = -*right);
        x.iter_mut().zip(&self.inverse).for_each(|(x, inverse)| *x *= inverse);
        self.columns.add_transposed(x, y);
        self.matrix.solve(y);
        x.iter_mut()
            .zip(&self.inverse)
            .zip(self.columns.rows())
            .for_each(|((x, inverse), column)| *x -= inverse * column.dot(y));
    }
}
