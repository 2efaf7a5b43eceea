//! The Hessian, shifted until it is positive definite: H + τW.
//!
//! The diagonal W changes with a variable's unit as H does, so the shift τ is a pure number.

use crate::linalg::vector::{assign, greatest};
use crate::linalg::{Dense, Entries, LowRank, Symmetric, Update};
use crate::solver::Metric;
use crate::solver::state::State;
use crate::stop::Stopped;

/// A pivot below this share of its diagonal entry is rounding error.
const ROUNDING_SHIFT: f64 = 4.0 * f64::EPSILON;

pub struct Hessian {
    pub(super) matrix: Box<dyn Symmetric>,
    low_rank: Option<LowRank>,
    update: Option<Update>,
    /// Of the sparse part.
    pub diagonal: Vec<f64>,
    /// Empty until a shift needs them.
    weights: Vec<f64>,
    shifted: Vec<f64>,
    /// Those that the factor couples.
    pub free: Vec<bool>,
    /// Of the factor, if there is one.
    pub shift: Option<f64>,
    /// Factorisations that it took to find that shift.
    pub(super) attempts: usize,
}

impl Hessian {
    pub(super) fn new(matrix: Box<dyn Symmetric>, n: usize) -> Self {
        let mut diagonal = vec![0.0; n];
        matrix.diagonal(&mut diagonal);
        Self {
            matrix,
            low_rank: None,
            update: None,
            diagonal,
            weights: Vec::new(),
            shifted: vec![0.0; n],
            free: Vec::new(),
            shift: None,
            attempts: 0,
        }
    }

    pub(super) fn fill(&mut self, emit: impl FnOnce(&mut dyn Entries) -> Option<LowRank>) {
        self.matrix.clear();
        self.low_rank = emit(&mut *self.matrix);
        if let Some(low_rank) = self.low_rank.take_if(|_| self.matrix.is_dense()) {
            low_rank.emit(&mut *self.matrix);
        }
        self.matrix.seal();
        self.matrix.diagonal(&mut self.diagonal);
        self.weights.clear();
        (self.shift, self.attempts) = (None, 0);
    }

    pub fn metric(&self) -> Metric {
        if self.matrix.is_dense() { Metric::DenseHessian } else { Metric::SparseHessian }
    }

    /// Whether there is a factor on just these variables, without a shift.
    pub fn is_exact_on(&self, free: &[bool]) -> bool {
        self.shift == Some(0.0) && self.free == free
    }

    pub fn solve_work(&self) -> f64 {
        self.matrix.work().solve
    }

    /// Hᵢᵢ, low-rank term included.
    pub fn curvature_of(&self, i: usize) -> f64 {
        self.diagonal[i] + self.low_rank.as_ref().map_or(0.0, |low_rank| low_rank.diagonal(i))
    }

    /// W: each variable's own curvature, or more where its slope or its couplings call for it.
    pub fn weights(&mut self, state: &State) -> &[f64] {
        if self.weights.is_empty() {
            let mut weights = std::mem::take(&mut self.weights);
            weights.resize(state.len(), 0.0);
            assign(&mut weights, |i, _| {
                let entry =
                    if self.diagonal[i] == 0.0 { self.curvature_of(i) } else { self.diagonal[i] };
                let weight = entry.abs().max(state.free_gradient(i).abs() / state.typical_size(i));
                if weight.is_finite() { weight } else { 0.0 }
            });
            // In a positive definite matrix Hᵢⱼ²/Hⱼⱼ ≤ Hᵢᵢ, so there this changes nothing.
            self.matrix.each_off_diagonal(&mut |row, column, entry| {
                let are_free = state.free[row] && state.free[column];
                if are_free && entry * entry > weights[row] * weights[column] {
                    for (i, j) in [(row, column), (column, row)] {
                        let ratio = state.typical_size(j) / state.typical_size(i);
                        weights[i] =
                            weights[i].max(entry.abs() * ratio.min(entry.abs() / weights[j]));
                    }
                }
            });
            // No weight is lost in the rounding of the greatest, or a variable that no longer
            // matters would be moved as far as those that do.
            let scale = greatest(state.len(), |i| {
                if state.free[i] { weights[i] * state.magnitude(i).powi(2) } else { 0.0 }
            });
            let typical = if scale.is_normal() { scale } else { 1.0 };
            assign(&mut weights, |i, weight| match weight {
                0.0 => typical / state.typical_size(i).powi(2),
                _ => weight.max(f64::EPSILON * scale / state.typical_size(i).powi(2)),
            });
            self.weights = weights;
        }
        &self.weights
    }

    /// Factorises with twice a shift that just serves, which keeps the factor well away from
    /// singular. Returns that shift, which is at least `first`.
    pub fn factorize_safely(&mut self, state: &State, first: f64) -> Result<Option<f64>, Stopped> {
        /// A shift this small only makes up for rounding.
        const SLIGHT: f64 = 1e-8;
        self.weights(state);
        let for_diagonal = greatest(state.len(), |i| {
            if self.free[i] { -self.diagonal[i] / self.weights[i] } else { 0.0 }
        });
        let shift = self.factorize_from(state, first.max(1.5 * for_diagonal), 2.0)?;
        if let Some(shift) = shift.filter(|&shift| shift > SLIGHT) {
            self.factorize(state, 2.0 * shift)?;
        }
        Ok(shift)
    }

    /// Whether H + `shift`·W is positive definite on `self.free`.
    pub fn factorize(&mut self, state: &State, shift: f64) -> Result<bool, Stopped> {
        /// A variable that only the low-rank term holds needs some curvature in the sparse part.
        const BORROWED: f64 = 1e-9;
        /// A diagonal entry that holds its variable still.
        const IMMOBILE: f64 = 1e300;
        if shift > 0.0 {
            self.weights(state);
        }
        let mut shifted = std::mem::take(&mut self.shifted);
        assign(&mut shifted, |i, _| match self.diagonal[i] {
            entry if !self.free[i] && entry > 0.0 && entry.is_finite() => entry,
            _ if !self.free[i] => IMMOBILE,
            entry => {
                let floor = match entry {
                    0.0 => BORROWED * self.curvature_of(i).abs(),
                    _ => ROUNDING_SHIFT * entry.abs(),
                };
                let total = entry + floor + if shift > 0.0 { shift * self.weights[i] } else { 0.0 };
                if total == f64::INFINITY { IMMOBILE } else { total }
            }
        });
        let mut is_definite = self.factorize_matrix(state, shifted)?;
        (self.update, self.attempts) = (None, self.attempts + 1);
        if let Some(low_rank) = self.low_rank.as_ref().filter(|_| is_definite) {
            self.update = Update::new(&mut *self.matrix, low_rank, &self.free);
            is_definite = self.update.is_some();
        }
        self.shift = is_definite.then_some(shift);
        Ok(is_definite)
    }

    /// A stop during a long factorisation takes the matrix with it; the solve is over by then.
    fn factorize_matrix(&mut self, state: &State, shifted: Vec<f64>) -> Result<bool, Stopped> {
        let mut matrix = std::mem::replace(&mut self.matrix, Box::new(Dense::new(0)));
        let free = std::mem::take(&mut self.free);
        let is_definite;
        (is_definite, self.matrix, self.shifted, self.free) =
            state.objective.stop.run_detachable(matrix.work().factorize, move || {
                (matrix.factorize(&shifted, &free), matrix, shifted, free)
            })?;
        Ok(is_definite)
    }

    /// Raises the shift from `first` by `growth` until the factorisation succeeds, and returns it.
    /// With the weights as they are, only entries that are not finite can make every shift fail.
    pub fn factorize_from(
        &mut self,
        state: &State,
        first: f64,
        growth: f64,
    ) -> Result<Option<f64>, Stopped> {
        const LARGEST_SHIFT: f64 = 1e12;
        let shifts = std::iter::successors(Some(first), |shift| Some(shift * growth));
        for shift in shifts.take_while(|&shift| shift < LARGEST_SHIFT) {
            state.objective.stop.check()?;
            if self.factorize(state, shift)? {
                return Ok(Some(shift));
            }
        }
        Ok(None)
    }

    /// Multiplies by the inverse of what was last factorised.
    pub fn solve(&mut self, vector: &mut [f64]) {
        match &self.update {
            Some(update) => update.solve(&mut *self.matrix, vector),
            None => self.matrix.solve(vector),
        }
    }

    /// Takes the state's free variables, less those that their own curvature would carry onto a
    /// bound. Such a variable goes there alone, or it would cut short the step of all the others.
    pub fn choose_free(&mut self, state: &State) {
        self.free.clone_from(&state.free);
        let Some(bounds) = state.objective.domain.bounds else { return };
        for i in (0..state.len()).filter(|&i| state.free[i] && self.diagonal[i] > 0.0) {
            let alone = state.current.x[i]
                - state.current.gradient[i] / self.diagonal[i].max(self.curvature_of(i));
            self.free[i] = bounds.clamp(i, alone) == alone;
        }
    }

    /// Holds the variables on a bound that the Newton step would push across it, and factorises
    /// again, until there are none.
    pub fn hold_blocked(&mut self, state: &mut State) -> Result<(), Stopped> {
        while let Some(shift) = self.shift.filter(|_| state.objective.domain.bounds.is_some()) {
            state.objective.stop.check()?;
            state.set_steepest_descent();
            self.solve(&mut state.direction);
            if !state.keep_to_bounds(State::is_blocked) {
                break;
            }
            self.free
                .iter_mut()
                .zip(&state.free)
                .for_each(|(coupled, is_free)| *coupled &= is_free);
            self.factorize(state, shift)?;
        }
        Ok(())
    }
}
