//! A banded matrix and its LDLᵀ factor. It needs no ordering and no index tables, so a chain of
//! ten million variables costs 32 bytes each.

use super::symmetric::{Work, each_lower};
use super::{Entries, Indices, Symmetric, vector};
use crate::parallel;
use crate::simd::vectorized;
use pulp::Arch;

pub struct Band {
    n: usize,
    /// Entries below the diagonal in each column.
    width: usize,
    /// Each column from its diagonal entry down.
    lower: Vec<f64>,
    /// The same shape, with 1/D on the diagonal, and `width` spare columns so that none is short.
    factor: Vec<f64>,
}

/// Calls `$function` with a constant width where it is small, so that its loops unroll.
macro_rules! by_width {
    ($function:ident($width:expr, $out:expr, $($argument:expr),*)) => {
        match $width {
            0 => $function(0, $out, $($argument),*),
            1 => $function(1, $out, $($argument),*),
            2 => $function(2, $out, $($argument),*),
            3 => $function(3, $out, $($argument),*),
            width => vectorized(Arch::new(), $out, #[inline(always)] |out| $function(width, out, $($argument),*)),
        }
    };
}

impl Band {
    pub fn new(n: usize, width: usize) -> Self {
        Self {
            n,
            width,
            lower: vec![0.0; n * (width + 1)],
            factor: vec![0.0; (n + width) * (width + 1)],
        }
    }
}

impl Entries for Band {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        let width = self.width;
        match (rows, columns) {
            // Along one diagonal.
            (
                Indices::Strided { first: a, stride },
                Indices::Strided { first: b, stride: other },
            ) if stride == other && stride > 0 && scale == 1.0 && !values.is_empty() => {
                let pitch = stride as usize * (width + 1);
                let cells = &mut self.lower[a.min(b) * width + a.max(b)..]
                    [..(values.len() - 1) * pitch + 1];
                parallel::for_chunks(cells, |first, chunk| {
                    let next = first.div_ceil(pitch);
                    chunk
                        .iter_mut()
                        .skip(next * pitch - first)
                        .step_by(pitch)
                        .zip(&values[next..])
                        .for_each(|(cell, value)| *cell += value);
                });
            }
            _ => each_lower(rows, columns, values, scale, |row, column, value| {
                self.lower[column * width + row] += value
            }),
        }
    }
}

impl Symmetric for Band {
    fn clear(&mut self) {
        parallel::for_chunks(&mut self.lower, |_, chunk| chunk.fill(0.0));
    }

    fn diagonal(&self, out: &mut [f64]) {
        vector::assign(out, |i, _| 2.0 * self.lower[i * (self.width + 1)]);
    }

    fn each_off_diagonal(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        for (j, column) in self.lower.chunks(self.width + 1).enumerate() {
            (j + 1..self.n)
                .zip(&column[1..])
                .filter(|&(_, &value)| value != 0.0)
                .for_each(|(i, &value)| visit(i, j, value));
        }
    }

    fn factorize(&mut self, diagonal: &[f64], free: &[bool]) -> bool {
        by_width!(factorize(self.width, &mut self.factor, &self.lower, diagonal, free))
    }

    fn solve(&mut self, vector: &mut [f64]) {
        by_width!(solve(self.width, vector, &self.factor))
    }

    fn work(&self) -> Work {
        let (n, width) = (self.n as f64, self.width as f64);
        Work {
            factorize: n * (20.0 + width * (8.0 + width / 2.0)),
            solve: n * (20.0 + 3.0 * width),
        }
    }
}

#[inline(always)]
fn factorize(
    width: usize,
    factor: &mut [f64],
    lower: &[f64],
    diagonal: &[f64],
    free: &[bool],
) -> bool {
    let (n, pitch) = (diagonal.len(), width + 1);
    // A column is copied in just before the first update reaches it.
    let load = |j: usize, column: &mut [f64]| {
        if j >= n {
            return column.fill(0.0);
        }
        column.copy_from_slice(&lower[j * pitch..][..pitch]);
        column[0] = diagonal[j];
        column[1..]
            .iter_mut()
            .zip(&free[j + 1..])
            .for_each(|(cell, &is_free)| *cell = if is_free & free[j] { *cell } else { 0.0 });
    };
    (0..width).for_each(|j| load(j, &mut factor[j * pitch..][..pitch]));
    for j in 0..n {
        let block = &mut factor[j * pitch..][..pitch * pitch];
        load(j + width, &mut block[width * pitch..]);
        let (column, later) = block.split_at_mut(pitch);
        if column[0].is_nan() || column[0] <= 0.0 {
            return false;
        }
        column[0] = 1.0 / column[0];
        for below in 1..pitch {
            let multiplier = column[below] * column[0];
            if multiplier != 0.0 {
                later[(below - 1) * pitch..]
                    .iter_mut()
                    .zip(&column[below..])
                    .for_each(|(cell, entry)| *cell -= multiplier * entry);
            }
            column[below] = multiplier;
        }
    }
    true
}

#[inline(always)]
fn solve(width: usize, vector: &mut [f64], factor: &[f64]) {
    let columns =
        || factor.chunks_exact(width + 1).enumerate().take(factor.len() / (width + 1) - width);
    for (j, column) in columns() {
        let (value, later) = (vector[j], &mut vector[j + 1..]);
        later.iter_mut().zip(&column[1..]).for_each(|(cell, entry)| *cell -= value * entry);
    }
    for (j, column) in columns().rev() {
        // From the far end, so that only the last product waits for the entry just found.
        vector[j] = vector[j + 1..]
            .iter()
            .zip(&column[1..])
            .rfold(vector[j] * column[0], |sum, (known, entry)| sum - known * entry);
    }
}
