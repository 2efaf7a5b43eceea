//! The quadratic model at the iterate: the Newton step, and any direction without curvature.
//!
//! It comes from a factorisation where that is affordable, and otherwise from [`krylov`] steps.

use super::LEAST_WORK;
use super::krylov;
use crate::linalg::vector::{assign, greatest, norm, scrambled};
use crate::solver::metric::{Hessian, HessianCache};
use crate::solver::noise;
use crate::solver::state::State;
use crate::solver::tolerances::{FAINT, LEAST_MAGNITUDE, ROUNDING_STEP};
use crate::stop::Stopped;

pub struct QuadraticModel {
    /// Each variable's own curvature, or an estimate of its size.
    pub diagonal: Vec<f64>,
    /// The greatest curvature × magnitude²: the size of the objective's terms, which may cancel.
    pub scale: f64,
    /// The work that a factorisation might take.
    pub budget: f64,
    /// What made the Hessian positive definite. `None` if it was not factorised.
    shift: Option<f64>,
}

impl QuadraticModel {
    /// Sets the state's direction to the Newton step.
    pub fn new(state: &mut State, cache: &mut HessianCache, budget: f64) -> Result<Self, Stopped> {
        let mut hessian = cache.at(state, budget)?;
        let shift = hessian.as_mut().map_or(Ok(None), |hessian| least_shift(hessian, state))?;
        let diagonal = match hessian.filter(|_| shift.is_some()) {
            Some(hessian) => {
                state.set_steepest_descent();
                hessian.solve(&mut state.direction);
                diagonal_of(hessian)
            }
            None => {
                let diagonal = krylov::equilibrate(state)?;
                krylov::newton_step(state, &diagonal, None)?;
                diagonal
            }
        };
        Ok(Self { budget, shift, ..Self::without_factor(state, diagonal) })
    }

    pub fn without_factor(state: &State, diagonal: Vec<f64>) -> Self {
        let scale = greatest(state.len(), |i| match state.free[i] && diagonal[i].is_finite() {
            true => diagonal[i] * state.magnitude(i).powi(2),
            false => 0.0,
        });
        Self { diagonal, scale, budget: 0.0, shift: None }
    }

    /// Sets the state's direction to the Newton step by Krylov steps on the last factor, if those
    /// cost less than a new one. Returns whether it has.
    pub fn step_on_old_factor(
        state: &mut State,
        cache: &mut HessianCache,
    ) -> Result<bool, Stopped> {
        let is_costly = cache.cost(state) > LEAST_WORK.max(krylov::work(state));
        let serves =
            |old: &&mut Hessian| is_costly && old.shift.is_some() && old.free == state.free;
        let Some(old) = cache.hessian().filter(serves) else { return Ok(false) };
        krylov::newton_step(state, &diagonal_of(old), Some(old))?;
        Ok(true)
    }

    /// Corrects the state's Newton step for what the rounding of the factor has hidden.
    pub fn refine(&self, state: &mut State, cache: &mut HessianCache) -> Result<(), Stopped> {
        let factor = cache.hessian().filter(|_| self.shift.is_some());
        factor.map_or(Ok(()), |factor| krylov::newton_step(state, &self.diagonal, Some(factor)))
    }

    /// Whether the curvature is negative beyond doubt in some direction.
    pub fn is_indefinite(&self) -> bool {
        self.shift.is_some_and(|shift| shift > FAINT.sqrt())
    }

    /// A variable's magnitude. One that stays near zero still inherits the rounding of the others.
    pub fn size(&self, state: &State, i: usize) -> f64 {
        let inherited = (self.scale / self.diagonal[i]).sqrt();
        state.sizes.size(i, state.magnitude(i), LEAST_MAGNITUDE * inherited)
    }

    /// Hᵢᵢxᵢ², about the size of the terms in a variable.
    pub fn term(&self, state: &State, i: usize) -> f64 {
        self.diagonal[i] * state.current.x[i] * state.current.x[i]
    }

    /// Σ Hᵢᵢ vᵢ², which is vᵀHv if its terms do not cancel.
    pub fn uncoupled_curvature(&self, v: &[f64]) -> f64 {
        v.iter().zip(&self.diagonal).map(|(part, entry)| entry * part * part).sum()
    }

    /// The least change of the objective that counts. Beside its rounding error, that leaves out
    /// what moving the variables by the rounding of their magnitudes could gain.
    pub fn measure_noise(&self, state: &mut State) -> Result<f64, Stopped> {
        let unresolved = (ROUNDING_STEP.powi(2) * self.scale).min(f64::EPSILON * state.decrease());
        state.rounding = noise::near(&state.current, &mut state.objective)?;
        state.measured_noise = state.rounding.max(unresolved);
        Ok(state.measured_noise)
    }

    /// Of the state's direction.
    pub fn relative_length(&self, state: &State) -> f64 {
        match state.direction.iter().all(|part| part.is_finite()) {
            true => greatest(state.len(), |i| state.direction[i].abs() / self.size(state, i)),
            false => f64::NAN,
        }
    }

    /// A direction of negative or vanishing curvature, if the Hessian is not positive definite.
    pub fn weak_direction(
        &self,
        state: &mut State,
        cache: &mut HessianCache,
    ) -> Result<Option<Vec<f64>>, Stopped> {
        let was_singular = std::mem::take(&mut cache.was_singular);
        match (self.shift, cache.hessian()) {
            (Some(0.0), _) => Ok(None),
            (Some(shift), Some(hessian)) => inverse_iteration(hessian, state, shift, 0).map(Some),
            _ => krylov::weak_direction(state, &self.diagonal, was_singular),
        }
    }

    /// A random one of those directions, if a factor shows any.
    pub fn null_direction(
        &self,
        state: &State,
        cache: &mut HessianCache,
        round: u64,
    ) -> Result<Option<Vec<f64>>, Stopped> {
        let factor = self.shift.filter(|&shift| shift > 0.0).zip(cache.hessian());
        factor.map(|(shift, hessian)| inverse_iteration(hessian, state, shift, round)).transpose()
    }

    /// H⁻¹Hv, which on a manifold projects v onto the tangents.
    pub fn tangent(
        &self,
        state: &mut State,
        cache: &mut HessianCache,
        v: &[f64],
    ) -> Result<Vec<f64>, Stopped> {
        let mut product = vec![0.0; v.len()];
        state.objective.hessian_vector(&state.current.x, &state.sizes, v, &mut product)?;
        if let Some(hessian) = cache.hessian().filter(|_| self.shift.is_some()) {
            hessian.solve(&mut product);
        }
        Ok(product)
    }

    /// Where a Newton step with this Hessian H leads from the trial point x + p, relative to x.
    /// That is p − H⁻¹g, or without a factor, the same to first order: −diag(H)⁻¹(g − Hp).
    pub fn chord_step(
        &self,
        state: &mut State,
        cache: &mut HessianCache,
        offset: &mut [f64],
    ) -> Result<(), Stopped> {
        let State { objective, current, trial, free, sizes, .. } = state;
        assign(offset, |i, _| trial.x[i] - current.x[i]);
        match cache.hessian().filter(|_| self.shift.is_some()) {
            Some(hessian) => {
                assign(&mut trial.gradient, |i, slope| if free[i] { slope } else { 0.0 });
                hessian.solve(&mut trial.gradient);
                assign(offset, |i, part| part - trial.gradient[i]);
            }
            None => {
                objective.hessian_vector(&current.x, sizes, offset, &mut trial.x)?;
                assign(offset, |i, part| match free[i] && self.diagonal[i] > 0.0 {
                    true => (trial.x[i] - trial.gradient[i]) / self.diagonal[i],
                    false => part,
                });
            }
        }
        Ok(())
    }
}

fn diagonal_of(hessian: &Hessian) -> Vec<f64> {
    let mut diagonal = vec![0.0; hessian.diagonal.len()];
    assign(&mut diagonal, |i, _| hessian.curvature_of(i).abs());
    diagonal
}

/// Factorises on the free variables with about the least shift that serves, and returns it.
fn least_shift(hessian: &mut Hessian, state: &State) -> Result<Option<f64>, Stopped> {
    /// Clear of the rounding of a factorisation.
    const FIRST_SHIFT: f64 = 1e-13;
    let is_done = hessian.is_exact_on(&state.free);
    hessian.free.clone_from(&state.free);
    if is_done || hessian.factorize(state, 0.0)? {
        return Ok(Some(0.0));
    }
    match hessian.factorize_from(state, FIRST_SHIFT, 100.0)? {
        Some(shift) if shift > FAINT => hessian.factorize_from(state, shift / 64.0, 2.0),
        shift => Ok(shift),
    }
}

/// The eigenvector of the least eigenvalue. A faint shift separates it at once.
fn inverse_iteration(
    hessian: &mut Hessian,
    state: &State,
    shift: f64,
    round: u64,
) -> Result<Vec<f64>, Stopped> {
    let (n, weights) = (state.len(), hessian.weights(state).to_vec());
    let mut direction = vec![0.0; n];
    assign(&mut direction, |i, _| state.typical_size(i) * scrambled(i, round));
    for _ in 0..if shift > FAINT { 30 } else { 3 } {
        state.objective.stop.check()?;
        assign(&mut direction, |i, part| if state.free[i] { weights[i] * part } else { 0.0 });
        hessian.solve(&mut direction);
        let length = norm(n, |i| direction[i] / state.typical_size(i));
        assign(&mut direction, |_, part| part / length);
    }
    Ok(direction)
}
