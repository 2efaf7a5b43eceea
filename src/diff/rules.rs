//! The derivative of each operation, written once for every kind of number.
//!
//! A second derivative is the same rule on dual numbers. Every product here is
//! [`Binary::Chain`], so a zero factor wins over an infinite one.

use crate::program::{Bessel, Binary, Part, Unary};
use std::f64::consts::{FRAC_2_SQRT_PI, LOG2_E, LOG10_E};
use std::ops::{Add, Mul, Neg, Sub};

/// What the operations apply to: a float, a dual number, or a node of a kernel.
pub trait Real: Copy {
    /// A constant of the same kind as `self`.
    fn lift(self, value: f64) -> Self;
    fn unary(self, op: Unary) -> Self;
    fn binary(self, op: Binary, other: Self) -> Self;
}

impl Real for f64 {
    fn lift(self, value: f64) -> Self {
        value
    }

    fn unary(self, op: Unary) -> Self {
        op.apply(self)
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        op.apply(self, other)
    }
}

/// dy/dx where y = op(x), or `None` where it is zero.
pub fn derivative<T: Real>(op: Unary, x: T, y: T) -> Option<T> {
    use Unary::*;
    let (x, y) = (Term(x), Term(y));
    let one = x.constant(1.0);
    let Term(slope) = match op {
        Neg => -one,
        PowI(power) => x.then(PowI(power - 1)) * f64::from(power),
        Sqrt => y.reciprocal() * 0.5,
        Cbrt => (y * y).reciprocal() * (1.0 / 3.0),
        Exp => y,
        Expm1 => x.then(Exp),
        Log => x.reciprocal(),
        Log1p => (one + x).reciprocal(),
        Log2 => x.reciprocal() * LOG2_E,
        Log10 => x.reciprocal() * LOG10_E,
        Sin => x.then(Cos),
        Cos => -x.then(Sin),
        Tan => one + y * y,
        Asin => ((one - x) * (one + x)).then(Sqrt).reciprocal(),
        Acos => -((one - x) * (one + x)).then(Sqrt).reciprocal(),
        Atan => (one + x * x).reciprocal(),
        Sinh => x.then(Cosh),
        Cosh => x.then(Sinh),
        // Not 1 − y², which is 0 from x = 19 on.
        Tanh => (x * 2.0).then(Sigmoid) * (x * -2.0).then(Sigmoid) * 4.0,
        Asinh => x.with(Binary::Hypot, one).reciprocal(),
        Acosh => ((x - one).then(Sqrt) * (x + one).then(Sqrt)).reciprocal(),
        Atanh => ((one - x) * (one + x)).reciprocal(),
        Erf => (-(x * x)).then(Exp) * FRAC_2_SQRT_PI,
        Erfc => (-(x * x)).then(Exp) * -FRAC_2_SQRT_PI,
        // erfcx(x) = w(ix). The usual 2xy − 2/√π cancels for large x.
        Erfcx => -x.constant(0.0).with(Binary::Faddeeva(1, Part::Imaginary), x),
        Gamma => y * x.then(Digamma),
        Lgamma => x.then(Digamma),
        Digamma => x.then(Trigamma),
        // Only a third derivative would ask for it.
        Trigamma => x.constant(f64::NAN),
        LambertW => (x + y.then(Exp)).reciprocal(),
        Sinc(order) => x.then(Sinc(order + 1)),
        Sigmoid => y * (-x).then(Sigmoid),
        Softplus => x.then(Sigmoid),
        Abs => x.then(Sign),
        Sign | Floor | Ceil => return None,
    };
    Some(slope)
}

/// The partial derivative of y = op(a, b) by its operand `side`, or `None` where it is zero.
pub fn partial<T: Real>(op: Binary, side: usize, [a, b]: [T; 2], y: T) -> Option<T> {
    use Binary::*;
    let (a, b, y) = (Term(a), Term(b), Term(y));
    let one = y.constant(1.0);
    let (own, other) = if side == 0 { (a, b) } else { (b, a) };
    // A tie gives each operand a half.
    let is_below = |a: Term<T>, b: Term<T>| (a.with(Less, b) + a.with(AtMost, b)) * 0.5;
    let Term(slope) = match (op, side) {
        (Add, _) | (Sub | Mod, 0) => one,
        (Sub, _) => -one,
        (Mul | Chain, _) => other,
        (Div, 0) => b.reciprocal(),
        (Div, _) => -(y * b.reciprocal()),
        (Pow, 0) => b * a.with(Pow, b - one),
        (Pow, _) => y * a.then(Unary::Log),
        (Atan2, _) => {
            let inverse = a.with(Hypot, b).reciprocal();
            other * inverse * inverse * if side == 0 { 1.0 } else { -1.0 }
        }
        (Hypot, _) => own * y.reciprocal(),
        (Min, _) => is_below(own, other),
        (Max, _) => is_below(other, own),
        (Mod, _) => -a.with(Div, b).then(Unary::Floor),
        (Xlogy, 0) => b.then(Unary::Log),
        (Xlogy, _) => a * b.reciprocal(),
        (Bessel(kind), 1) => {
            let [below, above] = [a - one, a + one].map(|order| order.with(op, b));
            match kind {
                self::Bessel::J | self::Bessel::Y => (below - above) * 0.5,
                self::Bessel::I => (below + above) * 0.5,
                self::Bessel::K => (below + above) * -0.5,
            }
        }
        // The Cauchy-Riemann equations.
        (Faddeeva(order, part), 0) => a.with(Faddeeva(order + 1, part), b),
        (Faddeeva(order, Part::Real), _) => -a.with(Faddeeva(order + 1, Part::Imaginary), b),
        (Faddeeva(order, Part::Imaginary), _) => a.with(Faddeeva(order + 1, Part::Real), b),
        (Bessel(_) | Shift | Less | AtMost | Equal | Unequal, _) => return None,
    };
    Some(slope)
}

/// A [`Real`] with operators, so that the rules read as formulas.
#[derive(Clone, Copy)]
struct Term<T>(T);

impl<T: Real> Term<T> {
    fn constant(self, value: f64) -> Self {
        Self(self.0.lift(value))
    }

    fn then(self, op: Unary) -> Self {
        Self(self.0.unary(op))
    }

    fn with(self, op: Binary, other: Self) -> Self {
        Self(self.0.binary(op, other.0))
    }

    fn reciprocal(self) -> Self {
        self.constant(1.0).with(Binary::Div, self)
    }
}

macro_rules! operators {
    ($($operator:ident::$method:ident => $op:ident),*) => {$(
        impl<T: Real> $operator for Term<T> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.with(Binary::$op, other)
            }
        }
    )*};
}
operators!(Add::add => Add, Sub::sub => Sub, Mul::mul => Chain);

impl<T: Real> Mul<f64> for Term<T> {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self * self.constant(factor)
    }
}

impl<T: Real> Neg for Term<T> {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}
