//! How far to go along the direction. The path is projected onto the bounds, so one step can take
//! many variables to them.

mod paper;
mod wolfe;

use super::LineSearch;
use super::ray::Ray;
use super::state::{Iterate, State};
use crate::linalg::vector::dot;
use crate::parallel;
use crate::stop::Stopped;

/// The share of the linear decrease that a step must achieve (Armijo).
const SUFFICIENT: f64 = 1e-4;

/// What a direction asks of the search.
#[derive(Clone, Copy, Debug)]
pub struct StepRule {
    pub initial_step: f64,
    pub condition: Condition,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Condition {
    /// The slope shrinks to this share of its size.
    StrongWolfe(f64),
    /// The slope rises to this share of itself, or beyond: at a kink it never shrinks.
    WeakWolfe(f64),
    /// The step lowers the objective as it is: a trust region has chosen its length.
    Armijo,
}

/// A point on the path.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sample {
    pub step: f64,
    /// The change of the objective: from values, or from slopes where values cannot resolve it.
    /// Infinite where the objective or its gradient is undefined.
    pub change: f64,
    pub slope: f64,
    /// The change that the gradient at the start predicts.
    pub linear_change: f64,
    /// Some variable has met a bound on the way.
    pub is_projected: bool,
}

pub struct Search<'w, 'a> {
    state: &'w mut State<'a>,
    ray: Ray,
    /// No first trial of a Wolfe search is longer. The paper's searches stay as published.
    pub trusted_step: f64,
    /// The step and value of the lowest point, in case the search is cut short.
    pub lowest: Option<(f64, f64)>,
    /// The slope would not flatten anywhere in the bracket, as at a kink.
    pub missed_wolfe: bool,
}

impl<'w, 'a> Search<'w, 'a> {
    pub fn new(state: &'w mut State<'a>, ray: Ray) -> Self {
        Self { state, ray, trusted_step: f64::INFINITY, lowest: None, missed_wolfe: false }
    }

    /// On success the state's trial is the point found, with its gradient.
    pub fn run(
        &mut self,
        kind: LineSearch,
        StepRule { initial_step, condition }: StepRule,
    ) -> Result<Option<Sample>, Stopped> {
        match (condition, kind) {
            _ if !(self.ray.slope < 0.0 && self.ray.slope.is_finite()) => Ok(None),
            (Condition::Armijo, _) => self.armijo(),
            (_, LineSearch::Wolfe) => self.wolfe(initial_step, condition),
            (_, LineSearch::Mode1) => self.interpolate(initial_step, 5),
            (_, LineSearch::Mode2) => self.interpolate(initial_step, 1),
        }
    }

    /// The whole step, or else the part of it before the first bound.
    fn armijo(&mut self) -> Result<Option<Sample>, Stopped> {
        let mut sample = self.sample(1.0)?;
        if sample.is_projected && !sample.is_sufficient() {
            sample = self.sample(self.state.first_breakpoint().min(1.0))?;
        }
        Ok(sample.is_sufficient().then_some(sample))
    }

    fn note(&mut self, step: f64, value: f64) {
        let lowest = self.lowest.map_or(self.state.current.value, |(_, lowest)| lowest);
        if value.is_finite() && value < lowest {
            self.lowest = Some((step, value));
        }
    }

    pub fn sample(&mut self, step: f64) -> Result<Sample, Stopped> {
        self.state.place_trial(step);
        let value = self.state.evaluate_trial()?;
        let (mut sample, end_change) = self.slopes(step);
        let is_defined = value.is_finite() && sample.slope.is_finite() && end_change.is_finite();
        self.note(step, if is_defined { value } else { f64::NAN });
        let by_values = value - self.state.current.value;
        let by_slopes = (sample.linear_change + end_change) / 2.0;
        // An offset may hide a fall. But a retraction may also have undone the step.
        let is_hidden =
            by_values == 0.0 && end_change < 0.0 && !self.state.objective.structure.is_manifold;
        sample.change = match is_defined {
            false => f64::INFINITY,
            true if (by_values - by_slopes).abs() <= self.noise(step) => by_slopes,
            true if is_hidden => by_slopes,
            true => by_values,
        };
        Ok(sample)
    }

    /// How far values may disagree with the trapezoid rule through rounding alone.
    fn noise(&self, step: f64) -> f64 {
        // Over so short a step the rule is exact for a smooth function. A value near 0 may be a
        // difference of large terms, whose size the start's value hints at.
        const SHORT: f64 = 1e-6;
        let State { current, origin, objective, .. } = &*self.state;
        let share = if objective.structure.may_have_kinks { 1e-14 } else { 1e-11 };
        let cancelled = if step * self.ray.length <= SHORT {
            (share * origin.value.abs().max(current.value.abs())).max(self.state.measured_noise)
        } else {
            0.0
        };
        2.0 * self.state.current.last_digits() + cancelled
    }

    /// The sample without its change, and the change that the trial's own gradient predicts.
    fn slopes(&self, step: f64) -> (Sample, f64) {
        let State { current, trial: Iterate { x, gradient, .. }, direction, objective, .. } =
            &*self.state;
        let add = |a: [f64; 4], b: [f64; 4]| std::array::from_fn(|k| a[k] + b[k]);
        let [slope, linear_change, end_change, stopped] = match objective.domain.bounds {
            None => {
                let slope = dot(gradient, direction);
                [slope, step * self.ray.slope, step * slope, 0.0]
            }
            Some(bounds) => {
                let terms = |i: usize| {
                    let (rate, moved, stopped) = match bounds.blocks(i, x[i], direction[i]) {
                        true => (0.0, x[i] - current.x[i], 1.0),
                        false => (direction[i], step * direction[i], 0.0),
                    };
                    [gradient[i] * rate, current.gradient[i] * moved, gradient[i] * moved, stopped]
                };
                parallel::reduce(x.len(), |range| range.map(terms).fold([0.0; 4], add), add)
            }
        };
        let is_projected = stopped > 0.0;
        (Sample { step, change: 0.0, slope, linear_change, is_projected }, end_change)
    }
}

impl Sample {
    fn is_sufficient(&self) -> bool {
        self.change < 0.0 && self.change <= SUFFICIENT * self.linear_change
    }
}
