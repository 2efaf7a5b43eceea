//! Of the points that fit equally well, the one that meets the constraints and that a person would
//! write.
//!
//! Symmetries are not read from the formula. Changes of sign, half turns and exchanges are tried,
//! and count as one where the cost stays the same.

use super::paths::{Path, RowValues, is_arithmetic, is_periodic, variable_of};
use super::projection::Projection;
use super::sample::Sample;
use crate::program::{ACTIVE, Binary, Id, Node, Source, VARYING};
use std::f64::consts::{PI, TAU};

/// Whether some angle changes by more than half a turn from one row to the next, on average.
pub fn is_aliased(sample: &Sample, x: &[f64]) -> bool {
    let mut values = RowValues::default();
    sample.pieces.iter().filter(|piece| piece.is_sorted).any(|piece| {
        let graph = &piece.stage.graph;
        let waves = graph.ids().filter(|&id| is_periodic(graph[id]) && graph.depends(id, ACTIVE));
        waves.flat_map(|id| graph[id].operands()).any(|angle| {
            let [first, last] = [0, piece.rows.len() - 1].map(|row| {
                values.move_to(&piece.stage, row);
                values.value(&piece.stage, x, angle)
            });
            (last - first).abs() > PI * piece.intervals.max(1.0)
        })
    })
}

#[derive(Clone, Copy)]
enum Move {
    Negate(usize),
    /// Of a phase.
    HalfTurn(usize),
    Exchange(usize, usize),
}

/// A parameter that shifts an angle equally in all rows.
#[derive(Clone, Copy)]
struct Phase {
    period: f64,
    /// It is brought within half a period of this: 0, or the first value of what it is taken from.
    centre: f64,
}

fn phase(sample: &Sample, x: &[f64], variable: usize, path: &Path) -> Option<Phase> {
    let piece = &sample.pieces[path.piece];
    let (stage, mut values, mut shifted) = (&piece.stage, RowValues::default(), x.to_vec());
    let angle = stage.graph[path.steps[path.angle(stage)?].id].operands().next()?;
    let shift = x[variable].abs().max(1.0);
    shifted[variable] += shift;
    let [first, last] = [0, piece.rows.len() - 1].map(|row| {
        let [before, after] = [x, &shifted].map(|x| {
            values.move_to(stage, row);
            values.value(stage, x, angle)
        });
        (after - before) / shift
    });
    let column = |id: Id| match stage.graph[id] {
        Node::Leaf(input) if let Source::Table(column) = &stage.inputs[input].source => {
            Some(column[0])
        }
        _ => None,
    };
    let centre = match stage.graph[path.steps[0].id] {
        Node::Binary(Binary::Sub, from, _) => column(from),
        _ => None,
    };
    let period = TAU / first.abs();
    ((first - last).abs() < 1e-4 * first.abs())
        .then_some(Phase { period, centre: centre.unwrap_or(0.0) })
}

/// Whether two parameters reach a function in the same way, as in two terms of one shape.
fn are_alike(sample: &Sample, a: &Path, b: &Path) -> bool {
    let shape = |path: &Path| {
        let graph = &sample.pieces[path.piece].stage.graph;
        let nodes = path.steps.iter().map(|step| graph[step.id]);
        let len = nodes.clone().position(|node| !is_arithmetic(node));
        let any = graph.ids().next();
        nodes
            .take(len.map_or(2, |len| len + 1))
            .map(|node| node.map(|own| any.unwrap_or(own)))
            .collect::<Vec<_>>()
    };
    a.piece == b.piece && shape(a) == shape(b)
}

/// By how much a point of the sample misses the model's constraints.
pub type Violation<'v> = &'v dyn Fn(&[f64]) -> f64;

pub struct Convention<'a, 's> {
    projection: &'a mut Projection<'s>,
    violation: Violation<'a>,
    phases: Vec<Option<Phase>>,
    moves: Vec<Move>,
    /// The pairs of parameters that stand as a difference, such as `hi - lo`.
    differences: Vec<[usize; 2]>,
    /// The parameters that may be exchanged, in the model's order.
    exchangeable: Vec<usize>,
}

impl<'a, 's> Convention<'a, 's> {
    pub fn new(
        projection: &'a mut Projection<'s>,
        paths: &[Vec<Path>],
        violation: Violation<'a>,
        x: &[f64],
    ) -> Self {
        let (sample, nonlinear) = (projection.sample, &projection.nonlinear);
        let mut phases = vec![None; x.len()];
        let (mut moves, mut exchangeable) = (Vec::new(), Vec::new());
        for (k, &a) in nonlinear.iter().enumerate() {
            phases[a] = paths[a].first().and_then(|path| phase(sample, x, a, path));
            moves.push(Move::Negate(a));
            moves.extend(phases[a].map(|_| Move::HalfTurn(a)));
            let is_like = |&&b: &&usize| {
                paths[a]
                    .iter()
                    .any(|own| paths[b].iter().any(|other| are_alike(sample, own, other)))
            };
            for &b in nonlinear[..k].iter().filter(is_like) {
                moves.push(Move::Exchange(a, b));
                exchangeable.extend([a, b]);
            }
        }
        exchangeable.sort_by_key(|&own| sample.variables[own]);
        let differences = sample.pieces.iter().flat_map(|piece| {
            let (stage, graph) = (&piece.stage, &piece.stage.graph);
            graph.ids().filter(|&id| !graph.depends(id, VARYING)).filter_map(|id| match graph[id] {
                Node::Binary(Binary::Sub, a, b) => {
                    Some([variable_of(stage, a)?, variable_of(stage, b)?])
                }
                _ => None,
            })
        });
        Self {
            differences: differences.collect(),
            projection,
            violation,
            phases,
            moves,
            exchangeable,
        }
    }

    /// Less is more usual. A negative difference weighs most, then a negative width or rate, then a
    /// negative amplitude. Among equals, parameters that are alike ascend.
    fn rank(&self, x: &[f64]) -> (usize, Vec<f64>) {
        let differences = self.differences.iter().filter(|&&[a, b]| x[a] < x[b]).count();
        let nonlinear = self.projection.nonlinear.iter().filter(|&&own| self.phases[own].is_none());
        let shapes = nonlinear.filter(|&&own| x[own] < 0.0).count();
        let amplitudes = self.projection.linear.iter().filter(|own| x[own.variable] < 0.0).count();
        let order = self.exchangeable.iter().filter(|&&own| self.phases[own].is_none());
        (3 * differences + 2 * shapes + amplitudes, order.map(|&own| x[own]).collect())
    }

    /// Constraints come before custom.
    fn is_preferred(&self, a: &[f64], b: &[f64]) -> bool {
        let is_nearer = |a: f64, b: f64| a < 0.999 * b;
        let [of_a, of_b] = [a, b].map(self.violation);
        is_nearer(of_a, of_b) || !is_nearer(of_b, of_a) && self.rank(a) < self.rank(b)
    }

    /// The point after some moves, if it has the same cost within the bounds.
    fn moved(
        &mut self,
        x: &[f64],
        moves: &[usize],
        is_same: impl Fn(f64) -> bool,
    ) -> Option<Vec<f64>> {
        let mut x = x.to_vec();
        for &k in moves {
            match self.moves[k] {
                Move::Negate(own) => x[own] = -x[own],
                Move::HalfTurn(own) => x[own] += self.phases[own]?.period / 2.0,
                Move::Exchange(a, b) => x.swap(a, b),
            }
        }
        self.checked(x, is_same)
    }

    fn checked(&mut self, mut x: Vec<f64>, is_same: impl Fn(f64) -> bool) -> Option<Vec<f64>> {
        let is_within = (0..x.len()).all(|own| self.projection.sample.clamp(own, x[own]) == x[own]);
        (is_within && is_same(self.projection.cost(&mut x))).then_some(x)
    }

    /// `is_same` says whether a cost is that of `x`.
    pub fn usual(
        mut self,
        mut x: Vec<f64>,
        is_same: impl Fn(f64) -> bool + Copy,
        budget: f64,
    ) -> Vec<f64> {
        /// Combinations of moves, the shortest first.
        const MOST_TRIED: usize = 600;
        let count = self.moves.len();
        let longer = |shorter: &[usize]| {
            (shorter.last().map_or(0, |last| last + 1)..count)
                .map(|k| [shorter, &[k]].concat())
                .collect::<Vec<_>>()
        };
        let mut combinations = longer(&[]);
        for k in 0.. {
            match combinations.get(k).filter(|own| own.len() < 3 && combinations.len() < MOST_TRIED)
            {
                Some(shorter) => combinations.extend(longer(shorter)),
                None => break,
            }
        }
        let (limit, mut next) = (self.projection.work + budget, 0);
        while next < combinations.len() && self.projection.work < limit {
            next = match self.moved(&x, &combinations[next], is_same) {
                Some(other) if self.is_preferred(&other, &x) => {
                    x = other;
                    0
                }
                _ => next + 1,
            };
        }
        for (own, phase) in self.phases.clone().into_iter().enumerate() {
            let Some(Phase { period, centre }) = phase else { continue };
            let mut reduced = x.clone();
            reduced[own] -= period * ((x[own] - centre) / period).round();
            let is_allowed = (self.violation)(&reduced) <= 1.001 * (self.violation)(&x);
            x = self.checked(reduced, is_same).filter(|_| is_allowed).unwrap_or(x);
        }
        x
    }
}
