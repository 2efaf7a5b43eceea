//! Newton's method and L-BFGS as one rule: the latest BFGS updates, on top of the last factor of
//! the Hessian, its diagonal or a scaled identity. With a new factor at every iteration it is
//! Newton's method.

use super::correction::{Corrector, Schedule, Side};
use super::renewal::Renewal;
use super::{Decrement, Previous, Rule, most_idle_when_scaled, unscaled_step};
use crate::linalg::Pairs;
use crate::solver::line_search::{Condition, StepRule};
use crate::solver::metric::HessianCache;
use crate::solver::state::State;
use crate::solver::{Correction, Metric};
use crate::stop::Stopped;

/// A model that takes fewer iterations is well-conditioned, and gains little from older pairs.
const MEMORYLESS: usize = 100;

pub struct Newton {
    /// Otherwise it is L-BFGS.
    may_factorize: bool,
    renewal: Renewal,
    pairs: Pairs,
    decrement: Decrement,
    schedule: Schedule,
    corrector: Corrector,
    /// The last direction owed nothing to earlier iterations.
    is_fresh: bool,
    metric: Metric,
}

impl Newton {
    /// L-BFGS, until it is allowed to factorise.
    pub fn new(n: usize, correction: Correction) -> Self {
        Self {
            may_factorize: false,
            renewal: Renewal::default(),
            pairs: Pairs::new(n),
            decrement: Decrement::new(),
            schedule: Schedule::new(correction),
            corrector: Corrector::default(),
            is_fresh: true,
            metric: Metric::LimitedMemory,
        }
    }

    /// Also drops the factor.
    pub fn allow_factorizing(&mut self, may_factorize: bool) {
        (self.may_factorize, self.renewal.age) = (may_factorize, None);
    }

    pub fn has_factor(&self) -> bool {
        self.renewal.age.is_some()
    }

    /// Sets the direction to −Mg on the free variables.
    fn apply_metric(&mut self, state: &mut State, cache: &mut HessianCache) {
        state.set_steepest_descent();
        match cache.hessian().filter(|hessian| self.has_factor() && hessian.shift.is_some()) {
            Some(hessian) => {
                self.pairs.apply_over(&mut state.direction, |vector| hessian.solve(vector));
                self.metric = hessian.metric();
            }
            None => {
                match cache.diagonal_metric().filter(|_| self.may_factorize) {
                    Some(inverse) => self.pairs.apply_over_diagonal(&mut state.direction, inverse),
                    None => self.pairs.apply(&mut state.direction),
                }
                self.renewal.age = None;
                self.renewal.without_factor += 1;
                self.metric = Metric::LimitedMemory;
            }
        }
        if state.objective.domain.bounds.is_some() {
            state.set_direction(|state, i, change| if state.free[i] { change } else { 0.0 });
        }
    }
}

impl Rule for Newton {
    fn choose_direction(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
        previous: Previous,
    ) -> Result<StepRule, Stopped> {
        let last = previous.step();
        self.renewal.age = self.renewal.age.map(|age| age + 1);
        if self.may_factorize {
            let pairs_work = self.pairs.work(state.len());
            self.renewal.renew(state, cache, last, self.decrement.contraction, pairs_work)?;
            self.renewal.renew_diagonal(state, cache)?;
        }
        let (has_factor, is_renewed) = (self.has_factor(), self.renewal.age == Some(0));
        let corrects = last.is_some_and(|last| self.schedule.is_due(state, last, has_factor));
        if is_renewed || last.is_none() || self.schedule.starts_afresh() {
            self.pairs.clear();
        } else {
            let is_early = self.may_factorize && self.renewal.without_factor < MEMORYLESS;
            if is_early && !has_factor && !corrects {
                self.pairs.forget_if_long(state.len());
            }
            self.pairs.remember(|step, change| state.secant(&state.previous, step, change));
        }
        self.is_fresh = !corrects && (is_renewed || !(has_factor || self.pairs.has_scale()));
        self.apply_metric(state, cache);
        self.decrement.measure(state);
        if corrects && self.corrector.conjugate(state, Side::Behind)? && !is_renewed {
            let Corrector { step: corrected, change: its_change, .. } = &self.corrector;
            self.pairs.remember(|step, change| {
                step.clone_from(corrected);
                change.clone_from(its_change);
            });
        }
        let is_scaled = self.has_factor() || self.pairs.has_scale();
        Ok(StepRule {
            initial_step: if is_scaled { 1.0 } else { unscaled_step(state) },
            // A Newton step that leaves half the slope is worth extending: gradients cost less
            // than factors.
            condition: Condition::StrongWolfe(if is_renewed { 0.5 } else { 0.9 }),
        })
    }

    fn retry(&mut self) -> bool {
        !self.is_fresh
    }

    fn most_idle(&self, n: usize) -> usize {
        if self.has_factor() { 2 } else { most_idle_when_scaled(n) }
    }

    fn metric(&self) -> Metric {
        self.metric
    }

    fn corrections(&self) -> usize {
        self.corrector.corrections
    }
}
