//! The operations and their values. Their derivatives are in `diff::rules`.
//!
//! A condition is 1 where it holds and 0 elsewhere.

use super::special::{Bessel, Part, digamma, faddeeva, sinc, trigamma};
use errorfunctions::RealErrorFunctions;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    /// A small whole power, by multiplication: exact at 0 and defined on a negative base.
    PowI(i8),
    Sqrt,
    Cbrt,
    Exp,
    Expm1,
    Log,
    Log1p,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
    Erfcx,
    Gamma,
    Lgamma,
    Digamma,
    Trigamma,
    /// The principal branch.
    LambertW,
    /// The derivative of this order of sin(x)/x.
    Sinc(u8),
    Sigmoid,
    Softplus,
    Abs,
    Sign,
    Floor,
    Ceil,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    /// A product in the chain rule: zero times anything, even infinity or NaN, is zero.
    Chain,
    Div,
    Pow,
    Atan2,
    Hypot,
    Min,
    Max,
    /// The greater, as what a log-sum-exp takes out and puts back. So it counts as a constant.
    Shift,
    Mod,
    Xlogy,
    /// Of an order, which is whole and constant, and an argument.
    Bessel(Bessel),
    /// The derivative of this order of Faddeeva's function, at a + ib.
    Faddeeva(u8, Part),
    Less,
    AtMost,
    Equal,
    Unequal,
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::PowI(2) => x * x,
            Self::PowI(power) => x.powi(power.into()),
            Self::Sqrt => x.sqrt(),
            Self::Cbrt => x.cbrt(),
            Self::Exp => x.exp(),
            Self::Expm1 => x.exp_m1(),
            Self::Log => x.ln(),
            Self::Log1p => x.ln_1p(),
            Self::Log2 => x.log2(),
            Self::Log10 => x.log10(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Asinh => libm::asinh(x),
            Self::Acosh => libm::acosh(if x < 1.0 { f64::NAN } else { x }),
            Self::Atanh => libm::atanh(x),
            Self::Erf => libm::erf(x),
            Self::Erfc => libm::erfc(x),
            Self::Erfcx => x.erfcx(),
            Self::Gamma => libm::tgamma(x),
            Self::Lgamma => libm::lgamma(x),
            Self::Digamma => digamma(x),
            Self::Trigamma => trigamma(x),
            Self::LambertW => lambert_w::lambert_w0(x),
            Self::Sinc(order) => sinc(order, x),
            Self::Sigmoid => logistic(x, (-x.abs()).exp()),
            Self::Softplus => Binary::Max.apply(x, 0.0) + (-x.abs()).exp().ln_1p(),
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
        }
    }

    /// Roughly the time of the operation on a block, where an addition takes 1.
    pub fn cost(self) -> f64 {
        match self {
            Self::Neg | Self::Abs | Self::Sign | Self::Floor | Self::Ceil => 1.0,
            Self::PowI(power) => {
                f64::from(power.unsigned_abs().max(2).ilog2()) + if power < 0 { 3.0 } else { 0.0 }
            }
            Self::Sqrt => 5.0,
            Self::Exp
            | Self::Log
            | Self::Log1p
            | Self::Sin
            | Self::Cos
            | Self::Sigmoid
            | Self::Sinh
            | Self::Cosh
            | Self::Tanh => 10.0,
            Self::Softplus => 20.0,
            _ => 60.0,
        }
    }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let truth = |holds: bool| if holds { 1.0 } else { 0.0 };
        let pick_a = |picked: bool| if picked | a.is_nan() { a } else { b };
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Chain if (a == 0.0) | (b == 0.0) => 0.0,
            Self::Mul | Self::Chain => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Atan2 => a.atan2(b),
            Self::Hypot => a.hypot(b),
            Self::Min => pick_a(a <= b),
            Self::Max | Self::Shift => pick_a(a >= b),
            Self::Mod => a - b * (a / b).floor(),
            Self::Xlogy if a == 0.0 && !b.is_nan() => 0.0,
            Self::Xlogy => a * b.ln(),
            Self::Bessel(kind) => kind.apply(a, b),
            Self::Faddeeva(order, part) => faddeeva(order, part, a, b),
            Self::Less => truth(a < b),
            Self::AtMost => truth(a <= b),
            Self::Equal => truth(a == b),
            Self::Unequal => truth(a != b),
        }
    }

    /// The result of a sum, a product, a least or a greatest that has no terms.
    pub fn neutral(self) -> f64 {
        match self {
            Self::Mul => 1.0,
            Self::Min => f64::INFINITY,
            Self::Max | Self::Shift => f64::NEG_INFINITY,
            _ => 0.0,
        }
    }

    /// As [`Unary::cost`].
    pub fn cost(self) -> f64 {
        match self {
            Self::Div | Self::Mod => 3.0,
            Self::Hypot | Self::Xlogy => 12.0,
            Self::Pow | Self::Atan2 => 60.0,
            Self::Bessel(Bessel::J | Bessel::Y) => 200.0,
            Self::Faddeeva(..) => 500.0,
            Self::Bessel(_) => 2000.0,
            _ => 1.0,
        }
    }
}

/// 1/(1 + e^-x) from `tail` = e^-|x|, which cannot overflow.
#[inline(always)]
pub(super) fn logistic(x: f64, tail: f64) -> f64 {
    (if x < 0.0 { tail } else { 1.0 }) / (1.0 + tail)
}
