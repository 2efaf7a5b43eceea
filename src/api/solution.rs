use super::{ConstraintResults, Model};
use crate::error::Diagnostic;
use crate::solver::{Evaluations, Metric};
use crate::stats::{Estimate, FitStatistics, Likelihood, Uncertainty};
use std::sync::Arc;
use std::time::Duration;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// At a local minimum, which may be [global](Solution::is_global); or, with
    /// [`Solver::gtol`](crate::Solver::gtol), where the gradient is small.
    Converged,
    /// The iterations ran out.
    IterationLimit,
    /// The time ran out.
    TimeLimit,
    /// There is no progress, and the point is not shown to be a minimum.
    Stalled,
    /// The objective improves without bound.
    Unbounded,
    /// The objective, a constraint or a gradient is not finite at the start.
    UndefinedStart,
    /// The caller's flag or callback asked to stop.
    Interrupted,
    /// The constraints are violated at a local minimum of their violation.
    Infeasible,
}

impl Status {
    /// The name in JSON, such as `iteration_limit`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Stalled => "stalled",
            Self::Unbounded => "unbounded",
            Self::UndefinedStart => "undefined_start",
            Self::Interrupted => "interrupted",
            Self::Infeasible => "infeasible",
        }
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.pad(self.name())
    }
}

/// One of the distinct minima that several starts reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Minimum {
    /// The objective as written.
    pub objective: f64,
    /// The point.
    pub x: Vec<f64>,
    /// How many starts ended here.
    pub starts: usize,
}

/// The best point that a solve saw, and the verdict on it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// How it ended.
    pub status: Status,
    /// The verdict in words, with what to try next and, for an undefined start, the place.
    pub message: Diagnostic,
    /// The model is convex as it is written, so no point is better than this minimum; or no point
    /// anywhere meets the constraints that are `Infeasible`.
    pub is_global: bool,
    /// The variables, in the model's order.
    pub x: Vec<f64>,
    /// The objective as written: for `maximize`, the maximum itself.
    pub objective: f64,
    /// The Euclidean norm of the gradient, without the parts that press against a bound. With
    /// constraints it is that of the Lagrangian, and at a kink that of a subgradient. NaN if the
    /// solve ended before it was known.
    pub gradient_norm: f64,
    /// Steps taken.
    pub iterations: usize,
    /// What was computed.
    pub evaluations: Evaluations,
    /// The metric that served most iterations.
    pub metric: Metric,
    /// How many iterations spent a gradient on the self-correction.
    pub corrections: usize,
    /// The positions of the variables that end on a bound, fixed ones included.
    pub on_bounds: Vec<usize>,
    /// The values and the multipliers of the constraints, if the model has any.
    pub constraints: Option<ConstraintResults>,
    /// About this solve. Those about the model are in [`Model::warnings`].
    pub warnings: Vec<Diagnostic>,
    /// Standard errors and the like, if the model is a `fit`.
    pub fit: Option<FitStatistics>,
    /// Standard errors, if the objective ends in `with errors`.
    pub likelihood: Option<Likelihood>,
    /// Each `let` that nothing else uses, by its name.
    pub derived: Vec<(String, Estimate)>,
    /// The start that led here, if [`Solver::search`](crate::Solver::search) found it.
    pub found_start: Option<Vec<f64>>,
    /// From [`Solver::solve_from_many`](crate::Solver::solve_from_many), the distinct minima, best
    /// first.
    pub minima: Vec<Minimum>,
    /// How long it took.
    pub time: Duration,
    /// Of the Lagrangian of what is minimised. At a kink the model's own gradient does not give them.
    pub(super) slopes: Option<Vec<f64>>,
    pub(super) model: Option<Model>,
    pub(super) uncertainty: Option<Arc<Uncertainty>>,
}

impl Solution {
    /// Whether the status is [`Status::Converged`].
    pub fn is_converged(&self) -> bool {
        self.status == Status::Converged
    }

    /// The variable or element of this name, such as `"k"` or `"u[2, 3]"`.
    pub fn value(&self, name: &str) -> Option<f64> {
        match self.values(name)? {
            &[value] => Some(value),
            _ => None,
        }
    }

    /// The array of this name, row by row.
    pub fn values(&self, name: &str) -> Option<&[f64]> {
        self.x.get(self.model.as_ref()?.positions(name)?)
    }

    /// The length of each axis of the array of this name.
    pub fn shape(&self, name: &str) -> Option<Vec<usize>> {
        let model = self.model.as_ref()?;
        let positions = model.positions(name)?;
        let array = model.arrays().find(|array| array.positions == positions)?;
        Some(array.indices.iter().map(|axis| (axis.end - axis.start) as usize).collect())
    }
}
