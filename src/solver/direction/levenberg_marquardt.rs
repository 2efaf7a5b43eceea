//! Levenberg-Marquardt: a damped Gauss-Newton step, with a trust region choosing the damping
//! (Moré, 1978).
//!
//! With J = QR and D the lengths of J's columns, the step minimises |Jd + r|² + λ|Dd|². It is
//! read off the singular values of RD⁻¹, so trying another λ costs no pass over the rows.

use super::{Decrement, Previous};
use crate::limits::memory_allows;
use crate::solver::line_search::Sample;
use crate::solver::state::State;
use crate::stop::Stopped;
use nalgebra::{DMatrix, DVector};

pub struct LevenbergMarquardt {
    /// The greatest length that each column has had.
    lengths: DVector<f64>,
    /// The bound on |Dd|.
    radius: f64,
    /// `None` after a move, unless that was minute.
    linearised: Option<Linearised>,
    /// |Dd| of the latest proposal.
    proposed: f64,
    decrement: Decrement,
    /// Consecutive iterations that converged slowly.
    slow_iterations: usize,
}

struct Linearised {
    triangle: DMatrix<f64>,
    singular_values: DVector<f64>,
    /// The residuals, along the left singular vectors.
    residuals: DVector<f64>,
    right_vectors: DMatrix<f64>,
}

impl LevenbergMarquardt {
    /// `None` unless the objective is a fit that is small enough for dense factors.
    pub fn new(state: &mut State) -> Option<Self> {
        const MOST_PARAMETERS: usize = 200;
        /// Beyond this many gradients a step, the sparse or limited-memory metric does better.
        const MOST_GRADIENTS: f64 = 300.0;
        let (n, affordable) =
            (state.len(), (MOST_GRADIENTS * state.objective.structure.gradient_work).max(1e8));
        let (work, bytes) =
            state.objective.least_squares().filter(|_| n <= MOST_PARAMETERS)?.jacobian_cost()?;
        (work <= affordable && memory_allows(bytes)).then(|| Self {
            lengths: DVector::zeros(n),
            radius: f64::NAN,
            linearised: None,
            proposed: 0.0,
            decrement: Decrement::new(),
            slow_iterations: 0,
        })
    }

    /// Sets the state's direction. Returns `false` where this method has no more to give.
    pub fn choose_direction(
        &mut self,
        state: &mut State,
        previous: Previous,
    ) -> Result<bool, Stopped> {
        /// With large residuals it converges only linearly, and the full Hessian finishes sooner.
        const NEARLY_THERE: f64 = 1e-6;
        const MOST_SLOW_ITERATIONS: usize = 6;
        match previous {
            Previous::Nothing => (self.linearised, self.radius) = (None, f64::NAN),
            Previous::Step(sample) => self.accepted(state, sample),
            Previous::Failure => self.radius = 0.25 * self.proposed,
        }
        // Where squares of singular values underflow, no damping shortens a step that has failed.
        let failed = matches!(previous, Previous::Failure).then_some(self.proposed);
        if !self.propose(state)? || failed.is_some_and(|length| self.proposed > 0.9 * length) {
            return Ok(false);
        }
        self.decrement.measure(state);
        let Decrement { value, contraction } = self.decrement;
        let is_slow = contraction > 0.1 && value < NEARLY_THERE * state.current.value;
        self.slow_iterations = if is_slow { self.slow_iterations + 1 } else { 0 };
        Ok(self.slow_iterations < MOST_SLOW_ITERATIONS)
    }

    /// Returns `false` if the Jacobian is not finite.
    fn propose(&mut self, state: &mut State) -> Result<bool, Stopped> {
        if self.linearised.is_none() {
            self.linearised = self.linearise(state)?;
        }
        let Some(Linearised { singular_values, residuals, right_vectors, .. }) = &self.linearised
        else {
            return Ok(false);
        };
        let negligible = f64::EPSILON * singular_values.max();
        let step = |damping: f64| {
            singular_values.zip_map(residuals, |value, residual| {
                if value > negligible { -value * residual / (value * value + damping) } else { 0.0 }
            })
        };
        // Newton's method on 1/|step(λ)| = 1/radius, which is nearly linear and never overshoots.
        let (mut damping, mut scaled) = (0.0, step(0.0));
        for _ in 0..30 {
            let length = scaled.norm();
            if length <= 1.1 * self.radius {
                break;
            }
            let rate: f64 = scaled
                .zip_map(singular_values, |part, value| {
                    if part == 0.0 {
                        0.0
                    } else {
                        (part / length).powi(2) / (value * value + damping)
                    }
                })
                .sum();
            damping += (length / self.radius - 1.0) / rate;
            scaled = step(damping);
        }
        self.proposed = scaled.norm();
        let step = right_vectors.tr_mul(&scaled);
        state.set_direction(|state, i, _| {
            if state.free[i] && self.lengths[i] > 0.0 { step[i] / self.lengths[i] } else { 0.0 }
        });
        Ok(true)
    }

    fn linearise(&mut self, state: &mut State) -> Result<Option<Linearised>, Stopped> {
        let n = state.len();
        state.objective.evaluations.gradient += 1;
        let Some(residuals) = state.objective.least_squares() else { return Ok(None) };
        let factor = residuals.triangular_factor(&state.current.x, &state.free)?;
        if !factor.iter().all(|entry| entry.is_finite()) {
            return Ok(None);
        }
        let triangle = factor.view((0, 0), (n, n)).into_owned();
        let mut scaled = triangle.clone();
        for (mut column, length) in scaled.column_iter_mut().zip(self.lengths.iter_mut()) {
            *length = length.max(column.norm());
            column /= length.max(f64::MIN_POSITIVE);
        }
        if self.radius.is_nan() {
            let size =
                self.lengths.component_mul(&DVector::from_column_slice(&state.current.x)).norm();
            self.radius = if size > 0.0 { size } else { state.current.value.sqrt() };
        }
        Ok(scaled.try_svd(true, true, f64::EPSILON, 100 * (n + 1)).and_then(|svd| {
            let residuals = svd.u?.tr_mul(&factor.view((0, n), (n, 1))).column(0).into_owned();
            Some(Linearised {
                triangle,
                singular_values: svd.singular_values,
                residuals,
                right_vectors: svd.v_t?,
            })
        }))
    }

    /// After a step: the region grows where the linear model held, and shrinks where it did not.
    fn accepted(&mut self, state: &State, sample: Sample) {
        let Some(linearised) = self.linearised.take() else { return };
        let moved = DVector::from_fn(state.len(), |i, _| state.current.x[i] - state.previous.x[i]);
        let predicted = sample.linear_change + (&linearised.triangle * &moved).norm_squared();
        match sample.change / predicted {
            ..0.25 => self.radius = 0.5 * self.proposed,
            0.99..1.01 => self.radius = self.radius.max(4.0 * self.proposed),
            0.75.. => self.radius = self.radius.max(2.0 * self.proposed),
            _ => {}
        }
        self.linearised = self.carried_over(linearised, state, &moved);
    }

    /// After a minute step a well-conditioned factor still serves, which saves a pass over the
    /// rows. The new residuals follow from the gradient: g = 2Jᵀr, so Uᵀr = Σ⁻¹VᵀD⁻¹g/2.
    fn carried_over(
        &self,
        old: Linearised,
        state: &State,
        moved: &DVector<f64>,
    ) -> Option<Linearised> {
        /// The relative step times the condition number, which bounds the error of the next step.
        const STALE: f64 = 1e-3;
        const WORST_CONDITION: f64 = 1e3;
        let condition = old.singular_values.max() / old.singular_values.min();
        let is_minute = |i: usize| condition * moved[i].abs() < STALE * state.magnitude(i);
        if !(condition < WORST_CONDITION && (0..state.len()).all(is_minute)) || state.free_changed {
            return None;
        }
        let slopes =
            DVector::from_column_slice(&state.current.gradient).component_div(&self.lengths);
        let residuals = (&old.right_vectors * slopes / 2.0).component_div(&old.singular_values);
        Some(Linearised { residuals, ..old })
    }
}
