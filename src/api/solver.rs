use super::attempts::Attempts;
use super::wording::Wording;
use super::{Evaluator, Function, Model, Solution};
use crate::error::{Diagnostic, Error, Result};
use crate::fit::{FitStatistics, Gap};
use crate::solver::{
    self, Caveat, Correction, Ending, Evaluations, Limits, LineSearch, Method, Observer, Options,
    Outcome, Problem, Progress,
};
use crate::stop::Stop;
use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// The state at the start, and after each iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iteration<'a> {
    /// 0 at the start.
    pub number: usize,
    /// The variables.
    pub x: &'a [f64],
    /// The objective as written.
    pub objective: f64,
    /// As [`Solution::gradient_norm`].
    pub gradient_norm: f64,
    /// So far.
    pub evaluations: Evaluations,
}

type Callback<'a> = Mutex<Box<dyn FnMut(&Iteration) -> ControlFlow<()> + Send + 'a>>;

/// The options of a solve. The defaults need no tuning.
#[derive(Default)]
#[must_use]
pub struct Solver<'a> {
    options: Options,
    time_limit: Option<Duration>,
    interrupt: Option<Arc<AtomicBool>>,
    callback: Option<Callback<'a>>,
}

impl std::fmt::Debug for Solver<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Solver")
            .field("options", &self.options)
            .field("time_limit", &self.time_limit)
            .finish_non_exhaustive()
    }
}

impl Solver<'_> {
    /// The default method, with the scale-free stopping test and 50,000 iterations at most.
    pub fn new() -> Self {
        Self::default()
    }

    /// How directions are chosen.
    pub fn method(mut self, method: Method) -> Self {
        self.options.method = method;
        self
    }

    /// How far to go along them.
    pub fn line_search(mut self, line_search: LineSearch) -> Self {
        self.options.line_search = line_search;
        self
    }

    /// When the default method applies the self-correction.
    pub fn correction(mut self, correction: Correction) -> Self {
        self.options.correction = correction;
        self
    }

    /// Stops exactly when the Euclidean norm of the projected gradient is below `tolerance`, and
    /// tests nothing else.
    pub fn gtol(mut self, tolerance: f64) -> Self {
        self.options.gtol = Some(tolerance);
        self
    }

    /// Stops after this many iterations.
    pub fn max_iterations(mut self, iterations: usize) -> Self {
        self.options.max_iterations = iterations;
        self
    }

    /// Stops after this long, even inside an evaluation of a model.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// Stops once another thread or a signal handler sets `flag`, even inside an evaluation of a
    /// model.
    pub fn interrupt_flag(mut self, flag: Arc<AtomicBool>) -> Self {
        self.interrupt = Some(flag);
        self
    }

    /// Calls `callback` at the start and after each iteration. A `Break` interrupts the solve.
    pub fn on_iteration<'b>(
        self,
        callback: impl FnMut(&Iteration) -> ControlFlow<()> + Send + 'b,
    ) -> Solver<'b> {
        let Self { options, time_limit, interrupt, .. } = self;
        Solver { options, time_limit, interrupt, callback: Some(Mutex::new(Box::new(callback))) }
    }

    /// Minimises or maximises a model from `start`, for which [`Model::start`] may serve.
    ///
    /// # Errors
    ///
    /// If `start` does not have one finite number for each variable, or the method needs more
    /// memory than there is. A solve that finds no minimum is no error: see [`Solution::status`].
    pub fn solve(&self, model: &Model, start: &[f64]) -> Result<Solution> {
        let began = Instant::now();
        let (mut solution, ending) = self.descend(model, start, self.stop(began))?;
        self.describe_fit(model, &mut solution, &ending);
        solution.time = began.elapsed();
        Ok(solution)
    }

    /// Minimises a Rust closure. `auto` then uses the limited-memory metric, and checks curvature
    /// by differences of gradients.
    ///
    /// # Errors
    ///
    /// As [`Self::solve`], and if the bounds do not suit `start`.
    pub fn solve_function(&self, function: Function, start: &[f64]) -> Result<Solution> {
        let began = Instant::now();
        if start.is_empty() {
            return Err(
                Error::argument("the start is empty").help("give one number for each variable")
            );
        }
        function.check(start.len())?;
        let limits = function.bounds.as_ref().map(|(lower, upper)| Limits { lower, upper });
        let stop = self.stop(began);
        let mut problem = Problem::new(function.closure, limits, stop.clone());
        problem.gradient_work = 100.0 * start.len() as f64;
        let (solution, _) = self.run(None, limits, start, &stop, |x, observer| {
            solver::minimize(problem, x, &self.options, observer)
        })?;
        Ok(Solution { time: began.elapsed(), ..solution })
    }

    pub(super) fn stop(&self, began: Instant) -> Stop {
        Stop {
            flag: self.interrupt.clone(),
            deadline: self.time_limit.and_then(|limit| began.checked_add(limit)),
        }
    }

    pub(super) fn wording<'w>(&'w self, model: Option<&'w Model>) -> Wording<'w> {
        Wording { model, options: &self.options }
    }

    /// A solve without the statistics of a fit.
    pub(super) fn descend(
        &self,
        model: &Model,
        start: &[f64],
        stop: Stop,
    ) -> Result<(Solution, Ending)> {
        model.check_length("the start", start.len())?;
        let limits = model.bounds().map(|(lower, upper)| Limits { lower, upper });
        self.run(Some(model), limits, start, &stop, |x, observer| {
            Attempts { model, options: &self.options, stop: &stop, observer }.run(x)
        })
    }

    /// Checks the start, has `minimize` descend from it, and puts the outcome into words.
    fn run(
        &self,
        model: Option<&Model>,
        limits: Option<Limits>,
        start: &[f64],
        stop: &Stop,
        minimize: impl FnOnce(Vec<f64>, Observer) -> Result<Outcome>,
    ) -> Result<(Solution, Ending)> {
        let wording = self.wording(model);
        if let Some(gtol) = self.options.gtol.filter(|gtol| gtol.is_nan() || *gtol <= 0.0) {
            return Err(Error::argument(format!("the gradient tolerance is {gtol}"))
                .help("give one above zero, such as 1e-4"));
        }
        if let Some(bad) = start.iter().position(|value| !value.is_finite()) {
            return Err(Error::argument(format!(
                "{} starts at {}",
                wording.names(&[bad]),
                start[bad]
            ))
            .help("give it a finite start"));
        }
        let (mut x, mut warnings) = (start.to_vec(), Vec::new());
        if let Some(limits) = limits {
            let outside: Vec<usize> =
                (0..x.len()).filter(|&i| limits.clamp(i, x[i]) != x[i]).collect();
            outside.iter().for_each(|&i| x[i] = limits.clamp(i, x[i]));
            warnings.extend((!outside.is_empty()).then(|| {
                Diagnostic::new(format!(
                    "the start of {} is outside the bounds, and is moved onto them",
                    wording.names(&outside)
                ))
            }));
        }
        let (sign, mut was_broken) = (model.map_or(1.0, Model::sign), false);
        let outcome =
            minimize(x, &mut |Progress { iteration, x, value, gradient_norm, evaluations }| {
                let Some(callback) = &self.callback else { return ControlFlow::Continue(()) };
                let step = Iteration {
                    number: iteration,
                    x,
                    objective: sign * value + 0.0,
                    gradient_norm,
                    evaluations,
                };
                let flow = callback.lock().unwrap_or_else(PoisonError::into_inner)(&step);
                was_broken = flow.is_break();
                flow
            })?;
        let (status, message) = wording.verdict(&outcome, was_broken || stop.is_interrupted());
        warnings.extend(wording.warning(&outcome.ending));
        let Outcome {
            ending,
            x,
            value,
            gradient_norm,
            iterations,
            evaluations,
            corrections,
            metric,
        } = outcome;
        let on_bounds = limits.map_or(Vec::new(), |limits| {
            (0..x.len()).filter(|&i| x[i] == limits.lower[i] || x[i] == limits.upper[i]).collect()
        });
        let solution = Solution {
            status,
            message,
            x,
            objective: sign * value + 0.0,
            gradient_norm,
            iterations,
            evaluations,
            metric,
            corrections,
            on_bounds,
            warnings,
            fit: None,
            minima: Vec::new(),
            time: Duration::ZERO,
            model: model.cloned(),
        };
        Ok((solution, ending))
    }

    pub(super) fn describe_fit(&self, model: &Model, solution: &mut Solution, ending: &Ending) {
        let Some(observations) = &model.0.compiled.observations else { return };
        let mut free = vec![true; solution.x.len()];
        let unused = model.0.compiled.unused.iter().map(|&i| i as usize);
        unused.chain(solution.on_bounds.iter().copied()).for_each(|i| free[i] = false);
        let machine =
            &mut Evaluator::new(model, Stop { flag: self.interrupt.clone(), deadline: None })
                .minimized
                .machine;
        let (statistics, gap) = FitStatistics::new(
            machine,
            observations,
            &solution.x,
            solution.objective,
            &free,
            solution.is_converged(),
        );
        solution.evaluations.gradient +=
            usize::from(solution.is_converged() && !matches!(gap, Some(Gap::TooLarge)));
        // The Jacobian judges what the data determine with twice the digits of the Hessian.
        if matches!(
            (ending, &gap),
            (
                Ending::Minimum(Some(Caveat::Degenerate(_) | Caveat::Flat(_))),
                None | Some(Gap::Inseparable(_))
            )
        ) {
            solution.warnings.pop();
        }
        solution.warnings.extend(gap.map(|gap| self.wording(Some(model)).gap(&gap)));
        solution.fit = Some(statistics);
    }
}
