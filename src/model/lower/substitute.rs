//! An expression at one step of a loop.

use super::expressions::{Atom, Expressions, LoopId};
use crate::limits;
use crate::program::{Id, Node, Vectors};
use rustc_hash::FxHashMap;

impl Expressions {
    /// The node where the counter of `along` is `step`.
    pub(super) fn substituted(&mut self, root: Id, along: LoopId, step: usize) -> Id {
        let done = FxHashMap::from_iter([(self[along].counter, self.graph.constant(step as f64))]);
        Substitution { bit: self[along].bit, ir: self, done }.of(root)
    }
}

struct Substitution<'a> {
    ir: &'a mut Expressions,
    bit: u64,
    done: FxHashMap<Id, Id>,
}

impl Substitution<'_> {
    fn of(&mut self, id: Id) -> Id {
        if !self.ir.graph.depends(id, self.bit) {
            return id;
        }
        if !self.done.contains_key(&id) {
            let new = limits::with_stack(|| self.rebuilt(id));
            self.done.insert(id, new);
        }
        self.done[&id]
    }

    fn rebuilt(&mut self, id: Id) -> Id {
        match (self.ir.graph[id], self.ir.atom(id)) {
            (_, Some(Atom::Load { array, offset })) => {
                let offset = self.of(offset);
                self.ir.load(array, offset)
            }
            (_, Some(Atom::Dot { table, row, array, mut vectors, which })) => {
                let (row, mut which) = (self.of(row), self.of(which));
                if let Some(k) = self.ir.graph.as_constant(which) {
                    let start = vectors.elements((k as usize).min(vectors.count - 1)).at(0);
                    vectors = Vectors { start, count: 1, pitch: 0, ..vectors };
                    which = self.ir.graph.constant(0.0);
                }
                self.ir.leaf(Atom::Dot { table, row, array, vectors, which })
            }
            (Node::Leaf(_), _) => id,
            (node, _) => {
                let node = node.map(|operand| self.of(operand));
                self.ir.graph.add(node)
            }
        }
    }
}
