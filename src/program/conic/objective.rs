//! A kink, a norm or a square in the objective becomes a penalty on rows.

use super::atoms::Atom;
use super::quadratic::Form;
use super::{Writer, variable};
use crate::program::Slot;
use crate::program::expansion::Sum;
use crate::solver::conic::{Function, Head, Penalty};

/// The points of the objective that are expanded together.
const BATCH: usize = 256;

impl Writer<'_, '_> {
    pub(super) fn objective(&mut self) -> Option<()> {
        let (whole, mut form) = (self.model.whole, Form::new());
        for (position, stage) in whole
            .stages()
            .enumerate()
            .filter(|(_, stage)| stage.output().to.slot() == Some(Slot::OBJECTIVE))
        {
            for first in (0..stage.runs.points()).step_by(BATCH) {
                let (mut sum, points) =
                    (Sum::default(), first..stage.runs.points().min(first + BATCH));
                self.expander.add_points(position, stage.output().value, points, 1.0, &mut sum)?;
                self.add_cost(&sum, 1.0);
                for (place, weight) in sum.operations {
                    let (atom, factor) = self.expander.atom(place, self.model.domain)?;
                    (weight * factor).is_finite().then_some(())?;
                    self.penalize(atom, weight * factor, &mut form)?;
                }
            }
        }
        self.squares_of(&form, &mut |this, base| {
            this.row(base, Penalty::Square(2.0), None).map(drop)
        })
    }

    /// Adds a multiple of the atom to the objective.
    fn penalize(&mut self, atom: Atom, weight: f64, form: &mut Form) -> Option<()> {
        let (row, penalty) = match atom {
            _ if weight == 0.0 => return Some(()),
            Atom::Square(base) if !self.is_merged(&base, weight) => {
                (self.magnitude(base)?, Penalty::Square(2.0 * weight))
            }
            Atom::Square(_) | Atom::Product(..) => {
                let affine = self.add_to_form(form, &atom, weight, false)?;
                self.add_cost(&affine, 1.0);
                return Some(());
            }
            _ if weight < 0.0 => return None,
            Atom::Abs(inside) => (self.magnitude(inside)?, Penalty::Kinked([-weight, weight])),
            // max(a, b) = b + max(a − b, 0), where b is the shorter.
            Atom::Max(a, b)
                if [&a, &b]
                    .iter()
                    .all(|piece| piece.operations.is_empty() && piece.constant.is_finite()) =>
            {
                let (mut a, b) = if a.linear.len() < b.linear.len() { (b, a) } else { (a, b) };
                self.add_cost(&b, weight);
                a.add(-1.0, &b);
                (a, Penalty::Kinked([0.0, weight]))
            }
            Atom::Max(..) => {
                let helper = self.helper_of(atom)?;
                self.add_cost(&helper, weight);
                return Some(());
            }
            Atom::Norm(terms) => {
                let mut bases = self.bases(terms, None)?;
                match bases.len() {
                    0 => return Some(()),
                    1 => (bases.pop()?, Penalty::Kinked([-weight, weight])),
                    _ => return self.cone(bases, Head::Weight(weight), None),
                }
            }
            // log Σ exp u is the least over t of t − 1 + Σ exp(u − t).
            Atom::LogSumExp(exponents) => {
                let shift = variable(self.problem.cost.len());
                self.problem.cost.push(weight);
                return exponents.into_iter().try_for_each(|mut exponent| {
                    exponent.add(-1.0, &shift);
                    self.penalize(
                        Atom::Smooth(Function::Exp, exponent, Sum::default()),
                        weight,
                        form,
                    )
                });
            }
            Atom::Smooth(function, argument, affine) => {
                self.add_cost(&affine, weight);
                // The functions of a positive argument fall, but for the entropy, which is affine.
                let sense = if function.is_of_positive() { -1.0 } else { 1.0 };
                (
                    self.overestimate(argument.scaled(sense))?.scaled(sense),
                    Penalty::Smooth { function, weight, unit: 1.0 },
                )
            }
        };
        self.row(row, penalty, None).map(drop)
    }
}
