//! The constraints of a model, and what a solution says of them.

use super::{Model, Solution};
use crate::diff::CompiledConstraints;
use crate::error::Result;
use crate::limits;
use crate::model::SimpleBound;
use crate::solver::{Constraints, Outcome};
use crate::stop::{Stop, Stopped};
use crate::strategy::Rows;
use crate::syntax::name_key;
use std::ops::Range;

/// The constraints at the end of a solve, each list in the order of [`Model::constraint_names`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ConstraintResults {
    /// The greatest excess of a constraint over its limits.
    pub violation: f64,
    /// As [`Model::constraint_values`].
    pub values: Vec<f64>,
    /// The change of the optimal objective, as written, for a unit rise of the right side, or of
    /// the active end of a range. They are NaN unless the solve has ended at a minimum.
    pub multipliers: Vec<f64>,
    /// Whether the constraint is at a limit, or beyond it.
    pub active: Vec<bool>,
    /// Whether it is undefined, or beyond a limit by more than rounding explains. None is at a
    /// solution.
    pub violated: Vec<bool>,
}

impl Model {
    /// How many constraints there are, counting each row of a family.
    pub fn constraint_count(&self) -> usize {
        self.0.compiled.constraints.len()
    }

    /// The name of the constraint at a position: `wood`, `rise[3]`, or its text if it has none.
    pub fn constraint_name(&self, position: usize) -> Option<String> {
        let row = (position < self.constraint_count()).then_some(position);
        self.0.compiled.row_names(row.into_iter()).next()
    }

    /// The names of the constraints, in the order written.
    pub fn constraint_names(&self) -> impl ExactSizeIterator<Item = String> {
        self.0.compiled.row_names(0..self.constraint_count())
    }

    /// The positions that a name stands for: one for a single constraint or a row such as
    /// `rise[3]`, and several for a whole family. Spaces do not matter.
    pub fn constraint_positions(&self, name: &str) -> Option<Range<usize>> {
        let compact = |text: &str| text.split_whitespace().collect::<String>();
        let (compiled, wanted) = (&self.0.compiled, compact(name));
        let (stem, indices) = wanted.split_at(wanted.find('[').unwrap_or(wanted.len()));
        compiled.constraints.families.iter().find_map(|family| {
            let (rows, own) = (family.positions.clone(), &family.constraint);
            let (title, rest) = match &own.name {
                Some(title) => (title, (name_key(title) == name_key(stem)).then_some(indices)?),
                None => (&own.text, wanted.strip_prefix(&compact(&own.text))?),
            };
            let is_row = |row: String| compact(&row[title.len()..]) == rest;
            let found =
                || compiled.row_names(rows.clone()).position(is_row).map(|k| rows.start + k);
            if rest.is_empty() { Some(rows.clone()) } else { found().map(|row| row..row + 1) }
        })
    }

    /// The positions of the rows of each constraint as it is written, with its loops or without.
    pub fn constraint_families(&self) -> impl ExactSizeIterator<Item = Range<usize>> {
        self.0.compiled.constraints.families.iter().map(|family| family.positions.clone())
    }

    /// `false` if the model only asks for a point that meets its constraints.
    pub fn has_objective(&self) -> bool {
        self.constraint_count() == 0 || self.0.compiled.has_objective()
    }

    /// The lower and the upper limit of each of [`Self::constraint_values`].
    pub fn constraint_limits(&self) -> (&[f64], &[f64]) {
        (&self.0.compiled.constraints.lower, &self.0.compiled.constraints.upper)
    }

    /// For each constraint its left side, less the right side if that depends on a variable. For a
    /// range it is the middle.
    ///
    /// ```
    /// let model: sccg::Model = "subject to disc: x^2 + y^2 <= 4, x y >= y".parse()?;
    /// assert_eq!(model.constraint_values(&[3.0, 2.0])?, [13.0, 4.0]);
    /// assert_eq!(model.jacobian(&[3.0, 2.0])?[0], [(0, 6.0), (1, 4.0)]);
    /// # Ok::<(), sccg::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Here and below, if `x` does not have one number for each variable.
    pub fn constraint_values(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.check_length("the point", x.len())?;
        let mut values = vec![0.0; self.constraint_count()];
        self.compiled_constraints()
            .into_iter()
            .for_each(|mut all| finished(all.values(x, &mut values)));
        Ok(values)
    }

    /// The exact derivatives of those values. Each row has the positions of the variables that it
    /// reads, in order, with the derivative by each. The positions are the same at every point.
    pub fn jacobian(&self, x: &[f64]) -> Result<Vec<Vec<(usize, f64)>>> {
        self.check_length("the point", x.len())?;
        let Some(mut constraints) = self.compiled_constraints() else { return Ok(Vec::new()) };
        limits::check_terms(constraints.jacobian_entries())?;
        limits::check_memory(64.0 * constraints.jacobian_entries(), || "the Jacobian".into())?;
        let (pattern, values) = finished(constraints.jacobian(x));
        let row =
            |i| pattern.line(i).map(|at| (pattern.indices[at] as usize, values[at])).collect();
        Ok((0..self.constraint_count()).map(row).collect())
    }

    pub(super) fn compiled_constraints(&self) -> Option<CompiledConstraints<'_>> {
        Some(CompiledConstraints::new(self.0.row_plans.as_ref()?, Stop::default()))
    }

    /// `None` if all constraints are bounds, and there is an objective to descend on.
    pub(super) fn rows(&self) -> Option<Rows<'_>> {
        let (all, general) = (&self.0.compiled.constraints, &self.0.general_rows[..]);
        let plans =
            self.0.row_plans.as_ref().filter(|_| !general.is_empty() || !self.has_objective())?;
        Some(Rows {
            plans,
            lower: &all.lower,
            upper: &all.upper,
            general,
            has_objective: self.has_objective(),
        })
    }

    /// Of the constraints that are active at a minimum, and are more than bounds.
    pub(super) fn active_gradients(&self, solution: &Solution) -> Result<Vec<Vec<(usize, f64)>>> {
        let results = solution.constraints.as_ref().filter(|_| solution.is_converged());
        let is_active = |row: &&usize| results.is_some_and(|own| own.active[**row]);
        let rows: Vec<&usize> = self.0.general_rows.iter().filter(is_active).collect();
        let mut jacobian = if rows.is_empty() { Vec::new() } else { self.jacobian(&solution.x)? };
        Ok(rows.into_iter().map(|&row| std::mem::take(&mut jacobian[row])).collect())
    }

    /// Whether this row is what gives its variable that bound.
    fn gives_bound(&self, bound: &SimpleBound, is_upper: bool) -> bool {
        let (lower, upper) = self.domain().interval(bound.variable);
        bound.interval[usize::from(is_upper)] == if is_upper { upper } else { lower }
    }

    pub(super) fn row_of_bound(&self, variable: usize, is_upper: bool) -> Option<usize> {
        let mut bounds = self.0.compiled.constraints.bounds.iter();
        Some(bounds.find(|own| own.variable == variable && self.gives_bound(own, is_upper))?.row)
    }

    pub(super) fn constraints_at(&self, outcome: &Outcome) -> Option<ConstraintResults> {
        let (x, (lower, upper)) = (&outcome.x, self.constraint_limits());
        let values = self.constraint_values(x).ok().filter(|all| !all.is_empty())?;
        let excess = |i: usize| (lower[i] - values[i]).max(values[i] - upper[i]);
        let mut active: Vec<bool> = (0..values.len()).map(|i| excess(i) >= 0.0).collect();
        let general = &self.0.general_rows;
        let violation = match general.iter().any(|&i| values[i].is_nan()) {
            true => f64::NAN,
            false => general.iter().map(|&i| excess(i)).fold(0.0, f64::max) + 0.0,
        };
        let mut multipliers = vec![0.0; values.len()];
        let mut slopes = match &outcome.duals {
            Some(duals) => {
                for (k, &row) in general.iter().enumerate() {
                    multipliers[row] = -self.sign() * duals.multipliers[k] + 0.0;
                    active[row] = duals.active[k];
                }
                duals.gradient.clone()
            }
            None if outcome.ending.is_converged() && general.is_empty() => self
                .value_and_gradient(x)
                .ok()?
                .1
                .into_iter()
                .map(|slope| self.sign() * slope)
                .collect(),
            None => {
                multipliers.fill(f64::NAN);
                vec![0.0; x.len()]
            }
        };
        for bound @ &SimpleBound { row, variable, slope, interval } in
            &self.0.compiled.constraints.bounds
        {
            active[row] = interval.contains(&x[variable]);
            let is_upper = slopes[variable] < 0.0;
            if x[variable] == interval[usize::from(is_upper)] && self.gives_bound(bound, is_upper) {
                multipliers[row] += self.sign() * std::mem::take(&mut slopes[variable]) / slope;
            }
        }
        let violated = match outcome.ending.is_converged() {
            true => vec![false; values.len()],
            false => {
                let slight = self.slight_excesses(x);
                (0..values.len()).map(|i| excess(i) > slight[i] || excess(i).is_nan()).collect()
            }
        };
        Some(ConstraintResults { violation, values, multipliers, active, violated })
    }

    /// For each constraint, the most that rounding may leave of a solve that has met it.
    fn slight_excesses(&self, x: &[f64]) -> Vec<f64> {
        const TIMES_ROUNDING: f64 = 100.0;
        let mut errors = vec![0.0; self.constraint_count()];
        if let Some(mut rows) = self.compiled_constraints() {
            finished(rows.rounding_errors(x, &mut errors));
        }
        errors.into_iter().map(|e| if e.is_finite() { TIMES_ROUNDING * e } else { 0.0 }).collect()
    }
}

impl Solution {
    /// The multiplier of the constraint of this name, such as `"wood"` or `"rise[3]"`. See
    /// [`ConstraintResults::multipliers`].
    ///
    /// ```
    /// let solution = sccg::minimize("x^2 + y^2 s.t. total: x + y = 2", &[0.0, 0.0])?;
    /// assert!((solution.multiplier("total").unwrap() - 2.0).abs() < 1e-12);
    /// # Ok::<(), sccg::Error>(())
    /// ```
    pub fn multiplier(&self, name: &str) -> Option<f64> {
        match self.multipliers(name)? {
            &[multiplier] => Some(multiplier),
            _ => None,
        }
    }

    /// For each variable, the change of the optimal objective for a unit rise of the bound that it
    /// ends on, or else 0. `None` unless a model's solve has ended at a minimum.
    pub fn bound_multipliers(&self) -> Option<Vec<f64>> {
        let model = self.model.as_ref().filter(|_| self.is_converged())?;
        model.check_length("the point", self.x.len()).ok()?;
        let gradient = match &self.slopes {
            Some(slopes) => slopes.iter().map(|slope| model.sign() * slope).collect(),
            None => model.value_and_gradient(&self.x).ok()?.1,
        };
        let mut of_rows = vec![0.0; gradient.len()];
        if let (Some(mut rows), Some(results)) = (model.compiled_constraints(), &self.constraints) {
            let mut multipliers = results.multipliers.clone();
            let known = model.0.general_rows.iter().filter(|_| self.slopes.is_some());
            known.for_each(|&row| multipliers[row] = 0.0);
            rows.weighted_gradient(&self.x, &multipliers, &mut of_rows).ok()?;
        }
        let mut multipliers = vec![0.0; gradient.len()];
        self.on_bounds.iter().for_each(|&i| multipliers[i] = gradient[i] - of_rows[i]);
        Some(multipliers)
    }

    /// Those of the family of this name, row by row.
    pub fn multipliers(&self, name: &str) -> Option<&[f64]> {
        self.constraints.as_ref()?.multipliers.get(self.model.as_ref()?.constraint_positions(name)?)
    }
}

fn finished<T>(result: Result<T, Stopped>) -> T {
    result.expect("nothing asks these evaluations to stop")
}
