//! The default method: the self-correcting iteration in a metric taken from the model.
//!
//! A fit starts with damped Gauss-Newton. Otherwise the metric is limited-memory BFGS on top of a
//! factorised Hessian, which is bought as often as its price allows: at every stage if it is
//! cheap, never if it is dear. When one metric stalls, the next takes over.

use super::correction::Corrector;
use super::quasi_newton::{QuasiNewton, Update};
use super::{Previous, Rule, unscaled_step};
use crate::solver::line_search::{Demand, Request, Sample};
use crate::solver::metric::{Curvature, GaussNewton, Pairs};
use crate::solver::vector::dot;
use crate::solver::walk::Walk;
use crate::solver::{Correction, Metric};
use crate::stop::Stopped;

/// The price that the first Hessian may have, in limited-memory stages: at once, and at most.
const ADVANCE: [f64; 2] = [15.0, 150.0];
/// Newton's method will want about this many Hessians.
const HESSIANS_NEEDED: f64 = 4.0;
/// A Hessian that takes less work than this is not worth weighing.
const TRIFLE: f64 = 3e6;
/// A Hessian that costs no more than this many stages on an old one is renewed at every stage.
const CHEAP: f64 = 3.0;
/// The work of a stage apart from its gradient and its metric: fixed, and for each variable.
const STAGE_WORK: [f64; 2] = [1000.0, 12.0];
/// A quadratic that takes more stages than this is ill-conditioned.
const SLOW_QUADRATIC: usize = 60;
/// Stages of limited memory after the Hessian has stalled.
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
    /// Stages since the factor was made, if there is one.
    age: Option<usize>,
    /// Stages so far without a factor.
    unaided: usize,
    /// The gradient's norm after the first few of them.
    early_gradient: f64,
    /// Stages left before the Hessian takes over again from limited memory.
    interlude: usize,
    /// The last shift that was needed.
    shift: f64,
    /// gᵀMg at the last stage, and its ratio to that of the stage before.
    decrement: f64,
    contraction: f64,
    /// Consecutive Gauss-Newton stages that were slow.
    slow_stages: usize,
    /// The stages so far, as long as the objective has been quadratic along all of them.
    quadratic_stages: Option<usize>,
    /// The last direction owed nothing to earlier stages.
    is_fresh: bool,
    /// Stages in each metric.
    stages: Vec<(Metric, usize)>,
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
            slow_stages: 0,
            quadratic_stages: Some(0),
            is_fresh: true,
            stages: Vec::new(),
        }
    }

    pub fn limited_memory(n: usize) -> Self {
        Self { phase: Phase::LimitedMemory, keeps_phase: true, ..Self::new(n, Correction::Never) }
    }

    fn count(&mut self, metric: Metric) {
        match self.stages.iter_mut().find(|(known, _)| *known == metric) {
            Some((_, stages)) => *stages += 1,
            None => self.stages.push((metric, 1)),
        }
    }

    fn measure(&mut self, walk: &Walk) {
        let decrement = -dot(&walk.direction, &walk.here.gradient);
        self.contraction = decrement / std::mem::replace(&mut self.decrement, decrement);
    }

    /// Returns `false` where Gauss-Newton has no more to give.
    fn gauss_newton(&mut self, walk: &mut Walk, previous: Previous) -> Result<bool, Stopped> {
        /// With large residuals it converges only linearly, and the full Hessian finishes sooner.
        const NEARLY_THERE: f64 = 1e-6;
        let Phase::GaussNewton(metric) = &mut self.phase else { return Ok(false) };
        match previous {
            Previous::Nothing => metric.forget(),
            Previous::Step(sample) => metric.accepted(walk, sample),
            Previous::Failure => metric.rejected(),
        }
        if !metric.propose(walk)? {
            return Ok(false);
        }
        self.measure(walk);
        let is_slow = self.contraction > 0.1 && self.decrement < NEARLY_THERE * walk.here.value;
        self.slow_stages = if is_slow { self.slow_stages + 1 } else { 0 };
        Ok(self.slow_stages < 6)
    }

    /// The limited-memory stages that one Hessian is likely to save: a share of those that the rate
    /// so far would need to reach rounding, and of those already spent.
    fn stages_to_save(&mut self, walk: &Walk) -> f64 {
        const TELLING: usize = 8;
        if self.unaided <= TELLING / 2 {
            self.early_gradient = walk.gradient_norm;
        }
        let rate = (self.early_gradient / walk.gradient_norm).ln()
            / self.unaided.saturating_sub(TELLING / 2) as f64;
        let left = (walk.gradient_norm / (f64::EPSILON * self.early_gradient)).ln() / rate.max(0.0);
        let ahead =
            if self.unaided < TELLING || left.is_nan() { 0.0 } else { left / HESSIANS_NEEDED };
        ahead.clamp(ADVANCE[0], ADVANCE[1]) + self.unaided as f64 / HESSIANS_NEEDED
    }

    /// Factorises the Hessian here, if that is worth its price.
    fn renew(
        &mut self,
        walk: &mut Walk,
        curvature: &mut Curvature,
        last: Option<Sample>,
    ) -> Result<(), Stopped> {
        /// An old factor that still shrinks gᵀMg by this ratio a stage is as good as new.
        const RACING: f64 = 0.05;
        let n = walk.len();
        let stage_work = walk.problem.gradient_work + STAGE_WORK[0] + STAGE_WORK[1] * n as f64;
        let wear = match last {
            _ if self.contraction < RACING => 0.0,
            // A factor whose steps must be cut no longer describes the objective.
            Some(Sample { step: ..0.5, .. }) => 4.0,
            _ => 1.0,
        };
        let unaided_work = stage_work + self.pairs.work(n);
        let mut budget = match (self.age, curvature.hessian()) {
            (Some(_), _) if last.is_none() => f64::INFINITY,
            (Some(age), Some(hessian)) => {
                (stage_work + hessian.solve_work()) * (CHEAP + wear * age as f64)
            }
            _ => TRIFLE.max(unaided_work * self.stages_to_save(walk)),
        };
        // Once the entries and their ordering have been paid for, a dearer factor is worth its
        // price.
        if self.age.is_none() && curvature.at(walk, budget)?.is_none() && curvature.is_current {
            budget = budget.max(unaided_work * ADVANCE[1]);
        }
        let Some(hessian) = curvature.at(walk, budget)? else { return Ok(()) };
        hessian.choose_free(walk);
        if !hessian.factorize(walk, 0.0)? {
            self.shift =
                hessian.factorize_safely(walk, next_shift(self.shift, last))?.unwrap_or(0.0);
        }
        self.age = hessian.shift.map(|_| 0);
        if self.age.is_some() {
            self.pairs.clear();
        }
        Ok(())
    }

    /// Whether this stage spends a gradient on the self-correction.
    ///
    /// It earns that on an ill-conditioned quadratic, where it restores the finite termination of
    /// conjugate gradients. That needs an unbroken run of corrected stages from a fresh start.
    fn corrects(&mut self, walk: &Walk, last: Sample) -> bool {
        /// The trapezoid rule is exact on a quadratic. This is its tolerated relative error.
        const QUADRATIC: f64 = 1e-6;
        let trapezoid = (last.linear_change + last.step * last.slope) / 2.0;
        let is_quadratic = self.age.is_none()
            && !walk.free_changed
            && (trapezoid - last.change).abs() <= QUADRATIC * last.change.abs();
        self.quadratic_stages =
            self.quadratic_stages.filter(|_| is_quadratic).map(|stages| stages + 1);
        match self.correction {
            Correction::Adaptive => self.quadratic_stages > Some(SLOW_QUADRATIC),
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
    fn aim(
        &mut self,
        walk: &mut Walk,
        curvature: &mut Curvature,
        mut previous: Previous,
    ) -> Result<Request, Stopped> {
        if let Phase::Unchosen = self.phase {
            let otherwise =
                if walk.problem.exact().is_some() { Phase::Hessian } else { Phase::LimitedMemory };
            self.phase = GaussNewton::new(walk)
                .map_or(otherwise, |metric| Phase::GaussNewton(Box::new(metric)));
        }
        match &mut self.phase {
            Phase::FullMemory(rule) => {
                let request = rule.aim(walk, curvature, previous)?;
                self.count(Metric::QuasiNewton);
                return Ok(request);
            }
            Phase::GaussNewton(_) => {
                if self.gauss_newton(walk, previous)? {
                    self.count(Metric::GaussNewton);
                    return Ok(Request { first_step: 1.0, demand: Demand::AsProposed });
                }
                (self.phase, previous) = (Phase::Hessian, Previous::Nothing);
            }
            Phase::LimitedMemory if self.interlude > 0 => {
                self.interlude -= 1;
                if self.interlude == 0 && walk.problem.exact().is_some() {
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
            self.renew(walk, curvature, last)?;
        }
        let corrects = last.is_some_and(|last| self.corrects(walk, last));
        let starts_afresh = self.correction == Correction::Adaptive
            && self.quadratic_stages == Some(SLOW_QUADRATIC);
        match last {
            _ if self.age == Some(0) => {}
            Some(_) if !starts_afresh => {
                self.pairs.remember(|step, change| walk.last_step(step, change))
            }
            _ => self.pairs.clear(),
        }
        self.is_fresh = self.age == Some(0) || (self.age.is_none() && !self.pairs.has_scale());

        walk.aim_downhill();
        let hessian =
            curvature.hessian().filter(|hessian| self.age.is_some() && hessian.shift.is_some());
        let metric = hessian.as_ref().map_or(Metric::LimitedMemory, |hessian| hessian.metric());
        match hessian {
            Some(hessian) => {
                self.pairs.apply_over(&mut walk.direction, |vector| hessian.solve(vector))
            }
            None => {
                self.pairs.apply(&mut walk.direction);
                (self.age, self.unaided) = (None, self.unaided + 1);
            }
        }
        if walk.problem.limits.is_some() {
            walk.aim(|walk, i, change| if walk.free[i] { change } else { 0.0 });
        }
        self.count(metric);
        self.measure(walk);

        // A Newton step that leaves half the slope is worth extending: gradients cost less than
        // factors.
        let flatness = if self.age == Some(0) { 0.5 } else { 0.9 };
        if corrects {
            if self.corrector.conjugate(walk)? && self.age != Some(0) {
                self.pairs.remember(|step, change| walk.last_step(step, change));
            }
            self.is_fresh = false;
        }
        let is_scaled = self.age.is_some() || self.pairs.has_scale();
        Ok(Request {
            first_step: if is_scaled { 1.0 } else { unscaled_step(walk) },
            demand: Demand::Flatter(flatness),
        })
    }

    fn retry(&mut self) -> bool {
        match &mut self.phase {
            Phase::GaussNewton(_) => true,
            Phase::FullMemory(rule) => rule.retry(),
            _ => !self.is_fresh,
        }
    }

    fn hand_over(&mut self, walk: &mut Walk) {
        let follows_kinks = walk.problem.may_have_kinks && walk.len() <= LARGEST_FULL_MEMORY;
        self.phase = match self.phase {
            _ if self.keeps_phase => return,
            Phase::Hessian | Phase::LimitedMemory if follows_kinks => {
                Phase::FullMemory(QuasiNewton::new(Update::Bfgs, Demand::LessSteep(0.9)))
            }
            Phase::Hessian if self.age.is_some() => Phase::LimitedMemory,
            _ if walk.problem.exact().is_none() => Phase::LimitedMemory,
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

    /// The one that served most stages.
    fn metric(&self) -> Metric {
        self.stages
            .iter()
            .rev()
            .max_by_key(|(_, stages)| *stages)
            .map_or(Metric::LimitedMemory, |&(metric, _)| metric)
    }

    fn corrections(&self) -> usize {
        self.corrector.corrections
    }
}
