//! A convex function inside another, or beside others in a constraint, gets a variable that is at
//! least as great. That changes no minimum where the rules of disciplined convex programming hold.

use super::atoms::Atom;
use super::{Origin, Terms, Writer, variable};
use crate::limits::with_stack;
use crate::program::expansion::Sum;
use crate::solver::conic::{Head, Penalty};

impl Writer<'_, '_> {
    /// An affine function whose absolute value is at least that of the sum.
    pub(super) fn magnitude(&mut self, sum: Sum) -> Option<Sum> {
        if sum.operations.is_empty() {
            return Some(sum);
        }
        let mut terms = self.terms(sum)?;
        let is_nonnegative = |sum: &Sum| sum.linear.is_empty() && sum.constant >= 0.0;
        let is_size = |(atom, weight): &(Atom, f64)| match atom {
            _ if *weight < 0.0 => false,
            Atom::Max(a, b) => {
                [a, b].iter().any(|piece| is_nonnegative(piece) && piece.operations.is_empty())
            }
            _ => matches!(atom, Atom::Abs(_) | Atom::Norm(_) | Atom::Square(_)),
        };
        // The absolute value of min(u, 0) is that of its negative.
        if terms.atoms.iter().all(|&(_, weight)| weight < 0.0) {
            terms.affine = terms.affine.scaled(-1.0);
            terms.atoms.iter_mut().for_each(|(_, weight)| *weight = -*weight);
        }
        (is_nonnegative(&terms.affine) && terms.atoms.iter().all(is_size)).then_some(())?;
        match &mut terms.atoms[..] {
            [(Atom::Abs(inside), weight)] if terms.affine.constant == 0.0 => {
                with_stack(|| self.magnitude(std::mem::take(inside).scaled(*weight)))
            }
            _ => self.helper(terms),
        }
    }

    /// An affine function that is at least the sum, which is convex.
    pub(super) fn overestimate(&mut self, sum: Sum) -> Option<Sum> {
        if sum.operations.is_empty() {
            return Some(sum);
        }
        let terms = self.terms(sum)?;
        self.helper(terms)
    }

    /// A new variable that is at least the terms.
    fn helper(&mut self, mut terms: Terms) -> Option<Sum> {
        let helper = variable(self.problem.cost.len());
        self.problem.cost.push(0.0);
        terms.affine.add(-1.0, &helper);
        with_stack(|| self.at_most_zero(terms, None)).map(|()| helper)
    }

    pub(super) fn helper_of(&mut self, atom: Atom) -> Option<Sum> {
        self.helper(Terms { affine: Sum::default(), atoms: vec![(atom, 1.0)] })
    }

    /// An atom that the previous constraint had too, as the norm of `A x + ||x|| <= b`, becomes one
    /// helper for all that follow.
    pub(super) fn with_shared_atoms(
        &mut self,
        Terms { mut affine, atoms }: Terms,
    ) -> Option<Terms> {
        let (mut previous, mut kept) =
            (std::mem::take(&mut self.last_atoms).into_iter(), Vec::new());
        for (atom, weight) in atoms {
            let can_share = weight > 0.0 && !atom.is_quadratic();
            match previous.next().filter(|(earlier, _)| can_share && *earlier == atom) {
                Some((earlier, helper)) => {
                    let helper = helper.or_else(|| self.helper_of(atom))?;
                    affine.add(weight, &helper);
                    self.last_atoms.push((earlier, Some(helper)));
                }
                None => {
                    self.last_atoms.push((atom.clone(), None));
                    kept.push((atom, weight));
                }
            }
        }
        Some(Terms { affine, atoms: kept })
    }

    pub(super) fn at_most_zero(
        &mut self,
        Terms { mut affine, atoms }: Terms,
        origin: Origin,
    ) -> Option<()> {
        let (quadratic, mut others): (Vec<_>, Vec<_>) =
            atoms.into_iter().partition(|(atom, _)| atom.is_quadratic());
        others.iter().all(|&(_, weight)| weight > 0.0).then_some(())?;
        if quadratic.is_empty() && others.len() == 1 {
            let (atom, weight) = others.pop()?;
            return self.atom_at_most(atom, weight, affine, origin);
        }
        for (atom, weight) in others {
            let helper = self.helper_of(atom)?;
            affine.add(weight, &helper);
        }
        let mut bases = self.bases(quadratic, Some(&mut affine))?;
        affine.merge();
        let with_slope = |slope: f64| origin.map(|(source, outer)| (source, outer * slope));
        if bases.is_empty() {
            let is_idle = affine.constant == f64::NEG_INFINITY
                || affine.linear.is_empty() && affine.constant <= 0.0;
            return if is_idle {
                Some(())
            } else {
                self.row(affine, Penalty::AT_MOST_ZERO, origin).map(drop)
            };
        }
        if affine.linear.is_empty() {
            let radius = Some((-affine.constant).sqrt()).filter(|&radius| radius > 0.0)?;
            let head = self.row(
                Sum { constant: radius, ..Sum::default() },
                Penalty::Conic,
                with_slope(-0.5 / radius),
            )?;
            return self.cone(bases, Head::Row(head), None);
        }
        // |q|² ≤ r is |(q, r/2k − k/2)| ≤ r/2k + k/2, for any k > 0. It is best near |q|.
        let size = bases.iter().map(|base| base.constant * base.constant).sum::<f64>()
            + affine.constant.abs();
        let k = if size > 0.0 { size.sqrt() } else { 1.0 };
        let half = affine.scaled(-0.5 / k);
        let head = self.row(
            Sum { constant: half.constant + k / 2.0, ..half.clone() },
            Penalty::Conic,
            with_slope(-0.5 / k),
        )?;
        bases.push(Sum { constant: half.constant - k / 2.0, ..half });
        self.cone(bases, Head::Row(head), with_slope(-0.5 / k))
    }

    /// weight·atom + rest ≤ 0.
    fn atom_at_most(&mut self, atom: Atom, weight: f64, rest: Sum, origin: Origin) -> Option<()> {
        let pieces = match atom {
            Atom::Abs(inside) => {
                let inside = self.magnitude(inside)?;
                vec![inside.clone().scaled(-1.0), inside]
            }
            Atom::Max(a, b) if a == b => vec![a],
            Atom::Max(a, b) => vec![a, b],
            Atom::Norm(terms) => {
                let bases = self.bases(terms, None).filter(|bases| !bases.is_empty())?;
                let origin = origin.map(|(source, slope)| (source, -slope / weight));
                let head = self.row(rest.scaled(-1.0 / weight), Penalty::Conic, origin)?;
                return self.cone(bases, Head::Row(head), None);
            }
            _ => return None,
        };
        pieces.into_iter().try_for_each(|piece| {
            let mut sum = piece.scaled(weight);
            self.expander.spend(rest.linear.len())?;
            sum.add(1.0, &rest);
            let terms = self.terms(sum)?;
            with_stack(|| self.at_most_zero(terms, origin))
        })
    }
}
