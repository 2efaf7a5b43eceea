//! Writes a convex model as a [`ConicProblem`], point by point. That it can be written so shows
//! that it is convex.

mod atoms;
mod epigraph;
mod objective;
mod quadratic;
mod screening;

use super::expansion::{Expander, Sum};
use super::{Program, RunningSums, Slot};
use crate::limits::memory_allows;
use crate::solver::Domain;
use crate::solver::conic::{Cone, ConicProblem, Head, Penalty, Source};
use crate::stop::Stop;
use atoms::Atom;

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

    /// The matrix is likely to hold it whole.
    fn largest_table(self) -> usize {
        use super::Source::{Dot, Table};
        let views = self.whole.stages().flat_map(|stage| &stage.inputs);
        let cells = views.filter_map(|view| match &view.source {
            Table(table) | Dot { table, .. } => Some(table.len()),
            _ => None,
        });
        cells.max().unwrap_or(0) + 2 * self.whole.variables
    }

    fn written(
        self,
        start: &[f64],
        merges_squares: bool,
        is_indefinite: &mut bool,
    ) -> Option<ConicProblem> {
        let variables = self.whole.variables;
        let mut problem =
            ConicProblem { variables, cost: vec![0.0; variables], ..ConicProblem::default() };
        problem.matrix.reserve(self.largest_table());
        let expander = Expander::new(self.whole, self.budget[0]);
        let mut writer = Writer {
            model: self,
            expander,
            problem,
            merges_squares,
            is_indefinite,
            checked: 0,
            last_atoms: Vec::new(),
        };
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
    /// Of the latest constraint, each with its helper if it has come before.
    last_atoms: Vec<(Atom, Option<Sum>)>,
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
            let elements = whole.intermediates[sums].1;
            let [sums, terms] = [sums, terms].map(Slot::of_intermediate);
            let (first, mut rows) = (self.problem.cost.len(), vec![Sum::default(); elements]);
            for (address, row) in rows.iter_mut().enumerate() {
                self.expander.add_element(terms, address, 1.0, row)?;
                row.add(-1.0, &variable(first + address));
                row.linear.extend((address % len > 0).then(|| ((first + address - 1) as u32, 1.0)));
            }
            if rows.iter().all(|row| row.operations.is_empty()) {
                self.problem.cost.resize(first + elements, 0.0);
                self.expander.as_variables.push((sums, first));
                rows.into_iter()
                    .try_for_each(|row| self.row(row, Penalty::ZERO, None).map(drop))?;
            }
        }
        Some(())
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
        [(lower, -1.0), (upper, 1.0)]
            .into_iter()
            .filter(|(limit, _)| limit.is_finite())
            .try_for_each(|(limit, sign)| {
                let terms = self.terms(excess(limit).scaled(sign))?;
                let terms = self.with_shared_atoms(terms)?;
                self.at_most_zero(terms, Some((source, sign)))
            })
    }

    /// A bound at the edge of a function's domain is never active, and is left out.
    fn bounds(&mut self, start: &[f64]) -> Option<()> {
        let domain = self.model.domain;
        let mut limits: Vec<[f64; 2]> =
            (0..self.problem.variables).map(|j| domain.interval(j).into()).collect();
        for (i, penalty) in self.problem.penalties.iter().enumerate() {
            if let (Penalty::Smooth { function, .. }, Some((j, entry))) =
                (penalty, self.problem.matrix.row(i).single())
                && let Some(interval) = limits
                    .get_mut(j)
                    .filter(|interval| function.is_of_positive() && interval[0] < interval[1])
                && entry * interval[usize::from(entry < 0.0)] + self.problem.offsets[i] <= 0.0
            {
                interval[usize::from(entry < 0.0)] = -entry * f64::INFINITY;
            }
        }
        domain.unused.iter().for_each(|&j| limits[j as usize] = [start[j as usize]; 2]);
        let mut bounded = limits
            .into_iter()
            .enumerate()
            .filter(|(_, interval)| interval.iter().any(|limit| limit.is_finite()));
        bounded.try_for_each(|(j, limits)| self.within(variable(j), limits, Source::Bound(j)))
    }
}
