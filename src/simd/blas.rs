//! Dot products, scaled sums and extremes of slices.

use super::{LINE, update, update_plainly};
use pulp::{Arch, Simd, WithSimd};

/// Rows taken together, so that the vector is read once for all of them.
pub const ROWS: usize = 4;

/// Vectors shorter than this are not worth a dispatch.
pub const SHORT: usize = 16;

/// a · b, with vector instructions.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() < SHORT { a.iter().zip(b).map(|(a, b)| a * b).sum() } else { long_dot(a, b) }
}

fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    Arch::new().dispatch(Dots([a], &b[..a.len()]))[0]
}

/// y += scale·x, with vector instructions.
#[inline]
pub fn add_scaled(y: &mut [f64], scale: f64, x: &[f64]) {
    let added = move |y: f64, x: f64| y + scale * x;
    if y.len() < SHORT { update_plainly(y, x, added) } else { update(Arch::new(), y, x, added) }
}

/// The least and the greatest value, NaN aside.
pub fn extremes(values: &[f64]) -> (f64, f64) {
    let none = (f64::INFINITY, f64::NEG_INFINITY);
    let widened = |(low, high): (f64, f64), (a, b): (f64, f64)| {
        (if a < low { a } else { low }, if b > high { b } else { high })
    };
    let mut lanes = [none; LINE];
    for line in values.chunks(LINE) {
        lanes
            .iter_mut()
            .zip(line)
            .for_each(|(lane, &value)| *lane = widened(*lane, (value, value)));
    }
    lanes.into_iter().fold(none, widened)
}

/// The dot product of each of `N` rows with one vector.
pub struct Dots<'a, const N: usize>(pub [&'a [f64]; N], pub &'a [f64]);

impl<const N: usize> WithSimd for Dots<'_, N> {
    type Output = [f64; N];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; N] {
        let (vector, tail) = S::as_simd_f64s(self.1);
        let mut rows = [vector; N];
        for (row, values) in rows.iter_mut().zip(self.0) {
            *row = &S::as_simd_f64s(values).0[..vector.len()];
        }
        // Four independent sums in all hide the latency of the additions.
        let ways = ROWS / N;
        let mut sums = [simd.splat_f64s(0.0); ROWS];
        let whole = vector.len() / ways * ways;
        for at in (0..whole).step_by(ways) {
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum = simd.mul_add_e_f64s(rows[k % N][at + k / N], vector[at + k / N], *sum);
            }
        }
        let mut dots = [0.0; N];
        for (row, dot) in dots.iter_mut().enumerate() {
            let mut sum = sums[row];
            for way in 1..ways {
                sum = simd.add_f64s(sum, sums[row + way * N]);
            }
            for (&a, &b) in rows[row][whole..].iter().zip(&vector[whole..]) {
                sum = simd.mul_add_e_f64s(a, b, sum);
            }
            *dot = simd.reduce_sum_f64s(sum);
            for (a, b) in self.0[row][self.1.len() - tail.len()..].iter().zip(tail) {
                *dot += a * b;
            }
        }
        dots
    }
}
