use super::function::Closure;
use super::run::Run;
use super::{Function, Model, Solution};
use crate::error::{Error, Result};
use crate::parallel::among_threads;
use crate::solver::{
    self, Bounds, Correction, Domain, Evaluations, LineSearch, Method, Objective, Options, Outcome,
    Progress,
};
use crate::strategy::{self, Found, MOST_STARTS};
use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// The state at the start, and after each iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iteration<'a> {
    /// Which start of [`Solver::solve_from_many`] this run is from. 0 is the given one.
    pub start: usize,
    /// 0 at the start. It counts on through any restart or smoothing of kinks.
    pub number: usize,
    /// The variables.
    pub x: &'a [f64],
    /// The objective as written. It rises at a restart, and may while kinks are smoothed.
    pub objective: f64,
    /// The greatest excess of a constraint over its limits.
    pub violation: f64,
    /// As [`Solution::gradient_norm`]. While kinks are smoothed, that of the smooth version, and
    /// NaN while a convex model is solved in its conic form.
    pub gradient_norm: f64,
    /// So far.
    pub evaluations: Evaluations,
}

type Callback<'a> = Mutex<Box<dyn FnMut(&Iteration) -> ControlFlow<()> + Send + 'a>>;

/// The options of a solve. The defaults need no tuning.
#[derive(Default)]
#[must_use]
pub struct Solver<'a> {
    pub(super) options: Options,
    pub(super) is_limit_chosen: bool,
    pub(super) time_limit: Option<Duration>,
    pub(super) interrupt: Option<Arc<AtomicBool>>,
    pub(super) callback: Option<Callback<'a>>,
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

    /// Goes on to the last digit where the default method would end a long solve at about nine.
    pub fn full_precision(mut self, is_wanted: bool) -> Self {
        self.options.full_precision = is_wanted;
        self
    }

    /// Stops after this many iterations.
    pub fn max_iterations(mut self, iterations: usize) -> Self {
        (self.options.max_iterations, self.is_limit_chosen) = (iterations, true);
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
    /// With a large model or many starts, that may be on another thread.
    pub fn on_iteration<'b>(
        self,
        callback: impl FnMut(&Iteration) -> ControlFlow<()> + Send + 'b,
    ) -> Solver<'b> {
        let Self { options, is_limit_chosen, time_limit, interrupt, .. } = self;
        Solver {
            options,
            is_limit_chosen,
            time_limit,
            interrupt,
            callback: Some(Mutex::new(Box::new(callback))),
        }
    }

    /// Minimises or maximises a model from `start`, for which [`Model::start`] may serve. The
    /// result is the minimum that this start leads to: [`Self::search`] looks further.
    ///
    /// # Errors
    ///
    /// If `start` does not have one finite number for each variable, or the method needs more
    /// memory than there is. A solve that finds no minimum is no error: see [`Solution::status`].
    pub fn solve(&self, model: &Model, start: &[f64]) -> Result<Solution> {
        let mut run = Run::new(self, Some(model), model.domain());
        let start = run.feasible_start(start)?;
        Ok(run.solution(self.solved(model, &run, start)?))
    }

    fn solved(&self, model: &Model, run: &Run, start: Vec<f64>) -> Result<Outcome> {
        let task = run.task(model);
        among_threads(model.gradient_cost(), || {
            strategy::from_one_start(&task, start, &mut |step| run.observe(0, step))
        })
    }

    /// Solves a model that may lack a start, or have a poor one.
    ///
    /// `guesses` is empty, or has an entry for each variable. Where there is none, the start of the
    /// model's `var` serves, if it [has one](Model::has_start).
    ///
    /// - A fit's parameters that have no start are searched for, while the others keep theirs.
    /// - If a fit with starts is undefined there, does not end at a plain minimum, or explains less
    ///   than half of the variance, all parameters are searched for and the better end is reported.
    /// - In any other model, variables without a start are searched for, unless their default leads
    ///   to a regular solution. Where a start for all leads to no point that meets the constraints,
    ///   all are searched for.
    ///
    /// The search is repeatable, stays within the bounds, and gives [`Solution::found_start`].
    ///
    /// ```
    /// let source = "param t = [0, 100, 200, 400], y = [8, 4, 2, 0.5]; fit y ~ a exp(-t/tau)";
    /// let solution = sccg::Solver::new().search(&source.parse()?, &[])?;
    /// assert!((solution.value("tau").unwrap() - 100.0 / 2_f64.ln()).abs() < 1e-9);
    /// # Ok::<(), sccg::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Self::solve`].
    pub fn search(&self, model: &Model, guesses: &[Option<f64>]) -> Result<Solution> {
        let mut run = Run::new(self, Some(model), model.domain());
        let start = run.feasible_start(&model.start_with(guesses)?)?;
        let (outcome, found) = self.searched(model, &run, start, guesses)?;
        Ok(run.after_search(run.solution(outcome), found))
    }

    fn searched(
        &self,
        model: &Model,
        run: &Run,
        start: Vec<f64>,
        guesses: &[Option<f64>],
    ) -> Result<(Outcome, Option<Found>)> {
        let is_given = |i: usize| model.has_start(i) || guesses.get(i).is_some_and(Option::is_some);
        let task = run.task(model);
        among_threads(model.gradient_cost(), || {
            strategy::with_search(&task, start, &is_given, &mut |step| run.observe(0, step))
        })
    }

    /// Solves from `start` and from `starts − 1` space-filling points, in parallel. They lie within
    /// the bounds, or around `start` where there are none. The same `seed` gives the same result.
    ///
    /// The solution is that of the best run, with the counts of all and the distinct
    /// [`minima`](Solution::minima). A run that is going nowhere is given up, and one that meets a
    /// limit yields to any that has converged. A time limit holds for all runs together, and a
    /// callback hears from each, and can stop them all.
    ///
    /// ```
    /// let himmelblau: sccg::Model = "(x^2 + y - 11)^2 + (x + y^2 - 7)^2".parse()?;
    /// let solution = sccg::Solver::new().solve_from_many(&himmelblau, &[0.0, 0.0], 20, 0)?;
    /// assert_eq!(solution.minima.len(), 4);
    /// # Ok::<(), sccg::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Self::solve`], and unless `starts` is between 1 and 65,536.
    pub fn solve_from_many(
        &self,
        model: &Model,
        start: &[f64],
        starts: usize,
        seed: u64,
    ) -> Result<Solution> {
        let mut run = Run::new(self, Some(model), model.domain());
        check_starts(starts)?;
        let start = run.feasible_start(start)?;
        let (task, first) = (run.task(model), self.solved(model, &run, start.clone())?);
        let observe = |k: usize, step: Progress| run.observe(k, step);
        Ok(run.best_of(
            strategy::from_many_starts(&task, first, &start, starts, seed, observe)?,
            starts,
        ))
    }

    /// As [`Self::solve_from_many`], where the first run is a [`Self::search`]. The other starts
    /// lie around the one that it finds.
    ///
    /// # Errors
    ///
    /// As [`Self::solve_from_many`].
    pub fn search_from_many(
        &self,
        model: &Model,
        guesses: &[Option<f64>],
        starts: usize,
        seed: u64,
    ) -> Result<Solution> {
        let mut run = Run::new(self, Some(model), model.domain());
        check_starts(starts)?;
        let start = run.feasible_start(&model.start_with(guesses)?)?;
        let (first, found) = self.searched(model, &run, start.clone(), guesses)?;
        let (centre, end) = (found.as_ref().map_or(&start, |found| &found.start), first.x.clone());
        let observe = |k: usize, step: Progress| run.observe(k, step);
        let findings =
            strategy::from_many_starts(&run.task(model), first, centre, starts, seed, observe)?;
        let found = found.filter(|_| findings.best.x == end);
        Ok(run.after_search(run.best_of(findings, starts), found))
    }

    /// Minimises a Rust closure. `auto` is then L-BFGS, and curvature comes from differences
    /// of gradients.
    ///
    /// # Errors
    ///
    /// As [`Self::solve`], and if the bounds do not suit `start`.
    pub fn solve_function(&self, function: Function, start: &[f64]) -> Result<Solution> {
        if start.is_empty() {
            return Err(
                Error::argument("the start is empty").help("give one number for each variable")
            );
        }
        function.check(start.len())?;
        let Function { evaluate, bounds } = function;
        let bounds = bounds.as_ref().map(|(lower, upper)| Bounds { lower, upper });
        let mut run = Run::new(self, None, Domain { bounds, unused: &[] });
        let start = run.feasible_start(start)?;
        let closure = Closure::new(evaluate, start.len(), &run.is_broken_off);
        let objective = Objective::new(closure, run.domain, run.stop.clone());
        let outcome =
            solver::minimize(objective, start, &self.options, &mut |step| run.observe(0, step))?;
        Ok(run.solution(outcome))
    }
}

fn check_starts(starts: usize) -> Result<()> {
    if (1..=MOST_STARTS).contains(&starts) {
        return Ok(());
    }
    let error = Error::argument(format!("there cannot be {starts} starts"));
    Err(error.help(format!("choose between 1 and {MOST_STARTS}")))
}
