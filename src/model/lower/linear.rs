//! An expression as a constant plus constant multiples of other nodes.

use super::expressions::{Atom, Expressions, LoopId};
use crate::program::{Binary, Id, Node, Unary};
use smallvec::SmallVec;
use std::collections::BTreeMap;

pub struct Linear<T = Id> {
    pub constant: f64,
    pub terms: SmallVec<[(T, f64); 4]>,
}

impl Expressions {
    /// Expands sums and constant factors, in the nodes where `is_expanded` holds.
    pub fn linear(&self, root: Id, is_expanded: impl Fn(Id) -> bool) -> Linear {
        let mut linear = Linear { constant: 0.0, terms: SmallVec::new() };
        let factor = |id: Id| self.graph.as_constant(id).filter(|value| value.is_normal());
        // From the latest node down, so that a shared node is visited once, with its whole weight.
        let mut pending = BTreeMap::from([(root, 1.0)]);
        while let Some((id, weight)) = pending.pop_last() {
            let mut pass_on =
                |operand: Id, weight: f64| *pending.entry(operand).or_insert(0.0) += weight;
            match self.graph[id] {
                Node::Constant(bits) => linear.constant += weight * f64::from_bits(bits),
                _ if !is_expanded(id) => linear.terms.push((id, weight)),
                Node::Unary(Unary::Neg, a) => pass_on(a, -weight),
                Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                    pass_on(a, weight);
                    pass_on(b, if op == Binary::Add { weight } else { -weight });
                }
                Node::Binary(Binary::Mul, a, b) if let Some(factor) = factor(a) => {
                    pass_on(b, weight * factor)
                }
                Node::Binary(Binary::Mul, a, b) if let Some(factor) = factor(b) => {
                    pass_on(a, weight * factor)
                }
                Node::Binary(Binary::Div, a, b) if let Some(divisor) = factor(b) => {
                    pass_on(a, weight / divisor)
                }
                _ => linear.terms.push((id, weight)),
            }
        }
        linear.terms.reverse();
        linear
    }

    /// The value of a node whose terms all cancel, inside a `floor` too.
    pub fn constant_of(&self, id: Id) -> Option<f64> {
        let Linear { constant, terms } = self.linear(id, |_| true);
        terms.iter().filter(|&&(_, weight)| weight != 0.0).try_fold(
            constant,
            |sum, &(term, weight)| {
                let Node::Unary(op @ Unary::Floor, inside) = self.graph[term] else { return None };
                Some(
                    sum + weight
                        * op.apply(crate::limits::with_stack(|| self.constant_of(inside))?),
                )
            },
        )
    }

    /// The node as a constant plus multiples of loop counters, if it is one.
    pub fn affine(&self, id: Id) -> Option<Linear<LoopId>> {
        let linear = self.linear(id, |_| true);
        let counter = |&(id, weight): &(Id, f64)| match self.atom(id)? {
            Atom::Counter(counter) => Some((counter, weight)),
            _ => None,
        };
        Some(Linear {
            constant: linear.constant,
            terms: linear.terms.iter().map(counter).collect::<Option<_>>()?,
        })
    }

    /// The least and greatest value in the box around its loops, if the node is affine with
    /// whole coefficients.
    pub fn whole_range(&self, id: Id) -> Option<[f64; 2]> {
        let Linear { constant, terms } = self.affine(id)?;
        let mut range = [constant; 2];
        for &(counter, weight) in &terms {
            range[usize::from(weight > 0.0)] +=
                weight * self[counter].most.saturating_sub(1) as f64;
        }
        (constant.fract() == 0.0 && terms.iter().all(|(_, weight)| weight.fract() == 0.0))
            .then_some(range)
    }

    /// How much the node grows with each step of a loop, if that is a whole constant.
    pub fn stride(&self, id: Id, along: LoopId) -> Option<f64> {
        let (bit, counter) = (self[along].bit, self[along].counter);
        if !self.graph.depends(id, bit) {
            return Some(0.0);
        }
        let terms = self.linear(id, |id| self.graph.depends(id, bit)).terms;
        let mut varying = terms.iter().filter(|&&(id, _)| self.graph.depends(id, bit));
        match (varying.next(), varying.next()) {
            (Some(&(id, stride)), None) if id == counter && stride.fract() == 0.0 => Some(stride),
            _ => None,
        }
    }
}
