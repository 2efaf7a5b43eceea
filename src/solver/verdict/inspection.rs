//! What second derivatives say about a point: the Newton step, and the directions in doubt.
//!
//! They come from a factorisation where that is affordable, and otherwise from a bounded number
//! of conjugate gradient steps, which are Lanczos's in another form.

use crate::linalg::vector::{add_scaled, assign, dot, greatest, scrambled};
use crate::solver::metric::{Hessian, HessianCache};
use crate::solver::state::State;
use crate::stop::Stopped;

/// Below this, an eigenvalue of the scaled Hessian is too small to trust its sign.
const FAINT: f64 = 1e-9;
const KRYLOV_STEPS: usize = 20;

pub struct Inspection {
    /// Each variable's curvature, or an estimate of its size.
    weights: Vec<f64>,
    /// The greatest weight × size²: the objective's scale, as its curvature shows it.
    scale: f64,
    is_factorised: bool,
    /// The step is shorter than Newton's.
    pub is_shifted: bool,
}

/// A direction along which the objective may not rise.
pub struct Suspect {
    pub direction: Vec<f64>,
    /// The second derivative along it, or an estimate.
    pub curvature: f64,
    /// The curvature is negative beyond doubt.
    pub is_downhill: bool,
    /// The variables that take part.
    pub variables: Vec<usize>,
}

impl Inspection {
    /// Sets the state's direction to the Newton step.
    pub fn newton_step(
        state: &mut State,
        cache: &mut HessianCache,
        budget: f64,
    ) -> Result<Self, Stopped> {
        let factorised = match cache.at(state, budget)? {
            Some(hessian) => least_shifted(hessian, state)?.map(|shift| (hessian, shift)),
            None => None,
        };
        let (weights, is_factorised, is_shifted) = match factorised {
            Some((hessian, shift)) => {
                state.set_steepest_descent();
                hessian.solve(&mut state.direction);
                let mut weights = vec![0.0; state.len()];
                assign(&mut weights, |i, _| hessian.curvature_of(i));
                (weights, true, shift > 0.0)
            }
            None => {
                let weights = equilibrate(state)?;
                conjugate_gradients(state, &weights, |state, i| -state.current.gradient[i])?;
                (weights, false, true)
            }
        };
        let scale = greatest(state.len(), |i| {
            if state.free[i] && weights[i].is_finite() {
                weights[i].abs() * state.magnitude(i).powi(2)
            } else {
                0.0
            }
        });
        Ok(Self { weights, scale, is_factorised, is_shifted })
    }

    pub fn has_curvature(&self) -> bool {
        self.weights.iter().any(|&weight| weight != 0.0)
    }

    /// The least change of the objective that means anything, if its terms may cancel.
    pub fn value_floor(&self, state: &State) -> f64 {
        4.0 * state.value_noise() + f64::EPSILON * self.scale
    }

    /// The change of the objective from rounding it, and from rounding the variables.
    pub fn rounding_floor(&self, state: &State) -> f64 {
        4.0 * state.value_noise() + 16.0 * state.len() as f64 * f64::EPSILON.powi(2) * self.scale
    }

    /// A variable's size. One that stays near zero still inherits the rounding of the others.
    pub fn scale(&self, state: &State, i: usize) -> f64 {
        let inherited = 1e-3 * (self.scale / self.weights[i].abs()).sqrt();
        state.magnitude(i).max(inherited.min(state.typical_size(i)))
    }

    pub fn suspects(
        &mut self,
        state: &mut State,
        cache: &mut HessianCache,
    ) -> Result<Vec<Suspect>, Stopped> {
        let mut suspects = self.limp_variables(state)?;
        let weakest = match cache.hessian().filter(|_| self.is_factorised) {
            Some(hessian) => weakest_direction(hessian, state)?,
            None => {
                let direction = conjugate_gradients(state, &self.weights, |_, i| {
                    self.weights[i].sqrt() * scrambled(i, 0)
                })?;
                direction
                    .map(|(direction, eigenvalue)| suspect(direction, eigenvalue, &self.weights))
            }
        };
        suspects.splice(..0, weakest);
        Ok(suspects)
    }

    /// Sets the state's direction to about −H⁻¹`gradient`, on the variables that have curvature.
    pub fn aim_against(&self, state: &mut State, gradient: &[f64]) -> Result<(), Stopped> {
        let mut weights = vec![0.0; state.len()];
        assign(&mut weights, |i, _| if self.is_limp(state, i) { 0.0 } else { self.weights[i] });
        let downhill = |_: &State, i: usize| if weights[i] > 0.0 { -gradient[i] } else { 0.0 };
        conjugate_gradients(state, &weights, downhill).map(drop)
    }

    /// Whether a variable's own curvature has all but vanished, as at the 0 of x³ or x⁴.
    fn is_limp(&self, state: &State, i: usize) -> bool {
        const LIMP: f64 = 1e-6;
        let weight = self.weights[i];
        state.free[i]
            && !(LIMP * state.decrease() < weight * state.typical_size(i).powi(2)
                && weight.is_finite())
    }

    /// Scaling hides limp variables from the eigenvalues. They are probed together, and in a small
    /// model alone too.
    fn limp_variables(&self, state: &mut State) -> Result<Vec<Suspect>, Stopped> {
        const MOST_ALONE: usize = 32;
        let most_alone = if state.len() <= MOST_ALONE { MOST_ALONE } else { 0 };
        let limp: Vec<usize> = (0..state.len()).filter(|&i| self.is_limp(state, i)).collect();
        let together = (limp.len() > most_alone.min(1)).then_some(&limp[..]);
        let along = |variables: &[usize]| {
            let State { current, peak, .. } = &*state;
            let mut direction = vec![0.0; peak.len()];
            for &i in variables {
                direction[i] = state.typical_size(i)
                    * if current.gradient[i] == 0.0 {
                        scrambled(i, 1)
                    } else {
                        -current.gradient[i].signum()
                    };
            }
            let curvature = match variables {
                &[i] if self.is_factorised => self.weights[i] * direction[i].powi(2),
                _ => {
                    state.objective.hessian_vector(
                        &state.current.x,
                        &state.peak,
                        &direction,
                        &mut state.trial.gradient,
                    )?;
                    variables.iter().map(|&i| state.trial.gradient[i] * direction[i]).sum()
                }
            };
            Ok(Suspect { direction, curvature, is_downhill: false, variables: variables.to_vec() })
        };
        together.into_iter().chain(limp.chunks(1).take(most_alone)).map(along).collect()
    }
}

/// `direction` has length 1 in the metric of the weights.
fn suspect(direction: Vec<f64>, eigenvalue: f64, weights: &[f64]) -> Suspect {
    let variables = super::leading(direction.len(), |i| direction[i] * weights[i].abs().sqrt());
    Suspect { direction, curvature: eigenvalue, is_downhill: eigenvalue < -FAINT.sqrt(), variables }
}

/// Factorises on the free variables with about the least shift that serves, and returns it.
fn least_shifted(hessian: &mut Hessian, state: &State) -> Result<Option<f64>, Stopped> {
    let is_done = hessian.shift == Some(0.0) && hessian.free == state.free;
    hessian.free.clone_from(&state.free);
    if is_done || hessian.factorize(state, 0.0)? {
        return Ok(Some(0.0));
    }
    match hessian.factorize_from(state, 1e-13, 100.0)? {
        Some(shift) if shift > FAINT => hessian.factorize_from(state, shift / 64.0, 2.0),
        shift => Ok(shift),
    }
}

/// The eigenvector of the least eigenvalue, by inverse iteration, unless that is clearly positive.
fn weakest_direction(hessian: &mut Hessian, state: &State) -> Result<Option<Suspect>, Stopped> {
    let (n, shift) = (state.len(), hessian.shift.unwrap_or(0.0));
    let weights = if shift > 0.0 {
        hessian.weights(state).to_vec()
    } else {
        hessian.diagonal.iter().map(|own| own.abs()).collect()
    };
    let mut direction = vec![0.0; n];
    assign(&mut direction, |i, _| {
        if weights[i] > 0.0 { scrambled(i, 0) / weights[i].sqrt() } else { 0.0 }
    });
    let mut eigenvalue = f64::INFINITY;
    for round in 0..if shift > FAINT { 30 } else { 3 } {
        if state.objective.stop.is_due() {
            return Err(Stopped);
        }
        assign(&mut direction, |i, part| if state.free[i] { weights[i] * part } else { 0.0 });
        hessian.solve(&mut direction);
        let growth = crate::linalg::vector::norm(n, |i| {
            if state.free[i] { direction[i] * weights[i].sqrt() } else { 0.0 }
        });
        // A faint direction would have grown by 1/FAINT from its random share of about 1.
        if round == 0 && shift == 0.0 && growth < 1e-3 / FAINT {
            return Ok(None);
        }
        assign(&mut direction, |_, part| part / growth);
        eigenvalue = 1.0 / growth - shift;
    }
    Ok((eigenvalue < FAINT).then(|| suspect(direction, eigenvalue, &weights)))
}

/// Estimates the size of each row of the Hessian from products with random vectors, so that the
/// Krylov steps see every variable in a fitting unit (Bradley and Murray, 2011).
fn equilibrate(state: &mut State) -> Result<Vec<f64>, Stopped> {
    const ROUNDS: u64 = 4;
    let State { objective, current, trial, peak, free, .. } = state;
    let mut weights = vec![0.0; free.len()];
    assign(&mut weights, |i, _| {
        if peak[i].is_normal() { peak[i].powi(-2).min(f64::MAX.sqrt()) } else { 1.0 }
    });
    for round in 1..=ROUNDS {
        assign(&mut trial.x, |i, _| {
            if free[i] && weights[i] > 0.0 { scrambled(i, round) / weights[i].sqrt() } else { 0.0 }
        });
        objective.hessian_vector(&current.x, peak, &trial.x, &mut trial.gradient)?;
        assign(&mut weights, |i, weight| {
            let seen = Some(trial.gradient[i].abs() * weight.sqrt())
                .filter(|seen| seen.is_finite())
                .unwrap_or(0.0);
            if round == 1 { seen } else { (seen + weight) / 2.0 }
        });
    }
    Ok(weights)
}

/// Takes a few steps towards H⁻¹b in the state's direction. If they meet a direction of faint or
/// negative curvature, returns it with its Rayleigh quotient.
fn conjugate_gradients(
    state: &mut State,
    weights: &[f64],
    b: impl Fn(&State, usize) -> f64 + Sync,
) -> Result<Option<(Vec<f64>, f64)>, Stopped> {
    const SOLVED: f64 = 1e-20;
    let n = state.len();
    let mut residual = std::mem::take(&mut state.trial.x);
    assign(&mut residual, |i, _| if state.free[i] { b(state, i) } else { 0.0 });
    state.trial.x = residual;
    // A variable without curvature has a Newton step only if it has no slope either.
    state.set_direction(|state, i, _| {
        if weights[i] == 0.0 && state.trial.x[i] != 0.0 {
            state.typical_size(i).copysign(state.trial.x[i])
        } else {
            0.0
        }
    });
    let State { objective, current, trial, peak, free, direction: solution, .. } = state;
    let (residual, product) = (&mut trial.x, &mut trial.gradient);
    let scaled = |residual: &[f64], i: usize| {
        if free[i] && weights[i] > 0.0 { residual[i] / weights[i] } else { 0.0 }
    };
    let (mut search, mut square, mut first_square) = (vec![0.0; n], f64::INFINITY, 0.0_f64);
    for _ in 0..KRYLOV_STEPS.min(2 * n) {
        assign(product, |i, _| scaled(residual, i));
        let before = std::mem::replace(&mut square, dot(product, residual));
        first_square = first_square.max(square);
        if square <= SOLVED * first_square {
            break;
        }
        assign(&mut search, |i, last| product[i] + square / before * last);
        assign(product, |i, _| search[i] * weights[i]);
        let length = dot(product, &search);
        objective.hessian_vector(&current.x, peak, &search, product)?;
        assign(product, |i, part| if free[i] { part } else { 0.0 });
        let curvature = dot(product, &search);
        if curvature.is_nan() || curvature <= FAINT * length {
            add_scaled(solution, square / curvature.abs().max(FAINT * length), &search);
            assign(&mut search, |_, part| part / length.sqrt());
            return Ok(Some((search, curvature / length)));
        }
        add_scaled(solution, square / curvature, &search);
        add_scaled(residual, -square / curvature, product);
    }
    Ok(None)
}
