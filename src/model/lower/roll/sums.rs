//! Finds the long sums that are written out in a graph.

use super::LEAST_TERMS;
use crate::program::{ACTIVE, Binary, Graph, Id, Node, Unary};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Unread,
    /// A term, or a part of one.
    Term,
    /// It joins terms of a long sum, or scales them. Nothing else reads it.
    Link,
    /// A long sum that is the operand of a function, or is read more than once.
    Inner,
}

pub struct Sums {
    roles: Vec<Role>,
}

impl Sums {
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        let uses = graph.uses(roots.iter().copied());
        // What is shared counts as one term, or partial sums would be written out again and again.
        let share =
            |counts: &[usize], id: Id| if uses[id.index()] == 1 { counts[id.index()] } else { 1 };
        let is_factor = |id: Id| graph.as_constant(id).is_some_and(f64::is_normal);
        let mut counts = Vec::with_capacity(graph.len());
        for id in graph.ids() {
            let of = |operand: Id| share(&counts, operand);
            let if_long = |operand: Id| if of(operand) >= LEAST_TERMS { of(operand) } else { 1 };
            counts.push(match graph[id] {
                _ if uses[id.index()] == 0 || !graph.depends(id, ACTIVE) => 1,
                Node::Binary(Binary::Add | Binary::Sub, a, b) => of(a) + of(b),
                Node::Unary(Unary::Neg, a) => of(a),
                Node::Binary(Binary::Mul, a, b) if is_factor(a) => if_long(b),
                Node::Binary(Binary::Mul | Binary::Div, a, b) if is_factor(b) => if_long(a),
                _ => 1,
            });
        }
        let role = |(&uses, &count): (&u32, &usize)| match (uses, count) {
            (0, _) => Role::Unread,
            (_, ..LEAST_TERMS) => Role::Term,
            _ => Role::Inner,
        };
        let mut roles: Vec<Role> = uses.iter().zip(&counts).map(role).collect();
        for &root in roots.iter().filter(|&&root| share(&counts, root) >= LEAST_TERMS) {
            roles[root.index()] = Role::Link;
        }
        for id in graph.ids().rev() {
            if matches!(roles[id.index()], Role::Link | Role::Inner) {
                // A short sum in brackets stays one term: its parts may cancel.
                let of = |operand: Id| share(&counts, operand);
                let longest = graph[id].operands().map(of).max().unwrap_or(0);
                let least = longest.clamp(2, LEAST_TERMS);
                for operand in graph[id].operands().filter(|&operand| of(operand) >= least) {
                    roles[operand.index()] = Role::Link;
                }
            }
        }
        Self { roles }
    }

    pub fn has_long(&self) -> bool {
        self.roles.iter().any(|role| matches!(role, Role::Link | Role::Inner))
    }

    pub fn is_link(&self, id: Id) -> bool {
        self.roles[id.index()] == Role::Link
    }

    pub fn is_inner(&self, id: Id) -> bool {
        self.roles[id.index()] == Role::Inner
    }

    /// The inner sums that read only those of earlier levels, and the terms that wait for them.
    pub fn levels(&self, graph: &Graph) -> Vec<(Vec<Id>, Vec<Id>)> {
        let mut levels: Vec<(Vec<Id>, Vec<Id>)> = Vec::new();
        let mut depths: Vec<usize> = Vec::with_capacity(self.roles.len());
        for (id, &role) in graph.ids().zip(&self.roles) {
            let deepest = graph[id].operands().map(|operand| depths[operand.index()]).max();
            let depth = deepest.unwrap_or(0) + usize::from(role == Role::Inner);
            depths.push(depth);
            levels.resize_with(levels.len().max(depth), Default::default);
            match (role, depth.checked_sub(1)) {
                (Role::Inner, Some(level)) => levels[level].0.push(id),
                (Role::Term, Some(level)) => levels[level].1.push(id),
                _ => {}
            }
        }
        levels
    }
}
