//! What the operations of a program say about its objective.

use super::{ACTIVE, Binary, Graph, Id, Node, Program, Stage, Unary};

impl Program {
    /// Whether some operation on the variables has a kink or a jump somewhere.
    pub fn may_have_kinks(&self) -> bool {
        self.is_piecewise()
            || self.has_operation(|graph, node| match node {
                Node::Unary(op, _) => matches!(op, Unary::Sqrt | Unary::Cbrt),
                Node::Binary(Binary::Pow, base, _) => graph.depends(base, ACTIVE),
                Node::Binary(op, ..) => matches!(op, Binary::Hypot | Binary::Atan2),
                _ => false,
            })
    }

    /// Whether one of them joins pieces that are different functions.
    pub fn is_piecewise(&self) -> bool {
        self.has_operation(|graph, node| match node {
            Node::Unary(op, _) => {
                matches!(op, Unary::Abs | Unary::Sign | Unary::Floor | Unary::Ceil)
            }
            Node::Binary(op, ..) => matches!(op, Binary::Min | Binary::Max | Binary::Mod),
            Node::Select(condition, ..) => graph.depends(condition, ACTIVE),
            Node::Constant(_) | Node::Leaf(_) => false,
        })
    }

    fn has_operation(&self, is_wanted: fn(&Graph, Node) -> bool) -> bool {
        self.stages().any(|Stage { graph, .. }| {
            graph.ids().any(|id| graph.depends(id, ACTIVE) && is_wanted(graph, graph[id]))
        })
    }

    /// Whether the objective is a polynomial of degree 2 at most, as it is written.
    pub fn is_quadratic(&self) -> bool {
        self.of_terms(degree).all(|degree| degree <= 2)
    }

    /// For each constraint, whether it is of a higher degree than 1, as it is written.
    pub fn nonlinear_rows(&self) -> Vec<bool> {
        let mut is_nonlinear = vec![false; self.rows];
        for (term, _) in self.terms.iter().zip(self.of_terms(degree)).filter(|&(_, own)| own > 1) {
            for run in term.runs.all() {
                let rows = term.output().to.at.picks(run);
                (0..run.len).for_each(|k| is_nonlinear[rows.at(k)] = true);
            }
        }
        is_nonlinear
    }

    /// A property of each intermediate array, which follows from those of the arrays it reads.
    pub(super) fn of_arrays<T>(&self, property: impl Fn(&Stage, &[T]) -> T) -> Vec<T> {
        let mut of_arrays = Vec::new();
        for (stage, _) in &self.intermediates {
            of_arrays.push(property(stage, &of_arrays));
        }
        of_arrays
    }

    /// The same of each term.
    pub(super) fn of_terms<T>(
        &self,
        property: impl Fn(&Stage, &[T]) -> T,
    ) -> impl Iterator<Item = T> {
        let of_arrays = self.of_arrays(&property);
        self.terms.iter().map(move |stage| property(stage, &of_arrays))
    }
}

impl Stage {
    /// The stage without its summands that depend on a variable.
    pub fn constant_part(&self) -> Self {
        let (mut part, mut kept) = (self.clone(), Vec::<Id>::new());
        let zero = part.graph.constant(0.0);
        for id in self.graph.ids() {
            let of = |id: Id| kept[id.index()];
            kept.push(match self.graph[id] {
                _ if !self.graph.depends(id, ACTIVE) => id,
                node @ (Node::Unary(Unary::Neg, _)
                | Node::Binary(Binary::Add | Binary::Sub, ..)) => part.graph.add(node.map(of)),
                _ => zero,
            });
        }
        part.outputs[0].value = kept[self.output().value.index()];
        part
    }
}

/// Of a stage's output in the variables, given that of each intermediate array. `u8::MAX` stands
/// for any higher degree, and for what is no polynomial.
fn degree(stage: &Stage, of_arrays: &[u8]) -> u8 {
    let (graph, mut degrees) = (&stage.graph, Vec::<u8>::new());
    for id in graph.ids() {
        let of = |id: Id| degrees[id.index()];
        degrees.push(match graph[id] {
            _ if !graph.depends(id, ACTIVE) => 0,
            Node::Leaf(input) => {
                let array = stage.inputs[input].slot().and_then(|slot| slot.intermediate());
                array.map_or(1, |array| of_arrays[array])
            }
            Node::Unary(Unary::Neg, a) => of(a),
            Node::Unary(Unary::PowI(power @ 1..), a) => of(a).saturating_mul(power as u8),
            Node::Binary(Binary::Add | Binary::Sub, a, b) => of(a).max(of(b)),
            Node::Binary(Binary::Mul | Binary::Chain, a, b) => of(a).saturating_add(of(b)),
            Node::Binary(Binary::Div, a, b) if of(b) == 0 => of(a),
            Node::Select(condition, a, b) if of(condition) == 0 => of(a).max(of(b)),
            _ => u8::MAX,
        });
    }
    degrees[stage.output().value.index()]
}
