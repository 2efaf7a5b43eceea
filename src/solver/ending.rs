//! How a solve ends. Variables are given by position; the caller has their names.

use super::state::Origin;
use super::{Evaluations, Metric};

#[derive(Clone, Debug)]
pub struct Outcome {
    pub ending: Ending,
    pub x: Vec<f64>,
    pub value: f64,
    /// A change of that which means nothing, as far as one is known.
    pub noise: f64,
    /// The greatest excess of a constraint relative to its terms, or 0 if all are as good as met.
    pub violation: f64,
    pub gradient_norm: f64,
    /// At a minimum with constraints.
    pub duals: Option<Duals>,
    pub origin: Origin,
    pub effort: Effort,
    /// The one that served most iterations.
    pub metric: Metric,
}

impl Outcome {
    /// Its ending is, and so are its multipliers.
    pub fn is_regular(&self) -> bool {
        self.ending.is_regular() && self.duals.as_ref().is_none_or(|duals| duals.are_regular)
    }
}

#[derive(Clone, Debug)]
pub struct Duals {
    /// y in the Lagrangian f + yᵀc, for each row that counts.
    pub multipliers: Vec<f64>,
    pub active: Vec<bool>,
    /// The gradient of the Lagrangian, which only bounds balance.
    pub gradient: Vec<f64>,
    /// Nothing suggests that the multipliers are not unique, or not bounded.
    pub are_regular: bool,
}

/// Limits that cannot all be met.
#[derive(Clone, Debug, PartialEq)]
pub struct Conflict {
    pub rows: Vec<usize>,
    /// Each variable, and whether it is its upper bound.
    pub bounds: Vec<(usize, bool)>,
    /// So no point anywhere meets them.
    pub is_linear: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    pub iterations: usize,
    pub evaluations: Evaluations,
    pub corrections: usize,
    /// Roughly, in the unit of one vectorised addition.
    pub work: f64,
}

impl std::ops::AddAssign for Effort {
    fn add_assign(&mut self, more: Self) {
        self.iterations += more.iterations;
        self.evaluations += more.evaluations;
        self.corrections += more.corrections;
        self.work += more.work;
    }
}

/// The iterations that each metric has served.
#[derive(Default)]
pub struct MetricCounts(pub [usize; Metric::ALL.len()]);

impl MetricCounts {
    pub fn most_used(&self) -> Option<Metric> {
        let used = Metric::ALL.iter().copied().filter(|&metric| self.0[metric as usize] > 0);
        used.max_by_key(|&metric| self.0[metric as usize])
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Ending {
    /// The Newton step is at the level of rounding, and no direction curves down.
    Minimum(Option<Caveat>),
    /// The gradient is below the caller's tolerance. Nothing else was tested.
    SmallGradient,
    IterationLimit,
    /// By the clock, the caller's flag or the callback.
    Stopped,
    Stalled(Stall),
    /// These variables run away, or into a pole.
    Unbounded(Vec<usize>),
    /// At a local minimum of the violation.
    Infeasible(Conflict),
    UndefinedValue,
    /// This constraint is not finite at the start.
    UndefinedRow(usize),
    /// The derivative by this variable is not finite, at the start or beside it.
    UndefinedGradient(usize),
}

impl Ending {
    pub fn is_converged(&self) -> bool {
        matches!(self, Self::Minimum(_) | Self::SmallGradient)
    }

    /// Converged, and neither degenerate nor flat.
    pub fn is_regular(&self) -> bool {
        matches!(self, Self::Minimum(None | Some(Caveat::Kink(_))) | Self::SmallGradient)
    }

    /// Without the slacks, which follow the `n` variables of a manifold.
    pub fn among_variables(mut self, n: usize) -> Self {
        match &mut self {
            Self::Minimum(Some(Caveat::Degenerate(all) | Caveat::Flat(all)))
            | Self::Stalled(Stall::Kink(all) | Stall::RunOff(all))
            | Self::Stalled(Stall::Plateau(all) | Stall::DomainEdge(all))
            | Self::Unbounded(all) => all.retain(|&k| k < n),
            _ => {}
        }
        self
    }

    pub fn is_undefined(&self) -> bool {
        matches!(self, Self::UndefinedValue | Self::UndefinedRow(_) | Self::UndefinedGradient(_))
    }
}

/// Why second derivatives alone did not settle a minimum.
#[derive(Clone, Debug, PartialEq)]
pub enum Caveat {
    /// The curvature along these variables vanishes, but the objective rises on both sides.
    Degenerate(Vec<usize>),
    /// The objective does not change along these variables.
    Flat(Vec<usize>),
    /// The one free variable is at a kink, and the objective rises on both sides.
    Kink(usize),
    /// Another point, which differs in these variables, is shown to be as good.
    NotUnique(Vec<usize>),
}

impl Caveat {
    /// Those along which only profiles have shown the minimum.
    pub fn variables_in_doubt(&self) -> &[usize] {
        match self {
            Self::Degenerate(variables) | Self::Flat(variables) => variables,
            Self::Kink(_) | Self::NotUnique(_) => &[],
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Stall {
    /// The gradient jumps with these variables.
    Kink(Vec<usize>),
    /// The objective levels out as these variables run off.
    RunOff(Vec<usize>),
    /// The objective shows no change at all, along any of these variables.
    Plateau(Vec<usize>),
    /// The objective is undefined just beyond, along these variables.
    DomainEdge(Vec<usize>),
    /// No step lowers the objective, though the gradient is not at the level of rounding.
    NoDescent,
}
