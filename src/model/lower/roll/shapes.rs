//! Two nodes have one shape if they differ only in their constants, and in which elements they read.
//!
//! Every operand counts as a constant times a node, so `x - y` and `2x + 3y` have one shape. That
//! changes no rounding.

use crate::model::lower::expressions::{ArrayId, Atom, Expressions};
use crate::program::{Binary, Graph, Id, Node, Unary};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Constant,
    Element(ArrayId),
    /// With the shapes of its operands.
    Operation(Node),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Traits {
    /// The first node of this shape.
    pub shape: Id,
    /// The least offset that it reads, and the greatest.
    pub first: u32,
    pub last: u32,
}

#[derive(Default)]
pub struct Shapes {
    of_nodes: Vec<Traits>,
    known: FxHashMap<Key, Id>,
}

/// The node as a constant times another.
pub fn scaled(graph: &Graph, id: Id) -> (f64, Id) {
    let (sign, id) = match graph[id] {
        Node::Unary(Unary::Neg, inner) => (-1.0, inner),
        _ => (1.0, id),
    };
    match graph[id] {
        Node::Binary(Binary::Mul, a, b) if let Some(factor) = graph.as_constant(a) => {
            (sign * factor, b)
        }
        Node::Binary(Binary::Mul, a, b) if let Some(factor) = graph.as_constant(b) => {
            (sign * factor, a)
        }
        _ => (sign, id),
    }
}

/// The array and the offset, if the node reads one fixed element.
pub fn element(ir: &Expressions, id: Id) -> Option<(ArrayId, f64)> {
    match ir.atom(id)? {
        Atom::Free(number) => Some((Expressions::VARIABLES, ir.free_positions[number] as f64)),
        Atom::Load { array, offset } => Some((array, ir.graph.as_constant(offset)?)),
        Atom::Counter(_) | Atom::Dot { .. } => None,
    }
}

impl Shapes {
    /// Takes in the nodes that are new.
    pub fn update(&mut self, ir: &Expressions) {
        for id in ir.graph.ids().skip(self.of_nodes.len()) {
            let (key, first, last) = match (ir.graph[id], element(ir, id)) {
                (_, Some((array, offset))) => (Key::Element(array), offset as u32, offset as u32),
                (Node::Constant(_), _) => (Key::Constant, u32::MAX, 0),
                _ => {
                    let (node, _) = self.canonical(&ir.graph, id);
                    let parts = || node.operands().map(|operand| self.of(operand));
                    let first = parts().map(|own| own.first).fold(u32::MAX, u32::min);
                    let last = parts().map(|own| own.last).fold(0, u32::max);
                    (Key::Operation(node.map(|operand| self.of(operand).shape)), first, last)
                }
            };
            self.of_nodes.push(Traits { shape: *self.known.entry(key).or_insert(id), first, last });
        }
    }

    /// The operation as it is in all nodes of its shape, and the factor of each operand.
    pub fn canonical(&self, graph: &Graph, id: Id) -> (Node, [f64; 3]) {
        let (mut factors, mut position) = ([1.0; 3], 0);
        let node = graph[id].map(|operand| {
            let core;
            (factors[position], core) = scaled(graph, operand);
            position += 1;
            core
        });
        let [left, right, _] = factors;
        match node {
            Node::Binary(Binary::Sub, a, b) if self.of(b).shape < self.of(a).shape => {
                (Node::Binary(Binary::Add, b, a), [-right, left, 1.0])
            }
            Node::Binary(Binary::Sub, a, b) => {
                (Node::Binary(Binary::Add, a, b), [left, -right, 1.0])
            }
            Node::Binary(op @ (Binary::Add | Binary::Mul), a, b) if self.of(b) < self.of(a) => {
                (Node::Binary(op, b, a), [right, left, 1.0])
            }
            _ => (node, factors),
        }
    }

    pub fn of(&self, id: Id) -> Traits {
        self.of_nodes[id.index()]
    }
}
