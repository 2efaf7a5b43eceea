//! All that the solver knows of what it minimises. Any evaluation may be cut short.

use crate::linalg::{Entries, LowRank, Pattern, Symmetric};
use crate::stop::Stopped;
use nalgebra::DMatrix;

pub trait Problem {
    fn value(&mut self, x: &[f64]) -> Result<f64, Stopped>;

    fn value_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Stopped>;

    /// A bound on the rounding error of the value, as far as one is known.
    fn rounding_error(&mut self, _x: &[f64]) -> Result<f64, Stopped> {
        Ok(0.0)
    }

    fn structure(&self) -> Structure;

    /// On a manifold, moves a point onto it by the `free` variables. Returns whether it could.
    fn retract(&mut self, _x: &mut [f64], _free: &[bool]) -> Result<bool, Stopped> {
        Ok(true)
    }

    /// The Hessian's diagonal or something near it, if that costs about a gradient.
    fn hessian_diagonal(&mut self, _x: &[f64]) -> Result<Option<Vec<f64>>, Stopped> {
        Ok(None)
    }

    /// Some μ ≥ 0 with which f − Σ μᵢxᵢ²/2 is known to be convex everywhere.
    fn convexity_moduli(&mut self, _x: &[f64]) -> Result<Option<Vec<f64>>, Stopped> {
        Ok(None)
    }

    /// Without them, the solver takes differences of gradients.
    fn second_derivatives(&mut self) -> Option<&mut dyn SecondDerivatives> {
        None
    }

    fn least_squares(&mut self) -> Option<&mut dyn LeastSquares> {
        None
    }
}

/// What is known before any evaluation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Structure {
    /// The work of one gradient.
    pub gradient_work: f64,
    pub may_have_kinks: bool,
    /// It may be analytic only in pieces. A root or a power has a kink only at the edge of its domain.
    pub is_piecewise: bool,
    /// The Hessian is known to be the same everywhere.
    pub is_quadratic: bool,
    /// The objective is known never to be negative, so it cannot be unbounded.
    pub is_nonnegative: bool,
    /// Of a fit, the size of its objective where it explains nothing. Otherwise 0.
    pub data_squares: f64,
    /// The variables are tied by constraints. Each has a typical size of 1, and they start near
    /// a solution.
    pub is_manifold: bool,
    /// So many of the last variables only follow the others, as the values of those constraints.
    pub slacks: usize,
    /// The gradient of one of those constraints vanishes there, so tangents show little.
    pub is_singular: bool,
}

pub trait SecondDerivatives {
    fn hessian_vector(&mut self, x: &[f64], v: &[f64], product: &mut [f64]) -> Result<(), Stopped>;

    /// `None` if the Hessian cannot be written out.
    fn hessian_cost(&self) -> Option<HessianCost>;

    /// Computes what [`Self::emit_hessian`] passes on.
    fn compute_hessian(&mut self, x: &[f64]) -> Result<(), Stopped>;

    /// Passes on the sparse part, and returns the rest.
    fn emit_hessian(&self, sink: &mut dyn Entries) -> Option<LowRank>;

    /// On a manifold, in place of those two: the Hessian along its tangents.
    fn reduced_hessian(&mut self, _x: &[f64]) -> Result<Option<Box<dyn Symmetric>>, Stopped> {
        Ok(None)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct HessianCost {
    /// To compute and emit it.
    pub work: f64,
    pub bytes: f64,
    /// Emitted, counting repeats.
    pub entries: f64,
    /// Of the low-rank term, at most.
    pub rank: usize,
    /// Of the sparse part, at least.
    pub bandwidth: usize,
    /// No entry is placed by a table of indices.
    pub is_stencil: bool,
}

/// An objective that is |r(x)|², with Jacobian J.
pub trait LeastSquares {
    /// The work and the bytes of [`Self::triangular_factor`]. `None` if there are no residuals.
    fn jacobian_cost(&self) -> Option<(f64, f64)>;

    /// R of the QR factorisation of [J r]. The columns of variables that are not `free` are zero.
    fn triangular_factor(&mut self, x: &[f64], free: &[bool]) -> Result<DMatrix<f64>, Stopped>;
}

/// Functions c(x) that are to stay within limits.
pub trait Constraints {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), Stopped>;

    /// A bound on the rounding error of each value.
    fn rounding_errors(&mut self, x: &[f64], errors: &mut [f64]) -> Result<(), Stopped>;

    /// The summand of each value that has no variable.
    fn constants(&mut self, x: &[f64], constants: &mut [f64]) -> Result<(), Stopped>;

    /// Jv, for the Jacobian J.
    fn jacobian_vector(&mut self, x: &[f64], v: &[f64], out: &mut [f64]) -> Result<(), Stopped>;

    /// Jᵀy.
    fn weighted_gradient(&mut self, x: &[f64], y: &[f64], out: &mut [f64]) -> Result<(), Stopped>;

    /// Those of yᵀc. With no y, those that were last asked for.
    fn second_derivatives(&mut self, y: &[f64]) -> &mut dyn SecondDerivatives;

    /// Its work is that of the values and of a weighted gradient.
    fn structure(&self) -> Structure;

    /// For each row, unless it is known to be linear.
    fn nonlinear_rows(&self) -> Vec<bool>;

    /// What is summed to give the Jacobian, counting repeats.
    fn jacobian_entries(&self) -> f64;

    /// Its pattern by rows, which is always the same, and the values of that.
    fn jacobian(&mut self, x: &[f64]) -> Result<(&Pattern, &[f64]), Stopped>;
}

/// Where the variables may go.
#[derive(Clone, Copy, Default)]
pub struct Domain<'a> {
    pub bounds: Option<Bounds<'a>>,
    /// Variables that stay where they start.
    pub unused: &'a [u32],
}

/// Closed bounds on every variable.
#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    pub lower: &'a [f64],
    pub upper: &'a [f64],
}

impl Domain<'_> {
    /// The value, moved onto the bounds of variable `i` if it is outside them.
    #[inline]
    pub fn clamp(self, i: usize, value: f64) -> f64 {
        self.bounds.map_or(value, |bounds| bounds.clamp(i, value))
    }

    pub fn interval(self, i: usize) -> (f64, f64) {
        let unbounded = (f64::NEG_INFINITY, f64::INFINITY);
        self.bounds.map_or(unbounded, |bounds| (bounds.lower[i], bounds.upper[i]))
    }
}

impl Bounds<'_> {
    #[inline]
    pub fn clamp(self, i: usize, value: f64) -> f64 {
        value.max(self.lower[i]).min(self.upper[i])
    }

    /// Whether a variable at `x` cannot move in the sense of `direction`.
    #[inline]
    pub fn blocks(self, i: usize, x: f64, direction: f64) -> bool {
        (x <= self.lower[i] && direction < 0.0) || (x >= self.upper[i] && direction > 0.0)
    }
}
