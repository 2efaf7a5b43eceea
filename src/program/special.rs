//! Special functions of real arguments. The values come from crates; here are their domains, and
//! the derivatives that a formula in the values would lose to cancellation.

use complex_bessel::{besseli, besseli_scaled, besselk, besselk_scaled};
use errorfunctions::ComplexErrorFunctions;
use num_complex::Complex64;
use special::Gamma;
use std::f64::consts::{FRAC_2_SQRT_PI, PI};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bessel {
    J,
    Y,
    I,
    K,
}

/// Of a complex number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Real,
    Imaginary,
}

impl Bessel {
    /// A value takes time in proportion to its order.
    pub const HIGHEST_ORDER: f64 = 1000.0;

    pub(super) fn apply(self, order: f64, x: f64) -> f64 {
        let order = order.round();
        // Each derivative goes one order further.
        if order.is_nan() || order.abs() > Self::HIGHEST_ORDER + 2.0 || x.is_nan() {
            return f64::NAN;
        }
        match self {
            Self::J => libm::jn(order as i32, x),
            Self::Y => libm::yn(order as i32, x),
            Self::I => {
                let (order, z) = (order.abs(), Complex64::from(x.abs()));
                let near_overflow = || unscaled(besseli_scaled(order, z).ok()?.re, z.re);
                let size = besseli(order, z).ok().map(|size| size.re).or_else(near_overflow);
                size.unwrap_or(f64::INFINITY) * x.signum().powi(order as i32)
            }
            Self::K if x < 0.0 => f64::NAN,
            Self::K => {
                let (order, z) = (order.abs(), Complex64::from(x));
                let near_underflow = || unscaled(besselk_scaled(order, z).ok()?.re, -x);
                let value =
                    besselk(order, z).ok().map(|value| value.re).filter(|&value| value > 0.0);
                let limit = if x > order.max(1.0) * PI { 0.0 } else { f64::INFINITY };
                value.or_else(near_underflow).unwrap_or(limit)
            }
        }
    }
}

/// `scaled` times exp(`exponent`), in two halves since that alone may be out of range. The crate
/// gives up some powers of ten before the ends of double precision, but its scaled functions go on.
fn unscaled(scaled: f64, exponent: f64) -> Option<f64> {
    let half = (exponent / 2.0).exp();
    Some(scaled * half * half).filter(|value| !value.is_nan())
}

/// The crate's recurrence would take |x| steps on a negative x, so reflect first.
pub(super) fn digamma(x: f64) -> f64 {
    match x {
        _ if x > 0.0 => x.digamma(),
        _ if x.is_finite() => (1.0 - x).digamma() - PI / (PI * x.fract()).tan(),
        _ => f64::NAN,
    }
}

pub(super) fn trigamma(x: f64) -> f64 {
    if x.is_nan() { x } else { x.trigamma() }
}

/// The derivative of this order of sin(x)/x.
pub(super) fn sinc(order: u8, x: f64) -> f64 {
    /// Beyond this degree, the terms of the series are below rounding.
    const DEGREE: u8 = 18;
    let k = f64::from(order);
    if x.abs() < 1.0 {
        // The kth derivative of ∫₀¹ cos(xu) du is Σ cos((j + k)π/2) xʲ/(j! (j + k + 1)).
        let (mut sum, mut power) = (0.0, 1.0);
        for j in 0..=DEGREE {
            let cosine = [1.0, 0.0, -1.0, 0.0][usize::from(j + order) % 4];
            sum += cosine * power / (f64::from(j) + k + 1.0);
            power *= x / f64::from(j + 1);
        }
        return sum;
    }
    // Leibniz's rule on x·sinc(x) = sin(x).
    let sine = if order.is_multiple_of(2) { x.sin() } else { x.cos() };
    let lower = order.checked_sub(1).map_or(0.0, |lower| k * sinc(lower, x));
    (if order % 4 < 2 { sine } else { -sine } - lower) / x
}

/// The derivative of this order of Faddeeva's function, w(z) = exp(−z²) erfc(−iz).
pub(super) fn faddeeva(order: u8, part: Part, re: f64, im: f64) -> f64 {
    /// From here on, the asymptotic series reaches rounding within so many terms.
    const FAR: f64 = 7.0;
    const TERMS: u8 = 30;
    let (z, i_over_root_pi) = (Complex64::new(re, im), Complex64::new(0.0, FRAC_2_SQRT_PI / 2.0));
    let gaussian = || (-z * z).exp();
    // f = exp(−z²) and w both follow f⁽ᵏ⁺¹⁾ = −2z f⁽ᵏ⁾ − 2k f⁽ᵏ⁻¹⁾, but for a constant at k = 0.
    let recurrence = |value: Complex64, constant: Complex64| {
        let step = |(f, rest): (Complex64, Complex64), k: u8| {
            (rest - 2.0 * z * f, -2.0 * f64::from(k + 1) * f)
        };
        (0..order).fold((value, constant), step).0
    };
    let value = if order == 0 || z.norm() < FAR {
        recurrence(z.w(), 2.0 * i_over_root_pi)
    } else {
        // w ~ i/√π Σ (2j − 1)!!/(2ʲ z²ʲ⁺¹), and below the real axis 2 exp(−z²) more.
        let inverse = z.finv();
        let (mut sum, mut term) =
            (Complex64::ZERO, i_over_root_pi * inverse.powu(1 + order as u32));
        for j in 0..TERMS {
            let falling: f64 = (1..=order).map(|k| -f64::from(2 * j + k)).product();
            sum += falling * term;
            term *= inverse * inverse * (f64::from(j) + 0.5);
        }
        match im {
            ..0.0 => sum + recurrence(2.0 * gaussian(), Complex64::ZERO),
            0.0 => sum + recurrence(gaussian(), Complex64::ZERO),
            _ => sum,
        }
    };
    if part == Part::Real { value.re } else { value.im }
}
