//! num-dual's numbers, driven by our table of derivatives.
//!
//! Its own functions give NaN where ours must not: `powf` at 0, `tanh` far out, `sqrt` of a
//! constant 0, `atan2` on an axis.

use super::rules::{Real, derivative, partial};
use crate::program::{Binary, Unary};
use nalgebra::SVector;
use num_dual::{Derivative, DualNum, DualSVec};

fn scaled<T: Real + DualNum, const N: usize>(slope: T, tangent: SVector<T, N>) -> SVector<T, N> {
    tangent.map(|component| slope.binary(Binary::Chain, component))
}

impl<T: Real + DualNum, const N: usize> Real for DualSVec<T, N> {
    fn lift(self, value: f64) -> Self {
        Self::new(self.re.lift(value), Derivative::none())
    }

    fn unary(self, op: Unary) -> Self {
        let value = self.re.unary(op);
        let tangent =
            self.eps.0.and_then(|tangent| Some(scaled(derivative(op, self.re, value)?, tangent)));
        Self::new(value, Derivative::new(tangent))
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        let value = self.re.binary(op, other.re);
        let through = |side: usize, operand: Self| {
            Derivative::new(operand.eps.0.and_then(|tangent| {
                Some(scaled(partial(op, side, [self.re, other.re], value)?, tangent))
            }))
        };
        Self::new(value, through(0, self) + through(1, other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use num_dual::{Dual2_64, DualSVec64};

    type Twice = DualSVec<DualSVec64<1>, 1>;

    fn variable(x: f64) -> Twice {
        let one = DualSVec64::<1>::from_re(1.0);
        Twice::new(DualSVec64::new(x, Derivative::derivative()), Derivative::some([one].into()))
    }

    fn assert_agrees(name: &str, ours: Twice, stock: Dual2_64) {
        let slope = ours.eps.0.map_or(DualSVec64::from_re(0.0), |slope| slope[0]);
        let curvature = slope.eps.0.map_or(0.0, |curvature| curvature[0]);
        for (got, wanted) in [(ours.re.re, stock.re), (slope.re, stock.v1), (curvature, stock.v2)] {
            assert!(
                (got - wanted).abs() <= 1e-13 * (1.0 + wanted.abs()),
                "{name}: {got} against {wanted}"
            );
        }
    }

    #[test]
    fn the_table_agrees_with_stock_num_dual_to_second_order() {
        use Unary::*;
        type Stock = fn(Dual2_64) -> Dual2_64;
        let table: [(Unary, Stock); 23] = [
            (Neg, |x| -x),
            (PowI(5), |x| x.powi(5)),
            (PowI(-3), |x| x.powi(-3)),
            (Sqrt, |x| x.sqrt()),
            (Cbrt, |x| x.cbrt()),
            (Exp, |x| x.exp()),
            (Expm1, |x| x.exp_m1()),
            (Log, |x| x.ln()),
            (Log1p, |x| x.ln_1p()),
            (Log2, |x| x.log2()),
            (Log10, |x| x.log10()),
            (Sin, |x| x.sin()),
            (Cos, |x| x.cos()),
            (Tan, |x| x.tan()),
            (Asin, |x| x.asin()),
            (Acos, |x| x.acos()),
            (Atan, |x| x.atan()),
            (Sinh, |x| x.sinh()),
            (Cosh, |x| x.cosh()),
            (Tanh, |x| x.tanh()),
            (Asinh, |x| x.asinh()),
            (Atanh, |x| x.atanh()),
            (Softplus, |x| x.exp().ln_1p()),
        ];
        for at in [0.1, 0.37, 0.9] {
            let (x, stock) = (variable(at), Dual2_64::from_re(at).derivative());
            for (op, function) in table {
                assert_agrees(&format!("{op:?}"), x.unary(op), function(stock));
            }
            let (y, other) = (x.unary(Exp), stock.exp());
            assert_agrees("acosh", y.unary(Acosh), other.acosh());
            assert_agrees("sigmoid", x.unary(Sigmoid), other / (other + 1.0));
            assert_agrees("quotient", x.binary(Binary::Div, y), stock / other);
            assert_agrees("power", x.binary(Binary::Pow, y), stock.powd(other));
            assert_agrees("atan2", x.binary(Binary::Atan2, y), stock.atan2(other));
            assert_agrees(
                "hypot",
                x.binary(Binary::Hypot, y),
                (stock * stock + other * other).sqrt(),
            );
            assert_agrees("xlogy", y.binary(Binary::Xlogy, x), other * stock.ln());
        }
    }
}
