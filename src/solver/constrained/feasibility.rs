//! Looks for a feasible point by minimising the squares of the rows' excesses.
//!
//! The constraints are called infeasible only where the descent loop's own test shows a minimum of
//! those squares, at which some row is violated by far more than its tolerance.

use super::Halt;
use super::active_set;
use super::kkt::Kkt;
use super::monitor::Monitor;
use super::nlp::Nlp;
use super::penalty::Penalty;
use super::tolerances::DIRECTIONS;
use crate::linalg::vector::greatest;
use crate::solver::{Conflict, Ending, Method, Options, Outcome};
use crate::stop::Stopped;

pub enum Feasibility {
    Feasible(Vec<f64>),
    Infeasible(Vec<f64>, Conflict),
    /// The descent has shown neither.
    Unknown(Ending),
}

pub fn least_violation(
    nlp: &mut Nlp,
    kkt: Option<&mut Kkt>,
    monitor: &mut Monitor,
    x: Vec<f64>,
) -> Result<Feasibility, Halt> {
    /// Of Levenberg-Marquardt or Newton's method.
    const MOST_ITERATIONS: usize = 2000;
    let penalty = Penalty { objective_weight: 0.0, rho: 2.0, y: vec![0.0; nlp.m()] };
    let mut options = Options { gtol: None, origin: None, ..monitor.options.clone() };
    options.max_iterations = if options.method == Method::Auto && nlp.known_pattern().is_some() {
        MOST_ITERATIONS
    } else {
        usize::MAX
    };
    let outcome = penalty.minimize(nlp, monitor, x, &options)?;
    Ok(judge(nlp, kkt, outcome)?)
}

fn judge(
    nlp: &mut Nlp,
    kkt: Option<&mut Kkt>,
    Outcome { x, ending, .. }: Outcome,
) -> Result<Feasibility, Stopped> {
    /// A violation below so many tolerances may be the descent's own inaccuracy.
    const CLEAR: f64 = 100.0;
    /// So may one below this share of a row's size at the start, where the Jacobian is singular.
    const SLIGHT: f64 = 1e-5;
    let (violation, rows) = (nlp.relative_violation(&x)?, nlp.row_values(&x)?);
    if violation <= 1.0 {
        return Ok(Feasibility::Feasible(x));
    }
    let is_slight = nlp.violation_beside_start(&rows) <= SLIGHT;
    if let Some(kkt) = kkt.filter(|_| is_slight)
        && let Some(x) = active_set::project(nlp, kkt, x.clone())?
    {
        return Ok(Feasibility::Feasible(x));
    }
    Ok(match ending {
        Ending::Minimum(caveat) if violation > CLEAR => match conflict(nlp, &x)? {
            conflict if conflict.is_linear || !is_slight || caveat.is_none() => {
                Feasibility::Infeasible(x, conflict)
            }
            _ => Feasibility::Unknown(Ending::Minimum(caveat)),
        },
        ending => Feasibility::Unknown(ending),
    })
}

fn conflict(nlp: &mut Nlp, x: &[f64]) -> Result<Conflict, Stopped> {
    /// A row or a bound with a smaller share in the conflict is left out.
    const VISIBLE: f64 = 1e-6;
    let (rows, tolerances) = (nlp.row_values(x)?, nlp.row_tolerances(x, DIRECTIONS)?);
    let excesses: Vec<f64> = (0..nlp.m()).map(|i| nlp.excess(i, rows[i])).collect();
    let most = greatest(nlp.m(), |i| excesses[i].abs());
    let is_violated =
        |&i: &usize| excesses[i].abs() > tolerances[i].max(VISIBLE * most).min(0.5 * most);
    let mut violated: Vec<usize> = (0..nlp.m()).filter(is_violated).collect();
    violated.sort_by_key(|&i| excesses[i].abs() < 0.5 * most);
    let rows: Vec<usize> = violated.into_iter().map(|i| nlp.problem.rows[i]).collect();
    let (slopes, magnitudes) = (nlp.weighted_gradient(x, &excesses)?, nlp.typical_sizes());
    let presses = |&j: &usize| {
        let is_held =
            slopes[j] > 0.0 && x[j] == nlp.lower[j] || slopes[j] < 0.0 && x[j] == nlp.upper[j];
        is_held && slopes[j].abs() * magnitudes[j].max(1.0) > VISIBLE * most
    };
    let bounds = (0..x.len()).filter(presses).map(|j| (j, slopes[j] < 0.0)).collect();
    Ok(Conflict { is_linear: nlp.problem.constraints.are_linear(&rows), rows, bounds })
}
