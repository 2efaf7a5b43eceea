//! A first point at which everything is defined.

use super::interior::{COLD_PUSH, pushed_inside};
use super::nlp::Nlp;
use crate::linalg::vector::scrambled;
use crate::solver::Ending;
use crate::stop::Stopped;

/// The start, or a point beside it if a value is undefined only on a bound, or a slope only just
/// there. Otherwise what is undefined at the start.
pub fn defined_near(nlp: &mut Nlp, given: &[f64]) -> Result<Result<Vec<f64>, Ending>, Stopped> {
    const DISPLACEMENT: f64 = 1e-3;
    let inside = (0..given.len()).map(|j| pushed_inside(nlp, j, given[j], COLD_PUSH)).collect();
    let weights: Vec<f64> = (0..nlp.m()).map(|i| scrambled(i, 0)).collect();
    let mut ending = None;
    for x in [given.to_vec(), inside] {
        let point = nlp.evaluate(x)?;
        if !point.is_finite() {
            let row = point.rows.iter().position(|row| !row.is_finite());
            let of_row = row.map(|i| Ending::UndefinedRow(nlp.problem.rows[i]));
            ending.get_or_insert(of_row.unwrap_or(Ending::UndefinedValue));
            continue;
        }
        for share in [0.0, DISPLACEMENT, -DISPLACEMENT] {
            let x = match share {
                0.0 => point.x.clone(),
                _ => nlp.displaced(&point.x, &nlp.start_sizes(), share, 0),
            };
            let gradient = nlp.lagrangian_gradient(&x, &weights)?;
            let undefined = (0..x.len()).find(|&j| !nlp.is_fixed(j) && !gradient[j].is_finite());
            let Some(variable) = undefined else { return Ok(Ok(x)) };
            ending.get_or_insert(Ending::UndefinedGradient(variable));
        }
    }
    Ok(Err(ending.unwrap_or(Ending::UndefinedValue)))
}
