//! A dense matrix: nalgebra's Cholesky while it is small, and faer's on threaded panels beyond.

use super::product::subtract_product;
use super::symmetric::{BLOCKED_COST, Work, each_lower};
use super::{Entries, Indices, Symmetric};
use crate::parallel;
use crate::simd::add_scaled;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{MatMut, MatRef, Par};
use nalgebra::{Cholesky, DMatrix, DVectorViewMut, Dyn};

const LARGEST_UNBLOCKED: usize = 48;

pub struct Dense {
    n: usize,
    /// Column by column. Until it is sealed, an entry may lie on either side of the diagonal.
    lower: Vec<f64>,
    may_have_upper: bool,
    factor: Option<Cholesky<f64, Dyn>>,
}

impl Dense {
    pub fn new(n: usize) -> Self {
        Self { n, lower: vec![0.0; n * n], may_have_upper: false, factor: None }
    }

    pub(super) fn work_for(n: usize) -> Work {
        let n = n as f64;
        Work { factorize: n * n * (BLOCKED_COST * n / 6.0 + 6.0), solve: 2.0 * n * n }
    }
}

impl Entries for Dense {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        match (rows, columns) {
            (Indices::Strided { first, stride: 0 }, Indices::Listed(list)) if scale.is_normal() => {
                self.may_have_upper = true;
                let line = &mut self.lower[first * self.n..][..self.n];
                list.iter().zip(values).for_each(|(&at, value)| line[at as usize] += scale * value);
            }
            (
                Indices::Strided { first, stride: 0 },
                Indices::Strided { first: start, stride: 1 },
            ) if scale.is_normal() => {
                self.may_have_upper |= start < first;
                add_scaled(
                    &mut self.lower[first * self.n + start..][..values.len()],
                    scale,
                    values,
                );
            }
            _ => each_lower(rows, columns, values, scale, |row, column, value| {
                self.lower[column * self.n + row] += value
            }),
        }
    }
}

impl Symmetric for Dense {
    fn clear(&mut self) {
        self.lower.fill(0.0);
    }

    fn seal(&mut self) {
        // A few rows at a time, whose lines stay in the cache.
        const ROWS: usize = 8;
        for first in (0..self.n).step_by(ROWS).filter(|_| self.may_have_upper) {
            let end = self.n.min(first + ROWS);
            for column in 0..end {
                for row in first.max(column + 1)..end {
                    self.lower[column * self.n + row] += self.lower[row * self.n + column];
                }
            }
        }
    }

    fn diagonal(&self, out: &mut [f64]) {
        out.iter_mut()
            .zip(self.lower.iter().step_by(self.n + 1))
            .for_each(|(out, half)| *out = 2.0 * half);
    }

    fn each_off_diagonal(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        for column in 0..self.n {
            (column + 1..self.n)
                .for_each(|row| visit(row, column, self.lower[column * self.n + row]));
        }
    }

    fn factorize(&mut self, diagonal: &[f64], free: &[bool]) -> bool {
        let n = self.n;
        let mut matrix =
            self.factor.take().map_or_else(|| DMatrix::zeros(n, n), Cholesky::unpack_dirty);
        for (j, (column, source)) in
            matrix.as_mut_slice().chunks_mut(n).zip(self.lower.chunks(n)).enumerate()
        {
            column[j] = diagonal[j];
            for ((cell, &entry), &is_free) in column.iter_mut().zip(source).zip(free).skip(j + 1) {
                *cell = if is_free & free[j] { entry } else { 0.0 };
            }
        }
        self.factor = if n <= LARGEST_UNBLOCKED {
            Cholesky::new(matrix)
        } else {
            let view = MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), n, n);
            factorize_in_panels(view).then(|| Cholesky::pack_dirty(matrix))
        };
        self.factor.is_some()
    }

    fn solve(&mut self, vector: &mut [f64]) {
        let (Some(factor), n) = (&self.factor, self.n) else { return };
        if n <= LARGEST_UNBLOCKED {
            return factor.solve_mut(&mut DVectorViewMut::from_slice(vector, n));
        }
        let factor = MatRef::from_column_major_slice(factor.l_dirty().as_slice(), n, n);
        llt::solve::solve_in_place(
            factor,
            MatMut::from_column_major_slice_mut(vector, n, 1),
            Par::Seq,
            MemStack::new(&mut []),
        );
    }

    fn work(&self) -> Work {
        Self::work_for(self.n)
    }

    fn is_dense(&self) -> bool {
        true
    }
}

/// Right-looking Cholesky: L₁₁ from A₁₁, L₂₁ = A₂₁L₁₁⁻ᵀ, and the same on A₂₂ − L₂₁L₂₁ᵀ.
/// Returns whether the matrix is positive definite.
pub(super) fn factorize_in_panels(mut rest: MatMut<f64>) -> bool {
    const PANEL: usize = 128;
    let mut scratch =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(2 * PANEL, Par::Seq, Default::default()));
    while rest.nrows() > 0 {
        let width = if rest.nrows() > 2 * PANEL { PANEL } else { rest.nrows() };
        let (mut corner, _, mut below, mut trailing) = rest.split_at_mut(width, width);
        let stack = MemStack::new(&mut scratch);
        let (unmodified, params) = Default::default();
        if cholesky_in_place(corner.as_mut(), unmodified, Par::Seq, stack, params).is_err() {
            return false;
        }
        solve_columns(corner.as_ref(), below.as_mut().transpose_mut());
        subtract_product(trailing.as_mut(), below.as_ref(), below.as_ref());
        rest = trailing;
    }
    true
}

/// B ← L⁻¹B.
fn solve_columns(lower: MatRef<f64>, columns: MatMut<f64>) {
    const THREADED: usize = 256;
    if columns.ncols() <= THREADED {
        return solve_lower_triangular_in_place(lower, columns, Par::Seq);
    }
    let half = columns.ncols() / 2;
    let (left, right) = columns.split_at_col_mut(half);
    parallel::join(|| solve_columns(lower, left), || solve_columns(lower, right));
}
