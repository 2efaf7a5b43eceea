//! Small least-squares problems, by modified Gram-Schmidt on [A b]. That is backward stable
//! (Björck, 1967), and sets aside a column that depends on those before it.

use crate::simd::{add_scaled, dot};

/// It keeps its memory from one problem to the next.
#[derive(Default)]
pub struct Orthogonalization {
    rows: usize,
    /// The columns so far, orthonormal or zero.
    basis: Vec<f64>,
    /// R by columns, each down to its diagonal.
    triangle: Vec<f64>,
    columns: usize,
}

impl Orthogonalization {
    pub fn clear(&mut self, rows: usize) {
        self.basis.clear();
        self.triangle.clear();
        (self.rows, self.columns) = (rows, 0);
    }

    /// Adds a column, and returns its length.
    pub fn push(&mut self, entries: impl Iterator<Item = f64>) -> f64 {
        /// What is left of a column that depends on the others, as a share of its length.
        const DEPENDENT: f64 = 1e-12;
        /// Within these, no square overflows, and what underflows does not matter.
        const SAFE: std::ops::Range<f64> = 1e-200..1e200;
        let first = self.basis.len();
        self.basis.extend(entries);
        let (earlier, column) = self.basis.split_at_mut(first);
        let (mut squares, mut unit) = (dot(column, column), 1.0);
        if !SAFE.contains(&squares) {
            unit = column.iter().fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.abs()));
            column.iter_mut().for_each(|entry| *entry /= unit);
            squares = dot(column, column);
        }
        for direction in earlier.chunks(self.rows) {
            let part = dot(direction, column);
            add_scaled(column, -part, direction);
            self.triangle.push(part * unit);
        }
        let rest = if first == 0 { squares } else { dot(column, column) }.sqrt();
        let is_new = rest > DEPENDENT * squares.sqrt();
        let scale = if is_new { rest.recip() } else { 0.0 };
        column.iter_mut().for_each(|entry| *entry = if is_new { *entry * scale } else { 0.0 });
        self.triangle.push(if is_new { rest * unit } else { 0.0 });
        self.columns += 1;
        squares.sqrt() * unit
    }

    /// A column of R, down to its diagonal.
    pub fn column(&self, j: usize) -> &[f64] {
        &self.triangle[j * (j + 1) / 2..][..=j]
    }

    /// The x that minimises |Ax + b|, where b is the last column. A dependent column gets 0.
    pub fn solve(&self, x: &mut Vec<f64>) {
        let n = self.columns - 1;
        x.clear();
        x.extend(self.column(n)[..n].iter().map(|part| -part));
        for j in (0..n).rev() {
            let column = self.column(j);
            x[j] = if column[j] > 0.0 { x[j] / column[j] } else { 0.0 };
            (0..j).for_each(|i| x[i] -= column[i] * x[j]);
        }
    }

    /// Of building it, in the unit of the block machine.
    pub fn work(&self) -> f64 {
        const CALL: f64 = 60.0;
        let columns = self.columns as f64;
        (self.rows as f64 + CALL) * columns * (0.5 * columns + 4.0)
    }
}
