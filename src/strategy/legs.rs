//! Several descents in a row, which the observer and the iteration limit see as one solve.

use super::Task;
use crate::error::Result;
use crate::solver::{
    self, Effort, Ending, Method, Objective, Observer, Options, Outcome, Progress, Stall,
};
use std::ops::ControlFlow;

/// The iterations of a leg that only prepares the start of another.
const SHORT_LEG: usize = 300;

pub struct Legs<'a, 'o> {
    pub task: &'a Task<'a>,
    observer: Observer<'o>,
    /// Of the legs that have ended.
    pub effort: Effort,
    /// The count of iterations at which the solve ends.
    limit: usize,
    has_begun: bool,
}

impl<'a, 'o> Legs<'a, 'o> {
    pub fn new(task: &'a Task<'a>, observer: Observer<'o>) -> Self {
        Self {
            task,
            observer,
            effort: Effort::default(),
            limit: task.options.max_iterations,
            has_begun: false,
        }
    }

    /// The default limit only guards against a descent without end, so a fresh start has it anew.
    pub fn renew_default_limit(&mut self) {
        if !self.task.is_limit_chosen {
            self.limit = self.effort.iterations + self.task.options.max_iterations;
        }
    }

    /// A short descent that only shows where a start leads. It is part of a search, not of the
    /// solve.
    pub fn probe(&self, start: Vec<f64>) -> Result<Outcome> {
        let options = Options { max_iterations: SHORT_LEG, ..Options::default() };
        let (task, silent) = (self.task, &mut |_: Progress| ControlFlow::Continue(()));
        match task.rows {
            Some(rows) => rows.minimize(task, task.problem(), start, &options, silent),
            None => solver::minimize(task.objective(), start, &options, silent),
        }
    }

    pub fn short_leg(&self, method: Method) -> Options {
        Options { method, max_iterations: SHORT_LEG, ..self.task.options.clone() }
    }

    /// A leg on the model itself.
    pub fn descend(&mut self, start: Vec<f64>, options: Options) -> Result<Outcome> {
        self.descend_on(self.task.objective(), start, options, |_| ())
    }

    /// A leg on any objective. `translate` puts each iteration into the model's own terms.
    pub fn descend_on(
        &mut self,
        objective: Objective,
        start: Vec<f64>,
        options: Options,
        translate: impl FnMut(&mut Progress),
    ) -> Result<Outcome> {
        self.run(options, translate, |options, observer| {
            solver::minimize(objective, start, options, observer)
        })
    }

    /// The same for any method.
    pub fn run(
        &mut self,
        mut options: Options,
        mut translate: impl FnMut(&mut Progress),
        minimize: impl FnOnce(&Options, Observer) -> Result<Outcome>,
    ) -> Result<Outcome> {
        let left = self.limit.saturating_sub(self.effort.iterations);
        options.max_iterations = options.max_iterations.min(left);
        let is_later = self.has_begun;
        let outcome = minimize(&options, &mut |mut progress| {
            // The start of a later leg is no iteration.
            if is_later && progress.iteration == 0 {
                return ControlFlow::Continue(());
            }
            self.has_begun = true;
            translate(&mut progress);
            progress.iteration += self.effort.iterations;
            progress.evaluations += self.effort.evaluations;
            (self.observer)(progress)
        })?;
        self.effort += outcome.effort;
        Ok(outcome)
    }

    /// Solves the model itself from `start`, and keeps the better of that end and `first`.
    pub fn finish(&mut self, first: Outcome, start: Vec<f64>) -> Result<Outcome> {
        let options = Options { origin: Some(first.origin), ..self.task.options.clone() };
        let mut last = self.descend(start, options)?;
        // A leg that starts beside a kink lacks the typical sizes to recognise it.
        if let (Ending::Stalled(_), Ending::Stalled(Stall::Kink(_))) = (&last.ending, &first.ending)
        {
            last.ending = first.ending.clone();
        }
        Ok(better(first, last))
    }
}

/// The lower end, or the surer one of two that are level. A stop in the last leg ends the solve.
pub fn better(first: Outcome, last: Outcome) -> Outcome {
    match last.ending {
        _ if last.value < first.value
            || (last.value == first.value && last.ending.is_regular()) =>
        {
            Outcome { metric: first.metric, ..last }
        }
        Ending::Stopped => Outcome { ending: Ending::Stopped, ..first },
        _ => first,
    }
}
