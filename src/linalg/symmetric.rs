//! What every storage of a symmetric matrix offers.

use super::Indices;

/// The work of one multiplication and addition in a blocked factorisation.
pub const BLOCKED_COST: f64 = 1.0;

/// Receives a symmetric matrix, in the same order each time.
pub trait Entries {
    /// Adds `scale * values[k]` at (`rows.at(k)`, `columns.at(k)`) and at its mirror image, so a
    /// diagonal entry gets it twice.
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64);
}

/// Passes on a multiple of a matrix.
pub struct Scaled<'a>(pub &'a mut dyn Entries, pub f64);

impl Entries for Scaled<'_> {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        self.0.add(rows, columns, values, if self.1 == 0.0 { 0.0 } else { self.1 * scale });
    }
}

/// It holds the lower triangle as [`Entries`] gives it, with half of each diagonal entry.
pub trait Symmetric: Entries + Send + Sync {
    fn clear(&mut self);

    /// Called once all entries are in.
    fn seal(&mut self) {}

    fn diagonal(&self, out: &mut [f64]);

    fn each_off_diagonal(&self, visit: &mut dyn FnMut(usize, usize, f64));

    /// Factorises with `diagonal` in place of its own, and without the off-diagonal entries of
    /// variables that are not `free`. Returns whether that is positive definite.
    fn factorize(&mut self, diagonal: &[f64], free: &[bool]) -> bool;

    fn solve(&mut self, vector: &mut [f64]);

    fn work(&self) -> Work;

    fn is_dense(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Work {
    pub factorize: f64,
    pub solve: f64,
}

/// Calls `add(row, column, value)` with each entry, mirrored into the lower triangle.
#[inline(always)]
pub fn each_lower(
    rows: Indices,
    columns: Indices,
    values: &[f64],
    scale: f64,
    mut add: impl FnMut(usize, usize, f64),
) {
    for (k, &value) in values.iter().enumerate() {
        let (a, b) = (rows.at(k), columns.at(k));
        // As in the chain rule, zero wins over infinity.
        add(a.max(b), a.min(b), if scale == 0.0 || value == 0.0 { 0.0 } else { scale * value });
    }
}
