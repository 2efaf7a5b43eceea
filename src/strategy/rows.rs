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
        let excess = |&i: &usize| (self.lower[i] - values[i]).max(values[i] - self.upper[i]);
        let are_defined = values.iter().all(|value| value.is_finite());
        are_defined.then(|| self.general.iter().map(|i| excess(i).max(0.0)).sum())
    }

    pub(super) fn equations(self) -> usize {
        self.general.iter().filter(|&&i| self.lower[i] == self.upper[i]).count()
    }

    pub(super) fn are_linear(self) -> bool {
        let is_nonlinear = self.plans.program.nonlinear_rows();
        !self.general.iter().any(|&i| is_nonlinear[i])
    }
}
