//! Minimises a convex [`problem`]: a linear cost, plus a penalty on each of many affine rows.
//!
//! The [`interior`] point method or [`coordinate`] descent leads towards a solution. To [`finish`],
//! Newton's method holds the kinks and the limits that are active as equations. Only the
//! [`certificate`] decides: multipliers in the subdifferentials, which in a convex problem prove a
//! global minimum. Where there is none this module says nothing, and the general methods go on.

mod certificate;
mod cone;
mod coordinate;
mod finish;
mod interior;
mod newton;
mod problem;
mod scaling;

pub use problem::{Cone, ConicProblem, Function, Head, Penalty, Source};

use crate::stop::{Stop, Stopped};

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
}

/// Sees the variables after each iteration.
pub type Watcher<'w> = &'w mut dyn FnMut(&[f64]) -> Result<(), Stopped>;

/// `None` unless a minimum is proved.
pub fn minimize(problem: &ConicProblem, stop: &Stop, watcher: Watcher) -> Result<Option<Optimum>, Stopped> {
    if let Some(point) = coordinate::descend(problem, stop, watcher)? {
        return Ok(Some(Optimum { point, flat: Vec::new(), are_multipliers_unique: true }));
    }
    let (scaled, units) = scaling::scaled(problem);
    let optimum = interior::solve(scaled, stop, &mut |x| watcher(&units.variables(x)))?;
    Ok(optimum.map(|optimum| Optimum { point: units.point(&optimum.point), ..optimum }))
}
