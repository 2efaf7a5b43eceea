//! Writes a large sum such as Σ s[l] U[i, l] exp(V[j, l]) as a product of two matrices, by storing
//! what belongs to the rows and what to the columns.

use super::expressions::{Atom, Definition, Expressions, LoopId, PENDING};
use crate::error::Result;
use crate::program::{Binary, Id, Node};

/// Of the multiplications that are looked into.
const DEPTH: usize = 6;

impl Expressions {
    /// The body of the sum as one element of each of two arrays, if it can be.
    pub(super) fn as_matrix_product(&mut self, sum: &Definition) -> Result<Option<Id>> {
        let Some([row, column, inner]) = self.loops_of_large_product(sum) else { return Ok(None) };
        let mut sides = [self.graph.constant(1.0); 2];
        let is_recurrent = self.graph.depends(sum.body, PENDING);
        if is_recurrent || !self.sort_factors(sum.body, [row, column], &mut sides, DEPTH) {
            return Ok(None);
        }
        let is_matrix = |(side, own): (Id, LoopId)| {
            [own, inner].iter().all(|&along| self.graph.depends(side, self[along].bit))
        };
        if !sides.into_iter().zip([row, column]).all(is_matrix) {
            return Ok(None);
        }
        for (side, own) in sides.iter_mut().zip([row, column]) {
            if !matches!(self.atom(*side), Some(Atom::Load { .. })) {
                *side = self.stored(vec![own, inner], *side)?;
            }
        }
        Ok(Some(self.graph.binary(Binary::Mul, sides[0], sides[1])))
    }

    /// Multiplies each factor of the node into the side of the row or of the column. Returns
    /// whether each belongs to one.
    fn sort_factors(
        &mut self,
        id: Id,
        loops: [LoopId; 2],
        sides: &mut [Id; 2],
        depth: usize,
    ) -> bool {
        let has = |this: &Self, id: Id| loops.map(|own| this.graph.depends(id, this[own].bit));
        let join = |this: &mut Self, op: Binary, factor: Id, sides: &mut [Id; 2]| {
            let side = &mut sides[usize::from(has(this, factor)[1])];
            *side = this.graph.binary(op, *side, factor);
            true
        };
        match self.graph[id] {
            _ if has(self, id) != [true; 2] => join(self, Binary::Mul, id, sides),
            Node::Binary(Binary::Mul, a, b) if depth > 0 => {
                [a, b].into_iter().all(|part| self.sort_factors(part, loops, sides, depth - 1))
            }
            Node::Binary(Binary::Div, a, b) if depth > 0 && has(self, b) != [true; 2] => {
                self.sort_factors(a, loops, sides, depth - 1) && join(self, Binary::Div, b, sides)
            }
            _ => false,
        }
    }
}
