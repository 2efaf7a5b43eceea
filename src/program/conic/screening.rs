//! A look at the kernels alone, which spares most models that have no conic form a look at their points.

use crate::program::{ACTIVE, Binary, Id, Node, Program, Stage, Unary};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Constant,
    Affine,
    /// It has a kink, a root or another function of one argument.
    Composite,
    /// It has a square or a product, so it is no factor or base of another.
    Quadratic,
    Unknown,
}

impl Program {
    pub fn may_be_conic(&self) -> bool {
        self.of_terms(class).all(|class| class < Class::Unknown)
    }
}

fn class(stage: &Stage, of_arrays: &[Class]) -> Class {
    use Class::{Affine, Composite, Constant, Quadratic, Unknown};
    let (graph, mut classes) = (&stage.graph, Vec::<Class>::new());
    for id in graph.ids() {
        let of = |id: Id| classes[id.index()];
        let if_known = |a: Id, b: Id| if of(a).max(of(b)) < Unknown { Composite } else { Unknown };
        let is_log = |id: Id| matches!(graph[id], Node::Unary(Unary::Log, _));
        classes.push(match graph[id] {
            _ if !graph.depends(id, ACTIVE) => Constant,
            Node::Leaf(input) => stage.inputs[input]
                .slot()
                .and_then(|slot| slot.intermediate())
                .map_or(Affine, |array| of_arrays[array]),
            Node::Binary(Binary::Shift, ..) => Affine,
            Node::Unary(Unary::Neg, a) => of(a),
            Node::Binary(Binary::Add | Binary::Sub, a, b) => of(a).max(of(b)),
            Node::Binary(Binary::Mul | Binary::Chain | Binary::Div, a, b) if of(b) == Constant => {
                of(a)
            }
            Node::Binary(Binary::Mul | Binary::Chain, a, b) if of(a) == Constant => of(b),
            Node::Select(condition, a, b) if of(condition) == Constant => of(a).max(of(b)),
            Node::Unary(Unary::PowI(2), a) if of(a) < Quadratic => Quadratic,
            Node::Binary(Binary::Mul | Binary::Chain, a, b)
                if of(a).max(of(b)) == Affine || a == b && of(a) == Composite =>
            {
                Quadratic
            }
            Node::Binary(Binary::Mul | Binary::Chain, a, b) if is_log(a) || is_log(b) => {
                if_known(a, b)
            }
            Node::Unary(Unary::PowI(..0), a) | Node::Binary(Binary::Div, _, a)
                if of(a) > Affine =>
            {
                Unknown
            }
            Node::Unary(
                Unary::Abs
                | Unary::Sqrt
                | Unary::Exp
                | Unary::Softplus
                | Unary::Log
                | Unary::Log1p
                | Unary::PowI(..0),
                a,
            ) => if_known(a, a),
            Node::Binary(Binary::Div, a, b) if of(a) == Constant => if_known(a, b),
            Node::Binary(
                Binary::Min | Binary::Max | Binary::Hypot | Binary::Pow | Binary::Xlogy,
                a,
                b,
            ) => if_known(a, b),
            _ => Unknown,
        });
    }
    classes[stage.output().value.index()]
}
