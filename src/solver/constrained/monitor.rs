//! Counts the iterations of an attempt, shows them to the observer, and keeps the best point.

use super::Halt;
use super::nlp::{Nlp, Point};
use crate::solver::ending::MetricCounts;
use crate::solver::tolerances::NEARLY;
use crate::solver::{Ending, Observer, Options, Progress};

pub struct Monitor<'a> {
    observer: Observer<'a>,
    pub options: &'a Options,
    /// The iterates so far, the start included.
    seen: usize,
    pub metrics: MetricCounts,
    pub corrections: usize,
    pub best: Best,
}

/// The lowest point that is as good as feasible, or else the least infeasible.
pub struct Best {
    pub x: Vec<f64>,
    pub value: f64,
    pub violation: f64,
    pub gradient_norm: f64,
    /// Compared in this order. The first is 0 if it is as good as feasible.
    rank: [f64; 2],
}

/// What is known of an iterate beside its values, in scaled terms.
#[derive(Clone, Copy)]
pub struct Optimality {
    /// Of the Lagrangian.
    pub gradient_norm: f64,
    /// The greatest product of a multiplier and the distance to its limit.
    pub complementarity: f64,
}

impl Optimality {
    /// Of a step that only seeks feasibility.
    pub const UNKNOWN: Self = Self { gradient_norm: f64::NAN, complementarity: f64::NAN };
    pub const SOLVED: Self = Self { gradient_norm: 0.0, complementarity: 0.0 };
}

impl<'a> Monitor<'a> {
    pub fn new(options: &'a Options, observer: Observer<'a>, start: &[f64]) -> Self {
        let ([value, violation, gradient_norm], rank) = ([f64::NAN; 3], [f64::INFINITY; 2]);
        let best = Best { x: start.to_vec(), value, violation, gradient_norm, rank };
        Self { observer, options, seen: 0, metrics: MetricCounts::default(), corrections: 0, best }
    }

    pub fn iterations(&self) -> usize {
        self.seen.saturating_sub(1)
    }

    pub fn has_begun(&self) -> bool {
        self.seen > 0
    }

    /// Takes note of an iterate, unless a limit has been reached.
    pub fn record(
        &mut self,
        nlp: &mut Nlp,
        point: &Point,
        optimality: Optimality,
    ) -> Result<(), Halt> {
        if self.seen > self.options.max_iterations {
            return Err(Halt::Ended(Ending::IterationLimit));
        }
        self.seen += 1;
        nlp.sizes.record(&point.x, |_| 0.0);
        let [value, gradient_norm, complementarity] =
            [point.value, optimality.gradient_norm, optimality.complementarity]
                .map(|scaled| scaled / nlp.scales.objective);
        let violation = nlp.violation(point);
        let is_small = |gtol: f64| {
            [gradient_norm, complementarity, violation].iter().all(|&error| error < gtol)
        };
        let is_done = self.options.gtol.is_some_and(is_small);
        let rank = [if nlp.infeasibility(point) <= NEARLY { 0.0 } else { violation }, value];
        if rank <= self.best.rank || is_done {
            self.best = Best { x: point.x.clone(), value, violation, gradient_norm, rank };
        }
        let (iteration, evaluations) = (self.iterations(), nlp.evaluations);
        let progress =
            Progress { iteration, x: &point.x, value, violation, gradient_norm, evaluations };
        if (self.observer)(progress).is_break() || nlp.problem.stop.is_due() {
            return Err(Halt::Ended(Ending::Stopped));
        }
        if is_done { Err(Halt::Ended(Ending::SmallGradient)) } else { Ok(()) }
    }
}
