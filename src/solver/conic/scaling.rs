//! Units in which the variables, the terms of each row, and each product of a slack and its
//! multiplier are near 1. They are powers of 2, so the scaled problem is exactly the same one.

use super::certificate::length;
use super::{ConicProblem, Head, Penalty, Point};
use crate::linalg::vector::{median, power_of_two};

const MOST_SWEEPS: usize = 12;

pub struct Units {
    variables: Vec<f64>,
    multipliers: Vec<f64>,
}

impl Units {
    pub fn variables(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.variables).map(|(x, unit)| x * unit).collect()
    }

    pub fn point(&self, Point { x, y }: &Point) -> Point {
        Point {
            x: self.variables(x),
            y: y.iter().zip(&self.multipliers).map(|(y, unit)| y * unit).collect(),
        }
    }
}

fn rounded(size: f64) -> f64 {
    if size.is_normal() { power_of_two(size, 500.0) } else { 1.0 }
}

pub fn scaled(problem: &ConicProblem, sizes: &[f64]) -> (ConicProblem, Units) {
    let variables: Vec<f64> = sizes.iter().copied().map(rounded).collect();
    let rows: Vec<f64> = row_sizes(problem, &variables).into_iter().map(rounded).collect();
    let objective = rounded(objective_size(problem, &variables, &rows));
    let mut scaled = problem.clone();
    scaled.cost.iter_mut().zip(&variables).for_each(|(cost, unit)| *cost *= unit / objective);
    for (i, &size) in rows.iter().enumerate() {
        let inverse = size.recip();
        scaled.matrix.update(i, |j, entry| entry * variables[j] * inverse);
        scaled.offsets[i] *= inverse;
        match &mut scaled.penalties[i] {
            Penalty::Kinked(slopes) => {
                slopes.iter_mut().for_each(|slope| *slope *= size / objective)
            }
            Penalty::Square(curvature) => *curvature *= size / objective * size,
            Penalty::Smooth { weight, unit, .. } => {
                (*weight, *unit) = (*weight / objective, *unit * size)
            }
            Penalty::Conic => {}
        }
    }
    for cone in &mut scaled.cones {
        if let Head::Weight(weight) = &mut cone.head {
            *weight *= rows[cone.rows.start] / objective;
        }
    }
    scaled.sources.iter_mut().for_each(|(row, _, slope)| *slope /= rows[*row]);
    (scaled, Units { variables, multipliers: rows.iter().map(|size| objective / size).collect() })
}

/// The rows of a cone share one.
fn row_sizes(problem: &ConicProblem, variables: &[f64]) -> Vec<f64> {
    let mut sizes = problem.terms(variables);
    for (size, penalty) in sizes.iter_mut().zip(&problem.penalties) {
        *size += f64::from(
            matches!(penalty, Penalty::Smooth { function, .. } if !function.is_of_positive()),
        );
    }
    for cone in &problem.cones {
        let size =
            length(&sizes[cone.rows.clone()]).max(cone.head_row().map_or(0.0, |head| sizes[head]));
        cone.rows.clone().chain(cone.head_row()).for_each(|i| sizes[i] = size);
    }
    sizes
}

/// On average, the term of each variable is a typical term of its rows. Sizes spread from the
/// constants. A bound may be far too loose or too near 0, so it counts only where nothing else does.
pub fn variable_sizes(problem: &ConicProblem) -> Vec<f64> {
    let (n, matrix) = (problem.cost.len(), &problem.matrix);
    let (mut counts, mut fallback, mut least) =
        (Vec::with_capacity(problem.rows()), vec![0.0_f64; n], vec![0.0_f64; n]);
    let mut curvatures = vec![0.0; n];
    for (i, (row, &penalty)) in matrix.rows().zip(&problem.penalties).enumerate() {
        let mut count = (row.len() + usize::from(problem.offsets[i] != 0.0)) as f64;
        match (row.single(), penalty) {
            (Some((j, entry)), Penalty::AT_MOST_ZERO) => {
                let distance = (problem.offsets[i] / entry).abs();
                fallback[j] = fallback[j].max(distance);
                least[j] = least[j].max(if problem.offsets[i] > 0.0 { distance } else { 0.0 });
                count = 0.0;
            }
            (_, Penalty::Square(curvature)) => {
                row.add_each(&mut curvatures, |entry| curvature * entry * entry)
            }
            (_, Penalty::Smooth { function, .. }) if !function.is_of_positive() => count += 1.0,
            _ => {}
        }
        counts.push(if count < 2.0 && penalty != Penalty::Conic { 0.0 } else { count });
    }
    for cone in &problem.cones {
        cone.rows.clone().for_each(|i| counts[i] *= (cone.rows.len() as f64).sqrt());
    }
    let mut sizes = least.clone();
    balance(problem, &counts, &least, &mut sizes);
    if sizes.contains(&0.0) {
        for j in (0..n).filter(|&j| sizes[j] == 0.0).collect::<Vec<_>>() {
            let by_cost = problem.cost[j].abs() / curvatures[j];
            let seeds = [by_cost, fallback[j]].into_iter().filter(|size| size.is_normal());
            sizes[j] = seeds.reduce(f64::min).unwrap_or(0.0);
        }
        let least =
            sizes.iter().zip(least).map(|(&size, least)| least.max(size / 1e3)).collect::<Vec<_>>();
        balance(problem, &counts, &least, &mut sizes);
        let typical = median(n, |j| sizes[j]).unwrap_or(1.0);
        sizes.iter_mut().filter(|size| **size == 0.0).for_each(|size| *size = typical);
    }
    sizes
}

/// Sinkhorn's iteration. `counts` has the terms of each row, or 0 if it tells nothing.
fn balance(problem: &ConicProblem, counts: &[f64], least: &[f64], sizes: &mut [f64]) {
    for _ in 0..MOST_SWEEPS {
        let (mut shares, mut rows) = (vec![0.0; sizes.len()], vec![0.0; sizes.len()]);
        for ((row, size), count) in problem.matrix.rows().zip(row_sizes(problem, sizes)).zip(counts)
        {
            if let weight = count / size
                && weight.is_normal()
            {
                row.add_each(&mut shares, |entry| weight * entry.abs());
                row.add_each(&mut rows, |entry| f64::from(entry != 0.0));
            }
        }
        let mut is_settled = true;
        for (j, size) in sizes.iter_mut().enumerate().filter(|&(j, _)| shares[j] > 0.0) {
            let new = (rows[j] / shares[j]).max(least[j]);
            is_settled &= (0.4 * new..2.5 * new).contains(size);
            *size = new;
        }
        if is_settled {
            break;
        }
    }
}

/// Of all its terms, shared among the slacks.
fn objective_size(problem: &ConicProblem, variables: &[f64], rows: &[f64]) -> f64 {
    let mut size: f64 =
        problem.cost.iter().zip(variables).map(|(cost, unit)| cost.abs() * unit).sum();
    let mut slacks = problem.cones.len();
    for (&penalty, &unit) in problem.penalties.iter().zip(rows) {
        size += unit
            * match penalty {
                Penalty::Kinked(slopes) => {
                    let finite = slopes.into_iter().filter(|slope| slope.is_finite());
                    slacks += finite.clone().count();
                    finite.fold(0.0, |most: f64, slope| most.max(slope.abs()))
                }
                Penalty::Square(curvature) => curvature * unit,
                Penalty::Smooth { function, .. } => {
                    slacks += 1;
                    let (slope, curvature) =
                        penalty.derivatives(if function.is_of_positive() { unit } else { 0.0 });
                    slope.abs().max(curvature * unit)
                }
                Penalty::Conic => 0.0,
            };
    }
    for cone in &problem.cones {
        size +=
            if let Head::Weight(weight) = cone.head { weight * rows[cone.rows.start] } else { 0.0 };
    }
    size / slacks.max(1) as f64
}
