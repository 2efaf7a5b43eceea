//! A constraint of the form a x + b, in one variable, becomes a bound on that variable.

use super::constraints::{Constraints, Family};
use super::domain::Domain;
use super::expressions::{Atom, Expressions};
use crate::error::Result;
use crate::program::{Binary, Id};

#[derive(Clone, Copy, Debug)]
pub struct SimpleBound {
    pub row: usize,
    pub variable: usize,
    /// Of the row, by the variable.
    pub slope: f64,
    /// What the row allows the variable.
    pub interval: [f64; 2],
}

impl Expressions {
    /// A row that contradicts the bounds so far stays a constraint, for the solver to report.
    pub(super) fn absorb_bounds(
        &mut self,
        family: &Family,
        domain: &Domain,
        all: &mut Constraints,
    ) -> Result<()> {
        let Some(nodes) = self.in_one_variable(family.constraint.rows.body) else { return Ok(()) };
        let [variables, slopes, offsets] = nodes.map(|id| self.values_over(domain, id));
        let parts = variables?.into_iter().zip(slopes?).zip(offsets?);
        for (row, ((variable, slope), offset)) in family.positions.clone().zip(parts) {
            let mut interval =
                [all.lower[row], all.upper[row]].map(|end| (end - offset) / slope + 0.0);
            interval.sort_by(f64::total_cmp);
            let variable = variable.round() as usize;
            if slope.is_normal() && offset.is_finite() && self.variables.tighten(variable, interval)
            {
                all.bounds.push(SimpleBound { row, variable, slope, interval });
            }
        }
        Ok(())
    }

    /// The position of x, then a and b, if the node is a x + b.
    fn in_one_variable(&mut self, body: Id) -> Option<[Id; 3]> {
        let linear = self.linear(body, |id| self.is_active(id));
        let (active, constant): (Vec<_>, Vec<_>) =
            linear.terms.into_iter().partition(|&(id, _)| self.is_active(id));
        let [(term, weight)] = active[..] else { return None };
        let (position, coefficient) = match self.atom(term) {
            Some(Atom::Free(number)) => {
                (self.graph.constant(self.free_positions[number] as f64), self.graph.constant(1.0))
            }
            _ => match self.linear_factor(term, 0)? {
                (Self::VARIABLES, position, coefficient) => (position, coefficient),
                _ => return None,
            },
        };
        let mut offset = self.graph.constant(linear.constant);
        for (id, weight) in constant {
            let weighted = self.graph.with_constant(Binary::Mul, id, weight);
            offset = self.graph.binary(Binary::Add, offset, weighted);
        }
        Some([position, self.graph.with_constant(Binary::Mul, coefficient, weight), offset])
    }
}
