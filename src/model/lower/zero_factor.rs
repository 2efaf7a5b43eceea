//! A term whose constant factor is 0 is 0, even where its other factor is undefined, as with a count
//! of 0 times log(0).

use super::expressions::Expressions;
use crate::program::{Binary, Id, Node, Unary};

/// Of the operations that are looked into.
const DEPTH: usize = 6;

impl Expressions {
    /// Only a product that may be such a term gets the slower multiplication, in which zero wins.
    pub fn product(&mut self, a: Id, b: Id) -> Node {
        for (scaled, other) in [(a, b), (b, a)] {
            if self.may_be_undefined(other, DEPTH)
                && let Some((factor, rest)) = self.zero_factor(scaled, DEPTH)
            {
                let rest = self.graph.binary(Binary::Mul, rest, other);
                return Node::Binary(Binary::Chain, factor, rest);
            }
        }
        Node::Binary(Binary::Mul, a, b)
    }

    /// A constant factor that may be 0, and the rest of the product.
    fn zero_factor(&mut self, id: Id, depth: usize) -> Option<(Id, Id)> {
        if !self.is_active(id) {
            let may_be_zero = self.graph.as_constant(id).is_none_or(|value| value == 0.0);
            return may_be_zero.then(|| (id, self.graph.constant(1.0)));
        }
        let Node::Binary(Binary::Mul, a, b) = self.graph[id] else { return None };
        [(a, b), (b, a)].into_iter().find_map(|(scaled, other)| {
            let (factor, rest) = self.zero_factor(scaled, depth.checked_sub(1)?)?;
            Some((factor, self.graph.binary(Binary::Mul, rest, other)))
        })
    }

    /// Whether it depends on a variable, and has a logarithm or a pole among its terms or factors.
    fn may_be_undefined(&self, id: Id, depth: usize) -> bool {
        let within = |operand: Id| depth > 0 && self.may_be_undefined(operand, depth - 1);
        self.is_active(id)
            && match self.graph[id] {
                Node::Unary(Unary::Neg, a) => within(a),
                Node::Unary(Unary::PowI(power), a) => power < 0 || within(a),
                Node::Unary(op, _) => matches!(
                    op,
                    Unary::Log | Unary::Log1p | Unary::Log2 | Unary::Log10 | Unary::Lgamma
                ),
                Node::Binary(Binary::Div, a, b) => self.is_active(b) || within(a),
                Node::Binary(Binary::Add | Binary::Sub | Binary::Mul | Binary::Chain, a, b) => {
                    within(a) || within(b)
                }
                Node::Binary(op, ..) => matches!(op, Binary::Xlogy | Binary::Pow),
                _ => false,
            }
    }
}
