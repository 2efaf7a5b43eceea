//! One operation on a block of points.

use super::code::Fusion;
use super::{Binary, Unary, math};
use crate::simd::{Lanes, specialised, update, update_plainly, vectorized};
use pulp::Arch;

/// `out[k] = $value`, with each operand bound to its value at point k.
macro_rules! each {
    ($arch:ident, $out:ident, |$($operand:ident),*| $value:expr) => {
        specialised!([$($operand)*] {
            update($arch, $out, ($($operand,)*), #[inline(always)] |_, ($($operand,)*)| $value)
        })
    };
}

/// Expands `$body` once for each listed operation, so that the choice is made outside the loop.
macro_rules! per_operation {
    ($op:ident as $known:ident: $kind:ident [$($variant:ident)*] => $body:expr, _ => $otherwise:expr) => {
        match $op {
            $($kind::$variant => {
                const $known: $kind = $kind::$variant;
                $body
            })*
            _ => $otherwise,
        }
    };
}

/// The polynomials in [`math`] need a fused multiply-add, which every vector target of pulp has.
fn has_fma(arch: Arch) -> bool {
    !matches!(arch, Arch::Scalar)
}

pub fn unary(arch: Arch, op: Unary, out: &mut [f64], x: Lanes) {
    let len = out.len();
    let is_within = |largest: f64| match x {
        Lanes::Same(_) => false,
        Lanes::Each(x) => vectorized(
            arch,
            &mut [],
            #[inline(always)]
            move |_| x[..len].iter().fold(true, |all, x| all & (x.abs() <= largest)),
        ),
    };
    match op {
        Unary::Exp if has_fma(arch) => each!(arch, out, |x| math::exp(x)),
        Unary::Log if has_fma(arch) => each!(arch, out, |x| math::log(x)),
        Unary::Log1p if has_fma(arch) => each!(arch, out, |x| math::log1p(x)),
        Unary::Tanh if has_fma(arch) => each!(arch, out, |x| math::tanh(x)),
        Unary::Sigmoid if has_fma(arch) => each!(arch, out, |x| math::sigmoid(x)),
        Unary::Softplus if has_fma(arch) => each!(arch, out, |x| math::softplus(x)),
        Unary::Sin if has_fma(arch) && is_within(math::LARGEST_ANGLE) => {
            each!(arch, out, |x| math::sin(x))
        }
        Unary::Cos if has_fma(arch) && is_within(math::LARGEST_ANGLE) => {
            each!(arch, out, |x| math::cos(x))
        }
        Unary::Sinh if has_fma(arch) && is_within(math::LARGEST_EXPONENT) => {
            each!(arch, out, |x| math::sinh(x))
        }
        Unary::Cosh if has_fma(arch) && is_within(math::LARGEST_EXPONENT) => {
            each!(arch, out, |x| math::cosh(x))
        }
        _ => {
            per_operation!(op as OP: Unary [Neg Sqrt Abs Sign Floor Ceil] => each!(arch, out, |x| OP.apply(x)),
            _ => specialised!([x] update_plainly(out, x, |_, x| op.apply(x))))
        }
    }
}

#[inline(always)]
pub fn binary(arch: Arch, op: Binary, out: &mut [f64], [a, b]: [Lanes; 2]) {
    match op {
        Binary::Xlogy if has_fma(arch) => each!(arch, out, |a, b| math::xlogy(a, b)),
        Binary::Shift => each!(arch, out, |a, b| Binary::Max.apply(a, b)),
        Binary::Hypot => each!(arch, out, |a, b| math::hypot(a, b)),
        _ => {
            per_operation!(op as OP: Binary [Add Sub Mul Chain Div Min Max Mod Less AtMost Equal Unequal]
            => each!(arch, out, |a, b| OP.apply(a, b)),
            _ => specialised!([a b] update_plainly(out, (a, b), |_, (a, b)| op.apply(a, b))))
        }
    }
}

#[inline(always)]
pub fn select(arch: Arch, out: &mut [f64], [condition, a, b]: [Lanes; 3]) {
    each!(arch, out, |condition, a, b| if condition != 0.0 { a } else { b });
}

#[inline(always)]
pub fn fused(
    arch: Arch,
    Fusion { inner, outer, swapped }: Fusion,
    out: &mut [f64],
    [a, b, c]: [Lanes; 3],
) {
    per_operation!(inner as INNER: Binary [Add Sub Mul] => match outer {
        Binary::Add => each!(arch, out, |a, b, c| INNER.apply(a, b) + c),
        Binary::Sub if swapped => each!(arch, out, |a, b, c| c - INNER.apply(a, b)),
        Binary::Sub => each!(arch, out, |a, b, c| INNER.apply(a, b) - c),
        _ => each!(arch, out, |a, b, c| INNER.apply(a, b) * c),
    }, _ => unreachable!("only sums, differences and products are fused"));
}

#[inline(always)]
pub fn products(arch: Arch, op: Binary, out: &mut [f64], [a, b, c, d]: [Lanes; 4]) {
    match op {
        Binary::Add => each!(arch, out, |a, b, c, d| a * b + c * d),
        _ => each!(arch, out, |a, b, c, d| a * b - c * d),
    }
}

#[inline(always)]
pub fn scaled_product(arch: Arch, out: &mut [f64], [a, b, c, d]: [Lanes; 4]) {
    each!(arch, out, |a, b, c, d| a * b * c + d);
}
