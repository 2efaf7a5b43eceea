//! The default method: the self-correcting iteration in a metric taken from the model.
//!
//! A fit starts with damped Gauss-Newton. Otherwise the metric is limited-memory BFGS on top of a
//! factorised Hessian, which is bought as often as its cost allows: at every iteration if it is
//! cheap, never if it is dear. When one metric stalls, the next takes over.

use super::correction::Corrector;
use super::quasi_newton::{QuasiNewton, Update};
use super::{Previous, Rule, unscaled_step};
use crate::linalg::vector::dot;
use crate::solver::line_search::{Condition, Sample, StepRule};
use crate::solver::metric::{GaussNewton, HessianCache, Pairs};
use crate::solver::state::State;
use crate::solver::{Correction, Metric};
use crate::stop::Stopped;

/// The cost that the first Hessian may have, in limited-memory iterations: at once, and at most.
const ADVANCE: [f64; 2] = [15.0, 150.0];
/// Newton's method will want about this many Hessians.
const HESSIANS_NEEDED: f64 = 4.0;
/// A Hessian that takes less work than this is not worth weighing.
const TRIFLE: f64 = 3e6;
/// A Hessian that costs no more than this many iterations on an old one is renewed at every iteration.
const CHEAP: f64 = 3.0;
/// The work of an iteration apart from its gradient and its metric: fixed, and for each variable.
const STAGE_WORK: [f64; 2] = [1000.0, 12.0];
/// A quadratic that takes more iterations than this is ill-conditioned.
const SLOW_QUADRATIC: usize = 60;
/// Iterations of limited memory after the Hessian has stalled.
const INTERLUDE: usize = 40;
/// Full BFGS follows a kink much further than limited memory does (Lewis and Overton, 2013).
const LARGEST_FULL_MEMORY: usize = 500;

enum Phase {
    Unchosen,
    GaussNewton(Box<GaussNewton>),
    Hessian,
    LimitedMemory,
    FullMemory(QuasiNewton),
}

pub struct Auto {
    phase: Phase,
    /// `--method lbfgs`.
    keeps_phase: bool,
    pairs: Pairs,
    correction: Correction,
    corrector: Corrector,
    /// Iterations since the factor was made, if there is one.
    age: Option<usize>,
    /// Iterations so far without a factor.
    unaided: usize,
    /// The gradient's norm after the first few of them.
    early_gradient: f64,
    /// Iterations left before the Hessian takes over again from limited memory.
    interlude: usize,
    /// The last shift that was needed.
    shift: f64,
    /// gᵀMg at the last iteration, and its ratio to that of the iteration before.
    decrement: f64,
    contraction: f64,
    /// Consecutive Gauss-Newton iterations that were slow.
    slow_iterations: usize,
    /// The iterations so far, as long as the objective has been quadratic along all of them.
    quadratic_iterations: Option<usize>,
    /// The last direction owed nothing to earlier iterations.
    is_fresh: bool,
    /// Iterations in each metric.
    iterations: Vec<(Metric, usize)>,
}

impl Auto {
    pub fn new(n: usize, correction: Correction) -> Self {
        Self {
            phase: Phase::Unchosen,
            keeps_phase: false,
            pairs: Pairs::new(n),
            correction,
            corrector: Corrector::default(),
            age: None,
            unaided: 0,
            early_gradient: 0.0,
            interlude: 0,
            shift: 0.0,
            decrement: f64::INFINITY,
            contraction: 1.0,
            slow_iterations: 0,
            quadratic_iterations: Some(0),
            is_fresh: true,
            iterations: Vec::new(),
        }
    }

    pub fn limited_memory(n: usize) -> Self {
        Self { phase: Phase::LimitedMemory, keeps_phase: true, ..Self::new(n, Correction::Never) }
    }

    fn count(&mut self, metric: Metric) {
        match self.iterations.iter_mut().find(|(known, _)| *known == metric) {
            Some((_, iterations)) => *iterations += 1,
            None => self.iterations.push((metric, 1)),
        }
    }

    fn measure(&mut self, state: &State) {
        let decrement = -dot(&state.direction, &state.current.gradient);
        self.contraction = decrement / std::mem::replace(&mut self.decrement, decrement);
    }

    /// Returns `false` where Gauss-Newton has no more to give.
    fn gauss_newton(&mut self, state: &mut State, previous: Previous) -> Result<bool, Stopped> {
        /// With large residuals it converges only linearly, and the full Hessian finishes sooner.
        const NEARLY_THERE: f64 = 1e-6;
        let Phase::GaussNewton(metric) = &mut self.phase else { return Ok(false) };
        match previous {
            Previous::Nothing => metric.forget(),
            Previous::Step(sample) => metric.accepted(state, sample),
            Previous::Failure => metric.rejected(),
        }
        if !metric.propose(state)? {
            return Ok(false);
        }
        self.measure(state);
        let is_slow = self.contraction > 0.1 && self.decrement < NEARLY_THERE * state.current.value;
        self.slow_iterations = if is_slow { self.slow_iterations + 1 } else { 0 };
        Ok(self.slow_iterations < 6)
    }

    /// The limited-memory iterations that one Hessian is likely to save: a share of those that the rate
    /// so far would need to reach rounding, and of those already spent.
    fn iterations_to_save(&mut self, state: &State) -> f64 {
        const TELLING: usize = 8;
        if self.unaided <= TELLING / 2 {
            self.early_gradient = state.gradient_norm;
        }
        let rate = (self.early_gradient / state.gradient_norm).ln()
            / self.unaided.saturating_sub(TELLING / 2) as f64;
        let left =
            (state.gradient_norm / (f64::EPSILON * self.early_gradient)).ln() / rate.max(0.0);
        let ahead =
            if self.unaided < TELLING || left.is_nan() { 0.0 } else { left / HESSIANS_NEEDED };
        ahead.clamp(ADVANCE[0], ADVANCE[1]) + self.unaided as f64 / HESSIANS_NEEDED
    }

    /// Factorises the Hessian here, if that is worth its cost.
    fn renew(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
        last: Option<Sample>,
    ) -> Result<(), Stopped> {
        /// An old factor that still shrinks gᵀMg by this ratio an iteration is as good as new.
        const RACING: f64 = 0.05;
        let n = state.len();
        let iteration_work =
            state.objective.structure.gradient_work + STAGE_WORK[0] + STAGE_WORK[1] * n as f64;
        let wear = match last {
            _ if self.contraction < RACING => 0.0,
            // A factor whose steps must be cut no longer describes the objective.
            Some(Sample { step: ..0.5, .. }) => 4.0,
            _ => 1.0,
        };
        let unaided_work = iteration_work + self.pairs.work(n);
        let mut budget = match (self.age, cache.hessian()) {
            (Some(_), _) if last.is_none() => f64::INFINITY,
            (Some(age), Some(hessian)) => {
                (iteration_work + hessian.solve_work()) * (CHEAP + wear * age as f64)
            }
            _ => TRIFLE.max(unaided_work * self.iterations_to_save(state)),
        };
        // Once the entries and their ordering have been paid for, a dearer factor is worth its
        // cost.
        if self.age.is_none() && cache.at(state, budget)?.is_none() && cache.is_current {
            budget = budget.max(unaided_work * ADVANCE[1]);
        }
        let Some(hessian) = cache.at(state, budget)? else { return Ok(()) };
        hessian.choose_free(state);
        if !hessian.factorize(state, 0.0)? {
            self.shift =
                hessian.factorize_safely(state, next_shift(self.shift, last))?.unwrap_or(0.0);
        }
        self.age = hessian.shift.map(|_| 0);
        if self.age.is_some() {
            self.pairs.clear();
        }
        Ok(())
    }

    /// Whether this iteration spends a gradient on the self-correction.
    ///
    /// It earns that on an ill-conditioned quadratic, where it restores the finite termination of
    /// conjugate gradients. That needs an unbroken run of corrected iterations from a fresh start.
    fn corrects(&mut self, state: &State, last: Sample) -> bool {
        /// The trapezoid rule is exact on a quadratic. This is its tolerated relative error.
        const QUADRATIC: f64 = 1e-6;
        let trapezoid = (last.linear_change + last.step * last.slope) / 2.0;
        let is_quadratic = self.age.is_none()
            && !state.free_changed
            && (trapezoid - last.change).abs() <= QUADRATIC * last.change.abs();
        self.quadratic_iterations =
            self.quadratic_iterations.filter(|_| is_quadratic).map(|iterations| iterations + 1);
        match self.correction {
            Correction::Adaptive => self.quadratic_iterations > Some(SLOW_QUADRATIC),
            choice => choice == Correction::Always,
        }
    }
}

/// The shift to try first. It is also a trust region: it grows after a step that had to be cut.
fn next_shift(shift: f64, last: Option<Sample>) -> f64 {
    let next = match last.map(|last| last.step) {
        _ if shift == 0.0 => 1e-3,
        Some(..0.3) => shift * 2.0,
        Some(..=1.0) | None => shift / 4.0,
        Some(step) => shift / (4.0 * step),
    };
    next.clamp(1e-14, 1e3)
}

impl Rule for Auto {
    fn choose_direction(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
        mut previous: Previous,
    ) -> Result<StepRule, Stopped> {
        if let Phase::Unchosen = self.phase {
            let otherwise = if state.objective.second_derivatives().is_some() {
                Phase::Hessian
            } else {
                Phase::LimitedMemory
            };
            self.phase = GaussNewton::new(state)
                .map_or(otherwise, |metric| Phase::GaussNewton(Box::new(metric)));
        }
        match &mut self.phase {
            Phase::FullMemory(rule) => {
                let step_rule = rule.choose_direction(state, cache, previous)?;
                self.count(Metric::QuasiNewton);
                return Ok(step_rule);
            }
            Phase::GaussNewton(_) => {
                if self.gauss_newton(state, previous)? {
                    self.count(Metric::GaussNewton);
                    return Ok(StepRule { initial_step: 1.0, condition: Condition::Armijo });
                }
                (self.phase, previous) = (Phase::Hessian, Previous::Nothing);
            }
            Phase::LimitedMemory if self.interlude > 0 => {
                self.interlude -= 1;
                if self.interlude == 0 && state.objective.second_derivatives().is_some() {
                    self.phase = Phase::Hessian;
                }
            }
            _ => {}
        }
        let last = match previous {
            Previous::Step(sample) => Some(sample),
            _ => None,
        };
        self.age = self.age.map(|age| age + 1);
        if let Phase::Hessian = self.phase {
            self.renew(state, cache, last)?;
        }
        let corrects = last.is_some_and(|last| self.corrects(state, last));
        let starts_afresh = self.correction == Correction::Adaptive
            && self.quadratic_iterations == Some(SLOW_QUADRATIC);
        match last {
            _ if self.age == Some(0) => {}
            Some(_) if !starts_afresh => {
                self.pairs.remember(|step, change| state.last_step(step, change))
            }
            _ => self.pairs.clear(),
        }
        self.is_fresh = self.age == Some(0) || (self.age.is_none() && !self.pairs.has_scale());

        state.set_steepest_descent();
        let hessian =
            cache.hessian().filter(|hessian| self.age.is_some() && hessian.shift.is_some());
        let metric = hessian.as_ref().map_or(Metric::LimitedMemory, |hessian| hessian.metric());
        match hessian {
            Some(hessian) => {
                self.pairs.apply_over(&mut state.direction, |vector| hessian.solve(vector))
            }
            None => {
                self.pairs.apply(&mut state.direction);
                (self.age, self.unaided) = (None, self.unaided + 1);
            }
        }
        if state.objective.domain.bounds.is_some() {
            state.set_direction(|state, i, change| if state.free[i] { change } else { 0.0 });
        }
        self.count(metric);
        self.measure(state);

        // A Newton step that leaves half the slope is worth extending: gradients cost less than
        // factors.
        let slope_share = if self.age == Some(0) { 0.5 } else { 0.9 };
        if corrects {
            if self.corrector.conjugate(state)? && self.age != Some(0) {
                self.pairs.remember(|step, change| state.last_step(step, change));
            }
            self.is_fresh = false;
        }
        let is_scaled = self.age.is_some() || self.pairs.has_scale();
        Ok(StepRule {
            initial_step: if is_scaled { 1.0 } else { unscaled_step(state) },
            condition: Condition::StrongWolfe(slope_share),
        })
    }

    fn retry(&mut self) -> bool {
        match &mut self.phase {
            Phase::GaussNewton(_) => true,
            Phase::FullMemory(rule) => rule.retry(),
            _ => !self.is_fresh,
        }
    }

    fn switch_metric(&mut self, state: &mut State) {
        let follows_kinks =
            state.objective.structure.may_have_kinks && state.len() <= LARGEST_FULL_MEMORY;
        self.phase = match self.phase {
            _ if self.keeps_phase => return,
            Phase::Hessian | Phase::LimitedMemory if follows_kinks => {
                Phase::FullMemory(QuasiNewton::new(Update::Bfgs, Condition::WeakWolfe(0.9)))
            }
            Phase::Hessian if self.age.is_some() => Phase::LimitedMemory,
            _ if state.objective.second_derivatives().is_none() => Phase::LimitedMemory,
            _ => Phase::Hessian,
        };
        (self.age, self.interlude) = (None, INTERLUDE);
    }

    fn patience(&self, n: usize) -> usize {
        match &self.phase {
            Phase::GaussNewton(_) => 4,
            Phase::FullMemory(rule) => rule.patience(n),
            _ if self.age.is_some() => 2,
            _ => 10 + n.isqrt().min(20),
        }
    }

    /// The one that served most iterations.
    fn metric(&self) -> Metric {
        self.iterations
            .iter()
            .rev()
            .max_by_key(|(_, iterations)| *iterations)
            .map_or(Metric::LimitedMemory, |&(metric, _)| metric)
    }

    fn corrections(&self) -> usize {
        self.corrector.corrections
    }
}
