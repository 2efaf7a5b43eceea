//! The operations that the conic form knows.

use crate::program::expansion::{Expander, Place, Sum};
use crate::program::{Binary, Node, Unary};
use crate::solver::Domain;
use crate::solver::conic::Function;

/// An operation is a multiple of one of these.
#[derive(Clone, PartialEq)]
pub enum Atom {
    Square(Sum),
    /// Of two that are affine.
    Product(Sum, Sum),
    Abs(Sum),
    Max(Sum, Sum),
    /// The root of a sum of squares and products.
    Norm(Vec<(Atom, f64)>),
    LogSumExp(Vec<Sum>),
    /// Plus something affine.
    Smooth(Function, Sum, Sum),
}

impl Atom {
    pub fn is_quadratic(&self) -> bool {
        matches!(self, Self::Square(_) | Self::Product(..))
    }
}

fn constant(constant: f64) -> Sum {
    Sum { constant, ..Sum::default() }
}

/// k, if b = ka and both are affine.
fn ratio(a: &Sum, b: &Sum) -> Option<f64> {
    let (first, other) = a.linear.iter().zip(&b.linear).find(|pair| pair.0.1 != 0.0)?;
    let ratio = other.1 / first.1;
    let is_same = |a: f64, b: f64| (ratio * a - b).abs() <= 4.0 * f64::EPSILON * b.abs();
    let are_alike =
        a.operations.is_empty() && b.operations.is_empty() && a.linear.len() == b.linear.len();
    let mut pairs = a.linear.iter().zip(&b.linear);
    (are_alike
        && is_same(a.constant, b.constant)
        && pairs.all(|(a, b)| a.0 == b.0 && is_same(a.1, b.1)))
    .then_some(ratio)
}

impl Expander<'_> {
    /// The operation as a multiple of an atom.
    pub(super) fn atom(&mut self, place: Place, domain: Domain) -> Option<(Atom, f64)> {
        let smooth = |function, argument, factor| {
            Some((Atom::Smooth(function, argument, Sum::default()), factor))
        };
        let (a, b) = match self.node(place) {
            Node::Unary(_, a) => (self.operand(place, a)?, Sum::default()),
            Node::Binary(_, a, b) => (self.operand(place, a)?, self.operand(place, b)?),
            _ => return None,
        };
        let is_constant = |sum: &Sum| sum.linear.is_empty() && sum.operations.is_empty();
        match self.node(place) {
            Node::Unary(Unary::PowI(2), _) => Some((Atom::Square(a), 1.0)),
            Node::Unary(Unary::Abs, _) => Some((Atom::Abs(a), 1.0)),
            Node::Binary(Binary::Max, ..) => Some((Atom::Max(a, b), 1.0)),
            Node::Binary(Binary::Min, ..) => {
                Some((Atom::Max(a.scaled(-1.0), b.scaled(-1.0)), -1.0))
            }
            Node::Binary(Binary::Hypot, ..) => {
                Some((Atom::Norm(vec![(Atom::Square(a), 1.0), (Atom::Square(b), 1.0)]), 1.0))
            }
            Node::Unary(Unary::Sqrt, _) => match self.quadratic_terms(&a, domain) {
                Some(terms) => Some((Atom::Norm(terms), 1.0)),
                None => smooth(Function::Power(0.5), a, -1.0),
            },
            Node::Unary(Unary::Exp, _) => smooth(Function::Exp, a, 1.0),
            Node::Unary(Unary::Softplus, _) => smooth(Function::Softplus, a, 1.0),
            Node::Unary(Unary::Log, _) => self.logarithm(a),
            Node::Unary(Unary::Log1p, _) => self.logarithm(Sum { constant: a.constant + 1.0, ..a }),
            Node::Unary(Unary::PowI(power @ ..0), _) if is_positive(&a, domain) => {
                smooth(Function::Power(power.into()), a, 1.0)
            }
            Node::Binary(Binary::Div, ..) if is_constant(&a) && is_positive(&b, domain) => {
                smooth(Function::Power(-1.0), b, a.constant)
            }
            Node::Binary(Binary::Pow, ..)
                if is_constant(&b) && b.constant < 1.0 && b.constant.fract() != 0.0 =>
            {
                smooth(Function::Power(b.constant), a, -b.constant.signum())
            }
            Node::Binary(Binary::Xlogy, ..) if is_constant(&a) => {
                smooth(Function::NegativeLog, b, -a.constant)
            }
            Node::Binary(Binary::Xlogy, ..) => entropy(a, &b, 1.0),
            Node::Binary(Binary::Mul | Binary::Chain, ..) => self.product(a, b),
            _ => None,
        }
    }

    /// The operation that is all of the sum but its constant, with its weight.
    fn only_operation(&self, sum: &Sum) -> Option<(Place, Node, f64)> {
        let (&[(place, weight)], []) = (&sum.operations[..], &sum.linear[..]) else { return None };
        Some((place, self.node(place), weight))
    }

    fn product(&mut self, a: Sum, b: Sum) -> Option<(Atom, f64)> {
        if a == b {
            return Some((Atom::Square(a), 1.0));
        }
        let (a, b) = if a.operations.is_empty() { (a, b) } else { (b, a) };
        match self.only_operation(&b) {
            Some((place, Node::Unary(Unary::Log, argument), weight)) if b.constant == 0.0 => {
                entropy(a, &self.operand(place, argument)?, weight)
            }
            _ if let Some(ratio) = ratio(&a, &b) => Some((Atom::Square(a), ratio)),
            _ => b.operations.is_empty().then_some((Atom::Product(a, b), 1.0)),
        }
    }

    /// log(k + c exp u) = log k + softplus(u + log(c/k)).
    fn logarithm(&mut self, argument: Sum) -> Option<(Atom, f64)> {
        let is_exponential = |&(place, weight): &(Place, f64)| {
            weight > 0.0 && matches!(self.node(place), Node::Unary(Unary::Exp, _))
        };
        match self.only_operation(&argument) {
            Some((place, Node::Unary(Unary::Exp, exponent), weight))
                if weight > 0.0 && argument.constant > 0.0 =>
            {
                let mut exponent = self.operand(place, exponent)?;
                exponent.constant += (weight / argument.constant).ln();
                Some((
                    Atom::Smooth(Function::Softplus, exponent, constant(argument.constant.ln())),
                    1.0,
                ))
            }
            _ if argument.linear.is_empty()
                && argument.constant >= 0.0
                && argument.operations.iter().all(is_exponential) =>
            {
                let mut exponents = Vec::from_iter(
                    (argument.constant > 0.0).then(|| constant(argument.constant.ln())),
                );
                for &(place, weight) in &argument.operations {
                    let exponent = self.operand(place, self.node(place).operands().next()?)?;
                    exponents.push(Sum { constant: exponent.constant + weight.ln(), ..exponent });
                }
                Some((Atom::LogSumExp(exponents), 1.0))
            }
            _ => Some((Atom::Smooth(Function::NegativeLog, argument, Sum::default()), -1.0)),
        }
    }

    /// Unless the sum has other terms, or can only be concave.
    fn quadratic_terms(&mut self, sum: &Sum, domain: Domain) -> Option<Vec<(Atom, f64)>> {
        (sum.linear.is_empty() && sum.constant >= 0.0).then_some(())?;
        let mut terms = Vec::from_iter(
            (sum.constant > 0.0).then(|| (Atom::Square(constant(1.0)), sum.constant)),
        );
        for &(place, weight) in &sum.operations {
            let (atom @ (Atom::Square(_) | Atom::Product(..)), factor) =
                crate::limits::with_stack(|| self.atom(place, domain))?
            else {
                return None;
            };
            terms.push((atom, weight * factor));
        }
        let may_be_convex =
            |(atom, weight): &(Atom, f64)| *weight > 0.0 || matches!(atom, Atom::Product(..));
        terms[usize::from(sum.constant > 0.0)..].iter().any(may_be_convex).then_some(terms)
    }
}

/// a log(ka) = a log a + a log k.
fn entropy(a: Sum, b: &Sum, weight: f64) -> Option<(Atom, f64)> {
    let tilt = a.clone().scaled(ratio(&a, b).filter(|&ratio| ratio > 0.0)?.ln());
    Some((Atom::Smooth(Function::NegativeEntropy, a, tilt), weight))
}

/// Whether it is affine, and the bounds keep it from being negative.
fn is_positive(sum: &Sum, domain: Domain) -> bool {
    let least = |&(j, entry): &(u32, f64)| {
        let is_bounded = domain.bounds.is_some_and(|bounds| (j as usize) < bounds.lower.len());
        let (lower, upper) =
            if is_bounded { domain } else { Domain::default() }.interval(j as usize);
        Binary::Chain.apply(entry, if entry > 0.0 { lower } else { upper })
    };
    sum.operations.is_empty() && sum.constant + sum.linear.iter().map(least).sum::<f64>() >= 0.0
}
