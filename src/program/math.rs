//! Elementary functions without branches or tables, so that a loop over them vectorises.
//!
//! `exp`, `log`, `sin` and `cos` are within 2 ulp everywhere. The coefficients are Chebyshev
//! interpolants of the remainders named beside them, computed in 50 digits.

use super::op::logistic;
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E, SQRT_2};

/// 1.5·2^52. Adding it rounds to a whole number, which then stands in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
const EXPONENT_BIAS: u64 = 1023;
const MANTISSA_BITS: u32 = 52;
/// ln 2 − `LN_2`.
const LN_2_TAIL: f64 = 2.3190468138462996e-17;
/// The next two doubles of π/2.
const FRAC_PI_2_TAILS: [f64; 2] = [6.123233995736766e-17, -1.4973849048591698e-33];
/// Up to here three doubles of π/2 reduce an angle accurately. Beyond it, use the scalar functions.
pub const LARGEST_ANGLE: f64 = 1e9;
/// Up to here e^x is finite. The hyperbolic functions are for a little longer.
pub const LARGEST_EXPONENT: f64 = 700.0;

/// (e^r − 1 − r)/r² for |r| ≤ ln(2)/2.
const EXP: [f64; 10] = [
    0.5000000000000001,
    0.16666666666666669,
    0.041666666666623824,
    0.008333333333330039,
    0.0013888888917367081,
    0.00019841269863171557,
    2.4801521057868204e-5,
    2.7557268276905696e-6,
    2.7620201591031547e-7,
    2.5100472505694996e-8,
];
/// (2 atanh(s)/s − 2)/s² as a function of s², for |s| ≤ 0.172.
const LOG: [f64; 7] = [
    0.666666666666667,
    0.3999999999989889,
    0.28571428626253836,
    0.22222211089379496,
    0.1818289243253687,
    0.15331611722055008,
    0.14617807153417325,
];
/// (sin(r)/r − 1)/r² as a function of r², for |r| ≤ π/4.
const SIN: [f64; 6] = [
    -0.16666666666666666,
    0.008333333333330925,
    -0.00019841269836722418,
    2.755731608381636e-6,
    -2.5051127944014188e-8,
    1.5917848524808262e-10,
];
/// (cos r − 1 + r²/2)/r⁴ as a function of r², for |r| ≤ π/4.
const COS: [f64; 6] = [
    0.041666666666666664,
    -0.0013888888888887382,
    2.480158729874307e-5,
    -2.7557317260008837e-7,
    2.087614382799313e-9,
    -1.1382456778061164e-11,
];

/// Estrin's scheme, whose short chains of dependent operations keep the pipeline full.
/// It has no loop, which would keep the loop around it from being vectorised.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    let (square, fourth) = (x * x, (x * x) * (x * x));
    let low = pair(x, &coefficients, 2).mul_add(square, pair(x, &coefficients, 0));
    let mut high = pair(x, &coefficients, 4);
    if N > 6 {
        high = pair(x, &coefficients, 6).mul_add(square, high);
    }
    if N > 8 {
        high = pair(x, &coefficients, 8).mul_add(fourth, high);
    }
    high.mul_add(fourth, low)
}

#[inline(always)]
fn pair(x: f64, coefficients: &[f64], k: usize) -> f64 {
    coefficients.get(k + 1).map_or(coefficients[k], |next| next.mul_add(x, coefficients[k]))
}

/// 2^k from `ROUNDER + k`.
#[inline(always)]
fn power_of_two(rounded: u64) -> f64 {
    f64::from_bits(rounded.wrapping_add(EXPONENT_BIAS) << MANTISSA_BITS)
}

/// `ROUNDER + k` and e^r − 1, where x = k ln 2 + r.
#[inline(always)]
fn reduced_exp(x: f64) -> (f64, f64) {
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let k = rounded - ROUNDER;
    let r = k.mul_add(-LN_2_TAIL, k.mul_add(-LN_2, x));
    (rounded, (r * r).mul_add(polynomial(r, EXP), r))
}

#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let (rounded, excess) = reduced_exp(x.clamp(-746.0, 710.0));
    // 2^k in two halves, so that overflow and subnormals come from an ordinary multiplication.
    let half = rounded.to_bits() >> 1;
    let first = power_of_two(half);
    excess.mul_add(first, first) * power_of_two(rounded.to_bits() - half)
}

/// k ln 2 + log(1 + f), for 1 + f between √½ and √2.
#[inline(always)]
fn reduced_log(k: f64, f: f64) -> f64 {
    // log(1 + f) = 2 atanh s, arranged as f plus a small correction.
    let s = f / (2.0 + f);
    let half_square = 0.5 * f * f;
    let correction = s.mul_add(
        (s * s).mul_add(polynomial(s * s, LOG), half_square),
        k.mul_add(LN_2_TAIL, -half_square),
    );
    k.mul_add(LN_2, f + correction)
}

#[inline(always)]
pub fn log(x: f64) -> f64 {
    const LIFT: f64 = (1_u64 << 54) as f64;
    let is_subnormal = x < f64::MIN_POSITIVE;
    // x = 2^k (1 + f), with 1 + f between √½ and √2.
    let bits = (if is_subnormal { x * LIFT } else { x })
        .to_bits()
        .wrapping_add(1_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let bias = ROUNDER + EXPONENT_BIAS as f64 + if is_subnormal { 54.0 } else { 0.0 };
    let k = f64::from_bits(ROUNDER.to_bits() | bits >> MANTISSA_BITS) - bias;
    let f = f64::from_bits((bits & ((1 << MANTISSA_BITS) - 1)) + FRAC_1_SQRT_2.to_bits()) - 1.0;
    let finite = reduced_log(k, f);
    let special = if x == 0.0 {
        f64::NEG_INFINITY
    } else if x < 0.0 {
        f64::NAN
    } else {
        x
    };
    if (x > 0.0) & (x < f64::INFINITY) { finite } else { special }
}

#[inline(always)]
pub fn log1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    // What rounding took from the sum, times the logarithm's slope.
    let correction = (x - (sum - 1.0)) / sum;
    log(sum) + if correction.is_nan() { 0.0 } else { correction }
}

/// sin(x + `quarters`·π/2), for |x| ≤ [`LARGEST_ANGLE`].
#[inline(always)]
fn shifted_sin(x: f64, quarters: u64) -> f64 {
    let rounded = x.mul_add(FRAC_2_PI, ROUNDER);
    let k = rounded - ROUNDER;
    // x = k π/2 + r + tail. The first difference is exact.
    let head = k.mul_add(-FRAC_PI_2, x);
    let second = k * FRAC_PI_2_TAILS[0];
    let r = head - second;
    let lost = ((head - r) - second) - k.mul_add(FRAC_PI_2_TAILS[0], -second);
    let tail = k.mul_add(-FRAC_PI_2_TAILS[1], lost);
    let square = r * r;
    let sine = r + (r * square).mul_add(polynomial(square, SIN), tail);
    let cosine = 1.0 + square.mul_add(square.mul_add(polynomial(square, COS), -0.5), -r * tail);
    let quadrant = rounded.to_bits() + quarters;
    let magnitude = if quadrant & 1 == 0 { sine } else { cosine };
    f64::from_bits(magnitude.to_bits() ^ (quadrant & 2) << 62)
}

#[inline(always)]
pub fn sin(x: f64) -> f64 {
    if x == 0.0 { x } else { shifted_sin(x, 0) }
}

#[inline(always)]
pub fn cos(x: f64) -> f64 {
    shifted_sin(x, 1)
}

/// m/(m + 2) with m = e^2|x| − 1. It is 1 to the last digit from 20 on.
#[inline(always)]
pub fn tanh(x: f64) -> f64 {
    let (rounded, excess) = reduced_exp((2.0 * x.abs()).clamp(0.0, 40.0));
    let scale = power_of_two(rounded.to_bits());
    let m = excess.mul_add(scale, scale - 1.0);
    (m / (m + 2.0)).copysign(x)
}

/// For |x| ≤ [`LARGEST_EXPONENT`].
#[inline(always)]
pub fn cosh(x: f64) -> f64 {
    let grown = exp(x.abs());
    0.5 * grown + 0.5 / grown
}

/// (m + m/(m + 1))/2 with m = e^|x| − 1, for |x| ≤ [`LARGEST_EXPONENT`].
#[inline(always)]
pub fn sinh(x: f64) -> f64 {
    let (rounded, excess) = reduced_exp(x.abs());
    let scale = power_of_two(rounded.to_bits());
    let m = excess.mul_add(scale, scale - 1.0);
    (0.5 * (m + m / (m + 1.0))).copysign(x)
}

#[inline(always)]
pub fn sigmoid(x: f64) -> f64 {
    logistic(x, exp(-x.abs()))
}

#[inline(always)]
pub fn softplus(x: f64) -> f64 {
    let tail = exp(-x.abs());
    let (k, f) = if tail > SQRT_2 - 1.0 { (1.0, 0.5 * tail - 0.5) } else { (0.0, tail) };
    (if x > 0.0 { x } else { 0.0 }) + reduced_log(k, f)
}

#[inline(always)]
pub fn xlogy(x: f64, y: f64) -> f64 {
    let product = x * log(y);
    if (x == 0.0) & !y.is_nan() { 0.0 } else { product }
}

/// Scaled by an exact power of two where a square would overflow or underflow.
#[inline(always)]
pub fn hypot(a: f64, b: f64) -> f64 {
    const LARGE: f64 = f64::from_bits((EXPONENT_BIAS + 600) << MANTISSA_BITS);
    let size = a.abs() + b.abs();
    let (scale, inverse) = if size > 1e150 {
        (1.0 / LARGE, LARGE)
    } else if size < 1e-150 {
        (LARGE, 1.0 / LARGE)
    } else {
        (1.0, 1.0)
    };
    let (a, b) = (a * scale, b * scale);
    (a * a + b * b).sqrt() * inverse
}

#[cfg(test)]
mod tests {
    use super::super::Unary;
    use super::super::lanes::unary;
    use crate::simd::Lanes;
    use std::f64::consts::FRAC_PI_2;

    /// Every binade, the ordinary range densely, the edges of `exp`, and the hardest angles.
    fn arguments() -> Vec<f64> {
        let spread = |k: u64| k.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let unit = |k: u64| (spread(k) >> 11) as f64 / (1_u64 << 53) as f64;
        let mut arguments = Vec::new();
        for width in [1e-3, 1.0, 2.0, 10.0, 750.0, 1e6, super::LARGEST_ANGLE] {
            arguments.extend((0..1 << 14).map(|k| width * (2.0 * unit(k) - 1.0)));
        }
        arguments.extend((0..1 << 14).map(|k| (unit(k) * 6e8).round() * FRAC_PI_2));
        arguments.extend((0..1 << 12).flat_map(|k| [-708.0 - 38.0 * unit(k), 709.0 + unit(k)]));
        arguments.extend((0..1 << 12).map(|k| f64::from_bits(spread(k) >> (12 + k % 52))));
        arguments.extend((0..1 << 15).map(|k| f64::from_bits(spread(k))));
        arguments.extend([
            0.0,
            -0.0,
            1.0,
            -1.0,
            f64::INFINITY,
            f64::NEG_INFINITY,
            f64::NAN,
            f64::MAX,
            f64::MIN_POSITIVE,
        ]);
        arguments
    }

    fn assert_within(ulps: u64, op: Unary, reference: fn(f64) -> f64) {
        for block in arguments().chunks(256) {
            let mut results = vec![0.0; block.len()];
            unary(pulp::Arch::new(), op, &mut results, Lanes::Each(block));
            for (&x, got) in block.iter().zip(results) {
                let wanted = reference(x);
                let is_close = match wanted.is_finite() {
                    true => got == wanted || got.to_bits().abs_diff(wanted.to_bits()) <= ulps,
                    false => got == wanted || (got.is_nan() && wanted.is_nan()),
                };
                assert!(is_close, "{op:?}({x:e}) is {got:e}, not {wanted:e}");
            }
        }
    }

    /// The references are themselves within 1 ulp of the truth.
    #[test]
    fn exp_log_sin_and_cos_are_within_two_ulp() {
        assert_within(1, Unary::Exp, libm::exp);
        assert_within(1, Unary::Log, libm::log);
        assert_within(1, Unary::Sin, libm::sin);
        assert_within(1, Unary::Cos, libm::cos);
    }

    #[test]
    fn composite_functions_agree_with_their_scalar_forms() {
        assert_within(4, Unary::Log1p, libm::log1p);
        assert_within(4, Unary::Tanh, libm::tanh);
        assert_within(4, Unary::Sinh, libm::sinh);
        assert_within(4, Unary::Cosh, libm::cosh);
        assert_within(4, Unary::Sigmoid, |x| Unary::Sigmoid.apply(x));
        assert_within(4, Unary::Softplus, |x| Unary::Softplus.apply(x));
    }
}
