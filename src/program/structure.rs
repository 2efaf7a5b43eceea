//! What the operations of a program say about its objective.

use super::{ACTIVE, Binary, Node, Program, Source, Stage, Unary};

impl Program {
    /// Whether some operation on the variables has a kink or a jump somewhere.
    pub fn may_have_kinks(&self) -> bool {
        self.stages().any(|Stage { graph, .. }| {
            graph.ids().filter(|&id| graph.depends(id, ACTIVE)).any(|id| match graph[id] {
                Node::Unary(op, _) => matches!(
                    op,
                    Unary::Abs
                        | Unary::Sign
                        | Unary::Floor
                        | Unary::Ceil
                        | Unary::Sqrt
                        | Unary::Cbrt
                ),
                Node::Binary(Binary::Pow, base, _) => graph.depends(base, ACTIVE),
                Node::Binary(op, ..) => matches!(
                    op,
                    Binary::Min | Binary::Max | Binary::Mod | Binary::Hypot | Binary::Atan2
                ),
                Node::Select(condition, ..) => graph.depends(condition, ACTIVE),
                Node::Constant(_) | Node::Leaf(_) => false,
            })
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

    /// Whether every term is written so that it cannot be negative, as in a sum of squares.
    pub fn is_nonnegative(&self) -> bool {
        self.of_terms(is_nonnegative).all(|holds| holds)
    }

    /// A property of each term, where that of a stage follows from those of the arrays it reads.
    fn of_terms<T>(&self, property: fn(&Stage, &[T]) -> T) -> impl Iterator<Item = T> {
        let mut of_arrays = Vec::new();
        for (stage, _) in &self.intermediates {
            of_arrays.push(property(stage, &of_arrays));
        }
        self.terms.iter().map(move |stage| property(stage, &of_arrays))
    }
}

/// Of a stage's output, given the same of each intermediate array.
fn is_nonnegative(stage: &Stage, of_arrays: &[bool]) -> bool {
    let (graph, mut known) = (&stage.graph, Vec::<bool>::new());
    for id in graph.ids() {
        let of = |id: super::Id| known[id.index()];
        known.push(match graph[id] {
            Node::Constant(bits) => f64::from_bits(bits) >= 0.0,
            Node::Leaf(input) => match &stage.inputs[input].source {
                Source::Table(table) => table.iter().all(|&value| value >= 0.0),
                Source::Array(slot) => slot.intermediate().is_some_and(|array| of_arrays[array]),
                Source::Index | Source::Dot { .. } => false,
            },
            Node::Unary(Unary::PowI(power), a) => power % 2 == 0 || of(a),
            Node::Unary(op, _) => matches!(op, Unary::Abs | Unary::Sqrt | Unary::Exp | Unary::Cosh),
            Node::Binary(Binary::Mul, a, b) if a == b => true,
            Node::Binary(Binary::Add | Binary::Mul | Binary::Div, a, b) | Node::Select(_, a, b) => {
                of(a) && of(b)
            }
            Node::Binary(..) => false,
        });
    }
    known[stage.output().value.index()]
}

/// Of a stage's output in the variables, given that of each intermediate array. `u8::MAX` stands
/// for any higher degree, and for what is no polynomial.
fn degree(stage: &Stage, of_arrays: &[u8]) -> u8 {
    let (graph, mut degrees) = (&stage.graph, Vec::<u8>::new());
    for id in graph.ids() {
        let of = |id: super::Id| degrees[id.index()];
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
