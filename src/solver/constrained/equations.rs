//! The verdict on a point that only has to be feasible.

use super::estimate::Estimate;
use super::finish::End;
use super::nlp::Nlp;
use super::outcome::Conclusion;
use super::projection::Projection;
use crate::linalg::Kkt;
use crate::linalg::vector::leading;
use crate::solver::tolerances::{FLAT_RADIUS, NEAR_RADIUS};
use crate::solver::{Caveat, Ending};
use crate::stop::Stopped;

/// The verdict on a problem with no objective, from a point that is nearly feasible. Equations
/// whose solution is not unique show that by a second one.
pub fn conclude(nlp: &mut Nlp, kkt: Option<&Kkt>, x: &[f64]) -> Result<Option<End>, Stopped> {
    let Some((x, projection)) = feasible_near(nlp, kkt, x)? else { return Ok(None) };
    let are_equations = (x.len()..nlp.lower.len()).all(|k| nlp.is_fixed(k)) && nlp.m() > 0;
    let caveat = match projection.filter(|_| are_equations) {
        Some(mut projection) => second_solution(nlp, &mut projection, &x)?.map(Caveat::NotUnique),
        None => None,
    };
    let conclusion = Conclusion::new(x, Ending::Minimum(caveat));
    let conclusion = Conclusion { multipliers: Some(vec![0.0; nlp.m()]), ..conclusion };
    Ok(Some(End::Concluded(conclusion)))
}

/// A point that is shown to be feasible, and the projection that has led there.
type Feasible = (Vec<f64>, Option<Projection>);

pub fn feasible_near(
    nlp: &mut Nlp,
    kkt: Option<&Kkt>,
    x: &[f64],
) -> Result<Option<Feasible>, Stopped> {
    let mut at = Estimate::of_equations(nlp, x);
    let mut projection = kkt.map(|kkt| Projection::at(nlp, kkt, x)).transpose()?;
    if let Some(projection) = &mut projection
        && !projection.project(nlp, &mut at)?
    {
        at.primal[..x.len()].copy_from_slice(x);
    }
    at.primal.truncate(x.len());
    Ok(nlp.is_feasible(&at.primal, projection.as_mut())?.then_some((at.primal, projection)))
}

/// The variables in which one differs. It is sought where a point beside `x` is projected to, at
/// two distances, so that another root that happens to lie close is not taken for a family.
fn second_solution(
    nlp: &mut Nlp,
    projection: &mut Projection,
    x: &[f64],
) -> Result<Option<Vec<usize>>, Stopped> {
    let (sizes, mut variables) = (projection.sizes.clone(), Vec::new());
    for radius in [NEAR_RADIUS * FLAT_RADIUS, NEAR_RADIUS] {
        let mut at = Estimate::of_equations(nlp, &nlp.displaced(x, &sizes, radius, 0));
        let is_met = projection.project(nlp, &mut at)?;
        let distance = projection.length(x, |j| at.primal[j] - x[j]);
        if !is_met
            || distance < radius * NEAR_RADIUS
            || !nlp.is_feasible(&at.primal[..x.len()], Some(projection))?
        {
            return Ok(None);
        }
        variables = leading(x.len(), |j| (at.primal[j] - x[j]) / sizes[j]);
    }
    Ok(Some(variables))
}
