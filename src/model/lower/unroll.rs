//! Writes out a short sum inside a long loop, such as one over three coordinates or a few peaks.
//!
//! It then joins the kernel around it, which runs along the long loop and needs no array between
//! the two. Kernels grow by a bounded amount, so their size still does not depend on n.

use super::domain::Domain;
use super::expressions::{Array, Atom, Definition, Expressions, LOOPS, LoopId, SUMMED};
use crate::limits;
use crate::program::{Binary, Id, LEAST_PRODUCT, Node};
use rustc_hash::FxHashMap;

/// The terms of a short sum, and the points of a long loop.
const SHORT: usize = 16;
const LONG: f64 = 1024.0;
/// The nodes of a sum, once it is written out.
const LARGEST: usize = 512;
/// Nothing is written out once the whole graph has this many nodes.
const LARGEST_GRAPH: usize = 1 << 18;

impl Expressions {
    pub(super) fn unroll(&mut self, definition: &mut Definition) {
        let loops = [&definition.kept[..], &definition.summed].concat();
        if self.extent(&loops) < LONG {
            return;
        }
        let mask = loops.iter().fold(0, |mask, &id| mask | self[id].bit);
        let mut renamed = FxHashMap::default();
        for id in self.graph.needed([definition.body], |id| !self.graph.depends(id, SUMMED)) {
            let new = match self.graph[id] {
                Node::Leaf(_) => self
                    .sum_at_each_point(id, mask)
                    .filter(|sum| {
                        !(self.is_matrix_product(sum) && self.reads_enough(definition, sum))
                    })
                    .and_then(|sum| limits::with_stack(|| self.written_out(sum)))
                    .unwrap_or(id),
                node => {
                    self.graph.add(node.map(|operand| *renamed.get(&operand).unwrap_or(&operand)))
                }
            };
            renamed.insert(id, new);
        }
        self.attribute(self.span(definition.body));
        definition.body = renamed[&definition.body];
    }

    /// The node's definition, if it is a sum that differs at each point of the loops in `mask`.
    fn sum_at_each_point(&mut self, id: Id, mask: u64) -> Option<Definition> {
        let Atom::Load { array, offset } = self.atom(id)? else { return None };
        let Array::Computed(definition) = &self[array] else { return None };
        let definition = definition.clone();
        let is_own =
            offset == self.address(&definition.kept) && self.graph.dependencies(id) & LOOPS == mask;
        (is_own && !definition.summed.is_empty() && definition.filter.is_none())
            .then_some(definition)
    }

    /// Whether it is a large product of two matrices, which is quicker as a stage of its own.
    pub(super) fn is_matrix_product(&self, sum: &Definition) -> bool {
        let (Some([row, column, inner]), Node::Binary(Binary::Mul, a, b)) =
            (self.loops_of_large_product(sum), self.graph[sum.body])
        else {
            return false;
        };
        let is_matrix = |factor: Id, own: LoopId, other: LoopId| match self.atom(factor) {
            Some(Atom::Load { offset, .. }) => matches!(
                [own, inner, other].map(|along| self.stride(offset, along)),
                [Some(1.0), Some(1.0..), Some(0.0)] | [Some(1.0..), Some(1.0), Some(0.0)]
            ),
            _ => false,
        };
        [(a, b), (b, a)]
            .iter()
            .any(|&(a, b)| is_matrix(a, row, column) && is_matrix(b, column, row))
    }

    /// The row, the column and the inner loop, if the sum has the size of such a product.
    pub(super) fn loops_of_large_product(&self, sum: &Definition) -> Option<[LoopId; 3]> {
        let (&[row, column], &[inner], None) = (&sum.kept[..], &sum.summed[..], sum.filter) else {
            return None;
        };
        let loops = [row, column, inner];
        let is_long = |(id, least): (LoopId, usize)| {
            self[id].most > least && self.graph.as_constant(self[id].count).is_some()
        };
        let is_large = self.extent(&loops) >= LEAST_PRODUCT as f64;
        (is_large && loops.into_iter().zip([SHORT, SHORT, 1]).all(is_long)).then_some(loops)
    }

    /// A product computes all its elements, at about the cost of one gathered factor each. Whether
    /// the points that a filter leaves would gather more than that.
    fn reads_enough(&mut self, outer: &Definition, product: &Definition) -> bool {
        let (all, factors) = (self.extent(&product.kept), 2.0 * self.extent(&product.summed));
        let is_enough = |domain: Domain| domain.points() as f64 * factors >= all;
        outer.filter.is_none() || self.domain(&product.kept, outer.filter).is_ok_and(is_enough)
    }

    fn written_out(&mut self, mut sum: Definition) -> Option<Id> {
        let is_fixed = |&id: &LoopId| self.graph.as_constant(self[id].count).is_some();
        let terms = self.extent(&sum.summed);
        if !sum.summed.iter().all(is_fixed)
            || terms > SHORT as f64
            || self.graph.len() > LARGEST_GRAPH
        {
            return None;
        }
        self.unroll(&mut sum);
        if self.graph.needed([sum.body], |_| false).len() * terms as usize > LARGEST {
            return None;
        }
        Some(sum.summed.iter().fold(sum.body, |body, &along| {
            (0..self[along].most).fold(self.graph.constant(0.0), |total, k| {
                let term = self.substituted(body, along, k);
                self.graph.binary(Binary::Add, total, term)
            })
        }))
    }
}
