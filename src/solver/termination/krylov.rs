//! Second derivatives without a matrix. They show strong negative curvature, but can miss a faint one.

use crate::linalg::krylov::{Finding, Goal, Operator, STEPS, Step};
use crate::linalg::vector::{add_scaled, assign, dot, norm, scrambled};
use crate::solver::metric::Hessian;
use crate::solver::state::State;
use crate::solver::tolerances::FAINT;
use crate::stop::Stopped;

/// Of one run of steps. A product costs about three gradients.
pub fn work(state: &State) -> f64 {
    3.0 * STEPS as f64 * state.iteration_work()
}

/// Estimates the size of each row of the Hessian from products with random vectors, so that the
/// steps see every variable in a fitting unit (Bradley and Murray, 2011).
pub fn equilibrate(state: &mut State) -> Result<Vec<f64>, Stopped> {
    const ROUNDS: u64 = 4;
    let mut workspace = state.take_workspace();
    let (vector, product) = (&mut workspace.x, &mut workspace.gradient);
    let State { objective, current, sizes, free, .. } = state;
    let mut diagonal = vec![0.0; free.len()];
    assign(&mut diagonal, |i, _| {
        if sizes.peak[i].is_normal() { sizes.peak[i].powi(-2).min(f64::MAX.sqrt()) } else { 1.0 }
    });
    for round in 1..=ROUNDS {
        assign(vector, |i, _| match free[i] && diagonal[i] > 0.0 {
            true => scrambled(i, round) / diagonal[i].sqrt(),
            false => 0.0,
        });
        objective.hessian_vector(&current.x, sizes, vector, product)?;
        assign(&mut diagonal, |i, old| {
            let seen = Some(product[i].abs() * old.sqrt()).filter(|seen| seen.is_finite());
            if round == 1 { seen.unwrap_or(0.0) } else { (seen.unwrap_or(0.0) + old) / 2.0 }
        });
    }
    state.trial = workspace;
    Ok(diagonal)
}

/// Sets the state's direction to about −H⁻¹g, preconditioned by a `factor` or else the diagonal.
///
/// Rounding hides eigenvalues below ε from a factor. Products resolve far smaller ones, since they
/// never form the entries, and each costs about one more step.
pub fn newton_step(
    state: &mut State,
    diagonal: &[f64],
    factor: Option<&mut Hessian>,
) -> Result<(), Stopped> {
    // A variable without curvature has a Newton step only if it has no slope either.
    state.set_direction(|state, i, _| match state.free_gradient(i) {
        slope if diagonal[i] == 0.0 && slope != 0.0 => state.typical_size(i).copysign(-slope),
        _ => 0.0,
    });
    let mut step = std::mem::take(&mut state.direction);
    let downhill = |state: &State, i: usize| -state.current.gradient[i];
    let advance = |along: Step, _: &[f64]| add_scaled(&mut step, along.length, along.search);
    let ended = conjugate_gradients(state, diagonal, factor, Goal::Solution, downhill, advance);
    state.direction = step;
    ended.map(drop)
}

/// A direction of faint or negative curvature, if the steps from a random vector meet one. They
/// go on for longer after a long solve, or if one `is_likely`.
pub fn weak_direction(
    state: &mut State,
    diagonal: &[f64],
    is_likely: bool,
) -> Result<Option<Vec<f64>>, Stopped> {
    let random = |_: &State, i: usize| diagonal[i].sqrt() * scrambled(i, 0);
    let wanted = if is_likely { usize::MAX } else { state.objective.evaluations.gradient / 4 };
    let steps = wanted.clamp(STEPS, 5 * STEPS);
    let goal = Goal::Check(steps);
    let finding = conjugate_gradients(state, diagonal, None, goal, random, |_, _| ())?;
    Ok(if let Finding::Weak(direction) = finding { Some(direction) } else { None })
}

/// Both from one run, whose right side is the gradient and a random vector of its size. The step
/// minimises the quadratic model over the run's directions.
pub fn checked_newton_step(
    state: &mut State,
    diagonal: &[f64],
) -> Result<(Vec<f64>, Finding), Stopped> {
    let n = state.len();
    let scaled =
        |i: usize| if state.free[i] { state.current.gradient[i] / diagonal[i].sqrt() } else { 0.0 };
    let size = Some(norm(n, scaled) / (n as f64).sqrt()).filter(|size| size.is_normal());
    let mixed = |state: &State, i: usize| {
        diagonal[i].sqrt() * scrambled(i, 0) - state.current.gradient[i] / size.unwrap_or(1.0)
    };
    let mut step = vec![0.0; n];
    let advance = |along: Step, gradient: &[f64]| {
        add_scaled(&mut step, -dot(gradient, along.search) / along.curvature, along.search)
    };
    let finding = conjugate_gradients(state, diagonal, None, Goal::Check(STEPS), mixed, advance)?;
    Ok((step, finding))
}

/// Calls `advance` with each step towards H⁻¹b on the free variables, and with the gradient.
fn conjugate_gradients(
    state: &mut State,
    diagonal: &[f64],
    mut factor: Option<&mut Hessian>,
    goal: Goal,
    b: impl Fn(&State, usize) -> f64 + Sync,
    mut advance: impl FnMut(Step, &[f64]),
) -> Result<Finding, Stopped> {
    let mut workspace = state.take_workspace();
    let (residual, product) = (&mut workspace.x, &mut workspace.gradient);
    assign(residual, |i, _| if state.free[i] { b(state, i) } else { 0.0 });
    let State { objective, current, sizes, free, .. } = state;
    let faint = if factor.is_some() { f64::EPSILON.powi(2) } else { FAINT };
    let precondition = |r: &[f64], out: &mut [f64]| match &mut factor {
        Some(hessian) => {
            out.copy_from_slice(r);
            hessian.solve(out);
        }
        None => assign(out, |i, _| if diagonal[i] > 0.0 { r[i] / diagonal[i] } else { 0.0 }),
    };
    let multiply = |vector: &[f64], out: &mut [f64]| {
        objective.hessian_vector(&current.x, sizes, vector, out)?;
        assign(out, |i, part| if free[i] { part } else { 0.0 });
        Ok(())
    };
    let operator = Operator { multiply, precondition, diagonal, faint };
    let finding = operator.run(goal, [residual, product], |step| advance(step, &current.gradient));
    state.trial = workspace;
    finding
}
