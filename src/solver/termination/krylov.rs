//! Second derivatives without a matrix: a bounded number of conjugate gradient steps, which are
//! Lanczos's in another form. They find strong negative curvature, but can miss a faint one.

use super::quadratic::FAINT;
use crate::linalg::vector::{add_scaled, assign, dot, scrambled};
use crate::solver::metric::Hessian;
use crate::solver::state::State;
use crate::stop::Stopped;

const MOST_STEPS: usize = 20;

/// Of one run of steps. A product costs about three gradients.
pub fn work(state: &State) -> f64 {
    3.0 * MOST_STEPS as f64 * state.iteration_work()
}

/// Estimates the size of each row of the Hessian from products with random vectors, so that the
/// steps see every variable in a fitting unit (Bradley and Murray, 2011).
pub fn equilibrate(state: &mut State) -> Result<Vec<f64>, Stopped> {
    const ROUNDS: u64 = 4;
    let mut workspace = state.take_workspace();
    let (vector, product) = (&mut workspace.x, &mut workspace.gradient);
    let State { objective, current, peak, free, .. } = state;
    let mut diagonal = vec![0.0; free.len()];
    assign(&mut diagonal, |i, _| {
        if peak[i].is_normal() { peak[i].powi(-2).min(f64::MAX.sqrt()) } else { 1.0 }
    });
    for round in 1..=ROUNDS {
        assign(vector, |i, _| match free[i] && diagonal[i] > 0.0 {
            true => scrambled(i, round) / diagonal[i].sqrt(),
            false => 0.0,
        });
        objective.hessian_vector(&current.x, peak, vector, product)?;
        assign(&mut diagonal, |i, old| {
            let seen = Some(product[i].abs() * old.sqrt()).filter(|seen| seen.is_finite());
            if round == 1 { seen.unwrap_or(0.0) } else { (seen.unwrap_or(0.0) + old) / 2.0 }
        });
    }
    state.trial = workspace;
    Ok(diagonal)
}

/// What stands in for the Hessian, to speed the steps up.
pub enum Preconditioner<'a> {
    Diagonal,
    /// Rounding hides eigenvalues below ε from a factor. Products resolve far smaller ones, since
    /// they never form the entries, and each costs about one more step.
    Factor(&'a mut Hessian),
}

/// Sets the state's direction to about −H⁻¹g.
pub fn newton_step(
    state: &mut State,
    diagonal: &[f64],
    preconditioner: Preconditioner,
) -> Result<(), Stopped> {
    // A variable without curvature has a Newton step only if it has no slope either.
    state.set_direction(|state, i, _| match state.free_gradient(i) {
        slope if diagonal[i] == 0.0 && slope != 0.0 => state.typical_size(i).copysign(-slope),
        _ => 0.0,
    });
    let mut step = std::mem::take(&mut state.direction);
    let downhill = |state: &State, i: usize| -state.current.gradient[i];
    let advance = |length: f64, search: &[f64]| add_scaled(&mut step, length, search);
    let ended = conjugate_gradients(state, diagonal, preconditioner, downhill, advance);
    state.direction = step;
    ended.map(drop)
}

/// A direction of faint or negative curvature, if the steps from a random vector meet one.
pub fn weak_direction(state: &mut State, diagonal: &[f64]) -> Result<Option<Vec<f64>>, Stopped> {
    let random = |_: &State, i: usize| diagonal[i].sqrt() * scrambled(i, 0);
    conjugate_gradients(state, diagonal, Preconditioner::Diagonal, random, |_, _| ())
}

/// Calls `advance(length, direction)` with each step towards H⁻¹b on the free variables. Ends early
/// at a direction of faint or negative curvature, which it returns.
fn conjugate_gradients(
    state: &mut State,
    diagonal: &[f64],
    mut preconditioner: Preconditioner,
    b: impl Fn(&State, usize) -> f64 + Sync,
    mut advance: impl FnMut(f64, &[f64]),
) -> Result<Option<Vec<f64>>, Stopped> {
    /// The squared relative residual.
    const SOLVED: f64 = 1e-20;
    let mut workspace = state.take_workspace();
    let (residual, product) = (&mut workspace.x, &mut workspace.gradient);
    assign(residual, |i, _| if state.free[i] { b(state, i) } else { 0.0 });
    let State { objective, current, peak, free, .. } = state;
    let (mut search, mut is_weak) = (vec![0.0; free.len()], false);
    let (mut square, mut first_square) = (f64::INFINITY, 0.0_f64);
    for _ in 0..MOST_STEPS.min(2 * free.len()) {
        let faint = match &mut preconditioner {
            Preconditioner::Diagonal => {
                assign(
                    product,
                    |i, _| if diagonal[i] > 0.0 { residual[i] / diagonal[i] } else { 0.0 },
                );
                FAINT
            }
            Preconditioner::Factor(hessian) => {
                product.copy_from_slice(residual);
                hessian.solve(product);
                f64::EPSILON.powi(2)
            }
        };
        let before = std::mem::replace(&mut square, dot(product, residual));
        first_square = first_square.max(square);
        if square <= SOLVED * first_square {
            break;
        }
        assign(&mut search, |i, last| product[i] + square / before * last);
        assign(product, |i, _| search[i] * diagonal[i]);
        let least_curvature = faint * dot(product, &search);
        objective.hessian_vector(&current.x, peak, &search, product)?;
        assign(product, |i, part| if free[i] { part } else { 0.0 });
        let curvature = dot(product, &search);
        advance(square / curvature.abs().max(least_curvature), &search);
        is_weak = curvature.is_nan() || curvature <= least_curvature;
        if is_weak {
            break;
        }
        add_scaled(residual, -square / curvature, product);
    }
    state.trial = workspace;
    Ok(is_weak.then_some(search))
}
