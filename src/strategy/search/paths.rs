//! The ways in which each parameter enters a formula: paths from its leaf towards the output.

use super::sample::Sample;
use crate::limits::with_stack;
use crate::program::{Addresses, Binary, Id, Node, Source, Stage, Unary, VARYING, View};

/// Paths for each parameter, and steps in a path.
const MOST_PATHS: usize = 16;
const LONGEST: usize = 48;
/// What an operation costs more on one number than in a block.
const SCALAR_COST: f64 = 40.0;

/// An operation, and which of its operands the path comes through.
#[derive(Clone, Copy)]
pub struct Step {
    pub id: Id,
    pub side: usize,
}

pub struct Path {
    pub piece: usize,
    pub steps: Vec<Step>,
}

pub fn variable_of(stage: &Stage, id: Id) -> Option<usize> {
    let Node::Leaf(input) = stage.graph[id] else { return None };
    match stage.inputs[input] {
        View { source: Source::Array(_), at: Addresses::Strided { offset, .. } } => Some(offset),
        _ => None,
    }
}

pub fn is_periodic(node: Node) -> bool {
    matches!(node, Node::Unary(Unary::Sin | Unary::Cos | Unary::Tan, _))
}

pub fn is_sum(node: Node) -> bool {
    matches!(node, Node::Binary(Binary::Add | Binary::Sub, ..))
}

/// A change of sign, a product, a quotient or a sum.
pub fn is_arithmetic(node: Node) -> bool {
    is_sum(node)
        || matches!(
            node,
            Node::Unary(Unary::Neg, _)
                | Node::Binary(Binary::Mul | Binary::Chain | Binary::Div, ..)
        )
}

impl Path {
    /// The step of the periodic function that arithmetic alone leads to, if it varies with the row.
    pub fn angle(&self, stage: &Stage) -> Option<usize> {
        let first = self.steps.iter().position(|step| !is_arithmetic(stage.graph[step.id]))?;
        let id = self.steps[first].id;
        (is_periodic(stage.graph[id]) && stage.graph.depends(id, VARYING)).then_some(first)
    }
}

/// For each variable of the sample.
pub fn paths(sample: &Sample) -> Vec<Vec<Path>> {
    let mut all: Vec<Vec<Path>> = sample.variables.iter().map(|_| Vec::new()).collect();
    for (piece, stage) in sample.pieces.iter().map(|piece| &piece.stage).enumerate() {
        let nodes = stage.graph.needed([stage.output().value], |_| false);
        let mut users = vec![Vec::new(); stage.graph.len()];
        for &id in &nodes {
            for (side, operand) in stage.graph[id].operands().enumerate() {
                users[operand.index()].push(Step { id, side });
            }
        }
        for (leaf, variable) in nodes.iter().filter_map(|&id| Some((id, variable_of(stage, id)?))) {
            // Breadth first, so that the paths part as early as they can.
            let mut found = vec![Vec::<Step>::new()];
            for _ in 0..LONGEST {
                for k in 0..found.len() {
                    let end = found[k].last().map_or(leaf, |step| step.id);
                    let Some((first, others)) = users[end.index()].split_first() else { continue };
                    for &other in others.iter().take(MOST_PATHS - found.len()) {
                        found.push([&found[k][..], &[other]].concat());
                    }
                    found[k].push(*first);
                }
            }
            all[variable].extend(found.into_iter().map(|steps| Path { piece, steps }));
        }
    }
    all
}

/// Values of the nodes of one kernel in one row, computed as they are asked for.
#[derive(Default)]
pub struct RowValues {
    row: usize,
    /// With the `round` in which each was computed.
    values: Vec<(u64, f64)>,
    round: u64,
    /// Spent in this round.
    pub work: f64,
}

impl RowValues {
    /// Forgets all values.
    pub fn move_to(&mut self, stage: &Stage, row: usize) {
        self.values.resize(self.values.len().max(stage.graph.len()), (0, 0.0));
        (self.row, self.round, self.work) = (row, self.round + 1, 0.0);
    }

    /// NaN if it depends on a variable that is NaN.
    pub fn value(&mut self, stage: &Stage, x: &[f64], id: Id) -> f64 {
        if let (round, value) = self.values[id.index()]
            && round == self.round
        {
            return value;
        }
        self.work += SCALAR_COST + stage.graph[id].cost();
        let row = self.row;
        let mut of = |operand: Id| with_stack(|| self.value(stage, x, operand));
        let value = match stage.graph[id] {
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Leaf(input) => match &stage.inputs[input].source {
                Source::Table(column) => column[row],
                _ => variable_of(stage, id).map_or(f64::NAN, |variable| x[variable]),
            },
            Node::Unary(op, a) => op.apply(of(a)),
            Node::Binary(op, a, b) => match of(a) {
                unknown if unknown.is_nan() => unknown,
                a => Some(of(b)).filter(|b| !b.is_nan()).map_or(f64::NAN, |b| op.apply(a, b)),
            },
            Node::Select(condition, a, b) => match of(condition) {
                unknown if unknown.is_nan() => unknown,
                holds => of(if holds != 0.0 { a } else { b }),
            },
        };
        self.values[id.index()] = (self.round, value);
        value
    }
}
