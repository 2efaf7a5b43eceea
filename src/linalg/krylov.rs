//! A bounded number of preconditioned conjugate gradient steps on Hx = b. They are Lanczos's in
//! another form, so they also meet weak curvature.

use super::vector::{add_scaled, assign, dot};
use crate::stop::Stopped;

/// Of an ordinary run.
pub const STEPS: usize = 20;

/// How a run ends.
pub enum Finding {
    Solved,
    /// The steps are used up.
    Open,
    /// The curvature is faint or negative along this.
    Weak(Vec<f64>),
}

#[derive(Clone, Copy)]
pub enum Goal {
    Solution,
    /// To meet any weak curvature, in about so many steps. The right side has a random part, of
    /// about 1 along each direction.
    Check(usize),
}

impl Goal {
    /// Given the least square of the residual so far, and the first.
    fn finding(self, steps: usize, least: f64, first: f64) -> Option<Finding> {
        /// A residual keeps its part along any direction without positive curvature. This is about
        /// the chance that a random part is less than this.
        const UNLIKELY: f64 = 1e-3;
        /// What is left lies along one or two directions, which further steps will soon resolve.
        const FEW: f64 = 5.0;
        let (solved, most_steps) = match self {
            Self::Solution => (1e-20 * first, STEPS),
            Self::Check(most) if least <= FEW => (UNLIKELY.powi(2), most + 2 * STEPS),
            Self::Check(most) => (UNLIKELY.powi(2), most),
        };
        let open = (steps >= most_steps).then_some(Finding::Open);
        if least <= solved { Some(Finding::Solved) } else { open }
    }
}

/// One of the conjugate directions, with the length that solves for the right side.
pub struct Step<'a> {
    pub search: &'a [f64],
    pub length: f64,
    pub curvature: f64,
}

/// A symmetric matrix that is known by its products.
pub struct Operator<'a, Multiply, Precondition> {
    /// Of H with the first vector, into the second.
    pub multiply: Multiply,
    /// The same for an estimate of H⁻¹.
    pub precondition: Precondition,
    /// Curvature is weak below the share `faint` of that which this diagonal has.
    pub diagonal: &'a [f64],
    pub faint: f64,
}

impl<Multiply, Precondition> Operator<'_, Multiply, Precondition>
where
    Multiply: FnMut(&[f64], &mut [f64]) -> Result<(), Stopped>,
    Precondition: FnMut(&[f64], &mut [f64]),
{
    /// Calls `advance` with each step towards H⁻¹b. The `residual` starts as b, and `product` is
    /// workspace.
    pub fn run(
        mut self,
        goal: Goal,
        [residual, product]: [&mut [f64]; 2],
        mut advance: impl FnMut(Step),
    ) -> Result<Finding, Stopped> {
        let (mut search, diagonal) = (vec![0.0; residual.len()], self.diagonal);
        let (mut square, mut least, mut first) = (f64::INFINITY, f64::INFINITY, 0.0_f64);
        for steps in 0..2 * residual.len() {
            (self.precondition)(residual, product);
            let before = std::mem::replace(&mut square, dot(product, residual));
            (least, first) = (least.min(square), first.max(square));
            if let Some(finding) = goal.finding(steps, least, first) {
                return Ok(finding);
            }
            assign(&mut search, |i, last| product[i] + square / before * last);
            assign(product, |i, _| search[i] * diagonal[i]);
            let least_curvature = self.faint * dot(product, &search);
            (self.multiply)(&search, product)?;
            let curvature = dot(product, &search);
            let length = square / curvature.abs().max(least_curvature);
            advance(Step { search: &search, length, curvature });
            if curvature.is_nan() || curvature <= least_curvature {
                return Ok(Finding::Weak(search));
            }
            add_scaled(residual, -square / curvature, product);
        }
        Ok(Finding::Open)
    }
}
