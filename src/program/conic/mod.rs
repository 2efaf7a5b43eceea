//! Writes a convex model as a [`ConicProblem`], point by point. That it can be written so shows
//! that it is convex.
//!
//! A kink, a norm or a square in the objective becomes a penalty on rows. One that stands inside
//! another, or beside others in a constraint, gets a variable that is at least as great, which
//! changes no minimum where the rules of disciplined convex programming hold.

mod atoms;
mod screening;

use super::expansion::{Expander, Sum};
use super::{Program, RunningSums, Slot};
use crate::limits::{memory_allows, with_stack};
use crate::linalg::sum_of_squares;
use crate::solver::Domain;
use crate::solver::conic::{Cone, ConicProblem, Function, Head, Penalty, Source};
use crate::stop::Stop;
use atoms::Atom;

/// The points of the objective that are expanded together.
const BATCH: usize = 256;
/// In a quadratic form under a root, the place of the constant 1.
const NO_VARIABLE: u32 = u32::MAX;

/// A model whose objective and constraints are [`Program::joined`].
#[derive(Clone, Copy)]
pub struct ConvexModel<'a> {
    pub whole: &'a Program,
    pub has_objective: bool,
    pub domain: Domain<'a>,
    /// The limits of all rows, and the rows that count.
    pub limits: [&'a [f64]; 2],
    pub rows: &'a [usize],
    /// The terms that may be read, and the multiplications of a factor.
    pub budget: [f64; 2],
    pub stop: &'a Stop,
}

impl ConvexModel<'_> {
    /// `None` if it is not shown to be convex. Variables that are unused keep their `start`.
    pub fn conic_form(self, start: &[f64]) -> Option<ConicProblem> {
        // Squares are kept as they are written, unless products need them to be semidefinite.
        let mut needs_squares = false;
        self.written(start, false, &mut needs_squares)
            .or_else(|| needs_squares.then(|| self.written(start, true, &mut false))?)
    }

    fn written(
        self,
        start: &[f64],
        merges_squares: bool,
        is_indefinite: &mut bool,
    ) -> Option<ConicProblem> {
        let variables = self.whole.variables;
        let problem =
            ConicProblem { variables, cost: vec![0.0; variables], ..ConicProblem::default() };
        let expander = Expander::new(self.whole, self.budget[0]);
        let mut writer =
            Writer { model: self, expander, problem, merges_squares, is_indefinite, checked: 0 };
        writer.running_sums()?;
        if self.has_objective {
            writer.objective()?;
        }
        writer.constraints()?;
        writer.bounds(start)?;
        let mut problem = writer.problem;
        problem.matrix.columns = problem.cost.len();
        problem.cost.iter().all(|cost| cost.is_finite()).then_some(problem)
    }
}

/// Σ value·xᵢxⱼ.
type Form = Vec<(u32, u32, f64)>;
/// What a row stems from, with the slope of its constant by that of the source.
type Origin = Option<(Source, f64)>;

/// A [`Sum`] whose operations are known.
#[derive(Default)]
struct Terms {
    affine: Sum,
    atoms: Vec<(Atom, f64)>,
}

struct Writer<'a, 'f> {
    model: ConvexModel<'a>,
    expander: Expander<'a>,
    problem: ConicProblem,
    merges_squares: bool,
    is_indefinite: &'f mut bool,
    /// The entries at the last look at the clock and the memory.
    checked: usize,
}

fn variable(position: usize) -> Sum {
    Sum { linear: vec![(position as u32, 1.0)], ..Sum::default() }
}

impl Writer<'_, '_> {
    fn row(&mut self, mut affine: Sum, penalty: Penalty, origin: Origin) -> Option<usize> {
        affine.merge();
        let problem = &mut self.problem;
        let is_finite = affine
            .linear
            .iter()
            .fold(affine.constant.is_finite(), |all, entry| all & entry.1.is_finite());
        let size = problem.matrix.entries() + 16 * problem.rows();
        if size > self.checked + (1 << 21) {
            self.checked = size;
            (size < 1 << 31 && memory_allows(48.0 * size as f64) && !self.model.stop.is_due())
                .then_some(())?;
        }
        problem
            .sources
            .extend(origin.map(|(source, slope)| (problem.offsets.len(), source, slope)));
        is_finite.then(|| problem.push(&affine.linear, affine.constant, penalty))
    }

    fn terms(&mut self, mut sum: Sum) -> Option<Terms> {
        let mut atoms = Vec::with_capacity(sum.operations.len());
        for (place, weight) in std::mem::take(&mut sum.operations) {
            let (atom, factor) = self.expander.atom(place, self.model.domain)?;
            (weight * factor).is_finite().then_some(())?;
            atoms.extend((weight * factor != 0.0).then_some((atom, weight * factor)));
        }
        Some(Terms { affine: sum, atoms })
    }

    fn add_cost(&mut self, affine: &Sum, weight: f64) {
        affine
            .linear
            .iter()
            .for_each(|&(j, entry)| self.problem.cost[j as usize] += weight * entry);
    }

    /// Written out they would fill a triangle, so they are variables with s[i] = s[i−1] + v[i].
    fn running_sums(&mut self) -> Option<()> {
        let whole = self.model.whole;
        for &RunningSums { sums, terms, len } in &whole.running_sums {
            let [sums, terms, elements] = [
                Slot::FIRST_INTERMEDIATE + sums,
                Slot::FIRST_INTERMEDIATE + terms,
                whole.intermediates[sums].1,
            ];
            let (first, mut rows) = (self.problem.cost.len(), vec![Sum::default(); elements]);
            for (address, row) in rows.iter_mut().enumerate() {
                self.expander.add_element(Slot::of(terms), address, 1.0, row)?;
                row.add(-1.0, &variable(first + address));
                row.linear.extend((address % len > 0).then(|| ((first + address - 1) as u32, 1.0)));
            }
            if rows.iter().all(|row| row.operations.is_empty()) {
                self.problem.cost.resize(first + elements, 0.0);
                self.expander.as_variables.push((Slot::of(sums), first));
                rows.into_iter()
                    .try_for_each(|row| self.row(row, Penalty::ZERO, None).map(drop))?;
            }
        }
        Some(())
    }

    fn objective(&mut self) -> Option<()> {
        let (whole, mut form) = (self.model.whole, Form::new());
        for (position, stage) in whole
            .stages()
            .enumerate()
            .filter(|own| own.1.output().to.slot() == Some(Slot::OBJECTIVE))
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
                    .all(|own| own.operations.is_empty() && own.constant.is_finite()) =>
            {
                let (mut a, b) = if a.linear.len() < b.linear.len() { (b, a) } else { (a, b) };
                self.add_cost(&b, weight);
                a.add(-1.0, &b);
                (a, Penalty::Kinked([0.0, weight]))
            }
            Atom::Max(..) => {
                let helper =
                    self.helper(Terms { affine: Sum::default(), atoms: vec![(atom, 1.0)] })?;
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

    fn is_merged(&self, base: &Sum, weight: f64) -> bool {
        weight < 0.0 || self.merges_squares && base.operations.is_empty()
    }

    /// Returns the affine part of the product, unless the form `has_constant` among its variables.
    fn add_to_form(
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
        let entries = |own: &'_ Sum| {
            (has_constant && own.constant != 0.0).then_some((NO_VARIABLE, own.constant))
        };
        for (i, left) in a.linear.iter().copied().chain(entries(a)) {
            form.extend(b.linear.iter().map(|&(j, right)| (i, j, weight * left * right)));
            form.extend(entries(b).map(|(j, right)| (i, j, weight * left * right)));
        }
        let mut affine = Sum::default();
        for (own, other) in
            [(a, b), (b, a)].into_iter().filter(|pair| !has_constant && pair.1.constant != 0.0)
        {
            affine.add(weight * other.constant, own);
        }
        affine.constant /= 2.0;
        Some(affine)
    }

    /// Passes on each affine function whose squares add up to the form.
    fn squares_of(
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
    fn bases(&mut self, terms: Vec<(Atom, f64)>, mut rest: Option<&mut Sum>) -> Option<Vec<Sum>> {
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

    /// The last of the `bases` has the `origin`.
    fn cone(&mut self, bases: Vec<Sum>, head: Head, origin: Origin) -> Option<()> {
        let rows = self.problem.rows()..self.problem.rows() + bases.len();
        for (i, base) in rows.clone().zip(bases) {
            self.row(base, Penalty::Conic, origin.filter(|_| i + 1 == rows.end))?;
        }
        self.problem.cones.push(Cone { rows, head });
        Some(())
    }

    /// An affine function whose absolute value is at least that of the sum.
    fn magnitude(&mut self, sum: Sum) -> Option<Sum> {
        if sum.operations.is_empty() {
            return Some(sum);
        }
        let mut terms = self.terms(sum)?;
        let is_nonnegative = |sum: &Sum| sum.linear.is_empty() && sum.constant >= 0.0;
        let is_size = |(atom, weight): &(Atom, f64)| match atom {
            _ if *weight < 0.0 => false,
            Atom::Max(a, b) => {
                [a, b].iter().any(|own| is_nonnegative(own) && own.operations.is_empty())
            }
            _ => matches!(atom, Atom::Abs(_) | Atom::Norm(_) | Atom::Square(_)),
        };
        // The absolute value of min(u, 0) is that of its negative.
        if terms.atoms.iter().all(|own| own.1 < 0.0) {
            terms.affine = terms.affine.scaled(-1.0);
            terms.atoms.iter_mut().for_each(|own| own.1 = -own.1);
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
    fn overestimate(&mut self, sum: Sum) -> Option<Sum> {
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

    fn at_most_zero(&mut self, Terms { mut affine, atoms }: Terms, origin: Origin) -> Option<()> {
        let (quadratic, mut others): (Vec<_>, Vec<_>) =
            atoms.into_iter().partition(|own| matches!(own.0, Atom::Square(_) | Atom::Product(..)));
        others.iter().all(|own| own.1 > 0.0).then_some(())?;
        if quadratic.is_empty() && others.len() == 1 {
            let (atom, weight) = others.pop()?;
            return self.atom_at_most(atom, weight, affine, origin);
        }
        for (atom, weight) in others {
            let helper = self.helper(Terms { affine: Sum::default(), atoms: vec![(atom, 1.0)] })?;
            affine.add(weight, &helper);
        }
        let mut bases = self.bases(quadratic, Some(&mut affine))?;
        affine.merge();
        let with_slope = |slope: f64| origin.map(|(source, own)| (source, own * slope));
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

    fn constraints(&mut self) -> Option<()> {
        for (place, &row) in self.model.rows.iter().enumerate() {
            let (mut body, source) = (Sum::default(), Source::Constraint(place));
            self.expander.add_element(Slot::RESULT, row, 1.0, &mut body)?;
            self.within(body, self.model.limits.map(|all| all[row]), source)?;
        }
        Some(())
    }

    fn within(&mut self, body: Sum, [lower, upper]: [f64; 2], source: Source) -> Option<()> {
        let excess = |limit: f64| Sum { constant: body.constant - limit, ..body.clone() };
        if lower == upper {
            body.operations.is_empty().then_some(())?;
            return self.row(excess(lower), Penalty::ZERO, Some((source, 1.0))).map(drop);
        }
        [(lower, -1.0), (upper, 1.0)].into_iter().filter(|own| own.0.is_finite()).try_for_each(
            |(limit, sign)| {
                let terms = self.terms(excess(limit).scaled(sign))?;
                self.at_most_zero(terms, Some((source, sign)))
            },
        )
    }

    /// A bound at the edge of a function's domain is never active, and is left out.
    fn bounds(&mut self, start: &[f64]) -> Option<()> {
        let domain = self.model.domain;
        let mut limits: Vec<[f64; 2]> =
            (0..self.problem.variables).map(|j| domain.interval(j).into()).collect();
        for (i, penalty) in self.problem.penalties.iter().enumerate() {
            if let (Penalty::Smooth { function, .. }, Some((j, entry))) =
                (penalty, self.problem.matrix.row(i).single())
                && let Some(own) =
                    limits.get_mut(j).filter(|own| function.is_of_positive() && own[0] < own[1])
                && entry * own[usize::from(entry < 0.0)] + self.problem.offsets[i] <= 0.0
            {
                own[usize::from(entry < 0.0)] = -entry * f64::INFINITY;
            }
        }
        domain.unused.iter().for_each(|&j| limits[j as usize] = [start[j as usize]; 2]);
        let mut bounded = limits
            .into_iter()
            .enumerate()
            .filter(|own| own.1.iter().any(|limit| limit.is_finite()));
        bounded.try_for_each(|(j, limits)| self.within(variable(j), limits, Source::Bound(j)))
    }
}
