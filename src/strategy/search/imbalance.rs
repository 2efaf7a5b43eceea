//! Starts around the sizes that the formula gives, moved in logarithms until they meet the rows.
//!
//! A row's imbalance is log(P/N), where P and N add up its positive and its negative terms, limit
//! included. That has no unit, and is nearly linear in the logarithms of the variables however far
//! they are from a solution.

use super::objective::Candidate;
use super::polish::{Polisher, Termination};
use super::projection::Projection;
use super::random::Random;
use super::rows::Row;
use super::sample::Sample;
use crate::program::{Addresses, Binary, Id, Node, Output, Runs, Slot, Stage, Unary, View};
use crate::solver::{Bounds, Domain, Problem};
use crate::strategy::Task;
use crate::strategy::formula::Formula;
use std::sync::Arc;

/// For each start, the decades over which it is drawn and the chance of a positive sign.
const SPREADS: [(f64, f64); 10] = [
    (0.0, 1.0),
    (1.0, 1.0),
    (3.0, 1.0),
    (0.0, 0.0),
    (1.0, 0.5),
    (8.0, 1.0),
    (2.0, 0.7),
    (3.0, 1.0),
    (1.0, 0.5),
    (20.0, 1.0),
];

/// Variables that the formula does not have keep their values in `base`.
pub fn starts(
    task: &Task,
    formula: &Formula,
    base: &[f64],
    sizes: &[f64],
    must_meet: bool,
) -> Vec<Candidate> {
    /// Draws for each start, while the model is undefined at them or cannot be balanced.
    const DRAWS: usize = 20;
    let budget = if must_meet { 1e7 } else { 5e8 };
    let (mut random, mut problem, mut work) = (Random::default(), task.problem(), 0.0);
    let mut is_defined = |x: &[f64]| {
        problem.value(x).is_ok_and(f64::is_finite)
            && task.rows.is_none_or(|rows| rows.violation(task, x).is_some())
    };
    let mut found: Vec<(bool, Candidate)> = Vec::new();
    for (decades, positive) in SPREADS {
        let signs: Vec<f64> = formula
            .variables
            .iter()
            .map(|&i| match task.domain.interval(i) {
                (0.0.., _) => 1.0,
                (_, ..=0.0) => -1.0,
                _ => random.sign(positive),
            })
            .collect();
        let bounds = log_bounds(task, formula, &signs);
        let sample = imbalances(formula, &signs, &bounds);
        let mut projection = Projection::new(&sample, Vec::new());
        let mut polisher = Polisher::new(&projection);
        let mut best: Option<(f64, Vec<f64>)> = None;
        for _ in 0..if decades > 0.0 { DRAWS } else { 1 } {
            let mut logs: Vec<f64> = formula
                .variables
                .iter()
                .enumerate()
                .map(|(k, &i)| {
                    let (log, [lower, upper]) = (
                        (sizes[i] * random.magnitude(-decades, decades)).ln(),
                        [bounds[0][k], bounds[1][k]],
                    );
                    // Strictly inside, since a model is often undefined on a bound.
                    let margin = ((upper - lower) / 2.0).min(random.between(0.1, 1.0));
                    if log >= upper - 1e-3 {
                        upper - margin
                    } else if log <= lower + 1e-3 {
                        lower + margin
                    } else {
                        log
                    }
                })
                .collect();
            let mut values = sample.part_of(&logs);
            let termination =
                Termination { iterations: 100, least_share: 1e-6, incumbent: f64::INFINITY };
            let cost = if values.is_empty() {
                0.0
            } else {
                polisher.polish(&mut projection, &mut values, termination)
            };
            let is_met = cost < 1e-12;
            if is_met {
                sample.write(&values, &mut logs);
            }
            let mut x = base.to_vec();
            for (k, &i) in formula.variables.iter().enumerate() {
                x[i] = task.domain.clamp(i, signs[k] * logs[k].exp());
            }
            if x.iter().all(|x| x.is_finite())
                && best.as_ref().is_none_or(|best| cost < best.0)
                && is_defined(&x)
            {
                best = Some((if is_met { 0.0 } else { cost }, x));
            }
            if best.as_ref().is_some_and(|best| best.0 == 0.0) || work + projection.work > budget {
                break;
            }
        }
        work += projection.work;
        found.extend(best.map(|(cost, x)| {
            let sizes = x
                .iter()
                .zip(sizes)
                .map(|(x, size)| if x.is_normal() { x.abs() } else { *size })
                .collect();
            (cost > 0.0, Candidate { x, sizes: Some(sizes) })
        }));
        if work > budget || task.stop.is_due() {
            break;
        }
    }
    found.retain(|(is_unmet, _)| !(must_meet && *is_unmet));
    found.sort_by_key(|(is_unmet, _)| *is_unmet);
    found.into_iter().map(|(_, candidate)| candidate).collect()
}

/// The lower and the upper bounds of the logarithms, for variables with these signs.
fn log_bounds(task: &Task, formula: &Formula, signs: &[f64]) -> [Vec<f64>; 2] {
    let ends = formula.variables.iter().zip(signs).map(|(&i, sign)| {
        let (lower, upper) = task.domain.interval(i);
        let [a, b] = [lower, upper].map(|end| (sign * end).max(0.0).ln());
        (a.min(b), a.max(b))
    });
    <(Vec<f64>, Vec<f64>)>::from_iter(ends).into()
}

/// The imbalance at each limit, in the logarithms of the formula's variables.
fn imbalances(formula: &Formula, signs: &[f64], [lower, upper]: &[Vec<f64>; 2]) -> Sample {
    let mut sample = Sample::default();
    let domain = Domain { bounds: Some(Bounds { lower, upper }), unused: &[] };
    for &(row, limits @ [low, high]) in &formula.rows {
        let sides = if low == high { &[None][..] } else { &[Some(Binary::Min), Some(Binary::Max)] };
        for (&side, limit) in sides.iter().zip(limits).filter(|(_, limit)| limit.is_finite()) {
            let mut stage = Stage::new(Arc::new(Runs::of_lengths([1])));
            let terms = in_logarithms(formula, row, signs, &mut stage);
            let graph = &mut stage.graph;
            let [positive, negative] = [1.0, -1.0].map(|sense: f64| {
                let mut sum = graph.constant((-sense * limit).max(0.0));
                for &(term, sign) in &terms {
                    let signed = graph.with_constant(Binary::Mul, term, sense * sign);
                    let part = graph.with_constant(Binary::Max, signed, 0.0);
                    sum = graph.binary(Binary::Add, sum, part);
                }
                graph.unary(Unary::Log, sum)
            });
            let imbalance = graph.binary(Binary::Sub, positive, negative);
            let value = side.map_or(imbalance, |side| graph.with_constant(side, imbalance, 0.0));
            stage
                .outputs
                .push(Output { value, to: View::array(Slot::RESULT, stage.runs.per_point(0)) });
            sample.push(stage, [Row::plain(0)].into_iter(), domain);
        }
    }
    sample
}

/// Copies the terms of a row into the stage, with each variable as its sign times an exponential.
fn in_logarithms(formula: &Formula, row: Id, signs: &[f64], stage: &mut Stage) -> Vec<(Id, f64)> {
    let terms = formula.terms(row);
    let mut renamed = rustc_hash::FxHashMap::default();
    for id in formula.graph.needed(terms.iter().map(|&(term, _)| term), |_| false) {
        let new = match formula.graph[id] {
            Node::Leaf(k) => {
                let logarithm = stage.read(View::array(Slot::VARIABLES, Addresses::fixed(k)));
                let size = stage.graph.unary(Unary::Exp, logarithm);
                stage.graph.with_constant(Binary::Mul, size, signs[k])
            }
            node => stage.graph.add(node.map(|operand| renamed[&operand])),
        };
        renamed.insert(id, new);
    }
    terms.into_iter().map(|(term, sign)| (renamed[&term], sign)).collect()
}
