//! Finds the operation that makes the objective or a constraint undefined at a point.

use super::compiled::Compiled;
use super::expressions::{Array, Atom, LoopId};
use super::point::Point;
use crate::error::Diagnostic;
use crate::phrase::number;
use crate::program::{Bessel, Binary, Id, Node, Unary};
use std::ops::ControlFlow;

impl Compiled {
    /// The first operation that turns finite operands into NaN or infinity, such as
    /// "log of -1 at i = 7". It has a help only if it is an overflow, which no bound would mend.
    pub fn undefined_at(&self, x: &[f64]) -> Option<Diagnostic> {
        self.first_undefined(Point::new(&self.expressions, x), self.objective, Vec::new())
    }

    /// The same for one constraint.
    pub fn row_undefined_at(&self, row: usize, x: &[f64]) -> Option<Diagnostic> {
        let (family, mut point) =
            (self.constraints.family_of(row), Point::new(&self.expressions, x));
        family.move_to(row, &mut point);
        self.first_undefined(
            point,
            family.constraint.rows.body,
            family.constraint.rows.kept.clone(),
        )
    }

    /// Within the node `id`, where the `loops` stand at the `point`.
    fn first_undefined(
        &self,
        mut point: Point,
        mut id: Id,
        mut loops: Vec<LoopId>,
    ) -> Option<Diagnostic> {
        let expressions = &self.expressions;
        if point.value(id).is_finite() {
            return None;
        }
        while let Some(operand) = self.undefined_operand(&mut point, id, &mut loops) {
            id = operand;
        }
        let of = |operand: Id| number(point.recall(operand));
        let what = match expressions.graph[id] {
            Node::Unary(Unary::PowI(power), a) => format!("{} to the power {power}", of(a)),
            Node::Unary(Unary::Sinc(_), a) => format!("sinc of {}", of(a)),
            Node::Binary(Binary::Faddeeva(..), ..) => format!("this is {}", of(id)),
            Node::Unary(op, a) => format!("{} of {}", format!("{op:?}").to_lowercase(), of(a)),
            Node::Binary(Binary::Pow, a, b) => format!("{} to the power {}", of(a), of(b)),
            Node::Binary(Binary::Div, a, b) => format!("division of {} by {}", of(a), of(b)),
            Node::Binary(Binary::Add | Binary::Sub | Binary::Mul | Binary::Chain, a, b) => {
                format!("overflow from {} and {}", of(a), of(b))
            }
            Node::Binary(op, a, b) => {
                let name = format!("{op:?}").to_lowercase().replace(['(', ')'], "");
                format!("{name} of {} and {}", of(a), of(b))
            }
            _ => format!("this is {}", of(id)),
        };
        loops.retain(|&counter| expressions.graph.depends(id, expressions[counter].bit));
        let diagnostic = Diagnostic::at(expressions.span(id), what + &point.position(&loops));
        let help = self.is_overflow(&point, id).then(|| self.way_around_overflow());
        (!point.is_exhausted()).then(|| help.into_iter().fold(diagnostic, Diagnostic::with_help))
    }

    /// Whether the node has a value that is only too large for a double.
    fn is_overflow(&self, point: &Point, id: Id) -> bool {
        use Unary::{Cosh, Erfcx, Exp, Expm1, Sinh};
        let grows = match self.expressions.graph[id] {
            Node::Unary(op, a) => {
                matches!(op, Exp | Expm1 | Sinh | Cosh | Erfcx)
                    || op == Unary::Gamma && point.recall(a) > 1.0
            }
            Node::Binary(Binary::Pow, a, _) => point.recall(a) != 0.0,
            Node::Binary(Binary::Div, _, b) => point.recall(b) != 0.0,
            Node::Binary(op, ..) => {
                matches!(
                    op,
                    Binary::Add
                        | Binary::Sub
                        | Binary::Mul
                        | Binary::Chain
                        | Binary::Bessel(Bessel::I)
                )
            }
            _ => false,
        };
        grows && point.recall(id).is_infinite()
    }

    fn way_around_overflow(&self) -> &'static str {
        let graph = &self.expressions.graph;
        match graph.ids().any(|id| matches!(graph[id], Node::Unary(Unary::Erfc, _))) {
            true => {
                "for `exp(a) erfc(b)` write `exp(a - b^2) erfcx(b)` where b > 0, which does not overflow"
            }
            false => {
                "this is beyond 1.8e308: rescale, or combine large factors before they are computed"
            }
        }
    }

    /// Steps from an undefined node to the part of it that is undefined already.
    fn undefined_operand(&self, point: &mut Point, id: Id, loops: &mut Vec<LoopId>) -> Option<Id> {
        let (array, address) = match (self.expressions.graph[id], self.expressions.atom(id)) {
            (_, Some(Atom::Load { array, offset })) => (array, point.address(offset)),
            (_, Some(Atom::Dot { array, vectors, which, .. })) => {
                let elements = vectors.elements(point.address(which));
                let mut addresses = (0..vectors.width).map(|j| elements.at(j));
                (array, addresses.find(|&address| !point.element(array, address).is_finite())?)
            }
            (Node::Select(condition, a, b), _) => {
                return Some(if point.recall(condition) != 0.0 { a } else { b });
            }
            (node, _) => {
                let first = |is_bad: fn(f64) -> bool| {
                    node.operands().find(|&operand| is_bad(point.recall(operand)))
                };
                return first(f64::is_nan).or(first(f64::is_infinite));
            }
        };
        let Array::Computed(definition) = &self.expressions[array] else { return None };
        let mut stop_if_undefined = |_: &mut Point, term: f64| {
            if term.is_finite() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        point.each_term(definition, address, &mut stop_if_undefined).break_value()?;
        *loops = [&definition.kept[..], &definition.summed].concat();
        (!point.is_exhausted()).then_some(definition.body)
    }
}
