//! The primal-dual interior-point method (Wächter and Biegler, 2006): Newton steps on a [`Barrier`]
//! problem, a [`Filter`] to judge them, and a smaller μ whenever that problem is solved.

mod adaptive;
mod barrier;
mod filter;
mod restoration;
mod watchdog;

pub use barrier::{COLD_PUSH, pushed_inside};

use super::Halt;
use super::equations;
use super::estimate::Estimate;
use super::finish::{self, End, FEW_ITERATIONS, finish};
use super::monitor::{Monitor, Optimality};
use super::nlp::Nlp;
use crate::linalg::{Kkt, Step, System};
use crate::solver::Metric;
use crate::solver::tolerances::NEAR_RADIUS;
use crate::stop::Stopped;
use adaptive::Adaptive;
use barrier::{Barrier, Errors, Limit, next_mu};
use filter::{Filter, Merit};
use std::ops::ControlFlow;
use watchdog::Watchdog;

/// From this μ on, each solved barrier problem is handed on to be finished.
const FINISHING_MU: f64 = 1e-5;
const LEAST_MU: f64 = 1e-16;
/// A barrier problem is solved once its error is below this multiple of μ.
const SOLVED: f64 = 10.0;
const LARGE_MULTIPLIER: f64 = 1e3;
const MOST_ITERATIONS: usize = 3000;

/// How much of a start is kept: the first μ, and how far inside its limits it is pushed.
#[derive(Clone, Copy)]
pub struct Start {
    mu: f64,
    push: f64,
    is_adaptive: bool,
}

impl Start {
    pub const COLD: Self = Self { mu: 0.1, push: COLD_PUSH, is_adaptive: true };
    pub const CAUTIOUS: Self = Self { is_adaptive: false, ..Self::COLD };
    pub const WARM: Self = Self { mu: 1e-4, push: 1e-4, is_adaptive: false };
}

struct Interior<'r, 'a, 'm> {
    nlp: &'r mut Nlp<'a>,
    kkt: &'r mut Kkt,
    monitor: &'r mut Monitor<'m>,
    barrier: Barrier,
    filter: Filter,
    first_value: f64,
    /// The last step was lost in rounding.
    is_at_rest: bool,
    /// Iterations since μ changed, and steps in a row that were shortened.
    on_this_problem: usize,
    shortened: usize,
    watchdog: Option<Watchdog>,
    /// θ and φ at the last review of progress on this problem.
    reviewed: Option<Merit>,
    /// While μ is chosen anew at each iteration.
    adaptive: Option<Adaptive>,
    /// The iterations that the next try to finish may take.
    patience: usize,
}

pub fn solve(
    nlp: &mut Nlp,
    kkt: &mut Kkt,
    monitor: &mut Monitor,
    x: &[f64],
    start: Start,
) -> Result<End, Halt> {
    let Some(barrier) = Barrier::new(nlp, x, start.mu, start.push)? else {
        return Ok(End::Stuck(x.to_vec()));
    };
    kkt.forget_shift();
    let filter = Filter::new(barrier.primal.infeasibility());
    let adaptive =
        Adaptive::new(&barrier).filter(|_| start.is_adaptive && nlp.problem.has_objective);
    let mut method = Interior {
        nlp,
        kkt,
        monitor,
        first_value: barrier.primal.point.value,
        barrier,
        filter,
        is_at_rest: false,
        on_this_problem: 0,
        shortened: 0,
        watchdog: None,
        reviewed: None,
        adaptive,
        patience: FEW_ITERATIONS,
    };
    method.estimate_multipliers(LARGE_MULTIPLIER)?;
    let last = method.monitor.iterations() + MOST_ITERATIONS;
    while method.monitor.iterations() < last {
        if let Some(end) = method.iterate()? {
            return Ok(end);
        }
    }
    Ok(method.stuck())
}

impl Interior<'_, '_, '_> {
    fn stuck(&self) -> End {
        End::Stuck(self.barrier.primal.point.x.clone())
    }

    /// By least squares, or zero if one comes out beyond `most`.
    fn estimate_multipliers(&mut self, most: f64) -> Result<(), Stopped> {
        let (nlp, barrier) = (&mut *self.nlp, &mut self.barrier);
        barrier.y.fill(0.0);
        let mut gradient = barrier.lagrangian_gradient(1.0, &barrier.y);
        for (limit, z) in barrier.limits.iter().zip(&barrier.z) {
            gradient[limit.index] -= limit.sign * z;
        }
        if gradient.iter().all(|&slope| slope == 0.0) {
            return Ok(());
        }
        nlp.assemble(self.kkt, (&barrier.primal.point.x, &[]), &barrier.derivatives, 0.0)?;
        let sigma = |k: usize| if nlp.is_fixed(k) { f64::INFINITY } else { nlp.unit(k).powi(-2) };
        if self.kkt.factorize(System::of((0..gradient.len()).map(sigma).collect()))? {
            let Step { y, .. } = self.kkt.step(&barrier.derivatives, &gradient, &barrier.y);
            if y.iter().all(|y| y.abs() <= most) {
                barrier.y = y;
            }
        }
        Ok(())
    }

    /// Where rows are dependent, multipliers can grow without need, and take the Hessian with them.
    /// They then start again, if that leaves a smaller error.
    fn review_multipliers(&mut self) -> Result<(), Stopped> {
        const REVIEW: usize = 8;
        const VAST: f64 = 1e8;
        let is_due = self.on_this_problem % REVIEW == REVIEW - 1 && self.watchdog.is_none();
        if !is_due || self.kkt.shift < 1.0 || self.barrier.y.iter().all(|y| y.abs() < VAST) {
            return Ok(());
        }
        let error = |Self { barrier, nlp, .. }: &Self| {
            barrier.errors(nlp, &barrier.lagrangian_gradient(1.0, &barrier.y)).dual
        };
        let (before, y, z) = (error(self), self.barrier.y.clone(), self.barrier.z.clone());
        self.barrier.z.iter_mut().for_each(|z| *z = z.min(VAST.sqrt()));
        self.estimate_multipliers(VAST)?;
        if error(self) > before {
            (self.barrier.y, self.barrier.z) = (y, z);
        }
        Ok(())
    }

    fn iterate(&mut self) -> Result<Option<End>, Halt> {
        if self.watchdog.is_none() && self.barrier.tighten(self.nlp)? {
            self.filter.clear();
        }
        self.review_multipliers()?;
        let gradient = self.barrier.lagrangian_gradient(1.0, &self.barrier.y);
        let errors = self.barrier.errors(self.nlp, &gradient);
        let Errors { gradient_norm, products: [_, complementarity], .. } = errors;
        let point = &self.barrier.primal.point;
        self.monitor.record(self.nlp, point, Optimality { gradient_norm, complementarity })?;
        self.monitor.metrics.0[Metric::Kkt as usize] += 1;
        if self.watchdog.is_none() && self.nlp.has_diverged(point) {
            return Ok(Some(End::Diverged(point.x.clone())));
        }
        if !self.factorize()? {
            return self.restore();
        }
        if let ControlFlow::Break(end) = self.adapt(errors, &gradient)? {
            return Ok(end);
        }
        let is_stagnant = self.watchdog.is_none() && self.is_stagnant();
        let is_last = self.barrier.mu <= LEAST_MU || is_stagnant;
        if self.is_worth_finishing(errors) || is_stagnant && errors.primal <= FINISHING_MU {
            if let Some(end) = self.finish(&gradient, is_last)? {
                return Ok(Some(end));
            }
            if is_last || !self.factorize()? {
                return Ok(Some(self.stuck()));
            }
        }
        if is_stagnant {
            return Ok(Some(self.stuck()));
        }
        self.lower_mu(errors);
        let (gradient, residual) = (self.barrier.with_barrier(gradient), self.barrier.residuals());
        let step = self.kkt.accurate_step(&self.barrier.derivatives, &gradient, &residual)?;
        match step {
            Some(step) if self.take(&gradient, &step)? => Ok(None),
            _ => self.restore(),
        }
    }

    /// Whether this μ holds the objective back by little, beside its size and its fall so far.
    fn is_gap_small(&self, mu: f64) -> bool {
        const SMALL: f64 = 1e-4;
        let value = self.barrier.primal.point.value;
        let size = (value - self.first_value).abs().min(value.abs()).max(1.0);
        mu * self.barrier.limits.len() as f64 <= SMALL * size
    }

    fn factorize(&mut self) -> Result<bool, Stopped> {
        let Barrier { primal, derivatives, y, .. } = &self.barrier;
        self.nlp.assemble(self.kkt, (&primal.point.x, y), derivatives, 1.0)?;
        self.kkt.factorize_next(System::of(self.barrier.sigma(self.nlp)))
    }

    fn is_solved(&self, errors: Errors) -> bool {
        errors.overall(self.barrier.mu) <= SOLVED * self.barrier.mu
    }

    /// Whether many iterations have done next to nothing for θ or for φ.
    fn is_stagnant(&mut self) -> bool {
        const REVIEW: usize = 60;
        if !self.on_this_problem.is_multiple_of(REVIEW) || self.on_this_problem == 0 {
            return false;
        }
        let now = Merit::of(&self.barrier, &self.barrier.primal);
        self.reviewed.replace(now).is_some_and(|before| {
            let has_lower_theta = now.theta < 0.9 * before.theta && before.theta > 1e-9;
            !has_lower_theta && before.phi - now.phi < self.barrier.mu.max(1e-7 * now.phi.abs())
        })
    }

    /// Without regular multipliers the dual error may never fall, so a long stay counts too.
    fn is_worth_finishing(&self, errors: Errors) -> bool {
        const LONG_STAY: usize = 32;
        let is_long = self.on_this_problem >= LONG_STAY && self.on_this_problem.is_power_of_two();
        let is_due =
            self.is_solved(errors) || self.is_at_rest || is_long && errors.primal <= FINISHING_MU;
        if !self.nlp.problem.has_objective {
            return errors.primal <= if is_due { FINISHING_MU } else { FINISHING_MU.powi(2) };
        }
        is_due && self.barrier.mu <= FINISHING_MU && self.is_gap_small(self.barrier.mu)
            || errors.overall(0.0) <= LEAST_MU
    }

    fn lower_mu(&mut self, errors: Errors) {
        self.on_this_problem += 1;
        while (self.is_solved(errors) || std::mem::take(&mut self.is_at_rest))
            && self.barrier.mu > LEAST_MU
        {
            let (before, next) = (self.barrier.mu, next_mu(self.barrier.mu));
            self.barrier.mu = next.max(1e-3 * before).max(LEAST_MU);
            self.filter.clear();
            (self.on_this_problem, self.reviewed, self.watchdog) = (0, None, None);
        }
    }

    /// Returns whether the iterate has moved.
    fn take(&mut self, gradient: &[f64], step: &Step) -> Result<bool, Stopped> {
        let barrier = &mut self.barrier;
        let is_lost = |(k, (change, value)): (usize, (&f64, &f64))| {
            let floor = if k < self.nlp.n() { 0.0 } else { 1.0 };
            change.abs() <= 100.0 * f64::EPSILON * (value.abs() + floor + 1e-10)
        };
        self.is_at_rest = step.primal.iter().zip(&barrier.primal.all).enumerate().all(is_lost);
        if self.is_at_rest {
            let length = barrier.longest_step(&step.primal);
            let trial = barrier.trial(self.nlp, &step.primal, length)?;
            let is_feasible = trial.residuals().all(|left| left.abs() <= FINISHING_MU);
            return Ok(is_feasible
                && trial.point.is_finite()
                && barrier.advance(self.nlp, trial, step, length)?);
        }
        if self.shortened >= watchdog::TRIGGER {
            (self.watchdog, self.shortened) = (Some(Watchdog::new(barrier, step)), 0);
        }
        if let Some(watchdog) = self.watchdog.take() {
            self.watchdog = watchdog.advance(self.nlp, barrier, &mut self.filter, step)?;
            return Ok(true);
        }
        let share = self.filter.search(self.nlp, self.kkt, barrier, (gradient, step))?;
        self.shortened = if share == Some(1.0) { 0 } else { self.shortened + 1 };
        Ok(share.is_some())
    }

    /// Finishes from the end of the step for μ = 0. A limit is active if that step closes most of
    /// its gap, which no choice of units affects (Tapia's indicator).
    fn finish(&mut self, gradient: &[f64], is_last: bool) -> Result<Option<End>, Halt> {
        let (nlp, barrier) = (&mut *self.nlp, &self.barrier);
        let (x, mut y) = (&barrier.primal.point.x, barrier.y.clone());
        if !nlp.problem.has_objective {
            return Ok(equations::conclude(nlp, Some(self.kkt), x)?);
        }
        let step = self.kkt.step(&barrier.derivatives, gradient, &barrier.residuals());
        let mut at = Estimate::of_equations(nlp, x);
        let is_short = |j: usize| {
            step.primal[j].abs() <= 2.0 * (x[j].abs() + NEAR_RADIUS * nlp.sizes.typical(j))
        };
        if self.kkt.shift == 0.0 && (0..x.len()).all(is_short) {
            (0..x.len()).for_each(|j| at.primal[j] = nlp.clamp(j, x[j] + step.primal[j]));
            crate::simd::add_scaled(&mut y, 1.0, &step.y);
        }
        for limit @ &Limit { index, sign, .. } in &barrier.limits {
            if -sign * step.primal[index] > 0.5 * limit.gap(&barrier.primal.all) {
                at.hold(index, nlp.limit(index, sign));
            }
        }
        self.patience = self.patience.saturating_mul(2);
        let iterations = if is_last { finish::MOST_ITERATIONS } else { self.patience / 2 };
        finish(nlp, self.kkt, at, y, iterations.min(finish::MOST_ITERATIONS))
    }

    /// Where no step is acceptable, lowers the infeasibility alone.
    fn restore(&mut self) -> Result<Option<End>, Halt> {
        if let Some(watchdog) = self.watchdog.take() {
            self.barrier = watchdog.saved;
            return Ok(None);
        }
        let merit = Merit::of(&self.barrier, &self.barrier.primal);
        if self.barrier.primal.residuals().all(|left| left.abs() <= self.barrier.mu.min(1e-8)) {
            // It is rounding, or a kink, that hides the descent.
            let was_at_rest = std::mem::replace(&mut self.is_at_rest, true);
            return Ok((was_at_rest || self.barrier.mu <= LEAST_MU).then(|| self.stuck()));
        }
        self.filter.add(merit);
        if !restoration::restore(self.nlp, self.kkt, self.monitor, &mut self.barrier, &self.filter)?
        {
            return Ok(Some(self.stuck()));
        }
        self.estimate_multipliers(LARGE_MULTIPLIER)?;
        Ok(None)
    }
}
