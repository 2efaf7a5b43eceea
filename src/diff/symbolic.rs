//! Differentiates a kernel's graph in place, by the table of derivatives.
//!
//! Factors that do not vary along a run are floated out of products and sums. They then multiply
//! one another once a run, and reach the points only in the final store.

use super::rules::{Real, derivative, partial};
use crate::program::{ACTIVE, Binary, Graph, Id, Node, Unary, VARYING};
use smallvec::SmallVec;
use std::cell::RefCell;

/// How the chain rule multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Care {
    /// Plain products, which fuse well. Zero times infinity gives NaN, and asks for a second try.
    Fast,
    /// Zero times anything is zero.
    Guarded,
}

/// A derivative by each of some leaves, in their order.
pub type Sparse = SmallVec<[(usize, Id); 2]>;

pub struct Deriver<'a> {
    graph: RefCell<&'a mut Graph>,
    care: Care,
}

#[derive(Clone, Copy)]
struct Symbol<'d, 'a>(&'d Deriver<'a>, Id);

impl Real for Symbol<'_, '_> {
    fn lift(self, value: f64) -> Self {
        Self(self.0, self.0.constant(value))
    }

    fn unary(self, op: Unary) -> Self {
        Self(self.0, self.0.add(Node::Unary(op, self.1)))
    }

    fn binary(self, op: Binary, Self(_, other): Self) -> Self {
        let id = if op == Binary::Chain {
            self.0.times(self.1, other)
        } else {
            self.0.add(Node::Binary(op, self.1, other))
        };
        Self(self.0, id)
    }
}

impl<'a> Deriver<'a> {
    pub fn new(graph: &'a mut Graph, care: Care) -> Self {
        Self { graph: RefCell::new(graph), care }
    }

    pub fn constant(&self, value: f64) -> Id {
        self.graph.borrow_mut().constant(value)
    }

    fn add(&self, node: Node) -> Id {
        self.graph.borrow_mut().add(node)
    }

    /// The node as coefficient times remainder, where `None` is 1.
    fn split(&self, id: Id) -> (Option<Id>, Option<Id>) {
        let mut graph = self.graph.borrow_mut();
        let varies = graph.depends(id, VARYING);
        let floats = |graph: &Graph, factor: Id| match graph.as_constant(factor) {
            Some(value) => value.is_normal(),
            None => self.care == Care::Fast && !graph.depends(factor, VARYING),
        };
        match graph[id] {
            Node::Binary(Binary::Mul, a, b) if varies && floats(&graph, a) => (Some(a), Some(b)),
            Node::Binary(Binary::Mul, a, b) if varies && floats(&graph, b) => (Some(b), Some(a)),
            Node::Unary(Unary::Neg, a) if varies => (Some(graph.constant(-1.0)), Some(a)),
            _ if floats(&graph, id) => (Some(id), None),
            _ => (None, Some(id)),
        }
    }

    fn product(&self, op: Binary, a: Option<Id>, b: Option<Id>) -> Option<Id> {
        a.zip(b).map(|(a, b)| self.add(Node::Binary(op, a, b))).or(a).or(b)
    }

    pub fn times(&self, a: Id, b: Id) -> Id {
        let ((scale_a, rest_a), (scale_b, rest_b)) = (self.split(a), self.split(b));
        let op = if self.care == Care::Guarded && rest_a != rest_b {
            Binary::Chain
        } else {
            Binary::Mul
        };
        let (scale, rest) =
            (self.product(Binary::Mul, scale_a, scale_b), self.product(op, rest_a, rest_b));
        self.product(Binary::Mul, scale, rest).unwrap_or(a)
    }

    fn plus(&self, a: Id, b: Id) -> Id {
        let sum = |a: Id, b: Id| self.add(Node::Binary(Binary::Add, a, b));
        match (self.split(a), self.split(b)) {
            ((scale_a, Some(rest)), (scale_b, rest_b)) if rest_b == Some(rest) => {
                let one = self.constant(1.0);
                self.times(sum(scale_a.unwrap_or(one), scale_b.unwrap_or(one)), rest)
            }
            ((Some(scale), Some(rest_a)), (scale_b, Some(rest_b))) if scale_b == Some(scale) => {
                self.times(scale, sum(rest_a, rest_b))
            }
            _ => sum(a, b),
        }
    }

    fn accumulate(&self, total: &mut Option<Id>, term: Id) {
        *total = Some(total.map_or(term, |total| self.plus(total, term)));
    }

    /// The operands of a node that depend on a variable, each with how a change passes through.
    fn edges(&self, id: Id, is_wanted: impl Fn(Id) -> bool) -> SmallVec<[(Id, Edge); 2]> {
        let node = self.graph.borrow()[id];
        let symbol = |id: Id| Symbol(self, id);
        let edge = |side: usize| match node {
            Node::Unary(op, a) => {
                derivative(op, symbol(a), symbol(id)).map(|slope| Edge::Times(slope.1))
            }
            Node::Binary(op, a, b) => partial(op, side, [symbol(a), symbol(b)], symbol(id))
                .map(|slope| Edge::Times(slope.1)),
            Node::Select(condition, ..) if side > 0 => Some(Edge::Where(condition, side == 1)),
            _ => None,
        };
        let is_active =
            |operand: Id| self.graph.borrow().depends(operand, ACTIVE) && is_wanted(operand);
        node.operands()
            .enumerate()
            .filter(|&(_, operand)| is_active(operand))
            .filter_map(|(side, operand)| Some((operand, edge(side)?)))
            .collect()
    }

    fn through(&self, edge: Edge, change: Id) -> Id {
        match edge {
            Edge::Times(slope) => self.times(change, slope),
            Edge::Where(condition, true) => {
                self.add(Node::Select(condition, change, self.constant(0.0)))
            }
            Edge::Where(condition, false) => {
                self.add(Node::Select(condition, self.constant(0.0), change))
            }
        }
    }

    /// `seed` times the derivative of `root` by each input that it has one by.
    pub fn reverse(&self, root: Id, seed: Id) -> Vec<(usize, Id)> {
        let adjoints = self.adjoints(root, seed);
        let graph = self.graph.borrow();
        let by_input = |(id, adjoint): (Id, Id)| match graph[id] {
            Node::Leaf(input) => Some((input, adjoint)),
            _ => None,
        };
        adjoints.into_iter().filter_map(by_input).collect()
    }

    /// Each node that `root` has a derivative by, in order, with `seed` times that derivative.
    pub fn adjoints(&self, root: Id, seed: Id) -> Vec<(Id, Id)> {
        let mut adjoints = vec![None; root.index() + 1];
        adjoints[root.index()] = Some(seed).filter(|_| self.graph.borrow().depends(root, ACTIVE));
        let mut by_node = Vec::new();
        let ids = self.graph.borrow().ids();
        for id in ids.rev().filter(|&id| id <= root) {
            let Some(adjoint) = adjoints[id.index()] else { continue };
            by_node.push((id, adjoint));
            for (operand, edge) in self.edges(id, |_| true) {
                self.accumulate(&mut adjoints[operand.index()], self.through(edge, adjoint));
            }
        }
        by_node.reverse();
        by_node
    }

    /// The tangents of `roots`, given those of the inputs: dual numbers, expanded into nodes.
    /// `None` if that takes more than `budget` steps.
    pub fn tangents(
        &self,
        roots: &[Id],
        of_input: impl Fn(usize) -> Sparse,
        mut budget: usize,
    ) -> Option<Vec<Sparse>> {
        let (uses, ids) =
            (self.graph.borrow().uses(roots.iter().copied()), self.graph.borrow().ids());
        let mut tangents = vec![Sparse::new(); uses.len()];
        for id in ids.filter(|id| uses[id.index()] > 0) {
            if let Node::Leaf(input) = self.graph.borrow()[id] {
                tangents[id.index()] = of_input(input);
                continue;
            }
            let mut terms = Sparse::new();
            for (operand, edge) in self.edges(id, |operand| !tangents[operand.index()].is_empty()) {
                terms.extend(
                    tangents[operand.index()]
                        .iter()
                        .map(|&(direction, change)| (direction, self.through(edge, change))),
                );
            }
            budget = budget.checked_sub(terms.len())?;
            terms.sort_by_key(|&(direction, _)| direction);
            terms.dedup_by(|later, earlier| {
                let is_same = later.0 == earlier.0;
                if is_same {
                    earlier.1 = self.plus(earlier.1, later.1);
                }
                is_same
            });
            tangents[id.index()] = terms;
        }
        Some(roots.iter().map(|root| tangents[root.index()].clone()).collect())
    }
}

#[derive(Clone, Copy)]
enum Edge {
    Times(Id),
    /// Unchanged where the condition has this truth, and zero elsewhere.
    Where(Id, bool),
}
