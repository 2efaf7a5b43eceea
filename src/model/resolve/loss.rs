//! What a fit makes of one residual: its square, a robust loss, or the Poisson deviance.

use super::elaborator::Elaborator;
use crate::error::{Error, Result};
use crate::model::lower::Loss;
use crate::program::{Binary, Id, Unary};
use crate::syntax::ast::Fit;
use crate::syntax::unknown_loss;

impl<'a> Elaborator<'a> {
    pub fn loss(&mut self, fit: &'a Fit) -> Result<Option<Loss>> {
        let Some(stated) = &fit.loss else { return Ok(None) };
        let (robust, scale): (fn(f64) -> Loss, _) = match (&*stated.name.key, &stated.scale) {
            ("huber", Some(scale)) => (Loss::Huber, scale),
            ("soft_l1", Some(scale)) => (Loss::SoftL1, scale),
            ("cauchy", Some(scale)) => (Loss::Cauchy, scale),
            ("abs", None) => return Ok(Some(Loss::Abs)),
            ("quantile", Some(share)) => {
                let id = self.constant(share, "a quantile")?;
                let is_share = |&share: &f64| share > 0.0 && share < 1.0;
                let error = Error::model(share.span, "a quantile is one number between 0 and 1");
                let share = self.ir.graph.as_constant(id).filter(is_share);
                let share = share
                    .ok_or_else(|| error.help("write `quantile(0.9)` for the 90th percentile"))?;
                return Ok(Some(Loss::Quantile(share)));
            }
            ("poisson", None) if fit.sigma.is_none() && fit.weight.is_none() => {
                return Ok(Some(Loss::Poisson));
            }
            ("poisson", None) => {
                let error = Error::model(stated.span, "the variance of a count is its mean");
                return Err(error.help("remove `sigma` or `weight`"));
            }
            _ => return Err(unknown_loss(stated.span)),
        };
        let id = self.constant(scale, "the scale of a loss")?;
        match self.ir.graph.as_constant(id) {
            Some(value) if value > 0.0 && value.is_finite() => Ok(Some(robust(value))),
            _ => Err(Error::model(scale.span, "the scale of a loss is one number above zero")
                .help("give the size of the largest residual that is no outlier")),
        }
    }

    pub fn loss_of_row(
        &mut self,
        loss: Option<Loss>,
        residual: Id,
        observed: Id,
        predicted: Id,
    ) -> Id {
        let graph = &mut self.ir.graph;
        let square = graph.unary(Unary::PowI(2), residual);
        match loss {
            None => square,
            Some(Loss::Abs) => graph.unary(Unary::Abs, residual),
            // qr above the curve and (q − 1)r below it, which is |r|/2 + (q − ½)r.
            Some(Loss::Quantile(share)) => {
                let size = graph.unary(Unary::Abs, residual);
                let half = graph.with_constant(Binary::Mul, size, 0.5);
                let tilt = graph.with_constant(Binary::Mul, residual, share - 0.5);
                graph.binary(Binary::Add, half, tilt)
            }
            // r² up to s, then 2s|r| − s².
            Some(Loss::Huber(scale)) => {
                let is_near = graph.with_constant(Binary::AtMost, square, scale * scale);
                let size = graph.unary(Unary::Abs, residual);
                let excess = graph.with_constant(Binary::Sub, size, scale / 2.0);
                let line = graph.with_constant(Binary::Mul, excess, 2.0 * scale);
                graph.select(is_near, square, line)
            }
            // 2s²(√(1 + z) − 1) with z = (r/s)², as 2r²/(1 + √(1 + z)), which does not cancel.
            Some(Loss::SoftL1(scale)) => {
                let z = graph.with_constant(Binary::Div, square, scale * scale);
                let sum = graph.with_constant(Binary::Add, z, 1.0);
                let root = graph.unary(Unary::Sqrt, sum);
                let divisor = graph.with_constant(Binary::Add, root, 1.0);
                let half = graph.binary(Binary::Div, square, divisor);
                graph.with_constant(Binary::Mul, half, 2.0)
            }
            // s² log(1 + z).
            Some(Loss::Cauchy(scale)) => {
                let z = graph.with_constant(Binary::Div, square, scale * scale);
                let log = graph.unary(Unary::Log1p, z);
                graph.with_constant(Binary::Mul, log, scale * scale)
            }
            // 2(y log(y/μ) − r). Where y = 0 it is 0·log(1/μ), so that μ must still be positive.
            Some(Loss::Poisson) => {
                let is_zero = graph.with_constant(Binary::Equal, observed, 0.0);
                let count = graph.binary(Binary::Add, observed, is_zero);
                let ratio = graph.binary(Binary::Div, count, predicted);
                let log = graph.unary(Unary::Log, ratio);
                let gain = graph.binary(Binary::Mul, observed, log);
                let half = graph.binary(Binary::Sub, gain, residual);
                graph.with_constant(Binary::Mul, half, 2.0)
            }
        }
    }
}
