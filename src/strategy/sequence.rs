//! Several solves in a row, which the observer and the iteration limit see as one.

use super::{Task, ladder};
use crate::error::Result;
use crate::solver::{self, Approach, Effort, Method, Observer, Options, Outcome, Progress};

/// The iterations of a solve that only prepares the start of another.
pub const SHORT_SOLVE: usize = 300;

pub struct Sequence<'a, 'o> {
    pub task: &'a Task<'a>,
    observer: Observer<'o>,
    /// Of the solves that have ended.
    pub effort: Effort,
    /// The count of iterations at which it ends.
    limit: usize,
    has_begun: bool,
    /// Until the factor of the constraints has turned out too costly.
    pub may_factorize: bool,
    /// Its variables have the sizes that suit them already.
    pub is_in_units: bool,
}

impl<'a, 'o> Sequence<'a, 'o> {
    pub fn new(task: &'a Task<'a>, observer: Observer<'o>) -> Self {
        Self {
            task,
            observer,
            effort: Effort::default(),
            limit: task.options.max_iterations,
            has_begun: false,
            may_factorize: true,
            is_in_units: false,
        }
    }

    /// The default limit only guards against a descent without end, so a fresh start has it anew.
    pub fn renew_default_limit(&mut self) {
        if !self.task.is_limit_chosen {
            self.limit = self.effort.iterations + self.task.options.max_iterations;
        }
    }

    /// Up the whole ladder.
    pub fn solve(&mut self, start: Vec<f64>) -> Result<Outcome> {
        ladder::climb(self, start)
    }

    pub fn short(&self, method: Method) -> Options {
        Options { method, max_iterations: SHORT_SOLVE, ..self.task.options.clone() }
    }

    /// One descent on the model itself.
    pub fn descend(&mut self, start: Vec<f64>, options: Options) -> Result<Outcome> {
        let objective = self.task.objective();
        self.run(
            options,
            |_| (),
            |options, observer| solver::minimize(objective, start, options, observer),
        )
    }

    /// One attempt on a model with constraints. `None` if the approach cannot be taken.
    pub fn attempt(&mut self, approach: Approach, start: Vec<f64>) -> Result<Option<Outcome>> {
        let (task, may_factorize) = (self.task, self.may_factorize);
        let Some(rows) = task.rows else { return Ok(None) };
        let end = self.run(
            task.options.clone(),
            |_| (),
            |options, observer| {
                rows.minimize(task, (approach, may_factorize), start, options, observer)
            },
        )?;
        self.may_factorize &= end.is_some() || approach == Approach::Newton;
        Ok(end)
    }

    /// Any solve. `translate` puts each iteration into the model's terms.
    pub fn run<T: Ended>(
        &mut self,
        mut options: Options,
        mut translate: impl FnMut(&mut Progress),
        minimize: impl FnOnce(&Options, Observer) -> Result<T>,
    ) -> Result<T> {
        let left = self.limit.saturating_sub(self.effort.iterations);
        options.max_iterations = options.max_iterations.min(left);
        let is_later = self.has_begun;
        let end = minimize(&options, &mut |mut progress| {
            // The start of a later solve is no iteration.
            if is_later && progress.iteration == 0 {
                return std::ops::ControlFlow::Continue(());
            }
            self.has_begun = true;
            translate(&mut progress);
            progress.iteration += self.effort.iterations;
            progress.evaluations += self.effort.evaluations;
            (self.observer)(progress)
        })?;
        self.effort += end.effort();
        Ok(end)
    }
}

/// What a solve returns.
pub trait Ended {
    fn effort(&self) -> Effort;
}

impl Ended for Effort {
    fn effort(&self) -> Effort {
        *self
    }
}

impl Ended for Outcome {
    fn effort(&self) -> Effort {
        self.effort
    }
}

impl Ended for Option<Outcome> {
    fn effort(&self) -> Effort {
        self.as_ref().map_or(Effort::default(), Outcome::effort)
    }
}
