//! Minimises a convex [`problem`]: a linear cost, plus a penalty on each of many affine rows.
//!
//! The [`interior`] point method or [`coordinate`] descent leads towards a solution. To [`finish`],
//! Newton's method holds the kinks and the limits that are active as equations. Only the
//! [`certificate`] decides: multipliers in the subdifferentials, which in a convex problem prove a
//! global minimum. Two more such problems show that there is [`no_minimum`]. Where nothing is proved
//! this module says nothing, and the general methods go on.

mod certificate;
mod cone;
mod coordinate;
mod finish;
mod interior;
mod newton;
mod no_minimum;
mod problem;
mod scaling;

pub use problem::{Cone, ConicProblem, Function, Head, Penalty, Source};

use super::Metric;
use super::tolerances::{NEARLY, ROUNDING_STEP};
use crate::stop::{Stop, Stopped};
use interior::End;
use no_minimum::Derived;

const MOST_RESCALINGS: usize = 2;

/// The variables, and a multiplier for each row.
#[derive(Clone)]
pub struct Point {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
}

pub struct Optimum {
    pub point: Point,
    /// The variables in which another minimum differs.
    pub flat: Vec<usize>,
    /// Those of the caller's constraints.
    pub are_multipliers_unique: bool,
    pub metric: Metric,
}

/// Sees the variables after each iteration.
pub type Watcher<'w> = &'w mut dyn FnMut(&[f64]) -> Result<(), Stopped>;

pub enum Verdict {
    Minimum(Optimum),
    /// The point violates the constraints least, and its multipliers show that none meets them.
    Infeasible(Point),
    /// A point that meets them, and a direction in which the objective falls for ever.
    Unbounded([Vec<f64>; 2]),
}

/// `None` unless something is proved.
pub fn minimize(
    problem: &ConicProblem,
    stop: &Stop,
    watcher: Watcher,
) -> Result<Option<Verdict>, Stopped> {
    if let Some(point) = coordinate::descend(problem, stop, watcher)? {
        return Ok(Some(Verdict::Minimum(Optimum {
            point,
            flat: Vec::new(),
            are_multipliers_unique: true,
            metric: Metric::Coordinate,
        })));
    }
    let sizes = scaling::variable_sizes(problem);
    if let Some(optimum) = by_interior_method(problem, sizes.clone(), stop, watcher)? {
        return Ok(Some(Verdict::Minimum(optimum)));
    }
    let (scaled, units) = scaling::scaled(problem, &sizes);
    let solved = |derived: &Derived| {
        let optimum = by_interior_method(
            &derived.problem,
            vec![1.0; derived.problem.cost.len()],
            stop,
            &mut |_| Ok(()),
        )?;
        Ok(optimum.map(|Optimum { point, .. }| {
            (derived.value(&point.x), units.point(&derived.point(point, &scaled)))
        }))
    };
    let Some(((violation, _), nearest)) = solved(&Derived::violation(&scaled))? else {
        return Ok(None);
    };
    if violation > NEARLY {
        return Ok(Some(Verdict::Infeasible(nearest)));
    }
    let falls = |((slope, terms), _): &((f64, f64), Point)| {
        *slope < -NEARLY * terms && violation <= ROUNDING_STEP
    };
    Ok(solved(&Derived::recession(&scaled))?
        .filter(falls)
        .map(|(_, direction)| Verdict::Unbounded([nearest.x, direction.x])))
}

fn by_interior_method(
    problem: &ConicProblem,
    mut sizes: Vec<f64>,
    stop: &Stop,
    watcher: Watcher,
) -> Result<Option<Optimum>, Stopped> {
    for rescalings in 0..=MOST_RESCALINGS {
        let (scaled, units) = scaling::scaled(problem, &sizes);
        match interior::solve(scaled, rescalings < MOST_RESCALINGS, stop, &mut |x| {
            watcher(&units.variables(x))
        })? {
            End::Solved(optimum) => {
                return Ok(Some(Optimum { point: units.point(&optimum.point), ..optimum }));
            }
            End::Outgrown(x) => sizes
                .iter_mut()
                .zip(units.variables(&x))
                .for_each(|(size, x)| *size = size.max(x.abs())),
            End::Undecided => break,
        }
    }
    Ok(None)
}
