//! What the caller chooses.

use super::state::Origin;
use crate::choices::choices;
use crate::error::Error;
use crate::limits;

choices! {
    /// How the search direction is chosen.
    Method, "method" {
        /// Newton's method, Levenberg-Marquardt or L-BFGS, whichever suits the model; or SCCG where
        /// memory allows nothing else.
        #[default]
        Auto = "auto",
        /// Perry's self-correcting conjugate gradient method: as published under the paper's
        /// searches, and restarted and scaled under Wolfe's.
        Sccg = "sccg",
        /// Fletcher and Reeves's conjugate gradients.
        Frcg = "frcg",
        /// Polak and Ribière's conjugate gradients.
        Prcg = "prcg",
        /// Perry's modified conjugate gradients.
        Pmcg = "pmcg",
        /// Broyden's rank-one update of a dense matrix.
        Br1 = "br1",
        /// Davidon, Fletcher and Powell's update of a dense matrix.
        Dfp = "dfp",
        /// Broyden, Fletcher, Goldfarb and Shanno's update of a dense matrix.
        Bfgs = "bfgs",
        /// Limited-memory BFGS.
        Lbfgs = "lbfgs",
        /// SCCG with its extra gradient ahead of the iterate, as the paper's tables suggest.
        SccgAhead = "sccg-ahead",
    }
}

choices! {
    /// How far to go along a direction.
    LineSearch, "line search" {
        /// The strong Wolfe conditions, judged by slopes where values no longer resolve the step.
        #[default]
        Wolfe = "wolfe",
        /// The paper's search with up to five quadratic interpolations.
        Mode1 = "mode1",
        /// The paper's search with one quadratic interpolation.
        Mode2 = "mode2",
    }
}

choices! {
    /// When [`Method::Auto`] spends a gradient on the self-correction.
    Correction, "correction" {
        /// Where the objective is nearly quadratic and progress is slow.
        #[default]
        Adaptive = "adaptive",
        /// At every iteration, unless the metric is Gauss-Newton's.
        Always = "always",
        /// At no iteration.
        Never = "never",
    }
}

choices! {
    /// The positive definite matrix that turned gradients into directions.
    Metric, "metric" {
        /// None: plain conjugate gradients.
        #[default]
        Identity = "identity",
        /// The shifted Hessian, factorised as a dense matrix.
        DenseHessian = "dense_hessian",
        /// The shifted Hessian, factorised as a banded or sparse matrix plus a low-rank term.
        SparseHessian = "sparse_hessian",
        /// The damped Gauss-Newton matrix of a fit.
        GaussNewton = "gauss_newton",
        /// Limited-memory BFGS updates.
        LimitedMemory = "limited_memory",
        /// A dense matrix of quasi-Newton updates.
        QuasiNewton = "quasi_newton",
        /// The Hessian of the Lagrangian along the constraints, in the interior-point method.
        Kkt = "kkt",
        /// The Hessian's diagonal, in SCCG under the Wolfe search.
        Diagonal = "diagonal",
        /// The curvature along one variable at a time, in coordinate descent.
        Coordinate = "coordinate",
    }
}

choices! {
    /// How gradients are computed.
    Differentiation, "differentiation mode" {
        /// Whichever is cheaper for the model, by counted work.
        #[default]
        Auto = "auto",
        /// Dual numbers, eight variables a pass.
        Forward = "forward",
        /// One vectorised reverse sweep.
        Reverse = "reverse",
    }
}

#[derive(Clone, Debug)]
pub struct Options {
    pub method: Method,
    pub line_search: LineSearch,
    pub correction: Correction,
    pub gtol: Option<f64>,
    /// Do not end a long solve at nine digits.
    pub full_precision: bool,
    pub max_iterations: usize,
    /// End at the first kink that holds the solve up, for the caller to smooth it.
    pub stops_at_kinks: bool,
    /// Of the solve that this descent continues.
    pub origin: Option<Origin>,
}

impl Metric {
    /// Whether it is that of a conjugate gradient method.
    pub(crate) fn is_conjugate(self) -> bool {
        matches!(self, Self::Identity | Self::Diagonal)
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            line_search: LineSearch::Wolfe,
            correction: Correction::Adaptive,
            gtol: None,
            full_precision: false,
            max_iterations: 50_000,
            stops_at_kinks: false,
            origin: None,
        }
    }
}

impl Options {
    /// The same options, with a method that has the memory for `n` variables.
    pub(super) fn within_memory(&self, n: usize) -> Result<Self, Error> {
        let method = self.method_within(|bytes| limits::memory_allows(bytes * n as f64));
        let bytes = bytes_per_variable(method) * n as f64;
        limits::check_memory(bytes, || format!("solving for {n} variables by {method}"))?;
        Ok(Self { method, ..self.clone() })
    }

    /// SCCG stands in for `auto` where the bytes for each variable that L-BFGS needs do not fit.
    pub(super) fn method_within(&self, fits: impl FnOnce(f64) -> bool) -> Method {
        match self.method {
            Method::Auto if !fits(bytes_per_variable(Method::Auto)) => Method::Sccg,
            method => method,
        }
    }
}

/// For the vectors of the loop, of the termination test and of the method.
fn bytes_per_variable(method: Method) -> f64 {
    8.0 * match method {
        Method::Auto => 26.0,
        Method::Lbfgs => 22.0,
        _ => 10.0,
    }
}
