//! The optimality conditions: c + Gᵀy = 0, with each yᵢ a subgradient of its penalty at uᵢ.
//!
//! Each is judged against its own terms, so no unit matters. A point that passes is the exact
//! minimum of a problem whose data differ by rounding.

use super::{Cone, ConicProblem, Penalty, Point};
use crate::solver::tolerances::{ROUNDING_STEP, STATIONARY};

/// The greatest error, as a multiple of what rounding explains. `arguments` are the points at which
/// the multipliers of the smooth rows are slopes.
pub fn error(problem: &ConicProblem, Point { x, y }: &Point, arguments: &[f64]) -> f64 {
    let (mut values, mut all_terms, mut gradient) =
        (problem.offsets.clone(), problem.offsets.clone(), problem.cost.clone());
    let mut forces: Vec<f64> = problem.cost.iter().map(|cost| cost.abs()).collect();
    let mut worst = Worst(0.0);
    for (i, (row, &penalty)) in problem.matrix.rows().zip(&problem.penalties).enumerate() {
        (values[i], all_terms[i]) = (values[i] + row.dot(x), values[i].abs() + row.terms(x));
        let (u, mut force, mut terms) = (values[i], y[i].abs(), all_terms[i]);
        let miss = match penalty {
            Penalty::Kinked([below, above]) if !(below..=above).contains(&y[i]) => f64::INFINITY,
            Penalty::Kinked([below, _]) if y[i] == below && u < 0.0 => 0.0,
            Penalty::Kinked([_, above]) if y[i] == above && u > 0.0 => 0.0,
            Penalty::Kinked(_) => u,
            Penalty::Square(curvature) => u - y[i] / curvature,
            Penalty::Smooth { function, unit, .. } => {
                terms += if function.is_of_positive() { 0.0 } else { 1.0 / unit };
                force += ROUNDING_STEP / STATIONARY
                    * (penalty.derivatives(arguments[i]).1 * arguments[i]).abs();
                u - arguments[i]
            }
            Penalty::Conic => 0.0,
        };
        worst.note(miss, ROUNDING_STEP * terms);
        if force != 0.0 {
            row.add_each(&mut forces, |entry| force * entry.abs());
            row.add_to(&mut gradient, y[i]);
        }
    }
    problem
        .cones
        .iter()
        .for_each(|cone| worst.note(of_cone(cone, &values, &all_terms, y), ROUNDING_STEP));
    gradient
        .into_iter()
        .zip(forces)
        .for_each(|(slope, force)| worst.note(slope, STATIONARY * force));
    worst.0
}

struct Worst(f64);

impl Worst {
    fn note(&mut self, miss: f64, tolerance: f64) {
        let error = if miss == 0.0 { 0.0 } else { miss.abs() / tolerance };
        self.0 = if error.is_nan() || !tolerance.is_finite() {
            f64::INFINITY
        } else {
            self.0.max(error)
        };
    }
}

#[inline]
pub fn length(vector: &[f64]) -> f64 {
    crate::simd::dot(vector, vector).sqrt()
}

/// At the apex any multiplier in the ball will do. Elsewhere it lies on the sphere, along u.
fn of_cone(cone: &Cone, values: &[f64], terms: &[f64], y: &[f64]) -> f64 {
    let (radius, [u, own_terms, y]) =
        (cone.radius(y), [values, terms, y].map(|all| &all[cone.rows.clone()]));
    let (norm, head) = (length(u), cone.head_row());
    let (limit, size) = (
        head.map_or(norm, |head| values[head]),
        length(own_terms) + head.map_or(0.0, |head| terms[head]),
    );
    let share = |miss: f64| if miss == 0.0 { 0.0 } else { miss / size };
    if radius == 0.0 && y.iter().all(|&y| y == 0.0) {
        return share((norm - limit).max(0.0));
    }
    let excess = if radius > 0.0 { length(y) / radius - 1.0 } else { f64::INFINITY };
    let off_ray = u.iter().zip(y).map(|(u, y)| (u - norm * y / radius).powi(2)).sum::<f64>().sqrt();
    let on_boundary = excess.abs() + share(off_ray + (norm - limit).abs());
    (excess.max(0.0) + share(norm + limit.abs())).min(on_boundary)
}
