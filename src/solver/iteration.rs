//! The loop that every method runs.

use super::direction::{Previous, Rule, rule_for};
use super::line_search::{Demand, Request, Sample, Search};
use super::metric::Curvature;
use super::verdict::{self, Finding, Hearing, Plea, ROUNDING_STEP};
use super::walk::{Heading, Walk};
use super::watch::Watch;
use super::{Ending, Evaluations, LineSearch, Method, Metric, Options, Problem, Stall};
use crate::error::Result;
use crate::limits;
use crate::stop::Stopped;
use std::ops::ControlFlow;

/// Moves off saddles and ledges. Each lowers the objective, so this only bounds the work.
const MOST_ESCAPES: usize = 200;
/// After this many, only a gain that cancellation cannot explain is worth a move.
const MOST_EAGER_ESCAPES: usize = 8;
/// Verdicts in a row, with no progress between them, after which the solve has stalled.
const MOST_FRUITLESS_HEARINGS: usize = 6;

/// The state after a stage, or at the start.
pub struct Progress<'a> {
    pub iteration: usize,
    pub x: &'a [f64],
    pub value: f64,
    pub gradient_norm: f64,
    pub evaluations: Evaluations,
}

pub struct Outcome {
    pub ending: Ending,
    pub x: Vec<f64>,
    pub value: f64,
    pub gradient_norm: f64,
    pub iterations: usize,
    pub evaluations: Evaluations,
    pub corrections: usize,
    pub metric: Metric,
}

impl Outcome {
    /// Adds the effort of another leg of the same solve.
    pub fn count(&mut self, other: &Self) {
        self.iterations += other.iterations;
        self.evaluations += other.evaluations;
        self.corrections += other.corrections;
    }
}

pub type Observer<'o> = &'o mut dyn FnMut(Progress) -> ControlFlow<()>;

/// Minimises from `start`, which lies within the bounds.
pub fn minimize(
    problem: Problem,
    start: Vec<f64>,
    options: &Options,
    observer: Observer,
) -> Result<Outcome> {
    let n = start.len();
    let vectors = if matches!(options.method, Method::Auto | Method::Lbfgs) { 22.0 } else { 10.0 };
    limits::check_memory(8.0 * vectors * n as f64, || {
        format!("solving for {n} variables by {}", options.method)
    })?;
    let mut run = Run {
        rule: rule_for(options, n)?,
        walk: Walk::new(problem, start),
        curvature: Curvature::default(),
        options: options.clone(),
        previous: Previous::Nothing,
        iterations: 0,
        escapes: 0,
        watch: Watch::default(),
    };
    let ending = run.until_ending(observer).unwrap_or(Ending::Stopped);
    let Run { walk, rule, iterations, .. } = run;
    let (corrections, metric, evaluations) =
        (rule.corrections(), rule.metric(), walk.problem.evaluations);
    Ok(Outcome {
        ending,
        x: walk.here.x,
        value: walk.here.value,
        gradient_norm: walk.gradient_norm,
        iterations,
        evaluations,
        corrections,
        metric,
    })
}

struct Run<'a> {
    walk: Walk<'a>,
    rule: Box<dyn Rule>,
    curvature: Curvature,
    options: Options,
    previous: Previous,
    iterations: usize,
    escapes: usize,
    watch: Watch,
}

impl Run<'_> {
    fn until_ending(&mut self, observer: Observer) -> Result<Ending, Stopped> {
        if let Some(ending) = self.start()? {
            return Ok(ending);
        }
        loop {
            let Walk { here, gradient_norm, problem, .. } = &self.walk;
            let progress = Progress {
                iteration: self.iterations,
                x: &here.x,
                value: here.value,
                gradient_norm: *gradient_norm,
                evaluations: problem.evaluations,
            };
            if observer(progress).is_break() {
                return Err(Stopped);
            }
            if self.options.gtol.is_some_and(|gtol| *gradient_norm < gtol) {
                return Ok(Ending::SmallGradient);
            }
            if let Some(ending) = verdict::runaway(&self.walk)
                .map_or_else(|| self.stage(), |ending| Ok(Some(ending)))?
            {
                return Ok(ending);
            }
            self.iterations += 1;
            self.curvature.is_current = false;
            self.watch.record_point(&self.walk);
        }
    }

    /// Evaluates the start. Where only a slope is infinite, as at the 0 of a root, it steps aside.
    fn start(&mut self) -> Result<Option<Ending>, Stopped> {
        const ASIDE: [f64; 4] = [1e-8, -1e-8, 1e-3, -1e-3];
        let walk = &mut self.walk;
        walk.here.value = walk.problem.value_and_gradient(&walk.here.x, &mut walk.here.gradient)?;
        if !walk.here.value.is_finite() {
            return Ok(Some(Ending::UndefinedValue));
        }
        if let Some(first) = walk.here.gradient.iter().position(|slope| !slope.is_finite()) {
            walk.aim(|walk, i, _| {
                if walk.here.gradient[i].is_finite() {
                    0.0
                } else {
                    if walk.here.x[i] == 0.0 { 1.0 } else { walk.here.x[i].abs() }
                }
            });
            let mut steps = ASIDE.into_iter();
            loop {
                let Some(step) = steps.next() else {
                    return Ok(Some(Ending::UndefinedGradient(first)));
                };
                walk.place_trial(step);
                if walk.evaluate_trial()?.is_finite() && walk.trial.has_finite_gradient() {
                    std::mem::swap(&mut walk.here, &mut walk.trial);
                    break;
                }
            }
        }
        walk.begin();
        self.watch.record_point(walk);
        Ok(None)
    }

    /// Moves the walk once, or says how it ends.
    fn stage(&mut self) -> Result<Option<Ending>, Stopped> {
        let tests_itself = self.options.gtol.is_none();
        if let Some(gain) = self
            .watch
            .crawl(&self.walk)
            .filter(|_| tests_itself && self.options.method == Method::Auto)
        {
            self.previous = Previous::Nothing;
            if let ControlFlow::Break(ending) = self.judge(Plea::Crawling(gain))? {
                return Ok(ending);
            }
        }
        loop {
            if self.walk.problem.stop.is_due() {
                return Err(Stopped);
            }
            let request = self.rule.aim(&mut self.walk, &mut self.curvature, self.previous)?;
            let heading = self.walk.heading();
            let has_died_down = request.first_step * heading.precise_size
                <= if tests_itself { ROUNDING_STEP } else { 0.0 };
            if !has_died_down && !self.watch.is_stalled(self.rule.patience(self.walk.len())) {
                if self.iterations >= self.options.max_iterations {
                    return Ok(Some(Ending::IterationLimit));
                }
                if let Some(sample) = self.step(self.options.line_search, heading, request)? {
                    self.previous = Previous::Step(sample);
                    return Ok(None);
                }
                if self.rule.retry() {
                    self.previous = Previous::Failure;
                    continue;
                }
            }
            if let ControlFlow::Break(ending) = self.hearing()? {
                return Ok(ending);
            }
        }
    }

    /// Searches along the direction, and moves if that succeeds.
    fn step(
        &mut self,
        kind: LineSearch,
        heading: Heading,
        request: Request,
    ) -> Result<Option<Sample>, Stopped> {
        if !(heading.slope < 0.0 && heading.slope.is_finite()) {
            return Ok(None);
        }
        let mut search = Search::new(&mut self.walk, heading);
        let found = search.run(kind, request);
        match (found, search.lowest) {
            (Ok(Some(sample)), _) => {
                self.watch.record_step(heading, request, sample, search.was_thwarted);
                self.walk.advance();
            }
            (Err(Stopped), Some((step, value))) => {
                self.walk.place_trial(step);
                std::mem::swap(&mut self.walk.here.x, &mut self.walk.trial.x);
                (self.walk.here.value, self.walk.gradient_norm) = (value, f64::NAN);
            }
            _ => {}
        }
        found
    }

    /// Decides what to do when the method gets no further. Breaks with the ending, or with `None`
    /// after a move.
    fn hearing(&mut self) -> Result<ControlFlow<Option<Ending>>, Stopped> {
        let is_auto = self.options.method == Method::Auto;
        self.previous = Previous::Nothing;
        let was_thwarted = self.watch.open_hearing();
        let is_last = self.watch.fruitless_hearings > MOST_FRUITLESS_HEARINGS;
        if self.options.gtol.is_none() {
            let accepted = if is_auto && self.watch.fruitless_hearings < 3 { 1e-11 } else { 1e-7 };
            let heading = match self.judge(Plea::Settled(accepted))? {
                ControlFlow::Continue(heading) => heading,
                ControlFlow::Break(ending) => return Ok(ControlFlow::Break(ending)),
            };
            let newton = Request { first_step: 1.0, demand: Demand::Flatter(0.9) };
            if is_auto && !is_last && self.step(LineSearch::Wolfe, heading, newton)?.is_some() {
                self.curvature.is_current = false;
                return Ok(ControlFlow::Break(self.change_course(was_thwarted)?));
            }
        }
        if is_last {
            return Ok(ControlFlow::Break(Some(verdict::stall(&mut self.walk, false)?)));
        }
        Ok(self
            .change_course(was_thwarted)?
            .map_or(ControlFlow::Continue(()), |ending| ControlFlow::Break(Some(ending))))
    }

    /// Hands over to another metric, or to the caller if it has a better way along a kink.
    fn change_course(&mut self, was_thwarted: bool) -> Result<Option<Ending>, Stopped> {
        self.rule.hand_over(&mut self.walk);
        if !self.options.stops_at_kinks {
            return Ok(None);
        }
        let kink = verdict::kink_here(&mut self.walk)?.map(|kink| kink.variables);
        let steepest = || {
            verdict::leading(self.walk.len(), |i| self.walk.free_gradient(i) * self.walk.span(i))
        };
        Ok(kink
            .or_else(|| was_thwarted.then(steepest))
            .map(|variables| Ending::Stalled(Stall::Kink(variables))))
    }

    /// Asks for the verdict. Continues with the Newton step if the walk is not yet at rest.
    fn judge(&mut self, plea: Plea) -> Result<ControlFlow<Option<Ending>, Heading>, Stopped> {
        let has_stages_left = self.iterations < self.options.max_iterations;
        let hearing = Hearing {
            budget: self.verdict_budget(),
            plea,
            may_move: has_stages_left && self.escapes < MOST_ESCAPES,
            is_eager: self.escapes < MOST_EAGER_ESCAPES,
        };
        Ok(match verdict::judge(&mut self.walk, &mut self.curvature, hearing)? {
            Finding::Final(Ending::Stalled(_)) | Finding::Unfinished(_) if !has_stages_left => {
                ControlFlow::Break(Some(Ending::IterationLimit))
            }
            Finding::Final(ending) => ControlFlow::Break(Some(ending)),
            Finding::Moved => {
                self.escapes += 1;
                ControlFlow::Break(None)
            }
            Finding::Unfinished(heading) => ControlFlow::Continue(heading),
        })
    }

    /// The verdict may factorise if the method has, or if that is quick or small beside the solve.
    /// Methods that are chosen for their small memory keep it small.
    fn verdict_budget(&mut self) -> f64 {
        const QUICK: f64 = 2e8;
        const SMALL_BYTES: f64 = 16e6;
        let problem = &self.walk.problem;
        let stage_work = problem.gradient_work + 20.0 * self.walk.len() as f64;
        let budget = QUICK.max(stage_work * (20.0 + problem.evaluations.gradient as f64 / 8.0));
        if self.curvature.hessian().is_some_and(|hessian| hessian.shift.is_some()) {
            return f64::INFINITY;
        }
        let is_frugal = self.options.method != Method::Auto;
        if is_frugal && self.curvature.bytes(&mut self.walk) > SMALL_BYTES { 0.0 } else { budget }
    }
}
