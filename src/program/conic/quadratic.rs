//! Products of variables are gathered in a quadratic form, which must be a sum of squares.

use super::Writer;
use super::atoms::Atom;
use crate::linalg::sum_of_squares;
use crate::program::expansion::Sum;

/// In a quadratic form under a root, the place of the constant 1.
const NO_VARIABLE: u32 = u32::MAX;

/// Σ value·xᵢxⱼ.
pub type Form = Vec<(u32, u32, f64)>;

impl Writer<'_, '_> {
    pub(super) fn is_merged(&self, base: &Sum, weight: f64) -> bool {
        weight < 0.0 || self.merges_squares && base.operations.is_empty()
    }

    /// Returns the affine part of the product, unless the form `has_constant` among its variables.
    pub(super) fn add_to_form(
        &mut self,
        form: &mut Form,
        atom: &Atom,
        weight: f64,
        has_constant: bool,
    ) -> Option<Sum> {
        let (a, b) = match atom {
            Atom::Square(base) => (base, base),
            Atom::Product(a, b) => (a, b),
            _ => return None,
        };
        (a.operations.is_empty() && b.operations.is_empty()).then_some(())?;
        self.expander.spend(a.linear.len() * b.linear.len())?;
        let entries = |factor: &'_ Sum| {
            (has_constant && factor.constant != 0.0).then_some((NO_VARIABLE, factor.constant))
        };
        for (i, left) in a.linear.iter().copied().chain(entries(a)) {
            form.extend(b.linear.iter().map(|&(j, right)| (i, j, weight * left * right)));
            form.extend(entries(b).map(|(j, right)| (i, j, weight * left * right)));
        }
        let mut affine = Sum::default();
        for (factor, other) in
            [(a, b), (b, a)].into_iter().filter(|pair| !has_constant && pair.1.constant != 0.0)
        {
            affine.add(weight * other.constant, factor);
        }
        affine.constant /= 2.0;
        Some(affine)
    }

    /// Passes on each affine function whose squares add up to the form.
    pub(super) fn squares_of(
        &mut self,
        form: &Form,
        take: &mut dyn FnMut(&mut Self, Sum) -> Option<()>,
    ) -> Option<()> {
        if form.is_empty() {
            return Some(());
        }
        let (model, mut is_taken) = (self.model, true);
        let last = self.problem.cost.len() as u32;
        let has_constant =
            form.iter().any(|entry| entry.0 == NO_VARIABLE || entry.1 == NO_VARIABLE);
        let renumbered: Form = form
            .iter()
            .take(if has_constant { form.len() } else { 0 })
            .map(|&(i, j, value)| (i.min(last), j.min(last), value))
            .collect();
        let factor = sum_of_squares(
            if has_constant { &renumbered } else { form },
            model.budget[1],
            model.stop,
            &mut |entries| {
                let mut base = Sum { linear: entries.to_vec(), ..Sum::default() };
                base.constant =
                    base.linear.pop_if(|entry| entry.0 == last).map_or(0.0, |entry| entry.1);
                is_taken &= take(self, base).is_some();
            },
        );
        *self.is_indefinite |= factor.is_none();
        factor.filter(|()| is_taken)
    }

    /// Affine functions whose squares add up to the terms, but for what goes to the `rest`.
    pub(super) fn bases(
        &mut self,
        terms: Vec<(Atom, f64)>,
        mut rest: Option<&mut Sum>,
    ) -> Option<Vec<Sum>> {
        let (mut bases, mut form) = (Vec::new(), Form::new());
        for (atom, weight) in terms {
            match atom {
                Atom::Square(base) if !self.is_merged(&base, weight) => {
                    bases.push(self.magnitude(base)?.scaled(weight.sqrt()))
                }
                _ => {
                    let affine = self.add_to_form(&mut form, &atom, weight, rest.is_none())?;
                    rest.iter_mut().for_each(|rest| rest.add(1.0, &affine));
                }
            }
        }
        self.squares_of(&form, &mut |_, base| {
            bases.push(base);
            Some(())
        })?;
        Some(bases)
    }
}
