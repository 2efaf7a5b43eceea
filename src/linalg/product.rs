//! Blocked matrix products. Large ones are cut in the same way for any number of threads.

use crate::parallel;
use faer::linalg::matmul::{self, triangular, triangular::BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

/// The work of one multiplication in a matrix product.
pub const PRODUCT_COST: f64 = 0.5;
/// No part has fewer rows or columns than half of this.
const NARROWEST: usize = 64;

/// Adds scale·AB to C, or replaces C by it.
pub fn multiply(c: MatMut<f64>, accum: Accum, scale: f64, a: MatRef<f64>, b: MatRef<f64>) {
    /// The multiplications that repay handing half to another thread.
    const THREADED: usize = 1 << 19;
    let (rows, columns) = c.shape();
    if rows * columns * a.ncols() <= THREADED || rows.max(columns) <= NARROWEST {
        return matmul::matmul(c, accum, a, b, scale, Par::Seq);
    }
    if rows > columns {
        return multiply(c.transpose_mut(), accum, scale, b.transpose(), a.transpose());
    }
    let ((left, right), (first, second)) =
        (c.split_at_col_mut(columns / 2), b.split_at_col(columns / 2));
    parallel::join(
        || multiply(left, accum, scale, a, first),
        || multiply(right, accum, scale, a, second),
    );
}

/// Takes L Wᵀ from the lower part of a matrix with at least as many rows as columns.
pub fn subtract_product(matrix: MatMut<f64>, lower: MatRef<f64>, products: MatRef<f64>) {
    /// The multiplications that repay handing half to another thread.
    const THREADED: usize = 1 << 21;
    let (rows, columns) = matrix.shape();
    if (rows - columns / 2) * columns * lower.ncols() > THREADED && columns > NARROWEST {
        let (tall, short) = (rows as f64, (rows - columns) as f64);
        let half = rows - ((tall * tall + short * short) / 2.0).sqrt() as usize;
        let (left, right) = matrix.split_at_col_mut(half);
        let (first, second) = products.split_at_row(half);
        parallel::join(
            || subtract_product(left, lower, first),
            || subtract_product(right.split_at_row_mut(half).1, lower.split_at_row(half).1, second),
        );
        return;
    }
    let (full, triangle) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
    let ((top, bottom), (above, below)) =
        (matrix.split_at_row_mut(columns), lower.split_at_row(columns));
    for (part, shape, lower) in [(top, triangle, above), (bottom, full, below)] {
        if part.nrows() > 0 {
            triangular::matmul(
                part,
                shape,
                Accum::Add,
                lower,
                full,
                products.transpose(),
                full,
                -1.0,
                Par::Seq,
            );
        }
    }
}
