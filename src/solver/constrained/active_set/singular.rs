//! Rows whose gradient vanishes at the solution. Within their tolerance the gradient is still some
//! tiny vector, so a huge multiplier balances any slope, and stationarity shows nothing.

use super::Side;
use super::assessment::Assessment;
use crate::solver::constrained::nlp::Nlp;
use crate::solver::constrained::tolerances::Tolerances;
use crate::stop::Stopped;

/// The tolerance of a regular row is about 10⁻¹⁰ of its terms, and far below this share.
const TOLERANCE: f64 = 1e-8;
/// The gradient of a regular row changes by far less than this share over that relative distance.
const TURN: f64 = 1e-2;
const DISTANCE: f64 = 1e-6;
/// In sizes of the objective: the force that no regular row has, and a change that shows.
const FORCE: f64 = 1e9;
const VISIBLE: f64 = 1e-7;

/// Only those with a multiplier count.
pub fn singular_rows(
    nlp: &mut Nlp,
    at: &Assessment,
    tolerances: &Tolerances,
) -> Result<Vec<usize>, Stopped> {
    let mut rows: Vec<usize> =
        (0..nlp.m()).filter(|&i| at.strength(nlp.n() + i).abs() > 1.0).collect();
    if rows.is_empty() {
        return Ok(rows);
    }
    let (magnitudes, objective) = (nlp.magnitudes(&at.point.x), tolerances.objective_size);
    let beside = nlp.slopes(&nlp.displaced(&at.point.x, &magnitudes, DISTANCE, 0))?;
    rows.retain(|&i| {
        let (mut whole, mut free, mut turn) = (0.0, 0.0, 0.0);
        for ((j, here), (_, there)) in at.slopes.row(i).zip(beside.row(i)) {
            whole += here.abs() * magnitudes[j];
            if at.sides[j] == Side::Free {
                free += here.abs() * magnitudes[j];
                turn += (there - here).abs() * magnitudes[j];
            }
        }
        // Where the row's tolerance shows in the objective, variables on bounds are no help.
        let (y, tolerance) = (at.y[i].abs(), tolerances.rows[i]);
        let size = if y * tolerance > VISIBLE * objective { free } else { whole };
        tolerance > TOLERANCE * size || turn > TURN * size || y * whole > FORCE * objective
    });
    Ok(rows)
}
