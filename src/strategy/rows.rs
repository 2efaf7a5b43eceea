//! The constraints of a model that are more than bounds.

use super::Task;
use crate::diff::{CompiledConstraints, Plans};
use crate::error::Result;
use crate::solver::{self, Approach, ConstrainedProblem, Constraints, Observer, Options, Outcome};

#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub plans: &'a Plans,
    /// The limits of all rows.
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    /// Those that are more than bounds.
    pub general: &'a [usize],
    pub has_objective: bool,
}

impl<'a> Rows<'a> {
    pub(super) fn compiled(self, task: &Task) -> CompiledConstraints<'a> {
        CompiledConstraints::new(self.plans, task.stop.clone())
    }

    pub(super) fn minimize(
        self,
        task: &Task,
        (approach, may_factorize): (Approach, bool),
        start: Vec<f64>,
        options: &Options,
        observer: Observer,
    ) -> Result<Option<Outcome>> {
        let problem = ConstrainedProblem {
            objective: &mut task.problem(),
            has_objective: self.has_objective,
            constraints: &mut self.compiled(task),
            lower: self.lower,
            upper: self.upper,
            rows: self.general,
            domain: task.domain,
            may_factorize,
            stop: task.stop.clone(),
        };
        solver::minimize_subject_to(problem, start, approach, options, observer)
    }

    /// The sum of the excesses of the rows, as they are written. `None` if one is undefined.
    pub(super) fn violation(self, task: &Task, x: &[f64]) -> Option<f64> {
        let mut values = vec![0.0; self.lower.len()];
        self.compiled(task).values(x, &mut values).ok()?;
        let are_defined = values.iter().all(|value| value.is_finite());
        are_defined.then(|| self.excesses(&values).map(|excess| excess.max(0.0)).sum())
    }

    /// How far each row that counts is beyond its limits. It is negative within them.
    pub(super) fn excesses(self, values: &[f64]) -> impl Iterator<Item = f64> {
        self.general
            .iter()
            .map(move |&i| (self.lower[i] - values[i]).max(values[i] - self.upper[i]))
    }

    pub(super) fn equations(self) -> usize {
        self.general.iter().filter(|&&i| self.lower[i] == self.upper[i]).count()
    }

    pub(super) fn are_linear(self) -> bool {
        let is_nonlinear = self.plans.program.nonlinear_rows();
        !self.general.iter().any(|&i| is_nonlinear[i])
    }
}

impl Task<'_> {
    /// The greatest excess of a row, and whether rounding explains that of each.
    pub(super) fn excess_at(&self, x: &[f64]) -> (f64, bool) {
        const TIMES_ROUNDING: f64 = 1e3;
        let Some(rows) = self.rows else { return (0.0, true) };
        let (mut compiled, mut values) = (rows.compiled(self), vec![0.0; rows.lower.len()]);
        let mut errors = values.clone();
        let is_known =
            compiled.values(x, &mut values).and(compiled.rounding_errors(x, &mut errors)).is_ok();
        let is_met = |(&i, excess): (&usize, f64)| {
            let is_missed = excess > 0.0 && excess > TIMES_ROUNDING * errors[i];
            !is_missed && !values[i].is_nan()
        };
        let are_met = is_known && rows.general.iter().zip(rows.excesses(&values)).all(is_met);
        (rows.excesses(&values).fold(0.0, f64::max), are_met)
    }
}
