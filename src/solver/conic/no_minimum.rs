//! Why a problem has no minimum. Each reason is the minimum of another, which is proved in turn.

use super::certificate::length;
use super::{Cone, ConicProblem, Function, Head, Penalty, Point, Source};
use crate::linalg::{Entry, RowMatrix};
use crate::solver::tolerances::NEARLY;

/// A problem with some of the rows of another.
pub struct Derived {
    pub problem: ConicProblem,
    /// Where each of those went.
    places: Vec<Option<usize>>,
}

impl Derived {
    /// With the rows that are given a penalty, and their cones.
    fn of(
        whole: &ConicProblem,
        cost: Vec<f64>,
        mut row: impl FnMut(usize, &mut Vec<Entry>) -> Option<(f64, Penalty)>,
    ) -> Self {
        let mut matrix = RowMatrix::default();
        matrix.columns = cost.len();
        let mut problem =
            ConicProblem { variables: whole.variables, cost, matrix, ..ConicProblem::default() };
        let mut place = |i: usize| {
            let mut entries: Vec<Entry> =
                whole.matrix.row(i).entries().map(|(j, entry)| (j as u32, entry)).collect();
            entries.sort_unstable_by_key(|entry| entry.0);
            let (offset, penalty) = row(i, &mut entries)?;
            Some(problem.push(&entries, offset, penalty))
        };
        let places: Vec<Option<usize>> = (0..whole.rows()).map(&mut place).collect();
        let moved = |cone: &Cone| {
            let first = places[cone.rows.start]?;
            let head =
                if let Head::Row(head) = cone.head { Head::Row(places[head]?) } else { cone.head };
            Some(Cone { rows: first..first + cone.rows.len(), head })
        };
        problem.cones = whole.cones.iter().filter_map(moved).collect();
        Self { problem, places }
    }

    /// The sum of the violations of the caller's constraints, within the bounds. A cone's is one
    /// more variable.
    pub fn violation(whole: &ConicProblem) -> Self {
        let (mut is_stated, mut is_limit) = (vec![false; whole.rows()], vec![false; whole.rows()]);
        whole
            .sources
            .iter()
            .for_each(|&(row, source, _)| is_stated[row] = matches!(source, Source::Constraint(_)));
        let (n, mut excesses) = (whole.cost.len(), vec![None; whole.rows()]);
        let mut cost = vec![0.0; n];
        for (cone, head) in whole.cones.iter().filter_map(|cone| Some((cone, cone.head_row()?))) {
            cone.rows.clone().chain([head]).for_each(|i| is_limit[i] = true);
            if is_stated[head] {
                excesses[head] = Some(cost.len() as u32);
                cost.push(1.0);
            }
        }
        let mut derived = Self::of(whole, cost, |i, entries| {
            entries.extend(excesses[i].map(|excess| (excess, 1.0)));
            let penalty = match whole.penalties[i] {
                Penalty::Kinked(slopes) if is_stated[i] => {
                    Penalty::Kinked(slopes.map(|slope| slope.clamp(-1.0, 1.0)))
                }
                limit @ Penalty::Kinked([_, f64::INFINITY]) => limit,
                Penalty::Conic if is_limit[i] => Penalty::Conic,
                _ => return None,
            };
            Some((whole.offsets[i], penalty))
        });
        for excess in n..derived.problem.cost.len() {
            derived.problem.push(&[(excess as u32, -1.0)], 0.0, Penalty::AT_MOST_ZERO);
        }
        derived
    }

    /// The slope of the objective far along a direction within the unit box.
    pub fn recession(whole: &ConicProblem) -> Self {
        let mut derived = Self::of(whole, whole.cost.clone(), |i, entries| {
            let penalty = match whole.penalties[i] {
                Penalty::Square(_)
                | Penalty::Smooth { function: Function::NegativeEntropy, .. } => Penalty::ZERO,
                Penalty::Smooth { function: Function::Softplus, weight, unit } => {
                    Penalty::Kinked([0.0, weight * unit])
                }
                Penalty::Smooth { function, .. } => {
                    entries
                        .iter_mut()
                        .filter(|_| function.is_of_positive())
                        .for_each(|entry| entry.1 = -entry.1);
                    Penalty::AT_MOST_ZERO
                }
                same => same,
            };
            Some((0.0, penalty))
        });
        for (j, sign) in (0..whole.cost.len() as u32).flat_map(|j| [(j, 1.0), (j, -1.0)]) {
            derived.problem.push(&[(j, sign)], -1.0, Penalty::AT_MOST_ZERO);
        }
        derived
    }

    /// Its value, and the terms that this is the sum of.
    pub fn value(&self, x: &[f64]) -> (f64, f64) {
        let (problem, values, terms) =
            (&self.problem, self.problem.values(x), self.problem.terms(x));
        let of_cost = problem.cost.iter().zip(x).map(|(cost, x)| (cost * x, (cost * x).abs()));
        let of_kinks = problem
            .kinks()
            .filter(|&(i, slopes)| slopes[1].is_finite() && values[i].abs() > NEARLY * terms[i])
            .map(|(i, slopes)| {
                let slope = slopes[usize::from(values[i] > 0.0)];
                (slope * values[i], slope.abs() * terms[i])
            });
        let of_cones = problem.cones.iter().filter_map(|cone| match cone.head {
            Head::Weight(weight) => {
                Some([&values, &terms].map(|all| weight * length(&all[cone.rows.clone()])).into())
            }
            Head::Row(_) => None,
        });
        of_cost
            .chain(of_kinks)
            .chain(of_cones)
            .fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1))
    }

    /// For the rows of the whole.
    pub fn point(&self, Point { mut x, y }: Point, whole: &ConicProblem) -> Point {
        x.truncate(whole.cost.len());
        Point {
            x,
            y: self.places.iter().map(|place| place.map_or(0.0, |place| y[place])).collect(),
        }
    }
}
