//! Operations on whole vectors, threaded when they are long.

use crate::{parallel, simd};

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    parallel::reduce(a.len(), |range| simd::dot(&a[range.clone()], &b[range]), |a, b| a + b)
}

/// y += scale·x.
#[inline]
pub fn add_scaled(y: &mut [f64], scale: f64, x: &[f64]) {
    parallel::for_chunks(y, |first, chunk| {
        simd::add_scaled(chunk, scale, &x[first..first + chunk.len()])
    });
}

/// y += scale·x, then y · other, in one pass over memory.
#[inline]
pub fn add_scaled_then_dot(y: &mut [f64], scale: f64, x: &[f64], other: &[f64]) -> f64 {
    let chunk_dot = |first: usize, chunk: &mut [f64]| {
        simd::add_scaled(chunk, scale, &x[first..first + chunk.len()]);
        simd::dot(chunk, &other[first..])
    };
    parallel::update(y, chunk_dot, |a, b| a + b)
}

/// yᵢ *= scale·xᵢ.
pub fn multiply(y: &mut [f64], scale: f64, x: &[f64]) {
    parallel::for_chunks(y, |first, chunk| {
        chunk.iter_mut().zip(&x[first..]).for_each(|(y, x)| *y *= scale * x)
    });
}

/// Σ wᵢxᵢ².
pub fn weighted_square(x: &[f64], weights: &[f64]) -> f64 {
    let part = |range: std::ops::Range<usize>| {
        let mut sums = [0.0; simd::LINE];
        for (x, weights) in
            x[range.clone()].chunks(simd::LINE).zip(weights[range].chunks(simd::LINE))
        {
            sums.iter_mut()
                .zip(x)
                .zip(weights)
                .for_each(|((sum, x), weight)| *sum += weight * x * x);
        }
        sums.iter().sum::<f64>()
    };
    parallel::reduce(x.len(), part, |a, b| a + b)
}

/// `out[i] = value(i, out[i])`.
#[inline]
pub fn assign(out: &mut [f64], value: impl Fn(usize, f64) -> f64 + Sync) {
    parallel::for_chunks(out, |first, chunk| {
        (first..).zip(chunk).for_each(|(i, cell)| *cell = value(i, *cell))
    });
}

/// The greatest of `value(i)` and 0, NaN aside.
#[inline]
pub fn greatest(len: usize, value: impl Fn(usize) -> f64 + Sync) -> f64 {
    parallel::reduce(len, |range| range.map(&value).fold(0.0, larger), larger)
}

/// The sum of `value(i)`.
#[inline]
pub fn sum(len: usize, value: impl Fn(usize) -> f64 + Sync) -> f64 {
    parallel::reduce(len, |range| range.map(&value).sum(), |a, b| a + b)
}

/// About the median of those `value(i)` that are normal numbers, from a repeatable sample.
pub fn median(len: usize, value: impl Fn(usize) -> f64) -> Option<f64> {
    const SAMPLE: usize = 255;
    let drawn = (0..SAMPLE).map(|k| value((uniform(k, 0) * len as f64) as usize));
    let mut sample: Vec<f64> = drawn.filter(|value| value.is_normal()).collect();
    sample.sort_unstable_by(f64::total_cmp);
    sample.get(sample.len() / 2).copied()
}

/// As `f64::max` where `a` is a number, in one instruction.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The Euclidean norm of `value(i)`, without overflow or underflow.
pub fn norm(len: usize, value: impl Fn(usize) -> f64 + Sync) -> f64 {
    let squares = |scale: f64| sum(len, |i| (value(i) / scale).powi(2));
    match squares(1.0) {
        total if total.is_normal() || total.is_nan() => total.sqrt(),
        _ => match greatest(len, |i| value(i).abs()) {
            largest if largest.is_normal() => largest * squares(largest).sqrt(),
            largest => largest,
        },
    }
}

/// The output function of Steele, Lea and Flood's SplitMix64.
fn mixed(i: usize, round: u64) -> u64 {
    let mut bits = (i as u64 + 1 + (round << 40)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB)
}

/// A repeatable number in [0, 1).
pub fn uniform(i: usize, round: u64) -> f64 {
    (mixed(i, round) >> 11) as f64 / (1_u64 << 53) as f64
}

/// A repeatable number in ±[0.5, 1.5) that no model's symmetry is likely to share.
pub fn scrambled(i: usize, round: u64) -> f64 {
    let size = 0.5 + uniform(i, round);
    if mixed(i, round) >> 10 & 1 == 0 { size } else { -size }
}

/// The positions that take a visible part in a vector.
pub fn leading(len: usize, part: impl Fn(usize) -> f64 + Sync) -> Vec<usize> {
    const VISIBLE: f64 = 0.05;
    let most = greatest(len, |i| part(i).abs());
    (0..len).filter(|&i| part(i).abs() >= VISIBLE * most && part(i) != 0.0).collect()
}

/// The power of 2 nearest to a size, by which scaling is exact, up to 2^±`most`. 1 if there is none.
pub fn power_of_two(size: f64, most: f64) -> f64 {
    if size.is_normal() { size.abs().log2().round().clamp(-most, most).exp2() } else { 1.0 }
}

/// `x + step`, or where that is not strictly inside the interval, `x − step`, its middle or `x`.
pub fn moved_within((lower, upper): (f64, f64), x: f64, step: f64) -> f64 {
    let ends = [x + step, x - step, (lower + upper) / 2.0];
    ends.into_iter().find(|&end| lower < end && end < upper).unwrap_or(x)
}
