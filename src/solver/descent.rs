//! The loop that every method runs: a direction, a line search, and where those get no further,
//! the termination test.

use super::continuation::Continuation;
use super::direction::{Previous, Rule, rule_for};
use super::ending::MetricCounts;
use super::line_search::{Condition, Sample, Search, StepRule};
use super::metric::HessianCache;
use super::ray::Ray;
use super::stagnation::Stagnation;
use super::state::State;
use super::termination::{self, AfterTest, NineDigits, TerminationTest, Verdict};
use super::tolerances::ROUNDING_STEP;
use super::trust_radius::{self, TrustRadius};
use super::{Effort, Ending, Evaluations, LineSearch, Method, Metric, Objective, Options};
use super::{Outcome, Stall};
use crate::error::Result;
use crate::linalg::vector::leading;
use crate::stop::Stopped;
use std::ops::ControlFlow::{self, Break, Continue};

/// The state after an iteration, or at the start.
pub struct Progress<'a> {
    pub iteration: usize,
    pub x: &'a [f64],
    pub value: f64,
    pub violation: f64,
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
    let options = options.within_memory(start.len())?;
    let may_end_early =
        options.method == Method::Auto && options.gtol.is_none() && !options.full_precision;
    let mut descent = Descent {
        rule: rule_for(&options, start.len())?,
        state: State::new(objective, start),
        cache: HessianCache::default(),
        nine_digits: may_end_early.then(NineDigits::default),
        options,
        previous: Previous::Nothing,
        trust_radius: TrustRadius::new(),
        continuation: Continuation::new(),
        stagnation: Stagnation::default(),
        test: TerminationTest::default(),
        iterations: 0,
        metrics: MetricCounts::default(),
    };
    let ending = descent.run(observer).unwrap_or(Ending::Stopped);
    let work = termination::work_so_far(&mut descent.state, &mut descent.cache);
    let Descent { state, rule, iterations, metrics, .. } = descent;
    let (evaluations, corrections) = (state.objective.evaluations, rule.corrections());
    Ok(Outcome {
        ending,
        x: state.current.x,
        value: state.current.value,
        noise: state.rounding,
        violation: 0.0,
        duals: None,
        gradient_norm: state.gradient_norm,
        origin: state.origin,
        effort: Effort { iterations, evaluations, corrections, work },
        metric: metrics.most_used().unwrap_or(rule.metric()),
    })
}

struct Descent<'a> {
    state: State<'a>,
    rule: Box<dyn Rule>,
    cache: HessianCache,
    options: Options,
    previous: Previous,
    trust_radius: TrustRadius,
    continuation: Continuation,
    stagnation: Stagnation,
    test: TerminationTest,
    nine_digits: Option<NineDigits>,
    iterations: usize,
    metrics: MetricCounts,
}

impl Descent<'_> {
    fn run(&mut self, observer: Observer) -> Result<Ending, Stopped> {
        if let Some(ending) = self.state.evaluate_start(self.options.origin)? {
            return Ok(ending);
        }
        loop {
            if self.stagnation.record_iterate(&self.state) {
                self.test.record_progress();
            }
            let State { current, gradient_norm, objective, .. } = &self.state;
            let progress = Progress {
                iteration: self.iterations,
                x: &current.x,
                value: current.value,
                violation: 0.0,
                gradient_norm: *gradient_norm,
                evaluations: objective.evaluations,
            };
            if observer(progress).is_break() {
                return Err(Stopped);
            }
            if self.options.gtol.is_some_and(|gtol| *gradient_norm < gtol) {
                return Ok(Ending::SmallGradient);
            }
            if let Some(ending) = termination::divergence(&self.state) {
                return Ok(ending);
            }
            if let Break(ending) = self.iterate()? {
                return Ok(ending);
            }
            self.iterations += 1;
            self.cache.is_current = false;
        }
    }

    /// Moves the iterate once, or says how the solve ends.
    fn iterate(&mut self) -> Result<ControlFlow<Ending>, Stopped> {
        let mut is_due = self.stagnation.is_sublinear(&self.state) && self.options.gtol.is_none();
        self.test.is_coarse |= is_due;
        // Near a solution on a manifold, the test's own Newton steps are the whole method.
        let is_manifold = self.state.objective.structure.is_manifold;
        if !is_due && !is_manifold && self.follow_valley()? {
            return Ok(Continue(()));
        }
        loop {
            self.state.objective.stop.check()?;
            if !std::mem::take(&mut is_due) && !is_manifold {
                let rule =
                    self.rule.choose_direction(&mut self.state, &mut self.cache, self.previous)?;
                let ray = self.state.ray();
                if let Some(ending) = self.at_nine_digits(ray, rule)? {
                    return Ok(Break(ending));
                }
                if !self.has_stalled(ray, rule) {
                    if !self.has_iterations_left() {
                        return Ok(Break(Ending::IterationLimit));
                    }
                    if let Some(sample) = self.search(self.options.line_search, ray, rule)? {
                        self.previous = Previous::Step(sample);
                        self.metrics.0[self.rule.metric() as usize] += 1;
                        return Ok(Continue(()));
                    }
                    if self.rule.retry() {
                        self.previous = Previous::Failure;
                        continue;
                    }
                }
            }
            match self.test_for_termination()? {
                AfterTest::End(ending) => return Ok(Break(ending)),
                AfterTest::Moved => return Ok(Continue(())),
                AfterTest::Restart => {}
            }
        }
    }

    /// Returns whether it has moved.
    fn follow_valley(&mut self) -> Result<bool, Stopped> {
        let factorisations =
            self.state.objective.evaluations.hessian + self.metrics.0[Metric::GaussNewton as usize];
        let is_due = self.options.method == Method::Auto
            && self.has_iterations_left()
            && self.continuation.is_due(factorisations);
        let Some(last) = self.previous.step().filter(|_| is_due) else { return Ok(false) };
        self.previous = Previous::Nothing;
        self.continuation.step(&mut self.state, &mut self.cache, last.step, factorisations)
    }

    fn at_nine_digits(&mut self, ray: Ray, rule: StepRule) -> Result<Option<Ending>, Stopped> {
        let Self { state, cache, previous, .. } = self;
        // The step of BFGS updates estimates the error. That of a new factor would nearly end it.
        let has_updates = matches!(
            self.rule.metric(),
            Metric::LimitedMemory | Metric::DenseHessian | Metric::SparseHessian
        );
        let is_due = has_updates
            && !cache.is_current
            && previous.step().is_some()
            && rule.initial_step == 1.0;
        let Some(test) = self.nine_digits.as_mut().filter(|_| is_due) else { return Ok(None) };
        test.ending(state, cache, -ray.slope)
    }

    fn has_stalled(&self, ray: Ray, rule: StepRule) -> bool {
        let least_step = if self.options.gtol.is_none() { ROUNDING_STEP } else { 0.0 };
        rule.initial_step * ray.strict_length <= least_step
            || self.stagnation.is_stalled(self.rule.most_idle(self.state.len()))
    }

    fn has_iterations_left(&self) -> bool {
        self.iterations < self.options.max_iterations
    }

    /// Searches along the direction, and moves if that succeeds.
    fn search(
        &mut self,
        kind: LineSearch,
        ray: Ray,
        rule: StepRule,
    ) -> Result<Option<Sample>, Stopped> {
        // Levenberg-Marquardt has its own trust region, and conjugate gradients invert no matrix.
        let metric = self.rule.metric();
        let is_limited = metric != Metric::GaussNewton && !metric.is_conjugate();
        let limit = self.trust_radius.limit(&self.state, ray, rule).filter(|_| is_limited);
        let mut search = Search::new(&mut self.state, ray);
        search.trusted_step = limit.unwrap_or(f64::INFINITY);
        let (found, lowest) = (search.run(kind, rule), search.lowest);
        let missed_wolfe = search.missed_wolfe;
        if let (Err(Stopped), Some((step, value))) = (found, lowest) {
            self.state.end_at(step, value);
        }
        let Some(sample) = found? else { return Ok(None) };
        let Some(sample) = trust_radius::without_false_descent(&mut self.state, ray, sample)?
        else {
            return Ok(None);
        };
        limit.inspect(|limit| self.trust_radius.update(sample.step / limit));
        let rule = StepRule { initial_step: limit.unwrap_or(rule.initial_step), ..rule };
        self.stagnation.record_step(ray, rule, sample, missed_wolfe);
        if let Some(test) = &mut self.nine_digits {
            test.record_step(&self.state, ray, sample.step);
        }
        self.state.advance();
        Ok(Some(sample))
    }

    /// When the method gets no further, the termination test decides, or else the method recovers.
    fn test_for_termination(&mut self) -> Result<AfterTest, Stopped> {
        let was_blocked = self.stagnation.is_blocked();
        self.stagnation.reset();
        self.previous = Previous::Nothing;
        if self.options.gtol.is_some() {
            self.test.record_stall();
            return self.recover(None, was_blocked);
        }
        let has_iterations_left = self.has_iterations_left();
        let Self { state, cache, test, .. } = self;
        if has_iterations_left && let Some(after) = termination::vanished_variables(state)? {
            return Ok(after);
        }
        test.record_stall();
        let budget = termination::factorisation_budget(state, cache, self.options.method);
        match test.run(state, cache, budget)? {
            Verdict::Final(Ending::Stalled(_)) | Verdict::Lower | Verdict::Open(_)
                if !has_iterations_left =>
            {
                Ok(AfterTest::End(Ending::IterationLimit))
            }
            Verdict::Final(ending) => Ok(AfterTest::End(ending)),
            Verdict::Lower if test.may_escape() => {
                self.stagnation.record_escape(state);
                test.escape(state);
                Ok(AfterTest::Moved)
            }
            Verdict::Lower => termination::obstacle(state).map(AfterTest::End),
            Verdict::Open(newton_step) => self.recover(Some(newton_step), was_blocked),
        }
    }

    /// Takes the test's Newton step and changes the metric, unless that has been done too often.
    fn recover(&mut self, mut step: Option<Ray>, was_blocked: bool) -> Result<AfterTest, Stopped> {
        if self.test.is_last() {
            return termination::obstacle(&mut self.state).map(AfterTest::End);
        }
        if let Some(variables) = self.kink_for_caller(was_blocked)? {
            return Ok(AfterTest::End(Ending::Stalled(Stall::Kink(variables))));
        }
        self.rule.switch_metric(&mut self.state);
        let is_manifold = self.state.objective.structure.is_manifold;
        // Merely cut short at a bound, the step would be no tangent.
        if let Some(hessian) = self.cache.hessian().filter(|_| is_manifold) {
            hessian.hold_blocked(&mut self.state)?;
            step = Some(self.state.ray());
        }
        let condition = Condition::StrongWolfe(if is_manifold { 0.25 } else { 0.9 });
        let newton = StepRule { initial_step: 1.0, condition };
        let moved = step.map_or(Ok(None), |ray| self.search(LineSearch::Wolfe, ray, newton));
        Ok(if moved?.is_some() { AfterTest::Moved } else { AfterTest::Restart })
    }

    /// The variables of a kink, if the caller has a better way along one. Keeps the direction.
    fn kink_for_caller(&mut self, was_blocked: bool) -> Result<Option<Vec<usize>>, Stopped> {
        if !self.options.stops_at_kinks {
            return Ok(None);
        }
        let state = &mut self.state;
        let direction = state.direction.clone();
        let variables = termination::kink_variables(state)?;
        state.direction = direction;
        let steepest = |i: usize| state.free_gradient(i) * state.typical_size(i);
        Ok(variables.or_else(|| was_blocked.then(|| leading(state.len(), steepest))))
    }
}
