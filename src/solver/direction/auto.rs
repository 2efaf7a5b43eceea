//! The default method: Levenberg-Marquardt for a fit, Newton's method where the Hessian is worth
//! its cost, and L-BFGS elsewhere. When one stalls, the next takes over.

use super::levenberg_marquardt::LevenbergMarquardt;
use super::newton::Newton;
use super::quasi_newton::{QuasiNewton, Update};
use super::{Previous, Rule};
use crate::solver::line_search::{Condition, StepRule};
use crate::solver::metric::HessianCache;
use crate::solver::state::State;
use crate::solver::{Correction, Metric};
use crate::stop::Stopped;

/// Iterations of L-BFGS after Newton's method has stalled.
const LBFGS_ITERATIONS: usize = 40;
/// Full BFGS follows a kink much further than L-BFGS does (Lewis and Overton, 2013).
const LARGEST_FULL_BFGS: usize = 500;

enum Phase {
    Unchosen,
    LevenbergMarquardt(Box<LevenbergMarquardt>),
    Newton,
    /// With the iterations left before Newton's method is tried again.
    Lbfgs(usize),
    Bfgs(QuasiNewton),
}

pub struct Auto {
    phase: Phase,
    newton: Newton,
}

impl Auto {
    pub fn new(n: usize, correction: Correction) -> Self {
        Self { phase: Phase::Unchosen, newton: Newton::new(n, correction) }
    }

    fn enter(&mut self, phase: Phase, state: &mut State) {
        let has_hessian = state.objective.second_derivatives().is_some();
        self.newton.allow_factorizing(has_hessian && matches!(phase, Phase::Newton));
        self.phase = phase;
    }
}

impl Rule for Auto {
    fn choose_direction(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
        mut previous: Previous,
    ) -> Result<StepRule, Stopped> {
        if let Phase::Unchosen = self.phase {
            let fit = LevenbergMarquardt::new(state).map(Box::new);
            self.enter(fit.map_or(Phase::Newton, Phase::LevenbergMarquardt), state);
        }
        match &mut self.phase {
            Phase::Bfgs(rule) => return rule.choose_direction(state, cache, previous),
            Phase::LevenbergMarquardt(rule) => {
                if rule.choose_direction(state, previous)? {
                    return Ok(StepRule { initial_step: 1.0, condition: Condition::Armijo });
                }
                self.enter(Phase::Newton, state);
                previous = Previous::Nothing;
            }
            Phase::Lbfgs(1) => self.enter(Phase::Newton, state),
            Phase::Lbfgs(left) => *left -= 1,
            Phase::Unchosen | Phase::Newton => {}
        }
        self.newton.choose_direction(state, cache, previous)
    }

    fn retry(&mut self) -> bool {
        match &mut self.phase {
            Phase::LevenbergMarquardt(_) => true,
            Phase::Bfgs(rule) => rule.retry(),
            _ => self.newton.retry(),
        }
    }

    fn switch_metric(&mut self, state: &mut State) {
        let follows_kinks =
            state.objective.structure.may_have_kinks && state.len() <= LARGEST_FULL_BFGS;
        let next = match self.phase {
            Phase::Newton | Phase::Lbfgs(_) if follows_kinks => {
                Phase::Bfgs(QuasiNewton::new(Update::Bfgs, Condition::WeakWolfe(0.9)))
            }
            Phase::Newton if self.newton.has_factor() => Phase::Lbfgs(LBFGS_ITERATIONS),
            _ => Phase::Newton,
        };
        self.enter(next, state);
    }

    fn most_idle(&self, n: usize) -> usize {
        match &self.phase {
            Phase::LevenbergMarquardt(_) => 4,
            Phase::Bfgs(rule) => rule.most_idle(n),
            _ => self.newton.most_idle(n),
        }
    }

    fn metric(&self) -> Metric {
        match &self.phase {
            Phase::LevenbergMarquardt(_) => Metric::GaussNewton,
            Phase::Bfgs(rule) => rule.metric(),
            _ => self.newton.metric(),
        }
    }

    fn corrections(&self) -> usize {
        self.newton.corrections()
    }
}
