//! The loop that every method runs: a direction, a line search, and where those get no further,
//! the termination test.

use super::continuation::Continuation;
use super::direction::{Previous, Rule, rule_for};
use super::line_search::{Condition, Sample, Search, StepRule};
use super::metric::HessianCache;
use super::ray::Ray;
use super::stagnation::Stagnation;
use super::state::State;
use super::termination::{self, NineDigits, TerminationTest, Vanished, Verdict};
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
        counts: Counts::default(),
    };
    let ending = descent.run(observer).unwrap_or(Ending::Stopped);
    let work = termination::work_so_far(&mut descent.state, &mut descent.cache);
    let Descent { state, rule, counts, .. } = descent;
    let most_used = counts.by_metric.iter().rev().max_by_key(|(_, iterations)| *iterations);
    Ok(Outcome {
        ending,
        x: state.current.x,
        value: state.current.value,
        noise: state.rounding,
        violation: 0.0,
        duals: None,
        gradient_norm: state.gradient_norm,
        origin: state.origin,
        effort: Effort {
            iterations: counts.iterations,
            evaluations: state.objective.evaluations,
            corrections: rule.corrections(),
            work,
        },
        metric: most_used.map_or(rule.metric(), |&(metric, _)| metric),
    })
}

#[derive(Default)]
struct Counts {
    iterations: usize,
    by_metric: Vec<(Metric, usize)>,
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
    counts: Counts,
}

/// What a termination test leads to.
enum AfterTest {
    End(Ending),
    Moved,
    /// The method starts afresh at the same point.
    Restart,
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
                iteration: self.counts.iterations,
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
            self.counts.iterations += 1;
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
                if self.has_nine_digits(ray, rule)? {
                    return Ok(Break(Ending::Minimum(None)));
                }
                if !self.has_stalled(ray, rule) {
                    if !self.has_iterations_left() {
                        return Ok(Break(Ending::IterationLimit));
                    }
                    if let Some(sample) = self.search(self.options.line_search, ray, rule)? {
                        self.previous = Previous::Step(sample);
                        self.count_metric();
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
        let of_jacobian = self.counts.by_metric.iter().find(|(by, _)| *by == Metric::GaussNewton);
        let factorisations =
            self.state.objective.evaluations.hessian + of_jacobian.map_or(0, |(_, count)| *count);
        let is_due = self.options.method == Method::Auto
            && self.has_iterations_left()
            && self.continuation.is_due(factorisations);
        let Some(last) = self.previous.step().filter(|_| is_due) else { return Ok(false) };
        self.previous = Previous::Nothing;
        self.continuation.step(&mut self.state, &mut self.cache, last.step, factorisations)
    }

    fn has_nine_digits(&mut self, ray: Ray, rule: StepRule) -> Result<bool, Stopped> {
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
        let Some(test) = self.nine_digits.as_mut().filter(|_| is_due) else { return Ok(false) };
        test.are_reached(state, cache, -ray.slope)
    }

    fn has_stalled(&self, ray: Ray, rule: StepRule) -> bool {
        let least_step = if self.options.gtol.is_none() { ROUNDING_STEP } else { 0.0 };
        rule.initial_step * ray.strict_length <= least_step
            || self.stagnation.is_stalled(self.rule.most_idle(self.state.len()))
    }

    fn has_iterations_left(&self) -> bool {
        self.counts.iterations < self.options.max_iterations
    }

    fn count_metric(&mut self) {
        let metric = self.rule.metric();
        match self.counts.by_metric.iter_mut().find(|(known, _)| *known == metric) {
            Some((_, iterations)) => *iterations += 1,
            None => self.counts.by_metric.push((metric, 1)),
        }
    }

    /// Searches along the direction, and moves if that succeeds.
    fn search(
        &mut self,
        kind: LineSearch,
        ray: Ray,
        rule: StepRule,
    ) -> Result<Option<Sample>, Stopped> {
        // Levenberg-Marquardt has its own trust region, and conjugate gradients invert no matrix.
        let is_limited = !matches!(self.rule.metric(), Metric::GaussNewton | Metric::Identity);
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

    /// Decides what to do when the method gets no further.
    fn test_for_termination(&mut self) -> Result<AfterTest, Stopped> {
        let was_blocked = self.stagnation.is_blocked();
        self.stagnation.reset();
        self.previous = Previous::Nothing;
        if self.options.gtol.is_none() && self.has_iterations_left() {
            match termination::vanished_variables(&mut self.state)? {
                Vanished::Negligible => {}
                Vanished::Rescaled => return Ok(AfterTest::Restart),
                Vanished::LowerAtZero => {
                    self.state.advance();
                    return Ok(AfterTest::Moved);
                }
            }
        }
        self.test.record_stall();
        let mut newton_step = None;
        if self.options.gtol.is_none() {
            let budget = termination::factorisation_budget(
                &mut self.state,
                &mut self.cache,
                self.options.method,
            );
            match self.test.run(&mut self.state, &mut self.cache, budget)? {
                Verdict::Final(Ending::Stalled(_)) | Verdict::Lower | Verdict::Open(_)
                    if !self.has_iterations_left() =>
                {
                    return Ok(AfterTest::End(Ending::IterationLimit));
                }
                Verdict::Final(ending) => return Ok(AfterTest::End(ending)),
                Verdict::Lower if self.test.may_escape() => {
                    self.stagnation.record_escape(&self.state);
                    self.test.escape(&mut self.state);
                    return Ok(AfterTest::Moved);
                }
                Verdict::Lower => {
                    return termination::obstacle(&mut self.state).map(AfterTest::End);
                }
                Verdict::Open(ray) => newton_step = Some(ray),
            }
        }
        if self.test.is_last() {
            return termination::obstacle(&mut self.state).map(AfterTest::End);
        }
        if let Some(variables) = self.kink_for_caller(was_blocked)? {
            return Ok(AfterTest::End(Ending::Stalled(Stall::Kink(variables))));
        }
        self.rule.switch_metric(&mut self.state);
        if self.state.objective.structure.is_manifold {
            newton_step = Some(self.tangent_step()?);
        }
        let newton = StepRule {
            initial_step: 1.0,
            condition: Condition::StrongWolfe(if self.state.objective.structure.is_manifold {
                0.25
            } else {
                0.9
            }),
        };
        let moved = newton_step.map_or(Ok(None), |ray| self.search(LineSearch::Wolfe, ray, newton));
        Ok(if moved?.is_some() { AfterTest::Moved } else { AfterTest::Restart })
    }

    /// The Newton step that crosses no bound at once. Merely cut short, it would be no tangent.
    fn tangent_step(&mut self) -> Result<Ray, Stopped> {
        if let Some(hessian) = self.cache.hessian().filter(|hessian| hessian.shift.is_some()) {
            hessian.hold_blocked(&mut self.state)?;
        }
        Ok(self.state.ray())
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
