//! The paper's quasi-Newton methods: d = −Hg, with a dense H that starts as the identity.

use super::{Previous, Rule, unscaled_step};
use crate::linalg::vector::dot;
use crate::solver::Metric;
use crate::solver::line_search::{Condition, StepRule};
use crate::solver::metric::HessianCache;
use crate::solver::state::State;
use crate::stop::Stopped;
use nalgebra::{DMatrix, DVector};

#[derive(Clone, Copy, PartialEq)]
pub enum Update {
    RankOne,
    Dfp,
    Bfgs,
}

impl Update {
    /// DFP and the rank-one update recover slowly from an inexact search.
    pub fn slope_share(self) -> f64 {
        if self == Self::Bfgs { 0.9 } else { 0.1 }
    }

    /// Makes `inverse` map the change of gradient q to the step p.
    fn apply(self, inverse: &mut DMatrix<f64>, p: &DVector<f64>, q: &DVector<f64>) {
        let mapped = &*inverse * q;
        let (pq, qhq) = (p.dot(q), q.dot(&mapped));
        match self {
            Self::RankOne => {
                let error = p - mapped;
                if error.dot(q).abs() > 1e-8 * error.norm() * q.norm() {
                    inverse.ger(1.0 / error.dot(q), &error, &error, 1.0);
                }
            }
            _ if !(pq > 0.0 && qhq > 0.0) => {}
            Self::Dfp => {
                inverse.ger(1.0 / pq, p, p, 1.0);
                inverse.ger(-1.0 / qhq, &mapped, &mapped, 1.0);
            }
            Self::Bfgs => {
                let mixed = p * ((1.0 + qhq / pq) / 2.0) - mapped;
                inverse.ger(1.0 / pq, p, &mixed, 1.0);
                inverse.ger(1.0 / pq, &mixed, p, 1.0);
            }
        }
    }
}

pub struct QuasiNewton {
    update: Update,
    condition: Condition,
    /// `None` is the identity.
    inverse: Option<DMatrix<f64>>,
}

impl QuasiNewton {
    pub fn new(update: Update, condition: Condition) -> Self {
        Self { update, condition, inverse: None }
    }
}

impl Rule for QuasiNewton {
    fn choose_direction(
        &mut self,
        state: &mut State,
        _: &mut HessianCache,
        previous: Previous,
    ) -> Result<StepRule, Stopped> {
        /// Beyond this factor between H and the identity, rounding would lose the updates.
        const MOST_DISPARITY: f64 = 1e6;
        let n = state.len();
        if let Previous::Step(_) = previous {
            let (mut step, mut change) = (Vec::new(), Vec::new());
            state.secant(&state.previous, &mut step, &mut change);
            let scale = Some(dot(&step, &change) / dot(&change, &change)).filter(|scale| {
                *scale > 0.0 && scale.is_finite() && scale.max(1.0 / scale) > MOST_DISPARITY
            });
            let inverse = self
                .inverse
                .get_or_insert_with(|| DMatrix::from_diagonal_element(n, n, scale.unwrap_or(1.0)));
            self.update.apply(inverse, &step.into(), &change.into());
            let direction = &*inverse * DVector::from_fn(n, |i, _| -state.free_gradient(i));
            state.set_direction(|state, i, _| if state.free[i] { direction[i] } else { 0.0 });
            let slope = dot(&state.direction, &state.current.gradient);
            if slope < 0.0 && slope.is_finite() {
                return Ok(StepRule { initial_step: 1.0, condition: self.condition });
            }
            // The rank-one matrix may be indefinite for a while. The others have broken down.
            self.inverse.take_if(|_| self.update != Update::RankOne || !slope.is_finite());
        } else {
            self.inverse = None;
        }
        state.set_steepest_descent();
        Ok(StepRule { initial_step: unscaled_step(state), condition: self.condition })
    }

    fn retry(&mut self) -> bool {
        self.inverse.is_some()
    }

    fn metric(&self) -> Metric {
        Metric::QuasiNewton
    }
}
