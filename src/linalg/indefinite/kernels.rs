//! Loops over columns. They are inlined into a function that has been compiled for the processor's
//! vector instructions, since most columns are too short to repay a dispatch of their own. A
//! closure might not be inlined with them, so they are plain loops.

use crate::linalg::vector::larger;

const LANES: usize = 8;

/// The greatest absolute value, NaN aside.
#[inline(always)]
pub fn greatest(values: &[f64]) -> f64 {
    let (groups, rest) = values.as_chunks::<LANES>();
    let most = rest.iter().fold(0.0, |most, own| larger(most, own.abs()));
    if groups.is_empty() {
        return most;
    }
    let mut lanes = [0.0; LANES];
    for group in groups {
        for (lane, own) in lanes.iter_mut().zip(group) {
            *lane = larger(*lane, own.abs());
        }
    }
    lanes.into_iter().fold(most, larger)
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let sum: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    if a.is_empty() {
        return sum;
    }
    let mut lanes = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for k in 0..LANES {
            lanes[k] += a[k] * b[k];
        }
    }
    sum + lanes.iter().sum::<f64>()
}

/// y += scale·x.
#[inline(always)]
pub fn add_scaled(y: &mut [f64], scale: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += scale * x;
    }
}

/// Takes from `out` the end of each column of `lower`, times the entry in that `row` of the same
/// column of `products`. All columns have `size` entries.
#[inline(always)]
pub fn subtract_columns(out: &mut [f64], lower: &[f64], products: &[f64], size: usize, row: usize) {
    let (len, mut waiting, mut count) = (out.len(), [(0.0, &lower[..0]); 4], 0);
    let mut start = 0;
    while start < lower.len() {
        waiting[count] = (products[start + row], &lower[start + size - len..start + size]);
        count += usize::from(products[start + row] != 0.0);
        // Four at a time, for one load and store of `out`.
        if count == waiting.len() {
            let [(p, a), (q, b), (r, c), (s, d)] = waiting;
            let (a, b, c, d) = (&a[..len], &b[..len], &c[..len], &d[..len]);
            for i in 0..len {
                out[i] -= (p * a[i] + q * b[i]) + (r * c[i] + s * d[i]);
            }
            count = 0;
        }
        start += size;
    }
    for &(weight, column) in &waiting[..count] {
        add_scaled(out, -weight, column);
    }
}
