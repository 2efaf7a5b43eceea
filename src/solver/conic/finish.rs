//! Newton's method with the active kinks held as equations, from an estimate to a certificate.
//!
//! A kink that is crossed is held, and one whose multiplier leaves its subdifferential is let go.
//! The weights of the factor keep what the equations leave open where the estimate has it, which is
//! well inside the set of solutions.

use super::certificate::{self, length};
use super::newton::{Coupling, Newton};
use super::{Optimum, Penalty, Point, Source};
use crate::linalg::vector::{add_scaled, greatest, leading, scrambled};
use crate::simd::dot;
use crate::solver::Metric;
use crate::solver::tolerances::{NEAR_RADIUS, NINE_DIGITS, ROUNDING_STEP};
use crate::stop::Stopped;

const MOST_STEPS: usize = 16;
const REFINEMENTS: usize = 10;
/// The weights that stand for an equation, for one that fixes a variable, and for no row at all.
const STIFF: f64 = 1e8;
const RIGID: f64 = 1e16;
const LOOSE: f64 = 1e-9;

/// Of a kinked row.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Below,
    Held,
    Above,
}

/// Of a cone.
#[derive(Clone, Copy, PartialEq)]
pub enum Face {
    Apex,
    Boundary,
    Inside,
}

pub struct Estimate {
    pub point: Point,
    pub arguments: Vec<f64>,
    pub sides: Vec<Side>,
    pub faces: Vec<Face>,
}

/// Moves the arguments of the smooth rows as their multipliers ask, but within their domains and
/// not too far. Returns the greatest move, on the scale over which a curvature changes.
pub fn advance_arguments(newton: &Newton, arguments: &mut [f64], dy: &[f64], length: f64) -> f64 {
    let mut most = 0.0_f64;
    for (i, penalty) in newton.problem.penalties.iter().enumerate() {
        let (&Penalty::Smooth { function, unit, .. }, now) = (penalty, arguments[i]) else {
            continue;
        };
        let change = length * dy[i] / newton.weights[i];
        let reach = 2.0 / unit + now.abs() / 2.0;
        arguments[i] = match function.is_of_positive() {
            true if change < 0.0 => now / (1.0 - change / now),
            true => now + change,
            false => now + change.clamp(-reach, reach),
        };
        most = most.max(change.abs() * if function.is_of_positive() { now.recip() } else { unit });
    }
    most
}

/// `None` if it reaches no certificate.
pub fn finish(newton: &mut Newton, mut at: Estimate) -> Result<Option<Optimum>, Stopped> {
    let (first, is_curved) = (at.point.clone(), newton.problem.is_curved());
    let (mut changes, mut least_error, mut idle) = (usize::MAX, f64::INFINITY, 0);
    // Beyond a few changes, further iterations of the interior method are the surer way.
    let (mut has_factor, most_changes) = (false, 16 + first.y.len() / 1000);
    for _ in 0..MOST_STEPS {
        let Some(right) = at.linearize(newton) else { break };
        if (is_curved || !has_factor) && !newton.factorize(1e-6 * LOOSE)? {
            break;
        }
        let tolerance = 1e-9 * greatest(right.len(), |k| right[k].abs());
        let step = newton.solve(right, tolerance, REFINEMENTS);
        let bend = at.advance(newton, &step);
        let Some(count) = at.reclassify(newton).filter(|&count| count <= most_changes) else {
            break;
        };
        has_factor = count == 0;
        if count > 0 {
            idle += usize::from(count >= std::mem::replace(&mut changes, count));
        } else if bend < NEAR_RADIUS {
            let (error, point) = at.certified(newton, &first);
            if error <= 1.0 {
                return Ok(at.optimum(newton, point));
            }
            idle += usize::from(error > 0.1 * least_error);
            least_error = least_error.min(error);
        }
        if idle > 1 || !bend.is_finite() {
            break;
        }
    }
    Ok(None)
}

impl Estimate {
    /// Puts the variables that are fixed, and the multipliers that are known, at their values.
    fn settle(&mut self, newton: &Newton) {
        let (problem, Point { x, y }) = (&newton.problem, &mut self.point);
        for (i, &penalty) in problem.penalties.iter().enumerate() {
            match (penalty, self.sides[i]) {
                (Penalty::Kinked([below, _]), Side::Below) => y[i] = below,
                (Penalty::Kinked([_, above]), Side::Above) => y[i] = above,
                (Penalty::Kinked(_), Side::Held)
                    if let Some((j, entry)) = problem.matrix.row(i).single() =>
                {
                    x[j] = 0.0 - problem.offsets[i] / entry
                }
                (Penalty::Smooth { .. }, _) => y[i] = penalty.derivatives(self.arguments[i]).0,
                _ => {}
            }
        }
        for (cone, face) in problem.cones.iter().zip(&self.faces) {
            match face {
                Face::Inside => cone.rows.clone().chain(cone.head_row()).for_each(|i| y[i] = 0.0),
                Face::Boundary => {
                    let factor = cone.radius(y) / length(&y[cone.rows.clone()]);
                    y[cone.rows.clone()].iter_mut().for_each(|y| *y *= factor);
                }
                Face::Apex => {
                    for i in cone.rows.clone().chain(cone.head_row()) {
                        problem
                            .matrix
                            .row(i)
                            .single()
                            .into_iter()
                            .for_each(|(j, entry)| x[j] = 0.0 - problem.offsets[i] / entry);
                    }
                }
            }
        }
    }

    /// Sets the weights, and returns the right side. `None` if that is not finite.
    fn linearize(&mut self, newton: &mut Newton) -> Option<Vec<f64>> {
        self.settle(newton);
        let Point { x, y } = &self.point;
        let mut values = newton.problem.values(x);
        let hold = |newton: &mut Newton, i: usize| {
            let weight = if newton.problem.matrix.row(i).len() == 1 { RIGID } else { STIFF };
            newton.set_row(i, weight, 0.0);
        };
        for (i, value) in values.iter_mut().enumerate() {
            match newton.problem.penalties[i] {
                Penalty::Kinked(_) if self.sides[i] == Side::Held => hold(newton, i),
                Penalty::Kinked(_) => {
                    newton.set_row(i, LOOSE / value.abs().max(1e-3), f64::INFINITY);
                    *value = 0.0;
                }
                Penalty::Square(curvature) => *value -= y[i] / curvature,
                Penalty::Conic => {}
                smooth => {
                    let curvature = smooth.derivatives(self.arguments[i]).1.max(1e-200);
                    newton.set_row(i, curvature, curvature.recip());
                    *value -= self.arguments[i];
                }
            }
        }
        for (number, &face) in self.faces.iter().enumerate() {
            let cone = newton.problem.cones[number].clone();
            let (rows, radius) = (cone.rows.clone(), cone.radius(y));
            let mut coupling = Coupling {
                weight: LOOSE,
                relief: 0.0,
                slant: 0.0,
                head_weight: STIFF,
                head_compliance: 0.0,
            };
            if face == Face::Boundary {
                rows.clone().for_each(|i| newton.axes[i] = y[i] / radius);
                let height = dot(&newton.axes[rows.clone()], &values[rows.clone()]);
                rows.clone().for_each(|i| values[i] -= height * newton.axes[i]);
                cone.head_row().into_iter().for_each(|head| values[head] -= height);
                coupling =
                    Coupling { weight: radius / height.abs(), relief: 1.0, slant: 1.0, ..coupling };
            } else if face == Face::Inside {
                rows.clone().chain(cone.head_row()).for_each(|i| values[i] = 0.0);
                (coupling.head_weight, coupling.head_compliance) = (LOOSE, f64::INFINITY);
            }
            newton.set_cone(number, coupling);
            match face {
                Face::Apex => rows.for_each(|i| hold(newton, i)),
                Face::Inside => rows.for_each(|i| newton.set_row(i, LOOSE, f64::INFINITY)),
                Face::Boundary => {}
            }
        }
        let right: Vec<f64> = newton
            .problem
            .gradient(y)
            .into_iter()
            .chain(values)
            .map(|residual| -residual)
            .collect();
        right.iter().all(|residual| residual.is_finite()).then_some(right)
    }

    /// Returns the greatest relative change of a curvature.
    fn advance(&mut self, newton: &Newton, step: &[f64]) -> f64 {
        let (dx, dy) = step.split_at(self.point.x.len());
        add_scaled(&mut self.point.x, 1.0, dx);
        add_scaled(&mut self.point.y, 1.0, dy);
        let on_boundary = newton
            .problem
            .cones
            .iter()
            .zip(&self.faces)
            .filter(|&(_, &face)| face == Face::Boundary);
        let of_cones = on_boundary.map(|(cone, _)| {
            let (rows, radius) = (cone.rows.clone(), cone.radius(&self.point.y));
            let along: f64 =
                rows.clone().map(|i| newton.axes[i] * newton.problem.matrix.row(i).dot(dx)).sum();
            (length(&dy[rows.clone()]) + along.abs() * newton.weights[rows.start]) / radius.abs()
        });
        of_cones.fold(advance_arguments(newton, &mut self.arguments, dy, 1.0), f64::max)
    }

    /// Returns how many rows and cones have changed their state. `None` if a cone cannot.
    fn reclassify(&mut self, newton: &Newton) -> Option<usize> {
        let (problem, Point { x, y }) = (&newton.problem, &mut self.point);
        let (values, mut changes) = (problem.values(x), 0);
        // The variables are near 1, and those that are 0 in the end are not so yet.
        let rounding = |i: usize| {
            ROUNDING_STEP * (problem.offsets[i].abs() + problem.matrix.row(i).terms(x) + 1e-3)
        };
        for (i, [below, above]) in problem.kinks() {
            let slack = ROUNDING_STEP * y[i].abs().max(1e-3);
            let side = match self.sides[i] {
                Side::Held if y[i] < below - slack => Side::Below,
                Side::Held if y[i] > above + slack => Side::Above,
                Side::Below if values[i] > 0.0 && values[i] > rounding(i) => Side::Held,
                Side::Above if values[i] < 0.0 && values[i] < -rounding(i) => Side::Held,
                side => side,
            };
            y[i] = y[i].clamp(below, above);
            changes += usize::from(std::mem::replace(&mut self.sides[i], side) != side);
        }
        for (cone, face) in problem.cones.iter().zip(&mut self.faces) {
            let (rows, radius) = (cone.rows.clone(), cone.radius(y));
            let is_crossed = match (*face, cone.head_row()) {
                (Face::Apex, _) => length(&y[rows]) > radius * (1.0 + ROUNDING_STEP),
                (Face::Boundary, _) => radius <= 0.0 || dot(&values[rows.clone()], &y[rows]) <= 0.0,
                (Face::Inside, head) => {
                    head.is_some_and(|head| length(&values[rows]) > values[head] + rounding(head))
                }
            };
            // From the boundary there are two ways. To it, the estimate has no direction.
            match *face {
                _ if !is_crossed => continue,
                Face::Boundary => *face = if radius <= 0.0 { Face::Inside } else { Face::Apex },
                _ => return None,
            }
            changes += 1;
        }
        self.settle(newton);
        Some(changes)
    }

    /// The least error of the point and its copies in which what has vanished since the `first`
    /// estimate is 0. Otherwise a row whose terms all vanish would be missed by all of them.
    fn certified(&self, newton: &Newton, first: &Point) -> (f64, Point) {
        let mut best = (f64::INFINITY, self.point.clone());
        let mut last: Option<Point> = None;
        for (share, floor) in [(1e-6, ROUNDING_STEP), (1e-6, 0.0), (0.0, 0.0)] {
            let cleaned = |now: &[f64], then: &[f64]| -> Vec<f64> {
                let kept = |(&now, then): (&f64, &f64)| {
                    if now.abs() <= floor.max(share * then.abs()) { 0.0 } else { now }
                };
                now.iter().zip(then).map(kept).collect()
            };
            let mut point =
                Point { x: cleaned(&self.point.x, &first.x), y: cleaned(&self.point.y, &first.y) };
            for (i, &penalty) in newton.problem.penalties.iter().enumerate() {
                match penalty {
                    Penalty::Kinked([below, above]) => point.y[i] = point.y[i].clamp(below, above),
                    Penalty::Smooth { .. } => point.y[i] = self.point.y[i],
                    _ => {}
                }
            }
            if last.as_ref().is_some_and(|last| last.x == point.x && last.y == point.y) {
                continue;
            }
            let error = certificate::error(&newton.problem, &point, &self.arguments);
            if error <= 1.0 {
                return (error, point);
            }
            best.0 = best.0.min(error);
            last = Some(point);
        }
        best
    }

    /// Where the equations are singular, the solution or its multipliers are not unique. If a curved
    /// penalty changes along them it may be running off towards a value that it never takes.
    fn optimum(&self, newton: &mut Newton, point: Point) -> Option<Optimum> {
        let (n, m) = (point.x.len(), point.y.len());
        let null = newton.null_part((0..n + m).map(|k| scrambled(k, 1)).collect());
        let (problem, (dx, dy)) = (&newton.problem, null.split_at(n));
        let part = |j: usize| if dx[j].abs() > NEAR_RADIUS { dx[j] } else { 0.0 };
        let mut flat = leading(problem.variables, part);
        flat.retain(|&j| part(j) != 0.0);
        if !flat.is_empty() && self.bends(newton, dx) {
            return None;
        }
        if !flat.is_empty() && !self.has_room(newton, dx) {
            flat.clear();
        }
        let mut of_constraints = Vec::new();
        for &(row, source, slope) in &problem.sources {
            let Source::Constraint(place) = source else { continue };
            of_constraints.resize(of_constraints.len().max(place + 1), (0.0, 0.0));
            of_constraints[place] = (
                of_constraints[place].0 + slope * dy[row],
                slope.abs().max(of_constraints[place].1),
            );
        }
        let are_multipliers_unique = of_constraints
            .iter()
            .all(|&(change, size): &(f64, f64)| change.abs() <= NEAR_RADIUS * size);
        Some(Optimum { point, flat, are_multipliers_unique, metric: Metric::Kkt })
    }

    /// Whether the direction moves a smooth row, or a norm other than along its ray.
    fn bends(&self, newton: &Newton, direction: &[f64]) -> bool {
        let problem = &newton.problem;
        let rates: Vec<f64> =
            (0..problem.rows()).map(|i| problem.matrix.row(i).dot(direction)).collect();
        let is_smooth = |&i: &usize| matches!(problem.penalties[i], Penalty::Smooth { .. });
        let of_smooth = (0..rates.len()).filter(is_smooth).map(|i| rates[i]);
        let on_boundary =
            problem.cones.iter().zip(&self.faces).filter(|&(_, &face)| face == Face::Boundary);
        let of_cones = on_boundary.flat_map(|(cone, _)| {
            let (axis, rates) = (&newton.axes[cone.rows.clone()], &rates[cone.rows.clone()]);
            let along = dot(axis, rates);
            axis.iter().zip(rates).map(move |(axis, rate)| rate - along * axis)
        });
        of_smooth.chain(of_cones).any(|rate| rate.abs() > NINE_DIGITS)
    }

    /// Whether a step one way or the other crosses no kink at once.
    fn has_room(&self, newton: &Newton, direction: &[f64]) -> bool {
        let (problem, mut is_blocked) = (&newton.problem, [false; 2]);
        let (values, terms) = (problem.values(&self.point.x), problem.terms(&self.point.x));
        for (i, _) in problem.kinks().filter(|&(i, _)| self.sides[i] != Side::Held) {
            let rate = problem.matrix.row(i).dot(direction)
                * if self.sides[i] == Side::Below { 1.0 } else { -1.0 };
            is_blocked[usize::from(rate > 0.0)] |=
                rate.abs() > 1e-6 && values[i].abs() <= 1e-12 * terms[i];
        }
        is_blocked != [true; 2]
    }
}
