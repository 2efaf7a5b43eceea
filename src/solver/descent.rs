//! The loop that every method runs.

use super::direction::{Previous, Rule, rule_for};
use super::line_search::{Condition, Sample, Search, StepRule};
use super::metric::HessianCache;
use super::stagnation::Stagnation;
use super::state::{Ray, State};
use super::verdict::{self, Finding, Hearing, Plea, ROUNDING_STEP};
use super::{Effort, Ending, Evaluations, LineSearch, Method, Objective, Options, Outcome, Stall};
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

/// The state after an iteration, or at the start.
pub struct Progress<'a> {
    pub iteration: usize,
    pub x: &'a [f64],
    pub value: f64,
    pub gradient_norm: f64,
    pub evaluations: Evaluations,
}

pub type Observer<'o> = &'o mut dyn FnMut(Progress) -> ControlFlow<()>;

/// Minimises from `start`, which lies within the bounds.
pub fn minimize(
    objective: Objective,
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
        state: State::new(objective, start),
        cache: HessianCache::default(),
        options: options.clone(),
        previous: Previous::Nothing,
        iterations: 0,
        escapes: 0,
        stagnation: Stagnation::default(),
    };
    let ending = run.until_ending(observer).unwrap_or(Ending::Stopped);
    let Run { state, rule, iterations, .. } = run;
    let (corrections, metric, evaluations) =
        (rule.corrections(), rule.metric(), state.objective.evaluations);
    Ok(Outcome {
        ending,
        x: state.current.x,
        value: state.current.value,
        gradient_norm: state.gradient_norm,
        effort: Effort { iterations, evaluations, corrections },
        metric,
    })
}

struct Run<'a> {
    state: State<'a>,
    rule: Box<dyn Rule>,
    cache: HessianCache,
    options: Options,
    previous: Previous,
    iterations: usize,
    escapes: usize,
    stagnation: Stagnation,
}

impl Run<'_> {
    fn until_ending(&mut self, observer: Observer) -> Result<Ending, Stopped> {
        if let Some(ending) = self.start()? {
            return Ok(ending);
        }
        loop {
            let State { current, gradient_norm, objective, .. } = &self.state;
            let progress = Progress {
                iteration: self.iterations,
                x: &current.x,
                value: current.value,
                gradient_norm: *gradient_norm,
                evaluations: objective.evaluations,
            };
            if observer(progress).is_break() {
                return Err(Stopped);
            }
            if self.options.gtol.is_some_and(|gtol| *gradient_norm < gtol) {
                return Ok(Ending::SmallGradient);
            }
            if let Some(ending) = verdict::runaway(&self.state)
                .map_or_else(|| self.iteration(), |ending| Ok(Some(ending)))?
            {
                return Ok(ending);
            }
            self.iterations += 1;
            self.cache.is_current = false;
            self.stagnation.record_point(&self.state);
        }
    }

    /// Evaluates the start. Where only a slope is infinite, as at the 0 of a root, it steps aside.
    fn start(&mut self) -> Result<Option<Ending>, Stopped> {
        const ASIDE: [f64; 4] = [1e-8, -1e-8, 1e-3, -1e-3];
        let state = &mut self.state;
        state.current.value =
            state.objective.value_and_gradient(&state.current.x, &mut state.current.gradient)?;
        if !state.current.value.is_finite() {
            return Ok(Some(Ending::UndefinedValue));
        }
        if let Some(first) = state.current.gradient.iter().position(|slope| !slope.is_finite()) {
            state.set_direction(|state, i, _| {
                if state.current.gradient[i].is_finite() {
                    0.0
                } else {
                    if state.current.x[i] == 0.0 { 1.0 } else { state.current.x[i].abs() }
                }
            });
            let mut steps = ASIDE.into_iter();
            loop {
                let Some(step) = steps.next() else {
                    return Ok(Some(Ending::UndefinedGradient(first)));
                };
                state.place_trial(step);
                if state.evaluate_trial()?.is_finite() && state.trial.has_finite_gradient() {
                    std::mem::swap(&mut state.current, &mut state.trial);
                    break;
                }
            }
        }
        state.begin();
        self.stagnation.record_point(state);
        Ok(None)
    }

    /// Moves the state once, or says how it ends.
    fn iteration(&mut self) -> Result<Option<Ending>, Stopped> {
        let tests_itself = self.options.gtol.is_none();
        if let Some(gain) = self
            .stagnation
            .crawl(&self.state)
            .filter(|_| tests_itself && self.options.method == Method::Auto)
        {
            self.previous = Previous::Nothing;
            if let ControlFlow::Break(ending) = self.judge(Plea::Crawling(gain))? {
                return Ok(ending);
            }
        }
        loop {
            if self.state.objective.stop.is_due() {
                return Err(Stopped);
            }
            let step_rule =
                self.rule.choose_direction(&mut self.state, &mut self.cache, self.previous)?;
            let ray = self.state.ray();
            let has_died_down = step_rule.initial_step * ray.strict_length
                <= if tests_itself { ROUNDING_STEP } else { 0.0 };
            if !has_died_down && !self.stagnation.is_stalled(self.rule.patience(self.state.len())) {
                if self.iterations >= self.options.max_iterations {
                    return Ok(Some(Ending::IterationLimit));
                }
                if let Some(sample) = self.step(self.options.line_search, ray, step_rule)? {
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
        ray: Ray,
        step_rule: StepRule,
    ) -> Result<Option<Sample>, Stopped> {
        if !(ray.slope < 0.0 && ray.slope.is_finite()) {
            return Ok(None);
        }
        let mut search = Search::new(&mut self.state, ray);
        let found = search.run(kind, step_rule);
        match (found, search.lowest) {
            (Ok(Some(sample)), _) => {
                self.stagnation.record_step(ray, step_rule, sample, search.missed_wolfe);
                self.state.advance();
            }
            (Err(Stopped), Some((step, value))) => {
                self.state.place_trial(step);
                std::mem::swap(&mut self.state.current.x, &mut self.state.trial.x);
                (self.state.current.value, self.state.gradient_norm) = (value, f64::NAN);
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
        let missed_wolfe = self.stagnation.open_hearing();
        let is_last = self.stagnation.fruitless_hearings > MOST_FRUITLESS_HEARINGS;
        if self.options.gtol.is_none() {
            let accepted =
                if is_auto && self.stagnation.fruitless_hearings < 3 { 1e-11 } else { 1e-7 };
            let ray = match self.judge(Plea::Settled(accepted))? {
                ControlFlow::Continue(ray) => ray,
                ControlFlow::Break(ending) => return Ok(ControlFlow::Break(ending)),
            };
            let newton = StepRule { initial_step: 1.0, condition: Condition::StrongWolfe(0.9) };
            if is_auto && !is_last && self.step(LineSearch::Wolfe, ray, newton)?.is_some() {
                self.cache.is_current = false;
                return Ok(ControlFlow::Break(self.change_course(missed_wolfe)?));
            }
        }
        if is_last {
            return Ok(ControlFlow::Break(Some(verdict::stall(&mut self.state, false)?)));
        }
        Ok(self
            .change_course(missed_wolfe)?
            .map_or(ControlFlow::Continue(()), |ending| ControlFlow::Break(Some(ending))))
    }

    /// Hands over to another metric, or to the caller if it has a better way along a kink.
    fn change_course(&mut self, missed_wolfe: bool) -> Result<Option<Ending>, Stopped> {
        self.rule.switch_metric(&mut self.state);
        if !self.options.stops_at_kinks {
            return Ok(None);
        }
        let kink = verdict::kink_here(&mut self.state)?.map(|kink| kink.variables);
        let steepest = || {
            verdict::leading(self.state.len(), |i| {
                self.state.free_gradient(i) * self.state.typical_size(i)
            })
        };
        Ok(kink
            .or_else(|| missed_wolfe.then(steepest))
            .map(|variables| Ending::Stalled(Stall::Kink(variables))))
    }

    /// Asks for the verdict. Continues with the Newton step if the state is not yet at rest.
    fn judge(&mut self, plea: Plea) -> Result<ControlFlow<Option<Ending>, Ray>, Stopped> {
        let has_stages_left = self.iterations < self.options.max_iterations;
        let hearing = Hearing {
            budget: self.verdict_budget(),
            plea,
            may_move: has_stages_left && self.escapes < MOST_ESCAPES,
            is_eager: self.escapes < MOST_EAGER_ESCAPES,
        };
        Ok(match verdict::judge(&mut self.state, &mut self.cache, hearing)? {
            Finding::Final(Ending::Stalled(_)) | Finding::Unfinished(_) if !has_stages_left => {
                ControlFlow::Break(Some(Ending::IterationLimit))
            }
            Finding::Final(ending) => ControlFlow::Break(Some(ending)),
            Finding::Moved => {
                self.escapes += 1;
                ControlFlow::Break(None)
            }
            Finding::Unfinished(ray) => ControlFlow::Continue(ray),
        })
    }

    /// The verdict may factorise if the method has, or if that is quick or small beside the solve.
    /// Methods that are chosen for their small memory keep it small.
    fn verdict_budget(&mut self) -> f64 {
        const QUICK: f64 = 2e8;
        const SMALL_BYTES: f64 = 16e6;
        let objective = &self.state.objective;
        let iteration_work = objective.structure.gradient_work + 20.0 * self.state.len() as f64;
        let budget =
            QUICK.max(iteration_work * (20.0 + objective.evaluations.gradient as f64 / 8.0));
        if self.cache.hessian().is_some_and(|hessian| hessian.shift.is_some()) {
            return f64::INFINITY;
        }
        let is_frugal = self.options.method != Method::Auto;
        if is_frugal && self.cache.bytes(&mut self.state) > SMALL_BYTES { 0.0 } else { budget }
    }
}
