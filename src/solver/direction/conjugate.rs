//! The paper's conjugate gradient methods: d = −g + βd.

use super::correction::{Corrector, Side};
use super::{Previous, Rule, conjugate_step};
use crate::linalg::vector::dot;
use crate::solver::Metric;
use crate::solver::line_search::StepRule;
use crate::solver::metric::HessianCache;
use crate::solver::state::State;
use crate::stop::Stopped;

#[derive(Clone, Copy)]
pub enum Beta {
    FletcherReeves,
    PolakRibiere,
    Perry,
    SelfCorrecting(Side),
}

pub struct Conjugate {
    beta: Beta,
    corrector: Corrector,
    /// |g|² at the last point.
    square: f64,
    is_steepest: bool,
}

impl Conjugate {
    pub fn new(beta: Beta) -> Self {
        Self { beta, corrector: Corrector::default(), square: 0.0, is_steepest: true }
    }

    fn conjugate(&mut self, state: &mut State) -> Result<(), Stopped> {
        if let Beta::SelfCorrecting(side) = self.beta {
            state.set_steepest_descent();
            return self.corrector.conjugate(state, side).map(drop);
        }
        let Corrector { step, change, .. } = &mut self.corrector;
        state.secant(&state.previous, step, change);
        let gradient = &state.current.gradient;
        let beta = match self.beta {
            Beta::FletcherReeves => state.gradient_norm.powi(2) / self.square,
            Beta::PolakRibiere => dot(change, gradient) / self.square,
            // The paper's equation (1).
            _ => (dot(change, gradient) - dot(step, gradient)) / dot(&state.direction, change),
        };
        state.set_direction(|state, i, last| {
            if state.free[i] { beta * last - state.current.gradient[i] } else { 0.0 }
        });
        Ok(())
    }
}

impl Rule for Conjugate {
    fn choose_direction(
        &mut self,
        state: &mut State,
        _: &mut HessianCache,
        previous: Previous,
    ) -> Result<StepRule, Stopped> {
        self.is_steepest = !matches!(previous, Previous::Step(_)) || state.free_changed;
        if !self.is_steepest {
            self.conjugate(state)?;
        }
        self.square = state.gradient_norm.powi(2);
        let mut slope = dot(&state.direction, &state.current.gradient);
        if self.is_steepest || !(slope < 0.0 && slope.is_finite()) {
            state.set_steepest_descent();
            (slope, self.is_steepest) = (-self.square, true);
        }
        Ok(conjugate_step(state, previous, slope))
    }

    fn retry(&mut self) -> bool {
        !self.is_steepest
    }

    fn metric(&self) -> Metric {
        Metric::Identity
    }

    fn corrections(&self) -> usize {
        self.corrector.corrections
    }
}
