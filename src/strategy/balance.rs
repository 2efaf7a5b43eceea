//! The sizes that a formula gives its variables: those at which the terms of each sum are most alike,
//! and the argument of each function is near 1.
//!
//! The logarithm of a product of powers is linear in those of the variables, so this is a linear
//! least-squares problem. Its solution changes with a variable's unit just as the variable does.

use super::Task;
use super::formula::Formula;
use crate::program::{ACTIVE, Binary, Id, Node, Unary};
use nalgebra::{DMatrix, DVector};

/// How much each kind of evidence counts, beside two terms of a sum.
const ARGUMENT: f64 = 1.0;
const FUNCTION_VALUE: f64 = 0.2;
const BOUND: f64 = 0.1;
const LOGARITHM: f64 = 0.03;
/// This only settles what nothing else does.
const START: f64 = 1e-4;

/// The logarithm of a node's size: a multiple of that of each variable, and last a constant.
#[derive(Clone)]
struct LogSize {
    parts: DVector<f64>,
    weight: f64,
}

struct Balance<'f> {
    formula: &'f Formula,
    /// For each node. `None` for zero, and for what says nothing of its size.
    sizes: Vec<Option<LogSize>>,
    /// Σ w² a aᵀ over the equations aᵀ(u, 1) = 0.
    normal: DMatrix<f64>,
}

/// For each variable of the model. One that the formula does not have is as large as in `x`, or 1.
pub fn sizes(task: &Task, formula: &Formula, x: &[f64]) -> Vec<f64> {
    let n = formula.variables.len();
    let mut sizes: Vec<f64> = x.iter().map(|x| if x.is_normal() { x.abs() } else { 1.0 }).collect();
    let mut balance = Balance { formula, sizes: Vec::new(), normal: DMatrix::zeros(n + 1, n + 1) };
    balance.read();
    for (k, &i) in formula.variables.iter().enumerate() {
        let (lower, upper) = task.domain.interval(i);
        let bound = greatest_finite([lower, upper]);
        for (size, weight) in [(bound, BOUND), (sizes[i], START)] {
            if let Some(size) = balance.constant(size) {
                balance.equate(&(balance.variable(k).parts - size.parts), weight);
            }
        }
    }
    let right = -balance.normal.view((0, n), (n, 1));
    if let Some(factor) = balance.normal.view((0, 0), (n, n)).clone_owned().cholesky() {
        for (&i, logarithm) in formula.variables.iter().zip(&factor.solve(&right)) {
            let (lower, upper) = task.domain.interval(i);
            let size = logarithm.clamp(-300.0, 300.0).exp().min(upper.abs().max(lower.abs()));
            sizes[i] = if logarithm.is_finite() { size.max(lower).max(-upper) } else { sizes[i] };
        }
    }
    sizes
}

impl Balance<'_> {
    fn variable(&self, k: usize) -> LogSize {
        LogSize {
            parts: DVector::from_fn(self.normal.nrows(), |j, _| f64::from(j == k)),
            weight: 1.0,
        }
    }

    fn constant(&self, value: f64) -> Option<LogSize> {
        let one = self.variable(self.normal.nrows() - 1);
        value.is_normal().then(|| LogSize { parts: one.parts * value.abs().ln(), ..one })
    }

    /// Asks for these parts to add up to 0.
    fn equate(&mut self, parts: &DVector<f64>, weight: f64) {
        let present: Vec<usize> = (0..parts.len()).filter(|&k| parts[k] != 0.0).collect();
        // A high power would otherwise outweigh all else.
        let power = parts.rows(0, parts.len() - 1).amax().max(1.0);
        if parts.iter().all(|part| part.is_finite()) {
            for (&j, &k) in present.iter().flat_map(|j| present.iter().map(move |k| (j, k))) {
                self.normal[(j, k)] += (weight / power).powi(2) * parts[j] * parts[k];
            }
        }
    }

    /// Asks for terms to be alike, and returns their mean.
    fn alike(&mut self, terms: impl IntoIterator<Item = Option<LogSize>>) -> Option<LogSize> {
        let terms: Vec<LogSize> = terms.into_iter().flatten().collect();
        let total: f64 = terms.iter().map(|term| term.weight.powi(2)).sum();
        let weighted = terms.iter().map(|term| &term.parts * (term.weight.powi(2) / total));
        let mean = weighted.reduce(|a, b| a + b)?;
        terms.iter().for_each(|term| self.equate(&(&term.parts - &mean), term.weight));
        Some(LogSize { parts: mean, weight: total.sqrt().min(1.0) })
    }

    fn of(&self, id: Id) -> Option<LogSize> {
        self.sizes[id.index()].clone()
    }

    fn of_terms(&self, sum: Id) -> Vec<Option<LogSize>> {
        self.formula.terms(sum).into_iter().map(|(id, _)| self.of(id)).collect()
    }

    fn read(&mut self) {
        let Formula { graph, objective, rows, .. } = self.formula;
        // A sum is read whole, where something else than a sum uses it.
        let is_sum = |id: Id| {
            matches!(
                graph[id],
                Node::Binary(Binary::Add | Binary::Sub, ..) | Node::Unary(Unary::Neg, _)
            )
        };
        let mut is_operand = vec![false; graph.len()];
        let others = graph.ids().filter(|&id| !is_sum(id));
        others.flat_map(|id| graph[id].operands()).for_each(|id| is_operand[id.index()] = true);
        for id in graph.ids() {
            let size = match is_sum(id) {
                true if is_operand[id.index()] => self.alike(
                    self.formula
                        .terms(id)
                        .into_iter()
                        .map(|(term, _)| self.sizes.get(term.index()).cloned().flatten())
                        .collect::<Vec<_>>(),
                ),
                true => None,
                false => self.of_node(graph[id]),
            };
            self.sizes.push(size);
        }
        // An offset of the objective means nothing.
        let terms =
            self.formula.terms(*objective).into_iter().filter(|&(id, _)| graph.depends(id, ACTIVE));
        self.alike(terms.map(|(id, _)| self.of(id)).collect::<Vec<_>>());
        for &(row, limits) in rows {
            let limit = greatest_finite(limits);
            self.alike([self.of_terms(row), vec![self.constant(limit)]].concat());
        }
    }

    fn of_node(&mut self, node: Node) -> Option<LogSize> {
        let power = |size: Option<LogSize>, power: f64| {
            size.map(|size| LogSize { parts: size.parts * power, ..size })
        };
        let product = |a: Option<LogSize>, b: Option<LogSize>| {
            a.zip(b)
                .map(|(a, b)| LogSize { parts: a.parts + b.parts, weight: a.weight.min(b.weight) })
        };
        match node {
            Node::Constant(bits) => self.constant(f64::from_bits(bits)),
            Node::Leaf(k) => Some(self.variable(k)),
            Node::Unary(Unary::Abs | Unary::Floor | Unary::Ceil, a) => self.of(a),
            Node::Unary(Unary::PowI(exponent), a) => power(self.of(a), exponent.into()),
            Node::Unary(Unary::Sqrt, a) => power(self.of(a), 0.5),
            Node::Unary(Unary::Cbrt, a) => power(self.of(a), 1.0 / 3.0),
            Node::Unary(Unary::Log | Unary::Log2 | Unary::Log10 | Unary::Sign, a) => {
                self.function(a, LOGARITHM)
            }
            Node::Unary(_, a) => self.function(a, ARGUMENT),
            Node::Binary(Binary::Mul | Binary::Chain, a, b) => product(self.of(a), self.of(b)),
            Node::Binary(Binary::Div, a, b) => product(self.of(a), power(self.of(b), -1.0)),
            Node::Binary(Binary::Pow, a, b) => match self.formula.graph.as_constant(b) {
                Some(exponent) => power(self.of(a), exponent),
                None => self.function(a, LOGARITHM).and(self.function(b, ARGUMENT)),
            },
            Node::Binary(Binary::Xlogy, a, b) => product(self.of(a), self.function(b, LOGARITHM)),
            Node::Binary(Binary::Bessel(_) | Binary::Faddeeva(..), _, b) => {
                self.function(b, ARGUMENT)
            }
            Node::Binary(Binary::Min | Binary::Max | Binary::Hypot | Binary::Mod, a, b)
            | Node::Select(_, a, b) => self.alike([self.of(a), self.of(b)]),
            Node::Binary(_, a, b) => self.alike([self.of(a), self.of(b)]).and(self.constant(1.0)),
        }
    }

    /// Asks for the argument to be near 1. So is the value, though less surely.
    fn function(&mut self, argument: Id, weight: f64) -> Option<LogSize> {
        self.of(argument).inspect(|size| self.equate(&size.parts, weight * size.weight));
        self.constant(1.0).map(|one| LogSize { weight: FUNCTION_VALUE, ..one })
    }
}

/// The greater absolute value of those ends of an interval that are finite, or 0.
fn greatest_finite(ends: [f64; 2]) -> f64 {
    ends.into_iter().filter(|end| end.is_finite()).fold(0.0, |most, end| end.abs().max(most))
}
